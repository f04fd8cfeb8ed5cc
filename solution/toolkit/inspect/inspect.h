#ifndef INSPECT_H
#define INSPECT_H

#include "volume/volume.h"

/* ---- orphans ---- */

/* The inodes that are in use, but that no path reaches. */

#define LOST_AND_FOUND "lost+found"

enum { MADE_UP_ENTRY = 1 /* as an entry's offset, which no format has */ };

/* Zero all but the first two. Always call orphans_free. */
struct orphans {
    bool wants_junk;              /* also those that hold nothing worth keeping */
    const struct set *unnumbered; /* these are named by offset: see rescue.h. May be NULL */

    /* Empty if there are none. Item 0 is made up, and has those that no other one names. */
    struct tree tree;

    /* For a format's `find_orphans`. */
    struct tree *named; /* what the root reaches; empty if that is lost */
    struct set reached; /* its ids */
    struct inode *nodes;
    size_t count, capacity;
};

bool orphans_find(struct orphans *orphans, struct tree *named, struct error *error);
void orphans_free(struct orphans *orphans);

/* The root's directory of that name, or NULL. */
const struct tree_node *lost_and_found(struct tree *tree);

bool orphans_add(struct orphans *orphans, const struct inode *node, struct error *error);

/* ---- explaining ---- */

/* The part of a format that says where its bytes lie, and what it held before. */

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
enum { MAX_STEPS = 3 };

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
                      struct step steps[MAX_STEPS]);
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

/* ---- survey ---- */

/* The survey: every byte of a volume, as extents with a kind and an owner. Taking it is also the
 * consistency check, and what it finds goes to the volume's reporter. */

/* In the order of a legend. */
enum kind {
    KIND_CHECKPOINT,
    KIND_BOOT,
    KIND_SUPERBLOCK,
    KIND_LOG,     /* where a kernel writes a transaction first */
    KIND_PENDING, /* one of its blocks that is committed, and has yet to go to its home */
    KIND_BITMAP,
    KIND_TABLE, /* unused inodes, or a FAT */
    KIND_SUMMARY,
    KIND_IMAP,
    KIND_INODE,
    KIND_INDIRECT,
    KIND_DIRECTORY,
    KIND_DATA,
    KIND_RECORD,
    KIND_DEAD,
    KIND_FREE,
    KIND_COUNT,
};

/* An owner is an index into the tree, or one of these. */
enum { NO_OWNER = -1, ORPHAN = -2 /* an inode that no path reaches */ };

struct extent {
    uint32_t offset, length;
    int32_t owner;
    enum kind kind;
};

/* How full each segment of a segmented log is, in bytes. */
struct segments {
    uint32_t count, room;
    uint32_t live[32];
};

/* The blocks of KIND_PENDING, which lie side by side. The volume reads as if they were home. */
struct pending {
    uint32_t offset, count;
    uint32_t homes[255]; /* block numbers */
};

struct survey {
    struct tree tree;   /* empty if the root is lost */
    struct set reached; /* the ids in the tree */
    struct extent *extents;
    size_t count, capacity;
    uint32_t end;                /* set by the format: the extents cover 0 to here */
    uint32_t room_after;         /* set by the format: how far the image can grow */
    struct segments segments;    /* set by a format that has any */
    struct pending pending;      /* the same */
    uint32_t files, directories; /* names, without the root */
    uint64_t wasted;             /* in live blocks, past their owners' sizes */
    uint64_t bytes[KIND_COUNT];
    uint64_t claimed;
    struct blocks blocks;
};

/* Leaves the extents in order, without gaps or overlaps. Always call survey_free. */
bool survey_take(struct survey *survey, struct volume *volume, struct error *error);
/* The same for an edit that must know all of it: any error fails. */
bool survey_take_sound(struct survey *survey, struct volume *volume, struct error *error);
void survey_free(struct survey *survey);

/* Files that share blocks could claim without end. Past this many bytes, overlap is certain. */
uint64_t claim_limit(const struct volume *volume);

const char *kind_name(enum kind kind);

static inline bool is_live(enum kind kind) {
    return kind != KIND_RECORD && kind != KIND_DEAD && kind != KIND_FREE;
}

/* For a format's `survey` function, which runs once the tree's extents are in, still unsorted. */
bool survey_add(struct survey *survey, enum kind kind, uint32_t offset, uint32_t length,
                struct error *error);
