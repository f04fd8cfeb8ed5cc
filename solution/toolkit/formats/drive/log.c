/* Appending to a drive's log, and committing what was appended. A commit has these steps:
 *
 *   1. Append the data blocks and the inodes to the segment buffer. Write it whenever it fills.
 *   2. Append each part of the imap that changed, and write the rest of the buffer.
 *   3. Sync every segment that was written.
 *   4. Overwrite the checkpoint, which fits in one sector. Sync.          <-- the commit point
 *
 * Steps 1 and 2 write only blocks that the checkpoint on the disk does not reach, so a crash before
 * step 4 leaves the drive as it was. To keep that true, the free segments and the head of the log
 * are worked out anew after each checkpoint, and at no other time. The order of these writes and
 * syncs is what makes a crash safe: read docs/crash-safety.md before changing it. */
#include "formats/drive/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

/* Reports from errno that the drive's file NAME cannot be written, and returns false. */
static bool fail_write(const struct volume *volume, const char *name, struct error *error) {
    return FAIL_SYSTEM(error, "cannot write %s/%s", ESCAPE_TEXT(volume->file.path), name);
}

/* ---- The segment buffer ---- */

/* Writes LENGTH bytes at OFFSET of the segment buffer to the same offset of the segment's file. */
static bool write_buffer_range(const struct editor *editor, int fd, uint32_t offset,
                               uint32_t length) {
    return disk_write(fd, editor->segment_buffer + offset, length, offset);
}

/* Writes the buffer's pending blocks, which end before END_BLOCK, and their summary entries. The
 * segment's file stays open until sync_segments. */
static bool write_pending_blocks(struct volume *volume, uint32_t end_block, struct error *error) {
    struct editor *editor = editor_of(volume);
    const uint32_t count = editor->pending_count;

    if (count == 0)
        return true;
    editor->pending_count = 0;
    const uint32_t segment = segment_of(end_block - count);
    const uint32_t first = (end_block - count) % SEGMENT_BLOCKS;
    const char *name = drive_file_names[segment];
    const int fd = open_file(volume->file.fd, name, O_WRONLY, 0);
    if (fd < 0)
        return fail_write(volume, name, error);
    editor->unsynced_fds[segment] = fd;

    /* In a new segment, the whole summary is among the pending blocks. */
    const bool is_new_segment = first == 0;
    if (!is_new_segment &&
        !write_buffer_range(editor, fd, first * SUMMARY_ENTRY_BYTES, count * SUMMARY_ENTRY_BYTES))
        return fail_write(volume, name, error);
    if (!write_buffer_range(editor, fd, first * DRIVE_BLOCK_SIZE, count * DRIVE_BLOCK_SIZE))
        return fail_write(volume, name, error);
    start_writeback(fd, 0, SEGMENT_SIZE);
    return true;
}

/* Moves the head of the log to a free segment, and starts the buffer with an empty summary. */
static void start_new_segment(struct usage *usage, struct editor *editor) {
    uint8_t *summary = editor->segment_buffer;

    usage->free_count--;
    const uint32_t segment = usage->free_segments[usage->free_count];
    usage->head = segment * SEGMENT_BLOCKS + SUMMARY_BLOCKS;
    usage->newest_sequence++;

    memset(summary, 0, SUMMARY_BLOCKS * DRIVE_BLOCK_SIZE);
    memcpy(summary, SUMMARY_MAGIC, SUMMARY_MAGIC_LENGTH);
    put_le32(summary + SUMMARY_VERSION, DRIVE_VERSION);
    put_le64(summary + SUMMARY_SEQUENCE, usage->newest_sequence);
    editor->pending_count = SUMMARY_BLOCKS;
}

/* Appends one block of BYTES to the log, with ENTRY in the summary, and sets BLOCK to its number.
 * If that fills the segment, the buffer is written. */
