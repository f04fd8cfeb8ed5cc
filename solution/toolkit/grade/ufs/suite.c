/* The two functions through which grade uses the ufs suite. One turns a row of the tables into a
 * whole test case. The other verifies the image that a utility left, in three ways:
 *
 *   field   diff --layout against the expected image: which fields of which structures differ
 *   check   the consistency check: what damage the image has
 *   tree    diff against the expected image: which paths differ
 *
 * Only that verification uses the toolkit's readers. The expected image comes from the model. */
#include "cli/cli.h"
#include "grade/ufs/ufs.h"

#include <inttypes.h>
#include <unistd.h>

/* ---- Building a test case ---- */

/* Gives the zeroed MODEL what every case starts with: the root, and one or two small files. These
 * make the inumbers and block numbers vary with the seed, and show a stray write. */
static void build_plain_model(struct ufs_model *model) {
    model->inode_count = PLAIN_COUNT;
    model->block_count = PLAIN_COUNT;
    model_create(model, MODEL_ROOT, "", MODEL_DIRECTORY);

    const uint32_t file_count = random_between(&model->random, 1, 2);
    for (uint32_t i = 0; i < file_count; i++)
        model_add_file(model, MODEL_ROOT, model_small_size(model));
}

/* The suite's `build`: fills in TEST from its definition and SEED. */
static bool build_ufs_case(struct test_case *test, uint64_t seed, struct error *error) {
    struct ufs_model *model = allocate(1, sizeof *model, error);

    if (model == NULL)
        return false;
    model->random = random_for_case(seed, test->definition->name);
    model->test = test;
    build_plain_model(model);
    test->definition->build.ufs(model);
    expect_final_image(model);
    if (model->has_failed)
        test->image.has_failed = true; /* where the caller will see it */

    for (size_t i = 0; i < MODEL_CAPACITY; i++)
        buffer_free(&model->nodes[i].data);
    free(model);
    return true;
}

/* ---- Verifying the image that a utility left ---- */

enum { MAX_FAULT_LINES = 4 };

/* The faults of one kind. All are counted, but only the first MAX_FAULT_LINES get a line. */
struct fault_list {
    struct buffer lines;
    uint32_t count;
};

/* One of the two images that are compared. */
struct compared_image {
    struct volume *volume; /* NULL if not even a damaged volume could be made of it */
    bool is_open;          /* if not, only the fields of its tables can be compared */
    struct diff_operand operand;
    struct layout layout;
};

struct image_comparison {
    const struct test_case *test;
    struct compared_image expected, actual;
    struct fault_list fields, damage, paths;
    /* Differences that are no fault in themselves, but may explain one in `damage` or `paths`. */
    struct fault_list tolerated_fields;
};

/* Counts a fault, and starts its line with LABEL and PATH. Returns the buffer in which to finish
 * the line, or NULL if FAULTS has enough lines already. */
static struct buffer *start_fault_line(struct fault_list *faults, const char *label,
                                       struct span path) {
    faults->count++;
    if (faults->count > MAX_FAULT_LINES)
        return NULL;
    buffer_printf(&faults->lines, "%s: %s%s", label, ESCAPE(path), path.length > 0 ? ": " : "");
    return &faults->lines;
}

/* Adds a finding of the check to the fault_list CONTEXT, without any advice to run parse_lfs. A
 * warning is a fault too: it means a leak, and the image that the utility was given had none. */
static void record_damage(void *context, const struct finding *finding) {
    struct buffer *line = start_fault_line(context, "check", finding->path);
    const char *message = finding->damage->message;
    const char *advice = strstr(message, "; 'parse_lfs");
    const size_t length = advice != NULL ? (size_t)(advice - message) : strlen(message);

    if (line != NULL)
        buffer_printf(line, "%.*s\n", (int)length, message);
}

/* Says how a path differs. CHANGE's `old` is the expected node, and its `new` the actual one. */
static void describe_path_change(struct buffer *line, const struct path_change *change) {
    if (change->new == NULL)
        buffer_printf(line, "is missing\n");
    else if (change->old == NULL)
        buffer_printf(line, "should not be there\n");
    else if (change->aspects & ASPECT_TYPE)
        buffer_printf(line, "expected a %s\n", type_name(change->old->inode.permissions));
    else if (change->aspects & ASPECT_SIZE)
        buffer_printf(line, "expected size %u, got %u\n", change->old->inode.size,
                      change->new->inode.size);
    else
        buffer_printf(line, "its contents differ from byte %u\n", change->first_byte);
}

