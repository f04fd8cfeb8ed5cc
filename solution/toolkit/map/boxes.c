/* Chooses the boxes of a figure, in the order of the disk. Each extent gets a box. The bytes
 * between extents get boxes for their kind of space, which the block map gives, and a caption
 * follows the end of each checkpoint or segment. figure.c then places and draws the boxes. */

#include "map/map.h"

/* The figure of one lookup shows at most this many runs of blocks besides its steps. */
enum { MAX_SHOWN_RUNS = 24 };

struct box_builder {
    struct box_list *list;
    const struct layout_history *layouts;
    const struct drawn_lookup *drawn; /* NULL if no path is highlighted */
    uint32_t covered;                 /* the boxes so far reach this offset */
    size_t range_index;               /* the block map's ranges before this one have been passed */
    size_t uncaptioned_checkpoints;   /* how many of the newest checkpoints still need a caption */
};

static bool add_box(struct box_builder *builder, const struct box *box, struct error *error) {
    struct box_list *list = builder->list;

    if (!RESERVE(list->boxes, list->capacity, list->count + 1, error))
        return false;
    list->boxes[list->count] = *box;
    list->count++;
    builder->covered = MAX(builder->covered, box->offset + box->length);
    return true;
}

/* Returns the length of EXTENT's box. An image file may end without the padding of its last block,
 * which then counts as part of the last extent, and not as missing. */
static uint32_t padded_length(const struct layout_history *layouts, const struct extent *extent) {
    enum { MAX_BLOCK_BYTES = 4096 };
    const bool ends_file = extent_end(extent) == layouts->job->volume->file.image.size;

    if (ends_file && layouts->end - extent_end(extent) < MAX_BLOCK_BYTES)
        return layouts->end - extent->offset;
    return extent->length;
}

/* Adds the box of one extent. It is drawn as dead if only an earlier checkpoint used it ("old"), or
 * if no path leads to it ("lost"). */
static bool add_extent_box(struct box_builder *builder, const struct dated_extent *dated,
                           struct error *error) {
    const struct layout_history *layouts = builder->layouts;
    const struct extent *extent = &dated->extent;
    const bool is_dead = !is_live_now(dated) && extent->kind != KIND_RECORD;
    struct box box = {.role = BOX_EXTENT,
                      .kind = is_dead ? KIND_DEAD : extent->kind,
                      .offset = extent->offset,
                      .length = padded_length(layouts, extent),
                      .dated = dated};
    const char *prefix = "";

    if (dated->lifetime.newest > 0)
        prefix = "old ";
    else if (is_dead)
        prefix = "lost ";
    snprintf(box.label.text, sizeof box.label.text, "%s%.40s", prefix,
             extent_label(layouts, extent).text);
    if (extent->owner >= 0)
        box.detail = name_path(layouts, extent->owner);
    if (builder->drawn != NULL)
        box.is_dim = !builder->drawn->is_highlighted[dated - layouts->extents];
    return add_box(builder, &box, error);
}

/* Returns whether any highlighted extent starts at or after the offset START, and before END. */
static bool has_highlight_between(const struct box_builder *builder, uint32_t start, uint32_t end) {
    const struct layout_history *layouts = builder->layouts;

    for (size_t i = 0; i < layouts->extent_count; i++) {
        const uint32_t offset = layouts->extents[i].extent.offset;
        if (offset >= end)
            break;
        if (offset >= start && builder->drawn->is_highlighted[i])
            return true;
    }
    return false;
}

/* Adds a box that has no extent, from the end of the boxes so far up to the offset END. */
static bool add_space_box(struct box_builder *builder, enum box_role role, enum extent_kind kind,
                          uint32_t end, struct error *error) {
    struct box box = {
        .role = role, .kind = kind, .offset = builder->covered, .length = end - builder->covered};
    const char *label;

    if (role == BOX_GAP)
        label = ELLIPSIS;
    else if (role == BOX_MISSING)
        label = "past the file's end";
    else
        label = space_label(builder->layouts, kind);
    snprintf(box.label.text, sizeof box.label.text, "%s", label);
    box.detail = escape(span_of(size_text(box.length).text));
    if (builder->drawn != NULL)
        box.is_dim = !has_highlight_between(builder, box.offset, end);
    return add_box(builder, &box, error);
}

