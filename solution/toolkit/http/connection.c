/* One client's connection. Nothing here blocks: each call does what it can, and the poll loop calls
 * again. A request goes through these steps.
 *
 * 1. Its bytes are received into `input`, and parsed.
 * 2. Once its head is complete, it is accepted or refused.
 * 3. Once its body is complete, a read is answered at once. A write waits to be run together with
 *    those of other connections, and either kind waits while another process has the lock.
 * 4. Its response is queued in `output`, and sent as the socket takes it. */
#include "http/http.h"

#include <errno.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    /* A body up to this size does not count against MAX_BODY_MEMORY, so that small requests go on
     * whatever the large ones do. */
    SMALL_BODY = 16 << 10,
    SMALL_BUFFER = 2 * SMALL_BODY, /* holds such a body and a head; it is kept for reuse */
    HEAD_READ_SIZE = SMALL_BODY,   /* how much is received at once, before a request is accepted */
    BODY_READ_SIZE = 64 << 10,     /* and afterwards */
    MAX_DISCARDED_BODY = 1 << 20,  /* a refused body up to this size is read, to stay connected */
    STALLED_MS = 2000,             /* after this long without progress, a client is stalled */
};

static const struct http_error overloaded = {
    HTTP_UNAVAILABLE, "the server holds its limit of 256 MiB of bodies; try again"};

void connection_close(struct server *server, struct connection *connection) {
    if (connection->fd >= 0)
        close(connection->fd);
    server->body_memory -= connection->charged;
    request_free(&connection->request);
    buffer_free(&connection->response.text);
    download_end(&connection->download);
    buffer_free(&connection->input);
    buffer_free(&connection->output);
    *connection = (struct connection){.fd = -1};
}

/* ---- The limit on memory ---- */

/* Returns how many bytes of the connection's output count against MAX_BODY_MEMORY. */
static size_t chargeable_output(const struct connection *connection) {
    if (is_downloading(&connection->download))
        return MAX_BUFFERED_FILE;
    return connection->output.length > SMALL_BUFFER ? connection->output.length : 0;
}

/* Returns whether the client has stopped making progress, through no fault of the server. */
static bool is_stalled(const struct server *server, const struct connection *connection) {
    return !is_waiting_for_image(connection) && server->now - connection->active_at >= STALLED_MS;
}

/* Closes stalled connections that hold memory, other than SPARED, until the limit is met. */
static void close_stalled_connections(struct server *server, const struct connection *spared) {
    for (size_t i = 0; i < server->count && server->body_memory > MAX_BODY_MEMORY; i++) {
        struct connection *other = &server->connections[i];
        if (other != spared && other->charged > 0 && is_stalled(server, other))
            connection_close(server, other);
    }
}

/* Updates the connection's share of the server's body memory, to what it holds now plus EXTRA bytes
 * that it is about to need. Returns false if a large body would take the server over its limit,
 * even without the stalled clients. A connection that is alone in holding memory is not limited. */
static bool charge_memory(struct server *server, struct connection *connection, size_t extra) {
    const size_t body_size = connection->request.body.length + extra;
    const bool is_large = body_size > SMALL_BODY;
    const size_t old_charge = connection->charged;

    connection->charged = (is_large ? body_size : 0) + chargeable_output(connection);
    server->body_memory = server->body_memory - old_charge + connection->charged;
    if (!is_large || connection->charged <= old_charge)
        return true;
    close_stalled_connections(server, connection);
    return server->body_memory <= MAX_BODY_MEMORY || server->body_memory == connection->charged;
}

/* ---- The socket ---- */

/* Returns whether errno says that a call on the socket should just be tried again later. */
static bool is_transient_error(void) {
    return errno == EAGAIN || errno == EINTR;
}

/* Receives once, and appends to the connection's input. On an error it closes the connection. */
void connection_receive(struct server *server, struct connection *connection) {
    static char received[BODY_READ_SIZE];
    const struct request *request = &connection->request;
    const bool is_past_head = !is_in_head(request) && request->stage != STAGE_HEAD_READ;
    const size_t size = is_past_head || connection->is_closing ? BODY_READ_SIZE : HEAD_READ_SIZE;
    struct error ignored;

    const ssize_t count = recv(connection->fd, received, size, 0);
    if (count < 0) {
        if (!is_transient_error())
            connection_close(server, connection);
        return;
    }
    if (count == 0) {
        connection->has_hung_up = true;
        return;
    }
    if (connection->is_closing)
        return;
    if (!buffer_append(&connection->input, received, (size_t)count, &ignored)) {
        connection_close(server, connection);
        return;
    }
    /* Part of a head is no progress, or a client could hold a connection by trickling one. */
    if (is_past_head)
        connection->active_at = server->now;
}

