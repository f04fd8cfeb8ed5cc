#include "pictures/looks.h"

const struct look looks[KIND_COUNT] = {
    [KIND_CHECKPOINT] = {'C', "1;31", "#d55e00", "checkpoint"},
    [KIND_SUPERBLOCK] = {'S', "1;31", "#d55e00", "superblock"},
    [KIND_BITMAP] = {'B', "1;35", "#cc79a7", "bitmap"},
    [KIND_TABLE] = {'T', "33", "#f0e442", "table"},
    [KIND_SUMMARY] = {'S', "1;31", "#d55e00", "segment summary"},
    [KIND_IMAP] = {'M', "1;35", "#cc79a7", "imap"},
    [KIND_INODE] = {'I', "1;33", "#e69f00", "inode"},
    [KIND_DIRECTORY] = {'D', "1;32", "#009e73", "directory data"},
    [KIND_DATA] = {'#', "36", "#56b4e9", "file data"},
    [KIND_RECORD] = {'R', "34", "#0072b2", "checkpoint record"},
    [KIND_DEAD] = {'x', "2", "#999999", "dead space"},
    [KIND_FREE] = {'.', "2", "#eeeeee", "free space"},
};

const enum kind legend_order[] = {KIND_CHECKPOINT, KIND_SUPERBLOCK, KIND_BITMAP, KIND_TABLE,
                                  KIND_SUMMARY,    KIND_IMAP,       KIND_INODE,  KIND_DIRECTORY,
                                  KIND_DATA,       KIND_RECORD,     KIND_DEAD,   KIND_FREE};
_Static_assert(COUNT_OF(legend_order) == KIND_COUNT, "the legend lacks a kind");

uint32_t map_end(const struct survey *survey) {
    const struct extent *last = &survey->extents[survey->count - 1];
    return last->kind == KIND_FREE && last->length > last->offset ? last->offset : survey->end;
}

uint64_t map_scale(uint32_t end, uint64_t count) {
    uint64_t scale = 1024;
    while (scale * count < end)
        scale *= 2;
    return scale;
}

enum kind dominant_kind(const uint64_t bytes[KIND_COUNT]) {
    enum kind most = legend_order[0];
    for (size_t i = 1; i < KIND_COUNT; i++)
        most = bytes[legend_order[i]] > bytes[most] ? legend_order[i] : most;
    return most;
}
