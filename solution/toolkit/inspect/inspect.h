/* Looking inside an image of any format: who owns each byte, whether the structures agree, what
 * their fields say, and how two images differ. A format takes part by filling in inspect_ops.
 *
 *   extents.c           enumerating the byte ranges that the tables and each inode own
 *   block_map.c         the kind and owner of every byte, and the consistency check
 *   orphans.c           the inodes that are in use, but that no path reaches
 *   layout.c            an image as a list of whole structures
 *   fields.c            decoding one of those structures into named fields
 *   lookup.c            the structures that the lookup of one path reads
 *   contents.c          reading files that may lack blocks, and comparing two of them
 *   compare_trees.c     comparing two trees, path by path
 *   compare_layouts.c   comparing two images, field by field
 *   entry_changes.c     the entries in which two versions of a directory differ
 *   path_tracker.c      what a checkpoint did to a path, judged by the inodes that it moved
 *   history.c           going to a log's earlier checkpoints, and the history of one path */
#ifndef INSPECT_H
#define INSPECT_H

#include "volume/volume.h"

/* ---- What a format provides ---- */

struct block_map;
struct describer;
struct extent_walk;
struct layout;
struct orphans;

/* One structure that is read on the way to an inode, such as an imap entry. */
struct lookup_step {
    const char *structure; /* its name */
    uint32_t offset;       /* where it is in the image */
    char text[80];         /* what it says, for the user */
};
enum { MAX_LOOKUP_STEPS = 3 };

/* How the layout of an image differs from that of its variant, for the user. */
enum { MAX_DIFFERENCES = 20 };
struct differences {
    char texts[MAX_DIFFERENCES][96]; /* such as "blocks of 4096 bytes, not 1024" */
    size_t count;
};

/* A format's "tables" are its structures that no inode owns: a superblock, bitmaps, imaps. */
struct inspect_ops {
    /* Calls add_extent for each table. If IS_OPEN is false, the volume is too damaged to open, so
     * it adds only the tables whose place is fixed. */
    void (*table_extents)(struct extent_walk *walk, bool is_open);
    /* Calls add_extent for what `walk->inode` owns, but not for the inode itself: first its data
     * blocks in file order, and then anything else, such as indirect blocks. */
    void (*inode_extents)(struct extent_walk *walk);

    /* Optional: called before a check reads the tree. It may only make the check faster. */
    bool (*prepare_check)(struct volume *volume, struct error *error);
    /* Reports damage in the format's own structures to `map->options.reporter`, sets `map->end`,
     * and adds free space and orphans to MAP, which has the tree's and the tables' extents by now.
     * Damage is no failure: it returns false only if the check cannot go on. */
    bool (*check)(struct volume *volume, struct block_map *map, struct error *error);
    /* True if `check` reports blocks with two owners, so that the block map must not do so too. */
    bool reports_shared_blocks;

    /* Optional: fills in `layout->checkpoint`, and may change `layout->end`. */
    void (*prepare_layout)(struct layout *layout);
    /* Optional: calls orphans_add for each inode that is in use, but not in `orphans->reached`. */
    bool (*find_orphans)(struct volume *volume, struct orphans *orphans, struct error *error);
    /* Calls add_field for each field of `describer->extent`, in order. That is a table, an inode,
     * one block of a directory or any other named structure, but never a file's data. */
    void (*describe)(struct describer *describer);
    /* Fills STEPS with the table entries that lead from INODE's inumber to INODE, in the order in
     * which they are read. Returns how many there are. */
    size_t (*lookup_steps)(struct volume *volume, const struct inode *inode,
                           struct lookup_step steps[MAX_LOOKUP_STEPS]);
    /* Optional, for a format whose layout students change. DIFFERENCES starts zeroed. */
    void (*list_differences)(const struct volume *volume, struct differences *differences);
};

/* One state of a log, as a commit left it. */
struct checkpoint {
    uint32_t number;
    uint32_t offset; /* of its record; 0 for a present state that has no record yet */
    uint32_t end;    /* where the log ended then */
    int64_t time;
    struct span summary; /* what the commit did */
};

/* A list of checkpoints. It starts zeroed, and the caller frees `checkpoints`. */
struct history {
    struct checkpoint *checkpoints; /* newest first */
    size_t count, capacity;
    /* The caller may set these, to let the list end early: at the checkpoint with this number, or
     * at the first one whose record lies below this offset. */
    uint32_t stop_at_number, stop_below_offset;
};

