#include "http/internal.h"

const struct objection unmet_condition = {412, "the request's precondition does not hold"};

static bool decode(struct buffer *target, struct span *path, struct error *error) {
    static const char prefix[] = "/ds3";
    size_t length = 0;

    for (size_t at = 0; at < target->length; at++) {
        char byte = target->bytes[at];
        if (byte == '%') {
            const int high = hex_value(target->bytes[at + 1]),
                      low = high >= 0 ? hex_value(target->bytes[at + 2]) : -1;
            if (low < 0)
                return FAIL(error, FAULT_REFUSED,
                            "a '%%' in the path needs two hexadecimal digits");
            byte = (char)(high << 4 | low);
            at += 2;
            if (byte == '/' || byte == '\0')
                return FAIL(error, FAULT_REFUSED, "a name cannot hold a '/' or a NUL byte");
        }
        target->bytes[length++] = byte;
    }
    target->bytes[length] = '\0';
    if (strncmp(target->bytes, prefix, strlen(prefix)) != 0 ||
        (length > strlen(prefix) && target->bytes[strlen(prefix)] != '/'))
        return FAIL(error, FAULT_MISSING, "every path starts with /ds3/");
    *path = length > strlen(prefix)
                ? (struct span){target->bytes + strlen(prefix), length - strlen(prefix)}
                : span_of("/");
    return true;
}

static bool has_dots(const char *path) {
    for (const char *at = path; (at = strstr(at, "/.")) != NULL; at++) {
        const char after = at[at[2] == '.' ? 3 : 2];
        if (after == '/' || after == '\0')
            return true;
    }
    return false;
}

/* A proxy that guards part of the tree would take a path with dots for another. */
bool target_path(const struct request *request, struct buffer *room, struct span *path,
                 struct error *error) {
    return buffer_set(room, buffer_span(&request->target), error) && decode(room, path, error) &&
           (!is_write(request) || !has_dots(path->bytes) ||
            FAIL(error, FAULT_REFUSED, "the path of a PUT or DELETE cannot hold '.' or '..'"));
}

bool target_is_as_expected(const struct request *request, const struct inode *node,
                           int64_t image_time) {
    if (request->if_match != CONDITION_NONE)
        return request->if_match == CONDITION_ANY && node != NULL;
    return !request->unmodified_since.is_given || node == NULL ||
           (node->mtime != 0 ? node->mtime : image_time) <= request->unmodified_since.time;
}

bool target_is_known(const struct request *request, int64_t modified) {
    if (request->if_none_match != CONDITION_NONE)
        return request->if_none_match == CONDITION_ANY;
    return modified != 0 && request->modified_since.is_given &&
           modified <= request->modified_since.time;
}

int target_part(const struct request *request, uint32_t size, int64_t modified, uint32_t *start,
                uint32_t *length) {
    const struct range *range = &request->range;

    *start = 0;
    *length = size;
    if (request->method != METHOD_GET || range->fields != 1 || !range->is_valid ||
        (range->has_condition &&
         !(range->condition.is_given && modified != 0 && modified == range->condition.time)) ||
        (range->is_suffix && range->last > 0 && size == 0))
        return 200;
    const uint64_t first = range->is_suffix ? size - MIN(range->last, size) : range->first;
    if (first >= size)
        return 416;
    *start = (uint32_t)first;
    *length = (range->is_suffix ? size : (uint32_t)MIN(range->last, size - 1) + 1) - *start;
    return 206;
}
