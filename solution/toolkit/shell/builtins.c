/* The shell's commands: those of the drive assignment's shell, those of fssim, and a few more. The
 * table is at the end. A builtin has a function here only if it differs from a command of the
 * command line. Each takes its arguments from shell->job, with paths already made absolute. */
#include "shell/shell.h"

#include <errno.h>
#include <stdio.h>
#include <strings.h>
#include <unistd.h>

enum {
    MODE_TYPE_SHIFT = 12,     /* the position of the MODE_TYPE bits in a mode */
    HELP_SUMMARY_COLUMN = 32, /* where `help` starts each summary */
};

/* ---- Mounting ---- */

/* Makes an empty fat image at PATH if nothing is there, as fssim does. */
static bool create_image_if_missing(const char *path, struct error *error) {
    struct stat status;

    if (lstat(path, &status) == 0 || errno != ENOENT)
        return true;
    struct warnings ignored = {""};
    if (!volume_make(path, &(struct mkfs_options){.format = "fat", .warnings = &ignored}, error))
        return false;
    fprintf(stderr, "parse_lfs: %s did not exist, so it is now an empty fat image.\n",
            ESCAPE_TEXT(path));
    return true;
}

/* mount FILE */
static bool run_mount(struct shell *shell, struct error *error) {
    const char *path = shell->job.arguments[0];

    if (create_image_if_missing(path, error) && shell_mount(shell, path, NULL, error))
        return true;
    if (shell->image.length > 0) {
        const struct error cause = *error;
        error_set(error, cause.fault, "%s; %s is still mounted", cause.message,
                  ESCAPE(buffer_span(&shell->image)));
    }
    return false;
}

static bool run_unmount(struct shell *shell, struct error *error) {
    (void)error;
    job_close(&shell->job);
    shell->image.length = 0;
    shell->working_directory.length = 0;
    return true;
}

/* ---- The working directory ---- */

static const char *working_directory_text(const struct shell *shell) {
    return shell->working_directory.length > 0 ? shell->working_directory.bytes : "/";
}

/* If PATH is the working directory followed by "/..", returns the parent's path without the dots.
 * Otherwise returns PATH. So "cd .." works even if the working directory has been removed. */
static struct span simplify_parent_path(const struct shell *shell, struct span path) {
    const struct span directory = buffer_span(&shell->working_directory);

    if (directory.length == 0 || path.length < directory.length)
        return path;
    if (memcmp(path.bytes, directory.bytes, directory.length) != 0)
        return path;
    const struct span rest = without_trailing_slashes(span_from(path, directory.length));
    if (!span_is(rest, "/.."))
        return path;
    return (struct span){path.bytes, directory.length - path_basename(directory).length};
}

/* Resolves PATH into RESOLVED, and fails unless it leads to a directory. */
static bool resolve_directory(struct job *job, struct span path, struct resolved_path *resolved,
                              struct error *error) {
    if (!job_open(job, error) || !path_resolve(job->volume, path, resolved, error))
        return false;
    if (!is_directory(&path_last(resolved)->inode))
        return FAIL(error, FAULT_NOT_DIRECTORY, "%s: it is not a directory", ESCAPE(path));
    return true;
}

/* Replaces the working directory with the text of RESOLVED. A failure leaves it as it was. */
static bool set_working_directory(struct shell *shell, const struct resolved_path *resolved,
                                  struct error *error) {
    struct buffer text = {0};

    if (!path_append_text(resolved, &text, error)) {
        buffer_free(&text);
        return false;
    }
    buffer_free(&shell->working_directory);
    shell->working_directory = text;
    return true;
}

/* cd [DIR] */
static bool run_cd(struct shell *shell, struct error *error) {
    const char *argument = shell->job.arguments[0];
    const struct span path =
        simplify_parent_path(shell, span_of(argument != NULL ? argument : "/"));
    struct resolved_path resolved = {0};

    bool ok = resolve_directory(&shell->job, path, &resolved, error);
    if (ok)
        ok = set_working_directory(shell, &resolved, error);
    path_free(&resolved);
    return ok;
}

