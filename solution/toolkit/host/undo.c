#include "host/internal.h"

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

uint64_t undo_header_sum(const uint8_t *journal) {
    return checksum(journal + JOURNAL_PAGES, JOURNAL_HEADER - JOURNAL_PAGES);
}

bool undo_is_whole(const uint8_t *journal, uint64_t length) {
    size_t at = JOURNAL_HEADER;

    if (length < JOURNAL_HEADER || length % CHECKSUM_UNIT != 0 ||
        get_le32(journal + JOURNAL_OLD_SIZE) > get_le32(journal + JOURNAL_START) ||
        !checksum_matches(journal, (size_t)length))
        return false;
    for (uint32_t left = get_le32(journal + JOURNAL_PAGES); left > 0;
         left--, at += entry_size(journal + at))
        if (at + UNDO_HEAD > length || at + entry_size(journal + at) > length ||
            entry_offset(journal + at) + PAGE > get_le32(journal + JOURNAL_START))
            return false;
    return true;
}

bool undo_fits(const struct image_file *file, const uint8_t *journal) {
    const uint8_t *entry = journal + JOURNAL_HEADER;

    for (uint32_t left = get_le32(journal + JOURNAL_PAGES); left > 0;
         left--, entry += entry_size(entry)) {
        for (size_t at = 0; entry_size(entry) == UNDO_FULL && at < PAGE; at += SECTOR) {
            const uint8_t *sector = file->image.bytes + entry_offset(entry) + at;
            if (memcmp(sector, old_bytes(entry) + at, SECTOR) != 0 &&
                checksum(sector, SECTOR) != get_le64(entry + UNDO_HEAD + at / SECTOR * 8))
                return false;
        }
    }
    return true;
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

static bool cannot_undo(const struct image_file *file, struct error *error) {
    return FAIL_SYSTEM(error, "cannot undo an unfinished edit of %s", ESCAPE_TEXT(file->path));
}

bool undo_edit(struct image_file *file, const uint8_t *journal, bool writes, struct error *error) {
    const uint8_t *entry = journal + JOURNAL_HEADER;

    file->image.size = get_le32(journal + JOURNAL_OLD_SIZE);
    if (writes)
        return undo_on_disk(file->fd, journal) || cannot_undo(file, error);
    for (uint32_t left = get_le32(journal + JOURNAL_PAGES); left > 0;
         left--, entry += entry_size(entry))
        memcpy(file->image.bytes + entry_offset(entry), old_bytes(entry), PAGE);
    file->is_patched = true;
    return true;
}

bool undo_nothing(struct image_file *file, uint32_t least, uint32_t end, bool writes,
                  struct error *error) {
    file->image.size = least < end && is_zero(file->image.bytes + least, end - least) ? least : end;
    return !writes || (disk_resize(file->fd, file->image.size) && disk_sync(file->fd)) ||
           cannot_undo(file, error);
}
