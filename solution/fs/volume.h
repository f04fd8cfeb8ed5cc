/* The volume interface: all that the commands know of a file system, whatever its format. */
#ifndef FS_VOLUME_H
#define FS_VOLUME_H

#include "base/image.h"
#include "fs/report.h"

/* Mode bits as images store them, whatever the host's are. */
enum {
    MODE_TYPE = 0170000,
    MODE_FILE = 0100000,
    MODE_DIRECTORY = 0040000,
    MODE_PERMISSIONS = 07777,
};

/* An inode. No format is larger than 4 GiB, so offsets and sizes take 32 bits. */
struct node {
    uint32_t id, mode, size;
    uint32_t offset; /* of the inode in the image */
    int64_t mtime;
};

static inline bool is_directory(const struct node *node) {
    return (node->mode & MODE_TYPE) == MODE_DIRECTORY;
}

/* "file", "directory", "symlink" and so on. */
const char *type_name(uint32_t mode);

/* A name in a directory. */
struct entry {
    struct span name; /* in the image, unless is_split; then it lasts for one visit */
    bool is_split;    /* its bytes cross from one block to another */
    uint32_t id;
    uint32_t offset;   /* of the entry in the image */
    uint32_t position; /* of the entry in its directory's data */
};

/* Returns false to end the listing early. */
typedef bool entry_visitor(void *context, const struct entry *entry);

/* The offsets of a node's blocks in file order, as stored: they may be too few, many or wild. */
struct blocks {
    uint32_t *offsets;
    size_t count, capacity;
};

enum health {
    NODE_SOUND,
    NODE_DAMAGED, /* its fields were read, but its contents cannot be trusted */
    NODE_LOST,
};

enum likeness { UNLIKE, RESEMBLES, MATCHES };

/* One structure on the way from an id to its inode. */
struct step {
    const char *structure;
    uint32_t offset;
    char says[80];
};
enum { MOST_STEPS = 3 };

struct volume;
struct survey;

/* A format is this table. Its functions print nothing. */
struct format {
    const char *name;
    uint32_t block_size;
    uint32_t inode_size;   /* 0 if an inode is part of its directory's block */
    uint32_t least_blocks; /* that even an empty file owns */

    enum likeness (*recognise)(const struct image *image);
    /* Sets `state` and `root`. Damage that leaves something readable goes to the reporter. */
    bool (*open)(struct volume *volume, struct error *error);
    void (*close)(struct volume *volume);
    /* Reads the inode that the entry at ENTRY_OFFSET names. Unless it is sound, ERROR says why. */
    enum health (*inode)(struct volume *volume, uint32_t id, uint32_t entry_offset,
                         struct node *node, struct error *error);
    /* Visits what can be read of a directory, in stored order, without "." and "..". */
    bool (*list)(struct volume *volume, const struct node *directory, entry_visitor *visit,
                 void *context, struct error *error);
    bool (*blocks)(struct volume *volume, const struct node *node, struct blocks *blocks,
                   struct error *error);
    /* Optional: a hint that most inodes are about to be read. */
    void (*expect_walk)(struct volume *volume);

    /* Fills STEPS with the structures that lead to NODE, and returns their number. */
    size_t (*explain)(struct volume *volume, const struct node *node,
                      struct step steps[MOST_STEPS]);
    /* Adds the format's own extents, and reports what is wrong with its own structures. */
    bool (*survey)(struct volume *volume, struct survey *survey, struct error *error);
};

struct volume {
    const struct format *format;
    struct image image;
    struct reporter *reporter; /* may be NULL */
    void *state;               /* the format's own */
    uint32_t root;             /* the root directory's id */
    struct blocks scratch;     /* volume_visit's */
};

/* VOLUME may be NULL. formats/open.h opens one. */
void volume_close(struct volume *volume);

/* Visits LENGTH bytes of a file from POSITION, one run of adjacent blocks at a time. */
typedef bool run_visitor(void *context, struct span run, struct error *error);
bool volume_visit(struct volume *volume, const struct node *node, uint32_t position,
                  uint32_t length, run_visitor *visit, void *context, struct error *error);

bool volume_read(struct volume *volume, const struct node *node, uint32_t position, uint32_t length,
                 void *into, struct error *error);

#endif
