/* The structures of xv6 field by field, for `dump` and `diff --layout`, and the steps from an
 * inumber to its inode, for `stat`. A field's `at` counts bytes from the start of the extent that
 * is being described. */
#include "formats/xv6/xv6.h"

#include <stdio.h>

enum { WORD_SIZE = 4, SHORT_SIZE = 2 };

/* ---- The superblock and the log ---- */

/* Adds XV6_LARGE_MARKER as a field, if the superblock's block ends with it. */
static void describe_marker(struct describer *describer, const struct geometry *geometry) {
    const uint32_t length = sizeof XV6_LARGE_MARKER;
    const uint32_t at = geometry->block_size - length;

    if (describer->extent->length != geometry->block_size)
        return;
    if (memcmp(describer->bytes + at, XV6_LARGE_MARKER, length) != 0)
        return;
    add_field(describer, (struct field){.at = at,
                                        .form = FORM_TEXT,
                                        .name = "note",
                                        .length = length,
                                        .text = span_of("large inodes"),
                                        .is_ignored = true});
}

static void describe_superblock(struct describer *describer, const struct geometry *geometry) {
    static const char *const names[] = {"size",      "data blocks", "inodes",      "log blocks",
                                        "log start", "inode start", "bitmap start"};
    enum { COUNT_FIELDS = 4 }; /* the rest are block numbers, which the early variant lacks */
    const size_t field_count = geometry->variant == XV6_EARLY ? COUNT_FIELDS : COUNT_OF(names);
    const bool has_magic = extent_word(describer, 0) == XV6_MAGIC;
    uint32_t at = 0;

    if (geometry->variant == XV6_RISCV || has_magic) {
        const char *meaning = has_magic ? "0x10203040" : "not 0x10203040";
        add_field(describer, (struct field){.at = at, .name = "magic", .meaning = meaning});
        at += WORD_SIZE;
    }
    describer->heading.leads_to = ALL_INUMBERS;
    for (size_t i = 0; i < field_count; i++) {
        const uint32_t unit = i < COUNT_FIELDS ? 0 : geometry->block_size; /* 0 points nowhere */
        add_pointer(describer, unit, (struct field){.at = at, .name = names[i]});
        at += WORD_SIZE;
    }
    describe_marker(describer, geometry);
}

/* Returns the name of the region that BLOCK, the home location of a logged block, lies in. */
static const char *home_region_name(const struct geometry *geometry, uint32_t block) {
    if (block < geometry->inode_start || block >= geometry->data_end)
        return "not a block that can be logged";
    if (block < geometry->bitmap_start)
        return "inodes";
    if (block < geometry->data_start)
        return "the bitmap";
    return "the data area";
}

static const char *log_count_meaning(uint32_t count, uint32_t capacity) {
    if (count == 0)
        return "nothing is pending";
    return count <= capacity ? "committed, and pending" : "impossible";
}

static void describe_log_header(struct describer *describer, const struct geometry *geometry) {
    const uint32_t count = extent_word(describer, 0);
    const uint32_t capacity = xv6_log_capacity(geometry);

    add_field(describer, (struct field){.at = 0,
                                        .form = FORM_SIGNED,
                                        .name = "count",
                                        .meaning = log_count_meaning(count, capacity)});
    for (uint32_t i = 0; i < MIN(count, capacity); i++) {
        const uint32_t at = WORD_SIZE + XV6_POINTER_SIZE * i;
        const char *region = home_region_name(geometry, extent_word(describer, at));
        add_field(
            describer,
            (struct field){.at = at, .name = "home of log block #", .index = i, .meaning = region});
    }
}

/* A pending block of the log is one field, which leads to the block's home location. */
static void describe_log_block(struct describer *describer, const struct xv6 *xv6) {
    const uint32_t home = xv6->pending.homes[describer->extent->number];

    add_field(describer, (struct field){.at = 0,
                                        .form = FORM_BYTES,
                                        .name = "new contents of block #",
                                        .index = home,
                                        .length = describer->extent->length,
                                        .target = (int64_t)home * xv6->geometry.block_size});
}

/* ---- Inodes and indirect blocks ---- */

/* Adds the LENGTH bytes from AT, which hold nothing, as one field. */
static void describe_unused(struct describer *describer, uint32_t at, uint32_t length,
                            const char *name) {
    add_field(
        describer,
        (struct field){
            .at = at, .form = FORM_BYTES, .name = name, .length = length, .is_ignored = true});
}

