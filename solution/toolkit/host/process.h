/* Running another program, which may hang, crash or flood. This is no sandbox. */
#ifndef STORAGE_PROCESS_H
#define STORAGE_PROCESS_H

#include "util/text.h"

enum ending {
    ENDED_ITSELF,    /* `number` is its exit status */
    ENDED_BY_SIGNAL, /* `number` is the signal */
    ENDED_LATE,
    ENDED_FLOODING,
    NEVER_STARTED, /* `number` is the errno */
};

/* Zero it, and set the first two. Always call process_free. */
struct process {
    uint64_t most_ms;
    size_t most_output; /* for each stream */

    enum ending ending;
    int number;
    struct buffer out, err;
};

/* Call once, in a process of its own: it changes limits and signals for good. */
void process_prepare(void);

/* WORDS are a path, the arguments and NULL. Runs that in the current directory, with an empty
 * stdin, in a new process group, and then ends that group. Fails only for trouble of our own, or an
 * interrupt. */
bool process_run(struct process *process, const char *const *words, struct error *error);
void process_free(struct process *process);

/* Sets FOUND to PATH as seen from the root, with its links as they are. */
bool absolute_path(const char *path, struct buffer *found, struct error *error);
/* The same for the program NAME in $PATH. FOUND is left empty if there is none. */
bool find_in_path(const char *name, struct buffer *found, struct error *error);

#endif
