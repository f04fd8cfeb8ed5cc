/* Reading: checkpoint -> imap -> inodes. The root is made up, with an entry for each inode. */
#include "formats/drive/internal.h"

static void load_imap(struct volume *volume, struct reporter *reporter, struct drive *drive,
                      uint32_t index) {
    const uint32_t imap = imap_block(drive, index);

    if (!is_log_block(drive, imap)) {
        drive->lost++;
        REPORT(reporter, SEVERITY_ERROR, DAMAGE_BAD_BLOCK, 4 * index,
               "byte %u of " CHECKPOINT_FILE
               " puts imap block %u in block %u, which is not in the log",
               4 * index, index, imap);
        return;
    }
    for (uint32_t slot = 0, lost_before = drive->lost; slot < PER_IMAP; slot++) {
        const uint32_t offset = imap * DRIVE_BLOCK + 8 * slot, inumber = index * PER_IMAP + slot;
        const uint32_t stated = get_le32(volume->file.image.bytes + offset),
                       block = get_le32(volume->file.image.bytes + offset + 4);
        if (stated == inumber && (block == 0 || is_log_block(drive, block))) {
            drive->inodes[inumber] = (uint16_t)block;
        } else if (drive->lost++ == lost_before) { /* one finding a block */
            REPORT(reporter, SEVERITY_ERROR, DAMAGE_BAD_BLOCK, offset,
                   "the imap entry at offset %u maps inumber %u to block %u, but must map %u to a "
                   "block of the log",
                   offset, stated, block, inumber);
        }
    }
}

void drive_load(struct volume *volume, struct reporter *reporter) {
    struct drive *drive = volume->state;

    memset(drive->inodes, 0, sizeof drive->inodes);
    for (uint32_t index = 0; index < IMAPS; index++)
        if (imap_block(drive, index) != 0)
            load_imap(volume, reporter, drive, index);
}

uint32_t drive_inode_block(const struct drive *drive, uint32_t inumber) {
    const uint32_t changed = drive->editor != NULL ? drive->editor->changes.inodes[inumber] : 0;
    return changed == 0 ? drive->inodes[inumber] : changed == REMOVED ? 0 : changed;
}

uint32_t drive_pointer(const struct volume *volume, uint32_t inumber, uint32_t index) {
    const struct drive *drive = volume->state;
    const uint32_t block =
        pointer_in(drive_block(volume, drive_inode_block(drive, inumber)), index);
    return block != 0 ? block : pointer_in(drive_block(volume, drive->inodes[inumber]), index);
}

static bool check_blocks(const struct drive *drive, const uint8_t *inode, const struct inode *node,
                         struct error *error) {
    if (node->size > FILE_MAX_BLOCKS * DRIVE_BLOCK)
        return FAIL_DAMAGE(error, DAMAGE_SIZE_EXCEEDS_BLOCKS, node->offset,
                           "inode %u at offset %u has size %u, but its %d blocks hold %d bytes",
                           node->inumber, node->offset, node->size, FILE_MAX_BLOCKS,
                           FILE_MAX_BLOCKS * DRIVE_BLOCK);
    for (uint32_t i = 0; i < count_blocks(inode); i++)
        if (!is_log_block(drive, pointer_in(inode, i)))
            return FAIL_DAMAGE(
                error, DAMAGE_BAD_BLOCK, node->offset,
                "inode %u at offset %u has size %u and block number %u, which is not in the log",
                node->inumber, node->offset, node->size, pointer_in(inode, i));
    return true;
}

enum health drive_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                        struct inode *node, struct error *error) {
    (void)entry_offset;
    if (inumber == DRIVE_ROOT) {
        *node = (struct inode){.inumber = DRIVE_ROOT, .permissions = MODE_DIRECTORY | 0755};
        return INODE_SOUND;
    }
    const uint32_t block = drive_inode_block(volume->state, inumber);
    const uint8_t *inode = drive_block(volume, block);

    *node = (struct inode){.inumber = inumber,
                           .permissions = get_le32(inode + FILE_MODE),
                           .size = get_le32(inode + FILE_SIZE),
                           .offset = block * DRIVE_BLOCK,
                           .mtime = (int64_t)get_le64(inode + FILE_MTIME)};
    if (!could_be_file(inode, inumber)) {
        set_damage(error, DAMAGE_BAD_INODE, node->offset,
                   "the block at offset %u has inumber %u, mode 0%o and a name of %u bytes, but "
                   "must be the inode of file %u",
                   node->offset, get_le32(inode), node->permissions,
                   get_le32(inode + FILE_NAME_LENGTH), inumber);
        return INODE_LOST;
    }
    return block >= DRIVE_BLOCKS || check_blocks(volume->state, inode, node, error) ? INODE_SOUND
                                                                                    : INODE_DAMAGED;
}

bool drive_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                  struct error *error) {
    const uint32_t count = MIN(div_round_up(node->size, DRIVE_BLOCK), FILE_MAX_BLOCKS);

    if (!RESERVE(blocks->offsets, blocks->capacity, count, error))
        return false;
    for (blocks->count = 0; blocks->count < count; blocks->count++) {
        const uint32_t block = drive_pointer(volume, node->inumber, (uint32_t)blocks->count);
        if (node->offset < DRIVE_SIZE && !is_log_block(volume->state, block))
            break;
        blocks->offsets[blocks->count] = block * DRIVE_BLOCK;
    }
    return true;
}

static struct entry entry_for(const struct volume *volume, uint32_t inumber, uint32_t block) {
    const uint8_t *inode = drive_block(volume, block);
    const uint32_t length = MIN(get_le32(inode + FILE_NAME_LENGTH), FILE_MAX_NAME);
    return (struct entry){.name = {(const char *)inode + FILE_NAME, length},
                          .inumber = inumber,
                          .offset = block * DRIVE_BLOCK + FILE_NAME};
}

static uint16_t tag_of(struct span name) {
    uint32_t hash = 0;
    for (size_t i = 0; i < name.length; i++)
        hash = (hash + (uint8_t)name.bytes[i]) * 0x9e3779b1U;
    return (uint16_t)(hash >> 16 | 1);
}

/* The directory's position is an inumber. Each name is in a block of its own, so the tags save a
 * search for one name from reading them all again. */
bool drive_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                      struct error *error) {
    struct drive *drive = volume->state;
    const bool is_search = directory->wanted.length > 0;
    const uint16_t tag = tag_of(directory->wanted);

    for (uint32_t inumber = directory->position; inumber < DRIVE_FILES; inumber++) {
        if (is_search && drive->tags[inumber] != 0 && drive->tags[inumber] != tag)
            continue;
        const uint32_t block = drive_inode_block(drive, inumber);
        if (block == 0)
            continue;
        *entry = entry_for(volume, inumber, block);
        if (is_search)
            drive->tags[inumber] = tag_of(entry->name);
        directory->position = inumber + 1;
        return true;
    }
    directory->is_damaged = drive->lost > 0;
    if (directory->is_damaged)
        set_damage(error, DAMAGE_MISSING_INODE, 0,
                   "part of the imap cannot be read, so files may be missing");
    return false;
}
