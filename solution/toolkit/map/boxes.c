#include "map/map.h"

enum { MAX_RUNS = 24 /* of one path, in its own figure */ };

struct packer {
    struct boxes *boxes;
    const struct atlas *atlas;
    const struct lookup_drawing *lookup;
    uint32_t covered;
    size_t extent, checkpoints; /* the first that may lie ahead; how many have yet to end */
    struct error *error;
};

struct words place_name(const struct atlas *atlas, const struct place *place) {
    const struct extent *part = &place->part;
    const uint32_t size = atlas->job->volume->format->block_size, first = part->position / size,
                   last = (part->position + part->length - 1) / size;
    const char *noun = part->kind == KIND_DATA ? "data" : "directory";
    struct words name;

    if (!is_block(part))
        return numbered(part->kind == KIND_RECORD ? "record" : part->structure, part->number);
    if (first == 0 && atlas->names[part->owner].node.size <= size && last == 0)
        return numbered(noun, NO_NUMBER);
    snprintf(name.text, sizeof name.text, first == last ? "%s[%u]" : "%s[%u-%u]", noun, first,
             last);
    return name;
}

const char *space_name(const struct atlas *atlas, enum extent_kind kind) {
    const struct features *features = atlas->job->volume->format->features;

    if (kind == KIND_TABLE && features->table_name != NULL)
        return features->inode_size > 0 ? "unused inodes" : features->table_name;
    return !atlas->rebuild.is_open && kind == KIND_DEAD ? "unknown" : looks[kind].label;
}

static bool add_box(struct packer *packer, const struct box *box) {
    struct boxes *boxes = packer->boxes;

    if (!RESERVE(boxes->at, boxes->capacity, boxes->count + 1, packer->error))
        return false;
    boxes->at[boxes->count++] = *box;
    boxes->caption_count += box->role == BOX_CAPTION;
    packer->covered = MAX(packer->covered, box->offset + box->length);
    return true;
}

static bool add_place_box(struct packer *packer, const struct place *place) {
    const struct atlas *atlas = packer->atlas;
    const struct extent *part = &place->part;
    const bool is_dead = !is_present(place) && part->kind != KIND_RECORD;
    struct box box = {
        BOX_PLACE,
        is_dead ? KIND_DEAD : part->kind,
        part->offset,
        part->length,
        place,
        .is_dim = packer->lookup != NULL && !packer->lookup->is_lit[place - atlas->places]};

    snprintf(box.name.text, sizeof box.name.text, "%s%.40s",
             place->life.newest > 0 ? "old "
             : is_dead              ? "lost "
                                    : "",
             place_name(atlas, place).text);
    if (part->owner >= 0)
        box.detail = name_path(atlas, part->owner);
    if (part_end(part) == atlas->job->volume->file.image.size && atlas->end - part_end(part) < 4096)
        box.length =
            atlas->end - part->offset; /* a file may end without its last block's padding */
    return add_box(packer, &box);
}

static bool has_lit_note(const struct packer *packer, uint32_t start, uint32_t end) {
    const struct atlas *atlas = packer->atlas;

    for (size_t i = 0; i < atlas->count && atlas->places[i].part.offset < end; i++)
        if (packer->lookup->is_lit[i] && atlas->places[i].part.offset >= start)
            return true;
    return false;
}

static bool add_space(struct packer *packer, enum box_role role, enum extent_kind kind,
                      uint32_t end) {
    struct box box = {role, kind, packer->covered, end - packer->covered,
                      .is_dim =
                          packer->lookup != NULL && !has_lit_note(packer, packer->covered, end)};

    snprintf(box.name.text, sizeof box.name.text, "%s",
             role == BOX_GAP       ? "\xe2\x80\xa6"
             : role == BOX_MISSING ? "past the file's end"
                                   : space_name(packer->atlas, kind));
    box.detail = escape(span_of(size_text(box.length).text));
    return add_box(packer, &box);
}

/* The survey's extent where the boxes have got to, or dead space up to the end. */
static struct byte_range extent_ahead(struct packer *packer) {
    const struct block_map *block_map = &packer->atlas->block_map;

    for (; packer->extent < block_map->count; packer->extent++) {
        const struct byte_range *extent = &block_map->ranges[packer->extent];
        if (extent->offset + extent->length > packer->covered)
            return *extent;
    }
    return (struct byte_range){0, packer->atlas->end, NO_OWNER, KIND_DEAD};
}

