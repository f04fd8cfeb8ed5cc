/* One connection: bytes in, bytes out, and the memory that they take. */
#ifndef HTTP_CONNECTION_H
#define HTTP_CONNECTION_H

#include "http/download.h"
#include "http/server.h"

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

void connection_receive(struct server *server, struct connection *connection);
/* Returns whether all is sent. A download goes one piece at a time, so that others get a turn. */
bool connection_send(struct server *server, struct connection *connection);
/* Counts what a connection holds, and EXTRA. Stalled clients give way before a live one fails. */
bool connection_charge(struct server *server, struct connection *connection, size_t extra);
void connection_close(struct server *server, struct connection *connection);

static inline bool wants_to_send(const struct connection *connection) {
    return connection->sent < connection->out.length || connection->download.volume != NULL;
}

#endif
