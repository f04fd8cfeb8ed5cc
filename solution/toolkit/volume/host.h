/* A host directory tree, to be copied into an image. */
#ifndef FS_HOST_H
#define FS_HOST_H

#include "util/clock.h"
#include "edit/editing.h"
#include "volume/exclusion.h"
#include "volume/volume.h"
#include "host/cursor.h"
#include "host/input.h"

struct host_item {
    struct inode node; /* its mode, size and mtime */
    uint32_t name_at, parent, depth;
    uint32_t first_child, children; /* they are adjacent, and sorted by name */
};

/* Item 0 is the top, and parents come before their children. The order depends on names alone. */
struct host_tree {
    struct host_item *items;
    size_t count, capacity;
    struct buffer names; /* each ends in a NUL */
    uint64_t bytes;      /* in all files */
    bool holds_image;    /* which is left out */
    struct cursor cursor;
    uint32_t directory; /* the item that the cursor is in */
    struct input input;
};

struct scan {
    /* What it cannot store goes to the reporter, and fails the scan. NULL takes any type. */
    const struct format *format;
    struct reporter *reporter;
    const struct clock *clock;
    const char *image;                   /* left out, should it be inside */
    const struct exclusions *exclusions; /* may be NULL */
};

/* A NULL PATH gives an empty directory. Always call host_free. */
bool host_scan(struct host_tree *tree, const char *path, const struct scan *scan,
               struct error *error);
void host_free(struct host_tree *tree);

static inline const char *host_name(const struct host_tree *tree, uint32_t index) {
    return tree->names.bytes + tree->items[index].name_at;
}

/* The path of an item, for a message. */
struct shown host_path(const struct host_tree *tree, uint32_t index);

/* Reads a file. BYTES lasts until the next call. Reading in index order is fastest. */
bool host_read(struct host_tree *tree, uint32_t index, struct span *bytes, struct error *error);

/* import.c: makes PATH a copy of the tree, or merges the tree into the directory there. */
bool edit_import(struct volume *volume, struct host_tree *tree, struct span path,
                 struct error *error);

#endif
