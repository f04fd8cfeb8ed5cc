/* A commit: make room, move the staged blocks into the log, switch the checkpoint. */
#include "formats/drive/internal.h"

#define STAGED_SEGMENTS (UINT64_MAX << SEGMENTS)

/* Blocks that were staged and then replaced are never written. */
static uint32_t blocks_to_write(const struct volume *volume, const struct changes *changes) {
    uint32_t count = 0, last_imap = IMAPS;

    for (uint32_t inumber = 0; inumber < DRIVE_FILES; inumber++) {
        if (changes->inodes[inumber] == 0)
            continue;
        count += inumber / PER_IMAP != last_imap;
        last_imap = inumber / PER_IMAP;
        if (changes->inodes[inumber] == REMOVED)
            continue;
        const uint8_t *inode = drive_block(volume, changes->inodes[inumber]);
        count++;
        for (uint32_t i = 0; i < count_blocks(inode); i++)
            count += pointer_in(inode, i) != 0;
    }
    return count;
}

/* A segment stays in reserve for the cleaner, unless the edit only removes. */
static bool make_room(struct volume *volume, uint32_t needed, struct error *error) {
    const struct drive *drive = volume->state;
    const uint32_t reserve = drive->editor->changes.staged > 0 ? SEGMENT_ROOM : 0;
    uint32_t room = SEGMENTS * SEGMENT_ROOM;

    for (uint32_t segment = 0; segment < SEGMENTS; segment++)
        room -= drive->usage.live[segment];
    if (needed + reserve <= room) {
        if (!log_start(volume, error) || !drive_make_room(volume, needed + SEGMENT_ROOM, error))
            return false;
        room = drive_room(&drive->usage);
    }
    return needed + reserve <= room || FAIL(error, FAULT_NO_ROOM,
                                            "no room: the edit writes %u blocks before it frees "
                                            "any, but the drive can take %u at once",
                                            needed, room - MIN(reserve, room));
}

static bool append_changes(struct volume *volume, const struct changes *changes,
                           struct error *error) {
    struct drive *drive = volume->state;
    uint8_t inode[DRIVE_BLOCK];
    bool ok = true;

    for (uint32_t inumber = 0; ok && inumber < DRIVE_FILES; inumber++) {
        if (changes->inodes[inumber] == REMOVED) {
            drive->inodes[inumber] = 0;
            drive->editor->is_changed[inumber / PER_IMAP] = true;
        } else if (changes->inodes[inumber] != 0) {
            memcpy(inode, drive_block(volume, changes->inodes[inumber]), DRIVE_BLOCK);
            for (uint32_t i = 0; i < count_blocks(inode); i++)
                put_le32(inode + FILE_POINTERS + 4 * i, drive_pointer(volume, inumber, i));
            ok = log_append_file(volume, inumber, inode, STAGED_SEGMENTS, error);
        }
    }
    return ok;
}

bool drive_flush(struct volume *volume, struct error *error) {
    struct editor *editor = editor_of(volume);
    struct changes *changes = &editor->changes;
    const uint32_t needed = blocks_to_write(volume, changes);

    if (needed == 0 && !((const struct drive *)volume->state)->is_rebuilt)
        return true;
    if (!writer_check_undisturbed(volume->writer, error) || !make_room(volume, needed, error) ||
        !log_finish(volume, append_changes(volume, changes, error), error))
        return false;
    memset(changes->inodes, 0, sizeof changes->inodes);
    changes->staged = 0;
    editor->kept = *changes;
    return true;
}
