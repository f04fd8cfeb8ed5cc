/* The `serve` command: an HTTP/1.1 server for the files in an image, whose API is in docs/http.md.
 * The terms are those of RFC 9110 and RFC 9112, and a request's "head" is its request line and
 * header fields. Each file calls only those that are listed above it.
 *
 *   fields.c       parsing the request line and the header fields
 *   request.c      splitting the bytes of a connection into lines, bodies and chunks
 *   response.c     formatting a response
 *   download.c     sending a large file piece by piece
 *   dates.c        which dates may be used to resume a download
 *   service.c      who may make a request, its path and preconditions, and GET and HEAD
 *   writes.c       PUT and DELETE, and when they are flushed
 *   connection.c   one client's socket, and its requests from head to response
 *   server.c       the poll loop
 *   serve.c        the options and the listening socket; it defines cli.h's serve_command */
#ifndef HTTP_H
#define HTTP_H

#include "edit/edit.h"

#include <strings.h>

enum {
    MAX_HEAD_SIZE = 16 << 10,    /* also the limit for a trailer, and for a chunk's size line */
    MAX_BUFFERED_FILE = 8 << 20, /* a larger response is sent as a download */
    MAX_BODY_MEMORY = 256 << 20, /* for the large bodies of all requests and responses together */
    MAX_CONNECTIONS = 2048,
};

enum http_status {
    HTTP_NO_ERROR = 0, /* not a real status: see struct http_error */
    HTTP_OK = 200,
    HTTP_PARTIAL_CONTENT = 206,
    HTTP_NOT_MODIFIED = 304,
    HTTP_BAD_REQUEST = 400,
    HTTP_UNAUTHORIZED = 401,
    HTTP_FORBIDDEN = 403,
    HTTP_NOT_FOUND = 404,
    HTTP_METHOD_NOT_ALLOWED = 405,
    HTTP_REQUEST_TIMEOUT = 408,
    HTTP_CONFLICT = 409,
    HTTP_PRECONDITION_FAILED = 412,
    HTTP_URI_TOO_LONG = 414,
    HTTP_UNSUPPORTED_MEDIA_TYPE = 415,
    HTTP_RANGE_NOT_SATISFIABLE = 416,
    HTTP_EXPECTATION_FAILED = 417,
    HTTP_FIELDS_TOO_LARGE = 431,
    HTTP_INTERNAL_ERROR = 500,
    HTTP_NOT_IMPLEMENTED = 501,
    HTTP_UNAVAILABLE = 503,
    HTTP_VERSION_NOT_SUPPORTED = 505,
    HTTP_INSUFFICIENT_STORAGE = 507,
};

/* Why a request is refused: a status, and one line of explanation for the response's body. */
struct http_error {
    enum http_status status; /* HTTP_NO_ERROR if it is not refused */
    const char *message;
};

/* ---- A request, and the small helpers of its parsers, which are all inline ---- */

enum method { METHOD_OTHER = 0, METHOD_GET, METHOD_HEAD, METHOD_PUT, METHOD_DELETE };

/* What the parser expects next. */
enum parse_stage {
    STAGE_REQUEST_LINE = 0,
    STAGE_FIELDS,
    STAGE_HEAD_READ,  /* nothing: parsing pauses here until request_expect_body is called */
    STAGE_BODY,       /* the bytes of the body, or of one chunk */
    STAGE_CHUNK_SIZE, /* the line that starts a chunk */
    STAGE_CHUNK_END,  /* the CRLF after a chunk's bytes */
    STAGE_TRAILER,    /* the fields after the last chunk */
    STAGE_COMPLETE,
    STAGE_FAILED, /* where the next request starts is unknown, so the connection must be closed */
};

/* The value of If-Match or If-None-Match. The server has no entity tags, so only "*" can match. */
enum tag_condition { CONDITION_NONE = 0, CONDITION_TAG, CONDITION_ANY };

/* The value of a field that holds a date. */
struct http_date {
    bool is_given; /* and well-formed */
    int64_t time;  /* in seconds since 1970 */
};

