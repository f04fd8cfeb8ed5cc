#ifndef VOLUME_H
#define VOLUME_H

#include "host/host.h"

#include <stdbool.h>
#include <stddef.h>

/* ---- exclusion ---- */

/* The host paths that --exclude leaves out.
 *
 * A pattern matches the end of a path, a name for each of its own. One that starts with "/" or "./"
 * matches from the top of the tree, and one that ends in "/" matches only directories. */

enum { MAX_PATTERNS = 256 };

/* A zeroed one leaves out nothing. */
struct exclusions {
    const char *patterns[MAX_PATTERNS];
    size_t count;
};

/* PATH starts with the top as it was typed, and BELOW_TOP is the rest. */
bool is_excluded(const struct exclusions *exclusions, const char *path, const char *below_top,
                 bool is_directory);

/* ---- inode ---- */

/* What the toolkit adds to the parser's inodes, entries and blocks, which every format uses. */

/* Mode bits as images store them, whatever the host's are. */
enum {
    MODE_TYPE = 0170000,
    MODE_FILE = 0100000,
    MODE_DIRECTORY = 0040000,
    MODE_DEVICE = 0020000,
    MODE_SYMLINK = 0120000,
    MODE_PERMISSIONS = 07777,
};

/* "file", "directory", "symlink" and so on. */
const char *type_name(uint32_t mode);

/* Where an entry is: see struct entry. */
struct entry_place {
    uint32_t offset, position;
};

enum { HOLE = 0 /* in place of an offset: there is no block, and it reads as zeros */ };

enum health {
    INODE_SOUND,
    INODE_DAMAGED, /* its fields were read, but its contents cannot be trusted */
    INODE_LOST,
};

/* ---- format ---- */

/* What a format provides: its limits, its features, and tables of functions. None of them prints.
 * Each layer above this one defines the table that it calls. */

struct reporter;
struct text_copy;
struct volume;

/* How sure a format is that a file is one of its images. */
enum match {
    MATCH_NONE = 0,
    MATCH_WEAK = 1,
    MATCH_HEADER = 2, /* the header is right, but the rest is not where that says */
    MATCH_FULL = 3,
};

/* Reads the inode that the entry at ENTRY_OFFSET names. Unless it is sound, ERROR says why. */
typedef enum health inode_reader(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                                 struct inode *inode, struct error *error);

/* All that ls and cat need. The last four are those of the parser's struct fs, for an image that
 * may be damaged. */
struct read_ops {
    enum match (*probe)(const struct image_file *file);
    /* Optional: whether this was an image of the format, until a text-mode copy shifted it. */
    bool (*was_shifted)(const struct text_copy *copy);
    /* Sets `state` and `root`. Damage that leaves something readable goes to REPORTER. */
    bool (*open)(struct volume *volume, struct reporter *reporter, struct error *error);
    void (*close)(struct volume *volume);
    /* For a format that has variants: the index of the volume's in `features->variants`. */
    unsigned (*variant)(const struct volume *volume);
    /* Optional: called before the whole tree is walked, for work that one path is not worth. */
    bool (*prepare_walk)(struct volume *volume, struct error *error);

    inode_reader *read_inode;
    /* The offsets of an inode's data as they are stored: they may be too few, too many or wild. */
    bool (*get_blocks)(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                       struct error *error);
    /* Optional: readies the directory. Setting its `position` to 0 then starts it over. */
    bool (*open_directory)(struct volume *volume, struct directory *directory, struct error *error);
    /* Gives what can be read, in stored order, without "." and "..". */
    bool (*next_entry)(struct volume *volume, struct directory *directory, struct entry *entry,
                       struct error *error);
};

/* What a format can store, and the sizes and names of some of its structures. */
struct features {
    bool has_directories;
    bool has_links;   /* a file can have several names */
    bool has_holes;   /* a sound file can lack a block: see HOLE */
    bool has_devices; /* its kernel makes some, which hold no data: a copy does without them */
    bool has_modes, has_times;
    bool has_journal;    /* an image may end in one of ours, which `open` recovers */
    bool forbids_commas; /* in names */

    uint32_t inode_size;    /* 0 if an inode is part of its directory's block */
    uint32_t min_blocks;    /* that even an empty file owns */
    uint32_t name_offset;   /* within a directory entry */
    const char *table_name; /* the name of the space of KIND_TABLE */
    /* If the checkpoint has a file of its own: a finding that names it counts from its start. */
    const char *checkpoint_file;

