/* The structures of xv6, field by field. */
#include "formats/xv6/xv6.h"

static void describe_superblock(struct describer *d, const struct geometry *g) {
    static const char *const names[] = {"size",      "data blocks", "inodes",      "log blocks",
                                        "log start", "inode start", "bitmap start"};
    enum { COUNTS = 4 };
    const uint32_t first = g->variant == XV6_RISCV || extent_word(d, 0) == XV6_MAGIC ? 4 : 0,
                   note = g->block - (uint32_t)sizeof XV6_NOTE;

    if (first > 0)
        add_field(d, (struct field){0, .name = "magic",
                                    .meaning = extent_word(d, 0) == XV6_MAGIC ? "0x10203040"
                                                                              : "not 0x10203040"});
    d->heading.leads_to = ALL_INUMBERS;
    for (uint32_t i = 0; i < (g->variant == XV6_EARLY ? COUNTS : COUNT_OF(names)); i++)
        add_pointer(d, i < COUNTS ? 0 : g->block, (struct field){first + 4 * i, .name = names[i]});
    if (d->extent->length == g->block && memcmp(d->bytes + note, XV6_NOTE, sizeof XV6_NOTE) == 0)
        add_field(d, (struct field){note, FORM_TEXT, "note", .length = sizeof XV6_NOTE,
                                    .text = span_of("large inodes"), .is_ignored = true});
}

static const char *region_name(const struct geometry *g, uint32_t block) {
    return block < g->inode_start || block >= g->data_end ? "not a block that can be logged"
           : block < g->bitmap_start                      ? "inodes"
           : block < g->data_start                        ? "the bitmap"
                                                          : "the data area";
}

static void describe_log_header(struct describer *d, const struct geometry *g) {
    const uint32_t count = extent_word(d, 0), most = MIN(g->log_blocks, g->block / 4) - 1;

    add_field(d, (struct field){0, FORM_SIGNED, "count",
                                .meaning = count == 0      ? "nothing is pending"
                                           : count <= most ? "committed, and pending"
                                                           : "impossible"});
    for (uint32_t i = 0; i < MIN(count, most); i++)
        add_field(d, (struct field){4 + 4 * i, .name = "home of log block #", .index = i,
                                    .meaning = region_name(g, extent_word(d, 4 + 4 * i))});
}

static void describe_log_block(struct describer *d, const struct xv6 *xv6) {
    const uint32_t home = xv6->pending.homes[d->extent->number];

    add_field(d, (struct field){0, FORM_BYTES, "new contents of block #", home,
                                .length = d->extent->length,
                                .target = (int64_t)home * xv6->geometry.block});
}

/* A run of zeros is one field. NAME's index is the file's block, or counts the list's. */
static void describe_pointers(struct describer *d, struct pointers list, const char *name) {
    const uint32_t block = geometry_of(d->layout->volume)->block;

    for (uint32_t i = 0, end = 1; i < list.count; i = end++) {
        const uint32_t at = list.offset + 4 * i;
        if (extent_word(d, at) != 0) {
            add_pointer(
                d, block,
                (struct field){at, .name = name, .index = list.first + i, .absent_text = "none"});
            continue;
        }
        while (end < list.count && extent_word(d, list.offset + 4 * end) == 0)
            end++;
        add_field(d, (struct field){at, FORM_BYTES, "unused pointers", .length = 4 * (end - i),
                                    .is_ignored = true});
    }
}

static void add_short(struct describer *d, uint32_t at, const char *name, const char *meaning) {
    add_field(d, (struct field){at, FORM_NUMBER, name, .length = 2, .meaning = meaning,
                                .value = (int16_t)get_le16(d->bytes + at)});
}

static void describe_inode(struct describer *d, const struct geometry *g) {
    static const char *const types[] = {"free", "directory", "file", "device", "symbolic link"};
    const uint32_t type = get_le16(d->bytes), direct = xv6_direct_count(g);

    add_short(d, 0, "type", type < COUNT_OF(types) ? types[type] : "unknown");
    add_short(d, XV6_MAJOR, "major", NULL);
    add_short(d, XV6_MINOR, "minor", NULL);
    add_short(d, XV6_LINKS, "links", NULL);
    add_field(d, (struct field){XV6_SIZE, .name = "size"});
    describe_pointers(d, (struct pointers){.offset = XV6_POINTERS, .count = direct}, "block #");
    for (uint32_t i = direct; i < XV6_POINTER_COUNT; i++)
        add_pointer(d, g->block,
                    (struct field){XV6_POINTERS + 4 * i,
                                   .name = i == direct ? "indirect block" : DOUBLY_INDIRECT});
}

static void describe_indirect(struct describer *d, const struct geometry *g) {
    const bool is_doubly = strcmp(d->extent->structure, DOUBLY_INDIRECT) == 0;

    describe_pointers(d,
                      (struct pointers){.count = d->extent->length / 4,
                                        .first = is_doubly ? 0 : d->extent->position / g->block},
                      is_doubly ? "indirect block #" : "block #");
}

/* Empty slots are many, so a run of them is one field. */
static void describe_directory(struct describer *d) {
    const uint32_t left = d->inode->size - MIN(d->extent->position, d->inode->size),
                   end = MIN(left, d->extent->length);

    for (uint32_t at = 0, next; (next = at + XV6_ENTRY) <= end; at = next) {
        const uint32_t number = get_le16(d->bytes + at);
        const struct span name = xv6_name(d->bytes + at);

        describe_entry(d, at, "directory entry", (d->extent->position + at) / XV6_ENTRY,
                       number != 0 ? inumbers_from_to(number, number) : NO_INUMBERS);
        while (number == 0 && next + XV6_ENTRY <= end && get_le16(d->bytes + next) == 0)
            next += XV6_ENTRY;
        if (number == 0) {
            add_field(d, (struct field){at, FORM_BYTES,
                                        next - at > XV6_ENTRY ? "empty slots" : "empty slot",
                                        .length = next - at, .is_ignored = true});
            continue;
        }
        d->heading.title = name;
        add_field(d, (struct field){at, FORM_NUMBER, "inumber", .length = 2, .value = number,
                                    .is_inumber = true});
        add_field(d, (struct field){at + XV6_ENTRY_NAME, FORM_NAME, "name", .length = XV6_NAME,
                                    .text = name});
    }
}

void xv6_describe(struct describer *d) {
    static const char *const bits[2] = {"block #", "blocks #"};
    const struct xv6 *xv6 = d->layout->volume->state;
    const struct geometry *g = &xv6->geometry;

    switch (d->extent->kind) {
    case KIND_BOOT:
        add_field(d, (struct field){0, FORM_BYTES, "boot code", .length = d->extent->length});
        break;
    case KIND_SUPERBLOCK:
        describe_superblock(d, g);
        break;
    case KIND_LOG:
        describe_log_header(d, g);
        break;
    case KIND_PENDING:
        describe_log_block(d, xv6);
        break;
    case KIND_BITMAP:
        describe_bitmap(d, bits, 0, g->size, 0, false);
        break;
    case KIND_INODE:
        describe_inode(d, g);
        break;
    case KIND_INDIRECT:
        describe_indirect(d, g);
        break;
    default:
        describe_directory(d);
    }
}
