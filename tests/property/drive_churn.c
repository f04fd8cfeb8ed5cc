/* usage: drive_churn SEED FILES LEAST MOST MEGABYTES [script]
 *
 * Fills the drive "image" with FILES files of LEAST to MOST bytes, then stores MEGABYTES more by
 * random remove, import, overwrite and mv, in ten runs of the shell. After each, the tests' own
 * decoder must find every byte. With "script", it only writes the files "fill" and "churn", and
 * prints how many bytes the second stores. */
#include "../support/support.h"

enum { SOURCES = 16, RUNS = 10 };

static struct bytes sources[SOURCES], script, *contents;
static unsigned *versions;

static const char *name_of(uint32_t file) {
    return text("f%u.%u", file, versions[file]);
}

static size_t import(uint32_t file) {
    uint32_t source = below(SOURCES);
    append_text(&script, text("import source%u %s\n", source, name_of(file)));
    memcpy(contents[file].data, sources[source].data, sources[source].size);
    return contents[file].size = sources[source].size;
}

static size_t overwrite(uint32_t file) {
    struct bytes *content = &contents[file];
    size_t start = below(content->size),
           count = content->size ? 1 + below(below(4) ? content->size - start : 1) : 0;
    int byte = 'a' + (int)below(26);

    append_text(&script, text("overwrite %s %zu %zu %c\n", name_of(file), count, start, byte));
    memset(content->data + start, byte, count);
    return count;
}

static size_t edit(uint32_t file) {
    const char *name = name_of(file);
    uint32_t choice = below(20);

    if (choice < 10)
        return overwrite(file);
    versions[file]++;
    append_text(&script,
                choice == 10 ? text("mv %s %s\n", name, name_of(file)) : text("remove %s\n", name));
    return choice == 10 ? 0 : import(file);
}

static void run_and_verify(uint32_t files) {
    size_t mark = pool_mark();
    uint32_t found = 0;

    must(run_script("image", script));
    must(RUN("check", "image"));
    for (struct link *link = decode("drive", "image")->links; link; link = link->next, found++) {
        uint32_t file = strtoul(link->name + 1, NULL, 10);
        REQUIRE(file < files && strcmp(link->name, name_of(file)) == 0 &&
                    same_bytes(link->file->content, contents[file]),
                "%s differs", link->name);
    }
    REQUIRE(found == files, "%u of %u files are left", found, files);
    pool_reset(mark);
}

int main(int argc, char **argv) {
    REQUIRE(argc >= 6, "usage: drive_churn SEED FILES LEAST MOST MEGABYTES [script]");
    uint32_t files = strtoul(argv[2], NULL, 10), least = strtoul(argv[3], NULL, 10),
             most = strtoul(argv[4], NULL, 10);
    size_t wanted = strtoul(argv[5], NULL, 10) * 1000000, stored = 0;
    bool only_writes = argc > 6;

    seed_random(strtoull(argv[1], NULL, 10));
    contents = pool(files * sizeof *contents);
    versions = pool(files * sizeof *versions);
    for (unsigned i = 0; i < SOURCES; i++)
        save(text("source%u", i), sources[i] = random_bytes(least + below(most - least + 1)));
    for (uint32_t file = 0; file < files; file++) {
        contents[file].data = pool(most);
        import(file);
    }
    if (only_writes)
        save("fill", script);
    script.size = only_writes ? 0 : script.size;
    for (size_t run = 1; run <= RUNS; run++) {
        while (stored < wanted * run / RUNS)
            stored += edit(below(files));
        if (!only_writes) {
            run_and_verify(files);
            script.size = 0;
        }
    }
    if (only_writes) {
        save("churn", script);
        printf("%zu\n", stored);
    }
    return 0;
}
