#include "inspect/inspect.h"

/* Most edits leave a path alone, which the imaps show without a walk. */
static bool has_stayed(const struct volume *volume, const struct tree *tree,
                       const struct inode *top) {
    for (size_t i = 0; i < tree->count; i++)
        if (volume->format->history->locate(volume, tree->nodes[i].inode.inumber) !=
            tree->nodes[i].inode.offset)
            return false;
    return tree->count > 0 && tree->nodes[0].inode.inumber == top->inumber;
}

static bool stop_at_first(void *context, const struct path_change *change, struct error *error) {
    (void)change, (void)error;
    *(enum path_event *)context = EVENT_CHANGED;
    return false;
}

/* Brings KNOWN up to the volume's checkpoint. */
static bool follow_path(struct volume *volume, const char *path, struct diff_operand *known,
                        enum path_event *event, struct error *error) {
    struct diff_operand now = {0};
    struct inode top;

    if (!path_find(volume, span_of(path), &top, error)) {
        if (error->fault != FAULT_MISSING && error->fault != FAULT_NOT_DIRECTORY)
            return false;
        *event = known->tree.count > 0 ? EVENT_REMOVED : EVENT_NONE;
        operand_free(known);
        return true;
    }
    if (has_stayed(volume, &known->tree, &top))
        return true;
    *event = known->tree.count > 0 ? EVENT_NONE : EVENT_ADDED;
    const bool ok =
        operand_from_volume(&now, volume, path, NULL, error) &&
        (*event == EVENT_ADDED ||
         compare_trees(&(struct tree_comparison){known, &now, true, stop_at_first, event}, error) ||
         *event == EVENT_CHANGED);
    operand_free(ok ? known : &now);
    if (ok)
        *known = now;
    return ok;
}

bool path_history(struct volume *volume, const struct history *history, const char *path,
                  enum path_event *events, struct error *error) {
    struct diff_operand known = {0};
    bool ok = true;

    for (size_t i = history->count; ok && i-- > 0;) {
        if (volume->format->history->go_to(volume, &history->checkpoints[i], NULL, error) &&
            follow_path(volume, path, &known, &events[i], error))
            continue;
        events[i] = EVENT_UNREADABLE;
        ok = error->fault == FAULT_DAMAGED;
    }
    operand_free(&known);
    return ok;
}
