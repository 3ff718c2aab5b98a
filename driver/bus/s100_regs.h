/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Registers of the S-100 bridge; see Documentation/bridge.rst.
 *
 * The driver and the QEMU model both include this file, so it includes nothing
 * itself.
 */
#ifndef S100_REGS_H
#define S100_REGS_H

#define S100_PCI_VENDOR			0x1af4
#define S100_PCI_DEVICE			0x10f8
#define S100_PCI_BAR_WINDOW		0
#define S100_PCI_BAR_CONTROL		1

#define S100_WINDOW_SIZE		0x100
#define S100_CONTROL_SIZE		0x80
#define S100_MAX_SLOTS			32
#define S100_MAX_CHANNELS		8

/* The control block. Wider registers are little-endian. */
#define S100_REG_SIGNATURE		0x00	/* 32 bits */
#define S100_REG_REVISION		0x04
#define S100_REG_SLOTS			0x05
#define S100_REG_COMMAND		0x06
#define S100_REG_SELECT			0x07
#define S100_REG_STATUS			0x08	/* 16 bits */
#define S100_REG_MASK			0x0a	/* 16 bits */
#define S100_REG_FEATURES		0x0c
#define S100_REG_ACK			0x10	/* + the level, 0 to 7 */
#define S100_REG_NOTE_RATE		0x20	/* 32 bits */
#define S100_REG_NOTE_FORMAT		0x24	/* S100_FORMAT_* */
#define S100_REG_NOTE_SLOT		0x25
#define S100_REG_NOTE_CHANNEL		0x26
#define S100_REG_NOTE			0x27	/* S100_NOTE_*; it sends the note */
#define S100_REG_ENTRY			0x40	/* + S100_SLOT_* */

#define S100_SIGNATURE			0x30303153	/* "S100" */
#define S100_REVISION			1

#define S100_COMMAND_RESET		0x01
#define S100_COMMAND_TABLE_SEEN		0x02

#define S100_FEATURE_NOTES		0x01

/* What the driver says of a channel */
#define S100_NOTE_UNUSED		0	/* it has let go of the board */
#define S100_NOTE_PRESENT		1	/* the channel has a port */
#define S100_NOTE_REMOVED		2	/* it has none at present */
#define S100_NOTE_REFUSED		3	/* it cannot have this rate and format */

#define S100_FORMAT_BITS		0x03	/* data bits, less 5 */
#define S100_FORMAT_TWO_STOP		0x04
#define S100_FORMAT_PARITY		0x08
#define S100_FORMAT_ODD			0x10	/* or mark */
#define S100_FORMAT_STICK		0x20

/* Interrupt lines, by their bit in the status and mask. VIn is line n. */
#define S100_LINE_INT			8
#define S100_LINE_NMI			9
#define S100_LINES			10
#define S100_STATUS_LINES		0x03ff
#define S100_STATUS_TABLE		0x8000

/* A slot table entry. S100_NONE in a byte is a jumper or pin left open. */
#define S100_NONE			0xff
#define S100_SLOT_TYPE			0x00
#define S100_SLOT_CHANNELS		0x01
#define S100_SLOT_FLAGS			0x02
#define S100_SLOT_INSERTIONS		0x03
#define S100_SLOT_BASE			0x04	/* 3 bytes */
#define S100_SLOT_JUMPERS		0x07
#define S100_SLOT_CLOCK			0x08	/* 32 bits, Hz */
#define S100_SLOT_LINE			0x10	/* a byte a channel */
#define S100_SLOT_OPTIONS		0x18	/* a byte a channel */
#define S100_SLOT_SIZE			0x40

#define S100_TYPE_EMPTY			0
#define S100_TYPE_SSM_IO8		1
#define S100_TYPE_COMPUPRO_IF3		2
#define S100_TYPE_IMS_480		3
#define S100_TYPE_HEATH_WH8_47		4
#define S100_TYPE_SCP_MULTIPORT		5

#define S100_FLAG_RECOVERY		0x01	/* keep write-recovery times */
#define S100_FLAG_ACK_EFFECT		0x02	/* an acknowledge alters it */

#define S100_OPTION_DISABLED		0x01
#define S100_OPTION_SYNC		0x02	/* has clock pins */
#define S100_OPTION_TXC_IN		0x04
#define S100_OPTION_RXC_IN		0x08
#define S100_OPTION_DSCHG_TX		0x10
#define S100_OPTION_DSCHG_RX		0x20
#define S100_OPTION_REMOVED		0x40	/* it can change at any time */

/* SSM IO8 */
#define S100_IO8_STATUS_FIRST		0x01	/* jumpers */
#define S100_IO8_TIMER			0x02
#define S100_IO8_TIMER_ACCESS		0x04
#define S100_IO8_TIMER_50HZ		0x08
#define S100_IO8_INT			0x10
#define S100_IO8_SLOT_VI		0x0c
#define S100_IO8_SLOT_PRIORITY		0x0d
#define S100_IO8_SLOT_DAISY		0x0e	/* the slot that outranks it */
#define S100_IO8_SLOT_STRAP		0x20	/* a byte a channel */
#define S100_IO8_SLOT_LEVEL		0x28	/* a byte a channel */
#define S100_IO8_SLOT_CODE		0x30	/* a byte a channel */

/* CompuPro Interfacer 3. S100_SLOT_LINE is for the receivers. */
#define S100_IF3_SLOT_USERS		0x0c
#define S100_IF3_SLOT_TX_LINE		0x20	/* a byte a channel */

/* IMS 480 */
#define S100_IMS_OVERCLOCK		0x01	/* jumpers */
#define S100_IMS_MAX_OVERCLOCK		192000000

/* Heath WH8-47 */
#define S100_HEATH_DISK			0x01	/* jumpers */
#define S100_HEATH_SLOT_DISK_BASE	(S100_SLOT_BASE + 2)
#define S100_HEATH_SLOT_DISK_LINE	0x0c
#define S100_HEATH_SLOT_DISK_UNITS	0x0d	/* a bit a drive */

/* SCP Multiport */
#define S100_SCP_SLAVE			0x01	/* jumpers */
#define S100_SCP_VECTORED		0x02

#endif /* S100_REGS_H */
