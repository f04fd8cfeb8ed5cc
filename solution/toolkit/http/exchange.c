#include "http/http.h"

#include <sys/socket.h>

/* A refused body up to this size is read, to keep the connection. */
enum { DROPPED_BODY = 1 << 20 };

static const struct objection overloaded = {
    503, "the server holds its limit of 256 MiB of bodies; try again"};

static void queue_reply(struct server *server, struct connection *connection, bool closes) {
    const struct request *request = &connection->request;
    const size_t before = connection->out.length;
    struct error error;

    connection->reply.is_read_only = server->service.is_read_only;
    closes |= request->says_close || (request->is_old && !request->says_keep_alive);
    if (!reply_format(&connection->reply, request, closes, &connection->out, &error)) {
        connection->out.length = before;
        download_end(&connection->download);
        reply_object(&connection->reply, (struct objection){500, error.message});
        closes = true;
        if (!reply_format(&connection->reply, request, closes, &connection->out, &error))
            connection->out.length = before;
    }
    buffer_free(&connection->reply.text);
    connection->reply.volume = NULL;
    connection->reply.modified = 0;
    connection->is_closing = closes;
    connection->is_answered = true;
    connection->active_at = server->now;
}

static void refuse(struct server *server, struct connection *connection, struct objection objection,
                   bool closes) {
    reply_object(&connection->reply, objection);
    queue_reply(server, connection, closes);
    buffer_free(&connection->request.body);
}

static void admit(struct server *server, struct connection *connection) {
    static const char go_on[] = "HTTP/1.1 100 Continue\r\n\r\n";
    struct request *request = &connection->request;
    const struct objection objection = service_admit(&server->service, request);
    const bool waits = request->expects_continue && !request->is_old &&
                       (request->is_chunked || request->remaining > 0);
    struct error error;

    connection->active_at = server->now;
    if (objection.status != 0) {
        refuse(server, connection, objection,
               waits || request->is_chunked || request->remaining > DROPPED_BODY);
        request_expect_body(request, DROPPED_BODY, true);
        return;
    }
    const uint64_t limit = service_body_limit(&server->service, request);
    request_expect_body(request, MIN(limit, BUFFER_LIMIT), request->method != METHOD_PUT);
    if (waits && request->stage != STAGE_BROKEN &&
        !buffer_append(&connection->out, go_on, sizeof go_on - 1, &error))
        request_break(request, 503, "out of memory");
}

static void hold(const struct server *server, struct connection *connection) {
    connection->blocked_at = connection->blocked_at != 0 ? connection->blocked_at : server->now;
    connection->active_at = server->now;
}

/* For an image that would not open. Returns false if the request should wait for its lock. */
static bool give_up(const struct server *server, struct connection *connection,
                    const struct error *error) {
    hold(server, connection);
    connection->is_locked_out = error->fault == FAULT_BUSY;
    if (connection->is_locked_out && server->now - connection->blocked_at < LOCK_TIMEOUT_MS)
        return false;
    reply_fail(&connection->reply, &connection->request, error);
    return true;
}

static void prepare_body(struct server *server, struct connection *connection) {
    struct reply *reply = &connection->reply;
    const size_t length = reply->volume != NULL ? reply->length : reply->text.length;
    const bool is_download = reply->volume != NULL && length > LONGEST_BUFFERED;
    struct error error;

    if (!connection_charge(server, connection, is_download ? LONGEST_BUFFERED : length)) {
        reply_object(reply, overloaded);
    } else if (is_download &&
               !download_start(&connection->download, service_take_reader(&server->service),
                               &reply->file, reply->start, reply->length, &error)) {
        reply_fail(reply, &connection->request, &error);
        download_end(&connection->download);
    }
}

static void conclude(struct server *server, struct connection *connection) {
    connection->blocked_at = 0;
    connection->is_locked_out = false;
    buffer_free(&connection->request.body);
    if (connection->request.method == METHOD_GET && connection->reply.status != 304)
        prepare_body(server, connection);
    queue_reply(server, connection, false);
}

static bool has_much_to_send(const struct connection *connection) {
    return connection->out.length > SMALL_BODY || connection->download.volume != NULL;
}

/* Returns false if the request must wait: for another process or, as a write, for the others. */
static bool answer(struct server *server, struct connection *connection) {
    struct error error;

    if (is_write(&connection->request)) {
        hold(server, connection);
        return false;
    }
    if (!service_read(&server->service, &connection->request, &connection->reply, &error) &&
        !give_up(server, connection, &error))
        return false;
    conclude(server, connection);
    return true;
}

/* Returns whether it stopped only to let the replies go out first. */
static bool take_requests(struct server *server, struct connection *connection) {
    struct request *request = &connection->request;
    struct buffer *in = &connection->in;
    size_t used = 0;

    while (!connection->is_closing && !has_much_to_send(connection)) {
        if (used < in->length)
            used += request_parse(request, span_from(buffer_span(in), used));
        if (request->body.length > 0 && !connection_charge(server, connection, 0))
            request_break(request, overloaded.status, overloaded.reason);
        if (request->stage == STAGE_HEAD_READ) {
            admit(server, connection);
        } else if (request->stage == STAGE_BROKEN) {
            refuse(server, connection, request->objection, true);
        } else if (request->stage == STAGE_COMPLETE &&
                   (connection->is_answered || answer(server, connection))) {
            request_reset(request);
            connection->is_answered = false;
        } else {
            break;
        }
    }
    if (used > 0)
        memmove(in->bytes, in->bytes + used, in->length -= used);
    if (in->length == 0 && in->capacity > KEPT_BUFFER && request->stage == STAGE_REQUEST_LINE)
        buffer_free(in);
    return !connection->is_closing && has_much_to_send(connection);
}

void connection_advance(struct server *server, struct connection *connection) {
    bool has_more, is_sent;

    do {
        has_more = take_requests(server, connection);
        is_sent = connection_send(server, connection);
    } while (has_more && is_sent);
    if (connection->fd < 0)
        return;
    connection_charge(server, connection, 0);
    /* Closing with input unread would reset the connection, and could destroy the last reply. */
    if (is_sent && connection->has_hung_up && connection->blocked_at == 0)
        connection_close(server, connection);
    else if (is_sent && connection->is_closing)
        shutdown(connection->fd, SHUT_WR);
}

static bool waits_to_write(const struct connection *connection) {
    return connection->blocked_at != 0 && is_write(&connection->request);
}

void connections_write(struct server *server) {
    struct order *orders = NULL;
    struct error error;

    for (size_t i = server->count; i-- > 0;) {
        struct connection *connection = &server->connections[i];
        if (!waits_to_write(connection))
            continue;
        connection->order = (struct order){&connection->request, &connection->reply, orders};
        orders = &connection->order;
    }
    if (orders == NULL)
        return;
    const bool is_done = service_write(&server->service, orders, &error);
    server->now = monotonic_ms();
    for (size_t i = 0; i < server->count; i++) {
        struct connection *connection = &server->connections[i];
        if (!waits_to_write(connection) || !(is_done || give_up(server, connection, &error)))
            continue;
        conclude(server, connection);
        connection_advance(server, connection);
    }
}

void connection_expire(struct server *server, struct connection *connection) {
    const bool has_begun =
        connection->in.length > 0 || connection->request.stage != STAGE_REQUEST_LINE;

    if (has_begun && !connection->is_answered && !connection->is_closing &&
        !wants_to_send(connection)) {
        refuse(server, connection, (struct objection){408, "the request took too long to arrive"},
               true);
        connection_send(server, connection);
    }
    connection_close(server, connection);
}
