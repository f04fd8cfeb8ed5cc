/* New names for entries whose own names are illegal, too long or taken, and for orphans. */
#include "recover/internal.h"

#include <stdio.h>

/* A name is tried with the endings "~1" to "~9". Later numbers come from one counter for all names,
 * so that many entries of the same name do not each search through the same taken numbers. */
enum { MAX_SEQUENTIAL_TRIES = 9 };

static uint32_t key_of_name(uint32_t directory, struct span name) {
    return (uint32_t)name_hash(directory, name);
}

/* Marks the name of each real entry in TREE as taken in its directory. */
bool unique_names_add_tree(struct unique_names *names, struct tree *tree, struct error *error) {
    for (size_t i = 1; i < tree->count; i++) {
        const struct tree_node *node = &tree->nodes[i];
        if (tree_entry_place(tree, node).offset == VIRTUAL_ENTRY)
            continue;
        const uint32_t directory = tree->nodes[node->parent].inode.inumber;
        if (!set_add(&names->taken, key_of_name(directory, tree_name(tree, node)), error))
            return false;
    }
    return true;
}

bool unique_names_has(const struct unique_names *names, uint32_t directory, struct span name) {
    return set_has(&names->taken, key_of_name(directory, name));
}

static bool is_utf8_continuation(char byte) {
    return (byte & 0xc0) == 0x80;
}

/* Returns the start of NAME, cut to at most MAX_LENGTH bytes but not inside a UTF-8 character. If
 * that leaves nothing, it returns "_". */
static struct span truncate_name(struct span name, size_t max_length) {
    size_t length = MIN(name.length, max_length);

    while (length > 0 && length < name.length && is_utf8_continuation(name.bytes[length]))
        length--;
    if (length == 0)
        return span_of("_");
    return (struct span){name.bytes, length};
}

/* Sets NAME to PREFERRED and then ENDING. PREFERRED is cut so that both fit in MAX_LENGTH bytes.
 * Each '/' or NUL in it becomes '_', as do the dots of "." and "..". */
static bool make_legal_name(struct buffer *name, struct span preferred, const char *ending,
                            size_t max_length, struct error *error) {
    const size_t ending_length = strlen(ending);
    const struct span stem = truncate_name(preferred, max_length - MIN(ending_length, max_length));
    const bool is_dots = span_is(stem, ".") || span_is(stem, "..");

    if (!buffer_set(name, stem, error))
        return false;
    for (size_t i = 0; i < name->length; i++)
        if (name->bytes[i] == '/' || name->bytes[i] == '\0' || is_dots)
            name->bytes[i] = '_';
    return buffer_append(name, ending, ending_length, error);
}

/* Returns the N for the next ending "~N", after TRIES names were found to be taken. */
static uint32_t next_ending_number(struct unique_names *names, uint32_t tries) {
    if (tries <= MAX_SEQUENTIAL_TRIES)
        return tries;
    names->serial++;
    return MAX_SEQUENTIAL_TRIES + names->serial;
}

/* Tries PREFERRED with SUFFIX, and then with "~N" before SUFFIX, until the name is free. */
bool unique_names_pick(struct unique_names *names, uint32_t directory, struct span preferred,
                       const char *suffix, size_t max_length, struct error *error) {
    char ending[32];

    snprintf(ending, sizeof ending, "%s", suffix);
    for (uint32_t tries = 1;; tries++) {
        if (!make_legal_name(&names->picked, preferred, ending, max_length, error))
            return false;
        const uint32_t key = key_of_name(directory, buffer_span(&names->picked));
        if (!set_has(&names->taken, key))
            return set_add(&names->taken, key, error);
        const uint32_t number = next_ending_number(names, tries);
        snprintf(ending, sizeof ending, "~%u%s", number, suffix);
    }
}

void unique_names_free(struct unique_names *names) {
    set_free(&names->taken);
    buffer_free(&names->picked);
}
