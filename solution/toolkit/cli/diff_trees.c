#include "cli/internal.h"

struct trees {
    struct diff *diff;
    struct diff_operand sides[2];
    struct buffer path; /* of the change that is being printed */
};

static void print_aspects(const struct path_change *change) {
    const struct inode *old = &change->old->inode, *new = &change->new->inode;
    const char *before = ": ";

    if (change->aspects & ASPECT_TYPE)
        printf(": type %s -> %s", type_name(old->permissions), type_name(new->permissions));
    if (change->aspects & ASPECT_SIZE) {
        printf(": size %u -> %u", old->size, new->size);
        before = ", ";
    }
    if (change->aspects & ASPECT_CONTENTS) {
        printf("%scontents from byte %u", before, change->first_byte);
        before = ", ";
    }
    if (change->aspects & ASPECT_MODE) {
        printf("%smode %04o -> %04o", before, old->permissions & ~(uint32_t)MODE_TYPE,
               new->permissions & ~(uint32_t)MODE_TYPE);
        before = ", ";
    }
    if (change->aspects & ASPECT_MTIME)
        printf("%smtime %s -> %s", before, time_text(old->mtime).text, time_text(new->mtime).text);
}

static void json_aspects(const struct path_change *change) {
    static const struct {
        enum aspect aspect;
        const char *name;
    } all[] = {{ASPECT_TYPE, "type"},
               {ASPECT_SIZE, "size"},
               {ASPECT_CONTENTS, "contents"},
               {ASPECT_MODE, "mode"},
               {ASPECT_MTIME, "mtime"}};
    const char *names[COUNT_OF(all)];
    size_t count = 0;

    for (size_t i = 0; i < COUNT_OF(all); i++)
        if (change->aspects & all[i].aspect)
            names[count++] = all[i].name;
    json_texts("fields", names, count);
    if (change->aspects & ASPECT_CONTENTS)
        json_number("first_difference", change->first_byte);
}

static bool print_change(void *context, const struct path_change *change, struct error *error) {
    struct trees *trees = context;
    const bool is_in_new = change->new != NULL;
    const char *verb = !is_in_new ? "removed" : change->old == NULL ? "added" : "changed";

    if (!tree_path(&trees->sides[is_in_new].tree, is_in_new ? change->new : change->old,
                   &trees->path, error))
        return false;
    const struct span path = buffer_span(&trees->path);
    trees->diff->differs = true;
    if (trees->diff->is_json) {
        json_text("change", verb);
        json_path(path);
        if (change->aspects != 0)
            json_aspects(change);
        json_end();
        return true;
    }
    printf("%-8s ", verb);
    print_name(path);
    if (change->old != NULL && is_in_new)
        print_aspects(change);
    putchar('\n');
    return true;
}

static bool read_checkpoints(struct trees *trees, struct error *error) {
    const struct diff *diff = trees->diff;
    struct volume *volume = diff->job->volume;
    struct reporter *reporter = &diff->job->reporter;

    return volume_go_to(volume, diff->since, reporter, error) &&
           operand_from_volume(&trees->sides[0], volume, NULL, reporter, error) &&
           volume_go_to(volume, diff->at, reporter, error) &&
           operand_from_volume(&trees->sides[1], volume, NULL, reporter, error);
}

/* The caller closes *VOLUME. Messages name the job's image, so that is the side being read. */
static bool read_side(struct trees *trees, size_t index, struct volume **volume,
                      struct error *error) {
    struct job *job = trees->diff->job;

    job->image = trees->diff->names[index];
    if (is_host_directory(job->image))
        return operand_from_host(&trees->sides[index], job->image, trees->diff->names[!index],
                                 error);
    if (!job_open(job, error))
        return false;
    *volume = job->volume;
    job->volume = job->reader = NULL;
    return operand_from_volume(&trees->sides[index], *volume, NULL, &job->reporter, error);
}

bool diff_trees(struct diff *diff, bool with_times, struct error *error) {
    struct trees trees = {.diff = diff};
    struct volume *volumes[2] = {NULL, NULL};

    job_print_damage(diff->job);
    const bool ok =
        (diff->since != 0 ? job_open_history(diff->job, error) && read_checkpoints(&trees, error)
                          : read_side(&trees, 0, &volumes[0], error) &&
                                read_side(&trees, 1, &volumes[1], error)) &&
        compare_trees(&(struct tree_comparison){&trees.sides[0], &trees.sides[1], with_times,
                                                print_change, &trees},
                      error);
    for (size_t i = 0; i < 2; i++) {
        operand_free(&trees.sides[i]);
        volume_close(volumes[i]);
    }
    buffer_free(&trees.path);
    return ok && job_found_no_damage(diff->job, error);
}
