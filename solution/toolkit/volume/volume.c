/* Reading a volume of any format: its root, the entries of a directory, and the data of a file.
 *
 * File data is handled in runs. A run is a range of a file whose blocks are adjacent in the image,
 * so that it can be copied or written in one step. A hole, which has no block, is a run of its own
 * and has the offset HOLE. */
#include "volume/internal.h"

enum {
    MODE_TYPE_SHIFT = 12,  /* where in a mode the four bits of MODE_TYPE start */
    MAX_BLOCK_SIZE = 4096, /* of any format */
};

void volume_close(struct volume *volume) {
    if (volume == NULL)
        return;
    if (volume->state != NULL)
        volume->format->read->close(volume);
    image_file_close(&volume->file);
    drop_name_indexes(volume);
    free(volume->scratch.offsets);
    free(volume);
}

const char *type_name(uint32_t mode) {
    /* The indexes are the file types of Unix, as in the DT_ constants of <dirent.h>. */
    static const char *const names[(MODE_TYPE >> MODE_TYPE_SHIFT) + 1] = {
        [1] = "fifo", [2] = "character-device", [4] = "directory", [6] = "block-device",
        [8] = "file", [10] = "symlink",         [12] = "socket"};
    const char *name = names[(mode & MODE_TYPE) >> MODE_TYPE_SHIFT];

    return name != NULL ? name : "unknown";
}

/* Reads the root's inode, and returns its health. A root that is no directory counts as lost. */
enum health volume_read_root(struct volume *volume, struct inode *root, struct error *error) {
    const enum health health = volume_read_inode(volume, volume->root, 0, root, error);

    if (health == INODE_LOST || !check_root(root, error))
        return INODE_LOST;
    return health;
}

/* ---- Directories ---- */

bool volume_open_directory(struct volume *volume, struct directory *directory,
                           struct error *error) {
    const struct read_ops *ops = volume->format->read;

    if (ops->open_directory == NULL)
        return true;
    return ops->open_directory(volume, directory, error);
}

/* Starts to iterate over the directory INODE. A failure is remembered, for dir_close to return. */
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

/* Ends the iteration. Fails if the directory could not be opened, or turned out to be damaged. */
bool dir_close(struct dir_iterator *iterator) {
    close_directory(&iterator->directory);
    return iterator->is_open && !iterator->directory.is_damaged;
}

/* As dir_close, but damage is no failure. Any other error, such as a lack of memory, still is. */
bool dir_close_ignoring_damage(struct dir_iterator *iterator) {
    if (dir_close(iterator))
        return true;
    return iterator->error->fault == FAULT_DAMAGED;
}

/* Ends the iteration and returns false, so that a loop which fails can `return dir_abort(...)`. */
bool dir_abort(struct dir_iterator *iterator) {
    close_directory(&iterator->directory);
    return false;
}

/* ---- File data ---- */

/* Sets OFFSET to where the file's byte POSITION lies in the image. Returns how many of the LENGTH
 * bytes from there on are adjacent, or 0 if no usable block holds that byte. */
uint32_t find_run(const struct blocks *blocks, uint32_t block_size, uint32_t position,
                  uint32_t length, uint32_t *offset) {
    const size_t first = position / block_size;
    const uint32_t within_block = position % block_size;
    uint64_t run_length = block_size - within_block;

    if (first >= blocks->count || blocks->offsets[first] > UINT32_MAX - block_size)
        return 0;
    if (blocks->offsets[first] == HOLE) {
        *offset = HOLE;
        return (uint32_t)MIN(run_length, length);
    }

    *offset = blocks->offsets[first] + within_block;
    for (size_t i = first + 1; i < blocks->count && run_length < length; i++) {
        if (blocks->offsets[i] != *offset + run_length)
            break;
        run_length += block_size;
    }
    return (uint32_t)MIN(run_length, length);
}

/* Returns the bytes of a run, which for a hole are zeros, or NULL if it passes the image's end. */
const uint8_t *run_bytes(const struct image_file *file, uint32_t offset, uint32_t length) {
    static const uint8_t zeros[MAX_BLOCK_SIZE]; /* a hole's run is at most one block */

    return offset == HOLE ? zeros : image_at(file, offset, length);
}