/* Once all output has been sent, replaces it with the next piece of the download, if there is one.
 * Returns false if that piece cannot be read. */
static bool refill_from_download(struct connection *connection) {
    struct error error;

    if (connection->sent < connection->output.length || !is_downloading(&connection->download))
        return true;
    connection->sent = 0;
    if (!download_next(&connection->download, &connection->output, &error)) {
        fprintf(stderr, "parse_lfs: a reply was cut short: %s.\n", error.message);
        return false;
    }
    return true;
}

/* Sends as much of the output as the socket takes at once. Returns false if the socket failed. */
static bool send_once(const struct server *server, struct connection *connection) {
    const struct buffer *output = &connection->output;

    if (!has_unsent_output(connection))
        return true;
    const ssize_t count = send(connection->fd, output->bytes + connection->sent,
                               output->length - connection->sent, MSG_NOSIGNAL);
    if (count < 0)
        return is_transient_error();
    if (count > 0) {
        connection->sent += (size_t)count;
        connection->active_at = server->now;
    }
    return true;
}

/* Sends what it can, and returns whether that was everything. A download goes one piece a call, so
 * that other connections get their turn. On an error it closes the connection. */
static bool send_output(struct server *server, struct connection *connection) {
    if (!refill_from_download(connection) || !send_once(server, connection)) {
        connection_close(server, connection);
        return false;
    }
    if (has_unsent_output(connection))
        return false;
    connection->sent = 0;
    connection->output.length = 0;
    if (connection->output.capacity > SMALL_BUFFER)
        buffer_free(&connection->output);
    return true;
}

/* ---- Queuing a response ---- */

/* Appends the formatted response to the connection's output: all of it, or on failure none. */
static bool append_response(const struct server *server, struct connection *connection,
                            struct error *error) {
    const struct response_options options = {.closes_connection = connection->is_closing,
                                             .is_read_only = server->service.is_read_only};
    const size_t old_length = connection->output.length;

    if (response_format(&connection->response, &connection->request, options, &connection->output,
                        error))
        return true;
    connection->output.length = old_length;
    return false;
}

static bool client_wants_close(const struct request *request) {
    return request->wants_close || (request->is_http_1_0 && !request->wants_keep_alive);
}

/* Moves the connection's response to its output. If it cannot be formatted, a 500 takes its place.
 * With MUST_CLOSE, or if the client asks for that, it is the connection's last response. */
static void queue_response(struct server *server, struct connection *connection, bool must_close) {
    struct response *response = &connection->response;
    struct error error;

    connection->is_closing = must_close || client_wants_close(&connection->request);
    if (!append_response(server, connection, &error)) {
        download_end(&connection->download);
        response_refuse(response, (struct http_error){HTTP_INTERNAL_ERROR, error.message});
        connection->is_closing = true;
        append_response(server, connection, &error);
    }
    buffer_free(&response->text);
    response->volume = NULL;
    response->last_modified = 0;
    connection->is_answered = true;
    connection->active_at = server->now;
}

/* Queues an error response, and frees what has arrived of the request's body. */
static void refuse_request(struct server *server, struct connection *connection,
                           struct http_error refusal, bool must_close) {
    response_refuse(&connection->response, refusal);
    queue_response(server, connection, must_close);
    buffer_free(&connection->request.body);
}

/* Charges the memory for the body of a GET's response, and starts a download if it needs one. If
 * either fails, the response becomes an error. */
static void prepare_response_body(struct server *server, struct connection *connection) {
    struct response *response = &connection->response;
    const bool is_download = needs_download(response);
    const size_t charge = is_download ? MAX_BUFFERED_FILE : response_body_size(response);
    struct error error;

    if (!charge_memory(server, connection, charge)) {
        response_refuse(response, overloaded);
        return;
    }
    if (!is_download)
        return;
    struct volume *volume = service_take_reader(&server->service);
    if (!download_start(&connection->download, volume, &response->inode, response->start,
                        response->length, &error)) {
        response_fail(response, &connection->request, &error);
        download_end(&connection->download);
    }
}

