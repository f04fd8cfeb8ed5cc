/* What a request is aimed at: its path, and the conditions that it sets. */
#ifndef HTTP_TARGET_H
#define HTTP_TARGET_H

#include "http/request.h"

/* Sets PATH to what follows "/ds3", or the root. It lies in ROOM, and ends in a NUL. */
bool target_path(const struct request *request, struct buffer *room, struct span *path,
                 struct error *error);

/* If-Match or else If-Unmodified-Since, for a path that EXISTS and was last MODIFIED then. */
bool target_is_as_expected(const struct request *request, bool exists, int64_t modified);

extern const struct objection unmet_condition;

#endif
