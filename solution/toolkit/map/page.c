#include "map/map.h"

#include <inttypes.h>

/* The Makefile makes these of the files in web/. */
extern const unsigned char page_html[], page_css[], page_js[];

enum {
    MAX_MOMENTS = 500,
    PAGE_ROOM = (10 << 20) - (256 << 10), /* for the data; the rest is for the page's own files */
    NAMES_ROOM = 1 << 20,
    SHORTEST_CUT = 32,
};

static void write_string(struct sheet *sheet, const char *before, const char *text) {
    write_text(sheet, "%s", before);
    write_json(sheet, span_of(text));
}

static void write_facts(struct sheet *sheet, const struct atlas *atlas) {
    const struct volume *volume = atlas->job->volume;
    const struct block_map *block_map = &atlas->block_map;

    write_text(sheet,
               "{\"end\":%u,\"usedEnd\":%u,\"fileEnd\":%" PRIu64 ",\"blockSize\":%u,\"errors\":%u,"
               "\"warnings\":%u,\"segmentSize\":%u,\n\"segments\":[",
               atlas->end, block_map->count > 0 ? map_end(block_map) : atlas->end,
               volume->file.image.size, volume->format->block_size, atlas->job->reporter.errors,
               atlas->job->reporter.warnings,
               block_map->segments.count > 0 ? block_map->end / block_map->segments.count : 0);
    for (uint32_t i = 0; i < block_map->segments.count; i++)
        write_text(sheet, "%u,", live_percent(&block_map->segments, i));
    end_list(sheet);
    write_text(sheet, "\"kinds\":[");
    for (enum extent_kind kind = 0; kind < KIND_COUNT; kind++)
        write_text(sheet,
                   "{\"name\":\"%s\",\"label\":\"%s\",\"colour\":\"%s\",\"ink\":\"%s\","
                   "\"pattern\":\"%s\"},",
                   kind_name(kind), space_name(atlas, kind), looks[kind].colour, looks[kind].ink,
                   looks[kind].pattern != NULL ? looks[kind].pattern : "");
    end_list(sheet);
}

/* Where the log stood before a moment: at the next that the page has, or else that the log has. */
static struct checkpoint checkpoint_before(const struct atlas *atlas, size_t age) {
    const uint32_t number = atlas->moments[age].checkpoint.number;

    if (age + 1 < atlas->moment_count)
        return atlas->moments[age + 1].checkpoint;
    for (size_t i = 0; i < atlas->history.count; i++)
        if (atlas->history.checkpoints[i].number < number)
            return atlas->history.checkpoints[i];
    return (struct checkpoint){0};
}

static void write_moments(struct sheet *sheet, const struct atlas *atlas) {
    write_text(sheet, "\"moments\":[");
    for (size_t age = 0; age < atlas->moment_count; age++) {
        const struct checkpoint *checkpoint = &atlas->moments[age].checkpoint;
        const struct checkpoint before = checkpoint_before(atlas, age);
        const bool is_damaged =
            age > 0 ? atlas->moments[age].is_damaged : atlas->job->reporter.errors > 0;
        write_text(
            sheet,
            "{\"number\":%u,\"since\":%u,\"start\":%u,\"end\":%u,\"isDamaged\":%s,\"time\":\"%s\"",
            checkpoint->number, before.number, before.end, checkpoint->end,
            is_damaged ? "true" : "false",
            checkpoint->number != 0 ? time_text(checkpoint->time).text : "");
        write_string(sheet, ",\"summary\":", ESCAPE(checkpoint->summary));
        write_text(sheet, "},");
    }
    end_list(sheet);
}

static void write_flaws(struct sheet *sheet, const struct atlas *atlas) {
    write_text(sheet, "\"flaws\":[");
    for (size_t i = 0; i < atlas->flaw_count; i++) {
        const struct flaw *flaw = &atlas->flaws[i];
        write_text(sheet,
                   "{\"severity\":\"%s\",\"code\":\"%s\",\"offset\":%" PRIu64
                   ",\"mark\":%u,\"words\":",
                   flaw->severity == SEVERITY_ERROR ? "error" : "warning", flaw->code, flaw->offset,
                   flaw->mark);
        const struct span words = interned_text(&atlas->keys, flaw->words);
        write_json(sheet, words);
        write_text(sheet, ",\"path\":");
        write_json(sheet, (struct span){words.bytes, flaw->path_length});
        write_text(sheet, "},");
    }
    end_list(sheet);
}

