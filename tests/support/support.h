/* What the test programs share. Nothing here includes or links any part of solution/. */
#ifndef SUPPORT_H
#define SUPPORT_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* util.c: memory comes from a pool, is zeroed, and lives until pool_reset. */
struct bytes {
    uint8_t *data;
    size_t size, room;
};

extern char test_context[256]; /* printed with a failure: the seed that replays it */
_Noreturn void die(const char *format, ...) __attribute__((format(printf, 1, 2)));
#define REQUIRE(condition, ...) ((condition) ? (void)0 : die(__VA_ARGS__))

void *pool(size_t size);
size_t pool_mark(void);
void pool_reset(size_t mark);
char *text(const char *format, ...) __attribute__((format(printf, 1, 2)));
bool has_word(const char *words, const char *word); /* with a + between them */
void append(struct bytes *to, const void *data, size_t size);
void append_text(struct bytes *to, const char *string);
bool same_bytes(struct bytes a, struct bytes b);
struct bytes copy_bytes(struct bytes from);
struct bytes load(const char *path);
void save(const char *path, struct bytes content);
uint32_t le32(const uint8_t *at);
void set_le32(uint8_t *at, uint32_t value);

void seed_random(uint64_t seed);
uint64_t random64(void);
uint32_t below(uint32_t limit);
struct bytes random_bytes(size_t size);

/* run.c: runs the program under test, which $PARSE_LFS names. It must exit, not be killed. */
struct result {
    int status;
    struct bytes out, err;
};
struct result run_with(const char *program, const char *const *words, const char *input);
struct result run_words(const char *program, const char *const *words);
#define RUN(...) run_words(getenv("PARSE_LFS"), (const char *const[]){__VA_ARGS__, NULL})
struct result run_script(const char *image, struct bytes script);
struct result must(struct result result);

/* model.c: a tree in memory. */
struct link {
    const char *name;
    struct file *file;
    struct link *next;
};

struct file {
    uint32_t mode;
    int64_t mtime;
    struct bytes content;
    struct link *links;
    /* Filled in by the builder. */
    bool placed;
    uint32_t inumber, inode_at, mapping_at, block_count, *blocks;
};

enum { FILE_MODE = 0100000, DIRECTORY_MODE = 0040000 };

bool is_dir(const struct file *file);
struct file *new_file(uint32_t mode, int64_t mtime);
void add_link(struct file *directory, const char *name, struct file *file);
void drop_link(struct file *directory, const char *name);
struct file *child(const struct file *directory, const char *name);
struct file *resolve(struct file *root, const char *path);
struct file *random_tree(unsigned entries);

/* Every path below ROOT, in listing order. */
struct place {
    const char *path, *name;
    struct file *file, *parent;
    unsigned depth;
};
size_t places_of(struct file *root, struct place **places);
/* With the year as glibc's %Y gives it. */
char *listing_line(const char *name, size_t size, uint32_t mode, int64_t mtime, unsigned depth);
struct bytes expected_listing(struct file *root);

/* lfs_builder.c: seed 0 gives a plain layout, and any other a wild one. */
struct bytes build_lfs(struct file *root, uint64_t seed);

/* decoders.c: reads a whole image as its original tools would, and dies if it is inconsistent. The
 * format xv6-large is xv6 with doubly indirect blocks. */
struct file *decode(const char *format, const char *path);

/* A line a path, with its type, size and a hash of its contents. */
struct bytes describe(struct file *root);

#endif