static bool run_pwd(struct shell *shell, struct error *error) {
    (void)error;
    print_name(span_of(working_directory_text(shell)));
    putchar('\n');
    return true;
}

/* ---- Files ---- */

/* Parses the HOWMANY and START arguments of `display` and `overwrite`. */
static bool parse_byte_range(const struct job *job, uint64_t *count, uint64_t *start,
                             struct error *error) {
    if (!parse_number(job->arguments[1], "HOWMANY", UINT32_MAX, count, error))
        return false;
    return parse_number(job->arguments[2], "START", UINT32_MAX, start, error);
}

/* display NAME HOWMANY START, which is cat --length HOWMANY --offset START NAME. */
static bool run_display(struct shell *shell, struct error *error) {
    struct job *job = &shell->job;
    uint64_t count, start;

    job_set_option(job, find_option(&cat_command, "--length"), job->arguments[1]);
    job_set_option(job, find_option(&cat_command, "--offset"), job->arguments[2]);
    /* The numbers are checked here so that an error names the arguments, and not cat's options. */
    if (!parse_byte_range(job, &count, &start, error))
        return false;
    shell->arguments[1] = NULL;
    return cat_command.run(job, error);
}

/* Writes COUNT copies of BYTE into the file at PATH, from offset START, and commits. */
static bool write_repeated_byte(struct job *job, struct span path, char byte, size_t count,
                                uint64_t start, struct error *error) {
    char *bytes = allocate(count, 1, error);

    if (bytes == NULL)
        return false;
    memset(bytes, byte, count);
    const struct file_contents patch = {.bytes = {bytes, count}, .is_patch = true, .offset = start};
    bool ok = edit_put(job->volume, path, &patch, error);
    if (ok)
        ok = job_commit(job, "overwrite", job->arguments, error);
    free(bytes);
    return ok;
}

/* overwrite NAME HOWMANY START C. The file must exist. */
static bool run_overwrite(struct shell *shell, struct error *error) {
    struct job *job = &shell->job;
    const struct span path = span_of(job->arguments[0]);
    const struct span fill = span_of(job->arguments[3]);
    struct inode inode;
    uint64_t count, start;

    if (fill.length != 1)
        return FAIL(error, FAULT_USAGE, "C must be one byte, but '%s' is %zu", ESCAPE(fill),
                    fill.length);
    if (!parse_byte_range(job, &count, &start, error))
        return false;
    if (!job_begin_edit(job, error) || !path_find(job->volume, path, &inode, error))
        return false;
    if (count > 0 && !check_file_size(job->volume, start + count, error))
        return fail_at_path(path, error);
    return write_repeated_byte(job, path, fill.bytes[0], (size_t)count, start, error);
}

/* cp HOST PATH, which is put --new, because fssim refuses a name that is taken. */
static bool run_cp(struct shell *shell, struct error *error) {
    job_set_option(&shell->job, find_option(&put_command, "--new"), "");
    return put_command.run(&shell->job, error);
}

/* touch PATH..., which is touch -a, because fssim's touch sets the access time. */
static bool run_touch(struct shell *shell, struct error *error) {
    job_set_option(&shell->job, find_option(&touch_command, "-a"), "");
    return touch_command.run(&shell->job, error);
}

/* rmdir DIR. Unlike the Unix command, it also removes all that is in the directory. */
static bool run_rmdir(struct shell *shell, struct error *error) {
    struct job *job = &shell->job;

    if (!job_begin_edit(job, error))
        return false;
    if (!edit_remove(job->volume, span_of(job->arguments[0]), REMOVE_DIRECTORY, error))
        return false;
    return job_commit(job, "rmdir", job->arguments, error);
}

/* ---- Listings ---- */

/* What `list` builds: the path of each file in the image, to be sorted. */
struct file_list {
    struct tree tree;
    struct buffer paths;   /* one after the other, each without its first slash */
    size_t *starts;        /* node i's path is from starts[i] to starts[i + 1] in `paths` */
    struct buffer scratch; /* the path that is being added */
    struct sort_key *keys; /* one for each file */
    size_t file_count;
};

