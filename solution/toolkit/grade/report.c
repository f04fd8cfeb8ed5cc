#include "cli/cli.h"
#include "grade/internal.h"

#define INDENT "      "
#define COPY_SUFFIX ".got.img"

enum { PROSE_WIDTH = 94, MAX_NAMED = 3 };

/* The texts for one failure. */
struct entry_text {
    struct buffer folder;  /* of the kept files, as shell text with its slash; or empty */
    struct buffer command; /* the program's own */
    struct buffer again;   /* one that can be typed now */
};

/* A utility that writes gets a copy, so that the command can be typed more than once. */
static void write_commands(const struct gradebook *book, const struct program *program,
                           const struct test_case *test, struct entry_text *text) {
    const char *name = test->definition->name;
    struct buffer copy = {0};

    if (book->keep != NULL) {
        buffer_add(&text->folder, span_of(book->keep[0] == '-' ? "./" : ""));
        add_quoted(&text->folder, span_of(book->keep));
        buffer_add(&text->folder, span_of(book->keep[strlen(book->keep) - 1] == '/' ? "" : "/"));
    }
    const char *folder = buffer_text(&text->folder);
    if (book->keep != NULL && test_writes_image(test)) {
        buffer_printf(&copy, "%s%s" COPY_SUFFIX, folder, name);
        buffer_printf(&text->command, "cp %s%s" IMAGE_SUFFIX " %s && ", folder, name,
                      buffer_text(&copy));
    }
    add_program_text(&text->command, program, test);
    add_arguments(&text->command, test, folder, copy.length > 0 ? buffer_text(&copy) : NULL);
    text->command.has_failed |= copy.has_failed || text->folder.has_failed;
    buffer_free(&copy);
    buffer_printf(&text->again, "parse_lfs grade%s --only %s --keep failed ", book->options, name);
    add_program_text(&text->again, program, NULL);
}

static void print_wrapped(const char *text) {
    while (*text != '\0') {
        size_t length = strlen(text);
        if (length > PROSE_WIDTH)
            for (length = PROSE_WIDTH; length > 1 && text[length] != ' ';)
                length--;
        printf(INDENT "%.*s\n", (int)length, text);
        text += length + (text[length] == ' ');
    }
}

static void print_indented(const char *lines) {
    for (size_t length; *lines != '\0'; lines += length + 1) {
        length = strcspn(lines, "\n");
        printf(INDENT "%.*s\n", (int)length, lines);
    }
}

static void print_followers(const struct test_plan *plan, const struct outcome *outcomes,
                            const struct test_case *culprit) {
    size_t count = 0;

    for (size_t i = 0; i < plan->count; i++)
        if (plan->tests[i].is_selected && outcomes[i].culprit == culprit && count++ < MAX_NAMED)
            printf("%s%s", count == 1 ? INDENT "Likely for the same reason: " : ", ",
                   plan->tests[i].definition->name);
    if (count > MAX_NAMED)
        printf(" and %zu more", count - MAX_NAMED);
    fputs(count > 0 ? ".\n" : "", stdout);
}

/* The rule is beside the point if the program did not run, or only leaked or chattered. */
static bool broke_rule(const struct outcome *outcome) {
    return outcome->verdict != VERDICT_NOT_RUN && outcome->verdict != VERDICT_SKIPPED &&
           outcome->verdict != VERDICT_LEAK && outcome->verdict != VERDICT_STRAY_STDERR;
}

static void print_failure(const struct gradebook *book, const struct outcome *outcomes,
                          const struct test_case *test, const struct entry_text *text) {
    const struct outcome *outcome = &outcomes[test - book->plan->tests];
    const char *name = test->definition->name, *folder = buffer_text(&text->folder);

    printf("%s  %s  (%s)\n", output_has_colour() ? "\033[1;31mFAIL\033[0m" : "FAIL", name,
           tier_name(test->definition->tier));
    if (broke_rule(outcome)) {
        print_wrapped(test->definition->rule);
        print_wrapped(buffer_text(&test->location_hint));
    }
    print_indented(outcome->evidence);
    if (outcome->verdict != VERDICT_NOT_RUN && book->keep == NULL)
        printf(INDENT "ran:   %s\n" INDENT "again: %s\n", buffer_text(&text->command),
               buffer_text(&text->again));
    else if (outcome->verdict != VERDICT_NOT_RUN)
        printf(INDENT "again: %s\n", buffer_text(&text->command));
    if (outcome->verdict == VERDICT_IMAGE && book->keep != NULL)
        printf(INDENT "then:  parse_lfs diff --layout %s%s" EXPECTED_SUFFIX " %s%s" COPY_SUFFIX
                      "\n",
               folder, name, folder, name);
    print_followers(book->plan, outcomes, test);
    putchar('\n');
}

