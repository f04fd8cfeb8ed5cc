/* The /ds3/ API, apart from its writes, which are in writes.c. In order: the volume that reads go
 * through, who may make a request, a request's path, its preconditions, and GET and HEAD. */
#include "formats/formats.h"
#include "http/http.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <time.h>

#define API_PREFIX "/ds3"

/* The length of "%XX". */
enum { PERCENT_ESCAPE_LENGTH = 3 };

const struct http_error precondition_failed = {HTTP_PRECONDITION_FAILED,
                                               "the request's precondition does not hold"};

/* ---- The reader ---- */

/* Returns the reader, which is now the caller's to close, or NULL if there is none. */
struct volume *service_take_reader(struct service *service) {
    struct volume *reader = service->reader;

    service->reader = NULL;
    service->is_reader_locked = false;
    return reader;
}

static void close_service_reader(struct service *service) {
    volume_close(service_take_reader(service));
}

/* Replaces the reader with a new one, which is locked. */
static bool reopen_reader(struct service *service, bool is_nonblocking, struct error *error) {
    const struct open_options options = {
        .format = service->format, .reporter = &service->damage, .is_nonblocking = is_nonblocking};

    close_service_reader(service);
    service->watch = watch_before_opening();
    service->reader = volume_open(service->image, &options, error);
    if (service->reader == NULL)
        return false;
    warn_of_journal(service->reader);
    watch_note_times(&service->watch, &service->reader->file);
    watch_note_contents(&service->watch, &service->reader->file);
    service->max_file_size = service->reader->max_file_size;
    service->is_reader_locked = true;
    return true;
}

/* Locks the open reader without waiting. Returns whether that worked and the image is unchanged. */
static bool relock_reader(struct service *service, struct error *error) {
    const struct image_file *file = &service->reader->file;

    /* A mapping that has lost a page shows zeros there, even if the lock was held all along. */
    if (service->is_reader_locked && service->watch.mapping_losses == mapping_loss_count())
        return true;
    if (!lock_take(file->fd, LOCK_READER, 0, service->image, error))
        return false;
    /* The pages that recovery has changed in memory no longer show the file. */
    return !file->is_patched && watch_is_unchanged(&service->watch, file);
}

/* Makes sure of a reader that is locked and up to date. It does not wait for the lock. */
static bool acquire_reader(struct service *service, struct error *error) {
    if (service->reader != NULL && relock_reader(service, error)) {
        service->is_reader_locked = true;
        return true;
    }
    return reopen_reader(service, true, error);
}

void service_unlock(struct service *service) {
    if (service->is_reader_locked)
        lock_drop(service->reader->file.fd);
    service->is_reader_locked = false;
}

/* Checks that the image opens, and is a file that can be opened again. It is left closed. */
bool service_start(struct service *service, struct error *error) {
    if (!reopen_reader(service, false, error))
        return false;
    const bool is_stream = service->reader->file.is_stream;
    close_service_reader(service);
    if (is_stream)
        return FAIL(error, FAULT_USAGE, "serve needs an image file, not a pipe");
    return true;
}

void service_stop(struct service *service) {
    close_service_reader(service);
    writer_close(&service->writer);
    sent_dates_free(&service->dates);
    buffer_free(&service->path);
}

/* ---- Which requests are accepted ---- */

/* Returns HOST without its port. An IPv6 address keeps its brackets. */
static struct span host_without_port(const char *host) {
    if (host[0] != '[')
        return (struct span){host, strcspn(host, ":")};
    const char *bracket = strchr(host, ']');
    if (bracket == NULL)
        return span_of(host);
    return (struct span){host, (size_t)(bracket + 1 - host)};
}

/* Returns whether TEXT is empty, or is a colon and any digits. */
static bool is_optional_port(const char *text) {
    if (text[0] != ':')
        return text[0] == '\0';
    const char *digits = text + 1;
    return digits[strspn(digits, "0123456789")] == '\0';
}

/* Returns whether NAME is an IPv4 address in 127.0.0.0/8. */
static bool is_ipv4_loopback_text(struct span name) {
    char text[INET_ADDRSTRLEN] = "";
    uint8_t address[4];

    if (name.length >= sizeof text)
        return false;
    memcpy(text, name.bytes, name.length);
    return inet_pton(AF_INET, text, address) == 1 && address[0] == 127;
}

/* Returns whether HOST, which may have a port, names this machine's loopback interface. A web page
 * can point its own DNS name at 127.0.0.1, but cannot make the browser send one of these names. */
