#include "host/internal.h"

enum { READ_PAGES = 64, WRITE_PAGES = 128, WORTH_FREEING = 1 << 20 };

static const uint8_t zeros[PAGE];

/* A page that ends up as it was is not dirty after all. */
static bool add_page(struct pages *pages, uint32_t page, const uint8_t *old, struct buffer *journal,
                     struct error *error) {
    const uint8_t *edited = pages_edited(pages, page, &(uint32_t){1});
    uint8_t head[UNDO_OLD_BYTES], *count = (uint8_t *)journal->bytes + JOURNAL_PAGES;

    if (memcmp(old, edited, PAGE) == 0) {
        set_bit(pages->dirty, page, false);
        return true;
    }
    const bool has_old = old != zeros && !is_zero(old, PAGE);
    put_le32(count, get_le32(count) + 1);
    put_le32(head, page);
    put_le32(head + 4, has_old);
    if (!has_old)
        return buffer_append(journal, head, UNDO_HEAD, error);
    for (size_t sector = 0; sector < PAGE / SECTOR; sector++)
        put_le64(head + UNDO_HEAD + 8 * sector, checksum(edited + sector * SECTOR, SECTOR));
    return buffer_append(journal, head, sizeof head, error) &&
           buffer_append(journal, old, PAGE, error);
}

static bool add_pages(struct pages *pages, struct buffer *journal, struct error *error) {
    const struct image_file *file = pages->file;
    uint8_t *old = allocate(READ_PAGES, PAGE, error);
    bool ok = old != NULL;

    for (uint32_t page = 0, count; ok && (count = pages_next_run(pages, &page, READ_PAGES)) > 0;
         page += count) {
        const size_t offset = (size_t)page * PAGE, length = (size_t)count * PAGE;
        const bool was_empty = count > 1 && is_hole(file->fd, offset, length);
        if (!was_empty) {
            memset(old, 0, length);
            ok = read_fully_at(file->fd, old, length, offset) >= 0 ||
                 FAIL_SYSTEM(error, "cannot read %s", ESCAPE_TEXT(file->path));
        }
        for (uint32_t i = 0; ok && i < count; i++)
            ok = add_page(pages, page + i, was_empty ? zeros : old + (size_t)i * PAGE, journal,
                          error);
    }
    free(old);
    return ok;
}

static uint32_t start_of(const struct pages *pages) {
    return div_round_up(MAX(pages->capacity, pages->file_size), PAGE) * PAGE;
}

static bool compose(struct pages *pages, struct buffer *journal, struct error *error) {
    if (!buffer_append(journal, zeros, JOURNAL_HEADER, error) ||
        !add_pages(pages, journal, error) ||
        !buffer_append(journal, zeros, -(journal->length + JOURNAL_TAIL) % SECTOR + JOURNAL_TAIL,
                       error))
        return false;
    uint8_t *bytes = (uint8_t *)journal->bytes, *tail = bytes + journal->length - JOURNAL_TAIL;
    memcpy(bytes, JOURNAL_MAGIC, JOURNAL_VERSION);
    put_le32(bytes + JOURNAL_VERSION, 2);
    put_le32(bytes + JOURNAL_OLD_SIZE, pages->file_size);
    put_le32(bytes + JOURNAL_START, start_of(pages));
    put_le32(bytes + JOURNAL_FORMAT_END, pages->capacity);
    put_le64(bytes + JOURNAL_LENGTH, journal->length);
    put_le64(bytes + JOURNAL_HEADER_SUM, undo_header_sum(bytes));
    memcpy(tail, JOURNAL_TAIL_MAGIC, TAIL_START);
    put_le32(tail + TAIL_START, start_of(pages));
    checksum_store(bytes, journal->length);
    return check_mappings(error);
}

/* A file of 4 GiB opens only if its journal is found, so there the header must land first. */
static bool write_journal(const struct pages *pages, const struct buffer *journal) {
    const int fd = pages->file->fd;
    const uint32_t start = start_of(pages);

    return (journal->length <= UINT32_MAX - start ||
            (disk_write(fd, journal->bytes, SECTOR, start) && disk_sync(fd))) &&
           disk_write(fd, journal->bytes, journal->length, start) && disk_sync(fd);
}

/* Arming needs no sync. It only tells a journal that is damaged later from one that was torn. */
static bool write_pages(const struct pages *pages) {
    const int fd = pages->file->fd;

    if (!disk_write(fd, "\1", 1, (uint64_t)start_of(pages) + JOURNAL_ARMED))
        return false;
    for (uint32_t page = 0, count; (count = pages_next_run(pages, &page, WRITE_PAGES)) > 0;
         page += count) {
        const uint8_t *edited = pages_edited(pages, page, &count);
        const size_t offset = (size_t)page * PAGE, length = (size_t)count * PAGE;
        if (!disk_write(fd, edited, length, offset))
            return false;
        if (count == WRITE_PAGES)
            expect_flushing(fd, offset, length);
    }
    return disk_sync(fd);
}

static bool apply(const struct pages *pages, const struct buffer *journal, bool *is_in_doubt,
                  struct error *error) {
    const int fd = pages->file->fd;
    const bool is_journalled = write_journal(pages, journal);
    const bool is_cut = is_journalled && write_pages(pages) && disk_resize(fd, pages->new_size);

    if (is_cut && disk_sync(fd)) /* the commit point */
        return true;
    error_system(error, "cannot write %s", ESCAPE_TEXT(pages->file->path));
    /* Should the undoing fail too, the journal stays, and the next to open the image undoes it. */
    if (!is_journalled)
        disk_resize(fd, pages->file_size);
    else if (is_cut && !write_journal(pages, journal))
        *is_in_doubt = true;
    else
        undo_on_disk(fd, (const uint8_t *)journal->bytes);
    return false;
}

bool journal_commit(struct pages *pages, struct buffer *journal, bool *is_in_doubt,
                    struct error *error) {
    journal->length = 0;
    bool ok = compose(pages, journal, error);

    if (ok && (get_le32((const uint8_t *)journal->bytes + JOURNAL_PAGES) > 0 ||
               pages->new_size != pages->file_size))
        ok = apply(pages, journal, is_in_doubt, error);
    if (journal->capacity > WORTH_FREEING)
        buffer_free(journal);
    return ok;
}
