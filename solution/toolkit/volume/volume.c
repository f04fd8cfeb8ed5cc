/* Reading a volume's root, directories and file data, whatever its format. */
#include "volume/volume.h"

const char *type_name(uint32_t mode) {
    static const char *const names[16] = {
        [1] = "fifo", [2] = "character-device", [4] = "directory", [6] = "block-device",
        [8] = "file", [10] = "symlink",         [12] = "socket"};
    const char *name = names[(mode & MODE_TYPE) >> 12];
    return name != NULL ? name : "unknown";
}

enum health volume_root(struct volume *volume, struct inode *root, struct error *error) {
    const enum health health = volume_read_inode(volume, volume->root, 0, root, error);

    if (health == INODE_LOST || !check_root(root, error))
        return INODE_LOST;
    return health;
}

bool volume_open_directory(struct volume *volume, struct directory *directory,
                           struct error *error) {
    const struct read_ops *reading = volume->format->read;

    return reading->open_directory == NULL || reading->open_directory(volume, directory, error);
}

void dir_open(struct dir_iterator *iterator, struct volume *volume, const struct inode *inode,
              struct error *error) {
    *iterator = (struct dir_iterator){.volume = volume, .directory.inode = *inode, .error = error};
    iterator->is_open = volume_open_directory(volume, &iterator->directory, error);
}

bool dir_next(struct dir_iterator *iterator, struct entry *entry) {
    struct volume *volume = iterator->volume;

    if (!iterator->is_open)
        return false;
    return volume->format->read->next_entry(volume, &iterator->directory, entry, iterator->error);
}

bool dir_close(struct dir_iterator *iterator) {
    close_directory(&iterator->directory);
    return iterator->is_open && !iterator->directory.is_damaged;
}

bool dir_close_damaged(struct dir_iterator *iterator) {
    return dir_close(iterator) || iterator->error->fault == FAULT_DAMAGED;
}

bool dir_abort(struct dir_iterator *iterator) {
    close_directory(&iterator->directory);
    return false;
}

void volume_close(struct volume *volume) {
    if (volume == NULL)
        return;
    if (volume->state != NULL)
        volume->format->read->close(volume);
    image_file_close(&volume->file);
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

const uint8_t *run_bytes(const struct image_file *file, uint32_t offset, uint32_t length) {
    static const uint8_t zeros[4096]; /* no format has a larger block */
    return offset == HOLE ? zeros : image_at(file, offset, length);
}

/* The parser's cat gives one block at a time. This cuts a range out of them, and joins those that
 * lie side by side into runs. */
struct runs {
    struct fs fs; /* first, so that the parser's calls can find the rest */
    struct volume *volume;
    uint32_t to_skip, to_take; /* bytes */
    uint32_t offset, length;   /* of the run that is being gathered */
    uint32_t visited;          /* bytes */
    bool is_cut, has_failed;   /* the image lacks a run; or VISIT refused one */
    run_visitor *visit;
    void *context;
    struct error *error;
};

static bool runs_get_offsets(struct fs *fs, const struct inode *inode, struct blocks *blocks,
                             struct error *error) {
    struct volume *volume = ((struct runs *)fs)->volume;

    if (volume_get_blocks(volume, inode, blocks, error))
        return true;
    free(blocks->offsets);
    return false;
}

static void end_run(struct runs *runs) {
    if (runs->length == 0 || runs->is_cut || runs->has_failed)
        return;
    const char *bytes = (const char *)run_bytes(&runs->volume->file, runs->offset, runs->length);
    if (bytes == NULL)
        runs->is_cut = true;
    else if (runs->visit(runs->context, (struct span){bytes, runs->length}, runs->error))
        runs->visited += runs->length;
    else
        runs->has_failed = true;
}

static void add_block(struct fs *fs, uint32_t offset, uint32_t length) {
    struct runs *runs = (struct runs *)fs;
    const uint32_t skipped = MIN(runs->to_skip, length);
    const uint32_t taken = MIN(runs->to_take, length - skipped);

    runs->to_skip -= skipped;
    runs->to_take -= taken;
    if (taken == 0)
        return;
    if (runs->offset != HOLE && offset == (uint64_t)runs->offset + runs->length) {
        runs->length += taken;
        return;
    }
    end_run(runs);
    runs->offset = offset == HOLE ? HOLE : offset + skipped;
    runs->length = taken;
}

bool volume_visit(struct volume *volume, const struct inode *node, uint32_t position,
                  uint32_t length, run_visitor *visit, void *context, struct error *error) {
    struct runs runs = {
        .fs = {.block_size = volume->format->block_size,
               .get_offsets = runs_get_offsets,
               .print_block = add_block},
        .volume = volume,
        .to_skip = position,
        .to_take = length,
        .visit = visit,
        .context = context,
        .error = error,
    };

    if (!cat(&runs.fs, node, error))
        return false;
    end_run(&runs);
    if (runs.has_failed)
        return false;
    if (runs.visited < length)
        return FAIL_DAMAGE(error, DAMAGE_SIZE_EXCEEDS_BLOCKS, node->offset,
                           "inode %u at offset %u has size %u, but no block holds its byte %u",
                           node->inumber, node->offset, node->size, position + runs.visited);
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
