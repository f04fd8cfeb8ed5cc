#include "fs/names.h"

/* Why no format can have NAME, or NULL. */
static const char *flaw_of(struct span name) {
    if (name.length == 0)
        return "is empty";
    if (span_is(name, ".") || span_is(name, ".."))
        return "is reserved for paths";
    if (memchr(name.bytes, '/', name.length) != NULL)
        return "holds a '/'";
    return memchr(name.bytes, '\0', name.length) != NULL ? "holds a NUL byte" : NULL;
}

bool check_stored_name(struct tree *tree, const struct item *item, struct error *error) {
    const struct span name = tree_name(tree, item);
    const char *flaw = flaw_of(name);
    uint32_t offset = item->name_at;

    if (flaw == NULL && !item->is_twin)
        return true;
    if (item->is_split) {
        struct volume *volume = tree->volume;
        const uint32_t size = volume->format->block_size;
        if (!volume->format->blocks(volume, &tree->items[item->parent].node, &volume->scratch,
                                    error))
            return false;
        offset = offset / size < volume->scratch.count
                     ? volume->scratch.offsets[offset / size] + offset % size
                     : 0;
    }
    return DAMAGED(error, flaw != NULL ? "bad-name" : "duplicate-name", offset,
                   "the name '%s' at offset %u %s", SHOW(name), offset,
                   flaw != NULL ? flaw : "is in its directory twice");
}
