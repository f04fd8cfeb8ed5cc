#include "fs/volume.h"

bool is_directory(const struct inode *node) {
    return (node->permissions & MODE_TYPE) == MODE_DIRECTORY;
}

const char *type_name(uint32_t mode) {
    static const char *const names[16] = {
        [1] = "fifo", [2] = "character-device", [4] = "directory", [6] = "block-device",
        [8] = "file", [10] = "symlink",         [12] = "socket"};
    const char *name = names[(mode & MODE_TYPE) >> 12];
    return name != NULL ? name : "unknown";
}

static enum health lose_root(const struct inode *root, struct error *error) {
    error_damage(error, "root-not-directory", root->offset,
                 "the root, inode %u at offset %u, has mode 0%o and is not a directory",
                 root->inumber, root->offset, root->permissions);
    return INODE_LOST;
}

enum health volume_root(struct volume *volume, struct inode *root, struct error *error) {
    const enum health health = volume->format->reading->inode(volume, volume->root, 0, root, error);

    return health == INODE_LOST || is_directory(root) ? health : lose_root(root, error);
}

void volume_close(struct volume *volume) {
    if (volume == NULL)
        return;
    if (volume->state != NULL)
        volume->format->reading->close(volume);
    image_close(&volume->image);
    free(volume->scratch.offsets);
    free(volume);
}

uint32_t find_run(const struct blocks *blocks, uint32_t block_size, uint32_t position,
                  uint32_t length, uint32_t *offset) {
    size_t next = position / block_size;
    uint64_t run = block_size - position % block_size;

    if (next >= blocks->count || blocks->offsets[next] > UINT32_MAX - block_size)
        return 0;
    if ((*offset = blocks->offsets[next++]) == HOLE)
        return (uint32_t)MIN(run, length);
    *offset += position % block_size;
    for (; run < length && next < blocks->count && blocks->offsets[next] == *offset + run; next++)
        run += block_size;
    return (uint32_t)MIN(run, length);
}

const uint8_t *run_bytes(const struct image *image, uint32_t offset, uint32_t length) {
    static const uint8_t zeros[4096]; /* no format has a larger block */
    return offset == HOLE ? zeros : image_at(image, offset, length);
}

bool volume_visit(struct volume *volume, const struct inode *node, uint32_t position,
                  uint32_t length, run_visitor *visit, void *context, struct error *error) {
    if (!volume->format->reading->blocks(volume, node, &volume->scratch, error))
        return false;
    for (uint32_t run, offset; length > 0; position += run, length -= run) {
        run = find_run(&volume->scratch, volume->format->block_size, position, length, &offset);
        const uint8_t *bytes = run > 0 ? run_bytes(&volume->image, offset, run) : NULL;
        if (bytes == NULL)
            break;
        if (!visit(context, (struct span){(const char *)bytes, run}, error))
            return false;
    }
    if (length > 0)
        return DAMAGED(error, "size-exceeds-blocks", node->offset,
                       "inode %u at offset %u has size %u, but no block holds its byte %u",
                       node->inumber, node->offset, node->size, position);
    return true;
}

static bool copy_run(void *context, struct span run, struct error *error) {
    char **into = context;
    (void)error;
    memcpy(*into, run.bytes, run.length);
    *into += run.length;
    return true;
}

bool volume_read(struct volume *volume, const struct inode *node, uint32_t position,
                 uint32_t length, void *into, struct error *error) {
    char *next = into;
    return volume_visit(volume, node, position, length, copy_run, &next, error);
}
