/* The `serve` command: it reads its options and the token, opens the listening socket, prints the
 * URL, and runs the server. */
#include "cli/cli.h"
#include "http/http.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

static const struct option port_option = {"-p", "PORT",
                                          "listen on this port (default 8080; 0 picks a free one)"};
static const struct option bind_option = {"--bind", "ADDRESS",
                                          "listen on this address (default 127.0.0.1)"};
static const struct option token_file_option = {"--token-file", "FILE",
                                                "require the bearer token in FILE"};
static const struct option read_only_option = {"--read-only", NULL, "refuse PUT and DELETE"};
static const struct option idle_option = {"--idle", "SECONDS",
                                          "drop a connection that is quiet this long (default 30)"};

enum {
    DEFAULT_PORT = 8080,
    DEFAULT_IDLE_SECONDS = 30,
    MAX_IDLE_SECONDS = 24 * 60 * 60,
    MAX_TOKEN_FILE_SIZE = 1024,
};

union socket_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* ---- The token ---- */

/* Returns whether TEXT is one or more printable ASCII characters, with no space. */
static bool is_printable_word(struct span text) {
    for (size_t i = 0; i < text.length; i++)
        if (text.bytes[i] <= ' ' || text.bytes[i] > '~')
            return false;
    return text.length > 0;
}

/* Loads the file at PATH into CONTENTS, and sets TOKEN to the one word in it. */
static bool read_token(const char *path, struct input *contents, struct span *token,
                       struct error *error) {
    const int fd = open_file(AT_FDCWD, path, O_RDONLY, 0);

    if (fd < 0)
        return FAIL_SYSTEM(error, "cannot open the token file %s", ESCAPE_TEXT(path));
    const bool is_loaded = input_load(contents, fd, path, MAX_TOKEN_FILE_SIZE, error);
    close(fd);
    if (!is_loaded || !skip_byte_order_mark(contents->bytes, path, token, error))
        return false;

    *token = span_trim(*token);
    if (contents->bytes.length > MAX_TOKEN_FILE_SIZE || !is_printable_word(*token))
        return FAIL(error, FAULT_USAGE,
                    "the token file %s must hold one word of 1 to %d printable ASCII characters",
                    ESCAPE_TEXT(path), MAX_TOKEN_FILE_SIZE);
    return true;
}

/* ---- The listening socket ---- */

/* Sets ADDRESS to PORT at NAME. Returns false unless NAME is a numeric IPv4 or IPv6 address. */
static bool parse_socket_address(const char *name, uint16_t port, union socket_address *address) {
    if (inet_pton(AF_INET, name, &address->v4.sin_addr) == 1) {
        address->v4.sin_family = AF_INET;
        address->v4.sin_port = htons(port);
        return true;
    }
    if (inet_pton(AF_INET6, name, &address->v6.sin6_addr) == 1) {
        address->v6.sin6_family = AF_INET6;
        address->v6.sin6_port = htons(port);
        return true;
    }
    return false;
}

static bool is_ipv6_address(const union socket_address *address) {
    return address->any.sa_family == AF_INET6;
}

/* Returns whether ADDRESS is ::1, or is in 127.0.0.0/8. */
static bool is_loopback_address(const union socket_address *address) {
    if (is_ipv6_address(address))
        return IN6_IS_ADDR_LOOPBACK(&address->v6.sin6_addr);
    return ntohl(address->v4.sin_addr.s_addr) >> 24 == 127;
}

static unsigned port_of_address(const union socket_address *address) {
    return ntohs(is_ipv6_address(address) ? address->v6.sin6_port : address->v4.sin_port);
}

/* Sets ADDRESS from --bind and -p. One that other machines can reach needs --token-file. */
static bool choose_address(const struct job *job, union socket_address *address,
                           struct error *error) {
    const char *name = job_option(job, &bind_option);
    uint64_t port = DEFAULT_PORT;

    if (name == NULL || strcmp(name, "localhost") == 0)
        name = "127.0.0.1";
    if (!job_option_number(job, &port_option, UINT16_MAX, &port, error))
        return false;
    if (!parse_socket_address(name, (uint16_t)port, address))
        return FAIL(error, FAULT_USAGE, "--bind needs an IPv4 or IPv6 address, not '%s'",
                    ESCAPE_TEXT(name));
    if (!is_loopback_address(address) && !job_has_option(job, &token_file_option))
        return FAIL(error, FAULT_USAGE,
                    "%s is not a loopback address, so --bind needs --token-file", name);
    return true;
}

