/* The allocation bitmaps of the formats that change blocks in place. A set bit means that its block
 * or inode is marked used.
 *
 * A check or a repair compares a bitmap with IN_USE, a plain array of bits that has what the tree
 * really uses. What is marked used but is not in use has "leaked". */

#include "formats/internal.h"

#include <stdio.h>

/* ---- Reading and allocating ---- */

/* Returns whether bit INDEX is set. Opening the image has checked that the bitmap lies in it. */
bool bitmap_is_set(const struct volume *volume, const struct bitmap *bitmap, uint32_t index) {
    return bit_is_set(volume->file.image.bytes + bitmap->offset, index ^ bitmap->index_xor);
}

/* Sets or clears bit INDEX. A bit that is right already is left alone, so its page stays clean. */
void bitmap_set(struct volume *volume, struct bitmap *bitmap, uint32_t index, bool used) {
    if (bitmap_is_set(volume, bitmap, index) != used) {
        uint8_t *byte = edit_bytes(volume, bitmap_byte_offset(bitmap, index), 1);
        set_bit(byte, (index ^ bitmap->index_xor) % 8, used);
    }
    if (!used)
        bitmap->lowest_free = MIN(bitmap->lowest_free, index);
}

void bitmap_rebuild(struct volume *volume, struct bitmap *bitmap, const uint8_t *in_use) {
    for (uint32_t i = 0; i < bitmap->count; i++)
        bitmap_set(volume, bitmap, i, bit_is_set(in_use, i));
}

/* Returns the first clear bit from INDEX on. If there is none, the result is at least `count`. */
static uint32_t next_free_bit(const struct volume *volume, const struct bitmap *bitmap,
                              uint32_t index) {
    while (index < bitmap->count && bitmap_is_set(volume, bitmap, index)) {
        const bool is_byte_full =
            volume->file.image.bytes[bitmap_byte_offset(bitmap, index)] == 0xff;
        index += is_byte_full ? 8 - index % 8 : 1;
    }
    return index;
}

/* Returns how many bits are clear, but stops counting at MAX. */
static uint32_t count_free_bits(const struct volume *volume, const struct bitmap *bitmap,
                                uint32_t max) {
    uint32_t index = bitmap->lowest_free;
    uint32_t found = 0;

    while (found < max) {
        index = next_free_bit(volume, bitmap, index);
        if (index >= bitmap->count)
            break;
        found++;
        index++;
    }
    return found;
}

uint32_t bitmap_count_free(const struct volume *volume, const struct bitmap *bitmap) {
    return count_free_bits(volume, bitmap, UINT32_MAX);
}

/* Fails unless bitmap_allocate can be called COUNT times. It changes nothing. */
bool bitmap_check_free(struct volume *volume, struct bitmap *bitmap, uint32_t count,
                       struct error *error) {
    const uint32_t found = count_free_bits(volume, bitmap, count);

    if (found < count)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: it needs %u more %s%s, but the image has %u of %u free", count,
                    bitmap->unit, plural(count), found, bitmap->count);
    return true;
}

/* Sets the lowest clear bit, which bitmap_check_free has shown to exist, and returns its index. */
uint32_t bitmap_allocate(struct volume *volume, struct bitmap *bitmap) {
    const uint32_t index = next_free_bit(volume, bitmap, bitmap->lowest_free);

    bitmap->lowest_free = index;
    bitmap_set(volume, bitmap, index, true);
    return index;
}

/* ---- Checking and describing ---- */

/* Returns the index in the block bitmap of the block at OFFSET. */
static uint32_t bit_of_block(const struct in_place *state, uint32_t offset) {
    return (offset - state->data_offset) / BLOCK;
}

static bool is_bit_leaked(const struct volume *volume, const struct bitmap *bitmap, uint32_t index,
                          const uint8_t *in_use) {
    return bitmap_is_set(volume, bitmap, index) && !bit_is_set(in_use, index);
}

/* Returns whether the image has a block at OFFSET that is marked used, but is not IN_USE. */
bool is_leaked(const struct volume *volume, uint32_t offset, const uint8_t *in_use) {
    const struct in_place *state = volume->state;

    if (offset == HOLE || image_at(&volume->file, offset, BLOCK) == NULL)
        return false;
    return is_bit_leaked(volume, &state->blocks, bit_of_block(state, offset), in_use);
}

bool bitmap_has_leaks(const struct volume *volume, const struct bitmap *bitmap,
                      const uint8_t *in_use) {
    for (uint32_t i = 0; i < bitmap->count; i++)
        if (is_bit_leaked(volume, bitmap, i, in_use))
            return true;
    return false;
}

/* Gives one warning for each run of leaked bits. */
void report_leaks(const struct volume *volume, struct reporter *reporter,
                  const struct bitmap *bitmap, const uint8_t *in_use) {
    uint32_t end;

    for (uint32_t first = 0; first < bitmap->count; first = end + 1) {
        end = first;
        while (end < bitmap->count && is_bit_leaked(volume, bitmap, end, in_use))
            end++;
        if (end == first)
            continue;
        const uint32_t count = end - first;
        const uint32_t offset = bitmap_byte_offset(bitmap, first);
        REPORT(reporter, SEVERITY_WARNING, DAMAGE_LEAKED, offset,
               "the bitmap at offset %u marks %u %s%s from %u on as used, but no path reaches %s",
               offset, count, bitmap->unit, plural(count), bitmap->first_number + first,
               count == 1 ? "it" : "them");
    }
}

