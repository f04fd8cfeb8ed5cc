/* Who may ask for what. */
#include "http/http.h"

#include <arpa/inet.h>

/* A web page can point its own name at 127.0.0.1, but cannot make the browser send these. */
static bool is_loopback_name(const char *host) {
    const size_t length =
        host[0] == '[' ? strcspn(host, "]") + (strchr(host, ']') != NULL) : strcspn(host, ":");
    const struct span name = {host, length};
    const char *port = host + length + (host[length] == ':');
    char text[INET_ADDRSTRLEN] = "";
    uint8_t address[4];

    if (port[strspn(port, "0123456789")] != '\0' || (port == host + length && *port != '\0'))
        return false;
    if (length < sizeof text)
        memcpy(text, host, length);
    return (inet_pton(AF_INET, text, address) == 1 && address[0] == 127) ||
           equals_ignoring_case(name, "localhost") || equals_ignoring_case(name, "localhost.") ||
           span_is(name, "[::1]");
}

/* Takes the same time wherever the first wrong byte is. */
static bool has_token(struct span credentials, struct span token) {
    static const char scheme[] = "bearer ";
    const size_t skipped = sizeof scheme - 1;

    if (credentials.length < skipped ||
        !equals_ignoring_case((struct span){credentials.bytes, skipped}, scheme))
        return false;
    const struct span given = span_trim(span_from(credentials, skipped));
    volatile unsigned difference = given.length != token.length;
    for (size_t i = 0; i < given.length; i++)
        difference |= (uint8_t)(given.bytes[i] ^ token.bytes[i % token.length]);
    return difference == 0;
}

struct objection service_admit(const struct service *service, const struct request *request) {
    if (service->token.length > 0 && !has_token(buffer_span(&request->credentials), service->token))
        return (struct objection){401, "this server needs its bearer token"};
    if (service->token.length == 0 && (request->has_host || request->has_authority) &&
        !is_loopback_name(request->host.bytes))
        return (struct objection){403,
                                  "without a token, Host must be localhost, 127.0.0.1 or [::1]"};
    if (request->method == METHOD_OTHER)
        return (struct objection){405, "the methods are GET, HEAD, PUT and DELETE"};
    if (is_write(request) && service->is_read_only)
        return (struct objection){405, "this server is read-only"};
    if (request->expects_other && !request->is_old)
        return (struct objection){417, "the only expectation is 100-continue"};
    if (request->has_content_range && request->method == METHOD_PUT)
        return (struct objection){400,
                                  "a PUT replaces the whole file, so it takes no Content-Range"};
    if (request->is_packed && request->method == METHOD_PUT)
        return (struct objection){
            415, "a PUT stores its body as it is, so it takes no Content-Encoding"};
    return (struct objection){0, NULL};
}
