#ifndef INSPECT_H
#define INSPECT_H

#include "volume/volume.h"

/* ---- orphans ---- */

/* The inodes that are in use, but that no path reaches. */

#define LOST_AND_FOUND "lost+found"

/* Which inodes to take for orphans, where a format cannot be sure that one is in use. */
enum orphan_search {
    ORPHANS_WORTH_SAVING = 0, /* those that hold something, even if that is a guess */
    ORPHANS_TO_LINK,          /* only those of them that a repair can link without a guess */
    ORPHANS_AS_MARKED,        /* those that the image marks as in use, even if they are junk */
};

/* Zero all but the first two. Always call orphans_free. */
struct orphans {
    enum orphan_search search;
    const struct set *unnumbered; /* inumbers that a rebuild made up; may be NULL */

    /* Zeroed if there are none. Node 0 is virtual, and has those that no other one names. */
    struct tree tree;

    /* For a format's `find_orphans`. */
    struct tree *main_tree; /* what the root reaches; empty if that is lost */
    struct set reached;     /* its inumbers */
    struct inode *inodes;   /* the orphans that were added so far */
    size_t count, capacity;
};

bool orphans_find(struct orphans *orphans, struct tree *main_tree, struct error *error);
void orphans_free(struct orphans *orphans);

/* The root's directory of that name, or NULL. */
const struct tree_node *lost_and_found(struct tree *tree);

bool orphans_add(struct orphans *orphans, const struct inode *node, struct error *error);

/* ---- explaining ---- */

/* The part of a format that says where its bytes lie, and what it held before. */

struct describer;
struct extent_walk;
struct layout;
struct orphans;
struct extent;

struct block_map;

struct volume;

/* One structure on the way from an id to its inode. */
struct lookup_step {
    const char *structure;
    uint32_t offset;
    char text[80];
};
enum { MAX_LOOKUP_STEPS = 3 };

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

struct inspect_ops {
    /* Gives the format's own extents to add_extent: see walk_table_extents. */
    void (*table_extents)(struct extent_walk *walk, bool is_open);
    /* Gives what the walk's inode owns besides itself: its blocks in order, then any other. */
    void (*inode_extents)(struct extent_walk *walk);

    /* Optional: called before a check reads the tree. It only makes the check faster. */
    bool (*prepare_check)(struct volume *volume, struct error *error);
    /* Reports what is wrong with the format's own structures, and adds the unused space. By now
     * MAP has the extents of the tree and the tables. */
    bool (*check)(struct volume *volume, struct block_map *map, struct error *error);
    bool reports_shared_blocks; /* in its `check`, so overlaps are not reported again */

    /* Optional: sets the layout's `checkpoint` and `end`. */
    void (*prepare_layout)(struct layout *layout);
    /* Optional: gives each inode that is in use, but that no path reaches, to orphans_add. */
    bool (*find_orphans)(struct volume *volume, struct orphans *orphans, struct error *error);
    /* Gives the fields of any structure but file data to add_field. */
    void (*describe)(struct describer *describer);
    /* Fills STEPS with the tables that lead from an inumber to INODE, and returns their number. */
    size_t (*lookup_steps)(struct volume *volume, const struct inode *inode,
                           struct lookup_step steps[MAX_LOOKUP_STEPS]);
};

/* For a format that keeps its earlier states. Damage that these step over goes to REPORTER. */
struct history_ops {
    /* As `open`, but a damaged present does not hinder it. It opens the volume's `at`, or else
     * only as much as the functions below need. */
    bool (*open_past)(struct volume *volume, struct reporter *reporter, struct error *error);
    bool (*list)(struct volume *volume, struct history *history, struct reporter *reporter,
                 struct error *error);
    /* NULL is the present. Inodes that were read before can still be listed and read. */
    bool (*go_to)(struct volume *volume, const struct checkpoint *checkpoint,
                  struct reporter *reporter, struct error *error);
    /* Where an inode now is, or 0. One that has not moved has not changed. */
    uint32_t (*locate)(const struct volume *volume, uint32_t inumber);
    /* Adds the structures that only earlier checkpoints lead to. */
    bool (*add_past)(struct layout *layout, struct error *error);
};

/* ---- extents.c ---- */

/* Who owns which bytes. A format enumerates its extents in one place, and the block map, the
 * layout, the used-block bitmaps and the cleaners all draw on that, so they cannot disagree. */