/* Adds a field called NAME for each pointer of LIST, numbered from the list's `first_index`. A run
 * of zeros is one field. Here the list's `offset` counts from the start of the extent. */
static void describe_pointers(struct describer *describer, const struct pointer_list *list,
                              const char *name) {
    const uint32_t block_size = geometry_of(describer->layout->volume)->block_size;
    uint32_t slot = 0;

    while (slot < list->count) {
        const uint32_t at = xv6_pointer_offset(list, slot);
        uint32_t end = slot + 1;
        if (extent_word(describer, at) != 0) {
            const struct field pointer = {
                .at = at, .name = name, .index = list->first_index + slot, .absent_text = "none"};
            add_pointer(describer, block_size, pointer);
        } else {
            while (end < list->count && extent_word(describer, xv6_pointer_offset(list, end)) == 0)
                end++;
            describe_unused(describer, at, XV6_POINTER_SIZE * (end - slot), "unused pointers");
        }
        slot = end;
    }
}

/* Adds the signed 16-bit field at AT. MEANING may be NULL. */
static void describe_short(struct describer *describer, uint32_t at, const char *name,
                           const char *meaning) {
    add_field(describer, (struct field){.at = at,
                                        .form = FORM_NUMBER,
                                        .name = name,
                                        .length = SHORT_SIZE,
                                        .value = (int16_t)get_le16(describer->bytes + at),
                                        .meaning = meaning});
}

/* Adds the pointers of an inode, and returns how many bytes they take. */
static uint32_t describe_addrs(struct describer *describer, const struct geometry *geometry) {
    const struct dinode_layout *dinode = &geometry->dinode;
    const struct pointer_list direct = {.offset = dinode->addrs_at, .count = dinode->direct_count};
    static const char *const numbered_names[XV6_MAX_DEPTH] = {
        "indirect block #", "doubly indirect block #", "triply indirect block #"};
    uint32_t counts[XV6_MAX_DEPTH] = {0};

    describe_pointers(describer, &direct, "block #");
    for (uint32_t i = 0; i < dinode->indirect_count; i++) {
        const uint32_t depth = dinode->depths[i];
        struct field pointer = {.at = xv6_pointer_offset(&direct, direct.count + i),
                                .index = counts[depth - 1]};
        pointer.name = pointer.index == 0 ? xv6_indirect_name(depth) : numbered_names[depth - 1];
        counts[depth - 1]++;
        add_pointer(describer, geometry->block_size, pointer);
    }
    return XV6_POINTER_SIZE * (dinode->direct_count + dinode->indirect_count);
}

/* Adds the bytes that an inode holds in place of pointers, and returns how many it has room for. */
static uint32_t describe_inline_data(struct describer *describer,
                                     const struct dinode_layout *dinode) {
    const uint32_t size = extent_word(describer, dinode->size_at);

    if (size > 0)
        add_field(describer, (struct field){.at = dinode->addrs_at,
                                            .form = FORM_BYTES,
                                            .name = "inline data",
                                            .length = size});
    return XV6_POINTER_SIZE * xv6_addr_words(dinode);
}

/* Adds the bytes at AT, which only a changed fs.h gives a meaning, and returns how many it took.
 * Their width is unknown, so they count as one word where there is room for one. */
static uint32_t describe_new_field(struct describer *describer, const struct dinode_layout *dinode,
                                   uint32_t at) {
    const bool is_word = at % WORD_SIZE == 0 && xv6_is_new_field(dinode, at + SHORT_SIZE);
    struct field field = {.at = at,
                          .form = FORM_NUMBER,
                          .name = "new field at byte #",
                          .index = at,
                          .absent_text = "0"};

    field.length = is_word ? WORD_SIZE : SHORT_SIZE;
    field.value = is_word ? get_le32(describer->bytes + at) : get_le16(describer->bytes + at);
    field.is_ignored = field.value == 0;
    add_field(describer, field);
    return field.length;
}

static const char *type_meaning(uint32_t type, bool is_inline) {
    static const char *const types[] = {"free", "directory", "file", "device", "symbolic link"};

    if (is_inline)
        return "small file";
    return type < COUNT_OF(types) ? types[type] : "unknown";
}

