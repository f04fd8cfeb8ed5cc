/* Comparing two images, field by field. Fields are matched by name and not by offset, so an inode
 * that has moved is still compared with itself.
 *
 * The tables are compared first, and then one inumber at a time. Each such round has three steps:
 *
 *   1. collect each image's fields in a list
 *   2. match the fields that have the same name in both lists
 *   3. report those that have no match, or a different value
 */

#include "inspect/internal.h"

enum { NO_MATCH = -1 };

/* A copy of a field, which outlasts the visit that gave it. */
struct saved_field {
    struct field field;
    size_t text_offset, title_offset; /* of the field's two strings, in the list's `strings` */
    int32_t owner;                    /* the index of the owner that it is about, or NO_OWNER */
    int32_t match;                    /* the `position` of its match in the other list */
    uint32_t position;                /* its index, in the order that the fields were collected */
};

/* One image's fields in the current round. */
struct field_list {
    struct describer describer;
    struct saved_field *fields;
    size_t count, capacity;
    struct buffer strings;
    struct file_reader file;
};

struct layout_comparison {
    struct field_list lists[SIDE_COUNT];
    field_change_visitor *visit;
    void *context;
};

static struct layout *layout_of_side(const struct layout_comparison *comparison, enum side side) {
    return comparison->lists[side].describer.layout;
}

/* ---- 1. Collecting ---- */

static bool save_string(struct field_list *list, struct span string, struct error *error) {
    if (string.length == 0)
        return true;
    return buffer_append(&list->strings, string.bytes, string.length, error);
}

/* The describer's visitor: appends a copy of FIELD to the list CONTEXT. It skips the later pieces
 * of a split field, and file data, which compare_file_data deals with. */
static bool save_field(void *context, const struct field *field, struct error *error) {
    struct field_list *list = context;
    struct span text = field->text;

    if (field->is_ignored || field->starts_earlier || list->describer.extent->kind == KIND_DATA)
        return true;
    if (field->form == FORM_BYTES)
        text = (struct span){(const char *)field->bytes, field->length};
    if (!RESERVE(list->fields, list->capacity, list->count + 1, error))
        return false;

    struct saved_field *saved = &list->fields[list->count];
    *saved = (struct saved_field){
        .field = *field,
        .text_offset = list->strings.length,
        .title_offset = list->strings.length + text.length,
        .owner = field_owner(&list->describer, field),
        .match = NO_MATCH,
        .position = (uint32_t)list->count,
    };
    saved->field.text = text;
    saved->field.bytes = NULL;
    list->count++;
    if (!save_string(list, text, error))
        return false;
    return save_string(list, field->heading.title, error);
}

/* Fills LIST with the fields of its layout's extents, and empties the layout for the next round. */
static bool collect_fields(struct field_list *list, struct error *error) {
    struct layout *layout = list->describer.layout;

    list->count = 0;
    if (!buffer_set(&list->strings, span_of(""), error))
        return false;
    for (size_t i = 0; i < layout->count; i++)
        if (!describe_extent(&list->describer, &layout->extents[i], error))
            return false;
    layout->count = 0;

    /* The buffer moves as it grows, so only now can the fields point into it. */
    for (size_t i = 0; i < list->count; i++) {
        struct saved_field *saved = &list->fields[i];
        saved->field.text.bytes = list->strings.bytes + saved->text_offset;
        saved->field.heading.title.bytes = list->strings.bytes + saved->title_offset;
    }
    return true;
}

/* ---- 2. Matching ---- */

/* Orders two fields by their full names, which include their headings and indexes. Returns what
 * strcmp would. */
static int compare_field_names(const struct field *left, const struct field *right) {
    if (left->heading.number != right->heading.number)
        return left->heading.number > right->heading.number ? 1 : -1;
    if (left->index != right->index)
        return left->index > right->index ? 1 : -1;
    const int order = strcmp(left->heading.structure, right->heading.structure);
    if (order != 0)
        return order;
    return strcmp(left->name, right->name);
}

/* For qsort: puts saved fields in the order that they were collected. */
static int order_by_position(const void *left_pointer, const void *right_pointer) {
    const struct saved_field *left = left_pointer;
    const struct saved_field *right = right_pointer;

    if (left->position == right->position)
        return 0;
    return left->position > right->position ? 1 : -1;
}

/* For qsort: puts saved fields in order of name, and keeps the order of those with one name. */
static int order_by_name(const void *left_pointer, const void *right_pointer) {
    const struct saved_field *left = left_pointer;
    const struct saved_field *right = right_pointer;
    const int order = compare_field_names(&left->field, &right->field);

    return order != 0 ? order : order_by_position(left, right);
}

