/* Getting an image into memory, and reading it there.
 *
 * image_file_open locks the image, and then:
 *   - maps a regular file, read-only;
 *   - reads a pipe or a device into memory;
 *   - only opens a directory, and leaves it to the format to map the files in it.
 *
 * Edits and crash recovery later replace the mapping with a private copy, which can be changed
 * while the file stays as it is. */
#include "host/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

/* An endless pipe must not take all memory. A log has at most 1 GiB, and the extra MiB is for what
 * a crashed edit may have left after a full one. */
#define MAX_STREAM_SIZE ((size_t)1025 << 20)

/* The largest image, with the largest journal. */
#define MAX_FILE_SIZE ((uint64_t)9 << 30)

/* From this size on, it pays to choose between pread and the mapping. */
enum { LARGE_IMAGE_SIZE = 4 << 20 };

/* ---- Reading ---- */

/* Returns a pointer to LENGTH bytes at OFFSET, or NULL unless all of them are in the image. */
const uint8_t *image_at(const struct image_file *file, uint64_t offset, uint64_t length) {
    if (offset > file->image.size || length > file->image.size - offset)
        return NULL;
    return file->image.bytes + offset;
}

/* Copies LENGTH bytes, or as many as the image has from OFFSET on, and returns how many. It tries
 * pread first if `fetch` is set, which says that pread is faster than the mapping. */
uint32_t image_read(const struct image_file *file, uint32_t offset, void *into, uint32_t length) {
    if (offset >= file->image.size)
        return 0;
    length = (uint32_t)MIN(length, file->image.size - offset);
    if (file->image.fetch != NULL) {
        const ssize_t count = pread(file->fd, into, length, offset);
        if (count == (ssize_t)length)
            return length;
    }
    memcpy(into, file->image.bytes + offset, length);
    return length;
}

struct span image_fetch_short(const struct image_file *file, struct span bytes,
                              char copy[DATA_BLOCK_SIZE]) {
    const uintptr_t offset = (uintptr_t)bytes.bytes - (uintptr_t)file->image.bytes;

    if (!file->is_large || bytes.length > DATA_BLOCK_SIZE || offset >= file->image.size)
        return bytes;
    if (pread(file->fd, copy, bytes.length, (off_t)offset) != (ssize_t)bytes.length)
        return bytes;
    return (struct span){copy, bytes.length};
}

/* The `fetch` through which the parser reads a large file, where a pread of a few bytes is faster
 * than a page fault. Returns a copy of the bytes, which lasts until the next call. */
static const char *fetch_by_pread(const struct image *image, uint32_t offset, uint32_t length) {
    static char copy[DATA_BLOCK_SIZE]; /* the parser asks for at most a block */

    image_read((const struct image_file *)image, offset, copy, MIN(length, sizeof copy));
    return copy;
}

/* ---- Opening and closing ---- */

static bool fail_to_open(const struct image_file *file, struct error *error) {
    return FAIL_SYSTEM(error, "cannot open %s", ESCAPE_TEXT(file->path));
}

static bool fail_to_map(const struct image_file *file, struct error *error) {
    const char *advice =
        errno == ENOMEM ? ", which must fit in the address space (see ulimit -v)" : "";
    return FAIL_SYSTEM(error, "cannot map %s%s", ESCAPE_TEXT(file->path), advice);
}

/* Reports that the file is too large to be an image, and returns false. */
bool fail_image_too_large(const struct image_file *file, struct error *error) {
    return DAMAGED(error, "too-large", 0,
                   "the file has %ju bytes, and no image reaches 4 GiB (a log ends at 1 GiB)",
                   (uintmax_t)file->image.size);
}

/* Maps all SIZE bytes of a regular file, read-only, as the image. */
static bool map_whole_file(struct image_file *file, uint64_t size, struct error *error) {
    file->image.size = size;
    file->is_large = size >= LARGE_IMAGE_SIZE;
    file->image.fetch = file->is_large ? fetch_by_pread : NULL;
    if (size > MIN(MAX_FILE_SIZE, SIZE_MAX))
        return fail_image_too_large(file, error);
    file->mapped_length = (size_t)size;
    if (size == 0)
        return true;
    file->image.bytes = map_file(NULL, file->mapped_length, file->fd, SHARED_READ_ONLY);
    if (file->image.bytes == NULL)
        return fail_to_map(file, error);
    mapping_set_source(file->image.bytes, (struct mapping_source){.fd = file->fd});
    return true;
}

