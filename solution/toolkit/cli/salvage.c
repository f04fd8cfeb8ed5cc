#include "cli/internal.h"

#include <stdio.h>

struct relay {
    struct salvor *salvor;
    struct reporter *next;
};

/* With these kinds of damage a file reads well, and may be wrong all the same. */
static bool casts_doubt(enum damage damage) {
    return damage == DAMAGE_BAD_SUMMARY || damage == DAMAGE_BAD_DOT ||
           damage == DAMAGE_LEAKED_TAIL || damage == DAMAGE_HOLE;
}

static void note_doubt(void *context, const struct finding *finding) {
    const struct relay *relay = context;

    report(relay->next, finding);
    if (finding->path.length == 0 || !casts_doubt(damage_of(finding->damage)))
        return;
    printf("guessed: %s: %s\n", ESCAPE(finding->path), finding->damage->message);
    relay->salvor->guessed++;
}

static bool report_damage(struct salvor *salvor, struct job *job, struct error *error) {
    struct relay relay = {salvor, &job->reporter};
    struct reporter reporter = {.emit = note_doubt, .context = &relay};
    const struct check_options options = {.reporter = &reporter, .is_strict = true};
    struct block_map map;
    const bool ok = block_map_build(&map, job->volume, &options, error);

    block_map_free(&map);
    return ok;
}

static bool note_overlap(struct salvor *salvor, const struct extent *part, struct error *error) {
    return part->owner < 0 ||
           set_add(&salvor->overlapping, salvor->layout.owners[part->owner].node->inode.inumber,
                   error);
}

/* Where two claim the same bytes, there is no telling which of them is right. */
static bool find_overlaps(struct salvor *salvor, struct error *error) {
    struct layout *layout = &salvor->layout;
    bool ok = layout_add_owners(layout, error) && layout_sort(layout, error);

    for (size_t i = 1, farthest = 0; ok && i < layout->count; i++) {
        const struct extent *part = &layout->extents[i], *other = &layout->extents[farthest];
        ok = part->offset >= other->offset + other->length ||
             (note_overlap(salvor, part, error) && note_overlap(salvor, other, error));
        farthest = part->offset + part->length > other->offset + other->length ? i : farthest;
    }
    return ok;
}

bool salvage_open(struct salvor *salvor, struct job *job, struct error *error) {
    struct rebuild *rebuild = &salvor->rebuild;

    if (!job_open_damaged(job, &rebuild->is_open, error) ||
        (rebuild->is_open && !report_damage(salvor, job, error)) ||
        !job_rebuild(job, rebuild, error))
        return false;
    if (!rebuild->is_open)
        return FAIL(error, FAULT_DAMAGED, "nothing can be salvaged: no inode could be found");
    struct volume *volume = salvor->volume = job->volume;
    /* What is still damaged is said of each item, so the trees are built without a reporter. */
    salvor->layout.orphans.unnumbered = &rebuild->unnumbered;
    if (!tree_build_all(&salvor->tree, volume, NULL, error) && error->fault != FAULT_DAMAGED)
        return false;
    if (!layout_start(&salvor->layout, volume, &salvor->tree, error))
        return false;
    return find_overlaps(salvor, error);
}

/* A guess at a directory on the way goes for all that PATH has. */
static bool build_part(struct salvor *salvor, struct tree *part, const char *path,
                       struct error *error) {
    struct resolved_path trail = {0};
    const bool ok = path_resolve(salvor->volume, span_of(path), &trail, error);

    for (size_t i = 0; ok && i + 1 < trail.count; i++) {
        const uint32_t id = trail.components[i].inode.inumber;
        salvor->is_way_doubted |=
            is_guessed(&salvor->rebuild, id) || set_has(&salvor->overlapping, id);
    }
    path_free(&trail);
    return ok && tree_build_at(part, salvor->volume, path, NULL, error);
}

static bool copy_named(struct salvor *salvor, struct extraction *work, struct tree *tree,
                       struct error *error) {
    if (tree->count == 0) {
        printf("lost: /: the root directory\n");
        salvor->lost++;
        return true;
    }
    const bool is_file = !is_directory(&tree->nodes[0].inode);
    return prepare_plan(salvor, tree, error) && (is_file || judge_top(salvor, error)) &&
           extraction_copy(work, tree, is_file, error);
}

