/* What the files of inspect/ share, and no other folder uses. */
#ifndef INSPECT_INTERNAL_H
#define INSPECT_INTERNAL_H

#include "inspect/inspect.h"

/* The two sides of a comparison, as indexes. */
enum side { OLD, NEW, SIDE_COUNT };

/* ---- contents.c ---- */

/* The first byte in which two files differ. */
struct byte_difference {
    bool is_found;
    uint32_t position;             /* in the files; if none is found, how far both could be read */
    uint32_t offsets[SIDE_COUNT];  /* of that byte, in each image */
    struct span bytes[SIDE_COUNT]; /* some bytes from there on, which last until the next call */
};

/* Compares two files, as far as the smaller size or the first block that is missing. Set each
 * reader's `inode` first, and either its `volume` or its `bytes`. */
bool find_difference(struct file_reader *old, struct file_reader *new,
                     struct byte_difference *difference, struct error *error);
void file_reader_free(struct file_reader *reader);

/* ---- entry_changes.c ---- */

struct span listed_name(const struct entry_list *list, size_t index);

/* Sets CHANGES to the entries that only one of two sound directories has. */
bool find_entry_changes(const struct volume *volume, const struct inode *old,
                        const struct inode *new, struct entry_changes *changes,
                        struct error *error);
void entry_changes_free(struct entry_changes *changes);

/* ---- path_tracker.c ---- */

/* The inodes that matter to one path. Set `volume` and `path`, and zero the rest. */
struct path_tracker {
    struct volume *volume;
    const char *path;
    struct tracked_inode *inodes;
    size_t count, capacity;
    struct set numbers; /* for each of their inumbers, its index in `inodes` plus one */
    bool has_damage;    /* some of them are damaged, or name inodes that are lost */

    /* Scratch space for one step. */
    uint32_t *pending; /* a stack of the inumbers that have gained or lost a name */
    size_t pending_count, pending_capacity;
    size_t names_visited; /* a limit on this keeps damaged directories from multiplying the work */
    struct entry_changes changes;
    struct file_reader files[SIDE_COUNT];
};

/* Starts anew from TREE, which is what the path leads to now, or is empty if it leads nowhere.
 * HAS_DAMAGE says whether building it reported any. */
bool tracker_start(struct path_tracker *tracker, const struct tree *tree, bool has_damage,
                   struct error *error);

/* Call this after the format's `step_to`. Sets EVENT to what that checkpoint did to the path. If it
 * cannot tell, it fails with FAULT_DAMAGED, and must be started anew. */
bool tracker_step(struct path_tracker *tracker, const struct moved_inodes *moved,
                  enum path_event *event, struct error *error);
void tracker_free(struct path_tracker *tracker);

#endif
