#ifndef FORMATS_XV6_H
#define FORMATS_XV6_H

#include "formats/internal.h"

/* The file system of xv6. Integers are little-endian, and docs/xv6.md has the full story.
 *
 *   blocks     boot, superblock, log, inodes, bitmap, data; in the early variant the log is last
 *   log        a count and that many block numbers; then those blocks' new contents
 *   inode      type, major, minor, links; size; 13 block numbers, the last one or two indirect
 *   entry      an inode number in 2 bytes, a name in 14; "." and ".." come first
 */

enum {
    XV6_MAGIC = 0x10203040,
    XV6_LARGEST_BLOCK = 1024,
    XV6_SUPER_WORDS = 8,

    XV6_INODE = 64,
    XV6_MAJOR = 2,
    XV6_MINOR = 4,
    XV6_LINKS = 6,
    XV6_SIZE = 8,
    XV6_POINTERS = 12,
    XV6_POINTER_COUNT = 13,
    XV6_ROOT = 1,
    XV6_MOST_INODES = 1 << 16,
    XV6_MOST_LINKS = INT16_MAX,

    XV6_ENTRY = 16,
    XV6_ENTRY_NAME = 2,
    XV6_NAME = 14,
};

/* Ends the superblock's block, where the inode is the large one and no file may show it. */
#define XV6_NOTE "PLFSXV6 LARGE 1"

enum xv6_type { XV6_FREE = 0, XV6_DIRECTORY = 1, XV6_FILE = 2, XV6_DEVICE = 3, XV6_SYMLINK = 4 };

enum xv6_variant { XV6_RISCV, XV6_RISCV_LARGE, XV6_X86, XV6_EARLY };

/* Where things lie, in blocks. */
struct geometry {
    enum xv6_variant variant; /* of the superblock, so never XV6_RISCV_LARGE */
    bool is_large;            /* an inode's last block number is doubly indirect */
    uint32_t block;           /* in bytes */
    uint32_t size, inodes;
    uint32_t log_start, log_blocks, inode_start, bitmap_start, data_start, data_end;
};

/* The blocks of every inode that is not free, with or without a name. Always call xv6_usage_free.
 */
struct xv6_usage {
    struct used_blocks used; /* the format's own blocks too */
    uint64_t flaws; /* block numbers that are wild, used twice, missing or spare; or a short file */

    /* Only for a check: the extents, so that no indirect block is read twice. Those of inode I are
     * from index first_extent[I] up to first_extent[I + 1]. */
    struct extent *extents;
    size_t count, capacity;
    uint32_t *first_extent;
};

struct xv6 {
    struct in_place base; /* its bitmap counts from block 0 to the end of the data */
    struct geometry geometry;
    struct pending_log pending;
    struct xv6_usage usage; /* zeroed, except from xv6_prepare_check to the end of xv6_check */

    /* Where an edit need not search. */
    uint32_t lowest_free_inode;
    uint32_t full_directory, full_bytes; /* it has no empty slot before that */
};

/* Block numbers that lie side by side, in an inode or an indirect block. */
struct pointers {
    uint32_t offset, count;
    uint32_t first; /* the first of the file's blocks that they lead to */
    uint32_t span;  /* how many each leads to: over 1 if it is an indirect block's */
    bool is_block;  /* they are in an indirect block */
};

/* Three in an inode, its two indirect blocks, and those that the second lists. */
enum { MAX_POINTER_LISTS = 3 + 2 + XV6_LARGEST_BLOCK / 4 };

#define DOUBLY_INDIRECT "doubly indirect block" /* the name of that structure */
#define ALL_BLOCKS UINT32_MAX                   /* as a count: those past the size too */

extern const struct format xv6_format;

static inline const struct geometry *geometry_of(const struct volume *volume) {
    return &((const struct xv6 *)volume->state)->geometry;
}

static inline uint32_t xv6_inode_offset(const struct volume *volume, uint32_t number) {
    return geometry_of(volume)->inode_start * geometry_of(volume)->block + number * XV6_INODE;
}

static inline uint32_t xv6_word(const struct volume *volume, uint32_t offset) {
    return get_le32(volume->file.image.bytes + offset);
}

static inline uint16_t xv6_type_of(const struct volume *volume, uint32_t number) {
    return get_le16(volume->file.image.bytes + xv6_inode_offset(volume, number));
}

static inline int16_t xv6_links_of(const struct volume *volume, uint32_t number) {
    return (int16_t)get_le16(volume->file.image.bytes + xv6_inode_offset(volume, number) +
                             XV6_LINKS);
}

static inline uint32_t xv6_direct_count(const struct geometry *geometry) {
    return XV6_POINTER_COUNT - 1U - geometry->is_large;
}

static inline bool xv6_is_data(const struct geometry *geometry, uint32_t block) {
    return block >= geometry->data_start && block < geometry->data_end;
}

/* A data block that the image has all of. */
static inline bool xv6_has_block(const struct volume *volume, uint32_t block) {
    const struct geometry *geometry = geometry_of(volume);
    return xv6_is_data(geometry, block) && (block + 1) * geometry->block <= volume->file.image.size;
}

/* Of all inodes. It takes shared indirect blocks to have more, and a count may then give up. */
static inline size_t xv6_most_lists(const struct volume *volume) {
    return 3 * (size_t)geometry_of(volume)->inodes + (size_t)(volume->file.image.size / 128);
}

/* superblock.c */
/* Even if it fails, it sets the likeliest variant and block size. */
bool xv6_read_superblock(const struct image_file *file, struct geometry *geometry,
                         struct error *error);
