/* Writing edited pages to an image atomically, with an undo journal. A commit has these steps:
 *
 *   1. Append the journal, which holds the old contents of each dirty page, to the file. Sync.
 *   2. Set the journal's armed flag, and write the dirty pages in place. Sync.
 *   3. Truncate the journal away. Sync.          <-- the commit point
 *
 * So an image that still has a complete journal may be half-written, and recovery.c undoes that
 * when the image is next opened. The order of these writes and syncs is what makes a crash safe:
 * read docs/crash-safety.md before changing it.
 *
 *   | file system | zeros to a page boundary | header | entries | zeros | trailer |
 *
 * An entry is full, with the page's old bytes and the checksums of its new sectors, or else short,
 * for a page that was all zeros: see needs_full_entry. internal.h has the offsets of the fields. */
#include "host/internal.h"

enum {
    MAX_PAGES_PER_READ = 64,
    MAX_PAGES_PER_WRITE = 128,
    MAX_EARLY_ENTRIES = 64,
    MAX_KEPT_BUFFER_SIZE = 1 << 20, /* a larger journal buffer is freed after its commit */
};

static const uint8_t zero_page[PAGE];

/* ---- Reading a journal ---- */

static uint32_t entry_count(const uint8_t *journal) {
    return get_le32(journal + HEADER_ENTRY_COUNT);
}

static bool is_full_entry(const uint8_t *entry) {
    return get_le32(entry + ENTRY_IS_FULL) != 0;
}

static size_t entry_size(const uint8_t *entry) {
    return is_full_entry(entry) ? FULL_ENTRY_SIZE : SHORT_ENTRY_SIZE;
}

/* Returns where in the image the entry's page lies. */
static uint64_t entry_page_offset(const uint8_t *entry) {
    return (uint64_t)get_le32(entry + ENTRY_PAGE) * PAGE;
}

/* Returns what the entry's page held before the commit. */
static const uint8_t *entry_old_bytes(const uint8_t *entry) {
    return is_full_entry(entry) ? entry + ENTRY_OLD_BYTES : zero_page;
}

/* Returns the checksum of the header's fields from the entry count on. */
uint64_t journal_header_checksum(const uint8_t *journal) {
    return checksum(journal + HEADER_ENTRY_COUNT, JOURNAL_HEADER_SIZE - HEADER_ENTRY_COUNT);
}

/* Returns whether LENGTH untrusted bytes are a complete journal: its checksum is right, its entries
 * lie within it, and the old size and every page lie before it in the file. */
bool journal_is_complete(const uint8_t *journal, uint64_t length) {
    if (length < JOURNAL_HEADER_SIZE || length % CHECKSUM_UNIT != 0)
        return false;
    const uint32_t start = get_le32(journal + HEADER_START);
    if (get_le32(journal + HEADER_OLD_SIZE) > start)
        return false;
    if (!checksum_matches(journal, (size_t)length))
        return false;

    size_t position = JOURNAL_HEADER_SIZE;
    for (uint32_t left = entry_count(journal); left > 0; left--) {
        const uint8_t *entry = journal + position;
        if (position + SHORT_ENTRY_SIZE > length || position + entry_size(entry) > length)
            return false;
        if (entry_page_offset(entry) + PAGE > start)
            return false;
        position += entry_size(entry);
    }
    return true;
}

/* Returns whether each sector of a full entry's page holds either its old or its new contents. */
static bool entry_matches_image(const uint8_t *entry, const struct image *image) {
    const uint8_t *page = image->bytes + entry_page_offset(entry);

    for (size_t i = 0; i < PAGE / SECTOR; i++) {
        const uint8_t *sector = page + i * SECTOR;
        const bool is_old = memcmp(sector, entry_old_bytes(entry) + i * SECTOR, SECTOR) == 0;
        const uint64_t new_checksum = get_le64(entry + ENTRY_CHECKSUMS + i * sizeof(uint64_t));
        if (!is_old && checksum(sector, SECTOR) != new_checksum)
            return false;
    }
    return true;
}

/* Returns whether the image is in a state that the journal's commit could have left. A short entry
 * has no checksums, so its page is not examined. */
