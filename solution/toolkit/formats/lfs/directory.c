/* A directory's blocks -> its data -> its entries. An inumber may hold a comma, so the entries can
 * only be parsed in order. One may cross into the next block at any byte, so the blocks are joined
 * first. */
#include "formats/lfs/damage.h"
#include "formats/lfs/lfs.h"

/* Returns how many bytes it could read: the size, unless a block is missing or cut short. */
static uint32_t join_blocks(const struct volume *volume, const struct blocks *blocks, uint32_t size,
                            uint8_t *data) {
    uint32_t length = 0;

    for (size_t i = 0; i < blocks->count && length == i * LFS_BLOCK; i++)
        if (blocks->offsets[i] >= LFS_META)
            length += image_read(&volume->image, blocks->offsets[i], data + length,
                                 MIN(size - length, LFS_BLOCK));
    return length;
}

static bool parse_entries(const struct inode *directory, const struct blocks *blocks,
                          const uint8_t *data, uint32_t length, entry_visitor *visit, void *context,
                          struct error *error) {
    for (uint32_t position = 0; position < length;) {
        const uint32_t offset = blocks->offsets[position / LFS_BLOCK] + position % LFS_BLOCK;
        const uint8_t *name = data + position, *comma = memchr(name, ',', length - position);

        if (comma == NULL || data + length - comma < ENTRY_TAIL)
            return length < directory->size || /* then the inode's damage is the cause */
                   lfs_cut_entry(directory, offset, comma != NULL, error);
        const struct entry entry = {.name = {(const char *)name, (size_t)(comma - name)},
                                    .inumber = get_le32(comma + 1),
                                    .offset = offset,
                                    .position = position};
        if (!visit(context, &entry))
            break;
        position = (uint32_t)(comma - data) + ENTRY_TAIL;
    }
    return true;
}

bool lfs_list(struct volume *volume, const struct inode *directory, entry_visitor *visit,
              void *context, struct error *error) {
    const uint32_t size = MIN(directory->size, LFS_MAX_FILE);
    struct blocks blocks = {0};
    uint8_t *data = allocate(size, 1, error);
    bool ok = data != NULL && lfs_blocks(volume, directory, &blocks, error);

    if (ok) {
        const uint32_t length = join_blocks(volume, &blocks, size, data);
        ok = parse_entries(directory, &blocks, data, length, visit, context, error);
    }
    free(blocks.offsets);
    free(data);
    return ok;
}
