/* usage: power_loss_serve FORMAT RANDOM_TRIES IMAGE
 *
 * As power_loss, for waves of concurrent writes to a server on loopback. The states come from
 * sending the requests one by one, in the order of their replies. When a call fails, just the
 * requests that were refused must be missing. */
#include "../support/power.h"

#include <arpa/inet.h>
#include <errno.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CLIENTS = 5, WAVES = 2, REQUESTS = CLIENTS * WAVES };

static struct request {
    const char *line;
    size_t size;
    int port, status;
} requests[REQUESTS] = {
    {"PUT /ds3/a", 5000, 0, 0}, {"PUT /ds3/numbers", 100, 0, 0}, {"DELETE /ds3/nope", 0, 0, 0},
    {"PUT /ds3/b", 1, 0, 0},    {"PUT /ds3/c", 9000, 0, 0},      {"DELETE /ds3/a", 0, 0, 0},
    {"PUT /ds3/b", 4096, 0, 0}, {"PUT /ds3/numbers/x", 9, 0, 0}, {"PUT /ds3/d", 3000, 0, 0},
    {"PUT /ds3/c", 10, 0, 0},
};

static const char *image;
static pid_t server;
static int port;

static void stop_server(void) {
    if (server > 0 && kill(server, SIGKILL) == 0)
        waitpid(server, NULL, 0);
    server = 0;
}

static void start_server(const char *program) {
    char url[64] = "";
    int ends[2];

    REQUIRE(program && pipe(ends) == 0 && (server = fork()) >= 0, "cannot start the server");
    if (server == 0) {
        dup2(ends[1], STDOUT_FILENO);
        execl(program, program, "serve", "-p", "0", image, NULL);
        _exit(127);
    }
    close(ends[1]);
    REQUIRE(read(ends[0], url, sizeof url - 1) > 0, "the server did not start");
    close(ends[0]);
    port = (int)strtol(strrchr(url, ':') + 1, NULL, 10);
}

static int send_request(struct request *request) {
    struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    const char *bytes =
        text("%s HTTP/1.0\r\nContent-Length: %zu\r\n\r\n%.*d", request->line, request->size,
             (int)request->size, request->size > 0 ? (int)(request - requests) : 0);
    socklen_t length = sizeof address;
    int fd = socket(AF_INET, SOCK_STREAM, 0);

    REQUIRE(connect(fd, (struct sockaddr *)&address, length) == 0 &&
                getsockname(fd, (struct sockaddr *)&address, &length) == 0 &&
                write(fd, bytes, strlen(bytes)) == (ssize_t)strlen(bytes),
            "cannot send %s", request->line);
    request->port = ntohs(address.sin_port);
    return fd;
}

static int read_status(int fd) {
    char reply[16] = "";
    REQUIRE(recv(fd, reply, 12, MSG_WAITALL) == 12, "no reply");
    close(fd);
    return (int)strtol(reply + 9, NULL, 10);
}

/* The server is stopped while a wave is sent, so it finds all of that at once. */
static void send_waves(void) {
    start_server(power_probe());
    for (struct request *wave = requests; wave < requests + REQUESTS; wave += CLIENTS) {
        int fds[CLIENTS];
        REQUIRE(kill(server, SIGSTOP) == 0 && waitpid(server, NULL, WUNTRACED) == server,
                "no stop");
        for (int i = 0; i < CLIENTS; i++)
            fds[i] = send_request(&wave[i]);
        kill(server, SIGCONT);
        for (int i = 0; i < CLIENTS; i++)
            wave[i].status = read_status(fds[i]);
    }
    stop_server();
}

static void send_alone(struct request *request) {
    int status = read_status(send_request(request));
    REQUIRE(status == request->status, "%s got %d, but alone %d", request->line, request->status,
            status);
}

/* A port can come again in a later wave, so the first request that is not yet answered is meant. */
static void note_states(const struct event *events, size_t count, size_t *acknowledged) {
    int ports[REQUESTS];

    for (int i = 0; i < REQUESTS; i++)
        ports[i] = requests[i].port;
    start_server(getenv("PARSE_LFS"));
    for (size_t i = 0; i < count; i++) {
        acknowledged[i + 1] = acknowledged[i] + (events[i].action == REPLY);
        for (int each = 0; events[i].action == REPLY && each < REQUESTS; each++) {
            if (ports[each] != (int)events[i].offset)
                continue;
            ports[each] = 0;
            send_alone(&requests[each]);
            power_note_state();
            break;
        }
    }
    stop_server();
    REQUIRE(acknowledged[count] == REQUESTS, "%zu replies were traced", acknowledged[count]);
}

static void fail_call(size_t call) {
    size_t mark = pool_mark();

    power_fail_call(call, ENOSPC);
    send_waves();
    struct bytes left = load(image);
    power_reset();
    start_server(getenv("PARSE_LFS"));
    for (struct request *request = requests; request < requests + REQUESTS; request++)
        if (request->status != 507)
            send_alone(request);
    stop_server();
    power_verify_like_present(left);
    pool_reset(mark);
}

int main(int argc, char **argv) {
    REQUIRE(argc == 4, "usage: power_loss_serve FORMAT RANDOM_TRIES IMAGE");
    const struct event *events;

    atexit(stop_server);
    power_begin(argv[1], image = argv[3]);
    power_start_trace();
    send_waves();
    size_t count = power_read_trace(&events), failures = 0, syncs = 0;
    size_t *acknowledged = pool((count + 1) * sizeof *acknowledged);
    for (size_t i = 0; i < count; i++)
        syncs += events[i].action == SYNC;
    REQUIRE(syncs <= 3 * WAVES, "%zu syncs: a wave did not share them", syncs);
    power_reset();
    note_states(events, count, acknowledged);
    unsigned crashes = power_cut_everywhere(acknowledged, strtoul(argv[2], NULL, 10));
    while (!getenv("PROBE_SKIP_SYNC") && strcmp(argv[1], "drive") != 0 &&
           failures < count - REQUESTS)
        fail_call(++failures);
    power_reset();
    printf("%u %zu\n", crashes, failures);
    return 0;
}
