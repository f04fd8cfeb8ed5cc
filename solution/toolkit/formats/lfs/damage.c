#include "formats/lfs/damage.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#define RECOVERY_HINT                                                                              \
    "; try 'parse_lfs extract --salvage', 'parse_lfs check --repair' or, if parse_lfs edited it, " \
    "'parse_lfs log' and 'parse_lfs restore' without a path"

bool lfs_no_checkpoint(uint64_t image_size, struct error *error) {
    return DAMAGED(
        error, "past-image-end", 0,
        "the checkpoint region at offset 0 needs %d bytes, but the file has only %" PRIu64
        ": it is truncated, or is no image",
        LFS_META, image_size);
}

bool lfs_bad_checkpoint(uint32_t count, uint32_t log_end, struct error *error) {
    if (count == 0 || count > CR_MAX)
        return DAMAGED(
            error, "bad-checkpoint", CR_COUNT,
            "the checkpoint region at offset 0 counts %u entries, but must have 1 to %d: "
            "this is no image, or it is damaged" RECOVERY_HINT,
            count, CR_MAX);
    return DAMAGED(error, "too-large", CR_LOG_END,
                   "the checkpoint region at offset 0 ends the log at %u, past the limit of %d "
                   "(1 GiB)" RECOVERY_HINT,
                   log_end, LFS_MAX_LOG);
}

void lfs_report_early_end(struct volume *volume, uint32_t log_end) {
    REPORT(volume->reporter, SEVERITY_ERROR, "bad-checkpoint", CR_LOG_END,
           "the checkpoint region at offset 0 ends the log at %u, but the log starts at "
           "%d" RECOVERY_HINT,
           log_end, LFS_META);
}

uint32_t lfs_bad_imap(struct volume *volume, const struct imap *imap, uint32_t count,
                      uint32_t length) {
    const bool has_count = imap->offset >= LFS_META && length >= IMAP_ENTRIES;
    struct error damage;

    if (has_count && count > IMAP_MAX) {
        REPORT(volume->reporter, SEVERITY_ERROR, "bad-count", imap->offset,
               "the imap at offset %u counts %u entries, but holds at most %d", imap->offset, count,
               IMAP_MAX);
        return 0;
    }
    lfs_misplaced(volume, imap->offset, IMAP_ENTRIES + (has_count ? count * IMAP_ENTRY_SIZE : 0),
                  &damage, "the imap for inumbers %u to %u", imap->first, imap->last);
    report(volume->reporter, &(struct finding){SEVERITY_ERROR, &damage, {"", 0}});
    return has_count ? (length - IMAP_ENTRIES) / IMAP_ENTRY_SIZE : 0;
}

bool lfs_unmapped(uint32_t inumber, uint32_t entry_offset, struct error *error) {
    if (entry_offset == 0)
        return DAMAGED(error, "missing-root", 0,
                       "no imap of the checkpoint region at offset 0 maps inumber %u, the root "
                       "directory" RECOVERY_HINT,
                       inumber);
    return DAMAGED(error, "missing-inode", entry_offset,
                   "the directory entry at offset %u names inode %u, but no imap maps it",
                   entry_offset, inumber);
}

bool lfs_bad_block_count(const struct volume *volume, const struct inode *node, uint32_t count,
                         uint32_t length, struct error *error) {
    if (count > INODE_MAX)
        return DAMAGED(error, "bad-count", node->offset,
                       "inode %u at offset %u counts %u blocks, but holds at most %d",
                       node->inumber, node->offset, count, INODE_MAX);
    if (length < INODE_BLOCKS + 4 * count)
        return lfs_misplaced(volume, node->offset, INODE_BLOCKS + 4 * count, error, "inode %u",
                             node->inumber);
    return DAMAGED(error, "size-exceeds-blocks", node->offset,
                   "inode %u at offset %u has size %u, but its %u block%s %u bytes", node->inumber,
                   node->offset, node->size, count, count == 1 ? " holds" : "s hold",
                   count * LFS_BLOCK);
}

bool lfs_cut_entry(const struct inode *directory, uint32_t offset, bool has_comma,
                   struct error *error) {
    return DAMAGED(
        error, "cut-entry", offset,
        "directory inode %u at offset %u has size %u, which cuts its entry at offset %u %s",
        directory->inumber, directory->offset, directory->size, offset,
        has_comma ? "inside the 4-byte inumber" : "before the comma");
}

bool lfs_misplaced(const struct volume *volume, uint32_t offset, uint32_t length,
                   struct error *error, const char *what, ...) {
    char name[80];
    va_list values;

    va_start(values, what);
    vsnprintf(name, sizeof name, what, values);
    va_end(values);
    if (offset < LFS_META)
        return DAMAGED(error, "inside-checkpoint", offset,
                       "%s is at offset %u, inside the checkpoint region, which ends at %d", name,
                       offset, LFS_META);
    return DAMAGED(error, "past-image-end", offset,
                   "%s at offset %u needs %u byte%s, but the image ends at %" PRIu64
                   ": it is truncated, or the offset is wrong",
                   name, offset, length, plural(length), volume->image.size);
}
