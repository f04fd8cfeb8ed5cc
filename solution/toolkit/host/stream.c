/* Moving many bytes between a host file and memory in few system calls: loading a whole file or
 * pipe, and gathering small writes into large ones. */
#include "host/internal.h"

#include <limits.h>
#include <sys/statvfs.h>
#include <termios.h>
#include <unistd.h>

/* ---- Loading a file or pipe as a struct input ---- */

enum { MIN_READ_SIZE = 1 << 16, MIN_SIZE_TO_MAP = 1 << 20 };

static void unmap_input(struct input *input) {
    if (input->mapping != NULL)
        unmap_file(input->mapping, input->bytes.length);
    input->mapping = NULL;
}

/* Returns whether the file FD has holes that its file system could not fill. On tmpfs, reading them
 * through a mapping would fill them. */
static bool has_holes_beyond_space(int fd) {
    struct stat status;
    struct statvfs space;

    if (fstat(fd, &status) != 0 || fstatvfs(fd, &space) != 0)
        return false;
    if (space.f_blocks == 0) /* it has no limit */
        return false;
    const uint64_t stored = (uint64_t)status.st_blocks * SECTOR;
    return (uint64_t)status.st_size > stored + (uint64_t)space.f_bavail * space.f_frsize;
}

/* Maps a file of SIZE bytes. Returns false if FD is not at its start, or cannot be mapped. */
static bool try_map_input(struct input *input, int fd, size_t size) {
    if (lseek(fd, 0, SEEK_CUR) != 0 || has_holes_beyond_space(fd))
        return false;
    input->mapping = map_file(NULL, size, fd, SHARED_READ_ONLY);
    if (input->mapping == NULL)
        return false;
    input->bytes = (struct span){(const char *)input->mapping, size};
    return true;
}

/* Reads a file that should have SIZE bytes with one call, and returns whether that got all of it.
 * It asks for a byte more, so that a count of SIZE proves that the file ends there. */
static bool try_single_read(struct input *input, int fd, size_t size) {
    const ssize_t count = read(fd, input->buffer.bytes, size + 1);

    input->buffer.length = count > 0 ? (size_t)count : 0;
    input->bytes = buffer_span(&input->buffer);
    return input->buffer.length == size;
}

bool has_line_cut_by_terminal(int fd, struct span text) {
    struct termios mode;
    size_t line_length = 0;

    if (text.length < FULL_TERMINAL_LINE || tcgetattr(fd, &mode) != 0)
        return false;
    if ((mode.c_lflag & ICANON) == 0)
        return false;
    for (size_t i = 0; i < text.length && line_length < FULL_TERMINAL_LINE; i++)
        line_length = text.bytes[i] == '\n' ? 0 : line_length + 1;
    return line_length == FULL_TERMINAL_LINE;
}

/* Appends the rest of FD to the input's buffer, but stops once that is longer than LIMIT. */
static bool read_remainder(struct input *input, int fd, const char *name, uint64_t limit,
                           struct error *error) {
    struct buffer *buffer = &input->buffer;

    do {
        if (!RESERVE(buffer->bytes, buffer->capacity, buffer->length + MIN_READ_SIZE, error))
            return false;
        const size_t available = buffer->capacity - buffer->length;
        const ssize_t count = read_fully(fd, buffer->bytes + buffer->length, available);
        if (count < 0)
            return FAIL_SYSTEM(error, "cannot read %s", ESCAPE_TEXT(name));
        buffer->length += (size_t)count;
    } while (buffer->length == buffer->capacity && buffer->length <= limit);
    input->bytes = (struct span){buffer->bytes, buffer->length};
    if (has_line_cut_by_terminal(fd, input->bytes))
        return FAIL(
            error, FAULT_REFUSED,
            "the terminal may have cut a line of the input at %d bytes; use a file or a pipe",
            FULL_TERMINAL_LINE);
    return true;
}

/* Loads FD, whose STATUS is known. A long file is mapped, and a short one is read with one call.
 * Anything else, or a file for which those do not work, is read piece by piece. */
bool input_load_with_status(struct input *input, int fd, const struct stat *status,
                            const char *name, uint64_t limit, struct error *error) {
    const off_t size = S_ISREG(status->st_mode) ? status->st_size : 0;

    unmap_input(input);
    input->buffer.length = 0;
    if (!check_not_overwritten(status, name, error))
        return false;
    if (size >= MIN_SIZE_TO_MAP) {
        if ((uintmax_t)size > (uintmax_t)SSIZE_MAX)
            return FAIL(error, FAULT_NO_ROOM, "%s has %jd bytes, too many for a %zu-bit build",
                        ESCAPE_TEXT(name), (intmax_t)size, CHAR_BIT * sizeof(size_t));
        if (try_map_input(input, fd, (size_t)size))
            return true;
    } else if (size > 0) {
        if (!RESERVE(input->buffer.bytes, input->buffer.capacity, (size_t)size + 1, error))
            return false;
        if (try_single_read(input, fd, (size_t)size))
            return true;
    }
    return read_remainder(input, fd, name, limit, error);
}