/* Sorts the list's fields from index FIRST on. */
static void sort_fields_from(struct field_list *list, size_t first,
                             int (*order)(const void *, const void *)) {
    if (first < list->count)
        qsort(list->fields + first, list->count - first, sizeof *list->fields, order);
}

/* Records two fields as each other's match if their names are equal. Returns their order. */
static int match_if_same_name(struct saved_field *old, struct saved_field *new) {
    const int order = compare_field_names(&old->field, &new->field);

    if (order == 0) {
        old->match = (int32_t) new->position;
        new->match = (int32_t)old->position;
    }
    return order;
}

/* Sets the `match` of each field whose name is in both lists. Most lists start with the same names
 * in the same order, so only what follows that is sorted, merged, and put back in its order. */
static void match_fields(struct field_list *old, struct field_list *new) {
    size_t common = 0;

    while (common < MIN(old->count, new->count)) {
        const int order = match_if_same_name(&old->fields[common], &new->fields[common]);
        if (order != 0)
            break;
        common++;
    }

    sort_fields_from(old, common, order_by_name);
    sort_fields_from(new, common, order_by_name);
    size_t old_index = common;
    size_t new_index = common;
    while (old_index < old->count && new_index < new->count) {
        const int order = match_if_same_name(&old->fields[old_index], &new->fields[new_index]);
        if (order <= 0)
            old_index++;
        if (order >= 0)
            new_index++;
    }
    sort_fields_from(old, common, order_by_position);
    sort_fields_from(new, common, order_by_position);
}

/* ---- 3. Reporting ---- */

/* Calls the comparison's visitor for a field that changed. OLD or NEW may be NULL. The path is the
 * one in the new image, unless only the old image has one. */
static bool report_change(const struct layout_comparison *comparison, const struct saved_field *old,
                          const struct saved_field *new, struct error *error) {
    struct field_change change = {.path = span_of("")};

    if (new != NULL) {
        change.new = &new->field;
        if (!owner_path(layout_of_side(comparison, NEW), new->owner, &change.path, error))
            return false;
    }
    if (old != NULL)
        change.old = &old->field;
    if (old != NULL && change.path.length == 0) {
        if (!owner_path(layout_of_side(comparison, OLD), old->owner, &change.path, error))
            return false;
    }
    return comparison->visit(comparison->context, &change, error);
}

/* Reports NEW, a field of the new image, if the old image lacks it or has another value for it. */
static bool report_if_added_or_changed(const struct layout_comparison *comparison,
                                       const struct saved_field *new, struct error *error) {
    if (new->match == NO_MATCH)
        return report_change(comparison, NULL, new, error);

    const struct saved_field *old = &comparison->lists[OLD].fields[new->match];
    if (old->field.value == new->field.value && span_equal(old->field.text, new->field.text))
        return true;
    return report_change(comparison, old, new, error);
}

/* Returns whether OLD comes no later than NEW, when the two lists are merged for the report. */
static bool comes_no_later(const struct saved_field *old, const struct saved_field *new) {
    if (new->match != NO_MATCH)
        return old->position <= (uint32_t) new->match;
    return old->match == NO_MATCH && compare_field_names(&old->field, &new->field) < 0;
}

/* Advances *OLD_INDEX through the old list as far as the new list's field NEXT, or to the end if
 * that is NULL. Reports each field on the way that the new image lacks. */
static bool report_removed_before(const struct layout_comparison *comparison,
                                  const struct saved_field *next, size_t *old_index,
                                  struct error *error) {
    const struct field_list *list = &comparison->lists[OLD];

    while (*old_index < list->count) {
        const struct saved_field *old = &list->fields[*old_index];
        if (next != NULL && !comes_no_later(old, next))
            break;
        if (old->match == NO_MATCH && !report_change(comparison, old, NULL, error))
            return false;
        *old_index += 1;
    }
    return true;
}

/* ---- The rounds ---- */

/* One round: compares the fields of the extents that the two layouts now hold. Changes come in the
 * new image's order, and a removed field is reported where it used to be. */
static bool compare_extents(struct layout_comparison *comparison, struct error *error) {
    struct field_list *old = &comparison->lists[OLD];
    struct field_list *new = &comparison->lists[NEW];
    size_t old_index = 0;

    if (!collect_fields(old, error) || !collect_fields(new, error))
        return false;
    match_fields(old, new);
    for (size_t i = 0; i < new->count; i++) {
        if (!report_removed_before(comparison, &new->fields[i], &old_index, error))
            return false;
        if (!report_if_added_or_changed(comparison, &new->fields[i], error))
            return false;
    }
    return report_removed_before(comparison, NULL, &old_index, error);
}

