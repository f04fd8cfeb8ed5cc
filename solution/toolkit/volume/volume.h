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

/* Returns false to end the listing early. The name lasts for one visit. */
typedef bool entry_visitor(void *context, const struct entry *entry);

enum { HOLE = 0 /* in place of an offset: there is no block, and it reads as zeros */ };

enum health {
    INODE_SOUND,
    INODE_DAMAGED, /* its fields were read, but its contents cannot be trusted */
    INODE_LOST,
};

/* ---- format ---- */

/* What a format provides: its limits, and three tables of functions. None of them prints. */

struct image_file;
struct volume;

/* The greater, the surer. ALMOST has the right header, but the rest is not where that says. */
enum likeness { UNLIKE = 0, RESEMBLES = 1, ALMOST = 2, MATCHES = 3 };

/* All that ls and cat need. The last four are those of the parser's struct fs, for an image that
 * may be damaged. walk.c and path.c hand them to the parser. */
struct reading {
    enum likeness (*recognise)(const struct image_file *file);
    /* Sets `state` and `root`. Damage that leaves something readable goes to the reporter. */
    bool (*open)(struct volume *volume, struct error *error);
    void (*close)(struct volume *volume);
    /* Reads the inode that the entry at ENTRY_OFFSET names. Unless it is sound, ERROR says why. */
    enum health (*inode)(struct volume *volume, uint32_t id, uint32_t entry_offset,
                         struct inode *node, struct error *error);
    /* As they are stored: the offsets may be too few, too many or wild. */
    bool (*blocks)(struct volume *volume, const struct inode *node, struct blocks *blocks,
                   struct error *error);
    /* Optional: readies the directory. Setting its `position` to 0 then starts it over. */
    bool (*open_directory)(struct volume *volume, struct directory *directory, struct error *error);
    /* Gives what can be read, in stored order, without "." and "..". */
    bool (*next_entry)(struct volume *volume, struct directory *directory, struct entry *entry,
                       struct error *error);
};

/* Where variants differ in these numbers, each has one, and `open` gives the volume its own. */
struct format {
    const char *name;
    uint32_t block_size, max_file, max_name;
    bool has_journal; /* which `open` recovers: see storage/recovery.h */
    const struct reading *reading;
    const struct explaining *explaining; /* see explaining.h */
    const struct editing *editing;       /* see editing.h */
};

/* ---- report ---- */

/* Damage that need not stop a command is reported as a finding, and the command goes on. */

enum severity { SEVERITY_ERROR, SEVERITY_WARNING };

struct finding {
    enum severity severity;
    const struct error *damage; /* its code, offset and message */
    struct span path;           /* empty where there is none */
};

struct reporter {
    void (*emit)(void *context, const struct finding *finding); /* may be NULL */
    void *context;
    uint32_t errors, warnings;
};

/* REPORTER may be NULL. */
void report(struct reporter *reporter, const struct finding *finding);

/* Reports a finding with no path: REPORT(reporter, severity, code, offset, text, values...). */
#define REPORT(reporter, severity, ...)                                                            \
    do {                                                                                           \
        struct error found;                                                                        \
        error_damage(&found, __VA_ARGS__);                                                         \
        report(reporter, &(struct finding){severity, &found, {"", 0}});                            \
    } while (0)

/* A reporter that passes each finding on once, though several names or tables lead to it. */
struct sieve {
    struct reporter reporter, *next;
    struct set halves[2]; /* of each finding's hash */
    struct error failure;
    bool has_failed;
};

struct reporter *sieve_start(struct sieve *sieve, struct reporter *next);
/* Fails if it ran out of memory. */
bool sieve_end(struct sieve *sieve, struct error *error);

/* A reporter for edits, which any error stops. */
struct first_error {
    struct reporter reporter;
    struct error error;
};

struct reporter *first_error_start(struct first_error *first);

/* Fails with the first error that was reported, if one was. */
bool first_error_none(const struct first_error *first, struct error *error);

/* ---- volume ---- */

/* The volume interface: all that the commands know of a file system, whatever its format. */

enum purpose {
    FOR_READING = 0, /* a path, or a part of the tree */
    FOR_WALKING,     /* all of it */
    FOR_CHECKING,    /* walking, with no allowance for what a writer would mend */
    FOR_HISTORY,     /* just the list of checkpoints, which a damaged present does not hinder */
    FOR_EDITING,
    FOR_REPAIR, /* editing, though it is damaged */
};

struct volume {
    const struct format *format;
    struct image_file file;
    struct reporter *reporter; /* may be NULL */
    enum purpose purpose;
    uint32_t at;           /* the checkpoint that is open, or 0 for the present */
    void *state;           /* the format's own */
    uint32_t root;         /* the root directory's id */
    uint32_t largest_file; /* the format's limit, which `open` may lower */
    size_t inode_count;    /* of a format that expects a walk of them all, or else 0 */
    struct blocks scratch; /* for one call at a time */
    struct writer *writer; /* NULL unless it is being edited */
};

/* Unless the root is sound, ERROR says why. One that is no directory counts as lost. */
enum health volume_root(struct volume *volume, struct inode *root, struct error *error);

/* The format's open_directory, if it has one. Call close_directory afterwards, even on failure. */
bool volume_open_directory(struct volume *volume, struct directory *directory, struct error *error);

/* Visits what can be read of a directory, in stored order, without "." and "..". */
bool volume_list(struct volume *volume, const struct inode *inode, entry_visitor *visit,
                 void *context, struct error *error);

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

/* walk.c. Each builds what it can reach, and reports damage to the volume's reporter. Call
 * tree_close afterwards, even on failure. It also takes a zeroed tree. */

bool tree_build_empty(struct tree *tree, struct volume *volume, struct error *error);
bool tree_build_all(struct tree *tree, struct volume *volume, struct error *error);
bool tree_build_at(struct tree *tree, struct volume *volume, const char *path, struct error *error);
/* What to open the volume for, to build the tree at PATH. */
enum purpose purpose_of_walk(const char *path);
/* For a sound directory TOP. The nodes' paths start with PATH. */
bool tree_build_below(struct tree *tree, struct volume *volume, const struct inode *top,
                      const char *path, struct error *error);
/* Only a directory's own entries, in byte order with files and directories mixed. */
bool tree_build_children(struct tree *tree, struct volume *volume, const struct inode *top,
                         struct error *error);
void tree_close(struct tree *tree);

/* tree.c */

/* NULL for a tree that was not built from a volume. */
struct volume *tree_volume(const struct tree *tree);

/* The top has offset 0. */
struct entry_place entry_place(const struct tree *tree, const struct tree_node *item);

/* If so, that has been reported, and its contents must not be read. */
bool is_damaged(const struct tree *tree, const struct tree_node *item);

void tree_report(const struct tree *tree, const struct tree_node *item, enum severity severity,
                 const struct error *damage);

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
struct span without_slashes(struct span path);
struct span last_name(struct span path);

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
    struct dir_cursor cursor;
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
