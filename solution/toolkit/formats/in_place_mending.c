#include "formats/internal.h"

#include <stdio.h>

bool repair_bitmap(struct repair *repair, struct bitmap *bitmap, const uint8_t *in_use,
                   struct error *error) {
    struct volume *volume = repair->volume;
    char range[32];

    for (uint32_t first = 0, end; first < bitmap->count; first = MAX(end, first + 1)) {
        const bool is_used = bit_is_set(in_use, first);
        for (end = first; end < bitmap->count && bit_is_set(in_use, end) == is_used &&
                          bitmap_has(volume, bitmap, end) != is_used;)
            bitmap_set(volume, bitmap, end++, is_used);
        if (end == first)
            continue;
        if (end - first == 1)
            snprintf(range, sizeof range, " %u", bitmap->first_number + first);
        else
            snprintf(range, sizeof range, "s %u to %u", bitmap->first_number + first,
                     bitmap->first_number + end - 1);
        if (!repair_log_action(repair, is_used ? "marked-used" : "freed",
                               bitmap_byte(bitmap, first), NULL, NULL, error, "marked %s%s %s",
                               bitmap->unit, range, is_used ? "used" : "free"))
            return false;
    }
    return true;
}

bool log_bitmaps_rebuilt(struct repair *repair, size_t before, struct error *error) {
    const struct in_place *state = repair->volume->state;

    return repair->count == before ||
           repair_log_action(repair, "rebuilt", state->blocks.offset, NULL, NULL, error,
                             "rebuilt the allocation bitmaps");
}

void rebuild_ignoring_journal(struct rebuild *rebuild) {
    if (!rebuild->is_open)
        warning_add(&rebuild->summary,
                    "the image as it is, which may have part of an edit that was cut short");
    rebuild->is_open = true;
}
