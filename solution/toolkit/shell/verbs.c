#include "shell/internal.h"

#include <errno.h>
#include <stdio.h>
#include <strings.h>
#include <unistd.h>

static bool read_range(const struct job *job, uint64_t *count, uint64_t *start,
                       struct error *error) {
    return parse_number(job->arguments[1], "HOWMANY", UINT32_MAX, count, error) &&
           parse_number(job->arguments[2], "START", UINT32_MAX, start, error);
}

static bool run_display(struct shell *shell, struct error *error) {
    struct job *job = &shell->job;
    uint64_t count, start;

    job_set(job, find_option(&cat_command, "--length"), job->arguments[1]);
    job_set(job, find_option(&cat_command, "--offset"), job->arguments[2]);
    if (!read_range(job, &count, &start, error))
        return false;
    shell->arguments[1] = NULL;
    return cat_command.run(job, error);
}

static bool run_overwrite(struct shell *shell, struct error *error) {
    struct job *job = &shell->job;
    const struct span path = span_of(job->arguments[0]), fill = span_of(job->arguments[3]);
    struct file_contents content = {.is_patch = true};
    struct inode node;
    uint64_t count;

    if (fill.length != 1)
        return FAIL(error, FAULT_USAGE, "C must be one byte, but '%s' is %zu", ESCAPE(fill),
                    fill.length);
    if (!read_range(job, &count, &content.offset, error) || !job_edit(job, error) ||
        !path_find(job->volume, path, &node, error))
        return false;
    if (count > 0 && !check_size(job->volume, content.offset + count, error))
        return fail_at_path(path, error);
    char *bytes = allocate((size_t)count, 1, error);
    if (bytes == NULL)
        return false;
    content.bytes = (struct span){memset(bytes, fill.bytes[0], (size_t)count), (size_t)count};
    const bool ok = edit_put(job->volume, path, &content, error) &&
                    job_commit(job, "overwrite", job->arguments, error);
    free(bytes);
    return ok;
}

static bool run_rmdir(struct shell *shell, struct error *error) {
    struct job *job = &shell->job;
    return job_edit(job, error) &&
           edit_remove(job->volume, span_of(job->arguments[0]), REMOVE_DIRECTORY, error) &&
           job_commit(job, "rmdir", job->arguments, error);
}

static bool run_touch(struct shell *shell, struct error *error) {
    job_set(&shell->job, find_option(&touch_command, "-a"), "");
    return touch_command.run(&shell->job, error);
}

static bool make_if_missing(const char *path, struct error *error) {
    struct stat status;

    if (lstat(path, &status) != 0 && errno == ENOENT) {
        if (!volume_make(
                path, &(struct mkfs_options){.format = "fat", .warnings = &(struct warnings){""}},
                error))
            return false;
        fprintf(stderr, "parse_lfs: %s did not exist, so it is now an empty fat image.\n",
                ESCAPE_TEXT(path));
    }
    return true;
}

static bool run_mount(struct shell *shell, struct error *error) {
    const char *path = shell->job.arguments[0];

    if (make_if_missing(path, error) && shell_mount(shell, path, NULL, error))
        return true;
    if (shell->image.length > 0) {
        const struct error cause = *error;
        error_set(error, cause.fault, "%s; %s is still mounted", cause.message,
                  ESCAPE(buffer_span(&shell->image)));
    }
    return false;
}

/* In fssim a name that is taken is a mistake. */
static bool run_cp(struct shell *shell, struct error *error) {
    job_set(&shell->job, find_option(&put_command, "--new"), "");
    return put_command.run(&shell->job, error);
}

static bool run_unmount(struct shell *shell, struct error *error) {
    (void)error;
    job_close(&shell->job);
    shell->image.length = shell->place.length = 0;
    return true;
}

static bool run_clear(struct shell *shell, struct error *error) {
    (void)shell, (void)error;
    if (isatty(STDOUT_FILENO))
        fputs(CLEAR_SCREEN, stdout);
    return true;
}

static bool run_exit(struct shell *shell, struct error *error) {
    (void)error;
    return shell->is_done = true;
}

static bool run_help(struct shell *shell, struct error *error);