/* The Range and If-Range fields. */
struct http_range {
    unsigned field_count; /* how many Range fields there are */
    bool is_valid;        /* the field is one well-formed range of bytes */
    bool is_suffix;       /* it asks for the file's last `last` bytes */
    uint64_t first, last; /* inclusive; UINT64_MAX stands for no end, or for too large a number */
    bool has_if_range;
    struct http_date if_range;
};

/* A request, as far as it has been parsed. Start it zeroed. */
struct request {
    enum parse_stage stage;
    struct http_error failure; /* the cause of STAGE_FAILED */
    size_t line_bytes;         /* how many the head, the trailer or a chunk's line has had so far */

    /* From the request line. */
    enum method method;
    struct buffer target; /* only its path, which is not yet percent-decoded */
    bool has_authority;   /* the target started with http://HOST */
    bool is_http_1_0;

    /* From the header fields. */
    struct buffer host;        /* from the target, or else from the Host field */
    struct buffer credentials; /* the value of Authorization */
    bool has_host, has_content_length, has_content_range, has_content_coding;
    bool has_transfer_encoding, is_chunked, has_other_transfer_coding;
    bool wants_close, wants_keep_alive;   /* the options of Connection */
    bool expects_continue, expects_other; /* the values of Expect */
    enum tag_condition if_match, if_none_match;
    struct http_date if_unmodified_since, if_modified_since;
    struct http_range range;

    struct buffer body;
    uint64_t remaining; /* how many bytes of the body, or of this chunk, are still to come */
    uint64_t max_body_size;
    bool discards_body; /* the body is read, but not stored */
};

static inline bool is_write_request(const struct request *request) {
    return request->method == METHOD_PUT || request->method == METHOD_DELETE;
}

static inline bool is_in_head(const struct request *request) {
    return request->stage == STAGE_REQUEST_LINE || request->stage == STAGE_FIELDS;
}

/* Stops the parser for good. If it has failed already, the first cause is kept. */
static inline void request_fail(struct request *request, enum http_status status,
                                const char *message) {
    if (request->stage != STAGE_FAILED)
        request->failure = (struct http_error){status, message};
    request->stage = STAGE_FAILED;
}

static inline bool equals_ignoring_case(struct span text, const char *word) {
    return text.length == strlen(word) && strncasecmp(text.bytes, word, text.length) == 0;
}

static inline bool starts_with_ignoring_case(struct span text, const char *prefix) {
    return text.length >= strlen(prefix) && strncasecmp(text.bytes, prefix, strlen(prefix)) == 0;
}

/* Returns whether BYTE is one of ASCII's control characters, which include the tab and DEL. */
static inline bool is_ascii_control(char byte) {
    return (uint8_t)byte < ' ' || byte == 0x7f;
}

/* Returns the value of a hexadecimal DIGIT, or -1 if it is none. */
static inline int hex_digit_value(char digit) {
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    if (digit >= 'a' && digit <= 'f')
        return digit - 'a' + 10;
    if (digit >= 'A' && digit <= 'F')
        return digit - 'A' + 10;
    return -1;
}

/* ---- fields.c ---- */

/* These store what LINE says in REQUEST, or call request_fail. LINE comes without its CRLF, and
 * holds no control byte other than a tab. */
void request_parse_first_line(struct request *request, struct span line);
void request_parse_field(struct request *request, struct span line);

/* Call this at the empty line that ends the head. It checks that the fields agree. */
void request_finish_head(struct request *request);

/* ---- request.c ---- */

/* Parses INPUT until it runs out, or the stage is STAGE_HEAD_READ, STAGE_COMPLETE or STAGE_FAILED.
 * Returns how many bytes it used. Pass the rest again, with any bytes that have arrived since. */
size_t request_parse(struct request *request, struct span input);

/* Lets parsing go on from STAGE_HEAD_READ. A body of more than MAX_SIZE bytes fails the request.
 * With SHOULD_DISCARD, the body is read but not stored. */
void request_expect_body(struct request *request, uint64_t max_size, bool should_discard);

/* Makes REQUEST ready to parse the connection's next request. */
void request_reset(struct request *request);
void request_free(struct request *request);

