/* Fields: the bytes of a structure, named and decoded.
 *
 * describe_extent calls the format's `describe`, which calls add_field for each field in order.
 * This file decodes the numbers, makes padding of the bytes that the format skips, and passes each
 * field to a visitor. So one description serves `dump`, `diff --layout` and the HTML map. */

#include "inspect/inspect.h"

#include <stdio.h>

/* ---- Single fields ---- */

/* Returns how many bytes a number of this FORM has, or 0 if the format gives the length. */
static uint32_t fixed_width(enum field_form form) {
    switch (form) {
    case FORM_BYTE:
        return 1;
    case FORM_LE32:
    case FORM_SIGNED:
    case FORM_MODE:
    case FORM_BE32:
    case FORM_BE_TIME:
        return 4;
    case FORM_LE64:
    case FORM_TIME:
    case FORM_CHECKSUM:
        return 8;
    default:
        return 0;
    }
}

/* Returns the number in the bytes of FIELD, whose form has a fixed width. */
static int64_t decode_number(const struct field *field) {
    if (field->form == FORM_BE32 || field->form == FORM_BE_TIME)
        return get_be32(field->bytes);
    if (field->form == FORM_SIGNED)
        return (int32_t)get_le32(field->bytes);
    if (field->length == 8)
        return (int64_t)get_le64(field->bytes);
    if (field->length == 4)
        return get_le32(field->bytes);
    return field->bytes[0];
}

/* Completes FIELD, as the bytes from START to END of the extent, and passes it to the visitor. */
static void visit_field(struct describer *describer, struct field *field, uint32_t start,
                        uint32_t end) {
    field->heading = describer->heading;
    field->offset = describer->extent->offset + start;
    field->bytes = describer->bytes + start;
    field->length = end - start;
    if (fixed_width(field->form) > 0)
        field->value = decode_number(field);
    describer->covered = end;
    if (describer->ok)
        describer->ok = describer->visit(describer->context, field, describer->error);
}

/* Visits as padding the bytes from the end of the last field up to byte END of the extent. The
 * unused end of a file's or a directory's block is called filler. */
static void add_padding_up_to(struct describer *describer, int64_t end) {
    const struct extent *extent = describer->extent;

    if (end <= describer->covered || describer->covered >= extent->length)
        return;
    const bool is_filler = is_contents(extent->kind) && end >= extent->length;
    struct field padding = {
        .form = FORM_BYTES, .name = is_filler ? "filler" : "padding", .is_ignored = true};
    const struct inumber_range leads_to = describer->heading.leads_to;

    describer->heading.leads_to = NO_INUMBERS; /* no lookup reads padding */
    visit_field(describer, &padding, describer->covered, (uint32_t)MIN(end, extent->length));
    describer->heading.leads_to = leads_to;
}

/* Visits any padding before FIELD, and then as much of FIELD as lies inside the extent. */
void add_field(struct describer *describer, struct field field) {
    const uint32_t extent_length = describer->extent->length;
    const uint32_t width = fixed_width(field.form);
    const int64_t start = MAX(field.at, 0);
    const int64_t end = field.at + MAX(width, field.length);

    if (end <= start || field.at >= extent_length)
        return;
    field.starts_earlier = field.at < 0;
    field.ends_later = end > extent_length;
    if (field.ends_later && width > 0) { /* part of a number cannot be decoded */
        field.form = FORM_BYTES;
        field.meaning = "cut off by the end of the file";
        field.ends_later = false;
    }
    add_padding_up_to(describer, field.at);
    visit_field(describer, &field, (uint32_t)start, (uint32_t)MIN(end, extent_length));
}

uint32_t extent_word(const struct describer *describer, uint32_t at) {
    if ((uint64_t)at + sizeof(uint32_t) > describer->extent->length)
        return 0;
    return get_le32(describer->bytes + at);
}

/* Adds FIELD as a pointer to the offset UNIT times its value. One that is ignored leads nowhere. */
void add_pointer(struct describer *describer, uint32_t unit, struct field field) {
    field.target = 0;
    if (!field.is_ignored)
        field.target = (int64_t)extent_word(describer, (uint32_t)field.at) * unit;
    add_field(describer, field);
}