static void write_spaces(struct sheet *sheet, const struct block_map *block_map) {
    write_text(sheet, "\"spaces\":[");
    for (size_t i = 0; i < block_map->count; i++) {
        const struct byte_range *extent = &block_map->ranges[i];
        if (extent->kind == KIND_FREE || extent->kind == KIND_TABLE ||
            extent->kind == KIND_SUMMARY || extent->kind == KIND_BITMAP || extent->kind == KIND_LOG)
            write_text(sheet, "[%u,%u,%u],", extent->offset, extent->length, extent->kind);
    }
    end_list(sheet);
}

/* How many of TEXT's bytes take at most ROOM in JSON, which is reduced by that. */
static size_t length_within(struct span text, size_t *room) {
    size_t length = 0;

    for (; length < text.length; length++) {
        const char byte = text.bytes[length];
        const size_t cost = byte == '<' ? 6 : byte == '"' || byte == '\\' ? 2 : 1;
        if (cost > *room)
            break;
        *room -= cost;
    }
    return length;
}

/* Long names share NAMES_ROOM. Returns whether any was cut. */
static bool write_names(struct sheet *sheet, const struct atlas *atlas) {
    enum { MODE_TYPE_UNIT = 010000 };
    const size_t most = MAX(NAMES_ROOM / (atlas->name_count + 1), SHORTEST_CUT);
    size_t left = NAMES_ROOM;
    bool is_any_cut = atlas->has_cut_names, all_fit = true;

    for (size_t i = 0; all_fit && i < atlas->name_count; i++) {
        const struct span text = name_text(atlas, &atlas->names[i]);
        all_fit = length_within(text, &left) == text.length;
    }
    write_text(sheet, "\"types\":[");
    for (uint32_t type = 0; type <= MODE_TYPE; type += MODE_TYPE_UNIT)
        write_text(sheet, "\"%s\",", type_name(type));
    end_list(sheet);
    write_text(sheet, "\"names\":[");
    for (size_t i = 0; i < atlas->name_count; i++) {
        const struct name *name = &atlas->names[i];
        const struct span text = name_text(atlas, name);
        size_t length = all_fit ? text.length : length_within(text, &(size_t){most});
        char cut[sizeof(struct escaped) + 16];
        while (length < text.length && (text.bytes[length] & 0xc0) == 0x80)
            length--;
        /* The id keeps a cut name apart from its neighbours, for the address. */
        snprintf(cut, sizeof cut, length < text.length ? "%.*s...#%u" : "%.*s", (int)length,
                 text.bytes, name->node.inumber);
        is_any_cut |= length < text.length;
        write_string(sheet, "[", cut);
        write_text(
            sheet, ",%d,%u,%u,%d,%u,%u],", name->parent, name->node.inumber, name->node.size,
            name->has_children ? -1 : (int)((name->node.permissions & MODE_TYPE) / MODE_TYPE_UNIT),
            name->life.newest, name->life.oldest);
    }
    end_list(sheet);
    return is_any_cut;
}

static void write_places(struct sheet *sheet, const struct atlas *atlas) {
    const uint32_t block = atlas->job->volume->format->block_size;
    struct interned shapes = {0};
    uint32_t shape = 0, last_end = 0;
    char text[128];

    write_text(sheet, "\"places\":[");
    for (size_t i = 0; i < atlas->count && !sheet->has_failed; i++) {
        const struct place *place = &atlas->places[i];
        const struct extent *part = &place->part;
        snprintf(text, sizeof text, "[\"%s\",%u,%u,%u,%u,%d],", part->structure, part->kind,
                 part->length, place->life.newest, place->life.oldest, part->is_live);
        sheet_check(sheet, intern(&shapes, span_of(text), &shape, sheet->error));
        write_text(sheet, "%u,%" PRId64 ",%d,%" PRId64 ",", shape, (int64_t)part->offset - last_end,
                   part->owner, is_block(part) ? part->position / block : part->number);
        last_end = part_end(part);
    }
    end_list(sheet);
    write_text(sheet, "\"shapes\":[");
    write_span(sheet, shapes.count > 0 ? buffer_span(&shapes.bytes) : span_of(""));
    end_list(sheet);
    interned_free(&shapes);
}

