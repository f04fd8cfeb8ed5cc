/* Makes error responses, and turns a response into bytes. No header field holds any text that came
 * from a request or an image, so none needs escaping.
 *
 * Each function named *_field returns a whole line with its CRLF, or "" to leave the field out. */
#include "http/http.h"

#include <stdio.h>
#include <time.h>

enum {
    FIELD_BUFFER_SIZE = 64, /* holds any one field that is formatted here */
    HEAD_BUFFER_SIZE = 512, /* holds the status line and all fields */
};

/* ---- Errors ---- */

/* Makes RESPONSE carry the status of REFUSAL, with its message as a body of one line. */
void response_refuse(struct response *response, struct http_error refusal) {
    struct error ignored;

    response->status = refusal.status;
    response->volume = NULL;
    response->last_modified = 0;
    if (!buffer_set(&response->text, span_of(refusal.message), &ignored) ||
        !buffer_append(&response->text, "\n", 1, &ignored))
        response->text.length = 0;
}

static enum http_status status_for_fault(enum fault fault, enum method method) {
    switch ((int)fault) { /* the toolkit's faults are not members of the enum */
    case FAULT_MISSING:
        return HTTP_NOT_FOUND;
    case FAULT_NOT_DIRECTORY:
        return method == METHOD_PUT ? HTTP_CONFLICT : HTTP_NOT_FOUND;
    case FAULT_REFUSED:
        return HTTP_BAD_REQUEST;
    case FAULT_NO_ROOM:
        return HTTP_INSUFFICIENT_STORAGE;
    case FAULT_BUSY:
    case FAULT_IN_USE:
        return HTTP_UNAVAILABLE;
    default:
        return HTTP_INTERNAL_ERROR;
    }
}

/* Makes RESPONSE an error response that reports ERROR. */
void response_fail(struct response *response, const struct request *request,
                   const struct error *error) {
    const enum http_status status = status_for_fault(error->fault, request->method);

    response_refuse(response, (struct http_error){status, error->message});
}

/* ---- The head ---- */

/* Returns the status code and the reason phrase, as they stand in the status line. */
static const char *status_text(enum http_status status) {
    static const struct {
        enum http_status status;
        const char *text;
    } texts[] = {
        {HTTP_OK, "200 OK"},
        {HTTP_PARTIAL_CONTENT, "206 Partial Content"},
        {HTTP_NOT_MODIFIED, "304 Not Modified"},
        {HTTP_BAD_REQUEST, "400 Bad Request"},
        {HTTP_UNAUTHORIZED, "401 Unauthorized"},
        {HTTP_FORBIDDEN, "403 Forbidden"},
        {HTTP_NOT_FOUND, "404 Not Found"},
        {HTTP_METHOD_NOT_ALLOWED, "405 Method Not Allowed"},
        {HTTP_REQUEST_TIMEOUT, "408 Request Timeout"},
        {HTTP_CONFLICT, "409 Conflict"},
        {HTTP_PRECONDITION_FAILED, "412 Precondition Failed"},
        {HTTP_URI_TOO_LONG, "414 URI Too Long"},
        {HTTP_UNSUPPORTED_MEDIA_TYPE, "415 Unsupported Media Type"},
        {HTTP_RANGE_NOT_SATISFIABLE, "416 Range Not Satisfiable"},
        {HTTP_EXPECTATION_FAILED, "417 Expectation Failed"},
        {HTTP_FIELDS_TOO_LARGE, "431 Request Header Fields Too Large"},
        {HTTP_NOT_IMPLEMENTED, "501 Not Implemented"},
        {HTTP_UNAVAILABLE, "503 Service Unavailable"},
        {HTTP_VERSION_NOT_SUPPORTED, "505 HTTP Version Not Supported"},
        {HTTP_INSUFFICIENT_STORAGE, "507 Insufficient Storage"},
    };

    for (size_t i = 0; i < COUNT_OF(texts); i++)
        if (texts[i].status == status)
            return texts[i].text;
    return "500 Internal Server Error";
}

/* Returns the field that tells a client what to do about STATUS, for the statuses that have one. */
static const char *advice_field(enum http_status status, bool is_read_only) {
    switch (status) {
    case HTTP_UNAUTHORIZED:
        return "WWW-Authenticate: Bearer realm=\"ds3\"\r\n";
    case HTTP_METHOD_NOT_ALLOWED:
        return is_read_only ? "Allow: GET, HEAD\r\n" : "Allow: GET, HEAD, PUT, DELETE\r\n";
    case HTTP_UNSUPPORTED_MEDIA_TYPE:
        return "Accept-Encoding: identity\r\n";
    case HTTP_UNAVAILABLE:
        return "Retry-After: 1\r\n";
    default:
        return "";
    }
}