/* The visitor of compare_trees: adds a path that differs to the image_comparison CONTEXT. */
static bool record_path_change(void *context, const struct path_change *change,
                               struct error *error) {
    struct image_comparison *comparison = context;
    const bool is_missing = change->new == NULL;
    const struct compared_image *image = is_missing ? &comparison->expected : &comparison->actual;
    const struct tree_node *node = is_missing ? change->old : change->new;
    struct buffer path = {0};

    if (!tree_path(&image->operand.tree, node, &path, error))
        return false;
    struct buffer *line = start_fault_line(&comparison->paths, "tree", buffer_span(&path));
    buffer_free(&path);
    if (line != NULL)
        describe_path_change(line, change);
    return true;
}

static bool is_inode_field(const struct field *field) {
    return strcmp(field->heading.structure, "inode") == 0;
}

/* Returns whether FIELD is part of a directory entry, or of a directory's inode in LAYOUT. */
static bool is_directory_field(const struct layout *layout, const struct field *field) {
    if (!is_inode_field(field))
        return strcmp(field->heading.structure, "directory entry") == 0;
    const int32_t owner = owner_with_inumber(layout, (uint32_t)field->heading.number);
    return owner != NO_OWNER && is_directory(&layout->owners[owner].node->inode);
}

/* Returns whether CHANGE, a difference in FIELD, is no fault in itself. */
static bool is_tolerated(const struct image_comparison *comparison,
                         const struct field_change *change, const struct field *field) {
    /* If one image lacks a whole inode, its bit in the bitmap or its entry says enough. */
    if (is_inode_field(field) && (change->old == NULL || change->new == NULL))
        return true;
    if (!comparison->test->may_vary_directories)
        return false;
    return is_directory_field(&comparison->expected.layout, field);
}

/* The visitor of compare_layouts: adds a field that differs to the image_comparison CONTEXT. */
static bool record_field_change(void *context, const struct field_change *change,
                                struct error *error) {
    struct image_comparison *comparison = context;
    const struct field *field = change->new != NULL ? change->new : change->old;
    struct fault_list *faults = &comparison->fields;

    (void)error;
    if (is_tolerated(comparison, change, field))
        faults = &comparison->tolerated_fields;
    struct buffer *line = start_fault_line(faults, "field", change->path);
    if (line != NULL)
        buffer_printf(line, "%s: expected %s, got %s\n", field_full_name(field).text,
                      field_value_or(change->old, field->absent_text).text,
                      field_value_or(change->new, field->absent_text).text);
    return true;
}

/* Runs the strict consistency check on VOLUME, and gives its findings to REPORTER. */
static bool check_consistency(struct volume *volume, struct reporter *reporter,
                              struct error *error) {
    const struct check_options options = {.reporter = reporter, .is_strict = true};
    struct block_map map = {0};
    const bool ok = block_map_build(&map, volume, &options, error);

    block_map_free(&map);
    return ok;
}

/* Opens the image at PATH, checks it and reads its tree, as far as damage allows. The damage goes
 * to REPORTER, and is no failure. */
static bool load_image(struct compared_image *image, const char *path, struct reporter *reporter,
                       struct error *error) {
    const struct open_options how = {.format = "ufs", .reporter = reporter, .is_nonblocking = true};

    image->volume = volume_open_damaged(path, &how, &image->is_open, error);
    const bool is_readable = image->volume != NULL && image->is_open;
    if (!is_readable || !check_consistency(image->volume, reporter, error)) {
        if (error->fault == FAULT_SYSTEM)
            return false;
        report_error(reporter, error);
    }
    if (!is_readable)
        return true;
    if (operand_from_volume(&image->operand, image->volume, NULL, NULL, error))
        return true;
    return error->fault == FAULT_DAMAGED; /* the check has reported it */
}

/* Readies IMAGE's layout for compare_layouts. Unless WITH_TREE, it has only the tables. */
static bool start_image_layout(struct compared_image *image, bool with_tree, struct error *error) {
    struct tree *tree = with_tree ? &image->operand.tree : NULL;

    image->layout.orphans.search = ORPHANS_AS_MARKED;
    return layout_start(&image->layout, image->volume, tree, error);
}

/* Compares the fields of the two loaded images, and then their trees. Of the expected image, only
 * as much is compared as could be read of the actual one. */
