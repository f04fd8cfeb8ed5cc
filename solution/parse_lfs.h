/* parse_lfs lists the tree of a log-structured file system image, or prints one of its files.
 *
 *   checkpoint region (CR) --> imaps --> inodes --> data blocks
 *
 * These files are the whole program. Start at main, and come back here to look up a struct.
 *
 *   parse_lfs.c   ls and cat, and main at its end
 *   image.c       the image in memory, and reads that never pass its end
 *   lfs.c         CR -> imaps -> inodes -> the inode table; a directory's entries
 *   tree.c        the sorted tree that ls prints
 *   path.c        a path, with "." and "..", for cat
 *   util.c        errors and memory; nothing about file systems
 *
 * The program stops at the first damage that it notices. The course grades with sound images only,
 * so on a first reading skip each DAMAGED(...), and whatever is marked "damage only".
 *
 * You need not read toolkit/. It runs this same code, and adds other commands and formats. It
 * plugs in where a comment says "Seam", and it alone reads the few fields that are marked
 * "toolkit only".
 *
 * In a comment, a word in CAPITALS is a parameter. A line that starts with "Cases" follows a
 * mistake that is easy to make, and names the tests for it in the toolkit's `parse_lfs grade`. If
 * your own parser fails one of those, search these files for its name.
 */
#ifndef PARSE_LFS_H
#define PARSE_LFS_H

#include "../lib/lib.h" /* the course's: ls_print_file, DATA_BLOCK_SIZE and META_BLOCK_SIZE */

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* ---- util.c ---- */

enum fault { FAULT_SYSTEM, FAULT_MISSING, FAULT_NO_ROOM, FAULT_DAMAGED };

/* A function that can fail returns false, and fills in the error that its caller passed. */
struct error {
    enum fault fault;
    const char *code; /* toolkit only: a short name for the kind of damage */
    uint64_t offset;  /* toolkit only: where in the image the damage is */
    char message[1024];
};

/* Lets the compiler check the arguments that follow a format string, as it does for printf. */
#define PRINTF_LIKE(index) __attribute__((format(printf, index, (index) + 1)))

void error_set(struct error *error, enum fault fault, const char *text, ...) PRINTF_LIKE(3);

/* For `return FAIL(error, fault, "text", values...)`: both macros fill in the error, and have
 * the value false. In C, `(a, b)` does a and then has the value of b. */
#define FAIL(...) (error_set(__VA_ARGS__), false)
#define DAMAGED(error, kind, where, ...)                                                           \
    ((error)->code = (kind), (error)->offset = (where), FAIL(error, FAULT_DAMAGED, __VA_ARGS__))

#define MIN(a, b) ((a) < (b) ? (a) : (b))

/* calloc and realloc, but they fill in the error. For reserve, COUNT is the total needed. */
void *allocate(size_t count, size_t size, struct error *error);
void *reserve(void *array, size_t *capacity, size_t count, size_t size, struct error *error);

/* Bytes that lie elsewhere. Unlike a C string, they need not end in a NUL, and may hold one. */
struct span {
    const char *bytes;
    size_t length;
};

/* ---- image.c ---- */

struct image {
    uint8_t *bytes;
    uint64_t size;
    /* Seam: NULL in this program. The toolkit has a faster way to get at a huge image's bytes. */
    const char *(*fetch)(const struct image *image, uint32_t offset, uint32_t length);
};

bool image_open(struct image *image, const char *path, struct error *error);
void image_close(struct image *image);
struct span image_view(const struct image *image, uint32_t offset, uint32_t length);

/* The image's integers are little-endian: the lowest byte comes first. Each byte must be read as
 * unsigned, because in a plain char those from 128 up are negative.
 * Cases: inumber-high-byte, inumber-two-bytes, far-offsets, largest-log. */
static inline uint32_t get_le32(const void *field) {
    const uint8_t *byte = field;
    return byte[0] | (uint32_t)byte[1] << 8 | (uint32_t)byte[2] << 16 | (uint32_t)byte[3] << 24;
}

/* ---- lfs.c, which opens with the disk layout ---- */

/* What fits into 1 KB: (1024 - 8) / 12 entries of the CR, (1024 - 4) / 8 entries of an imap, and
 * (1024 - 24) / 4 block offsets of an inode. An image has at most 1 GB.
 * Cases: full-cr, full-imap, largest-file, largest-directory. */
enum { CR_MAX = 84, IMAP_MAX = 127, INODE_MAX_BLOCKS = 250, MAX_LOG_SIZE = 1 << 30 };

/* An imap, as its entry in the CR describes it: it lies at `offset`, and can hold the inumbers
 * from start to end, inclusive. */
struct imap {
    uint32_t inumber_start, inumber_end, offset;
    uint32_t count; /* of the imap's own entries, once it is read */
};

struct inode {
    uint32_t inumber, offset; /* from its imap entry: its number, and where it lies */
    uint32_t size, permissions;
    int64_t mtime;
};

