/* Removing and moving. */
#include "fs/edit.h"

#include "base/set.h"
#include "fs/names.h"

static bool note_entry(void *context, const struct entry *entry) {
    (void)entry;
    *(bool *)context = true;
    return false;
}

static bool may_remove(struct volume *volume, const struct node *node, enum removal removal,
                       struct error *error) {
    bool has_entries = false;

    if (!is_directory(node) && removal == REMOVE_DIRECTORY)
        return FAIL(error, FAULT_NOT_DIRECTORY, "it is not a directory");
    if (!is_directory(node) || removal == REMOVE_TREE || removal == REMOVE_DIRECTORY)
        return true;
    if (removal == REMOVE_FILE)
        return FAIL(error, FAULT_REFUSED, "it is a directory; 'rm -r' removes one");
    return volume->format->reading->list(volume, node, note_entry, &has_entries, error) &&
           (!has_entries || FAIL(error, FAULT_REFUSED, "the directory is not empty"));
}

/* No format counts a file's names, so only the whole tree can tell whether one is left. */
static bool find_survivors(struct volume *volume, struct set *survivors, struct error *error) {
    struct tree tree;
    bool ok = tree_build(&tree, volume, error);

    for (size_t i = 0; ok && i < tree.count; i++)
        ok = set_add(survivors, tree.items[i].node.id, error);
    tree_free(&tree);
    return ok;
}

bool edit_unlink(struct volume *volume, const struct trail *trail, enum removal removal,
                 struct error *error) {
    const struct stop *target = trail_end(trail);
    struct tree doomed = {0};
    struct set spared = {0};
    bool ok = may_remove(volume, &target->node, removal, error) &&
              writer_check(volume->writer, error) &&
              tree_build_below(&doomed, volume, &target->node, error) &&
              (volume->format->editing->unlink == NULL ||
               volume->format->editing->unlink(volume, &target[-1].node, &target->entry, error)) &&
              (!volume->writer->has_second_names || find_survivors(volume, &spared, error));

    for (size_t i = 0; ok && i < doomed.count; i++) {
        const struct node *node = &doomed.items[i].node;
        if (!set_has(&spared, node->id))
            ok = set_add(&spared, node->id, error) &&
                 volume->format->editing->release(volume, node, error);
    }
    tree_free(&doomed);
    set_free(&spared);
    return ok;
}

/* Resolves a path that ends in a directory entry, as the root, "." and ".." do not. */
static bool find_entry(struct volume *volume, struct span path, struct trail *trail,
                       struct error *error) {
    const struct span name = last_name(path);

    if (!path_resolve(volume, path, trail, error) || trail_end(trail)->health != NODE_SOUND)
        return false;
    if (trail->count == 1 || span_is(name, ".") || span_is(name, ".."))
        return FAIL(error, FAULT_REFUSED, "%s: the root, '.' and '..' cannot be removed or moved",
                    SHOW(path));
    return true;
}

bool edit_remove(struct volume *volume, struct span path, enum removal removal,
                 struct error *error) {
    struct trail trail = {0};
    const bool ok = find_entry(volume, path, &trail, error) &&
                    (edit_unlink(volume, &trail, removal, error) || edit_failed_at(path, error));
    trail_free(&trail);
    return ok;
}

struct move {
    struct trail from, to;
    struct buffer target; /* the new path, without "." or ".." */
    struct buffer source;
};

/* As in Unix, moving to a directory means moving into it. */
static bool name_target(struct volume *volume, struct move *move, struct span to,
                        struct error *error) {
    const struct stop *source = trail_end(&move->from);

    if (!edit_locate(volume, to, &move->to, error) || !trail_path(&move->to, &move->target, error))
        return false;
    struct span name = move->to.missing;
    if (name.length > 0 && to.bytes[to.length - 1] == '/' && !is_directory(&source->node))
        return FAIL(error, FAULT_NOT_DIRECTORY, "%s: no such directory", SHOW(to));
    if (name.length == 0 && is_directory(&trail_end(&move->to)->node))
        name = source->entry.name;
    return name.length == 0 || (buffer_append(&move->target, "/", 1, error) &&
                                buffer_append(&move->target, name.bytes, name.length, error));
}

/* Removes what is at the target, if it may be replaced. */
static bool clear_target(struct volume *volume, struct move *move, struct error *error) {
    const struct node *source = &trail_end(&move->from)->node,
                      *occupant = &trail_end(&move->to)->node;
    const bool is_taken = move->to.missing.length == 0;

    if (is_taken && occupant->id == source->id)
        return FAIL(error, FAULT_REFUSED, "it is the same file");
    for (size_t i = 0; i < move->to.count; i++)
        if (move->to.stops[i].node.id == source->id)
            return FAIL(error, FAULT_REFUSED, "a directory cannot move into itself");
    if (!is_taken)
        return check_storable(volume->format, move->to.missing, source->mode, 0, error);
    if (is_directory(occupant) != is_directory(source))
        return FAIL(error, FAULT_REFUSED, "a file and a directory cannot replace each other");
    return edit_unlink(volume, &move->to, REMOVE_FILE_OR_EMPTY, error);
}

/* Clearing the target shifts entries, so both paths are resolved again after it. */
static bool carry_out(struct volume *volume, struct move *move, struct error *error) {
    const struct span target = buffer_span(&move->target);

    if (!trail_path(&move->from, &move->source, error) ||
        !edit_locate(volume, target, &move->to, error))
        return false;
    if (!clear_target(volume, move, error))
        return edit_failed_at(target, error);
    if (!path_resolve(volume, buffer_span(&move->source), &move->from, error) ||
        !edit_locate(volume, target, &move->to, error))
        return false;
    const struct stop *source = trail_end(&move->from);
    return volume->format->editing->move(volume, &source[-1].node, &source->entry,
                                         &trail_end(&move->to)->node, move->to.missing, error) ||
           edit_failed_at(target, error);
}

bool edit_move(struct volume *volume, struct span from, struct span to, struct error *error) {
    struct move move = {0};
    const bool ok = find_entry(volume, from, &move.from, error) &&
                    name_target(volume, &move, to, error) && carry_out(volume, &move, error);

    trail_free(&move.from);
    trail_free(&move.to);
    buffer_free(&move.target);
    buffer_free(&move.source);
    return ok;
}
