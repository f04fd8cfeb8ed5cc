/* The atlas: what the picture and the page are drawn from. It has every name and structure of an
 * image, through as many checkpoints as were asked for. Time is told in ages: the state that was
 * opened has age 0, and the checkpoint before it age 1. */
#ifndef PICTURES_ATLAS_H
#define PICTURES_ATLAS_H

#include "cli/command.h"
#include "inspect/fields.h"
#include "recover/rescue.h"
#include "map/intern.h"

struct lifetime {
    uint32_t newest, oldest;
};

/* A name, for as long as it leads to one version of its inode. */
struct name {
    struct inode node;
    struct lifetime life;
    int32_t parent; /* at its newest; NO_OWNER for the root, and ORPHAN if no path reaches it */
    uint32_t key;   /* in `keys` */
    uint32_t entry_offset;
    bool has_children;
};

/* A name's key starts with its parent's id, its own, and its inode's offset. */
enum { NAME_KEY_HEAD = 3 * sizeof(uint32_t) };

/* A part of the layout. Its owner is an index into `names`. */
struct place {
    struct part part;
    struct lifetime life;
};

struct moment {
    struct checkpoint checkpoint; /* its number is 0 where the state is no checkpoint */
    bool is_damaged;              /* of the past: not all of it could be read */
    uint8_t region[LARGEST_CHECKPOINT];
};

/* A finding of `check`. */
struct flaw {
    enum severity severity;
    const char *code;
    uint64_t offset;
    uint32_t words;       /* in `keys` */
    uint32_t path_length; /* they start with it */
    uint32_t mark;        /* see marks.h */
};

enum { MOST_FLAWS = 500 /* of each severity */ };

/* Starts zeroed. Always call atlas_free. */
struct atlas {
    struct job *job;
    struct survey survey; /* zeroed if the image could not be opened */
    struct rescue rescue;
    uint32_t end;           /* of the survey and the places */
    struct history history; /* all of it, from the state that was opened back */

    struct moment *moments; /* by age */
    size_t moment_count, moment_capacity;
    struct name *names; /* parents first */
    size_t name_count, name_capacity;
    struct place *places; /* by offset, then by age */
    size_t count, capacity;
    struct flaw *flaws; /* the first of them: the job's reporter has counted all */
    size_t flaw_count, flaw_capacity;
    struct interned keys;
    bool has_cut_names;
    char guess[256]; /* a sentence, if the drawing rests on a rescue */
};

/* Opens the job's image, however damaged, and surveys it. moments.h does the rest. */
bool atlas_open(struct atlas *atlas, struct job *job, enum purpose purpose, struct error *error);
void atlas_free(struct atlas *atlas);

/* Escaped, and cut if it is long. */
struct span name_text(const struct atlas *atlas, const struct name *name);
struct shown name_path(const struct atlas *atlas, int32_t name);

typedef bool field_visitor(void *context, const struct field *field, struct error *error);
bool describe_place(const struct atlas *atlas, const struct place *place, field_visitor *visit,
                    void *context, struct error *error);

static inline bool is_present(const struct place *place) {
    return place->life.newest == 0 && place->part.is_live;
}

/* A few bytes that a table keeps on a block. They are drawn as part of that table. */
static inline bool is_note(const struct part *part) {
    return part->kind == KIND_TABLE || part->kind == KIND_SUMMARY;
}

static inline bool is_block(const struct part *part) {
    return part->kind == KIND_DATA || part->kind == KIND_DIRECTORY;
}

static inline uint32_t part_end(const struct part *part) {
    return part->offset + part->length;
}

static inline bool part_has(const struct part *part, int64_t offset) {
    return offset >= part->offset && offset < part_end(part);
}

#endif