bool input_load(struct input *input, int fd, const char *name, uint64_t limit,
                struct error *error) {
    struct stat status;

    if (fstat(fd, &status) != 0)
        status = (struct stat){0}; /* it is then read as a pipe is */
    return input_load_with_status(input, fd, &status, name, limit, error);
}

void input_free(struct input *input) {
    unmap_input(input);
    buffer_free(&input->buffer);
}

/* ---- Loading a pipe into an anonymous mapping ---- */

enum { GROWTH_STEP = 2 * MAPPING_SLACK };

/* Adds EXTRA bytes to an anonymous mapping, or creates it if *MAPPING is NULL. It may move. */
static bool extend_mapping(uint8_t **mapping, size_t *mapped, size_t extra) {
    uint8_t *extended;

    if (*mapping == NULL)
        extended = map_file(NULL, extra, -1, PRIVATE_COPY);
    else
        extended = map_more_zeros(*mapping, *mapped, *mapped + extra);
    if (extended == NULL)
        return false;
    *mapping = extended;
    *mapped += extra;
    return true;
}

/* Extends a mapping that holds SIZE bytes by about half of that. If that fails, as it may near a
 * limit on memory, one GROWTH_STEP may still fit. */
static bool extend_for_next_read(uint8_t **mapping, size_t *mapped, size_t size) {
    const size_t step_count = size / 2 / GROWTH_STEP;

    if (step_count > 1 && extend_mapping(mapping, mapped, step_count * GROWTH_STEP))
        return true;
    return extend_mapping(mapping, mapped, GROWTH_STEP);
}

/* Reads FD to its end, or to one byte past LIMIT, into a mapping that grows as needed. Returns the
 * count, or -1 with errno. The last MAPPING_SLACK bytes of the mapping are left as zeros. */
ssize_t read_into_mapping(int fd, size_t limit, uint8_t **mapping, size_t *mapped) {
    size_t size = 0;

    for (;;) {
        if (!extend_for_next_read(mapping, mapped, size))
            return -1;
        const size_t usable = *mapped - MAPPING_SLACK;
        const ssize_t count = read_fully(fd, *mapping + size, MIN(usable, limit + 1) - size);
        if (count < 0)
            return -1;
        size += (size_t)count;
        if (size < usable || size > limit)
            return (ssize_t)size;
    }
}

/* ---- Gathering writes ---- */

enum {
    CHUNK_SIZE = 512 << 10, /* small enough to stay in the processor's cache */
    WRITEBACK_INTERVAL = 8 * CHUNK_SIZE,
};

/* Writes the pending bytes. During a long run of writes, it also has the kernel start to move them
 * to the disk, so that the final sync has less to wait for. */
bool write_stream_flush(struct write_stream *stream, struct error *error) {
    const size_t length = stream->pending.length;

    stream->pending.length = 0;
    if (length == 0)
        return true;
    if (!disk_write(stream->fd, stream->pending.bytes, length, stream->offset))
        return FAIL_SYSTEM(error, "cannot write %s", ESCAPE_TEXT(stream->path));
    stream->offset += length;
    if (length == CHUNK_SIZE && stream->offset >= stream->writeback_end + WRITEBACK_INTERVAL) {
        start_writeback(stream->fd, stream->writeback_end, stream->offset - stream->writeback_end);
        stream->writeback_end = stream->offset;
    }
    return true;
}

/* Queues LENGTH bytes to be written at OFFSET. The pending bytes are written when the next do not
 * follow them, and at each multiple of CHUNK_SIZE, which lets the kernel cache large pages. */
bool write_stream_put(struct write_stream *stream, uint64_t offset, const void *bytes,
                      size_t length, struct error *error) {
    size_t done = 0;

    if (offset != stream->offset + stream->pending.length) {
        if (!write_stream_flush(stream, error))
            return false;
        stream->offset = offset;
    }
    while (done < length) {
        const size_t to_chunk_end = CHUNK_SIZE - (offset + done) % CHUNK_SIZE;
        const size_t part = MIN(length - done, to_chunk_end);
        if (!buffer_append(&stream->pending, (const char *)bytes + done, part, error))
            return false;
        if (part == to_chunk_end && !write_stream_flush(stream, error))
            return false;
        done += part;
    }
    return true;
}
