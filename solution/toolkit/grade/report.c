/* What grade prints: each program's failures, the scores, and the list of cases; as text or JSON.
 * In text, a failure that an earlier one explains (its root cause) is only named under that one:
 *
 *   FAIL  CASE  (TIER)
 *         the case's rule, and where in this image it matters
 *         the evidence
 *         ran:   the program's own command
 *         again: a command that repeats the case
 *         Likely for the same reason: later cases.
 */
#include "cli/cli.h"
#include "grade/internal.h"

#define INDENT "      "
#define COPY_SUFFIX ".got.img" /* of the copy of a kept image that a writing command is given */

enum {
    PROSE_WIDTH = 94,     /* columns, after the indent */
    MAX_FOLDED_NAMES = 3, /* further cases with the same root cause are only counted */
};

/* Shell text with which the user can repeat a failed case. */
struct rerun_commands {
    struct buffer prefix; /* the directory of the kept files, with its slash; or empty */
    struct buffer direct; /* starts the program itself, and works if the files were kept */
    struct buffer grade;  /* grades this case alone, and keeps its files */
};

static const char *verdict_name(enum verdict verdict) {
    static const char *const names[] = {
        [VERDICT_PASS] = "pass",        [VERDICT_OUTPUT] = "output",
        [VERDICT_STATUS] = "status",    [VERDICT_CRASH] = "crash",
        [VERDICT_TIMEOUT] = "timeout",  [VERDICT_IMAGE] = "image",
        [VERDICT_SKIPPED] = "not-run",  [VERDICT_ONLY_STATUS] = "status",
        [VERDICT_MISWORDED] = "output", [VERDICT_STRAY_STDERR] = "output",
        [VERDICT_LEAK] = "leak",        [VERDICT_NOT_RUN] = "not-run"};
    return names[verdict];
}

/* Whether the case's rule can explain VERDICT. It is beside the point if the program did not run,
 * or only leaked memory or printed to stderr. */
static bool is_rule_relevant(enum verdict verdict) {
    switch (verdict) {
    case VERDICT_NOT_RUN:
    case VERDICT_SKIPPED:
    case VERDICT_LEAK:
    case VERDICT_STRAY_STDERR:
        return false;
    default:
        return true;
    }
}

/* ---- Commands that repeat a case ---- */

/* Appends DIRECTORY as shell text that ends in a slash, and cannot be taken for an option. */
static void append_directory_prefix(struct buffer *prefix, const char *directory) {
    if (directory[0] == '-')
        buffer_add(prefix, span_of("./"));
    append_shell_word(prefix, span_of(directory));
    if (directory[strlen(directory) - 1] != '/')
        buffer_add(prefix, span_of("/"));
}

/* Appends a command that copies TEST's kept image and runs PROGRAM on the copy, so that a command
 * that writes can be typed more than once. PREFIX goes before each file's name. */
static void append_command_on_copy(struct buffer *line, const struct program *program,
                                   const struct test_case *test, const char *prefix) {
    const char *name = test->definition->name;
    struct buffer copy = {0};

    buffer_printf(&copy, "%s%s" COPY_SUFFIX, prefix, name);
    buffer_printf(line, "cp %s%s" IMAGE_SUFFIX " %s && ", prefix, name, buffer_text(&copy));
    append_program_command(line, program, test->definition->command);
    append_shell_arguments(line, test, prefix, buffer_text(&copy));
    if (copy.has_failed)
        line->has_failed = true;
    buffer_free(&copy);
}

/* Fills in COMMANDS, which the caller frees even after a failure. */
static bool make_rerun_commands(const struct gradebook *book, const struct program *program,
                                const struct test_case *test, struct rerun_commands *commands,
                                struct error *error) {
    const bool is_kept = book->keep_directory != NULL;

    if (is_kept)
        append_directory_prefix(&commands->prefix, book->keep_directory);
    if (!buffer_check(&commands->prefix, error))
        return false;

    const char *prefix = buffer_text(&commands->prefix);
    if (is_kept && test_writes_image(test)) {
        append_command_on_copy(&commands->direct, program, test, prefix);
    } else {
        append_program_command(&commands->direct, program, test->definition->command);
        append_shell_arguments(&commands->direct, test, prefix, NULL);
    }
    if (!buffer_check(&commands->direct, error))
        return false;

    buffer_printf(&commands->grade, "parse_lfs grade%s --only %s --keep failed ",
                  book->rerun_options, test->definition->name);
    append_program_name(&commands->grade, program);
    return buffer_check(&commands->grade, error);
}

/* ---- One case ---- */

/* Prints TEXT indented, and broken at spaces into lines of at most PROSE_WIDTH. */
static void print_wrapped(const char *text) {
    while (*text != '\0') {
        size_t length = strlen(text);
        if (length > PROSE_WIDTH) {
            length = PROSE_WIDTH;
            while (length > 1 && text[length] != ' ')
                length--;
        }
        printf(INDENT "%.*s\n", (int)length, text);
        text += length;
        if (*text == ' ')
            text++;
    }
}

