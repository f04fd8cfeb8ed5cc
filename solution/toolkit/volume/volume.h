/* A volume is an open file system, of any format. This folder holds all that the commands know of
 * one. It wraps the parser (parse_lfs.h), whose inodes, entries, tree and paths every format
 * shares, and adds a way to go on past damage. Each file calls only those that are listed above it.
 *
 *   report.c      the kinds of damage, and reporting what is found
 *   name_index.c  indexes of directories' names, for lookups
 *   volume.c      reading the root, a directory's entries, and a file's data
 *   path.c        resolving a path
 *   tree.c        the names, paths and damage of a tree's nodes
 *   walk.c        building that tree from a volume
 *   names.c       which names are sound, and which files a format can store
 *   host_tree.c   a directory tree of the host, to be copied into an image
 *
 * The first two sections below define what a format must provide. formats/formats.h opens a
 * volume. */
#ifndef VOLUME_H
#define VOLUME_H

#include "host/host.h"

#include <stdbool.h>
#include <stddef.h>

/* ---- Additions to the parser's inodes and blocks ---- */

/* Mode bits as images store them, whatever the host's are. */
enum {
    MODE_TYPE = 0170000, /* the mask for the next four */
    MODE_FILE = 0100000,
    MODE_DIRECTORY = 0040000,
    MODE_DEVICE = 0020000,
    MODE_SYMLINK = 0120000,
    MODE_PERMISSIONS = 07777,
};

/* Stands in place of a block's offset where a file has no block. That part reads as zeros. */
enum { HOLE = 0 };

/* The result of reading an inode. */
enum health {
    INODE_SOUND,
    INODE_DAMAGED, /* its fields were read, but its contents cannot be trusted */
    INODE_LOST,    /* it could not be read at all */
};

/* ---- What a format provides ---- */

/* A format is its limits, its features, and tables of functions, none of which prints. The table
 * for reading is defined here, and each of the others by the folder that calls it. */

struct reporter;
struct text_copy;
struct volume;

/* How sure a format is that a file is one of its images. */
enum match {
    MATCH_NONE = 0,
    MATCH_WEAK = 1,     /* there is some resemblance */
    MATCH_CONTENTS = 2, /* the header is lost, but what follows it is there */
    MATCH_HEADER = 3,   /* the header is right, but the rest is not where the header says */
    MATCH_FULL = 4,
};

/* Reads the inode INUMBER, which the directory entry at ENTRY_OFFSET names. That offset is 0 if
 * there is no entry. Unless the inode is sound, ERROR says why. */
typedef enum health inode_reader(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                                 struct inode *inode, struct error *error);

/* All that ls and cat need of a format. The four functions from `read_inode` on correspond to those
 * of the parser's struct fs, but must cope with an image that is damaged. */
struct read_ops {
    /* Returns how much FILE looks like an image of this format. */
    enum match (*probe)(const struct image_file *file);

    /* Optional. Returns whether a file was an image of this format, until a copy in text mode
     * changed its line ends and so shifted its bytes. */
    bool (*was_shifted)(const struct text_copy *copy);

    /* Sets the volume's `state` and `root`. Damage that leaves something readable is no failure,
     * and goes to REPORTER. */
    bool (*open)(struct volume *volume, struct reporter *reporter, struct error *error);

    /* Frees the volume's `state`. It is called whenever that is set, even if `open` failed. */
    void (*close)(struct volume *volume);

    /* Only for a format that has variants. Returns the volume's index in `features->variants`. */
    unsigned (*variant)(const struct volume *volume);

    /* Optional. Called before the whole tree is read, for work that would not pay for one path. */
    bool (*prepare_walk)(struct volume *volume, struct error *error);

    inode_reader *read_inode;

    /* Sets BLOCKS to the offsets of an inode's data blocks, as they are stored. In a damaged image
     * they may be too few, too many, or outside the image. */
    bool (*get_blocks)(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                       struct error *error);

    /* Optional. Prepares DIRECTORY for next_entry. Afterwards, the caller may start over by setting
     * the directory's `position` to 0. */
    bool (*open_directory)(struct volume *volume, struct directory *directory, struct error *error);

