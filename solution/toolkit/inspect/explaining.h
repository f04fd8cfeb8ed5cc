/* The part of a format that says where its bytes lie, and what it held before. */
#ifndef FS_EXPLAINING_H
#define FS_EXPLAINING_H

#include "volume/inode.h"

struct describer;
struct layout;
struct orphans;
struct part;
struct rescue;
struct survey;
struct text_copy;
struct volume;

/* One structure on the way from an id to its inode. */
struct step {
    const char *structure;
    uint32_t offset;
    char says[80];
};
enum { MOST_STEPS = 3 };

struct checkpoint {
    uint32_t number;
    uint32_t offset; /* of its record; 0 for a present state that has none yet */
    uint32_t end;    /* of its log */
    int64_t time;
    struct span summary;
};

struct history {
    struct checkpoint *checkpoints; /* newest first */
    size_t count, capacity;
    /* Set by the caller, or 0: the list may end with this checkpoint, or the first below this
     * offset. */
    uint32_t oldest_wanted, lowest_wanted;
};

struct explaining {
    uint32_t inode_size;   /* 0 if an inode is part of its directory's block */
    uint32_t least_blocks; /* that even an empty file owns */
    uint32_t name_offset;  /* within an entry */
    bool has_links;        /* a file can have several names */
    bool has_holes;        /* a sound file can lack a block: see HOLE */
    bool has_devices;      /* its kernel makes some, which hold no data: a copy does without them */
    bool surveys_blocks;   /* its `survey` adds the files' blocks too */
    bool has_modes, has_times;
    const char *table; /* what KIND_TABLE is here */
    /* If the checkpoint has a file of its own: a finding that names it counts from its start. */
    const char *checkpoint_file;

    /* Optional: their names, with the default first and NULL last; and which one a volume has. */
    const char *const *variants;
    unsigned (*variant)(const struct volume *volume);
    bool hides_default_variant; /* in text, where it goes without saying */

    /* Fills STEPS with the structures that lead to NODE, and returns their number. */
    size_t (*explain)(struct volume *volume, const struct inode *node,
                      struct step steps[MOST_STEPS]);
    /* Adds the format's own extents, and reports what is wrong with its own structures. */
    bool (*survey)(struct volume *volume, struct survey *survey, struct error *error);

    /* Optional: whether this was an image of the format, until its CRs shifted it. */
    bool (*was_shifted)(const struct text_copy *copy);

    /* See node_blocks, in layout.h. */
    bool (*all_blocks)(struct volume *volume, const struct inode *node, struct blocks *blocks,
                       struct error *error);
    /* Optional: gives each to orphans_add. */
    bool (*find_orphans)(struct volume *volume, struct orphans *orphans, struct error *error);
    /* Follows `open`, even one that failed: see rescue.h. */
    bool (*rescue)(struct volume *volume, struct rescue *rescue, struct error *error);

    /* Adds the format's own structures; just the first, if the layout has no tree. */
    bool (*add_tables)(struct layout *layout, struct error *error);
    /* Optional: adds what a table notes on each of the layout's `blocks`, which are LIKE's. */
    bool (*add_notes)(struct layout *layout, const struct part *like, struct error *error);
    /* Gives the fields of any part but file data: see fields.h. */
    void (*describe)(struct describer *describer);

    /* Optional, for logs. The first is `open` for the volume's `at`, or FOR_HISTORY. */
    bool (*open_past)(struct volume *volume, struct error *error);
    bool (*history)(struct volume *volume, struct history *history, struct error *error);
    /* NULL is the present. Nodes that were read before can still be listed and read. */
    bool (*go_to)(struct volume *volume, const struct checkpoint *checkpoint, struct error *error);
    /* Where an inode now is, or 0. One that has not moved has not changed. */
    uint32_t (*locate)(const struct volume *volume, uint32_t id);
    bool (*add_past)(struct layout *layout, struct error *error);
};

#endif
