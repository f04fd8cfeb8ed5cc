#include "shell/internal.h"

#include <dirent.h>
#include <stdio.h>

enum { MAX_CHOICES = 200 };

struct candidates {
    struct span directory, stem; /* of the word so far */
    struct buffer common;        /* what all of them start with; a directory ends in a slash */
    struct buffer *choices;
    size_t count;
    bool ok;
    struct error error;
};

/* The editor shows a line as it is, so a name that would be escaped is not offered. */
static bool can_be_typed(struct span name) {
    char piece[ESCAPED_CHAR_SIZE];

    while (name.length > 0)
        if (escape_next(&name, piece) > 1 && strncmp(piece, "\\x", 2) == 0)
            return false;
    return true;
}

static void offer(struct candidates *all, struct span name, bool is_of_directory) {
    struct buffer *common = &all->common;
    size_t same = 0;

    if (!all->ok || name.length < all->stem.length ||
        memcmp(name.bytes, all->stem.bytes, all->stem.length) != 0 || !can_be_typed(name))
        return;
    if (all->count++ == 0) {
        all->ok = buffer_set(common, name, &all->error) &&
                  buffer_append(common, "/", is_of_directory, &all->error);
    } else {
        while (same < MIN(name.length, common->length) && name.bytes[same] == common->bytes[same])
            same++;
        while (same > all->stem.length && same < name.length && (name.bytes[same] & 0xc0) == 0x80)
            same--;
        common->length = same;
    }
    const char *after = all->count == MAX_CHOICES ? "\n...\n" : is_of_directory ? "/\n" : "\n";
    all->ok = all->ok && (all->count > MAX_CHOICES ||
                          (buffer_append(all->choices, name.bytes, name.length, &all->error) &&
                           buffer_append(all->choices, after, strlen(after), &all->error)));
}

static void offer_image_names(struct shell *shell, struct candidates *all) {
    struct job *job = &shell->job;
    struct buffer path = {0};
    struct tree tree = {0};
    struct inode node;
    const struct verb *none;
    struct error *error = &all->error;

    /* An empty line clears the options of the last. */
    all->ok = shell_parse(shell, span_of(""), &none, error) && job->image != NULL &&
              append_from_root(shell, all->directory.length > 0 ? all->directory : span_of("."),
                               &path, error) &&
              job_open(job, error) && path_find(job->volume, buffer_span(&path), &node, error) &&
              tree_build_children(&tree, job->volume, &node, &job->reporter, error);
    for (const struct tree_node *item = tree.nodes;
         all->ok && (item = tree_next(&tree, item)) != NULL;)
        offer(all, tree_name(&tree, item), is_directory(&item->inode));
    tree_close(&tree);
    buffer_free(&path);
    job_unlock(job);
}

static void offer_host_names(struct candidates *all) {
    const int length = (int)all->directory.length;
    char path[2 * LINE_LIMIT];
    struct dirent **entries = NULL;
    struct stat status;

    snprintf(path, sizeof path, "%.*s.", length, all->directory.bytes);
    const int count = scandir(path, &entries, NULL, alphasort);
    for (int i = 0; i < count; free(entries[i++])) {
        const char *name = entries[i]->d_name;
        snprintf(path, sizeof path, "%.*s%s", length, all->directory.bytes, name);
        if (name[0] != '.' || all->stem.length > 0)
            offer(all, span_of(name), stat(path, &status) == 0 && S_ISDIR(status.st_mode));
    }
    free(entries);
}

/* Finds the word that TYPED ends in. Sets VERB to the first word, unless it is that, and INDEX. */
static struct span find_last_word(char *typed, size_t *start, const char **verb, size_t *index) {
    const char *const end = typed + strlen(typed);
    const bool is_after_blank = end > typed && end[-1] == ' ';
    struct error unclosed;
    struct word word;

    for (char *rest = typed;;) {
        *start = (size_t)(rest - typed) + strspn(rest, " ");
        if (!take_word(&rest, &word, &unclosed) || word.text == NULL ||
            (rest == end && !is_after_blank))
            return span_of(word.text != NULL ? word.text : "");
        if (*verb == NULL)
            *verb = word.text;
        else
            *index += word.is_quoted || word.text[0] != '-';
    }
}

static void gather(struct shell *shell, const char *name, size_t index, struct candidates *all) {
    const struct verb *verb = name != NULL ? verb_named(name, &all->error) : NULL;

    for (size_t i = 0; name == NULL && verb_at(i) != NULL; i++)
        offer(all, span_of(verb_at(i)->name), false);
    if (verb != NULL && index < verb->most && is_image_path(verb, index))
        offer_image_names(shell, all);
    else if (verb != NULL && index == 0 && verb->most > 0)
        offer_host_names(all);
}

/* A word that needs quotes gets both, and until it is whole the cursor stays inside them. */
static bool write_word(struct candidates *all, struct span line, struct completion *completion) {
    struct buffer word = {0}, *text = &completion->text;
    struct error *error = &all->error;

    if (!buffer_set(&word, all->directory, error) ||
        !buffer_append(&word, all->common.bytes, all->common.length, error)) {
        buffer_free(&word);
        return false;
    }
    const bool is_whole = all->count == 1 && word.length > 0 && word.bytes[word.length - 1] != '/';
    const bool needs_quotes = strchr(word.bytes, ' ') != NULL ||
                              (word.length > 0 && strchr("-#\"'", word.bytes[0]) != NULL);
    const char *quote = strchr(word.bytes, '"') != NULL ? "'" : "\"";

    if (completion->end < line.length && strchr("\"'", line.bytes[completion->start]) != NULL &&
        line.bytes[completion->end] == line.bytes[completion->start])
        completion->end++;
    completion->after_cursor = needs_quotes && !is_whole;
    const bool ok = buffer_append(text, quote, needs_quotes, error) &&
                    buffer_append(text, word.bytes, word.length, error) &&
                    buffer_append(text, quote, needs_quotes, error) &&
                    buffer_append(text, " ", is_whole, error);
    buffer_free(&word);
    return ok;
}

bool complete_word(void *context, struct span line, size_t cursor, struct completion *completion) {
    struct candidates all = {.choices = &completion->choices, .ok = true};
    char typed[LINE_LIMIT + 1];
    const char *verb = NULL;
    size_t index = 0;

    snprintf(typed, sizeof typed, "%.*s", (int)cursor, line.bytes);
    const struct span word = find_last_word(typed, &completion->start, &verb, &index);
    const char *slash = verb != NULL ? strrchr(word.bytes, '/') : NULL;
    completion->end = cursor;
    all.directory = (struct span){word.bytes, slash != NULL ? (size_t)(slash + 1 - word.bytes) : 0};
    all.stem = span_from(word, all.directory.length);
    gather(context, verb, index, &all);
    if (all.count == 1 || all.common.length > all.stem.length)
        completion->choices.length = 0;
    const bool ok = all.ok && all.count > 0 && write_word(&all, line, completion);
    buffer_free(&all.common);
    return ok;
}