    /* Reads the next entry in stored order, and skips "." and "..". Returns false when no more can
     * be read. If the directory is damaged, its `is_damaged` and ERROR are then set. */
    bool (*next_entry)(struct volume *volume, struct directory *directory, struct entry *entry,
                       struct error *error);

    /* Optional, for a format whose directories can be large. With it they get name indexes, and its
     * edits must report each change of an entry: see name_index.c.
     *
     * ENTRY has a `position` at which an entry of the sound DIRECTORY starts, and the `name` that
     * is expected there. Fills it in from that entry. For another name, it may return false. */
    bool (*read_entry_at)(const struct volume *volume, const struct inode *directory,
                          struct entry *entry);
};

/* What a format can store, and the sizes and names of some of its structures. */
struct features {
    bool has_directories;
    bool has_links;   /* a file can have several names */
    bool has_holes;   /* a sound file can lack a block: see HOLE */
    bool has_devices; /* its kernel makes device files, which are empty and need not be copied */
    bool has_inline_data; /* a small file can lie in its inode, which is then its one block */
    bool has_modes, has_times;
    bool has_journal;    /* an image may end in a journal (host/journal.c), which `open` recovers */
    bool forbids_commas; /* a name cannot hold a comma */

    uint32_t inode_size;    /* in bytes, or 0 if an inode is part of its directory's block */
    uint32_t min_blocks;    /* how many blocks even an empty file owns */
    uint32_t name_offset;   /* where the name starts within a directory entry */
    const char *table_name; /* what output calls an extent of KIND_TABLE */
    /* The name of the checkpoint's own file, if it has one. The offset of a finding that names this
     * file counts from the file's start. */
    const char *checkpoint_file;

    const char *const *variants; /* optional: their names, with the default first and NULL last */
    bool hides_default_variant;  /* text output does not name the default variant */
};

/* If a format's images differ in the three sizes, `open` points the volume at a copy of this that
 * has the right ones, and that lasts until `close`. */
struct format {
    const char *name;
    uint32_t block_size, max_file_size, max_name_length;
    const struct features *features;
    const struct read_ops *read;
    const struct inspect_ops *inspect; /* see inspect/inspect.h */
    const struct history_ops *history; /* the same; NULL if the format keeps no checkpoints */
    const struct edit_ops *edit;       /* see edit/edit.h */
    const struct recover_ops *recover; /* see recover/recover.h */
};

/* ---- report.c ---- */

/* Damage that need not stop a command is reported as a finding, and the command goes on. */

/* The kinds of damage. docs/check.md explains each, under the code that `check` prints for it. */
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
    DAMAGE_PENDING_JOURNAL,
    DAMAGE_PENDING_LOG,
    DAMAGE_RANGE_OVERLAP,
    DAMAGE_ROOT_NOT_DIRECTORY,
    DAMAGE_SHORT_IMAGE,
    DAMAGE_SIZE_EXCEEDS_BLOCKS,
    DAMAGE_SPARE_BLOCKS,
    DAMAGE_STALE_JOURNAL,
    DAMAGE_TOO_LARGE,
    DAMAGE_TORN_CHECKPOINT,
    DAMAGE_UNLINKED_INODE,
    DAMAGE_UNNAMED_INODE,
    DAMAGE_UNOWNED_BLOCK,
    DAMAGE_UNREACHABLE_INODE,
};

/* Fills in ERROR as FAULT_DAMAGED, for DAMAGE at OFFSET in the image. */
void set_damage(struct error *error, enum damage damage, uint64_t offset, const char *format, ...)
    PRINTF_LIKE(4);

/* Calls set_damage, and has the value false. */
#define FAIL_DAMAGE(...) (set_damage(__VA_ARGS__), false)

/* Returns the kind of damage that ERROR describes, or DAMAGE_NONE if it has another cause. */
enum damage damage_of(const struct error *error);

enum severity { SEVERITY_ERROR, SEVERITY_WARNING };

struct finding {
    enum severity severity;
    const struct error *damage; /* its code, offset and message */
    struct span path;           /* of the file that it concerns, or empty */
    bool allows_edits;          /* it is an error, but no edit can make it worse */
};

/* Where findings go. Any function that takes a reporter also takes NULL, and reports nothing. */
struct reporter {
    void (*emit)(void *context, const struct finding *finding); /* NULL only counts them */
    void *context;
    uint32_t errors, warnings; /* how many were reported */
};

