#ifndef CLI_H
#define CLI_H

#include "formats/formats.h"

#include <stdio.h>

/* ---- command ---- */

/* A command: arguments in, text out. It knows no disk layout. */

/* A command defines its own options, and lists them. Parsing, help, the shell and completion all
 * follow from that list. */
struct option {
    const char *name, *value, *help; /* a flag has no value */
};

/* Those that several commands take. Every command takes the last, without listing it. */
extern const struct option at_option, exclude_option, format_option, json_option, help_option;

/* An option of a job. A flag's value is "". */
struct given_option {
    const struct option *option;
    const char *value;
};

enum { MAX_OPTIONS = 12, ANY_NUMBER = 1 << 30 };

/* One run of one command. Whoever starts it calls job_close, and may run others before that. */
struct job {
    const char *const *arguments; /* without the image; NULL after the last */
    const char *image;
    struct given_option given[MAX_OPTIONS + 1]; /* with room for --help */
    size_t given_count;
    struct exclusions exclusions; /* of the one option whose values add up */
    bool ends_in_image;           /* as typed, so the two may be swapped */
    bool takes_plain_names;       /* a pattern also matches a name of the same bytes */
    struct stat source;           /* the host file to copy in, if it was looked at; or zeros */
    uint64_t line;                /* for messages: of a script, or 0 */

    struct volume *volume; /* the one that was last opened: `reader`, or the writer's */
    struct volume *reader;
    bool is_reader_for_history; /* see job_open_history */
    struct writer writer;
    struct reporter reporter;
    /* For a job that runs many commands: a volume that is still open and will do, or NULL. */
    struct volume *(*reopen)(struct job *job, const struct open_options *how);
};

