#include "grade/internal.h"

#include <fnmatch.h>

bool builds_on(const struct trap *trap, const char *name) {
    const char *list = trap->after;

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
        if (builds_on(trap, suite->trials[i].trap->name))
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
                ESCAPE_TEXT(glob), suite->syllabus->format);
}

/* Fails if any slate of TRIAL is lost. With FREES, it also frees them. */
static bool visit_slates(struct trial *trial, bool frees, struct error *error) {
    struct buffer *const slates[] = {&trial->arguments[0].text,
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
        ok = ok && buffer_check(slates[i], error);
        if (frees)
            buffer_free(slates[i]);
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
