/* The history of a log: listing its checkpoints, making a volume show one of them, and finding
 * which of them changed a path. */

#include "inspect/internal.h"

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

/* The state of path_history. The tracker settles most checkpoints. For the others, the path's tree
 * is compared with that of the last checkpoint that could be read. */
struct path_follower {
    struct path_tracker tracker;
    struct moved_inodes moved;
    const struct checkpoint *last_read; /* NULL until one has been */
    bool is_tracking;                   /* the tracker is at `last_read`, and so is the volume */
    struct diff_operand previous;       /* the path's tree at `previous_at` */
    const struct checkpoint *previous_at;
};

/* A visitor for compare_trees: sets the event CONTEXT, and stops the walk at this first change. */
static bool stop_at_first_change(void *context, const struct path_change *change,
                                 struct error *error) {
    enum path_event *event = context;

    (void)change;
    (void)error;
    *event = EVENT_CHANGED;
    return false;
}

/* Sets EVENT to what turned the tree PREVIOUS into CURRENT. Either is empty if there was none. */
static bool classify_change(struct diff_operand *previous, struct diff_operand *current,
                            enum path_event *event, struct error *error) {
    const struct tree_comparison comparison = {
        .old = previous,
        .new = current,
        .with_times = true,
        .visit = stop_at_first_change,
        .context = event,
    };

    *event = EVENT_NONE;
    if (previous->tree.count == 0 && current->tree.count > 0)
        *event = EVENT_ADDED;
    else if (previous->tree.count > 0 && current->tree.count == 0)
        *event = EVENT_REMOVED;
    else if (!compare_trees(&comparison, error))
        return *event == EVENT_CHANGED; /* the visitor stopped the walk, and no failure did */
    return true;
}

/* Goes to CHECKPOINT, and reads the path's tree into OPERAND. That stays empty if there is none. */
static bool read_path_at(struct path_follower *follower, const struct checkpoint *checkpoint,
                         struct diff_operand *operand, struct reporter *reporter,
                         struct error *error) {
    struct volume *volume = follower->tracker.volume;
    const char *path = follower->tracker.path;
    struct inode top;

    if (!volume->format->history->step_to(volume, checkpoint, &follower->moved, error))
        return false;
    if (!path_find(volume, span_of(path), &top, error))
        return error->fault == FAULT_MISSING || error->fault == FAULT_NOT_DIRECTORY;
    return operand_from_volume(operand, volume, path, reporter, error);
}

/* Sets EVENT for CHECKPOINT by comparing whole trees, and starts the tracker there. */
static bool compare_with_last_read(struct path_follower *follower,
                                   const struct checkpoint *checkpoint, enum path_event *event,
                                   struct error *error) {
    struct diff_operand current = {0};
    struct reporter counter = {0};

    if (follower->previous_at != follower->last_read) {
        operand_free(&follower->previous);
        if (!read_path_at(follower, follower->last_read, &follower->previous, NULL, error))
            return false;
        follower->previous_at = follower->last_read;
    }
    if (!read_path_at(follower, checkpoint, &current, &counter, error) ||
        !classify_change(&follower->previous, &current, event, error)) {
        operand_free(&current);
        return false;
    }
    operand_free(&follower->previous);
    follower->previous = current;
    follower->previous_at = checkpoint;
    return tracker_start(&follower->tracker, &follower->previous.tree, counter.errors > 0, error);
}

/* Sets EVENT to what CHECKPOINT did to the path. */
static bool find_path_event(struct path_follower *follower, const struct checkpoint *checkpoint,
                            enum path_event *event, struct error *error) {
    struct volume *volume = follower->tracker.volume;

    if (follower->is_tracking) {
        if (!volume->format->history->step_to(volume, checkpoint, &follower->moved, error))
            return false;
        if (tracker_step(&follower->tracker, &follower->moved, event, error))
            return true;
        if (error->fault != FAULT_DAMAGED)
            return false;
    }
    return compare_with_last_read(follower, checkpoint, event, error);
}

/* Goes through HISTORY from its oldest checkpoint, and sets each one's event for PATH. One that is
 * damaged gets EVENT_UNREADABLE, and the next is compared with the last that could be read. */
bool path_history(struct volume *volume, const struct history *history, const char *path,
                  enum path_event *events, struct error *error) {
    struct path_follower follower = {.tracker = {.volume = volume, .path = path}};
    bool ok = true;

    for (size_t remaining = history->count; ok && remaining > 0; remaining--) {
        const size_t i = remaining - 1;
        follower.is_tracking =
            find_path_event(&follower, &history->checkpoints[i], &events[i], error);
        if (follower.is_tracking) {
            follower.last_read = &history->checkpoints[i];
        } else {
            events[i] = EVENT_UNREADABLE;
            ok = error->fault == FAULT_DAMAGED;
        }
    }
    tracker_free(&follower.tracker);
    free(follower.moved.inumbers);
    operand_free(&follower.previous);
    return ok;
}
