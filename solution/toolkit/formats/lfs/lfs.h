/* The log-structured format (lfs), as one of the toolkit's formats. docs/lfs.md describes it, and
 * the parser's solution/lfs.c decodes it. This folder adds checking, editing, history and recovery.
 * internal.h lists its files. */
#ifndef FORMATS_LFS_H
#define FORMATS_LFS_H

#include "volume/volume.h"

enum {
    /* Where fields of the checkpoint region (CR), an imap and an inode start, in bytes from the
     * start of their structure. */
    CR_LOG_END = 0,
    CR_COUNT = 4,
    CR_ENTRIES = 8,
    IMAP_ENTRIES = 4,
    INODE_SIZE = 4,
    INODE_PERMISSIONS = 8,
    INODE_MTIME = 12,
    INODE_BLOCK_COUNT = 20,
    INODE_BLOCKS = 24,

    /* Sizes in bytes. */
    CR_ENTRY_SIZE = 12,
    IMAP_ENTRY_SIZE = 8,
    DIRECTORY_ENTRY_OVERHEAD =
        5, /* what follows the name in a directory entry: a comma and the inumber */

    LFS_MAX_INODES = CR_MAX * IMAP_MAX,
    LFS_MAX_FILE_SIZE = INODE_MAX_BLOCKS * DATA_BLOCK_SIZE, /* in bytes, and for a directory too */
};

/* ---- format.c ---- */

extern const struct format lfs_format;

#endif
