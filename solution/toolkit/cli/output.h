/* Standard output. A command may print freely: a failed write is caught when it is flushed. */
#ifndef COMMANDS_OUTPUT_H
#define COMMANDS_OUTPUT_H

#include "util/text.h"

#include <stdio.h>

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
void print_notices(struct notices *notices);

/* A run_visitor that prints file data. FILE is the struct image_file that holds it. */
bool print_run(void *file, struct span run, struct error *error);

/* Sizes and times as people read them: "1.5 MiB", "2025-04-15 19:00:18 UTC". */
struct words {
    char text[48];
};
struct words size_text(uint64_t bytes);
struct words time_text(int64_t time);

#endif
