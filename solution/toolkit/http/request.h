/* An HTTP request, as far as it has been read. */
#ifndef HTTP_REQUEST_H
#define HTTP_REQUEST_H

#include "util/text.h"

enum { HEAD_LIMIT = 16 << 10 };

enum method { METHOD_OTHER = 0, METHOD_GET, METHOD_HEAD, METHOD_PUT, METHOD_DELETE };

enum stage {
    STAGE_REQUEST_LINE = 0,
    STAGE_FIELDS,
    STAGE_HEAD_READ, /* parsing pauses here, until request_expect_body */
    STAGE_BODY,
    STAGE_CHUNK_SIZE,
    STAGE_CHUNK_END,
    STAGE_TRAILER,
    STAGE_COMPLETE,
    STAGE_BROKEN, /* the connection can carry nothing more */
};

/* If-Match and If-None-Match. There are no entity tags, so only "*" can match. */
enum condition { CONDITION_NONE = 0, CONDITION_TAG, CONDITION_ANY };

struct date {
    bool is_given;
    int64_t time;
};

/* Range and If-Range. */
struct range {
    unsigned fields; /* only a single range is served */
    bool is_valid;
    bool is_suffix;       /* it is the last `last` bytes */
    uint64_t first, last; /* as far as they can be counted */
    bool has_condition;
    struct date condition;
};

/* A status, and the one line that explains it. Status 0 is no objection. */
struct objection {
    int status;
    const char *reason;
};

/* Starts zeroed. */
struct request {
    enum stage stage;
    struct objection objection; /* with STAGE_BROKEN */
    enum method method;
    struct buffer target;      /* without the scheme, host and query; not yet decoded */
    struct buffer host;        /* from the target, or else the Host field */
    struct buffer credentials; /* the Authorization field */
    struct buffer body;
    bool is_old; /* HTTP/1.0 */
    bool has_host, has_authority, has_length, has_content_range;
    bool has_coding, is_chunked, has_other_coding; /* Transfer-Encoding */
    bool is_packed;                                /* by a Content-Encoding */
    bool says_close, says_keep_alive, expects_continue, expects_other;
    enum condition if_match, if_none_match;
    struct date unmodified_since, modified_since;
    struct range range;
    bool drops_body;
    uint64_t body_limit, remaining; /* of the body, or of this chunk */
    size_t line_bytes;              /* so far in the head, the trailer or a chunk's line */
};

static inline bool is_write(const struct request *request) {
    return request->method == METHOD_PUT || request->method == METHOD_DELETE;
}

void request_break(struct request *request, int status, const char *reason);

static inline bool is_in_head(const struct request *request) {
    return request->stage == STAGE_REQUEST_LINE || request->stage == STAGE_FIELDS;
}

/* Makes way for the next request. */
void request_reset(struct request *request);
void request_free(struct request *request);

bool equals_ignoring_case(struct span text, const char *word);

/* The value of a hexadecimal digit, or -1. */
int hex_value(char digit);

#endif
