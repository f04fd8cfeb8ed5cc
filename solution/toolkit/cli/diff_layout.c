#include "cli/internal.h"

struct state {
    struct volume *volume; /* if it is this state's alone */
    struct tree tree;
    struct layout layout;
    struct first_error damage;
};

static void json_side(const char *key, const struct field *field, const char *otherwise) {
    if (field != NULL)
        json_value(key, field, field->text);
    else if (otherwise != NULL)
        json_text(key, otherwise);
    else
        json_null(key);
}

static bool print_field_change(void *context, const struct field_change *change,
                               struct error *error) {
    struct diff *diff = context;
    const struct field *field = change->new != NULL ? change->new : change->old;

    (void)error;
    diff->differs = true;
    if (diff->is_json) {
        json_number("offset", field->offset);
        json_field(field);
        json_side("old", change->old, field->absent_text);
        json_side("new", change->new, field->absent_text);
        if (change->path.length > 0)
            json_path(change->path);
        json_end();
        return true;
    }
    if (change->path.length > 0)
        printf("%s: ", ESCAPE(change->path));
    printf("%s: %s -> %s\n", field_place(field).text,
           value_or(change->old, field->absent_text).text,
           value_or(change->new, field->absent_text).text);
    return true;
}

static bool read_tree(struct state *state, struct volume *volume, struct error *error) {
    if (tree_build_all(&state->tree, volume, &state->damage.reporter, error))
        return true;
    report_error(&state->damage.reporter, error);
    return error->fault == FAULT_DAMAGED;
}

static bool lay_out(struct state *state, struct volume *volume, bool is_open, struct error *error) {
    state->layout.orphans.search = ORPHANS_AS_MARKED;
    return layout_start(&state->layout, volume, is_open ? &state->tree : NULL, error);
}

static bool read_checkpoint_state(struct state *state, struct volume *volume, uint32_t number,
                                  struct error *error) {

    return volume_go_to(volume, number, &state->damage.reporter, error) &&
           read_tree(state, volume, error) && lay_out(state, volume, true, error);
}

/* FORMAT is the other image's, if that is known, for one too damaged to show its own. */
static bool open_state(struct state *state, struct job *job, const char *name, const char *format,
                       bool *is_open, struct error *error) {
    struct open_options how;

    job->image = name;
    if (is_host_directory(name))
        return FAIL(error, FAULT_USAGE, "--layout compares images, but %s is a plain directory",
                    ESCAPE_TEXT(name));
    if (!job_open_options(job, &how, error))
        return false;
    how.reporter = first_error_start(&state->damage);
    how.format = how.format != NULL ? how.format : format;
    volume_close(state->volume);
    if ((state->volume = volume_open_damaged(name, &how, is_open, error)) == NULL)
        return false;
    if (!*is_open)
        report_error(how.reporter, error);
    return true;
}

static bool read_images(struct diff *diff, struct state states[2], struct error *error) {
    bool is_open[2];

    for (size_t i = 0; i < 2; i++)
        if (!open_state(&states[i], diff->job, diff->names[i], NULL, &is_open[i], error))
            return false;
    for (size_t i = 0; i < 2; i++) {
        const struct format *other = states[!i].volume->format;
        if (!is_open[i] && is_open[!i] && states[i].volume->format->read != other->read &&
            !states[i].volume->file.is_stream &&
            !open_state(&states[i], diff->job, diff->names[i], other->name, &is_open[i], error))
            return false;
    }
    if (states[0].volume->format->read != states[1].volume->format->read)
        return FAIL(error, FAULT_USAGE,
                    "--layout needs one format, but %s is %s and %s is %s; without it, their trees "
                    "are compared",
                    ESCAPE_TEXT(diff->names[0]), states[0].volume->format->name,
                    ESCAPE_TEXT(diff->names[1]), states[1].volume->format->name);
    for (size_t i = 0; i < 2; i++)
        if ((is_open[i] && !read_tree(&states[i], states[i].volume, error)) ||
            !lay_out(&states[i], states[i].volume, is_open[0] && is_open[1], error))
            return false;
    return true;
}

bool diff_layouts(struct diff *diff, struct error *error) {
    struct job *job = diff->job;
    struct state states[2] = {0};

    first_error_start(&states[0].damage);
    first_error_start(&states[1].damage);
    bool ok = diff->since == 0
                  ? read_images(diff, states, error)
                  : job_open_history(job, error) &&
                        read_checkpoint_state(&states[0], job->volume, diff->since, error) &&
                        read_checkpoint_state(&states[1], job->volume, diff->at, error);
    ok = ok &&
         compare_layouts(&states[0].layout, &states[1].layout, print_field_change, diff, error) &&
         (diff->since == 0 || print_appended(diff, &states[0].layout, &states[1].layout, error));
    const bool is_whole = states[0].layout.tree != NULL;
    for (size_t i = 0; i < 2; i++) {
        if (ok && states[i].damage.reporter.errors > 0 && !(diff->differs && is_whole) &&
            (is_whole || i == 1 || states[0].tree.count == 0)) {
            job->image = diff->names[i];
            *error = states[i].damage.error;
            ok = false;
        }
        layout_free(&states[i].layout);
        tree_close(&states[i].tree);
        volume_close(states[i].volume);
    }
    job_close(job); /* a shell must not use it again, at the checkpoint where it was left */
    return ok;
}
