/* Moving about in a log's history. */
#ifndef FS_PAST_H
#define FS_PAST_H

#include "inspect/explaining.h"
#include "volume/volume.h"

/* Fails unless the format keeps a history. */
bool has_past(const struct volume *volume, struct error *error);

/* The format's history, without what came after the checkpoint that is open. */
bool volume_history(struct volume *volume, struct history *history, struct error *error);

/* Makes the volume show checkpoint NUMBER, or the present for 0. It must have been opened
 * FOR_HISTORY, or for an edit that has yet to change anything. */
bool volume_go_to(struct volume *volume, uint32_t number, struct error *error);

#endif
