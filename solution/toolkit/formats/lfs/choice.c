#include "formats/lfs/internal.h"

bool read_imap(const struct volume *volume, uint32_t offset, struct imap *imap) {
    struct mapping mappings[IMAP_MAX];
    uint32_t likely = 0;

    *imap =
        (struct imap){UINT32_MAX, 0, offset, (uint32_t)lfs_decode_imap(volume, offset, mappings)};
    for (uint32_t i = 0; i < imap->count; i++) {
        imap->inumber_start = MIN(imap->inumber_start, mappings[i].inumber);
        imap->inumber_end = MAX(imap->inumber_end, mappings[i].inumber);
        likely += mappings[i].offset >= META_BLOCK_SIZE && mappings[i].offset < MAX_LOG_SIZE;
    }
    return imap->count > 0 &&
           (2 * likely >= imap->count || could_be_inode(volume, mappings[0].offset));
}

void choose_stored(const struct volume *volume, const uint8_t *cr, struct choice *choice) {
    const uint32_t count = get_le32(cr + CR_COUNT) <= CR_MAX ? get_le32(cr + CR_COUNT) : 0;

    for (uint32_t i = 0; i < count; i++) {
        const uint32_t offset = get_le32(cr + cr_entry_offset(i) + 8);
        const uint8_t *head = lfs_at(volume, offset, IMAP_ENTRIES);
        if (read_imap(volume, offset, &choice->imaps[choice->count])) {
            choice->count++;
            continue;
        }
        if (head == NULL || get_le32(head) != 0)
            choice->rejected = cr_entry_offset(i);
        if (is_block_offset(offset) && offset < get_le32(cr + CR_LOG_END))
            choice->wiped = cr_entry_offset(i);
    }
}

/* Takes an imap, unless a later one has any of its inumbers. */
static bool offer(const struct volume *volume, uint32_t offset, struct choice *choice,
                  struct set *taken, struct error *error) {
    struct mapping mappings[IMAP_MAX];
    const size_t count = lfs_decode_imap(volume, offset, mappings);

    for (size_t i = 0; i < count; i++)
        if (set_has(taken, mappings[i].inumber))
            return true;
    if (choice->count == CR_MAX || !read_imap(volume, offset, &choice->imaps[choice->count]))
        return true;
    choice->count++;
    for (size_t i = 0; i < count; i++)
        if (!set_add(taken, mappings[i].inumber, error))
            return false;
    return true;
}

bool choose_latest(const struct volume *volume, const struct findings *findings,
                   struct choice *choice, struct error *error) {
    const uint8_t *cr = volume->file.image.bytes + findings->record + RECORD_CR;
    const uint32_t recorded = findings->record != 0 ? MIN(get_le32(cr + CR_COUNT), CR_MAX) : 0;
    struct set taken = {0};
    bool ok = true;

    for (size_t i = 0;
         ok && i < findings->imaps.count && findings->imaps.offsets[i] > findings->record; i++)
        ok = offer(volume, findings->imaps.offsets[i], choice, &taken, error);
    choice->scanned = choice->count;
    for (uint32_t i = 0; ok && i < recorded; i++)
        ok = offer(volume, get_le32(cr + cr_entry_offset(i) + 8), choice, &taken, error);
    set_free(&taken);
    return ok;
}

bool was_stored(const struct choice *latest, const struct choice *stored,
                const struct findings *findings, uint32_t log_end) {
    for (uint32_t i = 0, j; i < stored->count; i++) {
        for (j = 0; j < latest->count && latest->imaps[j].offset != stored->imaps[i].offset;)
            j++;
        if (j == latest->count)
            return false;
    }
    return stored->wiped == 0 ||
           (latest->scanned == 0 && findings->record + RECORD_SIZE >= log_end);
}