/* Reports the first block of RANGE that the bitmap marks free, if there is one. */
static void report_marked_free(const struct volume *volume, struct block_map *map,
                               const struct byte_range *range) {
    const struct in_place *state = volume->state;
    struct error damage;

    for (uint32_t at = 0; at < range->length; at += BLOCK) {
        const uint32_t index = bit_of_block(state, range->offset + at);
        if (bitmap_is_set(volume, &state->blocks, index))
            continue;
        const uint32_t offset = bitmap_byte_offset(&state->blocks, index);
        set_damage(&damage, DAMAGE_MARKED_FREE, offset,
                   "block %u is in use, but the bitmap at offset %u marks it free; "
                   "'parse_lfs check --repair' mends that",
                   state->blocks.first_number + index, offset);
        block_map_report(map, range->owner, SEVERITY_ERROR, &damage);
        return;
    }
}

/* Reports the blocks of files and directories that are marked free, and then the leaked blocks. */
void check_block_bitmap(struct volume *volume, struct block_map *map, const uint8_t *in_use) {
    const struct in_place *state = volume->state;

    for (size_t i = 0; i < map->count; i++)
        if (is_contents(map->ranges[i].kind))
            report_marked_free(volume, map, &map->ranges[i]);
    report_leaks(volume, map->options.reporter, &state->blocks, in_use);
}

/* Returns whether block INDEX is neither IN_USE nor set in MARKED, which may be NULL. */
static bool is_block_free(const struct volume *volume, uint32_t index, const uint8_t *in_use,
                          const struct bitmap *marked) {
    if (bit_is_set(in_use, index))
        return false;
    return marked == NULL || !bitmap_is_set(volume, marked, index);
}

/* Adds each run of free blocks to MAP. */
bool add_free_blocks(struct volume *volume, struct block_map *map, const uint8_t *in_use,
                     const struct bitmap *marked, struct error *error) {
    const struct in_place *state = volume->state;
    uint32_t end;

    for (uint32_t first = 0; first < state->blocks.count; first = end + 1) {
        end = first;
        while (end < state->blocks.count && is_block_free(volume, end, in_use, marked))
            end++;
        if (!block_map_add_space(map, KIND_FREE, state->data_offset + first * BLOCK,
                                 (end - first) * BLOCK, error))
            return false;
    }
    return true;
}

/* Adds the fields of BITMAP, which is the volume's block bitmap or else an inode bitmap. */
void describe_allocation_bitmap(struct describer *describer, const struct bitmap *bitmap) {
    static const char *const block_names[] = {"block #", "blocks #"};
    static const char *const inode_names[] = {"inode #", "inodes #"};
    const struct in_place *state = describer->layout->volume->state;
    const bool is_of_inodes = bitmap != &state->blocks;

    describe_bitmap(describer, is_of_inodes ? inode_names : block_names, bitmap->first_number,
                    bitmap->count, bitmap->index_xor, is_of_inodes);
}

/* ---- Repairing ---- */

/* Corrects the run of bits from FIRST on that should be IS_USED, but are not. Returns the index of
 * the bit after that run, which is FIRST if that bit was right. */
static uint32_t correct_run_of_bits(struct volume *volume, struct bitmap *bitmap, uint32_t first,
                                    bool is_used, const uint8_t *in_use) {
    uint32_t index = first;

    while (index < bitmap->count && bit_is_set(in_use, index) == is_used) {
        if (bitmap_is_set(volume, bitmap, index) == is_used)
            break;
        bitmap_set(volume, bitmap, index, is_used);
        index++;
    }
    return index;
}

/* Logs a repair action such as "marked blocks 4 to 6 free", for the bits from FIRST up to END. */
static bool log_corrected_bits(struct repair *repair, const struct bitmap *bitmap, uint32_t first,
                               uint32_t end, bool is_used, struct error *error) {
    const uint32_t first_number = bitmap->first_number + first;
    const uint32_t last_number = bitmap->first_number + end - 1;
    char numbers[sizeof "4294967295 to 4294967295"];

    if (first_number == last_number)
        snprintf(numbers, sizeof numbers, "%u", first_number);
    else
        snprintf(numbers, sizeof numbers, "%u to %u", first_number, last_number);
    return repair_log_action(repair, is_used ? "marked-used" : "freed",
                             bitmap_byte_offset(bitmap, first), NULL, NULL, error,
                             "marked %s%s %s %s", bitmap->unit, plural(end - first), numbers,
                             is_used ? "used" : "free");
}

/* Sets every bit to what IN_USE has, and logs a repair action for each run that changes. */
bool repair_bitmap(struct repair *repair, struct bitmap *bitmap, const uint8_t *in_use,
                   struct error *error) {
    uint32_t first = 0;

    while (first < bitmap->count) {
        const bool is_used = bit_is_set(in_use, first);
        const uint32_t end = correct_run_of_bits(repair->volume, bitmap, first, is_used, in_use);
        if (end > first && !log_corrected_bits(repair, bitmap, first, end, is_used, error))
            return false;
        first = MAX(end, first + 1);
    }
    return true;
}

/* Logs one action that sums up the repair of the bitmaps, if that added any to ACTIONS_BEFORE. */
bool log_bitmaps_rebuilt(struct repair *repair, size_t actions_before, struct error *error) {
    const struct in_place *state = repair->volume->state;

    if (repair->action_count == actions_before)
        return true;
    return repair_log_action(repair, "rebuilt", state->blocks.offset, NULL, NULL, error,
                             "rebuilt the allocation bitmaps");
}