struct command {
    const char *name, *usage, *summary;
    const char *details;                   /* for COMMAND --help */
    unsigned min_arguments, max_arguments; /* arguments, without the image */
    bool image_is_optional;
    const struct option *options[MAX_OPTIONS];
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
static inline bool job_has_option(const struct job *job, const struct option *option) {
    return job_option(job, option) != NULL;
}
static inline bool fail_silently(enum fault fault, struct error *error) {
    return FAIL(error, fault, "%s", "");
}
void job_set(struct job *job, const struct option *option, const char *value);
/* Leaves NUMBER alone if the option is absent. */
bool job_number(const struct job *job, const struct option *option, uint64_t most, uint64_t *number,
                struct error *error);
void print_command_help(const struct command *command);

/* job.c */
bool job_open(struct job *job, struct error *error);
/* Opens just enough of a log to list and visit its checkpoints. */
bool job_open_history(struct job *job, struct error *error);
/* Also drops unsaved edits. */
void job_close(struct job *job);
/* From here on, damage that a command steps over is printed on stderr. */
void job_print_damage(struct job *job);
/* Fails, with nothing more to say, if damage was reported. */
bool job_found_no_damage(const struct job *job, struct error *error);
void job_print_error(const struct job *job, const struct error *error);
bool read_checkpoint_number(const char *text, uint32_t *at, struct error *error);
/* For job_edit.c: how to open the image, and a last look for the cause if that fails. */
bool job_open_options(struct job *job, struct open_options *how, struct error *error);
bool job_explain_open_failure(const struct job *job, struct error *error);

/* job_edit.c */
bool job_edit(struct job *job, struct error *error);
bool job_repair(struct job *job, bool is_dry_run, struct error *error);
/* The checkpoint's summary is VERB and WORDS, which end with a NULL. */
bool job_commit(struct job *job, const char *verb, const char *const *words, struct error *error);
/* Lets others have the image, unless edits are unsaved. */
void job_unlock(struct job *job);

/* ---- commands ---- */

/* Each of these is defined in the file of its name. */

extern const struct command ls_command, cat_command, extract_command, find_command, stat_command,
    df_command, dump_command, diff_command, check_command, log_command, mkfs_command, put_command,
    mkdir_command, touch_command, rm_command, mv_command, ln_command, restore_command,
    clean_command;

/* These are front ends of their own. */
extern const struct command map_command, shell_command, serve_command, grade_command;

/* ---- output ---- */

/* Standard output. A command may print freely: a failed write is caught when it is flushed. */

/* Call before anything is printed. */
void output_start(void);

bool output_is_terminal(void);
bool output_has_colour(void);
/* Whether file data has stopped in the middle of a terminal's line since the last call. */
bool output_left_line_open(void);
bool output_flush(struct error *error);
bool output_finish(struct error *error);

/* Explains the errno of a write to stdout. A reader that has left is no cause for a message. */
bool output_failed(struct error *error);

/* Escapes it on a terminal, and leaves it unchanged elsewhere. */
void print_name(struct span name);

/* On stderr. Clears them. */
void print_warnings(struct warnings *warnings);

/* A run_visitor that prints file data. FILE is the struct image_file that holds it. */
bool print_run(void *file, struct span run, struct error *error);

/* Sizes and times as people read them: "1.5 MiB", "2025-04-15 19:00:18 UTC". */
struct words {
    char text[48];
};
struct words size_text(uint64_t bytes);
struct words time_text(int64_t time);

/* ---- field_text ---- */

/* A field in words, for `dump`, `diff --layout`, `grade` and the pictures. */

enum { PREVIEW = 16 /* bytes of a run */, RAW_BYTES = 8 /* that are shown in hex */ };

static inline struct span field_bytes(const struct field *field) {
    return (struct span){(const char *)field->bytes, field->length};
}

void spell_in_hex(char *into, const uint8_t *bytes, size_t count, bool with_spaces);

/* "block 3", "blocks 4 to 11". */
struct words field_name(const struct field *field);

/* "inode 3". */
struct words numbered(const char *structure, int64_t number);

struct phrase {
    char text[2 * sizeof(struct escaped)];
};

/* "directory entry 2 'a', inumber". */
struct phrase field_place(const struct field *field);

/* The value, and what it stands for: "040755 (directory)". */
struct phrase meaning_text(const struct field *field);

/* Of one side of a change, which may lack the field. */
struct phrase value_or(const struct field *field, const char *otherwise);

/* A run's value is the start of RUN. */
struct phrase value_text(const struct field *field, struct span run);
void json_value(const char *key, const struct field *field, struct span run);

/* The keys `structure`, `number` and `field`. */
void json_field(const struct field *field);

/* ---- job_damaged ---- */

/* What the commands share that go on where an image cannot be opened. */

/* As job_open, but an image that is too damaged to open is reported, and taken all the same. */
bool job_open_damaged(struct job *job, bool *is_open, struct error *error);
bool job_rebuild(struct job *job, struct rebuild *rebuild, struct error *error);

/* Opens and surveys it. Without a root, a rescue may still find the structures; if that leaves the
 * volume closed, SURVEY stays zeroed. A shell must not use the volume again: call job_unlock. */
bool job_map_damaged(struct job *job, bool is_strict, struct block_map *block_map,
                     struct rebuild *rebuild, struct error *error);

/* ---- json ---- */

/* --json: one object a line. Start with a field, and finish with json_end. */

void json_text(const char *key, const char *text);
void json_span(const char *key, struct span text);
void json_number(const char *key, int64_t number);
void json_numbers(const char *key, const uint32_t *numbers, size_t count);
void json_texts(const char *key, const char *const *texts, size_t count);
void json_null(const char *key);
void json_flag(const char *key, bool flag);

void json_end(void);

/* "path", and "path_hex" too if it is not UTF-8. */
void json_path(struct span path);

/* The keys that ls, find and stat share. */
void json_node(struct span path, const struct inode *node);

/* A whole line for ITEM. */
bool json_item(struct tree *tree, const struct tree_node *item, struct error *error);

/* ---- segments ---- */

/* How full the segments of a log are, for `df` and `map`. */

/* The share of a segment that is live, in percent. Only a free one has 0. */
unsigned live_percent(const struct segment_usage *segments, uint32_t index);
void print_segments(const struct segment_usage *segments);

#endif
