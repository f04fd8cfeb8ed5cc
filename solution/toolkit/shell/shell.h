/* The `shell` command, which runs commands from a terminal or a script on one mounted image. Each
 * file calls only those that are listed above it.
 *
 *   shell.c        the shell's state: the mounted image, the working directory, running a builtin
 *   builtins.c     the commands that the shell understands
 *   script.c       splitting input into lines, and parsing a line into a builtin and its arguments
 *   batch.c        when the edits of several lines are flushed
 *   editor.c       editing a line on a terminal
 *   completion.c   what the Tab key offers
 *   session.c      the prompt and the main loop; it defines shell_command, which cli.h declares */
#ifndef SHELL_H
#define SHELL_H

#include "cli/cli.h"

enum { MAX_LINE_LENGTH = 16 << 10 };

/* The ANSI codes that move the cursor to the top left and erase the screen. */
#define CLEAR_SCREEN "\033[H\033[2J"

/* ---- shell.c ---- */

/* What lasts from line to line. Start it zeroed, and call shell_free afterwards. */
struct shell {
    struct job job;                  /* all lines share it, so that its volume can stay open */
    struct buffer image;             /* the mounted image's path, or empty if there is none */
    const char *format;              /* its format, or NULL to detect that */
    struct buffer working_directory; /* a path in the image; empty for the root */
    unsigned reader_uses;            /* lines since the job's reader gave its pages back */
    bool should_exit;

    /* The current line. */
    const char *arguments[MAX_LINE_LENGTH / 2 + 1]; /* these point into the next two; NULL ends */
    struct buffer line;                             /* a copy, with a NUL after each word */
    struct buffer paths;      /* the arguments that are paths in the image, as seen from the root */
    struct span comment_word; /* the first word of a comment after the command, or empty */
};

/* A command of the shell. Most are thin wrappers of a command of the command line. */
struct builtin {
    const char *name, *usage, *summary;
    unsigned min_arguments, max_arguments;
    bool needs_no_image;
    bool flushes_first; /* it shows the layout on the disk, or lets go of the image */
    bool
        flushes_if_needed; /* as that, but with nothing to flush it can go on with an open reader */
    bool is_silent_edit;   /* it changes the image and prints nothing, so its flush can wait */
    bool takes_host_path;  /* its first argument is a host path, and its second one in the image */
    bool takes_two_paths;  /* both of its arguments are paths in the image */
    const struct command *command; /* optional: the command whose options it takes */
    bool (*run)(struct shell *shell, struct error *error); /* optional: replaces command->run */
};

/* Returns whether the builtin's argument number INDEX, counted from 0, is a path in the image. */
bool is_image_path_argument(const struct builtin *builtin, size_t index);

/* Appends PATH to RESULT, after the working directory if PATH is relative. */
bool shell_append_path(const struct shell *shell, struct span path, struct buffer *result,
                       struct error *error);

/* Returns whether the first word of the parsed line's comment is a path that exists. A repair makes
 * names such as "#6", so the user may have meant it as an argument of BUILTIN. */
bool shell_comment_is_a_name(struct shell *shell, const struct builtin *builtin);

/* Runs the BUILTIN that shell_parse has just returned. If it fails, its edits are rolled back. */
bool shell_run(struct shell *shell, const struct builtin *builtin, struct error *error);

/* Flushes all commits, even those in a drive's segment buffer, and unlocks the image. */
bool shell_flush(struct shell *shell, struct error *error);

/* Makes PATH the mounted image. FORMAT may be NULL. If PATH will not open, the old image stays. */
bool shell_mount(struct shell *shell, const char *path, const char *format, struct error *error);

/* Also drops any commits that are not flushed. */
void shell_free(struct shell *shell);

/* ---- builtins.c ---- */

/* Returns the builtin with that INDEX, or NULL after the last. */
const struct builtin *builtin_at(size_t index);

/* Looks NAME up, ignoring case. If there is no such builtin, fills in ERROR and returns NULL. */
const struct builtin *find_builtin(const char *name, struct error *error);

/* ---- script.c ---- */

/* Reads lines that end in LF, CRLF or CR. Set `fd` and, if need be, the callback. Zero the rest. */
struct line_reader {
    int fd;
    void (*before_waiting)(void *context); /* optional: called before a read that would block */
    void *context;

