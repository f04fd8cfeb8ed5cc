/* One thread serves every connection from a poll loop, and never waits for any one of them. */
#ifndef HTTP_SERVER_H
#define HTTP_SERVER_H

#include "http/download.h"
#include "http/service.h"

enum {
    CONNECTION_LIMIT = 2048,
    BUFFER_LIMIT = 256 << 20, /* for the large bodies of all requests and replies together */
    SMALL_BODY = 16 << 10,    /* is not counted, so small requests go on whatever the large do */
    KEPT_BUFFER = 2 * SMALL_BODY,
};

struct connection {
    int fd; /* -1 once it is closed */
    struct request request;
    struct reply reply;
    struct order order;
    struct buffer in, out;
    struct download download; /* follows `out` */
    size_t sent;              /* of `out` */
    size_t charged;           /* against BUFFER_LIMIT */
    uint64_t active_at;       /* its last progress, by milliseconds(); a head's bytes are none */
    uint64_t blocked_at;      /* since when its request has waited for the image, or 0 */
    bool is_locked_out;       /* of the image, when that was last tried */
    bool is_answered;         /* early, while the body is still being dropped */
    bool is_closing;          /* once `out` is sent; what still arrives is dropped */
    bool has_hung_up;         /* the client has sent all that it will */
};

struct server {
    struct service service;
    uint64_t idle_ms, now;
    int listener;
    struct connection *connections;
    size_t count, capacity;
    size_t buffered;
    unsigned rounds_waited; /* since writes were last carried out */
};

/* Runs until SIGINT, SIGTERM or SIGHUP. */
bool server_run(struct server *server, struct error *error);

/* connection.c */
void connection_receive(struct server *server, struct connection *connection);
/* Returns whether all is sent. A download goes one piece at a time, so that others get a turn. */
bool connection_send(struct server *server, struct connection *connection);
/* Counts what a connection holds, and EXTRA. Stalled clients give way before a live one fails. */
bool connection_charge(struct server *server, struct connection *connection, size_t extra);
void connection_close(struct server *server, struct connection *connection);

/* exchange.c */
/* Answers what has arrived, up to the first write, and sends what the socket takes. */
void connection_advance(struct server *server, struct connection *connection);
/* Carries out the writes that wait on all connections, and advances those. */
void connections_write(struct server *server);
void connection_expire(struct server *server, struct connection *connection);

static inline bool wants_to_send(const struct connection *connection) {
    return connection->sent < connection->out.length || connection->download.volume != NULL;
}

#endif
