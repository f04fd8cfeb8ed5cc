/* A command: arguments in, text out. It knows no disk layout. */
#ifndef COMMANDS_COMMAND_H
#define COMMANDS_COMMAND_H

#include "formats/open.h"
#include "volume/exclusion.h"

/* A command defines its own options, and lists them. Parsing, help, the shell and completion all
 * follow from that list. */
struct option {
    const char *name, *value, *help; /* a flag has no value */
};

/* Those that several commands take. Every command takes the last, without listing it. */
extern const struct option at_option, exclude_option, format_option, json_option, help_option;

/* An option of a job. A flag's value is "". */
struct given {
    const struct option *option;
    const char *value;
};

enum { MOST_OPTIONS = 12, ANY_NUMBER = 1 << 30 };

/* One run of one command. Whoever starts it calls job_close, and may run others before that. */
struct job {
    const char *const *arguments; /* without the image; NULL after the last */
    const char *image;
    struct given given[MOST_OPTIONS + 1]; /* with room for --help */
    size_t given_count;
    struct exclusions exclusions; /* of the one option whose values add up */
    bool ends_in_image;           /* as typed, so the two may be swapped */
    bool takes_plain_names;       /* a pattern also matches a name of the same bytes */
    struct stat source;           /* the host file to copy in, if it was looked at; or zeros */
    uint64_t line;                /* for messages: of a script, or 0 */

    struct volume *volume; /* the one that was last opened: `reader`, or the writer's */
    struct volume *reader;
    struct writer writer;
    struct reporter reporter;
    /* For a job that runs many commands: a volume that is still open and will do, or NULL. */
    struct volume *(*reopen)(struct job *job, const struct opening *how);
};

struct command {
    const char *name, *usage, *summary;
    const char *details;  /* for COMMAND --help */
    unsigned least, most; /* arguments, without the image */
    bool image_is_optional;
    const struct option *options[MOST_OPTIONS];
    bool (*run)(struct job *job, struct error *error);
};

/* arguments.c */
/* As getopt does, it moves the arguments to the front of WORDS. */
bool parse_arguments(const struct command *command, char **words, struct job *job,
                     struct error *error);
/* The option that WORD names, or NULL; of flags that share a word, as in -rf, the first. */
const struct option *find_option(const struct command *command, const char *word);
/* Whether its value is the next word. */
bool wants_value(const struct option *option, const char *word);
/* For a WORD that find_option knows. */
bool read_option(const struct command *command, struct job *job, const char *word, const char *next,
                 struct error *error);
/* Fails, and suggests the nearest option, or ends with OTHERWISE. COMMAND may be NULL. */
bool no_such_option(const struct command *command, const char *name, const char *word,
                    const char *otherwise, struct error *error);
/* The option's value, or NULL if it is absent. */
const char *job_option(const struct job *job, const struct option *option);
void job_set(struct job *job, const struct option *option, const char *value);
/* Leaves NUMBER alone if the option is absent. */
bool job_number(const struct job *job, const struct option *option, uint64_t most, uint64_t *number,
                struct error *error);
void print_command_help(const struct command *command);

/* job.c */
bool job_open(struct job *job, enum purpose purpose, struct error *error);
/* Also drops unsaved edits. */
void job_close(struct job *job);
/* From here on, damage that a command steps over is printed on stderr. */
void job_print_damage(struct job *job);
/* Fails, with nothing more to say, if damage was reported. */
bool job_found_no_damage(const struct job *job, struct error *error);
void job_print_error(const struct job *job, const struct error *error);
bool read_checkpoint_number(const char *text, uint32_t *at, struct error *error);
/* For job_edit.c: how to open the image, and a last look for the cause if that fails. */
bool job_opening(struct job *job, enum purpose purpose, struct opening *how, struct error *error);
bool job_cannot_open(const struct job *job, struct error *error);

/* job_edit.c */
bool job_edit(struct job *job, struct error *error);
bool job_repair(struct job *job, struct error *error);
/* The checkpoint's summary is VERB and WORDS, which end with a NULL. */
bool job_commit(struct job *job, const char *verb, const char *const *words, struct error *error);
/* Lets others have the image, unless edits are unsaved. */
void job_rest(struct job *job);

#endif
