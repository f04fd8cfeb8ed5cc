/* Edits in place, before they are saved. They go to a private copy of the image, where the reading
 * code sees them. Those since the last pages_keep can be undone. */
#ifndef STORAGE_PAGES_H
#define STORAGE_PAGES_H

#include "util/text.h"
#include "host/image.h"

/* A page that the present transaction has changed. */
struct touch {
    uint32_t page;
    bool has_copy; /* it held unsaved edits, so the file cannot bring it back */
};

struct pages {
    struct image_file *file;
    uint32_t capacity;
    uint32_t file_size, new_size; /* now, and once the edits are saved */
    uint8_t *dirty;               /* a bit a page */
    uint8_t *held;                /* the same for pages that take memory, saved ones too */
    uint32_t held_count;          /* how many those are */
    struct span lent;             /* whole pages that were never copied to the image */
    uint32_t lent_page;

    uint8_t *touched; /* a bit a page */
    struct touch *touches;
    size_t touch_count, touch_capacity;
    struct buffer copies;
    uint32_t kept_size, kept_image_size; /* `new_size` and the image's, to go back to */
    bool has_failed; /* in pages_edit, which leaves it to pages_keep to say so */
    struct error failure;
};

/* Lets the image's first CAPACITY bytes be edited. Always call pages_free. */
bool pages_begin(struct pages *pages, struct image_file *file, uint32_t capacity,
                 struct error *error);
void pages_free(struct pages *pages);

/* Returns LENGTH bytes to change, which must lie within the capacity. */
uint8_t *pages_edit(struct pages *pages, uint32_t offset, uint32_t length);

/* As a memcpy to pages_edit, but may save the copy. BYTES must last until the edits are saved, and
 * till then that part of the image is neither read nor edited again. */
void pages_lend(struct pages *pages, uint32_t offset, struct span bytes);

bool pages_keep(struct pages *pages, struct error *error);
/* If this fails, the pages can only be freed. */
bool pages_undo(struct pages *pages);

/* Finds the next run of dirty pages from *PAGE on, and returns its length, at most MOST. */
uint32_t pages_next_run(const struct pages *pages, uint32_t *page, uint32_t most);

/* The new bytes of *COUNT pages from PAGE on. Lowers *COUNT to those that lie together. */
const uint8_t *pages_edited(const struct pages *pages, uint32_t page, uint32_t *count);

/* Once the file holds the edits. Gives their memory back, if it is much. */
bool pages_are_saved(struct pages *pages, struct error *error);

#endif
