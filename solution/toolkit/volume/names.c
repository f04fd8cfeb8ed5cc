/* Checking names and sizes: those that an image holds already, where a bad one is damage, and those
 * of a new file, which its format may be unable to store. */
#include "volume/internal.h"

#include <inttypes.h>

/* Returns why no format can have NAME, as the end of a sentence, or NULL if it is a valid name. */
static const char *why_name_is_invalid(struct span name) {
    if (name.length == 0)
        return "is empty";
    if (span_is(name, ".") || span_is(name, ".."))
        return "is reserved for paths";
    if (memchr(name.bytes, '/', name.length) != NULL)
        return "holds a '/'";
    if (memchr(name.bytes, '\0', name.length) != NULL)
        return "holds a NUL byte";
    return NULL;
}

/* ---- The names in an image ---- */

uint64_t name_hash(uint32_t directory, struct span name) {
    const uint64_t seed = checksum_mix(directory, (uint64_t)name.length << 32);

    return mix_text(seed, name);
}

/* KEYS holds the indexes of nodes, sorted by name_hash. Returns whether a node before KEYS[INDEX]
 * has the same hash and the same parent as that one, and is called NAME. */
static bool has_earlier_duplicate(const struct tree *tree, const struct sort_key *keys,
                                  size_t index, struct span name) {
    const uint32_t parent = tree->nodes[keys[index].index].parent;

    for (size_t i = index; i > 0 && keys[i - 1].value == keys[index].value; i--) {
        const struct tree_node *earlier = &tree->nodes[keys[i - 1].index];
        if (earlier->parent == parent && span_equal(tree_name(tree, earlier), name))
            return true;
    }
    return false;
}

/* Adds the node of KEYS[INDEX] to DUPLICATES if an earlier key's node has its parent and name. */
static bool add_if_duplicate(const struct tree *tree, const struct sort_key *keys, size_t index,
                             struct set *duplicates, struct error *error) {
    const struct tree_node *node = &tree->nodes[keys[index].index];
    struct buffer name = {0}; /* a copy, as the next tree_name may overwrite the original */

    if (keys[index - 1].value != keys[index].value)
        return true;
    if (!buffer_set(&name, tree_name(tree, node), error))
        return false;
    const bool is_repeated = has_earlier_duplicate(tree, keys, index, buffer_span(&name));
    buffer_free(&name);
    if (!is_repeated)
        return true;
    return set_add(duplicates, keys[index].index, error);
}

/* Sets DUPLICATES to the index of each node whose name an earlier entry of its directory has.
 * Sorting by a hash of the directory and the name brings equal names together, in stored order. */
bool find_duplicate_names(struct tree *tree, struct set *duplicates, struct error *error) {
    const size_t count = tree->count > 0 ? tree->count - 1 : 0; /* all nodes but the top */
    struct sort_key *keys = allocate(2 * count, sizeof *keys, error);

    set_free(duplicates);
    if (keys == NULL)
        return false;
    for (uint32_t i = 0; i < count; i++) {
        const struct tree_node *node = &tree->nodes[i + 1];
        const uint64_t hash = name_hash(node->parent, tree_name(tree, node));
        keys[i] = (struct sort_key){.value = hash, .index = i + 1};
    }
    sort_keys(keys, count);
    for (size_t i = 1; i < count; i++) {
        if (!add_if_duplicate(tree, keys, i, duplicates, error)) {
            free(keys);
            return false;
        }
    }
    free(keys);
    return true;
}

bool has_duplicate_name(const struct tree *tree, const struct tree_node *node,
                        const struct set *duplicates) {
    return set_has(duplicates, (uint32_t)(node - tree->nodes));
}

/* Fails with damage if the name of NODE is too long or invalid, or if it is among DUPLICATES. */
bool check_stored_name(struct tree *tree, const struct tree_node *node,
                       const struct set *duplicates, struct error *error) {
    const struct format *format = tree_volume(tree)->format;
    const struct span name = tree_name(tree, node);
    const uint32_t offset = tree_entry_place(tree, node).offset + format->features->name_offset;
    const bool is_too_long = name.length > format->max_name_length;
    const char *reason = is_too_long ? "is too long for the format" : why_name_is_invalid(name);

    if (reason != NULL)
        return FAIL_DAMAGE(error, DAMAGE_BAD_NAME, offset, "the name '%s' at offset %u %s",
                           ESCAPE(name), offset, reason);
    if (has_duplicate_name(tree, node, duplicates))
        return FAIL_DAMAGE(error, DAMAGE_DUPLICATE_NAME, offset,
                           "the name '%s' at offset %u is in its directory twice", ESCAPE(name),
                           offset);
    return true;
}

/* ---- New files ---- */

static bool check_max_file_size(const struct format *format, uint64_t size, struct error *error) {
    if (size > format->max_file_size)
        return FAIL(error, FAULT_NO_ROOM,
                    "it needs %" PRIu64 " bytes, but %s allows a file at most %u", size,
                    format->name, format->max_file_size);
    return true;
}

/* Fails if a file of SIZE bytes is too large for the volume's format, or for the whole volume. */
bool check_file_size(const struct volume *volume, uint64_t size, struct error *error) {
    if (!check_max_file_size(volume->format, size, error))
        return false;
    if (size > volume->max_file_size)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: it needs %" PRIu64 " bytes, but the whole image holds %u", size,
                    volume->max_file_size);
    return true;
}

bool check_storable(const struct format *format, struct span name, uint32_t mode, uint64_t size,
                    struct error *error) {
    const char *reason = why_name_is_invalid(name);

    if (reason != NULL)
        return FAIL(error, FAULT_REFUSED, "the name %s", reason);
    if (name.length > format->max_name_length)
        return FAIL(error, FAULT_REFUSED, "the name has %zu bytes, but %s allows at most %u",
                    name.length, format->name, format->max_name_length);
    if (format->features->forbids_commas && memchr(name.bytes, ',', name.length) != NULL)
        return FAIL(error, FAULT_REFUSED, "the name holds a comma, which ends a name in %s",
                    format->name);
    if ((mode & MODE_TYPE) == MODE_DIRECTORY && !format->features->has_directories)
        return FAIL(error, FAULT_REFUSED, "the %s format has no directories", format->name);
    return check_max_file_size(format, size, error);
}