/* Makes the fields that follow belong to the extent as a whole, and to no entry in it. */
static void reset_heading(struct describer *describer) {
    describer->heading = (struct field_heading){.structure = describer->extent->structure,
                                                .number = describer->extent->number};
}

/* Starts an entry at byte AT of the extent. Padding before it belongs to the extent itself. */
void describe_entry(struct describer *describer, int64_t at, const char *structure, int64_t number,
                    struct inumber_range leads_to) {
    reset_heading(describer);
    add_padding_up_to(describer, MIN(at, describer->extent->length - 1));
    describer->heading =
        (struct field_heading){.structure = structure, .number = number, .leads_to = leads_to};
}

/* ---- Bitmaps ---- */

/* A bitmap that is being described. Its bits may be stored out of order within a group, which is a
 * byte or a 32-bit word, so a run of bits is shown as whole groups. */
struct bitmap_view {
    const uint8_t *bytes;
    const char *const *names; /* of a field of one bit, and of several */
    uint32_t first_number;    /* of the block or inode that bit 0 stands for */
    uint32_t count;           /* of bits */
    uint32_t index_xor;       /* bit I is stored as bit I ^ index_xor */
    uint32_t group_bits, group_bytes;
    bool is_of_inodes;
};

/* Enough for "used:", and a number for each bit of the largest group. */
enum { USED_LIST_SIZE = 32 * sizeof " 4294967295" };

static bool is_bit_used(const struct bitmap_view *bitmap, uint32_t index) {
    return bit_is_set(bitmap->bytes, index ^ bitmap->index_xor);
}

/* Returns "used: 4 5 6", written in BUFFER, for the set bits from FIRST up to END, or "free". */
static const char *list_used_bits(const struct bitmap_view *bitmap, uint32_t first, uint32_t end,
                                  char buffer[USED_LIST_SIZE]) {
    const int label_length = snprintf(buffer, USED_LIST_SIZE, "used:");
    int length = label_length;

    for (uint32_t i = first; i < end; i++)
        if (is_bit_used(bitmap, i))
            length += snprintf(buffer + length, (size_t)(USED_LIST_SIZE - length), " %u",
                               bitmap->first_number + i);
    return length > label_length ? buffer : "free";
}

/* Adds one field that says TEXT of the bits from FIRST up to END, which lie in LENGTH bytes AT. */
static void add_bits_field(struct describer *describer, const struct bitmap_view *bitmap,
                           uint32_t first, uint32_t end, uint32_t at, uint32_t length,
                           const char *text) {
    const struct field field = {
        .at = at,
        .form = FORM_TEXT,
        .name = end - first == 1 ? bitmap->names[0] : bitmap->names[1],
        .index = bitmap->first_number + first,
        .more_elements = end - first - 1,
        .length = length,
        .text = span_of(text),
        .absent_text = "free",
    };

    describer->heading.leads_to =
        bitmap->is_of_inodes ? inumbers_from_to(first, end - 1) : NO_INUMBERS;
    add_field(describer, field);
}

/* Adds a field for each bit that is set, so that a diff can compare the bits one by one. */
static void add_used_bits(struct describer *describer, const struct bitmap_view *bitmap) {
    for (uint32_t i = 0; i < bitmap->count; i++) {
        const uint32_t at = (i ^ bitmap->index_xor) / 8;
        if (is_bit_used(bitmap, i))
            add_bits_field(describer, bitmap, i, i + 1, at, 1, "used");
    }
}

/* Returns whether the group that starts at byte AT is all zeros or all ones. */
static bool is_uniform_group(const struct bitmap_view *bitmap, uint32_t at) {
    const uint8_t *group = bitmap->bytes + at;

    if (group[0] != 0 && group[0] != 0xff)
        return false;
    return memcmp(group, group + 1, bitmap->group_bytes - 1) == 0;
}

/* Adds one field from bit FIRST on: for a run of groups that are all used or all free, or else for
 * one mixed group. Returns the index of the bit after it. */
