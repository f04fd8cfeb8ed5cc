#include "formats/internal.h"

#include <inttypes.h>

/* Opening the image found its bitmaps to be in it. */
bool bitmap_has(const struct volume *volume, const struct bitmap *bitmap, uint32_t index) {
    return bit_is_set(volume->file.image.bytes + bitmap->offset, index ^ bitmap->index_xor);
}

void bitmap_set(struct volume *volume, struct bitmap *bitmap, uint32_t index, bool used) {
    if (bitmap_has(volume, bitmap, index) != used)
        set_bit(edit_bytes(volume, bitmap_byte(bitmap, index), 1), (index ^ bitmap->index_xor) % 8,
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

bool is_leaked(const struct volume *volume, uint32_t offset, const uint8_t *in_use) {
    const struct in_place *state = volume->state;
    const uint32_t index = (offset - state->data_offset) / BLOCK;

    if (offset == 0 || image_at(&volume->file, offset, BLOCK) == NULL)
        return false;
    return bitmap_has(volume, &state->blocks, index) && !bit_is_set(in_use, index);
}

void report_leaks(const struct volume *volume, struct reporter *reporter,
                  const struct bitmap *bitmap, const uint8_t *in_use) {
    for (uint32_t first = 0, end = 0; first < bitmap->count; first = ++end) {
        while (end < bitmap->count && bitmap_has(volume, bitmap, end) && !bit_is_set(in_use, end))
            end++;
        if (end > first)
            REPORT(
                reporter, SEVERITY_WARNING, DAMAGE_LEAKED, bitmap_byte(bitmap, first),
                "the bitmap at offset %u marks %u %s%s from %u on as used, but no path reaches %s",
                bitmap_byte(bitmap, first), end - first, bitmap->unit, plural(end - first),
                bitmap->first_number + first, end - first == 1 ? "it" : "them");
    }
}

/* One finding for each extent: the first of its blocks that is marked free. */
static void report_marked_free(struct volume *volume, struct block_map *map) {
    const struct in_place *state = volume->state;
    struct error damage;

    for (const struct byte_range *extent = map->ranges; extent < map->ranges + map->count;
         extent++) {
        for (uint32_t at = 0; is_contents(extent->kind) && at < extent->length; at += BLOCK) {
            const uint32_t index = (extent->offset + at - state->data_offset) / BLOCK,
                           byte = bitmap_byte(&state->blocks, index);
            if (bitmap_has(volume, &state->blocks, index))
                continue;
            set_damage(&damage, DAMAGE_MARKED_FREE, byte,
                       "block %u is in use, but the bitmap at offset %u marks it free; "
                       "'parse_lfs check --repair' mends that",
                       state->blocks.first_number + index, byte);
            block_map_report(map, extent->owner, SEVERITY_ERROR, &damage);
            break;
        }
    }
}

void check_block_bitmap(struct volume *volume, struct block_map *map, const uint8_t *in_use) {
    const struct in_place *state = volume->state;

    report_marked_free(volume, map);
    report_leaks(volume, map->options.reporter, &state->blocks, in_use);
}

bool add_free_blocks(struct volume *volume, struct block_map *map, const uint8_t *in_use,
                     const struct bitmap *marked, struct error *error) {
    const struct in_place *state = volume->state;
    uint32_t end;

    for (uint32_t first = 0; first < state->blocks.count; first = end + 1) {
        end = first;
        while (end < state->blocks.count && !bit_is_set(in_use, end) &&
               (marked == NULL || !bitmap_has(volume, marked, end)))
            end++;
        if (!block_map_add_space(map, KIND_FREE, state->data_offset + first * BLOCK,
                                 (end - first) * BLOCK, error))
            return false;
    }
    return true;
}

void describe_bits(struct describer *describer, const struct bitmap *bitmap) {
    static const char *const names[2][2] = {{"block #", "blocks #"}, {"inode #", "inodes #"}};
    const bool is_of_inodes =
        bitmap != &((const struct in_place *)describer->layout->volume->state)->blocks;

    describe_bitmap(describer, names[is_of_inodes], bitmap->first_number, bitmap->count,
                    bitmap->index_xor, is_of_inodes);
}

bool choose_mkfs_count(const struct mkfs_params *params, enum mkfs_setting setting, uint64_t needed,
                       uint64_t fallback, uint32_t most, uint32_t *count, struct error *error) {
    const char *unit = setting == SETTING_INODES ? "inodes" : "blocks";
    const uint64_t chosen =
        params->given >> setting & 1 ? params->values[setting] : MIN(fallback, most);

    if (chosen == 0 || chosen > most)
        return FAIL(error, FAULT_USAGE, "--%s is %" PRIu64 ", but must be 1 to %u", unit, chosen,
                    most);
    *count = (uint32_t)chosen;
    return chosen >= needed ||
           FAIL(error, FAULT_NO_ROOM,
                "no room: the tree needs %" PRIu64 " %s, but the image would have %u (see --%s)",
                needed, unit, *count, unit);
}
