#include "storage/image.h"

#include "base/text.h"
#include "storage/system.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

/* An endless pipe must not take all memory. The margin is for a crashed edit of a full log. */
#define STREAM_LIMIT ((size_t)1025 << 20)

/* The largest image, with the largest journal. */
#define FILE_LIMIT ((uint64_t)9 << 30)

enum {
    LARGE_IMAGE = 16 << 20,
    SLACK = 8 << 20, /* after a private copy, so that padding it loses none of its changes */
};

bool image_remap(struct image *image, size_t capacity, int fd, enum sharing sharing,
                 struct error *error) {
    uint8_t *bytes = map_file(NULL, capacity, fd, sharing);
    if (bytes == NULL)
        return FAIL_SYSTEM(error, "cannot map %s", SHOW_TEXT(image->path));
    if (image->bytes != NULL)
        munmap(image->bytes, image->mapped);
    image->bytes = bytes;
    image->mapped = capacity;
    return true;
}

bool image_map_private(struct image *image, uint64_t length, uint64_t capacity,
                       struct error *error) {
    const uint64_t room = (GREATER(capacity, image->size) + SLACK) / HUGE_PAGE * HUGE_PAGE;

    image->prefers_pread = image->is_large = false;
    image->is_private = true;
    return image_remap(image, (size_t)LESSER(room, SIZE_MAX), -1, PRIVATE_COPY, error) &&
           (map_file(image->bytes, (size_t)length, image->fd, PRIVATE_COPY) != NULL ||
            FAIL_SYSTEM(error, "cannot map %s", SHOW_TEXT(image->path)));
}

bool image_make_private(struct image *image, size_t capacity, struct error *error) {
    return (image->is_private && capacity <= image->mapped) ||
           image_map_private(image, image->size - image->padding, capacity, error);
}

bool image_too_large(const struct image *image, struct error *error) {
    return DAMAGED(error, "too-large", 0,
                   "the file has %ju bytes, and no image reaches 4 GiB (a log ends at 1 GiB)",
                   (uintmax_t)image->size);
}

bool image_pad(struct image *image, uint32_t size, struct error *error) {
    const bool was_private = image->is_private;

    if (size <= image->size || (was_private && size > image->mapped))
        return true;
    if (!image_make_private(image, size, error))
        return false;
    if (was_private) /* an edit that was undone may have left bytes there */
        memset(image->bytes + image->size, 0, size - (uint32_t)image->size);
    image->padding = size - (uint32_t)image->size;
    image->size = size;
    return true;
}

static bool read_stream(struct image *image, struct error *error) {
    image->is_stream = image->is_private = true;
    if (!image_remap(image, STREAM_LIMIT + 1, -1, PRIVATE_COPY, error))
        return false;
    const ssize_t count = read_fully(image->fd, image->bytes, STREAM_LIMIT + 1);
    if (count < 0)
        return FAIL_SYSTEM(error, "cannot read %s", SHOW_TEXT(image->path));
    image->size = (uint64_t)count;
    if (image->size > STREAM_LIMIT)
        return DAMAGED(error, "too-large", STREAM_LIMIT,
                       "the pipe holds more than the 1 GiB limit");
    return true;
}

static bool open_locked(struct image *image, struct access access, struct stat *status,
                        struct error *error) {
    const enum lock lock = access.is_draft ? LOCK_NONE : access.writes ? LOCK_WRITER : LOCK_READER;
    const uint64_t deadline = access.is_impatient ? 0 : milliseconds() + PATIENCE_MS;

    const bool is_stdin = image->fd == STDIN_FILENO;

    for (;; close(image->fd)) {
        if (!is_stdin)
            image->fd = open_file(AT_FDCWD, image->path, access.writes ? O_RDWR : O_RDONLY, 0);
        if (image->fd < 0 && errno == EISDIR)
            image->fd = open_file(AT_FDCWD, image->path, O_RDONLY, 0);
        if (image->fd < 0)
            return FAIL_SYSTEM(error, "cannot open %s", SHOW_TEXT(image->path));
        if (!lock_take(image->fd, lock, deadline, image->path, error))
            return false;
        if (fstat(image->fd, status) != 0)
            return FAIL_SYSTEM(error, "cannot open %s", SHOW_TEXT(image->path));
        image->is_directory = S_ISDIR(status->st_mode);
        /* A reader can use a file that was replaced meanwhile: it is still a whole commit. */
        if (is_stdin || !(access.writes || image->is_directory) ||
            is_still_at(image->fd, image->path))
            return true;
    }
}

bool image_open(struct image *image, const char *path, struct access access, struct error *error) {
    const bool is_stdin = strcmp(path, "-") == 0;
    struct stat status;

    *image = (struct image){.path = path, .fd = is_stdin ? STDIN_FILENO : -1};
    if (is_stdin && (access.writes || isatty(STDIN_FILENO)))
        return FAIL(error, FAULT_USAGE, "'-' reads the image from stdin, %s",
                    access.writes ? "so it cannot be edited" : "but stdin is a terminal");
    if (!open_locked(image, access, &status, error))
        return false;
    if (image->is_directory)
        return true;
    if (!S_ISREG(status.st_mode) && access.writes)
        return FAIL(error, FAULT_REFUSED, "%s is not a regular file, so it cannot be edited",
                    SHOW_TEXT(path));
    if (!S_ISREG(status.st_mode) || (is_stdin && lseek(image->fd, 0, SEEK_CUR) != 0))
        return read_stream(image, error);
    image->size = (uint64_t)status.st_size;
    if (image->size > LESSER(FILE_LIMIT, SIZE_MAX))
        return image_too_large(image, error);
    image->prefers_pread = image->is_large = image->size >= LARGE_IMAGE;
    return image->size == 0 ||
           image_remap(image, (size_t)image->size, image->fd, FOLLOW_FILE, error);
}

const uint8_t *image_at(const struct image *image, uint64_t offset, uint64_t length) {
    return offset <= image->size && length <= image->size - offset ? image->bytes + offset : NULL;
}

uint32_t image_read(const struct image *image, uint32_t offset, void *into, uint32_t length) {
    if (offset >= image->size)
        return 0;
    length = (uint32_t)LESSER(length, image->size - offset);
    if (!image->prefers_pread || pread(image->fd, into, length, offset) != (ssize_t)length)
        memcpy(into, image->bytes + offset, length);
    return length;
}

void image_read_all(struct image *image, const struct reads *reads) {
    uint8_t bytes[LONGEST_READ];

    if (image->is_large) {
        image->prefers_pread = fetch_all(image->fd, image->bytes, image->size, reads);
        return;
    }
    for (size_t i = 0; i < reads->count; i++)
        reads->visit(reads->context, i, bytes,
                     image_read(image, reads->offsets[i], bytes, reads->length));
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

bool is_hole(int fd, uint64_t offset, uint64_t length) {
#if ON_LINUX
    const off_t data = fd > STDERR_FILENO ? lseek(fd, (off_t)offset, SEEK_DATA) : 0;
    return data < 0 ? errno == ENXIO : (uint64_t)data >= offset + length;
#else
    (void)fd, (void)offset, (void)length;
    return false;
#endif
}
