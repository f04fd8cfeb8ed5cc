/* Crash recovery: when an image is opened, finding the undo journal of a commit that was
 * interrupted (see journal.c), and acting on it. A journal is untrusted, like the image.
 *
 *   The journal is                     So                               Its state
 *   complete                           the commit was interrupted       JOURNAL_PENDING
 *   complete, but for other contents   another program wrote since      JOURNAL_STALE
 *   incomplete, and not armed          no page has changed yet          JOURNAL_INCOMPLETE
 *   incomplete and armed, or has a     it was damaged after it was      none: the image fails to
 *   bad header                         written                          open, with "bad-journal"
 *
 * A pending journal is rolled back, and the others are discarded. That happens in memory first, so
 * a reader needs no write permission, and a writer can check the result before the file changes. */
#include "host/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

/* ---- What both versions share ---- */

/* Returns the size of the file if it is cut at the offset END. If there are only zeros from
 * MIN_SIZE up to there, they were padding, and are cut too. */
static uint32_t size_without_padding(const struct image_file *file, uint32_t min_size,
                                     uint32_t end) {
    const bool has_padding =
        min_size < end && is_zero(file->image.bytes + min_size, end - min_size);

    return has_padding ? min_size : end;
}

/* Returns whether each page that a rollback to OLD_SIZE would cut off is empty, or among PAGES.
 * Otherwise another program has made a short image longer. */
static bool is_growth_saved(const struct image_file *file, uint32_t old_size,
                            const struct set *pages) {
    for (uint32_t page = div_round_up(old_size, PAGE); page < file->journal.offset / PAGE; page++)
        if (!set_has(pages, page) && !is_zero(file->image.bytes + (size_t)page * PAGE, PAGE))
            return false;
    return true;
}

/* Sets the state of a complete journal, which has these BYTES, by whether it fits the image. */
static bool compare_with_image(struct image_file *file, const uint8_t *bytes, struct error *error) {
    struct journal *journal = &file->journal;
    struct set pages = {0};
    const bool ok = journal_add_pages(bytes, &pages, error);

    journal->page_count = get_le32(bytes + HEADER_ENTRY_COUNT);
    journal->is_of_repair = get_le32(bytes + HEADER_IS_REPAIR) != 0;
    bool fits = journal_matches_image(bytes, file);
    if (fits)
        fits = is_growth_saved(file, get_le32(bytes + HEADER_OLD_SIZE), &pages);
    journal->state = fits ? JOURNAL_PENDING : JOURNAL_STALE;
    set_free(&pages);
    return ok;
}

/* ---- Version 1, which is read but never written ----
 *
 * Such a journal is a separate file beside the image. It applies only while the image ends in a
 * marker page, whose last sector starts with a copy of the journal's header. */

struct v1_path {
    char text[PATH_MAX + sizeof JOURNAL_V1_SUFFIX];
};

/* Returns the path of an image's journal. It is beside the real file, whatever link leads there. */
static struct v1_path v1_journal_path(const char *image_path) {
    const char *name = strcmp(image_path, "-") == 0 ? "/dev/stdin" : image_path;
    char resolved[PATH_MAX];
    struct v1_path path;

    if (realpath(name, resolved) != NULL)
        name = resolved;
    snprintf(path.text, sizeof path.text, "%s" JOURNAL_V1_SUFFIX, name);
    return path;
}

/* Returns whether STATUS is that of the image's version 1 journal. */
bool is_journal_v1_of(const struct image_file *file, const struct stat *status) {
    const struct v1_path path = v1_journal_path(file->path);
    struct stat journal;

    if (lstat(path.text, &journal) != 0)
        return false;
    return is_same_file((struct file_id){journal.st_dev, journal.st_ino}, status);
}

