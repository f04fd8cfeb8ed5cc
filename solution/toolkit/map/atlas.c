#include "map/map.h"

#include <stdio.h>

struct listener {
    struct atlas *atlas;
    struct reporter printer;
    size_t counts[2]; /* by severity */
    struct error failure;
    bool has_failed;
};

static void note_finding(void *context, const struct finding *finding) {
    struct listener *listener = context;
    struct atlas *atlas = listener->atlas;
    struct flaw flaw = {finding->severity, finding->damage->code, finding->damage->offset,
                        .path_length = (uint32_t)strlen(ESCAPE(finding->path))};
    char words[sizeof(struct escaped) + sizeof finding->damage->message + 2];

    listener->printer.emit(listener->printer.context, finding);
    if (++listener->counts[finding->severity] > MAX_FLAWS || listener->has_failed)
        return;
    snprintf(words, sizeof words, "%s%s%s", ESCAPE(finding->path),
             finding->path.length > 0 ? ": " : "", finding->damage->message);
    listener->has_failed =
        !intern(&atlas->keys, span_of(words), &flaw.words, &listener->failure) ||
        !RESERVE(atlas->flaws, atlas->flaw_capacity, atlas->flaw_count + 1, &listener->failure);
    if (!listener->has_failed)
        atlas->flaws[atlas->flaw_count++] = flaw;
}

static void note_guess(struct atlas *atlas) {
    const char *rebuilt = atlas->rebuild.summary.text;

    if (rebuilt[0] != '\0')
        snprintf(atlas->guess, sizeof atlas->guess, "It is drawn by a guess at %.*s.",
                 (int)MIN(strcspn(rebuilt, "\n"), 200), rebuilt);
    else if (atlas->block_map.tree.count == 0)
        snprintf(atlas->guess, sizeof atlas->guess,
                 "The root cannot be read. What is drawn as lost was found by a search.");
}

/* A file that shows no sign of a format is more likely the wrong file than a damaged one. */
static bool is_worth_drawing(const struct atlas *atlas) {
    const struct volume *volume = atlas->job->volume;

    return atlas->rebuild.is_open || job_option(atlas->job, &format_option) != NULL ||
           volume->format->read->probe(&volume->file) != MATCH_NONE;
}

static bool take_history(struct atlas *atlas, struct error *error) {
    struct volume *volume = atlas->job->volume;

    return volume->format->history == NULL || !atlas->rebuild.is_open ||
           volume_history(volume, &atlas->history, NULL, error) || error->fault == FAULT_DAMAGED;
}

bool atlas_open(struct atlas *atlas, struct job *job, bool is_strict, struct error *error) {
    job_print_damage(job);
    struct listener listener = {.atlas = atlas, .printer = job->reporter};

    atlas->job = job;
    job->reporter = (struct reporter){.emit = note_finding, .context = &listener};
    const bool ok = job_map_damaged(job, is_strict, &atlas->block_map, &atlas->rebuild, error);
    job->reporter.emit = listener.printer.emit;
    job->reporter.context = listener.printer.context;
    if (listener.has_failed)
        *error = listener.failure;
    if (!ok || listener.has_failed)
        return false;
    atlas->end = atlas->rebuild.is_open ? atlas->block_map.end
                                        : (uint32_t)MIN(job->volume->file.image.size, UINT32_MAX);
    note_guess(atlas);
    return is_worth_drawing(atlas) ? take_history(atlas, error)
                                   : FAIL(error, FAULT_DAMAGED, "%s", "");
}

void atlas_free(struct atlas *atlas) {
    block_map_free(&atlas->block_map);
    rebuild_free(&atlas->rebuild);
    interned_free(&atlas->keys);
    free(atlas->history.checkpoints);
    free(atlas->moments);
    free(atlas->names);
    free(atlas->places);
    free(atlas->flaws);
}

struct span name_text(const struct atlas *atlas, const struct name *name) {
    return span_from(interned_text(&atlas->keys, name->key), NAME_KEY_HEAD);
}

struct escaped name_path(const struct atlas *atlas, int32_t name) {
    struct escaped path;
    char *const end = path.text + sizeof path.text - 1, *at = end;

    *end = '\0';
    for (; name >= 0 && atlas->names[name].parent != NO_OWNER; name = atlas->names[name].parent) {
        const struct span text = name_text(atlas, &atlas->names[name]);
        if (text.length + sizeof "/..." > (size_t)(at - path.text)) {
            memset(at -= 3, '.', 3);
            break;
        }
        memcpy(at -= text.length, text.bytes, text.length);
        if (atlas->names[name].parent != ORPHAN)
            *--at = '/';
    }
    if (at == end)
        *--at = '/';
    memmove(path.text, at, (size_t)(end - at) + 1);
    return path;
}

/* A log keeps the bytes of the past where they were, so an old part needs only its old inode. */
bool describe_place(const struct atlas *atlas, const struct place *place, field_visitor *visit,
                    void *context, struct error *error) {
    struct extent part = place->part;
    struct tree_node item = {0};
    struct owner owner = {&item, !part.is_live};
    struct layout layout = {.volume = atlas->job->volume, .owners = &owner, .owner_count = 1};
    struct describer describer = {.layout = &layout, .visit = visit, .context = context};

    if (part.owner >= 0) {
        item.inode = atlas->names[part.owner].node;
        part.owner = 0;
    }
    if (part.kind == KIND_CHECKPOINT)
        memcpy(layout.checkpoint, atlas->moments[place->life.newest].region, LARGEST_CHECKPOINT);
    return describe_extent(&describer, &part, error);
}