bool survey_add_extent(struct survey *survey, struct extent extent, struct error *error);
bool survey_add_orphan(struct survey *survey, const struct inode *node, struct error *error);
void survey_report(struct survey *survey, int32_t owner, enum severity severity,
                   const struct error *damage);

/* ---- layout ---- */

/* The layout: an image as a list of structures, each of which fields.h can decode. Where the survey
 * tells what kind of space lies where, this keeps every structure whole, and knows the dead ones.
 */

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

/* ---- fields ---- */

/* Fields: the bytes of a structure, named and decoded. A format describes each structure once, and
 * `dump` and `diff --layout` both listen. */

enum form {
    /* These are read from the bytes. */
    FORM_LE32 = 0,
    FORM_SIGNED, /* the same, where -1 has a meaning */
    FORM_MODE,
    FORM_LE64,
    FORM_TIME, /* 64 bits */
    FORM_CHECKSUM,
    FORM_BE32,
    FORM_BE_TIME,
    FORM_BYTE,
    /* These need a length. */
    FORM_NUMBER, /* and a value */
    FORM_NAME,   /* and a text */
    FORM_WORDS,  /* and a text of our own */
    FORM_RUN,
};

/* The inodes that a structure helps to find. */
struct reach {
    bool is_any;
    uint32_t first, last;
};

/* What a field belongs to: a part, or an entry of one. */
struct heading {
    const char *structure;
    int64_t number;
    struct span title; /* an entry's name; lasts for one visit */
    struct reach reach;
};

struct field {
    /* Set by the format. */
    int64_t at; /* from the start of the part, which a field of a directory may lie before */
    enum form form;
    const char *name;     /* a '#' at its end stands for the index */
    uint32_t index, more; /* and for this many more */
    uint32_t length;
    int64_t value;
    struct span text;      /* lasts for one visit */
    const char *gloss;     /* what the value means, or NULL */
    const char *otherwise; /* what it stands for where it is left out or idle; or NULL */
    bool is_idle;          /* it makes no difference */
    bool is_inumber;       /* its value names an inode */
    int64_t target;        /* of a pointer: the offset that it leads to, which may be wild; or 0 */

    /* Set by add_field. */
    struct heading heading;
    uint32_t offset;
    const uint8_t *bytes;
    bool starts_earlier, ends_later; /* it is split between blocks, and this is one piece */
};

struct describer {
    /* Set by the caller. */
    struct layout *layout;
    bool wants_bits; /* of a bitmap, a field for each set bit in place of one for each run */
    bool (*visit)(void *context, const struct field *field, struct error *error);
    void *context;

    const struct part *part;
    const struct inode *node; /* its owner, or NULL */
    const uint8_t *bytes;
    uint32_t covered;
    struct heading heading; /* what fields now belong to */
    struct error *error;
    bool ok;
};

/* Visits every byte of PART, in order. */
bool describe_part(struct describer *describer, const struct part *part, struct error *error);

/* The owner that a field of the present part is about, or NO_OWNER. */
int32_t field_owner(const struct describer *describer, const struct field *field);

/* For a format's `describe`, which gives its fields in order. What it skips is padding. */

void add_field(struct describer *describer, struct field field);
/* The fields that follow belong to an entry of the part. It starts at AT. */
void describe_entry(struct describer *describer, int64_t at, const char *structure, int64_t number,
                    struct reach reach);
/* The whole part. NAMES are for one bit and for several. FLIP is XORed with a bit's index. */
void describe_bitmap(struct describer *describer, const char *const names[2], uint32_t first_number,
                     uint32_t count, uint32_t flip, bool is_of_inodes);
/* A little-endian word at AT that leads to a structure, in UNITs of so many bytes. */
void add_pointer(struct describer *describer, uint32_t unit, struct field field);
/* The little-endian word at AT, or 0 if the part lacks it. */
uint32_t part_word(const struct describer *describer, uint32_t at);

static inline struct reach reach_of(uint32_t first, uint32_t last) {
    return (struct reach){true, first, last};
}

#define REACHES_NONE ((struct reach){false, 0, 0})
#define REACHES_ALL reach_of(0, UINT32_MAX)

/* ---- contents ---- */

/* The contents of files that may lack blocks, and where two of them differ. */

