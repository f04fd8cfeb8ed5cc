/* Edits, which only stage blocks. */
#include "formats/drive/internal.h"

/* What is not charged for is the cleaner's: a segment in reserve, room for a full buffer, and
 * enough dead blocks that some segment is always worth cleaning. An imap block counts once a
 * segment, as cleaning any of them may rewrite it. */
enum { MAX_CHARGE = 29100, IMAP_CHARGE = SEGMENTS, SHORT_RUN = 32 };

static uint32_t file_charge(uint32_t size) {
    return 1 + div_round_up(size, DRIVE_BLOCK);
}

static void count_file(struct changes *changes, uint32_t inumber, uint32_t size) {
    changes->charge +=
        file_charge(size) + (changes->files[inumber / PER_IMAP]++ == 0 ? IMAP_CHARGE : 0);
}

bool drive_begin(struct volume *volume, const struct block_map *map, struct error *error) {
    struct editor *editor = ((struct drive *)volume->state)->editor =
        allocate(1, sizeof *editor, error);

    if (editor == NULL)
        return false;
    for (size_t i = 1; i < map->tree.count; i++)
        count_file(&editor->changes, map->tree.nodes[i].inode.inumber,
                   map->tree.nodes[i].inode.size);
    editor->kept = editor->changes;

    return (editor->buffer = allocate(1, SEGMENT_SIZE, error)) != NULL;
}

/* Fails unless the files can grow by MORE blocks, and one of them can be staged whole. */
static bool has_room(const struct changes *changes, uint32_t more, struct error *error) {
    if (more > 0 && changes->charge + more > MAX_CHARGE)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: it needs %u more block%s, but the drive has %u of %d free", more,
                    plural(more), MAX_CHARGE - MIN(changes->charge, MAX_CHARGE), MAX_CHARGE);
    return changes->staged + FILE_MAX_BLOCKS < STAGE_BLOCKS ||
           FAIL(error, FAULT_NO_ROOM, "no room: the edit writes more than the drive's %d blocks",
                DRIVE_BLOCKS);
}

static uint32_t next_staged(const struct volume *volume) {
    return DRIVE_BLOCKS + editor_of(volume)->changes.staged;
}

/* A new block with the first KEPT bytes of block OLD. */
static uint8_t *stage(struct volume *volume, uint32_t old, uint32_t kept) {
    uint8_t *block = volume->file.image.bytes + (size_t)next_staged(volume) * DRIVE_BLOCK;

    editor_of(volume)->changes.staged++;
    memcpy(block, drive_block(volume, old), kept);
    memset(block + kept, 0, DRIVE_BLOCK - kept);
    return block;
}

static uint8_t *stage_inode(struct volume *volume, uint32_t inumber) {
    struct editor *editor = editor_of(volume);
    const uint32_t block = drive_inode_block(volume->state, inumber);

    if (block >= DRIVE_BLOCKS + editor->kept.staged)
        return volume->file.image.bytes + (size_t)block * DRIVE_BLOCK;
    editor->changes.inodes[inumber] = (uint16_t)next_staged(volume);
    return stage(volume, block,
                 block >= DRIVE_BLOCKS ? DRIVE_BLOCK
                 : block != 0          ? FILE_POINTERS
                                       : 0);
}

static uint8_t *stage_data(struct volume *volume, uint8_t *inode, uint32_t index, uint32_t kept) {
    const uint32_t old = kept > 0 ? drive_pointer(volume, get_le32(inode), index) : 0;
    put_le32(inode + FILE_POINTERS + 4 * index, next_staged(volume));
    return stage(volume, old, kept);
}

/* To move a block, the cleaner must rewrite its inode too. So that this never costs more than it
 * gains, the blocks of which a segment has only a few go along with their inode now. */
static void gather_strays(struct volume *volume, uint8_t *inode) {
    uint8_t held[2 * SEGMENTS] = {0};

    for (uint32_t i = 0; i < count_blocks(inode); i++)
        held[drive_pointer(volume, get_le32(inode), i) / SEGMENT_BLOCKS]++;
    for (uint32_t i = 0; i < count_blocks(inode); i++)
        if (pointer_in(inode, i) == 0 &&
            held[drive_pointer(volume, get_le32(inode), i) / SEGMENT_BLOCKS] < SHORT_RUN)
            stage_data(volume, inode, i, DRIVE_BLOCK);
}

