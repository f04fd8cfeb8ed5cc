/* The request parser must give the right result wherever its input is split. */
#include "../support/support.h"
#include "http/http.h"

#define HEAD "PUT /ds3/a HTTP/1.1\r\nHost: h\r\n"
#define CHUNKED HEAD "Transfer-Encoding: chunked\r\n\r\n"

static const char *const methods[] = {[METHOD_OTHER] = "?",
                                      [METHOD_GET] = "GET",
                                      [METHOD_HEAD] = "HEAD",
                                      [METHOD_PUT] = "PUT",
                                      [METHOD_DELETE] = "DELETE"};

static const char *const cases[][2] = {
    {"GET /a?b HTTP/1.1\r\nhOsT:  h:1 \r\n\r\n", "GET /a h:1 [];"},
    {"\r\n\nHEAD /a HTTP/1.0\n\nDELETE HTTP://x/b HTTP/1.1\r\nHost: y\r\n\r\n",
     "HEAD /a  [];DELETE /b x [];"},
    {HEAD "Content-Length: 5\r\nContent-Length: 5, 5\r\n\r\nhello" HEAD "\r\n",
     "PUT /ds3/a h [hello];PUT /ds3/a h [];"},
    {CHUNKED "3;x=\"y\"\r\nab\n\r\n00A ;z\r\n0123456789\r\n0\r\nHost: ignored\r\n\r\n" HEAD "\r\n",
     "PUT /ds3/a h [ab\n0123456789];PUT /ds3/a h [];"},
    {HEAD "Transfer-Encoding: , chunked,\r\n\r\n1\r\nx\r\n0\r\n\r\n", "PUT /ds3/a h [x];"},
    {"OPTIONS * HTTP/1.1\r\nHost: h\r\n\r\n", "? * h [];"},
    {"GET / HTTP/1.1\r\n\r\n", "400"},
    {"GET  / HTTP/1.1\r\n", "400"},
    {"GET a HTTP/1.1\r\n", "400"},
    {"GET / http/1.1\r\n", "400"},
    {"GET /\r\n", "400"},
    {"GET / HTTP/2.0\r\n", "505"},
    {HEAD "Host: again\r\n", "400"},
    {"GET / HTTP/1.1\r\nHost: a b\r\n", "400"},
    {"GET http://user@h/ HTTP/1.1\r\n", "400"},
    {HEAD "Name : value\r\n", "400"},
    {HEAD " folded: x\r\n", "400"},
    {HEAD "no colon\r\n", "400"},
    {HEAD "A: b\rc\r\n", "400"},
    {HEAD "Authorization: a\r\nAuthorization: b\r\n", "400"},
    {HEAD "Content-Length: 1\r\nContent-Length: 2\r\n", "400"},
    {HEAD "Content-Length: +1\r\n", "400"},
    {HEAD "Content-Length:\r\n", "400"},
    {HEAD "Content-Length: 101\r\n\r\n", "507"},
    {HEAD "Content-Length: 18446744073709551617\r\n\r\n", "507"},
    {HEAD "Content-Length: 0\r\nTransfer-Encoding: chunked\r\n\r\n", "400"},
    {HEAD "Transfer-Encoding: chunked, gzip\r\n", "400"},
    {HEAD "Transfer-Encoding: gzip\r\n\r\n", "400"},
    {HEAD "Transfer-Encoding:\r\n\r\n", "400"},
    {HEAD "Transfer-Encoding: , \r\nContent-Length: 1\r\n\r\nx", "400"},
    {HEAD "Transfer-Encoding: gzip, chunked\r\n\r\n", "501"},
    {"PUT / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n", "400"},
    {CHUNKED "1\nx\r\n", "400"},
    {CHUNKED "1\r\nxy\r\n", "400"},
    {CHUNKED "0x1\r\n", "400"},
    {CHUNKED "-1\r\n", "400"},
    {CHUNKED "10000000000000001\r\n", "400"},
    {CHUNKED "1\r\nx\r\n64\r\n", "507"},
};

static const char *text_of(struct buffer buffer) {
    return buffer.length > 0 ? buffer.bytes : "";
}

/* The first piece is FIRST bytes long, and each later one STEP. */
static const char *parse(const char *input, size_t first, size_t step) {
    struct request request = {0};
    const char *result = "";
    size_t length = strlen(input), used = 0;

    for (size_t arrived = first; request.stage != STAGE_FAILED;) {
        used += request_parse(&request, (struct span){input + used, arrived - used});
        if (request.stage == STAGE_HEAD_READ) {
            request_expect_body(&request, 100, false);
        } else if (request.stage == STAGE_COMPLETE) {
            result = text("%s%s %s %s [%s];", result, methods[request.method],
                          text_of(request.target), text_of(request.host), text_of(request.body));
            request_reset(&request);
        } else if (arrived == length) {
            break;
        } else {
            arrived = length - arrived > step ? arrived + step : length;
        }
    }
    if (request.stage == STAGE_FAILED)
        result = text("%s%d", result, (int)request.failure.status);
    request_free(&request);
    return result;
}

static void expect(const char *input, const char *wanted) {
    for (size_t first = 0; first <= strlen(input); first++) {
        const char *got = parse(input, first, first == 0 ? 1 : SIZE_MAX);
        REQUIRE(strcmp(got, wanted) == 0, "split at %zu, %.200s gives '%s', not '%s'", first, input,
                got, wanted);
        first += strlen(input) > 1000 && first < 16300 ? 99 : 0;
    }
}

int main(void) {
    int padding = MAX_HEAD_SIZE - (int)strlen(HEAD "X: \r\n\r\n");
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        expect(cases[i][0], cases[i][1]);
    expect(text(HEAD "X: %0*d\r\n\r\n", padding, 0), "PUT /ds3/a h [];");
    expect(text(HEAD "X: %0*d\r\n\r\n", padding + 1, 0), "431");
    expect(text("GET /%0*d", MAX_HEAD_SIZE, 0), "414");
    expect(text(CHUNKED "1;%0*d", MAX_HEAD_SIZE, 0), "400");
    return 0;
}
