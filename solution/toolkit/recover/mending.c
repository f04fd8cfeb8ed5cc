#include "recover/recover.h"

#include <stdarg.h>
#include <stdio.h>

bool repair_log_action(struct repair *repair, const char *code, uint32_t offset, struct tree *tree,
                       const struct tree_node *item, struct error *error, const char *words, ...) {
    char room[SHORT_PATH_SIZE], line[sizeof error->message];
    const struct span path = tree != NULL ? tree_short_path(tree, item, room) : span_of("");
    const size_t at = repair->text.length;
    va_list values;

    va_start(values, words);
    vsnprintf(line, sizeof line, words, values);
    va_end(values);
    if (!RESERVE(repair->actions, repair->capacity, repair->count + 1, error))
        return false;
    repair->actions[repair->count++] =
        (struct repair_action){code, offset, at, path.length, at + path.length};
    return buffer_append(&repair->text, path.bytes, path.length, error) &&
           buffer_append(&repair->text, line, strlen(line) + 1, error);
}

bool repair_save_fragment(struct repair *repair, const char *kind, uint32_t number,
                          const uint32_t *offsets, uint32_t count, struct error *error) {
    const uint8_t *bytes = repair->volume->file.image.bytes;
    const uint32_t block_size = repair->volume->format->block_size;

    while (count > 0 && is_zero(bytes + offsets[count - 1], block_size))
        count--;
    if (count == 0)
        return true;
    if (!RESERVE(repair->fragments, repair->fragment_capacity, repair->fragment_count + 1, error))
        return false;
    struct fragment *remnant = &repair->fragments[repair->fragment_count++];
    *remnant = (struct fragment){.offset = offsets[0]};
    snprintf(remnant->name, sizeof remnant->name, "#%s%u", kind, number);
    for (uint32_t i = 0; i < count; i++)
        if (!buffer_append(&remnant->bytes, bytes + offsets[i], block_size, error))
            return false;
    return true;
}

void repair_free(struct repair *repair) {
    for (size_t i = 0; i < repair->fragment_count; i++)
        buffer_free(&repair->fragments[i].bytes);
    free(repair->fragments);
    tree_close(&repair->tree);
    orphans_free(&repair->orphans);
    free(repair->actions);
    buffer_free(&repair->text);
}
