#include "http/internal.h"

#include <ctype.h>
#include <strings.h>
#include <time.h>

/* Whether TEXT has only letters, digits and EXTRAS. */
static bool is_made_of(struct span text, const char *extras) {
    for (size_t i = 0; i < text.length; i++)
        if (!isalnum((uint8_t)text.bytes[i]) && strchr(extras, text.bytes[i]) == NULL)
            return false;
    return true;
}

static bool is_token(struct span text) {
    return text.length > 0 && is_made_of(text, "-!#$%&'*+.^_`|~");
}

/* Takes what comes before SEPARATOR off TEXT, and the separator too. */
static struct span cut(struct span *text, char separator) {
    const char *found = memchr(text->bytes, separator, text->length);
    const struct span head = {text->bytes,
                              found != NULL ? (size_t)(found - text->bytes) : text->length};
    *text = span_from(*text, head.length + (found != NULL));
    return head;
}

static void keep(struct request *request, struct buffer *into, struct span text) {
    struct error error;
    if (!buffer_set(into, text, &error))
        request_break(request, 503, "out of memory");
}

static void keep_host(struct request *request, struct span host) {
    keep(request, &request->host, host);
    if (!is_made_of(host, ".:-[]_~%!$&'()*+,;="))
        request_break(request, 400, "the host is malformed");
}

static void parse_target(struct request *request, struct span target) {
    static const char scheme[] = "http://";
    struct span path = cut(&target, '?');

    if (path.length >= strlen(scheme) && strncasecmp(path.bytes, scheme, strlen(scheme)) == 0) {
        path = span_from(path, strlen(scheme));
        struct span rest = path;
        const struct span authority = cut(&rest, '/');
        request->has_authority = true;
        keep_host(request, authority);
        path = span_from(path, authority.length);
    } else if (request->method != METHOD_OTHER && (path.length == 0 || path.bytes[0] != '/')) {
        request_break(request, 400, "the request target must start with '/'");
    }
    keep(request, &request->target, path);
}

void parse_request_line(struct request *request, struct span line) {
    static const char *const methods[] = {[METHOD_OTHER] = "",
                                          [METHOD_GET] = "GET",
                                          [METHOD_HEAD] = "HEAD",
                                          [METHOD_PUT] = "PUT",
                                          [METHOD_DELETE] = "DELETE"};
    const struct span method = cut(&line, ' '), target = cut(&line, ' ');
    const uint8_t *version = (const uint8_t *)line.bytes;

    request->stage = STAGE_FIELDS;
    for (enum method each = 0; each < COUNT_OF(methods); each++)
        request->method = span_is(method, methods[each]) ? each : request->method;
    if (!is_token(method) || target.length == 0 ||
        memchr(target.bytes, '\t', target.length) != NULL || line.length != 8 ||
        memcmp(version, "HTTP/", 5) != 0 || !isdigit(version[5]) || version[6] != '.' ||
        !isdigit(version[7])) {
        request_break(request, 400, "the request line is malformed");
    } else if (version[5] != '1') {
        request_break(request, 505, "only HTTP/1.0 and HTTP/1.1 are spoken");
    } else {
        request->is_old = version[7] == '0';
        parse_target(request, target);
    }
}

static void parse_host(struct request *request, struct span value) {
    if (request->has_host)
        request_break(request, 400, "there are two Host fields");
    request->has_host = true;
    if (!request->has_authority)
        keep_host(request, value);
}

/* One too large to count is still well-formed. */
static bool read_count(struct span text, uint64_t *count) {
    bool is_number = text.length > 0;

    *count = 0;
    for (size_t i = 0; i < text.length; i++) {
        is_number &= isdigit((uint8_t)text.bytes[i]) != 0;
        *count = *count < UINT64_MAX / 10 - 1 ? *count * 10 + (uint64_t)(text.bytes[i] & 15)
                                              : UINT64_MAX;
    }
    return is_number;
}

static void parse_length(struct request *request, struct span value) {
    uint64_t length;
    const bool is_number = read_count(value, &length);

    if (!is_number || (request->has_length && length != request->remaining))
        request_break(request, 400, "Content-Length is malformed, or given twice with two values");
    request->has_length = true;
    request->remaining = length;
}

/* Here and in Expect, an empty element of the list means nothing. */
static void parse_coding(struct request *request, struct span coding) {
    request->has_coding = true;
    if (coding.length == 0)
        return;
    if (request->is_chunked)
        request_break(request, 400, "chunked must be the last transfer coding");
    *(equals_ignoring_case(coding, "chunked") ? &request->is_chunked : &request->has_other_coding) =
        true;
}

static void parse_connection(struct request *request, struct span option) {
    request->says_close |= equals_ignoring_case(option, "close");
    request->says_keep_alive |= equals_ignoring_case(option, "keep-alive");
}

