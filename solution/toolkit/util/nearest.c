#include "util/util.h"

#include <ctype.h>
#include <stdio.h>
#include <strings.h>

enum { LONGEST_WORD = 24 };

static struct span without_dashes(struct span word) {
    while (word.length > 0 && word.bytes[0] == '-')
        word = span_from(word, 1);
    return word;
}

static bool is_same_letter(char a, char b) {
    return tolower((uint8_t)a) == tolower((uint8_t)b);
}

/* Counts letters that are added, dropped or changed, and neighbours that are swapped. */
static size_t count_slips(struct span a, struct span b) {
    size_t slips[LONGEST_WORD + 1][LONGEST_WORD + 1];

    for (size_t i = 0; i <= a.length; i++) {
        for (size_t j = 0; j <= b.length; j++) {
            size_t least = i + j;
            if (i > 0 && j > 0) {
                least = slips[i - 1][j - 1] + !is_same_letter(a.bytes[i - 1], b.bytes[j - 1]);
                least = MIN(least, MIN(slips[i - 1][j], slips[i][j - 1]) + 1);
            }
            if (i > 1 && j > 1 && is_same_letter(a.bytes[i - 1], b.bytes[j - 2]) &&
                is_same_letter(a.bytes[i - 2], b.bytes[j - 1]))
                least = MIN(least, slips[i - 2][j - 2] + 1);
            slips[i][j] = least;
        }
    }
    return slips[a.length][b.length];
}

/* Other tools' names are often nearer to the wrong word, as rmdir is to mkdir. */
static bool is_other_name(struct span typed, const char *word) {
    static const char *const pairs[][2] = {{"rmdir", "rm"},   {"remove", "rm"},  {"cp", "put"},
                                           {"import", "put"}, {"put", "import"}, {"get", "extract"},
                                           {"list", "ls"},    {"tree", "ls"},    {"fsck", "check"}};
    for (size_t i = 0; i < COUNT_OF(pairs); i++)
        if (span_is(typed, pairs[i][0]) && strcmp(word, pairs[i][1]) == 0)
            return true;
    return false;
}

void suggestion_consider(struct suggestion *nearest, const char *word) {
    const struct span typed = without_dashes(nearest->typed), known = without_dashes(span_of(word));
    const size_t shorter = MIN(typed.length, known.length);

    if (is_other_name(nearest->typed, word))
        *nearest = (struct suggestion){nearest->typed, word, 0};
    if (shorter == 0 || MAX(typed.length, known.length) > LONGEST_WORD)
        return;
    const size_t slips = count_slips(typed, known), allowed = shorter < 2        ? 0
                                                              : typed.length < 5 ? 1
                                                                                 : 2;
    const bool shares_start = shorter >= 3 && strncasecmp(typed.bytes, known.bytes, shorter) == 0;
    const size_t cost = 2 * slips + !is_same_letter(typed.bytes[0], known.bytes[0]);

    if ((slips <= allowed || shares_start) && (nearest->word == NULL || cost < nearest->cost))
        *nearest = (struct suggestion){nearest->typed, word, cost};
}

bool suggestion_append(const struct suggestion *nearest, const char *otherwise,
                       struct error *error) {
    const size_t used = strlen(error->message), room = sizeof error->message - used;

    if (nearest->word != NULL)
        snprintf(error->message + used, room, "; did you mean '%s'?", nearest->word);
    else
        snprintf(error->message + used, room, "%s", otherwise);
    return false;
}
