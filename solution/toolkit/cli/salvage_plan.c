#include "cli/internal.h"

#include <stdarg.h>
#include <stdio.h>

/* CHILD, unless NULL, is a name in the item. */
PRINTF_LIKE(4)
static void say(struct salvor *salvor, uint32_t *count, const struct span *child, const char *text,
                ...) {
    char room[SHORT_PATH_SIZE];
    const struct span path = tree_short_path(salvor->in, salvor->item, room);
    va_list values;

    ++*count;
    progress_clear();
    printf("%s: %s%s%s: ",
           count == &salvor->lost    ? "lost"
           : count == &salvor->found ? "found"
                                     : "guessed",
           ESCAPE(path), child != NULL && path.length > 1 ? "/" : "",
           child != NULL ? ESCAPE(*child) : "");
    va_start(values, text);
    vprintf(text, values);
    va_end(values);
    putchar('\n');
}

static bool is_nameless(const struct salvor *salvor) {
    return salvor->in == &salvor->layout.orphans.tree && salvor->item->parent == 0;
}

static uint32_t item_index(const struct salvor *salvor) {
    return (uint32_t)(salvor->item - salvor->in->nodes);
}

/* Tells of each entry of the present directory whose inode is lost. */
static bool say_lost_entries(struct salvor *salvor, struct error *error) {
    const struct inode *directory = &salvor->item->inode;
    struct dir_iterator iterator;
    struct entry entry;
    struct error damage;
    struct inode inode;

    dir_open(&iterator, salvor->volume, directory, error);
    while (dir_next(&iterator, &entry)) {
        if (volume_read_inode(salvor->volume, entry.inumber, entry.offset, &inode, &damage) !=
            INODE_LOST)
            continue;
        say(salvor, &salvor->lost, &entry.name, "%s", damage.message);
        if (unique_names_has(&salvor->namer, directory->inumber, entry.name))
            say(salvor, &salvor->guessed, &entry.name, "it is another entry of the same name");
    }
    return dir_close_damaged(&iterator);
}

/* If so, DAMAGE says why. */
static bool has_flaw(struct salvor *salvor, struct error *damage) {
    const struct inode *node = &salvor->item->inode;
    struct inode again;

    return volume_read_inode(salvor->volume, node->inumber, node->offset, &again, damage) !=
           INODE_SOUND;
}

/* A damaged one may share its block with countless others, and is then not listed again. */
static bool judge_directory(struct salvor *salvor, struct error *error) {
    const struct tree_node *item = salvor->item, *next = tree_next(salvor->in, item);
    const bool is_flawed = has_flaw(salvor, error);

    if (is_flawed && damage_of(error) == DAMAGE_MARKED_FREE)
        say(salvor, &salvor->guessed, NULL, "its inode is marked free");
    else if (is_damaged(salvor->in, item) || is_flawed)
        say(salvor, &salvor->lost, NULL, "entries may be missing, as the directory is damaged");
    if (set_has(&salvor->twice_named, item->inode.inumber) &&
        item->inode.inumber != salvor->volume->root)
        say(salvor, &salvor->guessed, NULL, "another entry names this directory too");
    const bool has_children = next != NULL && next->depth > item->depth;
    if (is_damaged(salvor->in, item) && !has_children)
        return true;
    return say_lost_entries(salvor, error);
}

/* A guess at a directory goes for all below it: an old entry's inumber may have a new owner. */
static bool say_doubts(struct salvor *salvor, struct error *error) {
    const struct inode *node = &salvor->item->inode;
    const uint32_t before = salvor->guessed;

    if (is_nameless(salvor))
        say(salvor, &salvor->found, NULL, "a %s that no path reaches",
            type_name(node->permissions));
    if (set_has(&salvor->rebuild.older, node->inumber))
        say(salvor, &salvor->guessed, NULL,
            "it is the latest version that could be found, and there may have been a later one");
    else if (set_has(&salvor->rebuild.matched_by_order, node->inumber))
        say(salvor, &salvor->guessed, NULL,
            "no imap has inumber %u, and by their order it is the inode at offset %u",
            node->inumber, node->offset);
    else if (set_has(&salvor->rebuild.mapped_twice, node->inumber))
        say(salvor, &salvor->guessed, NULL, "inumber %u is mapped twice", node->inumber);
    else if (salvor->is_way_doubted ||
             (set_has(&salvor->doubted, salvor->item->parent) && !is_nameless(salvor)))
        say(salvor, &salvor->guessed, NULL, "its directory is a guess");
    if (set_has(&salvor->overlapping, node->inumber))
        say(salvor, &salvor->guessed, NULL, "it shares bytes with another file or structure");
    return salvor->guessed == before || !is_directory(node) ||
           set_add(&salvor->doubted, item_index(salvor), error);
}

