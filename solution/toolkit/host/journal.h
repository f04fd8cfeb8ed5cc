/* Saving edited pages, all or none.
 *
 * Their old bytes go into a journal past the format's last block. Then the pages are written, and
 * the journal is cut off. So an image that has a whole journal may be half-written, and opening it
 * undoes that: see recovery.h. */
#ifndef STORAGE_JOURNAL_H
#define STORAGE_JOURNAL_H

#include "host/pages.h"

/* The largest image whose journal can start below 4 GiB. */
#define JOURNAL_MAX_IMAGE (UINT32_MAX - 3 * 4096)

/* After a failure the file is as it was, or opens so, unless that sets IS_IN_DOUBT. JOURNAL is
 * memory to use again next time. */
bool journal_commit(struct pages *pages, struct buffer *journal, bool *is_in_doubt,
                    struct error *error);

#endif
