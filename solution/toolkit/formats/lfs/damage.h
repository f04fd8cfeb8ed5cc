/* Puts into words what the reading code found wrong. Those that fill in ERROR return false. */
#ifndef FORMATS_LFS_DAMAGE_H
#define FORMATS_LFS_DAMAGE_H

#include "formats/lfs/lfs.h"

bool lfs_no_checkpoint(uint64_t image_size, struct error *error);
bool lfs_bad_checkpoint(uint32_t count, uint32_t log_end, struct error *error);
void lfs_report_early_end(struct volume *volume, uint32_t log_end);

/* Reports an imap of COUNT entries in LENGTH bytes. Returns how many can still be read. */
uint32_t lfs_bad_imap(struct volume *volume, const struct imap *imap, uint32_t count,
                      uint32_t length);

bool lfs_unmapped(uint32_t inumber, uint32_t entry_offset, struct error *error);
bool lfs_bad_block_count(const struct volume *volume, const struct inode *node, uint32_t count,
                         uint32_t length, struct error *error);
bool lfs_cut_entry(const struct inode *directory, uint32_t offset, bool has_comma,
                   struct error *error);

/* LENGTH bytes at OFFSET are inside the CR or past the end of the file. WHAT names them. */
bool lfs_misplaced(const struct volume *volume, uint32_t offset, uint32_t length,
                   struct error *error, const char *what, ...) PRINTF_LIKE(5);

#endif
