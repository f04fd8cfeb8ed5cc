#include "host/host.h"

enum {
    WORTH_LENDING = 1 << 20,
    MANY_PAGES = 32,
    WORTH_RELEASING = 2048,
    HUGE_PAGES = HUGE_PAGE / PAGE
};

/* A huge page may reach past the capacity. */
static uint32_t bitmap_size(const struct pages *pages) {
    return div_round_up(div_round_up(pages->capacity, PAGE) + 2 * HUGE_PAGES, 8);
}

static void start_transaction(struct pages *pages) {
    for (size_t i = 0; i < pages->touch_count; i++)
        set_bit(pages->touched, pages->touches[i].page, false);
    pages->touch_count = pages->copies.length = 0;
    pages->kept_size = pages->new_size;
    pages->kept_image_size = (uint32_t)pages->file->image.size;
}

/* Reading ahead of an edit would mostly fill the cache with the zeros of free blocks. */
static bool map_anew(struct pages *pages, struct error *error) {
    if (!image_map_private(pages->file, pages->file_size, pages->capacity, error))
        return false;
    expect_seeking(pages->file->fd, pages->file->image.bytes, pages->file_size);
    return true;
}

bool pages_begin(struct pages *pages, struct image_file *file, uint32_t capacity,
                 struct error *error) {
    const uint32_t size = (uint32_t)file->image.size - file->padding;

    *pages =
        (struct pages){.file = file, .capacity = capacity, .file_size = size, .new_size = size};
    start_transaction(pages);
    return (pages->dirty = allocate(bitmap_size(pages), 1, error)) != NULL &&
           (pages->touched = allocate(bitmap_size(pages), 1, error)) != NULL &&
           (pages->held = allocate(bitmap_size(pages), 1, error)) != NULL &&
           /* A dry run has undone a crash in its copy alone, and must keep that. */
           ((file->is_patched && capacity <= file->mapped) || map_anew(pages, error));
}

void pages_free(struct pages *pages) {
    free(pages->dirty);
    free(pages->held);
    free(pages->touched);
    free(pages->touches);
    buffer_free(&pages->copies);
}

static uint8_t *page_at(const struct pages *pages, uint32_t page) {
    return pages->file->image.bytes + (size_t)page * PAGE;
}

static void hold(struct pages *pages, uint32_t page) {
    pages->held_count += !bit_is_set(pages->held, page);
    set_bit(pages->held, page, true);
}

static bool touch(struct pages *pages, uint32_t page, struct error *error) {
    const bool was_dirty = bit_is_set(pages->dirty, page);

    if (!RESERVE(pages->touches, pages->touch_capacity, pages->touch_count + 1, error) ||
        (was_dirty && !buffer_append(&pages->copies, page_at(pages, page), PAGE, error)))
        return false;
    pages->touches[pages->touch_count++] = (struct touch){page, was_dirty};
    hold(pages, page);
    set_bit(pages->touched, page, true);
    set_bit(pages->dirty, page, true);
    return true;
}

/* Whether edits are dense in the huge page that starts at FIRST, or a run of them enters it. */
static bool is_busy(const struct pages *pages, uint32_t first, uint32_t page) {
    int held = 0;

    if (pages->held_count < MANY_PAGES)
        return false;
    for (uint32_t i = 0; i < HUGE_PAGES / 8; i++)
        held += __builtin_popcount(pages->held[first / 8 + i]);
    return held >= MANY_PAGES || (page == first && page > 0 && bit_is_set(pages->held, page - 1));
}

static bool fill_huge_page(struct pages *pages, uint32_t first, struct error *error) {
    const struct image_file *file = pages->file;
    const uint64_t offset = (uint64_t)first * PAGE;

    if (map_file(page_at(pages, first), HUGE_PAGE, -1, PRIVATE_COPY) == NULL)
        return FAIL_SYSTEM(error, "cannot map memory");
    expect_filling(page_at(pages, first), HUGE_PAGE);
    return is_hole(file->fd, offset, HUGE_PAGE) ||
           read_fully_at(file->fd, page_at(pages, first), HUGE_PAGE, offset) >= 0 ||
           FAIL_SYSTEM(error, "cannot read %s", ESCAPE_TEXT(file->path));
}