    const char *const *variants; /* optional: their names, with the default first and NULL last */
    bool hides_default_variant;  /* text output does not name the default */
};

/* Where variants differ in the three numbers, each has one of these, and `open` picks it. */
struct format {
    const char *name;
    uint32_t block_size, max_file_size, max_name_length;
    const struct features *features;
    const struct read_ops *read;
    const struct inspect_ops *inspect; /* see inspect/inspect.h */
    const struct history_ops *history; /* the same; NULL if it keeps no checkpoints */
    const struct edit_ops *edit;       /* see edit/edit.h */
    const struct recover_ops *recover; /* see recover/recover.h */
};

/* ---- report ---- */

/* Damage that need not stop a command is reported as a finding, and the command goes on. */

/* The kinds of damage. docs/check.md explains each, by the code that `check` prints for it. */
enum damage {
    DAMAGE_NONE = 0,
    DAMAGE_BAD_BLOCK,
    DAMAGE_BAD_CHECKPOINT,
    DAMAGE_BAD_COUNT,
    DAMAGE_BAD_DOT,
    DAMAGE_BAD_INODE,
    DAMAGE_BAD_JOURNAL,
    DAMAGE_BAD_LINK_COUNT,
    DAMAGE_BAD_LOG,
    DAMAGE_BAD_NAME,
    DAMAGE_BAD_RANGE,
    DAMAGE_BAD_RECORD,
    DAMAGE_BAD_ROOT_PARENT,
    DAMAGE_BAD_SEGMENT,
    DAMAGE_BAD_SUMMARY,
    DAMAGE_BAD_SUPERBLOCK,
    DAMAGE_CHAIN_LOOP,
    DAMAGE_CRLF,
    DAMAGE_CUT_ENTRY,
    DAMAGE_DIRECT_BLOCK_TWICE,
    DAMAGE_DIRECTORY_LINK_COUNT,
    DAMAGE_DIRECTORY_REACHED_TWICE,
    DAMAGE_DUPLICATE_NAME,
    DAMAGE_FOREIGN_LAYOUT,
    DAMAGE_HOLE,
    DAMAGE_INDIRECT_BLOCK_TWICE,
    DAMAGE_INSIDE_CHECKPOINT,
    DAMAGE_INUMBER_MAPPED_TWICE,
    DAMAGE_INUMBER_OUTSIDE_RANGE,
    DAMAGE_LEAKED,
    DAMAGE_LEAKED_TAIL,
    DAMAGE_MARKED_FREE,
    DAMAGE_MISSING_INODE,
    DAMAGE_MISSING_ROOT,
    DAMAGE_NOT_AN_IMAGE,
    DAMAGE_OVERLAP,
    DAMAGE_PAST_IMAGE_END,
    DAMAGE_PAST_LOG_END,
    DAMAGE_PENDING_LOG,
    DAMAGE_RANGE_OVERLAP,
    DAMAGE_ROOT_NOT_DIRECTORY,
    DAMAGE_SHORT_IMAGE,
    DAMAGE_SIZE_EXCEEDS_BLOCKS,
    DAMAGE_SPARE_BLOCKS,
    DAMAGE_TOO_LARGE,
    DAMAGE_TORN_CHECKPOINT,
    DAMAGE_UNLINKED_INODE,
    DAMAGE_UNNAMED_INODE,
    DAMAGE_UNOWNED_BLOCK,
    DAMAGE_UNREACHABLE_INODE,
};

void set_damage(struct error *error, enum damage damage, uint64_t offset, const char *text, ...)
    PRINTF_LIKE(4);
/* As FAIL, for set_damage. */
#define FAIL_DAMAGE(...) (set_damage(__VA_ARGS__), false)
/* The kind of damage in an error from reading a volume, or DAMAGE_NONE if it has another cause. */
enum damage damage_of(const struct error *error);

enum severity { SEVERITY_ERROR, SEVERITY_WARNING };

struct finding {
    enum severity severity;
    const struct error *damage; /* its code, offset and message */
    struct span path;           /* empty where there is none */
    bool allows_edits;          /* it is an error, but no edit can make it worse */
};