/* In the order of a legend. */
enum extent_kind {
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

const char *kind_name(enum extent_kind kind);

static inline bool is_live(enum extent_kind kind) {
    return kind != KIND_RECORD && kind != KIND_DEAD && kind != KIND_FREE;
}

/* Whether it is the contents of a file or a directory. */
static inline bool is_contents(enum extent_kind kind) {
    return kind == KIND_DATA || kind == KIND_DIRECTORY;
}

enum { NO_NUMBER = -1 };
/* In place of an owner's index. */
enum { NO_OWNER = -1, ORPHAN = -2 /* an inode that no path reaches */ };

/* One structure, a run of an inode's blocks, or a region that holds other structures. */
struct extent {
    const char *structure; /* "inode", "imap"; NULL for a region, which has no fields of its own */
    int64_t number;        /* which of those structures, or NO_NUMBER */
    uint32_t offset, length;
    uint32_t position; /* of a block, in its file */
    int32_t owner;     /* set by a layout: an index into its `owners`, or NO_OWNER */
    enum extent_kind kind;
    bool is_live;
    /* The inode points here, but cannot own it: these bytes are another structure's, or the length
     * is 0 and they lie outside the data area. */
    bool is_misplaced;
};

/* An enumeration of extents. Set the first four, and zero the rest. */
struct extent_walk {
    struct volume *volume;
    bool (*visit)(void *context, const struct extent *extent, struct error *error);
    void *context;
    bool wants_entries; /* also a region's entries on each block, such as the words of a FAT */

    const struct inode *inode; /* whose extents are being given, or NULL */
    uint64_t claimed;          /* bytes, by all inodes so far */
    struct error *error;
    bool has_failed; /* so a format's function need not check each step */
};

/* Visits the format's own extents. Unless IS_OPEN, only those that need no open volume. */
bool walk_table_extents(struct extent_walk *walk, bool is_open, struct error *error);
/* Visits an inode, then its blocks, then what else it owns. Past max_claimed_bytes, only the inode.
 * It may overwrite the volume's `scratch`. */
bool walk_inode_extents(struct extent_walk *walk, const struct inode *inode, struct error *error);
/* Files that share blocks could claim without end. Past this many bytes, overlap is certain. */
uint64_t max_claimed_bytes(const struct volume *volume);

/* Sets BLOCKS to the data blocks that INODE owns, with HOLE for each that it lacks before the last.
 * Unlike volume_get_blocks, this goes on past a bad pointer. */
bool get_owned_blocks(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                      struct error *error);

/* For a format's `table_extents` and `inode_extents`. */

static inline struct extent extent_of(const char *structure, enum extent_kind kind, uint32_t offset,
                                      uint32_t length) {
    return (struct extent){.structure = structure,
                           .number = NO_NUMBER,
                           .offset = offset,
                           .length = length,
                           .owner = NO_OWNER,
                           .kind = kind,
                           .is_live = true};
}
/* Data of the walk's inode, from its byte POSITION on. */
struct extent data_extent(const struct extent_walk *walk, uint32_t position, uint32_t offset,
                          uint32_t length);

void add_extent(struct extent_walk *walk, struct extent extent);
/* Adds BLOCKS, the data of the walk's inode, an extent for each run. Holes are left out. */
void add_data_blocks(struct extent_walk *walk, const struct blocks *blocks);
/* Reads the inode's blocks, as they are stored, into the volume's `scratch`. Returns that, or NULL
 * if the walk has failed. */
struct blocks *get_stored_blocks(struct extent_walk *walk);

/* ---- block_map.c ---- */

/* The block map: every byte of a volume, in ranges with a kind and an owner. Building it is also
 * the consistency check. */

struct byte_range {
    uint32_t offset, length;
    int32_t owner; /* the index of a tree node, NO_OWNER or ORPHAN */
    enum extent_kind kind;
};

/* How full each segment of a segmented log is, in bytes. */
struct segment_usage {
    uint32_t count, capacity;
    uint32_t live[32];
};

/* The blocks of KIND_PENDING, which lie side by side. The volume reads as if they were home. */
struct pending_log {
    uint32_t offset, count;
    uint32_t homes[255]; /* block numbers */
};

/* A zeroed one checks silently. */
struct check_options {
    struct reporter *reporter; /* hears each finding once */
    inode_reader *read_inode;  /* NULL for the format's own */
    bool is_strict;   /* also check what every edit rebuilds anyway, as it does fat's bitmap */
    bool errors_only; /* skip the work that can only give warnings */
};

struct block_map {
    struct tree tree;   /* empty if the root is lost */
    struct set reached; /* the inumbers in the tree */
    /* In order, without gaps or overlaps. While the map is being built, they are neither. */
    struct byte_range *ranges;
    size_t count, capacity;
    uint64_t bytes[KIND_COUNT];
    uint32_t files, directories; /* names, without the root */
    uint64_t wasted;             /* bytes of live blocks that lie past their owners' sizes */

