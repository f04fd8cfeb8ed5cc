#include "host/host.h"

#include <errno.h>
#include <fcntl.h>
#include <time.h>

/* A mark is a multiple of 100 ns, which is as fine as Windows keeps times. */
enum { SECOND = 1000000000, MILLISECOND = 1000000, MARK_UNIT = 100 };

static int64_t nanoseconds(struct timespec time) {
    return (int64_t)((uint64_t)time.tv_sec * SECOND + (uint64_t)time.tv_nsec);
}

int64_t watch_clock(void) {
    struct timespec now = {0};
    clock_gettime(CLOCK_REALTIME, &now);
    return nanoseconds(now);
}

static bool has_file(const struct image_file *file, size_t index) {
    return file->members != NULL ? file->members[index] != NULL : index == 0;
}

/* A file that is missing shows as zeros. */
static bool read_status(const struct image_file *file, size_t index, struct stat *status) {
    if ((file->members != NULL ? fstatat(file->fd, file->members[index], status, 0)
                               : fstat(file->fd, status)) == 0)
        return true;
    *status = (struct stat){0};
    return errno == ENOENT;
}

/* Never 0, which is all that a host with coarse times can show. */
static long digits_of(uint64_t mark) {
    return (long)(1 + mark % (MILLISECOND / MARK_UNIT - 1)) * MARK_UNIT;
}

static bool bears(const struct stat *status, uint64_t mark) {
    return status->MODIFIED_AT.tv_nsec % MILLISECOND == digits_of(mark);
}

static bool is_quiet(const struct stat *status, int64_t since) {
    const int64_t tick = status->CHANGED_AT.tv_nsec != 0 ? 20 * MILLISECOND : (int64_t)2 * SECOND;
    return nanoseconds(status->CHANGED_AT) < since - tick;
}

/* The mark lies just after the change that sets it, and so after the status change time. */
static bool set_mark(const struct image_file *file, size_t index, const struct stat *status,
                     uint64_t mark) {
    const int64_t soon = watch_clock() + MILLISECOND / 4;
    const int64_t marked =
        soon + (digits_of(mark) - soon % MILLISECOND + MILLISECOND) % MILLISECOND;
    const struct timespec times[2] = {
        {.tv_nsec = UTIME_OMIT}, {.tv_sec = marked / SECOND, .tv_nsec = (long)(marked % SECOND)}};

    return status->st_ino != 0 &&
           (file->members != NULL ? utimensat(file->fd, file->members[index], times, 0)
                                  : futimens(file->fd, times)) == 0;
}

static void add_file(struct watch *watch, const struct stat *status) {
    watch->contents = checksum_mix(watch->contents, (uint64_t)status->st_ino);
    watch->contents = checksum_mix(watch->contents, (uint64_t)status->st_size);
    watch->contents = checksum_mix(watch->contents, (uint64_t)nanoseconds(status->MODIFIED_AT));
    watch->changes = checksum_mix(watch->changes, (uint64_t)nanoseconds(status->CHANGED_AT));
    watch->identity = (struct file_id){status->st_dev, status->st_ino};
    watch->modified = MAX(watch->modified, status->st_mtime);
}

struct watch watch_take(const struct image_file *file, int64_t since) {
    struct watch watch = {.is_sure = true, .losses = mappings_lost()};
    struct stat status;

    for (size_t i = 0; has_file(file, i); i++) {
        watch.is_blind |= !read_status(file, i, &status);
        watch.is_sure &= is_quiet(&status, since);
        add_file(&watch, &status);
    }
    return watch;
}

void watch_mark(struct watch *watch, const struct image_file *file, uint64_t mark) {
    const int64_t now = watch_clock();
    struct stat status;

    if ((watch->is_sure || watch->modified < now / SECOND - 2) &&
        watch_take(file, now).contents == watch->contents)
        return; /* nothing was written after all */
    *watch = (struct watch){.is_sure = true, .losses = watch->losses};
    for (size_t i = 0; has_file(file, i); i++) {
        watch->is_blind |= !read_status(file, i, &status);
        if (file->members == NULL || !is_quiet(&status, now)) {
            watch->is_blind |= set_mark(file, i, &status, mark) && !read_status(file, i, &status);
            watch->is_sure &= bears(&status, mark);
        }
        add_file(watch, &status);
    }
}

bool watch_finds_mark(const struct image_file *file, uint64_t mark) {
    struct stat status;
    return read_status(file, 0, &status) && bears(&status, mark) &&
           nanoseconds(status.CHANGED_AT) <= nanoseconds(status.MODIFIED_AT);
}

bool watch_is_unchanged(const struct watch *watch, const struct image_file *file) {
    const struct watch now = watch_take(file, 0);
    return watch->is_sure && !watch->is_blind && now.contents == watch->contents &&
           now.changes == watch->changes && now.losses == watch->losses &&
           is_still_at(file->fd, file->path);
}

bool watch_sees_writes(const struct watch *watch, const struct image_file *file) {
    const struct watch now = watch_take(file, 0);

    if (!watch->is_blind && !now.is_blind && now.contents != watch->contents)
        return true;
    errno = ENOENT;
    return !is_still_at(file->fd, file->path) && errno == ENOENT;
}

bool is_part_of_image(const struct image_file *file, const struct stat *status) {
    struct stat part;

    for (size_t i = 0; has_file(file, i); i++)
        if (!read_status(file, i, &part) ||
            is_same_file((struct file_id){part.st_dev, part.st_ino}, status))
            return true;
    return false;
}