/* Copying a page at a time costs a fault each, so where that adds up, PAGE gets a huge page. */
static bool hold_neighbours(struct pages *pages, uint32_t page, struct error *error) {
    const uint32_t before = (uint32_t)((uintptr_t)page_at(pages, page) % HUGE_PAGE / PAGE);
    const uint32_t first = page - before, end = first + HUGE_PAGES;
    struct buffer edits = {0};
    bool ok = true;

    if (!ON_LINUX || before > page || pages->file->is_patched || bit_is_set(pages->held, page) ||
        !is_busy(pages, first, page))
        return true;
    for (uint32_t each = first; ok && each < end; each++)
        ok = !bit_is_set(pages->dirty, each) ||
             buffer_append(&edits, page_at(pages, each), PAGE, error);
    ok = ok && fill_huge_page(pages, first, error);
    for (uint32_t each = first, copied = 0; ok && each < end; each++) {
        if (bit_is_set(pages->dirty, each) && edits.bytes != NULL)
            memcpy(page_at(pages, each), edits.bytes + (size_t)PAGE * copied++, PAGE);
        hold(pages, each);
    }
    buffer_free(&edits);
    return ok;
}

static void touch_all(struct pages *pages, uint32_t offset, uint32_t length, bool is_lent) {
    for (uint32_t page = offset / PAGE; page < div_round_up(offset + length, PAGE); page++)
        if (!pages->has_failed && !bit_is_set(pages->touched, page))
            pages->has_failed = !((is_lent || hold_neighbours(pages, page, &pages->failure)) &&
                                  touch(pages, page, &pages->failure));
    pages->new_size = MAX(pages->new_size, offset + length);
    pages->file->image.size = MAX(pages->file->image.size, pages->new_size);
}

uint8_t *pages_edit(struct pages *pages, uint32_t offset, uint32_t length) {
    touch_all(pages, offset, length, false);
    return pages->file->image.bytes + offset;
}

void pages_write_borrowed(struct pages *pages, uint32_t offset, struct span bytes) {
    const bool is_lent = bytes.length >= WORTH_LENDING && pages->lent.length == 0;
    const size_t head = is_lent ? -offset % PAGE : bytes.length;
    const size_t tail = bytes.length - (bytes.length - head) % PAGE;

    touch_all(pages, offset, (uint32_t)bytes.length, is_lent);
    memcpy(pages->file->image.bytes + offset, bytes.bytes, head);
    if (!is_lent)
        return;
    memcpy(pages->file->image.bytes + offset + tail, bytes.bytes + tail, bytes.length - tail);
    pages->lent = (struct span){bytes.bytes + head, tail - head};
    pages->lent_page = (offset + (uint32_t)head) / PAGE;
}

bool pages_commit(struct pages *pages, struct error *error) {
    if (pages->has_failed)
        *error = pages->failure;
    else
        start_transaction(pages);
    return !pages->has_failed;
}

static bool release_memory(struct pages *pages, struct error *error) {
    memset(pages->held, 0, bitmap_size(pages));
    pages->held_count = pages->lent_page = 0;
    pages->lent.length = 0;
    return map_anew(pages, error);
}

bool pages_rollback(struct pages *pages) {
    struct error ignored;
    size_t copied = 0;

    if (pages->has_failed || pages->lent.length > 0)
        return false;
    for (size_t i = 0; i < pages->touch_count; i++) {
        const uint32_t page = pages->touches[i].page;
        if (pages->touches[i].has_copy) {
            memcpy(page_at(pages, page), pages->copies.bytes + PAGE * copied++, PAGE);
            continue;
        }
        memset(page_at(pages, page), 0, PAGE);
        if (read_fully_at(pages->file->fd, page_at(pages, page), PAGE, (uint64_t)page * PAGE) < 0)
            return false;
        set_bit(pages->dirty, page, false);
    }
    pages->new_size = pages->kept_size;
    pages->file->image.size = pages->kept_image_size;
    start_transaction(pages);
    return pages->held_count < WORTH_RELEASING || pages_next_run(pages, &(uint32_t){0}, 1) > 0 ||
           release_memory(pages, &ignored);
}

uint32_t pages_next_run(const struct pages *pages, uint32_t *page, uint32_t most) {
    const uint32_t end = div_round_up(pages->capacity, PAGE);
    uint32_t count = 0;

    while (*page < end && !bit_is_set(pages->dirty, *page))
        *page += pages->dirty[*page / 8] == 0 ? 8 - *page % 8 : 1;
    while (count < most && *page + count < end && bit_is_set(pages->dirty, *page + count))
        count++;
    return count;
}

const uint8_t *pages_edited(const struct pages *pages, uint32_t page, uint32_t *count) {
    const uint32_t first = pages->lent_page, end = first + (uint32_t)(pages->lent.length / PAGE);

    if (page < end)
        *count = MIN(*count, (page < first ? first : end) - page);
    return page >= first && page < end
               ? (const uint8_t *)pages->lent.bytes + (size_t)(page - first) * PAGE
               : page_at(pages, page);
}

bool pages_mark_flushed(struct pages *pages, struct error *error) {
    memset(pages->dirty, 0, bitmap_size(pages));
    pages->file_size = pages->new_size;
    start_transaction(pages);
    return (pages->held_count < WORTH_RELEASING && pages->lent.length == 0) ||
           release_memory(pages, error);
}
