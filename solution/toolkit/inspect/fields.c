#include "inspect/inspect.h"

#include <stdio.h>

static uint32_t width_of(const struct field *field) {
    switch (field->form) {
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
        return field->form == FORM_BYTE ? 1 : 0;
    }
}

static int64_t decode(const struct field *field) {
    if (field->form == FORM_BE32 || field->form == FORM_BE_TIME)
        return get_be32(field->bytes);
    if (field->form == FORM_SIGNED)
        return (int32_t)get_le32(field->bytes);
    return field->length == 8   ? (int64_t)get_le64(field->bytes)
           : field->length == 4 ? get_le32(field->bytes)
                                : field->bytes[0];
}

static void emit(struct describer *describer, struct field *field, uint32_t start, uint32_t end) {
    field->heading = describer->heading;
    field->offset = describer->extent->offset + start;
    field->bytes = describer->bytes + start;
    field->length = end - start;
    if (width_of(field) > 0)
        field->value = decode(field);
    describer->covered = end;
    describer->ok = describer->ok && describer->visit(describer->context, field, describer->error);
}

static void pad_to(struct describer *describer, int64_t at) {
    const struct extent *part = describer->extent;
    const bool is_block = part->kind == KIND_DATA || part->kind == KIND_DIRECTORY;
    const struct inumber_range reach = describer->heading.leads_to;
    struct field padding = {.form = FORM_BYTES,
                            .name = is_block && at >= part->length ? "filler" : "padding",
                            .is_ignored = true};

    describer->heading.leads_to = NO_INUMBERS;
    if (at > describer->covered && describer->covered < part->length)
        emit(describer, &padding, describer->covered, (uint32_t)MIN(at, part->length));
    describer->heading.leads_to = reach;
}

void add_field(struct describer *describer, struct field field) {
    const int64_t end = field.at + MAX(width_of(&field), field.length);

    if (end <= MAX(field.at, 0) || field.at >= describer->extent->length)
        return;
    field.starts_earlier = field.at < 0;
    field.ends_later = end > describer->extent->length;
    if (field.ends_later && width_of(&field) > 0) {
        field.form = FORM_BYTES;
        field.meaning = "cut off by the end of the file";
        field.ends_later = false;
    }
    pad_to(describer, field.at);
    emit(describer, &field, (uint32_t)MAX(field.at, 0),
         (uint32_t)MIN(end, describer->extent->length));
}

static void return_to_part(struct describer *describer) {
    describer->heading = (struct field_heading){.structure = describer->extent->structure,
                                                .number = describer->extent->number};
}

void describe_entry(struct describer *describer, int64_t at, const char *structure, int64_t number,
                    struct inumber_range reach) {
    return_to_part(describer);
    pad_to(describer, MIN(at, describer->extent->length - 1));
    describer->heading =
        (struct field_heading){.structure = structure, .number = number, .leads_to = reach};
}

uint32_t extent_word(const struct describer *describer, uint32_t at) {
    return (uint64_t)at + 4 <= describer->extent->length ? get_le32(describer->bytes + at) : 0;
}

void add_pointer(struct describer *describer, uint32_t unit, struct field field) {
    field.target =
        field.is_ignored ? 0 : (int64_t)extent_word(describer, (uint32_t)field.at) * unit;
    add_field(describer, field);
}

enum { LIST_ROOM = 32 * 12 };

/* "used: 4 5 6", for the bits from START to END. */
static struct span list_used(char room[LIST_ROOM], const uint8_t *bits, uint32_t first_number,
                             uint32_t start, uint32_t end, uint32_t flip) {
    int length = snprintf(room, LIST_ROOM, "used:");
    for (uint32_t bit = start; bit < end; bit++)
        if (bit_is_set(bits, bit ^ flip))
            length +=
                snprintf(room + length, (size_t)(LIST_ROOM - length), " %u", first_number + bit);
    return span_of(length > 5 ? room : "free");
}

/* Bits lie in order only from group to group: a byte, or a word if FLIP turns those round. */
void describe_bitmap(struct describer *describer, const char *const names[2], uint32_t first_number,
                     uint32_t count, uint32_t flip, bool is_of_inodes) {
    const uint8_t *bytes = describer->bytes;
    const uint32_t group = (flip | 7) + 1, width = group / 8;
    char room[LIST_ROOM];

    count = (uint32_t)MIN(count, (uint64_t)(describer->extent->length / width) * group);
    for (uint32_t bit = 0, end; bit < count; bit = end) {
        const uint32_t at = describer->wants_bits ? (bit ^ flip) / 8 : bit / 8;
        const bool is_even = !describer->wants_bits && (bytes[at] == 0 || bytes[at] == 0xff) &&
                             memcmp(bytes + at, bytes + at + 1, width - 1) == 0;
        end = describer->wants_bits ? bit + 1 : MIN(bit + group, count);
        while (is_even && end < count && memcmp(bytes + end / 8, bytes + at, width) == 0)
            end = MIN(end + group, count);
        const bool is_used = bit_is_set(bytes, bit ^ flip);
        if (describer->wants_bits && !is_used)
            continue;
        describer->heading.leads_to = is_of_inodes ? inumbers_from_to(bit, end - 1) : NO_INUMBERS;
        add_field(describer,
                  (struct field){
                      at, FORM_TEXT, names[end - bit > 1], first_number + bit, end - bit - 1,
                      .length = describer->wants_bits ? 1 : div_round_up(end, group) * width - at,
                      .text = is_even || end - bit == 1
                                  ? span_of(is_used ? "used" : "free")
                                  : list_used(room, bytes, first_number, bit, end, flip),
                      .absent_text = "free"});
    }
}

static void describe_data(struct describer *describer) {
    const struct extent *part = describer->extent;
    const uint32_t left = describer->inode->size - MIN(part->position, describer->inode->size),
                   length = MIN(left, part->length);

    add_field(describer, (struct field){0, FORM_BYTES, "bytes #", part->position, length - 1,
                                        .length = length});
}

bool describe_extent(struct describer *describer, const struct extent *part, struct error *error) {
    const struct layout *layout = describer->layout;

    describer->extent = part;
    describer->inode = part->owner >= 0 ? &layout->owners[part->owner].node->inode : NULL;
    describer->bytes = part->kind == KIND_CHECKPOINT
                           ? layout->checkpoint
                           : layout->volume->file.image.bytes + part->offset;
    describer->covered = 0;
    describer->error = error;
    describer->ok = true;
    return_to_part(describer);
    if (part->kind == KIND_DATA && describer->inode != NULL)
        describe_data(describer);
    else
        layout->volume->format->inspect->describe(describer);
    return_to_part(describer);
    pad_to(describer, part->length);
    return describer->ok;
}

/* Where an entry is also the inode, it belongs to the file more than to the directory. */
int32_t field_owner(const struct describer *describer, const struct field *field) {
    const struct layout *layout = describer->layout;
    const struct extent *part = describer->extent;
    const bool is_about_one =
        field->heading.leads_to.is_any &&
        field->heading.leads_to.first == field->heading.leads_to.last && part->is_live &&
        part->kind != KIND_CHECKPOINT &&
        (part->owner < 0 || layout->volume->format->features->inode_size == 0);
    const int32_t owner =
        is_about_one ? owner_with_inumber(layout, field->heading.leads_to.first) : NO_OWNER;

    return owner >= 0 ? owner : part->owner;
}