/* The inumbers that two checkpoints map differently. It starts zeroed, and the caller frees
 * `inumbers`. */
struct moved_inodes {
    uint32_t *inumbers;
    size_t count, capacity;
    bool is_complete; /* if not, any inode may have moved */
};

struct entry_changes;

/* For a format that keeps its earlier states. Damage that these step over goes to REPORTER. */
struct history_ops {
    /* As read_ops' `open`, but it works even if the present state is damaged. It opens checkpoint
     * `volume->checkpoint`, or if that is 0, only as much as the functions below need. */
    bool (*open_past)(struct volume *volume, struct reporter *reporter, struct error *error);
    /* Fills HISTORY with the volume's checkpoints. */
    bool (*list)(struct volume *volume, struct history *history, struct reporter *reporter,
                 struct error *error);
    /* Fails with damage if the newest checkpoints may be lost, as they are from a file that was cut
     * short. It can tell only after `open_past`, or after a check of the volume. */
    bool (*check_end)(const struct volume *volume, struct error *error);
    /* Makes the volume show CHECKPOINT, or the present if that is NULL. Inodes that were read
     * before can still be listed and read. */
    bool (*go_to)(struct volume *volume, const struct checkpoint *checkpoint,
                  struct reporter *reporter, struct error *error);
    /* As `go_to`, but it also sets MOVED, and is fast if CHECKPOINT is near the one that is shown.
     * The volume must not be a writer's. */
    bool (*step_to)(struct volume *volume, const struct checkpoint *checkpoint,
                    struct moved_inodes *moved, struct error *error);
    /* OLD and NEW are sound directories. Appends to CHANGES the entries that only one of them has.
     * It may also append an entry that both have, to both lists. */
    bool (*compare_directories)(const struct volume *volume, const struct inode *old,
                                const struct inode *new, struct entry_changes *changes,
                                struct error *error);
    /* Calls layout_add for each structure that only earlier checkpoints lead to. */
    bool (*add_past)(struct layout *layout, struct error *error);
};

/* ---- extents.c ---- */

/* What a range of bytes holds. A map's legend lists the kinds in this order. */
enum extent_kind {
    KIND_CHECKPOINT,
    KIND_BOOT,
    KIND_SUPERBLOCK,
    KIND_LOG,     /* a write-ahead log, where a kernel writes a transaction first */
    KIND_PENDING, /* a block of that log that is committed, but not yet copied to its home */
    KIND_BITMAP,
    KIND_TABLE, /* unused inodes, or a FAT */
    KIND_SUMMARY,
    KIND_IMAP,
    KIND_INODE,
    KIND_INDIRECT,
    KIND_DIRECTORY,
    KIND_DATA,
    KIND_RECORD, /* the record of a checkpoint, in a log's history */
    KIND_DEAD,   /* not free, but nothing uses it */
    KIND_FREE,
    KIND_COUNT,
};

const char *kind_name(enum extent_kind kind);

/* Returns whether the present state of the file system needs space of this KIND. */
static inline bool is_live(enum extent_kind kind) {
    return kind != KIND_RECORD && kind != KIND_DEAD && kind != KIND_FREE;
}

/* Returns whether KIND is the contents of a file or a directory. */
static inline bool is_contents(enum extent_kind kind) {
    return kind == KIND_DATA || kind == KIND_DIRECTORY;
}

enum { NO_NUMBER = -1 };

/* These stand in place of an owner's index. An orphan is an inode that no path reaches. */
enum { NO_OWNER = -1, ORPHAN = -2 };

/* One structure, a run of an inode's blocks, or a region that holds other structures. */
struct extent {
    const char *structure; /* "inode", "imap"; NULL for a region, which has no fields of its own */
    int64_t number;        /* which of those structures it is, or NO_NUMBER */
    uint32_t offset, length;
    uint32_t position; /* of data: where it starts in its file */
    int32_t owner;     /* set by a layout: an index into its `owners`, or NO_OWNER */
    enum extent_kind kind;
    bool is_live; /* false if only an orphan or an earlier checkpoint has it */
    /* The inode points here, but cannot own it: these bytes are another structure's, or the length
     * is 0 and they lie outside the data area. */
    bool is_misplaced;
};