/* Makes the paths of the tree start with /NAME. */
static bool place_in_root(struct tree *tree, struct span name, struct error *error) {
    struct buffer path = {0};
    bool ok = buffer_set(&path, span_of("/"), error);

    if (ok)
        ok = buffer_append(&path, name.bytes, name.length, error);
    if (ok)
        ok = tree_rename(&tree->nodes[0], buffer_span(&path), error);
    buffer_free(&path);
    return ok;
}

/* They join the image's own lost+found, if it has one. */
static bool copy_orphans(struct salvor *salvor, struct extraction *work, struct error *error) {
    struct tree *orphans = &salvor->layout.orphans.tree;
    const struct tree_node *home = lost_and_found(&salvor->tree);
    struct span name = span_of(LOST_AND_FOUND);
    struct clock clock;

    if (orphans->count == 0)
        return true;
    if (!clock_read(&clock, error))
        return false;
    salvor->home = (home != NULL ? home : orphans->nodes)->inode.inumber;
    orphans->nodes[0].inode.mtime = clock.now;
    if (home == NULL) {
        if (!unique_names_pick(&salvor->namer, salvor->volume->root, name, "", LONGEST_HOST_NAME,
                               error))
            return false;
        name = buffer_span(&salvor->namer.name);
    }
    if (!buffer_set(&salvor->home_name, name, error))
        return false;
    if (!place_in_root(orphans, name, error))
        return false;
    if (!prepare_plan(salvor, orphans, error))
        return false;
    return extraction_copy(work, orphans, true, error);
}

/* `check` lets an orphan or an inode of zeros pass, but here they are damage too. */
static bool sum_up(const struct salvor *salvor, const struct extraction *work,
                   struct error *error) {
    const bool is_reported = work->job->reporter.errors > 0,
               is_damaged = salvor->found + salvor->lost + salvor->rebuild.older.count +
                                salvor->rebuild.matched_by_order.count >
                            0;

    progress_clear();
    if (is_reported || is_damaged || salvor->guessed > 0) {
        printf("salvaged %u file%s, with %u guess%s and %u loss%s", work->files,
               plural(work->files), salvor->guessed, salvor->guessed == 1 ? "" : "es", salvor->lost,
               salvor->lost == 1 ? "" : "es");
        if (salvor->found > 0)
            printf("; %u found without a name", salvor->found);
        if (work->failures > 0)
            printf("; %u could not be written", work->failures);
        putchar('\n');
    }
    return is_reported || !is_damaged ||
           FAIL(error, FAULT_DAMAGED, "it is damaged: not every file is where its path leads");
}

bool salvage_copy(struct salvor *salvor, struct extraction *work, const char *path,
                  const char *directory, struct error *error) {
    const bool is_whole = is_root_path(path);
    struct tree part = {0}, *tree = is_whole ? &salvor->tree : &part;

    work->plan = plan_salvage;
    work->context = salvor;
    if (salvor->rebuild.summary.text[0] != '\0') {
        printf("guessed: %s", salvor->rebuild.summary.text);
        salvor->guessed++;
    }
    const bool ok = (is_whole || build_part(salvor, &part, path, error)) &&
                    extraction_open(work, directory, error) &&
                    copy_named(salvor, work, tree, error) &&
                    (!is_whole || copy_orphans(salvor, work, error)) &&
                    (tree->count == 0 || extraction_finish(work, &tree->nodes[0].inode, error));
    tree_close(&part);
    return ok && sum_up(salvor, work, error);
}

void salvage_free(struct salvor *salvor) {
    rebuild_free(&salvor->rebuild);
    layout_free(&salvor->layout);
    tree_close(&salvor->tree);
    unique_names_free(&salvor->namer);
    free(salvor->blocks.offsets);
    buffer_free(&salvor->home_name);
    set_free(&salvor->overlapping);
    set_free(&salvor->duplicates);
    set_free(&salvor->twice_named);
    set_free(&salvor->second_names);
    set_free(&salvor->doubted);
}
