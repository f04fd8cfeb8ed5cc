#include "commands/commands.h"
#include "commands/json.h"
#include "commands/output.h"
#include "pictures/looks.h"

static const struct option svg_option = {"--svg", NULL, "write a picture with tooltips to stdout"};

static bool print_extents_json(struct survey *survey, struct error *error) {
    for (const struct extent *extent = survey->extents; extent < survey->extents + survey->count;
         extent++) {
        struct span path;
        if (extent->owner >= 0 &&
            !tree_path(&survey->tree, &survey->tree.items[extent->owner], &path, error))
            return false;
        json_number("offset", extent->offset);
        json_number("length", extent->length);
        json_text("kind", kind_name(extent->kind));
        json_flag("live", is_live(extent->kind));
        if (extent->owner >= 0)
            json_path(path);
        json_end();
    }
    return true;
}

static bool draw(const struct job *job, struct survey *survey, struct error *error) {
    char title[sizeof(struct shown) + 64];

    if (job_option(job, &json_option) != NULL)
        return print_extents_json(survey, error);
    snprintf(title, sizeof title, "%s: %s, %s", SHOW_TEXT(job->image), job->volume->format->name,
             size_text(survey->end).text);
    (job_option(job, &svg_option) != NULL ? draw_svg_map : draw_text_map)(survey, title);
    return true;
}

static bool run_map(struct job *job, struct error *error) {
    struct survey survey = {0};

    if (job_option(job, &json_option) != NULL && job_option(job, &svg_option) != NULL)
        return FAIL(error, FAULT_USAGE, "choose --json or --svg, not both");
    job_print_damage(job);
    const bool ok = job_open(job, FOR_WALKING, error) && survey_take(&survey, job->volume, error) &&
                    draw(job, &survey, error);
    survey_free(&survey);
    return ok && job_found_no_damage(job, error);
}

const struct command map_command = {
    .name = "map",
    .usage = "[--svg] IMAGE",
    .summary = "Draw the image, block by block",
    .details = "A cell shows the kind that fills most of it. --json lists every extent exactly.",
    .options = {&svg_option, &json_option, &at_option, &format_option},
    .run = run_map,
};
