/* Edits in place, held in memory until journal.c writes them to the file.
 *
 * They are made in a private copy of the image, and tracked by 4 KiB page, in three bitmaps:
 *   dirty     the page has edits that the file lacks;
 *   changed   the current transaction has edited it, and `changes` says how to undo that;
 *   held      it takes private memory, which stays so after it is written, until a remapping.
 *
 *   pages_begin
 *   for each transaction:   pages_edit..., then pages_commit or pages_rollback
 *   after one or more:      journal_commit, then pages_mark_flushed
 *
 * A private page no longer shows what other programs write to the file. So pages_are_current
 * compares some with the file, and journal_commit all dirty ones, by a checksum of what they held.
 *
 * The whole pages of one large write may be borrowed: they stay in the caller's memory, and go from
 * there to the file without being copied into the image. */
#include "host/internal.h"

enum {
    PAGES_PER_HUGE_PAGE = HUGE_PAGE / PAGE,
    MAX_PAGES_TO_COMPARE = 16,
    MIN_PAGES_FOR_HUGE_PAGE = 32,
    MIN_PAGES_TO_RELEASE = 2048,
};

/* Returns the size of each bitmap in bytes. A huge page may reach past the capacity. */
static uint32_t bitmap_size(const struct pages *pages) {
    const uint32_t page_count = div_round_up(pages->capacity, PAGE) + 2 * PAGES_PER_HUGE_PAGE;
    return div_round_up(page_count, 64) * 8;
}

static uint8_t *page_address(const struct pages *pages, uint32_t page) {
    return pages->file->image.bytes + (size_t)page * PAGE;
}

/* ---- Starting and ending ---- */

/* Forgets how to undo the edits so far, and makes the present state the one to roll back to. */
static void start_transaction(struct pages *pages) {
    for (size_t i = 0; i < pages->change_count; i++)
        set_bit(pages->changed, pages->changes[i].page, false);
    pages->change_count = 0;
    pages->old_copies.length = 0;
    pages->committed_size = pages->new_size;
    pages->committed_image_size = (uint32_t)pages->file->image.size;
}

/* Maps the image as a new private copy of the file. */
static bool map_fresh_copy(struct pages *pages, struct error *error) {
    if (!image_map_private(pages->file, pages->file_size, pages->capacity, error))
        return false;
    /* Reading ahead of an edit would mostly fill the cache with the zeros of free blocks. */
    expect_random_access(pages->file->fd, pages->file->image.bytes, pages->file_size);
    return true;
}

static bool allocate_tables(struct pages *pages, struct error *error) {
    pages->dirty = allocate(bitmap_size(pages), 1, error);
    if (pages->dirty == NULL)
        return false;
    pages->changed = allocate(bitmap_size(pages), 1, error);
    if (pages->changed == NULL)
        return false;
    pages->held = allocate(bitmap_size(pages), 1, error);
    if (pages->held == NULL)
        return false;
    pages->base_sums = allocate(div_round_up(pages->capacity, PAGE), sizeof(uint32_t), error);
    return pages->base_sums != NULL;
}

/* Lets the image's first CAPACITY bytes be edited, and starts the first transaction. */
bool pages_begin(struct pages *pages, struct image_file *file, uint32_t capacity,
                 struct error *error) {
    const uint32_t size = (uint32_t)file->image.size - file->padding;

    *pages =
        (struct pages){.file = file, .capacity = capacity, .file_size = size, .new_size = size};
    start_transaction(pages);
    if (!allocate_tables(pages, error))
        return false;
    /* A repair has undone a crashed commit only in its copy of the image, so that must stay. */
    if (file->is_patched && capacity <= file->mapped_length)
        return true;
    return map_fresh_copy(pages, error);
}

void pages_free(struct pages *pages) {
    free(pages->dirty);
    free(pages->held);
    free(pages->base_sums);
    free(pages->changed);
    free(pages->changes);
    buffer_free(&pages->old_copies);
}

/* ---- Private memory ----
 *
 * The first write to a page of the copy costs a page fault. Where edits are dense, the 512 pages
 * around one are therefore replaced by a single huge page, which is filled from the file. */

static void mark_held(struct pages *pages, uint32_t page) {
    if (bit_is_set(pages->held, page))
        return;
    set_bit(pages->held, page, true);
    pages->held_count++;
}

/* Returns whether the huge page that starts at page FIRST is worth making, as PAGE in it is about
 * to be edited. It is if many of its pages are held, or if a run of edits is just entering it. */
static bool is_worth_huge_page(const struct pages *pages, uint32_t first, uint32_t page) {
    int held_here = 0;

    if (pages->held_count < MIN_PAGES_FOR_HUGE_PAGE)
        return false;
    for (uint32_t i = 0; i < PAGES_PER_HUGE_PAGE / 8; i++)
        held_here += __builtin_popcount(pages->held[first / 8 + i]);
    if (held_here >= MIN_PAGES_FOR_HUGE_PAGE)
        return true;
    if (page != first || page == 0)
        return false;
    return bit_is_set(pages->held, page - 1);
}