bool journal_matches_image(const uint8_t *journal, const struct image_file *file) {
    const uint8_t *entry = journal + JOURNAL_HEADER_SIZE;

    for (uint32_t left = entry_count(journal); left > 0; left--) {
        if (is_full_entry(entry) && !entry_matches_image(entry, &file->image))
            return false;
        entry += entry_size(entry);
    }
    return true;
}

bool journal_add_pages(const uint8_t *journal, struct set *pages, struct error *error) {
    const uint8_t *entry = journal + JOURNAL_HEADER_SIZE;

    for (uint32_t left = entry_count(journal); left > 0; left--) {
        if (!set_add(pages, get_le32(entry + ENTRY_PAGE), error))
            return false;
        entry += entry_size(entry);
    }
    return true;
}

/* ---- Undoing a commit ---- */

/* Writes an entry's old bytes back to the file, unless it has them already: a full disk would have
 * no space to fill a hole with zeros. */
static bool restore_page_on_disk(const uint8_t *entry, int fd) {
    const uint64_t offset = entry_page_offset(entry);
    uint8_t current[PAGE];

    const ssize_t count = read_fully_at(fd, current, PAGE, offset);
    if (count == PAGE && memcmp(current, entry_old_bytes(entry), PAGE) == 0)
        return true;
    return disk_write(fd, entry_old_bytes(entry), PAGE, offset);
}

/* Writes the old pages back, and truncates the file to SIZE. The journal goes only once the
 * pages are synced, so after a crash in here the undoing can start again. Fails with errno. */
bool journal_undo_on_disk(const uint8_t *journal, int fd, uint32_t size) {
    const uint8_t *entry = journal + JOURNAL_HEADER_SIZE;

    for (uint32_t left = entry_count(journal); left > 0; left--) {
        if (!restore_page_on_disk(entry, fd))
            return false;
        entry += entry_size(entry);
    }
    if (!disk_sync(fd))
        return false;
    if (!disk_resize(fd, size))
        return false;
    return disk_sync(fd);
}

/* Copies the old pages back into IMAGE, which must be a private copy. */
void journal_undo_in_memory(const uint8_t *journal, struct image *image) {
    const uint8_t *entry = journal + JOURNAL_HEADER_SIZE;

    for (uint32_t left = entry_count(journal); left > 0; left--) {
        memcpy(image->bytes + entry_page_offset(entry), entry_old_bytes(entry), PAGE);
        entry += entry_size(entry);
    }
}

/* ---- Building a journal in memory ---- */

/* Returns the journal's offset: the first page boundary past both the file system and the file. */
static uint32_t journal_start(const struct pages *pages) {
    return div_round_up(MAX(pages->capacity, pages->file_size), PAGE) * PAGE;
}

/* Returns whether a PAGE that held OLD_BYTES gets a full entry. Zeros need none to be restored. But
 * only a full entry's checksums show if another program writes there after a crash, as it does to
 * add a file to an empty directory. So a journal's early entries are full anyway, except for the
 * bulk of a file's data. */
static bool needs_full_entry(const uint8_t *header, const struct pages *pages, uint32_t page,
                             const uint8_t *old_bytes) {
    if (old_bytes != zero_page && !is_zero(old_bytes, PAGE))
        return true;
    if (entry_count(header) >= MAX_EARLY_ENTRIES)
        return false;
    return !pages_is_replaced(pages, page) || !pages_is_replaced(pages, page - 1);
}

/* Appends the entry for a dirty PAGE, for which the file holds OLD_BYTES. If the edits have left
 * the page as it was, it is marked clean instead. */
static bool append_entry(struct buffer *journal, struct pages *pages, uint32_t page,
                         const uint8_t *old_bytes, struct error *error) {
    uint32_t page_count = 1;
    const uint8_t *new_bytes = pages_new_contents(pages, page, &page_count);
    uint8_t *header = (uint8_t *)journal->bytes;
    uint8_t entry[ENTRY_OLD_BYTES];

    if (memcmp(old_bytes, new_bytes, PAGE) == 0) {
        set_bit(pages->dirty, page, false);
        return true;
    }
    const bool is_full = needs_full_entry(header, pages, page, old_bytes);
    put_le32(header + HEADER_ENTRY_COUNT, entry_count(header) + 1);
    put_le32(entry + ENTRY_PAGE, page);
    put_le32(entry + ENTRY_IS_FULL, is_full ? 1 : 0);
    if (!is_full)
        return buffer_append(journal, entry, SHORT_ENTRY_SIZE, error);

    for (size_t i = 0; i < PAGE / SECTOR; i++) {
        const uint64_t new_checksum = checksum(new_bytes + i * SECTOR, SECTOR);
        put_le64(entry + ENTRY_CHECKSUMS + i * sizeof(uint64_t), new_checksum);
    }
    if (!buffer_append(journal, entry, sizeof entry, error))
        return false;
    return buffer_append(journal, old_bytes, PAGE, error);
}

