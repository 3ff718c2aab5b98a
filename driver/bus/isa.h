/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_BUS_ISA_H
#define IO8_BUS_ISA_H

#ifdef CONFIG_SERIAL_IO8_ISA
int io8_isa_register(void);
void io8_isa_unregister(void);
#else
static inline int io8_isa_register(void) { return 0; }
static inline void io8_isa_unregister(void) { }
#endif

#endif /* IO8_BUS_ISA_H */
