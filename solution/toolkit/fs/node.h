/* Inodes, entries and blocks, as every format presents them. */
#ifndef FS_NODE_H
#define FS_NODE_H

#include "base/text.h"

/* Mode bits as images store them, whatever the host's are. */
enum {
    MODE_TYPE = 0170000,
    MODE_FILE = 0100000,
    MODE_DIRECTORY = 0040000,
    MODE_DEVICE = 0020000,
    MODE_SYMLINK = 0120000,
    MODE_PERMISSIONS = 07777,
};

/* An inode. No format is larger than 4 GiB, so offsets and sizes take 32 bits. */
struct inode {
    uint32_t inumber, permissions, size;
    uint32_t offset; /* of the inode in the image */
    int64_t mtime;
};

bool is_directory(const struct inode *node);

/* "file", "directory", "symlink" and so on. */
const char *type_name(uint32_t mode);

/* A name in a directory. */
struct entry {
    struct span name; /* lasts for one visit */
    uint32_t inumber;
    uint32_t offset;   /* of the entry in the image */
    uint32_t position; /* of the entry in its directory's data */
};

/* Returns false to end the listing early. */
typedef bool entry_visitor(void *context, const struct entry *entry);

enum { HOLE = 0 /* in place of an offset: there is no block, and it reads as zeros */ };

/* The offsets of a node's blocks in file order, as stored: they may be too few, many or wild. */
struct blocks {
    uint32_t *offsets;
    size_t count, capacity;
};

enum health {
    INODE_SOUND,
    INODE_DAMAGED, /* its fields were read, but its contents cannot be trusted */
    INODE_LOST,
};

#endif
