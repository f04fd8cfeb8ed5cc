/* The file system of xv6, MIT's teaching kernel. docs/xv6.md describes it and its four variants.
 * Other folders use only xv6_format.
 *
 *   format.c       the tables of functions, and opening an image
 *   superblock.c   decoding and encoding the superblock
 *   root.c         finding the root, and so the layout of a directory entry
 *   geometry.c     finding the superblock, and the sizes of blocks and inodes
 *   log.c          the kernel's log, which may hold a committed transaction
 *   dinode.c       finding where an inode has its type, link count and size
 *   addrs.c        finding which of an inode's pointers are direct, and which indirect
 *   variant.c      what differs from the stock layout, and the marker of the large inode
 *   read.c         reading inodes, their block pointers and directories
 *   extents.c      who owns which blocks, and so what the bitmap should be
 *   check.c        the consistency check
 *   describe.c     the structures, field by field
 *   edit.c         creating, writing, linking and removing files
 *   make.c         mkfs
 *   recover.c      orphans, guessing a lost superblock, and repair
 *
 * The stock layout, in which integers are little-endian:
 *
 *   image    [ boot block | superblock | log | inodes | bitmap | data blocks ]
 *            In the early variant, the log comes last.
 *   log      a header with a count and that many block numbers, then those blocks' new contents
 *   inode    type, major, minor and link count; size; 13 pointers, the last one or two indirect
 *   dirent   an inumber in 2 bytes, and a name in 14. A directory starts with "." and "..".
 *
 * Students change those sizes and fields in the kernel's fs.h, and nothing in an image records
 * that. So opening infers a struct geometry from the contents, and all code that reads goes by
 * that. Only the stock layout and the large inode are edited.
 *
 * A pointer is a block number that is stored in an inode or an indirect block; 0 is a hole. An
 * offset counts bytes from the start of the image, and a position from the start of a file. */
#ifndef FORMATS_XV6_H
#define FORMATS_XV6_H

#include "formats/internal.h"

enum {
    XV6_MAGIC = 0x10203040, /* starts the superblock, on RISC-V only */
    XV6_SUPERBLOCK_SIZE = 32,
    XV6_X86_BLOCK_SIZE = 512, /* also of the early variant */
    XV6_RISCV_BLOCK_SIZE = 1024,
    XV6_MIN_BLOCK_SIZE = 512,
    XV6_MAX_BLOCK_SIZE = 8192,
    XV6_MAX_INODE_SIZE = 512,
    XV6_AFTER_SUPERBLOCK = 2, /* the block where the log starts, or else the inodes */

    XV6_ROOT_INUMBER = 1,
    XV6_MAX_INODES = 1 << 16,
    XV6_MAX_LINKS = INT16_MAX,

    XV6_POINTER_SIZE = 4,
    XV6_STOCK_NDIRECT = 12,         /* direct pointers in the stock inode */
    XV6_LARGE_NDIRECT = 11,         /* and in that of the large-files exercise */
    XV6_MAX_INDIRECT_POINTERS = 16, /* in an inode */
    XV6_MAX_DEPTH = 3,              /* that of a triply indirect pointer */
};

/* The offsets of the stock inode's fields, as in the kernel's struct dinode. The type is at 0. */
enum {
    XV6_DINODE_MAJOR = 2,
    XV6_DINODE_MINOR = 4,
    XV6_DINODE_NLINK = 6,
    XV6_DINODE_FILE_SIZE = 8,
    XV6_DINODE_ADDRS = 12, /* the pointers */
    XV6_INODE_SIZE = 64,
};

/* The stock directory entry. It starts with its inumber, which is 0 in an empty slot. */
enum { XV6_DIRENT_NAME = 2, XV6_NAME_LENGTH = 14, XV6_DIRENT_SIZE = 16 };

/* The last bytes of the superblock's block, in an image that has the large inode but may have no
 * file that shows it. The marker is ours, and the kernel does not read it. */
#define XV6_LARGE_MARKER "PLFSXV6 LARGE 1"

enum xv6_type { XV6_FREE = 0, XV6_DIRECTORY = 1, XV6_FILE = 2, XV6_DEVICE = 3, XV6_SYMLINK = 4 };

