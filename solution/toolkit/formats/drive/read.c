/* Reading a drive: checkpoint -> imap -> inodes -> data blocks.
 *
 * A drive has no directories, as each inode holds its own name. So the root is made up, and has an
 * entry for each inode. During an edit, reading also sees the blocks that are staged in memory. */
#include "formats/drive/internal.h"

const char *const drive_file_names[SEGMENT_COUNT + 2] = {
    "SEGMENT1",  "SEGMENT2",  "SEGMENT3",  "SEGMENT4",  "SEGMENT5",      "SEGMENT6",  "SEGMENT7",
    "SEGMENT8",  "SEGMENT9",  "SEGMENT10", "SEGMENT11", "SEGMENT12",     "SEGMENT13", "SEGMENT14",
    "SEGMENT15", "SEGMENT16", "SEGMENT17", "SEGMENT18", "SEGMENT19",     "SEGMENT20", "SEGMENT21",
    "SEGMENT22", "SEGMENT23", "SEGMENT24", "SEGMENT25", "SEGMENT26",     "SEGMENT27", "SEGMENT28",
    "SEGMENT29", "SEGMENT30", "SEGMENT31", "SEGMENT32", CHECKPOINT_FILE, NULL};

/* ---- The imap ---- */

/* Copies the entries of PART, which lies in PART_BLOCK, to the drive's `imap`. It skips and counts
 * the bad ones, and reports only the first of them. */
static void load_imap_entries(struct volume *volume, struct reporter *reporter, uint32_t part,
                              uint32_t part_block) {
    struct drive *drive = volume->state;
    bool has_reported = false;

    for (uint32_t slot = 0; slot < ENTRIES_PER_PART; slot++) {
        const uint32_t inumber = part * ENTRIES_PER_PART + slot;
        const uint32_t offset = part_block * DRIVE_BLOCK_SIZE + slot * IMAP_ENTRY_BYTES;
        const uint8_t *entry = volume->file.image.bytes + offset;
        const uint32_t stored_inumber = get_le32(entry + IMAP_ENTRY_INUMBER);
        const uint32_t block = get_le32(entry + IMAP_ENTRY_BLOCK);
        if (stored_inumber == inumber && (block == 0 || is_log_block(drive, block))) {
            drive->imap[inumber] = (uint16_t)block;
            continue;
        }
        drive->imap_error_count++;
        if (!has_reported)
            REPORT(reporter, SEVERITY_ERROR, DAMAGE_BAD_BLOCK, offset,
                   "the imap entry at offset %u maps inumber %u to block %u, but must map %u to a "
                   "block of the log",
                   offset, stored_inumber, block, inumber);
        has_reported = true;
    }
}

/* Fills in the drive's `imap` from the parts that its `checkpoint` points to. What cannot be read
 * is reported, and counted in `imap_error_count`. */
void drive_load_imap(struct volume *volume, struct reporter *reporter) {
    struct drive *drive = volume->state;

    memset(drive->imap, 0, sizeof drive->imap);
    for (uint32_t part = 0; part < IMAP_PARTS; part++) {
        const uint32_t block = imap_part_block(drive, part);
        if (is_log_block(drive, block)) {
            load_imap_entries(volume, reporter, part, block);
        } else if (block != 0) {
            drive->imap_error_count++;
            REPORT(reporter, SEVERITY_ERROR, DAMAGE_BAD_BLOCK, 4 * part,
                   "byte %u of " CHECKPOINT_FILE
                   " puts imap block %u in block %u, which is not in the log",
                   4 * part, part, block);
        }
    }
}

/* Returns the block of a file's inode, which is a staged one if an edit has changed the file.
 * Returns 0 if there is no such file. */
uint32_t drive_inode_block(const struct drive *drive, uint32_t inumber) {
    if (drive->editor == NULL)
        return drive->imap[inumber];
    const uint32_t staged = drive->editor->changes.inode_blocks[inumber];
    if (staged == FILE_REMOVED)
        return 0;
    return staged != 0 ? staged : drive->imap[inumber];
}

/* ---- Inodes ---- */

/* Returns the number of a file's data block INDEX. In a staged inode, a pointer of 0 means that the
 * block is unchanged, so the inode on the disk has its number. */
uint32_t drive_file_block(const struct volume *volume, uint32_t inumber, uint32_t index) {
    const struct drive *drive = volume->state;
    const uint8_t *current = block_data(volume, drive_inode_block(drive, inumber));
    const uint32_t block = get_inode_pointer(current, index);

    if (block != 0)
        return block;
    const uint8_t *on_disk = block_data(volume, drive->imap[inumber]);
    return get_inode_pointer(on_disk, index);
}

/* Fails unless INODE's size is possible, and each pointer that it covers leads into the log. STORED
 * is the inode's block. */
static bool check_pointers(const struct drive *drive, const struct inode *inode,
                           const uint8_t *stored, struct error *error) {
    const uint32_t count = inode_block_count(stored);

    if (inode->size > DRIVE_MAX_FILE_SIZE)
        return FAIL_DAMAGE(error, DAMAGE_SIZE_EXCEEDS_BLOCKS, inode->offset,
                           "inode %u at offset %u has size %u, but its %d blocks hold %d bytes",
                           inode->inumber, inode->offset, inode->size, MAX_FILE_BLOCKS,
                           DRIVE_MAX_FILE_SIZE);
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t block = get_inode_pointer(stored, i);
        if (!is_log_block(drive, block))
            return FAIL_DAMAGE(
                error, DAMAGE_BAD_BLOCK, inode->offset,
                "inode %u at offset %u has size %u and block number %u, which is not in the log",
                inode->inumber, inode->offset, inode->size, block);
    }
    return true;
}