/* Reads a pipe or a device to its end, as the image. */
static bool read_whole_stream(struct image_file *file, struct error *error) {
    file->is_stream = true;
    file->is_private = true;
    const ssize_t count =
        read_into_mapping(file->fd, MAX_STREAM_SIZE, &file->image.bytes, &file->mapped_length);
    if (count < 0 && errno == ENOMEM)
        return fail_to_map(file, error);
    if (count < 0)
        return FAIL_SYSTEM(error, "cannot read %s", ESCAPE_TEXT(file->path));
    file->image.size = (uint64_t)count;
    if (file->image.size > MAX_STREAM_SIZE)
        return DAMAGED(error, "too-large", MAX_STREAM_SIZE,
                       "the pipe holds more than the 1 GiB limit");
    return true;
}

/* Locks the open file, unless the caller holds the lock already, and then gets its STATUS. */
static bool lock_and_stat(const struct image_file *file, struct access_options access,
                          struct stat *status, struct error *error) {
    const enum lock lock = access.writes ? LOCK_WRITER : LOCK_READER;

    if (!access.skips_lock && !lock_take(file->fd, lock, access.deadline, file->path, error))
        return false;
    if (fstat(file->fd, status) != 0)
        return fail_to_open(file, error);
    return true;
}

/* Opens the image's path, locks it, and gets its STATUS. */
static bool open_and_lock(struct image_file *file, struct access_options access,
                          struct stat *status, struct error *error) {
    for (;;) {
        file->fd = open_file(AT_FDCWD, file->path, access.writes ? O_RDWR : O_RDONLY, 0);
        if (file->fd < 0 && errno == EISDIR)
            file->fd = open_file(AT_FDCWD, file->path, O_RDONLY, 0);
        if (file->fd < 0)
            return fail_to_open(file, error);
        if (!lock_and_stat(file, access, status, error))
            return false;

        /* The lock's last holder may have replaced the image. An old file can still be read. But
         * a write to it would be lost, and an old directory has been emptied. */
        const bool needs_current_image = access.writes || S_ISDIR(status->st_mode);
        if (!needs_current_image || is_still_at(file->fd, file->path))
            return true;
        close(file->fd);
    }
}

/* Opens the image that is on stdin. A file can be mapped only if stdin is at its start. */
static bool open_stdin(struct image_file *file, struct access_options access, struct error *error) {
    struct stat status;

    file->fd = STDIN_FILENO;
    if (access.writes || isatty(STDIN_FILENO))
        return FAIL(error, FAULT_USAGE, "'-' reads the image from stdin, %s",
                    access.writes ? "so it cannot be edited" : "but stdin is a terminal");
    if (!lock_and_stat(file, access, &status, error))
        return false;
    file->is_directory = S_ISDIR(status.st_mode);
    if (file->is_directory)
        return true;
    if (S_ISREG(status.st_mode) && lseek(file->fd, 0, SEEK_CUR) == 0)
        return map_whole_file(file, (uint64_t)status.st_size, error);
    return read_whole_stream(file, error);
}

bool image_file_open(struct image_file *file, const char *path, struct access_options access,
                     struct error *error) {
    struct stat status;

    *file = (struct image_file){.path = path, .fd = -1};
    if (strcmp(path, "-") == 0)
        return open_stdin(file, access, error);
    if (!open_and_lock(file, access, &status, error))
        return false;
    file->is_directory = S_ISDIR(status.st_mode);
    if (file->is_directory)
        return true;
    if (S_ISREG(status.st_mode))
        return map_whole_file(file, (uint64_t)status.st_size, error);
    if (access.writes)
        return FAIL(error, FAULT_REFUSED, "%s is not a regular file, so it cannot be edited",
                    ESCAPE_TEXT(file->path));
    return read_whole_stream(file, error);
}