static const struct verb verbs[] = {
    {"mount", "FILE", "Use an image; a missing one is made as fat", 1, 1, NO_IMAGE | SAVES_FIRST,
     NULL, run_mount},
    {"unmount", "", "Save, and let go of the image", 0, 0, SAVES_FIRST, NULL, run_unmount},
    {"import", "HOST NAME", "Copy in a host file or directory", 2, 2, EDITS | TAKES_HOST,
     &put_command, NULL},
    {"cp", "HOST PATH", "The same, to a PATH that must be new", 2, 2, EDITS | TAKES_HOST, NULL,
     run_cp},
    {"cat", "NAME...", "Print the bytes of files", 1, ANY_NUMBER, 0, &cat_command, NULL},
    {"display", "NAME HOWMANY START", "Print HOWMANY bytes from byte START", 3, 3, 0, NULL,
     run_display},
    {"overwrite", "NAME HOWMANY START C", "Write HOWMANY copies of C from byte START", 4, 4, EDITS,
     NULL, run_overwrite},
    {"touch", "PATH...", "Make files, or set their times (fat: access)", 1, ANY_NUMBER, EDITS, NULL,
     run_touch},
    {"mkdir", "[-p] DIR...", "Make directories", 1, ANY_NUMBER, EDITS, &mkdir_command, NULL},
    {"mv", "OLD NEW", "Move or rename", 2, 2, EDITS | TWO_PATHS, &mv_command, NULL},
    {"ln", "OLD NEW", "Give a file a second name", 2, 2, EDITS | TWO_PATHS, &ln_command, NULL},
    {"remove", "NAME", "Remove a file", 1, 1, EDITS, &rm_command, NULL},
    {"rm", "[-r] [-f] PATH...", "Remove files, or with -r directories", 1, ANY_NUMBER, EDITS,
     &rm_command, NULL},
    {"rmdir", "DIR", "Remove a directory and all that is in it", 1, 1, EDITS, NULL, run_rmdir},
    {"list", "", "Print each file's name and size", 0, 0, 0, NULL, run_list},
    {"ls", "[-R] [DIR]", "Print one level: mark, size, time, name", 0, 1, 0, &ls_command, run_ls},
    {"cd", "[DIR]", "Make paths start at DIR, or at the root", 0, 1, 0, NULL, run_cd},
    {"pwd", "", "Print where paths start", 0, 0, 0, NULL, run_pwd},
    {"find", "DIR NAME", "Print the paths with that name, or glob", 2, 2, 0, &find_command, NULL},
    {"stat", "PATH", "Show an inode, and the way to it", 1, 1, SAVES_FIRST, &stat_command, NULL},
    {"df", "", "Count files and space", 0, 0, SAVES_FIRST, &df_command, NULL},
    {"map", "[--svg | --html] [PATH]", "Draw the image", 0, 1, SAVES_FIRST, &map_command, NULL},
    {"dump", "[PATH]", "Name and decode the image's bytes", 0, 1, SAVES_FIRST, &dump_command, NULL},
    {"check", "[--repair]", "Report every inconsistency", 0, 0, SAVES_FIRST, &check_command, NULL},
    {"log", "[PATH]", "List the checkpoints", 0, 1, SAVES_FIRST, &log_command, NULL},
    {"clean", "", "Reclaim a log's dead space", 0, 0, SAVES_FIRST, &clean_command, NULL},
    {"sync", "", "Save a drive's buffer now", 0, 0, SAVES_FIRST, NULL, NULL},
    {"clear", "", "Clear the screen", 0, 0, NO_IMAGE, NULL, run_clear},
    {"help", "", "Show this list", 0, 0, NO_IMAGE, NULL, run_help},
    {"exit", "", "Save and leave", 0, 0, NO_IMAGE, NULL, run_exit},
    {"quit", "", "The same as exit", 0, 0, NO_IMAGE, NULL, run_exit},
    {"sai", "", "The same as exit", 0, 0, NO_IMAGE, NULL, run_exit},
};

static bool run_help(struct shell *shell, struct error *error) {
    (void)shell, (void)error;
    for (const struct verb *verb = verbs; verb < verbs + COUNT_OF(verbs); verb++) {
        const int width = printf("%s %s", verb->name, verb->usage);
        printf("%*s%s\n", 32 - width, "", verb->summary);
    }
    return true;
}

const struct verb *verb_at(size_t index) {
    return index < COUNT_OF(verbs) ? &verbs[index] : NULL;
}

const struct verb *verb_named(const char *name, struct error *error) {
    struct suggestion nearest = {.typed = span_of(name)};

    for (size_t i = 0; i < COUNT_OF(verbs); i++)
        if (strcasecmp(verbs[i].name, name) == 0)
            return &verbs[i];
    for (size_t i = 0; i < COUNT_OF(verbs); i++)
        suggestion_consider(&nearest, verbs[i].name);
    error_set(error, FAULT_USAGE, "there is no command '%s'", ESCAPE_TEXT(name));
    suggestion_append(&nearest, "; 'help' lists them", error);
    return NULL;
}
