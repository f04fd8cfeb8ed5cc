#include "grade/internal.h"

static bool needs_no_quotes(char byte) {
    return (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z') ||
           (byte >= '0' && byte <= '9') || (byte != '\0' && strchr("+,-./:@_", byte) != NULL);
}

/* '...' serves for text. Anything else needs $'...', whose escapes are those of our messages. */
void add_quoted(struct buffer *line, struct span word) {
    bool is_bare = word.length > 0, is_text = true;
    char piece[ESCAPED_CHAR_SIZE];

    for (struct span rest = word; rest.length > 0;) {
        is_bare &= needs_no_quotes(rest.bytes[0]);
        escape_next(&rest, piece);
        is_text &= piece[0] != '\\';
    }
    buffer_add(line, span_of(is_bare ? "" : is_text ? "'" : "$'"));
    while (word.length > 0) {
        escape_next(&word, piece);
        buffer_add(line, span_of(piece[0] != '\'' ? piece : is_text ? "'\\''" : "\\'"));
    }
    buffer_add(line, span_of(is_bare ? "" : "'"));
}

void add_arguments(struct buffer *line, const struct test_case *test, const char *folder,
                   const char *image) {
    for (size_t i = 0; i < MAX_ARGUMENTS && test->arguments[i].kind != ARGUMENT_NONE; i++) {
        const struct argument *argument = &test->arguments[i];
        buffer_printf(line, " ");
        if (argument->kind == ARGUMENT_TEXT)
            add_quoted(line, buffer_span(&argument->text));
        else if (argument->kind == ARGUMENT_IMAGE && image != NULL)
            buffer_add(line, span_of(image));
        else
            buffer_printf(line, "%s%s%s", folder, test->definition->name,
                          argument->kind == ARGUMENT_IMAGE ? IMAGE_SUFFIX : SOURCE_SUFFIX);
    }
}
