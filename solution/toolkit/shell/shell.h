#ifndef SHELL_H
#define SHELL_H

#include "cli/cli.h"

/* ---- lines ---- */

/* A script as people type and save it: bytes -> lines -> words. */

enum { LINE_LIMIT = 16 << 10 };

/* Set `fd` and, if need be, `before_waiting`. Zero the rest. */
struct lines {
    int fd;
    void (*before_waiting)(void *context);
    void *context;
    char bytes[2 * LINE_LIMIT + 1];
    size_t start, end; /* of what is not yet taken */
    bool after_return; /* so a newline here ends no line */
    bool is_dropping;  /* the rest of a line that is too long */
    bool has_ended;
};

/* Sets LINE to the next line, which lasts until the next call. One over LINE_LIMIT comes cut, but
 * still over it. LINE's bytes are NULL at the end of input, and once an interrupt is caught. */
bool lines_next(struct lines *lines, struct span *line, struct error *error);

struct word {
    const char *text; /* NULL if there is none left */
    bool is_quoted;
};

/* Takes a word off the NUL-terminated text at *REST, in place. */
bool take_word(char **rest, struct word *word, struct error *error);

/* Whether the next word starts with '#'. */
bool is_at_comment(const char *rest);

/* ---- shell ---- */

/* The shell: one job that lives from line to line, and verbs that are thin names for commands. */

struct shell {
    struct job job;                            /* its volume may stay open from line to line */
    const char *arguments[LINE_LIMIT / 2 + 1]; /* the job's */
    struct buffer image, line;
    struct buffer place; /* the current directory; empty for the root */
    struct buffer paths; /* the arguments that are paths, from the root */
    const char *format;  /* of the mounted image, if it was given */
    unsigned readings;   /* lines that have used a reader */
    bool is_done;
};

enum {
    NO_IMAGE = 1,    /* is needed */
    SAVES_FIRST = 2, /* it shows the disk, or leaves it */
    TAKES_HOST = 4,  /* as its first argument */
    EDITS = 8,       /* and prints nothing */
    TWO_PATHS = 16,  /* in the image; otherwise a second argument is one only after a host's */
};

struct verb {
    const char *name, *usage, *summary;
    unsigned least, most, traits;
    const struct command *command;                         /* whose options it takes */
    bool (*run)(struct shell *shell, struct error *error); /* NULL for just that command */
};

/* A failure changes nothing. */
bool shell_run(struct shell *shell, const struct verb *verb, struct error *error);
/* Saves what a drive has gathered too, and lets others have the image. */
bool shell_save(struct shell *shell, struct error *error);
/* Keeps the old image if it fails. */
bool shell_mount(struct shell *shell, const char *path, const char *format, struct error *error);
void shell_free(struct shell *shell);

/* place.c */
bool is_image_path(const struct verb *verb, size_t index);
/* Appends PATH, after the current directory if it is relative. */
bool append_from_root(const struct shell *shell, struct span path, struct buffer *into,
                      struct error *error);
/* Does that for the job's arguments. */
bool place_arguments(struct shell *shell, const struct verb *verb, struct error *error);
const char *place_of(const struct shell *shell);
bool run_cd(struct shell *shell, struct error *error);
bool run_pwd(struct shell *shell, struct error *error);

/* listings.c */
bool run_list(struct shell *shell, struct error *error);
bool run_ls(struct shell *shell, struct error *error);

/* ---- parse ---- */

/* A line of a script -> a verb and its job. */

/* Fills in the job. VERB is NULL for a line with nothing to do. */
bool shell_parse(struct shell *shell, struct span line, const struct verb **verb,
                 struct error *error);

#endif
