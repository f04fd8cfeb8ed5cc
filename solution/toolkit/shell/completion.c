/* Tab completion of a builtin's name, a path in the image, or a path on the host.
 *
 * 1. Find the word before the cursor, and which argument of which builtin it is.
 * 2. Offer each name that could stand there, and keep those that start with what was typed.
 * 3. Extend the word to the longest prefix that they share. If that adds nothing, list them. */
#include "shell/shell.h"

#include <dirent.h>
#include <stdio.h>

enum { MAX_CHOICES = 200 /* that are listed */ };

/* The word that is being typed, and its place in the line. */
struct partial_word {
    struct span text;         /* up to the cursor, and without an opening quote */
    size_t start;             /* its offset in the line, or that of its quote */
    const char *builtin_name; /* the line's first word, or NULL if this is the first */
    size_t argument_index;    /* how many arguments come before it, not counting options */
};

/* The names that match a partial word. */
struct matches {
    struct span directory; /* the word up to and including its last slash */
    struct span prefix;    /* the rest of the word, which each match starts with */
    size_t count;
    struct buffer common_prefix; /* of all matches; a single directory has a slash after it */
    struct buffer *choices;      /* the first MAX_CHOICES matches, each ending in a newline */
};

/* Returns the last word of TYPED, which is the line up to the cursor, and is split in place. After
 * a space, the last word is an empty one. */
static struct partial_word find_partial_word(char *typed) {
    const char *const end = typed + strlen(typed);
    const bool ends_in_space = end > typed && end[-1] == ' ';
    struct partial_word partial = {0};
    char *rest = typed;

    for (;;) {
        struct shell_word word;
        struct error ignored;
        partial.start = (size_t)(rest - typed) + strspn(rest, " ");
        const bool has_open_quote = !shell_take_word(&rest, &word, &ignored);
        const bool touches_cursor = has_open_quote || (rest == end && !ends_in_space);

        if (word.text == NULL || touches_cursor) {
            partial.text = span_of(word.text != NULL ? word.text : "");
            return partial;
        }
        if (partial.builtin_name == NULL)
            partial.builtin_name = word.text;
        else if (word.is_quoted || word.text[0] != '-')
            partial.argument_index++;
    }
}

/* Returns whether NAME has no byte that would be escaped as \xNN. The editor shows its line as it
 * is, so other names are not offered. */
static bool is_printable_name(struct span name) {
    char piece[ESCAPED_CHAR_SIZE];

    while (name.length > 0) {
        escape_next(&name, piece);
        if (strncmp(piece, "\\x", 2) == 0)
            return false;
    }
    return true;
}

/* Cuts the common prefix down to what it shares with NAME, but not within a UTF-8 character. */
static void shorten_common_prefix(struct matches *matches, struct span name) {
    struct buffer *common = &matches->common_prefix;
    const size_t max_length = MIN(name.length, common->length);
    size_t length = 0;

    while (length < max_length && name.bytes[length] == common->bytes[length])
        length++;
    if (length < name.length) {
        while (length > matches->prefix.length && is_utf8_continuation(name.bytes[length]))
            length--;
    }
    common->length = length;
}

/* Adds NAME to MATCHES if it starts with their prefix. SUFFIX is "/" for a directory, or "". */
static void offer_name(struct matches *matches, struct span name, const char *suffix) {
    const struct span prefix = matches->prefix;

    if (name.length < prefix.length || memcmp(name.bytes, prefix.bytes, prefix.length) != 0)
        return;
    if (!is_printable_name(name))
        return;
    matches->count++;
    if (matches->count == 1) {
        buffer_add(&matches->common_prefix, name);
        buffer_add(&matches->common_prefix, span_of(suffix));
    } else {
        shorten_common_prefix(matches, name);
    }
    if (matches->count <= MAX_CHOICES) {
        buffer_add(matches->choices, name);
        buffer_add(matches->choices, span_of(matches->count < MAX_CHOICES ? suffix : "\n..."));
        buffer_add(matches->choices, span_of("\n"));
    }
}

/* Reads the entries of the image's DIRECTORY, which may be relative or empty, into TREE. PATH is
 * scratch space. The caller frees both, and unlocks the image. */
static bool read_image_directory(struct shell *shell, struct span directory, struct buffer *path,
                                 struct tree *tree, struct error *error) {
    struct job *job = &shell->job;
    const struct builtin *none;
    struct inode inode;

    /* Parsing an empty line clears the options of the last line, such as --at. */
    if (!shell_parse(shell, span_of(""), &none, error) || job->image == NULL)
        return false;
    if (!shell_append_path(shell, directory.length > 0 ? directory : span_of("."), path, error))
        return false;
    if (!job_open(job, error) || !path_find(job->volume, buffer_span(path), &inode, error))
        return false;
    return tree_build_children(tree, job->volume, &inode, &job->reporter, error);
}

