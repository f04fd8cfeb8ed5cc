/* Finds the known command or option that is nearest to a mistyped one, for "did you mean ...?".
 * Case and leading dashes are ignored. */
#include "util/util.h"

#include <ctype.h>
#include <strings.h>

enum { MAX_WORD_LENGTH = 24, MIN_PREFIX_LENGTH = 3 };

static struct span skip_dashes(struct span word) {
    while (word.length > 0 && word.bytes[0] == '-')
        word = span_from(word, 1);
    return word;
}

static bool is_same_letter(char left, char right) {
    return tolower((uint8_t)left) == tolower((uint8_t)right);
}

/* Returns whether two letters at LEFT are the two at RIGHT, in the opposite order. */
static bool is_swapped_pair(const char *left, const char *right) {
    return is_same_letter(left[1], right[0]) && is_same_letter(left[0], right[1]);
}

/* Returns how many edits turn one word into the other. An edit adds, drops or changes a letter, or
 * swaps two neighbours. Neither word may be longer than MAX_WORD_LENGTH. */
static size_t edit_distance(struct span left, struct span right) {
    /* distance[i][j] is between the first i letters of LEFT and the first j of RIGHT. */
    size_t distance[MAX_WORD_LENGTH + 1][MAX_WORD_LENGTH + 1];

    for (size_t i = 0; i <= left.length; i++) {
        for (size_t j = 0; j <= right.length; j++) {
            if (i == 0 || j == 0) {
                distance[i][j] = i + j;
                continue;
            }
            size_t best = distance[i - 1][j - 1];
            if (!is_same_letter(left.bytes[i - 1], right.bytes[j - 1]))
                best++;
            best = MIN(best, distance[i - 1][j] + 1);
            best = MIN(best, distance[i][j - 1] + 1);
            if (i > 1 && j > 1 && is_swapped_pair(left.bytes + i - 2, right.bytes + j - 2))
                best = MIN(best, distance[i - 2][j - 2] + 1);
            distance[i][j] = best;
        }
    }
    return distance[left.length][right.length];
}

/* Returns the largest edit distance at which TYPED still counts as a misspelling of KNOWN. */
static size_t max_edit_distance(struct span typed, struct span known) {
    if (typed.length < 2 || known.length < 2)
        return 0;
    return typed.length < 5 ? 1 : 2;
}

/* Returns whether one word is the start of the other, and is long enough to mean something. */
static bool is_abbreviation(struct span typed, struct span known) {
    const size_t length = MIN(typed.length, known.length);
    return length >= MIN_PREFIX_LENGTH && strncasecmp(typed.bytes, known.bytes, length) == 0;
}

/* Returns whether TYPED is what another tool calls WORD. By spelling alone, such a name is often
 * nearest to the wrong word, as rmdir is to mkdir. */
static bool is_synonym(struct span typed, const char *word) {
    static const struct {
        const char *typed, *meant;
    } synonyms[] = {{"rmdir", "rm"},   {"remove", "rm"},  {"cp", "put"},
                    {"import", "put"}, {"put", "import"}, {"get", "extract"},
                    {"list", "ls"},    {"tree", "ls"},    {"fsck", "check"}};

    for (size_t i = 0; i < COUNT_OF(synonyms); i++)
        if (span_is(typed, synonyms[i].typed) && strcmp(word, synonyms[i].meant) == 0)
            return true;
    return false;
}

/* Makes WORD the suggestion if it is near enough to what was typed, and the nearest so far. */
void suggestion_consider(struct suggestion *nearest, const char *word) {
    const struct span typed = skip_dashes(nearest->typed);
    const struct span known = skip_dashes(span_of(word));

    if (is_synonym(nearest->typed, word)) {
        nearest->word = word;
        nearest->cost = 0;
    }
    if (typed.length == 0 || known.length == 0 || MAX(typed.length, known.length) > MAX_WORD_LENGTH)
        return;
    const size_t distance = edit_distance(typed, known);
    if (distance > max_edit_distance(typed, known) && !is_abbreviation(typed, known))
        return;

    /* Between words at the same distance, one with the right first letter wins. */
    size_t cost = 2 * distance;
    if (!is_same_letter(typed.bytes[0], known.bytes[0]))
        cost++;
    if (nearest->word == NULL || cost < nearest->cost) {
        nearest->word = word;
        nearest->cost = cost;
    }
}

/* Ends ERROR's message with the suggestion, or with OTHERWISE if there is none. Returns false, so
 * that a caller which is failing can return the result. */
bool suggestion_append(const struct suggestion *nearest, const char *otherwise,
                       struct error *error) {
    if (nearest->word == NULL) {
        error_append(error, otherwise);
        return false;
    }
    error_append(error, "; did you mean '");
    error_append(error, nearest->word);
    error_append(error, "'?");
    return false;
}
