#include "inspect/inspect.h"

bool has_past(const struct volume *volume, struct error *error) {
    return volume->format->explaining->history != NULL ||
           FAIL(error, FAULT_REFUSED, "the %s format keeps no history of checkpoints",
                volume->format->name);
}

bool volume_history(struct volume *volume, struct history *history, struct error *error) {
    size_t later = 0;

    if (!volume->format->explaining->history(volume, history, error))
        return false;
    while (volume->at != 0 && later < history->count &&
           history->checkpoints[later].number > volume->at)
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
        error_damage(error, "bad-record", 0, "the record of checkpoint %u is damaged", number);
    else
        error_set(error, FAULT_REFUSED, "there is no checkpoint %u: the newest is %u", number,
                  newest);
    return NULL;
}

bool volume_go_to(struct volume *volume, uint32_t number, struct error *error) {
    const struct explaining *explaining = volume->format->explaining;
    struct history history = {.oldest_wanted = number};
    const struct checkpoint *checkpoint = NULL;
    struct reporter *callers = volume->reporter;

    volume->reporter = NULL; /* other checkpoints' damaged records do not matter here */
    bool ok =
        has_past(volume, error) &&
        (number == 0 || (explaining->history(volume, &history, error) &&
                         (checkpoint = checkpoint_numbered(&history, number, error)) != NULL));
    volume->reporter = callers;
    ok = ok && explaining->go_to(volume, checkpoint, error);
    free(history.checkpoints);
    return ok;
}
