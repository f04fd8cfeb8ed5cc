/* Reading an xv6 image, in three layers: block pointers, inodes and directories.
 *
 * An inode's pointers lead to its file's blocks in this order:
 *
 *   direct            12 pointers to data blocks in the stock inode, and 11 in the large one
 *   indirect          a pointer to a block of pointers to data blocks
 *   doubly indirect   in the large inode: a pointer to a block of pointers to indirect blocks
 *
 * A changed fs.h can have other numbers of each, and triply indirect pointers too.
 *
 * A block's index counts the blocks of its file from 0. A slot is a pointer's place in its list, or
 * an entry's place in its directory. */
#include "formats/xv6/xv6.h"

#include <inttypes.h>
#include <stdio.h>

/* ---- Block pointers ---- */

uint64_t xv6_blocks_at_depth(const struct geometry *geometry, uint32_t depth) {
    uint64_t blocks = 1;

    for (uint32_t level = 0; level < depth; level++)
        blocks *= xv6_pointers_per_block(geometry);
    return blocks;
}

uint64_t xv6_max_file_blocks(const struct geometry *geometry) {
    uint64_t blocks = geometry->dinode.direct_count;

    for (uint32_t i = 0; i < geometry->dinode.indirect_count; i++)
        blocks += xv6_blocks_at_depth(geometry, geometry->dinode.depths[i]);
    return blocks;
}

uint32_t xv6_max_file_size(const struct geometry *geometry) {
    /* This leaves room for the lists that point to other indirect blocks. */
    enum { MAX_DATA_LISTS = MAX_POINTER_LISTS - 64, MAX_SIZE = 1 << 30 };
    const uint64_t listable_blocks = (uint64_t)MAX_DATA_LISTS * xv6_pointers_per_block(geometry);
    const uint64_t blocks = MIN(xv6_max_file_blocks(geometry), listable_blocks);

    return (uint32_t)MIN(blocks * geometry->block_size, MAX_SIZE);
}

uint32_t xv6_blocks_for_size(const struct geometry *geometry, uint32_t size) {
    const struct dinode_layout *dinode = &geometry->dinode;
    uint32_t total = div_round_up(size, geometry->block_size);
    uint32_t left = total - MIN(total, dinode->direct_count);

    for (uint32_t i = 0; i < dinode->indirect_count && left > 0; i++) {
        uint32_t level_blocks =
            (uint32_t)MIN(left, xv6_blocks_at_depth(geometry, dinode->depths[i]));
        left -= level_blocks;
        for (uint32_t level = 0; level < dinode->depths[i]; level++) {
            level_blocks = div_round_up(level_blocks, xv6_pointers_per_block(geometry));
            total += level_blocks;
        }
    }
    return total;
}

struct pointer_list xv6_inode_pointer(const struct geometry *geometry, uint32_t inode_offset,
                                      uint32_t index) {
    const struct dinode_layout *dinode = &geometry->dinode;
    struct pointer_list pointer = {.offset = inode_offset + dinode->addrs_at, .count = 1};

    if (index < dinode->direct_count) {
        pointer.offset += XV6_POINTER_SIZE * index;
        pointer.first_index = index;
        pointer.blocks_per_pointer = 1;
        return pointer;
    }
    pointer.offset += XV6_POINTER_SIZE * dinode->direct_count;
    pointer.first_index = dinode->direct_count;
    for (uint32_t i = 0; i < dinode->indirect_count; i++) {
        pointer.blocks_per_pointer = (uint32_t)xv6_blocks_at_depth(geometry, dinode->depths[i]);
        if (index - pointer.first_index < pointer.blocks_per_pointer)
            return pointer;
        pointer.offset += XV6_POINTER_SIZE;
        pointer.first_index += pointer.blocks_per_pointer;
    }
    return (struct pointer_list){0};
}

bool xv6_is_inline(const struct volume *volume, uint32_t inumber) {
    const struct dinode_layout *dinode = &geometry_of(volume)->dinode;

    if (!dinode->has_inline_data || xv6_inode_type(volume, inumber) != XV6_SYMLINK)
        return false;
    return xv6_file_size(volume, inumber) <= XV6_POINTER_SIZE * xv6_addr_words(dinode);
}