enum xv6_variant { XV6_RISCV, XV6_RISCV_LARGE, XV6_X86, XV6_EARLY };

/* Where an inode has its fields, in bytes from its start, and what its pointers lead to. */
struct dinode_layout {
    uint32_t size;
    uint32_t type_at, nlink_at, size_at, addrs_at;
    uint32_t direct_count;   /* the kernel's NDIRECT */
    uint32_t indirect_count; /* how many pointers follow the direct ones */
    /* For each of those: 1 if it is indirect, 2 if doubly indirect, and 3 if triply. */
    uint8_t depths[XV6_MAX_INDIRECT_POINTERS];
    bool is_direct_count_assumed; /* no file is long enough to show it */
    bool has_inline_data; /* a small inode of type 4 has its file's bytes in place of pointers */
};

/* The same for a directory entry. */
struct dirent_layout {
    uint32_t size;
    uint32_t name_at, name_length; /* the length is the kernel's DIRSIZ */
};

#define STOCK_DINODE                                                                               \
    ((struct dinode_layout){.size = XV6_INODE_SIZE,                                                \
                            .nlink_at = XV6_DINODE_NLINK,                                          \
                            .size_at = XV6_DINODE_FILE_SIZE,                                       \
                            .addrs_at = XV6_DINODE_ADDRS,                                          \
                            .direct_count = XV6_STOCK_NDIRECT,                                     \
                            .indirect_count = 1,                                                   \
                            .depths = {1}})
#define STOCK_DIRENT ((struct dirent_layout){XV6_DIRENT_SIZE, XV6_DIRENT_NAME, XV6_NAME_LENGTH})

/* The superblock's numbers, and the layouts that the image's contents show. */
struct geometry {
    enum xv6_variant variant; /* of the superblock, so never XV6_RISCV_LARGE */
    uint32_t block_size;
    uint32_t block_count; /* of the whole image */
    uint32_t inode_count; /* with inode 0, which is never used */
    uint32_t log_blocks;
    uint32_t log_start, inode_start, bitmap_start, data_start, data_end; /* block numbers */
    struct dinode_layout dinode;
    struct dirent_layout dirent;
};

/* What the block map needs of an extent. A check of many files would spend its time filling memory
 * with whole ones. */
struct cached_extent {
    uint32_t offset, length, position;
    enum extent_kind kind;
};

/* The blocks of every inode that is not free, whether or not a directory names it. */
struct xv6_usage {
    struct used_blocks used; /* with all blocks before the data area */

    /* Counts the pointers that lie outside the data area, share a block, are missing or lie past
     * their file's size. A truncated image counts too. */
    uint64_t fault_count;

    /* A check also caches the extents, so that it reads no indirect block twice. Those of inode I
     * are from index first_extent[I] up to first_extent[I + 1]. */
    struct cached_extent *extents;
    size_t extent_count, extent_capacity;
    uint32_t *first_extent;
};

/* The blocks that the bitmap marks used, although no inode points to them. */
struct leaks {
    uint32_t count, first;
};

/* The `state` of an xv6 volume. */
struct xv6 {
    struct in_place base; /* its bitmap counts from block 0 to the end of the data area */
    struct geometry geometry;
    struct format format; /* xv6_format, with the sizes that follow from the geometry */
    struct features features;
    /* The offset of a word that was taken for a new field of the inode, although few inodes
     * use it, so that it could be a damaged pointer as well. Otherwise 0. */
    uint32_t doubtful_word;
    bool had_doubly_indirect; /* xv6_shows_doubly_indirect, when the edits began */
    struct pending_log pending;
    struct leaks leaks;     /* as the last check found them */
    struct xv6_usage usage; /* zeroed, except from xv6_prepare_check to the end of xv6_check */

    /* Hints that shorten an edit's searches. */
    uint32_t lowest_free_inumber;  /* no inode below this is free */
    struct set lowest_empty_slots; /* by a directory's inumber: it has none before this position */
};

static inline struct xv6 *xv6_of(const struct volume *volume) {
    return volume->state;
}