/* An enumeration of extents. Set the first four members, and zero the rest. */
struct extent_walk {
    struct volume *volume;
    bool (*visit)(void *context, const struct extent *extent, struct error *error);
    void *context;
    bool wants_entries; /* also visit the entries in a region, such as the words of a FAT */

    const struct inode *inode; /* whose extents are being visited, or NULL for the tables */
    uint64_t claimed;          /* how many bytes all inodes so far have claimed */
    struct error *error;
    bool has_failed; /* later steps then do nothing, so a format need not check each one */
};

/* Visits the format's tables. If IS_OPEN is false, visits only those whose place is fixed. */
bool walk_table_extents(struct extent_walk *walk, bool is_open, struct error *error);

/* Visits an inode, then its blocks, then what else it owns. Once `claimed` is past
 * max_claimed_bytes, it visits only the inode. It may overwrite the volume's `scratch`. */
bool walk_inode_extents(struct extent_walk *walk, const struct inode *inode, struct error *error);

/* Returns the limit on a walk's `claimed`, which only files that share blocks can pass. */
uint64_t max_claimed_bytes(const struct volume *volume);

/* Sets BLOCKS to the data blocks that INODE owns, with HOLE for each that it lacks before the last.
 * Unlike volume_get_blocks, this goes on past a bad pointer. */
bool get_owned_blocks(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                      struct error *error);

/* The rest of this section is for a format's `table_extents` and `inode_extents`. */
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

/* Returns an extent for the data of the walk's inode, from its byte POSITION on. */
static inline struct extent data_extent(const struct extent_walk *walk, uint32_t position,
                                        uint32_t offset, uint32_t length) {
    struct extent extent = extent_of("file data", KIND_DATA, offset, length);

    extent.position = position;
    if (is_directory(walk->inode)) {
        extent.structure = "directory data";
        extent.kind = KIND_DIRECTORY;
    }
    return extent;
}

/* Gives EXTENT to the walk's visitor, unless the walk has failed. */
static inline void add_extent(struct extent_walk *walk, struct extent extent) {
    if (walk->has_failed)
        return;
    if (walk->inode != NULL)
        walk->claimed += extent.length;
    walk->has_failed = !walk->visit(walk->context, &extent, walk->error);
}

/* Adds BLOCKS, the data of the walk's inode, as an extent for each run. Holes are left out. */
void add_data_blocks(struct extent_walk *walk, const struct blocks *blocks);

/* Reads the inode's blocks into the volume's `scratch`. Returns that, or NULL after a failure. */
struct blocks *get_stored_blocks(struct extent_walk *walk);

/* ---- block_map.c ---- */

struct byte_range {
    uint32_t offset, length;
    int32_t owner; /* the index of a tree node, NO_OWNER or ORPHAN */
    enum extent_kind kind;
};

/* How full each segment of a segmented log is. */
struct segment_usage {
    uint32_t count, capacity; /* how many segments there are, and how many bytes one can hold */
    uint32_t live[32];        /* in bytes */
};

/* The blocks of KIND_PENDING, which lie side by side. The volume reads as if they were home. */
enum { MAX_PENDING_BLOCKS = 255 };
struct pending_log {
    uint32_t offset, count;
    uint32_t homes[MAX_PENDING_BLOCKS]; /* the number of the block that each is to be copied to */
};

struct check_options {
    struct reporter *reporter; /* gets each finding once; NULL to check silently */
    inode_reader *read_inode;  /* NULL for the format's own */
    bool is_strict;            /* also check what every edit rebuilds, such as fat's bitmap */
    bool errors_only;          /* skip the work that can only give warnings */
};

/* Every byte of a volume, in ranges that each have a kind and an owner. */
struct block_map {
    struct tree tree;          /* empty if the root is lost */
    struct set reached;        /* the inumbers in the tree */
    struct byte_range *ranges; /* once the map is built: in order, without gaps or overlaps */
    size_t count, capacity;
    uint64_t bytes[KIND_COUNT];  /* the total of each kind */
    uint32_t files, directories; /* how many names there are, without the root */
    uint64_t wasted;             /* bytes of live blocks that lie past their owners' sizes */

