#include "inspect/inspect.h"

enum { OLD = 0, NEW = 1, ALONE = -1 };

struct row {
    struct field field; /* without its texts, which are in the sheet's */
    size_t text_at, title_at;
    int32_t owner, partner;
    uint32_t place; /* in the sheet */
};

/* One side's fields: of the tables, or of one inode. */
struct sheet {
    struct describer describer;
    struct row *rows;
    size_t count, capacity;
    struct buffer texts;
    struct file_reader file;
};

struct audit {
    struct sheet sheets[2];
    field_change_visitor *visit;
    void *context;
};

static bool add_row(void *context, const struct field *field, struct error *error) {
    struct sheet *sheet = context;

    if (field->is_ignored || field->starts_earlier || sheet->describer.extent->kind == KIND_DATA)
        return true;
    if (!RESERVE(sheet->rows, sheet->capacity, sheet->count + 1, error))
        return false;
    const struct span text = field->form == FORM_BYTES
                                 ? (struct span){(const char *)field->bytes, field->length}
                                 : field->text;
    const struct span title = field->heading.title;
    struct row *row = &sheet->rows[sheet->count];
    *row = (struct row){*field,
                        sheet->texts.length,
                        sheet->texts.length + text.length,
                        field_owner(&sheet->describer, field),
                        ALONE,
                        (uint32_t)sheet->count++};
    row->field.text = text;
    row->field.bytes = NULL;
    return (text.length == 0 || buffer_append(&sheet->texts, text.bytes, text.length, error)) &&
           (title.length == 0 || buffer_append(&sheet->texts, title.bytes, title.length, error));
}

/* Of the layout's parts, which it then drops. */
static bool fill_sheet(struct sheet *sheet, struct error *error) {
    struct layout *layout = sheet->describer.layout;
    bool ok = buffer_set(&sheet->texts, span_of(""), error);

    sheet->count = 0;
    for (size_t i = 0; ok && i < layout->count; i++)
        ok = describe_extent(&sheet->describer, &layout->extents[i], error);
    layout->count = 0;
    for (size_t i = 0; ok && i < sheet->count; i++) {
        struct row *row = &sheet->rows[i];
        row->field.text.bytes = sheet->texts.bytes + row->text_at;
        row->field.heading.title.bytes = sheet->texts.bytes + row->title_at;
    }
    return ok;
}

static int compare_names(const struct field *a, const struct field *b) {
    if (a->heading.number != b->heading.number)
        return a->heading.number > b->heading.number ? 1 : -1;
    if (a->index != b->index)
        return a->index > b->index ? 1 : -1;
    const int order = strcmp(a->heading.structure, b->heading.structure);
    return order != 0 ? order : strcmp(a->name, b->name);
}

static int by_place(const void *left, const void *right) {
    const uint32_t a = ((const struct row *)left)->place, b = ((const struct row *)right)->place;
    return (a > b) - (a < b);
}

static int by_name(const void *left, const void *right) {
    const int order =
        compare_names(&((const struct row *)left)->field, &((const struct row *)right)->field);
    return order != 0 ? order : by_place(left, right);
}

static void sort_from(struct sheet *sheet, size_t first, int (*order)(const void *, const void *)) {
    if (first < sheet->count)
        qsort(sheet->rows + first, sheet->count - first, sizeof *sheet->rows, order);
}

static void marry(struct row *a, struct row *b) {
    a->partner = (int32_t)b->place;
    b->partner = (int32_t)a->place;
}

/* Most rows pair up as they come. Only the rest are sorted. */
static void pair_rows(struct sheet *a, struct sheet *b) {
    size_t same = 0;

    for (; same < MIN(a->count, b->count) &&
           compare_names(&a->rows[same].field, &b->rows[same].field) == 0;
         same++)
        marry(&a->rows[same], &b->rows[same]);
    sort_from(a, same, by_name);
    sort_from(b, same, by_name);
    for (size_t i = same, j = same; i < a->count && j < b->count;) {
        const int order = compare_names(&a->rows[i].field, &b->rows[j].field);
        if (order == 0)
            marry(&a->rows[i], &b->rows[j]);
        i += order <= 0;
        j += order >= 0;
    }
    sort_from(a, same, by_place);
    sort_from(b, same, by_place);
}

/* The new side names the owner, unless it has lost the path. */
static bool tell(const struct audit *audit, const struct row *old, const struct row *new,
                 struct error *error) {
    struct field_change change = {
        old != NULL ? &old->field : NULL, new != NULL ? &new->field : NULL, {"", 0}};

    return (new == NULL ||
            owner_path(audit->sheets[NEW].describer.layout, new->owner, &change.path, error)) &&
           (old == NULL || change.path.length > 0 ||
            owner_path(audit->sheets[OLD].describer.layout, old->owner, &change.path, error)) &&
           audit->visit(audit->context, &change, error);
}

