#include "storage/image.h"

#include "base/text.h"
#include "storage/spool.h"
#include "storage/system.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

/* An endless pipe must not take all memory. The margin is for a crashed edit of a full log. */
#define STREAM_LIMIT ((size_t)1025 << 20)

/* The largest image, with the largest journal. */
#define FILE_LIMIT ((uint64_t)9 << 30)

enum { LARGE_IMAGE = 4 << 20 };

static bool cannot_map(const struct image *image, struct error *error) {
    const bool is_short = errno == ENOMEM;
    return FAIL_SYSTEM(error, "cannot map %s%s", SHOW_TEXT(image->path),
                       is_short ? ", which must fit in the address space (see ulimit -v)" : "");
}

/* The old mapping goes first, as there may be no room for both. */
bool image_remap(struct image *image, size_t capacity, struct error *error) {
    if (image->bytes != NULL)
        munmap(image->bytes, image->mapped);
    image->mapped = capacity;
    if ((image->bytes = map_file(NULL, capacity, -1, PRIVATE_COPY)) != NULL)
        return true;
    image->size = image->mapped = 0;
    return cannot_map(image, error);
}

bool image_too_large(const struct image *image, struct error *error) {
    return DAMAGED(error, "too-large", 0,
                   "the file has %ju bytes, and no image reaches 4 GiB (a log ends at 1 GiB)",
                   (uintmax_t)image->size);
}

static bool read_stream(struct image *image, struct error *error) {
    image->is_stream = image->is_private = true;
    const ssize_t count = spool(image->fd, STREAM_LIMIT, &image->bytes, &image->mapped);
    if (count < 0 && errno == ENOMEM)
        return cannot_map(image, error);
    if (count < 0)
        return FAIL_SYSTEM(error, "cannot read %s", SHOW_TEXT(image->path));
    image->size = (uint64_t)count;
    if (image->size > STREAM_LIMIT)
        return DAMAGED(error, "too-large", STREAM_LIMIT,
                       "the pipe holds more than the 1 GiB limit");
    return true;
}

static bool cannot_open(const struct image *image, struct error *error) {
    return FAIL_SYSTEM(error, "cannot open %s", SHOW_TEXT(image->path));
}

static bool open_locked(struct image *image, struct access access, struct stat *status,
                        struct error *error) {
    if (image->fd != STDIN_FILENO)
        image->fd = open_file(AT_FDCWD, image->path, access.writes ? O_RDWR : O_RDONLY, 0);
    if (image->fd < 0 && errno == EISDIR)
        image->fd = open_file(AT_FDCWD, image->path, O_RDONLY, 0);
    if (image->fd < 0)
        return cannot_open(image, error);
    return (access.is_draft || lock_take(image->fd, access.writes ? LOCK_WRITER : LOCK_READER,
                                         access.deadline, image->path, error)) &&
           (fstat(image->fd, status) == 0 || cannot_open(image, error));
}

static bool map_whole(struct image *image, uint64_t size, struct error *error) {
    image->size = size;
    image->prefers_pread = image->is_large = size >= LARGE_IMAGE;
    if (size > MIN(FILE_LIMIT, SIZE_MAX))
        return image_too_large(image, error);
    image->mapped = (size_t)size;
    return size == 0 ||
           (image->bytes = map_file(NULL, image->mapped, image->fd, FOLLOW_FILE)) != NULL ||
           cannot_map(image, error);
}

static bool open_stdin(struct image *image, struct access access, struct error *error) {
    struct stat status;

    image->fd = STDIN_FILENO;
    if (access.writes || isatty(STDIN_FILENO))
        return FAIL(error, FAULT_USAGE, "'-' reads the image from stdin, %s",
                    access.writes ? "so it cannot be edited" : "but stdin is a terminal");
    if (!open_locked(image, access, &status, error))
        return false;
    image->is_directory = S_ISDIR(status.st_mode);
    if (S_ISREG(status.st_mode) && lseek(image->fd, 0, SEEK_CUR) == 0)
        return map_whole(image, (uint64_t)status.st_size, error);
    return image->is_directory || read_stream(image, error);
}

/* A writer, a drive or a pipe. Whoever held the lock may have replaced what is at the path. */
static bool open_with_care(struct image *image, struct access access, struct stat *status,
                           struct error *error) {
    while ((access.writes || S_ISDIR(status->st_mode)) && !is_still_at(image->fd, image->path)) {
        close(image->fd);
        if (!open_locked(image, access, status, error))
            return false;
    }
    image->is_directory = S_ISDIR(status->st_mode);
    if (S_ISREG(status->st_mode))
        return map_whole(image, (uint64_t)status->st_size, error);
    if (!image->is_directory && access.writes)
        return FAIL(error, FAULT_REFUSED, "%s is not a regular file, so it cannot be edited",
                    SHOW_TEXT(image->path));
    return image->is_directory || read_stream(image, error);
}

bool image_open(struct image *image, const char *path, struct access access, struct error *error) {
    struct stat status;

    *image = (struct image){.path = path, .fd = -1};
    if (strcmp(path, "-") == 0)
        return open_stdin(image, access, error);
    if (!open_locked(image, access, &status, error))
        return false;
    if (access.writes || !S_ISREG(status.st_mode))
        return open_with_care(image, access, &status, error);
    return map_whole(image, (uint64_t)status.st_size, error);
}

const uint8_t *image_at(const struct image *image, uint64_t offset, uint64_t length) {
    return offset <= image->size && length <= image->size - offset ? image->bytes + offset : NULL;
}

uint32_t image_read(const struct image *image, uint32_t offset, void *into, uint32_t length) {
    if (offset >= image->size)
        return 0;
    length = (uint32_t)MIN(length, image->size - offset);
    if (!image->prefers_pread || pread(image->fd, into, length, offset) != (ssize_t)length)
        memcpy(into, image->bytes + offset, length);
    return length;
}

void image_read_all(struct image *image, const struct reads *reads) {
    if (image->is_large) {
        image->prefers_pread = fetch_all(image->fd, image->bytes, image->size, reads);
        return;
    }
    for (size_t i = 0; i < reads->count; i++) {
        const uint64_t offset =
            MIN(*(const uint32_t *)((const char *)reads->offsets + i * reads->stride), image->size);
        reads->visit(reads->context, i, image->bytes + offset,
                     (uint32_t)MIN(reads->length, image->size - offset));
    }
}

void image_close(struct image *image) {
    if (image->bytes != NULL)
        munmap(image->bytes, image->mapped);
    if (image->fd > STDERR_FILENO)
        close(image->fd);
    else if (image->fd == STDIN_FILENO)
        lock_drop(image->fd);
    *image = (struct image){.fd = -1};
}