/* Appends to SAVED each dirty page of the huge page that starts at page FIRST. */
static bool copy_dirty_pages(const struct pages *pages, uint32_t first, struct buffer *saved,
                             struct error *error) {
    for (uint32_t page = first; page < first + PAGES_PER_HUGE_PAGE; page++) {
        if (!bit_is_set(pages->dirty, page))
            continue;
        if (!buffer_append(saved, page_address(pages, page), PAGE, error))
            return false;
    }
    return true;
}

/* Copies back the pages that copy_dirty_pages put in SAVED. */
static void restore_dirty_pages(struct pages *pages, uint32_t first, const struct buffer *saved) {
    size_t position = 0;

    for (uint32_t page = first; position < saved->length; page++) {
        if (!bit_is_set(pages->dirty, page))
            continue;
        memcpy(page_address(pages, page), saved->bytes + position, PAGE);
        position += PAGE;
    }
}

/* Maps a huge page over the image from page FIRST on, and fills it from the file. */
static bool load_huge_page(struct pages *pages, uint32_t first, struct error *error) {
    const struct image_file *file = pages->file;
    const uint64_t offset = (uint64_t)first * PAGE;
    uint8_t *address = page_address(pages, first);

    if (map_file(address, HUGE_PAGE, -1, PRIVATE_COPY) == NULL)
        return FAIL_SYSTEM(error, "cannot map memory");
    advise_huge_pages(address, HUGE_PAGE);
    if (is_hole(file->fd, offset, HUGE_PAGE))
        return true;
    if (read_fully_at(file->fd, address, HUGE_PAGE, offset) < 0)
        return FAIL_SYSTEM(error, "cannot read %s", ESCAPE_TEXT(file->path));
    return true;
}

/* Replaces the 512 pages from FIRST on with a huge page that has the same contents. */
static bool convert_to_huge_page(struct pages *pages, uint32_t first, struct error *error) {
    struct buffer saved = {0};

    if (!copy_dirty_pages(pages, first, &saved, error) || !load_huge_page(pages, first, error)) {
        buffer_free(&saved);
        return false;
    }
    restore_dirty_pages(pages, first, &saved);
    buffer_free(&saved);
    for (uint32_t page = first; page < first + PAGES_PER_HUGE_PAGE; page++)
        mark_held(pages, page);
    return true;
}

/* Before PAGE is edited, moves it and its neighbours into a huge page if that is worth it. */
static bool use_huge_page_if_dense(struct pages *pages, uint32_t page, struct error *error) {
    const uintptr_t address = (uintptr_t)page_address(pages, page);
    const uint32_t index_in_huge_page = (uint32_t)(address % HUGE_PAGE / PAGE);

    /* A patched image has changes that are neither dirty nor in the file, and would lose them. */
    if (!ON_LINUX || pages->file->is_patched)
        return true;
    if (index_in_huge_page > page) /* the huge page would start before the image does */
        return true;
    const uint32_t first = page - index_in_huge_page;
    if (bit_is_set(pages->held, page) || !is_worth_huge_page(pages, first, page))
        return true;
    return convert_to_huge_page(pages, first, error);
}

/* Gives back the private memory, by mapping the file anew. No page may be dirty. */
static bool release_held_pages(struct pages *pages, struct error *error) {
    memset(pages->held, 0, bitmap_size(pages));
    pages->held_count = 0;
    pages->first_borrowed_page = 0;
    pages->borrowed.length = 0;
    return map_fresh_copy(pages, error);
}

/* ---- Editing ---- */

enum edit_kind {
    EDIT_PARTS,    /* the caller may read the bytes, and change any of them */
    EDIT_REPLACE,  /* it replaces them all */
    EDIT_BORROWED, /* as REPLACE, and the whole pages will not be copied into the image */
};

/* Returns a checksum of one page of BYTES, which is never 0. */
static uint32_t page_checksum(const uint8_t *bytes) {
    return (uint32_t)(checksum(bytes, PAGE) >> 32) | 1;
}

bool pages_is_replaced(const struct pages *pages, uint32_t page) {
    if (page >= div_round_up(pages->capacity, PAGE))
        return false;
    return bit_is_set(pages->dirty, page) && pages->base_sums[page] == 0;
}

bool pages_is_based_on(const struct pages *pages, uint32_t page, const uint8_t *bytes) {
    return pages->base_sums[page] == 0 || pages->base_sums[page] == page_checksum(bytes);
}