    /* Set by the format's `check`. */
    uint32_t end;                  /* the ranges cover 0 to here */
    uint32_t room_to_grow;         /* how much longer the image can become */
    struct segment_usage segments; /* if it has any */
    struct pending_log pending;    /* the same */

    /* While the map is being built. */
    struct check_options options;
    struct extent_walk walk;
    int32_t owner;          /* of the extents that the walk is giving */
    uint32_t listed_blocks; /* how many data blocks that owner points to */
};

/* Always call block_map_free afterwards. */
bool block_map_build(struct block_map *map, struct volume *volume,
                     const struct check_options *options, struct error *error);
/* The same for an edit: it fails at any error that an edit could make worse. */
bool block_map_build_sound(struct block_map *map, struct volume *volume, struct error *error);
void block_map_free(struct block_map *map);

/* For a format's `check`. The first adds space that has no owner, such as free blocks. */
bool block_map_add_space(struct block_map *map, enum extent_kind kind, uint32_t offset,
                         uint32_t length, struct error *error);
bool block_map_add_orphan(struct block_map *map, const struct inode *inode, struct error *error);
/* Reports a finding, under the path of OWNER if that is a node of the tree. */
void block_map_report(struct block_map *map, int32_t owner, enum severity severity,
                      const struct error *damage);

/* ---- layout ---- */

/* The layout: an image as a list of structures, each of which fields.h can decode. Where the survey
 * tells what kind of space lies where, this keeps every structure whole, and knows the dead ones.
 */

enum { LARGEST_CHECKPOINT = 1024 };

/* An inode in use, by the first of its names. */
struct owner {
    const struct tree_node *node;
    bool is_orphan;
};

/* Zero it, but for what the caller sets. Always call layout_free. */
struct layout {
    uint32_t from, to; /* set by the caller: parts outside are left out. A `to` of 0 is the end */
    uint32_t gap_start, gap_end; /* none of those lies between these */
    uint32_t end;                /* of the image; a format may change it */

    struct volume *volume;
    struct tree *tree; /* NULL if the volume could not be opened */
    struct orphans orphans;
    struct owner *owners; /* by id */
    size_t owner_count;
    uint32_t *listing_order; /* the indexes of the owners, in the order of their names */
    struct extent *extents;
    size_t count, capacity;
    struct buffer path; /* owner_path's result */
    struct extent_walk walk;
    int32_t owner;                          /* of the extents that the walk is giving */
    uint8_t checkpoint[LARGEST_CHECKPOINT]; /* the bytes of the part of KIND_CHECKPOINT */
};

/* Finds the owners, and adds the parts that have none. TREE must be the whole one. */
bool layout_start(struct layout *layout, struct volume *volume, struct tree *tree,
                  struct error *error);
bool layout_add_tables(struct layout *layout, struct error *error);
bool layout_add_owner(struct layout *layout, size_t index, struct error *error);
bool layout_add_owners(struct layout *layout, struct error *error);
/* What only a log's earlier checkpoints lead to. */
bool layout_add_past(struct layout *layout, struct error *error);
/* By offset, then by rank. Of two that overlap, the lower has the better right to be there. */
bool layout_sort(struct layout *layout, struct error *error);
int overlap_rank(const struct extent *part);
void layout_free(struct layout *layout);

/* For a format. The part is cut at the image's end. */
bool layout_add(struct layout *layout, struct extent part, struct error *error);

int32_t owner_with_inumber(const struct layout *layout, uint32_t id);

/* Empty for NO_OWNER and for an orphan. It lasts until the next call. */
bool owner_path(struct layout *layout, int32_t owner, struct span *path, struct error *error);

/* ---- fields ---- */

/* Fields: the bytes of a structure, named and decoded. A format describes each structure once, and
 * `dump` and `diff --layout` both listen. */

enum field_form {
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
    FORM_TEXT,   /* and a text of our own */
    FORM_BYTES,
};

/* The inodes that a structure helps to find. */
struct inumber_range {
    bool is_any;
    uint32_t first, last;
};

/* What a field belongs to: a part, or an entry of one. */
struct field_heading {
    const char *structure;
    int64_t number;
    struct span title; /* an entry's name; lasts for one visit */
    struct inumber_range leads_to;
};

struct field {
    /* Set by the format. */
    int64_t at; /* from the start of the part, which a field of a directory may lie before */
    enum field_form form;
    const char *name;              /* a '#' at its end stands for the index */
    uint32_t index, extra_indexes; /* and for this many more */
    uint32_t length;
    int64_t value;
    struct span text;        /* lasts for one visit */
    const char *meaning;     /* what the value means, or NULL */
    const char *absent_text; /* what it stands for where it is left out or idle; or NULL */
    bool is_ignored;         /* it makes no difference */
    bool is_inumber;         /* its value names an inode */
    int64_t target; /* of a pointer: the offset that it leads to, which may be wild; or 0 */

