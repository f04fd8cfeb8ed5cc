/* The listing of a sketch. It shares nothing with our ls, so each is a check on the other. */
#include "cli/cli.h"
#include "grade/lfs/lfs.h"

static int in_listing_order(const void *left, const void *right) {
    const struct sprig *a = *(const struct sprig *const *)left,
                       *b = *(const struct sprig *const *)right;

    if (a->parent != b->parent)
        return a->parent < b->parent ? -1 : 1;
    if (is_directory(&a->node) != is_directory(&b->node))
        return is_directory(&a->node) ? 1 : -1;
    return span_compare(buffer_span(&a->name), buffer_span(&b->name));
}

static void add_mode(struct buffer *out, uint32_t mode) {
    char letters[] = "?rwxrwxrwx";

    letters[0] = "?pc?d?b?-?l?s???"[(mode & MODE_TYPE) >> 12];
    for (size_t i = 1; i <= 9; i++) {
        const bool may = (mode >> (9 - i) & 1) != 0;
        if (i % 3 == 0 && (mode >> (12 - i / 3) & 1) != 0)
            letters[i] = (i == 9 ? "Tt" : "Ss")[may];
        else if (!may)
            letters[i] = '-';
    }
    buffer_add(out, span_of(letters));
}

/* SORTED has all sprigs but the root, with those of one parent together. */
static void list_below(const struct sprig *directory, const struct sprig *const *sorted,
                       size_t count, int depth, struct buffer *out) {
    for (size_t i = 0; i < count; i++) {
        const struct sprig *sprig = sorted[i];
        if (sprig->parent != directory)
            continue;
        buffer_printf(out, "%12u %s ", sprig->node.size, time_text(sprig->node.mtime).text);
        add_mode(out, sprig->node.permissions);
        buffer_printf(out, "%*s%-8s\n", 4 * depth, "", name_of(sprig));
        if (is_directory(&sprig->node))
            list_below(sprig, sorted, count, depth + 1, out);
    }
}

bool list_sketch(const struct lfs_model *s, struct buffer *out, struct error *error) {
    const size_t count = s->count - 1;
    const struct sprig **sorted = allocate(count, sizeof *sorted, error);

    if (sorted == NULL)
        return false;
    for (size_t i = 0; i < count; i++)
        sorted[i] = &s->root[i + 1];
    qsort((void *)sorted, count, sizeof *sorted, in_listing_order);
    buffer_printf(out, "/\n");
    list_below(s->root, sorted, count, 1, out);
    free((void *)sorted);
    return true;
}