/* Adds PAGE to the current transaction, before its first edit in it. If the page is dirty already,
 * the file cannot bring its contents back, so they are copied for a rollback. */
static bool add_to_transaction(struct pages *pages, uint32_t page, bool is_replaced,
                               struct error *error) {
    const bool was_dirty = bit_is_set(pages->dirty, page);

    if (!RESERVE(pages->changes, pages->change_capacity, pages->change_count + 1, error))
        return false;
    if (was_dirty && !buffer_append(&pages->old_copies, page_address(pages, page), PAGE, error))
        return false;
    /* A patched image differs from its file on purpose, so the two cannot be compared. */
    const bool has_base = !is_replaced && !pages->file->is_patched;
    if (!was_dirty)
        pages->base_sums[page] = has_base ? page_checksum(page_address(pages, page)) : 0;
    pages->changes[pages->change_count] = (struct pages_change){page, was_dirty};
    pages->change_count++;
    mark_held(pages, page);
    set_bit(pages->changed, page, true);
    set_bit(pages->dirty, page, true);
    return true;
}

/* Adds each page of a range of bytes to the current transaction, unless it is in it already. */
static bool add_range_to_transaction(struct pages *pages, uint32_t offset, uint32_t length,
                                     enum edit_kind kind, struct error *error) {
    const uint32_t end_page = div_round_up(offset + length, PAGE);

    for (uint32_t page = offset / PAGE; page < end_page; page++) {
        if (bit_is_set(pages->changed, page))
            continue;
        const bool is_covered = page * PAGE >= offset && offset + length - page * PAGE >= PAGE;
        if (kind != EDIT_BORROWED && !use_huge_page_if_dense(pages, page, error))
            return false;
        if (!add_to_transaction(pages, page, kind != EDIT_PARTS && is_covered, error))
            return false;
    }
    return true;
}

/* Records that a range of bytes is about to be edited, and extends the image to cover it. A failure
 * is kept for pages_commit to report, so that callers need not check each edit. */
static void prepare_edit(struct pages *pages, uint32_t offset, uint32_t length,
                         enum edit_kind kind) {
    if (!pages->has_failed) {
        if (!add_range_to_transaction(pages, offset, length, kind, &pages->failure))
            pages->has_failed = true;
    }
    pages->new_size = MAX(pages->new_size, offset + length);
    pages->file->image.size = MAX(pages->file->image.size, pages->new_size);
}

/* Returns LENGTH bytes at OFFSET in the image, for the caller to change. */
uint8_t *pages_edit(struct pages *pages, uint32_t offset, uint32_t length) {
    prepare_edit(pages, offset, length, EDIT_PARTS);
    return pages->file->image.bytes + offset;
}

uint8_t *pages_replace(struct pages *pages, uint32_t offset, uint32_t length) {
    prepare_edit(pages, offset, length, EDIT_REPLACE);
    return pages->file->image.bytes + offset;
}

/* Writes BYTES at OFFSET. If nothing is borrowed yet, only the partial pages at
 * their two ends are copied, and the whole pages between are borrowed. */
void pages_write_borrowed(struct pages *pages, uint32_t offset, struct span bytes) {
    const uint32_t length = (uint32_t)bytes.length;

    if (pages->borrowed.length > 0) {
        memcpy(pages_replace(pages, offset, length), bytes.bytes, length);
        return;
    }
    const uint32_t head_length = (PAGE - offset % PAGE) % PAGE;
    const uint32_t tail_length = (length - head_length) % PAGE;
    const uint32_t tail_start = length - tail_length;

    prepare_edit(pages, offset, length, EDIT_BORROWED);
    uint8_t *destination = pages->file->image.bytes + offset;
    memcpy(destination, bytes.bytes, head_length);
    memcpy(destination + tail_start, bytes.bytes + tail_start, tail_length);
    pages->borrowed = (struct span){bytes.bytes + head_length, tail_start - head_length};
    pages->first_borrowed_page = (offset + head_length) / PAGE;
}

/* ---- Finding what to write ---- */

static bool is_zero_word(const uint8_t *bytes) {
    uint64_t word;

    memcpy(&word, bytes, sizeof word);
    return word == 0;
}

/* Returns the first page from PAGE on whose bit is set in BITMAP, or else END or a little more. */
static uint32_t next_set_bit(const uint8_t *bitmap, uint32_t page, uint32_t end) {
    while (page < end && !bit_is_set(bitmap, page)) {
        if (is_zero_word(bitmap + page / 64 * 8))
            page += 64 - page % 64; /* on to the next word of the bitmap */
        else
            page++;
    }
    return page;
}

/* Advances *PAGE to the next dirty page. Returns how many in a row are dirty from there, up to
 * MAX_COUNT, or 0 if none is left. */
