/* Crash recovery: when an image is opened, finding the undo journal of a commit that was
 * interrupted (see journal.c), and acting on it. A journal is untrusted, like the image.
 *
 *   The journal is                       So                                 Recovery
 *   complete                             the commit was interrupted         rolls it back
 *   complete, but for other contents     an image was copied over this one  discards it
 *   incomplete, and not armed            no page has changed yet            discards it
 *   incomplete and armed, or has a       it was damaged after it was        reports "bad-journal"
 *   bad header                           written
 *
 * Throughout, WRITES says that the file itself is repaired. Otherwise only the image in memory is,
 * so that a reader needs no write permission. */
#include "host/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

/* ---- Rolling back and discarding ---- */

static bool fail_to_undo(const struct image_file *file, struct error *error) {
    return FAIL_SYSTEM(error, "cannot undo an unfinished edit of %s", ESCAPE_TEXT(file->path));
}

/* Gives the image the pages and the size that it had before the journal's commit. Without WRITES,
 * the image must be a private copy. */
static bool roll_back(struct image_file *file, const uint8_t *journal, bool writes,
                      struct error *error) {
    file->image.size = get_le32(journal + HEADER_OLD_SIZE);
    if (!writes) {
        journal_undo_in_memory(journal, &file->image);
        file->is_patched = true;
        return true;
    }
    if (!journal_undo_on_disk(journal, file->fd))
        return fail_to_undo(file, error);
    return true;
}

/* Drops a journal without undoing anything, by truncating the image at the offset END. If there are
 * only zeros from MIN_SIZE up to there, they were padding, and are dropped too. */
static bool discard_journal(struct image_file *file, uint32_t min_size, uint32_t end, bool writes,
                            struct error *error) {
    const bool has_padding =
        min_size < end && is_zero(file->image.bytes + min_size, end - min_size);

    file->image.size = has_padding ? min_size : end;
    if (!writes)
        return true;
    if (!disk_resize(file->fd, file->image.size) || !disk_sync(file->fd))
        return fail_to_undo(file, error);
    return true;
}

/* ---- Version 1, which is read but never written ----
 *
 * Such a journal is a separate file beside the image. It applies only while the image ends in a
 * marker page, whose last sector starts with a copy of the journal's header. */

#define V1_SUFFIX ".parse_lfs-journal"

struct v1_path {
    char text[PATH_MAX + sizeof V1_SUFFIX];
};

/* Returns the path of an image's journal. It is beside the real file, whatever link leads there. */
static struct v1_path v1_journal_path(const char *image_path) {
    const char *name = strcmp(image_path, "-") == 0 ? "/dev/stdin" : image_path;
    char resolved[PATH_MAX];
    struct v1_path path;

