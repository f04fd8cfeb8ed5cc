/* Enumerating extents: the byte ranges that a format's tables and each of its inodes own.
 *
 * A walk calls the format's `table_extents` or `inode_extents`, which call add_extent, which calls
 * the walk's visitor. The block map, the layout, the used-block bitmaps and the cleaners all use
 * this one enumeration, so they cannot disagree on who owns a block. */

#include "inspect/inspect.h"

const char *kind_name(enum extent_kind kind) {
    static const char *const names[KIND_COUNT] = {
        [KIND_CHECKPOINT] = "checkpoint",
        [KIND_BOOT] = "boot",
        [KIND_SUPERBLOCK] = "superblock",
        [KIND_LOG] = "log",
        [KIND_PENDING] = "pending",
        [KIND_BITMAP] = "bitmap",
        [KIND_TABLE] = "table",
        [KIND_SUMMARY] = "summary",
        [KIND_IMAP] = "imap",
        [KIND_INODE] = "inode",
        [KIND_INDIRECT] = "indirect",
        [KIND_DIRECTORY] = "directory",
        [KIND_DATA] = "data",
        [KIND_RECORD] = "record",
        [KIND_DEAD] = "dead",
        [KIND_FREE] = "free",
    };
    return names[kind];
}

/* Returns how many bytes a walk lets all inodes claim together. Files that share blocks could claim
 * almost without end, and past this limit it is certain that some overlap. */
uint64_t max_claimed_bytes(const struct volume *volume) {
    enum { MARGIN = 64 << 20 };

    return 2 * volume->file.image.size + MARGIN;
}

/* Adds an extent for each run of adjacent BLOCKS of the walk's inode, and skips its holes. */
void add_data_blocks(struct extent_walk *walk, const struct blocks *blocks) {
    const uint32_t block_size = walk->volume->format->block_size;
    const uint32_t *offsets = blocks->offsets;
    uint32_t end;

    for (uint32_t first = 0; first < blocks->count; first = end) {
        end = first + 1;
        if (offsets[first] == HOLE)
            continue;
        while (end < blocks->count && offsets[end] == (uint64_t)offsets[end - 1] + block_size)
            end++;
        const uint32_t length = (end - first) * block_size;
        add_extent(walk, data_extent(walk, first * block_size, offsets[first], length));
    }
}

/* Returns the block offsets of the walk's inode as they are stored, or NULL after a failure. */
struct blocks *get_stored_blocks(struct extent_walk *walk) {
    struct volume *volume = walk->volume;

    if (!walk->has_failed)
        walk->has_failed = !volume_get_blocks(volume, walk->inode, &volume->scratch, walk->error);
    return walk->has_failed ? NULL : &volume->scratch;
}

bool walk_table_extents(struct extent_walk *walk, bool is_open, struct error *error) {
    walk->inode = NULL;
    walk->error = error;
    walk->volume->format->inspect->table_extents(walk, is_open);
    return !walk->has_failed;
}

/* Visits INODE itself, and then what it owns, unless the walk has passed its limit. */
bool walk_inode_extents(struct extent_walk *walk, const struct inode *inode, struct error *error) {
    const struct format *format = walk->volume->format;
    struct extent itself =
        extent_of("inode", KIND_INODE, inode->offset, format->features->inode_size);

    walk->inode = inode;
    walk->error = error;
    itself.number = inode->inumber;
    if (itself.offset != 0 && itself.length != 0) /* or else it has no extent of its own */
        add_extent(walk, itself);
    if (walk->claimed <= max_claimed_bytes(walk->volume))
        format->inspect->inode_extents(walk);
    walk->inode = NULL;
    return !walk->has_failed;
}

/* The state of get_owned_blocks. */
struct block_collector {
    struct blocks *blocks;
    uint32_t block_size;
};

/* The visitor of get_owned_blocks: appends the offset of each data block in EXTENT to the list,
 * after a HOLE for each block that the file lacks before it. */
static bool collect_blocks(void *context, const struct extent *extent, struct error *error) {
    const struct block_collector *collector = context;
    struct blocks *blocks = collector->blocks;
    const uint32_t block_size = collector->block_size;
    const size_t first = extent->position / block_size;

    if (!is_contents(extent->kind) || extent->is_misplaced)
        return true;
    if (!RESERVE(blocks->offsets, blocks->capacity, first + extent->length / block_size, error))
        return false;
    for (; blocks->count < first; blocks->count++)
        blocks->offsets[blocks->count] = HOLE;
    for (uint32_t at = 0; at < extent->length; at += block_size) {
        blocks->offsets[blocks->count] = extent->offset + at;
        blocks->count++;
    }
    return true;
}

bool get_owned_blocks(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                      struct error *error) {
    struct block_collector collector = {blocks, volume->format->block_size};
    struct extent_walk walk = {.volume = volume, .visit = collect_blocks, .context = &collector};

    blocks->count = 0;
    if (!walk_inode_extents(&walk, inode, error))
        return false;
    if (blocks->count == 0 && volume->format->features->has_inline_data)
        return volume_get_blocks(volume, inode, blocks, error);
    return true;
}
