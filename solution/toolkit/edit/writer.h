/* The one writer, which every front end edits through.
 *
 * A transaction runs from writer_open (formats/open.h) to writer_commit, or to writer_undo if it
 * fails. Committed transactions are durable once they are saved. Between them the volume stays open
 * and its check valid, until someone else changes the image. */
#ifndef FS_WRITER_H
#define FS_WRITER_H

#include "util/clock.h"
#include "edit/editing.h"
#include "volume/volume.h"
#include "host/watch.h"

/* Starts zeroed, and must not move. Call writer_close afterwards. */
struct writer {
    /* Set by the front end. */
    bool shares_syncs;  /* it saves by itself, before it acknowledges anything */
    bool keeps_history; /* a full log is not cleaned to make room */
    bool is_dry;        /* a repair that is never saved, and needs no write permission */
    bool may_gather;    /* a format that has a buffer may keep acknowledged edits in it */

    struct volume *volume; /* NULL while none is open */
    struct watch watch;
    bool is_locked;
    bool is_checked;       /* by this writer, not just by the last */
    bool has_second_names; /* known once it is checked */
    uint32_t unsaved;      /* transactions */

    struct clock clock; /* of this transaction */
    bool may_borrow;    /* the bytes of this `write` last until they are saved */

    /* Set by the format too. */
    bool is_spent;          /* the volume can only be closed */
    bool was_spoilt;        /* the last save found it so: it failed by no fault of its edits */
    bool is_in_doubt;       /* the last save failed, and could not be taken back */
    struct notices notices; /* for the front end to print and clear */
};

/* For writer_open: locks the volume that is open, or closes it if the image has changed. */
bool writer_resume(struct writer *writer, bool is_impatient, struct error *error);

/* For writer_open: takes over a volume, and refuses damage that an edit could make worse. One
 * that is FOR_REPAIR is left to repair.h, unopened. */
bool writer_start(struct writer *writer, struct volume *volume, int64_t since, struct error *error);

/* Makes up for a check that was skipped. Call it before the transaction changes anything. */
bool writer_check(struct writer *writer, struct error *error);

/* Ends a transaction in memory, for a caller that then saves or closes. */
bool writer_keep(struct writer *writer, struct span summary, struct error *error);

/* Also saves, unless the syncs are shared or the edits gather. */
bool writer_commit(struct writer *writer, struct span summary, struct error *error);
void writer_undo(struct writer *writer);

/* A failure drops the unsaved transactions, unless they gather. */
bool writer_save(struct writer *writer, struct error *error);

/* After a failed save: whether running its transactions again, one by one, is safe and may help. */
static inline bool writer_may_retry(const struct writer *writer, bool was_single) {
    return !writer->is_in_doubt && (!was_single || writer->was_spoilt);
}

/* Whether the unsaved transactions wait in a format's buffer, and whether it is time to save. */
bool writer_gathers(const struct writer *writer);
bool writer_is_full(const struct writer *writer);

/* For a format, before it writes. No lock keeps out QEMU, or cp, and people copy a fresh image over
 * the old one. */
bool writer_is_undisturbed(struct writer *writer, struct error *error);
/* Fails as that does, for a format that has found it out by itself. */
bool writer_was_replaced(struct writer *writer, struct error *error);

/* Instead of a transaction. */
bool writer_clean(struct writer *writer, struct cleaning *cleaning, struct error *error);

/* Lets others have the image, unless something is unsaved. */
void writer_rest(struct writer *writer);

/* Drops what is unsaved. The writer can open again. */
void writer_close(struct writer *writer);

#endif
