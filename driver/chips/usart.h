/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the 8251A and the 2651 have in common.
 */
#ifndef IO8_CHIPS_USART_H
#define IO8_CHIPS_USART_H

#include "chips.h"

/* The character length and parity, in the mode byte */
static inline u8 io8_usart_format(tcflag_t cflag)
{
	u8 mode = (tty_get_char_size(cflag) - 5) << 2;

	if (cflag & PARENB)
		mode |= cflag & PARODD ? 0x10 : 0x30;
	return mode;
}

/* Neither chip has a break flag, so take a frame of all spaces for a break */
static inline unsigned int io8_usart_break(struct io8_channel *chan, u8 ch,
					   unsigned int status)
{
	bool odd = (chan->cflag & (PARENB | PARODD)) == (PARENB | PARODD);
	bool parity_error = status & IO8_PARITY;

	if (!(status & IO8_FRAMING) || ch)
		return 0;
	/* A parity bit of 0 is wrong exactly when the parity is odd */
	return parity_error == odd ? IO8_BREAK : 0;
}

/* Cut @ch to the character size */
static inline u8 io8_usart_trim(struct io8_channel *chan, u8 ch)
{
	return ch & GENMASK(tty_get_char_size(chan->cflag) - 1, 0);
}

/* Software stripping of sync fill: every SYN1, and a SYN2 right after one */
static inline bool io8_usart_is_fill(struct io8_channel *chan, u8 ch)
{
	bool second = chan->after_syn1 && chan->sync.mode == IO8_SYNC_DOUBLE &&
		      ch == io8_usart_trim(chan, chan->sync.chars[IO8_SYN2]);

	chan->after_syn1 = !second && ch == io8_usart_trim(chan, chan->sync.chars[IO8_SYN1]);
	return second || chan->after_syn1;
}

/*
 * Returns the IO8_IRQ_* to unmask. A disabled transmitter cannot interrupt, so its
 * pin stays unmasked, which saves a write to the board at the next start.
 */
static inline unsigned int io8_usart_irqs(unsigned int control, bool tx_enabled)
{
	bool tx = control & IO8_CTL_OPEN && (control & IO8_CTL_TX_IRQ || !tx_enabled);

	return (control & IO8_CTL_RX_IRQ ? IO8_IRQ_RX : 0) | (tx ? IO8_IRQ_TX : 0);
}

#endif /* IO8_CHIPS_USART_H */