/* Prints LINES indented. Each of them must end in a newline. */
static void print_indented(const char *lines) {
    while (*lines != '\0') {
        const size_t length = strcspn(lines, "\n");
        printf(INDENT "%.*s\n", (int)length, lines);
        lines += length + 1;
    }
}

/* Prints a line that names the cases whose root cause is CAUSE, if there are any. */
static void print_folded_cases(const struct test_plan *plan, const struct outcome *outcomes,
                               const struct test_case *cause) {
    size_t count = 0;

    for (size_t i = 0; i < plan->count; i++) {
        if (!plan->tests[i].is_selected || outcomes[i].root_cause != cause)
            continue;
        count++;
        if (count == 1)
            printf(INDENT "Likely for the same reason: %s", plan->tests[i].definition->name);
        else if (count <= MAX_FOLDED_NAMES)
            printf(", %s", plan->tests[i].definition->name);
    }
    if (count > MAX_FOLDED_NAMES)
        printf(" and %zu more", count - MAX_FOLDED_NAMES);
    if (count > 0)
        printf(".\n");
}

/* Prints how to repeat the failed case NAME and, if a wrong image was kept, how to inspect it. */
static void print_rerun_commands(const struct gradebook *book, const char *name,
                                 enum verdict verdict, const struct rerun_commands *commands) {
    const char *prefix = buffer_text(&commands->prefix);

    if (book->keep_directory == NULL) {
        printf(INDENT "ran:   %s\n", buffer_text(&commands->direct));
        printf(INDENT "again: %s\n", buffer_text(&commands->grade));
        return;
    }
    printf(INDENT "again: %s\n", buffer_text(&commands->direct));
    if (verdict == VERDICT_IMAGE)
        printf(INDENT "then:  parse_lfs diff --layout %s%s" EXPECTED_SUFFIX " %s%s" COPY_SUFFIX
                      "\n",
               prefix, name, prefix, name);
}

/* Prints the paragraph on a failed case that is shown at the top of this file. */
static void print_failure(const struct gradebook *book, const struct outcome *outcomes,
                          const struct test_case *test, const struct rerun_commands *commands) {
    const struct outcome *outcome = &outcomes[test - book->plan->tests];
    const struct case_definition *definition = test->definition;
    const char *fail = output_has_colour() ? "\033[1;31mFAIL\033[0m" : "FAIL";

    printf("%s  %s  (%s)\n", fail, definition->name, tier_name(definition->tier));
    if (is_rule_relevant(outcome->verdict)) {
        print_wrapped(definition->rule);
        print_wrapped(buffer_text(&test->location_hint));
    }
    print_indented(outcome->evidence);
    if (outcome->verdict != VERDICT_NOT_RUN)
        print_rerun_commands(book, definition->name, outcome->verdict, commands);
    print_folded_cases(book->plan, outcomes, test);
    putchar('\n');
}

/* Appends the JSON's "hint": the rule and where it matters, if relevant, and the evidence. */
static void append_hint(struct buffer *hint, const struct test_case *test,
                        const struct outcome *outcome) {
    if (is_rule_relevant(outcome->verdict)) {
        buffer_printf(hint, "%s\n", test->definition->rule);
        if (test->location_hint.length > 0)
            buffer_printf(hint, "%s\n", buffer_text(&test->location_hint));
    }
    buffer_add(hint, span_of(outcome->evidence));
}

static bool print_outcome_as_json(const struct program *program, const struct test_case *test,
                                  const struct outcome *outcome,
                                  const struct rerun_commands *commands, struct error *error) {
    struct buffer hint = {0};

    append_hint(&hint, test, outcome);
    if (!buffer_check(&hint, error)) {
        buffer_free(&hint);
        return false;
    }
    json_text("program", program->name);
    json_text("case", test->definition->name);
    json_text("tier", tier_name(test->definition->tier));
    json_flag("passed", outcome->verdict == VERDICT_PASS);
    json_text("verdict", verdict_name(outcome->verdict));
    if (outcome->verdict != VERDICT_PASS) {
        json_span("command", buffer_span(&commands->direct));
        json_span("hint", span_trim(buffer_span(&hint)));
    }
    if (outcome->root_cause != NULL)
        json_text("after", outcome->root_cause->definition->name);
    json_end();
    buffer_free(&hint);
    return true;
}

/* Prints TEST's outcome: always as JSON, but as text only if it is a failure that no earlier one
 * explains. */
