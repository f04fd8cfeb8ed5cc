/* A reply, and its bytes. No header holds any text that came from a request or an image. */
#ifndef HTTP_REPLY_H
#define HTTP_REPLY_H

#include "volume/volume.h"
#include "http/request.h"

/* A longer file is sent as a download: see download.h. */
enum { LONGEST_BUFFERED = 8 << 20 };

struct reply {
    int status;
    bool is_read_only;     /* the server is */
    struct buffer text;    /* the body, unless it is a file */
    struct volume *volume; /* set if it is; valid until the next call on the service */
    struct inode file;
    uint32_t start, length; /* of the part of it that is sent */
    int64_t modified;       /* 0 if it has no time */
};

void reply_object(struct reply *reply, struct objection objection);
void reply_fail(struct reply *reply, const struct request *request, const struct error *error);
/* Appends the reply's bytes, but not those of a download. */
bool reply_format(const struct reply *reply, const struct request *request, bool closes,
                  struct buffer *out, struct error *error);

#endif
