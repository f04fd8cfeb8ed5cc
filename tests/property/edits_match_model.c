/* usage: edits_match_model FORMAT FIRST_SEED SEEDS EDITS
 * Makes random edits. A model says whether each must succeed and what the tree then is, and the
 * tests' own decoder reads the image. lfs starts from the builder's wild layouts, and xv6 takes its
 * variants in turn. */
#include "../support/support.h"

static const char *format;
static struct file *root;
static bool is_lfs, is_drive, is_xv6;
static size_t largest_file = SIZE_MAX;

/* A path that may exist, be new, or run through a file or a missing directory. */
struct target {
    const char *path, *name;
    struct file *parent, *file; /* no parent: the path cannot be reached */
};

static struct target pick(unsigned percent_existing) {
    struct place *places, top = {"", "", root, NULL, 0};
    size_t count = places_of(root, &places);
    struct place at = count > 0 ? places[below(count)] : top;

    if (count > 0 && below(100) < percent_existing)
        return (struct target){at.path, at.name, at.parent, at.file};
    if (below(3) == 0 || (!is_dir(at.file) && below(8)))
        at = top;
    const char *name = text("n%u", below(30));
    if (below(25) == 0)
        return (struct target){text("%s/missing/%s", at.path, name), name, NULL, NULL};
    return (struct target){text("%s/%s", at.path, name), name, is_dir(at.file) ? at.file : NULL,
                           child(at.file, name)};
}

static struct file *create(struct target target, uint32_t type) {
    struct file *file = new_file(type, 0);
    add_link(target.parent, target.name, file);
    return file;
}

static bool contains(const struct file *directory, const struct file *file) {
    for (struct link *link = directory->links; link; link = link->next)
        if (contains(link->file, file))
            return true;
    return directory == file;
}

static bool put(struct result *result) {
    static const uint32_t sizes[] = {0, 1, 1023, 1024, 4095, 4096, 4097, 12288};
    struct target to = pick(50);
    struct bytes data = random_bytes(below(2) ? sizes[below(8)] : below(40000));
    bool is_patch = below(2);
    size_t offset = !is_patch ? 0 : below(2) ? sizes[below(8)] : below(50000);

    if (is_xv6 && is_patch && below(6) == 0)
        offset += 250000; /* near the end of the first indirect block */
    save("source", data);
    *result = is_patch ? RUN("put", "--offset", text("%zu", offset), "source", to.path, "image")
                       : RUN("put", "source", to.path, "image");
    if (!to.parent || (to.file && is_dir(to.file)) ||
        (data.size > 0 && offset + data.size > largest_file))
        return false;
    struct bytes *content = &(to.file ? to.file : create(to, FILE_MODE))->content;
    *content = is_patch ? copy_bytes(*content) : (struct bytes){0};
    if (data.size > 0) {
        append(content, NULL,
               offset + data.size > content->size ? offset + data.size - content->size : 0);
        memcpy(content->data + offset, data.data, data.size);
    }
    return true;
}

static bool make(struct result *result) {
    struct target to = pick(15);
    bool is_mkdir = below(3);
    *result = RUN(is_mkdir ? "mkdir" : "touch", to.path, "image");
    if (!to.parent || (is_mkdir && (to.file || is_drive)))
        return false;
    if (!to.file)
        create(to, is_mkdir ? DIRECTORY_MODE : FILE_MODE);
    return true;
}

static bool erase(struct result *result) {
    struct target victim = pick(90);
    bool recursive = below(3) == 0;
    *result = RUN("rm", recursive ? "-r" : "--", victim.path, "image");
    if (!victim.file || (is_dir(victim.file) && !recursive))
        return false;
    drop_link(victim.parent, victim.name);
    return true;
}

static bool move(struct result *result) {
    struct target from = pick(95), to = pick(50);
    *result = RUN("mv", from.path, to.path, "image");
    if (from.file && to.file && is_dir(to.file))
        to = (struct target){NULL, from.name, to.file, child(to.file, from.name)};
    if (!from.file || !to.parent || to.file == from.file || contains(from.file, to.parent))
        return false;
    if (to.file && (is_dir(to.file) != is_dir(from.file) || to.file->links))
        return false;
    drop_link(from.parent, from.name);
    drop_link(to.parent, to.name);
    add_link(to.parent, to.name, from.file);
    return true;
}

