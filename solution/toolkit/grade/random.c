#include "grade/grade.h"

static const char consonants[] = "bdfghjklmnprstvz", vowels[] = "aeiou";

enum {
    VOWELS = sizeof vowels - 1,
    SYLLABLES = (sizeof consonants - 1) * VOWELS,
    NAMES = SYLLABLES * SYLLABLES * SYLLABLES * SYLLABLES,
    SPARE_NAMES = 20000, /* more than a case has, so that they never run out */
};

struct random random_for_case(uint64_t seed, const char *name) {
    for (; *name != '\0'; name++)
        seed = checksum_mix(seed, (uint8_t)*name);
    return (struct random){.state = seed};
}

uint32_t random_between(struct random *random, uint32_t least, uint32_t most) {
    return least + random_below(&random->state, most - least + 1);
}

static uint8_t letter_of(uint32_t syllable, size_t place) {
    return (uint8_t)(place % 2 == 0 ? consonants[syllable / VOWELS] : vowels[syllable % VOWELS]);
}

/* The first four syllables are the digits of a number that only grows. */
void random_name(struct random *random, struct buffer *into, size_t length) {
    const uint32_t left = NAMES - SPARE_NAMES - MIN(random->last_name, NAMES - SPARE_NAMES);
    uint8_t *name = buffer_fill(into, 0, length);
    uint32_t unit = NAMES;

    random->last_name += random_between(random, 1, 1 + left / (4 + random->name_count++));
    for (size_t i = 0; name != NULL && i < length; i++) {
        if (i % 2 == 0)
            unit /= SYLLABLES;
        name[i] = letter_of(unit > 0 ? random->last_name / unit % SYLLABLES
                                     : random_between(random, 0, SYLLABLES - 1),
                            i);
    }
}

void random_text(struct random *random, struct buffer *into, size_t length) {
    uint8_t *text = buffer_fill(into, '\n', length);

    for (size_t i = 0, word = 1; text != NULL && i + 1 < length; word++) {
        for (uint32_t left = 2 * random_between(random, 1, 4); left > 0 && i + 1 < length; left--)
            text[i++] = letter_of(random_between(random, 0, SYLLABLES - 1), left);
        if (i + 2 < length)
            text[i++] = word % 8 == 0 ? '\n' : ' ';
    }
}
