/* The shell: one job that lives from line to line, and verbs that are thin names for commands. */
#ifndef SHELL_SHELL_H
#define SHELL_SHELL_H

#include "cli/command.h"
#include "shell/lines.h"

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

#endif
