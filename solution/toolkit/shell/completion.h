/* What a word could become: a command, a path in the image, or one on the host. */
#ifndef SHELL_COMPLETION_H
#define SHELL_COMPLETION_H

#include "shell/editor.h"

/* An editor's `complete`. CONTEXT is the shell. Whatever goes wrong just leaves the word as it is.
 */
bool complete_word(void *context, struct span line, size_t cursor, struct completion *completion);

#endif
