/* Telling whether another process has changed an image, from the sizes and times of its files. An
 * image is one file, or else the `members` of a directory. A struct watch is a snapshot of them.
 *
 * The kernel's file times advance in coarse ticks, so a write soon after another may leave them as
 * they were. A snapshot is therefore reliable only if each file
 *   - has settled: it last changed more than a tick ago, so that a new write gets a later time; or
 *   - has a mark: an mtime whose digits below the millisecond were chosen by its last writer, and
 *     which any later write replaces. */
#include "host/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <time.h>

enum {
    NS_PER_SECOND = 1000000000,
    NS_PER_MS = 1000000,
    FINE_TICK_NS = 20 * NS_PER_MS, /* the longest tick where file times have fractions */
    COARSE_TICK_SECONDS = 2,       /* the longest tick where they do not */
    MARK_UNIT_NS = 100,            /* as fine as Windows keeps times */
};

static int64_t to_nanoseconds(struct timespec time) {
    return (int64_t)((uint64_t)time.tv_sec * NS_PER_SECOND + (uint64_t)time.tv_nsec);
}

/* Returns the time of day, in nanoseconds since 1970. */
int64_t realtime_ns(void) {
    struct timespec now = {0};

    clock_gettime(CLOCK_REALTIME, &now);
    return to_nanoseconds(now);
}

/* ---- An image's files, by index ---- */

static size_t count_image_files(const struct image_file *file) {
    size_t count = 0;

    if (file->members == NULL)
        return 1;
    while (file->members[count] != NULL)
        count++;
    return count;
}

/* Gets the STATUS of one of the image's files, or else zeros. A missing file is no failure. */
static bool stat_image_file(const struct image_file *file, size_t index, struct stat *status) {
    int result;

    if (file->members != NULL)
        result = fstatat(file->fd, file->members[index], status, 0);
    else
        result = fstat(file->fd, status);
    if (result == 0)
        return true;
    *status = (struct stat){0};
    return errno == ENOENT;
}

/* Returns whether STATUS is that of one of the image's files. When in doubt, it says yes. */
bool is_part_of_image(const struct image_file *file, const struct stat *status) {
    const size_t file_count = count_image_files(file);
    struct stat part;

    for (size_t i = 0; i < file_count; i++) {
        if (!stat_image_file(file, i, &part))
            return true;
        if (is_same_file((struct file_id){part.st_dev, part.st_ino}, status))
            return true;
    }
    return false;
}

/* ---- Snapshots ---- */

/* Returns whether a file last changed more than a tick before the time SINCE. */
static bool has_settled(const struct stat *status, int64_t since) {
    const bool has_fine_times = status->CHANGED_AT.tv_nsec != 0;
    const int64_t tick =
        has_fine_times ? FINE_TICK_NS : (int64_t)COARSE_TICK_SECONDS * NS_PER_SECOND;

    return to_nanoseconds(status->CHANGED_AT) < since - tick;
}

static void add_to_snapshot(struct watch *watch, const struct stat *status) {
    const uint64_t mtime = (uint64_t)to_nanoseconds(status->MODIFIED_AT);
    const uint64_t ctime = (uint64_t)to_nanoseconds(status->CHANGED_AT);

    watch->contents_hash = checksum_mix(watch->contents_hash, (uint64_t)status->st_ino);
    watch->contents_hash = checksum_mix(watch->contents_hash, (uint64_t)status->st_size);
    watch->contents_hash = checksum_mix(watch->contents_hash, mtime);
    watch->ctime_hash = checksum_mix(watch->ctime_hash, ctime);
    watch->identity = (struct file_id){status->st_dev, status->st_ino};
    watch->modified = MAX(watch->modified, status->st_mtime);
}

/* Takes a snapshot of the image. It is reliable if each file had settled by the time SINCE. */
struct watch watch_snapshot(const struct image_file *file, int64_t since) {
    const size_t file_count = count_image_files(file);
    struct watch watch = {.is_reliable = true, .mapping_losses = mapping_loss_count()};
    struct stat status;

    for (size_t i = 0; i < file_count; i++) {
        if (!stat_image_file(file, i, &status))
            watch.is_incomplete = true;
        if (!has_settled(&status, since))
            watch.is_reliable = false;
        add_to_snapshot(&watch, &status);
    }
    return watch;
}

