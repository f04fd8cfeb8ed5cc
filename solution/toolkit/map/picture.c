#include "map/map.h"

#include <inttypes.h>

enum { LISTED_CHECKPOINTS = 24, LISTED_ERRORS = 6 };

static const struct pen plain_pen = {TEXT_SIZE, .colour = INK},
                        faint_pen = {TEXT_SIZE, .colour = FAINT_INK},
                        bold_pen = {TEXT_SIZE, INK, .is_bold = true};

static void draw_legend(struct svg *svg, const struct atlas *atlas, const uint64_t *bytes) {
    int x = MARGIN + FULL_WIDTH;
    char words[96];

    for (enum extent_kind kind = 0; kind < KIND_COUNT; kind++) {
        if (bytes[kind] == 0)
            continue;
        snprintf(words, sizeof words, "%s, %s", space_name(atlas, kind),
                 size_text(bytes[kind]).text);
        const int width = 24 + text_width(words, TEXT_SIZE);
        if (x + width > MARGIN + FULL_WIDTH) {
            x = MARGIN;
            svg->y += 22;
        }
        svg_box(svg, x, svg->y - 17, 18, 16, kind);
        svg_text(svg, x + 24, svg->y - 4, plain_pen, words);
        x += width + 14;
    }
    svg->y += 8;
}

static void draw_gauges(struct svg *svg, const struct segment_usage *segments) {
    enum { GAUGE = 40 };
    const int pitch = FULL_WIDTH / (int)segments->count;
    const struct pen pen = {SMALL_SIZE + 1, INK, false, true};
    char words[16];

    svg_line(svg, bold_pen, "How much of each segment is live");
    for (uint32_t i = 0; i < segments->count; i++) {
        const unsigned share = live_percent(segments, i);
        const int x = MARGIN + (int)i * pitch, y = svg->y + 18,
                  height = ((int)share * GAUGE + 99) / 100;
        svg_group(svg, false, "segment %u: %u bytes are live", i + 1, segments->live[i]);
        svg_box(svg, x, y, pitch - 4, GAUGE, KIND_FREE);
        write_text(&svg->sheet, "<path d=\"M%d %dh%dv-%dH%dz\" fill=\"#2b6c9b\"/>", x, y + GAUGE,
                   pitch - 4, height, x);
        snprintf(words, sizeof words, "%u%%", share);
        svg_text(svg, x + pitch / 2 - 2, y - 4, pen, share > 0 ? words : "");
        snprintf(words, sizeof words, "%u", i + 1);
        svg_text(svg, x + pitch / 2 - 2, y + GAUGE + 13, pen, words);
        svg_end(svg);
    }
    svg->y += GAUGE + 44;
}

static void list_checkpoints(struct svg *svg, const struct history *history) {
    const size_t count = MIN(history->count, LISTED_CHECKPOINTS), rows = (count + 1) / 2;
    char words[sizeof(struct escaped) + 48];

    svg_line(
        svg, bold_pen,
        count < history->count
            ? "Flags mark where checkpoints end. The last %zu of %zu ('parse_lfs log' lists all):"
            : "Flags mark where checkpoints end:",
        count, history->count);
    for (size_t i = 0; i < count; i++) {
        const struct checkpoint *checkpoint = &history->checkpoints[count - 1 - i];
        snprintf(words, sizeof words, "%*u  at %10u  %s",
                 snprintf(NULL, 0, "%u", history->checkpoints[0].number), checkpoint->number,
                 checkpoint->end, ESCAPE(checkpoint->summary));
        svg_text(svg, MARGIN + (int)(i / rows) * FULL_WIDTH / 2,
                 svg->y + (int)(i % rows + 1) * LINE_PITCH - 4, plain_pen,
                 fit_start(words, TEXT_SIZE, FULL_WIDTH / 2 - MARGIN).text);
    }
    svg->y += (int)rows * LINE_PITCH + 8;
}

static void list_steps(struct svg *svg, const struct atlas *atlas,
                       const struct lookup_drawing *lookup) {
    for (size_t i = 0; i < lookup->count; i++) {
        const struct lead *lead = &lookup->leads[i];
        const int32_t owner = lead->place->part.owner;
        char what[sizeof(struct phrase) + sizeof(struct words) + 4];
        snprintf(what, sizeof what, "%s%s%s", place_name(atlas, lead->place).text,
                 owner >= 0 ? " of " : "",
                 owner >= 0 ? fit_end(name_path(atlas, owner).text, TEXT_SIZE, 240).text : "");
        svg_line(svg, plain_pen, "%2zu  at %10u  %-36s  %s", i + 1, lead->place->part.offset, what,
                 lead->says);
    }
    if (lookup->way->is_broken)
        svg_line(svg, (struct pen){TEXT_SIZE, ALARM, .is_bold = true}, "The way ends here: %s",
                 lookup->way->cause.message);
    if (lookup->stops_left_out > 0)
        svg_line(svg, faint_pen, "The first %zu directories below the root are left out.",
                 lookup->stops_left_out);
    svg->y += 8;
}