struct reporter {
    void (*emit)(void *context, const struct finding *finding); /* may be NULL */
    void *context;
    uint32_t errors, warnings;
};

/* Any function that takes a reporter also takes NULL, and then reports nothing. */
void report(struct reporter *reporter, const struct finding *finding);

/* Reports damage that has no path, as an error. */
void report_error(struct reporter *reporter, const struct error *damage);

/* Reports a finding with no path: REPORT(reporter, severity, damage, offset, text, values...). */
#define REPORT(reporter, level, ...)                                                               \
    do {                                                                                           \
        struct error found;                                                                        \
        set_damage(&found, __VA_ARGS__);                                                           \
        report(reporter,                                                                           \
               &(struct finding){.severity = (level), .damage = &found, .path = {"", 0}});         \
    } while (0)

/* A reporter that passes each finding on once, though several names or tables lead to it. */
struct duplicate_filter {
    struct reporter reporter, *next;
    struct set halves[2]; /* of each finding's hash */
    struct error failure;
    bool has_failed;
};

struct reporter *duplicate_filter_start(struct duplicate_filter *sieve, struct reporter *next);
/* Fails if it ran out of memory. */
bool duplicate_filter_end(struct duplicate_filter *sieve, struct error *error);

/* A reporter for edits, which any error stops. */
struct first_error {
    struct reporter reporter;
    struct error error;
};

struct reporter *first_error_start(struct first_error *first);

/* Fails with the first error that was reported, if one was. */
bool check_no_damage_for_edit(const struct first_error *first, struct error *error);

/* ---- volume ---- */

/* The volume interface: all that the commands know of a file system, whatever its format. */

struct volume {
    const struct format *format;
    struct image_file file;
    bool is_writable; /* its file was opened for writing */

    uint32_t checkpoint;    /* the checkpoint that is open, or 0 for the present */
    void *state;            /* the format's own */
    uint32_t root;          /* the root directory's id */
    uint32_t max_file_size; /* the format's limit, which `open` may lower */
    size_t inode_count;     /* of a format that expects a walk of them all, or else 0 */
    struct blocks scratch;  /* for one call at a time */
    struct writer *writer;  /* NULL unless it is being edited */
};

static inline enum health volume_read_inode(struct volume *volume, uint32_t inumber,
                                            uint32_t entry_offset, struct inode *inode,
                                            struct error *error) {
    return volume->format->read->read_inode(volume, inumber, entry_offset, inode, error);
}

static inline bool volume_get_blocks(struct volume *volume, const struct inode *inode,
                                     struct blocks *blocks, struct error *error) {
    return volume->format->read->get_blocks(volume, inode, blocks, error);
}

/* Unless the root is sound, ERROR says why. One that is no directory counts as lost. */
enum health volume_root(struct volume *volume, struct inode *root, struct error *error);

/* The format's open_directory, if it has one. Call close_directory afterwards, even on failure. */
bool volume_open_directory(struct volume *volume, struct directory *directory, struct error *error);

/* Reads what it can of a directory, in stored order, without "." and "..":
 *
 *     dir_open(&iterator, volume, inode, error);
 *     while (dir_next(&iterator, &entry))
 *         ...
 *     return dir_close(&iterator);
 */
struct dir_iterator {
    struct volume *volume;
    struct directory directory;
    struct error *error;
    bool is_open;
};

/* After a failure there are no entries, and closing reports it. */
void dir_open(struct dir_iterator *iterator, struct volume *volume, const struct inode *inode,
              struct error *error);
/* The entry's name lasts until the next call. */
bool dir_next(struct dir_iterator *iterator, struct entry *entry);
/* Fails if the directory could not be opened, or if dir_next stopped at damage. */
bool dir_close(struct dir_iterator *iterator);
/* As dir_close, but damage is no failure. */
bool dir_close_damaged(struct dir_iterator *iterator);
/* Closes it and returns false, for a caller that has failed inside its loop. */
bool dir_abort(struct dir_iterator *iterator);

/* VOLUME may be NULL. formats/open.h opens one. */
void volume_close(struct volume *volume);

/* Sets OFFSET to where a file's byte POSITION lies, and returns how many of the LENGTH bytes from
 * there follow it in the image. Returns 0 past the last block. */
uint32_t find_run(const struct blocks *blocks, uint32_t block_size, uint32_t position,
                  uint32_t length, uint32_t *offset);

