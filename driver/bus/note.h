/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Notes to whoever owns the bridge; see Documentation/bridge.rst.
 */
#ifndef IO8_BUS_NOTE_H
#define IO8_BUS_NOTE_H

#include "../boards/board.h"

/* @kind is one of S100_NOTE_* */
static inline void io8_note(struct io8_channel *chan, u8 kind, u32 rate, u8 format)
{
	struct io8_bridge *bridge = chan->bridge;
	unsigned long flags;

	if (!(bridge->features & S100_FEATURE_NOTES))
		return;

	spin_lock_irqsave(&bridge->lock, flags);
	outl(rate, bridge->control + S100_REG_NOTE_RATE);
	outb(format, bridge->control + S100_REG_NOTE_FORMAT);
	outb(chan->board->slot, bridge->control + S100_REG_NOTE_SLOT);
	outb(chan->index, bridge->control + S100_REG_NOTE_CHANNEL);
	outb(kind, bridge->control + S100_REG_NOTE);
	spin_unlock_irqrestore(&bridge->lock, flags);
}

#endif /* IO8_BUS_NOTE_H */