/* Adds the field of an inode that starts at AT, and returns its length. */
static uint32_t describe_inode_field(struct describer *describer, const struct geometry *geometry,
                                     uint32_t at) {
    const struct dinode_layout *dinode = &geometry->dinode;
    const bool is_inline =
        xv6_is_inline(describer->layout->volume, (uint32_t)describer->extent->number);

    if (at == dinode->addrs_at && is_inline)
        return describe_inline_data(describer, dinode);
    if (at == dinode->addrs_at)
        return describe_addrs(describer, geometry);
    if (at == dinode->size_at) {
        add_field(describer, (struct field){.at = at, .name = "size"});
        return WORD_SIZE;
    }
    if (xv6_is_new_field(dinode, at))
        return describe_new_field(describer, dinode, at);
    if (at == dinode->type_at)
        describe_short(describer, at, "type",
                       type_meaning(get_le16(describer->bytes + at), is_inline));
    else if (at == dinode->nlink_at)
        describe_short(describer, at, "links", NULL);
    else
        describe_short(describer, at, at == dinode->type_at + XV6_DINODE_MAJOR ? "major" : "minor",
                       NULL);
    return SHORT_SIZE;
}

static void describe_inode(struct describer *describer, const struct geometry *geometry) {
    uint32_t at = 0;

    while (at < geometry->dinode.size)
        at += describe_inode_field(describer, geometry, at);
}

/* An indirect block's pointers are numbered as the file's blocks are, and those that lead to
 * other indirect blocks from 0. */
static void describe_indirect_block(struct describer *describer, const struct geometry *geometry) {
    const struct extent *extent = describer->extent;
    struct pointer_list list = {.count = extent->length / XV6_POINTER_SIZE};

    if (strcmp(extent->structure, xv6_indirect_name(1)) != 0) {
        describe_pointers(describer, &list, "indirect block #");
        return;
    }
    list.first_index = extent->position / geometry->block_size;
    describe_pointers(describer, &list, "block #");
}

/* ---- Directories ---- */

static const struct dirent_layout *dirent_layout_of(const struct describer *describer) {
    return &geometry_of(describer->layout->volume)->dirent;
}

/* Makes the fields that follow belong to the directory entry at AT, which names INUMBERS. */
static void begin_dirent(struct describer *describer, uint32_t at, struct inumber_range inumbers) {
    const uint32_t slot = (describer->extent->position + at) / dirent_layout_of(describer)->size;

    describe_entry(describer, at, "directory entry", slot, inumbers);
}

/* Describes the directory entry at AT, which is in use. */
static void describe_dirent(struct describer *describer, uint32_t at) {
    const uint32_t inumber = get_le16(describer->bytes + at);
    const struct dirent_layout *dirent = dirent_layout_of(describer);
    const struct span name = xv6_dirent_name(dirent, describer->bytes + at);

    begin_dirent(describer, at, inumbers_from_to(inumber, inumber));
    describer->heading.title = name;
    add_field(describer, (struct field){.at = at,
                                        .form = FORM_NUMBER,
                                        .name = "inumber",
                                        .length = SHORT_SIZE,
                                        .value = inumber,
                                        .is_inumber = true});
    add_field(describer, (struct field){.at = at + dirent->name_at,
                                        .form = FORM_NAME,
                                        .name = "name",
                                        .length = dirent->name_length,
                                        .text = name});
}

/* Describes the run of empty slots that starts at AT as one field, since there can be many. The run
 * stops at LIMIT at the latest. Returns where it ends. */
static uint32_t describe_empty_slots(struct describer *describer, uint32_t at, uint32_t limit) {
    const uint32_t entry_size = dirent_layout_of(describer)->size;
    uint32_t end = at + entry_size;

    while (end + entry_size <= limit && get_le16(describer->bytes + end) == 0)
        end += entry_size;
    const uint32_t length = end - at;
    begin_dirent(describer, at, NO_INUMBERS);
    describe_unused(describer, at, length, length > entry_size ? "empty slots" : "empty slot");
    return end;
}