/* The bytes of such a run, or NULL if the image lacks them. */
const uint8_t *run_bytes(const struct image_file *file, uint32_t offset, uint32_t length);

/* Visits LENGTH bytes of a file from POSITION, one run of adjacent blocks at a time. */
typedef bool run_visitor(void *context, struct span run, struct error *error);
bool volume_visit(struct volume *volume, const struct inode *node, uint32_t position,
                  uint32_t length, run_visitor *visit, void *context, struct error *error);

bool volume_read(struct volume *volume, const struct inode *node, uint32_t position,
                 uint32_t length, void *into, struct error *error);

/* ---- tree ---- */

/* The parser's sorted tree, on any volume. Node 0 is the top, and has its whole path for a name. */

/* Each of these builds what it can reach, and tells REPORTER of the damage that it steps over. Call
 * tree_close afterwards, even on failure. */
bool tree_build_all(struct tree *tree, struct volume *volume, struct reporter *reporter,
                    struct error *error);
/* As tree_build_all, but READ_INODE takes the place of the format's own reader. */
bool tree_build_with_reader(struct tree *tree, struct volume *volume, inode_reader *read_inode,
                            struct reporter *reporter, struct error *error);
bool tree_build_at(struct tree *tree, struct volume *volume, const char *path,
                   struct reporter *reporter, struct error *error);
/* Only a directory's own entries, in byte order with files and directories mixed. */
bool tree_build_children(struct tree *tree, struct volume *volume, const struct inode *top,
                         struct reporter *reporter, struct error *error);

/* TOP and all below it, in a volume that is known to be sound. */
bool tree_build_below(struct tree *tree, struct volume *volume, const struct inode *top,
                      struct error *error);

/* A directory that the image does not hold, such as one for the inodes that no path reaches. */
struct virtual_entry {
    char name[sizeof "#at-4294967295"];
    struct inode inode;
};
struct virtual_directory {
    const char *path;
    struct inode inode;
    const struct virtual_entry *entries;
    size_t count;
    const struct set *skipped; /* inumbers: the real directories below seem not to name these */
};
enum { VIRTUAL_ENTRY = 1 /* as the offset of such an entry, which no real one has */ };

/* The tree of TOP, which reads the same volume as LIKE does, in the same way. */
bool tree_build_virtual(struct tree *tree, const struct tree *like,
                        const struct virtual_directory *top, struct error *error);

/* Also takes a zeroed tree. */
void tree_close(struct tree *tree);

/* tree.c */

/* NULL for a tree that was not built from a volume. */
struct volume *tree_volume(const struct tree *tree);

/* The top has offset 0. */
struct entry_place entry_place(const struct tree *tree, const struct tree_node *item);

/* If so, that has been reported, and its contents must not be read. */
bool is_damaged(const struct tree *tree, const struct tree_node *item);

/* Reports a finding under the path of ITEM. */
void tree_report(struct reporter *reporter, const struct tree *tree, const struct tree_node *item,
                 enum severity severity, const struct error *damage);

/* Adds the inumber of each node of TREE to SET. */
bool add_tree_inumbers(struct set *set, const struct tree *tree, struct error *error);

/* The node after ITEM in listing order, or NULL. */
const struct tree_node *tree_next(const struct tree *tree, const struct tree_node *item);

/* The top has the last name of its path, and the root an empty one. A node's `name` is NULL if it
 * was dropped for its length. It is then read again, and lasts until the next call. */
struct span tree_name(const struct tree *tree, const struct tree_node *item);

/* Gives ITEM a copy of NAME in place of its own. */
bool tree_rename(struct tree_node *item, struct span name, struct error *error);

/* Replaces the contents of PATH. */
bool tree_path(const struct tree *tree, const struct tree_node *item, struct buffer *path,
               struct error *error);

/* The path, for a message. One that outgrows ROOM starts with "...". */
enum { SHORT_PATH_SIZE = 4096 };
struct span tree_short_path(const struct tree *tree, const struct tree_node *item,
                            char room[SHORT_PATH_SIZE]);

/* ---- path ---- */

/* Paths on any volume. The parser's path.c follows them, and this keeps what each step found. */

/* One component of a resolved path. The entry's name is borrowed from the path. */
struct component {
    struct entry entry;
    struct inode inode;
    enum health health;
};

