/* What the toolkit adds to the parser's inodes, entries and blocks, which every format uses. */
#ifndef FS_INODE_H
#define FS_INODE_H

#include "util/text.h"

/* Mode bits as images store them, whatever the host's are. */
enum {
    MODE_TYPE = 0170000,
    MODE_FILE = 0100000,
    MODE_DIRECTORY = 0040000,
    MODE_DEVICE = 0020000,
    MODE_SYMLINK = 0120000,
    MODE_PERMISSIONS = 07777,
};

/* "file", "directory", "symlink" and so on. */
const char *type_name(uint32_t mode);

/* Where an entry is: see struct entry. */
struct entry_place {
    uint32_t offset, position;
};

/* Returns false to end the listing early. The name lasts for one visit. */
typedef bool entry_visitor(void *context, const struct entry *entry);

enum { HOLE = 0 /* in place of an offset: there is no block, and it reads as zeros */ };

enum health {
    INODE_SOUND,
    INODE_DAMAGED, /* its fields were read, but its contents cannot be trusted */
    INODE_LOST,
};

#endif
