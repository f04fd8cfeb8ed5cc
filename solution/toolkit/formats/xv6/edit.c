/* Edits, made as the kernel makes them: the lowest free inode, the first empty slot, and a link
 * count for each name of a file and each ".." of a directory. */
#include "formats/xv6/xv6.h"

void xv6_encode_entry(uint8_t *slot, struct span name, uint32_t number) {
    memset(slot, 0, XV6_ENTRY);
    put_le16(slot, (uint16_t)number);
    memcpy(slot + XV6_ENTRY_NAME, name.bytes, name.length);
}

void xv6_set_links(struct volume *volume, uint32_t number, int32_t links) {
    put_le16(edit_bytes(volume, xv6_inode_offset(volume, number) + XV6_LINKS, 2), (uint16_t)links);
}

static bool count_up(struct volume *volume, uint32_t number, struct error *error) {
    if (xv6_links_of(volume, number) == XV6_MOST_LINKS)
        return FAIL(error, FAULT_NO_ROOM, "inode %u has %d links, and xv6 can count no more",
                    number, XV6_MOST_LINKS);
    xv6_set_links(volume, number, xv6_links_of(volume, number) + 1);
    return true;
}

/* A directory's count may have been too low, and at 0 the kernel would free it. */
static void count_down(struct volume *volume, uint32_t number) {
    if (xv6_links_of(volume, number) > (xv6_type_of(volume, number) == XV6_DIRECTORY))
        xv6_set_links(volume, number, xv6_links_of(volume, number) - 1);
}

/* An entry that a repair drops may have any number. */
static enum xv6_type type_named(const struct volume *volume, const struct entry *entry) {
    return entry->inumber < geometry_of(volume)->inodes ? xv6_type_of(volume, entry->inumber)
                                                        : XV6_FREE;
}

/* POSITION may be the directory's size. */
static bool set_entry(struct volume *volume, const struct inode *directory, uint32_t position,
                      struct span name, uint32_t number, struct error *error) {
    const uint32_t size = xv6_word(volume, directory->offset + XV6_SIZE);
    struct entry slot = {.position = position};

    if ((position >= size || (xv6_read_slot(volume, directory, &slot) && slot.offset == HOLE)) &&
        !xv6_resize(volume, directory->offset, MAX(size, position + XV6_ENTRY), error))
        return false;
    xv6_read_slot(volume, directory, &slot);
    xv6_encode_entry(edit_bytes(volume, slot.offset, XV6_ENTRY), name, number);
    return true;
}

static bool add_entry(struct volume *volume, const struct inode *directory, struct span name,
                      uint32_t number, struct error *error) {
    struct xv6 *xv6 = volume->state;
    const uint32_t size = xv6_word(volume, directory->offset + XV6_SIZE);
    struct entry slot = {.position =
                             xv6->full_directory == directory->inumber ? xv6->full_bytes : 0};

    while (slot.position < size && xv6_read_slot(volume, directory, &slot) && slot.inumber != 0)
        slot.position += XV6_ENTRY;
    if (slot.position >= volume->format->max_file_size)
        return FAIL(
            error, FAULT_NO_ROOM,
            "its directory would have %u entries with '.' and '..', but xv6 allows at most %u",
            slot.position / XV6_ENTRY + 1, slot.position / XV6_ENTRY);
    xv6->full_directory = directory->inumber;
    xv6->full_bytes = slot.position;
    return set_entry(volume, directory, slot.position, name, number, error);
}

const struct dirent_ops xv6_slots = {XV6_ENTRY,     0,         DAMAGE_BAD_ROOT_PARENT,
                                     xv6_read_slot, set_entry, add_entry};

static bool take_inode(struct volume *volume, enum xv6_type type, struct inode *node,
                       struct error *error) {
    struct xv6 *xv6 = volume->state;
    uint32_t number = MAX(xv6->lowest_free_inode, XV6_ROOT);

    while (number < xv6->geometry.inodes && xv6_type_of(volume, number) != XV6_FREE)
        number++;
    if (number == xv6->geometry.inodes)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: it needs 1 more inode, but the image has 0 of %u free", number);
    node->inumber = xv6->lowest_free_inode = number;
    node->offset = xv6_inode_offset(volume, number);
    uint8_t *inode = edit_bytes(volume, node->offset, XV6_INODE);
    memset(inode, 0, XV6_INODE);
    put_le16(inode, (uint16_t)type);
    put_le16(inode + XV6_LINKS, type == XV6_DIRECTORY);
    return true;
}

bool xv6_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *node, struct error *error) {
    const bool ok =
        take_inode(volume, is_directory(node) ? XV6_DIRECTORY : XV6_FILE, node, error) &&
        (!is_directory(node) || set_entry(volume, node, 0, span_of("."), node->inumber, error)) &&
        xv6_link(volume, directory, name, node, error);

    node->size = is_directory(node) ? 2 * XV6_ENTRY : 0;
    return ok;
}

bool xv6_write(struct volume *volume, struct inode *node, struct file_write change,
               struct error *error) {
    const struct inode stored = xv6_node(volume, node->inumber);

    if (change.bytes.length == 0 && change.size == stored.size &&
        ((node->permissions ^ stored.permissions) & MODE_TYPE) == 0)
        return true; /* only its mode or time, and xv6 has neither */
    if ((stored.permissions & MODE_TYPE) != MODE_FILE)
        return FAIL(error, FAULT_REFUSED, "it is a %s, not a file; remove it first",
                    type_name(stored.permissions));
    node->size = change.size;
    return xv6_resize(volume, node->offset, change.size, error) &&
           in_place_write(volume, node, change, error);
}

bool xv6_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *node, struct error *error) {
    return (!is_directory(node) ||
            set_entry(volume, node, XV6_ENTRY, span_of(".."), directory->inumber, error)) &&
           count_up(volume, is_directory(node) ? directory->inumber : node->inumber, error) &&
           add_entry(volume, directory, name, node->inumber, error);
}

bool xv6_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error) {
    const enum xv6_type type = type_named(volume, entry);

    if (type != XV6_FREE)
        count_down(volume, type == XV6_DIRECTORY ? directory->inumber : entry->inumber);
    ((struct xv6 *)volume->state)->full_directory = 0;
    return set_entry(volume, directory, entry->position, span_of(""), 0, error);
}

/* Lowers the link count of each file in DIRECTORY, as one may have another name elsewhere. */
static bool unlink_files_in(struct volume *volume, const struct inode *directory,
                            struct error *error) {
    struct dir_iterator iterator;
    struct entry entry;

    dir_open(&iterator, volume, directory, error);
    while (dir_next(&iterator, &entry))
        if (type_named(volume, &entry) > XV6_DIRECTORY)
            count_down(volume, entry.inumber);
    return dir_close(&iterator);
}

bool xv6_release(struct volume *volume, const struct inode *node, struct error *error) {
    struct xv6 *xv6 = volume->state;

    if ((is_directory(node) && !unlink_files_in(volume, node, error)) ||
        !xv6_resize(volume, node->offset, 0, error))
        return false;
    memset(edit_bytes(volume, node->offset, XV6_INODE), 0, XV6_INODE);
    xv6->lowest_free_inode = MIN(xv6->lowest_free_inode, node->inumber);
    return true;
}

bool xv6_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error) {
    const struct inode moved = xv6_node(volume, entry->inumber);

    if (from->inumber == to->inumber)
        return set_entry(volume, from, entry->position, name, entry->inumber, error);
    return xv6_unlink(volume, from, entry, error) && xv6_link(volume, to, name, &moved, error);
}
