/* The command line: `parse_lfs COMMAND [OPTIONS] [ARGUMENTS] IMAGE`. A command takes arguments and
 * prints text, and knows no disk layout. The shell runs the same commands, and the other front ends
 * share the option parser and the output functions.
 *
 * What the commands share:
 *   arguments.c    parsing options and arguments; a command's --help
 *   job.c          opening a command's image, committing its edits, and printing its errors
 *   output.c       standard output; sizes and times as text
 *   json.c         the output of --json
 *   field_text.c   the fields of on-disk structures as text
 *
 * The commands, each in the file of its name:
 *   ls.c  cat.c  find.c  stat.c  df.c  dump.c  check.c  mkfs.c  put.c
 *   extract.c      with extraction.c, which writes the host files
 *   diff.c         with diff_layout.c, for --layout
 * and the short ones together:
 *   edit.c         mkdir, touch, rm, mv and ln
 *   history.c      log, restore and clean */
#ifndef CLI_H
#define CLI_H

#include "formats/formats.h"

#include <stdio.h>

/* ---- Commands and jobs ---- */

/* A command defines its own options, and lists them. Parsing, help, the shell and completion all
 * follow from that list. An option is identified by its address. */
struct option {
    const char *name;       /* "--offset" */
    const char *value_name; /* what the help calls its value, such as "N"; NULL for a flag */
    const char *help;
};

/* The options that several commands take. Every command takes --help, without listing it. */
extern const struct option at_option, exclude_option, format_option, json_option, help_option;

/* An option that the user gave. The value of a flag is "". */
struct given_option {
    const struct option *option;
    const char *value;
};

enum {
    MAX_OPTIONS = 12 /* of one command */,
    UNLIMITED_ARGUMENTS = 1 << 30 /* as `max_arguments` */
};

/* One run of a command: what the user typed, and the open image. Starts zeroed. Whoever starts it
 * calls job_close, and may run more commands with it before that, as the shell does. */
struct job {
    const char *const *arguments; /* without the image, and then NULL */
    const char *image;
    struct given_option given[MAX_OPTIONS + 1]; /* one more, for --help */
    size_t given_count;
    struct exclusions exclusions; /* every value of --exclude, the one option that can repeat */
    bool
        ends_in_image; /* the user typed the image last, and may have swapped it with an argument */

    /* Set by the shell. */
    bool matches_literal_names; /* find's pattern also matches a name of the very same bytes */
    struct stat source_status;  /* of the host file that put copies in, if it is known; or zeros */
    uint64_t line_number;       /* the number of a script's line, for messages; or 0 */
    /* Optional: returns a volume that an earlier command left open and that suits HOW, or NULL. */
    struct volume *(*reopen)(struct job *job, const struct open_options *how);

    struct volume *volume;      /* the one that was opened last: `reader`, or the writer's */
    struct volume *reader;      /* open for reading only, or NULL */
    bool is_reader_for_history; /* `reader` comes from job_open_history */
    bool hides_journal;         /* opening the next reader gives no warning of a journal */
    struct writer writer;
    struct reporter reporter; /* hears of the damage that a command steps over, and counts it */
};

struct command {
    const char *name;
    const char *usage;                     /* what follows the name in the usage line */
    const char *summary;                   /* one line, for the list of commands */
    const char *details;                   /* for COMMAND --help */
    unsigned min_arguments, max_arguments; /* without the image */
    bool image_is_optional;
    const struct option *options[MAX_OPTIONS]; /* those that are unused are NULL */
    bool (*run)(struct job *job, struct error *error);
};

extern const struct command ls_command, cat_command, extract_command, find_command, stat_command,
    df_command, dump_command, diff_command, check_command, log_command, mkfs_command, put_command,
    mkdir_command, touch_command, rm_command, mv_command, ln_command, restore_command,
    clean_command;

/* These are front ends in folders of their own: map/, shell/, http/ and grade/. */
extern const struct command map_command, shell_command, serve_command, grade_command;

/* Fails with FAULT and an empty message, for when the user has been told all there is to say. */
static inline bool fail_silently(enum fault fault, struct error *error) {
    return FAIL(error, fault, "%s", "");
}

/* ---- arguments.c ---- */

/* Fills in JOB from WORDS, which follow the command's name and end with NULL. As getopt does, it
 * moves the arguments to the front of WORDS. */
bool parse_arguments(const struct command *command, char **words, struct job *job,
                     struct error *error);

/* Returns the option that WORD names, or NULL. Of flags that share a word, as in -rf, it returns
 * the first. */
const struct option *find_option(const struct command *command, const char *word);

/* Returns whether the value of OPTION, which WORD names, is in the next word. */
bool value_is_next_word(const struct option *option, const char *word);

/* Gives JOB the option or flags in WORD, which find_option must know. NEXT is the following word,
 * or NULL. It is used only if value_is_next_word says so. */
bool read_option(const struct command *command, struct job *job, const char *word, const char *next,
                 struct error *error);

/* Fails, and says that the command NAME has no option WORD. The message suggests the nearest option
 * of COMMAND, which may be NULL, or else ends with OTHERWISE. */
bool no_such_option(const struct command *command, const char *name, const char *word,
                    const char *otherwise, struct error *error);

/* Returns the value of OPTION, or NULL if it was not given. */
const char *job_option(const struct job *job, const struct option *option);

static inline bool job_has_option(const struct job *job, const struct option *option) {
    return job_option(job, option) != NULL;
}

/* Gives JOB the OPTION, as if the user had. An earlier value is replaced. */
void job_set_option(struct job *job, const struct option *option, const char *value);