/* Appends the entries for COUNT dirty pages from FIRST on. Their old contents are read from the
 * file into READ_BUFFER, unless they lie in a hole. */
static bool append_run(struct buffer *journal, struct pages *pages, uint32_t first, uint32_t count,
                       uint8_t *read_buffer, struct error *error) {
    const struct image_file *file = pages->file;
    const size_t offset = (size_t)first * PAGE;
    const size_t length = (size_t)count * PAGE;
    const bool is_in_hole = count > 1 && is_hole(file->fd, offset, length);

    if (!is_in_hole) {
        memset(read_buffer, 0, length); /* the file may end before the pages do */
        if (read_fully_at(file->fd, read_buffer, length, offset) < 0)
            return FAIL_SYSTEM(error, "cannot read %s", ESCAPE_TEXT(file->path));
    }
    for (uint32_t i = 0; i < count; i++) {
        const uint8_t *old_bytes = is_in_hole ? zero_page : read_buffer + (size_t)i * PAGE;
        if (!pages_is_based_on(pages, first + i, old_bytes))
            pages->has_conflict = true;
        if (!append_entry(journal, pages, first + i, old_bytes, error))
            return false;
    }
    return true;
}

/* Appends the entries for all the dirty pages. READ_BUFFER has space for MAX_PAGES_PER_READ. */
static bool append_all_runs(struct buffer *journal, struct pages *pages, uint8_t *read_buffer,
                            struct error *error) {
    uint32_t page = 0;

    for (;;) {
        const uint32_t count = pages_next_dirty_run(pages, &page, MAX_PAGES_PER_READ);
        if (count == 0)
            return true;
        if (!append_run(journal, pages, page, count, read_buffer, error))
            return false;
        page += count;
    }
}

static bool append_entries(struct buffer *journal, struct pages *pages, struct error *error) {
    uint8_t *read_buffer = allocate(MAX_PAGES_PER_READ, PAGE, error);

    if (read_buffer == NULL)
        return false;
    const bool ok = append_all_runs(journal, pages, read_buffer, error);
    free(read_buffer);
    return ok;
}

/* Fills in the header, the trailer and the checksums of a journal that has its final length. */
static void finish_journal(struct buffer *journal, const struct pages *pages) {
    uint8_t *header = (uint8_t *)journal->bytes;
    uint8_t *trailer = header + journal->length - JOURNAL_TRAILER_SIZE;

    memcpy(header, JOURNAL_MAGIC, JOURNAL_MAGIC_SIZE);
    put_le32(header + HEADER_VERSION, JOURNAL_CURRENT_VERSION);
    put_le32(header + HEADER_OLD_SIZE, pages->file_size);
    put_le32(header + HEADER_START, journal_start(pages));
    put_le32(header + HEADER_FORMAT_END, pages->capacity);
    put_le64(header + HEADER_LENGTH, journal->length);
    put_le32(header + HEADER_IS_REPAIR, pages->is_repair ? 1 : 0);
    put_le64(header + HEADER_CHECKSUM, journal_header_checksum(header));
    memcpy(trailer, JOURNAL_TRAILER_MAGIC, JOURNAL_MAGIC_SIZE);
    put_le32(trailer + TRAILER_START, journal_start(pages));
    checksum_store(header, journal->length);
}

/* Makes JOURNAL the journal of the dirty pages. Its length is a whole number of sectors. */
static bool build_journal(struct buffer *journal, struct pages *pages, struct error *error) {
    journal->length = 0;
    if (!buffer_append(journal, zero_page, JOURNAL_HEADER_SIZE, error))
        return false;
    if (!append_entries(journal, pages, error))
        return false;
    const size_t unpadded_length = journal->length + JOURNAL_TRAILER_SIZE;
    const size_t padding = (SECTOR - unpadded_length % SECTOR) % SECTOR;
    if (!buffer_append(journal, zero_page, padding + JOURNAL_TRAILER_SIZE, error))
        return false;
    finish_journal(journal, pages);

    /* If a mapped file has shrunk, the edits may rest on zeros that stood in for its bytes. */
    return check_mappings(error);
}