static bool is_loopback_host(const char *host) {
    const struct span name = host_without_port(host);

    if (!is_optional_port(host + name.length))
        return false;
    if (is_ipv4_loopback_text(name) || span_is(name, "[::1]"))
        return true;
    return equals_ignoring_case(name, "localhost") || equals_ignoring_case(name, "localhost.");
}

/* Returns whether CREDENTIALS is "Bearer TOKEN". The comparison takes the same time wherever the
 * first wrong byte is, so that timing it reveals nothing of the token. */
static bool has_bearer_token(struct span credentials, struct span token) {
    static const char scheme[] = "bearer ";

    if (!starts_with_ignoring_case(credentials, scheme))
        return false;
    const struct span given = span_trim(span_from(credentials, strlen(scheme)));
    volatile unsigned difference = given.length == token.length ? 0 : 1;
    for (size_t i = 0; i < given.length; i++)
        difference |= (uint8_t)(given.bytes[i] ^ token.bytes[i % token.length]);
    return difference == 0;
}

/* Returns why the request is refused, judging by its head alone, or else HTTP_NO_ERROR. */
struct http_error service_check_head(const struct service *service, const struct request *request) {
    const bool needs_token = service->token.length > 0;
    const bool names_host = request->has_host || request->has_authority;
    const bool is_put = request->method == METHOD_PUT;

    if (needs_token && !has_bearer_token(buffer_span(&request->credentials), service->token))
        return (struct http_error){HTTP_UNAUTHORIZED, "this server needs its bearer token"};
    if (!needs_token && names_host && !is_loopback_host(request->host.bytes))
        return (struct http_error){HTTP_FORBIDDEN,
                                   "without a token, Host must be localhost, 127.0.0.1 or [::1]"};
    if (request->method == METHOD_OTHER)
        return (struct http_error){HTTP_METHOD_NOT_ALLOWED,
                                   "the methods are GET, HEAD, PUT and DELETE"};
    if (is_write_request(request) && service->is_read_only)
        return (struct http_error){HTTP_METHOD_NOT_ALLOWED, "this server is read-only"};
    if (request->expects_other && !request->is_http_1_0)
        return (struct http_error){HTTP_EXPECTATION_FAILED, "the only expectation is 100-continue"};
    if (is_put && request->has_content_range)
        return (struct http_error){HTTP_BAD_REQUEST,
                                   "a PUT replaces the whole file, so it takes no Content-Range"};
    if (is_put && request->has_content_coding)
        return (struct http_error){
            HTTP_UNSUPPORTED_MEDIA_TYPE,
            "a PUT stores its body as it is, so it takes no Content-Encoding"};
    return (struct http_error){HTTP_NO_ERROR, NULL};
}

/* Returns the size of the largest file that the image can hold. If the body may be over the last
 * known limit, it looks at the image again, which may have been replaced by a larger one. */
uint64_t service_max_body_size(struct service *service, const struct request *request) {
    const bool may_be_over = request->is_chunked || request->remaining > service->max_file_size;
    struct error ignored;

    if (may_be_over && !acquire_reader(service, &ignored))
        return UINT32_MAX; /* the write itself will fail if the body is too large */
    return service->max_file_size;
}

/* ---- The path ---- */

/* Sets BYTE to the value of the %XX at the start of the C string TEXT. */
static bool decode_percent_escape(const char *text, char *byte, struct error *error) {
    const int high = hex_digit_value(text[1]);
    const int low = high >= 0 ? hex_digit_value(text[2]) : -1; /* never reads past the NUL */

    if (low < 0)
        return FAIL(error, FAULT_REFUSED, "a '%%' in the path needs two hexadecimal digits");
    *byte = (char)(high * 16 + low);
    if (*byte == '/' || *byte == '\0')
        return FAIL(error, FAULT_REFUSED, "a name cannot hold a '/' or a NUL byte");
    return true;
}

/* Replaces each %XX in PATH with its byte, in place. */
static bool percent_decode(struct buffer *path, struct error *error) {
    size_t decoded = 0;

    for (size_t position = 0; position < path->length; decoded++) {
        char byte = path->bytes[position];
        if (byte == '%') {
            if (!decode_percent_escape(path->bytes + position, &byte, error))
                return false;
            position += PERCENT_ESCAPE_LENGTH;
        } else {
            position++;
        }
        path->bytes[decoded] = byte;
    }
    buffer_truncate(path, decoded);
    return true;
}

