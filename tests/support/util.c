#include "support.h"

#include <stdarg.h>

char test_context[256];
static void **pooled;
static size_t pooled_count, pooled_room;
static uint64_t random_state;

void die(const char *format, ...) {
    va_list values;
    va_start(values, format);
    fprintf(stderr, "%s: ", test_context);
    vfprintf(stderr, format, values);
    fputc('\n', stderr);
    va_end(values);
    exit(1);
}

void *pool(size_t size) {
    if (pooled_count == pooled_room) {
        pooled_room = 2 * pooled_room + 1024;
        void **larger = realloc(pooled, pooled_room * sizeof *pooled);
        REQUIRE(larger, "out of memory");
        pooled = larger;
    }
    pooled[pooled_count] = calloc(1, size + 1);
    REQUIRE(pooled[pooled_count], "out of memory");
    return pooled[pooled_count++];
}

size_t pool_mark(void) {
    return pooled_count;
}

void pool_reset(size_t mark) {
    while (pooled_count > mark)
        free(pooled[--pooled_count]);
}

char *text(const char *format, ...) {
    va_list values, again;
    va_start(values, format);
    va_copy(again, values);
    size_t size = (size_t)vsnprintf(NULL, 0, format, values) + 1;
    char *result = pool(size);
    vsnprintf(result, size, format, again);
    va_end(again);
    va_end(values);
    return result;
}

bool has_word(const char *words, const char *word) {
    const char *at = strstr(words, word);
    return at && (at == words || at[-1] == '+') && strcspn(at, "+") == strlen(word);
}

/* DATA may be NULL for zeros. A NUL always follows the last byte. */
void append(struct bytes *to, const void *data, size_t size) {
    if (!to->data || to->size + size > to->room) {
        to->room = 2 * to->size + size;
        uint8_t *larger = pool(to->room);
        if (to->data)
            memcpy(larger, to->data, to->size);
        to->data = larger;
    }
    if (data)
        memcpy(to->data + to->size, data, size);
    to->size += size;
}

void append_text(struct bytes *to, const char *string) {
    append(to, string, strlen(string));
}

bool same_bytes(struct bytes a, struct bytes b) {
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

struct bytes copy_bytes(struct bytes from) {
    struct bytes copy = {0};
    append(&copy, from.data, from.size);
    return copy;
}

struct bytes load(const char *path) {
    FILE *file = fopen(path, "rb");
    struct bytes content = {0};
    REQUIRE(file && fseek(file, 0, SEEK_END) == 0, "cannot open %s", path);
    append(&content, NULL, (size_t)ftell(file));
    rewind(file);
    REQUIRE(fread(content.data, 1, content.size, file) == content.size, "cannot read %s", path);
    fclose(file);
    return content;
}

void save(const char *path, struct bytes content) {
    remove(path); /* ext4 would sync a file that is truncated and written again */
    FILE *file = fopen(path, "wb");
    REQUIRE(file, "cannot create %s", path);
    bool ok = content.size == 0 || fwrite(content.data, content.size, 1, file) == 1;
    REQUIRE(fclose(file) == 0 && ok, "cannot write %s", path);
}

uint32_t le32(const uint8_t *at) {
    return at[0] + at[1] * 0x100U + at[2] * 0x10000U + at[3] * 0x1000000U;
}

void set_le32(uint8_t *at, uint32_t value) {
    for (int i = 0; i < 4; i++, value /= 256)
        at[i] = value % 256;
}

void seed_random(uint64_t seed) {
    random_state = seed * 0x2545f4914f6cdd1dU + 1;
    snprintf(test_context, sizeof test_context, "seed %llu", (unsigned long long)seed);
}

uint64_t random64(void) {
    random_state ^= random_state >> 12;
    random_state ^= random_state << 25;
    random_state ^= random_state >> 27;
    return random_state * 0x2545f4914f6cdd1dU;
}

uint32_t below(uint32_t limit) {
    return limit ? (random64() >> 32) % limit : 0;
}

struct bytes random_bytes(size_t size) {
    struct bytes content = {pool(size + 8), size, size};
    for (size_t at = 0; at < size; at += 8) {
        uint64_t word = random64();
        memcpy(content.data + at, &word, size - at < 8 ? size - at : 8);
    }
    return content;
}