/* Counts FINDING, and then emits it. */
void report(struct reporter *reporter, const struct finding *finding);

/* Reports DAMAGE as an error that has no path. */
void report_error(struct reporter *reporter, const struct error *damage);

/* Reports a finding with no path: REPORT(reporter, severity, damage, offset, format, values...). */
#define REPORT(reporter, level, ...)                                                               \
    do {                                                                                           \
        struct error found;                                                                        \
        set_damage(&found, __VA_ARGS__);                                                           \
        report(reporter,                                                                           \
               &(struct finding){.severity = (level), .damage = &found, .path = {"", 0}});         \
    } while (0)

/* A reporter that passes each finding on only once, though several names or tables lead to it. */
struct duplicate_filter {
    struct reporter reporter;
    struct reporter *next;
    struct set low_halves, high_halves; /* of the 64-bit hashes of the findings so far */
    bool has_failed;                    /* memory ran out, and `failure` says so */
    struct error failure;
};

/* Returns the reporter to use in place of NEXT. */
struct reporter *duplicate_filter_start(struct duplicate_filter *filter, struct reporter *next);

/* Frees the filter. Fails if it ever ran out of memory. */
bool duplicate_filter_end(struct duplicate_filter *filter, struct error *error);

/* A reporter that remembers only the first error. It suits edits, which any error stops. */
struct first_error {
    struct reporter reporter;
    struct error error;
};

/* Returns the reporter that fills in FIRST. */
struct reporter *first_error_start(struct first_error *first);

/* If an error was reported to FIRST, fails with it, and says that the image was not edited. */
bool check_no_damage_for_edit(const struct first_error *first, struct error *error);

/* ---- name_index.c ---- */

/* The indexes of a volume's directories. They change no result, but make many lookups faster. */
struct name_indexes {
    /* Whoever sets this must call drop_name_indexes whenever a directory may change in any way that
     * the functions below do not report. */
    bool are_allowed;
    struct name_index *indexes;
    size_t count, capacity;
    struct set numbers; /* for a directory's inumber, its index in `indexes` plus one */
};

/* These drop the index of the directory with that inumber, and those of all directories. */
void drop_name_index(struct volume *volume, uint32_t directory);
void drop_name_indexes(struct volume *volume);

/* A format that has `read_entry_at` reports its edits with the next four. DIRECTORY is an inumber,
 * and of an ENTRY only the name and the position are used. */
bool note_entry_added(struct volume *volume, uint32_t directory, struct span name,
                      uint32_t position, struct error *error);
void note_entry_removed(struct volume *volume, uint32_t directory, const struct entry *entry);
void note_entry_moved(struct volume *volume, uint32_t directory, const struct entry *entry,
                      uint32_t new_position);

/* All entries after POSITION have moved down by DISTANCE bytes. This visits the whole index, but
 * is some 20 times as fast for each entry as note_entry_moved. */
void note_entries_shifted(struct volume *volume, uint32_t directory, uint32_t position,
                          uint32_t distance);

/* ---- volume.c ---- */

struct volume {
    const struct format *format;
    struct image_file file;
    bool is_writable; /* its file was opened for writing */

    uint32_t checkpoint;    /* the number of the checkpoint that is open, or 0 for the present */
    void *state;            /* private to the format */
    uint32_t root;          /* the root directory's inumber */
    uint32_t max_file_size; /* the format's limit, which `open` may lower */
    size_t inode_count;     /* a hint from the format at the size of the whole tree, or 0 */
    uint64_t bytes_read;    /* of files' data, since the caller last set this to 0 */
    struct blocks scratch;  /* a reusable list of blocks, which any call may overwrite */
    struct writer *writer;  /* NULL unless the volume is being edited */
    struct name_indexes name_indexes;
};

/* Closes the image and frees VOLUME, which may be NULL. */
void volume_close(struct volume *volume);

/* Returns the type in MODE as a word: "file", "directory", "symlink" and so on. */
const char *type_name(uint32_t mode);

/* These two call the format: see struct read_ops. */

static inline enum health volume_read_inode(struct volume *volume, uint32_t inumber,
                                            uint32_t entry_offset, struct inode *inode,
                                            struct error *error) {
    return volume->format->read->read_inode(volume, inumber, entry_offset, inode, error);
}

