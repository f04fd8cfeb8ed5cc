#include "http/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

enum { TICK_MS = 200, RETRY_MS = 2, SPARE_DESCRIPTORS = 64, ACCEPTS_AT_ONCE = 256, MAX_ROUNDS = 8 };

/* The image, 32 downloads and a drive's segments need descriptors too. */
static size_t connection_limit(void) {
    const rlim_t wanted = CONNECTION_LIMIT + SPARE_DESCRIPTORS;
    struct rlimit limit = {0};

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0 && limit.rlim_cur < wanted) {
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){MIN(wanted, limit.rlim_max), limit.rlim_max});
        getrlimit(RLIMIT_NOFILE, &limit);
    }
    return (size_t)MIN(MAX(limit.rlim_cur, SPARE_DESCRIPTORS + 1), wanted) - SPARE_DESCRIPTORS;
}

/* At the limit, the connection that has been quiet the longest makes way. */
static struct connection *make_room(struct server *server, size_t limit) {
    struct connection *quietest = server->connections;
    struct error error;

    if (server->count < limit)
        return RESERVE(server->connections, server->capacity, server->count + 1, &error)
                   ? &server->connections[server->count++]
                   : NULL;
    for (size_t i = 0; i < server->count; i++)
        quietest = server->connections[i].active_at < quietest->active_at ? &server->connections[i]
                                                                          : quietest;
    connection_close(server, quietest);
    return quietest;
}

static void accept_clients(struct server *server, size_t limit) {
    for (int fd, left = ACCEPTS_AT_ONCE;
         left > 0 && (fd = accept(server->listener, NULL, NULL)) >= 0; left--) {
        struct connection *connection =
            fcntl(fd, F_SETFL, O_NONBLOCK) == 0 ? make_room(server, limit) : NULL;
        if (connection == NULL) {
            close(fd);
            continue;
        }
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        *connection = (struct connection){.fd = fd, .active_at = server->now};
    }
}

/* Fills POLLS, with the listener last, and returns how long to wait. A client that does not read
 * its replies is not read from either. */
static int watch(const struct server *server, struct pollfd *polls) {
    int timeout = TICK_MS;

    for (size_t i = 0; i < server->count; i++) {
        const struct connection *connection = &server->connections[i];
        const bool is_waiting = connection->blocked_at != 0;
        polls[i] = (struct pollfd){is_waiting ? -1 : connection->fd,
                                   wants_to_send(connection) ? POLLOUT : POLLIN, 0};
        if (is_waiting)
            timeout = MIN(timeout, connection->is_locked_out ? RETRY_MS : 0);
    }
    polls[server->count] = (struct pollfd){server->listener, POLLIN, 0};
    return timeout;
}

/* All is received before anything is answered. So one look at the image serves the whole round, and
 * still sees every commit that ended before any of its requests was sent. */
static void serve_round(struct server *server, const struct pollfd *polls) {
    bool has_received = false;
    size_t kept = 0;

    for (size_t i = 0; i < server->count; i++) {
        if (polls[i].revents == 0 || polls[i].events != POLLIN)
            continue;
        connection_receive(server, &server->connections[i]);
        has_received = true;
    }
    for (size_t i = 0; i < server->count; i++) {
        struct connection *connection = &server->connections[i];
        if (connection->fd >= 0 && (polls[i].revents != 0 || connection->blocked_at != 0))
            connection_advance(server, connection);
        if (connection->fd >= 0 && server->now - connection->active_at >= server->idle_ms)
            connection_expire(server, connection);
    }
    /* While more is coming in, writes wait a little, to share their syncs with it. */
    if (!has_received || ++server->rounds_waited > MAX_ROUNDS) {
        connections_write(server);
        server->rounds_waited = 0;
    }
    service_rest(&server->service);
    for (size_t i = 0; i < server->count; i++)
        if (server->connections[i].fd >= 0 && kept++ != i)
            server->connections[kept - 1] = server->connections[i];
    server->count = kept;
}

bool server_run(struct server *server, struct error *error) {
    const size_t limit = connection_limit();
    struct pollfd *polls = allocate(limit + 1, sizeof *polls, error);
    bool ok = polls != NULL;

    while (ok && caught_interrupt() == 0) {
        const size_t count = server->count;
        const int timeout = watch(server, polls);
        if (poll(polls, (nfds_t)count + 1, timeout) < 0) {
            ok = errno == EINTR || FAIL_SYSTEM(error, "cannot wait for clients");
            continue;
        }
        server->now = monotonic_ms();
        serve_round(server, polls);
        if (polls[count].revents != 0)
            accept_clients(server, limit);
    }
    for (size_t i = 0; i < server->count; i++)
        connection_close(server, &server->connections[i]);
    free(server->connections);
    free(polls);
    service_stop(&server->service);
    return ok;
}