/* Returns whether the inode at INODE_OFFSET has pointers, and not inline data. */
static bool has_pointers(const struct volume *volume, uint32_t inode_offset) {
    const struct dinode_layout *dinode = &geometry_of(volume)->dinode;

    if (!dinode->has_inline_data)
        return true;
    return !xv6_is_inline(volume, (inode_offset - xv6_inode_offset(volume, 0)) / dinode->size);
}

/* Follows the pointers from the inode down to the file's block INDEX, and returns the last one. */
uint32_t xv6_bmap(const struct volume *volume, uint32_t inode_offset, uint32_t index) {
    const struct geometry *geometry = geometry_of(volume);
    const struct pointer_list top = xv6_inode_pointer(geometry, inode_offset, index);
    uint32_t blocks_per_pointer = top.blocks_per_pointer;

    if (top.count == 0 || !has_pointers(volume, inode_offset))
        return 0;
    uint32_t block = xv6_word_at(volume, top.offset);
    index -= top.first_index;
    while (blocks_per_pointer > 1 && xv6_is_readable_block(volume, block)) {
        blocks_per_pointer /= xv6_pointers_per_block(geometry);
        const uint32_t slot = index / blocks_per_pointer;
        block = xv6_word_at(volume, block * geometry->block_size + XV6_POINTER_SIZE * slot);
        index %= blocks_per_pointer;
    }
    return block;
}

/* Fills CHILDREN with a list for each readable indirect block that PARENT points to, up to ROOM of
 * them, and returns their number. They are cut to the pointers that lead to the file's first
 * BLOCK_COUNT blocks. */
static size_t find_child_lists(const struct volume *volume, const struct pointer_list *parent,
                               uint32_t block_count, struct pointer_list *children, size_t room) {
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t per_block = xv6_pointers_per_block(geometry);
    const uint32_t blocks_per_pointer = parent->blocks_per_pointer / per_block;
    size_t count = 0;

    for (uint32_t slot = 0; slot < parent->count && count < room; slot++) {
        const uint32_t block = xv6_word_at(volume, xv6_pointer_offset(parent, slot));
        if (!xv6_is_readable_block(volume, block))
            continue;
        const uint32_t first_index = xv6_file_index(parent, slot);
        const uint32_t needed = div_round_up(block_count - first_index, blocks_per_pointer);
        children[count] = (struct pointer_list){.offset = block * geometry->block_size,
                                                .count = MIN(needed, per_block),
                                                .first_index = first_index,
                                                .blocks_per_pointer = blocks_per_pointer,
                                                .is_in_indirect_block = true};
        count++;
    }
    return count;
}

/* Collects the inode's own pointers as lists, and then, breadth first, the lists in the
 * indirect blocks below them. */
size_t xv6_find_pointer_lists(const struct volume *volume, uint32_t inode_offset,
                              uint32_t block_count, struct pointer_list lists[MAX_POINTER_LISTS]) {
    const struct geometry *geometry = geometry_of(volume);
    uint32_t index = geometry->dinode.direct_count;
    size_t count = 1;

    if (!has_pointers(volume, inode_offset))
        return 0;
    lists[0] = (struct pointer_list){.offset = inode_offset + geometry->dinode.addrs_at,
                                     .count = MIN(index, block_count),
                                     .blocks_per_pointer = 1};
    while (count <= geometry->dinode.indirect_count && index < block_count) {
        lists[count] = xv6_inode_pointer(geometry, inode_offset, index);
        index += lists[count].blocks_per_pointer;
        count++;
    }
    for (size_t i = 0; i < count; i++)
        if (lists[i].blocks_per_pointer > 1)
            count += find_child_lists(volume, &lists[i], block_count, &lists[count],
                                      MAX_POINTER_LISTS - count);
    return count;
}

/* An indirect block is copied into BUFFER. Such blocks lie far apart in the mapped image, so each
 * would cause a page fault, which costs more than a read. */