    /* Set by the format's `check`. The last two stay zeroed if it has no such thing. */
    uint32_t end;          /* the ranges cover 0 to here */
    uint32_t room_to_grow; /* how much longer the image can become */
    struct segment_usage segments;
    struct pending_log pending;

    /* Used while the map is being built. */
    struct check_options options;
    struct extent_walk walk;
    int32_t owner;          /* of the extents that the walk is visiting */
    uint32_t listed_blocks; /* how many data blocks that owner points to */
};

/* Builds the map, and reports the damage that it finds. Always call block_map_free afterwards. */
bool block_map_build(struct block_map *map, struct volume *volume,
                     const struct check_options *options, struct error *error);

/* As block_map_build, but it fails if there is an error that an edit could make worse. */
bool block_map_build_sound(struct block_map *map, struct volume *volume, struct error *error);
void block_map_free(struct block_map *map);

/* For a format's `check`: these add space that has no owner, and the extents of an orphan. */
bool block_map_add_space(struct block_map *map, enum extent_kind kind, uint32_t offset,
                         uint32_t length, struct error *error);
bool block_map_add_orphan(struct block_map *map, const struct inode *inode, struct error *error);

/* Reports a finding, under the path of OWNER if that is a node of the tree. */
void block_map_report(struct block_map *map, int32_t owner, enum severity severity,
                      const struct error *damage);

/* ---- orphans.c ---- */

#define LOST_AND_FOUND "lost+found"

/* Which inodes to take for orphans, where a format cannot be sure that one is in use. */
enum orphan_search {
    ORPHANS_WORTH_SAVING = 0, /* those that hold something, even if that is a guess */
    ORPHANS_TO_LINK,          /* only those of them that a repair can link without a guess */
    ORPHANS_AS_MARKED,        /* those that the image marks as in use, even if they are junk */
};

/* The caller may set the first two members, and zeroes the rest. */
struct orphans {
    enum orphan_search search;
    const struct set *unnumbered; /* inumbers that a rebuild made up; may be NULL */

    /* The result, which is zeroed if there are no orphans. Node 0 is a virtual directory, and its
     * children are the orphans that are not inside an orphaned directory. */
    struct tree tree;

    /* For a format's `find_orphans`. */
    struct tree *main_tree; /* what the root reaches; empty if the root is lost */
    struct set reached;     /* the inumbers in that tree */
    struct inode *inodes;   /* what orphans_add has added so far */
    size_t count, capacity;
};

/* Sets `tree` to the inodes in use that MAIN_TREE lacks. Always call orphans_free afterwards. */
bool orphans_find(struct orphans *orphans, struct tree *main_tree, struct error *error);
bool orphans_add(struct orphans *orphans, const struct inode *inode, struct error *error);
void orphans_free(struct orphans *orphans);

/* Returns the node of /lost+found, or NULL unless that is a sound directory. */
const struct tree_node *find_lost_and_found(struct tree *tree);

/* ---- layout.c ---- */

enum { MAX_CHECKPOINT_SIZE = 1024 };

/* An inode that is in use, represented by the first of its names. */
struct layout_owner {
    const struct tree_node *node;
    bool is_orphan;
};

/* An image as a list of structures, live and dead. It starts zeroed, but the caller may set `from`,
 * `to` and the options in `orphans`. Always call layout_free. */
struct layout {
    uint32_t from, to; /* extents that lie wholly outside are left out; a `to` of 0 is no limit */
    uint32_t gap_start, gap_end; /* the widest range around that which no left-out extent touches */
    uint32_t end;                /* of the image */

    struct volume *volume;
    struct tree *tree; /* NULL if the volume could not be opened */
    struct orphans orphans;
    struct layout_owner *owners; /* sorted by inumber */
    size_t owner_count;
    uint32_t *listing_order; /* the indexes of the owners, in the order that ls lists them */
    struct extent *extents;
    size_t count, capacity;
    struct buffer path; /* holds owner_path's result */
    struct extent_walk walk;
    int32_t owner;                           /* of the extents that the walk is visiting */
    uint8_t checkpoint[MAX_CHECKPOINT_SIZE]; /* the bytes of the extent of KIND_CHECKPOINT */
};

/* Finds the owners, and adds the format's tables. TREE is the volume's whole tree, or NULL. */
bool layout_start(struct layout *layout, struct volume *volume, struct tree *tree,
                  struct error *error);
void layout_free(struct layout *layout);

