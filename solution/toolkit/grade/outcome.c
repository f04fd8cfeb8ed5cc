#include "grade/internal.h"

const char *verdict_name(enum verdict verdict) {
    static const char *const names[] = {
        [VERDICT_PASS] = "pass",        [VERDICT_OUTPUT] = "output",
        [VERDICT_STATUS] = "status",    [VERDICT_CRASH] = "crash",
        [VERDICT_TIMEOUT] = "timeout",  [VERDICT_IMAGE] = "image",
        [VERDICT_SKIPPED] = "not-run",  [VERDICT_ONLY_STATUS] = "status",
        [VERDICT_MISWORDED] = "output", [VERDICT_STRAY_STDERR] = "output",
        [VERDICT_LEAK] = "leak",        [VERDICT_NOT_RUN] = "not-run"};
    return names[verdict];
}

static bool is_wrong(enum verdict verdict) {
    return verdict >= VERDICT_OUTPUT && verdict <= VERDICT_SKIPPED;
}

static bool share_verb(const struct trial *a, const struct trial *b) {
    return strcmp(a->trap->verb, b->trap->verb) == 0;
}

/* The first wrong answer among the cases that TRIAL builds on, or what explains that in turn. A
 * case that was not chosen stands for those that it builds on. */
static const struct trial *find_wrong_basis(const struct suite *suite,
                                            const struct outcome *outcomes,
                                            const struct trial *trial, bool wants_hang) {
    bool has_met_verb = false;

    for (const struct trial *earlier = suite->trials; earlier < trial; earlier++) {
        const struct outcome *outcome = &outcomes[earlier - suite->trials];
        const bool is_first = !has_met_verb && share_verb(earlier, trial);
        has_met_verb |= is_first;
        if ((!is_first && !builds_on(trial->trap, earlier->trap->name)) ||
            (wants_hang && !share_verb(earlier, trial)))
            continue;
        const struct trial *culprit = !earlier->is_chosen
                                          ? find_wrong_basis(suite, outcomes, earlier, wants_hang)
                                      : !is_wrong(outcome->verdict) ? NULL
                                      : outcome->culprit != NULL    ? outcome->culprit
                                                                    : earlier;
        if (culprit != NULL &&
            (!wants_hang || outcomes[culprit - suite->trials].verdict == VERDICT_TIMEOUT))
            return culprit;
    }
    return NULL;
}

const struct trial *find_hang(const struct suite *suite, const struct outcome *outcomes,
                              const struct trial *trial) {
    return find_wrong_basis(suite, outcomes, trial, true);
}

/* The first case with the same flaw, or the same reason for not running. */
static const struct trial *find_same(const struct suite *suite, const struct outcome *outcomes,
                                     const struct trial *trial) {
    const struct outcome *own = &outcomes[trial - suite->trials];

    for (const struct trial *earlier = suite->trials; earlier < trial; earlier++) {
        const struct outcome *other = &outcomes[earlier - suite->trials];
        if (other->verdict == own->verdict &&
            (own->verdict == VERDICT_NOT_RUN
                 ? strcmp(other->evidence, own->evidence) == 0
                 : share_verb(earlier, trial) && earlier->status == trial->status))
            return earlier;
    }
    return NULL;
}

void assign_culprit(const struct suite *suite, struct outcome *outcomes,
                    const struct trial *trial) {
    struct outcome *outcome = &outcomes[trial - suite->trials];

    if (is_wrong(outcome->verdict))
        outcome->culprit = find_wrong_basis(suite, outcomes, trial, false);
    else if (outcome->verdict != VERDICT_PASS)
        outcome->culprit = find_same(suite, outcomes, trial);
}
