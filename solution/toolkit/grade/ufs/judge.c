/* Three judges, as a user would call them: check, diff, and diff --layout. */
#include "cli/cli.h"
#include "grade/ufs/ufs.h"

#include <inttypes.h>
#include <unistd.h>

enum { MAX_LINES = 4 }; /* from each judge */

struct remarks {
    struct buffer text;
    uint32_t count;
};

struct exhibit {
    struct volume *volume;
    bool is_open;
    struct diff_operand side;
    struct layout layout;
};

struct court {
    const struct test_case *test;
    struct exhibit expected, got;
    struct remarks damage, paths, fields;
    struct remarks excused; /* fields that may differ, but can explain another fault */
};

/* Returns where to put the rest of the line, or NULL if there are enough. */
static struct buffer *remark(struct remarks *remarks, const char *judge, struct span path) {
    if (remarks->count++ >= MAX_LINES)
        return NULL;
    buffer_printf(&remarks->text, "%s: %s%s", judge, ESCAPE(path), path.length > 0 ? ": " : "");
    return &remarks->text;
}

/* A warning counts too: it is for a leak, and the image had none. */
static void note_damage(void *context, const struct finding *finding) {
    struct buffer *line = remark(context, "check", finding->path);
    const char *message = finding->damage->message, *advice = strstr(message, "; 'parse_lfs");

    if (line != NULL)
        buffer_printf(line, "%.*s\n",
                      (int)(advice != NULL ? (size_t)(advice - message) : strlen(message)),
                      message);
}

static bool note_path(void *context, const struct path_change *change, struct error *error) {
    struct court *court = context;
    struct exhibit *holder = change->new != NULL ? &court->got : &court->expected;
    struct buffer path = {0};

    if (!tree_path(&holder->side.tree, change->new != NULL ? change->new : change->old, &path,
                   error))
        return false;
    struct buffer *line = remark(&court->paths, "tree", buffer_span(&path));
    buffer_free(&path);
    if (line == NULL)
        return true;
    if (change->old == NULL || change->new == NULL)
        buffer_printf(line, change->new == NULL ? "is missing\n" : "should not be there\n");
    else if (change->aspects & ASPECT_TYPE)
        buffer_printf(line, "expected a %s\n", type_name(change->old->inode.permissions));
    else if (change->aspects & ASPECT_SIZE)
        buffer_printf(line, "expected size %u, got %u\n", change->old->inode.size,
                      change->new->inode.size);
    else
        buffer_printf(line, "its contents differ from byte %u\n", change->first_byte);
    return true;
}

static bool is_of_directory(const struct court *court, const struct field *field) {
    const struct layout *layout = &court->expected.layout;
    const int32_t owner = strcmp(field->heading.structure, "inode") == 0
                              ? owner_with_inumber(layout, (uint32_t)field->heading.number)
                              : NO_OWNER;

    return strcmp(field->heading.structure, "directory entry") == 0 ||
           (owner != NO_OWNER && is_directory(&layout->owners[owner].node->inode));
}

static bool note_field(void *context, const struct field_change *change, struct error *error) {
    struct court *court = context;
    const struct field *field = change->new != NULL ? change->new : change->old;
    /* Of an inode that one side lacks, its bit or its entry says enough. */
    const bool is_lone = strcmp(field->heading.structure, "inode") == 0 &&
                         (change->old == NULL || change->new == NULL);
    const bool is_excused =
        is_lone || (court->test->may_vary_directories && is_of_directory(court, field));
    struct buffer *line =
        remark(is_excused ? &court->excused : &court->fields, "field", change->path);

    (void)error;
    if (line != NULL)
        buffer_printf(line, "%s: expected %s, got %s\n", field_place(field).text,
                      value_or(change->old, field->absent_text).text,
                      value_or(change->new, field->absent_text).text);
    return true;
}

static bool open_exhibit(struct exhibit *exhibit, const char *path, struct reporter *reporter,
                         struct error *error) {
    const struct open_options how = {.format = "ufs", .reporter = reporter, .is_nonblocking = true};
    const struct check_options options = {.reporter = reporter, .is_strict = true};
    struct block_map block_map = {0};

    exhibit->volume = volume_open_damaged(path, &how, &exhibit->is_open, error);
    const bool is_whole = exhibit->volume != NULL && exhibit->is_open &&
                          block_map_build(&block_map, exhibit->volume, &options, error);
    block_map_free(&block_map);
    if (!is_whole && error->fault == FAULT_SYSTEM)
        return false;
    if (!is_whole)
        report_error(reporter, error);
    if (exhibit->volume == NULL || !exhibit->is_open)
        return true;
    /* The damage has all been reported by now. */
    return operand_from_volume(&exhibit->side, exhibit->volume, NULL, NULL, error) ||
           error->fault == FAULT_DAMAGED;
}

static bool compare_exhibits(struct court *court, struct error *error) {
    struct exhibit *a = &court->expected, *b = &court->got;

    if (a->volume == NULL || b->volume == NULL)
        return true;
    a->layout.orphans.search = b->layout.orphans.search = ORPHANS_AS_MARKED;
    return layout_start(&a->layout, a->volume, b->is_open ? &a->side.tree : NULL, error) &&
           layout_start(&b->layout, b->volume, b->is_open ? &b->side.tree : NULL, error) &&
           compare_layouts(&a->layout, &b->layout, note_field, court, error) &&
           (b->side.first_child == NULL ||
            compare_trees(&(struct tree_comparison){&a->side, &b->side, false, note_path, court},
                          error));
}

static void close_exhibit(struct exhibit *exhibit) {
    layout_free(&exhibit->layout);
    operand_free(&exhibit->side);
    volume_close(exhibit->volume);
}

static void add_remarks(struct buffer *faults, const struct remarks *remarks) {
    buffer_add_buffer(faults, &remarks->text);
    if (remarks->count > MAX_LINES)
        buffer_printf(faults, "(and %u more)\n", remarks->count - MAX_LINES);
}

/* Fields come first, as they are nearest to the line of code. */
static void sum_up(const struct court *court, struct buffer *faults) {
    if (court->fields.count + court->damage.count + court->paths.count == 0)
        return;
    add_remarks(faults, court->fields.count > 0 ? &court->fields : &court->excused);
    add_remarks(faults, &court->damage);
    add_remarks(faults, &court->paths);
}

bool judge_image(const struct test_case *test, const char *expected, const char *got,
                 struct buffer *faults, struct error *error) {
    struct court court = {.test = test};
    struct reporter reporter = {.emit = note_damage, .context = &court.damage};
    struct stat status;

    if (lstat(got, &status) != 0 || !S_ISREG(status.st_mode) || access(got, R_OK) != 0) {
        buffer_printf(faults, "The image is gone, or can no longer be read.\n");
        return true;
    }
    if ((uint64_t)status.st_size != test->image.length) {
        buffer_printf(faults,
                      "The image had %zu bytes, and now has %" PRIu64 ": a write went astray.\n",
                      test->image.length, (uint64_t)status.st_size);
        return true;
    }
    const bool ok = open_exhibit(&court.expected, expected, &reporter, error) &&
                    open_exhibit(&court.got, got, &reporter, error) &&
                    compare_exhibits(&court, error);
    sum_up(&court, faults);
    close_exhibit(&court.expected);
    close_exhibit(&court.got);
    buffer_free(&court.damage.text);
    buffer_free(&court.paths.text);
    buffer_free(&court.fields.text);
    buffer_free(&court.excused.text);
    return ok;
}