/* Ends the wait of a complete request whose response has been filled in, and queues that. */
static void finish_request(struct server *server, struct connection *connection) {
    connection->waiting_since = 0;
    connection->is_locked_out = false;
    buffer_free(&connection->request.body);
    if (connection->request.method == METHOD_GET &&
        connection->response.status != HTTP_NOT_MODIFIED)
        prepare_response_body(server, connection);
    queue_response(server, connection, false);
}

/* ---- Handling requests ---- */

/* Returns whether the client will hold its body back until it gets "100 Continue". */
static bool awaits_continue(const struct request *request) {
    const bool has_body = request->is_chunked || request->remaining > 0;

    return has_body && request->expects_continue && !request->is_http_1_0;
}

/* Accepts or refuses a request whose head is complete, and lets the parser go on to its body. */
static void handle_head(struct server *server, struct connection *connection) {
    static const char continue_response[] = "HTTP/1.1 100 Continue\r\n\r\n";
    struct request *request = &connection->request;
    const struct http_error refusal = service_check_head(&server->service, request);
    const bool is_body_held_back = awaits_continue(request);
    struct error ignored;

    connection->active_at = server->now;
    if (refusal.status != HTTP_NO_ERROR) {
        /* The connection can go on only if the body is sure to come, and is small. */
        const bool must_close =
            is_body_held_back || request->is_chunked || request->remaining > MAX_DISCARDED_BODY;
        refuse_request(server, connection, refusal, must_close);
        request_expect_body(request, MAX_DISCARDED_BODY, true);
        return;
    }
    const uint64_t max_size = service_max_body_size(&server->service, request);
    const bool should_discard = request->method != METHOD_PUT;
    request_expect_body(request, MIN(max_size, MAX_BODY_MEMORY), should_discard);
    if (!is_body_held_back || request->stage == STAGE_FAILED)
        return;
    if (!buffer_append(&connection->output, continue_response, strlen(continue_response), &ignored))
        request_fail(request, HTTP_UNAVAILABLE, "out of memory");
}

/* Notes that the request waits for the image. That time does not count as the client's idleness. */
static void mark_waiting(const struct server *server, struct connection *connection) {
    if (!is_waiting_for_image(connection))
        connection->waiting_since = server->now;
    connection->active_at = server->now;
}

/* Handles the ERROR of an image that would not open. Returns true if the request should go on
 * waiting for the lock. Otherwise it fills in an error response. */
static bool keep_waiting_for_lock(const struct server *server, struct connection *connection,
                                  const struct error *error) {
    mark_waiting(server, connection);
    connection->is_locked_out = error->fault == FAULT_BUSY;
    if (connection->is_locked_out && server->now - connection->waiting_since < LOCK_TIMEOUT_MS)
        return true;
    response_fail(&connection->response, &connection->request, error);
    return false;
}

/* Queues the response to a complete request, unless it has one. Returns false if the request must
 * wait: a read for the lock, or a write for server_run_pending_writes. */
static bool try_to_answer(struct server *server, struct connection *connection) {
    struct error error;

    if (connection->is_answered)
        return true;
    if (is_write_request(&connection->request)) {
        mark_waiting(server, connection);
        return false;
    }
    if (!service_read(&server->service, &connection->request, &connection->response, &error)) {
        if (keep_waiting_for_lock(server, connection, &error))
            return false;
    }
    finish_request(server, connection);
    return true;
}

/* Acts on the stage that the parser has reached. Returns false if there is nothing to do until more
 * input arrives, or until the image is free. */
static bool act_on_stage(struct server *server, struct connection *connection) {
    struct request *request = &connection->request;

    switch (request->stage) {
    case STAGE_HEAD_READ:
        handle_head(server, connection);
        return true;
    case STAGE_FAILED:
        refuse_request(server, connection, request->failure, true);
        return true;
    case STAGE_COMPLETE:
        if (!try_to_answer(server, connection))
            return false;
        request_reset(request);
        connection->is_answered = false;
        return true;
    default:
        return false;
    }
}

