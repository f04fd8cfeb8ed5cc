/* PUT and DELETE, and when they are flushed. What survives a crash depends on these rules.
 *
 * 1. Each request is one transaction. If it fails, it is rolled back, and the others go on.
 * 2. Requests that are pending together are committed in memory, one after the other, and then
 *    share a flush. Such a batch ends early if the writer is full.
 * 3. A response acknowledges its write, so none is sent until service_write has returned. By then
 *    each write is on the disk, or its response is an error.
 * 4. A failed flush drops all the commits of its batch. If the image is known to be as it was, and
 *    it may help, each request is run again with a flush of its own. Otherwise all get the error.
 *    This includes those that were refused, as the cause may have been a write that is now gone. */
#include "cli/cli.h"
#include "http/http.h"

#include <stdio.h>

/* Writes BODY to the file at PATH, after making any parent directories that are missing. */
static bool put_with_parents(struct volume *volume, struct span path, struct span body,
                             struct error *error) {
    const struct span name = path_basename(path);
    const struct span parent = {path.bytes, (size_t)(name.bytes - path.bytes)};

    if (parent.length > 0 && !edit_mkdir(volume, parent, true, error))
        return false;
    return edit_put(volume, path, &(struct file_contents){.bytes = body}, error);
}

/* Does the PUT or DELETE of PATH, and commits it. */
static bool edit_and_commit(struct writer *writer, const struct request *request, struct span path,
                            struct error *error) {
    const bool is_put = request->method == METHOD_PUT;
    char summary[1024];

    if (is_put) {
        if (!put_with_parents(writer->volume, path, buffer_span(&request->body), error))
            return false;
    } else {
        if (!edit_remove(writer->volume, path, REMOVE_FILE_OR_EMPTY, error))
            return false;
    }
    snprintf(summary, sizeof summary, "%s %s", is_put ? "PUT" : "DELETE", path.bytes);
    return writer_commit(writer, span_of(summary), error);
}

/* Sets IS_ALLOWED to whether the preconditions let the request change PATH. If it has any, it fails
 * when PATH cannot be looked up, except for a PUT to a path that does not exist yet. */
static bool evaluate_preconditions(struct writer *writer, const struct request *request,
                                   struct span path, bool *is_allowed, struct error *error) {
    const bool must_be_new = request->if_none_match == CONDITION_ANY;
    const bool is_conditional =
        must_be_new || request->if_match != CONDITION_NONE || request->if_unmodified_since.is_given;
    /* Commits that are not yet flushed will give the image's file the current time. */
    const int64_t image_time =
        writer->unflushed_commits > 0 ? writer->clock.now : writer->watch.modified;
    struct inode inode;

    *is_allowed = true;
    if (!is_conditional)
        return true;
    if (path_find(writer->volume, path, &inode, error)) {
        *is_allowed = !must_be_new && request_precondition_holds(request, &inode, image_time);
        return true;
    }
    *is_allowed = request_precondition_holds(request, NULL, image_time);
    return request->method == METHOD_PUT && error->fault == FAULT_MISSING;
}

/* Starts a transaction, and opens and locks the image if need be. It does not wait for the lock. */
static bool begin_transaction(struct service *service, struct error *error) {
    const struct open_options options = {.format = service->format, .is_nonblocking = true};

    return writer_open(&service->writer, service->image, &options, error);
}

/* Runs one write as a transaction. A precondition that does not hold sets the response to 412, and
 * is no failure. After a failure, the caller must abort the transaction. */
static bool try_write(struct service *service, const struct pending_write *pending,
                      struct error *error) {
    struct span path;
    bool is_allowed;

    if (!begin_transaction(service, error) ||
        !service_decode_path(service, pending->request, &path, error))
        return false;
    if (!evaluate_preconditions(&service->writer, pending->request, path, &is_allowed, error))
        return false;
    if (!is_allowed) {
        response_refuse(pending->response, precondition_failed);
        return true;
    }
    return edit_and_commit(&service->writer, pending->request, path, error);
}

/* Runs one write, and fills in its response. If it fails, it is rolled back. */
static void run_write(struct service *service, const struct pending_write *pending) {
    struct error error;

    pending->response->status = HTTP_OK;
    pending->response->text.length = 0;
    if (try_write(service, pending, &error))
        return;
    check_mappings(&error); /* lost pages may be the true cause */
    writer_abort(&service->writer);
    response_fail(pending->response, pending->request, &error);
}

/* Flushes the batch of writes from FIRST up to, but not including, END. If that fails, it follows
 * rule 4, so that a full disk costs only the writes that do not fit. */
static void flush_writes(struct service *service, const struct pending_write *first,
                         const struct pending_write *end) {
    struct error error;
    const enum flush_result result = writer_flush(&service->writer, &error);

    if (result == FLUSH_DONE)
        return;
    const bool is_one_transaction = first->next == end;
    const bool should_retry = may_retry_flush(result, is_one_transaction);
    service->writer.policy = FLUSH_EACH_COMMIT;
    for (const struct pending_write *pending = first; pending != end; pending = pending->next) {
        if (should_retry)
            run_write(service, pending);
        else
            response_fail(pending->response, pending->request, &error);
    }
}

/* Runs and flushes WRITES, and unlocks the image. Afterwards their responses may be sent. */
bool service_write(struct service *service, const struct pending_write *writes,
                   struct error *error) {
    struct writer *writer = &service->writer;
    const struct pending_write *batch_start = writes;

    service_unlock(service); /* the reader's lock would keep the writer out */
    if (!begin_transaction(service, error))
        return false;
    for (const struct pending_write *pending = writes; pending != NULL; pending = pending->next) {
        writer->policy = FLUSH_BY_CALLER;
        run_write(service, pending);
        /* With nothing unflushed the responses so far are final, and must not be run again. */
        const bool ends_batch =
            pending->next == NULL || writer->unflushed_commits == 0 || writer_is_full(writer);
        if (ends_batch) {
            flush_writes(service, batch_start, pending->next);
            batch_start = pending->next;
        }
    }
    writer_unlock(writer);
    progress_clear();
    print_warnings(&writer->warnings);
    return true;
}