/* Sets PATH to what follows "/ds3" in the C string TARGET, or to "/" if nothing does. */
static bool strip_api_prefix(struct span target, struct span *path, struct error *error) {
    if (span_is(target, API_PREFIX)) {
        *path = span_of("/");
        return true;
    }
    if (strncmp(target.bytes, API_PREFIX "/", strlen(API_PREFIX "/")) != 0)
        return FAIL(error, FAULT_MISSING, "every path starts with /ds3/");
    *path = span_from(target, strlen(API_PREFIX));
    return true;
}

/* Returns whether a component of the absolute PATH is "." or "..". */
static bool has_dot_segment(const char *path) {
    for (const char *found = strstr(path, "/."); found != NULL; found = strstr(found + 1, "/.")) {
        const char *after_dots = found[2] == '.' ? found + strlen("/..") : found + strlen("/.");
        if (*after_dots == '/' || *after_dots == '\0')
            return true;
    }
    return false;
}

/* Sets PATH to the path in the image that REQUEST names. It lies in service->path. */
bool service_decode_path(struct service *service, const struct request *request, struct span *path,
                         struct error *error) {
    if (!buffer_set(&service->path, buffer_span(&request->target), error) ||
        !percent_decode(&service->path, error))
        return false;
    if (!strip_api_prefix(buffer_span(&service->path), path, error))
        return false;
    /* With dots, a write could get past a proxy that guards only a part of the tree. */
    if (is_write_request(request) && has_dot_segment(path->bytes))
        return FAIL(error, FAULT_REFUSED, "the path of a PUT or DELETE cannot hold '.' or '..'");
    return true;
}

/* ---- Conditions and ranges. A LAST_MODIFIED of 0 means that the path has no time. ---- */

/* Evaluates If-Match, or else If-Unmodified-Since. INODE is NULL if the path does not exist. An
 * inode with no time is judged by IMAGE_TIME, which is the latest that its own could be. */
bool request_precondition_holds(const struct request *request, const struct inode *inode,
                                int64_t image_time) {
    if (request->if_match != CONDITION_NONE)
        return request->if_match == CONDITION_ANY && inode != NULL;
    if (!request->if_unmodified_since.is_given || inode == NULL)
        return true;
    const int64_t modified = inode->mtime != 0 ? inode->mtime : image_time;
    return modified <= request->if_unmodified_since.time;
}

/* Returns whether If-None-Match, or else If-Modified-Since, says that the client's copy of an
 * existing path is up to date. */
static bool is_client_copy_current(const struct request *request, int64_t last_modified) {
    if (request->if_none_match != CONDITION_NONE)
        return request->if_none_match == CONDITION_ANY;
    if (!request->if_modified_since.is_given || last_modified == 0)
        return false;
    return last_modified <= request->if_modified_since.time;
}

/* Returns whether a range would fit what the client has already. A client that wants to be sure
 * sends the file's date in If-Range, or else in If-Unmodified-Since. That date must be strong. */
static bool is_safe_to_resume(const struct service *service, const struct request *request,
                              const struct dated_file *file) {
    const bool has_if_range = request->range.has_if_range;
    const struct http_date date =
        has_if_range ? request->range.if_range : request->if_unmodified_since;

    if (!date.is_given || date.time != file->date)
        return !has_if_range;
    return is_strong_date(&service->dates, file);
}

/* Returns whether the request's Range applies to FILE. If not, all of it is sent. */
static bool should_use_range(const struct service *service, const struct request *request,
                             const struct dated_file *file) {
    const struct http_range *range = &request->range;

    if (request->method != METHOD_GET || range->field_count != 1 || !range->is_valid)
        return false;
    /* The last bytes of an empty file are all of it, which no Content-Range can express. */
    if (range->is_suffix && range->last > 0 && file->inode->size == 0)
        return false;
    return is_safe_to_resume(service, request, file);
}

/* Narrows RESPONSE from its whole file to RANGE, or refuses a range that starts past the end. */
static void apply_range(struct response *response, const struct http_range *range) {
    const uint32_t size = response->inode.size;
    const uint64_t first = range->is_suffix ? size - MIN(range->last, size) : range->first;

    if (first >= size) {
        response_refuse(response, (struct http_error){HTTP_RANGE_NOT_SATISFIABLE,
                                                      "the range starts past the end of the file"});
        return;
    }
    const uint64_t last = range->is_suffix ? size - 1 : MIN(range->last, size - 1);
    response->status = HTTP_PARTIAL_CONTENT;
    response->start = (uint32_t)first;
    response->length = (uint32_t)(last + 1 - first);
}

