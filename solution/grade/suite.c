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

const struct trial *find_culprit(const struct suite *suite, const struct outcome *outcomes,
                                 const struct trial *trial) {
    bool has_met_verb = false;

    for (const struct trial *earlier = suite->trials; earlier < trial; earlier++) {
        const struct outcome *outcome = &outcomes[earlier - suite->trials];
        const bool is_first = !has_met_verb && strcmp(earlier->trap->verb, trial->trap->verb) == 0;
        has_met_verb |= is_first;
        if ((outcome->culprit != NULL || outcome->verdict != VERDICT_PASS) &&
            (is_first || is_listed(earlier->trap->name, trial->trap->after)))
            return outcome->culprit != NULL ? outcome->culprit : earlier;
    }
    return NULL;
}

/* Whatever keeps a program from running is said once. */
static const struct trial *same_obstacle(const struct suite *suite, const struct outcome *outcomes,
                                         size_t index) {
    for (size_t i = 0; outcomes[index].verdict == VERDICT_NOT_RUN && i < index; i++)
        if (outcomes[i].verdict == VERDICT_NOT_RUN && outcomes[i].culprit == NULL &&
            strcmp(outcomes[i].evidence, outcomes[index].evidence) == 0)
            return &suite->trials[i];
    return NULL;
}

void assign_culprits(const struct suite *suite, struct outcome *outcomes) {
    for (size_t i = 0; i < suite->count; i++) {
        const struct trial *culprit = find_culprit(suite, outcomes, &suite->trials[i]);
        const enum verdict verdict = outcomes[i].verdict;
        if (!suite->trials[i].is_chosen)
            outcomes[i].culprit = culprit;
        else if (verdict != VERDICT_PASS && culprit != NULL &&
                 (outcomes[culprit - suite->trials].verdict == VERDICT_LEAK) ==
                     (verdict == VERDICT_LEAK))
            outcomes[i].culprit = culprit;
        else
            outcomes[i].culprit = same_obstacle(suite, outcomes, i);
    }
}
