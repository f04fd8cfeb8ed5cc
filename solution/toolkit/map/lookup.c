#include "map/map.h"

/* The field of one table that says most about the way to a node. */
struct sighting {
    const struct inode *node;
    struct lead lead;
    int64_t worth;
};

/* A pointer says more than a count, and the last that does not lead past the inode says most. */
static bool weigh_field(void *context, const struct field *field, struct error *error) {
    struct sighting *best = context;
    const int64_t worth = field->target == 0                   ? 1
                          : field->target > best->node->offset ? 2
                                                               : 2 + field->target;
    const bool is_entry = strcmp(field->heading.structure, best->lead.place->part.structure) != 0;

    (void)error;
    if (!field_leads_to(field, best->node->inumber) || worth <= best->worth)
        return true;
    best->worth = worth;
    best->lead.target = field->target;
    snprintf(best->lead.says, sizeof best->lead.says, "%s%s%s: %.200s",
             is_entry ? numbered("entry", field->heading.number).text : "", is_entry ? ", " : "",
             field_name(field).text, meaning_text(field).text);
    return true;
}

static void add_lead(struct lookup_drawing *lookup, const struct atlas *atlas,
                     const struct lead *lead) {
    for (const struct lead *old = lookup->leads; old < lookup->leads + lookup->count; old++)
        if (old->place == lead->place && strcmp(old->says, lead->says) == 0)
            return;
    lookup->is_lit[lead->place - atlas->places] = true;
    if (lookup->count < MAX_LEADS)
        lookup->leads[lookup->count++] = *lead;
}

static bool add_tables(struct lookup_drawing *lookup, const struct atlas *atlas,
                       const struct inode *node, struct error *error) {
    static const enum extent_kind order[] = {KIND_CHECKPOINT, KIND_SUPERBLOCK, KIND_BITMAP,
                                             KIND_IMAP};

    for (size_t i = 0; i < COUNT_OF(order); i++)
        for (const struct place *place = atlas->places; place < atlas->places + atlas->count;
             place++) {
            if (place->part.kind != order[i] || !is_present(place))
                continue;
            struct sighting best = {node, {.place = place}, 0};
            if (!describe_place(atlas, place, weigh_field, &best, error))
                return false;
            if (best.worth > 0)
                add_lead(lookup, atlas, &best.lead);
        }
    return true;
}

static bool is_owned_by(const struct atlas *atlas, const struct place *place, uint32_t id) {
    return is_present(place) && place->part.owner >= 0 &&
           atlas->names[place->part.owner].node.inumber == id;
}

/* NEXT is NULL for the last component. */
static void add_owned(struct lookup_drawing *lookup, const struct atlas *atlas,
                      const struct inode *node, const struct component *next) {
    const bool has_inodes = atlas->job->volume->format->features->inode_size > 0;
    struct lead inode = {0}, block = {0};

    for (const struct place *place = atlas->places; place < atlas->places + atlas->count; place++) {
        if (!is_owned_by(atlas, place, node->inumber))
            continue;
        lookup->is_lit[place - atlas->places] |= next == NULL;
        if (place->part.kind == KIND_INODE)
            inode.place = place;
        else if (is_block(&place->part) &&
                 (next != NULL ? part_has(&place->part, next->entry.offset)
                               : place->part.position == 0))
            block.place = place;
    }
    snprintf(inode.says, sizeof inode.says, "%s, size %u", type_name(node->permissions),
             node->size);
    if (next == NULL) {
        snprintf(block.says, sizeof block.says, "the start of its %u byte%s", node->size,
                 plural(node->size));
    } else {
        block.is_inumber = has_inodes;
        block.target = has_inodes ? next->inode.offset : 0;
        snprintf(block.says, sizeof block.says, "'%s' %s %u", ESCAPE(next->entry.name),
                 has_inodes ? "is inumber" : "starts in block", next->inode.inumber);
    }
    if (inode.place != NULL)
        add_lead(lookup, atlas, &inode);
    if (block.place != NULL)
        add_lead(lookup, atlas, &block);
}

/* A table whose words chain a file's blocks together, as a FAT's do. */
struct chain {
    struct lead lead;
    uint32_t first;
    size_t used;
};

static bool add_link(void *context, const struct field *field, struct error *error) {
    enum { ROOM = 60 };
    struct chain *chain = context;

    (void)error;
    if ((chain->used > 0 || field->index == chain->first) && chain->used <= ROOM)
        chain->used += (size_t)snprintf(
            chain->lead.says + chain->used, sizeof chain->lead.says - chain->used, "%s%s: %.40s",
            chain->used > 0 ? ", " : "", field_name(field).text, meaning_text(field).text);
    return true;
}

static bool add_last(struct lookup_drawing *lookup, struct atlas *atlas, uint32_t id,
                     struct error *error) {
    const int32_t name = way_name(lookup->way, atlas);

    for (struct place *place = atlas->places; place < atlas->places + atlas->count; place++) {
        struct chain chain = {{.place = place}, id, 0};
        if (!is_owned_by(atlas, place, id))
            continue;
        if (name >= 0 && atlas->names[name].node.inumber == id)
            place->part.owner = name;
        if (place->part.kind == KIND_TABLE &&
            !describe_place(atlas, place, add_link, &chain, error))
            return false;
        if (chain.used > 0)
            add_lead(lookup, atlas, &chain.lead);
    }
    return true;
}

bool lookup_take(struct lookup_drawing *lookup, struct atlas *atlas, const struct lookup *way,
                 struct error *error) {
    const struct resolved_path *trail = &way->path;

    lookup->way = way;
    if ((lookup->is_lit = allocate(atlas->count + 1, sizeof *lookup->is_lit, error)) == NULL)
        return false;
    lookup->stops_left_out = trail->count - MIN(trail->count, MAX_STOPS);
    for (size_t i = 0; i < trail->count; i += 1 + (i == 0 ? lookup->stops_left_out : 0)) {
        const struct component *stop = &trail->components[i];
        if (!add_tables(lookup, atlas, &stop->inode, error))
            return false;
        add_owned(lookup, atlas, &stop->inode, i + 1 < trail->count ? stop + 1 : NULL);
    }
    return add_last(lookup, atlas, path_last(trail)->inode.inumber, error);
}

bool is_lead(const struct lookup_drawing *lookup, const struct place *place) {
    for (size_t i = 0; i < lookup->count; i++)
        if (lookup->leads[i].place == place)
            return true;
    return false;
}
