/* The longer diagnoses of the reading code. */
#include "formats/lfs/lfs.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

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
