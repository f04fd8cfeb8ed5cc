#include "map/map.h"

#include <stdio.h>

/* In an image of few parts, a short run of a file is taken block by block, as a textbook does. */
enum { FEW_PARTS = 2000, SHORT_RUN = 4 };

static bool push_index(struct indexes *indexes, size_t index, struct error *error) {
    if (!RESERVE(indexes->at, indexes->capacity, indexes->count + 1, error))
        return false;
    indexes->at[indexes->count++] = (uint32_t)index;
    return true;
}

static bool add_name(struct timeline *timeline, struct name name, const char *text, int32_t *index,
                     struct error *error) {
    struct atlas *atlas = timeline->atlas;
    const uint32_t head[] = {name.parent >= 0 ? atlas->names[name.parent].node.inumber
                                              : (uint32_t)name.parent,
                             name.node.inumber, name.node.offset};
    char key[NAME_KEY_HEAD + sizeof(struct escaped)];

    memcpy(key, head, NAME_KEY_HEAD);
    memcpy(key + NAME_KEY_HEAD, text, strlen(text) + 1);
    if (!intern(&atlas->keys, (struct span){key, NAME_KEY_HEAD + strlen(text)}, &name.key, error))
        return false;
    while (timeline->latest.count <= name.key)
        if (!push_index(&timeline->latest, 0, error))
            return false;

    *index = (int32_t)timeline->latest.at[name.key] - 1;
    if (*index >= 0 && atlas->names[*index].life.oldest + 1 == name.life.newest) {
        atlas->names[*index].life.oldest++;
        return true;
    }
    if (!RESERVE(atlas->names, atlas->name_capacity, atlas->name_count + 1, error))
        return false;
    *index = (int32_t)atlas->name_count;
    atlas->names[atlas->name_count++] = name;
    timeline->latest.at[name.key] = (uint32_t)atlas->name_count;
    return true;
}

static bool is_cut(struct span text, const char *shown) {
    char piece[ESCAPED_CHAR_SIZE];

    while (text.length > 0) {
        const size_t length = escape_next(&text, piece);
        if (strncmp(shown, piece, length) != 0)
            return true;
        shown += length;
    }
    return false;
}

/* Sets NAMES, for each item. The top of the orphans is made up, and has none. */
static bool add_names(struct timeline *timeline, struct tree *tree, int32_t *names, bool are_lost,
                      struct error *error) {
    const uint32_t age = (uint32_t)timeline->atlas->moment_count;

    for (const struct tree_node *item = tree->count > 0 ? tree->nodes : NULL, *next; item != NULL;
         item = next) {
        const struct span text = item == tree->nodes ? span_of("") : tree_name(tree, item);
        struct escaped shown = escape(text);
        next = tree_next(tree, item);
        const struct name name = {item->inode,
                                  {age, age},
                                  item == tree->nodes ? NO_OWNER : names[item->parent],
                                  0,
                                  entry_place(tree, item).offset,
                                  next != NULL && next->depth > item->depth};
        if (is_cut(text, shown.text)) { /* the id keeps it apart from its neighbours */
            const size_t used = strlen(shown.text);
            snprintf(shown.text + used, sizeof shown.text - used, "#%u", item->inode.inumber);
            timeline->atlas->has_cut_names = true;
        }
        if (are_lost && item == tree->nodes)
            names[0] = ORPHAN;
        else if (!add_name(timeline, name, shown.text, &names[item - tree->nodes], error))
            return false;
    }
    return true;
}

/* Cuts off what lies before UNTIL, and returns that. */
static struct extent take_head(struct extent *part, uint32_t until) {
    struct extent head = *part;

    head.length = MIN(until, part_end(part)) - part->offset;
    part->offset += head.length;
    part->position += head.length;
    part->length -= head.length;
    return head;
}

static bool add_place(struct timeline *timeline, struct place place, struct error *error) {
    struct atlas *atlas = timeline->atlas;

    if (!RESERVE(atlas->places, atlas->capacity, atlas->count + 1, error))
        return false;
    atlas->places[atlas->count++] = place;
    return place.life.oldest < atlas->moment_count ||
           push_index(&timeline->now, atlas->count - 1, error);
}

