#include "grade/suite.h"

#include <fnmatch.h>

static bool is_listed(const char *name, const char *list) {
    for (size_t length; list != NULL && *list != '\0'; list += length + (list[length] == ' ')) {
        length = strcspn(list, " ");
        if (span_is((struct span){list, length}, name))
            return true;
    }
    return false;
}

/* A slip in a table would otherwise go unnoticed. */
static bool follows_its_basis(const struct suite *suite, const struct trap *trap,
                              struct error *error) {
    size_t length = 0;

    for (size_t i = 0; i < suite->count; i++)
        if (is_listed(suite->trials[i].trap->name, trap->after))
            length += strlen(suite->trials[i].trap->name) + 1;
    return trap->after == NULL || length == strlen(trap->after) + 1 ||
           FAIL(error, FAULT_SYSTEM, "the case %s does not come after all of '%s'", trap->name,
                trap->after);
}

static bool list_tier(struct suite *suite, enum tier tier, struct error *error) {
    for (const struct trap *const *chapter = suite->syllabus->chapters; *chapter != NULL; chapter++)
        for (const struct trap *trap = *chapter; trap->name != NULL; trap++) {
            if (trap->tier != tier)
                continue;
            if (!follows_its_basis(suite, trap, error) ||
                !RESERVE(suite->trials, suite->capacity, suite->count + 1, error))
                return false;
            suite->trials[suite->count++] = (struct trial){.trap = trap};
        }
    return true;
}

static bool choose_trials(struct suite *suite, const char *glob, struct error *error) {
    bool matches_any = false;

    for (struct trial *trial = suite->trials; trial < suite->trials + suite->count; trial++) {
        const char *name = trial->trap->name;
        if (strcmp(name, suite->syllabus->costly) == 0
                ? strcmp(name, glob) == 0
                : fnmatch(glob, name, 0) == 0 ||
                      fnmatch(glob, tier_name(trial->trap->tier), 0) == 0)
            trial->is_chosen = matches_any = true;
    }
    return matches_any ||
           FAIL(error, FAULT_USAGE,
                "'%s' matches no case of %s, and neither of the tiers spec and edge; --list names "
                "the cases",
                SHOW_TEXT(glob), suite->syllabus->format);
}

/* Fails if any slate of TRIAL is lost. With FREES, it also frees them. */
static bool visit_slates(struct trial *trial, bool frees, struct error *error) {
    struct slate *const slates[] = {&trial->arguments[0].text,
                                    &trial->arguments[1].text,
                                    &trial->arguments[2].text,
                                    &trial->image,
                                    &trial->source,
                                    &trial->here,
                                    &trial->out,
                                    &trial->err,
                                    &trial->written,
                                    &trial->then_word,
                                    &trial->then_out};
    bool ok = true;

    for (size_t i = 0; i < COUNT_OF(slates); i++) {
        ok = ok && slate_held(slates[i], error);
        if (frees)
            slate_free(slates[i]);
    }
    return ok;
}

bool suite_build(struct suite *suite, const char *only, struct error *error) {
    struct buffer glob = {0};
    bool ok = list_tier(suite, SPEC, error) && list_tier(suite, EDGE, error);

    for (const char *rest = only != NULL ? only : "*"; ok && rest != NULL;) {
        const struct span piece = {rest, strcspn(rest, ",")};
        ok = buffer_set(&glob, span_trim(piece), error) && choose_trials(suite, glob.bytes, error);
        rest = rest[piece.length] == ',' ? rest + piece.length + 1 : NULL;
    }
    buffer_free(&glob);
    for (size_t i = 0; ok && i < suite->count; i++) {
        struct trial *trial = &suite->trials[i];
        suite->chosen += trial->is_chosen;
        ok = !trial->is_chosen || (suite->syllabus->build(trial, suite->seed, error) &&
                                   visit_slates(trial, false, error));
    }
    return ok;
}

void suite_free(struct suite *suite) {
    struct error ignored;

    for (size_t i = 0; i < suite->count; i++)
        visit_slates(&suite->trials[i], true, &ignored);
    free(suite->trials);
}

/* The first case that TRIAL builds on and that failed with one of VERDICTS, a bit each; or what
 * explains that one in turn. A case that was not chosen stands for those that it builds on. */
static const struct trial *find_culprit(const struct suite *suite, const struct outcome *outcomes,
                                        const struct trial *trial, unsigned verdicts) {
    bool has_met_verb = false;

    for (const struct trial *earlier = suite->trials; earlier < trial; earlier++) {
        const bool is_first = !has_met_verb && strcmp(earlier->trap->verb, trial->trap->verb) == 0;
        has_met_verb |= is_first;
        if (!is_first && !is_listed(earlier->trap->name, trial->trap->after))
            continue;
        const struct trial *culprit = earlier->is_chosen
                                          ? outcomes[earlier - suite->trials].culprit
                                          : find_culprit(suite, outcomes, earlier, verdicts);
        if (culprit == NULL)
            culprit = earlier;
        if (verdicts >> outcomes[culprit - suite->trials].verdict & 1)
            return culprit;
    }
    return NULL;
}

const struct trial *find_hang(const struct suite *suite, const struct outcome *outcomes,
                              const struct trial *trial) {
    const struct trial *hang = find_culprit(suite, outcomes, trial, 1U << VERDICT_TIMEOUT);
    return hang != NULL && strcmp(hang->trap->verb, trial->trap->verb) == 0 ? hang : NULL;
}

/* Whatever keeps a program from running is said once. */
static const struct trial *find_obstacle(const struct suite *suite, const struct outcome *outcomes,
                                         const struct trial *trial) {
    const size_t index = (size_t)(trial - suite->trials);
    const struct trial *hang = find_hang(suite, outcomes, trial);

    for (size_t i = 0; hang == NULL && i < index; i++)
        if (outcomes[i].verdict == VERDICT_NOT_RUN &&
            strcmp(outcomes[i].evidence, outcomes[index].evidence) == 0)
            return &suite->trials[i];
    return hang;
}

/* A leak explains no wrong answer, nor the other way round. */
void assign_culprit(const struct suite *suite, struct outcome *outcomes,
                    const struct trial *trial) {
    const unsigned leak = 1U << VERDICT_LEAK,
                   wrong = ~(1U << VERDICT_PASS | leak | 1U << VERDICT_NOT_RUN);
    struct outcome *outcome = &outcomes[trial - suite->trials];

    if (outcome->verdict == VERDICT_NOT_RUN)
        outcome->culprit = find_obstacle(suite, outcomes, trial);
    else if (outcome->verdict != VERDICT_PASS)
        outcome->culprit =
            find_culprit(suite, outcomes, trial, outcome->verdict == VERDICT_LEAK ? leak : wrong);
}