static bool compare_loaded_images(struct image_comparison *comparison, struct error *error) {
    struct compared_image *expected = &comparison->expected;
    struct compared_image *actual = &comparison->actual;
    const struct tree_comparison trees = {.old = &expected->operand,
                                          .new = &actual->operand,
                                          .visit = record_path_change,
                                          .context = comparison};

    if (expected->volume == NULL || actual->volume == NULL)
        return true;
    if (!start_image_layout(expected, actual->is_open, error))
        return false;
    if (!start_image_layout(actual, actual->is_open, error))
        return false;
    if (!compare_layouts(&expected->layout, &actual->layout, record_field_change, comparison,
                         error))
        return false;
    if (actual->operand.first_child == NULL) /* its tree could not be read */
        return true;
    return compare_trees(&trees, error);
}

/* Loads both images, and fills in COMPARISON's lists of faults. */
static bool find_faults(struct image_comparison *comparison, const char *expected_path,
                        const char *actual_path, struct error *error) {
    struct reporter reporter = {.emit = record_damage, .context = &comparison->damage};

    if (!load_image(&comparison->expected, expected_path, &reporter, error))
        return false;
    if (!load_image(&comparison->actual, actual_path, &reporter, error))
        return false;
    return compare_loaded_images(comparison, error);
}

static void append_fault_list(struct buffer *evidence, const struct fault_list *faults) {
    buffer_add_buffer(evidence, &faults->lines);
    if (faults->count > MAX_FAULT_LINES)
        buffer_printf(evidence, "(and %u more)\n", faults->count - MAX_FAULT_LINES);
}

/* Adds the faults to EVIDENCE, if there are any. The fields come first, as they point most directly
 * to the bug. If no field is at fault, the tolerated differences take their place. */
static void append_faults(struct buffer *evidence, const struct image_comparison *comparison) {
    if (comparison->fields.count > 0)
        append_fault_list(evidence, &comparison->fields);
    else if (comparison->damage.count > 0 || comparison->paths.count > 0)
        append_fault_list(evidence, &comparison->tolerated_fields);
    else
        return;
    append_fault_list(evidence, &comparison->damage);
    append_fault_list(evidence, &comparison->paths);
}

static void close_compared_image(struct compared_image *image) {
    layout_free(&image->layout);
    operand_free(&image->operand);
    volume_close(image->volume);
}

static void free_comparison(struct image_comparison *comparison) {
    close_compared_image(&comparison->expected);
    close_compared_image(&comparison->actual);
    buffer_free(&comparison->damage.lines);
    buffer_free(&comparison->paths.lines);
    buffer_free(&comparison->fields.lines);
    buffer_free(&comparison->tolerated_fields.lines);
}

/* Returns whether PATH is still a readable file of the size of TEST's image. If not, it adds a line
 * to EVIDENCE. */
static bool is_image_file_intact(const struct test_case *test, const char *path,
                                 struct buffer *evidence) {
    struct stat status;
    const bool is_file = lstat(path, &status) == 0 && S_ISREG(status.st_mode);

    if (!is_file || access(path, R_OK) != 0) {
        buffer_printf(evidence, "The image is gone, or can no longer be read.\n");
        return false;
    }
    if ((uint64_t)status.st_size != test->image.length) {
        buffer_printf(evidence,
                      "The image had %zu bytes, and now has %" PRIu64 ": a write went astray.\n",
                      test->image.length, (uint64_t)status.st_size);
        return false;
    }
    return true;
}

/* Adds lines to EVIDENCE if and only if the image that a utility left at ACTUAL_PATH is wrong. It
 * fails only for trouble of our own. */
static bool verify_image(const struct test_case *test, const char *expected_path,
                         const char *actual_path, struct buffer *evidence, struct error *error) {
    struct image_comparison comparison = {.test = test};

    if (!is_image_file_intact(test, actual_path, evidence))
        return true;
    const bool ok = find_faults(&comparison, expected_path, actual_path, error);
    append_faults(evidence, &comparison);
    free_comparison(&comparison);
    return ok;
}

/* ---- The suite ---- */

static const struct case_definition *const ufs_tables[] = {reading_cases, creating_cases,
                                                           copying_cases, removing_cases, NULL};

const struct suite ufs_suite = {
    .format = "ufs",
    .has_utilities = true,
    .tables = ufs_tables,
    .slow_case = "",
    .build = build_ufs_case,
    .verify_image = verify_image,
};
