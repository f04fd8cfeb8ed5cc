/* The history of one path. */
#ifndef FS_TRACE_H
#define FS_TRACE_H

#include "inspect/past.h"

enum event { EVENT_NONE = 0, EVENT_ADDED, EVENT_CHANGED, EVENT_REMOVED, EVENT_UNREADABLE };

/* Sets each of EVENTS to what that checkpoint of HISTORY did to PATH, or to anything below it. The
 * volume must be open FOR_HISTORY, and is left at some checkpoint. */
bool trace_path(struct volume *volume, const struct history *history, const char *path,
                enum event *events, struct error *error);

#endif
