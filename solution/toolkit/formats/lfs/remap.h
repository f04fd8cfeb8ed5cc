/* Filling the gaps of the inode table: the inumbers that directories name, but no imap maps. */
#ifndef FORMATS_LFS_REMAP_H
#define FORMATS_LFS_REMAP_H

#include "formats/lfs/scan.h"
#include "recover/rescue.h"

/* Set `volume`, and zero the rest. Always call gaps_free. */
struct gaps {
    struct volume *volume;
    struct set mapped, named;
    struct mapping *wanted; /* each that was unmapped when it was first named */
    size_t count, capacity;
    size_t listed;  /* of the inode table's rows */
    uint64_t bytes; /* of the directories that were listed */
    bool has_bad_inode;
    struct error *error;
    bool ok;
};

/* Starts anew, with the inode table as it is. Unless the rescue is exact, it drops what leads out
 * of the log. */
bool gaps_find(struct gaps *gaps, struct rescue *rescue, struct error *error);

/* An inode that is mapped, or has the data of one that is, is not lost but a stale copy. */
bool drop_stale_copies(struct volume *volume, struct blocks *inodes, struct error *error);

/* Sets HAVE to whether the log holds any inode that could fill one. */
bool gaps_have_candidates(struct gaps *gaps, struct findings *findings, bool *have,
                          struct error *error);

/* Maps them from older imaps, then from the inodes that no imap has. An exact rescue only gives
 * such files new inumbers. */
bool gaps_fill(struct gaps *gaps, struct findings *findings, struct rescue *rescue,
               struct error *error);
void gaps_free(struct gaps *gaps);

#endif
