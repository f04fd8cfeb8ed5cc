/* The entries in which two versions of a directory differ. The format lists those that lie where
 * the bytes differ, and this file drops the ones that have only changed their place. */

#include "inspect/internal.h"

char *entry_list_add(struct entry_list *list, uint32_t name_length, uint32_t inumber,
                     struct error *error) {
    const size_t name_offset = list->names.length;

    if (!RESERVE(list->entries, list->capacity, list->count + 1, error))
        return NULL;
    if (!RESERVE(list->names.bytes, list->names.capacity, name_offset + name_length + 1, error))
        return NULL;
    list->names.length += name_length;
    list->entries[list->count] = (struct listed_entry){
        .name_offset = (uint32_t)name_offset, .name_length = name_length, .inumber = inumber};
    list->count++;
    return list->names.bytes + name_offset;
}

struct span listed_name(const struct entry_list *list, size_t index) {
    const struct listed_entry *entry = &list->entries[index];

    return (struct span){list->names.bytes + entry->name_offset, entry->name_length};
}

/* The name_getter for all entries of the changes CONTEXT: the removed ones, and then the added. */
static struct span changed_entry_name(void *context, uint32_t index) {
    const struct entry_changes *changes = context;

    if (index < changes->removed.count)
        return listed_name(&changes->removed, index);
    return listed_name(&changes->added, index - changes->removed.count);
}

/* Sets the `fate` of each removed entry whose name was added too, and of that added entry. The sort
 * is stable, so the two end up side by side, in that order. */
static bool pair_entries(struct entry_changes *changes, struct error *error) {
    const size_t removed_count = changes->removed.count;
    const size_t count = removed_count + changes->added.count;

    if (!RESERVE(changes->keys, changes->key_capacity, 2 * count, error))
        return false;
    for (uint32_t i = 0; i < count; i++)
        changes->keys[i] = (struct sort_key){.index = i};
    sort_names(changes->keys, count, changed_entry_name, changes);

    for (size_t i = 1; i < count; i++) {
        const uint32_t first = changes->keys[i - 1].index;
        const uint32_t second = changes->keys[i].index;
        if (first >= removed_count || second < removed_count)
            continue;
        if (!span_equal(changed_entry_name(changes, first), changed_entry_name(changes, second)))
            continue;
        struct listed_entry *removed = &changes->removed.entries[first];
        struct listed_entry *added = &changes->added.entries[second - removed_count];
        removed->fate = removed->inumber == added->inumber ? ENTRY_KEPT : ENTRY_REDIRECTED;
        added->fate = removed->fate;
    }
    return true;
}

static void drop_kept_entries(struct entry_list *list) {
    size_t count = 0;

    for (size_t i = 0; i < list->count; i++) {
        if (list->entries[i].fate == ENTRY_KEPT)
            continue;
        list->entries[count] = list->entries[i];
        count++;
    }
    list->count = count;
}

static void clear_entry_list(struct entry_list *list) {
    list->count = 0;
    list->names.length = 0;
}

/* Sets CHANGES to the entries that only the directory OLD has, and those that only NEW has. */
bool find_entry_changes(const struct volume *volume, const struct inode *old,
                        const struct inode *new, struct entry_changes *changes,
                        struct error *error) {
    clear_entry_list(&changes->removed);
    clear_entry_list(&changes->added);
    if (!volume->format->history->compare_directories(volume, old, new, changes, error))
        return false;
    if (changes->removed.count == 0 || changes->added.count == 0)
        return true;
    if (!pair_entries(changes, error))
        return false;
    drop_kept_entries(&changes->removed);
    drop_kept_entries(&changes->added);
    return true;
}

void entry_changes_free(struct entry_changes *changes) {
    free(changes->removed.entries);
    buffer_free(&changes->removed.names);
    free(changes->added.entries);
    buffer_free(&changes->added.names);
    free(changes->keys);
}
