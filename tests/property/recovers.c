/* usage: recovers FORMAT FIRST_SEED COUNT. Damages random images at random.
 *
 * What salvage returns under its own name, unguessed, is what the image holds. A repair that
 * succeeds leaves a sound image with every file that could be read, and any other changes nothing.
 * Prints how many files were salvaged that extract could not read, and how many repairs worked. */
#include "../support/support.h"

#include <dirent.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_HITS = 3, DRIVE_SIZE = 32 << 20, MOST_FILES = 4096 };

static const char *format;
static unsigned rescued, repaired;

struct files {
    const char *paths[MOST_FILES];
    struct bytes contents[MOST_FILES];
    size_t count;
};

/* Reads and removes a host tree. */
static void take_tree(const char *top, const char *path, struct files *files) {
    const char *full = text("%s%s", top, path);
    struct stat status;

    if (lstat(full, &status) != 0)
        return;
    chmod(full, 0700);
    DIR *directory = S_ISDIR(status.st_mode) ? opendir(full) : NULL;
    for (struct dirent *entry; directory && (entry = readdir(directory));)
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            take_tree(top, text("%s/%s", path, entry->d_name), files);
    if (directory) {
        closedir(directory);
    } else if (files->count < MOST_FILES) {
        files->paths[files->count] = path;
        files->contents[files->count++] = load(full);
    }
    REQUIRE(remove(full) == 0, "cannot remove %s", full);
}

static struct files *taken(const char *top) {
    struct files *files = pool(sizeof *files);
    take_tree(top, "", files);
    return files;
}

static bool has_file(const struct files *files, const char *path, struct bytes content) {
    for (size_t i = 0; i < files->count; i++)
        if (strcmp(files->paths[i], path) == 0)
            return same_bytes(files->contents[i], content);
    return false;
}

static bool is(const char *name) {
    return strcmp(format, name) == 0;
}

/* Returns the files of a new image. Some edits follow, which leave OLDER versions in a log. */
static struct files *make_image(struct files *older) {
    static const char *const xv6_variants[] = {"--variant=riscv", "--variant=riscv-large",
                                               "--variant=x86", "--variant=early"};
    const char *directories[16] = {""}, *paths[16];
    size_t directory_count = 1, count = 0;
    struct bytes script = {0};

    mkdir("tree", 0755);
    for (uint32_t i = 0, entries = 2 + below(12); i < entries; i++) {
        const char *path = text("%s/n%u", directories[below(directory_count)], i);
        if (below(4) == 0 && !is("drive"))
            mkdir(text("tree%s", directories[directory_count++] = path), 0755);
        else
            save(text("tree%s", paths[count++] = path), random_bytes(below(below(3) ? 13000 : 3)));
    }
    const char *option = is("lfs") && below(2) ? text("--shuffle=%u", below(1000))
                         : is("fat")           ? "--blocks=64"
                         : is("xv6")           ? xv6_variants[below(4)]
                                               : "--force";
    must(RUN("mkfs", "--force", "--format", format, "--from", "tree", option, "image"));
    for (uint32_t edits = below(2) * below(5); edits > 0 && count > 0; edits--) {
        const char *path = paths[--count], *host = text("tree%s", path);
        older->paths[older->count] = path;
        older->contents[older->count++] = load(host);
        if (below(2) && remove(host) == 0) {
            append_text(&script, text("rm %s\n", path));
        } else {
            save(host, random_bytes(below(4000)));
            append_text(&script, text("import %s %s\n", host, path));
        }
    }
    if (script.size > 0)
        must(run_script("image", script));
    return taken("tree");
}

/* So small a drive has only its first segment in use. */
struct image {
    struct bytes main, checkpoint;
};

static struct image load_image(void) {
    return is("drive") ? (struct image){load("image/SEGMENT1"), load("image/CHECKPOINT_REGION")}
                       : (struct image){load("image"), {0}};
}

static void save_image(struct image image) {
    save(is("drive") ? "image/SEGMENT1" : "image", image.main);
    if (is("drive"))
        save("image/CHECKPOINT_REGION", image.checkpoint);
}

static bool is_unchanged(struct image image) {
    const struct image now = load_image();
    return same_bytes(now.main, image.main) && same_bytes(now.checkpoint, image.checkpoint);
}