/* ---- Committing ---- */

/* Step 1 of a commit: appends the journal to the file, and syncs. Fails with errno. */
static bool write_journal(const struct pages *pages, const struct buffer *journal) {
    const int fd = pages->file->fd;
    const uint32_t start = journal_start(pages);
    const bool reaches_4_gib = journal->length > UINT32_MAX - start;

    /* A file of 4 GiB opens only if its journal is found, so there the header must land first. */
    if (reaches_4_gib) {
        if (!disk_write(fd, journal->bytes, SECTOR, start) || !disk_sync(fd))
            return false;
    }
    if (!disk_write(fd, journal->bytes, journal->length, start))
        return false;
    return disk_sync(fd);
}

/* Step 2 of a commit: arms the journal, writes the dirty pages, and syncs. Fails with errno. */
static bool write_dirty_pages(const struct pages *pages) {
    const int fd = pages->file->fd;
    const uint8_t armed = 1;
    uint32_t page = 0;

    /* The flag needs no sync of its own. It only lets recovery tell a journal that was damaged
     * later from one that was never completely written. */
    if (!disk_write(fd, &armed, sizeof armed, (uint64_t)journal_start(pages) + HEADER_ARMED))
        return false;
    for (;;) {
        uint32_t count = pages_next_dirty_run(pages, &page, MAX_PAGES_PER_WRITE);
        if (count == 0)
            break;
        const uint8_t *new_bytes = pages_new_contents(pages, page, &count);
        const size_t offset = (size_t)page * PAGE;
        const size_t length = (size_t)count * PAGE;
        if (!disk_write(fd, new_bytes, length, offset))
            return false;
        if (count == MAX_PAGES_PER_WRITE)
            start_writeback(fd, offset, length);
        page += count;
    }
    return disk_sync(fd);
}

static void report_write_failure(const struct pages *pages, struct error *error) {
    error_system(error, "cannot write %s", ESCAPE_TEXT(pages->file->path));
}

/* Does the three steps of a commit, and after a failure undoes what it has done. If the undoing
 * fails too, the journal stays in the file, and whoever opens the image next finishes the job. */
static enum commit_result commit_to_disk(const struct pages *pages, const struct buffer *journal,
                                         struct error *error) {
    const int fd = pages->file->fd;

    if (!write_journal(pages, journal)) {
        report_write_failure(pages, error);
        disk_resize(fd, pages->file_size);
        return COMMIT_FAILED;
    }
    if (!write_dirty_pages(pages) || !disk_resize(fd, pages->new_size)) {
        report_write_failure(pages, error);
        journal_undo_on_disk((const uint8_t *)journal->bytes, fd, pages->file_size);
        return COMMIT_FAILED;
    }
    if (disk_sync(fd)) /* THE COMMIT POINT: the journal is now gone for good */
        return COMMIT_DONE;

    /* Undoing is safe from a crash only with the journal on the disk, so that goes back first. */
    report_write_failure(pages, error);
    if (!write_journal(pages, journal))
        return COMMIT_IN_DOUBT;
    journal_undo_on_disk((const uint8_t *)journal->bytes, fd, pages->file_size);
    return COMMIT_FAILED;
}

/* Returns whether the commit would change the file: one of its pages, or its size. */
static bool changes_file(const struct pages *pages, const struct buffer *journal) {
    return entry_count((const uint8_t *)journal->bytes) > 0 || pages->new_size != pages->file_size;
}

/* Writes the dirty pages to the file, all or none. JOURNAL is scratch memory, which is kept for the
 * next commit. */
enum commit_result journal_commit(struct pages *pages, struct buffer *journal,
                                  struct error *error) {
    enum commit_result result = COMMIT_DONE;

    if (!build_journal(journal, pages, error))
        result = COMMIT_FAILED;
    else if (pages->has_conflict)
        result = COMMIT_CONFLICT;
    else if (changes_file(pages, journal))
        result = commit_to_disk(pages, journal, error);
    if (journal->capacity > MAX_KEPT_BUFFER_SIZE)
        buffer_free(journal);
    return result;
}