/* Describes the slots of the extent that lie within its directory's size. */
static void describe_directory(struct describer *describer) {
    const uint32_t size = describer->inode->size;
    const uint32_t bytes_left = size - MIN(describer->extent->position, size);
    const uint32_t limit = MIN(bytes_left, describer->extent->length);
    const uint32_t entry_size = dirent_layout_of(describer)->size;
    const uint32_t end = limit - limit % entry_size;
    uint32_t at = 0;

    while (at < end) {
        if (get_le16(describer->bytes + at) == 0) {
            at = describe_empty_slots(describer, at, limit);
        } else {
            describe_dirent(describer, at);
            at += entry_size;
        }
    }
}

/* Gives the fields of the describer's extent to add_field. */
void xv6_describe(struct describer *describer) {
    static const char *const bit_names[2] = {"block #", "blocks #"};
    const struct xv6 *xv6 = xv6_of(describer->layout->volume);
    const struct geometry *geometry = &xv6->geometry;

    switch (describer->extent->kind) {
    case KIND_BOOT:
        add_field(describer, (struct field){.at = 0,
                                            .form = FORM_BYTES,
                                            .name = "boot code",
                                            .length = describer->extent->length});
        break;
    case KIND_SUPERBLOCK:
        describe_superblock(describer, geometry);
        break;
    case KIND_LOG:
        describe_log_header(describer, geometry);
        break;
    case KIND_PENDING:
        describe_log_block(describer, xv6);
        break;
    case KIND_BITMAP:
        describe_bitmap(describer, bit_names, 0, geometry->block_count, 0, false);
        break;
    case KIND_INODE:
        describe_inode(describer, geometry);
        break;
    case KIND_INDIRECT:
        describe_indirect_block(describer, geometry);
        break;
    default:
        describe_directory(describer);
    }
}

/* ---- The steps that `stat` shows ---- */

/* Returns a step that shows the major and minor numbers of INODE, a device. */
static struct lookup_step device_step(const struct volume *volume, const struct inode *inode) {
    const uint32_t type_offset = inode->offset + geometry_of(volume)->dinode.type_at;
    const uint8_t *dinode = volume->file.image.bytes + type_offset;
    struct lookup_step step = {"device", type_offset + XV6_DINODE_MAJOR, ""};

    snprintf(step.text, sizeof step.text, "major %d, minor %d",
             (int16_t)get_le16(dinode + XV6_DINODE_MAJOR),
             (int16_t)get_le16(dinode + XV6_DINODE_MINOR));
    return step;
}

/* Returns a step that shows the target of INODE, a symbolic link whose first block is BLOCK. */
static struct lookup_step link_target_step(const struct volume *volume, const struct inode *inode,
                                           uint32_t block) {
    enum { MAX_SHOWN = 70 };
    const uint32_t block_size = geometry_of(volume)->block_size;
    struct lookup_step step = {"link target", block * block_size, ""};
    const char *bytes = (const char *)volume->file.image.bytes + step.offset;
    const size_t length = strnlen(bytes, MIN(inode->size, block_size));
    const struct escaped target = escape((struct span){bytes, length});

    snprintf(step.text, sizeof step.text, "'%.*s'%s", MAX_SHOWN, target.text,
             strlen(target.text) > MAX_SHOWN ? "..." : "");
    return step;
}

/* Fills STEPS with where the inodes start and INODE's link count, and for a device or a symbolic
 * link, what it refers to. Returns the number of steps. */
size_t xv6_lookup_steps(struct volume *volume, const struct inode *inode,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]) {
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t type = inode->permissions & MODE_TYPE;
    const uint32_t first_block = xv6_bmap(volume, inode->offset, 0);

    steps[0] = (struct lookup_step){"superblock", geometry->block_size, ""};
    snprintf(steps[0].text, sizeof steps[0].text, "inodes of %u bytes from block %u",
             geometry->dinode.size, geometry->inode_start);
    steps[1] = (struct lookup_step){"link count", inode->offset + geometry->dinode.nlink_at, ""};
    snprintf(steps[1].text, sizeof steps[1].text, "%d", xv6_link_count(volume, inode->inumber));

    if (type == MODE_DEVICE && xv6_has_device_numbers(&geometry->dinode)) {
        steps[2] = device_step(volume, inode);
        return 3;
    }
    if (type == MODE_SYMLINK && xv6_is_readable_block(volume, first_block)) {
        steps[2] = link_target_step(volume, inode, first_block);
        return 3;
    }
    return 2;
}