/* Sets CAPTION to the next, if there is one. FROM is where the last box began. */
static bool caption_ahead(const struct packer *packer, uint32_t from, struct box *caption) {
    const struct atlas *atlas = packer->atlas;
    const struct segment_usage *segments = &atlas->block_map.segments;

    *caption = (struct box){.role = BOX_CAPTION};
    if (packer->checkpoints > 0) {
        const struct checkpoint *next = &atlas->history.checkpoints[packer->checkpoints - 1];
        caption->offset = MIN(next->end, atlas->end);
        snprintf(caption->name.text, sizeof caption->name.text, "checkpoint %u ends", next->number);
        caption->detail = escape(next->summary);
        return true;
    }
    for (uint32_t i = 0; i < segments->count; i++) {
        caption->offset = (i + 1) * (atlas->block_map.end / segments->count);
        if (caption->offset <= from || segments->live[i] == 0)
            continue;
        snprintf(caption->name.text, sizeof caption->name.text, "segment %u ends", i + 1);
        snprintf(caption->detail.text, sizeof caption->detail.text, "%u%% live",
                 live_percent(segments, i));
        return true;
    }
    return false;
}

/* Adds the spaces and captions up to END. */
static bool fill_to(struct packer *packer, uint32_t end) {
    const struct boxes *boxes = packer->boxes;
    const uint32_t size = (uint32_t)MIN(packer->atlas->job->volume->file.image.size, UINT32_MAX);
    struct box caption;

    while (boxes->count <= MAX_BOXES) {
        const bool has_caption = caption_ahead(
            packer, boxes->count > 0 ? boxes->at[boxes->count - 1].offset : 0, &caption);
        const struct byte_range extent = extent_ahead(packer);
        bool ok;
        if (has_caption && caption.offset <= packer->covered) {
            packer->checkpoints -= packer->checkpoints > 0;
            ok = add_box(packer, &caption);
        } else if (packer->covered < end && packer->covered >= size) {
            ok = add_space(packer, BOX_MISSING, KIND_FREE,
                           MIN(end, has_caption ? caption.offset : end));
        } else if (packer->covered < end) {
            ok = add_space(packer, BOX_SPACE, extent.kind,
                           MIN(MIN(MIN(end, size), extent.offset + extent.length),
                               has_caption ? caption.offset : end));
        } else {
            break;
        }
        if (!ok)
            return false;
    }
    return true;
}

bool boxes_of_image(struct boxes *boxes, const struct atlas *atlas,
                    const struct lookup_drawing *lookup, struct error *error) {
    struct packer packer = {boxes, atlas, lookup, .checkpoints = atlas->history.count,
                            .error = error};
    bool ok = true;

    for (const struct place *place = atlas->places;
         ok && place < atlas->places + atlas->count && boxes->count <= MAX_BOXES; place++)
        if (!is_note(&place->part) &&
            (place->life.newest == 0 || place->part.offset >= packer.covered))
            ok = fill_to(&packer, place->part.offset) && add_place_box(&packer, place);
    return ok && fill_to(&packer, atlas->end);
}

/* A note on the path's blocks brings in the whole table that it lies in. */
bool boxes_of_lookup(struct boxes *boxes, const struct atlas *atlas,
                     const struct lookup_drawing *lookup, struct error *error) {
    struct packer packer = {boxes, atlas, lookup, .error = error};
    size_t runs = 0;
    bool ok = true;

    for (const struct place *place = atlas->places; ok && place < atlas->places + atlas->count;
         place++) {
        const struct extent *part = &place->part;
        if (!lookup->is_lit[place - atlas->places] || part->kind == KIND_SUMMARY ||
            (is_note(part) && part->offset < packer.covered))
            continue;
        if (!is_lead(lookup, place) && ++runs > MAX_RUNS) {
            boxes->runs_left_out++;
            continue;
        }
        const uint32_t before = packer.covered;
        packer.covered = part->offset;
        const struct byte_range table = extent_ahead(&packer);
        const uint32_t start = is_note(part) ? MAX(table.offset, before) : part->offset;
        packer.covered = before;
        ok = (start <= before || add_space(&packer, BOX_GAP, KIND_FREE, start)) &&
             (is_note(part) ? add_space(&packer, BOX_SPACE, part->kind, table.offset + table.length)
                            : add_place_box(&packer, place));
    }
    return ok &&
           (packer.covered >= atlas->end || add_space(&packer, BOX_GAP, KIND_FREE, atlas->end));
}

/* Of boxes that overlap, as in a damaged image, the last that starts there or before is nearest. */
struct box *box_at(const struct boxes *boxes, int64_t offset) {
    struct box *best = NULL;

    for (struct box *box = boxes->at; box < boxes->at + boxes->count; box++)
        if (offset >= box->offset && offset - box->offset < box->length &&
            (best == NULL || box->offset > best->offset))
            best = box;
    return best;
}
