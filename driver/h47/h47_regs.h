/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The H47's port and commands; see Documentation/h47-port.rst.
 *
 * The driver and the QEMU model both include this file, so it includes nothing
 * itself.
 */
#ifndef H47_REGS_H
#define H47_REGS_H

#define H47_PORTS			4
#define H47_PORT_STATUS			0
#define H47_PORT_DATA			1

/* The status port, read */
#define H47_STATUS_ERROR		0x01
#define H47_STATUS_SWITCHES		0x1e
#define H47_STATUS_DONE			0x20
#define H47_STATUS_INT_ENABLE		0x40
#define H47_STATUS_TR			0x80

/* The status port, written */
#define H47_CONTROL_RESET		0x02
#define H47_CONTROL_INT_ENABLE		0x40

#define H47_UNITS			4
#define H47_SIDES			2
#define H47_TRACKS			77
#define H47_MAX_SECTORS			26
#define H47_DENSE_SECTORS		16
#define H47_MIN_SECTOR_SIZE		128
#define H47_MAX_SECTOR_SIZE		1024

#define H47_CMD_BOOT			0x00
#define H47_CMD_STATUS			0x01
#define H47_CMD_AUX_STATUS		0x02
#define H47_CMD_COUNT			0x03
#define H47_CMD_LAST_ADDRESS		0x04
#define H47_CMD_READ			0x05
#define H47_CMD_WRITE			0x06
#define H47_CMD_READ_BUFFERED		0x07
#define H47_CMD_WRITE_BUFFERED		0x08
#define H47_CMD_DELETE			0x09
#define H47_CMD_DELETE_BUFFERED		0x0a
#define H47_CMD_COPY			0x0b
#define H47_CMD_FORMAT_IBM_FM		0x0c
#define H47_CMD_FORMAT_FM		0x0d
#define H47_CMD_FORMAT_IBM_MFM		0x0e
#define H47_CMD_FORMAT_MFM		0x0f
#define H47_CMD_READY			0x10

/* Side, unit and sector, in one byte */
#define H47_SUS_SECTOR			0x1f
#define H47_SUS_UNIT			0x60
#define H47_SUS_UNIT_SHIFT		5
#define H47_SUS_SIDE			0x80

/* The answer to H47_CMD_STATUS */
#define H47_ERROR_BAD_TRACKS		0x01
#define H47_ERROR_ILLEGAL		0x02
#define H47_ERROR_LATE			0x04
#define H47_ERROR_CRC			0x08
#define H47_ERROR_NO_RECORD		0x10
#define H47_ERROR_DELETED		0x20
#define H47_ERROR_PROTECTED		0x40
#define H47_ERROR_NOT_READY		0x80

/* The answer to H47_CMD_AUX_STATUS. A size code n means 128 << n bytes. */
#define H47_AUX_SIZE			0x03
#define H47_AUX_SIZE0			0x0c
#define H47_AUX_SIZE0_SHIFT		2
#define H47_AUX_TWO_SIDES		0x10
#define H47_AUX_MFM			0x20
#define H47_AUX_MFM0			0x40

/* The answer to H47_CMD_READY */
#define H47_READY_NOT(unit)		(0x01 << (unit))
#define H47_READY_CHANGED(unit)		(0x10 << (unit))

/* The sectors on a track, or 0 if there is no such format */
static inline unsigned int h47_sectors(unsigned int size_code, int mfm)
{
	/* MFM has room for as many sectors of twice the size */
	switch (mfm ? size_code - 1 : size_code) {
	case 0:
		return 26;
	case 1:
		return 15;
	case 2:
		return 8;
	default:
		return 0;
	}
}

/* Other controllers fit H47_DENSE_SECTORS of 512 bytes on an MFM track */
static inline int h47_may_be_dense(unsigned int size_code, int mfm)
{
	return mfm && size_code == 2;
}

#endif /* H47_REGS_H */
