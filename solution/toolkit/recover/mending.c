#include "recover/recover.h"

#include <stdarg.h>
#include <stdio.h>

bool note_deed(struct mending *mending, const char *code, uint32_t offset, struct tree *tree,
               const struct tree_node *item, struct error *error, const char *words, ...) {
    char room[SHORT_PATH_SIZE], line[sizeof error->message];
    const struct span path = tree != NULL ? tree_short_path(tree, item, room) : span_of("");
    const size_t at = mending->text.length;
    va_list values;

    va_start(values, words);
    vsnprintf(line, sizeof line, words, values);
    va_end(values);
    if (!RESERVE(mending->deeds, mending->capacity, mending->count + 1, error))
        return false;
    mending->deeds[mending->count++] =
        (struct deed){code, offset, at, path.length, at + path.length};
    return buffer_append(&mending->text, path.bytes, path.length, error) &&
           buffer_append(&mending->text, line, strlen(line) + 1, error);
}

bool keep_remnant(struct mending *mending, const char *kind, uint32_t number,
                  const uint32_t *offsets, uint32_t count, struct error *error) {
    const uint8_t *bytes = mending->volume->file.image.bytes;
    const uint32_t block_size = mending->volume->format->block_size;

    while (count > 0 && is_zero(bytes + offsets[count - 1], block_size))
        count--;
    if (count == 0)
        return true;
    if (!RESERVE(mending->remnants, mending->remnant_capacity, mending->remnant_count + 1, error))
        return false;
    struct remnant *remnant = &mending->remnants[mending->remnant_count++];
    *remnant = (struct remnant){.offset = offsets[0]};
    snprintf(remnant->name, sizeof remnant->name, "#%s%u", kind, number);
    for (uint32_t i = 0; i < count; i++)
        if (!buffer_append(&remnant->bytes, bytes + offsets[i], block_size, error))
            return false;
    return true;
}

void mending_free(struct mending *mending) {
    for (size_t i = 0; i < mending->remnant_count; i++)
        buffer_free(&mending->remnants[i].bytes);
    free(mending->remnants);
    tree_close(&mending->tree);
    orphans_free(&mending->orphans);
    free(mending->deeds);
    buffer_free(&mending->text);
}
