/* usage: reads_back FIRST_SEED COUNT. A random tree in a random layout lists and reads back. */
#include "../support/support.h"

static void read_file(const struct place *place) {
    struct bytes whole = place->file->content;
    REQUIRE(same_bytes(must(RUN("cat", place->path, "t.img")).out, whole), "cat of %s differs",
            place->path);

    size_t offset = below(whole.size + 1), length = below(10000);
    struct bytes part = {whole.data + offset,
                         whole.size - offset < length ? whole.size - offset : length, 0};
    struct result got = must(RUN("cat", "--offset", text("%zu", offset), "--length",
                                 text("%zu", length), place->path, "t.img"));
    REQUIRE(same_bytes(got.out, part), "%zu bytes from %zu of %s differ", length, offset,
            place->path);
}

int main(int argc, char **argv) {
    REQUIRE(argc == 3, "usage: reads_back FIRST_SEED COUNT");
    for (uint64_t seed = strtoull(argv[1], NULL, 10), left = strtoull(argv[2], NULL, 10); left > 0;
         left--, seed++) {
        struct place *places;
        seed_random(seed);
        struct file *root = random_tree(1 + below(seed % 10 ? 60 : 1500));
        save("t.img", build_lfs(root, seed));

        struct result listed = must(RUN("ls", "t.img"));
        REQUIRE(same_bytes(listed.out, expected_listing(root)) && listed.err.size == 0,
                "the listing differs");
        must(RUN("check", "t.img"));
        size_t count = places_of(root, &places);
        for (int tries = 0; tries < 5; tries++) {
            const struct place *place = &places[below(count)];
            if (!is_dir(place->file))
                read_file(place);
        }
        pool_reset(0);
    }
    return 0;
}
