/* Telling whether another process has changed an image that is kept open. An image is one file, or
 * else the `members` of a directory. No one sign is enough, so a struct watch goes by three:
 *
 *   times      The size, mtime and ctime of each file. The kernel's times advance in coarse ticks,
 *              so they count only once a tick has passed, or after watch_mark.
 *   contents   A checksum of some of the image's structures. A write through mmap may change no
 *              time at all, as on tmpfs, and a program can put the mtime back.
 *   age        Comparing all structures would cost as much as opening the image anew. So that is
 *              done instead, whenever it takes only a small share of the time: after a pause that
 *              is much longer than the opening took, and without pauses about once a second. */
#include "host/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <time.h>
#include <unistd.h>

enum {
    NS_PER_SECOND = 1000000000,
    NS_PER_MS = 1000000,
    FINE_TICK_NS = 20 * NS_PER_MS, /* the longest tick where file times have fractions */
    COARSE_TICK_SECONDS = 2,       /* the longest tick where they do not */
    MARK_UNIT_NS = 100,            /* as fine as Windows keeps times */
    MAX_MARK_UNITS = 1000,

    UNKNOWN_CONTENTS = 0,
    MAX_RANGE_LENGTH = 16 << 10,
    MAX_WATCHED_BYTES = 32 << 10,
    PAUSE_FACTOR = 32, /* a pause is long if opening the image fits into it this many times */
    MIN_LIFETIME_MS = 1000,
};

static int64_t to_nanoseconds(struct timespec time) {
    return (int64_t)((uint64_t)time.tv_sec * NS_PER_SECOND + (uint64_t)time.tv_nsec);
}