static inline const struct geometry *geometry_of(const struct volume *volume) {
    return &xv6_of(volume)->geometry;
}

/* ---- Sizes that follow from the geometry ---- */

static inline uint32_t xv6_stock_block_size(enum xv6_variant variant) {
    return variant == XV6_RISCV ? XV6_RISCV_BLOCK_SIZE : XV6_X86_BLOCK_SIZE;
}

/* Returns how many words an inode has for pointers and for any new fields after them. */
static inline uint32_t xv6_addr_words(const struct dinode_layout *dinode) {
    const uint32_t end = dinode->size_at > dinode->addrs_at ? dinode->size_at : dinode->size;

    return (end - dinode->addrs_at) / XV6_POINTER_SIZE;
}

/* The kernel's NINDIRECT. */
static inline uint32_t xv6_pointers_per_block(const struct geometry *geometry) {
    return geometry->block_size / XV6_POINTER_SIZE;
}

static inline uint32_t xv6_inodes_per_block(const struct geometry *geometry) {
    return geometry->block_size / geometry->dinode.size;
}

static inline uint32_t xv6_bits_per_block(const struct geometry *geometry) {
    return 8 * geometry->block_size;
}

/* Returns the offset of XV6_LARGE_MARKER's place in the image. */
static inline uint32_t xv6_marker_offset(const struct geometry *geometry) {
    return XV6_AFTER_SUPERBLOCK * geometry->block_size - (uint32_t)sizeof XV6_LARGE_MARKER;
}

static inline bool xv6_in_data_area(const struct geometry *geometry, uint32_t block) {
    return block >= geometry->data_start && block < geometry->data_end;
}

/* ---- Reading fields. Opening has checked that the image holds the inodes and the bitmap. ---- */

/* Returns whether BLOCK is in the data area, and the image is long enough to hold all of it. */
static inline bool xv6_is_readable_block(const struct volume *volume, uint32_t block) {
    const struct geometry *geometry = geometry_of(volume);

    if (!xv6_in_data_area(geometry, block))
        return false;
    return (block + 1) * geometry->block_size <= volume->file.image.size;
}

/* The image must hold the four bytes at OFFSET. */
static inline uint32_t xv6_word_at(const struct volume *volume, uint32_t offset) {
    return get_le32(volume->file.image.bytes + offset);
}

static inline uint32_t xv6_inode_offset(const struct volume *volume, uint32_t inumber) {
    const struct geometry *geometry = geometry_of(volume);

    return geometry->inode_start * geometry->block_size + inumber * geometry->dinode.size;
}

/* Returns the stored type, which need not be one of enum xv6_type. */
static inline uint16_t xv6_inode_type(const struct volume *volume, uint32_t inumber) {
    const uint8_t *dinode = volume->file.image.bytes + xv6_inode_offset(volume, inumber);

    return get_le16(dinode + geometry_of(volume)->dinode.type_at);
}

static inline uint32_t xv6_file_size(const struct volume *volume, uint32_t inumber) {
    const uint32_t size_at = geometry_of(volume)->dinode.size_at;

    return xv6_word_at(volume, xv6_inode_offset(volume, inumber) + size_at);
}

/* Returns word SLOT of the inode's pointers, which the kernel calls addrs[SLOT]. */
static inline uint32_t xv6_inode_addr(const struct volume *volume, uint32_t inumber,
                                      uint32_t slot) {
    const uint32_t addrs = xv6_inode_offset(volume, inumber) + geometry_of(volume)->dinode.addrs_at;

    return xv6_word_at(volume, addrs + XV6_POINTER_SIZE * slot);
}

static inline int16_t xv6_link_count(const struct volume *volume, uint32_t inumber) {
    const uint8_t *dinode = volume->file.image.bytes + xv6_inode_offset(volume, inumber);

    return (int16_t)get_le16(dinode + geometry_of(volume)->dinode.nlink_at);
}

/* ---- format.c ---- */

extern const struct format xv6_format;

/* ---- superblock.c ---- */

/* Reads the superblock from one of its two stock places, for an image with the stock layout. Even
 * if it fails, it sets GEOMETRY's variant and block size to the likeliest. */
