/* The record of a repair: the actions that it took, which the user is told of once all of them are
 * flushed, and the fragments that it saved from blocks that it frees. */
#include "recover/recover.h"

#include <stdarg.h>
#include <stdio.h>

/* Adds an action to the repair's list, and its path and message to the repair's `text`. */
bool repair_log_action(struct repair *repair, const char *code, uint32_t offset, struct tree *tree,
                       const struct tree_node *node, struct error *error, const char *format, ...) {
    char path_buffer[SHORT_PATH_SIZE];
    char message[sizeof error->message];
    const struct span path = tree != NULL ? tree_short_path(tree, node, path_buffer) : span_of("");
    va_list values;

    va_start(values, format);
    vsnprintf(message, sizeof message, format, values);
    va_end(values);
    if (!RESERVE(repair->actions, repair->action_capacity, repair->action_count + 1, error))
        return false;
    repair->actions[repair->action_count] = (struct repair_action){
        .code = code,
        .offset = offset,
        .path_offset = repair->text.length,
        .path_length = path.length,
        .message_offset = repair->text.length + path.length,
    };
    repair->action_count++;
    if (!buffer_append(&repair->text, path.bytes, path.length, error))
        return false;
    return buffer_append(&repair->text, message, strlen(message) + 1, error);
}

/* Copies blocks into a new fragment in memory, without the blocks of zeros at their end. */
bool repair_save_fragment(struct repair *repair, const char *kind, uint32_t number,
                          const uint32_t *offsets, uint32_t count, struct error *error) {
    const uint8_t *image = repair->volume->file.image.bytes;
    const uint32_t block_size = repair->volume->format->block_size;

    while (count > 0 && is_zero(image + offsets[count - 1], block_size))
        count--;
    if (count == 0)
        return true;
    if (!RESERVE(repair->fragments, repair->fragment_capacity, repair->fragment_count + 1, error))
        return false;
    struct fragment *fragment = &repair->fragments[repair->fragment_count];
    repair->fragment_count++;
    *fragment = (struct fragment){.offset = offsets[0]};
    snprintf(fragment->name, sizeof fragment->name, "#%s%u", kind, number);
    for (uint32_t i = 0; i < count; i++)
        if (!buffer_append(&fragment->bytes, image + offsets[i], block_size, error))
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