void xv6_encode_superblock(const struct geometry *geometry, uint8_t super[4 * XV6_SUPER_WORDS]);
bool xv6_has_magic(const struct image_file *file);
bool xv6_was_shifted(const struct text_copy *copy);

/* log.c */
/* Fills in `pending`, unless the header is bad. */
bool xv6_read_log(struct volume *volume, struct error *error);
/* In the volume's memory alone. */
bool xv6_apply_log(struct volume *volume, struct error *error);
/* For a writer. The first makes that its first edit, and the second is its last before a save. */
bool xv6_install_log(struct volume *volume, struct error *error);
void xv6_clear_log(struct volume *volume);
void xv6_report_log(struct volume *volume, struct reporter *reporter);

/* shape.c */
/* Sets `is_large`. It fails if the files have a third kind of inode. */
bool xv6_find_shape(struct volume *volume, struct error *error);
/* As the last edit before a save: notes `is_large`, if the image would not show it. */
void xv6_note_shape(struct volume *volume);

/* blocks.c */
/* The lists that lead to a file's first COUNT blocks, cut to those; returns how many. Each comes
 * after the one that leads to it, and the direct blocks' first. */
size_t xv6_pointer_lists(const struct volume *volume, uint32_t inode, uint32_t count,
                         struct pointers lists[MAX_POINTER_LISTS]);
/* A list's bytes, which may be copied to ROOM. */
const uint8_t *xv6_numbers(const struct volume *volume, const struct pointers *list,
                           uint8_t room[XV6_LARGEST_BLOCK]);
/* The inode's own pointer that leads to its block *INDEX, which becomes an index below that. */
struct pointers xv6_top_pointer(const struct geometry *geometry, uint32_t inode, uint32_t *index);
/* The number that is stored for a file's block INDEX, or the first on the way that is no use. */
uint32_t xv6_block_of(const struct volume *volume, uint32_t inode, uint32_t index);
/* That a file of SIZE bytes has, with its indirect ones. */
uint32_t xv6_blocks_for(const struct geometry *geometry, uint32_t size);
uint32_t xv6_largest_file(const struct geometry *geometry);
/* Of the numbers that lead to the file's first COUNT blocks. */
bool xv6_check_pointers(const struct volume *volume, const struct inode *node, uint32_t count,
                        struct error *error);
/* The first of its blocks that a file lacks, or else ALL_BLOCKS. */
uint32_t xv6_first_hole(const struct volume *volume, const struct inode *node);
/* A number outside the data area is given as a hole. */
bool xv6_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                struct error *error);

/* read.c */
/* Whatever its type: one that is none counts as a file. */
struct inode xv6_node(const struct volume *volume, uint32_t number);
enum health xv6_inode(struct volume *volume, uint32_t number, uint32_t entry_offset,
                      struct inode *node, struct error *error);
struct span xv6_name(const uint8_t *entry);
bool xv6_read_slot(const struct volume *volume, const struct inode *directory, struct entry *entry);
bool xv6_open_directory(struct volume *volume, struct directory *directory, struct error *error);
bool xv6_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                    struct error *error);

/* usage.c */
bool xv6_find_usage(struct volume *volume, struct xv6_usage *usage, struct error *error);
void xv6_usage_free(struct xv6_usage *usage);
/* Finds the volume's own `usage`. While that has no flaws, no other pass need look for any. */
bool xv6_prepare_check(struct volume *volume, struct error *error);
/* What each inode's link count should be. The caller frees it. */
uint32_t *xv6_count_links(const struct tree *tree, const struct tree *orphans, struct error *error);

/* audit.c, audit_blocks.c */
size_t xv6_lookup_steps(struct volume *volume, const struct inode *node,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]);
bool xv6_check(struct volume *volume, struct block_map *map, struct error *error);
/* ITEMS gives each inode's owner in the survey. */
bool xv6_audit_blocks(struct block_map *map, const int32_t *items, struct error *error);

/* Reports an error that no edit can make worse. */
static inline void report_leak(struct reporter *reporter, const struct error *damage) {
    report(reporter, &(struct finding){.severity = SEVERITY_ERROR,
                                       .damage = damage,
                                       .path = {"", 0},
                                       .allows_edits = true});
}

/* describe.c */
void xv6_table_extents(struct extent_walk *walk, bool is_open);
void xv6_inode_extents(struct extent_walk *walk);
/* The same, but always from the image. */
void xv6_read_extents(struct extent_walk *walk);
void xv6_describe(struct describer *describer);

/* rescue.c, mend.c */
bool xv6_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error);
/* From where the root is, without the superblock. */
bool xv6_guess_geometry(const struct image_file *file, struct geometry *geometry);
bool xv6_repair(struct volume *volume, struct repair *repair, struct error *error);

/* resize.c: afterwards the inode has each block that SIZE needs, and no other. */
bool xv6_resize(struct volume *volume, uint32_t inode, uint32_t size, struct error *error);

/* edit.c */
extern const struct dirent_ops xv6_slots;
void xv6_encode_entry(uint8_t *slot, struct span name, uint32_t number);
void xv6_set_links(struct volume *volume, uint32_t number, int32_t links);
bool xv6_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *node, struct error *error);
bool xv6_write(struct volume *volume, struct inode *node, struct file_write change,
               struct error *error);
bool xv6_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *node, struct error *error);
bool xv6_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error);
bool xv6_release(struct volume *volume, const struct inode *node, struct error *error);
bool xv6_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error);

/* make.c */
bool xv6_make(const struct temp_file *temp, const struct mkfs_params *params, struct error *error);

#endif
