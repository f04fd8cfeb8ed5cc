/* Warns of what a page would give away unnoticed. It opens at the present tree, but it also holds
 * earlier checkpoints and lost inodes, so a file that was removed can be read there. */

#include "map/map.h"

enum { MAX_NAMED_PATHS = 3 };

/* The paths of what the page holds, and the present tree no longer has. */
struct removed_paths {
    struct string_table contents; /* removed files, and files of which an older version shows */
    struct string_table names;    /* names that are gone, whatever they led to */
};

static bool add_path(struct string_table *paths, const struct layout_history *layouts, int32_t name,
                     struct error *error) {
    uint32_t ignored;

    return string_table_add(paths, span_of(name_path(layouts, name).text), &ignored, error);
}

/* ---- Contents ---- */

/* A run_visitor that stops, with no error, unless RUN equals the bytes that CONTEXT points to. It
 * moves that pointer past them. */
static bool match_run(void *context, struct span run, struct error *error) {
    const uint8_t **expected = context;
    const bool is_equal = memcmp(*expected, run.bytes, run.length) == 0;

    (void)error;
    *expected += run.length;
    return is_equal;
}

/* Returns whether the old data in EXTENT is still a part of its file, as after an append. PRESENT
 * maps each inumber of the present tree to the index of its name, plus 1. */
static bool is_still_in_file(const struct layout_history *layouts, const struct set *present,
                             const struct extent *extent) {
    struct volume *volume = layouts->job->volume;
    const struct inode *old = &layouts->names[extent->owner].inode;
    const uint32_t number = set_get(present, old->inumber);
    struct error ignored;

    if (number == 0 || !extent->is_live || old->size < extent->position)
        return false;
    const struct inode *now = &layouts->names[number - 1].inode;
    const uint32_t length = MIN(extent->length, old->size - extent->position);
    const uint8_t *expected = image_at(&volume->file, extent->offset, length);
    if (expected == NULL || now->size < extent->position + length)
        return false;
    return volume_visit_runs(volume, now, extent->position, length, match_run, &expected, &ignored);
}

/* Adds to PATHS the owner of each run of file data that the present tree does not have. */
static bool find_old_data(struct string_table *paths, const struct layout_history *layouts,
                          const struct set *present, struct error *error) {
    uint32_t live_end = 0; /* the extents are in order of offset, and the newest come first */

    for (size_t i = 0; i < layouts->extent_count; i++) {
        const struct dated_extent *dated = &layouts->extents[i];
        const struct extent *extent = &dated->extent;
        if (extent->kind != KIND_DATA || extent->owner < 0)
            continue;
        if (is_live_now(dated)) {
            live_end = MAX(live_end, extent_end(extent));
            continue;
        }
        if (extent_end(extent) <= live_end || is_still_in_file(layouts, present, extent))
            continue;
        if (!add_path(paths, layouts, extent->owner, error))
            return false;
    }
    return true;
}

/* Adds to PATHS each file that was made shorter. Its last block may have stayed, with the old end
 * as filler. SMALLEST starts empty, and maps an inumber to the index, plus 1, of its smallest
 * version so far. The names are in order of age. */
static bool find_cut_files(struct string_table *paths, const struct layout_history *layouts,
                           struct set *smallest, struct error *error) {
    for (int32_t i = 0; (size_t)i < layouts->name_count; i++) {
        const struct inode *inode = &layouts->names[i].inode;
        const uint32_t number = set_get(smallest, inode->inumber);
        if (is_directory(inode))
            continue;
        if (number == 0 || inode->size <= layouts->names[number - 1].inode.size) {
            if (!set_put(smallest, inode->inumber, (uint32_t)i + 1, error))
                return false;
        } else if (!add_path(paths, layouts, i, error)) {
            return false;
        }
    }
    return true;
}

/* Fills PRESENT, which is_still_in_file describes. */
static bool map_present_files(struct set *present, const struct layout_history *layouts,
                              struct error *error) {
    for (uint32_t i = 0; i < layouts->name_count; i++) {
        const struct dated_name *name = &layouts->names[i];
        const bool is_present_file = name->lifetime.newest == 0 && !is_directory(&name->inode);
        if (is_present_file && !set_put(present, name->inode.inumber, i + 1, error))
            return false;
    }
    return true;
}

/* Adds to PATHS each file of which the page shows contents that the present tree no longer has. */
static bool find_old_contents(struct string_table *paths, const struct layout_history *layouts,
                              struct error *error) {
    struct set present = {0};
    struct set smallest = {0};
    bool ok = map_present_files(&present, layouts, error);

    if (ok)
        ok = find_old_data(paths, layouts, &present, error);
    if (ok)
        ok = find_cut_files(paths, layouts, &smallest, error);
    set_free(&present);
    set_free(&smallest);
    return ok;
}

/* ---- Names ---- */

/* Adds to PATHS each name that only an earlier checkpoint has. PRESENT starts empty, and the caller
 * frees it. The names of the present come first in the history. */
static bool find_old_names(struct string_table *paths, const struct layout_history *layouts,
                           struct string_table *present, struct error *error) {
    for (int32_t i = 0; (size_t)i < layouts->name_count; i++) {
        const struct dated_name *name = &layouts->names[i];
        const size_t known_count = present->count;
        if (name->parent < 0) /* the root and a lost inode have no name of their own */
            continue;
        if (!add_path(present, layouts, i, error))
            return false;
        const bool is_gone = name->lifetime.newest > 0 && present->count > known_count;
        if (is_gone && !add_path(paths, layouts, i, error))
            return false;
    }
    return true;
}

/* ---- The warnings ---- */

/* Prints the first few of PATHS, and how many others there are. */
static void print_some_paths(const struct string_table *paths) {
    for (uint32_t i = 0; i < MIN(paths->count, MAX_NAMED_PATHS); i++) {
        const struct span path = string_table_get(paths, i);
        fprintf(stderr, "%s%.*s", i > 0 ? ", " : "", (int)path.length, path.bytes);
    }
    if (paths->count > MAX_NAMED_PATHS)
        fprintf(stderr, " and %zu more", paths->count - MAX_NAMED_PATHS);
}

static void print_removed_paths(const struct removed_paths *removed) {
    if (removed->contents.count > 0) {
        fputs("parse_lfs: warning: the page shows contents that were removed or overwritten, of ",
              stderr);
        print_some_paths(&removed->contents);
        fputs("; --no-previews leaves out all contents.\n", stderr);
    }
    if (removed->names.count > 0) {
        fputs("parse_lfs: warning: the page shows names that are no longer in the image: ", stderr);
        print_some_paths(&removed->names);
        fputs("; to be rid of them, run 'parse_lfs clean' on a copy, and draw that.\n", stderr);
    }
}

bool warn_of_removed_files(const struct layout_history *layouts, bool has_previews,
                           struct error *error) {
    struct removed_paths removed = {0};
    struct string_table present = {0};
    bool ok = true;

    if (has_previews)
        ok = find_old_contents(&removed.contents, layouts, error);
    if (ok && layouts->snapshot_count > 1)
        ok = find_old_names(&removed.names, layouts, &present, error);
    if (ok)
        print_removed_paths(&removed);
    string_table_free(&removed.contents);
    string_table_free(&removed.names);
    string_table_free(&present);
    return ok;
}
