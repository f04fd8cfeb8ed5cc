#include "volume/volume.h"

#include <inttypes.h>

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

uint64_t name_hash(uint32_t directory, struct span name) {
    uint64_t hash = checksum_mix(directory, (uint64_t)name.length << 32);

    for (size_t i = 0; i < name.length; i++)
        hash = checksum_mix(hash, (uint8_t)name.bytes[i]);
    return hash;
}

/* Adds the node of KEYS[INDEX] to DUPLICATES if an earlier one has its hash, parent and name. */
static bool note_if_repeated(struct tree *tree, const struct sort_key *keys, size_t index,
                             struct set *duplicates, struct error *error) {
    const struct tree_node *item = &tree->nodes[keys[index].index];
    struct buffer name = {0};
    bool is_repeated = false;

    if (keys[index - 1].value != keys[index].value)
        return true;
    if (!buffer_set(&name, tree_name(tree, item), error))
        return false;
    for (size_t i = index; !is_repeated && i > 0 && keys[i - 1].value == keys[index].value; i--) {
        const struct tree_node *earlier = &tree->nodes[keys[i - 1].index];
        is_repeated = earlier->parent == item->parent &&
                      span_equal(tree_name(tree, earlier), buffer_span(&name));
    }
    buffer_free(&name);
    return !is_repeated || set_add(duplicates, keys[index].index, error);
}

/* Sorting by a hash of the directory and the name brings equal names together, in stored order. */
bool find_duplicate_names(struct tree *tree, struct set *duplicates, struct error *error) {
    const size_t count = MAX(tree->count, 1) - 1;
    struct sort_key *keys = allocate(2 * count, sizeof *keys, error);
    bool ok = true;

    set_free(duplicates);
    if (keys == NULL)
        return false;
    for (uint32_t i = 0; i < count; i++) {
        const struct tree_node *item = &tree->nodes[i + 1];
        keys[i] = (struct sort_key){.value = name_hash(item->parent, tree_name(tree, item)),
                                    .index = i + 1};
    }
    sort_keys(keys, count);
    for (size_t i = 1; ok && i < count; i++)
        ok = note_if_repeated(tree, keys, i, duplicates, error);
    free(keys);
    return ok;
}

bool is_duplicate(const struct tree *tree, const struct tree_node *item,
                  const struct set *duplicates) {
    return set_has(duplicates, (uint32_t)(item - tree->nodes));
}

bool check_stored_name(struct tree *tree, const struct tree_node *item,
                       const struct set *duplicates, struct error *error) {
    const struct span name = tree_name(tree, item);
    const char *flaw = name.length > tree_volume(tree)->format->max_name_length
                           ? "is too long for the format"
                           : flaw_of(name);
    const uint32_t offset =
        entry_place(tree, item).offset + tree_volume(tree)->format->features->name_offset;

    if (flaw == NULL && !is_duplicate(tree, item, duplicates))
        return true;
    return FAIL_DAMAGE(error, flaw != NULL ? DAMAGE_BAD_NAME : DAMAGE_DUPLICATE_NAME, offset,
                       "the name '%s' at offset %u %s", ESCAPE(name), offset,
                       flaw != NULL ? flaw : "is in its directory twice");
}

static bool check_limit(const struct format *format, uint64_t size, struct error *error) {
    return size <= format->max_file_size ||
           FAIL(error, FAULT_NO_ROOM, "it needs %" PRIu64 " bytes, but %s allows a file at most %u",
                size, format->name, format->max_file_size);
}

bool check_size(const struct volume *volume, uint64_t size, struct error *error) {
    return check_limit(volume->format, size, error) &&
           (size <= volume->max_file_size ||
            FAIL(error, FAULT_NO_ROOM,
                 "no room: it needs %" PRIu64 " bytes, but the whole image holds %u", size,
                 volume->max_file_size));
}

bool check_storable(const struct format *format, struct span name, uint32_t mode, uint64_t size,
                    struct error *error) {
    const char *flaw = flaw_of(name);

    if (flaw != NULL)
        return FAIL(error, FAULT_REFUSED, "the name %s", flaw);
    if (name.length > format->max_name_length)
        return FAIL(error, FAULT_REFUSED, "the name has %zu bytes, but %s allows at most %u",
                    name.length, format->name, format->max_name_length);
    if (format->features->forbids_commas && memchr(name.bytes, ',', name.length) != NULL)
        return FAIL(error, FAULT_REFUSED, "the name holds a comma, which ends a name in %s",
                    format->name);
    if ((mode & MODE_TYPE) == MODE_DIRECTORY && !format->features->has_directories)
        return FAIL(error, FAULT_REFUSED, "the %s format has no directories", format->name);
    return check_limit(format, size, error);
}
