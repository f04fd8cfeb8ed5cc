/* Edits to an xv6 image, in four layers: blocks, inodes, directory entries, and the operations of
 * struct edit_ops. They are made as the kernel makes them:
 *
 *   - it takes the lowest free block, the lowest free inode and the first empty slot
 *   - it allocates an indirect block before the blocks that it points to
 *   - a file has a link for each name, and a directory one, plus one for each subdirectory's ".."
 *
 * Each change goes through edit_bytes, which makes it part of the writer's transaction. The image
 * has passed xv6_check_editable, so its fields are the stock ones. */
#include "formats/xv6/xv6.h"

/* ---- Blocks ---- */

static void set_word(struct volume *volume, uint32_t offset, uint32_t value) {
    put_le32(edit_bytes(volume, offset, sizeof value), value);
}

/* Frees the blocks that LIST points to, unless they lead to the file's first KEPT_COUNT blocks.
 * Returns how many of the list's pointers stay in use. */
static uint32_t truncate_list(struct volume *volume, const struct pointer_list *list,
                              uint32_t kept_count) {
    /* Like the kernel, this does not clear the pointers in an indirect block that is freed. */
    const bool is_list_freed = list->is_in_indirect_block && list->first_index >= kept_count;
    uint32_t pointers_kept = 0;

    for (uint32_t slot = 0; slot < list->count; slot++) {
        const uint32_t offset = xv6_pointer_offset(list, slot);
        const uint32_t block = xv6_word_at(volume, offset);
        if (block == 0)
            continue;
        if (xv6_file_index(list, slot) < kept_count) {
            pointers_kept++;
            continue;
        }
        bitmap_set(volume, &xv6_of(volume)->base.blocks, block, false);
        if (!is_list_freed)
            set_word(volume, offset, 0);
    }
    return pointers_kept;
}

/* Frees all of a file's blocks after the first KEPT_COUNT. Returns how many blocks the inode still
 * has, with its indirect ones. */
static uint32_t truncate_blocks(struct volume *volume, uint32_t inode_offset, uint32_t kept_count) {
    struct pointer_list lists[MAX_POINTER_LISTS];
    const size_t list_count = xv6_find_pointer_lists(volume, inode_offset, ALL_BLOCKS, lists);
    uint32_t blocks_kept = 0;

    for (size_t i = list_count; i > 0; i--)
        blocks_kept += truncate_list(volume, &lists[i - 1], kept_count);
    return blocks_kept;
}

/* Allocates a block for the pointer at POINTER_OFFSET, if that is 0. The block must have been
 * reserved. Returns the offset of the block that the pointer then leads to. */
static uint32_t allocate_if_hole(struct volume *volume, uint32_t pointer_offset, bool must_zero) {
    const uint32_t block_size = geometry_of(volume)->block_size;
    uint32_t block = xv6_word_at(volume, pointer_offset);

    if (block == 0) {
        block = bitmap_allocate(volume, &xv6_of(volume)->base.blocks);
        set_word(volume, pointer_offset, block);
        if (must_zero)
            memset(edit_bytes(volume, block * block_size, block_size), 0, block_size);
    }
    return block * block_size;
}

/* As the kernel's bmap: allocates the file's block INDEX, and the indirect blocks on the way to it,
 * where they are missing. MUST_ZERO is for the data block; a new indirect one is always zeroed. */
static void allocate_file_block(struct volume *volume, uint32_t inode_offset, uint32_t index,
                                bool must_zero) {
    const struct geometry *geometry = geometry_of(volume);
    const struct pointer_list top = xv6_inode_pointer(geometry, inode_offset, index);
    uint32_t pointer_offset = top.offset;
    uint32_t blocks_per_pointer = top.blocks_per_pointer;

    index -= top.first_index;
    while (blocks_per_pointer > 1) {
        const uint32_t indirect_offset = allocate_if_hole(volume, pointer_offset, true);
        blocks_per_pointer /= xv6_pointers_per_block(geometry);
        pointer_offset = indirect_offset + XV6_POINTER_SIZE * (index / blocks_per_pointer);
        index %= blocks_per_pointer;
    }
    allocate_if_hole(volume, pointer_offset, must_zero);
}

/* ---- Inodes ---- */

/* Returns the size in the image, which is newer than that in a struct inode after an edit. */
static uint32_t stored_size(const struct volume *volume, uint32_t inode_offset) {
    return xv6_word_at(volume, inode_offset + XV6_DINODE_FILE_SIZE);
}

/* Warns that a doubly indirect block is about to be allocated, unless the image has shown that its
 * kernel knows them. 11 direct pointers may as well have made room for a new field. */