/* The state of volume_visit_runs. That runs the parser's cat, which "prints" a whole file one block
 * at a time. The callbacks below pick the wanted range out of those blocks, and join them into
 * runs. */
struct run_reader {
    struct fs fs; /* first, so that a callback can cast its struct fs to the whole */
    struct volume *volume;
    uint32_t bytes_to_skip;          /* before the wanted range starts */
    uint32_t bytes_to_take;          /* before it ends */
    uint32_t run_offset, run_length; /* the run that is being gathered */
    uint32_t bytes_visited;
    bool is_past_image_end; /* a run was not in the image, so no later one is visited */
    bool has_failed;        /* `visit` returned false */
    run_visitor *visit;
    void *context;
    struct error *error;
};

/* The parser's `get_offsets`: asks the format for the file's blocks. */
static bool get_file_blocks(struct fs *fs, const struct inode *inode, struct blocks *blocks,
                            struct error *error) {
    const struct run_reader *reader = (struct run_reader *)fs;

    if (!volume_get_blocks(reader->volume, inode, blocks, error)) {
        free(blocks->offsets); /* cat frees them only after a success */
        return false;
    }
    return true;
}

/* Hands the run that has been gathered to the visitor, unless an earlier run went wrong. */
static void visit_run(struct run_reader *reader) {
    if (reader->run_length == 0 || reader->is_past_image_end || reader->has_failed)
        return;

    const uint8_t *bytes = run_bytes(&reader->volume->file, reader->run_offset, reader->run_length);
    if (bytes == NULL) {
        reader->is_past_image_end = true;
        return;
    }
    const struct span run = {(const char *)bytes, reader->run_length};
    if (!reader->visit(reader->context, run, reader->error)) {
        reader->has_failed = true;
        return;
    }
    reader->bytes_visited += reader->run_length;
}

/* The parser's `print_block`: adds the wanted part of a block to the current run if it is adjacent
 * to that. Otherwise it visits the current run, and starts a new one. */
static void add_block_to_run(struct fs *fs, uint32_t offset, uint32_t length) {
    struct run_reader *reader = (struct run_reader *)fs;
    const uint32_t skipped = MIN(reader->bytes_to_skip, length);
    const uint32_t taken = MIN(reader->bytes_to_take, length - skipped);

    reader->bytes_to_skip -= skipped;
    reader->bytes_to_take -= taken;
    if (taken == 0)
        return;

    const uint64_t run_end = (uint64_t)reader->run_offset + reader->run_length;
    if (reader->run_offset != HOLE && offset == run_end) {
        reader->run_length += taken;
        return;
    }
    visit_run(reader);
    reader->run_offset = offset == HOLE ? HOLE : offset + skipped;
    reader->run_length = taken;
}

/* Calls VISIT for each run in the LENGTH bytes of a file from POSITION on. */
bool volume_visit_runs(struct volume *volume, const struct inode *inode, uint32_t position,
                       uint32_t length, run_visitor *visit, void *context, struct error *error) {
    struct run_reader reader = {
        .fs = {.block_size = volume->format->block_size,
               .get_offsets = get_file_blocks,
               .print_block = add_block_to_run},
        .volume = volume,
        .bytes_to_skip = position,
        .bytes_to_take = length,
        .visit = visit,
        .context = context,
        .error = error,
    };

    volume->bytes_read += length;
    if (!cat(&reader.fs, inode, error))
        return false;
    visit_run(&reader); /* the last one */
    if (reader.has_failed)
        return false;
    if (reader.bytes_visited < length)
        return FAIL_DAMAGE(error, DAMAGE_SIZE_EXCEEDS_BLOCKS, inode->offset,
                           "inode %u at offset %u has size %u, but no block holds its byte %u",
                           inode->inumber, inode->offset, inode->size,
                           position + reader.bytes_visited);
    return true;
}

/* A run_visitor that copies RUN to a destination, and advances that. CONTEXT points to it. */
static bool copy_run(void *context, struct span run, struct error *error) {
    char **destination = context;

    (void)error;
    memcpy(*destination, run.bytes, run.length);
    *destination += run.length;
    return true;
}

bool volume_read(struct volume *volume, const struct inode *inode, uint32_t position,
                 uint32_t length, void *into, struct error *error) {
    char *destination = into;

    return volume_visit_runs(volume, inode, position, length, copy_run, &destination, error);
}
