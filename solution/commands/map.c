#include "commands/map.h"

#include "commands/commands.h"
#include "commands/json.h"
#include "commands/output.h"

const struct look looks[KIND_COUNT] = {
    [KIND_CHECKPOINT] = {'C', "1;31", "#d55e00", "checkpoint"},
    [KIND_SUPERBLOCK] = {'S', "1;31", "#d55e00", "superblock"},
    [KIND_BITMAP] = {'B', "1;35", "#cc79a7", "bitmap"},
    [KIND_TABLE] = {'T', "33", "#f0e442", "table"},
    [KIND_SUMMARY] = {'S', "1;31", "#d55e00", "segment summary"},
    [KIND_IMAP] = {'M', "1;35", "#cc79a7", "imap"},
    [KIND_INODE] = {'I', "1;33", "#e69f00", "inode"},
    [KIND_DIRECTORY] = {'D', "1;32", "#009e73", "directory data"},
    [KIND_DATA] = {'#', "36", "#56b4e9", "file data"},
    [KIND_RECORD] = {'R', "34", "#0072b2", "checkpoint record"},
    [KIND_DEAD] = {'x', "2", "#999999", "dead space"},
    [KIND_FREE] = {'.', "2", "#eeeeee", "free space"},
};

uint32_t map_end(const struct survey *survey) {
    const struct extent *last = &survey->extents[survey->count - 1];
    return last->kind == KIND_FREE && last->length > last->offset ? last->offset : survey->end;
}

uint64_t map_scale(uint32_t end, uint64_t count) {
    uint64_t scale = 1024;
    while (scale * count < end)
        scale *= 2;
    return scale;
}

enum kind dominant_kind(const uint64_t bytes[KIND_COUNT]) {
    enum kind most = 0;
    for (enum kind kind = 0; kind < KIND_COUNT; kind++)
        most = bytes[kind] > bytes[most] ? kind : most;
    return most;
}

unsigned live_share(const struct segments *segments, uint32_t index) {
    const uint32_t live = segments->live[index];
    return GREATER(live * 100 / segments->room, live > 0);
}

static bool print_json(struct survey *survey, struct error *error) {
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

    if (job->options[OPTION_JSON] != NULL)
        return print_json(survey, error);
    snprintf(title, sizeof title, "%s: %s, %s", SHOW_TEXT(job->image), job->volume->format->name,
             size_text(survey->end).text);
    (job->options[OPTION_SVG] != NULL ? draw_svg_map : draw_text_map)(survey, title);
    return true;
}

static bool run(struct job *job, struct error *error) {
    struct survey survey = {0};

    if (job->options[OPTION_JSON] != NULL && job->options[OPTION_SVG] != NULL)
        return FAIL(error, FAULT_USAGE, "choose --json or --svg, not both");
    job_print_damage(job);
    const bool ok = job_open(job, error) && survey_take(&survey, job->volume, error) &&
                    draw(job, &survey, error);
    survey_free(&survey);
    return ok && job_found_no_damage(job, error);
}

const struct command map_command = {
    .name = "map",
    .usage = "[--svg] IMAGE",
    .summary = "Draw the image, block by block",
    .details = "A cell shows the kind that fills most of it. --json lists every extent exactly.",
    .options = READING_OPTIONS | TAKES(JSON) | TAKES(SVG),
    .run = run,
};