    char bytes[2 * MAX_LINE_LENGTH + 1];
    size_t start, end; /* the range of `bytes` that has been read, but not yet returned */
    bool is_after_cr;  /* the last line ended in CR, so an LF that comes next is part of that end */
    bool is_skipping;  /* the input is in the middle of a line that was too long */
    bool is_at_eof;
};

/* Sets LINE to the next line, which lasts until the next call. A line over MAX_LINE_LENGTH may be
 * cut short, but stays over it even without a byte order mark. LINE's bytes are NULL at the end of
 * input or after an interrupt. */
bool line_reader_next(struct line_reader *reader, struct span *line, struct error *error);

struct shell_word {
    const char *text; /* without its quotes; NULL if the line has no more words */
    bool is_quoted;
};

/* Sets WORD to the first word of the C string at *REST, ends it with a NUL in place, and moves
 * *REST past it. Fails if a quote is not closed, and WORD is then all that follows the quote. */
bool shell_take_word(char **rest, struct shell_word *word, struct error *error);

/* Parses LINE: sets BUILTIN, and gives the shell's job the line's arguments and options. BUILTIN is
 * set to NULL if the line is blank or a comment. */
bool shell_parse(struct shell *shell, struct span line, const struct builtin **builtin,
                 struct error *error);

/* ---- batch.c ---- */

/* A shell, and the lines whose edits are committed but not yet flushed. batch.c opens with the
 * rules. Start it zeroed, and free `lines` afterwards. The functions print their own errors. */
struct batch {
    struct shell shell;
    struct buffer lines; /* for each line: its number as a uint64_t, its text, and a NUL */
    bool has_failed;     /* some error has been printed */
};

/* Parses and runs LINE. Its edits may be left for a later batch_flush. */
void batch_run_line(struct batch *batch, struct span line);

/* Flushes the batch, unless it is in a drive's segment buffer. Call this before printing or
 * waiting. Returns false if the flush failed, even if the lines could then be run again. */
bool batch_flush(struct batch *batch);

/* Flushes the batch, and then prints ERROR. */
void batch_report_error(struct batch *batch, const struct error *error);

/* ---- editor.c ---- */

/* Returns whether BYTE is part of a UTF-8 character, but not its first byte. */
static inline bool is_utf8_continuation(char byte) {
    return (byte & 0xc0) == 0x80;
}

/* What the Tab key does to a line. */
struct completion {
    size_t start, end;     /* the range of the line that `text` replaces */
    struct buffer text;    /* the completed word */
    size_t after_cursor;   /* how many bytes of `text` are to the right of the cursor */
    struct buffer choices; /* the names to show, if any; each ends in a newline */
};

/* A line editor. Set the first three fields, and zero the rest. Call editor_free afterwards.
 * It takes a line of any length, so that one which is too long can be refused as a whole. */
struct editor {
    const char *prompt;
    /* Fills in a zeroed COMPLETION for the word before CURSOR. Returns false if it has none. */
    bool (*complete)(void *context, struct span line, size_t cursor, struct completion *completion);
    void *context;

    struct buffer line;
    size_t cursor;           /* in bytes */
    size_t bytes_waiting;    /* how many had been typed ahead when the prompt was shown */
    size_t bytes_read;       /* how many have been read since then */
    struct buffer history;   /* the earlier lines; each ends in a NUL */
    size_t history_position; /* of the line that is shown, or the end for the new line */
    struct buffer new_line;  /* holds the new line while an earlier one is shown */
};

/* Returns whether stdin is a terminal that the editor can use. If so, it also installs the signal
 * handlers that restore the terminal's settings. */
bool editor_prepare_terminal(void);

/* Shows the prompt, lets the user edit a line, and sets LINE as line_reader_next does. Afterwards
 * the terminal has the settings that it had before. */
bool editor_read_line(struct editor *editor, struct span *line, struct error *error);

/* Returns whether the line that was just read may have been cut by the terminal. */
bool editor_may_have_lost_bytes(const struct editor *editor);
void editor_free(struct editor *editor);

/* ---- completion.c ---- */

/* An editor's `complete`, whose CONTEXT is the struct shell. On any error it just returns false. */
bool shell_complete(void *context, struct span line, size_t cursor, struct completion *completion);

#endif
