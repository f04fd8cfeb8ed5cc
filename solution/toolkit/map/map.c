#include "map/map.h"

static const struct option svg_option = {"--svg", NULL, "write a picture for a slide to stdout"};
static const struct option html_option = {"--html", NULL,
                                          "write a page that explores the image to stdout"};

static void json_home(const struct block_map *block_map, const struct byte_range *extent) {
    const uint32_t size = tree_volume(&block_map->tree)->format->block_size,
                   home = block_map->pending
                              .homes[(extent->offset - block_map->pending.offset) / size];

    json_number("home_block", home);
    json_number("home_offset", (int64_t)home * size);
}

static bool print_extent_json(struct block_map *block_map, const struct byte_range *extent,
                              struct buffer *path, struct error *error) {
    const bool has_owner = extent->owner >= 0;

    if (has_owner &&
        !tree_path(&block_map->tree, &block_map->tree.nodes[extent->owner], path, error))
        return false;
    json_number("offset", extent->offset);
    json_number("length", extent->length);
    json_text("kind", kind_name(extent->kind));
    json_flag("live", is_live(extent->kind));
    if (has_owner)
        json_path(buffer_span(path));
    if (extent->kind == KIND_PENDING)
        json_home(block_map, extent);
    json_end();
    return true;
}

static bool print_extents_json(struct block_map *block_map, struct error *error) {
    struct buffer path = {0};
    bool ok = true;

    for (size_t i = 0; ok && i < block_map->count; i++)
        ok = print_extent_json(block_map, &block_map->ranges[i], &path, error);
    buffer_free(&path);
    return ok;
}

static struct phrase title_of(const struct job *job, uint32_t end) {
    struct phrase title;

    snprintf(title.text, sizeof title.text, "%s: %s, %s", ESCAPE_TEXT(job->image),
             job->volume->format->name, size_text(end).text);
    return title;
}

static bool print_plain(struct job *job, struct error *error) {
    struct block_map block_map = {0};

    job_print_damage(job);
    const bool ok = job_open(job, error) &&
                    block_map_build(&block_map, job->volume,
                                    &(struct check_options){.reporter = &job->reporter}, error) &&
                    (job_option(job, &json_option) != NULL
                         ? print_extents_json(&block_map, error)
                         : print_text_map(&block_map, title_of(job, block_map.end).text, error));
    block_map_free(&block_map);
    return ok;
}

static bool print_drawing(struct job *job, bool is_page, struct error *error) {
    const char *path = job->arguments[0];
    const bool names_path = path != NULL && !is_page;
    struct atlas atlas = {0};
    struct lookup way = {0};
    char title[2 * sizeof(struct phrase)];
    bool ok = atlas_open(&atlas, job, is_page, error) && way_find(&way, &atlas, path, error);

    if (ok) {
        snprintf(title, sizeof title, "%s%s%s%s%s", names_path ? "The way to " : "",
                 names_path ? ESCAPE_TEXT(path) : "", names_path ? " in " : "",
                 title_of(job, atlas.end).text,
                 job->volume->checkpoint != 0
                     ? numbered(", at checkpoint", job->volume->checkpoint).text
                     : "");
        ok = (is_page ? print_page : print_picture)(&atlas, &way, title, error);
    }
    lookup_free(&way);
    atlas_free(&atlas);
    job_unlock(
        job); /* a shell must not use the volume again, at the checkpoint where it was left */
    return ok;
}

static bool run_map(struct job *job, struct error *error) {
    const bool is_picture = job_option(job, &svg_option) != NULL,
               is_page = job_option(job, &html_option) != NULL,
               is_json = job_option(job, &json_option) != NULL;

    if (is_picture + is_page + is_json > 1)
        return FAIL(error, FAULT_USAGE, "choose %s or %s, not both", is_json ? "--json" : "--svg",
                    is_page ? "--html" : "--svg");
    if (job->arguments[0] != NULL && !is_picture && !is_page)
        return FAIL(error, FAULT_USAGE, "a PATH goes with --svg or --html");
    return (is_picture || is_page ? print_drawing(job, is_page, error) : print_plain(job, error)) &&
           job_found_no_damage(job, error);
}

const struct command map_command = {
    .name = "map",
    .usage = "[--svg | --html] [PATH] IMAGE",
    .summary = "Draw the image: as text, as a picture, or as a page to explore",
    .details =
        "In text, a cell shows the kind that fills most of it. --json lists every extent exactly.\n"
        "With PATH, a picture shows the way to it, and a page opens there.",
    .max_arguments = 1,
    .options = {&svg_option, &html_option, &json_option, &at_option, &format_option},
    .run = run_map,
};
