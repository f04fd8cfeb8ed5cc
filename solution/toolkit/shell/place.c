/* The current directory. It is only a path, so whatever happens to the image, it stays a name. */
#include "shell/shell.h"

bool is_image_path(const struct verb *verb, size_t index) {
    if (index == 0)
        return !(verb->traits & (TAKES_HOST | NO_IMAGE));
    return index < verb->most &&
           (verb->most == ANY_NUMBER || (verb->traits & (TAKES_HOST | TWO_PATHS)));
}

bool append_from_root(const struct shell *shell, struct span path, struct buffer *into,
                      struct error *error) {
    const struct buffer *place = &shell->place;
    const bool is_relative = place->length > 0 && path.length > 0 && path.bytes[0] != '/';

    return (!is_relative || (buffer_append(into, place->bytes, place->length, error) &&
                             buffer_append(into, "/", 1, error))) &&
           buffer_append(into, path.bytes, path.length, error);
}

/* In "cp HOST .", the dot means what a slash at the end does. */
static bool wants_slash(const struct verb *verb, struct span path) {
    return (verb->traits & TAKES_HOST) &&
           (span_is(path_basename(path), ".") || span_is(path_basename(path), ".."));
}

bool place_arguments(struct shell *shell, const struct verb *verb, struct error *error) {
    struct buffer *paths = &shell->paths;

    paths->length = 0;
    for (size_t i = 0; shell->arguments[i] != NULL; i++) {
        const struct span path = span_of(shell->arguments[i]);
        if (is_image_path(verb, i) &&
            !(append_from_root(shell, path, paths, error) &&
              (!wants_slash(verb, path) || buffer_append(paths, "/", 1, error)) &&
              buffer_append(paths, "", 1, error)))
            return false;
    }
    for (size_t i = 0, at = 0; shell->arguments[i] != NULL; i++) {
        if (!is_image_path(verb, i))
            continue;
        shell->arguments[i] = paths->bytes + at;
        at += strlen(paths->bytes + at) + 1;
    }
    return true;
}

const char *place_of(const struct shell *shell) {
    return shell->place.length > 0 ? shell->place.bytes : "/";
}

/* "cd .." must work even if the current directory was removed. */
static struct span parent_if_asked(const struct shell *shell, struct span path) {
    const struct span place = buffer_span(&shell->place);

    if (place.length == 0 || path.length < place.length ||
        memcmp(path.bytes, place.bytes, place.length) != 0 ||
        !span_is(without_trailing_slashes(span_from(path, place.length)), "/.."))
        return path;
    return (struct span){path.bytes, place.length - path_basename(place).length};
}

bool run_cd(struct shell *shell, struct error *error) {
    struct job *job = &shell->job;
    const struct span path =
        parent_if_asked(shell, span_of(job->arguments[0] != NULL ? job->arguments[0] : "/"));
    struct resolved_path trail = {0};
    struct buffer place = {0};
    const bool ok = job_open(job, error) && path_resolve(job->volume, path, &trail, error) &&
                    (is_directory(&path_last(&trail)->inode) ||
                     FAIL(error, FAULT_NOT_DIRECTORY, "%s: it is not a directory", ESCAPE(path))) &&
                    path_text(&trail, &place, error);

    buffer_free(ok ? &shell->place : &place);
    if (ok)
        shell->place = place;
    path_free(&trail);
    return ok;
}

bool run_pwd(struct shell *shell, struct error *error) {
    (void)error;
    print_name(span_of(place_of(shell)));
    putchar('\n');
    return true;
}
