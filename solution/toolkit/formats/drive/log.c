/* The head of the log: the segment buffer, and the checkpoint that makes its blocks count.
 *
 * Only blocks that the checkpoint on the disk does not reach are ever written: the free list and
 * the head are worked out anew after each checkpoint, and at no other time. */
#include "formats/drive/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

static bool cannot_write(const struct volume *volume, uint32_t segment, struct error *error) {
    return FAIL_SYSTEM(error, "cannot write %s/%s", ESCAPE_TEXT(volume->file.path),
                       segment_name(segment));
}

/* Writes the buffer's pending blocks, which end before block END, and their summary entries. */
static bool flush(struct volume *volume, uint32_t end, struct error *error) {
    struct editor *editor = editor_of(volume);
    const uint32_t count = editor->pending, segment = (end - count) / SEGMENT_BLOCKS,
                   first = (end - count) % SEGMENT_BLOCKS;

    if (count == 0)
        return true;
    editor->pending = 0;
    const int fd = open_file(volume->file.fd, segment_name(segment), O_WRONLY, 0);
    editor->unsynced[segment] = MAX(fd, 0);
    if (fd < 0 ||
        (first > 0 && !disk_write(fd, editor->buffer + first * SUMMARY_ENTRY, count * SUMMARY_ENTRY,
                                  first * SUMMARY_ENTRY)) ||
        !disk_write(fd, editor->buffer + first * DRIVE_BLOCK, count * DRIVE_BLOCK,
                    first * DRIVE_BLOCK))
        return cannot_write(volume, segment, error);
    start_writeback(fd, 0, SEGMENT_SIZE);
    return true;
}

static void take_segment(struct usage *usage, struct editor *editor) {
    memset(editor->buffer, 0, SUMMARY_BLOCKS * DRIVE_BLOCK);
    memcpy(editor->buffer, SUMMARY_MAGIC, SUMMARY_VERSION);
    put_le32(editor->buffer + SUMMARY_VERSION, DRIVE_VERSION);
    put_le64(editor->buffer + SUMMARY_SEQUENCE, ++usage->newest);
    usage->head = usage->free[--usage->free_count] * (uint32_t)SEGMENT_BLOCKS + SUMMARY_BLOCKS;
    editor->pending = SUMMARY_BLOCKS;
}

static bool log_append(struct volume *volume, const uint8_t *bytes, uint32_t owner, uint32_t role,
                       uint32_t *block, struct error *error) {
    struct usage *usage = &((struct drive *)volume->state)->usage;
    struct editor *editor = editor_of(volume);

    if (drive_room(usage) == 0)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: the drive has no free segment, and none is worth cleaning");
    if (usage->head == 0)
        take_segment(usage, editor);
    const uint32_t slot = usage->head % SEGMENT_BLOCKS;
    memcpy(editor->buffer + slot * DRIVE_BLOCK, bytes, DRIVE_BLOCK);
    put_le32(editor->buffer + slot * SUMMARY_ENTRY, owner);
    put_le32(editor->buffer + slot * SUMMARY_ENTRY + 4, role);
    editor->pending++;
    *block = usage->head++;
    if (slot + 1 < SEGMENT_BLOCKS)
        return true;
    usage->head = 0;
    return flush(volume, *block + 1, error);
}

bool log_append_file(struct volume *volume, uint32_t inumber, uint8_t inode[DRIVE_BLOCK],
                     uint64_t moved, struct error *error) {
    struct drive *drive = volume->state;
    uint32_t block;

    for (uint32_t i = 0; i < count_blocks(inode); i++) {
        block = pointer_in(inode, i);
        if ((moved >> block / SEGMENT_BLOCKS & 1) &&
            !log_append(volume, drive_block(volume, block), inumber, ROLE_DATA + i, &block, error))
            return false;
        put_le32(inode + FILE_POINTERS + 4 * i, block);
    }
    if (!log_append(volume, inode, inumber, ROLE_INODE, &block, error))
        return false;
    drive->inodes[inumber] = (uint16_t)block;
    drive->editor->is_changed[inumber / PER_IMAP] = true;
    return true;
}