static inline bool volume_get_blocks(struct volume *volume, const struct inode *inode,
                                     struct blocks *blocks, struct error *error) {
    return volume->format->read->get_blocks(volume, inode, blocks, error);
}

/* Reads the root's inode. Unless it is sound, ERROR says why. If it is no directory, it is lost. */
enum health volume_read_root(struct volume *volume, struct inode *root, struct error *error);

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
    bool is_open; /* dir_open succeeded */
};

/* If this fails, dir_next gives no entries, and dir_close reports the failure. */
void dir_open(struct dir_iterator *iterator, struct volume *volume, const struct inode *inode,
              struct error *error);

/* Returns false when there are no more entries. The entry's name lasts until the next call. */
bool dir_next(struct dir_iterator *iterator, struct entry *entry);

/* Fails if the directory could not be opened, or if dir_next stopped at damage. */
bool dir_close(struct dir_iterator *iterator);

/* As dir_close, but damage is no failure. */
bool dir_close_ignoring_damage(struct dir_iterator *iterator);

/* Closes the directory and returns false, for a caller that has failed inside its loop. */
bool dir_abort(struct dir_iterator *iterator);

/* A run is a range of a file whose bytes are adjacent in the image too. A hole is a run of its own.
 *
 * Finds the run that starts at byte POSITION of the file that has BLOCKS. Sets OFFSET to where it
 * lies, or to HOLE. Returns its length, which is at most LENGTH, or 0 past the last block. */
uint32_t find_run(const struct blocks *blocks, uint32_t block_size, uint32_t position,
                  uint32_t length, uint32_t *offset);

/* Returns the bytes of a run, or NULL if the image ends before the run does. */
const uint8_t *run_bytes(const struct image_file *file, uint32_t offset, uint32_t length);

/* Calls VISIT for each run in the LENGTH bytes of a file from POSITION on. Fails if VISIT does, or
 * if the image lacks some of the bytes. */
typedef bool run_visitor(void *context, struct span run, struct error *error);
bool volume_visit_runs(struct volume *volume, const struct inode *inode, uint32_t position,
                       uint32_t length, run_visitor *visit, void *context, struct error *error);

/* Copies LENGTH bytes of a file, from POSITION on. */
bool volume_read(struct volume *volume, const struct inode *inode, uint32_t position,
                 uint32_t length, void *into, struct error *error);

/* ---- path.c ---- */

/* Returns PATH without the slashes at its end. For "/", that is empty. */
struct span without_trailing_slashes(struct span path);

/* Returns the last name in PATH, which slashes may follow. For "/", that is empty. */
struct span path_basename(struct span path);

/* Returns whether PATH is one or more slashes, and nothing else. */
bool is_root_path(const char *path);

/* One component of a resolved path. The entry's name points into the path's text. */
struct component {
    struct entry entry;
    struct inode inode;
    enum health health;
};

/* The components from the root, which is the first, to the path's target. After a failure, they go
 * as far as the lookup got. It starts zeroed. Call path_free afterwards, even on failure. */
struct resolved_path {
    struct component *components;
    size_t count, capacity;
    struct span missing; /* after FAULT_MISSING: the name that the last component lacks */
    bool has_lost_inode; /* the lookup failed at an entry whose inode is lost: components[count] */
};

static inline struct component *path_last(const struct resolved_path *resolved) {
    return &resolved->components[resolved->count - 1];
}

static inline void path_free(struct resolved_path *resolved) {
    free(resolved->components);
    *resolved = (struct resolved_path){0};
}

/* Resolves PATH from the root, and passes through a damaged directory where it can. The target
 * itself may be INODE_DAMAGED. The call then succeeds, but ERROR describes the damage. */
bool path_resolve(struct volume *volume, struct span path, struct resolved_path *resolved,
                  struct error *error);

/* Goes on with a path_resolve of PATH that failed, once its missing name has been created. */
bool path_resume(struct volume *volume, struct span path, struct resolved_path *resolved,
                 struct error *error);

/* For a relative path: the first function makes the directory INUMBER the only component, and the
 * second follows PATH from the last component. */
bool path_start_at(struct volume *volume, struct resolved_path *resolved, uint32_t inumber,
                   struct error *error);
