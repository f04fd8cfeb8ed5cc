/* usage: edits_match_model FORMAT FIRST_SEED SEEDS EDITS [script]
 * Makes random edits. A model says whether each must succeed and what the tree then is, and the
 * tests' own decoder reads the image. lfs starts from the builder's wild layouts, and xv6 takes its
 * variants in turn.
 *
 * With `script`, the edits are the lines of one script, and start from a large directory. So one
 * writer makes them all, with the name indexes and link counts that it keeps from line to line. */
#include "../support/support.h"

static const char *format;
static struct file *root;
static bool is_lfs, is_drive, is_xv6;
static size_t largest_file = SIZE_MAX;

static bool is_script;
static struct bytes script;

/* Runs a command that edits the image, or appends it to the script. The last word is the image. */
static struct result edit_with(const char *const *words) {
    if (!is_script)
        return run_words(getenv("PARSE_LFS"), words);
    append_text(&script, strcmp(words[0], "put") == 0 ? "import" : words[0]);
    for (int i = 1; words[i + 1]; i++)
        if (strcmp(words[i], "--") != 0) /* the shell has no such word */
            append_text(&script, text(" %s", words[i]));
    append_text(&script, "\n");
    return (struct result){0};
}
#define EDIT(...) edit_with((const char *const[]){__VA_ARGS__, NULL})

/* The names of a large directory have a few lengths. On lfs they fill several blocks. */
static const char *long_name(unsigned number, unsigned extra_length) {
    return text("%0*u", (is_lfs ? 30 : 8) + (int)extra_length, number);
}

/* A path that may exist, be new, or run through a file or a missing directory. */
struct target {
    const char *path, *name;
    struct file *parent, *file; /* no parent: the path cannot be reached */
};

static struct target pick(unsigned percent_existing) {
    struct place *places, top = {"", "", root, NULL, 0};
    size_t count = places_of(root, &places);
    struct place at = count > 0 ? places[below(count)] : top;

    /* Otherwise the many files of the large directory would get nearly all the edits. */
    if (is_script && below(2))
        for (int tries = 0; tries < 100 && count > 0 && at.path[1] != 'n'; tries++)
            at = places[below(count)];
    if (count > 0 && below(100) < percent_existing)
        return (struct target){at.path, at.name, at.parent, at.file};
    if (below(3) == 0 || (!is_dir(at.file) && below(8)))
        at = top;
    const char *name = text("n%u", below(is_script ? 8 : 30));
    if (is_script && below(2))
        name = long_name(below(1000), below(4));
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
    const char *source = text("source%zu", script.size);

    if (is_xv6 && is_patch && below(6) == 0)
        offset += 250000; /* near the end of the first indirect block */
    if (is_script) {
        data.size %= 3;
        offset %= 3;
    }
    save(source, data);
    *result = is_patch ? EDIT("put", "--offset", text("%zu", offset), source, to.path, "image")
                       : EDIT("put", source, to.path, "image");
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
    *result = EDIT(is_mkdir ? "mkdir" : "touch", to.path, "image");
    if (!to.parent || (is_mkdir && (to.file || is_drive)))
        return false;
    if (!to.file)
        create(to, is_mkdir ? DIRECTORY_MODE : FILE_MODE);
    return true;
}

static bool erase(struct result *result) {
    struct target victim = pick(90);
    bool recursive = below(3) == 0;
    *result = EDIT("rm", recursive ? "-r" : "--", victim.path, "image");
    if (!victim.file || (is_dir(victim.file) && !recursive))
        return false;
    drop_link(victim.parent, victim.name);
    return true;
}

static bool move(struct result *result) {
    struct target from = pick(95), to = pick(50);
    *result = EDIT("mv", from.path, to.path, "image");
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
    *result = EDIT("ln", from.path, to.path, "image");
    if (from.file && to.file && is_dir(to.file))
        to = (struct target){NULL, from.name, to.file, child(to.file, from.name)};
    if (!from.file || is_dir(from.file) || !to.parent || to.file || is_drive ||
        strcmp(format, "fat") == 0)
        return false;
    add_link(to.parent, to.name, from.file);
    return true;
}

