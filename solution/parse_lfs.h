/* parse_lfs lists the tree of a log-structured file system image, or prints one of its files.
 *
 *   checkpoint region (CR) --> imaps --> inodes --> data blocks
 *
 * These files are the whole program. Read them in this order, with this header beside them:
 *
 *   parse_lfs.c   ls, cat and main
 *   image.c       the image in memory, and reads that never pass its end
 *   lfs.c         CR -> imaps -> inodes -> the inode table; a directory's entries
 *   tree.c        the sorted tree that ls prints
 *   path.c        a path, with "." and "..", for cat
 *   util.c        errors and memory; nothing about file systems
 *
 * The program stops at the first damage that it meets. The course grades with sound images only, so
 * on a first reading skip each branch that ends in DAMAGED.
 *
 * A comment that ends with "Cases:" marks a trap, and names the cases of `parse_lfs grade` that
 * test for it. If your own parser fails a case, search these files for its name.
 *
 * You need not read toolkit/. It adds other commands and formats, and runs this same code. It plugs
 * in through the function pointers, in the two places that are marked "Seam".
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
    const char *code; /* for damage: a short name for its kind */
    uint64_t offset;  /* for damage: where in the image it is */
    char message[1024];
};

/* Lets the compiler check the arguments that follow a format string, as it does for printf. */
#define PRINTF_LIKE(index) __attribute__((format(printf, index, (index) + 1)))

void error_set(struct error *error, enum fault fault, const char *text, ...) PRINTF_LIKE(3);

/* For `return FAIL(...)`: both macros fill in the error, and have the value false. */
#define FAIL(...) (error_set(__VA_ARGS__), false)
#define DAMAGED(error, kind, where, ...)                                                           \
    ((error)->code = (kind), (error)->offset = (where), FAIL(error, FAULT_DAMAGED, __VA_ARGS__))

#define MIN(a, b) ((a) < (b) ? (a) : (b))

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

/* How many imaps fit into the CR, entries into an imap, and block offsets into an inode.
 * Cases: full-cr, full-imap, largest-file, largest-directory. */
enum { CR_MAX = 84, IMAP_MAX = 127, INODE_MAX = 250, LFS_MAX_LOG = 1 << 30 /* bytes */ };

/* An entry of the CR: the imap at `offset` can hold the inumbers from start to end, inclusive. */
struct imap {
    uint32_t inumber_start, inumber_end, offset;
    uint32_t count; /* of the imap's own entries, once it is read */
};

struct inode {
    uint32_t inumber, offset; /* from the imap: the inode itself stores neither */
    uint32_t size, permissions;
    int64_t mtime;
};

/* Compares all four type bits, as S_ISDIR does. Testing just the bit of S_IFDIR would also accept a
 * block device or a socket. Cases: directory-modes, file-types, cat-file-types. */
static inline bool is_directory(const struct inode *inode) {
    return (inode->permissions & 0170000) == 0040000;
}

/* A row of the inode table. An imap supplies the inumber and offset, and loading fills the rest. */
struct table_row {
    struct inode inode;
    uint32_t order; /* 0 for the first imap entry that was read, 1 for the next, and so on */
    bool is_loaded;
};

struct lfs {
    uint32_t log_end; /* the specification's Image_Offset */
    struct imap imaps[CR_MAX];
    uint32_t imap_count;
    struct table_row *table; /* the inode table, sorted by inumber */
    size_t count, capacity;
};

/* The offsets of an inode's data blocks, in the file's order. Starts zeroed. */
struct blocks {
    uint32_t *offsets;
    size_t count, capacity;
};

/* An entry of a directory. It starts at `offset` in the image, `position` bytes into the directory.
 */
struct entry {
    struct span name;
    uint32_t inumber, offset, position;
};

/* A directory that is being read entry by entry, as with readdir. Set `inode` and zero the rest. */
struct directory {
    struct inode inode;
    struct span wanted; /* if set, the caller looks for this name alone */
    struct blocks blocks;
    char *data;        /* the blocks, joined */
    uint32_t position; /* of the next entry */
    bool is_damaged;   /* next_entry stopped at damage, not at the end, and the error says why */
};

/* An open file system, as the tree and paths see it. */
struct fs {
    const struct image *image;
    struct lfs *lfs;
    uint32_t block_size;
    /* Seam: in this program `read_inode` is lfs_read_inode, and so on. The toolkit's functions read
     * other formats too, step over damage, and can print just a part of a file. */
    bool (*read_inode)(struct fs *fs, const struct entry *entry, struct inode *inode,
                       struct error *error);
    bool (*read_blocks)(struct fs *fs, const struct inode *inode, struct blocks *blocks,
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
bool lfs_read_inode(struct fs *fs, const struct entry *entry, struct inode *inode,
                    struct error *error);
bool lfs_read_blocks(struct fs *fs, const struct inode *inode, struct blocks *blocks,
                     struct error *error);
bool lfs_open_directory(struct fs *fs, struct directory *directory, struct error *error);
bool lfs_next_entry(struct fs *fs, struct directory *directory, struct entry *entry,
                    struct error *error);
void close_directory(struct directory *directory);

/* ---- tree.c ---- */

enum { TREE_LIMIT = 1000000 /* entries */ };

/* One line of the listing. The name belongs to the entry and not to the inode, as several entries
 * can name one inode. Cases: two-names, two-names-apart. */
struct tree_node {
    struct inode inode;
    char *name; /* a copy of the entry's, with a NUL added */
    uint32_t name_length, entry_offset, entry_position;
    uint32_t depth, parent, next; /* `parent` and `next` are indexes into the tree's nodes */
};

struct tree {
    struct fs *fs;
    struct tree_node *nodes;
    size_t count, capacity;
    uint32_t current; /* the index of the directory that is being read */
    bool *is_claimed; /* a flag for each block-sized piece of the image */
};

bool tree_claim_blocks(struct tree *tree, const struct directory *directory, struct error *error);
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
