/* Finds the root directory, and from it the layout of a directory entry and the place of an inode's
 * first pointer. xv6's mkfs gives the root the first data block, and the kernel never moves it:
 *
 *   - one word of inode 1 leads to a block that starts with "." and "..", and is the first pointer
 *   - the distance between the two names is an entry's size
 *   - if those two are damaged, the word is known by its value, and the size by the other entries
 */
#include "formats/xv6/xv6.h"

/* ---- Directory entries ---- */

bool xv6_starts_directory(const struct image_file *file, const struct dirent_layout *layout,
                          uint64_t offset, uint32_t inumber) {
    const uint8_t *dirents = image_at(file, offset, 2 * (uint64_t)layout->size);

    if (dirents == NULL || get_le16(dirents) != inumber)
        return false;
    if (!span_is(xv6_dirent_name(layout, dirents), "."))
        return false;
    return span_is(xv6_dirent_name(layout, dirents + layout->size), "..");
}

/* Returns whether BLOCK starts with the root's "." and "..", if its entries have LAYOUT. Both name
 * the same inode, so they agree in their inumbers, which come before the name or else after it. */
static bool has_root_dots(const uint8_t *block, const struct dirent_layout *layout) {
    const uint8_t *second = block + layout->size;
    const uint32_t after_name = layout->name_at + sizeof "..";

    if (memcmp(second + layout->name_at, "..", sizeof "..") != 0)
        return false;
    if (layout->name_at > 0)
        return memcmp(block, second, MIN(layout->name_at, sizeof(uint16_t))) == 0;
    return memcmp(block + after_name, second + after_name, layout->size - after_name) == 0;
}

/* Looks for the root's "." and ".." at the start of BLOCK, and sets LAYOUT from where they are. */
static bool find_dots(const uint8_t *block, uint32_t block_size, struct dirent_layout *layout) {
    enum { MAX_NAME_AT = 8, MIN_NAME_LENGTH = 4 };
    uint32_t name_at = 0;

    while (memcmp(block + name_at, ".", sizeof ".") != 0) {
        if (name_at == MAX_NAME_AT)
            return false;
        name_at++;
    }
    for (uint32_t size = name_at + MIN_NAME_LENGTH; size <= block_size / 2; size++) {
        *layout = (struct dirent_layout){size, name_at, size - name_at};
        if (has_root_dots(block, layout))
            return true;
    }
    return false;
}

/* Shortens LAYOUT's name if a field follows it. Such a field is the same in "." and "..", and lies
 * near the entry's end, whereas the junk that some tools leave after a name starts at once. */
static void exclude_trailing_field(const uint8_t *dots, struct dirent_layout *layout) {
    uint32_t end = layout->name_at + sizeof ".";

    while (end < layout->size && dots[end] == 0)
        end++;
    if (end == layout->size || end < layout->size * 3 / 4)
        return;
    if (memcmp(dots + end, dots + layout->size + end, layout->size - end) == 0)
        layout->name_length = end - layout->name_at;
}

/* Where a block has what look like directory entries. */
struct entry_places {
    uint32_t count;
    uint32_t spacing; /* the greatest power of two that divides the position of each, or 0 */
};

/* Looks for entries at each multiple of the stock size, with the name at NAME_AT. */
static struct entry_places find_entries(const uint8_t *block, const struct geometry *geometry,
                                        uint32_t name_at) {
    struct entry_places places = {0};
    uint32_t position_bits = 0;

    for (uint32_t at = 0; at < geometry->block_size; at += XV6_DIRENT_SIZE) {
        const uint32_t inumber = get_le16(block + at);
        if (inumber == 0 || inumber >= geometry->inode_count || block[at + name_at] == 0)
            continue;
        position_bits |= at;
        places.count++;
    }
    places.spacing = position_bits & (0 - position_bits); /* the lowest of them */
    return places;
}

/* Sets the geometry's `dirent` by the entries of BLOCK, a directory whose "." or ".." is damaged. A
 * few could be evenly spaced by chance, so those leave the stock layout in place. */