static void write_lost_checkpoints(struct sheet *sheet, const struct atlas *atlas) {
    const struct history *history = &atlas->history;
    const uint32_t oldest = atlas->moments[atlas->moment_count - 1].checkpoint.number;
    uint32_t next = history->checkpoints[0].number + 1;

    for (size_t age = 0; age < atlas->moment_count; age++) {
        const uint32_t number = atlas->moments[age].checkpoint.number;
        if (number != 0 && number + 1 < next)
            write_text(sheet,
                       number + 2 == next ? "\"Checkpoint %u cannot be read.\","
                                          : "\"Checkpoints %u to %u cannot be read.\",",
                       number + 1, next - 1);
        next = number != 0 ? number : next;
    }
    if (oldest > history->checkpoints[history->count - 1].number)
        write_text(sheet,
                   "\"The checkpoints before number %u are left out, and what only they used is "
                   "shown as dead space. "
                   "For one of them, make a page with --at.\",",
                   oldest);
}

static void write_limits(struct sheet *sheet, const struct atlas *atlas, bool has_cut_names,
                         const struct omissions *omissions) {
    const struct reporter *reporter = &atlas->job->reporter;

    write_text(sheet, "\"limits\":[");
    if (atlas->guess[0] != '\0') {
        write_string(sheet, "", atlas->guess);
        write_text(sheet, ",");
    }
    if (atlas->history.count > 0)
        write_lost_checkpoints(sheet, atlas);
    for (enum layer layer = 0; layer < LAYER_COUNT; layer++)
        if (omissions->counts[layer] > 0)
            write_text(sheet, "\"To keep the page small, it leaves out the %s: %zu of %zu.\",",
                       layer_name(layer), omissions->counts[layer], omissions->totals[layer]);
    if (has_cut_names)
        write_text(sheet, "\"Long names are cut where they show '...'.\",");
    if (reporter->errors + reporter->warnings > atlas->flaw_count)
        write_text(sheet, "\"Only %zu of the %u findings are here. parse_lfs check lists all.\",",
                   atlas->flaw_count, reporter->errors + reporter->warnings);
    end_list(sheet);
}

static void print_filled(const struct sheet *data) {
    const struct {
        const char *mark, *text;
    } blanks[] = {{"{{style}}", (const char *)page_css},
                  {"{{data}}", data->text.bytes},
                  {"{{script}}", (const char *)page_js}};
    const char *rest = (const char *)page_html;

    for (size_t i = 0; i < COUNT_OF(blanks); i++) {
        const char *mark = strstr(rest, blanks[i].mark);
        fwrite(rest, 1, (size_t)(mark - rest), stdout);
        fputs(blanks[i].text, stdout);
        rest = mark + strlen(blanks[i].mark);
    }
    fputs(rest, stdout);
}

bool print_page(struct atlas *atlas, const struct lookup *way, const char *title,
                struct error *error) {
    struct sheet sheet = {.error = error};
    struct omissions omissions = {0};

    if (!atlas_fill(atlas, MAX_MOMENTS, error))
        return false;
    write_facts(&sheet, atlas);
    write_text(&sheet, "\"start\":%d,\n", way_name(way, atlas));
    write_moments(&sheet, atlas);
    write_flaws(&sheet, atlas);
    write_spaces(&sheet, &atlas->block_map);
    const bool has_cut_names = write_names(&sheet, atlas);
    write_places(&sheet, atlas);
    write_details(&sheet, atlas, PAGE_ROOM, &omissions);
    write_limits(&sheet, atlas, has_cut_names, &omissions);
    write_string(&sheet, "\"title\":", title);
    write_text(&sheet, "}");
    if (!sheet.has_failed)
        print_filled(&sheet);
    buffer_free(&sheet.text);
    return !sheet.has_failed;
}