static bool append_block(struct volume *volume, const uint8_t *bytes, struct summary_entry entry,
                         uint32_t *block, struct error *error) {
    struct drive *drive = volume->state;
    struct usage *usage = &drive->usage;
    struct editor *editor = drive->editor;

    if (drive_writable_blocks(usage) == 0)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: the drive has no free segment, and none is worth cleaning");
    if (usage->head == 0)
        start_new_segment(usage, editor);
    *block = usage->head;

    const uint32_t slot = *block % SEGMENT_BLOCKS;
    uint8_t *stored_entry = editor->segment_buffer + slot * SUMMARY_ENTRY_BYTES;
    memcpy(editor->segment_buffer + slot * DRIVE_BLOCK_SIZE, bytes, DRIVE_BLOCK_SIZE);
    put_le32(stored_entry + SUMMARY_ENTRY_OWNER, entry.owner);
    put_le32(stored_entry + SUMMARY_ENTRY_ROLE, entry.role);
    editor->pending_count++;

    if (slot + 1 < SEGMENT_BLOCKS) {
        usage->head++;
        return true;
    }
    usage->head = 0;
    return write_pending_blocks(volume, *block + 1, error);
}

/* ---- Files and the imap ---- */

/* Step 1 of a commit, for one file: appends its data blocks that lie in SEGMENTS_TO_MOVE, points
 * the inode STORED to the copies, appends that inode, and points the imap to it. */
bool drive_log_append_file(struct volume *volume, uint32_t inumber,
                           uint8_t stored[DRIVE_BLOCK_SIZE], uint64_t segments_to_move,
                           struct error *error) {
    struct drive *drive = volume->state;
    const uint32_t count = inode_block_count(stored);
    uint32_t new_block;

    for (uint32_t i = 0; i < count; i++) {
        const uint32_t old_block = get_inode_pointer(stored, i);
        const struct summary_entry entry = {.owner = inumber, .role = ROLE_DATA + i};
        if (!has_segment(segments_to_move, segment_of(old_block)))
            continue;
        if (!append_block(volume, block_data(volume, old_block), entry, &new_block, error))
            return false;
        set_inode_pointer(stored, i, new_block);
    }

    const struct summary_entry inode_entry = {.owner = inumber, .role = ROLE_INODE};
    if (!append_block(volume, stored, inode_entry, &new_block, error))
        return false;
    drive->imap[inumber] = (uint16_t)new_block;
    drive->editor->is_part_dirty[inumber / ENTRIES_PER_PART] = true;
    return true;
}

/* Appends PART of the imap, and points the new CHECKPOINT to it. An empty part is left out, except
 * for part 0: that way a wiped checkpoint cannot pass for one of an empty drive. */
static bool append_imap_part(struct volume *volume, uint32_t part, uint8_t *checkpoint,
                             struct error *error) {
    const struct drive *drive = volume->state;
    uint8_t bytes[DRIVE_BLOCK_SIZE];
    bool has_files = false;
    uint32_t block = 0;

    for (uint32_t slot = 0; slot < ENTRIES_PER_PART; slot++) {
        const uint32_t inumber = part * ENTRIES_PER_PART + slot;
        put_le32(bytes + slot * IMAP_ENTRY_BYTES + IMAP_ENTRY_INUMBER, inumber);
        put_le32(bytes + slot * IMAP_ENTRY_BYTES + IMAP_ENTRY_BLOCK, drive->imap[inumber]);
        if (drive->imap[inumber] != 0)
            has_files = true;
    }
    if (has_files || part == 0) {
        const struct summary_entry entry = {.owner = part, .role = ROLE_IMAP};
        if (!append_block(volume, bytes, entry, &block, error))
            return false;
    }
    put_le32(checkpoint + 4 * part, block);
    return true;
}

/* ---- Committing ---- */

/* Closes the file of SEGMENT, which was open for writing. */
static void close_segment(struct editor *editor, uint32_t segment) {
    close(editor->unsynced_fds[segment]);
    editor->unsynced_fds[segment] = 0;
}

/* Syncs and closes the file of each segment that was written. */
static bool sync_segments(struct volume *volume, struct error *error) {
    struct editor *editor = editor_of(volume);

    for (uint32_t segment = 0; segment < SEGMENT_COUNT; segment++) {
        if (editor->unsynced_fds[segment] == 0)
            continue;
        if (!disk_sync(editor->unsynced_fds[segment]))
            return fail_write(volume, drive_file_names[segment], error);
        close_segment(editor, segment);
    }
    return true;
}

/* Writes CHECKPOINT to the checkpoint's file FD, and syncs it. Fails with errno. */
static bool write_checkpoint(int fd, const uint8_t *checkpoint) {
    if (!disk_write(fd, checkpoint, CHECKPOINT_SIZE, 0))
        return false;
    return disk_sync(fd);
}

