#include "http/http.h"

#include <errno.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    BODY_READ = 64 << 10,
    STALLED_MS = 2000,
};

void connection_close(struct server *server, struct connection *connection) {
    if (connection->fd >= 0)
        close(connection->fd);
    server->buffered -= connection->charged;
    request_free(&connection->request);
    buffer_free(&connection->reply.text);
    download_end(&connection->download);
    buffer_free(&connection->in);
    buffer_free(&connection->out);
    *connection = (struct connection){.fd = -1};
}

bool connection_charge(struct server *server, struct connection *connection, size_t extra) {
    const size_t body = connection->request.body.length + extra,
                 unsent = connection->download.volume != NULL ? LONGEST_BUFFERED
                                                              : connection->out.length;
    const size_t held = (body > SMALL_BODY ? body : 0) + (unsent > KEPT_BUFFER ? unsent : 0);
    const bool grows = body > SMALL_BODY && held > connection->charged;

    server->buffered += held - connection->charged;
    connection->charged = held;
    for (size_t i = 0; grows && server->buffered > BUFFER_LIMIT && i < server->count; i++) {
        struct connection *other = &server->connections[i];
        if (other != connection && other->charged > 0 && other->blocked_at == 0 &&
            server->now - other->active_at >= STALLED_MS)
            connection_close(server, other);
    }
    return !grows || server->buffered <= BUFFER_LIMIT || server->buffered == held;
}

static bool would_block(void) {
    return errno == EAGAIN || errno == EINTR;
}

void connection_receive(struct server *server, struct connection *connection) {
    struct buffer *in = &connection->in;
    const bool in_body = !is_in_head(&connection->request) &&
                         connection->request.stage != STAGE_HEAD_READ && !connection->is_closing;
    static char arrived[BODY_READ];
    const ssize_t count = recv(connection->fd, arrived,
                               in_body || connection->is_closing ? BODY_READ : SMALL_BODY, 0);
    struct error error;

    if ((count < 0 && !would_block()) || (count > 0 && !connection->is_closing &&
                                          !buffer_append(in, arrived, (size_t)count, &error))) {
        connection_close(server, connection);
        return;
    }
    connection->has_hung_up |= count == 0;
    if (count > 0 && in_body)
        connection->active_at = server->now;
}

bool connection_send(struct server *server, struct connection *connection) {
    struct buffer *out = &connection->out;
    struct error error;

    if (connection->sent == out->length && connection->download.volume != NULL) {
        connection->sent = 0;
        if (!download_next(&connection->download, out, &error)) {
            fprintf(stderr, "parse_lfs: a reply was cut short: %s.\n", error.message);
            connection_close(server, connection);
            return false;
        }
    }
    if (wants_to_send(connection)) {
        const ssize_t count = send(connection->fd, out->bytes + connection->sent,
                                   out->length - connection->sent, MSG_NOSIGNAL);
        if (count < 0 && !would_block()) {
            connection_close(server, connection);
            return false;
        }
        connection->sent += count > 0 ? (size_t)count : 0;
        connection->active_at = count > 0 ? server->now : connection->active_at;
        if (wants_to_send(connection))
            return false;
    }
    connection->sent = out->length = 0;
    if (out->capacity > KEPT_BUFFER)
        buffer_free(out);
    return true;
}