static uint32_t add_run_of_bits(struct describer *describer, const struct bitmap_view *bitmap,
                                uint32_t first) {
    const uint32_t at = first / 8;
    const bool is_uniform = is_uniform_group(bitmap, at);
    uint32_t end = MIN(first + bitmap->group_bits, bitmap->count);
    char buffer[USED_LIST_SIZE];

    while (is_uniform && end < bitmap->count) {
        if (memcmp(bitmap->bytes + end / 8, bitmap->bytes + at, bitmap->group_bytes) != 0)
            break;
        end = MIN(end + bitmap->group_bits, bitmap->count);
    }
    const uint32_t length = div_round_up(end, bitmap->group_bits) * bitmap->group_bytes - at;
    const char *text = is_bit_used(bitmap, first) ? "used" : "free";
    if (!is_uniform && end - first > 1)
        text = list_used_bits(bitmap, first, end, buffer);
    add_bits_field(describer, bitmap, first, end, at, length, text);
    return end;
}

/* Describes the extent as a bitmap, bit by bit or run by run, as far as it has whole groups. */
void describe_bitmap(struct describer *describer, const char *const names[2], uint32_t first_number,
                     uint32_t count, uint32_t index_xor, bool is_of_inodes) {
    const uint32_t group_bits = (index_xor | 7) + 1;
    const uint32_t group_bytes = group_bits / 8;
    const uint64_t stored_bits = (uint64_t)(describer->extent->length / group_bytes) * group_bits;
    const struct bitmap_view bitmap = {
        .bytes = describer->bytes,
        .names = names,
        .first_number = first_number,
        .count = (uint32_t)MIN(count, stored_bits),
        .index_xor = index_xor,
        .group_bits = group_bits,
        .group_bytes = group_bytes,
        .is_of_inodes = is_of_inodes,
    };

    if (describer->wants_bits) {
        add_used_bits(describer, &bitmap);
        return;
    }
    uint32_t next = 0;
    while (next < bitmap.count)
        next = add_run_of_bits(describer, &bitmap, next);
}

/* ---- Whole extents ---- */

/* Adds one field for the bytes of the extent that lie within its file's size. */
static void describe_file_data(struct describer *describer) {
    const struct extent *extent = describer->extent;
    const uint32_t size = describer->inode->size;
    const uint32_t rest_of_file = size - MIN(extent->position, size);
    const uint32_t length = MIN(rest_of_file, extent->length);

    add_field(describer, (struct field){.form = FORM_BYTES,
                                        .name = "bytes #",
                                        .index = extent->position,
                                        .more_elements = length - 1,
                                        .length = length});
}

/* Visits the fields of EXTENT, and then the padding up to its end. */
bool describe_extent(struct describer *describer, const struct extent *extent,
                     struct error *error) {
    const struct layout *layout = describer->layout;

    describer->extent = extent;
    describer->inode = extent->owner >= 0 ? &layout->owners[extent->owner].node->inode : NULL;
    if (extent->kind == KIND_CHECKPOINT)
        describer->bytes = layout->checkpoint;
    else
        describer->bytes = layout->volume->file.image.bytes + extent->offset;
    describer->covered = 0;
    describer->error = error;
    describer->ok = true;

    reset_heading(describer);
    if (extent->kind == KIND_DATA && describer->inode != NULL)
        describe_file_data(describer);
    else
        layout->volume->format->inspect->describe(describer);
    reset_heading(describer);
    add_padding_up_to(describer, extent->length);
    return describer->ok;
}

/* Returns whether FIELD is about the one inode that it leads to, rather than about its extent's
 * owner. That holds for an entry of a table, and for a directory entry that is also the inode. */
static bool is_about_its_target(const struct describer *describer, const struct field *field) {
    const struct extent *extent = describer->extent;
    const struct inumber_range leads_to = field->heading.leads_to;
    const bool entries_are_inodes = describer->layout->volume->format->features->inode_size == 0;

    if (!leads_to.is_set || leads_to.first != leads_to.last)
        return false;
    if (!extent->is_live || extent->kind == KIND_CHECKPOINT)
        return false;
    return extent->owner < 0 || entries_are_inodes;
}

/* Returns the index in the layout's `owners` of the inode that FIELD is about, or NO_OWNER. */
int32_t field_owner(const struct describer *describer, const struct field *field) {
    if (is_about_its_target(describer, field)) {
        const int32_t target = owner_with_inumber(describer->layout, field->heading.leads_to.first);
        if (target != NO_OWNER)
            return target;
    }
    return describer->extent->owner;
}
