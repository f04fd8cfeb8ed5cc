/* PUT and DELETE. Those that arrive together share their syncs. */
#include "cli/cli.h"
#include "http/internal.h"

#include <stdio.h>

static bool put(struct volume *volume, struct span path, struct span body, struct error *error) {
    const struct span name = path_basename(path),
                      parent = {path.bytes, (size_t)(name.bytes - path.bytes)};

    return (parent.length == 0 || edit_mkdir(volume, parent, true, error)) &&
           edit_put(volume, path, &(struct file_contents){.bytes = body}, error);
}

static bool change(struct writer *writer, const struct request *request, struct span path,
                   struct reply *reply, struct error *error) {
    const bool is_put = request->method == METHOD_PUT;
    const bool is_conditional = request->if_match != CONDITION_NONE ||
                                request->unmodified_since.is_given ||
                                request->if_none_match == CONDITION_ANY;
    const int64_t image_time = writer->unflushed > 0 ? writer->clock.now : writer->watch.modified;
    struct inode node;
    const bool exists = is_conditional && path_find(writer->volume, path, &node, error);
    char summary[1024];

    if (is_conditional && !exists && (!is_put || error->fault != FAULT_MISSING))
        return false;
    if (!target_is_as_expected(request, exists ? &node : NULL, image_time) ||
        (exists && request->if_none_match == CONDITION_ANY)) {
        reply_object(reply, unmet_condition);
        return true;
    }
    snprintf(summary, sizeof summary, "%s %s", is_put ? "PUT" : "DELETE", path.bytes);
    return (is_put
                ? put(writer->volume, path,
                      request->body.length > 0 ? buffer_span(&request->body) : span_of(""), error)
                : edit_remove(writer->volume, path, REMOVE_FILE_OR_EMPTY, error)) &&
           writer_commit(writer, span_of(summary), error);
}

static bool begin(struct service *service, struct error *error) {
    const struct open_options how = {.format = service->format, .is_nonblocking = true};
    return writer_open(&service->writer, service->image, &how, error);
}

static void carry_out(struct service *service, const struct order *order) {
    struct error error;
    struct span path;

    order->reply->status = 200;
    order->reply->text.length = 0;
    if (begin(service, &error) && target_path(order->request, &service->path, &path, &error) &&
        change(&service->writer, order->request, path, order->reply, &error))
        return;
    check_mappings(&error); /* lost bytes may be the true cause */
    writer_abort(&service->writer);
    reply_fail(order->reply, order->request, &error);
}

/* If saving them together fails, each is tried alone, so a full disk costs only what does not fit.
 * Even a refusal among them may rest on a write that is now gone. */
static void save(struct service *service, const struct order *first, const struct order *end) {
    struct writer *writer = &service->writer;
    struct error error;

    const enum flush_result result = writer_flush(writer, &error);
    if (result == FLUSH_DONE)
        return;
    const bool retries = may_retry_flush(result, first->next == end);
    writer->policy = FLUSH_EACH_COMMIT;
    for (const struct order *order = first; order != end; order = order->next) {
        if (retries)
            carry_out(service, order);
        else
            reply_fail(order->reply, order->request, &error);
    }
}

bool service_write(struct service *service, const struct order *orders, struct error *error) {
    struct writer *writer = &service->writer;

    service_rest(service);
    if (!begin(service, error))
        return false;
    for (const struct order *first = orders, *order = orders; order != NULL; order = order->next) {
        writer->policy = FLUSH_BY_CALLER;
        carry_out(service, order);
        if (order->next != NULL && writer->unflushed > 0 && !writer_is_full(writer))
            continue;
        save(service, first, order->next);
        first = order->next;
    }
    writer_unlock(writer);
    progress_clear();
    print_warnings(&writer->warnings);
    return true;
}