/* Returns the path of the tree's node number INDEX. CONTEXT is the struct file_list. */
static struct span listed_path(void *context, uint32_t index) {
    const struct file_list *list = context;
    const size_t start = list->starts[index];

    return (struct span){list->paths.bytes + start, list->starts[index + 1] - start};
}

/* Adds a path and a sort key to LIST for each node of its tree that is not a directory. */
static bool collect_file_paths(struct file_list *list, struct error *error) {
    struct buffer *path = &list->scratch;

    for (uint32_t i = 0; i < list->tree.count; i++) {
        const struct tree_node *node = &list->tree.nodes[i];
        if (!is_directory(&node->inode)) {
            if (!tree_path(&list->tree, node, path, error) ||
                !buffer_append(&list->paths, path->bytes + 1, path->length - 1, error))
                return false;
            list->keys[list->file_count].index = i;
            list->file_count++;
        }
        list->starts[i + 1] = list->paths.length;
    }
    return true;
}

/* Prints "PATH SIZE" for each file, in byte order of the paths. The caller frees LIST. */
static bool print_all_files(struct job *job, struct file_list *list, struct error *error) {
    if (!job_open(job, error) || !tree_build_all(&list->tree, job->volume, &job->reporter, error))
        return false;
    list->starts = allocate(list->tree.count + 1, sizeof *list->starts, error);
    if (list->starts == NULL)
        return false;
    list->keys = allocate(2 * list->tree.count, sizeof *list->keys, error); /* half is scratch */
    if (list->keys == NULL || !collect_file_paths(list, error))
        return false;

    sort_names(list->keys, list->file_count, listed_path, list);
    for (size_t i = 0; i < list->file_count; i++) {
        const uint32_t index = list->keys[i].index;
        print_name(listed_path(list, index));
        printf(" %u\n", list->tree.nodes[index].inode.size);
    }
    return true;
}

/* list, the drive assignment's listing of all files. */
static bool run_list(struct shell *shell, struct error *error) {
    struct job *job = &shell->job;
    struct file_list list = {0};

    job_start_printing_damage(job);
    const bool ok = print_all_files(job, &list, error);
    tree_close(&list.tree);
    buffer_free(&list.paths);
    buffer_free(&list.scratch);
    free(list.starts);
    free(list.keys);
    if (!ok)
        return false;
    return job_check_no_damage(job, error);
}

/* Prints one line of `ls`: the type's letter, the size, the time and the name. */
static void print_ls_line(const struct inode *inode, struct span name) {
    static const char type_letters[] = "?pc?d?b?-?l?s???"; /* as ls -l has them */
    const uint32_t type = (inode->permissions & MODE_TYPE) >> MODE_TYPE_SHIFT;

    printf("%c %10u %s ", type_letters[type], inode->size, time_text(inode->mtime).text);
    print_name(name);
    putchar('\n');
}

/* Prints a line for each entry of the directory at PATH, or one line if PATH is a file. */
static bool print_one_level(struct job *job, struct span path, struct error *error) {
    struct tree tree = {0};
    struct inode inode;

    if (!job_open(job, error) || !path_find(job->volume, path, &inode, error))
        return false;
    const bool ok = tree_build_children(&tree, job->volume, &inode, &job->reporter, error);
    if (ok) {
        if (!is_directory(&inode))
            print_ls_line(&inode, path_basename(path));
        for (const struct tree_node *node = tree_next(&tree, tree.nodes); node != NULL;
             node = tree_next(&tree, node))
            print_ls_line(&node->inode, tree_name(&tree, node));
    }
    tree_close(&tree);
    return ok;
}

/* ls [DIR], fssim's listing of one directory. With -R or --json, it is the command line's ls. */
static bool run_ls(struct shell *shell, struct error *error) {
    struct job *job = &shell->job;
    const char *path =
        job->arguments[0] != NULL ? job->arguments[0] : working_directory_text(shell);
    const bool is_recursive = job_option(job, find_option(&ls_command, "-R")) != NULL;

    if (is_recursive || job_has_option(job, &json_option)) {
        shell->arguments[0] = path;
        shell->arguments[1] = NULL;
        return ls_command.run(job, error);
    }
    job_start_printing_damage(job);
    if (!print_one_level(job, span_of(path), error))
        return false;
    return job_check_no_damage(job, error);
}