/* Returns the block map's range that holds OFFSET, which must not decrease from call to call. Past
 * the block map, it returns dead space that reaches the end of the image. */
static struct byte_range seek_range(struct box_builder *builder, uint32_t offset) {
    const struct block_map *block_map = &builder->layouts->block_map;

    for (; builder->range_index < block_map->count; builder->range_index++) {
        const struct byte_range *range = &block_map->ranges[builder->range_index];
        if (range->offset + range->length > offset)
            return *range;
    }
    return (struct byte_range){
        .offset = 0, .length = builder->layouts->end, .owner = NO_OWNER, .kind = KIND_DEAD};
}

/* ---- The boxes of a whole image ---- */

/* Fills in CAPTION for the oldest checkpoint that has none yet. */
static void make_checkpoint_caption(const struct box_builder *builder, struct box *caption) {
    const struct layout_history *layouts = builder->layouts;
    const struct checkpoint *checkpoint =
        &layouts->history.checkpoints[builder->uncaptioned_checkpoints - 1];

    caption->offset = MIN(checkpoint->end, layouts->end);
    snprintf(caption->label.text, sizeof caption->label.text, "checkpoint %u ends",
             checkpoint->number);
    caption->detail = escape(checkpoint->summary);
}

/* Fills in CAPTION for the first segment in use that ends after the start of the last box. Returns
 * false if there is no such segment. */
static bool make_segment_caption(const struct box_builder *builder, struct box *caption) {
    const struct block_map *block_map = &builder->layouts->block_map;
    const struct segment_usage *segments = &block_map->segments;
    const struct box_list *list = builder->list;
    const uint32_t last_box_offset = list->count > 0 ? list->boxes[list->count - 1].offset : 0;

    for (uint32_t i = 0; i < segments->count; i++) {
        const uint32_t segment_end = (i + 1) * (block_map->end / segments->count);
        if (segment_end <= last_box_offset || segments->live[i] == 0)
            continue;
        caption->offset = segment_end;
        snprintf(caption->label.text, sizeof caption->label.text, "segment %u ends", i + 1);
        snprintf(caption->detail.text, sizeof caption->detail.text, "%u%% live",
                 live_percent(segments, i));
        return true;
    }
    return false;
}

/* Sets CAPTION to the next one that the figure needs. Returns false if it needs no more. */
static bool find_next_caption(const struct box_builder *builder, struct box *caption) {
    *caption = (struct box){.role = BOX_CAPTION};
    if (builder->uncaptioned_checkpoints == 0)
        return make_segment_caption(builder, caption);
    make_checkpoint_caption(builder, caption);
    return true;
}

/* Adds one box for the space after the boxes so far. It ends where the kind of space changes, or at
 * the offset LIMIT if that comes first. */
static bool add_next_space_box(struct box_builder *builder, uint32_t limit, struct error *error) {
    const uint64_t file_size = builder->layouts->job->volume->file.image.size;
    const uint32_t file_end = (uint32_t)MIN(file_size, UINT32_MAX);

    if (builder->covered >= file_end)
        return add_space_box(builder, BOX_MISSING, KIND_FREE, limit, error);
    const struct byte_range range = seek_range(builder, builder->covered);
    const uint32_t space_end = MIN(range.offset + range.length, file_end);
    return add_space_box(builder, BOX_SPACE, range.kind, MIN(space_end, limit), error);
}

/* Adds boxes of space, and any captions among them, until they reach the offset END or there are
 * too many for a figure. */
static bool add_spaces_up_to(struct box_builder *builder, uint32_t end, struct error *error) {
    while (builder->list->count <= MAX_BOXES) {
        struct box caption;
        const bool has_caption = find_next_caption(builder, &caption);

        if (has_caption && caption.offset <= builder->covered) {
            if (builder->uncaptioned_checkpoints > 0)
                builder->uncaptioned_checkpoints--;
            if (!add_box(builder, &caption, error))
                return false;
            continue;
        }
        if (builder->covered >= end)
            break;
        const uint32_t limit = has_caption ? MIN(end, caption.offset) : end;
        if (!add_next_space_box(builder, limit, error))
            return false;
    }
    return true;
}

