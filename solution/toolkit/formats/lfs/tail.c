/* The tail of the log: the blocks that edits have appended, but that are not flushed yet.
 *
 * A new block goes into a private copy of the image, where the reading code sees it at once. It is
 * written to the file at the flush, or earlier if a whole window of new blocks has piled up. That
 * is safe, because until the checkpoint region (CR) is rewritten nothing on the disk points to it.
 *
 *     ... the flushed log | committed transactions | the current transaction |
 *                    flushed_end             committed_end                  end
 *
 * The file holds the log up to written_end, which can lie anywhere from flushed_end to end. The
 * window is the part from window_start to end, which takes memory of its own.
 *
 * The file may have "stray" bytes past flushed_end, as from an edit that was killed. The first
 * write removes them, but keeps a copy, which goes back into the file unless there is a flush. */
#include "formats/lfs/internal.h"

#include <inttypes.h>

enum {
    WINDOW_SIZE = 2 * HUGE_PAGE, /* new blocks are written once there are this many bytes */
    MAX_BYTES_COMPARED = 4 * WINDOW_SIZE, /* or once edits have read this many of old blocks */
    SPARE_MAPPING = 8 * WINDOW_SIZE,      /* how far the private copy reaches past the log end */
    WRITE_SIZE = 512 << 10,               /* each write ends at a multiple of this, or at the end */
    MAX_IN_MEMORY = 256 << 20,            /* for TAIL_IN_MEMORY */
};

/* An edit may take the log past its limit of 1 GiB for a while, because its commit then cleans the
 * image. This second limit keeps offsets within 32 bits. */
#define MAX_TAIL_END ((uint32_t)3 << 30)

static struct tail *tail_of(const struct volume *volume) {
    return &log_of(volume)->tail;
}

bool lfs_fail_to_write(const struct volume *volume, struct error *error) {
    return FAIL_SYSTEM(error, "cannot write %s", ESCAPE_TEXT(volume->file.path));
}

/* ---- Stray bytes past the log end ---- */

uint64_t lfs_end_of_nonzero_bytes(const struct image_file *file, uint32_t start) {
    uint64_t end = file->image.size;

    while (end > start) {
        const uint64_t block_start = MAX((end - 1) / DATA_BLOCK_SIZE * DATA_BLOCK_SIZE, start);
        if (end % HOLE_STEP == 0 && is_hole(file->fd, end - HOLE_STEP, HOLE_STEP))
            end -= HOLE_STEP;
        else if (is_zero(file->image.bytes + block_start, (size_t)(end - block_start)))
            end = block_start;
        else
            return end;
    }
    return start;
}

/* Sets `stray_length`, while the whole file is still mapped. A flush will name those bytes. */
static void find_stray_bytes(struct volume *volume) {
    struct tail *tail = tail_of(volume);
    const uint64_t end = lfs_end_of_nonzero_bytes(&volume->file, tail->flushed_end);

    tail->stray_length = (uint32_t)(end - tail->flushed_end);
    if (tail->stray_length == 0)
        return;
    writer_add_notice(volume->writer,
                      "dropped the %" PRIu64 " bytes past the log end at %u, such as an unfinished "
                      "edit leaves",
                      tail->flushed_size - tail->flushed_end, tail->flushed_end);
}

/* Before the file is first truncated, makes sure that lfs_end can undo that. */
static bool save_stray_bytes(struct volume *volume, struct error *error) {
    struct tail *tail = tail_of(volume);
    const struct image_file *file = &volume->file;
    uint8_t last_byte = 0;

    if (tail->flushed_size <= tail->flushed_end)
        return true;
    if (tail->stray_bytes == NULL)
        tail->stray_bytes = allocate((size_t)tail->stray_length + 1, 1, error);
    if (tail->stray_bytes == NULL)
        return false;
    if (read_fully_at(file->fd, tail->stray_bytes, tail->stray_length, tail->flushed_end) < 0)
        return FAIL_SYSTEM(error, "cannot read %s", ESCAPE_TEXT(file->path));

    /* A file that is longer than the process's limit on file sizes can shrink, but not grow back.
     * Writing its last byte again fails in just that case. */
    if (tail->flushed_end + tail->stray_length == tail->flushed_size)
        last_byte = tail->stray_bytes[tail->stray_length - 1];
    if (!disk_write(file->fd, &last_byte, 1, tail->flushed_size - 1))
        return lfs_fail_to_write(volume, error);
    return true;
}

static void forget_stray_bytes(struct tail *tail) {
    free(tail->stray_bytes);
    tail->stray_bytes = NULL;
    tail->stray_length = 0;
}

/* ---- The private copy in memory ---- */

/* Maps a new private copy of the file up to the log end, with space to append after it. That drops
 * every block that is only in memory. If this fails, the volume can only be closed. */
static bool remap_image(struct volume *volume, struct error *error) {
    struct tail *tail = tail_of(volume);
    const uint64_t length = MIN(tail->end, tail->max_file_size);
    const uint64_t capacity = (uint64_t)tail->end + MAX(tail->memory_limit, SPARE_MAPPING);

    tail->written_end = tail->end;
    tail->window_start = tail->end;
    volume->file.image.size = tail->end;
    if (!image_map_private(&volume->file, length, capacity, error)) {
        writer_invalidate(volume->writer);
        return false;
    }
    return true;
}

