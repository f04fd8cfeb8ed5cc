/* Telling whether anyone has changed an image, from its files' sizes and times.
 *
 * File times tick coarsely, so a change soon after another may leave them as they were. A watch is
 * therefore sure only of a file that has been quiet for a tick, or that bears a mark: a time whose
 * last digits a writer chose, and that any later write replaces. */
#ifndef STORAGE_WATCH_H
#define STORAGE_WATCH_H

#include "host/cursor.h"
#include "host/image.h"

struct watch {
    uint64_t contents; /* a digest of each file's identity, size and modification time */
    uint64_t changes;  /* and of its status change time, which a chmod moves too */
    bool is_sure;
    bool is_blind;            /* a file could not be looked at */
    int losses;               /* see mappings_lost */
    struct identity identity; /* of the image's last file */
    int64_t modified;         /* the latest modification time, in seconds */
};

/* In nanoseconds. */
int64_t watch_clock(void);

/* SINCE is the clock from before the image was opened. */
struct watch watch_take(const struct image_file *file, int64_t since);

/* For the holder of the lock, after it wrote: sets the times to about now, to bear MARK.
 * A host that refuses leaves the watch unsure. */
void watch_mark(struct watch *watch, const struct image_file *file, uint64_t mark);
/* A time that was put back after a later change does not count. */
bool watch_finds_mark(const struct image_file *file, uint64_t mark);

/* Whether the image is certainly as it was, and whether it was certainly written or replaced. */
bool watch_holds(const struct watch *watch, const struct image_file *file);
bool watch_sees_writes(const struct watch *watch, const struct image_file *file);

/* Whether STATUS may be that of one of the image's files. */
bool is_part_of_image(const struct image_file *file, const struct stat *status);

#endif
