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

static bool share_verb(const struct test_case *a, const struct test_case *b) {
    return strcmp(a->definition->command, b->definition->command) == 0;
}

/* The first wrong answer among the cases that TRIAL builds on, or what explains that in turn. A
 * case that was not chosen stands for those that it builds on. */
static const struct test_case *find_wrong_basis(const struct test_plan *plan,
                                                const struct outcome *outcomes,
                                                const struct test_case *test, bool wants_hang) {
    bool has_met_verb = false;

    for (const struct test_case *earlier = plan->tests; earlier < test; earlier++) {
        const struct outcome *outcome = &outcomes[earlier - plan->tests];
        const bool is_first = !has_met_verb && share_verb(earlier, test);
        has_met_verb |= is_first;
        if ((!is_first && !builds_on(test->definition, earlier->definition->name)) ||
            (wants_hang && !share_verb(earlier, test)))
            continue;
        const struct test_case *culprit =
            !earlier->is_selected         ? find_wrong_basis(plan, outcomes, earlier, wants_hang)
            : !is_wrong(outcome->verdict) ? NULL
            : outcome->culprit != NULL    ? outcome->culprit
                                          : earlier;
        if (culprit != NULL &&
            (!wants_hang || outcomes[culprit - plan->tests].verdict == VERDICT_TIMEOUT))
            return culprit;
    }
    return NULL;
}

const struct test_case *find_hang(const struct test_plan *plan, const struct outcome *outcomes,
                                  const struct test_case *test) {
    return find_wrong_basis(plan, outcomes, test, true);
}

/* The first case with the same flaw, or the same reason for not running. */
static const struct test_case *find_same(const struct test_plan *plan,
                                         const struct outcome *outcomes,
                                         const struct test_case *test) {
    const struct outcome *own = &outcomes[test - plan->tests];

    for (const struct test_case *earlier = plan->tests; earlier < test; earlier++) {
        const struct outcome *other = &outcomes[earlier - plan->tests];
        if (other->verdict == own->verdict &&
            (own->verdict == VERDICT_NOT_RUN
                 ? strcmp(other->evidence, own->evidence) == 0
                 : share_verb(earlier, test) && earlier->expected_status == test->expected_status))
            return earlier;
    }
    return NULL;
}

void assign_culprit(const struct test_plan *plan, struct outcome *outcomes,
                    const struct test_case *test) {
    struct outcome *outcome = &outcomes[test - plan->tests];

    if (is_wrong(outcome->verdict))
        outcome->culprit = find_wrong_basis(plan, outcomes, test, false);
    else if (outcome->verdict != VERDICT_PASS)
        outcome->culprit = find_same(plan, outcomes, test);
}