static bool report_case(const struct gradebook *book, const struct program *program,
                        const struct outcome *outcomes, const struct test_case *test,
                        struct error *error) {
    const struct outcome *outcome = &outcomes[test - book->plan->tests];
    const bool has_failed = outcome->verdict != VERDICT_PASS;
    struct rerun_commands commands = {0};
    bool ok = true;

    if (has_failed)
        ok = make_rerun_commands(book, program, test, &commands, error);
    if (!ok)
        goto out;
    if (book->is_json)
        ok = print_outcome_as_json(program, test, outcome, &commands, error);
    else if (has_failed && outcome->root_cause == NULL)
        print_failure(book, outcomes, test, &commands);
out:
    buffer_free(&commands.prefix);
    buffer_free(&commands.direct);
    buffer_free(&commands.grade);
    return ok;
}

/* ---- One program ---- */

/* Counts the cases that PROGRAM passed in each tier, and notes its first failure. */
static struct score score_program(const struct test_plan *plan, const struct program *program,
                                  const struct outcome *outcomes) {
    struct score score = {.program = program};

    for (size_t i = 0; i < plan->count; i++) {
        const struct test_case *test = &plan->tests[i];
        if (!test->is_selected)
            continue;
        score.total[test->definition->tier]++;
        if (outcomes[i].verdict == VERDICT_PASS) {
            score.passed[test->definition->tier]++;
        } else if (score.first_failure == NULL) {
            score.first_failure = test;
            score.first_verdict = outcomes[i].verdict;
        }
    }
    return score;
}

bool report_program(struct gradebook *book, const struct program *program,
                    const struct outcome *outcomes, struct error *error) {
    const struct test_plan *plan = book->plan;
    const struct score score = score_program(plan, program, outcomes);

    if (!RESERVE(book->scores, book->capacity, book->count + 1, error))
        return false;
    book->scores[book->count] = score;
    book->count++;

    const bool wants_headings = book->has_several_programs && !book->is_json;
    if (wants_headings && score.first_failure != NULL)
        printf("== %s\n\n", ESCAPE_TEXT(program->name));
    for (size_t i = 0; i < plan->count; i++) {
        if (!plan->tests[i].is_selected)
            continue;
        if (!report_case(book, program, outcomes, &plan->tests[i], error))
            return false;
    }
    return output_flush(error);
}

/* ---- The summary, and the list of cases ---- */

static int count_utf8_characters(const char *text) {
    int count = 0;

    for (; *text != '\0'; text++) {
        const bool is_continuation_byte = (*text & 0xc0) == 0x80;
        if (!is_continuation_byte)
            count++;
    }
    return count;
}

/* Prints a program's row of the table, with its name padded to NAME_COLUMNS. */
static void print_score_row(const struct score *score, int name_columns) {
    const struct escaped name = escape(span_of(score->program->name));

    printf("%s%*s", name.text, name_columns - count_utf8_characters(name.text), "");
    for (enum tier tier = 0; tier < TIER_COUNT; tier++) {
        char cell[24];
        snprintf(cell, sizeof cell, "%u/%u", score->passed[tier], score->total[tier]);
        printf("  %7s", cell);
    }
    if (score->first_failure != NULL)
        printf("  %s (%s)", score->first_failure->definition->name,
               verdict_name(score->first_verdict));
    putchar('\n');
}

static void print_score_table(const struct gradebook *book) {
    int name_columns = (int)strlen("program");

    for (size_t i = 0; i < book->count; i++) {
        const int columns = count_utf8_characters(ESCAPE_TEXT(book->scores[i].program->name));
        name_columns = MAX(name_columns, columns);
    }
    printf("%-*s  %7s  %7s  first failure\n", name_columns, "program", "spec", "edge");
    for (size_t i = 0; i < book->count; i++)
        print_score_row(&book->scores[i], name_columns);
}

static void print_score_line(const struct score *score, size_t case_count) {
    const uint32_t passed = score->passed[SPEC] + score->passed[EDGE];

    printf("%s: passed %u of %zu case%s (spec %u/%u, edge %u/%u)\n",
           ESCAPE_TEXT(score->program->name), passed, case_count, plural(case_count),
           score->passed[SPEC], score->total[SPEC], score->passed[EDGE], score->total[EDGE]);
}

void report_scores(const struct gradebook *book) {
    if (book->has_several_programs)
        print_score_table(book);
    else
        print_score_line(&book->scores[0], book->plan->selected_count);
}

void report_cases(const struct test_plan *plan, bool is_json) {
    for (size_t i = 0; i < plan->count; i++) {
        const struct case_definition *definition = plan->tests[i].definition;
        if (!plan->tests[i].is_selected)
            continue;
        if (is_json) {
            json_text("case", definition->name);
            json_text("tier", tier_name(definition->tier));
            json_text("hint", definition->rule);
            json_end();
        } else {
            printf("%-25s %s  %s\n", definition->name, tier_name(definition->tier),
                   definition->rule);
        }
    }
}
