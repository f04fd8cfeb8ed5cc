#include "http/service.h"

#include "commands/output.h"
#include "formats/open.h"
#include "fs/edit.h"
#include "fs/tree.h"
#include "http/target.h"

#include <stdio.h>

static struct opening opening_for(struct service *service, enum purpose purpose) {
    return (struct opening){.format = service->format,
                            .reporter = &service->damage,
                            .purpose = purpose,
                            .is_impatient = true};
}

static void close_reader(struct service *service) {
    volume_close(service->reader);
    service->reader = NULL;
    service->is_locked = false;
}

static bool open_reader(struct service *service, bool is_impatient, struct error *error) {
    struct opening how = opening_for(service, FOR_READING);
    const int64_t since = watch_clock();

    close_reader(service);
    how.is_impatient = is_impatient;
    if ((service->reader = volume_open(service->image, &how, error)) == NULL)
        return false;
    service->watch = watch_take(&service->reader->image, since);
    service->largest_file = service->reader->largest_file;
    return service->is_locked = true;
}

void service_stop(struct service *service) {
    close_reader(service);
    writer_close(&service->writer);
    buffer_free(&service->path);
}

bool service_start(struct service *service, struct error *error) {
    const bool ok = open_reader(service, false, error) &&
                    (!service->reader->image.is_stream ||
                     FAIL(error, FAULT_USAGE, "serve needs an image file, not a pipe"));
    close_reader(service);
    return ok;
}

void service_rest(struct service *service) {
    if (service->is_locked)
        lock_drop(service->reader->image.fd);
    service->is_locked = false;
}

static bool lock_reader(struct service *service, struct error *error) {
    const struct volume *reader = service->reader;

    if (reader != NULL && !service->is_locked)
        service->is_locked = lock_take(reader->image.fd, LOCK_READER, 0, service->image, error) &&
                             watch_holds(&service->watch, &reader->image);
    return service->is_locked || open_reader(service, true, error);
}

static bool is_control(char byte) {
    return (uint8_t)byte < ' ' || byte == 0x7f;
}

/* A name with a control byte is listed as a URL would spell it, and so stays on its line. */
static bool append_name(struct buffer *text, struct span name, struct error *error) {
    bool is_plain = true, ok = true;

    for (size_t i = 0; i < name.length; i++)
        is_plain &= !is_control(name.bytes[i]);
    if (is_plain)
        return buffer_append(text, name.bytes, name.length, error);
    for (size_t i = 0; ok && i < name.length; i++) {
        char escaped[4];
        snprintf(escaped, sizeof escaped, "%%%02X", (uint8_t)name.bytes[i]);
        ok = is_control(name.bytes[i]) || name.bytes[i] == '%'
                 ? buffer_append(text, escaped, 3, error)
                 : buffer_append(text, name.bytes + i, 1, error);
    }
    return ok;
}

static bool list(struct service *service, const struct node *directory, struct buffer *text,
                 struct error *error) {
    struct tree tree;

    service->damage.errors = 0;
    bool ok = tree_build_children(&tree, service->reader, directory, error) &&
              (service->damage.errors == 0 ||
               FAIL(error, FAULT_DAMAGED, "the directory is damaged; see 'parse_lfs check'"));
    for (const struct item *item = tree.items; ok && (item = tree_next(&tree, item)) != NULL;) {
        const char *ending = is_directory(&item->node) ? "/\n" : "\n";
        ok = append_name(text, tree_name(&tree, item), error) &&
             buffer_append(text, ending, strlen(ending), error);
    }
    tree_free(&tree);
    return ok && mappings_held(error);
}

/* Where the format keeps no time, the image's own is the latest that it can be. */
static int64_t modified_at(const struct node *node, const struct watch *watch) {
    return node->mtime != 0 ? node->mtime : watch->modified;
}

static bool get(struct service *service, const struct request *request, struct span path,
                struct reply *reply, struct error *error) {
    if (!path_find(service->reader, path, &reply->file, error))
        return false;
    if (!target_is_as_expected(request, true, modified_at(&reply->file, &service->watch))) {
        reply_object(reply, unmet_condition);
        return true;
    }
    reply->status = request->if_none_match == CONDITION_ANY ? 304 : 200;
    if (is_directory(&reply->file))
        return list(service, &reply->file, &reply->text, error);
    reply->volume = service->reader;
    return true;
}

static bool put(struct volume *volume, struct span path, struct span body, struct error *error) {
    const struct span name = last_name(path),
                      parent = {path.bytes, (size_t)(name.bytes - path.bytes)};

    return (parent.length == 0 || edit_mkdir(volume, parent, true, error)) &&
           edit_put(volume, path, &(struct content){.bytes = body}, error);
}

static bool change(struct volume *volume, const struct request *request, struct span path,
                   struct reply *reply, struct error *error) {
    const bool is_put = request->method == METHOD_PUT;
    const bool is_conditional = request->if_match != CONDITION_NONE || request->has_date ||
                                request->if_none_match == CONDITION_ANY;
    const bool exists = is_conditional && path_find(volume, path, &reply->file, error);
    char summary[1024];

    if (is_conditional && !exists && (!is_put || error->fault != FAULT_MISSING))
        return false;
    if (!target_is_as_expected(request, exists,
                               modified_at(&reply->file, &volume->writer->watch)) ||
        (exists && request->if_none_match == CONDITION_ANY)) {
        reply_object(reply, unmet_condition);
        return true;
    }
    snprintf(summary, sizeof summary, "%s %s", is_put ? "PUT" : "DELETE", path.bytes);
    return (is_put
                ? put(volume, path,
                      request->body.length > 0 ? buffer_span(&request->body) : span_of(""), error)
                : edit_remove(volume, path, REMOVE_FILE_OR_EMPTY, error)) &&
           writer_commit(volume->writer, span_of(summary), error);
}

static int status_for(enum fault fault, enum method method) {
    switch (fault) {
    case FAULT_MISSING:
        return 404;
    case FAULT_NOT_DIRECTORY:
        return method == METHOD_PUT ? 409 : 404;
    case FAULT_REFUSED:
        return 400;
    case FAULT_NO_ROOM:
        return 507;
    case FAULT_BUSY:
        return 503;
    default:
        return 500;
    }
}

bool service_answer(struct service *service, struct request *request, bool may_retry,
                    struct reply *reply) {
    const bool reads = request->method == METHOD_GET || request->method == METHOD_HEAD;
    const struct opening how = opening_for(service, FOR_EDITING);
    struct error error;
    struct span path;

    if (!reads)
        close_reader(service);
    bool ok = reads ? lock_reader(service, &error)
                    : writer_open(&service->writer, service->image, &how, &error);
    if (!ok && error.fault == FAULT_BUSY && may_retry)
        return false;
    reply->status = 200;
    ok = ok && target_path(request, &service->path, &path, &error) &&
         (reads ? get(service, request, path, reply, &error)
                : change(service->writer.volume, request, path, reply, &error));
    if (!ok)
        reply_object(reply,
                     (struct objection){status_for(error.fault, request->method), error.message});
    if (!ok)
        writer_undo(&service->writer);
    print_notices(&service->writer.notices);
    writer_rest(&service->writer);
    return true;
}
