#include "host/host.h"

bool image_map_private(struct image_file *file, uint64_t length, uint64_t capacity,
                       struct error *error) {
    const uint64_t room = (MAX(capacity, file->image.size) + MAPPING_SLACK) / HUGE_PAGE * HUGE_PAGE;

    file->is_large = false;
    file->image.fetch = NULL;
    file->is_private = true;
    return image_remap(file, (size_t)MIN(room, SIZE_MAX), error) &&
           (map_file(file->image.bytes, (size_t)length, file->fd, PRIVATE_COPY) != NULL ||
            FAIL_SYSTEM(error, "cannot map %s", ESCAPE_TEXT(file->path)));
}

bool image_make_private(struct image_file *file, size_t capacity, struct error *error) {
    return (file->is_private && capacity <= file->mapped) ||
           image_map_private(file, file->image.size - file->padding, capacity, error);
}

bool image_pad(struct image_file *file, uint32_t size, struct error *error) {
    const bool was_private = file->is_private;

    if (size <= file->image.size || (was_private && size > file->mapped))
        return true;
    if (!image_make_private(file, size, error))
        return false;
    if (was_private) /* an edit that was undone may have left bytes there */
        memset(file->image.bytes + file->image.size, 0, size - (uint32_t)file->image.size);
    file->padding = size - (uint32_t)file->image.size;
    file->image.size = size;
    return true;
}
