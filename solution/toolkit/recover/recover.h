/* Recovery from a damaged image, in any format. There are two ways. A repair corrects the image
 * itself, and never guesses. A salvage only reads the image, and may guess, but reports each guess.
 * Both start with a rebuild, which the image's format does. Nothing here prints.
 *
 *   unique_names.c     new names for entries whose own names cannot be used
 *   repair_log.c       the record of a repair: its actions, and the fragments that it saved
 *   repair_entries.c   the repairs that all formats share, which are those of directory entries
 *   repair.c           the steps of `check --repair`
 *   preview.c          what a repair would bring back, so that other edits can keep it
 *   salvage.c          the decisions of `extract --salvage` */
#ifndef RECOVER_H
#define RECOVER_H

#include "edit/edit.h"
#include "inspect/inspect.h"

/* ---- What a format provides ---- */

struct repair;

/* A rebuild: where the tables that lead to an image's inodes are damaged, the format makes new ones
 * in memory from what it can find. The volume then reads like any other. Set the first two fields,
 * and zero the rest. Always call rebuild_free. */
struct rebuild {
    bool must_not_guess; /* fail rather than guess at an inode */
    bool is_open;        /* before: whether `open` succeeded. After: whether anything can be read */

    struct warnings summary; /* what was rebuilt, as in "the checkpoint region, from ..." */

    /* The inumbers that the rebuild is not sure of. */
    struct set older;            /* their newest version is lost, so these may be earlier ones */
    struct set matched_by_order; /* matched to an unnumbered inode by their order in the image */
    struct set mapped_twice;     /* a table gives them two inodes */
    struct set unnumbered;       /* made up, for unnumbered inodes that matched no inumber */
};

/* Returns whether the rebuild had to guess which inode has INUMBER. */
static inline bool is_guessed(const struct rebuild *rebuild, uint32_t inumber) {
    if (set_has(&rebuild->older, inumber))
        return true;
    if (set_has(&rebuild->matched_by_order, inumber))
        return true;
    return set_has(&rebuild->mapped_twice, inumber);
}

static inline void rebuild_free(struct rebuild *rebuild) {
    set_free(&rebuild->older);
    set_free(&rebuild->matched_by_order);
    set_free(&rebuild->mapped_twice);
    set_free(&rebuild->unnumbered);
}

/* The functions of a format that deal with a damaged image. */
struct recover_ops {
    /* Does the rebuild. It is called after `open`, even if that failed. */
    bool (*rebuild)(struct volume *volume, struct rebuild *rebuild, struct error *error);
    /* Optional: how a repair reads an inode, if it must look past what the repair will correct. */
    inode_reader *read_inode;
    /* Optional: takes the place of `edit->begin` for a repair. */
    bool (*begin_repair)(struct volume *volume, struct error *error);
    /* Optional: the format's own part of a repair, which comes before any other edit. */
    bool (*repair)(struct volume *volume, struct repair *repair, struct error *error);
};

/* ---- unique_names.c, whose functions are in internal.h ---- */

/* The names that are taken in each directory, so that new ones can be picked. Starts zeroed. */
struct unique_names {
    /* A hash of each name with its directory's inumber. A collision only skips a free name. */
    struct set taken;
    struct buffer picked; /* the result of the last unique_names_pick */
    uint32_t serial;      /* counts the "~N" endings past the first few, in all directories */
};

/* ---- repair_log.c ---- */

/* One thing that a repair did. */
struct repair_action {
    const char *code; /* one word, such as "renamed" */
    uint32_t offset;  /* where in the image */
    /* Where its path and message are in the repair's `text`. The message ends in a NUL. */
    size_t path_offset, path_length, message_offset;
};

/* Bytes that may be part of a file, from blocks that a repair frees. So that nothing is lost, they
 * become a file of their own in /lost+found. */
struct fragment {
    char name[24];
    uint32_t offset; /* of the first block */
    struct buffer bytes;
};

/* A repair: what it works on, and the record of what it has done. Starts zeroed. Always call
 * repair_free. */
struct repair {
    struct volume *volume;
    inode_reader *read_inode; /* the format's reader for a repair, or else its usual one */
    struct tree tree;
    struct orphans orphans;
    struct fragment *fragments;
    size_t fragment_count, fragment_capacity;
    struct repair_action *actions;
    size_t action_count, action_capacity; /* of `actions` */
    struct buffer text;                   /* the paths and messages of the actions */
    uint32_t files, directories;          /* how many the image has once it is repaired */
};

/* Records an action, whose message is made from FORMAT as by printf. It was done to NODE of TREE.
 * For an action that has no path, both are NULL. */
bool repair_log_action(struct repair *repair, const char *code, uint32_t offset, struct tree *tree,
                       const struct tree_node *node, struct error *error, const char *format, ...)
    PRINTF_LIKE(7);

/* Copies the COUNT blocks at OFFSETS into a new fragment, which is named "#", KIND and NUMBER.
 * Blocks of zeros at the end are left out, and if no others remain there is no fragment. */
