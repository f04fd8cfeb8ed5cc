/* usage: survives_damage FIRST_SEED COUNT. A damaged image never crashes a command, nor the parser
 * that is built alone. */
#include "../support/support.h"

static uint32_t nasty_number(const struct bytes *image, const struct file *other) {
    const uint32_t numbers[] = {0,
                                1,
                                85,
                                128,
                                251,
                                1023,
                                4097,
                                INT32_MAX,
                                UINT32_MAX,
                                UINT32_MAX - 1023,
                                1U << 30,
                                image->size - below(5000),
                                other->inumber,
                                other->inode_at,
                                other->block_count ? other->blocks[0] : 0,
                                random64()};
    return numbers[below(16)];
}

/* Aims at the structures: blind flips would nearly all land in file data. */
static void damage(struct bytes *image, const struct file *file, const struct file *other) {
    const size_t targets[] = {
        (size_t)4 * below(8),          file->mapping_at + 4 * below(2),
        file->mapping_at & ~1023U,     file->inode_at + 4 * below(8),
        file->inode_at + 4 * below(8), file->block_count ? file->blocks[0] + below(40) : 0};
    size_t at = targets[below(6)];
    if (below(12) == 0)
        image->size = below(image->size);
    else if (at + 4 <= image->size)
        set_le32(image->data + at, nasty_number(image, other));
}

/* Returns what MESSAGES hold after a first line that warns of lost checkpoints, or else all. */
static const char *after_warning(const char *messages) {
    const char *line_end = strchr(messages, '\n');
    const char *warning = strstr(messages, "checkpoint");

    if (strncmp(messages, "parse_lfs: ", 11) != 0 || warning == NULL || warning > line_end)
        return messages;
    return line_end + 1;
}

static int judge(struct result result) {
    const char *errors = after_warning((const char *)result.err.data);

    REQUIRE(result.status != 2, "a usage error: %s", result.err.data);
    REQUIRE(result.status == 0 ? errors[0] == '\0' : strncmp(errors, "parse_lfs error: ", 17) == 0,
            "exit %d with the message '%s'", result.status, result.err.data);
    return result.status;
}

/* Built alone, the parser stops at the first damage. The full binary's cat may step over it. */
static void compare_parser(const char *const *words) {
    const struct result full = run_words(getenv("PARSE_LFS"), words);
    const struct result alone = run_words(text("%s/parser", getenv("TOOLS")), words);
    const char *message = (const char *)alone.err.data;

    judge(full);
    judge(alone);
    if (alone.status == 3) {
        REQUIRE(strstr(message, "offset"), "no offset in '%s'", message);
        REQUIRE(full.status == 3 || strcmp(words[0], "cat") == 0, "only the parser refuses it: %s",
                message);
    } else {
        REQUIRE(alone.status == full.status, "the parser exits %d, but the full binary %d",
                alone.status, full.status);
        REQUIRE(alone.out.size == full.out.size &&
                    memcmp(alone.out.data, full.out.data, full.out.size) == 0,
                "the parser prints something else");
    }
}

int main(int argc, char **argv) {
    unsigned refused = 0;
    REQUIRE(argc == 3, "usage: survives_damage FIRST_SEED COUNT");
    for (uint64_t seed = strtoull(argv[1], NULL, 10), left = strtoull(argv[2], NULL, 10); left > 0;
         left--, seed++) {
        struct place *places;
        seed_random(seed);
        struct file *root = random_tree(1 + below(20));
        struct bytes image = build_lfs(root, seed % 3 ? seed : 0);
        size_t count = places_of(root, &places);
        for (uint32_t hits = 1 + below(3); hits > 0; hits--)
            damage(&image, below(4) ? places[below(count)].file : root, places[below(count)].file);
        save("t.img", image);

        int listed = judge(RUN("ls", "t.img")), checked = judge(RUN("check", "t.img"));
        REQUIRE(listed == 0 || checked == 3, "check passes what ls refuses");
        refused += listed == 3;
        judge(RUN("map", seed % 2 ? "--svg" : "--", "t.img"));
        judge(RUN("stat", places[below(count)].path, "t.img"));
        const char *path = places[below(count)].path;
        compare_parser((const char *const[]){"ls", "t.img", NULL});
        compare_parser((const char *const[]){"cat", path, "t.img", NULL});
        pool_reset(0);
    }
    REQUIRE(refused > 0, "the damage never reached a structure");
    return 0;
}