static void warn_of_doubly_indirect(struct volume *volume) {
    if (xv6_of(volume)->had_doubly_indirect || xv6_shows_doubly_indirect(volume))
        return;
    writer_add_notice(
        volume->writer,
        "a file of this size needs a doubly indirect block, and this xv6 image has never shown "
        "one: if your fs.h has a new field in the last 4 bytes of struct dinode, the kernel "
        "will misread the file, so remove it again");
}

/* A repair saves the leaked blocks as files as long as some file has a hole, which they may have
 * been cut from. So an edit that fills the hole, or removes the file, must name them. */
static void name_leaks_if_hole(struct volume *volume, uint32_t inode_offset) {
    const struct leaks *leaks = &xv6_of(volume)->leaks;

    if (leaks->count == 0)
        return;
    const uint32_t inumber = (inode_offset - xv6_inode_offset(volume, 0)) / XV6_INODE_SIZE;
    const struct inode inode = xv6_decode_inode(volume, inumber);
    if (xv6_first_hole(volume, &inode) == NO_HOLE)
        return;
    writer_add_notice(
        volume->writer,
        "dropped the hole in inode %u, whose lost data may be in the %u leaked block%s from block "
        "%u on; 'parse_lfs check --repair' may now free them without a copy",
        inumber, leaks->count, plural(leaks->count), leaks->first);
}

/* Sets an inode's size. Afterwards it has each block that SIZE needs, and no other. */
static bool resize_inode(struct volume *volume, uint32_t inode_offset, uint32_t size,
                         struct error *error) {
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t data_blocks = div_round_up(size, geometry->block_size);
    const uint32_t old_size = stored_size(volume, inode_offset);
    const bool holds_entries = get_le16(volume->file.image.bytes + inode_offset) == XV6_DIRECTORY;

    name_leaks_if_hole(volume, inode_offset);
    const uint32_t blocks_kept = truncate_blocks(volume, inode_offset, data_blocks);
    const uint32_t blocks_missing = xv6_blocks_for_size(geometry, size) - blocks_kept;
    if (!bitmap_check_free(volume, &xv6_of(volume)->base.blocks, blocks_missing, error))
        return false;
    if (blocks_missing > 0) {
        if (data_blocks > geometry->dinode.direct_count + xv6_pointers_per_block(geometry))
            warn_of_doubly_indirect(volume);
        for (uint32_t index = 0; index < data_blocks; index++) {
            /* A hole must still read as zeros, and a directory's new slots must be empty. The
             * blocks that extend a file are about to be written, so they need not be zeroed. */
            const bool must_zero = holds_entries || index * geometry->block_size < old_size;
            allocate_file_block(volume, inode_offset, index, must_zero);
        }
    }
    if (size != old_size)
        set_word(volume, inode_offset + XV6_DINODE_FILE_SIZE, size);
    return true;
}

/* As the kernel's ialloc: makes the lowest free inode an empty one of TYPE, and sets INODE's
 * inumber and offset. A directory starts with a link count of 1, and a file with 0. */
static bool allocate_inode(struct volume *volume, enum xv6_type type, struct inode *inode,
                           struct error *error) {
    struct xv6 *xv6 = xv6_of(volume);
    uint32_t inumber = MAX(xv6->lowest_free_inumber, XV6_ROOT_INUMBER);

    while (inumber < xv6->geometry.inode_count && xv6_inode_type(volume, inumber) != XV6_FREE)
        inumber++;
    if (inumber == xv6->geometry.inode_count)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: it needs 1 more inode, but the image has 0 of %u free", inumber);
    xv6->lowest_free_inumber = inumber;
    inode->inumber = inumber;
    inode->offset = xv6_inode_offset(volume, inumber);

    uint8_t *dinode = edit_bytes(volume, inode->offset, XV6_INODE_SIZE);
    memset(dinode, 0, XV6_INODE_SIZE);
    put_le16(dinode, (uint16_t)type);
    if (type == XV6_DIRECTORY)
        put_le16(dinode + XV6_DINODE_NLINK, 1);
    return true;
}

void xv6_set_link_count(struct volume *volume, uint32_t inumber, int32_t link_count) {
    const uint32_t offset = xv6_inode_offset(volume, inumber) + XV6_DINODE_NLINK;

    put_le16(edit_bytes(volume, offset, sizeof(uint16_t)), (uint16_t)link_count);
}

static bool increment_link_count(struct volume *volume, uint32_t inumber, struct error *error) {
    const int link_count = xv6_link_count(volume, inumber);

    if (link_count == XV6_MAX_LINKS)
        return FAIL(error, FAULT_NO_ROOM, "inode %u has %d links, and xv6 can count no more",
                    inumber, XV6_MAX_LINKS);
    xv6_set_link_count(volume, inumber, link_count + 1);
    return true;
}