const uint8_t *xv6_read_pointers(const struct volume *volume, const struct pointer_list *list,
                                 uint8_t buffer[XV6_MAX_BLOCK_SIZE]) {
    if (!list->is_in_indirect_block)
        return volume->file.image.bytes + list->offset;
    image_read(&volume->file, list->offset, buffer, XV6_POINTER_SIZE * list->count);
    return buffer;
}

/* Fails, and says why pointer SLOT of LIST does not lead to a readable block. */
static bool fail_bad_pointer(const struct volume *volume, const struct inode *inode,
                             const struct pointer_list *list, uint32_t slot, struct error *error) {
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t offset = xv6_pointer_offset(list, slot);
    const uint32_t block = xv6_word_at(volume, offset);
    char role[32] = "an indirect block";

    if (list->blocks_per_pointer == 1)
        snprintf(role, sizeof role, "its block %u", xv6_file_index(list, slot));
    if (!xv6_in_data_area(geometry, block))
        return FAIL_DAMAGE(error, DAMAGE_BAD_BLOCK, offset,
                           "inode %u has the number %u for %s, at offset %u, but the data area is "
                           "blocks %u to %u",
                           inode->inumber, block, role, offset, geometry->data_start,
                           geometry->data_end - 1);
    const uint32_t block_offset = block * geometry->block_size;
    return FAIL_DAMAGE(error, DAMAGE_PAST_IMAGE_END, block_offset,
                       "inode %u has %s at offset %u, but the image ends at %" PRIu64
                       ": it is truncated",
                       inode->inumber, role, block_offset, volume->file.image.size);
}

bool xv6_check_pointers(const struct volume *volume, const struct inode *inode,
                        uint32_t block_count, struct error *error) {
    const struct geometry *geometry = geometry_of(volume);
    const uint64_t image_blocks = volume->file.image.size / geometry->block_size;
    const uint32_t data_start = geometry->data_start;
    const uint32_t readable_count = (uint32_t)MIN(image_blocks, geometry->data_end) - data_start;
    struct pointer_list lists[MAX_POINTER_LISTS];
    const size_t list_count = xv6_find_pointer_lists(volume, inode->offset, block_count, lists);
    uint8_t buffer[XV6_MAX_BLOCK_SIZE];

    for (size_t i = 0; i < list_count; i++) {
        const uint8_t *pointers = xv6_read_pointers(volume, &lists[i], buffer);
        for (uint32_t slot = 0; slot < lists[i].count; slot++) {
            const uint32_t block = xv6_get_pointer(pointers, slot);
            /* One comparison tests both bounds, as a block below data_start wraps around. */
            const bool is_readable = block - data_start < readable_count;
            if (!is_readable && block != 0)
                return fail_bad_pointer(volume, inode, &lists[i], slot, error);
        }
    }
    return true;
}

/* Returns how many data blocks INODE's size calls for, up to the most that a file can have. */
static uint32_t count_data_blocks(const struct volume *volume, const struct inode *inode) {
    const uint32_t size = MIN(inode->size, volume->format->max_file_size);

    return div_round_up(size, geometry_of(volume)->block_size);
}

uint32_t xv6_first_hole(const struct volume *volume, const struct inode *inode) {
    uint32_t count = count_data_blocks(volume, inode);

    if (xv6_is_inline(volume, inode->inumber))
        return NO_HOLE;
    /* xv6's mkfs rounds the root's size up, which can add a last block that it never allocates. */
    if (inode->inumber == XV6_ROOT_INUMBER && count > 1)
        count--;
    for (uint32_t index = 0; index < count; index++)
        if (xv6_bmap(volume, inode->offset, index) == 0)
            return index;
    return NO_HOLE;
}

/* Stores the offset of each data block that LIST points to in OFFSETS, at the block's index. */
static void store_block_offsets(const struct volume *volume, const struct pointer_list *list,
                                const uint8_t *pointers, uint32_t *offsets) {
    /* These are copies, so that the compiler need not read them again after each store. */
    const struct geometry geometry = *geometry_of(volume);
    const uint32_t count = list->count;

    offsets += list->first_index;
    for (uint32_t slot = 0; slot < count; slot++) {
        const uint32_t block = xv6_get_pointer(pointers, slot);
        offsets[slot] = xv6_in_data_area(&geometry, block) ? block * geometry.block_size : HOLE;
    }
}

