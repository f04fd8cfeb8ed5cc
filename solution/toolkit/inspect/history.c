/* The history of a log: listing its checkpoints, making a volume show one of them, and finding
 * which of them changed a path. */

#include "inspect/inspect.h"

/* ---- Checkpoints ---- */

bool check_has_history(const struct volume *volume, struct error *error) {
    if (volume->format->history == NULL)
        return FAIL(error, FAULT_REFUSED, "the %s format keeps no history of checkpoints",
                    volume->format->name);
    return true;
}

/* Lists the checkpoints, newest first, and drops those that are later than the one that is open. */
bool volume_history(struct volume *volume, struct history *history, struct reporter *reporter,
                    struct error *error) {
    size_t later = 0;

    if (!volume->format->history->list(volume, history, reporter, error))
        return false;
    if (volume->checkpoint == 0) /* the present is open */
        return true;
    while (later < history->count && history->checkpoints[later].number > volume->checkpoint)
        later++;
    history->count -= later;
    memmove(history->checkpoints, history->checkpoints + later,
            history->count * sizeof *history->checkpoints);
    return true;
}

bool check_history_end(const struct volume *volume, struct error *error) {
    const struct history_ops *ops = volume->format->history;

    if (ops == NULL || volume->state == NULL)
        return true;
    return ops->check_end(volume, error);
}

/* Fails if listing HISTORY met any DAMAGED_RECORDS. One stretch of damage can take several records,
 * so the gaps in the checkpoints' numbers may show that more are lost. */
bool check_no_lost_records(const struct history *history, uint32_t damaged_records,
                           struct error *error) {
    uint32_t skipped = 0;

    if (damaged_records == 0)
        return true;
    if (history->count > 0 && history->checkpoints[0].number > history->count)
        skipped = history->checkpoints[0].number - (uint32_t)history->count;
    const uint32_t lost = MAX(skipped, damaged_records);
    return FAIL(error, FAULT_DAMAGED, "%u checkpoint record%s damaged", lost,
                lost == 1 ? " is" : "s are");
}

/* Fills HISTORY down to checkpoint NUMBER, and returns that one, or NULL on failure. */
static const struct checkpoint *find_checkpoint(struct volume *volume, uint32_t number,
                                                struct history *history, struct error *error) {
    history->stop_at_number = number;
    /* The damaged records of other checkpoints do not matter here, so they are not reported. */
    if (!volume->format->history->list(volume, history, NULL, error))
        return NULL;
    for (size_t i = 0; i < history->count; i++)
        if (history->checkpoints[i].number == number)
            return &history->checkpoints[i];

    const uint32_t newest = history->checkpoints[0].number;
    if (number < newest)
        set_damage(error, DAMAGE_BAD_RECORD, 0, "the record of checkpoint %u is damaged", number);
    else if (check_history_end(volume, error))
        error_set(error, FAULT_REFUSED, "there is no checkpoint %u: the newest is %u", number,
                  newest);
    else
        error_prefix(error, "there is no such checkpoint");
    return NULL;
}

/* Makes the volume show checkpoint NUMBER, or the present for 0. */
bool volume_go_to(struct volume *volume, uint32_t number, struct reporter *reporter,
                  struct error *error) {
    const struct history_ops *ops = volume->format->history;
    struct history history = {0};
    bool ok = false;

    if (!check_has_history(volume, error))
        return false;
    if (number == 0)
        return ops->go_to(volume, NULL, reporter, error);
    const struct checkpoint *checkpoint = find_checkpoint(volume, number, &history, error);
    if (checkpoint != NULL)
        ok = ops->go_to(volume, checkpoint, reporter, error);
    free(history.checkpoints);
    return ok;
}

/* ---- The history of one path ---- */

/* Returns whether the path of the earlier TREE, which now leads to TOP, is certainly unchanged. A
 * log moves each inode that it changes, so the imaps can show this without a walk. */
static bool no_inode_has_moved(const struct volume *volume, const struct tree *tree,
                               const struct inode *top) {
    for (size_t i = 0; i < tree->count; i++) {
        const struct inode *inode = &tree->nodes[i].inode;
        if (volume->format->history->locate(volume, inode->inumber) != inode->offset)
            return false;
    }
    return tree->count > 0 && tree->nodes[0].inode.inumber == top->inumber;
}

/* A visitor for compare_trees: sets the event CONTEXT, and stops the walk at this first change. */
static bool stop_at_first_change(void *context, const struct path_change *change,
                                 struct error *error) {
    enum path_event *event = context;

    (void)change;
    (void)error;
    *event = EVENT_CHANGED;
    return false;
}

/* Sets EVENT to what turned PREVIOUS into CURRENT: EVENT_ADDED, EVENT_CHANGED or EVENT_NONE. */
static bool classify_change(struct diff_operand *previous, struct diff_operand *current,
                            enum path_event *event, struct error *error) {
    const struct tree_comparison comparison = {
        .old = previous,
        .new = current,
        .with_times = true,
        .visit = stop_at_first_change,
        .context = event,
    };

    if (previous->tree.count == 0) {
        *event = EVENT_ADDED;
        return true;
    }
    *event = EVENT_NONE;
    if (compare_trees(&comparison, error))
        return true;
    return *event == EVENT_CHANGED; /* the visitor stopped the walk, and no failure did */
}

/* Sets EVENT to what the checkpoint that the volume shows did to PATH. PREVIOUS is the tree that
 * PATH had before, or is empty if it had none. On success it becomes the tree that PATH has now. */
static bool find_path_event(struct volume *volume, const char *path, struct diff_operand *previous,
                            enum path_event *event, struct error *error) {
    struct diff_operand current = {0};
    struct inode top;

    if (!path_find(volume, span_of(path), &top, error)) {
        if (error->fault != FAULT_MISSING && error->fault != FAULT_NOT_DIRECTORY)
            return false;
        *event = previous->tree.count > 0 ? EVENT_REMOVED : EVENT_NONE;
        operand_free(previous);
        return true;
    }
    if (no_inode_has_moved(volume, &previous->tree, &top))
        return true;
    if (!operand_from_volume(&current, volume, path, NULL, error) ||
        !classify_change(previous, &current, event, error)) {
        operand_free(&current);
        return false;
    }
    operand_free(previous);
    *previous = current;
    return true;
}

/* Goes through HISTORY from its oldest checkpoint, and sets each one's event for PATH. One that is
 * damaged gets EVENT_UNREADABLE, and the next is compared with the last that could be read. */
bool path_history(struct volume *volume, const struct history *history, const char *path,
                  enum path_event *events, struct error *error) {
    const struct history_ops *ops = volume->format->history;
    struct diff_operand previous = {0};
    bool ok = true;

    for (size_t remaining = history->count; remaining > 0; remaining--) {
        const size_t i = remaining - 1;
        bool is_read = ops->go_to(volume, &history->checkpoints[i], NULL, error);
        if (is_read)
            is_read = find_path_event(volume, path, &previous, &events[i], error);
        if (is_read)
            continue;
        events[i] = EVENT_UNREADABLE;
        if (error->fault != FAULT_DAMAGED) {
            ok = false;
            break;
        }
    }
    operand_free(&previous);
    return ok;
}