static void parse_expectation(struct request *request, struct span value) {
    *(equals_ignoring_case(value, "100-continue") ? &request->expects_continue
                                                  : &request->expects_other) |= value.length > 0;
}

static void parse_authorization(struct request *request, struct span value) {
    if (request->credentials.length > 0)
        request_break(request, 400, "there are two Authorization fields");
    keep(request, &request->credentials, value);
}

static void parse_if_match(struct request *request, struct span value) {
    request->if_match = span_is(value, "*") ? CONDITION_ANY : CONDITION_TAG;
}

static void parse_if_none_match(struct request *request, struct span value) {
    request->if_none_match = span_is(value, "*") ? CONDITION_ANY : CONDITION_TAG;
}

/* As RFC 9110 asks, this takes its three forms of a date, and ignores anything else. */
static void read_date(struct span value, struct date *date) {
    static const char *const forms[] = {"%a, %d %b %Y %H:%M:%S GMT", "%A, %d-%b-%y %H:%M:%S GMT",
                                        "%a %b %e %H:%M:%S %Y"};
    char text[64] = "";

    if (value.length < sizeof text)
        memcpy(text, value.bytes, value.length);
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        struct tm parts = {0};
        const char *rest = strptime(text, forms[i], &parts);
        if (rest != NULL && *rest == '\0')
            *date = (struct date){true, timegm(&parts)};
    }
}

static void parse_if_unmodified_since(struct request *request, struct span value) {
    read_date(value, &request->unmodified_since);
}

static void parse_if_modified_since(struct request *request, struct span value) {
    read_date(value, &request->modified_since);
}

static void parse_if_range(struct request *request, struct span value) {
    request->range.has_condition = true;
    read_date(value, &request->range.condition);
}

/* bytes=FIRST-LAST, bytes=FIRST- or bytes=-COUNT. */
static void parse_range(struct request *request, struct span value) {
    struct range *range = &request->range;
    const bool has_dash = memchr(value.bytes, '-', value.length) != NULL;
    const struct span unit = cut(&value, '='), first = span_trim(cut(&value, '-'));

    range->fields++;
    range->is_suffix = first.length == 0;
    range->last = UINT64_MAX;
    range->is_valid =
        has_dash && equals_ignoring_case(unit, "bytes") &&
        (range->is_suffix ? read_count(value, &range->last)
                          : read_count(first, &range->first) &&
                                (value.length == 0 || read_count(value, &range->last)) &&
                                range->first <= range->last);
}

static void parse_content_coding(struct request *request, struct span coding) {
    request->is_packed |= coding.length > 0 && !equals_ignoring_case(coding, "identity");
}

static void parse_content_range(struct request *request, struct span value) {
    (void)value;
    request->has_content_range = true;
}

static const struct {
    const char *name;
    bool is_list;
    void (*parse)(struct request *request, struct span value);
} fields[] = {
    {"host", false, parse_host},
    {"content-length", true, parse_length},
    {"transfer-encoding", true, parse_coding},
    {"connection", true, parse_connection},
    {"expect", true, parse_expectation},
    {"authorization", false, parse_authorization},
    {"if-match", false, parse_if_match},
    {"if-none-match", false, parse_if_none_match},
    {"if-unmodified-since", false, parse_if_unmodified_since},
    {"content-encoding", true, parse_content_coding},
    {"content-range", false, parse_content_range},
    {"if-modified-since", false, parse_if_modified_since},
    {"if-range", false, parse_if_range},
    {"range", false, parse_range},
};

/* A folded line, or a space before the colon, fails as a name that is no token. */
void parse_field(struct request *request, struct span line) {
    const size_t length = line.length;
    const struct span name = cut(&line, ':');

    if (name.length == length || !is_token(name))
        request_break(request, 400, "a header field is malformed");
    for (size_t i = 0; request->stage == STAGE_FIELDS && i < COUNT_OF(fields); i++) {
        if (!equals_ignoring_case(name, fields[i].name))
            continue;
        do
            fields[i].parse(request, span_trim(cut(&line, fields[i].is_list ? ',' : '\n')));
        while (span_trim(line).length > 0);
    }
}

void finish_head(struct request *request) {
    request->stage = STAGE_HEAD_READ;
    if (!request->has_host && !request->is_old)
        request_break(request, 400, "HTTP/1.1 needs a Host field");
    else if (request->has_coding &&
             (request->has_length || request->is_old || !request->is_chunked))
        request_break(request, 400,
                      "the body's length is unclear: use Content-Length or, in HTTP/1.1, chunked, "
                      "but not both");
    else if (request->has_other_coding)
        request_break(request, 501, "the only transfer coding is chunked");
}