/* Removes the first COUNT bytes of the input. Between requests, it frees a large empty buffer. */
static void drop_parsed_input(struct connection *connection, size_t count) {
    struct buffer *input = &connection->input;

    if (count > 0) {
        input->length -= count;
        memmove(input->bytes, input->bytes + count, input->length);
    }
    const bool is_between_requests =
        input->length == 0 && connection->request.stage == STAGE_REQUEST_LINE;
    if (is_between_requests && input->capacity > SMALL_BUFFER)
        buffer_free(input);
}

/* Returns whether so much is queued that it should be sent before another request is answered. */
static bool is_output_full(const struct connection *connection) {
    return connection->output.length > SMALL_BODY || is_downloading(&connection->download);
}

/* Parses and answers the requests in the connection's input. Returns true if it stopped only
 * because the output is full, so that it should be called again once that is sent. */
static bool process_input(struct server *server, struct connection *connection) {
    struct request *request = &connection->request;
    const struct buffer *input = &connection->input;
    size_t parsed = 0;

    while (!connection->is_closing && !is_output_full(connection)) {
        if (parsed < input->length)
            parsed += request_parse(request, span_from(buffer_span(input), parsed));
        if (request->body.length > 0 && !charge_memory(server, connection, 0))
            request_fail(request, overloaded.status, overloaded.message);
        if (!act_on_stage(server, connection))
            break;
    }
    drop_parsed_input(connection, parsed);
    return !connection->is_closing && is_output_full(connection);
}

/* Answers requests and sends responses until it must wait, and closes a connection that is done. */
void connection_advance(struct server *server, struct connection *connection) {
    bool may_have_more, is_all_sent;

    do {
        may_have_more = process_input(server, connection);
        is_all_sent = send_output(server, connection);
    } while (may_have_more && is_all_sent);
    if (connection->fd < 0)
        return;
    charge_memory(server, connection, 0);
    if (!is_all_sent)
        return;
    /* Closing with input unread would reset the connection, and could destroy the last response. So
     * until the client hangs up, only the sending side is shut down. */
    if (connection->has_hung_up && !is_waiting_for_image(connection))
        connection_close(server, connection);
    else if (connection->is_closing)
        shutdown(connection->fd, SHUT_WR);
}

/* Closes an idle connection. If a request had begun to arrive, it first tries to send a 408. */
void connection_time_out(struct server *server, struct connection *connection) {
    static const struct http_error timeout = {HTTP_REQUEST_TIMEOUT,
                                              "the request took too long to arrive"};
    const bool has_partial_request =
        connection->input.length > 0 || connection->request.stage != STAGE_REQUEST_LINE;
    const bool can_respond =
        !connection->is_answered && !connection->is_closing && !has_unsent_output(connection);

    if (has_partial_request && can_respond) {
        refuse_request(server, connection, timeout, true);
        send_output(server, connection);
    }
    connection_close(server, connection);
}

/* ---- The writes of all connections ---- */

static bool has_pending_write(const struct connection *connection) {
    return is_waiting_for_image(connection) && is_write_request(&connection->request);
}

/* Returns a list of the pending writes in the order of their connections, or NULL if none waits. */
static struct pending_write *list_pending_writes(struct server *server) {
    struct pending_write *first = NULL;

    for (size_t i = server->count; i > 0; i--) {
        struct connection *connection = &server->connections[i - 1];
        if (!has_pending_write(connection))
            continue;
        connection->pending_write = (struct pending_write){
            .request = &connection->request, .response = &connection->response, .next = first};
        first = &connection->pending_write;
    }
    return first;
}

/* Runs and flushes the pending writes, and only then sends their responses. If another process has
 * the lock, they stay pending until they time out. */
void server_run_pending_writes(struct server *server) {
    const struct pending_write *writes = list_pending_writes(server);
    struct error error;

    if (writes == NULL)
        return;
    const bool have_run = service_write(&server->service, writes, &error);
    server->now = monotonic_ms();
    for (size_t i = 0; i < server->count; i++) {
        struct connection *connection = &server->connections[i];
        if (!has_pending_write(connection))
            continue;
        if (!have_run && keep_waiting_for_lock(server, connection, &error))
            continue;
        finish_request(server, connection);
        connection_advance(server, connection);
    }
}