static void infer_dirent_without_dots(const uint8_t *block, struct geometry *geometry) {
    enum { MANY_ENTRIES = 4, WIDE_INUMBER_SIZE = 4 };
    uint32_t name_at = XV6_DIRENT_NAME;
    struct entry_places places = find_entries(block, geometry, name_at);

    if (places.count == 0) {
        name_at = WIDE_INUMBER_SIZE;
        places = find_entries(block, geometry, name_at);
    }
    if (places.spacing == 0)
        return;
    const bool has_dot_dot = memcmp(block + places.spacing + name_at, "..", sizeof "..") == 0;
    if (has_dot_dot || places.count >= MANY_ENTRIES)
        geometry->dirent =
            (struct dirent_layout){places.spacing, name_at, places.spacing - name_at};
}

/* ---- The root ---- */

/* Tests whether the root's first block is number BLOCK, and if so sets GEOMETRY's `dirent`. */
static enum root_match try_root_block(const struct image_file *file, uint32_t block,
                                      struct geometry *geometry) {
    const uint32_t block_size = geometry->block_size;
    const uint8_t *dots = image_at(file, (uint64_t)block * block_size, block_size);
    struct dirent_layout layout;

    if (!xv6_in_data_area(geometry, block) || dots == NULL)
        return ROOT_NOT_FOUND;
    if (!find_dots(dots, block_size, &layout))
        return ROOT_NOT_FOUND;
    const bool may_be_stock =
        layout.name_at == XV6_DIRENT_NAME && layout.size % XV6_DIRENT_SIZE == 0;
    const uint32_t spacing = find_entries(dots, geometry, XV6_DIRENT_NAME).spacing;
    const bool has_entries_between = spacing != 0 && spacing < layout.size;
    if (may_be_stock && has_entries_between) /* ".." has only strayed from its slot */
        return ROOT_NOT_FOUND;

    const bool starts_with_inumber =
        layout.name_at >= sizeof(uint16_t) && get_le16(dots) == XV6_ROOT_INUMBER;
    if (!starts_with_inumber && may_be_stock) /* it is another directory, or its "." is damaged */
        return ROOT_NOT_FOUND;
    if (!starts_with_inumber || block_size % layout.size != 0)
        return block == geometry->data_start ? ROOT_UNREADABLE : ROOT_NOT_FOUND;
    exclude_trailing_field(dots, &layout);
    geometry->dirent = layout;
    return ROOT_FOUND;
}

/* Tries each word of ROOT, an inode, as its first pointer, the stock place first. */
static enum root_match find_root_by_dots(const struct image_file *file, const uint8_t *root,
                                         struct geometry *geometry) {
    enum root_match match = try_root_block(file, get_le32(root + XV6_DINODE_ADDRS), geometry);

    for (uint32_t at = 0; at < geometry->dinode.size && match == ROOT_NOT_FOUND;
         at += XV6_POINTER_SIZE) {
        match = try_root_block(file, get_le32(root + at), geometry);
        if (match == ROOT_FOUND)
            geometry->dinode.addrs_at = at;
    }
    return match;
}

/* Sets the geometry's `addrs_at` to a word of ROOT that has the number of the first data block. */
static bool find_pointer_to_first_block(const uint8_t *root, struct geometry *geometry) {
    if (get_le32(root + XV6_DINODE_ADDRS) == geometry->data_start)
        return true;
    for (uint32_t at = 0; at < geometry->dinode.size; at += XV6_POINTER_SIZE) {
        if (get_le32(root + at) == geometry->data_start) {
            geometry->dinode.addrs_at = at;
            return true;
        }
    }
    return false;
}

enum root_match xv6_find_root(const struct image_file *file, struct geometry *geometry) {
    const uint32_t block_size = geometry->block_size;
    const uint32_t inode_size = geometry->dinode.size;
    const uint64_t offset =
        (uint64_t)geometry->inode_start * block_size + XV6_ROOT_INUMBER * inode_size;
    const uint8_t *root = image_at(file, offset, inode_size);
    const uint8_t *first_block =
        image_at(file, (uint64_t)geometry->data_start * block_size, block_size);

    if (root == NULL)
        return ROOT_NOT_FOUND;
    const enum root_match match = find_root_by_dots(file, root, geometry);
    if (match != ROOT_NOT_FOUND || first_block == NULL)
        return match;
    if (find_pointer_to_first_block(root, geometry)) {
        infer_dirent_without_dots(first_block, geometry);
        return ROOT_FOUND;
    }

    /* Only a root is its own parent. */
    struct dirent_layout layout;
    const bool is_other_root =
        find_dots(first_block, block_size, &layout) && get_le16(first_block) > XV6_ROOT_INUMBER;
    return is_other_root ? ROOT_UNREADABLE : ROOT_NOT_FOUND;
}
