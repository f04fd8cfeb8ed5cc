#include "recover/recover.h"

#include <stdio.h>

enum { FEW_TRIES = 9 /* after these, a count of all directories' spares a search */ };

static uint32_t key_of(uint32_t directory, struct span name) {
    return (uint32_t)name_hash(directory, name);
}

bool unique_names_add_tree(struct unique_names *namer, struct tree *tree, struct error *error) {
    for (size_t i = 1; i < tree->count; i++) {
        const struct tree_node *item = &tree->nodes[i];
        if (entry_place(tree, item).offset != VIRTUAL_ENTRY &&
            !set_add(&namer->taken,
                     key_of(tree->nodes[item->parent].inode.inumber, tree_name(tree, item)), error))
            return false;
    }
    return true;
}

bool unique_names_has(const struct unique_names *namer, uint32_t directory, struct span name) {
    return set_has(&namer->taken, key_of(directory, name));
}

static bool spell(struct buffer *name, struct span wish, const char *ending, size_t limit,
                  struct error *error) {
    size_t length = MIN(wish.length, limit - MIN(strlen(ending), limit));

    while (length > 0 && length < wish.length && (wish.bytes[length] & 0xc0) == 0x80)
        length--; /* not inside a UTF-8 character */
    const struct span kept = length > 0 ? (struct span){wish.bytes, length} : span_of("_");
    const bool is_dots = span_is(kept, ".") || span_is(kept, "..");
    if (!buffer_set(name, kept, error))
        return false;
    for (char *at = name->bytes; at < name->bytes + name->length; at++)
        if (*at == '/' || *at == '\0' || is_dots)
            *at = '_';
    return buffer_append(name, ending, strlen(ending), error);
}

bool unique_names_pick(struct unique_names *namer, uint32_t directory, struct span wish,
                       const char *suffix, size_t limit, struct error *error) {
    char ending[32];

    snprintf(ending, sizeof ending, "%s", suffix);
    for (uint32_t tries = 1;; tries++) {
        if (!spell(&namer->name, wish, ending, limit, error))
            return false;
        const uint32_t key = key_of(directory, buffer_span(&namer->name));
        if (!set_has(&namer->taken, key))
            return set_add(&namer->taken, key, error);
        snprintf(ending, sizeof ending, "~%u%s",
                 tries <= FEW_TRIES ? tries : FEW_TRIES + ++namer->next, suffix);
    }
}

void unique_names_free(struct unique_names *namer) {
    set_free(&namer->taken);
    buffer_free(&namer->name);
}
