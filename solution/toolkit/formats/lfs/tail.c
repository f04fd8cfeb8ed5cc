/* The tail of the log. New blocks go to a private copy of the image, where the reading code sees
 * them, and reach the file when a window of them is full or they are saved. */
#include "formats/lfs/internal.h"

enum {
    WINDOW = 2 * HUGE_PAGE,
    ROOM = 8 * WINDOW,
    WRITE_SIZE = 512 << 10,
    MAX_IN_MEMORY = 256 << 20
};

/* An edit may run past the limit for now: keeping it then cleans. Offsets stay in 32 bits. */
#define FARTHEST ((uint32_t)3 << 30)

static struct tail *tail_of(const struct volume *volume) {
    return &state_of(volume)->log->tail;
}

bool lfs_cannot_write(const struct volume *volume, struct error *error) {
    return FAIL_SYSTEM(error, "cannot write %s", ESCAPE_TEXT(volume->file.path));
}

static bool map_anew(struct volume *volume, struct error *error) {
    struct tail *tail = tail_of(volume);
    const uint32_t room = MAX(tail->memory_limit, ROOM);

    volume->file.image.size = tail->window = tail->written = tail->end;
    const bool ok = image_map_private(&volume->file, MIN(tail->end, tail->file_size),
                                      (uint64_t)tail->end + room, error);
    if (!ok)
        writer_invalidate(volume->writer);
    return ok;
}

/* Gives back the memory of what the file now holds. */
static bool move_window(struct volume *volume, struct error *error) {
    struct tail *tail = tail_of(volume);
    const struct image_file *file = &volume->file;

    start_writeback(file->fd, tail->window, tail->end - tail->window);
    tail->window = tail->end;
    tail->compared = 0;
    if (file->mapped_length - tail->end < WINDOW + DATA_BLOCK_SIZE && !map_anew(volume, error))
        return false;
    uint8_t *const end = file->image.bytes + tail->end;
    advise_huge_pages(end, file->mapped_length - tail->end);
    const size_t kept = (uintptr_t)end % HUGE_PAGE;
    return kept >= tail->end ||
           map_file(file->image.bytes, tail->end - kept, file->fd, PRIVATE_COPY) != NULL ||
           FAIL_SYSTEM(error, "cannot map %s", ESCAPE_TEXT(file->path));
}

bool tail_begin(struct volume *volume, uint32_t end, enum tail_mode mode, struct error *error) {
    /* A repair may write all of the log anew. */
    const uint32_t memory_limit = ROOM + MIN(end, MAX_IN_MEMORY - ROOM);

    *tail_of(volume) = (struct tail){.saved = end,
                                     .kept = end,
                                     .end = end,
                                     .memory_limit = mode == TAIL_IN_MEMORY ? memory_limit : 0,
                                     .old_size = volume->file.image.size,
                                     .file_size = volume->file.image.size};
    return map_anew(volume, error);
}

/* After writes of our own the file's times tell nothing, but its length and its CR do. A file that
 * cannot be asked counts as ours. */
static bool is_still_ours(const struct volume *volume) {
    const struct log *log = state_of(volume)->log;
    const struct tail *tail = &log->tail;
    uint8_t cr[META_BLOCK_SIZE] = {0};
    struct stat status;

    return fstat(volume->file.fd, &status) != 0 ||
           read_fully_at(volume->file.fd, cr, META_BLOCK_SIZE, 0) < 0 ||
           (status.st_nlink > 0 && memcmp(cr, log->cr, META_BLOCK_SIZE) == 0 &&
            (tail->file_size != tail->written || (uint64_t)status.st_size == tail->written));
}

/* What lies past the log is cut off first. A search for the last record would meet it. */
bool tail_write(struct volume *volume, struct error *error) {
    struct tail *tail = tail_of(volume);
    const struct image_file *file = &volume->file;

    if (tail->has_written && !is_still_ours(volume))
        return writer_fail_replaced(volume->writer, error);
    if (!tail->has_written && !writer_check_undisturbed(volume->writer, error))
        return false;
    tail->has_written = true;
    if (tail->file_size > tail->written && !disk_resize(file->fd, tail->written))
        return lfs_cannot_write(volume, error);
    tail->file_size = tail->end;
    for (uint32_t length; tail->written < tail->end; tail->written += length) {
        length = MIN(tail->end - tail->written, WRITE_SIZE - tail->written % WRITE_SIZE);
        if (!disk_write(file->fd, file->image.bytes + tail->written, length, tail->written))
            return lfs_cannot_write(volume, error);
    }
    return true;
}

static bool make_room(struct volume *volume, uint32_t length, struct error *error) {
    const struct tail *tail = tail_of(volume);

    if (tail->end - tail->kept > MAX_LOG_SIZE || tail->end > FARTHEST - length)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: the edit needs more than the %d bytes (1 GiB) that a log holds",
                    MAX_LOG_SIZE);
    if (tail->memory_limit != 0)
        return tail->end + length - tail->window <= tail->memory_limit ||
               FAIL(error, FAULT_NO_ROOM, "no room: the repair writes more than %u MiB",
                    tail->memory_limit >> 20);
    return (tail->end - tail->window < WINDOW && tail->compared < 4 * WINDOW) ||
           (tail_write(volume, error) && move_window(volume, error));
}

bool tail_store(struct volume *volume, uint32_t *offset, const uint8_t *block, uint32_t length,
                struct error *error) {
    struct tail *tail = tail_of(volume);

    if (*offset < tail->kept) {
        if (!make_room(volume, length, error))
            return false;
        *offset = tail->end;
        volume->file.image.size = tail->end += length;
    }
    memcpy(volume->file.image.bytes + *offset, block, length);
    return *offset >= tail->written || disk_write(volume->file.fd, block, length, *offset) ||
           lfs_cannot_write(volume, error);
}

void tail_is_saved(struct volume *volume) {
    struct tail *tail = tail_of(volume);
    tail->old_size = tail->saved = tail->end;
    tail->has_written = false;
}

/* With nothing to keep, closing is what gives the file its old length. */
bool tail_undo(struct volume *volume) {
    struct tail *tail = tail_of(volume);
    struct error ignored;

    if (tail->has_written && tail->kept == tail->saved)
        return false;
    volume->file.image.size = tail->end = tail->kept;
    return tail->written < tail->end || map_anew(volume, &ignored);
}

/* If this fails, the next edit cuts off what stays past the log end. */
void lfs_end(struct volume *volume) {
    if (state_of(volume)->log == NULL)
        return;
    const struct tail *tail = tail_of(volume);

    if (tail->has_written && is_still_ours(volume) &&
        disk_resize(volume->file.fd, MIN(tail->saved, tail->old_size)) &&
        tail->old_size > tail->saved)
        disk_resize(volume->file.fd, tail->old_size);
}
