/* Transactions for the formats that change blocks in place. */
#include "formats/internal.h"

enum { MAX_HELD_PAGES = (20 << 20) / BLOCK };

bool in_place_write(struct volume *volume, const struct inode *node, struct file_write change,
                    struct error *error) {
    struct pages *pages = &((struct in_place *)volume->state)->pages;
    const struct blocks *blocks = &volume->scratch;
    const uint32_t block = volume->format->block_size, tail = node->size % block;

    if (!volume_get_blocks(volume, node, &volume->scratch, error))
        return false;
    /* What a block held before must not show past the file's end. */
    if (tail > 0 && change.bytes.length > 0 && change.position + change.bytes.length == node->size)
        memset(pages_edit(pages, blocks->offsets[node->size / block] + tail, block - tail), 0,
               block - tail);
    for (uint32_t length, offset; change.bytes.length > 0;
         change.position += length, change.bytes = span_from(change.bytes, length)) {
        length = find_run(blocks, block, change.position, (uint32_t)change.bytes.length, &offset);
        if (change.may_borrow)
            pages_write_borrowed(pages, offset, (struct span){change.bytes.bytes, length});
        else
            memcpy(pages_edit(pages, offset, length), change.bytes.bytes, length);
    }
    return true;
}

bool in_place_recover(struct volume *volume, uint32_t data_end, struct error *error) {
    return journal_recover(&volume->file, ((const struct in_place *)volume->state)->end, data_end,
                           volume->is_writable, error);
}

bool in_place_begin(struct volume *volume, struct error *error) {
    struct in_place *state = volume->state;

    if (volume->file.image.size > JOURNAL_MAX_IMAGE)
        return FAIL(error, FAULT_NO_ROOM, "%s is too close to 4 GiB to be edited",
                    ESCAPE_TEXT(volume->file.path));
    return pages_begin(&state->pages, &volume->file, state->end, error);
}

void in_place_end(struct volume *volume) {
    struct in_place *state = volume->state;

    pages_free(&state->pages);
    buffer_free(&state->journal);
}

bool in_place_commit(struct volume *volume, struct span summary, struct error *error) {
    (void)summary;
    return pages_commit(&((struct in_place *)volume->state)->pages, error);
}

bool in_place_rollback(struct volume *volume) {
    struct in_place *state = volume->state;

    state->blocks.lowest_free = 0;
    return pages_rollback(&state->pages);
}

bool in_place_flush(struct volume *volume, struct error *error) {
    struct in_place *state = volume->state;
    bool is_in_doubt = false;

    if (!writer_check_undisturbed(volume->writer, error))
        return false;
    if (!journal_commit(&state->pages, &state->journal, &is_in_doubt, error)) {
        if (is_in_doubt)
            writer_set_in_doubt(volume->writer);
        return false;
    }
    if (!pages_mark_flushed(&state->pages, error)) /* the edits are durable all the same */
        writer_invalidate(volume->writer);
    return true;
}

bool in_place_is_full(const struct volume *volume) {
    return ((const struct in_place *)volume->state)->pages.held_count >= MAX_HELD_PAGES;
}
