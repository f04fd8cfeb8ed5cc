#include "base/pages.h"

#include "base/bytes.h"
#include "base/system.h"
#include "base/undo.h"

#include <sys/mman.h>
#include <unistd.h>

enum { LONG_RUN = 1 << 20 };

static uint32_t bitmap_size(const struct pages *pages) {
    return units_for(units_for(pages->capacity, PAGE), 8);
}

static void start_transaction(struct pages *pages) {
    for (size_t i = 0; i < pages->touch_count; i++)
        set_bit(pages->touched, pages->touches[i].page, false);
    pages->touch_count = pages->copies.length = 0;
    pages->kept_size = pages->new_size;
    pages->kept_image_size = (uint32_t)pages->image->size;
}

bool pages_begin(struct pages *pages, struct image *image, uint32_t capacity, struct error *error) {
    *pages = (struct pages){
        .image = image, .capacity = capacity, .new_size = (uint32_t)image->size - image->padding};
    return (pages->dirty = allocate(bitmap_size(pages), 1, error)) != NULL &&
           (pages->touched = allocate(bitmap_size(pages), 1, error)) != NULL &&
           pages_forget(pages, error);
}

void pages_free(struct pages *pages) {
    free(pages->dirty);
    free(pages->touched);
    free(pages->touches);
    buffer_free(&pages->copies);
}

static uint8_t *page_at(const struct pages *pages, uint32_t page) {
    return pages->image->bytes + (size_t)page * PAGE;
}

static void touch(struct pages *pages, uint32_t page) {
    const bool was_dirty = bit_is_set(pages->dirty, page);
    struct error ignored;

    if (!RESERVE(pages->touches, pages->touch_capacity, pages->touch_count + 1, &ignored) ||
        (was_dirty && !buffer_append(&pages->copies, page_at(pages, page), PAGE, &ignored))) {
        pages->is_out_of_memory = true;
        return;
    }
    pages->touches[pages->touch_count++] = (struct touch){page, was_dirty};
    pages->dirty_count += !was_dirty;
    set_bit(pages->touched, page, true);
    set_bit(pages->dirty, page, true);
}

uint8_t *pages_edit(struct pages *pages, uint32_t offset, uint32_t length) {
    for (uint32_t page = offset / PAGE; page < units_for(offset + length, PAGE); page++)
        if (!bit_is_set(pages->touched, page))
            touch(pages, page);
    pages->new_size = GREATER(pages->new_size, offset + length);
    pages->image->size = GREATER(pages->image->size, pages->new_size);
    return pages->image->bytes + offset;
}

/* Pages that are replaced whole get fresh memory, which saves reading and copying the old ones. */
bool pages_copy(struct pages *pages, uint32_t offset, struct span bytes, struct error *error) {
    uint8_t *into = pages_edit(pages, offset, (uint32_t)bytes.length);

    if (bytes.length >= LONG_RUN) {
        const size_t page = (size_t)sysconf(_SC_PAGESIZE), skipped = page - offset % page;
        const size_t length = (bytes.length - skipped) / page * page;
        if (map_file(into + skipped, length, -1, PRIVATE_COPY) == NULL)
            return FAIL_SYSTEM(error, "cannot map memory");
#if ON_LINUX
        madvise(into + skipped, length, MADV_HUGEPAGE);
#endif
    }
    memcpy(into, bytes.bytes, bytes.length);
    return true;
}

bool pages_lend(struct pages *pages, uint32_t offset, struct span bytes, struct error *error) {
    if (bytes.length < LONG_RUN || pages->lent.length > 0)
        return pages_copy(pages, offset, bytes, error);
    uint8_t *into = pages_edit(pages, offset, (uint32_t)bytes.length);
    const uint32_t head = -offset % PAGE;
    const size_t tail = bytes.length - (bytes.length - head) % PAGE;

    memcpy(into, bytes.bytes, head);
    memcpy(into + tail, bytes.bytes + tail, bytes.length - tail);
    pages->lent = (struct span){bytes.bytes + head, tail - head};
    pages->lent_page = (offset + head) / PAGE;
    return true;
}

bool pages_keep(struct pages *pages, struct error *error) {
    if (pages->is_out_of_memory)
        return FAIL(error, FAULT_SYSTEM, "out of memory");
    start_transaction(pages);
    return true;
}

bool pages_undo(struct pages *pages) {
    size_t copied = 0;

    if (pages->is_out_of_memory || pages->lent.length > 0)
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
        pages->dirty_count--;
    }
    pages->new_size = pages->kept_size;
    pages->image->size = pages->kept_image_size;
    start_transaction(pages);
    return true;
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

bool pages_forget(struct pages *pages, struct error *error) {
    memset(pages->dirty, 0, bitmap_size(pages));
    pages->dirty_count = pages->lent_page = 0;
    pages->lent.length = 0;
    pages->file_size = pages->new_size;
    start_transaction(pages);
    return image_map_private(pages->image, pages->file_size, pages->capacity, error);
}
