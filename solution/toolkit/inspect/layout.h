/* The layout: an image as a list of structures, each of which fields.h can decode. Where the survey
 * tells what kind of space lies where, this keeps every structure whole, and knows the dead ones.
 */
#ifndef FS_LAYOUT_H
#define FS_LAYOUT_H

#include "inspect/orphans.h"
#include "inspect/survey.h"

enum { NO_NUMBER = -1, LARGEST_CHECKPOINT = 1024 };

/* An inode in use, by the first of its names. */
struct owner {
    const struct tree_node *item;
    bool is_orphan;
};

/* One structure, one block of a directory, or a run of a file's blocks. */
struct part {
    const char *structure; /* "inode", "imap" */
    int64_t number;        /* which of them, or NO_NUMBER */
    uint32_t offset, length;
    uint32_t position; /* of a block, in its file */
    int32_t owner;     /* an index into `owners`, or NO_OWNER */
    enum kind kind;
    bool is_live;
};

/* Zero it, but for what the caller sets. Always call layout_free. */
struct layout {
    uint32_t from, to;  /* set by the caller: parts outside are left out. A `to` of 0 is the end */
    uint32_t low, high; /* none of those lies between these */
    uint32_t end;       /* of the image; a format may change it */

    struct volume *volume;
    struct tree *tree; /* NULL if the volume could not be opened */
    struct orphans orphans;
    struct owner *owners; /* by id */
    size_t owner_count;
    struct part *parts;
    size_t count, capacity;
    struct blocks blocks; /* of the owner that was added last */
    struct buffer path;   /* owner_path's result */
    uint64_t claimed;
    uint8_t checkpoint[LARGEST_CHECKPOINT]; /* the bytes of the part of KIND_CHECKPOINT */
};

/* Finds the owners, and adds the parts that have none. TREE must be the whole one. */
bool layout_start(struct layout *layout, struct volume *volume, struct tree *tree,
                  struct error *error);
bool layout_add_owner(struct layout *layout, size_t index, struct error *error);
bool layout_add_owners(struct layout *layout, struct error *error);
/* What only a log's earlier checkpoints lead to. */
bool layout_add_past(struct layout *layout, struct error *error);
/* By offset, then by rank. Of two that overlap, the lower has the better right to be there. */
void layout_sort(struct layout *layout);
int rank_of(const struct part *part);
void layout_free(struct layout *layout);

/* For a format. The part is cut at the image's end. */
bool layout_add(struct layout *layout, struct part part, struct error *error);

static inline struct part table_part(const char *structure, enum kind kind, uint32_t offset,
                                     uint32_t length) {
    return (struct part){structure, NO_NUMBER, offset, length, 0, NO_OWNER, kind, true};
}

int32_t owner_with_id(const struct layout *layout, uint32_t id);

/* Empty for NO_OWNER and for an orphan. It lasts until the next call. */
bool owner_path(struct layout *layout, int32_t owner, struct span *path, struct error *error);

/* As a format's `blocks`, but goes on past a bad pointer, which it gives as 0. */
bool node_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                 struct error *error);

#endif