/* Starts a new window at the log end, once the file holds all blocks before it. It frees their
 * private memory, by mapping the file over them. */
static bool advance_window(struct volume *volume, struct error *error) {
    struct tail *tail = tail_of(volume);
    const struct image_file *file = &volume->file;

    start_writeback(file->fd, tail->window_start, tail->end - tail->window_start);
    tail->window_start = tail->end;
    tail->bytes_compared = 0;
    const bool has_space = file->mapped_length - tail->end >= WINDOW_SIZE + DATA_BLOCK_SIZE;
    if (!has_space && !remap_image(volume, error))
        return false;

    uint8_t *const end = file->image.bytes + tail->end;
    advise_huge_pages(end, file->mapped_length - tail->end);
    /* The huge page in which the log ends is still being filled, so it stays as it is. */
    const size_t bytes_in_last_page = (uintptr_t)end % HUGE_PAGE;
    if (bytes_in_last_page >= tail->end)
        return true;
    if (map_file(file->image.bytes, tail->end - bytes_in_last_page, file->fd, PRIVATE_COPY) == NULL)
        return FAIL_SYSTEM(error, "cannot map %s", ESCAPE_TEXT(file->path));
    return true;
}

/* Returns whether the end of the copy, none of which is unflushed, is as the file has it. That is
 * where the newest structures lie, in pages that no longer show the file. */
bool lfs_is_current(const struct volume *volume) {
    uint8_t stored[64 << 10];
    const uint32_t end = tail_of(volume)->end;
    const uint32_t length = MIN(end - META_BLOCK_SIZE, sizeof stored); /* its CR is never read */
    const ssize_t count = read_fully_at(volume->file.fd, stored, length, end - length);

    if (count < 0)
        return false;
    return memcmp(stored, volume->file.image.bytes + end - length, (size_t)count) == 0;
}

/* Prepares to append blocks to the log from the offset END on. */
bool lfs_tail_begin(struct volume *volume, uint32_t end, enum tail_mode mode, struct error *error) {
    struct tail *tail = tail_of(volume);

    *tail = (struct tail){.flushed_end = end,
                          .committed_end = end,
                          .end = end,
                          .flushed_size = volume->file.image.size,
                          .max_file_size = volume->file.image.size};
    find_stray_bytes(volume);
    /* A repair may have to append as much again as the log holds. */
    if (mode == TAIL_IN_MEMORY)
        tail->memory_limit = SPARE_MAPPING + MIN(end, MAX_IN_MEMORY - SPARE_MAPPING);
    return remap_image(volume, error);
}

/* ---- Writing to the file ---- */

bool lfs_write_and_sync_cr(const struct volume *volume, const uint8_t *cr) {
    if (!disk_write(volume->file.fd, cr, META_BLOCK_SIZE, 0))
        return false;
    return disk_sync(volume->file.fd);
}

/* If a crash tore the CR on the disk, writes it whole again. That must come before any append,
 * because a torn CR can be read only while its record is the last thing in the file. */
static bool rewrite_torn_cr(struct volume *volume, struct error *error) {
    struct log *log = log_of(volume);

    if (!state_of(volume)->is_cr_torn || log->is_torn_cr_rewritten)
        return true;
    if (!writer_check_undisturbed(volume->writer, error))
        return false;
    if (!lfs_write_and_sync_cr(volume, log->disk_cr))
        return lfs_fail_to_write(volume, error);
    log->is_torn_cr_rewritten = true;
    watch_note_own_writes(&volume->writer->watch, &volume->file);
    return true;
}

/* Returns whether another program has removed or overwritten the file since this process wrote to
 * it. The file's times tell nothing after those writes, so this goes by its CR and its length. If
 * the file cannot be examined, it returns false. */
static bool was_file_replaced(const struct volume *volume) {
    const struct tail *tail = tail_of(volume);
    uint8_t cr[META_BLOCK_SIZE] = {0};
    struct stat status;

    if (fstat(volume->file.fd, &status) != 0)
        return false;
    if (read_fully_at(volume->file.fd, cr, META_BLOCK_SIZE, 0) < 0)
        return false;
    if (status.st_nlink == 0 || memcmp(cr, log_of(volume)->disk_cr, META_BLOCK_SIZE) != 0)
        return true;
    const bool is_size_known = tail->max_file_size == tail->written_end;
    return is_size_known && (uint64_t)status.st_size != tail->written_end;
}

/* Fails if another program has changed the file, so that it must not be written. */
static bool check_file_undisturbed(struct volume *volume, struct error *error) {
    if (!tail_of(volume)->has_written)
        return writer_check_undisturbed(volume->writer, error);
    if (was_file_replaced(volume))
        return writer_fail_replaced(volume->writer, error);
    return true;
}

/* Writes the blocks that are only in memory to the file, without syncing. It first truncates
 * whatever follows the log, which would mislead a search for the last checkpoint record. */
