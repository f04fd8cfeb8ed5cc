/* The test plan: which of a suite's cases are selected, and how they depend on each other.
 *
 * A case cannot always avoid what an earlier one tests: to show a nested directory, it needs
 * several entries. That earlier case is its prerequisite. If both fail, the earlier one is taken
 * for the root cause, so that one bug is reported once. */
#include "grade/internal.h"

#include <fnmatch.h>

/* ---- Listing, selecting and building the cases ---- */

/* Whether NAME is among the `prerequisites` of DEFINITION. */
static bool names_prerequisite(const struct case_definition *definition, const char *name) {
    const char *rest = definition->prerequisites;

    if (rest == NULL)
        return false;
    while (*rest != '\0') {
        const struct span word = {rest, strcspn(rest, " ")};
        if (span_is(word, name))
            return true;
        rest += word.length;
        if (*rest == ' ')
            rest++;
    }
    return false;
}

/* Fails unless all of DEFINITION's prerequisites are in the plan already, as a slip in a table
 * would otherwise go unnoticed. They are if the names that are found add up to the whole list. */
static bool check_prerequisites(const struct test_plan *plan,
                                const struct case_definition *definition, struct error *error) {
    size_t found_length = 0; /* with a separator after each name */

    if (definition->prerequisites == NULL)
        return true;
    for (size_t i = 0; i < plan->count; i++) {
        const char *name = plan->tests[i].definition->name;
        if (names_prerequisite(definition, name))
            found_length += strlen(name) + 1;
    }
    if (found_length != strlen(definition->prerequisites) + 1)
        return FAIL(error, FAULT_SYSTEM, "the case %s does not come after all of '%s'",
                    definition->name, definition->prerequisites);
    return true;
}

static bool append_case(struct test_plan *plan, const struct case_definition *definition,
                        struct error *error) {
    if (!check_prerequisites(plan, definition, error))
        return false;
    if (!RESERVE(plan->tests, plan->capacity, plan->count + 1, error))
        return false;
    plan->tests[plan->count] = (struct test_case){.definition = definition};
    plan->count++;
    return true;
}

/* Appends the suite's cases of TIER to the plan, neither selected nor built. */
static bool append_cases_of_tier(struct test_plan *plan, enum tier tier, struct error *error) {
    const struct case_definition *const *tables = plan->suite->tables;

    for (size_t i = 0; tables[i] != NULL; i++) {
        for (const struct case_definition *row = tables[i]; row->name != NULL; row++) {
            if (row->tier != tier)
                continue;
            if (!append_case(plan, row, error))
                return false;
        }
    }
    return true;
}

/* Whether GLOB matches the case's name or its tier. The suite's slow case needs its exact name. */
static bool glob_selects_case(const char *glob, const struct suite *suite,
                              const struct case_definition *definition) {
    if (strcmp(definition->name, suite->slow_case) == 0)
        return strcmp(definition->name, glob) == 0;
    if (fnmatch(glob, definition->name, 0) == 0)
        return true;
    return fnmatch(glob, tier_name(definition->tier), 0) == 0;
}

/* Selects the cases that GLOB matches, and fails if there are none. */
static bool select_by_glob(struct test_plan *plan, const char *glob, struct error *error) {
    bool matches_any = false;

    for (size_t i = 0; i < plan->count; i++) {
        if (glob_selects_case(glob, plan->suite, plan->tests[i].definition)) {
            plan->tests[i].is_selected = true;
            matches_any = true;
        }
    }
    if (!matches_any)
        return FAIL(error, FAULT_USAGE,
                    "'%s' matches no case of %s, and neither of the tiers spec and edge; --list "
                    "names the cases",
                    ESCAPE_TEXT(glob), plan->suite->format);
    return true;
}

/* Selects by each of GLOBS, which has commas between them. GLOB is a buffer to work in. */
static bool select_by_globs(struct test_plan *plan, const char *globs, struct buffer *glob,
                            struct error *error) {
    for (;;) {
        const struct span piece = {globs, strcspn(globs, ",")};
        if (!buffer_set(glob, span_trim(piece), error))
            return false;
        if (!select_by_glob(plan, glob->bytes, error))
            return false;
        if (globs[piece.length] != ',')
            return true;
        globs += piece.length + 1;
    }
}

/* Every buffer that a test case owns. */
struct case_buffers {
    struct buffer *all[MAX_ARGUMENTS + 8];
};

static struct case_buffers buffers_of_case(struct test_case *test) {
    return (struct case_buffers){{
        &test->arguments[0].text,
        &test->arguments[1].text,
        &test->arguments[2].text,
        &test->image,
        &test->source,
        &test->location_hint,
        &test->expected_stdout,
        &test->expected_stderr,
        &test->expected_image,
        &test->followup_argument,
        &test->followup_stdout,
    }};
}