struct hit {
    uint32_t offset;
    struct bytes bytes; /* with none, the file ends there */
};

/* A random object of LINES, but for file data and unused space. Sets OFFSET, returns its length. */
static uint32_t aim(struct bytes lines, uint32_t *offset) {
    static const char *const dull[] = {"\"kind\":\"data\"", "\"file data\"", "\"live\":false",
                                       "\"padding\"",       "\"filler\"",    "\"field\":\"unused"};
    for (;;) {
        const char *at = (char *)lines.data + below(lines.size);
        while (at > (char *)lines.data && at[-1] != '\n')
            at--;
        const char *line = text("%.*s", (int)strcspn(at, "\n"), at);
        bool is_dull = false;
        for (size_t i = 0; i < sizeof dull / sizeof *dull; i++)
            is_dull |= strstr(line, dull[i]) != NULL;
        *offset = strtoul(strstr(line, "\"offset\":") + 9, NULL, 10);
        if (!is_dull)
            return strtoul(strstr(line, "\"length\":") + 9, NULL, 10);
    }
}

static uint8_t *byte_at(struct image image, uint32_t offset) {
    const struct bytes file = offset >= DRIVE_SIZE ? image.checkpoint : image.main;
    return offset % DRIVE_SIZE < file.size ? file.data + offset % DRIVE_SIZE : NULL;
}

static struct hit random_hit(struct image image, struct bytes extents, struct bytes fields) {
    const uint32_t kind = below(12);
    struct hit hit;
    uint32_t other, length = aim(kind < 2 ? extents : fields, &hit.offset);

    if (kind == 2) { /* where it all starts */
        hit.offset = is("drive") ? DRIVE_SIZE : 0;
        length = is("fat") ? 8 : is("xv6") ? 2048 : 1024;
    }
    hit.bytes = random_bytes(kind == 3 && !is("drive") ? 0 : length);
    aim(fields, &other);
    for (uint32_t i = 0; i < hit.bytes.size && kind != 4; i++) {
        const uint8_t *from = byte_at(image, kind < 9 ? other + i : hit.offset + i);
        hit.bytes.data[i] = kind < 6 || from == NULL ? 0 : *from;
    }
    if (kind >= 9)
        hit.bytes.data[below(2) ? 0 : below(length)] ^= 1 << below(8);
    return hit;
}

/* With the hits that are set in CHOSEN. */
static struct image damaged(struct image image, const struct hit *hits, unsigned chosen) {
    image = (struct image){copy_bytes(image.main), copy_bytes(image.checkpoint)};
    for (const struct hit *hit = hits; chosen != 0; hit++, chosen >>= 1) {
        if (chosen & 1 && hit->bytes.size == 0 && hit->offset < image.main.size)
            image.main.size = hit->offset;
        for (uint32_t i = 0; chosen & 1 && i < hit->bytes.size; i++)
            if (byte_at(image, hit->offset + i))
                *byte_at(image, hit->offset + i) = hit->bytes.data[i];
    }
    save_image(image);
    return image;
}

struct trial {
    struct files *original, *older, *readable;
    struct image sound, broken;
    struct hit hits[MOST_HITS];
    unsigned all; /* a bit for each hit */
};

/* A hit can change a file in a way that nothing shows. cat finds that, without the other hits. A
 * log that has lost both its CR and its end holds only an earlier state. */
static bool is_held(const struct trial *trial, const char *path, struct bytes content) {
    const bool lacks_cr =
        is("drive") ? !same_bytes(trial->broken.checkpoint, trial->sound.checkpoint)
                    : is("lfs") && memcmp(trial->broken.main.data, trial->sound.main.data, 8) != 0;
    bool found = has_file(trial->original, path, content) ||
                 (lacks_cr && trial->all > 1 && has_file(trial->older, path, content));

    for (unsigned chosen = 1; !found && chosen <= trial->all; chosen++) {
        damaged(trial->sound, trial->hits, chosen);
        const struct result result = RUN("cat", path, "image");
        found = result.status == 0 && same_bytes(result.out, content);
    }
    save_image(trial->broken);
    return found;
}

