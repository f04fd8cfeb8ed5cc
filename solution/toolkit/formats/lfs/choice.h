/* The imaps that a log could be read by: the CR's, or the latest that a scan finds. */
#ifndef FORMATS_LFS_CHOICE_H
#define FORMATS_LFS_CHOICE_H

#include "formats/lfs/scan.h"

/* Starts zeroed. */
struct choice {
    struct imap imaps[CR_MAX];
    uint32_t count;
    uint32_t rejected; /* an entry of the image's CR that leads to no imap: its offset, or 0 */
    uint32_t wiped;    /* the same, if an imap could well have been there; or it is empty */
    uint32_t scanned;  /* how many no record vouches for */
};

/* Its range is taken from its entries. It passes if half of those lead into a log, or the first
 * to an inode: its count may be too high. */
bool read_imap(const struct volume *volume, uint32_t offset, struct imap *imap);

void choose_stored(const struct volume *volume, const uint8_t *cr, struct choice *choice);

/* A record has the whole state, so nothing before it counts. */
bool choose_latest(const struct volume *volume, const struct findings *findings,
                   struct choice *choice, struct error *error);

/* Whether LATEST is what the CR held before it was damaged. If an imap was wiped instead, then
 * LATEST has an older one in its place, unless the log's last record vouches for it. */
bool was_stored(const struct choice *latest, const struct choice *stored,
                const struct findings *findings, uint32_t log_end);

#endif