/* Sets BLOCKS to the offsets of INODE's data blocks, with HOLE for each that it lacks. */
bool xv6_get_blocks(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                    struct error *error) {
    const uint32_t count = count_data_blocks(volume, inode);
    struct pointer_list lists[MAX_POINTER_LISTS];
    const size_t list_count = xv6_find_pointer_lists(volume, inode->offset, count, lists);
    uint8_t buffer[XV6_MAX_BLOCK_SIZE];

    if (!RESERVE(blocks->offsets, blocks->capacity, count + 1, error))
        return false;
    memset(blocks->offsets, HOLE, count * sizeof *blocks->offsets);
    for (size_t i = 0; i < list_count; i++) {
        const uint8_t *pointers = xv6_read_pointers(volume, &lists[i], buffer);
        if (lists[i].blocks_per_pointer == 1)
            store_block_offsets(volume, &lists[i], pointers, blocks->offsets);
    }
    blocks->count = count;
    if (!has_pointers(volume, inode->offset))
        blocks->offsets[0] = inode->offset + geometry_of(volume)->dinode.addrs_at;

    /* If the size is impossible, the file is taken to end with the last block that it has. */
    if (inode->size > volume->format->max_file_size)
        while (blocks->count > 0 && blocks->offsets[blocks->count - 1] == HOLE)
            blocks->count--;
    return true;
}

/* ---- Inodes ---- */

/* Returns whether DATA starts with a path: one or more bytes that are no control characters, up to
 * a NUL or the end. What follows a NUL is padding, which a kernel may leave uninitialised. */
static bool starts_with_path(const uint8_t *data, uint32_t size) {
    enum { DELETE = 0x7f };
    const size_t length = strnlen((const char *)data, size);

    for (size_t i = 0; i < length; i++)
        if (data[i] < ' ' || data[i] == DELETE)
            return false;
    return length > 0;
}

/* Returns whether an inode of type 4 is a symbolic link, going by its data. Kernels use that type
 * for other things too, and courses use it as an invalid one. */
static bool is_symlink(const struct volume *volume, uint32_t inumber) {
    enum { LENGTH_SIZE = 4 };
    const uint32_t block_size = geometry_of(volume)->block_size;
    const uint32_t size = xv6_file_size(volume, inumber);
    const uint32_t block = xv6_inode_addr(volume, inumber, 0);

    if (xv6_is_inline(volume, inumber) || size == 0 || size > block_size)
        return false;
    if (!xv6_is_readable_block(volume, block))
        return true; /* the fault to report is the pointer */
    const uint8_t *data = volume->file.image.bytes + (size_t)block * block_size;
    if (starts_with_path(data, size))
        return true;
    /* Some kernels store the path's length before it. */
    if (size <= LENGTH_SIZE || get_le32(data) > size - LENGTH_SIZE)
        return false;
    return starts_with_path(data + LENGTH_SIZE, get_le32(data));
}

bool xv6_has_valid_type(const struct volume *volume, uint32_t inumber) {
    const uint16_t type = xv6_inode_type(volume, inumber);

    if (type == XV6_SYMLINK)
        return xv6_is_inline(volume, inumber) || is_symlink(volume, inumber);
    return type != XV6_FREE && type < XV6_SYMLINK;
}

/* Returns the Unix mode that is shown for an inode. xv6 stores no permissions. */
static uint32_t mode_of(const struct volume *volume, uint32_t inumber) {
    const uint16_t type = xv6_inode_type(volume, inumber);

    if (type == XV6_DIRECTORY)
        return MODE_DIRECTORY | 0755;
    if (type == XV6_DEVICE)
        return MODE_DEVICE | 0644;
    if (type == XV6_SYMLINK && is_symlink(volume, inumber))
        return MODE_SYMLINK | 0644;
    return MODE_FILE | 0644;
}