/* Returns the Connection field. Only in HTTP/1.1 does a connection stay open without one. */
static const char *connection_field(const struct request *request, bool closes_connection) {
    if (closes_connection)
        return "Connection: close\r\n";
    if (request->is_http_1_0)
        return "Connection: keep-alive\r\n";
    return "";
}

/* The last field that was formatted for a date. The next response mostly has the same date. */
struct date_cache {
    time_t time;
    char text[FIELD_BUFFER_SIZE];
};

/* Returns the field NAME with the date TIME. It lies in CACHE, which must serve only that NAME. */
static const char *date_field(struct date_cache *cache, const char *name, time_t time) {
    struct tm parts;

    if (time != cache->time && gmtime_r(&time, &parts) != NULL) {
        const int length = snprintf(cache->text, sizeof cache->text, "%s: ", name);
        strftime(cache->text + length, sizeof cache->text - (size_t)length,
                 "%a, %d %b %Y %H:%M:%S GMT\r\n", &parts);
    }
    cache->time = time;
    return cache->text;
}

static const char *last_modified_field(const struct response *response) {
    static struct date_cache cache;

    if (response->last_modified == 0)
        return "";
    return date_field(&cache, "Last-Modified", (time_t)response->last_modified);
}

/* Returns Content-Range, formatted in BUFFER, for a range, or Accept-Ranges for a whole file. */
static const char *range_field(const struct response *response, char buffer[FIELD_BUFFER_SIZE]) {
    if (response->status == HTTP_PARTIAL_CONTENT) {
        snprintf(buffer, FIELD_BUFFER_SIZE, "Content-Range: bytes %u-%u/%u\r\n", response->start,
                 response->start + response->length - 1, response->inode.size);
        return buffer;
    }
    if (response->status == HTTP_RANGE_NOT_SATISFIABLE) {
        snprintf(buffer, FIELD_BUFFER_SIZE, "Content-Range: bytes */%u\r\n", response->inode.size);
        return buffer;
    }
    return response->volume != NULL ? "Accept-Ranges: bytes\r\n" : "";
}

/* Writes the status line, the fields and the empty line to HEAD. Returns their length. */
static size_t format_head(const struct response *response, const struct request *request,
                          struct response_options options, char head[HEAD_BUFFER_SIZE]) {
    static struct date_cache date_cache;
    char range_buffer[FIELD_BUFFER_SIZE];
    const char *advice = advice_field(response->status, options.is_read_only);
    const char *connection = connection_field(request, options.closes_connection);
    const char *date = date_field(&date_cache, "Date", time(NULL));
    const char *last_modified = last_modified_field(response);
    const char *range = range_field(response, range_buffer);
    const char *content_type =
        response->volume != NULL ? "application/octet-stream" : "text/plain; charset=utf-8";

    return (size_t)snprintf(head, HEAD_BUFFER_SIZE,
                            "HTTP/1.1 %s\r\n"
                            "%s%s%s%s%s"
                            "Content-Type: %s\r\n"
                            "X-Content-Type-Options: nosniff\r\n"
                            "Content-Length: %zu\r\n"
                            "\r\n",
                            status_text(response->status), advice, connection, date, last_modified,
                            range, content_type, response_body_size(response));
}

/* ---- The whole response ---- */

/* A run_visitor that appends a file's bytes to CONTEXT, which is a struct buffer. */
static bool append_file_run(void *context, struct span run, struct error *error) {
    return buffer_append(context, run.bytes, run.length, error);
}

/* Appends the response's text, or the part of the file that it stands for, to OUTPUT. */
static bool append_body(const struct response *response, struct buffer *output,
                        struct error *error) {
    if (response->volume == NULL)
        return buffer_append(output, response->text.bytes, response->text.length, error);
    if (!volume_visit_runs(response->volume, &response->inode, response->start, response->length,
                           append_file_run, output, error))
        return false;
    return check_mappings(error);
}

/* Appends the response's head to OUTPUT, and its body if it has one that is not a download. */
bool response_format(const struct response *response, const struct request *request,
                     struct response_options options, struct buffer *output, struct error *error) {
    const bool has_body = request->method != METHOD_HEAD && response->status != HTTP_NOT_MODIFIED;
    const bool appends_body = has_body && !needs_download(response);
    const size_t body_size = appends_body ? response_body_size(response) : 0;
    char head[HEAD_BUFFER_SIZE];
    const size_t head_size = format_head(response, request, options, head);

    if (!RESERVE(output->bytes, output->capacity, output->length + sizeof head + body_size, error))
        return false;
    if (!buffer_append(output, head, head_size, error))
        return false;
    if (!appends_body)
        return true;
    return append_body(response, output, error);
}