/* Lowers an inode's link count, but a directory's never below 1. Its count may have been too low to
 * begin with, and at 0 the kernel would free it. */
static void decrement_link_count(struct volume *volume, uint32_t inumber) {
    const int link_count = xv6_link_count(volume, inumber);
    const int min_count = xv6_inode_type(volume, inumber) == XV6_DIRECTORY ? 1 : 0;

    if (link_count > min_count)
        xv6_set_link_count(volume, inumber, link_count - 1);
}

/* ---- Directory entries ---- */

void xv6_encode_dirent(uint8_t *dirent, struct span name, uint32_t inumber) {
    memset(dirent, 0, XV6_DIRENT_SIZE);
    put_le16(dirent, (uint16_t)inumber);
    memcpy(dirent + XV6_DIRENT_NAME, name.bytes, name.length);
}

/* Returns the type of the inode that ENTRY names. An entry that a repair removes may have an
 * inumber that is out of range, which counts as free. */
static enum xv6_type type_named_by(const struct volume *volume, const struct entry *entry) {
    if (entry->inumber >= geometry_of(volume)->inode_count)
        return XV6_FREE;
    return xv6_inode_type(volume, entry->inumber);
}

/* Returns whether the slot at POSITION of DIRECTORY lies in a hole. */
static bool is_slot_in_hole(const struct volume *volume, const struct inode *directory,
                            uint32_t position) {
    struct entry slot = {.position = position};

    if (!xv6_read_slot(volume, directory, &slot))
        return false;
    return slot.offset == HOLE;
}

/* Notes that the directory INUMBER may have an empty slot at POSITION. */
static bool note_empty_slot(struct volume *volume, uint32_t inumber, uint32_t position,
                            struct error *error) {
    struct set *lowest = &xv6_of(volume)->lowest_empty_slots;

    if (position >= set_get(lowest, inumber))
        return true;
    return set_put(lowest, inumber, position, error);
}

/* Writes an entry to the slot at POSITION of DIRECTORY. If the slot is just past the end, or in a
 * hole, the directory first gets the blocks that it lacks. */
static bool set_dirent(struct volume *volume, const struct inode *directory, uint32_t position,
                       struct span name, uint32_t inumber, struct error *error) {
    const uint32_t size = stored_size(volume, directory->offset);
    struct entry slot = {.position = position};

    if (inumber == 0 && !note_empty_slot(volume, directory->inumber, position, error))
        return false;
    if (position >= size || is_slot_in_hole(volume, directory, position)) {
        const uint32_t new_size = MAX(size, position + XV6_DIRENT_SIZE);
        if (!resize_inode(volume, directory->offset, new_size, error))
            return false;
    }
    xv6_read_slot(volume, directory, &slot);
    xv6_encode_dirent(edit_bytes(volume, slot.offset, XV6_DIRENT_SIZE), name, inumber);
    return true;
}

/* Returns the position of DIRECTORY's first empty slot, which is its size if it has none. */
static uint32_t find_empty_slot(const struct volume *volume, const struct inode *directory) {
    const struct xv6 *xv6 = xv6_of(volume);
    const uint32_t size = stored_size(volume, directory->offset);
    struct entry slot = {.position = set_get(&xv6->lowest_empty_slots, directory->inumber)};

    for (; slot.position < size; slot.position += XV6_DIRENT_SIZE) {
        const bool is_readable = xv6_read_slot(volume, directory, &slot);
        if (!is_readable || slot.inumber == 0)
            break;
    }
    return slot.position;
}

/* As the kernel's dirlink: writes an entry to DIRECTORY's first empty slot, or appends it. */
static bool add_dirent(struct volume *volume, const struct inode *directory, struct span name,
                       uint32_t inumber, struct error *error) {
    struct xv6 *xv6 = xv6_of(volume);
    const uint32_t position = find_empty_slot(volume, directory);

    if (position >= volume->format->max_file_size)
        return FAIL(
            error, FAULT_NO_ROOM,
            "its directory would have %u entries with '.' and '..', but xv6 allows at most %u",
            position / XV6_DIRENT_SIZE + 1, position / XV6_DIRENT_SIZE);
    if (!set_put(&xv6->lowest_empty_slots, directory->inumber, position, error))
        return false;
    if (!note_entry_added(volume, directory->inumber, name, position, error))
        return false;
    return set_dirent(volume, directory, position, name, inumber, error);
}

struct dirent_ops xv6_dirent_ops(const struct volume *volume) {
    return (struct dirent_ops){
        .size = geometry_of(volume)->dirent.size,
        .empty_inumber = 0,
        .bad_root_parent = DAMAGE_BAD_ROOT_PARENT,
        .read = xv6_read_slot,
        .set = set_dirent,
        .add = add_dirent,
    };
}