bool repair_save_fragment(struct repair *repair, const char *kind, uint32_t number,
                          const uint32_t *offsets, uint32_t count, struct error *error);
void repair_free(struct repair *repair);

/* ---- repair.c ---- */

/* Corrects all of an image's errors in one transaction, or fails and corrects none. The edits are
 * checked in memory, and then flushed, unless WRITER was opened for a dry run. WRITER comes from
 * writer_open_for_repair, and must be closed afterwards. */
bool repair_image(struct writer *writer, struct repair *repair, struct error *error);

/* ---- preview.c ---- */

/* A volume's tree, and the orphans that a repair would link into /lost+found. */
struct repair_preview {
    struct tree tree;
    struct orphans orphans;
};

/* For a format's `begin`, if the image shows a sign of orphans. Fills in PREVIEW, and the writer's
 * `named_by_orphans`. Always call repair_preview_free. */
bool preview_repair(struct volume *volume, struct repair_preview *preview, struct error *error);
void repair_preview_free(struct repair_preview *preview);

/* ---- salvage.c ---- */

enum remark_kind {
    REMARK_GUESSED, /* something is copied out, but may be wrong */
    REMARK_FOUND,   /* an inode that no path reaches is copied out */
    REMARK_LOST,    /* something cannot be copied out */
    REMARK_KIND_COUNT,
};

/* What a salvage has to tell the user. */
struct salvage_remark {
    enum remark_kind kind;
    const struct span *path;       /* NULL if it is about the whole image */
    const struct span *entry_name; /* if it is about an entry of the directory `path`; or NULL */
    const char *message;
};

/* How one node of a tree is to be copied to the host. */
struct copy_plan {
    struct span name;   /* must be a legal name on the host */
    struct inode inode; /* starts as the node's own */
    bool is_left_out;
    /* For a file that lacks some blocks: the rest, as get_owned_blocks gives them. Or NULL. */
    const struct blocks *partial_blocks;
};

/* Set `emit`, and zero the rest. Always call salvage_free. */
struct salvage {
    void (*emit)(const struct salvage_remark *remark);
    uint32_t remark_counts[REMARK_KIND_COUNT];

    /* What is known of the whole image. */
    struct volume *volume;
    struct rebuild rebuild;
    struct tree root_tree;  /* empty if the root is lost */
    struct layout layout;   /* for the orphans, and to find overlaps */
    struct set overlapping; /* the inumbers that share bytes with another file or structure */
    struct set twice_named; /* the inumbers of directories that several entries name */
    struct unique_names names;

    /* If a path other than the root was selected. */
    struct tree subtree;
    bool is_ancestor_guessed; /* a directory on the way to that path is a guess */

    /* The directory that the orphans go into. */
    uint32_t lost_found_inumber;
    struct buffer lost_found_name; /* "lost+found", unless something else has that name */

    /* The tree that is being copied. The sets hold indexes of its nodes. */
    struct tree *tree;
    struct set duplicates;          /* see find_duplicate_names */
    struct set second_names;        /* of directories that an earlier node names too */
    struct set guessed_directories; /* all that is below them is a guess as well */
    struct blocks blocks;           /* of the file that was planned last */
};

/* The steps of a salvage follow, in order. The caller opens the volume, rebuilds it with `rebuild`
 * after salvage_check, and does the copying. */

/* Checks a volume that could be opened, and tells REPORTER of the damage. */
bool salvage_check(struct salvage *salvage, struct volume *volume, struct reporter *reporter,
                   struct error *error);

/* Reads the rebuilt volume. Fails if the rebuild found nothing to read. */
bool salvage_start(struct salvage *salvage, struct volume *volume, struct error *error);

/* Returns the tree of PATH, or NULL on failure. If PATH is the root, and that is lost, the tree is
 * empty. */
struct tree *salvage_select(struct salvage *salvage, const char *path, struct error *error);

/* Prepares to copy the selected TREE, and remarks on its top if that is a directory. */
bool salvage_begin_tree(struct salvage *salvage, struct tree *tree, struct error *error);

/* Prepares to copy the orphans, and returns their tree, or NULL on failure. Its top is the
 * directory that they go into. The tree is empty if there are no orphans. */
struct tree *salvage_begin_orphans(struct salvage *salvage, struct error *error);

/* Decides how NODE, of the tree that was begun last, is copied, and remarks on it. Call it for the
 * nodes in listing order. What PLAN points to lasts until the next call. */
bool salvage_plan_node(struct salvage *salvage, const struct tree_node *node,
                       struct copy_plan *plan, struct error *error);

/* Returns whether an inode was lost, was found without a name, or had to be searched for. That is
 * damage even where `check` finds no error, as with an orphan or an inode of zeros. */
bool salvage_found_damage(const struct salvage *salvage);
void salvage_free(struct salvage *salvage);

#endif
