#include "host/internal.h"

static bool starts_journal(const struct image_file *file, uint64_t offset) {
    const uint8_t *header = image_at(file, offset, JOURNAL_HEADER);
    return header != NULL && memcmp(header, JOURNAL_MAGIC, JOURNAL_VERSION) == 0 &&
           get_le32(header + JOURNAL_VERSION) != 1;
}

/* A journal follows the last block, unless the file was longer. Then its tail leads to it. */
static uint32_t find_journal(const struct image_file *file, uint32_t format_end) {
    const uint32_t first = div_round_up(format_end, PAGE) * PAGE;

    if (starts_journal(file, first))
        return first;
    if (file->image.size < (uint64_t)first + SECTOR)
        return 0;
    const uint8_t *tail = file->image.bytes + file->image.size - JOURNAL_TAIL;
    return memcmp(tail, JOURNAL_TAIL_MAGIC, TAIL_START) == 0 && get_le32(tail + TAIL_START) >= first
               ? get_le32(tail + TAIL_START)
               : 0;
}

static bool explain_damage(uint32_t start, struct error *error) {
    return DAMAGED(
        error, "bad-journal", start,
        "an edit was cut short, and its journal at offset %u is damaged or incomplete; "
        "'head -c %u IMAGE >COPY' gives the image as it is, perhaps with part of that edit",
        start, start);
}

static bool recover_from(struct image_file *file, uint32_t start, uint32_t format_end, bool writes,
                         struct error *error) {
    if (!writes && !image_make_private(file, 0, error))
        return false;
    const uint8_t *journal = file->image.bytes + start;
    const uint64_t length = get_le64(journal + JOURNAL_LENGTH);

    if (get_le32(journal + JOURNAL_VERSION) != 2)
        return DAMAGED(error, "bad-journal", start,
                       "an edit was cut short, and its journal has version %u, but this parse_lfs "
                       "reads versions 1 and 2",
                       get_le32(journal + JOURNAL_VERSION));
    if (get_le64(journal + JOURNAL_HEADER_SUM) != undo_header_sum(journal) ||
        get_le32(journal + JOURNAL_START) != start)
        return explain_damage(start, error);

    const bool is_ours = get_le32(journal + JOURNAL_FORMAT_END) == format_end;
    const bool is_whole = image_at(file, start, length) != NULL && undo_is_whole(journal, length);
    const uint32_t old_size = get_le32(journal + JOURNAL_OLD_SIZE);

    if (is_ours && !is_whole) /* unless it is armed, it was torn before any page changed */
        return get_le32(journal + JOURNAL_ARMED) != 0
                   ? explain_damage(start, error)
                   : undo_nothing(file, MAX(old_size, PAGE), start, writes, error);
    if (is_ours && undo_fits(file, journal))
        return undo_edit(file, journal, writes, error);
    return undo_nothing(file, MAX(old_size, format_end), start, writes, error);
}

bool journal_recover(struct image_file *file, uint32_t format_end, uint32_t data_end, bool writes,
                     struct error *error) {
    const uint32_t start = find_journal(file, format_end);

    return (start != 0 && starts_journal(file, start)
                ? recover_from(file, start, format_end, writes, error)
                : journal_v1_recover(file, data_end, writes, error)) &&
           (file->image.size <= UINT32_MAX || image_too_large(file, error));
}
