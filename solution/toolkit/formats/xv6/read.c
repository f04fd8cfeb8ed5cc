/* Reading inodes and directories. */
#include "formats/xv6/xv6.h"

struct inode xv6_node(const struct volume *volume, uint32_t number) {
    const uint32_t offset = xv6_inode_offset(volume, number), type = xv6_type_of(volume, number);
    const uint32_t mode = type == XV6_DIRECTORY ? MODE_DIRECTORY | 0755
                          : type == XV6_DEVICE  ? MODE_DEVICE | 0644
                          : type == XV6_SYMLINK ? MODE_SYMLINK | 0644
                                                : MODE_FILE | 0644;

    return (struct inode){.inumber = number,
                          .permissions = mode,
                          .size = xv6_word(volume, offset + XV6_SIZE),
                          .offset = offset};
}

static bool check_type(const struct volume *volume, uint32_t number, uint32_t entry_offset,
                       struct error *error) {
    const uint32_t count = geometry_of(volume)->inodes;

    if (number >= count)
        return FAIL_DAMAGE(error, DAMAGE_MISSING_INODE, entry_offset,
                           "the directory entry at offset %u names inode %u, but there are only %u",
                           entry_offset, number, count);
    const uint32_t offset = xv6_inode_offset(volume, number), type = xv6_type_of(volume, number);
    if (type == XV6_FREE && number == XV6_ROOT)
        return FAIL_DAMAGE(error, DAMAGE_MISSING_ROOT, offset,
                           "the root, inode 1 at offset %u, is free", offset);
    if (type > XV6_DIRECTORY && type <= XV6_SYMLINK && number == XV6_ROOT)
        return FAIL_DAMAGE(
            error, DAMAGE_ROOT_NOT_DIRECTORY, offset,
            "the root, inode 1 at offset %u, has type %u, but must have 1 (directory)", offset,
            type);
    if (type == XV6_FREE && entry_offset == offset) /* it is read again, not by an entry */
        return FAIL_DAMAGE(error, DAMAGE_MISSING_INODE, offset, "inode %u at offset %u is free",
                           number, offset);
    if (type == XV6_FREE)
        return FAIL_DAMAGE(
            error, DAMAGE_MISSING_INODE, entry_offset,
            "the directory entry at offset %u names inode %u at offset %u, which is free",
            entry_offset, number, offset);
    return type <= XV6_SYMLINK ||
           FAIL_DAMAGE(
               error, DAMAGE_BAD_INODE, offset,
               "inode %u at offset %u has type %d, but must have 0 (free), 1 (directory), 2 "
               "(file), 3 (device) or 4 (symbolic link)",
               number, offset, (int16_t)type);
}

/* Holes could make a directory far larger than its image, and slow to list. */
static uint32_t largest_size(const struct volume *volume, const struct inode *node) {
    const uint32_t largest = volume->format->max_file_size;
    return is_directory(node) ? MIN(largest, ((const struct in_place *)volume->state)->end)
                              : largest;
}

static bool check_size_field(const struct volume *volume, const struct inode *node,
                             struct error *error) {
    return node->size <= largest_size(volume, node) ||
           FAIL_DAMAGE(error, DAMAGE_SIZE_EXCEEDS_BLOCKS, node->offset,
                       "inode %u at offset %u has size %u, but can hold at most %u bytes",
                       node->inumber, node->offset, node->size, largest_size(volume, node));
}

enum health xv6_inode(struct volume *volume, uint32_t number, uint32_t entry_offset,
                      struct inode *node, struct error *error) {
    const struct xv6_usage *usage = &((const struct xv6 *)volume->state)->usage;

    if (!check_type(volume, number, entry_offset, error))
        return INODE_LOST;
    *node = xv6_node(volume, number);
    return check_size_field(volume, node, error) &&
                   ((usage->used.bits != NULL && usage->flaws == 0) ||
                    xv6_check_pointers(volume, node,
                                       div_round_up(node->size, geometry_of(volume)->block), error))
               ? INODE_SOUND
               : INODE_DAMAGED;
}

struct span xv6_name(const uint8_t *entry) {
    const char *name = (const char *)entry + XV6_ENTRY_NAME;
    return (struct span){name, strnlen(name, XV6_NAME)};
}

static struct entry entry_at(const struct volume *volume, uint32_t offset, uint32_t position) {
    const uint8_t *slot = volume->file.image.bytes + offset;
    return (struct entry){xv6_name(slot), get_le16(slot), offset, position};
}

bool xv6_read_slot(const struct volume *volume, const struct inode *directory,
                   struct entry *entry) {
    const uint32_t size = geometry_of(volume)->block, position = entry->position,
                   block = xv6_block_of(volume, directory->offset, position / size);

    *entry = xv6_has_block(volume, block)
                 ? entry_at(volume, block * size + position % size, position)
                 : (struct entry){{"", 0}, 0, HOLE, position};
    return block == 0 || entry->offset != HOLE;
}

bool xv6_open_directory(struct volume *volume, struct directory *directory, struct error *error) {
    struct inode readable = directory->inode;

    readable.size = MIN(readable.size, largest_size(volume, &readable));
    return xv6_blocks(volume, &readable, &directory->blocks, error);
}

/* A block that is missing is a hole, or else the inode's own damage, which is reported. */
bool xv6_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                    struct error *error) {
    const struct inode *inode = &directory->inode;
    const uint32_t size = geometry_of(volume)->block;
    const uint32_t end = MIN(inode->size, largest_size(volume, inode));

    while (directory->position + XV6_ENTRY <= end) {
        const uint32_t position = directory->position;
        const uint32_t block = directory->blocks.offsets[position / size];
        if (block == HOLE || (uint64_t)block + size > volume->file.image.size) {
            directory->position += size - position % size;
            continue;
        }
        *entry = entry_at(volume, block + position % size, position);
        directory->position += XV6_ENTRY;
        const bool is_dot =
            position < 2 * XV6_ENTRY && span_is(entry->name, position == 0 ? "." : "..");
        if (entry->inumber != 0 && !is_dot)
            return true;
    }
    directory->is_damaged = end % XV6_ENTRY != 0;
    if (directory->is_damaged)
        set_damage(error, DAMAGE_CUT_ENTRY, inode->offset,
                   "directory inode %u at offset %u has size %u, which is no multiple of an "
                   "entry's %d bytes",
                   inode->inumber, inode->offset, inode->size, XV6_ENTRY);
    return false;
}
