/* Listing a directory. An inumber may hold a comma, so entries are only ever parsed in order, and
 * an entry may cross into the next block at any byte. */
#include "formats/lfs/lfs.h"

struct cursor {
    struct volume *volume;
    const struct node *directory;
    struct blocks blocks;
    uint32_t end;         /* how many bytes can be read: the size, unless the inode is damaged */
    struct buffer joined; /* an entry that crosses blocks */
};

static uint32_t readable_bytes(const struct cursor *cursor) {
    uint32_t end = 0;
    for (size_t i = 0; i < cursor->blocks.count && end < cursor->directory->size; i++) {
        const uint32_t offset = cursor->blocks.offsets[i];
        const uint32_t used = LESSER(cursor->directory->size - end, LFS_BLOCK);
        if (lfs_at(cursor->volume, offset, used) == NULL)
            return end + (lfs_at(cursor->volume, offset, 0) != NULL
                              ? (uint32_t)(cursor->volume->image.size - offset)
                              : 0);
        end += used;
    }
    return end;
}

static uint32_t offset_of(const struct cursor *cursor, uint32_t position) {
    return cursor->blocks.offsets[position / LFS_BLOCK] + position % LFS_BLOCK;
}

/* The bytes from POSITION to the end of their block. readable_bytes found them in the image. */
static struct span rest_of_block(const struct cursor *cursor, uint32_t position) {
    const uint32_t length = LESSER(LFS_BLOCK - position % LFS_BLOCK, cursor->end - position);
    return (struct span){(const char *)cursor->volume->image.bytes + offset_of(cursor, position),
                         length};
}

/* The position of the first comma from POSITION on, or the end. */
static uint32_t find_comma(const struct cursor *cursor, uint32_t position) {
    while (position < cursor->end) {
        const struct span rest = rest_of_block(cursor, position);
        const char *comma = memchr(rest.bytes, ',', rest.length);
        if (comma != NULL)
            return position + (uint32_t)(comma - rest.bytes);
        position += (uint32_t)rest.length;
    }
    return position;
}

static bool read_entry(struct cursor *cursor, uint32_t position, uint32_t comma,
                       struct entry *entry, struct error *error) {
    const uint32_t length = comma + ENTRY_TAIL - position;
    struct span bytes = rest_of_block(cursor, position);

    entry->is_split = length > bytes.length;
    if (entry->is_split) {
        if (!RESERVE(cursor->joined.bytes, cursor->joined.capacity, length, error) ||
            !volume_read(cursor->volume, cursor->directory, position, length, cursor->joined.bytes,
                         error))
            return false;
        bytes.bytes = cursor->joined.bytes;
    }
    entry->name = (struct span){bytes.bytes, comma - position};
    entry->id = get_le32((const uint8_t *)bytes.bytes + length - 4);
    entry->offset = offset_of(cursor, position);
    entry->position = position;
    return true;
}

static bool explain_cut(const struct cursor *cursor, uint32_t position, uint32_t comma,
                        struct error *error) {
    const struct node *directory = cursor->directory;
    if (cursor->end < directory->size)
        return true; /* the inode's own damage is the cause, and is reported */
    return DAMAGED(
        error, "cut-entry", offset_of(cursor, position),
        "directory inode %u at offset %u has size %u, which cuts its entry at offset %u %s",
        directory->id, directory->offset, directory->size, offset_of(cursor, position),
        comma == cursor->end ? "before the comma" : "inside the 4-byte inumber");
}

bool lfs_list(struct volume *volume, const struct node *directory, entry_visitor *visit,
              void *context, struct error *error) {
    struct cursor cursor = {.volume = volume, .directory = directory};
    bool ok = lfs_blocks(volume, directory, &cursor.blocks, error);

    cursor.end = readable_bytes(&cursor);
    for (uint32_t position = 0; ok && position < cursor.end;) {
        const uint32_t comma = find_comma(&cursor, position);
        struct entry entry;
        if (comma + ENTRY_TAIL > cursor.end) {
            ok = explain_cut(&cursor, position, comma, error);
            break;
        }
        ok = read_entry(&cursor, position, comma, &entry, error);
        if (ok && !visit(context, &entry))
            break;
        position = comma + ENTRY_TAIL;
    }
    free(cursor.blocks.offsets);
    buffer_free(&cursor.joined);
    return ok;
}
