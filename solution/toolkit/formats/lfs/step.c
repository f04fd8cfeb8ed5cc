/* Going from one checkpoint to another by what differs between them. A commit replaces only a few
 * imaps, so only those are read, and the inode table is changed in place.
 *
 * That works for imaps that are sorted, and that map no inumber twice. parse_lfs writes no others.
 * In any other case, the table is built anew. */
#include "formats/lfs/internal.h"

enum { MAX_REPLACED_IMAPS = 8 }; /* with more, building the table anew is as fast */

/* The entries of the imaps that only one of two checkpoints has. */
struct imap_entries {
    struct imap_entry entries[MAX_REPLACED_IMAPS * IMAP_MAX];
    size_t count;
};

/* Appends the entries of IMAP to LIST, and sets its count. Returns false if there is no space for
 * them, or if LIST is not in ascending order then. */
static bool append_imap_entries(const struct volume *volume, struct imap *imap,
                                struct imap_entries *list) {
    const size_t first = list->count;

    if (first + IMAP_MAX > COUNT_OF(list->entries))
        return false;
    imap->count = (uint32_t)lfs_decode_imap(volume, imap->offset, list->entries + first);
    list->count += imap->count;
    for (size_t i = MAX(first, 1); i < list->count; i++)
        if (list->entries[i - 1].inumber >= list->entries[i].inumber)
            return false;
    return true;
}

/* Fills OLD with the entries of the open imaps that NEXT lacks, and NEW with those of the imaps
 * that only NEXT has. It looks for shared imaps in one order only, which is enough to save work. */
static bool list_replaced_entries(const struct volume *volume, struct lfs *next,
                                  struct imap_entries *old, struct imap_entries *new) {
    struct lfs *lfs = lfs_of(volume);
    uint32_t old_index = 0;

    for (uint32_t i = 0; i < next->imap_count; i++) {
        uint32_t match = old_index;
        while (match < lfs->imap_count && lfs->imaps[match].offset != next->imaps[i].offset)
            match++;
        if (match == lfs->imap_count) {
            if (!append_imap_entries(volume, &next->imaps[i], new))
                return false;
            continue;
        }
        for (; old_index < match; old_index++)
            if (!append_imap_entries(volume, &lfs->imaps[old_index], old))
                return false;
        next->imaps[i].count = lfs->imaps[match].count;
        old_index++;
    }
    for (; old_index < lfs->imap_count; old_index++)
        if (!append_imap_entries(volume, &lfs->imaps[old_index], old))
            return false;
    return true;
}

/* Changes the row of one inumber from OLD to NEW, either of which is NULL if it is not mapped. The
 * table must have space for a new row. Returns false if another imap maps that inumber too. */
static bool replace_row(struct lfs *lfs, const struct imap_entry *old,
                        const struct imap_entry *new) {
    const uint32_t inumber = old != NULL ? old->inumber : new->inumber;
    const size_t index = lfs_search(lfs, inumber);
    struct table_row *row = &lfs->table[index];
    const bool is_mapped = index < lfs->row_count && row->inode.inumber == inumber;
    const bool is_mapped_before = index > 0 && row[-1].inode.inumber == inumber;
    const bool is_mapped_after = index + 1 < lfs->row_count && row[1].inode.inumber == inumber;

    if (is_mapped != (old != NULL) || is_mapped_before || is_mapped_after)
        return false;
    if (new == NULL) {
        lfs->row_count--;
        memmove(row, row + 1, (lfs->row_count - index) * sizeof *row);
        return true;
    }
    if (old == NULL) {
        memmove(row + 1, row, (lfs->row_count - index) * sizeof *row);
        lfs->row_count++;
    }
    *row = (struct table_row){.inode = {.inumber = inumber, .offset = new->offset}};
    return true;
}

/* Applies the differences between OLD and NEW to the inode table, and lists their inumbers in
 * MOVED, which must have space for them. Returns false if the table must be built anew. */
static bool replace_rows(struct lfs *lfs, const struct imap_entries *old,
                         const struct imap_entries *new, struct moved_inodes *moved) {
    size_t old_index = 0;
    size_t new_index = 0;

    while (old_index < old->count || new_index < new->count) {
        const struct imap_entry *before = old_index < old->count ? &old->entries[old_index] : NULL;
        const struct imap_entry *after = new_index < new->count ? &new->entries[new_index] : NULL;
        if (before != NULL && after != NULL && before->inumber < after->inumber)
            after = NULL;
        else if (before != NULL && after != NULL && before->inumber > after->inumber)
            before = NULL;
        if (before != NULL)
            old_index++;
        if (after != NULL)
            new_index++;

        if (before != NULL && after != NULL && before->offset == after->offset)
            continue;
        if (!replace_row(lfs, before, after))
            return false;
        moved->inumbers[moved->count] = before != NULL ? before->inumber : after->inumber;
        moved->count++;
    }
    return true;
}

/* Tries to change the open inode table into that of CR, and sets MOVED's `is_complete` if it has.
 * Otherwise the table may be left half changed. */
static bool update_inode_table(struct volume *volume, const uint8_t *cr, struct moved_inodes *moved,
                               struct error *error) {
    struct lfs *lfs = lfs_of(volume);
    struct lfs next = {0};
    struct imap_entries old;
    struct imap_entries new;

    old.count = 0;
    new.count = 0;
    if (!lfs_read_checkpoint(&next, cr, error) || next.log_end > MAX_LOG_SIZE)
        return true; /* building the table anew reports this */
    if (!list_replaced_entries(volume, &next, &old, &new))
        return true;
    if (!RESERVE(lfs->table, lfs->capacity, lfs->row_count + new.count + 1, error))
        return false;
    if (!RESERVE(moved->inumbers, moved->capacity, old.count + new.count, error))
        return false;
    if (!replace_rows(lfs, &old, &new, moved))
        return true;

    lfs->log_end = next.log_end;
    lfs->imap_count = next.imap_count;
    memcpy(lfs->imaps, next.imaps, sizeof lfs->imaps);
    moved->is_complete = true;
    return true;
}

/* Makes the volume show CHECKPOINT, and lists in MOVED the inumbers that it maps differently. */
bool lfs_step_to_checkpoint(struct volume *volume, const struct checkpoint *checkpoint,
                            struct moved_inodes *moved, struct error *error) {
    moved->count = 0;
    moved->is_complete = false;
    lfs_select_checkpoint(volume, checkpoint);
    if (!update_inode_table(volume, state_of(volume)->cr, moved, error))
        return false;
    if (moved->is_complete)
        return true;
    return lfs_read_inode_table(volume, NULL, error);
}
