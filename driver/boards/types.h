/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The kinds of board, by their number in the slot table.
 */
#ifndef IO8_BOARDS_TYPES_H
#define IO8_BOARDS_TYPES_H

#include "../chips/chips.h"
#include "board.h"

extern const struct io8_board_type io8_ssm_io8;
extern const struct io8_board_type io8_compupro_if3;
extern const struct io8_board_type io8_ims_480;
extern const struct io8_board_type io8_heath_wh8_47;
extern const struct io8_board_type io8_scp_multiport;

static inline const struct io8_board_type *io8_board_type(u8 id)
{
	/* Each option is written out, as Kbuild cannot see a name that a macro builds */
	static const struct io8_board_type *const types[] = {
		[S100_TYPE_SSM_IO8] =
			IS_ENABLED(CONFIG_SERIAL_IO8_SSM_IO8) ? &io8_ssm_io8 : NULL,
		[S100_TYPE_COMPUPRO_IF3] =
			IS_ENABLED(CONFIG_SERIAL_IO8_COMPUPRO_IF3) ? &io8_compupro_if3 : NULL,
		[S100_TYPE_IMS_480] =
			IS_ENABLED(CONFIG_SERIAL_IO8_IMS_480) ? &io8_ims_480 : NULL,
		[S100_TYPE_HEATH_WH8_47] =
			IS_ENABLED(CONFIG_SERIAL_IO8_HEATH_WH8_47) ? &io8_heath_wh8_47 : NULL,
		[S100_TYPE_SCP_MULTIPORT] =
			IS_ENABLED(CONFIG_SERIAL_IO8_SCP_MULTIPORT) ? &io8_scp_multiport : NULL,
	};

	return id < ARRAY_SIZE(types) ? types[id] : NULL;
}

#endif /* IO8_BOARDS_TYPES_H */
