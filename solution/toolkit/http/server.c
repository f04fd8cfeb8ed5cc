/* The poll loop. One thread serves every connection, and never waits for any one of them. Each
 * round receives from all, answers the reads, may run the pending writes, unlocks the image, and
 * accepts new clients. */
#include "http/http.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    POLL_TIMEOUT_MS = 200,     /* how often idle connections are looked for */
    LOCK_RETRY_MS = 2,         /* how often the lock is tried while another process has it */
    RESERVED_DESCRIPTORS = 64, /* for the image, 32 downloads and a drive's segments */
    MAX_ACCEPTS_A_ROUND = 256,
    MAX_DEFERRED_ROUNDS = 8, /* how long writes wait for others to share their flush */
};

/* ---- Accepting clients ---- */

/* Raises the limit on descriptors as far as is needed and allowed. Returns how many connections
 * that leaves room for, which is from 1 to MAX_CONNECTIONS. */
static size_t raise_connection_limit(void) {
    const rlim_t wanted = MAX_CONNECTIONS + RESERVED_DESCRIPTORS;
    struct rlimit limit = {0};

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0 && limit.rlim_cur < wanted) {
        const struct rlimit raised = {.rlim_cur = MIN(wanted, limit.rlim_max),
                                      .rlim_max = limit.rlim_max};
        setrlimit(RLIMIT_NOFILE, &raised);
        getrlimit(RLIMIT_NOFILE, &limit);
    }
    if (limit.rlim_cur <= RESERVED_DESCRIPTORS)
        return 1;
    return (size_t)MIN(limit.rlim_cur, wanted) - RESERVED_DESCRIPTORS;
}

static struct connection *longest_idle_connection(const struct server *server) {
    struct connection *idlest = &server->connections[0];

    for (size_t i = 1; i < server->count; i++)
        if (server->connections[i].active_at < idlest->active_at)
            idlest = &server->connections[i];
    return idlest;
}

/* Returns a slot for a new connection, or NULL if memory ran out. If there are MAX_COUNT already,
 * the one that has been idle the longest is closed to make way. */
static struct connection *claim_connection_slot(struct server *server, size_t max_count) {
    struct error ignored;

    if (server->count >= max_count) {
        struct connection *idlest = longest_idle_connection(server);
        connection_close(server, idlest);
        return idlest;
    }
    if (!RESERVE(server->connections, server->capacity, server->count + 1, &ignored))
        return NULL;
    server->count++;
    return &server->connections[server->count - 1];
}

/* Makes a connection of the socket FD, which was just accepted. Returns false if it cannot. */
static bool add_connection(struct server *server, int fd, size_t max_count) {
    const int enabled = 1;

    if (fcntl(fd, F_SETFL, O_NONBLOCK) != 0)
        return false;
    struct connection *connection = claim_connection_slot(server, max_count);
    if (connection == NULL)
        return false;
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &enabled, sizeof enabled);
    *connection = (struct connection){.fd = fd, .active_at = server->now};
    return true;
}

/* Accepts the clients that are waiting, but not so many that the others would starve. */
static void accept_clients(struct server *server, size_t max_count) {
    for (int i = 0; i < MAX_ACCEPTS_A_ROUND; i++) {
        const int fd = accept(server->listener, NULL, NULL);
        if (fd < 0)
            return;
        if (!add_connection(server, fd, max_count))
            close(fd);
    }
}

/* ---- One round ---- */

/* Fills POLLS with an entry for each connection, and then one for the listener. Returns the timeout
 * for poll. A client is not read from while it has responses to read, or a request that waits. */
