#include "fs/volume.h"

const char *type_name(uint32_t mode) {
    static const char *const names[16] = {
        [1] = "fifo", [2] = "character-device", [4] = "directory", [6] = "block-device",
        [8] = "file", [10] = "symlink",         [12] = "socket"};
    const char *name = names[(mode & MODE_TYPE) >> 12];
    return name != NULL ? name : "unknown";
}

void volume_close(struct volume *volume) {
    if (volume == NULL)
        return;
    if (volume->state != NULL)
        volume->format->close(volume);
    image_close(&volume->image);
    free(volume->scratch.offsets);
    free(volume);
}

bool volume_visit(struct volume *volume, const struct node *node, uint32_t position,
                  uint32_t length, run_visitor *visit, void *context, struct error *error) {
    const struct blocks *blocks = &volume->scratch;
    const uint32_t block_size = volume->format->block_size;

    if (!volume->format->blocks(volume, node, &volume->scratch, error))
        return false;
    while (length > 0) {
        size_t next = position / block_size;
        if (next >= blocks->count)
            break;
        const uint64_t start = (uint64_t)blocks->offsets[next++] + position % block_size;
        uint64_t run = block_size - position % block_size;
        for (; run < length && next < blocks->count && blocks->offsets[next] == start + run; next++)
            run += block_size;
        run = LESSER(run, length);

        const uint8_t *bytes = image_at(&volume->image, start, run);
        if (bytes == NULL)
            break;
        if (!visit(context, (struct span){(const char *)bytes, run}, error))
            return false;
        position += (uint32_t)run;
        length -= (uint32_t)run;
    }
    if (length > 0)
        return DAMAGED(error, "size-exceeds-blocks", node->offset,
                       "inode %u at offset %u has size %u, but no block holds its byte %u",
                       node->id, node->offset, node->size, position);
    return true;
}

static bool copy_run(void *context, struct span run, struct error *error) {
    char **into = context;
    (void)error;
    memcpy(*into, run.bytes, run.length);
    *into += run.length;
    return true;
}

bool volume_read(struct volume *volume, const struct node *node, uint32_t position, uint32_t length,
                 void *into, struct error *error) {
    char *next = into;
    return volume_visit(volume, node, position, length, copy_run, &next, error);
}