/* Unmaps, unlocks and closes the image. Stdin is unlocked, but stays open. */
void image_file_close(struct image_file *file) {
    if (file->image.bytes != NULL)
        unmap_file(file->image.bytes, file->mapped_length);
    input_free(&file->journal.v1_file);
    if (file->fd > STDERR_FILENO)
        close(file->fd);
    else if (file->fd == STDIN_FILENO)
        lock_drop(file->fd);
    *file = (struct image_file){.fd = -1};
}

/* ---- Private copies ---- */

/* Drops the image's bytes, and maps CAPACITY zeros in their place. The caller sets the image's
 * size. The old mapping goes first, as the address space may be too small for both. */
bool image_remap(struct image_file *file, size_t capacity, struct error *error) {
    if (file->image.bytes != NULL)
        unmap_file(file->image.bytes, file->mapped_length);
    file->image.bytes = map_file(NULL, capacity, -1, PRIVATE_COPY);
    if (file->image.bytes == NULL) {
        file->image.size = 0;
        file->mapped_length = 0;
        return fail_to_map(file, error);
    }
    file->mapped_length = capacity;
    return true;
}

/* Maps at least CAPACITY zeros as the image, and a private copy of the file's first LENGTH bytes
 * over their start. */
bool image_map_private(struct image_file *file, uint64_t length, uint64_t capacity,
                       struct error *error) {
    const uint64_t with_slack = MAX(capacity, file->image.size) + MAPPING_SLACK;
    const uint64_t mapping_size = with_slack - with_slack % HUGE_PAGE;

    /* pread would miss the changes to the copy, so from now on all reads use the mapping. */
    file->is_large = false;
    file->image.fetch = NULL;
    file->is_private = true;
    if (!image_remap(file, (size_t)MIN(mapping_size, SIZE_MAX), error))
        return false;
    if (map_file(file->image.bytes, (size_t)length, file->fd, PRIVATE_COPY) == NULL)
        return FAIL_SYSTEM(error, "cannot map %s", ESCAPE_TEXT(file->path));
    mapping_set_source(file->image.bytes, (struct mapping_source){.fd = file->fd});
    return true;
}

/* Makes the image a private copy with space for CAPACITY bytes, unless it is one already. */
bool image_make_private(struct image_file *file, size_t capacity, struct error *error) {
    if (file->is_private && capacity <= file->mapped_length)
        return true;
    return image_map_private(file, file->image.size - file->padding, capacity, error);
}

/* Maps the file over its old mapping, which drops the pages of that. */
bool image_forget_pages(struct image_file *file) {
    if (file->is_private) /* its changes would be lost */
        return false;
    if (file->is_directory || file->mapped_length == 0)
        return true;
    return map_file(file->image.bytes, file->mapped_length, file->fd, SHARED_READ_ONLY) != NULL;
}

/* Extends a shorter image to SIZE with zeros, in memory only. A private copy that has no space for
 * them stays short, because mapping it anew would lose its contents. */
bool image_pad(struct image_file *file, uint32_t size, struct error *error) {
    const bool was_private = file->is_private;

    if (size <= file->image.size)
        return true;
    if (was_private && size > file->mapped_length)
        return true;
    if (!image_make_private(file, size, error))
        return false;
    file->padding = size - (uint32_t)file->image.size;
    if (was_private) /* an edit that was undone may have left bytes there */
        memset(file->image.bytes + file->image.size, 0, file->padding);
    file->image.size = size;
    return true;
}

/* ---- Preparing for many small reads from all over a large file ----
 *
 * Nothing below changes a result, only how soon it comes. A page fault costs about ten preads, and
 * maps 64 KiB, or 2 MiB where the page cache holds huge pages. So the mapping wins for structures
 * that lie close together or in huge pages, and pread wins otherwise. If the file is not cached,
 * what counts is to ask the kernel for all the needed pages at once, and for no others. */