static void list_errors(struct svg *svg, const struct atlas *atlas) {
    uint32_t listed = 0;

    for (size_t i = 0; i < atlas->flaw_count && listed < LISTED_ERRORS; i++) {
        const struct flaw *flaw = &atlas->flaws[i];
        const struct span words = interned_text(&atlas->keys, flaw->words);
        if (flaw->severity != SEVERITY_ERROR)
            continue;
        svg_line(svg, (struct pen){TEXT_SIZE, .colour = ALARM}, "   %s at %" PRIu64 ": %.*s",
                 flaw->code, flaw->offset, (int)words.length, words.bytes);
        svg_alarm(svg, MARGIN + 9, svg->y - 17, 16);
        listed++;
    }
    if (atlas->job->reporter.errors > listed)
        svg_line(svg, faint_pen, "   and %u more, which 'parse_lfs check' lists",
                 atlas->job->reporter.errors - listed);
    if (atlas->guess[0] != '\0')
        svg_line(svg, faint_pen, "%s", atlas->guess);
}

static void explain_figure(struct svg *svg, const struct atlas *atlas, bool has_path) {
    svg_line(svg, faint_pen,
             "In the order of the disk, not to scale. Each box gives its offset, and an arrow is a "
             "pointer%s.",
             has_path && atlas->job->volume->format->features->has_links
                 ? ", or if dashed an inumber"
                 : "");
}

static bool draw_large(struct svg *svg, struct atlas *atlas, const struct lookup_drawing *lookup,
                       struct error *error) {
    struct boxes boxes = {0};
    bool ok = true;

    if (lookup != NULL) {
        explain_figure(svg, atlas, true);
        ok = boxes_of_lookup(&boxes, atlas, lookup, error) &&
             draw_figure(svg, &boxes, atlas, lookup, error);
        if (boxes.runs_left_out > 0)
            svg_line(svg, faint_pen,
                     "Its %zu other runs of blocks are marked only on the map below.",
                     boxes.runs_left_out);
        list_steps(svg, atlas, lookup);
    }
    free(boxes.at);
    ok = ok && draw_chart(svg, atlas, lookup, error);
    if (ok && lookup == NULL && atlas->history.count > 0)
        list_checkpoints(svg, &atlas->history);
    return ok;
}

static bool draw_image(struct svg *svg, struct atlas *atlas, const struct lookup_drawing *lookup,
                       bool may_be_small, struct error *error) {
    struct boxes boxes = {0};
    uint64_t bytes[KIND_COUNT] = {0};
    bool ok = !may_be_small || boxes_of_image(&boxes, atlas, lookup, error);

    if (ok && may_be_small && boxes.count <= MAX_BOXES) {
        explain_figure(svg, atlas, lookup != NULL);
        ok = boxes.count == 0 || draw_figure(svg, &boxes, atlas, lookup, error);
        if (lookup != NULL)
            list_steps(svg, atlas, lookup);
        for (size_t i = 0; i < boxes.count; i++)
            bytes[boxes.at[i].kind] += boxes.at[i].role != BOX_MISSING ? boxes.at[i].length : 0;
    } else if (ok) {
        ok = draw_large(svg, atlas, lookup, error);
        memcpy(bytes, atlas->block_map.bytes, sizeof bytes);
    }
    if (atlas->block_map.segments.count > 0)
        draw_gauges(svg, &atlas->block_map.segments);
    draw_legend(svg, atlas, bytes);
    free(boxes.at);
    return ok;
}

bool print_picture(struct atlas *atlas, const struct lookup *way, const char *title,
                   struct error *error) {
    const struct resolved_path *trail = &way->path;
    const bool may_be_small =
        atlas->block_map.count <= MAX_BOXES && atlas->history.count <= MAX_CAPTIONS;
    struct svg svg = {{.error = error}, MARGIN / 2, MARGIN + FULL_WIDTH};
    struct lookup_drawing lookup = {0};
    bool ok = (!may_be_small && trail->count == 0 && atlas->job->reporter.errors == 0) ||
              atlas_fill(atlas, may_be_small ? MAX_CAPTIONS + 1 : 1, error);

    svg_line(&svg, (struct pen){18, INK, .is_bold = true}, "%s", title);
    ok = ok && (trail->count == 0 || lookup_take(&lookup, atlas, way, error)) &&
         draw_image(&svg, atlas, trail->count > 0 ? &lookup : NULL, may_be_small, error);
    if (ok) {
        list_errors(&svg, atlas);
        ok = svg_print(&svg);
    }
    free(lookup.is_lit);
    buffer_free(&svg.sheet.text);
    return ok;
}