    /* Set by add_field. */
    struct field_heading heading;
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

    const struct extent *extent;
    const struct inode *inode; /* its owner, or NULL */
    const uint8_t *bytes;
    uint32_t covered;
    struct field_heading heading; /* what fields now belong to */
    struct error *error;
    bool ok;
};

/* Visits every byte of PART, in order. */
bool describe_extent(struct describer *describer, const struct extent *part, struct error *error);

/* The owner that a field of the present part is about, or NO_OWNER. */
int32_t field_owner(const struct describer *describer, const struct field *field);

/* For a format's `describe`, which gives its fields in order. What it skips is padding. */

void add_field(struct describer *describer, struct field field);
/* The fields that follow belong to an entry of the part. It starts at AT. */
void describe_entry(struct describer *describer, int64_t at, const char *structure, int64_t number,
                    struct inumber_range reach);
/* The whole part. NAMES are for one bit and for several. FLIP is XORed with a bit's index. */
void describe_bitmap(struct describer *describer, const char *const names[2], uint32_t first_number,
                     uint32_t count, uint32_t flip, bool is_of_inodes);
/* A little-endian word at AT that leads to a structure, in UNITs of so many bytes. */
void add_pointer(struct describer *describer, uint32_t unit, struct field field);
/* The little-endian word at AT, or 0 if the part lacks it. */
uint32_t extent_word(const struct describer *describer, uint32_t at);

static inline struct inumber_range inumbers_from_to(uint32_t first, uint32_t last) {
    return (struct inumber_range){true, first, last};
}

#define NO_INUMBERS ((struct inumber_range){false, 0, 0})
#define ALL_INUMBERS inumbers_from_to(0, UINT32_MAX)

/* ---- contents ---- */

/* The contents of files that may lack blocks, and where two of them differ. */

/* What the image has of block INDEX of a file of SIZE bytes. An offset of 0 has nothing. */
struct span block_bytes(const struct volume *volume, const struct blocks *blocks, uint32_t index,
                        uint32_t size);

/* Starts zeroed, and can be used for one file after another. */
struct file_reader {
    struct volume *volume; /* NULL for a file that `bytes` holds */
    struct inode inode;
    struct span bytes;
    struct blocks blocks;
    uint8_t *room;
};

struct byte_difference {
    bool is_found;
    uint32_t position;    /* if none is found, as far as both files could be read */
    uint32_t offsets[2];  /* of that byte, in each image */
    struct span bytes[2]; /* from there on; they last until the next call */
};

/* Looks as far as the smaller size, or the first block that is missing. */
bool find_difference(struct file_reader *a, struct file_reader *b,
                     struct byte_difference *difference, struct error *error);
void file_reader_free(struct file_reader *reader);

/* ---- side ---- */

/* One side of a comparison: the tree of an image, or of a host directory. */

/* Starts zeroed. Always call operand_free. */
struct diff_operand {
    struct tree tree; /* without a volume, it has the items of `host` */
    struct host_tree host;
    uint32_t *first_child;   /* by item; 0 if it has none. A directory's children are adjacent */
    struct file_reader file; /* the one that was opened last */
};

/* The whole tree, or with a PATH, what is there. */
bool operand_from_volume(struct diff_operand *side, struct volume *volume, const char *path,
                         struct reporter *reporter, struct error *error);
/* The file IMAGE is left out, should it be inside. */
bool operand_from_host(struct diff_operand *side, const char *path, const char *image,
                       struct error *error);
void operand_free(struct diff_operand *side);

/* Whether these are stored, and not made up for a listing. */
bool operand_has_mode(const struct diff_operand *side, const struct tree_node *item);
bool operand_has_time(const struct diff_operand *side, const struct tree_node *item);

bool operand_open_file(struct diff_operand *side, const struct tree_node *item,
                       struct error *error);

/* ---- compare ---- */

/* Comparing two trees, path by path. */

enum aspect {
    ASPECT_TYPE = 1, /* never with another */
    ASPECT_SIZE = 2,
    ASPECT_CONTENTS = 4,
    ASPECT_MODE = 8,
    ASPECT_MTIME = 16,
};

struct path_change {
    const struct tree_node *old, *new; /* NULL where a side lacks the path */
    unsigned aspects;                  /* in which the two differ */
    uint32_t first_byte;               /* with ASPECT_CONTENTS */
};

struct tree_comparison {
    struct diff_operand *old, *new; /* one without items lacks even the top */
    bool with_times;
    bool (*visit)(void *context, const struct path_change *change, struct error *error);
    void *context;
};

/* Visits each path that differs, in byte order of names, a directory before what is in it. */
bool compare_trees(const struct tree_comparison *comparison, struct error *error);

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

/* ---- lookup.c ---- */

/* The lookup of one path, as far as damage lets it go. Starts zeroed; always call lookup_free. */
struct lookup {
    struct resolved_path path;
    bool is_broken;     /* damage stopped it, after the last component of `path` */
    struct error cause; /* that damage */
};

/* Fails if PATH leads nowhere, unless damage is the cause. If the target itself is damaged, ERROR
 * says how, as for path_resolve. */
bool lookup_trace(struct lookup *lookup, struct volume *volume, const char *path,
                  struct error *error);
/* If the lookup broke at an entry whose inode is lost, makes that entry its last component. */
void lookup_add_lost_component(struct lookup *lookup);
void lookup_free(struct lookup *lookup);

/* Fills STEPS with what is read for component INDEX: its entry, the format's tables and its inode.
 * Returns their number. */
enum { MAX_COMPONENT_STEPS = 1 + MAX_LOOKUP_STEPS + 1 };
size_t lookup_steps(struct volume *volume, const struct lookup *lookup, size_t index,
                    struct lookup_step steps[MAX_COMPONENT_STEPS]);

/* Whether FIELD, of a table or a directory, helps to find the inode INUMBER. */
bool field_leads_to(const struct field *field, uint32_t inumber);
/* Whether FIELD, of the extent that is being described, is on the way to the target or belongs to
 * it. Of a directory on the way, that is all but its other entries. */
bool lookup_reads_field(const struct lookup *lookup, const struct describer *describer,
                        const struct field *field);

/* ---- past ---- */

/* Moving about in a log's history. */

/* Fails unless the format keeps a history. */
bool check_has_history(const struct volume *volume, struct error *error);

/* The format's history, without what came after the checkpoint that is open. */
bool volume_history(struct volume *volume, struct history *history, struct reporter *reporter,
                    struct error *error);

/* Makes the volume show checkpoint NUMBER, or the present for 0. It must have been opened
 * `for_history`, or for an edit that has yet to change anything. */
bool volume_go_to(struct volume *volume, uint32_t number, struct reporter *reporter,
                  struct error *error);

/* ---- trace ---- */

/* The history of one path. */

enum path_event { EVENT_NONE = 0, EVENT_ADDED, EVENT_CHANGED, EVENT_REMOVED, EVENT_UNREADABLE };

/* Sets each of EVENTS to what that checkpoint of HISTORY did to PATH, or to anything below it. The
 * volume must be open `for_history`, and is left at some checkpoint. */
bool path_history(struct volume *volume, const struct history *history, const char *path,
                  enum path_event *events, struct error *error);

#endif
