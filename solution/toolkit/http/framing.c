#include "http/internal.h"

static const char too_large[] = "the body is larger than the largest file of this image";

static void parse_chunk_size(struct request *request, struct span line) {
    size_t digits = 0, at;

    request->remaining = 0;
    for (; digits < line.length && hex_value(line.bytes[digits]) >= 0 &&
           request->remaining >> 60 == 0;
         digits++)
        request->remaining = request->remaining << 4 | (uint64_t)hex_value(line.bytes[digits]);
    for (at = digits; at < line.length && (line.bytes[at] == ' ' || line.bytes[at] == '\t'); at++)
        continue;
    if (digits == 0 || (digits < line.length && (at == line.length || line.bytes[at] != ';')))
        request_break(request, 400, "a chunk's size is malformed");
    else if (request->remaining > request->body_limit - request->body.length)
        request_break(request, 507, too_large);
    else
        request->stage = request->remaining > 0 ? STAGE_BODY : STAGE_TRAILER;
    request->line_bytes = 0;
}

static void parse_line(struct request *request, struct span line) {
    switch (request->stage) {
    case STAGE_REQUEST_LINE:
        if (line.length > 0) /* empty lines may come first */
            parse_request_line(request, line);
        break;
    case STAGE_CHUNK_SIZE:
        parse_chunk_size(request, line);
        break;
    case STAGE_CHUNK_END:
        request->stage = STAGE_CHUNK_SIZE;
        if (line.length > 0)
            request_break(request, 400, "a chunk is longer than its size says");
        break;
    default:
        if (line.length > 0)
            parse_field(request, line);
        else if (request->stage == STAGE_FIELDS)
            finish_head(request);
        else
            request->stage = STAGE_COMPLETE;
    }
}

static bool has_control_byte(struct span line) {
    bool found = false;
    for (size_t i = 0; i < line.length; i++)
        found |= ((uint8_t)line.bytes[i] < ' ' && line.bytes[i] != '\t') || line.bytes[i] == 0x7f;
    return found;
}

/* A bare LF may end a line of the head, but not of a chunk, where proxies disagree about it. */
static size_t take_line(struct request *request, struct span input) {
    const size_t room = HEAD_LIMIT - request->line_bytes;
    const char *newline = memchr(input.bytes, '\n', MIN(input.length, room));
    const bool in_head = is_in_head(request);

    if (newline == NULL) {
        if (input.length > room)
            request_break(request,
                          !in_head                         ? 400
                          : request->stage == STAGE_FIELDS ? 431
                                                           : 414,
                          in_head ? "the request head is longer than 16 KiB"
                                  : "a chunk's line or the trailer is longer than 16 KiB");
        return 0;
    }
    const size_t used = (size_t)(newline - input.bytes) + 1;
    const bool has_return = used > 1 && newline[-1] == '\r';
    const struct span line = {input.bytes, used - 1 - has_return};

    request->line_bytes += used;
    if (has_control_byte(line) || (!has_return && !in_head))
        request_break(request, 400, "a line holds a control byte, or does not end in CRLF");
    else
        parse_line(request, line);
    return used;
}

static size_t take_body(struct request *request, struct span input) {
    const size_t length = (size_t)MIN(input.length, request->remaining);
    struct error error;

    request->remaining -= length;
    if (request->remaining == 0)
        request->stage = request->is_chunked ? STAGE_CHUNK_END : STAGE_COMPLETE;
    if (!request->drops_body && !buffer_append(&request->body, input.bytes, length, &error))
        request_break(request, 503, "out of memory");
    return length;
}

size_t request_parse(struct request *request, struct span input) {
    size_t used = 0;

    while (used < input.length && request->stage != STAGE_HEAD_READ &&
           request->stage != STAGE_COMPLETE && request->stage != STAGE_BROKEN) {
        const size_t taken =
            (request->stage == STAGE_BODY ? take_body : take_line)(request, span_from(input, used));
        if (taken == 0)
            break;
        used += taken;
    }
    return used;
}

void request_expect_body(struct request *request, uint64_t limit, bool drop) {
    request->body_limit = limit;
    request->drops_body = drop;
    request->line_bytes = 0;
    request->stage = request->is_chunked      ? STAGE_CHUNK_SIZE
                     : request->remaining > 0 ? STAGE_BODY
                                              : STAGE_COMPLETE;
    if (request->remaining > limit)
        request_break(request, 507, too_large);
}