/* These add one extent, the tables (again), what one owner has, what all owners have, and what only
 * earlier checkpoints lead to. Each extent is cut off at `end`. */
bool layout_add(struct layout *layout, struct extent extent, struct error *error);
bool layout_add_tables(struct layout *layout, struct error *error);
bool layout_add_owner(struct layout *layout, size_t index, struct error *error);
bool layout_add_owners(struct layout *layout, struct error *error);
bool layout_add_past(struct layout *layout, struct error *error);

/* Sorts the extents by offset, then by rank. Where two overlap, the lower rank gets the bytes. */
bool layout_sort(struct layout *layout, struct error *error);
int overlap_rank(const struct extent *extent);

/* Returns an index into `owners`, or NO_OWNER. */
int32_t owner_with_inumber(const struct layout *layout, uint32_t inumber);

/* Sets PATH, which lasts until the next call. It is empty for NO_OWNER and for an orphan. */
bool owner_path(struct layout *layout, int32_t owner, struct span *path, struct error *error);

/* ---- fields.c ---- */

/* How a field is stored and shown. Down to FORM_BYTE, add_field sets `length` and `value` from the
 * bytes. Those numbers are little-endian unless their name has BE. */
enum field_form {
    FORM_LE32 = 0,
    FORM_SIGNED, /* 32 bits, where -1 has a meaning */
    FORM_MODE,   /* 32 bits, of type and permissions */
    FORM_LE64,
    FORM_TIME,     /* 64 bits, of seconds since 1970 */
    FORM_CHECKSUM, /* 64 bits */
    FORM_BE32,
    FORM_BE_TIME, /* 32 bits */
    FORM_BYTE,
    FORM_NUMBER, /* the format sets `length` and `value` */
    FORM_NAME,   /* the format sets `length`, and `text` to a string from the image */
    FORM_TEXT,   /* the format sets `length`, and `text` to its own words */
    FORM_BYTES,  /* the format sets `length`, and the bytes are shown as they are */
};

/* The inumbers from `first` to `last` inclusive, or none if `is_set` is false. */
struct inumber_range {
    bool is_set;
    uint32_t first, last;
};

static inline struct inumber_range inumbers_from_to(uint32_t first, uint32_t last) {
    return (struct inumber_range){true, first, last};
}

#define NO_INUMBERS ((struct inumber_range){false, 0, 0})
#define ALL_INUMBERS inumbers_from_to(0, UINT32_MAX)

/* What a field belongs to: a whole extent, such as imap 2, or one entry in it. */
struct field_heading {
    const char *structure;
    int64_t number;                /* which of those structures it is, or NO_NUMBER */
    struct span title;             /* a directory entry's name; lasts for one visit */
    struct inumber_range leads_to; /* the inodes whose lookup reads this */
};

/* Some named bytes of a structure. For most fields a format sets only `at` and `name`. */
struct field {
    /* Where it starts in the extent. This is negative if it began in the block before. */
    int64_t at;
    enum field_form form;
    const char *name;        /* a '#' at its end is shown as `index`: "block #" gives "block 3" */
    uint32_t index;          /* which element of an array it is */
    uint32_t more_elements;  /* if it covers several elements, how many follow the first */
    uint32_t length;         /* in bytes; see enum field_form for when to set it */
    int64_t value;           /* of a number */
    struct span text;        /* of a string; it need last only until add_field returns */
    const char *meaning;     /* a remark that is shown with the value, or NULL */
    const char *absent_text; /* a diff shows this where one image lacks the field; or NULL */
    bool is_ignored;         /* its value makes no difference, so a diff takes it as absent */
    bool is_inumber;         /* its value is the number of an inode */
    int64_t target;          /* of a pointer: the offset it leads to, which may be wild; or 0 */

    /* The rest is set by add_field. */
    struct field_heading heading;
    uint32_t offset; /* in the image */
    const uint8_t *bytes;
    bool starts_earlier, ends_later; /* it is split between blocks, and this is one piece of it */
};

/* The state of describe_extent. The caller sets the first four members. */
struct describer {
    struct layout *layout;
    bool wants_bits; /* give a field for each set bit of a bitmap, instead of one for each run */
    bool (*visit)(void *context, const struct field *field, struct error *error);
    void *context;

