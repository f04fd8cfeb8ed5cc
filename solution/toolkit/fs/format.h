/* What a format provides: its limits, and three tables of functions. None of them prints. */
#ifndef FS_FORMAT_H
#define FS_FORMAT_H

#include "fs/node.h"

struct image;
struct volume;

/* The greater, the surer. ALMOST has the right header, but the rest is not where that says. */
enum likeness { UNLIKE = 0, RESEMBLES = 1, ALMOST = 2, MATCHES = 3 };

/* All that ls and cat need. */
struct reading {
    enum likeness (*recognise)(const struct image *image);
    /* Sets `state` and `root`. Damage that leaves something readable goes to the reporter. */
    bool (*open)(struct volume *volume, struct error *error);
    void (*close)(struct volume *volume);
    /* Reads the inode that the entry at ENTRY_OFFSET names. Unless it is sound, ERROR says why. */
    enum health (*inode)(struct volume *volume, uint32_t id, uint32_t entry_offset,
                         struct inode *node, struct error *error);
    /* Visits what can be read of a directory, in stored order, without "." and "..". */
    bool (*list)(struct volume *volume, const struct inode *directory, entry_visitor *visit,
                 void *context, struct error *error);
    bool (*blocks)(struct volume *volume, const struct inode *node, struct blocks *blocks,
                   struct error *error);
    /* Optional, where there are no directories: as `list`, but may skip what is not NAME. */
    bool (*search)(struct volume *volume, struct span name, entry_visitor *visit, void *context,
                   struct error *error);
};

/* Where variants differ in these numbers, each has one, and `open` gives the volume its own. */
struct format {
    const char *name;
    uint32_t block_size, max_file, max_name;
    bool has_journal; /* which `open` recovers: see storage/recovery.h */
    const struct reading *reading;
    const struct explaining *explaining; /* see explaining.h */
    const struct editing *editing;       /* see editing.h */
};

#endif
