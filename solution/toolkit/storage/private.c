#include "storage/private.h"

#include "base/text.h"

bool image_map_private(struct image *image, uint64_t length, uint64_t capacity,
                       struct error *error) {
    const uint64_t room = (MAX(capacity, image->size) + SLACK) / HUGE_PAGE * HUGE_PAGE;

    image->prefers_pread = image->is_large = false;
    image->is_private = true;
    return image_remap(image, (size_t)MIN(room, SIZE_MAX), error) &&
           (map_file(image->bytes, (size_t)length, image->fd, PRIVATE_COPY) != NULL ||
            FAIL_SYSTEM(error, "cannot map %s", SHOW_TEXT(image->path)));
}

bool image_make_private(struct image *image, size_t capacity, struct error *error) {
    return (image->is_private && capacity <= image->mapped) ||
           image_map_private(image, image->size - image->padding, capacity, error);
}

bool image_pad(struct image *image, uint32_t size, struct error *error) {
    const bool was_private = image->is_private;

    if (size <= image->size || (was_private && size > image->mapped))
        return true;
    if (!image_make_private(image, size, error))
        return false;
    if (was_private) /* an edit that was undone may have left bytes there */
        memset(image->bytes + image->size, 0, size - (uint32_t)image->size);
    image->padding = size - (uint32_t)image->size;
    image->size = size;
    return true;
}