/* What went is told where it was: whether ROW comes before the other side's row NEXT. */
static bool is_due(const struct row *row, const struct row *next) {
    if (next->partner != ALONE)
        return row->place <= (uint32_t)next->partner;
    return row->partner == ALONE && compare_names(&row->field, &next->field) < 0;
}

static bool tell_if_changed(const struct audit *audit, const struct row *row, struct error *error) {
    if (row->partner == ALONE)
        return tell(audit, NULL, row, error);
    const struct row *old = &audit->sheets[OLD].rows[row->partner];
    return (old->field.value == row->field.value && span_equal(old->field.text, row->field.text)) ||
           tell(audit, old, row, error);
}

static bool compare_sheets(struct audit *audit, struct error *error) {
    struct sheet *a = &audit->sheets[OLD], *b = &audit->sheets[NEW];
    bool ok = fill_sheet(a, error) && fill_sheet(b, error);

    if (ok)
        pair_rows(a, b);
    for (size_t i = 0, told = 0; ok && i <= b->count; i++) {
        for (; ok && told < a->count && (i == b->count || is_due(&a->rows[told], &b->rows[i]));
             told++)
            ok = a->rows[told].partner != ALONE || tell(audit, &a->rows[told], NULL, error);
        ok = ok && (i == b->count || tell_if_changed(audit, &b->rows[i], error));
    }
    return ok;
}

static bool compare_data(struct audit *audit, const int32_t owners[2], struct error *error) {
    struct byte_difference difference;
    struct row rows[2];

    for (size_t side = 0; side < 2; side++) {
        struct sheet *sheet = &audit->sheets[side];
        sheet->file.volume = sheet->describer.layout->volume;
        sheet->file.inode = sheet->describer.layout->owners[owners[side]].node->inode;
        if (is_directory(&sheet->file.inode))
            return true;
    }
    if (!find_difference(&audit->sheets[OLD].file, &audit->sheets[NEW].file, &difference, error))
        return false;
    for (size_t side = 0; difference.is_found && side < 2; side++)
        rows[side] =
            (struct row){.field = {.form = FORM_BYTES,
                                   .name = "from byte #",
                                   .index = difference.position,
                                   .text = difference.bytes[side],
                                   .heading = {.structure = "file data", .number = NO_NUMBER},
                                   .offset = difference.offsets[side]},
                         .owner = owners[side]};
    return !difference.is_found || tell(audit, &rows[OLD], &rows[NEW], error);
}

static bool compare_owners(struct audit *audit, const int32_t owners[2], struct error *error) {
    struct layout *old = audit->sheets[OLD].describer.layout,
                  *new = audit->sheets[NEW].describer.layout;
    const bool is_on_both = owners[OLD] != NO_OWNER && owners[NEW] != NO_OWNER;

    /* Within one log, an inode that stayed in its place is as it was. */
    if (is_on_both && old->volume == new->volume &&
        old->owners[owners[OLD]].node->inode.offset == new->owners[owners[NEW]].node->inode.offset)
        return true;
    return (owners[OLD] == NO_OWNER || layout_add_owner(old, (size_t)owners[OLD], error)) &&
           (owners[NEW] == NO_OWNER || layout_add_owner(new, (size_t)owners[NEW], error)) &&
           compare_sheets(audit, error) && (!is_on_both || compare_data(audit, owners, error));
}

static int64_t id_at(const struct layout *layout, size_t index) {
    return index < layout->owner_count ? layout->owners[index].node->inode.inumber : INT64_MAX;
}

bool compare_layouts(struct layout *old, struct layout *new, field_change_visitor *visit,
                     void *context, struct error *error) {
    struct audit audit = {.visit = visit, .context = context};

    for (size_t side = 0; side < 2; side++)
        audit.sheets[side].describer = (struct describer){.layout = side == OLD ? old : new,
                                                          .wants_bits = true,
                                                          .visit = add_row,
                                                          .context = &audit.sheets[side]};
    bool ok = compare_sheets(&audit, error);
    const bool have_inodes = old->tree != NULL && new->tree != NULL;
    for (size_t i = 0, j = 0;
         ok && have_inodes && (i < old->owner_count || j < new->owner_count);) {
        const int64_t a = id_at(old, i), b = id_at(new, j);
        const int32_t owners[2] = {a <= b ? (int32_t)i++ : NO_OWNER,
                                   b <= a ? (int32_t)j++ : NO_OWNER};
        ok = compare_owners(&audit, owners, error);
    }
    for (size_t side = 0; side < 2; side++) {
        free(audit.sheets[side].rows);
        buffer_free(&audit.sheets[side].texts);
        file_reader_free(&audit.sheets[side].file);
    }
    return ok;
}