bool path_continue(struct volume *volume, struct resolved_path *resolved, struct span path,
                   struct error *error);

/* Sets INODE to the target of PATH. Fails unless that is sound. */
bool path_find(struct volume *volume, struct span path, struct inode *inode, struct error *error);

/* Appends RESOLVED to PATH as text, without "." or "..". For the root, that is nothing. */
bool path_append_text(const struct resolved_path *resolved, struct buffer *path,
                      struct error *error);

/* ---- tree.c ---- */

/* These work on the parser's sorted tree, as walk.c builds it. Node 0 is the tree's top, which need
 * not be the root. Its `name` is its whole path. Any other node's `name` is NULL if walk.c dropped
 * it to save memory, so use tree_name. */

/* Returns the volume that TREE was built from, or NULL if it was built in another way. */
struct volume *tree_volume(const struct tree *tree);

/* Returns the node after NODE in listing order, or NULL. */
const struct tree_node *tree_next(const struct tree *tree, const struct tree_node *node);

/* Returns whether NODE is damaged. If so, that has been reported, and its data must not be read. */
bool tree_is_damaged(const struct tree *tree, const struct tree_node *node);

/* Where a directory entry starts: in the image, and in its directory's data. */
struct entry_place {
    uint32_t offset, position;
};

/* Returns where the entry that names NODE is. The top has no entry, and its offset is 0. */
struct entry_place tree_entry_place(const struct tree *tree, const struct tree_node *node);

/* Adds the inumber of each node of TREE to SET. */
bool tree_add_inumbers(struct set *set, const struct tree *tree, struct error *error);

/* Returns the name of NODE. The top has the last name of its path, and the root an empty one. A
 * name that was dropped is read from the image again, and lasts until the next call. */
struct span tree_name(const struct tree *tree, const struct tree_node *node);

/* Gives NODE a copy of NAME in place of its own. The image does not change. */
bool tree_rename(struct tree_node *node, struct span name, struct error *error);

/* Sets PATH to the whole path of NODE. */
bool tree_path(const struct tree *tree, const struct tree_node *node, struct buffer *path,
               struct error *error);

/* Returns the path of NODE, for a message. If it fills BUFFER, its start is replaced by "...". */
enum { SHORT_PATH_SIZE = 4096 };
struct span tree_short_path(const struct tree *tree, const struct tree_node *node,
                            char buffer[SHORT_PATH_SIZE]);

/* Reports DAMAGE under the path of NODE. */
void tree_report(struct reporter *reporter, const struct tree *tree, const struct tree_node *node,
                 enum severity severity, const struct error *damage);

/* ---- walk.c ---- */

/* Each tree_build function reads all that it can reach, and tells REPORTER of the damage that it
 * steps over. Call tree_close afterwards, even on failure. */

/* Builds the tree of the whole volume. */
bool tree_build_all(struct tree *tree, struct volume *volume, struct reporter *reporter,
                    struct error *error);

/* As tree_build_all, but READ_INODE takes the place of the format's own function. */
bool tree_build_with_reader(struct tree *tree, struct volume *volume, inode_reader *read_inode,
                            struct reporter *reporter, struct error *error);

/* Builds the tree of PATH and all below it. */
bool tree_build_at(struct tree *tree, struct volume *volume, const char *path,
                   struct reporter *reporter, struct error *error);

/* Builds the tree of TOP and all below it, in a volume that is known to be sound. */
bool tree_build_below(struct tree *tree, struct volume *volume, const struct inode *top,
                      struct error *error);

/* Builds a tree of TOP and its own entries only. They are listed in byte order of their names, with
 * files and directories mixed. */
bool tree_build_children(struct tree *tree, struct volume *volume, const struct inode *top,
                         struct reporter *reporter, struct error *error);

struct virtual_entry {
    char name[sizeof "#at-4294967295"];
    struct inode inode;
};

/* A directory that the image does not hold, such as one for the inodes that no path reaches. */
struct virtual_directory {
    const char *path;
    struct inode inode;
    const struct virtual_entry *entries;
    size_t count;
    const struct set *skipped; /* inumbers to leave out of the real directories below it */
};

/* The `offset` of a virtual directory's entries. No real entry has it. */
enum { VIRTUAL_ENTRY = 1 };