enum {
    BYTES_PER_FAULT = 64 << 10,
    PREADS_PER_FAULT = 10,
    MIN_READS_TO_PLAN = 256, /* fewer are over before a better way could be found */
    CACHE_SAMPLE_COUNT = 8,
    CACHE_LINE_SIZE = 64,
};

/* Returns whether the OFFSETS lie so close together that faulting them in costs no more than a
 * pread for each. */
static bool are_offsets_dense(const uint32_t *offsets, size_t count) {
    uint8_t faulted[((uint64_t)1 << 32) / BYTES_PER_FAULT / 8] = {0}; /* a bit for each window */
    size_t fault_count = 0;

    for (size_t i = 0; i < count; i++) {
        const uint32_t window = offsets[i] / BYTES_PER_FAULT;
        if (bit_is_set(faulted, window))
            continue;
        set_bit(faulted, window, true);
        fault_count++;
        if (fault_count * PREADS_PER_FAULT > count)
            return false;
    }
    return true;
}

/* Guesses from a few samples whether some of the OFFSETS are missing from the page cache. */
static bool seems_uncached(const struct image *image, const uint32_t *offsets, size_t count) {
    /* Other hosts cannot tell, and asking for scattered pages that are cached does no harm. */
    if (!ON_LINUX)
        return !are_offsets_dense(offsets, count);
    for (size_t i = 0; i < CACHE_SAMPLE_COUNT; i++) {
        const size_t middle_of_part = (2 * i + 1) * count / CACHE_SAMPLE_COUNT / 2;
        const uint32_t offset = offsets[middle_of_part];
        if (offset < image->size && !is_in_page_cache(image->bytes + offset))
            return true;
    }
    return false;
}

/* Asks the kernel to start reading the page at each of the OFFSETS, with one request for each run
 * of adjacent pages. */
static void request_pages(const struct image_file *file, const uint32_t *offsets, size_t count) {
    size_t next = 0;

    while (next < count) {
        const uint64_t first_page = offsets[next] / PAGE;
        uint64_t last_page = first_page;
        for (; next < count; next++) {
            const uint64_t page = offsets[next] / PAGE;
            if (page < first_page || page > last_page + 1)
                break;
            last_page = MAX(last_page, page);
        }
        const uint64_t start = first_page * PAGE;
        const uint64_t end = MIN((last_page + 1) * PAGE, file->image.size);
        if (start < end)
            expect_reading(file->fd, file->image.bytes, start, end - start);
    }
}

/* Prepares for a read at each of the OFFSETS. Returns whether pread will then be faster than the
 * mapping. */
static bool prepare_reads(const struct image_file *file, const uint32_t *offsets, size_t count) {
    if (count > 0 && seems_uncached(&file->image, offsets, count)) {
        request_pages(file, offsets, count);
        return true;
    }
    if (count < MIN_READS_TO_PLAN)
        return true;
    if (are_offsets_dense(offsets, count))
        return false;
    const bool has_huge_pages = map_huge_pages(file->image.bytes, file->image.size);
    return !has_huge_pages;
}

/* Prepares a large image for a read at each of the OFFSETS, and chooses how it is read from now. */
void image_fetch_ahead(struct image_file *file, const uint32_t *offsets, size_t count) {
    if (!file->is_large)
        return;
    const bool prefers_pread = prepare_reads(file, offsets, count);
    file->image.fetch = prefers_pread ? fetch_by_pread : NULL;
}

/* Brings two cache lines at each of the OFFSETS into the processor's cache. Done in a burst, the
 * waits for memory overlap. It does nothing if the image is being read with pread. */
void prefetch(const struct image *image, const uint32_t *offsets, size_t count) {
    if (image->fetch != NULL || count == 0)
        return;

    /* A prefetch instruction cannot fault a page in, so the last offset gets a real read. */
    const volatile uint8_t *last = image->bytes + MIN(offsets[count - 1], image->size - 1);
    (void)*last;
    for (size_t i = 0; i < count; i++) {
        const uint8_t *start = image->bytes + MIN(offsets[i], image->size - 2 * CACHE_LINE_SIZE);
        __builtin_prefetch(start);
        __builtin_prefetch(start + CACHE_LINE_SIZE);
    }
}
