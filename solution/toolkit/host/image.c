#include "host/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

/* An endless pipe must not take all memory. The margin is for a crashed edit of a full log. */
#define STREAM_LIMIT ((size_t)1025 << 20)

/* The largest image, with the largest journal. */
#define FILE_LIMIT ((uint64_t)9 << 30)

enum { LARGE_IMAGE = 4 << 20 };

static bool cannot_map(const struct image_file *file, struct error *error) {
    const bool is_short = errno == ENOMEM;
    return FAIL_SYSTEM(error, "cannot map %s%s", ESCAPE_TEXT(file->path),
                       is_short ? ", which must fit in the address space (see ulimit -v)" : "");
}

/* The old mapping goes first, as there may be no room for both. */
bool image_remap(struct image_file *file, size_t capacity, struct error *error) {
    if (file->image.bytes != NULL)
        munmap(file->image.bytes, file->mapped);
    file->mapped = capacity;
    if ((file->image.bytes = map_file(NULL, capacity, -1, PRIVATE_COPY)) != NULL)
        return true;
    file->image.size = file->mapped = 0;
    return cannot_map(file, error);
}

bool image_too_large(const struct image_file *file, struct error *error) {
    return DAMAGED(error, "too-large", 0,
                   "the file has %ju bytes, and no image reaches 4 GiB (a log ends at 1 GiB)",
                   (uintmax_t)file->image.size);
}

static bool read_stream(struct image_file *file, struct error *error) {
    file->is_stream = file->is_private = true;
    const ssize_t count = spool(file->fd, STREAM_LIMIT, &file->image.bytes, &file->mapped);
    if (count < 0 && errno == ENOMEM)
        return cannot_map(file, error);
    if (count < 0)
        return FAIL_SYSTEM(error, "cannot read %s", ESCAPE_TEXT(file->path));
    file->image.size = (uint64_t)count;
    if (file->image.size > STREAM_LIMIT)
        return DAMAGED(error, "too-large", STREAM_LIMIT,
                       "the pipe holds more than the 1 GiB limit");
    return true;
}

static bool cannot_open(const struct image_file *file, struct error *error) {
    return FAIL_SYSTEM(error, "cannot open %s", ESCAPE_TEXT(file->path));
}

static bool open_locked(struct image_file *file, struct access access, struct stat *status,
                        struct error *error) {
    if (file->fd != STDIN_FILENO)
        file->fd = open_file(AT_FDCWD, file->path, access.writes ? O_RDWR : O_RDONLY, 0);
    if (file->fd < 0 && errno == EISDIR)
        file->fd = open_file(AT_FDCWD, file->path, O_RDONLY, 0);
    if (file->fd < 0)
        return cannot_open(file, error);
    return (access.skips_lock || lock_take(file->fd, access.writes ? LOCK_WRITER : LOCK_READER,
                                           access.deadline, file->path, error)) &&
           (fstat(file->fd, status) == 0 || cannot_open(file, error));
}

/* The parser's `fetch`. For a few bytes of a large file, pread is faster than a page fault. */
static const char *fetch_by_pread(const struct image *image, uint32_t offset, uint32_t length) {
    static char copy[DATA_BLOCK_SIZE]; /* the parser asks for at most a block */

    image_read((const struct image_file *)image, offset, copy, MIN(length, sizeof copy));
    return copy;
}

static bool map_whole(struct image_file *file, uint64_t size, struct error *error) {
    file->image.size = size;
    file->is_large = size >= LARGE_IMAGE;
    file->image.fetch = file->is_large ? fetch_by_pread : NULL;
    if (size > MIN(FILE_LIMIT, SIZE_MAX))
        return image_too_large(file, error);
    file->mapped = (size_t)size;
    return size == 0 ||
           (file->image.bytes = map_file(NULL, file->mapped, file->fd, FOLLOW_FILE)) != NULL ||
           cannot_map(file, error);
}

static bool open_stdin(struct image_file *file, struct access access, struct error *error) {
    struct stat status;

    file->fd = STDIN_FILENO;
    if (access.writes || isatty(STDIN_FILENO))
        return FAIL(error, FAULT_USAGE, "'-' reads the image from stdin, %s",
                    access.writes ? "so it cannot be edited" : "but stdin is a terminal");
    if (!open_locked(file, access, &status, error))
        return false;
    file->is_directory = S_ISDIR(status.st_mode);
    if (S_ISREG(status.st_mode) && lseek(file->fd, 0, SEEK_CUR) == 0)
        return map_whole(file, (uint64_t)status.st_size, error);
    return file->is_directory || read_stream(file, error);
}

/* A writer, a drive or a pipe. Whoever held the lock may have replaced what is at the path. */
static bool open_with_care(struct image_file *file, struct access access, struct stat *status,
                           struct error *error) {
    while ((access.writes || S_ISDIR(status->st_mode)) && !is_still_at(file->fd, file->path)) {
        close(file->fd);
        if (!open_locked(file, access, status, error))
            return false;
    }
    file->is_directory = S_ISDIR(status->st_mode);
    if (S_ISREG(status->st_mode))
        return map_whole(file, (uint64_t)status->st_size, error);
    if (!file->is_directory && access.writes)
        return FAIL(error, FAULT_REFUSED, "%s is not a regular file, so it cannot be edited",
                    ESCAPE_TEXT(file->path));
    return file->is_directory || read_stream(file, error);
}

bool image_file_open(struct image_file *file, const char *path, struct access access,
                     struct error *error) {
    struct stat status;

    *file = (struct image_file){.path = path, .fd = -1};
    if (strcmp(path, "-") == 0)
        return open_stdin(file, access, error);
    if (!open_locked(file, access, &status, error))
        return false;
    if (access.writes || !S_ISREG(status.st_mode))
        return open_with_care(file, access, &status, error);
    return map_whole(file, (uint64_t)status.st_size, error);
}

const uint8_t *image_at(const struct image_file *file, uint64_t offset, uint64_t length) {
    return offset <= file->image.size && length <= file->image.size - offset
               ? file->image.bytes + offset
               : NULL;
}

uint32_t image_read(const struct image_file *file, uint32_t offset, void *into, uint32_t length) {
    if (offset >= file->image.size)
        return 0;
    length = (uint32_t)MIN(length, file->image.size - offset);
    if (file->image.fetch == NULL || pread(file->fd, into, length, offset) != (ssize_t)length)
        memcpy(into, file->image.bytes + offset, length);
    return length;
}

void image_fetch_ahead(struct image_file *file, const uint32_t *offsets, size_t count) {
    if (file->is_large) {
        const bool prefers_pread = fetch_ahead(file->fd, &file->image, offsets, count);
        file->image.fetch = prefers_pread ? fetch_by_pread : NULL;
    }
}

void image_file_close(struct image_file *file) {
    if (file->image.bytes != NULL)
        munmap(file->image.bytes, file->mapped);
    if (file->fd > STDERR_FILENO)
        close(file->fd);
    else if (file->fd == STDIN_FILENO)
        lock_drop(file->fd);
    *file = (struct image_file){.fd = -1};
}
