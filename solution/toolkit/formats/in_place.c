/* Editing an image whose format changes blocks in place, as ufs, fat and xv6 do.
 *
 * Edits are made to pages in memory. A commit keeps a transaction's edits there, and a rollback
 * drops them. A flush writes the committed edits to the file atomically, with an undo journal. */

#include "formats/internal.h"

#include <inttypes.h>

enum { MAX_HELD_PAGES = (20 << 20) / BLOCK }; /* 20 MiB of edits in memory */

/* ---- Recovery ---- */

/* Undoes a commit that a crash interrupted: in the file if that is writable, or else in memory. */
bool in_place_recover(struct volume *volume, uint32_t data_end, struct error *error) {
    const struct in_place *state = volume->state;

    return journal_recover(&volume->file, state->end, data_end, volume->is_writable, error);
}

/* Marks the image as readable. If it was not, its journal kept it from opening, so this warns. */
void rebuild_ignoring_journal(struct rebuild *rebuild) {
    if (!rebuild->is_open)
        warning_add(&rebuild->summary,
                    "the image as it is, which may have part of an edit that was cut short");
    rebuild->is_open = true;
}

/* ---- Transactions ---- */

/* Makes the volume's pages editable, unless the image leaves no space for a journal below 4 GiB. */
bool in_place_begin(struct volume *volume, struct error *error) {
    struct in_place *state = volume->state;

    if (volume->file.image.size > JOURNAL_MAX_IMAGE)
        return FAIL(error, FAULT_NO_ROOM, "%s is too close to 4 GiB to be edited",
                    ESCAPE_TEXT(volume->file.path));
    return pages_begin(&state->pages, &volume->file, state->end, error);
}

/* Frees what editing the volume has allocated. */
void in_place_end(struct volume *volume) {
    struct in_place *state = volume->state;

    pages_free(&state->pages);
    buffer_free(&state->journal);
}

/* Ends the transaction, and keeps its edits in memory. These formats store no SUMMARY. */
bool in_place_commit(struct volume *volume, struct span summary, struct error *error) {
    struct in_place *state = volume->state;

    (void)summary;
    return pages_commit(&state->pages, error);
}

bool in_place_rollback(struct volume *volume) {
    struct in_place *state = volume->state;

    state->blocks.lowest_free = 0; /* the blocks that the transaction took become free again */
    return pages_rollback(&state->pages);
}

/* Writes the committed edits to the file, atomically and durably. */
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
    /* The edits are durable by now, so a failure here only makes the writer unfit for more. */
    if (!pages_mark_flushed(&state->pages, error))
        writer_invalidate(volume->writer);
    return true;
}

/* Returns whether the edits hold so much memory that they should be flushed. */
bool in_place_is_full(const struct volume *volume) {
    const struct in_place *state = volume->state;

    return state->pages.held_count >= MAX_HELD_PAGES;
}

/* ---- File data ---- */

/* Zeroes a file's last block from the file's SIZE on, so that its earlier contents do not show. */
static void zero_past_end_of_file(struct volume *volume, const struct blocks *blocks,
                                  uint32_t size) {
    const uint32_t block_size = volume->format->block_size;
    const uint32_t used = size % block_size;

    if (used == 0)
        return;
    const uint32_t last_block = blocks->offsets[size / block_size];
    uint8_t *unused = edit_bytes(volume, last_block + used, block_size - used);
    memset(unused, 0, block_size - used);
}

/* Copies the bytes of CHANGE into the blocks that INODE has already, a run of blocks at a time. */
bool in_place_write(struct volume *volume, const struct inode *inode, struct file_write change,
                    struct error *error) {
    struct in_place *state = volume->state;
    struct blocks *blocks = &volume->scratch;
    struct span rest = change.bytes;
    uint32_t position = change.position;

    if (!volume_get_blocks(volume, inode, blocks, error))
        return false;
    if (rest.length > 0 && position + rest.length == inode->size)
        zero_past_end_of_file(volume, blocks, inode->size);
    while (rest.length > 0) {
        uint32_t offset;
        const uint32_t length =
            find_run(blocks, volume->format->block_size, position, (uint32_t)rest.length, &offset);
        if (change.may_borrow)
            pages_write_borrowed(&state->pages, offset, (struct span){rest.bytes, length});
        else
            memcpy(edit_bytes(volume, offset, length), rest.bytes, length);
        position += length;
        rest = span_from(rest, length);
    }
    return true;
}

/* ---- The size of a new image ---- */

/* Sets COUNT to the value of --inodes or --blocks, or to FALLBACK if that option was not given.
 * Fails unless it is from 1 to MAX, and at least what the tree NEEDED. */
bool choose_mkfs_count(const struct mkfs_params *params, enum mkfs_setting setting, uint64_t needed,
                       uint64_t fallback, uint32_t max, uint32_t *count, struct error *error) {
    const char *unit = setting == SETTING_INODES ? "inodes" : "blocks";
    const bool is_given = (params->given & 1U << setting) != 0;
    const uint64_t chosen = is_given ? params->values[setting] : MIN(fallback, max);

    if (chosen == 0 || chosen > max)
        return FAIL(error, FAULT_USAGE, "--%s is %" PRIu64 ", but must be 1 to %u", unit, chosen,
                    max);
    *count = (uint32_t)chosen;
    if (chosen < needed)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: the tree needs %" PRIu64
                    " %s, but the image would have %u (see --%s)",
                    needed, unit, *count, unit);
    return true;
}