/* Has the suite build TEST, and fails if one of its buffers ran out of memory. */
static bool build_case(const struct test_plan *plan, struct test_case *test, struct error *error) {
    const struct case_buffers buffers = buffers_of_case(test);

    if (!plan->suite->build(test, plan->seed, error))
        return false;
    for (size_t i = 0; i < COUNT_OF(buffers.all); i++)
        if (!buffer_check(buffers.all[i], error))
            return false;
    return true;
}

bool plan_build(struct test_plan *plan, const char *globs, struct error *error) {
    struct buffer glob = {0};

    for (enum tier tier = 0; tier < TIER_COUNT; tier++)
        if (!append_cases_of_tier(plan, tier, error))
            return false;

    const bool ok = select_by_globs(plan, globs != NULL ? globs : "*", &glob, error);
    buffer_free(&glob);
    if (!ok)
        return false;

    for (size_t i = 0; i < plan->count; i++) {
        if (!plan->tests[i].is_selected)
            continue;
        plan->selected_count++;
        if (!build_case(plan, &plan->tests[i], error))
            return false;
    }
    return true;
}

void plan_free(struct test_plan *plan) {
    for (size_t i = 0; i < plan->count; i++) {
        const struct case_buffers buffers = buffers_of_case(&plan->tests[i]);
        for (size_t j = 0; j < COUNT_OF(buffers.all); j++)
            buffer_free(buffers.all[j]);
    }
    free(plan->tests);
}

/* ---- Tracing a failure to its root cause ---- */

enum failure_filter {
    ANY_WRONG_ANSWER,
    HANG_OF_SAME_COMMAND,
};

static bool have_same_command(const struct test_case *left, const struct test_case *right) {
    return strcmp(left->definition->command, right->definition->command) == 0;
}

/* Returns the plan's first case with TEST's command, which may be TEST itself. */
static const struct test_case *first_case_of_command(const struct test_plan *plan,
                                                     const struct test_case *test) {
    const struct test_case *first = plan->tests;

    while (!have_same_command(first, test))
        first++;
    return first;
}

/* Returns the root cause of the first wrong answer among TEST's prerequisites that passes FILTER,
 * or NULL. A prerequisite that was not selected has no answer, so its own are searched instead. */
static const struct test_case *find_failed_prerequisite(const struct test_plan *plan,
                                                        const struct outcome *outcomes,
                                                        const struct test_case *test,
                                                        enum failure_filter filter) {
    const struct test_case *implied = first_case_of_command(plan, test);

    for (const struct test_case *earlier = plan->tests; earlier < test; earlier++) {
        if (earlier != implied && !names_prerequisite(test->definition, earlier->definition->name))
            continue;
        if (filter == HANG_OF_SAME_COMMAND && !have_same_command(earlier, test))
            continue;

        const struct outcome *outcome = &outcomes[earlier - plan->tests];
        const struct test_case *cause = NULL;
        if (!earlier->is_selected)
            cause = find_failed_prerequisite(plan, outcomes, earlier, filter);
        else if (is_wrong_answer(outcome->verdict))
            cause = outcome->root_cause != NULL ? outcome->root_cause : earlier;

        if (cause == NULL)
            continue;
        if (filter == ANY_WRONG_ANSWER || outcomes[cause - plan->tests].verdict == VERDICT_TIMEOUT)
            return cause;
    }
    return NULL;
}

const struct test_case *find_hung_prerequisite(const struct test_plan *plan,
                                               const struct outcome *outcomes,
                                               const struct test_case *test) {
    return find_failed_prerequisite(plan, outcomes, test, HANG_OF_SAME_COMMAND);
}

/* Returns the first case before TEST that failed in the same way, or NULL. That is: it could not be
 * run for the same reason, or has the same flaw with the same command and expected status. */
static const struct test_case *find_same_failure(const struct test_plan *plan,
                                                 const struct outcome *outcomes,
                                                 const struct test_case *test) {
    const struct outcome *own = &outcomes[test - plan->tests];

    for (const struct test_case *earlier = plan->tests; earlier < test; earlier++) {
        const struct outcome *other = &outcomes[earlier - plan->tests];
        if (other->verdict != own->verdict)
            continue;
        if (own->verdict == VERDICT_NOT_RUN) {
            if (strcmp(other->evidence, own->evidence) == 0)
                return earlier;
        } else if (have_same_command(earlier, test) &&
                   earlier->expected_status == test->expected_status) {
            return earlier;
        }
    }
    return NULL;
}

const struct test_case *find_root_cause(const struct test_plan *plan,
                                        const struct outcome *outcomes,
                                        const struct test_case *test) {
    const enum verdict verdict = outcomes[test - plan->tests].verdict;

    if (verdict == VERDICT_PASS)
        return NULL;
    if (is_wrong_answer(verdict))
        return find_failed_prerequisite(plan, outcomes, test, ANY_WRONG_ANSWER);
    return find_same_failure(plan, outcomes, test);
}
