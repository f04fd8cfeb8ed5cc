/* Undoing a journalled commit. A journal is untrusted, like the image beside it. */
#include "base/bytes.h"
#include "base/checksum.h"
#include "base/disk.h"
#include "base/fetch.h"
#include "base/input.h"
#include "base/journal_file.h"
#include "base/system.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

bool find_journal(const char *image_path, struct journal_path *path) {
    char real[PATH_MAX];
    if (realpath(strcmp(image_path, "-") == 0 ? "/dev/stdin" : image_path, real) == NULL)
        return false;
    snprintf(path->text, sizeof path->text, "%s" JOURNAL_SUFFIX, real);
    return true;
}

void journal_discard(const char *image_path) {
    struct journal_path path;
    if (find_journal(image_path, &path) && access(path.text, F_OK) == 0)
        disk_remove(path.text);
}

bool write_mark(int fd, const uint8_t *journal) {
    uint8_t sector[SECTOR] = {0};
    memcpy(sector, journal, JOURNAL_HEADER);
    return disk_write(fd, sector, SECTOR,
                      (uint64_t)get_le32(journal + JOURNAL_MARK) + PAGE - SECTOR);
}

static size_t entry_size(const uint8_t *entry) {
    return get_le32(entry + 4) != 0 ? UNDO_FULL : UNDO_HEAD;
}

static uint64_t entry_offset(const uint8_t *entry) {
    return (uint64_t)get_le32(entry) * PAGE;
}

static const uint8_t *old_bytes(const uint8_t *entry) {
    static const uint8_t zeros[PAGE];
    return entry_size(entry) == UNDO_FULL ? entry + UNDO_OLD_BYTES : zeros;
}

/* Only pages that differ are written: a full disk has no room to fill a hole with zeros. */
bool undo_on_disk(int fd, const uint8_t *journal) {
    const uint8_t *entry = journal + JOURNAL_HEADER;
    uint8_t page[PAGE];

    for (uint32_t left = get_le32(journal + JOURNAL_PAGES); left > 0;
         left--, entry += entry_size(entry)) {
        const bool is_old = read_fully_at(fd, page, PAGE, entry_offset(entry)) == PAGE &&
                            memcmp(page, old_bytes(entry), PAGE) == 0;
        if (!is_old && !disk_write(fd, old_bytes(entry), PAGE, entry_offset(entry)))
            return false;
    }
    return disk_sync(fd) && disk_resize(fd, get_le32(journal + JOURNAL_OLD_SIZE)) && disk_sync(fd);
}

static bool undo_in_memory(struct image *image, const uint8_t *journal, struct error *error) {
    const uint8_t *entry = journal + JOURNAL_HEADER;

    if (!image_make_private(image, 0, error))
        return false;
    for (uint32_t left = get_le32(journal + JOURNAL_PAGES); left > 0;
         left--, entry += entry_size(entry))
        memcpy(image->bytes + entry_offset(entry), old_bytes(entry), PAGE);
    return true;
}

static bool is_whole(struct span file) {
    const uint8_t *journal = (const uint8_t *)file.bytes;
    size_t at = JOURNAL_HEADER;

    if (file.length < JOURNAL_HEADER || file.length % CHECKSUM_UNIT != 0 ||
        memcmp(journal, JOURNAL_MAGIC, JOURNAL_VERSION) != 0 ||
        get_le32(journal + JOURNAL_VERSION) != 1 ||
        get_le32(journal + JOURNAL_OLD_SIZE) > get_le32(journal + JOURNAL_MARK) ||
        !checksum_holds(journal, file.length))
        return false;
    for (uint32_t left = get_le32(journal + JOURNAL_PAGES); left > 0;
         left--, at += entry_size(journal + at))
        if (at + UNDO_HEAD > file.length || at + entry_size(journal + at) > file.length ||
            entry_offset(journal + at) + PAGE > get_le32(journal + JOURNAL_MARK))
            return false;
    return true;
}

/* Some ways to copy over an image, such as dd conv=notrunc, leave the mark. A crash leaves each
 * sector old or new, so any other shows that this is another image. */
static bool fits(const struct image *image, const uint8_t *journal) {
    const uint8_t *entry = journal + JOURNAL_HEADER;

    for (uint32_t left = get_le32(journal + JOURNAL_PAGES); left > 0;
         left--, entry += entry_size(entry)) {
        for (size_t at = 0; entry_size(entry) == UNDO_FULL && at < PAGE; at += SECTOR) {
            const uint8_t *sector = image->bytes + entry_offset(entry) + at;
            if (memcmp(sector, old_bytes(entry) + at, SECTOR) != 0 &&
                checksum(sector, SECTOR) != get_le64(entry + UNDO_HEAD + at / SECTOR * 8))
                return false;
        }
    }
    return true;
}

static bool undo(struct image *image, bool writes, struct span file, const char *path,
                 struct error *error) {
    const uint8_t *journal = (const uint8_t *)file.bytes;

    if (!is_whole(file))
        return DAMAGED(error, "bad-journal", image->size - PAGE,
                       "an edit was cut short, and its journal %s is damaged; without that file, "
                       "the image opens as it is",
                       SHOW_TEXT(path));
    if (memcmp(journal, image->bytes + image->size - SECTOR, JOURNAL_HEADER) != 0 ||
        !fits(image, journal))
        return true;
    if (!writes && !undo_in_memory(image, journal, error))
        return false;
    if (writes && !undo_on_disk(image->fd, journal))
        return FAIL_SYSTEM(error, "cannot undo an unfinished edit of %s", SHOW_TEXT(image->path));
    if (writes)
        disk_remove(path);
    image->size = get_le32(journal + JOURNAL_OLD_SIZE);
    return true;
}

bool journal_recover(struct image *image, bool writes, struct error *error) {
    uint8_t room[JOURNAL_HEADER];
    const uint8_t *mark =
        image->size > PAGE ? image_fetch(image, (uint32_t)image->size - SECTOR, sizeof room, room)
                           : NULL;
    struct journal_path path;
    struct input file = {0};

    if (mark == NULL || memcmp(mark, JOURNAL_MAGIC, JOURNAL_VERSION) != 0 ||
        get_le32(mark + JOURNAL_MARK) != image->size - PAGE || !find_journal(image->path, &path))
        return true;
    const int fd = open_file(AT_FDCWD, path.text, O_RDONLY | O_NONBLOCK | O_NOFOLLOW, 0);
    if (fd < 0)
        return errno == ENOENT ||
               FAIL_SYSTEM(error, "an edit was cut short, and its journal %s cannot be read",
                           SHOW_TEXT(path.text));
    const bool ok = input_load(&file, fd, path.text, UINT32_MAX, error) &&
                    undo(image, writes, file.bytes, path.text, error);
    close(fd);
    input_free(&file);
    return ok;
}
