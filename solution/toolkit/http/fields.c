/* Parses the request line and the header fields into a struct request, a line at a time. Fields
 * that the server does not use are checked for their syntax, and then ignored. */
#include "http/http.h"

#include <ctype.h>
#include <time.h>

/* Besides letters and digits, the characters that RFC 9110 allows in a token, such as a method or a
 * field's name, and those that RFC 3986 allows in a host and port. */
#define TOKEN_PUNCTUATION "-!#$%&'*+.^_`|~"
#define HOST_PUNCTUATION ".:-[]_~%!$&'()*+,;="

/* The indexes of the two digits in a version such as "HTTP/1.1". */
enum { MAJOR_DIGIT = 5, MINOR_DIGIT = 7 };

/* ---- Syntax ---- */

/* Returns whether TEXT holds only letters, digits and characters of PUNCTUATION. */
static bool is_alphanumeric_or(struct span text, const char *punctuation) {
    for (size_t i = 0; i < text.length; i++)
        if (!isalnum((uint8_t)text.bytes[i]) && strchr(punctuation, text.bytes[i]) == NULL)
            return false;
    return true;
}

static bool is_token(struct span text) {
    return text.length > 0 && is_alphanumeric_or(text, TOKEN_PUNCTUATION);
}

static bool contains_byte(struct span text, char byte) {
    return memchr(text.bytes, byte, text.length) != NULL;
}

/* Returns the part of TEXT before the first SEPARATOR, and leaves TEXT as the part after it. If
 * there is no separator, returns all of TEXT, and leaves it empty. */
static struct span take_until(struct span *text, char separator) {
    const char *found = memchr(text->bytes, separator, text->length);
    struct span before = *text;

    if (found == NULL) {
        *text = span_from(*text, text->length);
        return before;
    }
    before.length = (size_t)(found - text->bytes);
    *text = span_from(*text, before.length + 1);
    return before;
}

/* Returns whether TEXT is a decimal number, and sets NUMBER to it. One that is too large is still
 * well-formed, and gives UINT64_MAX. */
static bool parse_decimal(struct span text, uint64_t *number) {
    *number = 0;
    for (size_t i = 0; i < text.length; i++) {
        if (!isdigit((uint8_t)text.bytes[i]))
            return false;
        if (*number < UINT64_MAX / 10 - 1)
            *number = *number * 10 + (uint64_t)(text.bytes[i] - '0');
        else
            *number = UINT64_MAX;
    }
    return text.length > 0;
}

/* Sets DATE if VALUE has one of RFC 9110's three forms of a date. As that asks, any other value is
 * ignored. */
static void parse_http_date(struct span value, struct http_date *date) {
    static const char *const forms[] = {"%a, %d %b %Y %H:%M:%S GMT", "%A, %d-%b-%y %H:%M:%S GMT",
                                        "%a %b %e %H:%M:%S %Y"};
    char text[64] = "";

    if (value.length < sizeof text)
        memcpy(text, value.bytes, value.length);
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        struct tm parts = {0};
        const char *rest = strptime(text, forms[i], &parts);
        if (rest != NULL && *rest == '\0')
            *date = (struct http_date){.is_given = true, .time = timegm(&parts)};
    }
}

/* Copies TEXT into BUFFER, which is part of REQUEST. If memory runs out, the request fails. */
static void store_text(struct request *request, struct buffer *buffer, struct span text) {
    struct error ignored;

    if (!buffer_set(buffer, text, &ignored))
        request_fail(request, HTTP_UNAVAILABLE, "out of memory");
}

/* Stores HOST, which may have a port, and fails the request if it is malformed. */
static void store_host(struct request *request, struct span host) {
    store_text(request, &request->host, host);
    if (!is_alphanumeric_or(host, HOST_PUNCTUATION))
        request_fail(request, HTTP_BAD_REQUEST, "the host is malformed");
}

/* ---- The request line ---- */

static enum method method_named(struct span name) {
    if (span_is(name, "GET"))
        return METHOD_GET;
    if (span_is(name, "HEAD"))
        return METHOD_HEAD;
    if (span_is(name, "PUT"))
        return METHOD_PUT;
    if (span_is(name, "DELETE"))
        return METHOD_DELETE;
    return METHOD_OTHER;
}

/* Returns whether TEXT is "HTTP/", a digit, a dot and a digit. */
static bool is_http_version(struct span text) {
    const uint8_t *bytes = (const uint8_t *)text.bytes;

    if (text.length != strlen("HTTP/1.1") || memcmp(bytes, "HTTP/", strlen("HTTP/")) != 0)
        return false;
    if (bytes[MAJOR_DIGIT + 1] != '.')
        return false;
    return isdigit(bytes[MAJOR_DIGIT]) && isdigit(bytes[MINOR_DIGIT]);
}