/* Whether the bytes that the two share play the same part. The CR is written anew each time. */
static bool is_same(const struct atlas *atlas, const struct extent *a, const struct extent *b) {
    return a->kind == b->kind && a->kind != KIND_CHECKPOINT && a->is_live == b->is_live &&
           a->offset - a->position == b->offset - b->position &&
           (a->kind == KIND_DATA || (a->offset == b->offset && a->length == b->length)) &&
           (a->owner < 0 || b->owner < 0
                ? a->owner == b->owner
                : atlas->names[a->owner].node.inumber == atlas->names[b->owner].node.inumber);
}

/* Takes the start of PART, as far as it has one fate. A write in the middle of a file parts a run.
 */
static bool merge_head(struct timeline *timeline, struct extent *part, struct error *error) {
    struct atlas *atlas = timeline->atlas;
    const struct indexes *last = &timeline->last;
    const uint32_t age = (uint32_t)atlas->moment_count;

    while (timeline->next < last->count &&
           part_end(&atlas->places[last->at[timeline->next]].part) <= part->offset)
        timeline->next++;
    struct place *known =
        timeline->next < last->count ? &atlas->places[last->at[timeline->next]] : NULL;

    if (known == NULL || known->part.offset > part->offset || !is_same(atlas, &known->part, part)) {
        const uint32_t until = known == NULL || part->kind != KIND_DATA ? UINT32_MAX
                               : known->part.offset > part->offset      ? known->part.offset
                                                                        : part_end(&known->part);
        return add_place(timeline, (struct place){take_head(part, until), {age, age}}, error);
    }
    if (known->part.offset < part->offset)
        return add_place(timeline,
                         (struct place){take_head(&known->part, part->offset), known->life}, error);
    const struct extent shared = take_head(part, part_end(&known->part));
    if (shared.length < known->part.length)
        return add_place(
            timeline,
            (struct place){take_head(&known->part, part_end(&shared)), {known->life.newest, age}},
            error);
    known->life.oldest = age;
    return push_index(&timeline->now, last->at[timeline->next++], error);
}

static bool add_parts(struct timeline *timeline, struct layout *layout, const int32_t *names,
                      struct error *error) {
    const uint32_t block = layout->volume->format->block_size;
    bool ok = true;

    if (!layout_sort(layout, error))
        return false;
    for (size_t i = 0; ok && i < layout->count; i++) {
        struct extent rest = layout->extents[i];
        const bool is_short = layout->count <= FEW_PARTS && rest.kind == KIND_DATA &&
                              rest.length <= SHORT_RUN * block;
        if (rest.kind == KIND_INODE && timeline->atlas->moment_count == 0 &&
            set_has(&timeline->atlas->rebuild.unnumbered, (uint32_t)rest.number))
            rest.number = NO_NUMBER; /* the rescue made it up */
        if (rest.owner >= 0) {
            const struct owner *owner = &layout->owners[rest.owner];
            rest.owner = owner->is_orphan
                             ? names[layout->tree->count +
                                     (size_t)(owner->node - layout->orphans.tree.nodes)]
                             : names[owner->node - layout->tree->nodes];
        }
        while (ok && rest.length > 0) {
            struct extent part = take_head(
                &rest, is_short && rest.length > block ? rest.offset + block : UINT32_MAX);
            while (ok && part.length > 0)
                ok = merge_head(timeline, &part, error);
        }
    }
    return ok;
}

bool timeline_add(struct timeline *timeline, struct layout *layout, struct error *error) {
    const size_t named = layout->tree != NULL ? layout->tree->count : 0;
    int32_t *names = allocate(named + layout->orphans.tree.count + 1, sizeof *names, error);
    const struct indexes spare = timeline->last;

    timeline->last = timeline->now;
    timeline->now = (struct indexes){spare.at, 0, spare.capacity};
    timeline->next = 0;
    timeline->work += named + layout->count;
    const bool ok = names != NULL &&
                    (named == 0 || add_names(timeline, layout->tree, names, false, error)) &&
                    add_names(timeline, &layout->orphans.tree, names + named, true, error) &&
                    add_parts(timeline, layout, names, error);
    free(names);
    return ok;
}

void timeline_free(struct timeline *timeline) {
    free(timeline->latest.at);
    free(timeline->last.at);
    free(timeline->now.at);
}
