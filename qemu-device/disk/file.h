/*
 * H47 disk system: measuring an image file, and resizing it safely
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_DISK_FILE_H
#define HW_S100_DISK_FILE_H

/* The size of the plain file that is the image, or -1 if there is none */
int64_t h47_file_plain_size(BlockBackend *blk);
int64_t h47_file_size(BlockBackend *blk);

/* Once this has succeeded, the file stands for @contents */
int coroutine_fn h47_journal_co_write(BlockBackend *blk, size_t old_size,
                                      GBytes *contents);
/* Undo a failed write. Returns false if the file still has a journal. */
bool coroutine_fn h47_journal_co_discard(BlockBackend *blk, size_t old_size);
/* Make a file with a journal hold just the @contents that it stands for */
int coroutine_mixed_fn h47_journal_finish(BlockBackend *blk, GBytes *contents);
/* What @file stands for, or NULL if it has no journal */
GBytes *h47_journal_read(const uint8_t *file, size_t size);

#endif
