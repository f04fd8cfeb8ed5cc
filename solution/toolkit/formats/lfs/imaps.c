/* Dealing the inode table into imaps, with as few written anew as can be. */
#include "formats/lfs/internal.h"

/* The imaps of the next CR. One with offset 0 has yet to be written. */
struct plan {
    struct imap imaps[2 * CR_MAX + 1];
    size_t count;
};

static void plan_new(struct plan *plan, const struct lfs *lfs, size_t from, size_t to) {
    for (size_t count; from < to && plan->count < COUNT_OF(plan->imaps); from += count) {
        count = MIN(to - from, IMAP_MAX);
        plan->imaps[plan->count++] =
            (struct imap){lfs->table[from].inode.inumber,
                          lfs->table[from + count - 1].inode.inumber, 0, (uint32_t)count};
    }
}

static int by_range(const void *left, const void *right) {
    const uint32_t a = ((const struct imap *)left)->inumber_start,
                   b = ((const struct imap *)right)->inumber_start;
    return (a > b) - (a < b);
}

void lfs_sort_imaps(struct lfs *lfs) {
    qsort(lfs->imaps, lfs->imap_count, sizeof *lfs->imaps, by_range);
}

/* The first unchanged imap from *INDEX on that starts at the table's row FROM or later. */
static const struct imap *next_unchanged(const struct volume *volume, size_t from,
                                         uint32_t *index) {
    const struct lfs *lfs = volume->state;

    for (; from < lfs->row_count && *index < lfs->imap_count; ++*index) {
        const struct imap *imap = &lfs->imaps[*index];
        if (!state_of(volume)->log->is_changed[*index] && imap->count > 0 &&
            imap->inumber_end >= lfs->table[from].inode.inumber)
            return imap;
    }
    return NULL;
}

/* Keeps the unchanged imaps, and deals the inodes between them into new ones. Where the odd few
 * of those fit into a neighbour, that is written anew too, which saves a CR entry. */
static void plan_imaps(struct plan *plan, const struct volume *volume) {
    const struct lfs *lfs = volume->state;
    size_t planned = 0, seen = 0;

    plan->count = 0;
    for (uint32_t index = 0;;) {
        const struct imap *kept = next_unchanged(volume, seen, &index);
        const size_t start = kept != NULL ? lfs_search(lfs, kept->inumber_start) : lfs->row_count;
        const size_t odd = (start - planned) % IMAP_MAX;
        const struct imap *last = plan->count > 0 ? &plan->imaps[plan->count - 1] : NULL;

        if (odd > 0 && last != NULL && last->offset != 0 && last->count + odd <= IMAP_MAX) {
            planned -= last->count;
            plan->count--;
        } else if (odd > 0 && kept != NULL && kept->count + odd <= IMAP_MAX) {
            seen = start + kept->count;
        } else {
            plan_new(plan, lfs, planned, start);
            if (kept == NULL || plan->count >= CR_MAX) {
                plan->count += kept != NULL;
                break;
            }
            plan->imaps[plan->count++] = *kept;
            planned = seen = start + kept->count;
        }
    }
    if (plan->count > CR_MAX) {
        plan->count = 0;
        plan_new(plan, lfs, 0, lfs->row_count);
    }
}

bool lfs_append_imaps(struct volume *volume, struct error *error) {
    struct lfs *lfs = volume->state;
    struct mapping mappings[IMAP_MAX];
    size_t first_row = 0;
    uint8_t block[META_BLOCK_SIZE];
    struct plan plan;

    plan_imaps(&plan, volume);
    for (struct imap *imap = plan.imaps; imap < plan.imaps + plan.count;
         first_row += imap++->count) {
        if (imap->offset != 0)
            continue;
        for (uint32_t i = 0; i < imap->count; i++)
            mappings[i] = mapping_at(lfs, first_row + i);
        lfs_encode_imap(block, mappings, imap->count);
        if (!tail_store(volume, &imap->offset, block, META_BLOCK_SIZE, error))
            return false;
    }
    lfs->imap_count = (uint32_t)plan.count;
    memcpy(lfs->imaps, plan.imaps, plan.count * sizeof *plan.imaps);
    memset(state_of(volume)->log->is_changed, 0, sizeof state_of(volume)->log->is_changed);
    return true;
}