/* Returns whether PATH is a regular file that starts as a version 1 journal does. */
static bool has_v1_header(const char *path) {
    uint8_t header[JOURNAL_HEADER_SIZE];
    struct stat status;

    if (lstat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return false;
    const int fd = open_file(AT_FDCWD, path, O_RDONLY | O_NONBLOCK | O_NOFOLLOW, 0);
    if (fd < 0)
        return false;
    const ssize_t count = read_fully_at(fd, header, sizeof header, 0);
    close(fd);
    if (count != sizeof header || memcmp(header, JOURNAL_MAGIC, JOURNAL_MAGIC_SIZE) != 0)
        return false;
    return get_le32(header + HEADER_VERSION) == 1;
}

/* Removes the version 1 journal of an image, if it has one. A user's file of that name stays. */
void journal_v1_discard(const char *image_path) {
    const struct v1_path path = v1_journal_path(image_path);

    if (has_v1_header(path.text))
        disk_remove(path.text);
}

static bool ends_in_marker_page(const struct image_file *file) {
    const uint64_t size = file->image.size;
    uint8_t header[JOURNAL_HEADER_SIZE];

    if (size <= PAGE || size % PAGE != 0 || size > UINT32_MAX)
        return false;
    if (image_read(file, (uint32_t)size - SECTOR, header, sizeof header) != sizeof header)
        return false;
    if (memcmp(header, JOURNAL_MAGIC, JOURNAL_MAGIC_SIZE) != 0)
        return false;
    return get_le32(header + HEADER_VERSION) == 1 && get_le32(header + HEADER_START) == size - PAGE;
}

/* Reports that a marker page's journal, at PATH, has a PROBLEM. Returns false. */
static bool fail_on_v1_journal(const struct image_file *file, const char *path, const char *problem,
                               struct error *error) {
    const uint32_t marker_offset = (uint32_t)file->image.size - PAGE;

    return DAMAGED(error, "bad-journal", marker_offset,
                   "an edit was cut short, and its journal %s %s; put the journal of that edit "
                   "there, or else 'head -c %u IMAGE >COPY' gives the image as it is, perhaps with "
                   "part of that edit",
                   ESCAPE_TEXT(path), problem, marker_offset);
}

/* Checks the journal that was loaded from PATH, and sets its state. */
static bool examine_v1_journal(struct image_file *file, const char *path, struct error *error) {
    struct journal *journal = &file->journal;
    const uint8_t *bytes = (const uint8_t *)journal->v1_file.bytes.bytes;
    const uint32_t header_copy_offset = (uint32_t)file->image.size - SECTOR;

    if (!journal_is_complete(bytes, journal->v1_file.bytes.length))
        return fail_on_v1_journal(file, path, "is damaged", error);
    if (memcmp(bytes, file->image.bytes + header_copy_offset, JOURNAL_HEADER_SIZE) != 0)
        return fail_on_v1_journal(file, path, "belongs to another edit", error);
    journal->offset = (uint32_t)file->image.size - PAGE;
    journal->size_without = size_without_padding(file, journal->offset, header_copy_offset);
    journal->checksum = checksum(bytes, JOURNAL_HEADER_SIZE);
    journal->may_have_written = true;
    return compare_with_image(file, bytes, error);
}

/* Loads and examines the journal, at PATH, of an image that ends in a marker page. */
static bool load_v1_journal(struct image_file *file, const char *path, struct error *error) {
    const int fd = open_file(AT_FDCWD, path, O_RDONLY | O_NONBLOCK | O_NOFOLLOW, 0);

    if (fd < 0 && (errno == ENOENT || errno == ENAMETOOLONG))
        return fail_on_v1_journal(file, path, "is missing", error);
    if (fd < 0)
        return FAIL_SYSTEM(error, "an edit was cut short, and its journal %s cannot be read",
                           ESCAPE_TEXT(path));
    const bool is_loaded = input_load(&file->journal.v1_file, fd, path, UINT32_MAX, error);
    close(fd);
    if (!is_loaded)
        return false;
    return examine_v1_journal(file, path, error);
}

/* Looks for a version 1 journal. The last page of an image that is no longer than DATA_END may be a
 * user's data. */
static bool find_v1(struct image_file *file, uint32_t data_end, struct error *error) {
    const struct v1_path path = v1_journal_path(file->path);

    if (ends_in_marker_page(file)) {
        if (load_v1_journal(file, path.text, error))
            return true;
        /* A stored file can look like a marker page. Where one could lie, only a good journal
         * proves that the marker is real. */
        const bool may_be_user_data = error->fault == FAULT_DAMAGED && file->image.size <= data_end;
        if (!may_be_user_data)
            return false;
    }
    if (has_v1_header(path.text))
        file->journal.state = JOURNAL_LEFT_OVER;
    return true;
}

/* ---- Version 2, which is appended to the image's own file ---- */

/* Returns whether a journal of any version but 1 starts at OFFSET. */
static bool has_journal_at(const struct image_file *file, uint64_t offset) {
    const uint8_t *header = image_at(file, offset, JOURNAL_HEADER_SIZE);

    if (header == NULL || memcmp(header, JOURNAL_MAGIC, JOURNAL_MAGIC_SIZE) != 0)
        return false;
    return get_le32(header + HEADER_VERSION) != 1;
}

/* Returns the offset of the journal, or 0 if there is none. It is at the first page boundary from
 * FORMAT_END on, unless the file was longer than that. Then the trailer says where it is. */
static uint32_t locate_v2(const struct image_file *file, uint32_t format_end) {
    const uint32_t usual_start = div_round_up(format_end, PAGE) * PAGE;

    if (has_journal_at(file, usual_start))
        return usual_start;
    if (file->image.size < (uint64_t)usual_start + SECTOR)
        return 0;
    const uint8_t *trailer = file->image.bytes + file->image.size - JOURNAL_TRAILER_SIZE;
    if (memcmp(trailer, JOURNAL_TRAILER_MAGIC, JOURNAL_MAGIC_SIZE) != 0)
        return 0;
    const uint32_t start = get_le32(trailer + TRAILER_START);
    if (start < usual_start || !has_journal_at(file, start))
        return 0;
    return start;
}

/* Reports that the journal at the offset START is damaged, and returns false. */
static bool fail_on_damaged_journal(uint32_t start, struct error *error) {
    return DAMAGED(
        error, "bad-journal", start,
        "an edit was cut short, and its journal at offset %u is damaged or incomplete; "
        "'head -c %u IMAGE >COPY' gives the image as it is, perhaps with part of that edit",
        start, start);
}

/* Fails unless the HEADER that was found at the offset START is sound, and of a known version. */
static bool check_journal_header(const uint8_t *header, uint32_t start, struct error *error) {
    const uint32_t version = get_le32(header + HEADER_VERSION);

    if (version != JOURNAL_CURRENT_VERSION)
        return DAMAGED(error, "bad-journal", start,
                       "an edit was cut short, and its journal has version %u, but this parse_lfs "
                       "reads versions 1 and 2",
                       version);
    if (get_le64(header + HEADER_CHECKSUM) != journal_header_checksum(header))
        return fail_on_damaged_journal(start, error);
    if (get_le32(header + HEADER_START) != start)
        return fail_on_damaged_journal(start, error);
    return true;
}

/* Sets the state of the journal at the offset START, by the table at the top of this file. */
static bool examine_v2(struct image_file *file, uint32_t start, uint32_t format_end,
                       struct error *error) {
    struct journal *journal = &file->journal;
    const uint8_t *bytes = file->image.bytes + start;

    if (!check_journal_header(bytes, start, error))
        return false;
    const uint64_t length = get_le64(bytes + HEADER_LENGTH);
    const uint32_t old_size = get_le32(bytes + HEADER_OLD_SIZE);
    const bool is_armed = get_le32(bytes + HEADER_ARMED) != 0;
    const bool is_in_file = image_at(file, start, length) != NULL;

    journal->offset = start;
    journal->size_without = size_without_padding(file, MAX(old_size, format_end), start);
    journal->checksum = checksum(bytes, JOURNAL_HEADER_SIZE);
    if (get_le32(bytes + HEADER_FORMAT_END) != format_end) { /* an image was copied over this one */
        journal->state = JOURNAL_STALE;
        return true;
    }
    journal->may_have_written = is_armed;
    if (is_in_file && journal_is_complete(bytes, length))
        return compare_with_image(file, bytes, error);
    if (is_armed)
        return fail_on_damaged_journal(start, error);
    journal->state = JOURNAL_INCOMPLETE;
    journal->size_without = size_without_padding(file, MAX(old_size, PAGE), start);
    return true;
}

bool journal_find(struct image_file *file, uint32_t format_end, uint32_t data_end,
                  struct error *error) {
    const uint32_t start = locate_v2(file, format_end);

    input_free(&file->journal.v1_file);
    file->journal = (struct journal){0};
    if (start != 0)
        return examine_v2(file, start, format_end, error);
    return find_v1(file, data_end, error);
}

/* ---- Rolling back and discarding ---- */

/* Returns the bytes of a complete journal. Those of version 2 stay in the image's mapping, past its
 * size, for as long as the image `is_patched`. */
static const uint8_t *journal_bytes(const struct image_file *file) {
    const struct span v1_bytes = file->journal.v1_file.bytes;

    if (v1_bytes.length > 0)
        return (const uint8_t *)v1_bytes.bytes;
    return file->image.bytes + file->journal.offset;
}

static uint32_t size_before_commit(const struct image_file *file) {
    return get_le32(journal_bytes(file) + HEADER_OLD_SIZE);
}

bool journal_saved_pages(const struct image_file *file, struct set *pages, struct error *error) {
    if (file->journal.page_count == 0)
        return true;
    return journal_add_pages(journal_bytes(file), pages, error);
}

/* Makes COPY a private copy of the image up to its journal. It shares the file, but not its
 * descriptor, which only the original may close. */
static bool copy_image(struct image_file *copy, const struct image_file *file,
                       struct error *error) {
    const uint64_t size = (uint64_t)file->journal.offset + PAGE;

    *copy = (struct image_file){.path = file->path, .fd = -1, .is_private = true};
    if (file->is_stream) {
        if (!image_remap(copy, (size_t)size + MAPPING_SLACK, error))
            return false;
        memcpy(copy->image.bytes, file->image.bytes, (size_t)MIN(size, file->image.size));
        return true;
    }
    copy->fd = file->fd;
    const bool ok = image_map_private(copy, size, size, error);
    copy->fd = -1;
    return ok;
}

bool journal_try(struct image_file *trial, const struct image_file *file, bool rolls_back,
                 struct error *error) {
    if (!copy_image(trial, file, error))
        return false;
    trial->is_trial = true;
    trial->image.size = rolls_back ? size_before_commit(file) : file->journal.size_without;
    if (rolls_back)
        journal_undo_in_memory(journal_bytes(file), &trial->image);
    return true;
}

bool journal_apply_in_memory(struct image_file *file, struct error *error) {
    const enum journal_state state = file->journal.state;

    if (state == JOURNAL_NONE || state == JOURNAL_LEFT_OVER) {
        if (file->image.size > UINT32_MAX) /* which only a journal could explain */
            return fail_image_too_large(file, error);
        return true;
    }
    if (!image_make_private(file, 0, error))
        return false;
    file->is_patched = true;
    file->image.size = file->journal.size_without;
    if (state == JOURNAL_PENDING) {
        file->image.size = size_before_commit(file);
        journal_undo_in_memory(journal_bytes(file), &file->image);
    }
    return true;
}

/* Rolls a pending journal back, or else cuts the journal off. Fails with errno. */
static bool remove_from_image(const struct image_file *file, uint32_t min_size) {
    if (file->journal.state == JOURNAL_LEFT_OVER)
        return true;
    if (file->journal.state == JOURNAL_PENDING)
        return journal_undo_on_disk(journal_bytes(file), file->fd,
                                    MAX(size_before_commit(file), min_size));
    if (!disk_resize(file->fd, MAX(file->journal.size_without, min_size)))
        return false;
    return disk_sync(file->fd);
}

bool journal_apply_on_disk(struct image_file *file, uint32_t min_size, struct error *error) {
    const bool is_v1 = file->journal.v1_file.bytes.length > 0;

    if (!remove_from_image(file, min_size))
        return FAIL_SYSTEM(error, "cannot undo an unfinished edit of %s", ESCAPE_TEXT(file->path));
    if (is_v1 || file->journal.state == JOURNAL_LEFT_OVER)
        journal_v1_discard(file->path);
    file->journal.state = JOURNAL_NONE;
    file->is_patched = false;
    return true;
}