bool xv6_read_stock_superblock(const struct image_file *file, struct geometry *geometry,
                               struct error *error);

/* Decodes SUPERBLOCK, and fails unless its numbers fit BLOCK_SIZE and INODE_SIZE. */
bool xv6_decode_superblock(const uint8_t superblock[XV6_SUPERBLOCK_SIZE], uint32_t block_size,
                           uint32_t inode_size, struct geometry *geometry, struct error *error);
void xv6_encode_superblock(const struct geometry *geometry,
                           uint8_t superblock[XV6_SUPERBLOCK_SIZE]);

/* ---- root.c ---- */

/* Returns whether the bytes at OFFSET are the "." and ".." that start directory INUMBER. */
bool xv6_starts_directory(const struct image_file *file, const struct dirent_layout *layout,
                          uint64_t offset, uint32_t inumber);

enum root_match {
    ROOT_NOT_FOUND,
    ROOT_FOUND,
    ROOT_UNREADABLE, /* its entries, or its inumber, are of a kind that is not supported */
};

/* Looks for the root by GEOMETRY's superblock and inode size. If it is found, this sets the
 * geometry's `dirent`, and the `addrs_at` of its inode. */
enum root_match xv6_find_root(const struct image_file *file, struct geometry *geometry);

/* ---- geometry.c ---- */

/* Fills in GEOMETRY from the superblock and the root's first block. Of the inode's layout, only
 * `size` and `addrs_at` are then known. It sets the variant and block size even if it fails. */
bool xv6_read_geometry(const struct image_file *file, struct geometry *geometry,
                       struct error *error);

/* Returns the likely block size if block 1 starts as a superblock does, and else 0. */
uint32_t xv6_find_superblock(const struct image_file *file);

/* The `was_shifted` of struct read_ops. */
bool xv6_was_shifted(const struct text_copy *copy);

/* As FAIL_DAMAGE, for an image whose layout its contents do not show. */
#define FAIL_FOREIGN(error, offset, ...)                                                           \
    FAIL_DAMAGE(error, DAMAGE_FOREIGN_LAYOUT, offset,                                              \
                "this xv6 image seems to come from a changed fs.h, but its layout cannot be "      \
                "worked out: " __VA_ARGS__)

/* ---- log.c ---- */

/* Returns how many blocks a transaction can have. The image must have a log. */
uint32_t xv6_log_capacity(const struct geometry *geometry);

/* Fills in the volume's `pending`. If the log's header is bad, it fails and nothing is pending. */
bool xv6_read_log(struct volume *volume, struct error *error);

/* Copies the pending blocks to their home locations, without changing the file. */
bool xv6_install_log_in_memory(struct volume *volume, struct error *error);

/* A writer's first edit installs the pending blocks, and its last before a flush clears the log. */
bool xv6_install_log(struct volume *volume, struct error *error);
void xv6_clear_log(struct volume *volume);

/* Warns if a transaction is pending. */
void xv6_report_pending_log(struct volume *volume, struct reporter *reporter);

/* ---- dinode.c ---- */

/* Completes the geometry's `dinode`. Fails if no layout fits the inodes. */
bool xv6_infer_dinode(struct volume *volume, struct error *error);

/* ---- addrs.c ---- */

/* Sets the pointers of the geometry's `dinode`, whose other fields must be set. */
bool xv6_infer_pointers(struct volume *volume, struct error *error);

/* Fails if the long files store their blocks in a way that those pointers do not describe. */
bool xv6_check_long_files_fit(struct volume *volume, struct error *error);

/* Returns whether some file has 11 direct pointers, and is too long for that to be by chance. */
bool xv6_shows_large_inode(const struct volume *volume);

/* ---- variant.c ---- */

/* Returns whether all is as in the stock kernel, except perhaps an inode's pointers. */
bool xv6_has_stock_fields(const struct geometry *geometry);

/* Returns whether an inode's pointers are those of the large-files exercise, and makes them so. */
bool xv6_has_large_inode(const struct geometry *geometry);
void xv6_set_large_inode(struct dinode_layout *dinode);

/* Returns whether the major and minor numbers lie between the type and the link count. */
bool xv6_has_device_numbers(const struct dinode_layout *dinode);