static uint8_t *stage_name(struct volume *volume, uint32_t inumber, struct span name) {
    uint8_t *inode = stage_inode(volume, inumber);

    put_le32(inode + FILE_NAME_LENGTH, (uint32_t)name.length);
    memset(inode + FILE_NAME, 0, FILE_POINTERS - FILE_NAME);
    memcpy(inode + FILE_NAME, name.bytes, name.length);
    ((struct drive *)volume->state)->tags[inumber] = 0;
    return inode;
}

static void stamp(const struct volume *volume, uint8_t *inode, struct inode *node) {
    put_le32(inode, node->inumber);
    put_le32(inode + FILE_SIZE, node->size);
    put_le32(inode + FILE_MODE, node->permissions);
    put_le64(inode + FILE_MTIME, (uint64_t)node->mtime);
    node->offset = (uint32_t)(inode - volume->file.image.bytes);
}

bool drive_create(struct volume *volume, const struct inode *directory, struct span name,
                  struct inode *node, struct error *error) {
    struct changes *changes = &editor_of(volume)->changes;
    uint32_t index = 0;

    (void)directory;
    while (index < IMAPS && changes->files[index] == PER_IMAP)
        index++;
    if (index == IMAPS)
        return FAIL(error, FAULT_NO_ROOM, "it would be file %d, but a drive holds at most %d",
                    DRIVE_FILES + 1, DRIVE_FILES);
    if (!has_room(changes, 1 + (changes->files[index] == 0 ? IMAP_CHARGE : 0), error))
        return false;
    for (node->inumber = index * PER_IMAP; drive_inode_block(volume->state, node->inumber) != 0;)
        node->inumber++;
    count_file(changes, node->inumber, 0);
    stamp(volume, stage_name(volume, node->inumber, name), node);
    return true;
}

bool drive_write(struct volume *volume, struct inode *node, struct file_write change,
                 struct error *error) {
    struct changes *changes = &editor_of(volume)->changes;
    const uint32_t had = file_charge(node->size), needed = file_charge(change.size),
                   old_end = MIN(node->size, change.size);

    if (is_directory(node))
        return true;
    if (!has_room(changes, needed - MIN(had, needed), error))
        return false;
    changes->charge += needed - had;
    uint8_t *inode = stage_inode(volume, node->inumber);
    for (uint32_t part; change.bytes.length > 0;
         change.position += part, change.bytes = span_from(change.bytes, part)) {
        const uint32_t at = change.position % DRIVE_BLOCK, start = change.position - at;
        const uint32_t kept = old_end > start ? MIN(old_end - start, DRIVE_BLOCK) : 0;
        part = (uint32_t)MIN(change.bytes.length, DRIVE_BLOCK - at);
        memcpy(stage_data(volume, inode, start / DRIVE_BLOCK, part < DRIVE_BLOCK ? kept : 0) + at,
               change.bytes.bytes, part);
    }
    memset(inode + FILE_POINTERS + 4 * (needed - 1), 0, 4 * (FILE_MAX_BLOCKS + 1 - needed));
    node->size = change.size;
    stamp(volume, inode, node);
    gather_strays(volume, inode);
    return true;
}

bool drive_release(struct volume *volume, const struct inode *node, struct error *error) {
    struct changes *changes = &editor_of(volume)->changes;

    (void)error;
    changes->inodes[node->inumber] = REMOVED;
    changes->charge -= file_charge(node->size) +
                       (--changes->files[node->inumber / PER_IMAP] == 0 ? IMAP_CHARGE : 0);
    return true;
}

bool drive_move(struct volume *volume, const struct inode *from, const struct entry *entry,
                const struct inode *to, struct span name, struct error *error) {
    (void)from, (void)to;
    if (!has_room(&editor_of(volume)->changes, 0, error))
        return false;
    gather_strays(volume, stage_name(volume, entry->inumber, name));
    return true;
}

bool drive_commit(struct volume *volume, struct span summary, struct error *error) {
    (void)summary, (void)error;
    editor_of(volume)->kept = editor_of(volume)->changes;
    return true;
}

bool drive_is_full(const struct volume *volume) {
    return editor_of(volume)->changes.staged >= SEGMENT_ROOM;
}

bool drive_rollback(struct volume *volume) {
    struct drive *drive = volume->state;

    for (uint32_t inumber = 0; inumber < DRIVE_FILES; inumber++)
        if (drive->editor->changes.inodes[inumber] != drive->editor->kept.inodes[inumber])
            drive->tags[inumber] = 0;
    drive->editor->changes = drive->editor->kept;
    return true;
}