/* Returns the time of day, in nanoseconds since 1970. */
static int64_t realtime_ns(void) {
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

/* ---- Times ---- */

/* Returns whether a file's TIME lies more than a tick before SINCE, so that a write would show. */
static bool has_settled(struct timespec time, int64_t since) {
    const int64_t tick =
        time.tv_nsec != 0 ? FINE_TICK_NS : (int64_t)COARSE_TICK_SECONDS * NS_PER_SECOND;

    return to_nanoseconds(time) < since - tick;
}

static void add_file_times(struct file_times *times, const struct stat *status) {
    const uint64_t mtime = (uint64_t)to_nanoseconds(status->MODIFIED_AT);
    const uint64_t ctime = (uint64_t)to_nanoseconds(status->CHANGED_AT);

    times->mtime_hash = checksum_mix(times->mtime_hash, (uint64_t)status->st_ino);
    times->mtime_hash = checksum_mix(times->mtime_hash, (uint64_t)status->st_size);
    times->mtime_hash = checksum_mix(times->mtime_hash, mtime);
    times->ctime_hash = checksum_mix(times->ctime_hash, ctime);
}

/* Notes the times of the image's files. They are reliable if all had settled by the time SINCE. */
static void note_times(struct watch *watch, const struct image_file *file, int64_t since) {
    const size_t file_count = count_image_files(file);
    struct stat status;

    watch->times = (struct file_times){.is_reliable = true};
    watch->modified = 0;
    for (size_t i = 0; i < file_count; i++) {
        if (!stat_image_file(file, i, &status))
            watch->times.is_incomplete = true;
        if (!has_settled(status.CHANGED_AT, since))
            watch->times.is_reliable = false;
        add_file_times(&watch->times, &status);
        watch->identity = (struct file_id){status.st_dev, status.st_ino};
        watch->modified = MAX(watch->modified, status.st_mtime);
    }
}

static struct file_times current_times(const struct image_file *file) {
    struct watch current;

    note_times(&current, file, 0);
    return current.times;
}

/* Sets the mtime of one of the image's files back by STEP_NS, and updates its STATUS. Returns
 * whether that worked. A time is never set ahead: make would skip a source that is saved next. */
static bool mark_file(const struct image_file *file, size_t index, long step_ns,
                      struct stat *status) {
    const long marked = status->MODIFIED_AT.tv_nsec - step_ns;
    const struct timespec times[2] = {
        {.tv_nsec = UTIME_OMIT},
        {.tv_sec = status->st_mtime, .tv_nsec = marked},
    };
    int result;

    if (marked <= 0) /* the host keeps no fractions of a second */
        return false;
    if (file->members != NULL)
        result = utimensat(file->fd, file->members[index], times, 0);
    else
        result = futimens(file->fd, times);
    if (result != 0 || !stat_image_file(file, index, status))
        return false;
    return status->MODIFIED_AT.tv_nsec == marked;
}

/* Makes the times reliable after the caller's own writes, so that even a write within the same tick
 * changes an mtime. In a directory, the files that were not written are left alone. */
void watch_mark(struct watch *watch, const struct image_file *file) {
    const size_t file_count = count_image_files(file);
    const int64_t now = realtime_ns();
    /* The step varies, or else two writers would leave the same time within one tick. */
    const long step_ns = MARK_UNIT_NS * (long)(1 + (uint64_t)now / 1000 % MAX_MARK_UNITS);
    struct file_times before = {0};
    struct file_times after = {.is_reliable = true};
    struct stat status;

    if (!watch->needs_mark)
        return;
    watch->needs_mark = false;
    for (size_t i = 0; i < file_count; i++) {
        if (!stat_image_file(file, i, &status))
            return;
        add_file_times(&before, &status);
        if (!has_settled(status.MODIFIED_AT, now) && !mark_file(file, i, step_ns, &status))
            return;
        add_file_times(&after, &status);
    }
    if (before.mtime_hash == watch->times.mtime_hash)
        watch->times = after;
}

/* ---- Contents ---- */

/* Mixes a RANGE of the file FD into SUM. Past the file's end it takes zeros. */
static bool add_file_range(uint64_t *sum, int fd, struct watched_range range) {
    const uint32_t padded_length = div_round_up(range.length, CHECKSUM_UNIT) * CHECKSUM_UNIT;
    uint8_t bytes[MAX_RANGE_LENGTH];
    const ssize_t count = read_fully_at(fd, bytes, range.length, range.offset);

    if (count < 0)
        return false;
    memset(bytes + count, 0, padded_length - (size_t)count);
    *sum = checksum_mix(*sum, checksum(bytes, padded_length));
    return true;
}

/* Mixes into SUM the watched ranges of a directory, whose files are all mapped as they are, and its
 * last file. That is its checkpoint, which every commit changes. */
static bool add_directory(uint64_t *sum, const struct watch *watch, const struct image_file *file) {
    const char *name = file->members[count_image_files(file) - 1];

    for (size_t i = 0; i < watch->range_count; i++) {
        const struct watched_range range = watch->ranges[i];
        const uint32_t length = range.length - range.length % CHECKSUM_UNIT;
        const uint8_t *bytes = image_at(file, range.offset, length);
        if (bytes != NULL)
            *sum = checksum_mix(*sum, checksum(bytes, length));
    }
    const int fd = open_file(file->fd, name, O_RDONLY | O_NONBLOCK, 0);
    if (fd < 0)
        return errno == ENOENT;
    const bool ok = add_file_range(sum, fd, (struct watched_range){0, SECTOR});
    close(fd);
    return ok;
}

/* Returns the checksum of the watched bytes as the file has them, and not as a private copy has.
 * Returns UNKNOWN_CONTENTS if they cannot be read. */
static uint64_t checksum_contents(const struct watch *watch, const struct image_file *file) {
    uint64_t sum = 1;

    if (file->members != NULL)
        return add_directory(&sum, watch, file) ? sum : UNKNOWN_CONTENTS;
    for (size_t i = 0; i < watch->range_count; i++)
        if (!add_file_range(&sum, file->fd, watch->ranges[i]))
            return UNKNOWN_CONTENTS;
    return sum;
}

void watch_add_range(struct watch *watch, uint32_t offset, uint32_t length) {
    uint32_t allowed = MIN(length, MAX_WATCHED_BYTES - watch->watched_bytes);

    if (allowed == 0)
        return;
    if (watch->range_count > 0) {
        struct watched_range *last = &watch->ranges[watch->range_count - 1];
        if (last->offset + last->length == offset && last->length + allowed <= MAX_RANGE_LENGTH) {
            last->length += allowed;
            watch->watched_bytes += allowed;
            return;
        }
    }
    if (watch->range_count == MAX_WATCHED_RANGES)
        return;
    allowed = MIN(allowed, MAX_RANGE_LENGTH);
    watch->ranges[watch->range_count] = (struct watched_range){offset, allowed};
    watch->range_count++;
    watch->watched_bytes += allowed;
}

/* ---- Starting and renewing a watch ---- */

struct watch watch_before_opening(void) {
    return (struct watch){.started = realtime_ns(), .started_cpu_us = cpu_time_us()};
}

void watch_note_times(struct watch *watch, const struct image_file *file) {
    watch->mapping_losses = mapping_loss_count();
    note_times(watch, file, watch->started);
}

void watch_note_contents(struct watch *watch, const struct image_file *file) {
    const uint64_t cost_us = cpu_time_us() - watch->started_cpu_us;

    /* Each format starts with a checkpoint region or a superblock. */
    if (watch->range_count == 0 && file->members == NULL)
        watch_add_range(watch, 0, MAX_RANGE_LENGTH);
    watch->contents_hash = checksum_contents(watch, file);
    watch->used_ms = monotonic_ms();
    watch->max_pause_ms = 1 + cost_us * PAUSE_FACTOR / 1000;
    watch->expires_ms = watch->used_ms + MAX(watch->max_pause_ms, MIN_LIFETIME_MS);
}

void watch_note_own_writes(struct watch *watch, const struct image_file *file) {
    const struct file_times old = watch->times;

    watch->used_ms = monotonic_ms();
    note_times(watch, file, 0);
    watch->contents_hash = checksum_contents(watch, file);
    if (watch->times.mtime_hash == old.mtime_hash) /* nothing was written, or within one tick */
        watch->times.is_reliable = old.is_reliable;
    else
        watch->needs_mark = true;
}

/* ---- Looking for changes ---- */

/* Returns whether what was read of the image can still be relied on. */
bool watch_is_unchanged(struct watch *watch, const struct image_file *file) {
    const uint64_t now = monotonic_ms();

    if (now >= watch->expires_ms || now - watch->used_ms > watch->max_pause_ms)
        return false;
    watch->used_ms = now;
    if (!watch->times.is_reliable || watch->times.is_incomplete)
        return false;
    if (mapping_loss_count() != watch->mapping_losses)
        return false;

    const struct file_times times = current_times(file);
    if (times.mtime_hash != watch->times.mtime_hash || times.ctime_hash != watch->times.ctime_hash)
        return false;
    const uint64_t contents = checksum_contents(watch, file);
    if (contents == UNKNOWN_CONTENTS || contents != watch->contents_hash)
        return false;
    return is_still_at(file->fd, file->path);
}

/* Returns whether the image was certainly written, replaced or removed. A new ctime alone does not
 * show that, because a chmod sets it too. */
bool watch_sees_writes(const struct watch *watch, const struct image_file *file) {
    const struct file_times times = current_times(file);
    const bool can_compare = !watch->times.is_incomplete && !times.is_incomplete;

    if (can_compare && times.mtime_hash != watch->times.mtime_hash)
        return true;
    const uint64_t contents = checksum_contents(watch, file);
    const bool are_known = contents != UNKNOWN_CONTENTS && watch->contents_hash != UNKNOWN_CONTENTS;
    if (are_known && contents != watch->contents_hash)
        return true;
    return is_replaced_or_removed(file->fd, file->path);
}