static bool json_outcome(const struct program *program, const struct test_case *test,
                         const struct outcome *outcome, const struct entry_text *text,
                         struct error *error) {
    struct buffer hint = {0};

    if (broke_rule(outcome))
        buffer_printf(&hint, "%s\n%s%s", test->definition->rule, buffer_text(&test->location_hint),
                      test->location_hint.length > 0 ? "\n" : "");
    buffer_add(&hint, span_of(outcome->evidence));
    const bool ok = buffer_check(&hint, error);
    if (ok) {
        json_text("program", program->name);
        json_text("case", test->definition->name);
        json_text("tier", tier_name(test->definition->tier));
        json_flag("passed", outcome->verdict == VERDICT_PASS);
        json_text("verdict", verdict_name(outcome->verdict));
        if (outcome->verdict != VERDICT_PASS) {
            json_span("command", buffer_span(&text->command));
            json_span("hint", span_trim(buffer_span(&hint)));
        }
        if (outcome->culprit != NULL)
            json_text("after", outcome->culprit->definition->name);
        json_end();
    }
    buffer_free(&hint);
    return ok;
}

static bool report_trial(const struct gradebook *book, const struct program *program,
                         const struct outcome *outcomes, const struct test_case *test,
                         struct error *error) {
    const struct outcome *outcome = &outcomes[test - book->plan->tests];
    struct entry_text text = {0};

    if (outcome->verdict != VERDICT_PASS)
        write_commands(book, program, test, &text);
    bool ok = buffer_check(&text.command, error) && buffer_check(&text.again, error);
    if (ok && book->is_json)
        ok = json_outcome(program, test, outcome, &text, error);
    else if (ok && outcome->verdict != VERDICT_PASS && outcome->culprit == NULL)
        print_failure(book, outcomes, test, &text);
    buffer_free(&text.folder);
    buffer_free(&text.command);
    buffer_free(&text.again);
    return ok;
}

bool report_program(struct gradebook *book, const struct program *program,
                    const struct outcome *outcomes, struct error *error) {
    if (!RESERVE(book->scores, book->capacity, book->count + 1, error))
        return false;
    struct score *score = &book->scores[book->count++];

    *score = (struct score){.program = program};
    for (size_t i = 0; i < book->plan->count; i++) {
        const struct test_case *test = &book->plan->tests[i];
        if (!test->is_selected)
            continue;
        score->total[test->definition->tier]++;
        score->passed[test->definition->tier] += outcomes[i].verdict == VERDICT_PASS;
        if (outcomes[i].verdict != VERDICT_PASS && score->first_failure == NULL) {
            score->first_failure = test;
            score->verdict = outcomes[i].verdict;
            if (book->has_several && !book->is_json)
                printf("== %s\n\n", ESCAPE_TEXT(program->name));
        }
        if (!report_trial(book, program, outcomes, test, error))
            return false;
    }
    return output_flush(error);
}

static int columns_of(const char *text) {
    int count = 0;

    for (; *text != '\0'; text++)
        count += (*text & 0xc0) != 0x80;
    return count;
}

static void print_table(const struct gradebook *book) {
    int width = (int)strlen("program");

    for (size_t i = 0; i < book->count; i++)
        width = MAX(width, columns_of(ESCAPE_TEXT(book->scores[i].program->name)));
    printf("%-*s  %7s  %7s  first failure\n", width, "program", "spec", "edge");
    for (const struct score *score = book->scores; score < book->scores + book->count; score++) {
        const struct escaped name = escape(span_of(score->program->name));
        printf("%s%*s", name.text, width - columns_of(name.text), "");
        for (enum tier tier = 0; tier < TIER_COUNT; tier++) {
            char cell[24];
            snprintf(cell, sizeof cell, "%u/%u", score->passed[tier], score->total[tier]);
            printf("  %7s", cell);
        }
        if (score->first_failure != NULL)
            printf("  %s (%s)", score->first_failure->definition->name,
                   verdict_name(score->verdict));
        putchar('\n');
    }
}

void report_scores(const struct gradebook *book) {
    const struct score *score = book->scores;

    if (book->has_several)
        print_table(book);
    else
        printf("%s: passed %u of %zu case%s (spec %u/%u, edge %u/%u)\n",
               ESCAPE_TEXT(score->program->name), score->passed[SPEC] + score->passed[EDGE],
               book->plan->selected_count, plural(book->plan->selected_count), score->passed[SPEC],
               score->total[SPEC], score->passed[EDGE], score->total[EDGE]);
}

void report_cases(const struct test_plan *plan, bool is_json) {
    for (const struct test_case *test = plan->tests; test < plan->tests + plan->count; test++) {
        const struct case_definition *definition = test->definition;
        if (test->is_selected && is_json) {
            json_text("case", definition->name);
            json_text("tier", tier_name(definition->tier));
            json_text("hint", definition->rule);
            json_end();
        } else if (test->is_selected) {
            printf("%-25s %s  %s\n", definition->name, tier_name(definition->tier),
                   definition->rule);
        }
    }
}