    if (realpath(name, resolved) != NULL)
        name = resolved;
    snprintf(path.text, sizeof path.text, "%s" V1_SUFFIX, name);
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

/* Removes the version 1 journal of an image, if it has one. */
void journal_v1_discard(const char *image_path) {
    const struct v1_path path = v1_journal_path(image_path);

    if (access(path.text, F_OK) == 0)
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

/* Checks CONTENTS, which were read from the journal at PATH, and rolls back or discards it. */
static bool apply_v1_journal(struct image_file *file, struct span contents, const char *path,
                             bool writes, struct error *error) {
    const uint8_t *journal = (const uint8_t *)contents.bytes;
    const uint32_t marker_offset = (uint32_t)file->image.size - PAGE;
    const uint32_t header_copy_offset = (uint32_t)file->image.size - SECTOR;

    if (!journal_is_complete(journal, contents.length))
        return fail_on_v1_journal(file, path, "is damaged", error);
    if (memcmp(journal, file->image.bytes + header_copy_offset, JOURNAL_HEADER_SIZE) != 0)
        return fail_on_v1_journal(file, path, "belongs to another edit", error);
    if (!journal_matches_image(journal, file))
        return discard_journal(file, marker_offset, header_copy_offset, writes, error);
    if (!writes && !image_make_private(file, 0, error))
        return false;
    return roll_back(file, journal, writes, error);
}

/* Loads and applies the journal of an image that ends in a marker page. */
static bool load_and_apply_v1_journal(struct image_file *file, bool writes, struct error *error) {
    const struct v1_path path = v1_journal_path(file->path);
    const int fd = open_file(AT_FDCWD, path.text, O_RDONLY | O_NONBLOCK | O_NOFOLLOW, 0);
    struct input input = {0};

    if (fd < 0 && (errno == ENOENT || errno == ENAMETOOLONG))
        return fail_on_v1_journal(file, path.text, "is missing", error);
    if (fd < 0)
        return FAIL_SYSTEM(error, "an edit was cut short, and its journal %s cannot be read",
                           ESCAPE_TEXT(path.text));
    bool ok = input_load(&input, fd, path.text, UINT32_MAX, error);
    if (ok)
        ok = apply_v1_journal(file, input.bytes, path.text, writes, error);
    close(fd);
    input_free(&input);
    return ok;
}

/* Recovers from a version 1 journal, if there is one. A writer leaves neither a marker page nor a
 * journal. The last page of an image that is no longer than DATA_END may be a user's data. */
static bool recover_v1(struct image_file *file, uint32_t data_end, bool writes,
                       struct error *error) {
    if (ends_in_marker_page(file) && !load_and_apply_v1_journal(file, writes, error)) {
        /* A stored file can look like a marker page. Where one could lie, only a good journal
         * proves that the marker is real. */
        const bool may_be_user_data = error->fault == FAULT_DAMAGED && file->image.size <= data_end;
        if (!may_be_user_data)
            return false;
    }
    if (writes)
        journal_v1_discard(file->path);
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
static uint32_t find_journal(const struct image_file *file, uint32_t format_end) {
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

/* Acts on the journal at the offset START, by the table at the top of this file. */
static bool recover_v2(struct image_file *file, uint32_t start, uint32_t format_end, bool writes,
                       struct error *error) {
    if (!writes && !image_make_private(file, 0, error))
        return false;
    const uint8_t *journal = file->image.bytes + start;
    if (!check_journal_header(journal, start, error))
        return false;

    const uint64_t length = get_le64(journal + HEADER_LENGTH);
    const uint32_t old_size = get_le32(journal + HEADER_OLD_SIZE);
    const bool is_armed = get_le32(journal + HEADER_ARMED) != 0;
    const bool is_same_layout = get_le32(journal + HEADER_FORMAT_END) == format_end;
    const bool is_in_file = image_at(file, start, length) != NULL;
    const bool is_complete = is_in_file && journal_is_complete(journal, length);

    if (is_same_layout && !is_complete) {
        if (is_armed)
            return fail_on_damaged_journal(start, error);
        return discard_journal(file, MAX(old_size, PAGE), start, writes, error);
    }
    if (is_same_layout && journal_matches_image(journal, file))
        return roll_back(file, journal, writes, error);

    /* Another image was copied over the one that crashed. */
    return discard_journal(file, MAX(old_size, format_end), start, writes, error);
}

/* Undoes an interrupted commit, if there is one, in an image whose last block ends at FORMAT_END.
 * DATA_END is for recover_v1. */
bool journal_recover(struct image_file *file, uint32_t format_end, uint32_t data_end, bool writes,
                     struct error *error) {
    const uint32_t start = find_journal(file, format_end);
    bool ok;

    if (start != 0)
        ok = recover_v2(file, start, format_end, writes, error);
    else
        ok = recover_v1(file, data_end, writes, error);
    if (!ok)
        return false;

    /* Only a journal can make an image's file reach 4 GiB, and that is now left out. */
    if (file->image.size > UINT32_MAX)
        return fail_image_too_large(file, error);
    return true;
}