/* Parses the value of OPTION as a number from 0 to MAX. Without OPTION, NUMBER is unchanged. */
bool job_option_number(const struct job *job, const struct option *option, uint64_t max,
                       uint64_t *number, struct error *error);
void print_command_help(const struct command *command);

/* ---- job.c ---- */

/* Opens the image for reading, as --format and --at say, and sets `volume`. */
bool job_open(struct job *job, struct error *error);

/* Opens the image however damaged it is, and builds MAP. If there is no root, it rebuilds the
 * volume and maps that. If REBUILD->is_open is false even then, MAP stays zeroed. Call job_unlock
 * afterwards, so that a shell does not use a rebuilt volume again. */
bool job_map_damaged(struct job *job, bool is_strict, struct block_map *map,
                     struct rebuild *rebuild, struct error *error);

/* Opens the image for editing, begins a transaction, and sets `volume`. */
bool job_begin_edit(struct job *job, struct error *error);

/* Commits the transaction. The checkpoint's summary is VERB and WORDS, which end with NULL. */
bool job_commit(struct job *job, const char *verb, const char *const *words, struct error *error);

/* Closes the reader, and lets other processes have the image, unless some edits are unflushed. */
void job_unlock(struct job *job);

/* Closes the image, and drops the edits that are unflushed. */
void job_close(struct job *job);

/* Prints ERROR on stderr, unless its message is empty. */
void job_print_error(const struct job *job, const struct error *error);

/* From now on, the damage that the job's reporter hears of is printed on stderr. */
void job_start_printing_damage(struct job *job);

/* Prints DAMAGE as a warning, for a command that succeeds in spite of it. */
void job_warn_of_damage(const struct job *job, const struct error *damage);

/* Warns if the newest checkpoints of the open image are lost. With --at, opening it does this. */
void job_warn_of_lost_checkpoints(const struct job *job);

/* Fails if the job's reporter has heard of an error. The message counts those not printed. */
bool job_check_no_damage(const struct job *job, struct error *error);

/* ---- output.c ---- */

/* A command may print to stdout without checking each call, because a failed write is caught when
 * stdout is flushed. */

/* Sets up stdout. Call it before anything is printed. */
void output_start(void);

/* Returns whether stdout is a terminal, and NO_COLOR is not set. */
bool output_has_colour(void);

/* Returns whether print_run has stopped in the middle of a terminal's line since the last call. */
bool output_take_unfinished_line(void);

/* Fails if any write to stdout has failed since the last flush. */
bool output_flush(struct error *error);

/* Flushes stdout, and closes it. */
bool output_finish(struct error *error);

/* Prints NAME: escaped on a terminal, and unchanged elsewhere. */
void print_name(struct span name);

/* Prints WARNINGS on stderr, and clears them. */
void print_warnings(struct warnings *warnings);

/* A run_visitor that prints a file's data. FILE is the struct image_file that RUN lies in. */
bool print_run(void *file, struct span run, struct error *error);

/* A short string that is returned by value, so that `size_text(n).text` can go into a printf. */
struct short_text {
    char text[48];
};

/* Returns a size such as "1.5 MiB". */
struct short_text size_text(uint64_t bytes);

/* Returns a time such as "2025-04-15 19:00:18 UTC". */
struct short_text time_text(int64_t time);

/* ---- json.c ---- */

/* --json prints one object a line. Each of these prints one member, and the first opens the object.
 * KEY is printed as it is, so it must need no escaping. */
void json_text(const char *key, const char *text);
void json_span(const char *key, struct span text);
void json_number(const char *key, int64_t number);
void json_flag(const char *key, bool flag);

/* Prints the member "path", and "path_hex" too if PATH is not UTF-8. */
void json_path(struct span path);

/* Closes the object, and ends the line. */
void json_end(void);

/* ---- field_text.c ---- */

enum {
    PREVIEW_BYTES = 16,  /* how many bytes of a run of data are shown as text */
    HEX_BYTES_SHOWN = 8, /* how many bytes of a field are shown in hex */
};

static inline struct span field_bytes(const struct field *field) {
    return (struct span){(const char *)field->bytes, field->length};
}

/* Writes COUNT bytes in hex, as a C string. INTO needs 3 * COUNT + 1 bytes at most. */
void format_hex(char *into, const uint8_t *bytes, size_t count, bool with_spaces);

/* Returns the field's name with its index, such as "block 3" or "blocks 4 to 11". */
struct short_text field_name(const struct field *field);

/* Returns a name such as "inode 3", or only STRUCTURE if NUMBER is NO_NUMBER. */
struct short_text structure_name(const char *structure, int64_t number);

/* As struct short_text, but long enough to hold an escaped name. */
struct long_text {
    char text[2 * sizeof(struct escaped)];
};

/* Returns the field's structure and name, such as "directory entry 2 'a', inumber". */
struct long_text field_full_name(const struct field *field);

/* Returns the field's value and what that stands for, such as "040755 (directory)". */
struct long_text field_meaning(const struct field *field);

/* Returns the value of FIELD, which is one side of a struct field_change. If that side lacks the
 * field, it returns OTHERWISE, or "(none)" if that is NULL too. */
struct long_text field_value_or(const struct field *field, const char *otherwise);

/* ---- df.c ---- */

/* Returns how much of a log's segment INDEX is live, in percent. Only a free segment has 0. */
unsigned live_percent(const struct segment_usage *segments, uint32_t index);

/* Prints a table of that for all segments, if there are any. */
void print_segments(const struct segment_usage *segments);

#endif