struct inode xv6_decode_inode(const struct volume *volume, uint32_t inumber) {
    return (struct inode){.inumber = inumber,
                          .permissions = mode_of(volume, inumber),
                          .size = xv6_file_size(volume, inumber),
                          .offset = xv6_inode_offset(volume, inumber)};
}

/* Fails unless inode INUMBER, which the entry at ENTRY_OFFSET names, exists and is in use. */
static bool check_inode_in_use(const struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                               struct error *error) {
    const uint32_t inode_count = geometry_of(volume)->inode_count;

    if (inumber >= inode_count)
        return FAIL_DAMAGE(error, DAMAGE_MISSING_INODE, entry_offset,
                           "the directory entry at offset %u names inode %u, but there are only %u",
                           entry_offset, inumber, inode_count);
    if (xv6_inode_type(volume, inumber) != XV6_FREE)
        return true;

    const uint32_t offset = xv6_inode_offset(volume, inumber);
    if (inumber == XV6_ROOT_INUMBER)
        return FAIL_DAMAGE(error, DAMAGE_MISSING_ROOT, offset,
                           "the root, inode 1 at offset %u, is free", offset);
    if (entry_offset == offset) /* the caller has no entry, and is reading the inode again */
        return FAIL_DAMAGE(error, DAMAGE_MISSING_INODE, offset, "inode %u at offset %u is free",
                           inumber, offset);
    return FAIL_DAMAGE(
        error, DAMAGE_MISSING_INODE, entry_offset,
        "the directory entry at offset %u names inode %u at offset %u, which is free", entry_offset,
        inumber, offset);
}

/* Fails if an inode that is in use has an invalid type, or is the root and no directory. */
static bool check_inode_type(const struct volume *volume, uint32_t inumber, struct error *error) {
    const uint32_t offset = xv6_inode_offset(volume, inumber);
    const uint32_t type = xv6_inode_type(volume, inumber);

    if (type > XV6_SYMLINK)
        return FAIL_DAMAGE(
            error, DAMAGE_BAD_INODE, offset,
            "inode %u at offset %u has type %d, but must have 0 (free), 1 (directory), 2 "
            "(file), 3 (device) or 4 (symbolic link)",
            inumber, offset, (int16_t)type);
    if (inumber == XV6_ROOT_INUMBER && type != XV6_DIRECTORY)
        return FAIL_DAMAGE(
            error, DAMAGE_ROOT_NOT_DIRECTORY, offset,
            "the root, inode 1 at offset %u, has type %u, but must have 1 (directory)", offset,
            type);
    if (!xv6_has_valid_type(volume, inumber))
        return FAIL_DAMAGE(error, DAMAGE_BAD_INODE, offset,
                           "inode %u at offset %u has type 4, which is valid only for a symbolic "
                           "link, but its %u bytes of data are no path",
                           inumber, offset, xv6_file_size(volume, inumber));
    return true;
}

/* Returns the largest size that INODE can have. A directory is also limited to the size of the
 * image, as holes could make it far larger, and slow to list. */
static uint32_t max_size_of(const struct volume *volume, const struct inode *inode) {
    const uint32_t max_file_size = volume->format->max_file_size;

    if (is_directory(inode))
        return MIN(max_file_size, xv6_of(volume)->base.end);
    return max_file_size;
}

/* Checks INODE's size, and the pointers to the blocks within that size. */
static bool check_inode_contents(const struct volume *volume, const struct inode *inode,
                                 struct error *error) {
    const struct xv6 *xv6 = xv6_of(volume);
    const uint32_t max_size = max_size_of(volume, inode);

    if (inode->size > max_size)
        return FAIL_DAMAGE(error, DAMAGE_SIZE_EXCEEDS_BLOCKS, inode->offset,
                           "inode %u at offset %u has size %u, but can hold at most %u bytes",
                           inode->inumber, inode->offset, inode->size, max_size);

    /* During a check, xv6_prepare_check has scanned the pointers of every inode already. */
    const bool was_scanned = xv6->usage.used.bits != NULL;
    if (was_scanned && xv6->usage.fault_count == 0)
        return true;
    const uint32_t block_count = div_round_up(inode->size, xv6->geometry.block_size);
    return xv6_check_pointers(volume, inode, block_count, error);
}