/* Reads and checks the inode INUMBER, or makes up that of the root. */
enum health drive_read_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                             struct inode *inode, struct error *error) {
    (void)entry_offset;
    if (inumber == DRIVE_ROOT) {
        *inode = (struct inode){.inumber = DRIVE_ROOT, .permissions = MODE_DIRECTORY | 0755};
        return INODE_SOUND;
    }
    const uint32_t block = drive_inode_block(volume->state, inumber);
    const uint8_t *stored = block_data(volume, block);

    *inode = (struct inode){.inumber = inumber,
                            .permissions = get_le32(stored + INODE_MODE),
                            .size = get_le32(stored + INODE_FILE_SIZE),
                            .offset = block * DRIVE_BLOCK_SIZE,
                            .mtime = (int64_t)get_le64(stored + INODE_MTIME)};
    if (!looks_like_inode(stored, inumber)) {
        set_damage(error, DAMAGE_BAD_INODE, inode->offset,
                   "the block at offset %u has inumber %u, mode 0%o and a name of %u bytes, but "
                   "must be the inode of file %u",
                   inode->offset, get_le32(stored + INODE_INUMBER), inode->permissions,
                   get_le32(stored + INODE_NAME_LENGTH), inumber);
        return INODE_LOST;
    }
    const bool is_staged = block >= DRIVE_BLOCKS;
    if (!is_staged && !check_pointers(volume->state, inode, stored, error))
        return INODE_DAMAGED;
    return INODE_SOUND;
}

/* Sets BLOCKS to those that the inode's size covers, as far as the first bad pointer. */
bool drive_get_blocks(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                      struct error *error) {
    const uint32_t count = MIN(div_round_up(inode->size, DRIVE_BLOCK_SIZE), MAX_FILE_BLOCKS);
    const bool is_staged = inode->offset >= DRIVE_SIZE;

    if (!RESERVE(blocks->offsets, blocks->capacity, count, error))
        return false;
    blocks->count = 0;
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t block = drive_file_block(volume, inode->inumber, i);
        if (!is_staged && !is_log_block(volume->state, block))
            break;
        blocks->offsets[i] = block * DRIVE_BLOCK_SIZE;
        blocks->count++;
    }
    return true;
}

/* ---- The root directory ---- */

/* Returns the root's entry for the file INUMBER, with the name from its inode in BLOCK. An entry's
 * position is its inumber. */
static struct entry make_root_entry(const struct volume *volume, uint32_t inumber, uint32_t block) {
    const uint8_t *stored = block_data(volume, block);
    const uint32_t length = MIN(get_le32(stored + INODE_NAME_LENGTH), DRIVE_MAX_NAME);

    return (struct entry){.name = {(const char *)stored + INODE_NAME, length},
                          .inumber = inumber,
                          .offset = block * DRIVE_BLOCK_SIZE + INODE_NAME,
                          .position = inumber};
}

bool drive_read_entry_at(const struct volume *volume, const struct inode *directory,
                         struct entry *entry) {
    const uint32_t block = drive_inode_block(volume->state, entry->position);

    (void)directory; /* it is always the root */
    if (block == 0)
        return false;
    *entry = make_root_entry(volume, entry->position, block);
    return true;
}

/* Returns a hash of NAME that is never 0. */
static uint16_t hash_name(struct span name) {
    uint32_t hash = 0;

    for (size_t i = 0; i < name.length; i++)
        hash = (hash + (uint8_t)name.bytes[i]) * 0x9e3779b1U; /* 2^32 / the golden ratio */
    return (uint16_t)(hash >> 16 | 1);
}

/* Reads the root's next entry. The directory's `position` is the next inumber to try. Returns false
 * at the end, and then sets `is_damaged` if part of the imap could not be read.
 *
 * Each name lies in a block of its own, so reading them all is slow. A search for one name keeps
 * the hash of each that it reads, and skips the files whose known hash does not match. */
bool drive_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                      struct error *error) {
    struct drive *drive = volume->state;
    const bool is_search = directory->wanted.length > 0;
    const uint16_t wanted_hash = hash_name(directory->wanted);

    for (uint32_t inumber = directory->position; inumber < DRIVE_MAX_FILES; inumber++) {
        const uint16_t known_hash = drive->name_hashes[inumber];
        if (is_search && known_hash != 0 && known_hash != wanted_hash)
            continue;
        const uint32_t block = drive_inode_block(drive, inumber);
        if (block == 0)
            continue;
        *entry = make_root_entry(volume, inumber, block);
        if (is_search)
            drive->name_hashes[inumber] = hash_name(entry->name);
        directory->position = inumber + 1;
        return true;
    }
    directory->is_damaged = drive->imap_error_count > 0;
    if (directory->is_damaged)
        set_damage(error, DAMAGE_MISSING_INODE, 0,
                   "part of the imap cannot be read, so files may be missing");
    return false;
}
