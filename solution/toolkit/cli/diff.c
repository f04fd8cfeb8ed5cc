/* The command diff. By default it compares two trees, and prints each path that differs. The trees
 * come from images, from host directories, or with --since from two checkpoints of one image.
 * diff_layout.c has --layout. */
#include "cli/internal.h"

static const struct option times_option = {"--times", NULL, "compare modification times too"};
static const struct option layout_option = {"--layout", NULL,
                                            "compare two images of one format, field by field"};
static const struct option since_option = {
    "--since", "N", "lfs: compare checkpoint N with the present, or with --at"};

/* The state of a comparison of two trees. */
struct tree_diff {
    struct diff *diff;
    struct diff_operand operands[SIDE_COUNT];
    struct volume *volumes[SIDE_COUNT]; /* NULL for a host directory, and with --since */
    struct buffer path;                 /* of the change that is being printed */
};

/* ---- Printing a path that differs ---- */

/* Prints how a path that both sides have differs, as in ": size 3 -> 5, mode 0644 -> 0600". */
static void print_aspects_text(const struct path_change *change) {
    const struct inode *old = &change->old->inode;
    const struct inode *new = &change->new->inode;
    const char *separator = ": ";

    if (change->aspects & ASPECT_TYPE)
        printf(": type %s -> %s", type_name(old->permissions), type_name(new->permissions));
    if (change->aspects & ASPECT_SIZE) {
        printf(": size %u -> %u", old->size, new->size);
        separator = ", ";
    }
    if (change->aspects & ASPECT_CONTENTS) {
        printf("%scontents from byte %u", separator, change->first_byte);
        separator = ", ";
    }
    if (change->aspects & ASPECT_MODE) {
        printf("%smode %04o -> %04o", separator, old->permissions & ~(uint32_t)MODE_TYPE,
               new->permissions & ~(uint32_t)MODE_TYPE);
        separator = ", ";
    }
    if (change->aspects & ASPECT_MTIME)
        printf("%smtime %s -> %s", separator, time_text(old->mtime).text,
               time_text(new->mtime).text);
}

/* Prints the JSON members that say how a path that both sides have differs. */
static void print_aspects_json(const struct path_change *change) {
    static const struct {
        enum aspect aspect;
        const char *name;
    } aspects[] = {{ASPECT_TYPE, "type"},
                   {ASPECT_SIZE, "size"},
                   {ASPECT_CONTENTS, "contents"},
                   {ASPECT_MODE, "mode"},
                   {ASPECT_MTIME, "mtime"}};
    const char *names[COUNT_OF(aspects)];
    size_t count = 0;

    for (size_t i = 0; i < COUNT_OF(aspects); i++) {
        if (change->aspects & aspects[i].aspect) {
            names[count] = aspects[i].name;
            count++;
        }
    }
    json_texts("fields", names, count);
    if (change->aspects & ASPECT_CONTENTS)
        json_number("first_difference", change->first_byte);
}

static const char *verb_for_change(const struct path_change *change) {
    if (change->new == NULL)
        return "removed";
    if (change->old == NULL)
        return "added";
    return "changed";
}

/* Sets `path` to the path of CHANGE, from the new tree unless only the old one has it. */
static bool find_changed_path(struct tree_diff *trees, const struct path_change *change,
                              struct error *error) {
    if (change->new != NULL)
        return tree_path(&trees->operands[NEW_SIDE].tree, change->new, &trees->path, error);
    return tree_path(&trees->operands[OLD_SIDE].tree, change->old, &trees->path, error);
}

/* The visitor of compare_trees: prints one line for CHANGE. CONTEXT is the struct tree_diff. */
static bool print_path_change(void *context, const struct path_change *change,
                              struct error *error) {
    struct tree_diff *trees = context;

    if (!find_changed_path(trees, change, error))
        return false;
    const struct span path = buffer_span(&trees->path);
    trees->diff->has_difference = true;
    if (trees->diff->is_json) {
        json_text("change", verb_for_change(change));
        json_path(path);
        if (change->aspects != 0)
            print_aspects_json(change);
        json_end();
        return true;
    }
    printf("%-8s ", verb_for_change(change));
    print_name(path);
    if (change->old != NULL && change->new != NULL)
        print_aspects_text(change);
    putchar('\n');
    return true;
}

/* ---- Comparing two trees ---- */

/* Reads OPERAND from the job's volume, as that was at CHECKPOINT. */
static bool read_operand_at(struct job *job, struct diff_operand *operand, uint32_t checkpoint,
                            struct error *error) {
    if (!volume_go_to(job->volume, checkpoint, &job->reporter, error))
        return false;
    return operand_from_volume(operand, job->volume, NULL, &job->reporter, error);
}

/* Reads the tree of SIDE from the image or the host directory that is named for it. */
static bool read_named_operand(struct tree_diff *trees, size_t side, struct error *error) {
    struct job *job = trees->diff->job;
    struct diff_operand *operand = &trees->operands[side];
    const char *other_name = trees->diff->names[opposite_side(side)];

    job->image = trees->diff->names[side]; /* job_open opens it, and messages name it */
    if (is_host_directory(job->image))
        return operand_from_host(operand, job->image, other_name, error);
    if (!job_open(job, error))
        return false;

    /* Take the volume from the job, which may have to open the other side's too. */
    trees->volumes[side] = job->volume;
    job->volume = NULL;
    job->reader = NULL;
    return operand_from_volume(operand, trees->volumes[side], NULL, &job->reporter, error);
}