/* ---- GET and HEAD ---- */

static bool has_control_character(struct span name) {
    for (size_t i = 0; i < name.length; i++)
        if (is_ascii_control(name.bytes[i]))
            return true;
    return false;
}

/* Appends BYTE to TEXT, as %XX if it is a control byte or a '%'. */
static bool append_percent_encoded(struct buffer *text, char byte, struct error *error) {
    char escaped[PERCENT_ESCAPE_LENGTH + 1];

    if (!is_ascii_control(byte) && byte != '%')
        return buffer_append(text, &byte, 1, error);
    snprintf(escaped, sizeof escaped, "%%%02X", (uint8_t)byte);
    return buffer_append(text, escaped, PERCENT_ESCAPE_LENGTH, error);
}

/* Appends NAME to a listing. One that holds a control byte is spelt as in a URL, so that it stays
 * on its own line. Any other is left as it is. */
static bool append_listed_name(struct buffer *text, struct span name, struct error *error) {
    if (!has_control_character(name))
        return buffer_append(text, name.bytes, name.length, error);
    for (size_t i = 0; i < name.length; i++)
        if (!append_percent_encoded(text, name.bytes[i], error))
            return false;
    return true;
}

/* Reads DIRECTORY into TREE, which the caller closes, and appends a line to TEXT for each entry. */
static bool append_listing(struct service *service, const struct inode *directory,
                           struct tree *tree, struct buffer *text, struct error *error) {
    service->damage.errors = 0;
    if (!tree_build_children(tree, service->reader, directory, &service->damage, error))
        return false;
    if (service->damage.errors > 0)
        return FAIL(error, FAULT_DAMAGED, "the directory is damaged; see 'parse_lfs check'");

    for (const struct tree_node *node = tree_next(tree, tree->nodes); node != NULL;
         node = tree_next(tree, node)) {
        const char *ending = is_directory(&node->inode) ? "/\n" : "\n";
        if (!append_listed_name(text, tree_name(tree, node), error) ||
            !buffer_append(text, ending, strlen(ending), error))
            return false;
    }
    return true;
}

/* Makes the body of RESPONSE the listing of its inode, which is a directory. */
static bool respond_with_listing(struct service *service, struct response *response,
                                 struct error *error) {
    struct tree tree;
    const bool ok = append_listing(service, &response->inode, &tree, &response->text, error);

    tree_close(&tree);
    return ok;
}

/* Fills in the RESPONSE to a GET or HEAD, from a reader that is locked. A 304 is given its body
 * too, which is not sent but decides its Content-Length. */
static bool respond_to_read(struct service *service, const struct request *request,
                            struct response *response, struct error *error) {
    struct span path;
    struct inode inode;

    if (!service_decode_path(service, request, &path, error) ||
        !path_find(service->reader, path, &inode, error))
        return false;
    if (!request_precondition_holds(request, &inode, service->watch.modified)) {
        response_refuse(response, precondition_failed);
        return true;
    }
    /* Last-Modified must not be later than the response's own Date. */
    const int64_t last_modified = MIN(MAX(inode.mtime, 0), (int64_t)time(NULL));
    const bool is_cached = is_client_copy_current(request, last_modified);

    *response = (struct response){.status = is_cached ? HTTP_NOT_MODIFIED : HTTP_OK,
                                  .last_modified = last_modified,
                                  .text = response->text,
                                  .inode = inode,
                                  .length = inode.size};
    if (is_directory(&inode))
        return respond_with_listing(service, response, error);
    response->volume = service->reader;
    const struct dated_file file = {service->reader, &inode, path, last_modified};
    if (!is_cached && should_use_range(service, request, &file))
        apply_range(response, &request->range);
    return note_sent_date(&service->dates, &file, &service->watch, error);
}

/* Answers a GET or HEAD. Once the image is open, any failure becomes an error response. */
bool service_read(struct service *service, const struct request *request, struct response *response,
                  struct error *error) {
    if (!acquire_reader(service, error))
        return false;
    const bool ok = respond_to_read(service, request, response, error);
    if (!check_mappings(error) || !ok) /* lost pages may be the true cause of a failure */
        response_fail(response, request, error);
    return true;
}
