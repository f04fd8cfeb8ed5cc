/* What a request is aimed at: its path, and the conditions that it sets. */
#ifndef HTTP_TARGET_H
#define HTTP_TARGET_H

#include "fs/node.h"
#include "http/request.h"

/* Sets PATH to what follows "/ds3", or the root. It lies in ROOM, and ends in a NUL. */
bool target_path(const struct request *request, struct buffer *room, struct span *path,
                 struct error *error);

/* If-Match or else If-Unmodified-Since. NODE is NULL if the path does not exist. One that has no
 * time goes by the image's, which is the latest that its own could be. */
bool target_is_as_expected(const struct request *request, const struct node *node,
                           int64_t image_time);

extern const struct objection unmet_condition;

#endif
