#include "grade/internal.h"

#include <fnmatch.h>

bool builds_on(const struct case_definition *definition, const char *name) {
    const char *list = definition->prerequisites;

    for (size_t length; list != NULL && *list != '\0'; list += length + (list[length] == ' ')) {
        length = strcspn(list, " ");
        if (span_is((struct span){list, length}, name))
            return true;
    }
    return false;
}

/* A slip in a table would otherwise go unnoticed. */
static bool follows_its_basis(const struct test_plan *plan,
                              const struct case_definition *definition, struct error *error) {
    size_t length = 0;

    for (size_t i = 0; i < plan->count; i++)
        if (builds_on(definition, plan->tests[i].definition->name))
            length += strlen(plan->tests[i].definition->name) + 1;
    return definition->prerequisites == NULL || length == strlen(definition->prerequisites) + 1 ||
           FAIL(error, FAULT_SYSTEM, "the case %s does not come after all of '%s'",
                definition->name, definition->prerequisites);
}

static bool list_tier(struct test_plan *plan, enum tier tier, struct error *error) {
    for (const struct case_definition *const *chapter = plan->suite->tables; *chapter != NULL;
         chapter++)
        for (const struct case_definition *definition = *chapter; definition->name != NULL;
             definition++) {
            if (definition->tier != tier)
                continue;
            if (!follows_its_basis(plan, definition, error) ||
                !RESERVE(plan->tests, plan->capacity, plan->count + 1, error))
                return false;
            plan->tests[plan->count++] = (struct test_case){.definition = definition};
        }
    return true;
}

static bool choose_trials(struct test_plan *plan, const char *glob, struct error *error) {
    bool matches_any = false;

    for (struct test_case *test = plan->tests; test < plan->tests + plan->count; test++) {
        const char *name = test->definition->name;
        if (strcmp(name, plan->suite->slow_case) == 0
                ? strcmp(name, glob) == 0
                : fnmatch(glob, name, 0) == 0 ||
                      fnmatch(glob, tier_name(test->definition->tier), 0) == 0)
            test->is_selected = matches_any = true;
    }
    return matches_any ||
           FAIL(error, FAULT_USAGE,
                "'%s' matches no case of %s, and neither of the tiers spec and edge; --list names "
                "the cases",
                ESCAPE_TEXT(glob), plan->suite->format);
}

/* Fails if any slate of TRIAL is lost. With FREES, it also frees them. */
static bool visit_slates(struct test_case *test, bool frees, struct error *error) {
    struct buffer *const slates[] = {&test->arguments[0].text,
                                     &test->arguments[1].text,
                                     &test->arguments[2].text,
                                     &test->image,
                                     &test->source,
                                     &test->location_hint,
                                     &test->expected_stdout,
                                     &test->expected_stderr,
                                     &test->expected_image,
                                     &test->followup_argument,
                                     &test->followup_stdout};
    bool ok = true;

    for (size_t i = 0; i < COUNT_OF(slates); i++) {
        ok = ok && buffer_check(slates[i], error);
        if (frees)
            buffer_free(slates[i]);
    }
    return ok;
}

bool plan_build(struct test_plan *plan, const char *only, struct error *error) {
    struct buffer glob = {0};
    bool ok = list_tier(plan, SPEC, error) && list_tier(plan, EDGE, error);

    for (const char *rest = only != NULL ? only : "*"; ok && rest != NULL;) {
        const struct span piece = {rest, strcspn(rest, ",")};
        ok = buffer_set(&glob, span_trim(piece), error) && choose_trials(plan, glob.bytes, error);
        rest = rest[piece.length] == ',' ? rest + piece.length + 1 : NULL;
    }
    buffer_free(&glob);
    for (size_t i = 0; ok && i < plan->count; i++) {
        struct test_case *test = &plan->tests[i];
        plan->selected_count += test->is_selected;
        ok = !test->is_selected ||
             (plan->suite->build(test, plan->seed, error) && visit_slates(test, false, error));
    }
    return ok;
}

void plan_free(struct test_plan *plan) {
    struct error ignored;

    for (size_t i = 0; i < plan->count; i++)
        visit_slates(&plan->tests[i], true, &ignored);
    free(plan->tests);
}
