/* Holding the image, and GET. */
#include "formats/formats.h"
#include "http/internal.h"

#include <stdio.h>
#include <time.h>

struct volume *service_take_reader(struct service *service) {
    struct volume *reader = service->reader;

    service->reader = NULL;
    service->is_locked = false;
    return reader;
}

static void close_reader(struct service *service) {
    volume_close(service_take_reader(service));
}

static bool open_reader(struct service *service, bool is_nonblocking, struct error *error) {
    const struct open_options how = {
        .format = service->format, .reporter = &service->damage, .is_nonblocking = is_nonblocking};
    const int64_t since = realtime_ns();

    close_reader(service);
    if ((service->reader = volume_open(service->image, &how, error)) == NULL)
        return false;
    service->watch = watch_snapshot(&service->reader->file, since);
    service->largest_file = service->reader->max_file_size;
    return service->is_locked = true;
}

void service_stop(struct service *service) {
    close_reader(service);
    writer_close(&service->writer);
    buffer_free(&service->path);
}

bool service_start(struct service *service, struct error *error) {
    const bool ok = open_reader(service, false, error) &&
                    (!service->reader->file.is_stream ||
                     FAIL(error, FAULT_USAGE, "serve needs an image file, not a pipe"));
    close_reader(service);
    return ok;
}

void service_rest(struct service *service) {
    if (service->is_locked)
        lock_drop(service->reader->file.fd);
    service->is_locked = false;
}

static bool lock_reader(struct service *service, struct error *error) {
    const struct volume *reader = service->reader;

    /* A mapping that lost a page shows zeros there from then on. */
    if (reader != NULL &&
        (!service->is_locked || service->watch.mapping_losses != mapping_loss_count()))
        service->is_locked = lock_take(reader->file.fd, LOCK_READER, 0, service->image, error) &&
                             watch_is_unchanged(&service->watch, &reader->file);
    return service->is_locked || open_reader(service, true, error);
}

/* The image may have been replaced by a roomier one. If it cannot be asked, the write will tell. */
uint64_t service_body_limit(struct service *service, const struct request *request) {
    struct error error;
    const bool may_be_over = request->is_chunked || request->remaining > service->largest_file;
    return may_be_over && !lock_reader(service, &error) ? UINT32_MAX : service->largest_file;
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

static bool list(struct service *service, const struct inode *directory, struct buffer *text,
                 struct error *error) {
    struct tree tree;

    service->damage.errors = 0;
    bool ok = tree_build_children(&tree, service->reader, directory, &service->damage, error) &&
              (service->damage.errors == 0 ||
               FAIL(error, FAULT_DAMAGED, "the directory is damaged; see 'parse_lfs check'"));
    for (const struct tree_node *item = tree.nodes;
         ok && (item = tree_next(&tree, item)) != NULL;) {
        const char *ending = is_directory(&item->inode) ? "/\n" : "\n";
        ok = append_name(text, tree_name(&tree, item), error) &&
             buffer_append(text, ending, strlen(ending), error);
    }
    tree_close(&tree);
    return ok;
}

static bool get(struct service *service, const struct request *request, struct span path,
                struct reply *reply, struct error *error) {
    if (!path_find(service->reader, path, &reply->file, error))
        return false;
    if (!target_is_as_expected(request, &reply->file, service->watch.modified)) {
        reply_object(reply, unmet_condition);
        return true;
    }
    /* No reply may claim a time later than its own. */
    const int64_t modified = MIN(MAX(reply->file.mtime, 0), (int64_t)time(NULL));
    const int status = target_is_known(request, modified) ? 304 : 200;

    *reply = (struct reply){status, .text = reply->text, .file = reply->file, .modified = modified,
                            .length = reply->file.size};
    if (is_directory(&reply->file))
        return list(service, &reply->file, &reply->text, error);
    reply->volume = service->reader;
    if (status == 200)
        reply->status =
            target_part(request, reply->file.size, modified, &reply->start, &reply->length);
    if (reply->status == 416)
        reply_object(reply, (struct objection){416, "the range starts past the end of the file"});
    return true;
}

bool service_read(struct service *service, const struct request *request, struct reply *reply,
                  struct error *error) {
    struct span path;

    if (!lock_reader(service, error))
        return false;
    const bool ok = target_path(request, &service->path, &path, error) &&
                    get(service, request, path, reply, error);
    if (!check_mappings(error) || !ok)
        reply_fail(reply, request, error);
    return true;
}