/* Builds the tree of TOP. It reads the same volume as MAIN_TREE did, with the same inode_reader. */
bool tree_build_virtual(struct tree *tree, const struct tree *main_tree,
                        const struct virtual_directory *top, struct error *error);

/* Frees TREE, which may also be a zeroed one. */
void tree_close(struct tree *tree);

/* ---- names.c ---- */

/* Returns a hash of NAME and of a number that stands for its DIRECTORY. */
uint64_t name_hash(uint32_t directory, struct span name);

/* Sets DUPLICATES to the index of each node whose name an earlier entry of its directory has. */
bool find_duplicate_names(struct tree *tree, struct set *duplicates, struct error *error);

/* Returns whether NODE is among the DUPLICATES that find_duplicate_names found. */
bool has_duplicate_name(const struct tree *tree, const struct tree_node *node,
                        const struct set *duplicates);

/* Fails with damage if the name of NODE could not be a component of a path, or is a duplicate. */
bool check_stored_name(struct tree *tree, const struct tree_node *node,
                       const struct set *duplicates, struct error *error);

/* Fails, and names the limit, if FORMAT cannot hold a new file or directory like this. */
bool check_storable(const struct format *format, struct span name, uint32_t mode, uint64_t size,
                    struct error *error);

/* Fails if a file of SIZE bytes is too large for the volume's format, or for the whole volume. */
bool check_file_size(const struct volume *volume, uint64_t size, struct error *error);

/* ---- host_tree.c ---- */

enum { MAX_PATTERNS = 256 };

/* The glob patterns of --exclude. A zeroed struct excludes nothing.
 *
 * A pattern of N names matches the last N names of a path. One that starts with "/" or "./" matches
 * from the top of the tree, and one that ends in "/" matches only directories. */
struct exclusions {
    const char *patterns[MAX_PATTERNS];
    size_t count;
};

/* Returns whether any pattern matches a host file. PATH starts with the top of the tree as the user
 * typed it, and BELOW_TOP is the rest of PATH. */
bool is_excluded(const struct exclusions *exclusions, const char *path, const char *below_top,
                 bool is_directory);

/* A file or directory of the host. Nodes refer to each other by their index in the tree. */
struct host_node {
    struct inode inode;   /* only its mode, size and mtime */
    uint32_t name_offset; /* in the tree's `names` */
    uint32_t parent, depth;
    uint32_t first_child, child_count; /* the children are adjacent, and sorted by name */
};

/* A directory tree of the host. Node 0 is its top, and is named by the path that was scanned.
 * Parents come before their children, and the order depends on names alone. */
struct host_tree {
    struct host_node *nodes;
    size_t count, capacity;
    struct buffer names; /* each ends in a NUL */
    uint64_t total_size; /* the total size of the files */
    bool holds_image;    /* the image was found inside, and left out */
    struct dir_cursor cursor;
    uint32_t cursor_node; /* the index of the node that the cursor is in */
    struct input input;   /* the file that host_tree_read_file read last */
};

struct host_scan_options {
    /* Each file that this format cannot store is reported, and the scan fails at its end. With
     * NULL, any name and any type of file is taken. */
    const struct format *format;
    struct reporter *reporter;
    const struct clock *clock;           /* limits the mtimes */
    const char *image;                   /* the path of a file to leave out, should it be inside */
    const struct exclusions *exclusions; /* may be NULL */
    struct warnings *warnings;           /* told of what else is left out; may be NULL */
};

/* Builds the tree of the directory PATH, without reading any file's data. A NULL PATH gives an
 * empty directory. Call host_tree_free afterwards, even on failure. */
bool host_tree_scan(struct host_tree *tree, const char *path,
                    const struct host_scan_options *options, struct error *error);
void host_tree_free(struct host_tree *tree);

static inline const char *host_node_name(const struct host_tree *tree, uint32_t index) {
    return tree->names.bytes + tree->nodes[index].name_offset;
}

/* Returns the path of the node INDEX, escaped for a message. */
struct escaped host_node_path(const struct host_tree *tree, uint32_t index);

/* Sets BYTES to the contents of the file INDEX, which last until the next call. Fails if its size
 * has changed since the scan. Reading the files in index order is fastest. */
bool host_tree_read_file(struct host_tree *tree, uint32_t index, struct span *bytes,
                         struct error *error);

#endif