/* Returns how many bytes the blocks lack, and sets FIRST to where. */
static uint32_t count_missing(const struct salvor *salvor, uint32_t size, uint32_t *first) {
    const uint32_t block_size = salvor->volume->format->block_size;
    uint32_t held = 0;

    *first = 0;
    for (uint32_t i = 0; i < salvor->blocks.count; i++) {
        const uint32_t length =
            (uint32_t)block_bytes(salvor->volume, &salvor->blocks, i, size).length;
        *first += *first == i * block_size ? length : 0;
        held += length;
    }
    return size - held;
}

static bool pick_name(struct salvor *salvor, struct copy *copy, const char *suffix,
                      struct error *error) {
    const struct tree_node *item = salvor->item;
    const bool is_legal = check_stored_name(salvor->in, item, &salvor->duplicates, error),
               is_short = item->name_length + strlen(suffix) <= LONGEST_HOST_NAME;

    copy->name = tree_name(salvor->in, item);
    if (is_legal && is_short && suffix[0] == '\0' && !is_nameless(salvor))
        return true;
    if (!unique_names_pick(&salvor->namer,
                           is_nameless(salvor) ? salvor->home
                                               : salvor->in->nodes[item->parent].inode.inumber,
                           copy->name, suffix, LONGEST_HOST_NAME, error))
        return false;
    const bool is_renamed = !span_equal(copy->name, buffer_span(&salvor->namer.name));
    copy->name = buffer_span(&salvor->namer.name);
    if (suffix[0] == '\0' && is_renamed)
        say(salvor, &salvor->guessed, NULL, "its name is %s, so it comes out as '%s'",
            !is_short                                                         ? "too long"
            : is_legal || is_duplicate(salvor->in, item, &salvor->duplicates) ? "taken"
                                                                              : "illegal",
            ESCAPE(copy->name));
    return true;
}

static bool judge_file(struct salvor *salvor, struct copy *copy, struct error *error) {
    const struct inode *node = &salvor->item->inode;
    uint32_t first = 0;

    if (!get_owned_blocks(salvor->volume, node, &salvor->blocks, error))
        return false;
    const bool is_whole = salvor->volume->format->features->has_holes && !has_flaw(salvor, error);
    const uint32_t missing = is_whole ? 0 : count_missing(salvor, node->size, &first);
    if (!pick_name(salvor, copy, missing > 0 ? ".partial" : "", error))
        return false;
    if (missing > 0) {
        say(salvor, &salvor->lost, NULL,
            "%u of its %u bytes, the first at byte %u; the rest is in '%s'", missing, node->size,
            first, ESCAPE(copy->name));
        copy->remains = &salvor->blocks;
    }
    if (missing == 0 && node->offset != 0 && has_flaw(salvor, error))
        say(salvor, &salvor->guessed, NULL, "%s", error->message);
    if ((node->permissions & MODE_TYPE) != MODE_FILE) {
        say(salvor, &salvor->guessed, NULL, "its type is %s, and it comes out as a file",
            type_name(node->permissions));
        copy->node.permissions = MODE_FILE | 0600;
    }
    if (node->offset == 0)
        say(salvor, &salvor->guessed, NULL, "its size is lost, so it is that of its blocks");
    return true;
}

/* The tree gives a directory's contents to the first of its names. */
bool prepare_plan(struct salvor *salvor, struct tree *tree, struct error *error) {
    struct set seen = {0};
    bool ok = find_duplicate_names(tree, &salvor->duplicates, error) &&
              unique_names_add_tree(&salvor->namer, tree, error);

    salvor->in = tree;
    set_free(&salvor->second_names);
    set_free(&salvor->doubted);
    for (uint32_t i = 0; ok && i < tree->count; i++) {
        const uint32_t id = tree->nodes[i].inode.inumber;
        if (is_directory(&tree->nodes[i].inode))
            ok = set_has(&seen, id) ? set_add(&salvor->second_names, i, error) &&
                                          set_add(&salvor->twice_named, id, error)
                                    : set_add(&seen, id, error);
    }
    set_free(&seen);
    return ok;
}

bool judge_top(struct salvor *salvor, struct error *error) {
    salvor->item = salvor->in->nodes;
    return say_doubts(salvor, error) && judge_directory(salvor, error);
}

bool plan_salvage(void *context, struct tree *tree, const struct tree_node *item, struct copy *copy,
                  struct error *error) {
    struct salvor *salvor = context;

    salvor->item = item;
    if (tree == &salvor->layout.orphans.tree && item == tree->nodes) {
        copy->name = buffer_span(&salvor->home_name);
        return true;
    }
    if (!is_directory(&item->inode))
        return say_doubts(salvor, error) && judge_file(salvor, copy, error);
    copy->is_left_out = set_has(&salvor->second_names, item_index(salvor));
    if (copy->is_left_out)
        say(salvor, &salvor->lost, NULL,
            "the entry '%s' names directory inode %u, which is elsewhere",
            ESCAPE(tree_name(tree, item)), item->inode.inumber);
    return copy->is_left_out || (say_doubts(salvor, error) && pick_name(salvor, copy, "", error) &&
                                 judge_directory(salvor, error));
}
