/* How an image's layout differs from the stock one, and so whether it can be edited. Besides the
 * stock layout, parse_lfs edits only that of the large-files exercise:
 *
 *           pointer 11    pointer 12
 *   stock   direct        indirect
 *   large   indirect      doubly indirect
 *
 * In any other, an edit could not know what a new field must hold. */
#include "formats/xv6/xv6.h"

#include <stdarg.h>
#include <stdio.h>

/* ---- The known layouts ---- */

static bool has_stock_dirent(const struct dirent_layout *dirent) {
    return memcmp(dirent, &STOCK_DIRENT, sizeof *dirent) == 0;
}

bool xv6_has_stock_fields(const struct geometry *geometry) {
    const struct dinode_layout *dinode = &geometry->dinode;

    if (geometry->block_size != xv6_stock_block_size(geometry->variant))
        return false;
    if (dinode->size != XV6_INODE_SIZE || dinode->addrs_at != XV6_DINODE_ADDRS)
        return false;
    if (dinode->type_at != 0 || dinode->nlink_at != XV6_DINODE_NLINK)
        return false;
    return dinode->size_at == XV6_DINODE_FILE_SIZE && has_stock_dirent(&geometry->dirent);
}

static bool has_stock_pointers(const struct dinode_layout *dinode) {
    if (dinode->direct_count != XV6_STOCK_NDIRECT)
        return false;
    return dinode->indirect_count == 1 && dinode->depths[0] == 1;
}

bool xv6_has_large_inode(const struct geometry *geometry) {
    const struct dinode_layout *dinode = &geometry->dinode;

    if (dinode->direct_count != XV6_LARGE_NDIRECT || dinode->indirect_count != 2)
        return false;
    return dinode->depths[0] == 1 && dinode->depths[1] == 2;
}

void xv6_set_large_inode(struct dinode_layout *dinode) {
    dinode->direct_count = XV6_LARGE_NDIRECT;
    dinode->indirect_count = 2;
    dinode->depths[0] = 1;
    dinode->depths[1] = 2;
}

bool xv6_is_editable(const struct geometry *geometry) {
    if (!xv6_has_stock_fields(geometry) || geometry->dinode.has_inline_data)
        return false;
    return has_stock_pointers(&geometry->dinode) || xv6_has_large_inode(geometry);
}

bool xv6_check_editable(const struct volume *volume, struct error *error) {
    struct differences differences = {0};

    if (xv6_is_editable(geometry_of(volume)))
        return true;
    if (xv6_of(volume)->doubtful_word != 0)
        return FAIL_DAMAGE(error, DAMAGE_FOREIGN_LAYOUT, xv6_of(volume)->doubtful_word,
                           "not edited, as this xv6 image may come from a changed fs.h: see the "
                           "finding foreign-layout of 'parse_lfs check'");
    xv6_list_differences(volume, &differences);
    return FAIL_DAMAGE(error, DAMAGE_FOREIGN_LAYOUT, geometry_of(volume)->block_size,
                       "not edited, as this xv6 image comes from a changed fs.h, and such a layout "
                       "can only be read: it has %s ('parse_lfs df' lists all differences)",
                       differences.texts[0]);
}

bool xv6_has_marker(const struct volume *volume) {
    const uint8_t *place = volume->file.image.bytes + xv6_marker_offset(geometry_of(volume));

    return memcmp(place, XV6_LARGE_MARKER, sizeof XV6_LARGE_MARKER) == 0;
}

bool xv6_shows_doubly_indirect(const struct volume *volume) {
    const struct geometry *geometry = geometry_of(volume);

    if (!xv6_has_large_inode(geometry))
        return false;
    if (xv6_has_marker(volume))
        return true;
    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < geometry->inode_count; inumber++)
        if (xv6_inode_type(volume, inumber) != XV6_FREE &&
            xv6_inode_addr(volume, inumber, XV6_LARGE_NDIRECT + 1) != 0)
            return true;
    return false;
}

/* ---- New fields ---- */

bool xv6_has_device_numbers(const struct dinode_layout *dinode) {
    return dinode->nlink_at == dinode->type_at + XV6_DINODE_NLINK;
}

static bool is_within(uint32_t at, uint32_t start, uint32_t length) {
    return at >= start && at < start + length;
}