/* Makes FD a non-blocking socket that listens on ADDRESS. If its port is 0, ADDRESS gets the one
 * that the kernel picked. Fails with errno. */
static bool bind_and_listen(int fd, union socket_address *address) {
    socklen_t length = is_ipv6_address(address) ? sizeof address->v6 : sizeof address->v4;
    const int enabled = 1;

    if (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &enabled, sizeof enabled) != 0)
        return false;
    if (bind(fd, &address->any, length) != 0 || listen(fd, MAX_CONNECTIONS) != 0)
        return false;
    if (fcntl(fd, F_SETFL, O_NONBLOCK) != 0)
        return false;
    return getsockname(fd, &address->any, &length) == 0;
}

/* Opens the server's listening socket on ADDRESS, and prints the URL that reaches it. */
static bool start_listening(struct server *server, union socket_address *address,
                            struct error *error) {
    char name[INET6_ADDRSTRLEN];

    if (is_ipv6_address(address))
        inet_ntop(AF_INET6, &address->v6.sin6_addr, name, sizeof name);
    else
        inet_ntop(AF_INET, &address->v4.sin_addr, name, sizeof name);

    server->listener = socket(address->any.sa_family, SOCK_STREAM, 0);
    if (server->listener < 0 || !bind_and_listen(server->listener, address))
        return FAIL_SYSTEM(error, "cannot listen on %s port %u", name, port_of_address(address));

    if (is_ipv6_address(address))
        printf("http://[%s]:%u/ds3/\n", name, port_of_address(address));
    else
        printf("http://%s:%u/ds3/\n", name, port_of_address(address));
    return output_flush(error);
}

/* ---- The command ---- */

/* Sets the server's idle timeout from --idle. */
static bool choose_idle_timeout(const struct job *job, struct server *server, struct error *error) {
    uint64_t seconds = DEFAULT_IDLE_SECONDS;

    if (!job_option_number(job, &idle_option, MAX_IDLE_SECONDS, &seconds, error))
        return false;
    if (seconds == 0)
        return FAIL(error, FAULT_USAGE, "--idle must be 1 second or more");
    server->idle_timeout_ms = seconds * 1000;
    return true;
}

/* Sets SERVER up from the job's options, and runs it. The caller closes the listener, and frees
 * TOKEN_FILE, which holds the token. */
static bool configure_and_serve(const struct job *job, struct server *server,
                                struct input *token_file, struct error *error) {
    const char *token_path = job_option(job, &token_file_option);
    union socket_address address = {.v6 = {0}};

    if (!choose_idle_timeout(job, server, error) || !choose_address(job, &address, error))
        return false;
    if (token_path != NULL && !read_token(token_path, token_file, &server->service.token, error))
        return false;
    if (!service_start(&server->service, error) || !start_listening(server, &address, error))
        return false;
    return server_run(server, error);
}

static bool run_serve(struct job *job, struct error *error) {
    struct server server = {
        .service = {.image = job->image,
                    .format = job_option(job, &format_option),
                    .is_read_only = job_has_option(job, &read_only_option)},
        .listener = -1,
    };
    struct input token_file = {0};

    if (strcmp(job->image, "-") == 0)
        return FAIL(error, FAULT_USAGE, "serve needs an image file, not stdin");
    catch_interrupts();
    signal(SIGPIPE, SIG_IGN); /* whoever read the URL may have closed the pipe since */
    const bool ok = configure_and_serve(job, &server, &token_file, error);
    if (server.listener >= 0)
        close(server.listener);
    input_free(&token_file);
    return ok;
}

const struct command serve_command = {
    .name = "serve",
    .usage = "[-p PORT] [--bind ADDRESS] [--token-file FILE] [--read-only] IMAGE",
    .summary = "Serve the image over HTTP, under /ds3/",
    .details = "Prints its URL, then answers GET, HEAD, PUT and DELETE until SIGINT or SIGTERM.\n"
               "  curl -X PUT -d hello http://localhost:8080/ds3/a/b.txt",
    .options = {&port_option, &bind_option, &token_file_option, &read_only_option, &idle_option,
                &format_option},
    .run = run_serve,
};
