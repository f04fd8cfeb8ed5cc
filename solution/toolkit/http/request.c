/* The message framing of RFC 9112: a state machine that splits a connection's bytes into lines,
 * bodies and chunks. It takes its input in pieces of any size, and does no I/O. The stages are:
 *
 *     the head:         REQUEST_LINE -> FIELDS -> HEAD_READ, and then one of these
 *     no body:          COMPLETE
 *     Content-Length:   BODY -> COMPLETE
 *     chunked:          (CHUNK_SIZE -> BODY -> CHUNK_END)... -> CHUNK_SIZE -> TRAILER -> COMPLETE
 *
 * Any stage can lead to FAILED. */
#include "http/http.h"

static void fail_body_too_large(struct request *request) {
    request_fail(request, HTTP_INSUFFICIENT_STORAGE,
                 "the body is larger than the largest file of this image");
}

/* Returns whether TEXT starts with a ';', after any blanks, as a chunk extension does. */
static bool is_chunk_extension(struct span text) {
    for (size_t i = 0; i < text.length; i++)
        if (text.bytes[i] != ' ' && text.bytes[i] != '\t')
            return text.bytes[i] == ';';
    return false;
}

/* Returns whether LINE is a hexadecimal number of up to 64 bits, and sets SIZE to it. An extension
 * may follow the number, and is ignored. */
static bool parse_chunk_size(struct span line, uint64_t *size) {
    size_t digits = 0;

    *size = 0;
    for (; digits < line.length; digits++) {
        const int value = hex_digit_value(line.bytes[digits]);
        if (value < 0)
            break;
        if (*size > UINT64_MAX / 16)
            return false;
        *size = *size * 16 + (uint64_t)value;
    }
    if (digits == 0)
        return false;
    return digits == line.length || is_chunk_extension(span_from(line, digits));
}

/* Handles the LINE that starts a chunk. A size of 0 marks the last chunk. */
static void start_chunk(struct request *request, struct span line) {
    request->line_bytes = 0;
    if (!parse_chunk_size(line, &request->remaining))
        request_fail(request, HTTP_BAD_REQUEST, "a chunk's size is malformed");
    else if (request->remaining > request->max_body_size - request->body.length)
        fail_body_too_large(request);
    else
        request->stage = request->remaining > 0 ? STAGE_BODY : STAGE_TRAILER;
}

/* Handles a whole LINE, without its line ending, as the current stage requires. */
static void handle_line(struct request *request, struct span line) {
    switch (request->stage) {
    case STAGE_REQUEST_LINE:
        if (line.length > 0) /* empty lines may come before a request */
            request_parse_first_line(request, line);
        break;
    case STAGE_CHUNK_SIZE:
        start_chunk(request, line);
        break;
    case STAGE_CHUNK_END:
        request->stage = STAGE_CHUNK_SIZE;
        if (line.length > 0)
            request_fail(request, HTTP_BAD_REQUEST, "a chunk is longer than its size says");
        break;
    default: /* STAGE_FIELDS or STAGE_TRAILER, each of which ends at an empty line */
        if (line.length > 0)
            request_parse_field(request, line);
        else if (request->stage == STAGE_FIELDS)
            request_finish_head(request);
        else
            request->stage = STAGE_COMPLETE;
    }
}

/* Returns whether LINE holds a control byte other than a tab. */
static bool has_forbidden_byte(struct span line) {
    for (size_t i = 0; i < line.length; i++)
        if (is_ascii_control(line.bytes[i]) && line.bytes[i] != '\t')
            return true;
    return false;
}

/* Fails a request that has passed MAX_HEAD_SIZE, with the status for the part that is too long. */
static void fail_line_too_long(struct request *request) {
    static const char head_too_long[] = "the request head is longer than 16 KiB";

    if (request->stage == STAGE_REQUEST_LINE)
        request_fail(request, HTTP_URI_TOO_LONG, head_too_long);
    else if (request->stage == STAGE_FIELDS)
        request_fail(request, HTTP_FIELDS_TOO_LARGE, head_too_long);
    else
        request_fail(request, HTTP_BAD_REQUEST,
                     "a chunk's line or the trailer is longer than 16 KiB");
}

/* Parses the first line of INPUT. Returns its length with its ending, or 0 if it has no ending. */
static size_t consume_one_line(struct request *request, struct span input) {
    const size_t max_length = MAX_HEAD_SIZE - request->line_bytes;
    const char *newline = memchr(input.bytes, '\n', MIN(input.length, max_length));

    if (newline == NULL) {
        if (input.length > max_length)
            fail_line_too_long(request);
        return 0;
    }
    struct span line = {input.bytes, (size_t)(newline - input.bytes)};
    const size_t used = line.length + 1;
    const bool ends_in_crlf = line.length > 0 && newline[-1] == '\r';
    if (ends_in_crlf)
        line.length--;
    request->line_bytes += used;

    /* A bare LF may end a line of the head, but not of a chunk, where proxies disagree about it. */
    const bool has_valid_ending = ends_in_crlf || is_in_head(request);
    if (!has_valid_ending || has_forbidden_byte(line))
        request_fail(request, HTTP_BAD_REQUEST,
                     "a line holds a control byte, or does not end in CRLF");
    else
        handle_line(request, line);
    return used;
}

/* Takes as much of INPUT as belongs to the body or the current chunk. Returns how much that is. */
static size_t consume_body(struct request *request, struct span input) {
    const size_t length = (size_t)MIN(input.length, request->remaining);
    struct error ignored;

    request->remaining -= length;
    if (request->remaining == 0)
        request->stage = request->is_chunked ? STAGE_CHUNK_END : STAGE_COMPLETE;
    if (request->discards_body)
        return length;
    if (!buffer_append(&request->body, input.bytes, length, &ignored))
        request_fail(request, HTTP_UNAVAILABLE, "out of memory");
    return length;
}

/* Returns whether the parser has reached a stage in which it is the caller's turn to act. */
static bool is_parser_stopped(const struct request *request) {
    return request->stage == STAGE_HEAD_READ || request->stage == STAGE_COMPLETE ||
           request->stage == STAGE_FAILED;
}

/* Parses as much of INPUT as it can, and returns how many bytes it used. */
size_t request_parse(struct request *request, struct span input) {
    size_t used = 0;

    while (used < input.length && !is_parser_stopped(request)) {
        const struct span rest = span_from(input, used);
        const size_t consumed = request->stage == STAGE_BODY ? consume_body(request, rest)
                                                             : consume_one_line(request, rest);
        if (consumed == 0)
            break;
        used += consumed;
    }
    return used;
}

/* Moves on from the head to the body, if there is one. It fails if that is over MAX_SIZE. */
void request_expect_body(struct request *request, uint64_t max_size, bool should_discard) {
    request->max_body_size = max_size;
    request->discards_body = should_discard;
    request->line_bytes = 0;
    if (request->is_chunked)
        request->stage = STAGE_CHUNK_SIZE;
    else if (request->remaining > 0)
        request->stage = STAGE_BODY;
    else
        request->stage = STAGE_COMPLETE;
    if (request->remaining > max_size)
        fail_body_too_large(request);
}

/* Clears REQUEST for the connection's next one. The small buffers keep their memory for reuse. */
void request_reset(struct request *request) {
    buffer_free(&request->body);
    *request = (struct request){
        .target = request->target, .host = request->host, .credentials = request->credentials};
    request->target.length = 0;
    request->host.length = 0;
    request->credentials.length = 0;
}

void request_free(struct request *request) {
    buffer_free(&request->target);
    buffer_free(&request->host);
    buffer_free(&request->credentials);
    buffer_free(&request->body);
}