/* Only for a script: a line that fails at its last path, after it has changed others. */
static bool fail_late(struct result *result) {
    const char *first = pick(80).path, *second = pick(80).path;

    *result = below(2) ? EDIT("rm", "-r", first, second, "/missing", "image")
                       : EDIT("touch", first, second, "/missing/file", "image");
    return false;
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

static bool (*const kinds[])(struct result *) = {put,   put,  put,  make,    make,
                                                 erase, move, move, add_name};

static void require_image_matches_model(void) {
    struct bytes want = describe(root), got = describe(decode(format, "image"));
    REQUIRE(same_bytes(want, got), "the image holds\n%.2000s\nbut should hold\n%.2000s", got.data,
            want.data);
    char *findings = (char *)must(RUN("check", "image")).out.data;
    REQUIRE(!strstr(findings, "unreachable") && !strstr(findings, "leaked") &&
                !(is_xv6 && strstr(findings, "warning")),
            "space was lost: %s", findings);
}

static void run_seed(uint64_t seed, unsigned edits) {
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
        require_image_matches_model();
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

/* ---- One script ---- */

enum { LARGE_DIRECTORY = 300 };

/* A path whose history the model keeps. All times are SOURCE_DATE_EPOCH, so none of them differ. */
struct watched_path {
    const char *path;
    struct bytes state;  /* what it holds, or nothing if it is missing */
    struct bytes events; /* a line for each checkpoint that changed it */
};

static void note_checkpoint(struct watched_path *watched, unsigned checkpoint) {
    struct file *file = resolve(root, watched->path);
    struct bytes state = {0};

    if (file) {
        const struct bytes contents = is_dir(file) ? describe(file) : file->content;
        append_text(&state, is_dir(file) ? "directory" : "file");
        append(&state, contents.data, contents.size);
    }
    if (state.size + watched->state.size > 0 && !same_bytes(state, watched->state)) {
        const char *change = !file ? "removed" : watched->state.size ? "changed" : "added";
        append_text(&watched->events, text("%u %s\n", checkpoint, change));
    }
    watched->state = state;
}

static void require_log_matches(const struct watched_path *watched) {
    struct result result = RUN("log", watched->path, "image");
    struct bytes events = {0};

    REQUIRE(result.status == (watched->events.size ? 0 : 1), "log: %s", result.err.data);
    for (char *line = strtok((char *)result.out.data, "\n"); line; line = strtok(NULL, "\n"))
        append_text(&events,
                    text("%lu %.*s\n", strtoul(line, NULL, 10),
                         (int)strcspn(strstr(line, "UTC  ") + 5, " "), strstr(line, "UTC  ") + 5));
    REQUIRE(events.size + watched->events.size == 0 || same_bytes(events, watched->events),
            "log %s lists\n%.2000s\nbut should list\n%.2000s", watched->path, events.data,
            watched->events.data);
}

/* Makes an empty image, and a script whose first line gives the root many files. */
static void start_script(uint64_t seed) {
    if (is_lfs || is_drive)
        must(RUN("mkfs", "--force", "--format", format, "image"));
    else
        must(RUN("mkfs", "--force", "--format", format, "--inodes", "900", "--blocks", "2000",
                 "image"));
    script = (struct bytes){0};
    append_text(&script, "touch");
    for (unsigned i = 0; i < LARGE_DIRECTORY; i++) {
        const char *name = long_name(i, seed % 2 ? 0 : below(4));
        add_link(root, name, new_file(FILE_MODE, 0));
        append_text(&script, text(" /%s", name));
    }
    append_text(&script, "\n");
}

/* Appends a line that prints each file, and returns what they must print. */
static struct bytes append_reads(void) {
    struct place *places;
    struct bytes output = {0};

    for (size_t i = places_of(root, &places); i > 0; i--) {
        const struct place *place = &places[i - 1];
        if (is_dir(place->file))
            continue;
        append_text(&script, text("cat %s\n", place->path));
        append(&output, place->file->content.data, place->file->content.size);
    }
    return output;
}

/* Returns the line number of each of the shell's MESSAGES. */
static struct bytes failed_lines(struct bytes messages) {
    struct bytes lines = {0};

    for (char *line = strtok((char *)messages.data, "\n"); line; line = strtok(NULL, "\n")) {
        REQUIRE(strncmp(line, "parse_lfs error: line ", 22) == 0, "a stray message: %s", line);
        append_text(&lines, text("%lu ", strtoul(line + 22, NULL, 10)));
    }
    return lines;
}

static void run_script_seed(uint64_t seed, unsigned edits) {
    struct watched_path watched[] = {{.path = "/"},   {.path = "/n0"},    {.path = "/n1"},
                                     {.path = "/n2"}, {.path = "/n0/n1"}, {.path = "/n1/n2"}};
    const size_t watched_count = is_lfs ? sizeof watched / sizeof *watched : 0;
    struct bytes must_fail = {0};
    unsigned lines = 1, checkpoints = 2;

    snprintf(test_context, sizeof test_context, "a script on %s, seed %llu", format,
             (unsigned long long)seed);
    seed_random(seed);
    root = new_file(DIRECTORY_MODE, 0);
    note_checkpoint(&watched[0], 1);
    start_script(seed);
    note_checkpoint(&watched[0], 2);
    while (lines <= edits) {
        const size_t old_size = script.size;
        const bool fails_late = below(40) == 0;
        struct result unused;
        if (fails_late ? fail_late(&unused) : kinds[below(9)](&unused)) {
            lines++;
            checkpoints++;
            for (size_t i = 0; i < watched_count; i++)
                note_checkpoint(&watched[i], checkpoints);
        } else if (fails_late || below(20) == 0) {
            lines++;
            append_text(&must_fail, text("%u ", lines));
        } else {
            script.size = old_size; /* a failure drops the indexes, so most are left out */
        }
    }

    const struct bytes output = append_reads();
    const struct result result = run_script("image", script);
    const struct bytes failed = failed_lines(result.err);
    REQUIRE(same_bytes(failed, must_fail), "the lines %s failed, and not %s", failed.data,
            must_fail.data);
    REQUIRE(same_bytes(result.out, output), "the script read other bytes");
    require_image_matches_model();
    for (size_t i = 0; i < watched_count; i++)
        require_log_matches(&watched[i]);
}

int main(int argc, char **argv) {
    REQUIRE(argc >= 5, "usage: edits_match_model FORMAT FIRST_SEED SEEDS EDITS [script]");
    is_script = argc > 5;
    if (is_script)
        setenv("SOURCE_DATE_EPOCH", "86400", 1);
    format = argv[1];
    is_lfs = strcmp(format, "lfs") == 0;
    is_xv6 = strcmp(format, "xv6") == 0;
    is_drive = strcmp(format, "drive") == 0;
    for (uint64_t seed = strtoull(argv[2], NULL, 10), left = strtoull(argv[3], NULL, 10); left > 0;
         left--, seed++) {
        (is_script ? run_script_seed : run_seed)(seed, strtoul(argv[4], NULL, 10));
        pool_reset(0);
    }
    return 0;
}