/* Returns whether byte AT of an inode belongs to none of the stock fields, and to no pointer. */
bool xv6_is_new_field(const struct dinode_layout *dinode, uint32_t at);

/* Returns whether the layout is one that parse_lfs can edit. The second fails unless it is. */
bool xv6_is_editable(const struct geometry *geometry);
bool xv6_check_editable(const struct volume *volume, struct error *error);

/* The `list_differences` of struct inspect_ops. */
void xv6_list_differences(const struct volume *volume, struct differences *differences);

bool xv6_has_marker(const struct volume *volume);

/* Returns whether the image has the large inode, and a doubly indirect block or the marker. */
bool xv6_shows_doubly_indirect(const struct volume *volume);

/* ---- read.c ---- */

/* Pointers that lie side by side, in an inode or in an indirect block. */
struct pointer_list {
    uint32_t offset, count;
    uint32_t first_index;        /* within the file, of the first block that they lead to */
    uint32_t blocks_per_pointer; /* 1 if they point to data, and more if to indirect blocks */
    bool is_in_indirect_block;
};

/* An inode has a list in each of its indirect blocks, and a few of its own. The stock and the large
 * inode never reach this limit, and with any other, it bounds the size of a file. */
enum { MAX_POINTER_LISTS = 2048 };

#define ALL_BLOCKS UINT32_MAX /* as a count of a file's blocks: also those past its size */
#define NO_HOLE UINT32_MAX

static inline uint32_t xv6_pointer_offset(const struct pointer_list *list, uint32_t slot) {
    return list->offset + XV6_POINTER_SIZE * slot;
}

/* Returns the index, within the file, of the first block that pointer SLOT of LIST leads to. */
static inline uint32_t xv6_file_index(const struct pointer_list *list, uint32_t slot) {
    return list->first_index + slot * list->blocks_per_pointer;
}

/* Returns pointer SLOT of POINTERS, which are the bytes of a list. */
static inline uint32_t xv6_get_pointer(const uint8_t *pointers, uint32_t slot) {
    return get_le32(pointers + (size_t)XV6_POINTER_SIZE * slot);
}

/* Returns how many data blocks a pointer of DEPTH leads to. A direct pointer has the depth 0. */
uint64_t xv6_blocks_at_depth(const struct geometry *geometry, uint32_t depth);

/* Returns how many blocks an inode's pointers can lead to: the kernel's MAXFILE. */
uint64_t xv6_max_file_blocks(const struct geometry *geometry);
uint32_t xv6_max_file_size(const struct geometry *geometry);

/* Returns how many blocks a file of SIZE bytes has, with its indirect blocks. */
uint32_t xv6_blocks_for_size(const struct geometry *geometry, uint32_t size);

/* Returns, as a list of one, the pointer in the inode that leads to the file's block INDEX. The
 * list is empty if no file can have that block. */
struct pointer_list xv6_inode_pointer(const struct geometry *geometry, uint32_t inode_offset,
                                      uint32_t index);

/* As the kernel's bmap, but it allocates nothing: returns the pointer to the file's block INDEX. If
 * an indirect block on the way is missing or cannot be read, it returns the pointer to that. */
uint32_t xv6_bmap(const struct volume *volume, uint32_t inode_offset, uint32_t index);

/* Fills LISTS with the pointers that lead to a file's first BLOCK_COUNT blocks, and returns the
 * number of lists. The direct pointers come first, and each list comes after the one that points to
 * it. Indirect blocks that cannot be read are left out. */
size_t xv6_find_pointer_lists(const struct volume *volume, uint32_t inode_offset,
                              uint32_t block_count, struct pointer_list lists[MAX_POINTER_LISTS]);

/* Returns the bytes of LIST, which are in the image or in BUFFER. */
const uint8_t *xv6_read_pointers(const struct volume *volume, const struct pointer_list *list,
                                 uint8_t buffer[XV6_MAX_BLOCK_SIZE]);

/* Fails unless each pointer that leads to the first BLOCK_COUNT blocks is 0 or a readable block. */
bool xv6_check_pointers(const struct volume *volume, const struct inode *inode,
                        uint32_t block_count, struct error *error);

