#include "map/map.h"

static bool is_outside(const struct atlas *atlas, uint64_t offset) {
    return offset >= MIN(atlas->end, atlas->job->volume->file.image.size);
}

/* What lies outside the image is marked at the pointer that leads there. */
static bool claim_flaws(void *context, const struct field *field, struct error *error) {
    struct atlas *atlas = context;

    (void)error;
    for (size_t i = 0; is_outside(atlas, (uint64_t)field->target) && i < atlas->flaw_count; i++)
        if (atlas->flaws[i].offset == (uint64_t)field->target)
            atlas->flaws[i].mark = field->offset;
    return true;
}

static bool is_in_checkpoint_file(const struct atlas *atlas, const struct flaw *flaw) {
    const char *file = atlas->job->volume->format->features->checkpoint_file;
    const struct span words = interned_text(&atlas->keys, flaw->words);

    return file != NULL && flaw->offset < LARGEST_CHECKPOINT &&
           memmem(words.bytes, words.length, file, strlen(file)) != NULL;
}

bool mark_flaws(struct atlas *atlas, struct error *error) {
    const struct place *const end = atlas->places + atlas->count;
    uint32_t checkpoint = 0;
    bool is_any_outside = false;

    for (const struct place *place = atlas->places; place < end; place++)
        checkpoint = place->part.kind == KIND_CHECKPOINT ? place->part.offset : checkpoint;
    for (size_t i = 0; i < atlas->flaw_count; i++) {
        struct flaw *flaw = &atlas->flaws[i];
        const uint64_t offset =
            flaw->offset + (is_in_checkpoint_file(atlas, flaw) ? checkpoint : 0);
        flaw->mark = (uint32_t)MIN(offset, MAX(atlas->end, 1) - 1);
        is_any_outside |= is_outside(atlas, offset);
    }
    for (const struct place *place = atlas->places; is_any_outside && place < end; place++)
        if (place->life.newest == 0 && place->part.kind != KIND_DATA &&
            place->part.kind != KIND_RECORD &&
            !describe_place(atlas, place, claim_flaws, atlas, error))
            return false;
    return true;
}