bool lfs_tail_write(struct volume *volume, struct error *error) {
    struct tail *tail = tail_of(volume);
    const struct image_file *file = &volume->file;

    if (!rewrite_torn_cr(volume, error))
        return false;
    if (!check_file_undisturbed(volume, error))
        return false;
    if (!tail->has_written && !save_stray_bytes(volume, error))
        return false;
    tail->has_written = true;
    if (tail->max_file_size > tail->written_end && !disk_resize(file->fd, tail->written_end))
        return lfs_fail_to_write(volume, error);
    tail->max_file_size = tail->end;

    while (tail->written_end < tail->end) {
        const uint32_t offset = tail->written_end;
        const uint32_t length = MIN(tail->end - offset, WRITE_SIZE - offset % WRITE_SIZE);
        if (!disk_write(file->fd, file->image.bytes + offset, length, offset))
            return lfs_fail_to_write(volume, error);
        tail->written_end += length;
    }
    return true;
}

/* ---- Appending ---- */

/* Makes sure that LENGTH more bytes can be appended in memory. Once the window is full, or many old
 * blocks have been read, it writes the window to the file and starts a new one, which frees the
 * memory of both. Fails if the edit has grown too large. */
static bool make_space_to_append(struct volume *volume, uint32_t length, struct error *error) {
    const struct tail *tail = tail_of(volume);
    const uint32_t bytes_in_window = tail->end - tail->window_start;

    if (tail->end - tail->committed_end > MAX_LOG_SIZE || tail->end > MAX_TAIL_END - length)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: the edit needs more than the %d bytes (1 GiB) that a log holds",
                    MAX_LOG_SIZE);
    if (tail->memory_limit != 0) { /* TAIL_IN_MEMORY, which must not write yet */
        if (bytes_in_window + length > tail->memory_limit)
            return FAIL(error, FAULT_NO_ROOM, "no room: the repair writes more than %u MiB",
                        tail->memory_limit >> 20);
        return true;
    }
    if (bytes_in_window < WINDOW_SIZE && tail->bytes_compared < MAX_BYTES_COMPARED)
        return true;
    if (!lfs_tail_write(volume, error))
        return false;
    return advance_window(volume, error);
}

/* Stores a new version of the block at *OFFSET. Committed blocks never change, so it is appended
 * and *OFFSET is updated, unless the current transaction made the old version. */
bool lfs_tail_store(struct volume *volume, uint32_t *offset, const uint8_t *block, uint32_t length,
                    struct error *error) {
    struct tail *tail = tail_of(volume);

    if (*offset < tail->committed_end) {
        if (!make_space_to_append(volume, length, error))
            return false;
        *offset = tail->end;
        tail->end += length;
        volume->file.image.size = tail->end;
    }
    memcpy(volume->file.image.bytes + *offset, block, length);

    const bool is_in_file = *offset < tail->written_end;
    if (is_in_file && !disk_write(volume->file.fd, block, length, *offset))
        return lfs_fail_to_write(volume, error);
    return true;
}

/* ---- Keeping or dropping what was appended ---- */

/* Notes that all appended blocks now belong to the image, so that lfs_end will leave them. */
void lfs_tail_mark_flushed(struct volume *volume) {
    struct tail *tail = tail_of(volume);

    tail->flushed_end = tail->end;
    tail->flushed_size = tail->end;
    tail->has_written = false;
    forget_stray_bytes(tail);
}

/* Drops the blocks of the current transaction. If it returns false, the volume must be closed. */
bool lfs_tail_rollback(struct volume *volume) {
    struct tail *tail = tail_of(volume);
    struct error ignored;

    /* If the file has changed and no commit is waiting for a flush, closing the volume loses
     * nothing, and lets lfs_end put the file back as it was. */
    if (tail->has_written && tail->committed_end == tail->flushed_end)
        return false;
    tail->end = tail->committed_end;
    volume->file.image.size = tail->end;

    const bool has_unwritten_commits = tail->written_end < tail->end;
    if (has_unwritten_commits)
        return true;
    return remap_image(volume, &ignored);
}

/* Removes from the file the blocks that were written but not flushed, and gives it its old length
 * and its stray bytes. A step that fails is skipped, and the next edit truncates what is left. */
static void undo_writes(const struct volume *volume) {
    const struct tail *tail = tail_of(volume);
    const int fd = volume->file.fd;

    disk_resize(fd, MIN(tail->flushed_end, tail->flushed_size));
    if (tail->flushed_size > tail->flushed_end)
        disk_resize(fd, tail->flushed_size); /* this fills it up with zeros */
    if (tail->stray_length > 0)
        disk_write(fd, tail->stray_bytes, tail->stray_length, tail->flushed_end);
}

/* Ends the editing of a volume, and leaves the file as it was at the last flush. */
void lfs_end(struct volume *volume) {
    if (log_of(volume) == NULL)
        return;
    if (tail_of(volume)->has_written && !was_file_replaced(volume))
        undo_writes(volume);
    forget_stray_bytes(tail_of(volume));
}