bool list_image_boxes(struct box_list *list, const struct layout_history *layouts,
                      const struct drawn_lookup *drawn, struct error *error) {
    struct box_builder builder = {.list = list,
                                  .layouts = layouts,
                                  .drawn = drawn,
                                  .uncaptioned_checkpoints = layouts->history.count};

    for (size_t i = 0; i < layouts->extent_count && list->count <= MAX_BOXES; i++) {
        const struct dated_extent *dated = &layouts->extents[i];
        const bool is_old = dated->lifetime.newest > 0;
        const bool is_covered = dated->extent.offset < builder.covered;
        if (is_table_entry(&dated->extent) || (is_old && is_covered))
            continue;
        if (!add_spaces_up_to(&builder, dated->extent.offset, error))
            return false;
        if (!add_extent_box(&builder, dated, error))
            return false;
    }
    return add_spaces_up_to(&builder, layouts->end, error);
}

/* ---- The boxes of one lookup ---- */

/* Adds a gap from the end of the boxes so far to the offset END, unless they already reach it. */
static bool add_gap_up_to(struct box_builder *builder, uint32_t end, struct error *error) {
    if (end <= builder->covered)
        return true;
    return add_space_box(builder, BOX_GAP, KIND_FREE, end, error);
}

/* Adds a gap, and then the box of a highlighted extent. For an entry of a table, such as a word of
 * a FAT, the box is that of the whole table. */
static bool add_highlighted_box(struct box_builder *builder, const struct dated_extent *dated,
                                struct error *error) {
    const struct extent *extent = &dated->extent;

    if (!is_table_entry(extent)) {
        if (!add_gap_up_to(builder, extent->offset, error))
            return false;
        return add_extent_box(builder, dated, error);
    }
    const struct byte_range table = seek_range(builder, extent->offset);
    if (!add_gap_up_to(builder, table.offset, error))
        return false;
    return add_space_box(builder, BOX_SPACE, extent->kind, table.offset + table.length, error);
}

bool list_lookup_boxes(struct box_list *list, const struct layout_history *layouts,
                       const struct drawn_lookup *drawn, struct error *error) {
    struct box_builder builder = {.list = list, .layouts = layouts, .drawn = drawn};
    size_t run_count = 0;

    for (size_t i = 0; i < layouts->extent_count; i++) {
        const struct dated_extent *dated = &layouts->extents[i];
        if (!drawn->is_highlighted[i] || dated->extent.kind == KIND_SUMMARY)
            continue;
        if (is_table_entry(&dated->extent) && dated->extent.offset < builder.covered)
            continue; /* its table has a box already */
        if (!is_read_by_step(drawn, dated)) {
            run_count++;
            if (run_count > MAX_SHOWN_RUNS) {
                list->omitted_runs++;
                continue;
            }
        }
        if (!add_highlighted_box(&builder, dated, error))
            return false;
    }
    return add_gap_up_to(&builder, layouts->end, error);
}

/* ---- Finding a box ---- */

static bool box_holds(const struct box *box, int64_t offset) {
    return offset >= box->offset && offset - box->offset < box->length;
}

bool box_shows(const struct box *box, const struct dated_extent *dated) {
    if (box->role == BOX_SPACE && is_table_entry(&dated->extent))
        return box_holds(box, dated->extent.offset);
    return box->dated == dated;
}

/* In a damaged image several boxes may hold OFFSET. The one that starts nearest to it is chosen. */
struct box *box_at(const struct box_list *list, int64_t offset) {
    struct box *nearest = NULL;

    for (size_t i = 0; i < list->count; i++) {
        struct box *box = &list->boxes[i];
        if (!box_holds(box, offset))
            continue;
        if (nearest == NULL || box->offset > nearest->offset)
            nearest = box;
    }
    return nearest;
}