/* ---- The shell itself ---- */

static bool run_clear(struct shell *shell, struct error *error) {
    (void)shell;
    (void)error;
    if (isatty(STDOUT_FILENO))
        fputs(CLEAR_SCREEN, stdout);
    return true;
}

static bool run_help(struct shell *shell, struct error *error) {
    (void)shell;
    (void)error;
    for (size_t i = 0; builtin_at(i) != NULL; i++) {
        const struct builtin *builtin = builtin_at(i);
        const int width = printf("%s %s", builtin->name, builtin->usage);
        printf("%*s%s\n", HELP_SUMMARY_COLUMN - width, "", builtin->summary);
    }
    return true;
}

static bool run_exit(struct shell *shell, struct error *error) {
    (void)error;
    shell->should_exit = true;
    return true;
}

/* ---- The table ---- */

/* In the order that `help` lists them. */
static const struct builtin builtins[] = {
    {.name = "mount",
     .usage = "FILE",
     .summary = "Use an image; a missing one is made as fat",
     .min_arguments = 1,
     .max_arguments = 1,
     .needs_no_image = true,
     .flushes_first = true,
     .run = run_mount},
    {.name = "unmount",
     .usage = "",
     .summary = "Save, and let go of the image",
     .flushes_first = true,
     .run = run_unmount},
    {.name = "import",
     .usage = "HOST NAME",
     .summary = "Copy in a host file or directory",
     .min_arguments = 2,
     .max_arguments = 2,
     .is_silent_edit = true,
     .takes_host_path = true,
     .command = &put_command},
    {.name = "cp",
     .usage = "HOST PATH",
     .summary = "The same, to a PATH that must be new",
     .min_arguments = 2,
     .max_arguments = 2,
     .is_silent_edit = true,
     .takes_host_path = true,
     .run = run_cp},
    {.name = "cat",
     .usage = "NAME...",
     .summary = "Print the bytes of files",
     .min_arguments = 1,
     .max_arguments = UNLIMITED_ARGUMENTS,
     .command = &cat_command},
    {.name = "display",
     .usage = "NAME HOWMANY START",
     .summary = "Print HOWMANY bytes from byte START",
     .min_arguments = 3,
     .max_arguments = 3,
     .run = run_display},
    {.name = "overwrite",
     .usage = "NAME HOWMANY START C",
     .summary = "Write HOWMANY copies of C from byte START",
     .min_arguments = 4,
     .max_arguments = 4,
     .is_silent_edit = true,
     .run = run_overwrite},
    {.name = "touch",
     .usage = "PATH...",
     .summary = "Make files, or set their times (fat: access)",
     .min_arguments = 1,
     .max_arguments = UNLIMITED_ARGUMENTS,
     .is_silent_edit = true,
     .run = run_touch},
    {.name = "mkdir",
     .usage = "[-p] DIR...",
     .summary = "Make directories",
     .min_arguments = 1,
     .max_arguments = UNLIMITED_ARGUMENTS,
     .is_silent_edit = true,
     .command = &mkdir_command},
    {.name = "mv",
     .usage = "OLD NEW",
     .summary = "Move or rename",
     .min_arguments = 2,
     .max_arguments = 2,
     .is_silent_edit = true,
     .takes_two_paths = true,
     .command = &mv_command},
    {.name = "ln",
     .usage = "OLD NEW",
     .summary = "Give a file a second name",
     .min_arguments = 2,
     .max_arguments = 2,
     .is_silent_edit = true,
     .takes_two_paths = true,
     .command = &ln_command},
    {.name = "remove",
     .usage = "NAME",
     .summary = "Remove a file",
     .min_arguments = 1,
     .max_arguments = 1,
     .is_silent_edit = true,
     .command = &rm_command},
    {.name = "rm",
     .usage = "[-r] [-f] PATH...",
     .summary = "Remove files, or with -r directories",
     .min_arguments = 1,
     .max_arguments = UNLIMITED_ARGUMENTS,
     .is_silent_edit = true,
     .command = &rm_command},
    {.name = "rmdir",
     .usage = "DIR",
     .summary = "Remove a directory and all that is in it",
     .min_arguments = 1,
     .max_arguments = 1,
     .is_silent_edit = true,
     .run = run_rmdir},
    {.name = "list", .usage = "", .summary = "Print each file's name and size", .run = run_list},
    {.name = "ls",
     .usage = "[-R] [DIR]",
     .summary = "Print one level: mark, size, time, name",
     .max_arguments = 1,
     .command = &ls_command,
     .run = run_ls},
    {.name = "cd",
     .usage = "[DIR]",
     .summary = "Make paths start at DIR, or at the root",
     .max_arguments = 1,
     .run = run_cd},
    {.name = "pwd", .usage = "", .summary = "Print where paths start", .run = run_pwd},
    {.name = "find",
     .usage = "DIR NAME",
     .summary = "Print the paths with that name, or glob",
     .min_arguments = 2,
     .max_arguments = 2,
     .command = &find_command},
    {.name = "stat",
     .usage = "PATH",
     .summary = "Show an inode, and the way to it",
     .min_arguments = 1,
     .max_arguments = 1,
     .flushes_if_needed = true,
     .command = &stat_command},
    {.name = "df",
     .usage = "",
     .summary = "Count files and space",
     .flushes_first = true,
     .command = &df_command},
    {.name = "map",
     .usage = "[--svg | --html] [PATH]",
     .summary = "Draw the image",
     .max_arguments = 1,
     .flushes_first = true,
     .command = &map_command},
    {.name = "dump",
     .usage = "[PATH]",
     .summary = "Name and decode the image's bytes",
     .max_arguments = 1,
     .flushes_first = true,
     .command = &dump_command},
    {.name = "check",
     .usage = "[--repair]",
     .summary = "Report every inconsistency",
     .flushes_first = true,
     .command = &check_command},
    {.name = "log",
     .usage = "[PATH]",
     .summary = "List the checkpoints",
     .max_arguments = 1,
     .flushes_first = true,
     .command = &log_command},
    {.name = "clean",
     .usage = "",
     .summary = "Reclaim a log's dead space",
     .flushes_first = true,
     .command = &clean_command},
    {.name = "sync", .usage = "", .summary = "Save a drive's buffer now", .flushes_first = true},
    {.name = "clear",
     .usage = "",
     .summary = "Clear the screen",
     .needs_no_image = true,
     .run = run_clear},
    {.name = "help",
     .usage = "",
     .summary = "Show this list",
     .needs_no_image = true,
     .run = run_help},
    {.name = "exit",
     .usage = "",
     .summary = "Save and leave",
     .needs_no_image = true,
     .run = run_exit},
    {.name = "quit",
     .usage = "",
     .summary = "The same as exit",
     .needs_no_image = true,
     .run = run_exit},
    {.name = "sai",
     .usage = "",
     .summary = "The same as exit",
     .needs_no_image = true,
     .run = run_exit},
};

const struct builtin *builtin_at(size_t index) {
    return index < COUNT_OF(builtins) ? &builtins[index] : NULL;
}

/* Looks NAME up, ignoring case. If it is unknown, ERROR suggests the nearest name. */
const struct builtin *find_builtin(const char *name, struct error *error) {
    for (size_t i = 0; i < COUNT_OF(builtins); i++)
        if (strcasecmp(builtins[i].name, name) == 0)
            return &builtins[i];

    struct suggestion nearest = {.typed = span_of(name)};
    for (size_t i = 0; i < COUNT_OF(builtins); i++)
        suggestion_consider(&nearest, builtins[i].name);
    error_set(error, FAULT_USAGE, "there is no command '%s'", ESCAPE_TEXT(name));
    suggestion_append(&nearest, "; 'help' lists them", error);
    return NULL;
}
