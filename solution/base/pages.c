#include "base/pages.h"

#include "base/bytes.h"
#include "base/disk.h"
#include "base/system.h"

enum {
    WORTH_LENDING = 1 << 20,
    MANY_PAGES = 64,
    WORTH_RELEASING = 2048,
    HUGE_PAGES = HUGE_PAGE / PAGE
};

/* A huge page may reach past the capacity. */
static uint32_t bitmap_size(const struct pages *pages) {
    return units_for(units_for(pages->capacity, PAGE) + 2 * HUGE_PAGES, 8);
}

static void start_transaction(struct pages *pages) {
    for (size_t i = 0; i < pages->touch_count; i++)
        set_bit(pages->touched, pages->touches[i].page, false);
    pages->touch_count = pages->copies.length = 0;
    pages->kept_size = pages->new_size;
    pages->kept_image_size = (uint32_t)pages->image->size;
}

bool pages_begin(struct pages *pages, struct image *image, uint32_t capacity, struct error *error) {
    const uint32_t size = (uint32_t)image->size - image->padding;

    *pages =
        (struct pages){.image = image, .capacity = capacity, .file_size = size, .new_size = size};
    start_transaction(pages);
    return (pages->dirty = allocate(bitmap_size(pages), 1, error)) != NULL &&
           (pages->touched = allocate(bitmap_size(pages), 1, error)) != NULL &&
           (pages->held = allocate(bitmap_size(pages), 1, error)) != NULL &&
           image_map_private(image, size, capacity, error);
}

void pages_free(struct pages *pages) {
    free(pages->dirty);
    free(pages->held);
    free(pages->touched);
    free(pages->touches);
    buffer_free(&pages->copies);
}

static uint8_t *page_at(const struct pages *pages, uint32_t page) {
    return pages->image->bytes + (size_t)page * PAGE;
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

/* Whether a long run of edits is about to enter a huge page that has none yet. */
static bool runs_into_huge_page(const struct pages *pages, uint32_t page) {
    uint32_t next = page;

    return ON_LINUX && (uintptr_t)page_at(pages, page) % HUGE_PAGE == 0 && page > 0 &&
           pages->held_count >= MANY_PAGES && bit_is_set(pages->held, page - 1) &&
           !bit_is_set(pages->held, page) &&
           (pages_next_run(pages, &next, 1) == 0 || next - page >= HUGE_PAGES);
}

static bool copy_huge_page(struct pages *pages, uint32_t page, struct error *error) {
    const struct image *image = pages->image;
    const uint64_t offset = (uint64_t)page * PAGE;

    pages->run_page = page + HUGE_PAGES - 1;
    for (uint32_t each = page; each <= pages->run_page; each++)
        hold(pages, each);
    if (map_file(page_at(pages, page), HUGE_PAGE, -1, PRIVATE_COPY) == NULL)
        return FAIL_SYSTEM(error, "cannot map memory");
    expect_filling(page_at(pages, page), HUGE_PAGE);
    return is_hole(image->fd, offset, HUGE_PAGE) ||
           read_fully_at(image->fd, page_at(pages, page), HUGE_PAGE, offset) >= 0 ||
           FAIL_SYSTEM(error, "cannot read %s", SHOW_TEXT(image->path));
}

static void touch_all(struct pages *pages, uint32_t offset, uint32_t length, bool is_lent) {
    for (uint32_t page = offset / PAGE; page < units_for(offset + length, PAGE); page++)
        if (!pages->has_failed && !bit_is_set(pages->touched, page))
            pages->has_failed = (!is_lent && runs_into_huge_page(pages, page) &&
                                 !copy_huge_page(pages, page, &pages->failure)) ||
                                !touch(pages, page, &pages->failure);
    pages->new_size = GREATER(pages->new_size, offset + length);
    pages->image->size = GREATER(pages->image->size, pages->new_size);
}

uint8_t *pages_edit(struct pages *pages, uint32_t offset, uint32_t length) {
    touch_all(pages, offset, length, false);
    return pages->image->bytes + offset;
}

void pages_lend(struct pages *pages, uint32_t offset, struct span bytes) {
    const bool is_lent = bytes.length >= WORTH_LENDING && pages->lent.length == 0;
    const size_t head = is_lent ? -offset % PAGE : bytes.length;
    const size_t tail = bytes.length - (bytes.length - head) % PAGE;

    touch_all(pages, offset, (uint32_t)bytes.length, is_lent);
    memcpy(pages->image->bytes + offset, bytes.bytes, head);
    if (!is_lent)
        return;
    memcpy(pages->image->bytes + offset + tail, bytes.bytes + tail, bytes.length - tail);
    pages->lent = (struct span){bytes.bytes + head, tail - head};
    pages->lent_page = (offset + (uint32_t)head) / PAGE;
}

bool pages_keep(struct pages *pages, struct error *error) {
    if (pages->has_failed)
        *error = pages->failure;
    else
        start_transaction(pages);
    return !pages->has_failed;
}

static bool release_memory(struct pages *pages, struct error *error) {
    const uint32_t run_page = pages->run_page;

    memset(pages->held, 0, bitmap_size(pages));
    pages->held_count = pages->lent_page = 0;
    pages->lent.length = 0;
    if (!image_map_private(pages->image, pages->file_size, pages->capacity, error))
        return false;
    /* A run of edits is likely to go on. */
    const uint32_t before = (uint32_t)((uintptr_t)page_at(pages, run_page) % HUGE_PAGE / PAGE);
    const bool ok = run_page == 0 || copy_huge_page(pages, run_page - before, error);
    pages->run_page = 0;
    return ok;
}

bool pages_undo(struct pages *pages) {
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
        if (read_fully_at(pages->image->fd, page_at(pages, page), PAGE, (uint64_t)page * PAGE) < 0)
            return false;
        set_bit(pages->dirty, page, false);
    }
    pages->new_size = pages->kept_size;
    pages->image->size = pages->kept_image_size;
    start_transaction(pages);
    return pages->held_count < WORTH_RELEASING || pages_next_run(pages, &(uint32_t){0}, 1) > 0 ||
           release_memory(pages, &ignored);
}

uint32_t pages_next_run(const struct pages *pages, uint32_t *page, uint32_t most) {
    const uint32_t end = units_for(pages->capacity, PAGE);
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
        *count = LESSER(*count, (page < first ? first : end) - page);
    return page >= first && page < end
               ? (const uint8_t *)pages->lent.bytes + (size_t)(page - first) * PAGE
               : page_at(pages, page);
}

bool pages_are_saved(struct pages *pages, struct error *error) {
    memset(pages->dirty, 0, bitmap_size(pages));
    pages->file_size = pages->new_size;
    start_transaction(pages);
    return (pages->held_count < WORTH_RELEASING && pages->lent.length == 0) ||
           release_memory(pages, error);
}