static bool is_plain(const char *path) {
    return path[strspn(path, "/n0123456789")] == '\0';
}

static void judge_salvage(const struct trial *trial, bool is_damaged) {
    const struct result result = RUN("extract", "--salvage", "saved", "image");
    const char *report = (char *)result.out.data;
    const struct files *saved = taken("saved"), *readable = trial->readable;
    const bool has_new_tables = strncmp(report, "guessed: the ", 13) == 0;

    REQUIRE(result.status == 3 || (result.status == 0 && !is_damaged), "salvage exits %d: %s",
            result.status, result.err.data);
    REQUIRE(is_unchanged(trial->broken), "salvage wrote to the image");
    for (size_t i = 0; i < saved->count; i++) {
        const char *path = saved->paths[i];
        if (!is_plain(path) || strstr(report, text("guessed: %s: ", path)))
            continue;
        REQUIRE(is_held(trial, path, saved->contents[i]), "%s is wrong, and no guess:\n%s", path,
                report);
        rescued += !has_file(readable, path, saved->contents[i]);
    }
    for (size_t i = 0; i < readable->count && !has_new_tables; i++)
        REQUIRE(!is_plain(readable->paths[i]) ||
                    has_file(saved, readable->paths[i], readable->contents[i]) ||
                    strstr(report, text(": %s: ", readable->paths[i])),
                "salvage lacks %s, which extract reads:\n%s", readable->paths[i], report);
}

static void judge_repair(const struct trial *trial, bool is_damaged) {
    const struct result dry = RUN("check", "--repair", "--dry-run", "--json", "image");
    REQUIRE(is_unchanged(trial->broken), "a dry run wrote to the image");
    const struct result real = RUN("check", "--repair", "--json", "image");

    REQUIRE(real.status == dry.status && same_bytes(real.out, dry.out), "a dry run differs");
    if (real.status != 0) {
        REQUIRE(is_unchanged(trial->broken), "a repair that failed wrote: %s", real.err.data);
        return;
    }
    repaired += is_damaged;
    must(RUN("check", "image"));
    RUN("extract", "after", "image");
    const struct files *after = taken("after"), *readable = trial->readable;
    for (size_t i = 0; i < readable->count; i++)
        REQUIRE(has_file(after, readable->paths[i], readable->contents[i]),
                "the repair lost %s:\n%s", readable->paths[i], real.out.data);
    for (size_t i = 0; i < after->count; i++)
        REQUIRE(!is_plain(after->paths[i]) || is_held(trial, after->paths[i], after->contents[i]),
                "the repair made up %s:\n%s", after->paths[i], real.out.data);
}

static void try_once(void) {
    struct trial trial = {.older = pool(sizeof *trial.older), .all = (2U << below(MOST_HITS)) - 1};
    trial.original = make_image(trial.older);
    const struct bytes extents = must(RUN("map", "--json", "image")).out,
                       fields = must(RUN("dump", "--json", "image")).out;

    trial.sound = load_image();
    for (size_t i = 0; trial.all >> i != 0; i++) {
        const size_t used = strlen(test_context);
        trial.hits[i] = random_hit(trial.sound, extents, fields);
        snprintf(test_context + used, sizeof test_context - used, ", %zu bytes at %u",
                 trial.hits[i].bytes.size, trial.hits[i].offset);
    }
    trial.broken = damaged(trial.sound, trial.hits, trial.all);
    const bool is_damaged = RUN("check", "image").status != 0;
    REQUIRE(RUN("dump", "image").status % 3 == 0, "dump gives up");
    RUN("extract", "plain", "image");
    trial.readable = taken("plain");
    judge_salvage(&trial, is_damaged);
    judge_repair(&trial, is_damaged);
}

int main(int argc, char **argv) {
    REQUIRE(argc == 4, "usage: recovers FORMAT FIRST_SEED COUNT");
    format = argv[1];
    setenv("SOURCE_DATE_EPOCH", "1000000000", 1);
    for (uint64_t seed = strtoull(argv[2], NULL, 10), left = strtoull(argv[3], NULL, 10); left > 0;
         left--, seed++) {
        seed_random(seed);
        try_once();
        pool_reset(0);
    }
    printf("%u %u\n", rescued, repaired);
    return 0;
}