/* Returns one side's bytes at DIFFERENCE, as a field of OWNER's file data. */
static struct saved_field difference_as_field(const struct byte_difference *difference,
                                              enum side side, int32_t owner) {
    const struct field field = {
        .form = FORM_BYTES,
        .name = "from byte #",
        .index = difference->position,
        .text = difference->bytes[side],
        .heading = {.structure = "file data", .number = NO_NUMBER},
        .offset = difference->offsets[side],
    };
    return (struct saved_field){.field = field, .owner = owner};
}

/* Returns the inode of the owner with INDEX in LAYOUT. */
static const struct inode *inode_of_owner(const struct layout *layout, int32_t index) {
    return &layout->owners[index].node->inode;
}

/* Reports the first byte in which the data of two OWNERS differs, unless one is a directory. */
static bool compare_file_data(struct layout_comparison *comparison,
                              const int32_t owners[SIDE_COUNT], struct error *error) {
    struct field_list *lists = comparison->lists;
    struct byte_difference difference;

    for (enum side side = OLD; side < SIDE_COUNT; side++) {
        const struct layout *layout = layout_of_side(comparison, side);
        lists[side].file.volume = layout->volume;
        lists[side].file.inode = *inode_of_owner(layout, owners[side]);
        if (is_directory(&lists[side].file.inode))
            return true;
    }
    if (!find_difference(&lists[OLD].file, &lists[NEW].file, &difference, error))
        return false;
    if (!difference.is_found)
        return true;
    const struct saved_field old = difference_as_field(&difference, OLD, owners[OLD]);
    const struct saved_field new = difference_as_field(&difference, NEW, owners[NEW]);
    return report_change(comparison, &old, &new, error);
}

/* Compares all that one inumber owns. OWNERS has its index in each layout, or NO_OWNER. */
static bool compare_owners(struct layout_comparison *comparison, const int32_t owners[SIDE_COUNT],
                           struct error *error) {
    struct layout *old = layout_of_side(comparison, OLD);
    struct layout *new = layout_of_side(comparison, NEW);
    const bool is_in_both = owners[OLD] != NO_OWNER && owners[NEW] != NO_OWNER;

    /* Between two checkpoints of one log, an inode that has not moved has not changed. */
    if (is_in_both && old->volume == new->volume) {
        if (inode_of_owner(old, owners[OLD])->offset == inode_of_owner(new, owners[NEW])->offset)
            return true;
    }
    if (owners[OLD] != NO_OWNER && !layout_add_owner(old, (size_t)owners[OLD], error))
        return false;
    if (owners[NEW] != NO_OWNER && !layout_add_owner(new, (size_t)owners[NEW], error))
        return false;
    if (!compare_extents(comparison, error))
        return false;
    if (!is_in_both)
        return true;
    return compare_file_data(comparison, owners, error);
}

/* Returns the inumber of the owner with INDEX, or past the last owner a number above any. */
static int64_t inumber_of_owner(const struct layout *layout, size_t index) {
    return index < layout->owner_count ? layout->owners[index].node->inode.inumber : INT64_MAX;
}

/* Compares each inumber that either layout has, by merging their sorted lists of owners. */
static bool compare_all_owners(struct layout_comparison *comparison, struct error *error) {
    const struct layout *old = layout_of_side(comparison, OLD);
    const struct layout *new = layout_of_side(comparison, NEW);
    size_t old_index = 0;
    size_t new_index = 0;

    while (old_index < old->owner_count || new_index < new->owner_count) {
        const int64_t old_inumber = inumber_of_owner(old, old_index);
        const int64_t new_inumber = inumber_of_owner(new, new_index);
        int32_t owners[SIDE_COUNT] = {NO_OWNER, NO_OWNER};
        if (old_inumber <= new_inumber) {
            owners[OLD] = (int32_t)old_index;
            old_index++;
        }
        if (new_inumber <= old_inumber) {
            owners[NEW] = (int32_t)new_index;
            new_index++;
        }
        if (!compare_owners(comparison, owners, error))
            return false;
    }
    return true;
}

static void field_list_init(struct field_list *list, struct layout *layout) {
    list->describer = (struct describer){
        .layout = layout, .wants_bits = true, .visit = save_field, .context = list};
}

static void field_list_free(struct field_list *list) {
    free(list->fields);
    buffer_free(&list->strings);
    file_reader_free(&list->file);
}

/* Compares the tables, which fresh layouts hold, and then the inodes if both images have a tree. */
bool compare_layouts(struct layout *old, struct layout *new, field_change_visitor *visit,
                     void *context, struct error *error) {
    struct layout_comparison comparison = {.visit = visit, .context = context};

    field_list_init(&comparison.lists[OLD], old);
    field_list_init(&comparison.lists[NEW], new);
    bool ok = compare_extents(&comparison, error);
    if (ok && old->tree != NULL && new->tree != NULL)
        ok = compare_all_owners(&comparison, error);
    field_list_free(&comparison.lists[OLD]);
    field_list_free(&comparison.lists[NEW]);
    return ok;
}