/* Returns whether the image is certainly as it was when the snapshot WATCH was taken. */
bool watch_is_unchanged(const struct watch *watch, const struct image_file *file) {
    const struct watch current = watch_snapshot(file, 0);

    if (!watch->is_reliable || watch->is_incomplete)
        return false;
    if (current.contents_hash != watch->contents_hash || current.ctime_hash != watch->ctime_hash)
        return false;
    if (current.mapping_losses != watch->mapping_losses)
        return false;
    return is_still_at(file->fd, file->path);
}

/* Returns whether the image was certainly written, replaced or removed since the snapshot WATCH. */
bool watch_sees_writes(const struct watch *watch, const struct image_file *file) {
    const struct watch current = watch_snapshot(file, 0);
    const bool can_compare = !watch->is_incomplete && !current.is_incomplete;

    if (can_compare && current.contents_hash != watch->contents_hash)
        return true;
    return is_replaced_or_removed(file->fd, file->path);
}

/* ---- Marks ---- */

/* Returns the nanoseconds past a whole millisecond that stand for MARK. They are never 0, because
 * every file has that on a host with coarse times. */
static long mark_to_nanoseconds(uint64_t mark) {
    const uint64_t nonzero_values = NS_PER_MS / MARK_UNIT_NS - 1;
    return (long)(1 + mark % nonzero_values) * MARK_UNIT_NS;
}

static bool has_mark(const struct stat *status, uint64_t mark) {
    return status->MODIFIED_AT.tv_nsec % NS_PER_MS == mark_to_nanoseconds(mark);
}

/* Sets the mtime of one of the image's files to the next time that has MARK. That lies slightly in
 * the future, and so after the ctime which this call gives the file. */
static bool set_marked_mtime(const struct image_file *file, size_t index, uint64_t mark) {
    const int64_t earliest = realtime_ns() + NS_PER_MS / 4;
    const int64_t delay =
        (mark_to_nanoseconds(mark) - earliest % NS_PER_MS + NS_PER_MS) % NS_PER_MS;
    const int64_t mtime = earliest + delay;
    const struct timespec times[2] = {
        {.tv_nsec = UTIME_OMIT},
        {.tv_sec = mtime / NS_PER_SECOND, .tv_nsec = (long)(mtime % NS_PER_SECOND)},
    };

    if (file->members != NULL)
        return utimensat(file->fd, file->members[index], times, 0) == 0;
    return futimens(file->fd, times) == 0;
}

/* Marks one of the image's files, and updates its STATUS. If the file does not have the mark
 * afterwards, the snapshot WATCH becomes unreliable. */
static void mark_file(struct watch *watch, const struct image_file *file, size_t index,
                      uint64_t mark, struct stat *status) {
    const bool exists = status->st_ino != 0;

    if (exists && set_marked_mtime(file, index, mark)) {
        if (!stat_image_file(file, index, status))
            watch->is_incomplete = true;
    }
    if (!has_mark(status, mark))
        watch->is_reliable = false;
}

/* Returns whether it is certain, at the time NOW, that nothing was written since the snapshot. */
static bool is_unwritten(const struct watch *watch, const struct image_file *file, int64_t now) {
    const bool is_mtime_old = watch->modified < now / NS_PER_SECOND - COARSE_TICK_SECONDS;

    if (!watch->is_reliable && !is_mtime_old)
        return false;
    const struct watch current = watch_snapshot(file, now);
    return current.contents_hash == watch->contents_hash;
}

/* For the lock's holder, after it may have written: marks the image, and takes a new snapshot. In a
 * directory, the files that have settled were not written, and are left alone. */
void watch_mark(struct watch *watch, const struct image_file *file, uint64_t mark) {
    const size_t file_count = count_image_files(file);
    const int64_t now = realtime_ns();
    struct stat status;

    if (is_unwritten(watch, file, now))
        return;
    *watch = (struct watch){.is_reliable = true, .mapping_losses = watch->mapping_losses};
    for (size_t i = 0; i < file_count; i++) {
        if (!stat_image_file(file, i, &status))
            watch->is_incomplete = true;
        if (file->members == NULL || !has_settled(&status, now))
            mark_file(watch, file, i, mark, &status);
        add_to_snapshot(watch, &status);
    }
}
