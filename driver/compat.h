/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What older kernels lack. No other file may look at the kernel's version.
 */
#ifndef IO8_COMPAT_H
#define IO8_COMPAT_H

#include <linux/hrtimer.h>
#include <linux/serial_core.h>
#include <linux/version.h>

#ifndef PORT_GENERIC
#define PORT_GENERIC (-1)
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 13, 0)
/* A macro, as some stable kernels have the function too */
#define hrtimer_setup io8_hrtimer_setup
static inline void hrtimer_setup(struct hrtimer *timer,
				 enum hrtimer_restart (*function)(struct hrtimer *),
				 clockid_t clock_id, enum hrtimer_mode mode)
{
	hrtimer_init(timer, clock_id, mode);
	timer->function = function;
}
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 17, 0)
#define system_dfl_wq system_unbound_wq
#endif

/* The transmit buffer became a kfifo in 6.10 */
static inline unsigned int io8_xmit_len(struct uart_port *uart)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 10, 0)
	return uart->state->xmit.buf ?
	       uart_circ_chars_pending(&uart->state->xmit) : 0;
#else
	return kfifo_len(&uart->state->port.xmit_fifo);
#endif
}

static inline bool io8_xmit_peek(struct uart_port *uart, u8 *ch)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 10, 0)
	if (!io8_xmit_len(uart))
		return false;
	*ch = uart->state->xmit.buf[uart->state->xmit.tail];
	return true;
#else
	return kfifo_peek(&uart->state->port.xmit_fifo, ch);
#endif
}

#endif /* IO8_COMPAT_H */