/* Reads and checks inode INUMBER. Unless it is sound, ERROR says why. */
enum health xv6_read_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                           struct inode *inode, struct error *error) {
    if (!check_inode_in_use(volume, inumber, entry_offset, error))
        return INODE_LOST;
    if (!check_inode_type(volume, inumber, error))
        return INODE_LOST;
    *inode = xv6_decode_inode(volume, inumber);
    if (!check_inode_contents(volume, inode, error))
        return INODE_DAMAGED;
    return INODE_SOUND;
}

/* ---- Directories ---- */

/* A name of the full length has no NUL. */
struct span xv6_dirent_name(const struct dirent_layout *layout, const uint8_t *dirent) {
    const char *name = (const char *)dirent + layout->name_at;

    return (struct span){name, strnlen(name, layout->name_length)};
}

/* Decodes the entry that is at OFFSET in the image, and at POSITION in its directory. */
static struct entry decode_dirent(const struct volume *volume, uint32_t offset, uint32_t position) {
    const uint8_t *dirent = volume->file.image.bytes + offset;

    return (struct entry){.name = xv6_dirent_name(&geometry_of(volume)->dirent, dirent),
                          .inumber = get_le16(dirent),
                          .offset = offset,
                          .position = position};
}

/* Reads the slot at ENTRY's `position`. Fails if its block is neither readable nor a hole. */
bool xv6_read_slot(const struct volume *volume, const struct inode *directory,
                   struct entry *entry) {
    const uint32_t block_size = geometry_of(volume)->block_size;
    const uint32_t position = entry->position;
    const uint32_t block = xv6_bmap(volume, directory->offset, position / block_size);

    if (!xv6_is_readable_block(volume, block)) {
        *entry = (struct entry){.name = {"", 0}, .offset = HOLE, .position = position};
        return block == 0;
    }
    *entry = decode_dirent(volume, block * block_size + position % block_size, position);
    return true;
}

/* Finds the directory's blocks for xv6_next_entry, up to the largest size that it can have. */
bool xv6_open_directory(struct volume *volume, struct directory *directory, struct error *error) {
    struct inode clamped = directory->inode;

    clamped.size = MIN(clamped.size, max_size_of(volume, &clamped));
    return xv6_get_blocks(volume, &clamped, &directory->blocks, error);
}

/* Returns whether ENTRY is "." in the first slot of its directory, or ".." in the second. */
static bool is_leading_dot(const struct entry *entry, uint32_t entry_size) {
    if (entry->position == 0)
        return span_is(entry->name, ".");
    return entry->position == entry_size && span_is(entry->name, "..");
}

/* Reads the next entry other than "." and "..". Returns false at the end, and marks the directory
 * as damaged if that is in the middle of an entry. A block that cannot be read is skipped in
 * silence: it is a hole, or else damage that xv6_read_inode reports. */
bool xv6_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                    struct error *error) {
    const struct inode *inode = &directory->inode;
    const uint32_t block_size = geometry_of(volume)->block_size;
    const uint32_t entry_size = geometry_of(volume)->dirent.size;
    const uint32_t end = MIN(inode->size, max_size_of(volume, inode));

    while (directory->position + entry_size <= end) {
        const uint32_t position = directory->position;
        const uint32_t block_offset = directory->blocks.offsets[position / block_size];
        if (block_offset == HOLE || (uint64_t)block_offset + block_size > volume->file.image.size) {
            directory->position += block_size - position % block_size;
            continue;
        }
        *entry = decode_dirent(volume, block_offset + position % block_size, position);
        directory->position += entry_size;
        if (entry->inumber != 0 && !is_leading_dot(entry, entry_size))
            return true;
    }
    directory->is_damaged = end % entry_size != 0;
    if (directory->is_damaged)
        set_damage(error, DAMAGE_CUT_ENTRY, inode->offset,
                   "directory inode %u at offset %u has size %u, which is no multiple of an "
                   "entry's %u bytes",
                   inode->inumber, inode->offset, inode->size, entry_size);
    return false;
}