/* The components from the root, which is the first, to the path's target. Starts zeroed. */
struct resolved_path {
    struct component *components;
    size_t count, capacity;
    struct span missing; /* after FAULT_MISSING: the name that the last component lacks */
    bool has_lost_inode; /* it failed at an entry whose inode is lost: see components[count] */
};

/* Passes through a damaged directory where it can. The target itself may be INODE_DAMAGED, and
 * ERROR then says why, although the call succeeds. */
bool path_resolve(struct volume *volume, struct span path, struct resolved_path *trail,
                  struct error *error);

/* Goes on from the missing name, which has been made since. */
bool path_resume(struct volume *volume, struct span path, struct resolved_path *trail,
                 struct error *error);

/* Starts a trail at a directory other than the root. */
bool path_start_at(struct volume *volume, struct resolved_path *trail, uint32_t id,
                   struct error *error);

/* Follows PATH from where the trail ends. */
bool path_continue(struct volume *volume, struct resolved_path *trail, struct span path,
                   struct error *error);

/* PATH without its trailing slashes, and the last name of that. */
struct span without_trailing_slashes(struct span path);
struct span path_basename(struct span path);

/* Whether PATH is only slashes. */
bool is_root_path(const char *path);

/* Resolves PATH to an inode that is sound. */
bool path_find(struct volume *volume, struct span path, struct inode *node, struct error *error);

/* Appends the trail's path without "." or "..". The root adds nothing. */
bool path_text(const struct resolved_path *trail, struct buffer *path, struct error *error);

static inline struct component *path_last(const struct resolved_path *trail) {
    return &trail->components[trail->count - 1];
}

static inline void path_free(struct resolved_path *trail) {
    free(trail->components);
    *trail = (struct resolved_path){0};
}

/* ---- host ---- */

/* A host directory tree, to be copied into an image. */

struct host_node {
    struct inode inode; /* its mode, size and mtime */
    uint32_t name_offset, parent, depth;
    uint32_t first_child, child_count; /* they are adjacent, and sorted by name */
};

/* Item 0 is the top, and parents come before their children. The order depends on names alone. */
struct host_tree {
    struct host_node *nodes;
    size_t count, capacity;
    struct buffer names; /* each ends in a NUL */
    uint64_t bytes;      /* in all files */
    bool holds_image;    /* which is left out */
    struct dir_cursor cursor;
    uint32_t directory; /* the item that the cursor is in */
    struct input input;
};

struct host_scan_options {
    /* What it cannot store goes to the reporter, and fails the scan. NULL takes any type. */
    const struct format *format;
    struct reporter *reporter;
    const struct clock *clock;
    const char *image;                   /* left out, should it be inside */
    const struct exclusions *exclusions; /* may be NULL */
};

/* A NULL PATH gives an empty directory. Always call host_free. */
bool host_scan(struct host_tree *tree, const char *path, const struct host_scan_options *scan,
               struct error *error);
void host_free(struct host_tree *tree);

static inline const char *host_name(const struct host_tree *tree, uint32_t index) {
    return tree->names.bytes + tree->nodes[index].name_offset;
}

/* The path of an item, for a message. */
struct escaped host_path(const struct host_tree *tree, uint32_t index);

/* Reads a file. BYTES lasts until the next call. Reading in index order is fastest. */
bool host_read(struct host_tree *tree, uint32_t index, struct span *bytes, struct error *error);

/* ---- names ---- */

/* Which names are sound, and what a format can store. */

uint64_t name_hash(uint32_t directory, struct span name);

/* Makes DUPLICATES hold the index of each node whose name an earlier entry of its directory has. */
bool find_duplicate_names(struct tree *tree, struct set *duplicates, struct error *error);
bool is_duplicate(const struct tree *tree, const struct tree_node *item,
                  const struct set *duplicates);

/* Fails with damage if an item's name could not be a component of a path, or is a duplicate. */
bool check_stored_name(struct tree *tree, const struct tree_node *item,
                       const struct set *duplicates, struct error *error);

/* Fails, and names the limit, if FORMAT cannot hold a new file or directory like this. */
bool check_storable(const struct format *format, struct span name, uint32_t mode, uint64_t size,
                    struct error *error);
bool check_size(const struct volume *volume, uint64_t size, struct error *error);

#endif