    const struct extent *extent;  /* what is being described */
    const struct inode *inode;    /* its owner, or NULL */
    const uint8_t *bytes;         /* its `length` bytes */
    uint32_t covered;             /* how many of them have been visited */
    struct field_heading heading; /* of the fields to come; a format may change it */
    struct error *error;
    bool ok; /* to fail, a format fills in `error` and clears this */
};

/* Visits the fields of EXTENT in order. With their padding, they cover every byte of it. */
bool describe_extent(struct describer *describer, const struct extent *extent, struct error *error);

/* For a visitor: returns the index of the owner that FIELD is about, or NO_OWNER. */
int32_t field_owner(const struct describer *describer, const struct field *field);

/* The rest of this section is for a format's `describe`. Bytes that it skips become padding, and a
 * field is clipped to the extent, so a format need not check bounds. */
void add_field(struct describer *describer, struct field field);

/* Adds FIELD, a little-endian word that counts in units of UNIT bytes, and sets its `target`. */
void add_pointer(struct describer *describer, uint32_t unit, struct field field);

/* Starts an entry of the extent at byte AT. The fields that follow get its heading. */
void describe_entry(struct describer *describer, int64_t at, const char *structure, int64_t number,
                    struct inumber_range leads_to);

/* Describes the whole extent as a bitmap of COUNT bits, whose first stands for FIRST_NUMBER. NAMES
 * are the field's name for one bit and for several. Bit I is stored as bit I ^ INDEX_XOR. */
void describe_bitmap(struct describer *describer, const char *const names[2], uint32_t first_number,
                     uint32_t count, uint32_t index_xor, bool is_of_inodes);

/* Returns the little-endian word at byte AT of the extent, or 0 if the extent is too short. */
uint32_t extent_word(const struct describer *describer, uint32_t at);

/* ---- lookup.c ---- */

/* The lookup of one path, as far as damage lets it go. Starts zeroed; always call lookup_free. */
struct lookup {
    struct resolved_path path;
    bool is_broken;     /* damage stopped it, after the last component of `path` */
    struct error cause; /* that damage */
};

/* Looks PATH up. Fails if it leads nowhere, unless damage is the cause. If the target itself is
 * damaged, ERROR says how, as for path_resolve. */
bool lookup_path(struct lookup *lookup, struct volume *volume, const char *path,
                 struct error *error);
void lookup_free(struct lookup *lookup);

/* If the lookup broke at an entry whose inode is lost, makes that entry its last component. */
void lookup_add_lost_component(struct lookup *lookup);

/* Fills STEPS with what is read for component INDEX: its directory entry, the format's tables and
 * its inode. Returns how many steps there are. */
enum { MAX_COMPONENT_STEPS = 1 + MAX_LOOKUP_STEPS + 1 };
size_t lookup_steps(struct volume *volume, const struct lookup *lookup, size_t index,
                    struct lookup_step steps[MAX_COMPONENT_STEPS]);

/* Returns whether FIELD, of a table or a directory, is read to find the inode INUMBER. */
bool field_leads_to(const struct field *field, uint32_t inumber);

/* For a describer's visitor: returns whether FIELD belongs to the lookup's target, or is on the way
 * to it. Of a directory on the way, that is everything but its other entries. */
bool lookup_reads_field(const struct lookup *lookup, const struct describer *describer,
                        const struct field *field);

/* ---- contents.c ---- */

/* Returns what the image has of block INDEX of a file of SIZE bytes. That is empty for a hole. */
struct span stored_block_bytes(const struct volume *volume, const struct blocks *blocks,
                               uint32_t index, uint32_t size);

/* A file to compare. It starts zeroed, and can be used for one file after another. */
struct file_reader {
    struct volume *volume; /* NULL for a host file */
    struct inode inode;
    struct span bytes;    /* all of a host file */
    struct blocks blocks; /* of a file in a volume */
    uint8_t *buffer;      /* for a copy of some of those blocks */
};

/* ---- compare_trees.c ---- */

/* One of the two trees to compare: an image's, or a host directory's. It starts zeroed. */
struct diff_operand {
    struct tree tree; /* if it has no volume, its nodes are copies of those in `host` */
    struct host_tree host;
    uint32_t *first_child;   /* for each node, or 0. A directory's children are adjacent */
    struct file_reader file; /* the file that was compared last */
};