bool xv6_is_new_field(const struct dinode_layout *dinode, uint32_t at) {
    const uint32_t pointer_count = dinode->direct_count + dinode->indirect_count;

    if (is_within(at, dinode->addrs_at, XV6_POINTER_SIZE * pointer_count))
        return false;
    if (is_within(at, dinode->size_at, sizeof(uint32_t)))
        return false;
    if (xv6_has_device_numbers(dinode) && is_within(at, dinode->type_at, XV6_DINODE_NLINK))
        return false;
    return !is_within(at, dinode->type_at, sizeof(uint16_t)) &&
           !is_within(at, dinode->nlink_at, sizeof(uint16_t));
}

/* ---- The differences, in words ---- */

PRINTF_LIKE(2)
static void add_difference(struct differences *differences, const char *format, ...) {
    va_list values;

    if (differences->count == MAX_DIFFERENCES)
        return;
    va_start(values, format);
    vsnprintf(differences->texts[differences->count], sizeof differences->texts[0], format, values);
    va_end(values);
    differences->count++;
}

static void compare_size(struct differences *differences, const char *what, uint32_t size,
                         uint32_t stock_size) {
    if (size != stock_size)
        add_difference(differences, "%s of %u bytes, not %u", what, size, stock_size);
}

static void compare_place(struct differences *differences, const char *what, uint32_t at,
                          uint32_t stock_at) {
    if (at != stock_at)
        add_difference(differences, "%s at byte %u, not %u", what, at, stock_at);
}

/* Adds each range of an inode's bytes that holds no known field. */
static void list_new_fields(const struct dinode_layout *dinode, struct differences *differences) {
    for (uint32_t start = 0; start < dinode->size; start++) {
        uint32_t end = start;
        while (end < dinode->size && xv6_is_new_field(dinode, end))
            end++;
        if (end > start)
            add_difference(differences,
                           "a new field, or unused room, in bytes %u to %u of an inode", start,
                           end - 1);
        start = end;
    }
}

static void list_pointers(const struct dinode_layout *dinode, struct differences *differences) {
    uint32_t counts[XV6_MAX_DEPTH + 1] = {0}; /* by depth */

    if (dinode->direct_count != XV6_STOCK_NDIRECT)
        add_difference(
            differences, "%u direct blocks, not %d%s", dinode->direct_count, XV6_STOCK_NDIRECT,
            dinode->is_direct_count_assumed ? " (assumed, as no file is long enough to show it)"
                                            : "");
    for (uint32_t i = 0; i < dinode->indirect_count; i++)
        counts[dinode->depths[i]]++;
    for (uint32_t depth = 1; depth <= XV6_MAX_DEPTH; depth++) {
        const uint32_t stock_count = depth == 1 ? 1 : 0;
        if (counts[depth] != stock_count)
            add_difference(differences, "%u %s%s, not %u", counts[depth], xv6_indirect_name(depth),
                           plural(counts[depth]), stock_count);
    }
}

/* The variant riscv-large has a name, so nothing need be said of it. */
void xv6_list_differences(const struct volume *volume, struct differences *differences) {
    const struct geometry *geometry = geometry_of(volume);
    const struct dinode_layout *dinode = &geometry->dinode;

    if (geometry->variant == XV6_RISCV && xv6_is_editable(geometry))
        return;
    compare_size(differences, "blocks", geometry->block_size,
                 xv6_stock_block_size(geometry->variant));
    compare_size(differences, "names", geometry->dirent.name_length, XV6_NAME_LENGTH);
    compare_size(differences, "directory entries", geometry->dirent.size, XV6_DIRENT_SIZE);
    compare_place(differences, "an entry's name", geometry->dirent.name_at, XV6_DIRENT_NAME);
    compare_size(differences, "inodes", dinode->size, XV6_INODE_SIZE);
    list_new_fields(dinode, differences);
    compare_place(differences, "an inode's type", dinode->type_at, 0);
    compare_place(differences, "an inode's link count", dinode->nlink_at, XV6_DINODE_NLINK);
    compare_place(differences, "an inode's size", dinode->size_at, XV6_DINODE_FILE_SIZE);
    compare_place(differences, "an inode's block numbers", dinode->addrs_at, XV6_DINODE_ADDRS);
    list_pointers(dinode, differences);
    if (dinode->has_inline_data)
        add_difference(differences, "small files of type 4, whose bytes lie in the inode");
}
