/* Opening an image: the checkpoint region names the imaps, and they fill the inode table. */
#include "formats/lfs/lfs.h"

#include "base/sort.h"

#include <inttypes.h>
#include <stdio.h>

enum likeness lfs_recognise(const struct image *image) {
    uint8_t room[LFS_META];
    const uint8_t *cr = image_fetch(image, 0, LFS_META, room);
    const uint32_t count = cr != NULL ? get_le32(cr + CR_COUNT) : 0;
    if (count == 0 || count > CR_MAX)
        return UNLIKE;
    const uint32_t imap = get_le32(cr + CR_ENTRIES + 8), log_end = get_le32(cr + CR_LOG_END);
    return imap >= LFS_META && imap < log_end && log_end <= LFS_MAX_LOG ? MATCHES : RESEMBLES;
}

void lfs_misplaced(const struct volume *volume, const char *what, uint32_t offset, uint32_t length,
                   struct error *error) {
    if (offset < LFS_META)
        error_damage(error, "inside-checkpoint", offset,
                     "%s is at offset %u, inside the checkpoint region, which ends at %d", what,
                     offset, LFS_META);
    else
        error_damage(error, "past-image-end", offset,
                     "%s at offset %u needs %u byte%s, but the image ends at %" PRIu64
                     ": it is truncated, or the offset is wrong",
                     what, offset, length, plural(length), volume->image.size);
}

static bool read_checkpoint(struct volume *volume, struct lfs *lfs, struct error *error) {
    const uint32_t count = get_le32(lfs->cr + CR_COUNT);

    lfs->log_end = get_le32(lfs->cr + CR_LOG_END);
    if (count == 0 || count > CR_MAX)
        return DAMAGED(
            error, "bad-checkpoint", CR_COUNT,
            "the checkpoint region at offset 0 counts %u entries, but must have 1 to %d: "
            "this is no image, or it is damaged" RECOVERY_HINT,
            count, CR_MAX);
    if (lfs->log_end > LFS_MAX_LOG)
        return DAMAGED(error, "too-large", CR_LOG_END,
                       "the checkpoint region at offset 0 ends the log at %u, past the limit of %d "
                       "(1 GiB)" RECOVERY_HINT,
                       lfs->log_end, LFS_MAX_LOG);
    if (lfs->log_end <= LFS_META)
        REPORT(volume->reporter, SEVERITY_ERROR, "bad-checkpoint", CR_LOG_END,
               "the checkpoint region at offset 0 ends the log at %u, but the log starts at "
               "%d" RECOVERY_HINT,
               lfs->log_end, LFS_META);
    for (lfs->imap_count = 0; lfs->imap_count < count; lfs->imap_count++) {
        const uint8_t *entry = lfs->cr + CR_ENTRIES + (size_t)lfs->imap_count * CR_ENTRY_SIZE;
        lfs->imaps[lfs->imap_count] =
            (struct imap){get_le32(entry), get_le32(entry + 4), get_le32(entry + 8), 0};
    }
    return true;
}

static void report_misplaced_imap(struct volume *volume, const struct imap *imap, uint32_t length) {
    char what[64];
    struct error damage;
    snprintf(what, sizeof what, "the imap for inumbers %u to %u", imap->first, imap->last);
    lfs_misplaced(volume, what, imap->offset, length, &damage);
    report(volume->reporter, &(struct finding){SEVERITY_ERROR, &damage, {"", 0}});
}

/* Images often end inside their last imap, so only the bytes in use have to be there. */
static void read_imap(struct volume *volume, struct lfs *lfs, struct imap *imap) {
    uint8_t room[LFS_META];
    uint32_t length;
    const uint8_t *bytes = lfs_fetch(volume, imap->offset, LFS_META, &length, room);

    if (length < IMAP_ENTRIES) {
        report_misplaced_imap(volume, imap, IMAP_ENTRIES);
        return;
    }
    const uint32_t count = get_le32(bytes);
    if (count > IMAP_MAX) {
        REPORT(volume->reporter, SEVERITY_ERROR, "bad-count", imap->offset,
               "the imap at offset %u counts %u entries, but holds at most %d", imap->offset, count,
               IMAP_MAX);
        return;
    }
    imap->count = LESSER(count, (length - IMAP_ENTRIES) / IMAP_ENTRY_SIZE);
    if (imap->count < count)
        report_misplaced_imap(volume, imap, IMAP_ENTRIES + count * IMAP_ENTRY_SIZE);
    for (size_t i = 0; i < imap->count; i++) {
        const uint8_t *entry = bytes + IMAP_ENTRIES + i * IMAP_ENTRY_SIZE;
        lfs->table[lfs->count++] = (struct mapping){get_le32(entry), get_le32(entry + 4)};
    }
}

static bool sort_table(struct lfs *lfs, struct error *error) {
    size_t ordered = 1;
    while (ordered < lfs->count && lfs->table[ordered - 1].inumber <= lfs->table[ordered].inumber)
        ordered++;
    if (ordered >= lfs->count)
        return true;

    struct key *keys = allocate(2 * lfs->count, sizeof *keys, error);
    if (keys == NULL)
        return false;
    for (size_t i = 0; i < lfs->count; i++)
        keys[i] = (struct key){.value = lfs->table[i].inumber, .index = lfs->table[i].offset};
    sort_keys(keys, lfs->count);
    for (size_t i = 0; i < lfs->count; i++)
        lfs->table[i] = (struct mapping){(uint32_t)keys[i].value, keys[i].index};
    free(keys);
    return true;
}

bool lfs_load(struct volume *volume, struct error *error) {
    struct lfs *lfs = volume->state;

    lfs->count = lfs->imap_count = 0;
    if (!read_checkpoint(volume, lfs, error) ||
        !RESERVE(lfs->table, lfs->capacity, (size_t)lfs->imap_count * IMAP_MAX, error))
        return false;
    image_expect(&volume->image, &lfs->imaps[0].offset, lfs->imap_count, sizeof *lfs->imaps);
    for (uint32_t i = 0; i < lfs->imap_count; i++)
        read_imap(volume, lfs, &lfs->imaps[i]);
    return sort_table(lfs, error);
}

size_t lfs_expect_walk(struct volume *volume) {
    const struct lfs *lfs = volume->state;
    image_expect(&volume->image, &lfs->table[0].offset, lfs->count, sizeof *lfs->table);
    return lfs->count;
}

size_t lfs_search(const struct lfs *lfs, uint32_t inumber) {
    /* Most images number their inodes densely. */
    if (inumber < lfs->count && lfs->table[inumber].inumber == inumber)
        return inumber;
    size_t low = 0, span = lfs->count;
    for (; span > 1; span -= span / 2)
        low += lfs->table[low + span / 2 - 1].inumber < inumber ? span / 2 : 0;
    return low + (span == 1 && lfs->table[low].inumber < inumber);
}
