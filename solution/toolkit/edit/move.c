/* Giving a file another name, in place of its own or beside it. */
#include "edit/edit.h"
#include "inspect/inspect.h"

struct move {
    struct resolved_path from, to;
    struct buffer target; /* the new path, without "." or ".." */
    struct buffer source;
};

/* As in Unix, moving to a directory means moving into it. */
static bool name_target(struct volume *volume, struct move *move, struct span to,
                        struct error *error) {
    const struct component *source = path_last(&move->from);

    if (!edit_resolve(volume, to, &move->to, error) || !path_text(&move->to, &move->target, error))
        return false;
    struct span name = move->to.missing;
    if (name.length > 0 && to.bytes[to.length - 1] == '/' && !is_directory(&source->inode))
        return FAIL(error, FAULT_NOT_DIRECTORY, "%s: no such directory", ESCAPE(to));
    if (name.length == 0 && is_directory(&path_last(&move->to)->inode))
        name = source->entry.name;
    return name.length == 0 || (buffer_append(&move->target, "/", 1, error) &&
                                buffer_append(&move->target, name.bytes, name.length, error));
}

/* Removes what is at the target, if it may be replaced. */
static bool clear_target(struct volume *volume, struct move *move, struct error *error) {
    const struct inode *source = &path_last(&move->from)->inode,
                       *occupant = &path_last(&move->to)->inode;
    const bool is_taken = move->to.missing.length == 0;

    if (is_taken && occupant->inumber == source->inumber)
        return FAIL(error, FAULT_REFUSED, "it is the same file");
    for (size_t i = 0; i < move->to.count; i++)
        if (move->to.components[i].inode.inumber == source->inumber)
            return FAIL(error, FAULT_REFUSED, "a directory cannot move into itself");
    if (!is_taken)
        return check_storable(volume->format, move->to.missing, source->permissions, 0, error);
    if (is_directory(occupant) != is_directory(source))
        return FAIL(error, FAULT_REFUSED, "a file and a directory cannot replace each other");
    return edit_unlink(volume, &move->to, REMOVE_FILE_OR_EMPTY, error);
}

/* Clearing the target shifts entries, so both paths are resolved again after it. */
static bool carry_out(struct volume *volume, struct move *move, struct error *error) {
    const struct span target = buffer_span(&move->target);

    if (!path_text(&move->from, &move->source, error) ||
        !edit_resolve(volume, target, &move->to, error))
        return false;
    if (!clear_target(volume, move, error))
        return fail_at_path(target, error);
    if (!path_resolve(volume, buffer_span(&move->source), &move->from, error) ||
        !edit_resolve(volume, target, &move->to, error))
        return false;
    const struct component *source = path_last(&move->from);
    return volume->format->edit->move(volume, &source[-1].inode, &source->entry,
                                      &path_last(&move->to)->inode, move->to.missing, error) ||
           fail_at_path(target, error);
}

static void move_free(struct move *move) {
    path_free(&move->from);
    path_free(&move->to);
    buffer_free(&move->target);
    buffer_free(&move->source);
}

bool edit_move(struct volume *volume, struct span from, struct span to, struct error *error) {
    struct move move = {0};
    const bool ok = edit_find_entry(volume, from, &move.from, error) &&
                    name_target(volume, &move, to, error) && carry_out(volume, &move, error);
    move_free(&move);
    return ok;
}

static bool add_link(struct volume *volume, struct move *move, struct error *error) {
    const struct span target = buffer_span(&move->target);
    const struct inode *file = &path_last(&move->from)->inode;

    if (!edit_resolve(volume, target, &move->to, error))
        return false;
    writer_note_hard_link(volume->writer);
    return ((move->to.missing.length > 0 || FAIL(error, FAULT_REFUSED, "it exists already")) &&
            check_storable(volume->format, move->to.missing, file->permissions, 0, error) &&
            volume->format->edit->link(volume, &path_last(&move->to)->inode, move->to.missing, file,
                                       error)) ||
           fail_at_path(target, error);
}

bool edit_link(struct volume *volume, struct span from, struct span to, struct error *error) {
    struct move move = {0};

    if (!volume->format->features->has_links)
        return FAIL(error, FAULT_REFUSED, "the %s format has no links: a file has just one name",
                    volume->format->name);
    const bool ok =
        path_resolve(volume, from, &move.from, error) &&
        path_last(&move.from)->health == INODE_SOUND &&
        (!is_directory(&path_last(&move.from)->inode) ||
         FAIL(error, FAULT_REFUSED, "%s: a directory cannot have a second name", ESCAPE(from))) &&
        name_target(volume, &move, to, error) && add_link(volume, &move, error);
    move_free(&move);
    return ok;
}
