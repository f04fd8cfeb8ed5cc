/* Indexes of directories' names, so that a lookup need not read a whole directory.
 *
 * An index is a hash table from a name to the position of its entry. It holds no names: the format
 * confirms a match by reading the entry at that position. A name that the index lacks is taken to
 * be missing, so a format must report each entry that an edit adds, removes or moves.
 *
 * path.c builds the index of a directory once that has been searched a few times. An index can be
 * dropped at any time, and all are when a transaction is aborted or the image is unlocked. */
#include "volume/internal.h"

enum { MIN_BUCKETS = 16 };

#define NO_NAME UINT32_MAX

struct indexed_name {
    uint32_t hash, position;
    uint32_t next; /* the index of the next name in its bucket, or NO_NAME */
};

/* ---- The hash table ---- */

static uint32_t hash_of_name(struct span name) {
    const uint64_t hash = checksum_mix(mix_text(0, name), name.length);

    return (uint32_t)(hash ^ hash >> 32);
}

static uint32_t *bucket_of(const struct name_index *index, uint32_t hash) {
    return &index->buckets[hash & (index->bucket_count - 1)];
}

static void link_name(struct name_index *index, uint32_t number) {
    uint32_t *bucket = bucket_of(index, index->names[number].hash);

    index->names[number].next = *bucket;
    *bucket = number;
}

/* Returns the link that leads to the name with HASH at POSITION, or that is NO_NAME. */
static uint32_t *find_link(const struct name_index *index, uint32_t hash, uint32_t position) {
    uint32_t *link = bucket_of(index, hash);

    while (*link != NO_NAME) {
        struct indexed_name *name = &index->names[*link];
        if (name->hash == hash && name->position == position)
            break;
        link = &name->next;
    }
    return link;
}

static bool double_buckets(struct name_index *index, struct error *error) {
    const size_t count = MAX(2 * index->bucket_count, MIN_BUCKETS);
    uint32_t *buckets = allocate(count, sizeof *buckets, error);

    if (buckets == NULL)
        return false;
    free(index->buckets);
    index->buckets = buckets;
    index->bucket_count = count;
    memset(buckets, 0xff, count * sizeof *buckets); /* NO_NAME */
    for (uint32_t i = 0; i < index->count; i++)
        link_name(index, i);
    return true;
}

bool name_index_insert(struct name_index *index, struct span name, uint32_t position,
                       struct error *error) {
    if (index->count == index->bucket_count && !double_buckets(index, error))
        return false;
    if (!RESERVE(index->names, index->capacity, index->count + 1, error))
        return false;
    index->names[index->count] =
        (struct indexed_name){.hash = hash_of_name(name), .position = position};
    link_name(index, (uint32_t)index->count);
    index->count++;
    return true;
}

/* Sets ENTRY to that of NAME in DIRECTORY. Of two with one name, it takes the first, as a search
 * from the start would. */
bool name_index_find(const struct name_index *index, const struct volume *volume,
                     const struct inode *directory, struct span name, struct entry *entry) {
    const uint32_t hash = hash_of_name(name);
    bool is_found = false;

    if (index->count == 0)
        return false;
    for (uint32_t i = *bucket_of(index, hash); i != NO_NAME; i = index->names[i].next) {
        struct entry candidate = {.name = name, .position = index->names[i].position};
        if (index->names[i].hash != hash || (is_found && candidate.position > entry->position))
            continue;
        if (!volume->format->read->read_entry_at(volume, directory, &candidate))
            continue;
        if (span_equal(candidate.name, name)) {
            *entry = candidate;
            is_found = true;
        }
    }
    return is_found;
}

void name_index_clear(struct name_index *index) {
    free(index->names);
    free(index->buckets);
    *index = (struct name_index){0};
}

/* ---- A volume's indexes ---- */

/* Returns the index of DIRECTORY, which is not built yet if it is new, or NULL on failure. */
struct name_index *name_index_of(struct volume *volume, uint32_t directory, struct error *error) {
    struct name_indexes *all = &volume->name_indexes;
    const uint32_t number = set_get(&all->numbers, directory);

    if (number != 0)
        return &all->indexes[number - 1];
    if (!RESERVE(all->indexes, all->capacity, all->count + 1, error))
        return NULL;
    if (!set_put(&all->numbers, directory, (uint32_t)all->count + 1, error))
        return NULL;
    all->indexes[all->count] = (struct name_index){0};
    all->count++;
    return &all->indexes[all->count - 1];
}

/* Returns the index of DIRECTORY if that is built, or else NULL. */
static struct name_index *built_index(const struct volume *volume, uint32_t directory) {
    const struct name_indexes *all = &volume->name_indexes;
    const uint32_t number = set_get(&all->numbers, directory);

    if (number == 0 || !all->indexes[number - 1].is_built)
        return NULL;
    return &all->indexes[number - 1];
}

void drop_name_index(struct volume *volume, uint32_t directory) {
    struct name_index *index = built_index(volume, directory);

    if (index != NULL)
        name_index_clear(index);
}

void drop_name_indexes(struct volume *volume) {
    struct name_indexes *all = &volume->name_indexes;

    for (size_t i = 0; i < all->count; i++)
        name_index_clear(&all->indexes[i]);
    free(all->indexes);
    set_free(&all->numbers);
    *all = (struct name_indexes){.are_allowed = all->are_allowed};
}

/* ---- Keeping up with edits ---- */

bool note_entry_added(struct volume *volume, uint32_t directory, struct span name,
                      uint32_t position, struct error *error) {
    struct name_index *index = built_index(volume, directory);

    if (index == NULL)
        return true;
    return name_index_insert(index, name, position, error);
}

/* Returns the link that leads to ENTRY in INDEX, which may be NULL. If it is not there, another
 * program has changed the directory. This then drops INDEX, and returns NULL. */
static uint32_t *find_reported_entry(struct name_index *index, const struct entry *entry) {
    if (index == NULL)
        return NULL;
    if (index->count > 0) {
        uint32_t *link = find_link(index, hash_of_name(entry->name), entry->position);
        if (*link != NO_NAME)
            return link;
    }
    name_index_clear(index);
    return NULL;
}

void note_entry_removed(struct volume *volume, uint32_t directory, const struct entry *entry) {
    struct name_index *index = built_index(volume, directory);
    uint32_t *link = find_reported_entry(index, entry);

    if (link == NULL)
        return;
    const uint32_t number = *link;
    *link = index->names[number].next;
    index->count--;
    if (number == index->count)
        return;

    /* The last name takes the place that has become free. */
    const struct indexed_name *last = &index->names[index->count];
    link = bucket_of(index, last->hash);
    while (*link != index->count)
        link = &index->names[*link].next;
    *link = number;
    index->names[number] = *last;
}

void note_entry_moved(struct volume *volume, uint32_t directory, const struct entry *entry,
                      uint32_t new_position) {
    struct name_index *index = built_index(volume, directory);
    const uint32_t *link = find_reported_entry(index, entry);

    if (link != NULL)
        index->names[*link].position = new_position;
}

void note_entries_shifted(struct volume *volume, uint32_t directory, uint32_t position,
                          uint32_t distance) {
    const struct name_index *index = built_index(volume, directory);

    if (index == NULL)
        return;
    struct indexed_name *names = index->names;
    const size_t count = index->count;
    for (size_t i = 0; i < count; i++) {
        const uint32_t is_later = names[i].position > position; /* a branch would be slower */
        names[i].position -= is_later * distance;
    }
}