/* An empty part is left out, but for the first, so that a wiped checkpoint shows. */
static bool append_imap(struct volume *volume, uint32_t index, uint8_t *checkpoint,
                        struct error *error) {
    const struct drive *drive = volume->state;
    uint8_t imap[DRIVE_BLOCK] = {0};
    bool is_needed = index == 0;
    uint32_t block = 0;

    for (uint32_t slot = 0, inumber = index * PER_IMAP; slot < PER_IMAP; slot++, inumber++) {
        put_le32(imap + 8 * slot, inumber);
        put_le32(imap + 8 * slot + 4, drive->inodes[inumber]);
        is_needed |= drive->inodes[inumber] != 0;
    }
    const bool ok = !is_needed || log_append(volume, imap, index, ROLE_IMAP, &block, error);
    put_le32(checkpoint + 4 * index, block);
    return ok;
}

static int open_checkpoint(const struct volume *volume) {
    return open_file(volume->file.fd, CHECKPOINT_FILE, O_WRONLY, 0);
}

static bool switch_checkpoint(struct volume *volume, const uint8_t *checkpoint,
                              struct error *error) {
    struct drive *drive = volume->state;
    const int fd = open_checkpoint(volume);
    const bool ok = (fd >= 0 && disk_write(fd, checkpoint, CHECKPOINT_SIZE, 0) &&
                     disk_sync(fd)) /* the commit point */
                    || cannot_write(volume, SEGMENTS, error);

    if (fd < 0)
        return false;
    if (ok)
        memcpy(drive->checkpoint, checkpoint, CHECKPOINT_SIZE);
    else if (!disk_write(fd, drive->checkpoint, CHECKPOINT_SIZE, 0) || !disk_sync(fd))
        writer_set_in_doubt(volume->writer); /* either checkpoint may count, so no block is free */
    close(fd);
    return ok;
}

bool log_finish(struct volume *volume, bool ok, struct error *error) {
    struct drive *drive = volume->state;
    struct editor *editor = drive->editor;
    uint8_t checkpoint[CHECKPOINT_SIZE];

    memcpy(checkpoint, drive->checkpoint, CHECKPOINT_SIZE);
    for (uint32_t index = 0; ok && index < IMAPS; index++)
        ok = !editor->is_changed[index] || append_imap(volume, index, checkpoint, error);
    ok = ok && flush(volume, drive->usage.head, error) && check_mappings(error);
    for (uint32_t segment = 0; segment < SEGMENTS; segment++) {
        if (editor->unsynced[segment] == 0)
            continue;
        ok = ok && (disk_sync(editor->unsynced[segment]) || cannot_write(volume, segment, error));
        close(editor->unsynced[segment]);
        editor->unsynced[segment] = 0;
    }
    ok = ok && switch_checkpoint(volume, checkpoint, error);

    editor->pending = 0;
    memset(editor->is_changed, 0, sizeof editor->is_changed);
    drive_load(volume, NULL);
    drive_measure(volume);
    return ok;
}

/* The last writer may have died before its sync. A missing checkpoint is made empty: all zeros. */
static bool settle_checkpoint(struct volume *volume, bool is_blank, struct error *error) {
    char path[PATH_MAX + sizeof CHECKPOINT_FILE];
    int fd = open_checkpoint(volume);

    snprintf(path, sizeof path, "%s/" CHECKPOINT_FILE, volume->file.path);
    if (fd < 0 && errno == ENOENT)
        fd = disk_create(path, 0666);
    const bool ok = (fd >= 0 && (is_blank ? disk_sync_name(path) : disk_sync(fd))) ||
                    cannot_write(volume, SEGMENTS, error);
    if (fd >= 0)
        close(fd);
    return ok;
}

/* A blank drive first commits an empty imap, which opening knows: a crash in any other first
 * commit would leave what looks like another layout. */
bool log_start(struct volume *volume, struct error *error) {
    const struct drive *drive = volume->state;
    struct editor *editor = drive->editor;

    if (editor->is_settled)
        return true;
    editor->is_changed[0] = drive->is_blank;
    return editor->is_settled = settle_checkpoint(volume, drive->is_blank, error) &&
                                (!drive->is_blank || log_finish(volume, true, error));
}
