#ifndef HTTP_H
#define HTTP_H

#include "edit/edit.h"

/* ---- download ---- */

/* A large file, sent piece by piece. It holds no lock, so a slow client keeps no writer waiting.
 * Instead each piece must match a checksum from the start: a client gets the file as it was then,
 * or a body that stops short. */

/* A zeroed one is none. */
struct download {
    struct volume *volume;
    struct blocks blocks;
    uint64_t *sums;
    uint32_t start, size, position; /* the last two count from the first */
};

/* Takes over VOLUME, which is locked, and unlocks it. Always call download_end. */
bool download_start(struct download *download, struct volume *volume, const struct inode *file,
                    uint32_t start, uint32_t length, struct error *error);

/* Replaces what is in PIECE. After the last piece the download has ended. */
bool download_next(struct download *download, struct buffer *piece, struct error *error);

void download_end(struct download *download);

/* ---- request ---- */

/* An HTTP request, as far as it has been read. */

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

/* ---- reply ---- */

/* A reply, and its bytes. No header holds any text that came from a request or an image. */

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

/* ---- service ---- */

/* The /ds3/ API: a request in, a reply out. It knows nothing of sockets. */

struct service {
    const char *image, *format;
    bool is_read_only;
    struct span token;     /* empty if none is needed */
    uint32_t largest_file; /* when the image was last read */
    struct volume *reader; /* kept between requests while the image stays the same */
    bool is_locked;        /* the reader is, and is known to be current */
    struct watch watch;    /* on the reader's image */
    struct writer writer;
    struct reporter damage;
    struct buffer path; /* of the request at hand */
};

/* Checks that the image opens. */
bool service_start(struct service *service, struct error *error);
void service_stop(struct service *service);

/* guard.c: judges a request by its head, before any body is read. */
struct objection service_admit(const struct service *service, const struct request *request);

/* A write that waits, in a list. */
struct order {
    const struct request *request;
    struct reply *reply;
    struct order *next;
};

/* These fill in the replies. They fail, with nothing done, only if the image cannot be opened. */
bool service_read(struct service *service, const struct request *request, struct reply *reply,
                  struct error *error);
/* writes.c: in order, and durably. */
bool service_write(struct service *service, const struct order *orders, struct error *error);

/* Gives the reader away, with its lock. */
struct volume *service_take_reader(struct service *service);

/* The most bytes that the body of a write may have. */
uint64_t service_body_limit(struct service *service, const struct request *request);

/* Lets writers in. Call it before waiting for more requests. */
void service_rest(struct service *service);

/* ---- server ---- */

/* What a server's connections share. */

enum {
    CONNECTION_LIMIT = 2048,
    BUFFER_LIMIT = 256 << 20, /* for the large bodies of all requests and replies together */
    SMALL_BODY = 16 << 10,    /* is not counted, so small requests go on whatever the large do */
    KEPT_BUFFER = 2 * SMALL_BODY,
};

struct server {
    struct service service;
    uint64_t idle_ms, now;
    int listener;
    struct connection *connections;
    size_t count, capacity;
    size_t buffered;
    unsigned rounds_waited; /* since writes were last carried out */
};

/* ---- connection ---- */

/* One connection: bytes in, bytes out, and the memory that they take. */

struct connection {
    int fd; /* -1 once it is closed */
    struct request request;
    struct reply reply;
    struct order order;
    struct buffer in, out;
    struct download download; /* follows `out` */
    size_t sent;              /* of `out` */
    size_t charged;           /* against BUFFER_LIMIT */
    uint64_t active_at;       /* its last progress, by milliseconds(); a head's bytes are none */
    uint64_t blocked_at;      /* since when its request has waited for the image, or 0 */
    bool is_locked_out;       /* of the image, when that was last tried */
    bool is_answered;         /* early, while the body is still being dropped */
    bool is_closing;          /* once `out` is sent; what still arrives is dropped */
    bool has_hung_up;         /* the client has sent all that it will */
};

void connection_receive(struct server *server, struct connection *connection);
/* Returns whether all is sent. A download goes one piece at a time, so that others get a turn. */
bool connection_send(struct server *server, struct connection *connection);
/* Counts what a connection holds, and EXTRA. Stalled clients give way before a live one fails. */
bool connection_charge(struct server *server, struct connection *connection, size_t extra);
void connection_close(struct server *server, struct connection *connection);

static inline bool wants_to_send(const struct connection *connection) {
    return connection->sent < connection->out.length || connection->download.volume != NULL;
}

/* ---- exchange ---- */

/* A connection's requests, each from its head to its reply. */

/* Answers what has arrived, up to the first write, and sends what the socket takes. */
void connection_advance(struct server *server, struct connection *connection);
/* Carries out the writes that wait on all connections, and advances those. */
void connections_write(struct server *server);
void connection_expire(struct server *server, struct connection *connection);

/* ---- framing ---- */

/* An HTTP/1.1 request parser (RFC 9112): lines, lengths and chunks. It takes bytes in pieces of any
 * size, and does no I/O. */

/* Returns how many bytes of INPUT it used. Offer the rest again, with more. */
size_t request_parse(struct request *request, struct span input);

/* Goes on after the head. A body over LIMIT breaks the request. DROP reads it, but keeps none. */
void request_expect_body(struct request *request, uint64_t limit, bool drop);

#endif
