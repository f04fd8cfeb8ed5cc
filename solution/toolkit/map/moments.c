#include "map/map.h"

/* Beyond these, an older checkpoint is not worth the wait, or the room. */
enum { MAX_WORK = 1200000, MAX_OF_THE_PAST = 40000 };

static bool add_moment(struct timeline *timeline, struct tree *tree, struct checkpoint checkpoint,
                       bool is_damaged, struct error *error) {
    struct atlas *atlas = timeline->atlas;
    struct layout layout = {.orphans.unnumbered = &atlas->rebuild.unnumbered};
    const bool ok =
        RESERVE(atlas->moments, atlas->moment_capacity, atlas->moment_count + 1, error) &&
        layout_start(&layout, atlas->job->volume, tree, error) &&
        layout_add_owners(&layout, error) && timeline_add(timeline, &layout, error);

    if (ok) {
        struct moment *moment = &atlas->moments[atlas->moment_count++];
        moment->checkpoint = checkpoint;
        moment->is_damaged = is_damaged;
        memcpy(moment->region, layout.checkpoint, sizeof moment->region);
    }
    layout_free(&layout);
    return ok;
}

static bool add_past_moment(struct timeline *timeline, const struct checkpoint *checkpoint,
                            struct error *error) {
    struct volume *volume = timeline->atlas->job->volume;
    struct tree tree = {0};
    struct reporter counter = {0};

    const bool ok = volume->format->history->go_to(volume, checkpoint, &counter, error) &&
                    tree_build_all(&tree, volume, &counter, error) &&
                    add_moment(timeline, &tree, *checkpoint, counter.errors > 0, error);

    tree_close(&tree);
    return ok;
}

/* A damaged present may differ from the last checkpoint, so it gets a moment of its own. */
static bool add_moments(struct timeline *timeline, size_t most, struct error *error) {
    struct atlas *atlas = timeline->atlas;
    const struct history *history = &atlas->history;
    const bool is_checkpoint =
        history->count > 0 &&
        (atlas->job->reporter.errors == 0 || atlas->job->volume->checkpoint != 0 ||
         (history->checkpoints[0].offset == 0 && atlas->guess[0] == '\0'));

    if (!add_moment(timeline, atlas->rebuild.is_open ? &atlas->block_map.tree : NULL,
                    is_checkpoint ? history->checkpoints[0]
                                  : (struct checkpoint){.end = atlas->end, .summary = {"", 0}},
                    false, error))
        return false;
    const size_t present = atlas->count + atlas->name_count;
    for (size_t i = is_checkpoint;
         i < history->count && atlas->moment_count < most && timeline->work < MAX_WORK &&
         atlas->count + atlas->name_count - present < MAX_OF_THE_PAST;
         i++)
        if (history->checkpoints[i].offset != 0 &&
            !add_past_moment(timeline, &history->checkpoints[i], error) &&
            error->fault != FAULT_DAMAGED)
            return false;
    return true;
}

/* A record lasts from the first moment whose log has it. */
static bool add_records(struct atlas *atlas, struct error *error) {
    const struct byte_range *extent = atlas->block_map.ranges;
    size_t left = atlas->block_map.count;

    for (size_t age = 0; age < atlas->moment_count; age++) {
        const struct checkpoint *checkpoint = &atlas->moments[age].checkpoint;
        while (checkpoint->offset != 0 && left > 0 && extent[left - 1].offset > checkpoint->offset)
            left--;
        if (left == 0 || extent[left - 1].offset != checkpoint->offset ||
            extent[left - 1].kind != KIND_RECORD ||
            (uint64_t)checkpoint->offset + extent[left - 1].length >
                atlas->job->volume->file.image.size)
            continue;
        uint32_t oldest = (uint32_t)age;
        while (oldest > 0 && atlas->moments[oldest].checkpoint.end <= checkpoint->offset)
            oldest--;
        if (!RESERVE(atlas->places, atlas->capacity, atlas->count + 1, error))
            return false;
        atlas->places[atlas->count++] =
            (struct place){{"checkpoint record", checkpoint->number, checkpoint->offset,
                            extent[left - 1].length, 0, NO_OWNER, KIND_RECORD, false, false},
                           {0, oldest}};
    }
    return true;
}

static int by_offset_and_age(const void *left, const void *right) {
    const struct place *a = left, *b = right;

    if (a->part.offset != b->part.offset)
        return a->part.offset > b->part.offset ? 1 : -1;
    if (a->life.newest != b->life.newest)
        return a->life.newest > b->life.newest ? 1 : -1;
    if (overlap_rank(&a->part) != overlap_rank(&b->part))
        return overlap_rank(&a->part) - overlap_rank(&b->part);
    if (a->part.owner != b->part.owner)
        return a->part.owner > b->part.owner ? 1 : -1;
    return (a->part.position > b->part.position) - (a->part.position < b->part.position);
}

bool atlas_fill(struct atlas *atlas, size_t most, struct error *error) {
    struct timeline timeline = {.atlas = atlas};
    const bool ok =
        RESERVE(atlas->places, atlas->capacity, 1, error) /* loops add to this pointer */ &&
        add_moments(&timeline, most, error) && add_records(atlas, error);

    timeline_free(&timeline);
    if (ok && atlas->count > 0) {
        qsort(atlas->places, atlas->count, sizeof *atlas->places, by_offset_and_age);
        atlas->end = MAX(atlas->end, part_end(&atlas->places[atlas->count - 1].part));
    }
    return ok && mark_flaws(atlas, error);
}