/* Returns the index of the first block that a file lacks within its size, or NO_HOLE. */
uint32_t xv6_first_hole(const struct volume *volume, const struct inode *inode);

/* Returns whether the inode holds its file's bytes itself: see `has_inline_data`. */
bool xv6_is_inline(const struct volume *volume, uint32_t inumber);

/* Returns whether the inode is in use, with a type that fits its contents. */
bool xv6_has_valid_type(const struct volume *volume, uint32_t inumber);

/* Decodes an inode without checking it. One that is free or of an invalid type counts as a file. */
struct inode xv6_decode_inode(const struct volume *volume, uint32_t inumber);

struct span xv6_dirent_name(const struct dirent_layout *layout, const uint8_t *dirent);

/* Reads the slot at ENTRY's `position` into ENTRY. A slot in a hole is empty, and has the offset
 * HOLE. Returns false if the slot's block cannot be read. */
bool xv6_read_slot(const struct volume *volume, const struct inode *directory, struct entry *entry);

/* For struct read_ops. xv6_get_blocks gives a pointer outside the data area as a hole. */
enum health xv6_read_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                           struct inode *inode, struct error *error);
bool xv6_get_blocks(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                    struct error *error);
bool xv6_open_directory(struct volume *volume, struct directory *directory, struct error *error);
bool xv6_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                    struct error *error);

/* ---- extents.c ---- */

/* Returns what a pointer of DEPTH leads to, such as "doubly indirect block". */
const char *xv6_indirect_name(uint32_t depth);

/* For struct inspect_ops. xv6_prepare_check fills in the volume's own `usage`. */
void xv6_table_extents(struct extent_walk *walk, bool is_open);
void xv6_inode_extents(struct extent_walk *walk);
bool xv6_prepare_check(struct volume *volume, struct error *error);

/* Scans every inode to fill in USAGE. Call xv6_usage_free afterwards, even on failure. */
bool xv6_find_usage(struct volume *volume, struct xv6_usage *usage, struct error *error);
void xv6_usage_free(struct xv6_usage *usage);

/* How badly an image fits its present geometry. */
struct misfit {
    uint64_t wrong_bits; /* of the bitmap */
    uint64_t total;      /* those, and the faults in the pointers */
};

bool xv6_measure_misfit(struct volume *volume, struct misfit *misfit, struct error *error);

/* ---- check.c ---- */

/* Returns what each inode's link count should be, by inumber, or NULL. The caller frees it. */
uint32_t *xv6_count_links(const struct tree *tree, const struct tree *orphans, struct error *error);

/* The `check` of struct inspect_ops. */
bool xv6_check(struct volume *volume, struct block_map *map, struct error *error);

/* ---- describe.c, for struct inspect_ops ---- */

void xv6_describe(struct describer *describer);
size_t xv6_lookup_steps(struct volume *volume, const struct inode *inode,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]);

/* ---- edit.c ---- */

struct dirent_ops xv6_dirent_ops(const struct volume *volume);

void xv6_encode_dirent(uint8_t *dirent, struct span name, uint32_t inumber);
void xv6_set_link_count(struct volume *volume, uint32_t inumber, int32_t link_count);

/* For struct edit_ops. */
bool xv6_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *inode, struct error *error);
bool xv6_write(struct volume *volume, struct inode *inode, struct file_write change,
               struct error *error);
bool xv6_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *inode, struct error *error);
bool xv6_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error);
bool xv6_release(struct volume *volume, const struct inode *inode, struct error *error);
bool xv6_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error);

/* ---- make.c, for struct edit_ops ---- */

bool xv6_make(const struct temp_file *temp, const struct mkfs_params *params, struct error *error);

/* ---- recover.c ---- */

/* Guesses the geometry without the superblock, from where the root's inode and first block are.
 * Returns false if it finds no root. */
bool xv6_guess_geometry(const struct image_file *file, struct geometry *geometry);

/* For struct inspect_ops and struct recover_ops. */
bool xv6_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error);
bool xv6_repair(struct volume *volume, struct repair *repair, struct error *error);

#endif
