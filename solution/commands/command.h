/* A command: arguments in, text out. It knows no disk layout. */
#ifndef COMMANDS_COMMAND_H
#define COMMANDS_COMMAND_H

#include "fs/writer.h"

enum option {
    OPTION_OFFSET,
    OPTION_LENGTH,
    OPTION_PARENTS,
    OPTION_RECURSIVE,
    OPTION_ACCESS,
    OPTION_NEW,
    OPTION_FROM,
    OPTION_SHUFFLE,
    OPTION_INODES,
    OPTION_BLOCKS,
    OPTION_PORT,
    OPTION_BIND,
    OPTION_TOKEN_FILE,
    OPTION_READ_ONLY,
    OPTION_IDLE,
    OPTION_REPAIR,
    OPTION_FORCE,
    OPTION_SVG,
    OPTION_JSON,
    OPTION_AT,
    OPTION_FORMAT,
    OPTION_HELP,
    OPTION_COUNT,
};

#define TAKES(name) (1U << OPTION_##name)
#define READING_OPTIONS (TAKES(AT) | TAKES(FORMAT))

enum { MOST_ARGUMENTS = 4 };

/* One run of one command. Whoever starts it calls job_close, and may run others before that. */
struct job {
    const char *arguments[MOST_ARGUMENTS + 1]; /* without the image; NULL after the last */
    const char *image;
    const char *options[OPTION_COUNT]; /* NULL if absent, "" for a flag that is present */
    bool ends_in_image;                /* as typed, so the two may be swapped */
    bool takes_plain_names;            /* a pattern also matches a name of the same bytes */
    struct stat source;                /* the host file to copy in, if it was looked at; or zeros */
    uint64_t line;                     /* for messages: of a script, or 0 */

    struct volume *volume; /* the one that was last opened: `reader`, or the writer's */
    struct volume *reader;
    struct writer writer;
    struct reporter reporter;
};

struct command {
    const char *name, *usage, *summary;
    const char *details;  /* for COMMAND --help */
    unsigned least, most; /* arguments, without the image */
    bool image_is_optional;
    unsigned options;
    bool (*run)(struct job *job, struct error *error);
};

/* arguments.c */
bool parse_arguments(const struct command *command, char *const *words, struct job *job,
                     struct error *error);
/* The option that WORD names, or OPTION_COUNT. If it wants a value, that is the NEXT word. */
enum option find_option(const struct command *command, const char *word);
bool wants_value(enum option option, const char *word);
bool set_option(struct job *job, enum option option, const char *word, const char *next,
                struct error *error);
/* Leaves NUMBER alone if the option is absent. */
bool job_number(const struct job *job, enum option option, uint64_t most, uint64_t *number,
                struct error *error);
void print_command_help(const struct command *command);

/* job.c */
bool job_open_for(struct job *job, enum purpose purpose, struct error *error);
bool job_open(struct job *job, struct error *error);
bool job_edit(struct job *job, struct error *error);
/* The checkpoint's summary is VERB and WORDS, which end with a NULL. */
bool job_commit(struct job *job, const char *verb, const char *const *words, struct error *error);
/* Lets others have the image, unless edits are unsaved. job_close drops those. */
void job_rest(struct job *job);
void job_close(struct job *job);
/* From here on, damage that a command steps over is printed on stderr. */
void job_print_damage(struct job *job);
/* Fails, with nothing more to say, if damage was reported. */
bool job_found_no_damage(const struct job *job, struct error *error);
void job_print_error(const struct job *job, const struct error *error);

#endif
