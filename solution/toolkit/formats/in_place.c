#include "formats/internal.h"

#include <inttypes.h>

/* Opening the image found its bitmaps to be in it. */
bool bitmap_has(const struct volume *volume, const struct bitmap *bitmap, uint32_t index) {
    return bit_is_set(volume->file.image.bytes + bitmap->offset, index ^ bitmap->flip);
}

void bitmap_set(struct volume *volume, struct bitmap *bitmap, uint32_t index, bool used) {
    if (bitmap_has(volume, bitmap, index) != used)
        set_bit(edit_bytes(volume, bitmap_byte(bitmap, index), 1), (index ^ bitmap->flip) % 8,
                used);
    if (!used)
        bitmap->lowest_free = MIN(bitmap->lowest_free, index);
}

void bitmap_rebuild(struct volume *volume, struct bitmap *bitmap, const uint8_t *in_use) {
    for (uint32_t i = 0; i < bitmap->count; i++)
        bitmap_set(volume, bitmap, i, bit_is_set(in_use, i));
}

/* The first clear bit from INDEX on, or at least the count. */
static uint32_t next_free(const struct volume *volume, const struct bitmap *bitmap,
                          uint32_t index) {
    while (index < bitmap->count && bitmap_has(volume, bitmap, index))
        index += volume->file.image.bytes[bitmap_byte(bitmap, index)] == 0xff ? 8 - index % 8 : 1;
    return index;
}

static uint32_t count_free(const struct volume *volume, const struct bitmap *bitmap,
                           uint32_t enough) {
    uint32_t found = 0;
    for (uint32_t i = bitmap->lowest_free;
         found < enough && (i = next_free(volume, bitmap, i)) < bitmap->count; i++)
        found++;
    return found;
}

uint32_t bitmap_count_free(const struct volume *volume, const struct bitmap *bitmap) {
    return count_free(volume, bitmap, UINT32_MAX);
}

bool bitmap_reserve(struct volume *volume, struct bitmap *bitmap, uint32_t count,
                    struct error *error) {
    const uint32_t found = count_free(volume, bitmap, count);
    return found == count || FAIL(error, FAULT_NO_ROOM,
                                  "no room: it needs %u more %s%s, but the image has %u of %u free",
                                  count, bitmap->unit, plural(count), found, bitmap->count);
}

uint32_t bitmap_take(struct volume *volume, struct bitmap *bitmap) {
    bitmap->lowest_free = next_free(volume, bitmap, bitmap->lowest_free);
    bitmap_set(volume, bitmap, bitmap->lowest_free, true);
    return bitmap->lowest_free;
}

static bool holds_data(const struct extent *extent) {
    return extent->kind == KIND_DATA || extent->kind == KIND_DIRECTORY;
}

uint8_t *blocks_in_use(const struct volume *volume, const struct survey *survey,
                       struct error *error) {
    const struct in_place *state = volume->state;
    uint8_t *in_use = allocate(div_round_up(state->blocks.count, 8), 1, error);

    for (const struct extent *extent = survey->extents;
         in_use != NULL && extent < survey->extents + survey->count; extent++)
        for (uint32_t at = 0; holds_data(extent) && at < extent->length; at += BLOCK)
            set_bit(in_use, (extent->offset + at - state->data_offset) / BLOCK, true);
    return in_use;
}

bool is_leaked(const struct volume *volume, uint32_t offset, const uint8_t *in_use) {
    const struct in_place *state = volume->state;
    const uint32_t index = (offset - state->data_offset) / BLOCK;

    if (offset == 0 || image_at(&volume->file, offset, BLOCK) == NULL)
        return false;
    return bitmap_has(volume, &state->blocks, index) && !bit_is_set(in_use, index);
}

void report_leaks(struct volume *volume, const struct bitmap *bitmap, const uint8_t *in_use) {
    for (uint32_t first = 0, end = 0; first < bitmap->count; first = ++end) {
        while (end < bitmap->count && bitmap_has(volume, bitmap, end) && !bit_is_set(in_use, end))
            end++;
        if (end > first)
            REPORT(
                volume->reporter, SEVERITY_WARNING, "leaked", bitmap_byte(bitmap, first),
                "the bitmap at offset %u marks %u %s%s from %u on as used, but no path reaches %s",
                bitmap_byte(bitmap, first), end - first, bitmap->unit, plural(end - first),
                bitmap->first_number + first, end - first == 1 ? "it" : "them");
    }
}

/* One finding for each extent: the first of its blocks that is marked free. */
static void report_marked_free(struct volume *volume, struct survey *survey) {
    const struct in_place *state = volume->state;
    struct error damage;

    for (const struct extent *extent = survey->extents; extent < survey->extents + survey->count;
         extent++) {
        for (uint32_t at = 0; holds_data(extent) && at < extent->length; at += BLOCK) {
            const uint32_t index = (extent->offset + at - state->data_offset) / BLOCK,
                           byte = bitmap_byte(&state->blocks, index);
            if (bitmap_has(volume, &state->blocks, index))
                continue;
            error_damage(&damage, "marked-free", byte,
                         "block %u is in use, but the bitmap at offset %u marks it free; "
                         "'parse_lfs check --repair' mends that",
                         state->blocks.first_number + index, byte);
            survey_report(survey, extent->owner, SEVERITY_ERROR, &damage);
            break;
        }
    }
}

bool survey_blocks(struct volume *volume, struct survey *survey, struct error *error) {
    const struct in_place *state = volume->state;
    uint8_t *in_use = blocks_in_use(volume, survey, error);
    bool ok = in_use != NULL;

    if (ok && !state->mends_bitmaps) {
        report_marked_free(volume, survey);
        report_leaks(volume, &state->blocks, in_use);
    }
    for (uint32_t first = 0, end = 0; ok && first < state->blocks.count; first = ++end) {
        while (end < state->blocks.count && !bit_is_set(in_use, end) &&
               (state->mends_bitmaps || !bitmap_has(volume, &state->blocks, end)))
            end++;
        ok = survey_add(survey, KIND_FREE, state->data_offset + first * BLOCK,
                        (end - first) * BLOCK, error);
    }
    survey->end = state->end;
    free(in_use);
    return ok;
}

void describe_bits(struct describer *describer, const struct bitmap *bitmap) {
    static const char *const names[2][2] = {{"block #", "blocks #"}, {"inode #", "inodes #"}};
    const bool is_of_inodes =
        bitmap != &((const struct in_place *)describer->layout->volume->state)->blocks;

    describe_bitmap(describer, names[is_of_inodes], bitmap->first_number, bitmap->count,
                    bitmap->flip, is_of_inodes);
}

bool choose_count(const struct blueprint *blueprint, enum setting setting, uint64_t needed,
                  uint64_t fallback, uint32_t most, uint32_t *count, struct error *error) {
    const char *unit = setting == SETTING_INODES ? "inodes" : "blocks";
    const uint64_t chosen =
        blueprint->given >> setting & 1 ? blueprint->values[setting] : MIN(fallback, most);

    if (chosen == 0 || chosen > most)
        return FAIL(error, FAULT_USAGE, "--%s is %" PRIu64 ", but must be 1 to %u", unit, chosen,
                    most);
    *count = (uint32_t)chosen;
    return chosen >= needed ||
           FAIL(error, FAULT_NO_ROOM,
                "no room: the tree needs %" PRIu64 " %s, but the image would have %u (see --%s)",
                needed, unit, *count, unit);
}