/* Reads both trees: from the two names, or with --since from two checkpoints. */
static bool read_operands(struct tree_diff *trees, struct error *error) {
    const struct diff *diff = trees->diff;

    if (diff->old_checkpoint == 0) {
        if (!read_named_operand(trees, OLD_SIDE, error))
            return false;
        return read_named_operand(trees, NEW_SIDE, error);
    }
    if (!job_open_history(diff->job, error))
        return false;
    if (diff->new_checkpoint == 0)
        job_warn_of_lost_checkpoints(diff->job);
    if (!read_operand_at(diff->job, &trees->operands[OLD_SIDE], diff->old_checkpoint, error))
        return false;
    return read_operand_at(diff->job, &trees->operands[NEW_SIDE], diff->new_checkpoint, error);
}

/* Prints the paths that differ. Fails afterwards if either side is damaged. */
static bool diff_trees(struct diff *diff, struct error *error) {
    struct tree_diff trees = {.diff = diff};
    const struct tree_comparison comparison = {
        .old = &trees.operands[OLD_SIDE],
        .new = &trees.operands[NEW_SIDE],
        .with_times = job_has_option(diff->job, &times_option),
        .visit = print_path_change,
        .context = &trees,
    };

    job_start_printing_damage(diff->job);
    bool ok = read_operands(&trees, error);
    if (ok)
        ok = compare_trees(&comparison, error);
    for (size_t side = 0; side < SIDE_COUNT; side++) {
        operand_free(&trees.operands[side]);
        volume_close(trees.volumes[side]);
    }
    buffer_free(&trees.path);
    if (!ok)
        return false;
    return job_check_no_damage(diff->job, error);
}

/* ---- The command ---- */

/* Fills in DIFF for `diff A B`. */
static bool read_two_names(const struct job *job, struct diff *diff, struct error *error) {
    if (job->arguments[0] == NULL)
        return FAIL(error, FAULT_USAGE, "diff needs two images or directories, or --since N");
    if (job_has_option(job, &at_option))
        return FAIL(error, FAULT_USAGE, "diff takes --at only with --since");
    if (strcmp(job->arguments[0], "-") == 0 && strcmp(job->image, "-") == 0)
        return FAIL(error, FAULT_USAGE, "only one side can be '-'");
    diff->names[OLD_SIDE] = job->arguments[0];
    diff->names[NEW_SIDE] = job->image;
    return true;
}

/* Fills in DIFF for `diff --since N [--at M] IMAGE`. */
static bool read_two_checkpoints(const struct job *job, struct diff *diff, struct error *error) {
    if (job->arguments[0] != NULL)
        return FAIL(error, FAULT_USAGE, "--since compares the checkpoints of one image, not two");
    diff->names[OLD_SIDE] = job->image;
    diff->names[NEW_SIDE] = job->image;
    if (!parse_checkpoint_number(job_option(job, &since_option), &diff->old_checkpoint, error))
        return false;
    if (!job_has_option(job, &at_option))
        return true;
    return parse_checkpoint_number(job_option(job, &at_option), &diff->new_checkpoint, error);
}

static bool read_diff_arguments(const struct job *job, struct diff *diff, struct error *error) {
    if (job_has_option(job, &since_option))
        return read_two_checkpoints(job, diff, error);
    return read_two_names(job, diff, error);
}

/* Reads the arguments into DIFF, and does the kind of comparison that they ask for. */
static bool print_differences(struct diff *diff, struct error *error) {
    if (!read_diff_arguments(diff->job, diff, error))
        return false;
    if (job_has_option(diff->job, &layout_option))
        return diff_layouts(diff, error);
    return diff_trees(diff, error);
}

/* As in diff(1), exit status 1 means only that the sides differ. So any failure but damage is given
 * the status of wrong usage, even one that main would otherwise find after the command. */
static bool run_diff(struct job *job, struct error *error) {
    struct diff diff = {.job = job, .is_json = job_has_option(job, &json_option)};

    job->ends_in_image = false; /* both words may be images, so they cannot have been swapped */
    bool ok = print_differences(&diff, error);
    if (!check_mappings(error) || !output_flush(error))
        ok = false;
    if (!ok) {
        if (error->fault != FAULT_DAMAGED)
            error->fault = FAULT_USAGE;
        return false;
    }
    if (diff.has_difference)
        return fail_silently(FAULT_REFUSED, error);
    return true;
}

const struct command diff_command = {
    .name = "diff",
    .usage = "[--times | --layout] A B\n       parse_lfs diff [--times | --layout] --since N [--at "
             "M] IMAGE",
    .summary = "Compare two trees, two images field by field, or two checkpoints",
    .details = "A and B are images of any format, or host directories. It exits 0 if they do not "
               "differ,\n1 if they do, 2 if it could not compare them, and 3 for damage.",
    .max_arguments = 1,
    .options = {&times_option, &layout_option, &since_option, &at_option, &json_option,
                &format_option},
    .run = run_diff,
};