/* ---- response.c ---- */

/* A response that is not yet formatted. Its body is `text`, or a part of a file in the image. */
struct response {
    enum http_status status;
    int64_t last_modified; /* 0 if the path has no time */
    struct buffer text;
    struct volume *volume;  /* set only for a file; valid until the next call on the service */
    struct inode inode;     /* of the file */
    uint32_t start, length; /* of the part of the file that is sent */
};

/* Returns whether the body is too large to be held in memory, and must follow as a download. */
static inline bool needs_download(const struct response *response) {
    return response->volume != NULL && response->length > MAX_BUFFERED_FILE;
}

static inline size_t response_body_size(const struct response *response) {
    return response->volume != NULL ? response->length : response->text.length;
}

/* These make RESPONSE an error response. The second picks the status that fits ERROR's fault. */
void response_refuse(struct response *response, struct http_error refusal);
void response_fail(struct response *response, const struct request *request,
                   const struct error *error);

/* What a response tells the client about the connection and the server. */
struct response_options {
    bool closes_connection;
    bool is_read_only;
};

/* Appends the response's head to OUTPUT, and its body too, unless that needs a download. */
bool response_format(const struct response *response, const struct request *request,
                     struct response_options options, struct buffer *output, struct error *error);

/* ---- download.c ---- */

/* A part of a large file that is being sent piece by piece. A zeroed struct is no download. */
struct download {
    struct volume *volume;
    struct blocks blocks;   /* the file's */
    uint64_t *checksums;    /* of each piece, as it was at the start */
    uint32_t start, length; /* of the part of the file that is sent */
    uint32_t position;      /* of the next piece, counted from `start` */
};

static inline bool is_downloading(const struct download *download) {
    return download->volume != NULL;
}

/* Takes over VOLUME, which is locked, and unlocks it. Call download_end even if this fails. */
bool download_start(struct download *download, struct volume *volume, const struct inode *inode,
                    uint32_t start, uint32_t length, struct error *error);

/* Replaces the contents of PIECE with the next piece. After the last, it ends the download. */
bool download_next(struct download *download, struct buffer *piece, struct error *error);

/* Closes the volume, and leaves DOWNLOAD zeroed. */
void download_end(struct download *download);

/* ---- dates.c ---- */

/* The dates that the server has sent as the Last-Modified of a file. Start it zeroed. */
struct sent_dates {
    struct sent_date *records;
    size_t count, capacity;
    struct set numbers; /* by the low half of a record's key: its index plus 1 */
};

/* A file that a request asks for, and its Last-Modified. */
struct dated_file {
    struct volume *volume;
    const struct inode *inode;
    struct span path;
    int64_t date;
};

/* Returns whether a client that has FILE's date can only have got it with the present contents. */
bool is_strong_date(const struct sent_dates *dates, const struct dated_file *file);

/* Call this before FILE's date is sent. WATCH is that of its volume. */
bool note_sent_date(struct sent_dates *dates, const struct dated_file *file,
                    const struct watch *watch, struct error *error);
void sent_dates_free(struct sent_dates *dates);

/* ---- service.c ---- */

/* The /ds3/ API on one image: it turns requests into responses, and knows nothing of sockets. Set
 * the first four fields, and zero the rest. */
struct service {
    const char *image, *format;
    bool is_read_only;
    struct span token; /* the bearer token, or empty if none is needed */

    struct volume *reader;  /* stays open between requests, until the image changes */
    bool is_reader_locked;  /* and so is known to be up to date */
    struct watch watch;     /* tells whether the reader's image has changed */
    struct reporter damage; /* counts what the reader finds */
    uint32_t max_file_size; /* of the image, when it was last opened for reading */
    struct sent_dates dates;
    struct writer writer;
    struct buffer path; /* the decoded path of the current request */
};

extern const struct http_error precondition_failed;

/* Checks that the image opens. Call service_stop when done. */
bool service_start(struct service *service, struct error *error);
void service_stop(struct service *service);

/* Judges a request by its head, before any body is read. Returns why it is refused, if it is. */
struct http_error service_check_head(const struct service *service, const struct request *request);