/* Testing `permissions & S_IFDIR` would also accept a block device or a socket.
 * Cases: directory-modes, file-types, cat-file-types. */
static inline bool is_directory(const struct inode *inode) {
    return S_ISDIR(inode->permissions);
}

/* A row of the inode table. An imap supplies the inumber and offset, and loading fills the rest. */
struct table_row {
    struct inode inode;
    uint32_t order; /* damage only: of two rows for one inumber, which was read first */
    bool is_loaded;
    bool is_listed; /* damage only: see open_once */
};

/* What the CR and the imaps say. */
struct lfs {
    uint32_t log_end; /* the specification's Image_Offset */
    struct imap imaps[CR_MAX];
    uint32_t imap_count;
    struct table_row *table; /* the inode table, sorted by inumber */
    size_t row_count, capacity;
};

/* The offsets of an inode's data blocks, in the file's order. Starts zeroed. */
struct blocks {
    uint32_t *offsets;
    size_t count, capacity;
};

/* An entry of a directory. For messages, `offset` is where it starts in the image. */
struct entry {
    struct span name;
    uint32_t inumber, offset;
    uint32_t position; /* toolkit only: where it starts in its directory's data */
};

/* A directory that is being read entry by entry, as with readdir. Set `inode` and zero the rest. */
struct directory {
    struct inode inode;
    struct span wanted; /* toolkit only: the name that a path is looking for */
    struct blocks blocks;
    char *data;        /* the blocks, joined */
    uint32_t position; /* of the next entry */
    bool is_damaged;   /* next_entry stopped at damage, not at the end, and the error says why */
};

/* An open file system: its image, its inode table, and the functions that read it. */
struct fs {
    const struct image *image;
    struct lfs *lfs;
    uint32_t block_size;
    /* Seam: main points these five at lfs_get_inode, lfs_get_offsets, lfs_open_directory,
     * lfs_next_entry and print_block. So read `fs->get_inode(...)` as lfs_get_inode(...). The
     * toolkit has functions of its own, which read other formats too, and step over damage. */
    bool (*get_inode)(struct fs *fs, const struct entry *entry, struct inode *inode,
                      struct error *error);
    bool (*get_offsets)(struct fs *fs, const struct inode *inode, struct blocks *blocks,
                        struct error *error);
    bool (*open_directory)(struct fs *fs, struct directory *directory, struct error *error);
    bool (*next_entry)(struct fs *fs, struct directory *directory, struct entry *entry,
                       struct error *error);
    void (*print_block)(struct fs *fs, uint32_t offset, uint32_t length);
};

bool lfs_read_checkpoint(struct lfs *lfs, const uint8_t *cr, struct error *error);
bool lfs_read_imap(struct fs *fs, struct imap *imap, struct error *error);
void lfs_sort_table(struct lfs *lfs);
size_t lfs_search(const struct lfs *lfs, uint32_t inumber);
bool check_root(const struct inode *root, struct error *error);
bool lfs_load_inode(const struct image *image, struct inode *inode, struct error *error);
bool lfs_get_inode(struct fs *fs, const struct entry *entry, struct inode *inode,
                   struct error *error);
bool lfs_get_offsets(struct fs *fs, const struct inode *inode, struct blocks *blocks,
                     struct error *error);
bool lfs_open_directory(struct fs *fs, struct directory *directory, struct error *error);
bool lfs_next_entry(struct fs *fs, struct directory *directory, struct entry *entry,
                    struct error *error);
void close_directory(struct directory *directory);

/* ---- tree.c ---- */

enum { TREE_LIMIT = 1000000 /* entries, besides the root */ };

/* One line of the listing. The name belongs to the entry and not to the inode, as several
 * entries can name one file's inode.
 * Cases: two-names, two-names-apart. */
struct tree_node {
    struct inode inode;
    char *name; /* a copy of the entry's, with a NUL added */
    uint32_t name_length, depth;
    uint32_t next;   /* the index of the node that is listed after this one, or 0 at the end */
    uint32_t parent; /* toolkit only: the index of its directory */
};

struct tree {
    struct fs *fs;
    struct tree_node *nodes; /* the root is node 0 */
    size_t count, capacity;
    uint32_t current; /* the index of the directory that is being read */
};

bool tree_build(struct tree *tree, const struct entry *root, struct error *error);
void tree_free(struct tree *tree);

/* ---- path.c ---- */

#define NOT_FOUND "Failed to find file" /* the specification's words */

/* A stack of inodes, from the root to where a path has led so far. Starts zeroed. */
struct path {
    struct inode *inodes;
    size_t count, capacity;
};

bool path_push(struct fs *fs, struct path *path, const struct entry *entry, struct error *error);
bool path_follow(struct fs *fs, struct path *path, struct span text, struct error *error);

/* ---- parse_lfs.c ---- */

bool ls(const struct tree *tree, struct error *error);
bool cat(struct fs *fs, const struct inode *file, struct error *error);

#endif
