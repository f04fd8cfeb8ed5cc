#include "inspect/inspect.h"

bool check_has_history(const struct volume *volume, struct error *error) {
    return volume->format->history != NULL ||
           FAIL(error, FAULT_REFUSED, "the %s format keeps no history of checkpoints",
                volume->format->name);
}

bool volume_history(struct volume *volume, struct history *history, struct reporter *reporter,
                    struct error *error) {
    size_t later = 0;

    if (!volume->format->history->list(volume, history, reporter, error))
        return false;
    while (volume->checkpoint != 0 && later < history->count &&
           history->checkpoints[later].number > volume->checkpoint)
        later++;
    history->count -= later;
    memmove(history->checkpoints, history->checkpoints + later,
            history->count * sizeof *history->checkpoints);
    return true;
}

static const struct checkpoint *checkpoint_numbered(const struct history *history, uint32_t number,
                                                    struct error *error) {
    const uint32_t newest = history->checkpoints[0].number;

    for (size_t i = 0; i < history->count; i++)
        if (history->checkpoints[i].number == number)
            return &history->checkpoints[i];
    if (number < newest)
        set_damage(error, DAMAGE_BAD_RECORD, 0, "the record of checkpoint %u is damaged", number);
    else
        error_set(error, FAULT_REFUSED, "there is no checkpoint %u: the newest is %u", number,
                  newest);
    return NULL;
}

/* Lists the checkpoints down to NUMBER, and returns that one, or NULL on failure. */
static const struct checkpoint *find_checkpoint(struct volume *volume, uint32_t number,
                                                struct history *history, struct error *error) {
    history->oldest_wanted = number;
    /* The damaged records of other checkpoints do not matter here, so they are not reported. */
    if (!volume->format->history->list(volume, history, NULL, error))
        return NULL;
    return checkpoint_numbered(history, number, error);
}

bool volume_go_to(struct volume *volume, uint32_t number, struct reporter *reporter,
                  struct error *error) {
    const struct history_ops *ops = volume->format->history;
    struct history history = {0};

    if (!check_has_history(volume, error))
        return false;
    if (number == 0)
        return ops->go_to(volume, NULL, reporter, error);
    const struct checkpoint *checkpoint = find_checkpoint(volume, number, &history, error);
    const bool ok = checkpoint != NULL && ops->go_to(volume, checkpoint, reporter, error);
    free(history.checkpoints);
    return ok;
}