/* Returns the most bytes that the body of REQUEST may have. */
uint64_t service_max_body_size(struct service *service, const struct request *request);

/* Sets PATH to the decoded path in the image, which ends in a NUL and lasts until the next call. */
bool service_decode_path(struct service *service, const struct request *request, struct span *path,
                         struct error *error);

/* Returns whether If-Match, or else If-Unmodified-Since, lets the request go ahead. INODE is NULL
 * if the path does not exist. IMAGE_TIME stands in for the time of an inode that has none. */
bool request_precondition_holds(const struct request *request, const struct inode *inode,
                                int64_t image_time);

/* Fills in the RESPONSE to a GET or HEAD, and leaves the reader locked. It fails, with nothing
 * done, only if the image cannot be opened or locked. */
bool service_read(struct service *service, const struct request *request, struct response *response,
                  struct error *error);

/* Returns the reader, with its lock, for the caller to close. The next read opens a new one. */
struct volume *service_take_reader(struct service *service);

/* Unlocks the reader, so that writers can have the image. Call it before waiting for requests. */
void service_unlock(struct service *service);

/* ---- writes.c ---- */

/* A PUT or DELETE that waits to be run, in a linked list. */
struct pending_write {
    const struct request *request;
    struct response *response;
    struct pending_write *next;
};

/* Runs WRITES in order, flushes them, and fills in their responses. It fails, with nothing done,
 * only if the image cannot be opened or locked. */
bool service_write(struct service *service, const struct pending_write *writes,
                   struct error *error);

/* ---- connection.c ---- */

/* One client. Its times are by monotonic_ms. */
struct connection {
    int fd;                   /* -1 once it is closed */
    struct buffer input;      /* received, but not yet parsed */
    struct buffer output;     /* formatted responses, or a piece of the download */
    size_t sent;              /* how much of `output` has been sent */
    struct download download; /* is sent after `output` */
    size_t charged;           /* its share of the server's `body_memory` */
    uint64_t active_at;       /* when it last made progress; part of a head counts as none */
    bool is_closing;          /* it is closed once `output` is sent, and its input is discarded */
    bool has_hung_up;         /* the client has sent all that it will */

    /* The current request. */
    struct request request;
    struct response response;
    struct pending_write pending_write;
    uint64_t waiting_since; /* when it began to wait for its turn at the image, or 0 */
    bool is_locked_out;     /* another process held the lock at the last try */
    bool is_answered;       /* its response is queued, though its body may still be arriving */
};

/* What all connections share. */
struct server {
    struct service service;
    int listener;
    uint64_t idle_timeout_ms;
    uint64_t now; /* monotonic_ms, when poll last returned or writes last ended */
    struct connection *connections;
    size_t count, capacity;
    size_t body_memory;       /* the bytes that count against MAX_BODY_MEMORY */
    unsigned rounds_deferred; /* how many rounds of the loop have put off the pending writes */
};

static inline bool has_unsent_output(const struct connection *connection) {
    return connection->sent < connection->output.length || is_downloading(&connection->download);
}

/* Returns whether a complete request is waiting: for the lock, or to be run with other writes. */
static inline bool is_waiting_for_image(const struct connection *connection) {
    return connection->waiting_since != 0;
}

/* Reads what has arrived on the socket. This and the next two may close connections. */
void connection_receive(struct server *server, struct connection *connection);

/* Answers the requests in the input, up to the first write, and sends what the socket takes. */
void connection_advance(struct server *server, struct connection *connection);

/* Runs the pending writes of all connections, and then advances those connections. */
void server_run_pending_writes(struct server *server);

/* Closes a connection that has been idle for too long, with a 408 if a request was under way. */
void connection_time_out(struct server *server, struct connection *connection);

/* Closes the socket and frees its buffers. Closing a connection again does nothing. */
void connection_close(struct server *server, struct connection *connection);

/* ---- server.c ---- */

/* Serves clients until SIGINT, SIGTERM or SIGHUP. Then closes them all, and stops the service. */
bool server_run(struct server *server, struct error *error);

#endif
