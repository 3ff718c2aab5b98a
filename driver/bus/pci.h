/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef IO8_BUS_PCI_H
#define IO8_BUS_PCI_H

#ifdef CONFIG_SERIAL_IO8_PCI
int io8_pci_register(void);
void io8_pci_unregister(void);
#else
static inline int io8_pci_register(void) { return 0; }
static inline void io8_pci_unregister(void) { }
#endif

#endif /* IO8_BUS_PCI_H */
