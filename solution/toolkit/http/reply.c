#include "http/http.h"

#include <stdio.h>
#include <time.h>

void reply_object(struct reply *reply, struct objection objection) {
    struct error error;

    reply->status = objection.status;
    reply->volume = NULL;
    reply->modified = 0;
    if (!buffer_set(&reply->text, span_of(objection.reason), &error) ||
        !buffer_append(&reply->text, "\n", 1, &error))
        reply->text.length = 0;
}

static int status_for(enum fault fault, enum method method) {
    switch ((int)fault) {
    case FAULT_MISSING:
        return 404;
    case FAULT_NOT_DIRECTORY:
        return method == METHOD_PUT ? 409 : 404;
    case FAULT_REFUSED:
        return 400;
    case FAULT_NO_ROOM:
        return 507;
    case FAULT_BUSY:
    case FAULT_IN_USE:
        return 503;
    default:
        return 500;
    }
}

void reply_fail(struct reply *reply, const struct request *request, const struct error *error) {
    reply_object(reply,
                 (struct objection){status_for(error->fault, request->method), error->message});
}

/* The status line, and any field that belongs to it. */
static const char *opening_of(int status) {
    switch ((int)status) {
    case 200:
        return "200 OK";
    case 206:
        return "206 Partial Content";
    case 304:
        return "304 Not Modified";
    case 400:
        return "400 Bad Request";
    case 401:
        return "401 Unauthorized\r\nWWW-Authenticate: Bearer realm=\"ds3\"";
    case 403:
        return "403 Forbidden";
    case 404:
        return "404 Not Found";
    case 405:
        return "405 Method Not Allowed";
    case 408:
        return "408 Request Timeout";
    case 409:
        return "409 Conflict";
    case 412:
        return "412 Precondition Failed";
    case 414:
        return "414 URI Too Long";
    case 415:
        return "415 Unsupported Media Type\r\nAccept-Encoding: identity";
    case 416:
        return "416 Range Not Satisfiable";
    case 417:
        return "417 Expectation Failed";
    case 431:
        return "431 Request Header Fields Too Large";
    case 501:
        return "501 Not Implemented";
    case 503:
        return "503 Service Unavailable\r\nRetry-After: 1";
    case 505:
        return "505 HTTP Version Not Supported";
    case 507:
        return "507 Insufficient Storage";
    default:
        return "500 Internal Server Error";
    }
}

/* Keeps its text, as the next reply mostly has the same. */
struct stamp {
    time_t time;
    char text[64];
};

static const char *date_field(struct stamp *stamp, const char *name, time_t time) {
    struct tm parts;

    if (time != stamp->time && gmtime_r(&time, &parts) != NULL) {
        const int length = snprintf(stamp->text, sizeof stamp->text, "%s: ", name);
        strftime(stamp->text + length, sizeof stamp->text - (size_t)length,
                 "%a, %d %b %Y %H:%M:%S GMT\r\n", &parts);
    }
    stamp->time = time;
    return stamp->text;
}

static const char *range_field(const struct reply *reply, char room[64]) {
    if (reply->status == 206)
        snprintf(room, 64, "Content-Range: bytes %u-%u/%u\r\n", reply->start,
                 reply->start + reply->length - 1, reply->file.size);
    else if (reply->status == 416)
        snprintf(room, 64, "Content-Range: bytes */%u\r\n", reply->file.size);
    else
        return reply->volume != NULL ? "Accept-Ranges: bytes\r\n" : "";
    return room;
}

static bool append_run(void *context, struct span run, struct error *error) {
    return buffer_append(context, run.bytes, run.length, error);
}

bool reply_format(const struct reply *reply, const struct request *request, bool closes,
                  struct buffer *out, struct error *error) {
    const bool is_file = reply->volume != NULL,
               has_body = request->method != METHOD_HEAD && reply->status != 304 &&
                          !(is_file && reply->length > LONGEST_BUFFERED);
    const size_t length = is_file ? reply->length : reply->text.length;
    static struct stamp now, modified;
    char head[512], range[64];

    const int head_length = snprintf(
        head, sizeof head,
        "HTTP/1.1 %s\r\n%s%s%s%s%sContent-Type: %s\r\nX-Content-Type-Options: "
        "nosniff\r\nContent-Length: %zu\r\n\r\n",
        opening_of(reply->status),
        reply->status != 405  ? ""
        : reply->is_read_only ? "Allow: GET, HEAD\r\n"
                              : "Allow: GET, HEAD, PUT, DELETE\r\n",
        closes            ? "Connection: close\r\n"
        : request->is_old ? "Connection: keep-alive\r\n"
                          : "",
        date_field(&now, "Date", time(NULL)),
        reply->modified != 0 ? date_field(&modified, "Last-Modified", (time_t)reply->modified) : "",
        range_field(reply, range),
        is_file ? "application/octet-stream" : "text/plain; charset=utf-8", length);
    if (!RESERVE(out->bytes, out->capacity, out->length + sizeof head + (has_body ? length : 0),
                 error) ||
        !buffer_append(out, head, (size_t)head_length, error))
        return false;
    if (has_body && is_file)
        return volume_visit(reply->volume, &reply->file, reply->start, reply->length, append_run,
                            out, error) &&
               check_mappings(error);
    return !has_body || buffer_append(out, reply->text.bytes, length, error);
}