/* What the image has of block INDEX of a file of SIZE bytes. An offset of 0 has nothing. */
struct span block_bytes(const struct volume *volume, const struct blocks *blocks, uint32_t index,
                        uint32_t size);

/* Starts zeroed, and can be used for one file after another. */
struct file_reader {
    struct volume *volume; /* NULL for a file that `bytes` holds */
    struct inode node;
    struct span bytes;
    struct blocks blocks;
    uint8_t *room;
};

struct difference {
    bool is_found;
    uint32_t position;    /* if none is found, as far as both files could be read */
    uint32_t offsets[2];  /* of that byte, in each image */
    struct span bytes[2]; /* from there on; they last until the next call */
};

/* Looks as far as the smaller size, or the first block that is missing. */
bool find_difference(struct file_reader *a, struct file_reader *b, struct difference *difference,
                     struct error *error);
void file_reader_free(struct file_reader *reader);

/* ---- side ---- */

/* One side of a comparison: the tree of an image, or of a host directory. */

/* Starts zeroed. Always call side_free. */
struct side {
    struct tree tree; /* without a volume, it has the items of `host` */
    struct host_tree host;
    uint32_t *first_child;   /* by item; 0 if it has none. A directory's children are adjacent */
    struct file_reader file; /* the one that was opened last */
};

/* The whole tree, or with a PATH, what is there. */
bool side_of_volume(struct side *side, struct volume *volume, const char *path,
                    struct error *error);
/* The file IMAGE is left out, should it be inside. */
bool side_of_host(struct side *side, const char *path, const char *image, struct error *error);
void side_free(struct side *side);

/* Whether these are stored, and not made up for a listing. */
bool side_has_mode(const struct side *side, const struct tree_node *item);
bool side_has_time(const struct side *side, const struct tree_node *item);

bool side_open_file(struct side *side, const struct tree_node *item, struct error *error);

/* ---- compare ---- */

/* Comparing two trees, path by path. */

enum aspect {
    ASPECT_TYPE = 1, /* never with another */
    ASPECT_SIZE = 2,
    ASPECT_CONTENTS = 4,
    ASPECT_MODE = 8,
    ASPECT_MTIME = 16,
};

struct change {
    const struct tree_node *old, *new; /* NULL where a side lacks the path */
    unsigned aspects;                  /* in which the two differ */
    uint32_t first_byte;               /* with ASPECT_CONTENTS */
};

struct comparison {
    struct side *old, *new; /* one without items lacks even the top */
    bool with_times;
    bool (*visit)(void *context, const struct change *change, struct error *error);
    void *context;
};

/* Visits each path that differs, in byte order of names, a directory before what is in it. */
bool compare_trees(const struct comparison *comparison, struct error *error);

/* ---- compare_fields ---- */

/* Comparing two layouts. Fields pair up by name, not by offset, so an inode that moved is still
 * compared with itself. */

struct field_change {
    const struct field *old, *new; /* NULL where a side lacks it. Their `bytes` are not set */
    struct span path;              /* empty where it has no owner */
};

typedef bool field_change_visitor(void *context, const struct field_change *change,
                                  struct error *error);

/* Both must be fresh from layout_start. Visits the tables first, then inode by inode. */
bool compare_layouts(struct layout *old, struct layout *new, field_change_visitor *visit,
                     void *context, struct error *error);

/* ---- past ---- */

/* Moving about in a log's history. */

/* Fails unless the format keeps a history. */
bool has_past(const struct volume *volume, struct error *error);

/* The format's history, without what came after the checkpoint that is open. */
bool volume_history(struct volume *volume, struct history *history, struct error *error);

/* Makes the volume show checkpoint NUMBER, or the present for 0. It must have been opened
 * FOR_HISTORY, or for an edit that has yet to change anything. */
bool volume_go_to(struct volume *volume, uint32_t number, struct error *error);

/* ---- trace ---- */

/* The history of one path. */

enum event { EVENT_NONE = 0, EVENT_ADDED, EVENT_CHANGED, EVENT_REMOVED, EVENT_UNREADABLE };

/* Sets each of EVENTS to what that checkpoint of HISTORY did to PATH, or to anything below it. The
 * volume must be open FOR_HISTORY, and is left at some checkpoint. */
bool trace_path(struct volume *volume, const struct history *history, const char *path,
                enum event *events, struct error *error);

#endif