uint32_t pages_next_dirty_run(const struct pages *pages, uint32_t *page, uint32_t max_count) {
    const uint32_t end = div_round_up(pages->capacity, PAGE);
    const uint32_t first = next_set_bit(pages->dirty, *page, end);
    uint32_t count = 0;

    while (count < max_count && first + count < end && bit_is_set(pages->dirty, first + count))
        count++;
    *page = first;
    return count;
}

static bool has_dirty_pages(const struct pages *pages) {
    uint32_t page = 0;
    return pages_next_dirty_run(pages, &page, 1) > 0;
}

/* Returns the new contents of *COUNT pages from PAGE on, which are in the image or are borrowed.
 * Lowers *COUNT if the run would cross from one of those to the other. */
const uint8_t *pages_new_contents(const struct pages *pages, uint32_t page, uint32_t *count) {
    const uint32_t borrowed_start = pages->first_borrowed_page;
    const uint32_t borrowed_end = borrowed_start + (uint32_t)(pages->borrowed.length / PAGE);

    if (page >= borrowed_end)
        return page_address(pages, page);
    if (page < borrowed_start) {
        *count = MIN(*count, borrowed_start - page);
        return page_address(pages, page);
    }
    *count = MIN(*count, borrowed_end - page);
    return (const uint8_t *)pages->borrowed.bytes + (size_t)(page - borrowed_start) * PAGE;
}

/* ---- Ending a transaction ---- */

/* Ends the current transaction, and keeps its edits in memory. Fails if any of those edits did. */
bool pages_commit(struct pages *pages, struct error *error) {
    if (pages->has_failed) {
        *error = pages->failure;
        return false;
    }
    start_transaction(pages);
    return true;
}

/* Gives PAGE the contents that it has in the file, which makes it clean. */
static bool reload_page(struct pages *pages, uint32_t page) {
    uint8_t *address = page_address(pages, page);

    memset(address, 0, PAGE); /* the file may end before the page does */
    if (read_fully_at(pages->file->fd, address, PAGE, (uint64_t)page * PAGE) < 0)
        return false;
    set_bit(pages->dirty, page, false);
    return true;
}

/* Undoes the edits of the current transaction. That is not possible after one of them failed, or
 * while pages are borrowed. */
bool pages_rollback(struct pages *pages) {
    struct error ignored;
    size_t copy_offset = 0;

    if (pages->has_failed || pages->borrowed.length > 0)
        return false;
    for (size_t i = 0; i < pages->change_count; i++) {
        const struct pages_change change = pages->changes[i];
        if (change.was_dirty) {
            memcpy(page_address(pages, change.page), pages->old_copies.bytes + copy_offset, PAGE);
            copy_offset += PAGE;
        } else if (!reload_page(pages, change.page)) {
            return false;
        }
    }
    pages->new_size = pages->committed_size;
    pages->file->image.size = pages->committed_image_size;
    start_transaction(pages);
    if (pages->held_count < MIN_PAGES_TO_RELEASE || has_dirty_pages(pages))
        return true;
    return release_held_pages(pages, &ignored);
}

/* Records that the file now holds all the edits. The image is mapped anew if it takes much private
 * memory, or if pages were borrowed, since the copy never got their contents. */
bool pages_mark_flushed(struct pages *pages, struct error *error) {
    memset(pages->dirty, 0, bitmap_size(pages));
    pages->file_size = pages->new_size;
    start_transaction(pages);
    if (pages->held_count < MIN_PAGES_TO_RELEASE && pages->borrowed.length == 0)
        return true;
    return release_held_pages(pages, error);
}

/* ---- Changes by other programs ---- */

/* Returns whether the file has, for a held PAGE, what that page was copied from or written to. */
static bool is_page_current(const struct pages *pages, uint32_t page) {
    uint8_t stored[PAGE];
    const ssize_t count = read_fully_at(pages->file->fd, stored, PAGE, (uint64_t)page * PAGE);

    if (count < 0)
        return false;
    memset(stored + count, 0, PAGE - (size_t)count);
    if (bit_is_set(pages->dirty, page))
        return pages_is_based_on(pages, page, stored);
    return memcmp(stored, page_address(pages, page), PAGE) == 0;
}

/* Compares with the file the first few pages that were edited in part. Those hold the tables and
 * the oldest directories, and in a small image all else that is not a file's data. */
bool pages_are_current(const struct pages *pages) {
    const uint32_t end = div_round_up(pages->capacity, PAGE);
    uint32_t compared = 0;
    uint32_t page = next_set_bit(pages->held, 0, end);

    if (pages->file->is_patched)
        return false;
    while (page < end && compared < MAX_PAGES_TO_COMPARE) {
        if (pages->base_sums[page] != 0) {
            if (!is_page_current(pages, page))
                return false;
            compared++;
        }
        page = next_set_bit(pages->held, page + 1, end);
    }
    return true;
}
