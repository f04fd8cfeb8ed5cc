/* The serve command: its options, the token and the listening socket. */
#include "cli/cli.h"
#include "http/internal.h"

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

enum { TOKEN_LIMIT = 1024 };

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

static bool read_token(const char *path, struct input *file, struct span *token,
                       struct error *error) {
    const int fd = open_file(AT_FDCWD, path, O_RDONLY, 0);
    if (fd < 0)
        return FAIL_SYSTEM(error, "cannot open the token file %s", ESCAPE_TEXT(path));
    const bool is_loaded = input_load(file, fd, path, TOKEN_LIMIT, error);
    close(fd);
    if (!is_loaded || !skip_byte_order_mark(file->bytes, path, token, error))
        return false;

    *token = span_trim(*token);
    bool is_sound = token->length > 0 && file->bytes.length <= TOKEN_LIMIT;
    for (size_t i = 0; is_sound && i < token->length; i++)
        is_sound = token->bytes[i] > ' ' && token->bytes[i] <= '~';
    return is_sound ||
           FAIL(error, FAULT_USAGE,
                "the token file %s must hold one word of 1 to %d printable ASCII characters",
                ESCAPE_TEXT(path), TOKEN_LIMIT);
}

static bool choose_address(const struct job *job, union address *address, struct error *error) {
    const char *given = job_option(job, &bind_option),
               *name = given == NULL || strcmp(given, "localhost") == 0 ? "127.0.0.1" : given;
    uint64_t port = 8080;
    bool is_loopback;

    if (!job_number(job, &port_option, UINT16_MAX, &port, error))
        return false;
    if (inet_pton(AF_INET, name, &address->v4.sin_addr) == 1) {
        address->v4.sin_family = AF_INET;
        address->v4.sin_port = htons((uint16_t)port);
        is_loopback = ntohl(address->v4.sin_addr.s_addr) >> 24 == 127;
    } else if (inet_pton(AF_INET6, name, &address->v6.sin6_addr) == 1) {
        address->v6.sin6_family = AF_INET6;
        address->v6.sin6_port = htons((uint16_t)port);
        is_loopback = IN6_IS_ADDR_LOOPBACK(&address->v6.sin6_addr);
    } else {
        return FAIL(error, FAULT_USAGE, "--bind needs an IPv4 or IPv6 address, not '%s'",
                    ESCAPE_TEXT(name));
    }
    return is_loopback || job_option(job, &token_file_option) != NULL ||
           FAIL(error, FAULT_USAGE, "%s is not a loopback address, so --bind needs --token-file",
                name);
}

static bool start_listening(struct server *server, union address *address, struct error *error) {
    const bool is_v6 = address->any.sa_family == AF_INET6;
    const in_port_t *port = is_v6 ? &address->v6.sin6_port : &address->v4.sin_port;
    socklen_t length = is_v6 ? sizeof address->v6 : sizeof address->v4;
    char name[INET6_ADDRSTRLEN];

    inet_ntop(address->any.sa_family,
              is_v6 ? (void *)&address->v6.sin6_addr : (void *)&address->v4.sin_addr, name,
              sizeof name);
    const int fd = server->listener = socket(address->any.sa_family, SOCK_STREAM, 0);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0 ||
        bind(fd, &address->any, length) != 0 || listen(fd, CONNECTION_LIMIT) != 0 ||
        fcntl(fd, F_SETFL, O_NONBLOCK) != 0 || getsockname(fd, &address->any, &length) != 0)
        return FAIL_SYSTEM(error, "cannot listen on %s port %u", name, ntohs(*port));
    printf("http://%s%s%s:%u/ds3/\n", is_v6 ? "[" : "", name, is_v6 ? "]" : "", ntohs(*port));
    return output_flush(error);
}

static bool run_serve(struct job *job, struct error *error) {
    struct server server = {
        .service = {.image = job->image,
                    .format = job_option(job, &format_option),
                    .is_read_only = job_option(job, &read_only_option) != NULL},
        .listener = -1,
    };
    const char *token_file = job_option(job, &token_file_option);
    union address address = {.v6 = {0}};
    struct input token = {0};
    uint64_t idle = 30;

    if (strcmp(job->image, "-") == 0)
        return FAIL(error, FAULT_USAGE, "serve needs an image file, not stdin");
    catch_interrupts();
    signal(SIGPIPE, SIG_IGN); /* whoever read the URL may have left */
    bool ok =
        job_number(job, &idle_option, 86400, &idle, error) &&
        (idle > 0 || FAIL(error, FAULT_USAGE, "--idle must be 1 second or more")) &&
        choose_address(job, &address, error) &&
        (token_file == NULL || read_token(token_file, &token, &server.service.token, error)) &&
        service_start(&server.service, error) && start_listening(&server, &address, error);
    server.idle_ms = idle * 1000;
    ok = ok && server_run(&server, error);
    if (server.listener >= 0)
        close(server.listener);
    input_free(&token);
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
