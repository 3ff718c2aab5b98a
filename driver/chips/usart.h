/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the 8251A and the 2651 have in common.
 */
#ifndef IO8_CHIPS_USART_H
#define IO8_CHIPS_USART_H

#include <linux/tty.h>

#include "../port.h"

/* The character length and parity, in the mode byte */
static inline u8 io8_usart_format(tcflag_t cflag)
{
	u8 mode = (tty_get_char_size(cflag) - 5) << 2;

	if (cflag & PARENB)
		mode |= cflag & PARODD ? 0x10 : 0x30;
	return mode;
}

/* Neither flags a break: it is a frame of nothing but spaces */
static inline unsigned int io8_usart_break(struct io8_port *port, u8 ch,
					   unsigned int status)
{
	bool odd = (port->cflag & (PARENB | PARODD)) == (PARENB | PARODD);

	return status & IO8_FRAMING && !ch && !!(status & IO8_PARITY) == odd ?
	       IO8_BREAK : 0;
}

/*
 * The IO8_IRQ_* to let through. A disabled transmitter cannot interrupt, so its
 * pin stays unmasked, which spares the board a write at the next start.
 */
static inline unsigned int io8_usart_irqs(unsigned int control, bool tx_enabled)
{
	bool tx = control & IO8_CTL_OPEN && (control & IO8_CTL_TX_IRQ || !tx_enabled);

	return (control & IO8_CTL_RX_IRQ ? IO8_IRQ_RX : 0) | (tx ? IO8_IRQ_TX : 0);
}

#endif /* IO8_CHIPS_USART_H */
