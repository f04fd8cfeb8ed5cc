/* Transactions for the formats that change blocks in place.
 *
 * Edits go to a private copy of the image, where the reading code sees them. A commit saves the old
 * pages in a journal beside the image, marks the image's end, writes the pages, and cuts the mark
 * off. So a marked image is half-written, and opening it undoes that. A fresh image copied over it
 * has no mark, and is left alone. docs/crash-safety.md gives the bytes. */
#ifndef BASE_JOURNAL_H
#define BASE_JOURNAL_H

#include "base/image.h"
#include "base/text.h"

/* The largest image that still has room for its mark. */
#define JOURNAL_MAX_IMAGE (UINT32_MAX - 3 * 4096)

struct journal {
    struct image *image;
    uint32_t old_size, new_size, capacity; /* the sizes are the file's */
    uint8_t *dirty;                        /* a bit a page */
    struct span lent;                      /* whole pages that were never copied to the image */
    uint32_t lent_page;
};

/* Undoes a commit that a crash cut short: on disk if WRITES, or else only in memory. */
bool journal_recover(struct image *image, bool writes, struct error *error);

/* Lets the image's first CAPACITY bytes be edited. Free `dirty` when done. */
bool journal_begin(struct journal *journal, struct image *image, uint32_t capacity,
                   struct error *error);

/* Returns LENGTH bytes to change, which must lie within the capacity. */
uint8_t *journal_edit(struct journal *journal, uint32_t offset, uint32_t length);

/* The same as a memcpy to journal_edit, but faster for long runs. */
bool journal_copy(struct journal *journal, uint32_t offset, struct span bytes, struct error *error);

/* As journal_copy, but may save the copy. BYTES must last until the commit, and till then that part
 * of the image is neither read nor edited again. */
bool journal_lend(struct journal *journal, uint32_t offset, struct span bytes, struct error *error);

bool journal_commit(struct journal *journal, struct error *error);

/* Removes the journal of an image that was replaced. */
void journal_discard(const char *image_path);

#endif
