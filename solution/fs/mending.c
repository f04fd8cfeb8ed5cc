#include "fs/mending.h"

#include <stdarg.h>
#include <stdio.h>

bool note_deed(struct mending *mending, const char *code, uint32_t offset, struct tree *tree,
               const struct item *item, struct error *error, const char *words, ...) {
    char room[PATH_ROOM], line[sizeof error->message];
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

void mending_free(struct mending *mending) {
    tree_free(&mending->tree);
    orphans_free(&mending->orphans);
    free(mending->deeds);
    buffer_free(&mending->text);
}