/* Stores the path of TARGET, which is /PATH or http://HOST/PATH. Any ?QUERY is dropped. */
static void parse_target(struct request *request, struct span target) {
    static const char scheme[] = "http://";
    struct span path = take_until(&target, '?');
    const bool starts_with_slash = path.length > 0 && path.bytes[0] == '/';

    if (starts_with_ignoring_case(path, scheme)) {
        struct span rest = span_from(path, strlen(scheme));
        const struct span authority = take_until(&rest, '/');
        request->has_authority = true;
        store_host(request, authority);
        path = span_from(path, strlen(scheme) + authority.length);
    } else if (!starts_with_slash && request->method != METHOD_OTHER) {
        /* Other methods have other forms, as in "OPTIONS *", and get a 405 later. */
        request_fail(request, HTTP_BAD_REQUEST, "the request target must start with '/'");
    }
    store_text(request, &request->target, path);
}

/* Parses the request line: METHOD TARGET VERSION, with single spaces between them. */
void request_parse_first_line(struct request *request, struct span line) {
    const struct span method = take_until(&line, ' ');
    const struct span target = take_until(&line, ' ');
    const struct span version = line;
    const bool has_target = target.length > 0 && !contains_byte(target, '\t');

    request->stage = STAGE_FIELDS;
    request->method = method_named(method);
    if (!is_token(method) || !has_target || !is_http_version(version)) {
        request_fail(request, HTTP_BAD_REQUEST, "the request line is malformed");
        return;
    }
    if (version.bytes[MAJOR_DIGIT] != '1') {
        request_fail(request, HTTP_VERSION_NOT_SUPPORTED, "only HTTP/1.0 and HTTP/1.1 are spoken");
        return;
    }
    request->is_http_1_0 = version.bytes[MINOR_DIGIT] == '0';
    parse_target(request, target);
}

/* ---- One parser for each header field. That of a list is called for each element. ---- */

/* Host. A host in the request's target takes precedence over it. */
static void parse_host(struct request *request, struct span value) {
    if (request->has_host)
        request_fail(request, HTTP_BAD_REQUEST, "there are two Host fields");
    request->has_host = true;
    if (!request->has_authority)
        store_host(request, value);
}

/* Content-Length. It may be repeated, but only with the same value. */
static void parse_content_length(struct request *request, struct span value) {
    uint64_t length;
    const bool is_number = parse_decimal(value, &length);
    const bool conflicts = request->has_content_length && length != request->remaining;

    if (!is_number || conflicts)
        request_fail(request, HTTP_BAD_REQUEST,
                     "Content-Length is malformed, or given twice with two values");
    request->has_content_length = true;
    request->remaining = length;
}

/* One element of Transfer-Encoding. An empty one names no coding. */
static void parse_transfer_encoding(struct request *request, struct span coding) {
    request->has_transfer_encoding = true;
    if (coding.length == 0)
        return;
    if (request->is_chunked)
        request_fail(request, HTTP_BAD_REQUEST, "chunked must be the last transfer coding");
    if (equals_ignoring_case(coding, "chunked"))
        request->is_chunked = true;
    else
        request->has_other_transfer_coding = true;
}

static void parse_connection(struct request *request, struct span option) {
    if (equals_ignoring_case(option, "close"))
        request->wants_close = true;
    else if (equals_ignoring_case(option, "keep-alive"))
        request->wants_keep_alive = true;
}

/* One element of Expect. An empty one expects nothing. */
static void parse_expect(struct request *request, struct span expectation) {
    if (equals_ignoring_case(expectation, "100-continue"))
        request->expects_continue = true;
    else if (expectation.length > 0)
        request->expects_other = true;
}

static void parse_authorization(struct request *request, struct span value) {
    if (request->credentials.length > 0)
        request_fail(request, HTTP_BAD_REQUEST, "there are two Authorization fields");
    store_text(request, &request->credentials, value);
}

static void parse_if_match(struct request *request, struct span value) {
    request->if_match = span_is(value, "*") ? CONDITION_ANY : CONDITION_TAG;
}

static void parse_if_none_match(struct request *request, struct span value) {
    request->if_none_match = span_is(value, "*") ? CONDITION_ANY : CONDITION_TAG;
}

static void parse_if_unmodified_since(struct request *request, struct span value) {
    parse_http_date(value, &request->if_unmodified_since);
}

static void parse_if_modified_since(struct request *request, struct span value) {
    parse_http_date(value, &request->if_modified_since);
}