/* The first loads what is at PATH in a volume, or all of it if PATH is NULL. The second loads a
 * host directory, without the file IMAGE if that is inside. Always call operand_free afterwards. */
bool operand_from_volume(struct diff_operand *operand, struct volume *volume, const char *path,
                         struct reporter *reporter, struct error *error);
bool operand_from_host(struct diff_operand *operand, const char *path, const char *image,
                       struct error *error);
void operand_free(struct diff_operand *operand);

/* The ways in which two nodes can differ, as bits. */
enum aspect {
    ASPECT_TYPE = 1, /* if this is set, no other is */
    ASPECT_SIZE = 2,
    ASPECT_CONTENTS = 4,
    ASPECT_MODE = 8,
    ASPECT_MTIME = 16,
};

struct path_change {
    const struct tree_node *old, *new; /* NULL where that tree lacks the path */
    unsigned aspects;                  /* in which the two differ, if both exist */
    uint32_t first_byte;               /* with ASPECT_CONTENTS: where they start to differ */
};

struct tree_comparison {
    struct diff_operand *old, *new; /* one that has no nodes lacks even the top directory */
    bool with_times;                /* whether a different mtime counts as a change */
    bool (*visit)(void *context, const struct path_change *change, struct error *error);
    void *context;
};

/* Visits each path that differs, in byte order of names, a directory before what is in it. */
bool compare_trees(const struct tree_comparison *comparison, struct error *error);

/* ---- compare_layouts.c ---- */

struct field_change {
    const struct field *old, *new; /* NULL where that image lacks it. Their `bytes` are NULL */
    struct span path;              /* of the inode that the field is about, or else empty */
};

typedef bool field_change_visitor(void *context, const struct field_change *change,
                                  struct error *error);

/* Visits each field that differs: first those of the tables, and then inode by inode. Both layouts
 * must be fresh from layout_start, and are left without extents. */
bool compare_layouts(struct layout *old, struct layout *new, field_change_visitor *visit,
                     void *context, struct error *error);

/* ---- entry_changes.c ---- */

/* What the other version of a directory has under the name of an entry. */
enum entry_fate {
    ENTRY_UNMATCHED = 0, /* nothing */
    ENTRY_REDIRECTED,    /* another inumber */
    ENTRY_KEPT,          /* the same inumber */
};

struct listed_entry {
    uint32_t name_offset, name_length; /* in its list's `names` */
    uint32_t inumber;
    enum entry_fate fate;
};

struct entry_list {
    struct listed_entry *entries;
    size_t count, capacity;
    struct buffer names;
};

/* How two versions of a directory differ. It starts zeroed, and can be used again and again. */
struct entry_changes {
    struct entry_list removed, added;
    struct sort_key *keys; /* scratch space */
    size_t key_capacity;
};

/* Appends an entry to LIST. Returns where the caller must put its name, or NULL on failure. */
char *entry_list_add(struct entry_list *list, uint32_t name_length, uint32_t inumber,
                     struct error *error);

/* ---- history.c ---- */

/* Fails unless the volume's format keeps a history of checkpoints. */
bool check_has_history(const struct volume *volume, struct error *error);

/* Lists the checkpoints, without those that came after the one that is open. */
bool volume_history(struct volume *volume, struct history *history, struct reporter *reporter,
                    struct error *error);

/* Calls the format's `check_end`, if it keeps a history. */
bool check_history_end(const struct volume *volume, struct error *error);

/* Fails with damage if listing HISTORY met any DAMAGED_RECORDS, and says how many are lost. */
bool check_no_lost_records(const struct history *history, uint32_t damaged_records,
                           struct error *error);

/* Makes the volume show checkpoint NUMBER, or the present for 0. It must have been opened
 * `for_history`, or for an edit that has yet to change anything. */
bool volume_go_to(struct volume *volume, uint32_t number, struct reporter *reporter,
                  struct error *error);

enum path_event { EVENT_NONE = 0, EVENT_ADDED, EVENT_CHANGED, EVENT_REMOVED, EVENT_UNREADABLE };

/* Sets each of EVENTS, which start zeroed, to what that checkpoint of HISTORY did to PATH or to
 * anything below it. The volume must be open `for_history`, and is left at some checkpoint. */
bool path_history(struct volume *volume, const struct history *history, const char *path,
                  enum path_event *events, struct error *error);

#endif
