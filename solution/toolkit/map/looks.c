#include "map/map.h"

#define HATCH "M0 6L6 0M-1 1L1 -1M5 7L7 5"
#define DOTS "M0.5 1.5h2M3.5 4.5h2"
#define BARS "M3 0v6"
#define LINES "M0 3h6"
#define BACK_HATCH "M0 0L6 6M-1 5L1 7M5 -1L7 1"
#define CROSSES "M3 1.5v3M1.5 3h3"

/* Two kinds of one format differ in lightness or in pattern, so that no reader needs the hue. */
const struct look looks[KIND_COUNT] = {
    [KIND_CHECKPOINT] = {'C', "1;31", "checkpoint", "#16213e", "#fff", NULL},
    [KIND_BOOT] = {'b', "2", "boot block", "#dcd5c8", "#111", BACK_HATCH},
    [KIND_SUPERBLOCK] = {'S', "1;31", "superblock", "#16213e", "#fff", NULL},
    [KIND_LOG] = {'L', "34", "log", "#cfc8f2", "#111", BARS},
    [KIND_PENDING] = {'P', "1;34", "pending block", "#f6b0c8", "#111", CROSSES},
    [KIND_BITMAP] = {'B', "1;35", "bitmap", "#842a66", "#fff", NULL},
    [KIND_TABLE] = {'T', "33", "table", "#f7ec9c", "#111", DOTS},
    [KIND_SUMMARY] = {'S', "1;31", "segment summary", "#f6c3b0", "#111", BARS},
    [KIND_IMAP] = {'M', "1;35", "imap", "#842a66", "#fff", NULL},
    [KIND_INODE] = {'I', "1;33", "inode", "#ee9b1f", "#111", NULL},
    [KIND_INDIRECT] = {'>', "33", "indirect block", "#f8cf9a", "#111", LINES},
    [KIND_DIRECTORY] = {'D', "1;32", "directory data", "#118569", "#fff", NULL},
    [KIND_DATA] = {'#', "36", "file data", "#b1daf4", "#111", NULL},
    [KIND_RECORD] = {'R', "34", "checkpoint record", "#cfc8f2", "#111", DOTS},
    [KIND_DEAD] = {'x', "2", "dead space", "#ececec", "#333", HATCH},
    [KIND_FREE] = {'.', "2", "free space", "#ffffff", "#333", NULL},
};

uint32_t map_end(const struct block_map *block_map) {
    const struct byte_range *last = &block_map->ranges[block_map->count - 1];
    return last->kind == KIND_FREE && last->length > last->offset ? last->offset : block_map->end;
}

uint64_t map_scale(uint32_t end, uint64_t count) {
    uint64_t scale = 1024;
    while (scale * count < end)
        scale *= 2;
    return scale;
}

enum extent_kind dominant_kind(const uint64_t bytes[KIND_COUNT]) {
    enum extent_kind most = 0;
    for (enum extent_kind kind = 1; kind < KIND_COUNT; kind++)
        most = bytes[kind] > bytes[most] ? kind : most;
    return most;
}
