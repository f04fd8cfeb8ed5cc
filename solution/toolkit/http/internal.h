#ifndef HTTP_INTERNAL_H
#define HTTP_INTERNAL_H

#include "http/http.h"

/* ---- fields ---- */

/* The request line and the header fields. */

void parse_request_line(struct request *request, struct span line);
void parse_field(struct request *request, struct span line);
void finish_head(struct request *request);

/* ---- loop ---- */

/* One thread serves every connection from a poll loop, and never waits for any one of them. */

/* Runs until SIGINT, SIGTERM or SIGHUP. */
bool server_run(struct server *server, struct error *error);

/* ---- target ---- */

/* What a request is aimed at: its path, and the conditions that it sets. */

/* Sets PATH to what follows "/ds3", or the root. It lies in ROOM, and ends in a NUL. */
bool target_path(const struct request *request, struct buffer *room, struct span *path,
                 struct error *error);

/* If-Match or else If-Unmodified-Since. NODE is NULL if the path does not exist. One that has no
 * time goes by the image's, which is the latest that its own could be. */
bool target_is_as_expected(const struct request *request, const struct inode *node,
                           int64_t image_time);

/* If-None-Match or else If-Modified-Since. Here and below, MODIFIED is 0 for a path with no time.
 */
bool target_is_known(const struct request *request, int64_t modified);

/* Which bytes of a file of SIZE are asked for. Returns 200 for all, 206 for a part, 416 for none.
 */
int target_part(const struct request *request, uint32_t size, int64_t modified, uint32_t *start,
                uint32_t *length);

extern const struct objection unmet_condition;

#endif