/* ---- The operations ---- */

/* Makes an empty file or directory, as INODE's mode says, and names it NAME in DIRECTORY. Sets
 * INODE's inumber, offset and size. */
bool xv6_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *inode, struct error *error) {
    const enum xv6_type type = is_directory(inode) ? XV6_DIRECTORY : XV6_FILE;

    inode->size = 0;
    if (!allocate_inode(volume, type, inode, error))
        return false;
    if (type == XV6_DIRECTORY) {
        inode->size = 2 * XV6_DIRENT_SIZE; /* xv6_link adds ".." */
        if (!set_dirent(volume, inode, 0, span_of("."), inode->inumber, error))
            return false;
    }
    return xv6_link(volume, directory, name, inode, error);
}

/* Gives a file the size and the bytes in CHANGE. Refuses a device or a symbolic link. */
bool xv6_write(struct volume *volume, struct inode *inode, struct file_write change,
               struct error *error) {
    const struct inode stored = xv6_decode_inode(volume, inode->inumber);
    const uint32_t stored_type = stored.permissions & MODE_TYPE;
    const bool keeps_contents = change.bytes.length == 0 && change.size == stored.size;

    if (keeps_contents && (inode->permissions & MODE_TYPE) == stored_type)
        return true; /* only the permissions or the time change, and xv6 stores neither */
    if (stored_type != MODE_FILE)
        return FAIL(error, FAULT_REFUSED, "it is a %s, not a file; remove it first",
                    type_name(stored.permissions));
    inode->size = change.size;
    if (!resize_inode(volume, inode->offset, change.size, error))
        return false;
    return in_place_write(volume, inode, change, error);
}

/* Names INODE in DIRECTORY. A file gains a link. A subdirectory has its ".." set to DIRECTORY,
 * which gains the link instead. */
bool xv6_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *inode, struct error *error) {
    if (is_directory(inode)) {
        if (!set_dirent(volume, inode, XV6_DIRENT_SIZE, span_of(".."), directory->inumber, error))
            return false;
        if (!increment_link_count(volume, directory->inumber, error))
            return false;
    } else if (!increment_link_count(volume, inode->inumber, error)) {
        return false;
    }
    return add_dirent(volume, directory, name, inode->inumber, error);
}

/* Empties ENTRY's slot in DIRECTORY, and takes back the link that xv6_link counted for it. */
bool xv6_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error) {
    const enum xv6_type type = type_named_by(volume, entry);

    if (type == XV6_DIRECTORY)
        decrement_link_count(volume, directory->inumber);
    else if (type != XV6_FREE)
        decrement_link_count(volume, entry->inumber);
    note_entry_removed(volume, directory->inumber, entry);
    return set_dirent(volume, directory, entry->position, span_of(""), 0, error);
}

/* Lowers the link count of each file in DIRECTORY, as one may have another name elsewhere. */
static bool drop_links_from(struct volume *volume, const struct inode *directory,
                            struct error *error) {
    struct dir_iterator iterator;
    struct entry entry;

    dir_open(&iterator, volume, directory, error);
    while (dir_next(&iterator, &entry)) {
        const enum xv6_type type = type_named_by(volume, &entry);
        if (type != XV6_FREE && type != XV6_DIRECTORY)
            decrement_link_count(volume, entry.inumber);
    }
    return dir_close(&iterator);
}

/* Frees INODE and its blocks. */
bool xv6_release(struct volume *volume, const struct inode *inode, struct error *error) {
    struct xv6 *xv6 = xv6_of(volume);

    if (is_directory(inode) && !drop_links_from(volume, inode, error))
        return false;
    if (!resize_inode(volume, inode->offset, 0, error))
        return false;
    memset(edit_bytes(volume, inode->offset, XV6_INODE_SIZE), 0, XV6_INODE_SIZE);
    xv6->lowest_free_inumber = MIN(xv6->lowest_free_inumber, inode->inumber);
    return note_empty_slot(volume, inode->inumber, 0,
                           error); /* for a new directory of that number */
}

/* Moves ENTRY of the directory FROM to the directory TO, as NAME. Within one directory, the entry
 * keeps its slot. */
bool xv6_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error) {
    const struct inode moved = xv6_decode_inode(volume, entry->inumber);

    if (from->inumber == to->inumber) {
        note_entry_removed(volume, from->inumber, entry);
        if (!note_entry_added(volume, from->inumber, name, entry->position, error))
            return false;
        return set_dirent(volume, from, entry->position, name, entry->inumber, error);
    }
    if (!xv6_unlink(volume, from, entry, error))
        return false;
    return xv6_link(volume, to, name, &moved, error);
}
