#ifndef RECOVER_H
#define RECOVER_H

#include "edit/edit.h"
#include "inspect/inspect.h"

struct rebuild;
struct repair;

/* The part of a format that deals with a damaged image. */
struct recover_ops {
    /* Follows `open`, even one that failed: see struct rebuild. */
    bool (*rebuild)(struct volume *volume, struct rebuild *rebuild, struct error *error);
    /* Optional: how a repair reads an inode, if it must look past what the repair will correct. */
    inode_reader *read_inode;
    /* Optional: takes the place of `edit->begin` for a repair. */
    bool (*begin_repair)(struct volume *volume, struct error *error);
    /* Optional: the format's own part of a repair, which comes before any other edit. */
    bool (*repair)(struct volume *volume, struct repair *repair, struct error *error);
};

/* ---- rescue ---- */

/* A rescue: where the tables that lead to an image's inodes are damaged, its format rebuilds them
 * in memory from what it can find. The volume then reads as any other. */

struct rebuild {
    bool must_not_guess; /* set by the caller: fail rather than guess at an inode */
    bool is_open; /* before, as `open` left it; afterwards, whether there is anything to read */

    struct warnings summary; /* "the checkpoint region, from ..." */
    /* Ids. */
    struct set older;            /* their newest version is lost, so these may be earlier ones */
    struct set matched_by_order; /* matched to a nameless inode by their order in the image */
    struct set mapped_twice;     /* a table gives them two inodes */
    struct set unnumbered;       /* made up, for nameless inodes that matched none */
};

static inline bool is_guessed(const struct rebuild *rebuild, uint32_t id) {
    return set_has(&rebuild->older, id) || set_has(&rebuild->matched_by_order, id) ||
           set_has(&rebuild->mapped_twice, id);
}

static inline void rebuild_free(struct rebuild *rebuild) {
    set_free(&rebuild->older);
    set_free(&rebuild->matched_by_order);
    set_free(&rebuild->mapped_twice);
    set_free(&rebuild->unnumbered);
}

/* ---- namer ---- */

/* New names, for entries whose own cannot be used. */

/* Starts zeroed. Always call unique_names_free. */
struct unique_names {
    struct set taken; /* a hash of each directory's id and name; a false hit only skips a name */
    struct buffer name;
    uint32_t next;
};

/* The names of orphans are not taken until they are picked. */
bool unique_names_add_tree(struct unique_names *namer, struct tree *tree, struct error *error);

bool unique_names_has(const struct unique_names *namer, uint32_t directory, struct span name);

/* Sets `name` to a legal one of at most LIMIT bytes that is like WISH, ends in SUFFIX and is new to
 * DIRECTORY. A byte that cannot stay becomes '_', and a name that is taken gets "~1", "~2"... */
bool unique_names_pick(struct unique_names *namer, uint32_t directory, struct span wish,
                       const char *suffix, size_t limit, struct error *error);
void unique_names_free(struct unique_names *namer);

/* ---- mending ---- */

/* A repair under way: what it works on, and the record of what it has done. */

struct repair_action {
    const char *code;
    uint32_t offset;
    size_t path_offset, path_length, message_offset; /* in `text`; the words end in a NUL */
};

/* Bytes that may be part of a file, and whose blocks are freed. They become a file of their own. */
struct fragment {
    char name[24];
    uint32_t offset;
    struct buffer bytes;
};

/* Starts zeroed. Always call repair_free. */
struct repair {
    struct volume *volume;
    inode_reader *read_inode; /* the format's for a repair */
    struct tree tree;
    struct orphans orphans;
    struct fragment *fragments;
    size_t fragment_count, fragment_capacity;
    struct repair_action *actions;
    size_t count, capacity;
    struct buffer text;
    uint32_t files, directories; /* of the image, once it is mended */
};

/* It was done to ITEM of TREE, unless those are NULL. */
bool repair_log_action(struct repair *repair, const char *code, uint32_t offset, struct tree *tree,
                       const struct tree_node *item, struct error *error, const char *words, ...)
    PRINTF_LIKE(7);
/* Copies the COUNT blocks at OFFSETS, unless they are all zeros. The name is "#" KIND NUMBER. */
bool repair_save_fragment(struct repair *repair, const char *kind, uint32_t number,
                          const uint32_t *offsets, uint32_t count, struct error *error);
void repair_free(struct repair *repair);

/* ---- repair ---- */

/* check --repair. It mends all of an image's errors in one transaction, or none. */

/* WRITER comes from writer_open_for_repair, and must be closed afterwards. The edits are checked
 * in memory, and then flushed unless that was for a dry run. */
bool repair_image(struct writer *writer, struct repair *repair, struct error *error);

#endif