/* Offers each name in the image's directory matches->directory. */
static void offer_image_names(struct shell *shell, struct matches *matches) {
    struct buffer path = {0};
    struct tree tree = {0};
    struct error ignored;

    if (read_image_directory(shell, matches->directory, &path, &tree, &ignored)) {
        for (const struct tree_node *node = tree_next(&tree, tree.nodes); node != NULL;
             node = tree_next(&tree, node))
            offer_name(matches, tree_name(&tree, node), is_directory(&node->inode) ? "/" : "");
    }
    tree_close(&tree);
    buffer_free(&path);
    job_unlock(&shell->job);
}

/* Offers each name in the host's directory matches->directory. A name that starts with a dot is
 * offered only once some of it has been typed. */
static void offer_host_names(struct matches *matches) {
    const struct span directory = matches->directory;
    char path[2 * MAX_LINE_LENGTH];
    struct dirent **entries = NULL;

    snprintf(path, sizeof path, "%.*s.", (int)directory.length, directory.bytes);
    const int count = scandir(path, &entries, NULL, alphasort);
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        if (name[0] != '.' || matches->prefix.length > 0) {
            struct stat status;
            snprintf(path, sizeof path, "%.*s%s", (int)directory.length, directory.bytes, name);
            const bool is_subdirectory = stat(path, &status) == 0 && S_ISDIR(status.st_mode);
            offer_name(matches, span_of(name), is_subdirectory ? "/" : "");
        }
        free(entries[i]);
    }
    free(entries);
}

/* Offers the kind of names that belong where WORD is: builtins, or paths of the image or host. */
static void find_matches(struct shell *shell, const struct partial_word *word,
                         struct matches *matches) {
    struct error ignored;

    if (word->builtin_name == NULL) {
        for (size_t i = 0; builtin_at(i) != NULL; i++)
            offer_name(matches, span_of(builtin_at(i)->name), "");
        return;
    }
    const struct builtin *builtin = find_builtin(word->builtin_name, &ignored);
    if (builtin == NULL || word->argument_index >= builtin->max_arguments)
        return;
    if (is_image_path_argument(builtin, word->argument_index))
        offer_image_names(shell, matches);
    else if (word->argument_index == 0)
        offer_host_names(matches);
}

/* Returns the quote that WORD needs around it to be read as one argument, or "" if none. */
static const char *quote_for(const char *word) {
    const bool starts_specially = word[0] != '\0' && strchr("-#\"'", word[0]) != NULL;

    if (!starts_specially && strchr(word, ' ') == NULL)
        return "";
    return strchr(word, '"') != NULL ? "'" : "\"";
}

/* Sets COMPLETION's text to the word, extended by the common prefix of MATCHES. A finished word
 * gets a space after it. One that needs quotes gets both, and until it is finished the cursor stays
 * inside them. Returns false if memory ran out. */
static bool write_completed_word(const struct matches *matches, struct completion *completion) {
    struct buffer word = {0};

    buffer_add(&word, matches->directory);
    buffer_add_buffer(&word, &matches->common_prefix);
    const char *quote = quote_for(buffer_text(&word));
    const bool can_continue = word.length == 0 || word.bytes[word.length - 1] == '/';
    const bool is_finished = matches->count == 1 && !can_continue;

    buffer_add(&completion->text, span_of(quote));
    buffer_add_buffer(&completion->text, &word);
    buffer_add(&completion->text, span_of(quote));
    if (is_finished)
        buffer_add(&completion->text, span_of(" "));
    else
        completion->after_cursor = strlen(quote);
    buffer_free(&word);
    return !completion->text.has_failed;
}

/* Returns where the word that starts at START ends: at CURSOR, or after its closing quote there. */
static size_t find_word_end(struct span line, size_t start, size_t cursor) {
    if (cursor == line.length)
        return cursor;
    const char first = line.bytes[start];
    const bool is_quoted = first == '"' || first == '\'';
    return is_quoted && line.bytes[cursor] == first ? cursor + 1 : cursor;
}

/* Returns the part of WORD up to and including its last slash. A builtin's name has none. */
static struct span directory_part(const struct partial_word *word) {
    const char *text = word->text.bytes;
    const char *slash = strrchr(text, '/');

    if (word->builtin_name == NULL || slash == NULL)
        return (struct span){text, 0};
    return (struct span){text, (size_t)(slash + 1 - text)};
}

/* Fills in COMPLETION for the word before CURSOR. Returns false if nothing matches that word. */
bool shell_complete(void *context, struct span line, size_t cursor, struct completion *completion) {
    char typed[MAX_LINE_LENGTH + 1];

    if (cursor >= sizeof typed)
        return false;
    snprintf(typed, sizeof typed, "%.*s", (int)cursor, line.bytes);
    const struct partial_word word = find_partial_word(typed);
    completion->start = word.start;
    completion->end = find_word_end(line, word.start, cursor);

    struct matches matches = {.directory = directory_part(&word), .choices = &completion->choices};
    matches.prefix = span_from(word.text, matches.directory.length);
    find_matches(context, &word, &matches);

    /* The choices are listed only if there are several, and the word cannot be extended. */
    if (matches.count == 1 || matches.common_prefix.length > matches.prefix.length)
        completion->choices.length = 0;
    bool ok = false;
    if (matches.count > 0 && !completion->choices.has_failed)
        ok = write_completed_word(&matches, completion);
    buffer_free(&matches.common_prefix);
    return ok;
}
