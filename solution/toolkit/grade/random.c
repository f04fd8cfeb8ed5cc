/* The random names, contents and numbers of a test case. Names and text are made of syllables, each
 * a consonant and a vowel, so that a person can read them in a report. */
#include "grade/grade.h"

static const char consonants[] = "bdfghjklmnprstvz";
static const char vowels[] = "aeiou";

enum {
    VOWELS = sizeof vowels - 1,
    SYLLABLES = (sizeof consonants - 1) * VOWELS,
    NAME_NUMBERS = SYLLABLES * SYLLABLES * SYLLABLES * SYLLABLES, /* see random_name */
    RESERVED_NUMBERS = 20000, /* more than a case has names, so that the numbers never run out */
    WORDS_PER_LINE = 8,
};

struct random random_for_case(uint64_t seed, const char *case_name) {
    uint64_t state = seed;

    for (const char *letter = case_name; *letter != '\0'; letter++)
        state = checksum_mix(state, (uint8_t)*letter);
    return (struct random){.state = state};
}

uint32_t random_between(struct random *random, uint32_t min, uint32_t max) {
    return min + random_below(&random->state, max - min + 1);
}

static uint32_t random_syllable(struct random *random) {
    return random_between(random, 0, SYLLABLES - 1);
}

/* Returns the syllable's consonant for an even POSITION, and its vowel for an odd one. */
static uint8_t letter_of_syllable(uint32_t syllable, size_t position) {
    if (position % 2 == 0)
        return (uint8_t)consonants[syllable / VOWELS];
    return (uint8_t)vowels[syllable % VOWELS];
}

/* Raises `name_number` by a random step. The steps shrink as more names are drawn, and are 1 once
 * only the reserved numbers are left. */
static void advance_name_number(struct random *random) {
    const uint32_t limit = NAME_NUMBERS - RESERVED_NUMBERS;
    const uint32_t unused = limit - MIN(random->name_number, limit);
    const uint32_t max_step = 1 + unused / (4 + random->name_count);

    random->name_count++;
    random->name_number += random_between(random, 1, max_step);
}

/* A name's first four syllables are the digits, in base SYLLABLES, of a number that only grows. So
 * each name sorts after the one before. Any further letters are random. */
void random_name(struct random *random, struct buffer *output, size_t length) {
    uint8_t *name = buffer_fill(output, 0, length);
    uint32_t place_value = NAME_NUMBERS;

    advance_name_number(random);
    if (name == NULL)
        return;
    for (size_t i = 0; i < length; i++) {
        if (i % 2 == 0)
            place_value /= SYLLABLES;
        if (place_value > 0)
            name[i] = letter_of_syllable(random->name_number / place_value % SYLLABLES, i);
        else
            name[i] = letter_of_syllable(random_syllable(random), i);
    }
}

void random_text(struct random *random, struct buffer *output, size_t length) {
    uint8_t *text = buffer_fill(output, '\n', length); /* the last newline is never overwritten */
    size_t used = 0;

    if (text == NULL)
        return;
    for (size_t word = 1; used + 1 < length; word++) {
        const uint32_t word_length = 2 * random_between(random, 1, 4);
        for (uint32_t i = 0; i < word_length && used + 1 < length; i++) {
            text[used] = letter_of_syllable(random_syllable(random), i);
            used++;
        }
        if (used + 2 < length) {
            text[used] = word % WORDS_PER_LINE == 0 ? '\n' : ' ';
            used++;
        }
    }
}