static int prepare_polls(const struct server *server, struct pollfd *polls) {
    int timeout_ms = POLL_TIMEOUT_MS;

    for (size_t i = 0; i < server->count; i++) {
        const struct connection *connection = &server->connections[i];
        polls[i] = (struct pollfd){.fd = connection->fd,
                                   .events = has_unsent_output(connection) ? POLLOUT : POLLIN};
        if (is_waiting_for_image(connection)) {
            const int retry_ms = connection->is_locked_out ? LOCK_RETRY_MS : 0;
            polls[i].fd = -1; /* poll ignores it */
            timeout_ms = MIN(timeout_ms, retry_ms);
        }
    }
    polls[server->count] = (struct pollfd){.fd = server->listener, .events = POLLIN};
    return timeout_ms;
}

/* Receives on each connection that POLLS shows to be readable. Returns whether there was any. */
static bool receive_from_all(struct server *server, const struct pollfd *polls) {
    bool has_received = false;

    for (size_t i = 0; i < server->count; i++) {
        if (polls[i].events == POLLIN && polls[i].revents != 0) {
            connection_receive(server, &server->connections[i]);
            has_received = true;
        }
    }
    return has_received;
}

/* Advances each connection that is ready or waits for the image, and times out the idle ones. */
static void advance_all(struct server *server, const struct pollfd *polls) {
    for (size_t i = 0; i < server->count; i++) {
        struct connection *connection = &server->connections[i];
        const bool may_progress = polls[i].revents != 0 || is_waiting_for_image(connection);

        if (connection->fd >= 0 && may_progress)
            connection_advance(server, connection);
        if (connection->fd >= 0 && server->now - connection->active_at >= server->idle_timeout_ms)
            connection_time_out(server, connection);
    }
}

/* Runs the pending writes, unless input is still arriving. Then they wait for a few rounds, so that
 * more writes can share their flush. */
static void run_or_defer_writes(struct server *server, bool is_input_arriving) {
    if (is_input_arriving && server->rounds_deferred < MAX_DEFERRED_ROUNDS) {
        server->rounds_deferred++;
        return;
    }
    server_run_pending_writes(server);
    server->rounds_deferred = 0;
}

/* Compacts the array of connections, and keeps their order. */
static void remove_closed_connections(struct server *server) {
    size_t kept = 0;

    for (size_t i = 0; i < server->count; i++) {
        if (server->connections[i].fd < 0)
            continue;
        if (kept != i)
            server->connections[kept] = server->connections[i];
        kept++;
    }
    server->count = kept;
}

/* Serves the connections after a poll. All is received before anything is answered, so one look at
 * the image serves the whole round, and still sees every commit that ended before any of its
 * requests was sent. */
static void serve_round(struct server *server, const struct pollfd *polls) {
    const bool has_received = receive_from_all(server, polls);

    advance_all(server, polls);
    run_or_defer_writes(server, has_received);
    service_unlock(&server->service);
    remove_closed_connections(server);
}

/* Polls and serves until an interrupt is caught. POLLS has MAX_COUNT + 1 entries. */
static bool serve_until_interrupt(struct server *server, struct pollfd *polls, size_t max_count,
                                  struct error *error) {
    while (caught_interrupt() == 0) {
        const struct pollfd *listener_poll = &polls[server->count];
        const int timeout_ms = prepare_polls(server, polls);

        if (poll(polls, (nfds_t)server->count + 1, timeout_ms) < 0) {
            if (errno == EINTR)
                continue;
            return FAIL_SYSTEM(error, "cannot wait for clients");
        }
        server->now = monotonic_ms();
        serve_round(server, polls);
        if (listener_poll->revents != 0)
            accept_clients(server, max_count);
    }
    return true;
}

/* Serves clients until an interrupt is caught. Then closes them all, and stops the service. */
bool server_run(struct server *server, struct error *error) {
    const size_t max_count = raise_connection_limit();
    struct pollfd *polls = allocate(max_count + 1, sizeof *polls, error);
    bool ok = false;

    if (polls != NULL)
        ok = serve_until_interrupt(server, polls, max_count, error);
    for (size_t i = 0; i < server->count; i++)
        connection_close(server, &server->connections[i]);
    free(server->connections);
    free(polls);
    service_stop(&server->service);
    return ok;
}
