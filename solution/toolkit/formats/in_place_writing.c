/* Transactions for the formats that change blocks in place. */
#include "formats/internal.h"

enum { MAX_HELD_PAGES = (20 << 20) / BLOCK };

bool write_in_place(struct volume *volume, const struct inode *node, uint32_t position,
                    struct span bytes, struct error *error) {
    struct pages *pages = &((struct in_place *)volume->state)->pages;
    const struct blocks *blocks = &volume->scratch;
    const uint32_t block = volume->format->block_size, tail = node->size % block;

    if (!volume->format->reading->blocks(volume, node, &volume->scratch, error))
        return false;
    /* What a block held before must not show past the file's end. */
    if (tail > 0 && bytes.length > 0 && position + bytes.length == node->size)
        memset(pages_edit(pages, blocks->offsets[node->size / block] + tail, block - tail), 0,
               block - tail);
    for (uint32_t length, offset; bytes.length > 0;
         position += length, bytes = span_from(bytes, length)) {
        length = find_run(blocks, block, position, (uint32_t)bytes.length, &offset);
        if (volume->writer->may_borrow)
            pages_write_borrowed(pages, offset, (struct span){bytes.bytes, length});
        else
            memcpy(pages_edit(pages, offset, length), bytes.bytes, length);
    }
    return true;
}

bool recover_in_place(struct volume *volume, uint32_t data_end, struct error *error) {
    return journal_recover(&volume->file, ((const struct in_place *)volume->state)->end, data_end,
                           volume->writer != NULL && !volume->writer->is_dry, error);
}

bool begin_in_place(struct volume *volume, struct error *error) {
    struct in_place *state = volume->state;

    if (volume->file.image.size > JOURNAL_MAX_IMAGE)
        return FAIL(error, FAULT_NO_ROOM, "%s is too close to 4 GiB to be edited",
                    ESCAPE_TEXT(volume->file.path));
    return pages_begin(&state->pages, &volume->file, state->end, error);
}

void end_in_place(struct volume *volume) {
    struct in_place *state = volume->state;

    pages_free(&state->pages);
    buffer_free(&state->journal);
}

bool keep_in_place(struct volume *volume, struct span summary, struct error *error) {
    (void)summary;
    return pages_commit(&((struct in_place *)volume->state)->pages, error);
}

bool undo_in_place(struct volume *volume) {
    struct in_place *state = volume->state;

    state->blocks.lowest_free = 0;
    return pages_rollback(&state->pages);
}

bool save_in_place(struct volume *volume, struct error *error) {
    struct in_place *state = volume->state;

    if (!writer_is_undisturbed(volume->writer, error) ||
        !journal_commit(&state->pages, &state->journal, &volume->writer->is_in_doubt, error))
        return false;
    volume->writer->is_spent = !pages_mark_flushed(&state->pages, error);
    return true;
}

bool is_full_in_place(const struct volume *volume) {
    return ((const struct in_place *)volume->state)->pages.held_count >= MAX_HELD_PAGES;
}
