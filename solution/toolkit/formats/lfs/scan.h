/* Finding a log's structures by their looks, where nothing leads to them. */
#ifndef FORMATS_LFS_SCAN_H
#define FORMATS_LFS_SCAN_H

#include "formats/lfs/log.h"

/* Offsets, the latest first. Starts zeroed; always call findings_free. */
struct findings {
    struct blocks imaps;
    struct blocks inodes; /* only those that none of the imaps maps */
    uint32_t record;      /* or 0 */
};

bool lfs_scan(struct volume *volume, struct findings *findings, struct error *error);
void findings_free(struct findings *findings);
bool add_offset(struct blocks *list, uint32_t offset, struct error *error);

/* Whether an inode's numbers agree with each other. */
bool could_be_inode(const struct volume *volume, uint32_t offset);

/* Whether a structure could start there, in a log of any length. */
static inline bool is_block_offset(uint32_t offset) {
    return offset >= META_BLOCK_SIZE && offset % META_BLOCK_SIZE == 0 && offset < MAX_LOG_SIZE;
}

/* A map of the log has a bit for each KiB. */
uint8_t *new_log_map(struct error *error);
/* Marks the blocks of NODE. It leaves them in the volume's `scratch`. */
bool mark_data(struct volume *volume, const struct inode *node, uint8_t *map, struct error *error);

#endif