static bool add_name(struct result *result) {
    struct target from = pick(95), to = pick(25);
    *result = RUN("ln", from.path, to.path, "image");
    if (from.file && to.file && is_dir(to.file))
        to = (struct target){NULL, from.name, to.file, child(to.file, from.name)};
    if (!from.file || is_dir(from.file) || !to.parent || to.file || is_drive ||
        strcmp(format, "fat") == 0)
        return false;
    add_link(to.parent, to.name, from.file);
    return true;
}

static bool clean(struct result *result) {
    *result = RUN("clean", "image");
    return is_lfs || is_drive;
}

static void start_xv6(uint64_t seed) {
    static const struct {
        const char *name;
        size_t largest_file;
    } variants[] = {{"riscv", 274432}, {"riscv-large", 67382272}, {"x86", 71680}, {"early", 71680}};

    format = seed % 4 == 1 ? "xv6-large" : "xv6";
    largest_file = variants[seed % 4].largest_file;
    must(RUN("mkfs", "--force", "--variant", variants[seed % 4].name, "--blocks", "3001", "image"));
}

static void start(uint64_t seed) {
    root = new_file(DIRECTORY_MODE, 0);
    if (is_lfs) {
        root = random_tree(seed % 3 ? 20 : 300);
        save("image", build_lfs(root, seed));
    } else if (is_xv6) {
        start_xv6(seed);
    } else if (is_drive) {
        must(RUN("mkfs", "--force", "--format", format, "image"));
    } else {
        must(strcmp(format, "ufs") == 0
                 ? RUN("mkfs", "--force", "--format", format, "--blocks", "900", "--inodes", "200",
                       "image")
                 : RUN("mkfs", "--force", "--format", format, "--blocks", "900", "image"));
    }
}

static void run_seed(uint64_t seed, unsigned edits) {
    static bool (*const kinds[])(struct result *) = {put,   put,  put,  make,    make,
                                                     erase, move, move, add_name};
    struct bytes *listings = pool((edits + 1) * sizeof *listings);
    unsigned checkpoints = 0, succeeded = 0;

    seed_random(seed);
    start(seed);
    listings[checkpoints++] = must(RUN("ls", "image")).out;
    for (unsigned step = 0; step < edits; step++) {
        bool (*edit)(struct result *) = below(40) ? kinds[below(9)] : clean;
        struct result result;
        snprintf(test_context, sizeof test_context, "%s, seed %llu, edit %u", format,
                 (unsigned long long)seed, step);
        if (!is_drive)
            save("before", load("image"));
        bool expected = edit(&result);
        REQUIRE(result.status == (expected ? 0 : 1), "exit %d: %s", result.status, result.err.data);
        succeeded += expected;

        size_t mark = pool_mark();
        REQUIRE(expected || is_drive || same_bytes(load("before"), load("image")),
                "a refused edit changed the image");
        struct bytes want = describe(root), got = describe(decode(format, "image"));
        REQUIRE(same_bytes(want, got), "the image holds\n%.2000s\nbut should hold\n%.2000s",
                got.data, want.data);
        char *findings = (char *)must(RUN("check", "image")).out.data;
        REQUIRE(!strstr(findings, "unreachable") && !strstr(findings, "leaked") &&
                    !(is_xv6 && strstr(findings, "warning")),
                "space was lost: %s", findings);
        pool_reset(mark);
        if (is_lfs && expected) {
            checkpoints = edit == clean ? 0 : checkpoints;
            listings[checkpoints++] = must(RUN("ls", "image")).out;
        }
    }
    REQUIRE(succeeded > edits / 4, "too few edits succeeded");
    for (unsigned i = 0; is_lfs && i < checkpoints; i++)
        REQUIRE(same_bytes(must(RUN("ls", "--at", text("%u", i + 1), "image")).out, listings[i]),
                "checkpoint %u differs", i + 1);
}

int main(int argc, char **argv) {
    REQUIRE(argc == 5, "usage: edits_match_model FORMAT FIRST_SEED SEEDS EDITS");
    format = argv[1];
    is_lfs = strcmp(format, "lfs") == 0;
    is_xv6 = strcmp(format, "xv6") == 0;
    is_drive = strcmp(format, "drive") == 0;
    for (uint64_t seed = strtoull(argv[2], NULL, 10), left = strtoull(argv[3], NULL, 10); left > 0;
         left--, seed++) {
        run_seed(seed, strtoul(argv[4], NULL, 10));
        pool_reset(0);
    }
    return 0;
}