/* Makes CHECKPOINT the drive's, on the disk and in memory. If that fails, it puts the old one back.
 * If that fails too, either may be on the disk, so the writer can no longer tell what is free. */
static bool replace_checkpoint(struct volume *volume, const uint8_t *checkpoint,
                               struct error *error) {
    struct drive *drive = volume->state;
    const int fd = open_file(volume->file.fd, CHECKPOINT_FILE, O_WRONLY, 0);

    if (fd < 0)
        return fail_write(volume, CHECKPOINT_FILE, error);
    const bool ok = write_checkpoint(fd, checkpoint); /* <-- the commit point */
    if (ok) {
        memcpy(drive->checkpoint, checkpoint, CHECKPOINT_SIZE);
    } else {
        fail_write(volume, CHECKPOINT_FILE, error);
        if (!write_checkpoint(fd, drive->checkpoint))
            writer_set_in_doubt(volume->writer);
    }
    close(fd);
    return ok;
}

/* Steps 2 to 4 of a commit. */
static bool write_imap_and_checkpoint(struct volume *volume, struct error *error) {
    const struct drive *drive = volume->state;
    uint8_t checkpoint[CHECKPOINT_SIZE];

    memcpy(checkpoint, drive->checkpoint, CHECKPOINT_SIZE);
    for (uint32_t part = 0; part < IMAP_PARTS; part++) {
        if (!drive->editor->is_part_dirty[part])
            continue;
        if (!append_imap_part(volume, part, checkpoint, error))
            return false;
    }
    if (!write_pending_blocks(volume, drive->usage.head, error))
        return false;
    if (!check_mappings(error)) /* a file that shrank meanwhile would have been copied as zeros */
        return false;
    if (!sync_segments(volume, error))
        return false;
    return replace_checkpoint(volume, checkpoint, error);
}

/* Forgets what was appended since the last checkpoint, and reloads the imap and usage from that. */
void drive_log_reset(struct volume *volume) {
    struct editor *editor = editor_of(volume);

    for (uint32_t segment = 0; segment < SEGMENT_COUNT; segment++)
        if (editor->unsynced_fds[segment] != 0)
            close_segment(editor, segment);
    editor->pending_count = 0;
    memset(editor->is_part_dirty, 0, sizeof editor->is_part_dirty);
    drive_load_imap(volume, NULL);
    drive_compute_usage(volume);
}

/* Finishes a commit. Afterwards the drive's state in memory follows the new checkpoint, or after a
 * failure, the old one. */
bool drive_log_commit(struct volume *volume, struct error *error) {
    const bool ok = write_imap_and_checkpoint(volume, error);

    drive_log_reset(volume);
    return ok;
}

/* ---- Before the first commit ---- */

/* Makes sure that the checkpoint that was read is on the disk, as the last writer may have died
 * before its sync. A blank drive's may be missing: it is created empty, which reads as zeros, and
 * there only its name needs a sync. */
static bool sync_current_checkpoint(struct volume *volume, struct error *error) {
    const struct drive *drive = volume->state;
    char path[PATH_MAX + sizeof CHECKPOINT_FILE];

    snprintf(path, sizeof path, "%s/" CHECKPOINT_FILE, volume->file.path);
    int fd = open_file(volume->file.fd, CHECKPOINT_FILE, O_WRONLY, 0);
    if (fd < 0 && errno == ENOENT)
        fd = disk_create(path, 0666);
    if (fd < 0)
        return fail_write(volume, CHECKPOINT_FILE, error);
    const bool ok = drive->is_blank ? disk_sync_name(path) : disk_sync(fd);
    if (!ok)
        fail_write(volume, CHECKPOINT_FILE, error);
    close(fd);
    return ok;
}

/* Readies the drive for appending, unless that was done before.
 *
 * A blank drive first commits just an empty imap. Opening knows what a crash can leave of that
 * commit, but the remains of any other first commit would look like another program's layout. */
bool drive_log_start(struct volume *volume, struct error *error) {
    const struct drive *drive = volume->state;
    struct editor *editor = drive->editor;

    if (editor->is_checkpoint_durable)
        return true;
    if (!sync_current_checkpoint(volume, error))
        return false;
    if (drive->is_blank) {
        editor->is_part_dirty[0] = true;
        if (!drive_log_commit(volume, error))
            return false;
    }
    editor->is_checkpoint_durable = true;
    return true;
}