/* If-Range. A value that is no date, such as an entity tag, is a condition that never holds. */
static void parse_if_range(struct request *request, struct span value) {
    request->range.has_if_range = true;
    parse_http_date(value, &request->range.if_range);
}

/* Parses TEXT, which is FIRST-LAST, FIRST- or -COUNT, into RANGE. Returns whether it is valid. */
static bool parse_range_bounds(struct span text, struct http_range *range) {
    if (!contains_byte(text, '-'))
        return false;
    const struct span first = span_trim(take_until(&text, '-'));
    const struct span last = text;

    range->is_suffix = first.length == 0;
    if (range->is_suffix)
        return parse_decimal(last, &range->last);
    if (!parse_decimal(first, &range->first))
        return false;
    range->last = UINT64_MAX;
    if (last.length > 0 && !parse_decimal(last, &range->last))
        return false;
    return range->first <= range->last;
}

/* Range: bytes=BOUNDS. Anything else, even a list of ranges, is no error, but is not valid. */
static void parse_range(struct request *request, struct span value) {
    struct http_range *range = &request->range;
    const struct span unit = take_until(&value, '=');

    range->field_count++;
    range->is_valid = false;
    if (equals_ignoring_case(unit, "bytes"))
        range->is_valid = parse_range_bounds(value, range);
}

static void parse_content_encoding(struct request *request, struct span coding) {
    if (coding.length > 0 && !equals_ignoring_case(coding, "identity"))
        request->has_content_coding = true;
}

static void parse_content_range(struct request *request, struct span value) {
    (void)value;
    request->has_content_range = true;
}

/* ---- The header section ---- */

struct field_parser {
    const char *name;
    void (*parse)(struct request *request, struct span value);
    bool is_list; /* the value is split at commas */
};

static const struct field_parser field_parsers[] = {
    {"host", parse_host, .is_list = false},
    {"content-length", parse_content_length, .is_list = true},
    {"transfer-encoding", parse_transfer_encoding, .is_list = true},
    {"connection", parse_connection, .is_list = true},
    {"expect", parse_expect, .is_list = true},
    {"authorization", parse_authorization, .is_list = false},
    {"if-match", parse_if_match, .is_list = false},
    {"if-none-match", parse_if_none_match, .is_list = false},
    {"if-unmodified-since", parse_if_unmodified_since, .is_list = false},
    {"content-encoding", parse_content_encoding, .is_list = true},
    {"content-range", parse_content_range, .is_list = false},
    {"if-modified-since", parse_if_modified_since, .is_list = false},
    {"if-range", parse_if_range, .is_list = false},
    {"range", parse_range, .is_list = false},
};

/* Returns NULL for a field that the server does not use. */
static const struct field_parser *find_field_parser(struct span name) {
    for (size_t i = 0; i < COUNT_OF(field_parsers); i++)
        if (equals_ignoring_case(name, field_parsers[i].name))
            return &field_parsers[i];
    return NULL;
}

/* Parses a line of the form NAME: VALUE. A folded line, or a space before the colon, fails because
 * the name is then no token. A field of the trailer is checked, but not used. */
void request_parse_field(struct request *request, struct span line) {
    struct span value = line;
    const struct span name = take_until(&value, ':');
    const bool has_colon = name.length < line.length;

    if (!has_colon || !is_token(name)) {
        request_fail(request, HTTP_BAD_REQUEST, "a header field is malformed");
        return;
    }
    if (request->stage == STAGE_TRAILER)
        return;
    const struct field_parser *parser = find_field_parser(name);
    if (parser == NULL)
        return;
    if (!parser->is_list) {
        parser->parse(request, span_trim(value));
        return;
    }
    do {
        const struct span element = take_until(&value, ',');
        parser->parse(request, span_trim(element));
    } while (span_trim(value).length > 0);
}

/* Returns whether a proxy could disagree with this server on where the body ends. */
static bool is_body_length_ambiguous(const struct request *request) {
    if (!request->has_transfer_encoding)
        return false;
    return request->has_content_length || request->is_http_1_0 || !request->is_chunked;
}

/* Ends the head, and fails the request if a field is missing or two of them conflict. */
void request_finish_head(struct request *request) {
    request->stage = STAGE_HEAD_READ;
    if (!request->has_host && !request->is_http_1_0)
        request_fail(request, HTTP_BAD_REQUEST, "HTTP/1.1 needs a Host field");
    else if (is_body_length_ambiguous(request))
        request_fail(request, HTTP_BAD_REQUEST,
                     "the body's length is unclear: use Content-Length or, in HTTP/1.1, chunked, "
                     "but not both");
    else if (request->has_other_transfer_coding)
        request_fail(request, HTTP_NOT_IMPLEMENTED, "the only transfer coding is chunked");
}
