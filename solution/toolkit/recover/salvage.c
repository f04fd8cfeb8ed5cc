/* The decisions of `extract --salvage`: what a damaged image still holds, and under which name each
 * file comes out. The caller does the copying. Nothing is printed here: whatever was guessed, found
 * without a name, or lost becomes a remark, which goes to the caller's `emit`.
 *
 *   1. check the volume, and note the files that its damage casts doubt on
 *   2. once it is rebuilt, read its tree and its orphans, and find the inodes that overlap
 *   3. plan the copy of each node of the tree, and then of each orphan, into lost+found
 */
#include "recover/internal.h"

#include <stdarg.h>
#include <stdio.h>

enum { MAX_HOST_NAME_LENGTH = 255 };

/* ---- Remarks ---- */

/* Counts REMARK, and hands it to the caller. */
static void emit_remark(struct salvage *salvage, const struct salvage_remark *remark) {
    salvage->remark_counts[remark->kind]++;
    salvage->emit(remark);
}

/* Emits a remark on NODE or, unless ENTRY_NAME is NULL, on that entry of the directory NODE. */
static void remark_on_entry(struct salvage *salvage, enum remark_kind kind,
                            const struct tree_node *node, const struct span *entry_name,
                            const char *message) {
    char path_buffer[SHORT_PATH_SIZE];
    const struct span path = tree_short_path(salvage->tree, node, path_buffer);
    const struct salvage_remark remark = {
        .kind = kind, .path = &path, .entry_name = entry_name, .message = message};

    emit_remark(salvage, &remark);
}

/* Emits a remark on NODE, whose message is made from FORMAT as by printf. */
PRINTF_LIKE(4)
static void remark_on_node(struct salvage *salvage, enum remark_kind kind,
                           const struct tree_node *node, const char *format, ...) {
    char message[sizeof(struct error)]; /* large enough to quote any error's message */
    va_list values;

    va_start(values, format);
    vsnprintf(message, sizeof message, format, values);
    va_end(values);
    remark_on_entry(salvage, kind, node, NULL, message);
}

/* ---- Step 1: the check ---- */

/* The context of forward_finding. */
struct finding_forwarder {
    struct salvage *salvage;
    struct reporter *next;
};

/* Returns whether a file with this kind of damage reads well, but may be wrong all the same. */
static bool casts_doubt(enum damage damage) {
    return damage == DAMAGE_BAD_SUMMARY || damage == DAMAGE_BAD_DOT ||
           damage == DAMAGE_LEAKED_TAIL || damage == DAMAGE_HOLE;
}

/* A reporter's `emit`: passes FINDING on, and remarks on its path if that is now in doubt. */
static void forward_finding(void *context, const struct finding *finding) {
    const struct finding_forwarder *forwarder = context;

    report(forwarder->next, finding);
    if (finding->path.length == 0 || !casts_doubt(damage_of(finding->damage)))
        return;
    const struct salvage_remark remark = {
        .kind = REMARK_GUESSED, .path = &finding->path, .message = finding->damage->message};
    emit_remark(forwarder->salvage, &remark);
}

/* Builds a block map only for its findings, as building it is the consistency check. */
bool salvage_check(struct salvage *salvage, struct volume *volume, struct reporter *reporter,
                   struct error *error) {
    struct finding_forwarder forwarder = {.salvage = salvage, .next = reporter};
    struct reporter forwarding = {.emit = forward_finding, .context = &forwarder};
    const struct check_options options = {.reporter = &forwarding, .is_strict = true};
    struct block_map map;
    const bool ok = block_map_build(&map, volume, &options, error);

    block_map_free(&map);
    return ok;
}

/* ---- Step 2: reading the rebuilt volume ---- */

/* Adds the inode that owns EXTENT, if one does, to `overlapping`. */
static bool mark_owner_overlapping(struct salvage *salvage, const struct extent *extent,
                                   struct error *error) {
    if (extent->owner < 0)
        return true;
    const struct tree_node *owner = salvage->layout.owners[extent->owner].node;
    return set_add(&salvage->overlapping, owner->inode.inumber, error);
}

/* Finds the inodes that claim the same bytes as another file or structure. There is no telling
 * which of the two is right, so both are marked. */
static bool find_overlaps(struct salvage *salvage, struct error *error) {
    struct layout *layout = &salvage->layout;

    if (!layout_add_owners(layout, error) || !layout_sort(layout, error))
        return false;
    const struct extent *farthest = layout->extents; /* of those so far, the one that ends last */
    for (size_t i = 1; i < layout->count; i++) {
        const struct extent *extent = &layout->extents[i];
        const uint32_t farthest_end = farthest->offset + farthest->length;
        if (extent->offset < farthest_end) {
            if (!mark_owner_overlapping(salvage, extent, error))
                return false;
            if (!mark_owner_overlapping(salvage, farthest, error))
                return false;
        }
        if (extent->offset + extent->length > farthest_end)
            farthest = extent;
    }
    return true;
}

/* Reads the tree, the orphans and the overlaps. The tree is built without a reporter, because the
 * damage that is left after the rebuild is remarked on node by node. */
bool salvage_start(struct salvage *salvage, struct volume *volume, struct error *error) {
    if (!salvage->rebuild.is_open)
        return FAIL(error, FAULT_DAMAGED, "nothing can be salvaged: no inode could be found");
    salvage->volume = volume;
    salvage->layout.orphans.unnumbered = &salvage->rebuild.unnumbered;
    if (!tree_build_all(&salvage->root_tree, volume, NULL, error) && error->fault != FAULT_DAMAGED)
        return false;
    if (!layout_start(&salvage->layout, volume, &salvage->root_tree, error))
        return false;
    return find_overlaps(salvage, error);
}

/* Remarks on what the rebuild did, if it did anything. */
static void remark_on_rebuild(struct salvage *salvage) {
    struct warnings summary = salvage->rebuild.summary;
    const size_t length = strlen(summary.text);

    if (length == 0)
        return;
    if (summary.text[length - 1] == '\n')
        summary.text[length - 1] = '\0';
    emit_remark(salvage, &(struct salvage_remark){.kind = REMARK_GUESSED, .message = summary.text});
}

/* Returns whether a directory on the way to the end of PATH was guessed at, or overlaps. */
static bool has_guessed_ancestor(const struct salvage *salvage, const struct resolved_path *path) {
    for (size_t i = 0; i + 1 < path->count; i++) {
        const uint32_t inumber = path->components[i].inode.inumber;
        if (is_guessed(&salvage->rebuild, inumber) || set_has(&salvage->overlapping, inumber))
            return true;
    }
    return false;
}

/* Builds `subtree` from PATH, and notes whether the way there is a guess. */
static bool build_subtree(struct salvage *salvage, const char *path, struct error *error) {
    struct resolved_path resolved = {0};
    const bool is_found = path_resolve(salvage->volume, span_of(path), &resolved, error);

    if (is_found)
        salvage->is_ancestor_guessed = has_guessed_ancestor(salvage, &resolved);
    path_free(&resolved);
    if (!is_found)
        return false;
    return tree_build_at(&salvage->subtree, salvage->volume, path, NULL, error);
}

/* Returns the tree of PATH, after a remark on the rebuild, on which all of that tree depends. */
struct tree *salvage_select(struct salvage *salvage, const char *path, struct error *error) {
    remark_on_rebuild(salvage);
    if (is_root_path(path))
        return &salvage->root_tree;
    if (!build_subtree(salvage, path, error))
        return NULL;
    return &salvage->subtree;
}

/* ---- Step 3: what files and directories have in common ---- */

static uint32_t index_of_node(const struct salvage *salvage, const struct tree_node *node) {
    return (uint32_t)(node - salvage->tree->nodes);
}

static bool is_copying_orphans(const struct salvage *salvage) {
    return salvage->tree == &salvage->layout.orphans.tree;
}

/* Returns whether NODE is an orphan that no entry names, so that its name is made up. */
static bool is_nameless(const struct salvage *salvage, const struct tree_node *node) {
    return is_copying_orphans(salvage) && node->parent == 0;
}

/* Reads INODE again, and returns whether it is damaged. If it is, DAMAGE says how. */
static bool is_inode_damaged(struct volume *volume, const struct inode *inode,
                             struct error *damage) {
    struct inode reread;

    return volume_read_inode(volume, inode->inumber, inode->offset, &reread, damage) != INODE_SOUND;
}

/* Returns whether one of the directories above NODE is a guess. */
static bool is_below_guess(const struct salvage *salvage, const struct tree_node *node) {
    if (salvage->is_ancestor_guessed)
        return true;
    return !is_nameless(salvage, node) && set_has(&salvage->guessed_directories, node->parent);
}

/* Remarks on the first reason, if there is one, why NODE's name may lead to the wrong inode. */
static void remark_on_identity(struct salvage *salvage, const struct tree_node *node) {
    const struct rebuild *rebuild = &salvage->rebuild;
    const uint32_t inumber = node->inode.inumber;

    if (set_has(&rebuild->older, inumber))
        remark_on_node(
            salvage, REMARK_GUESSED, node,
            "it is the latest version that could be found, and there may have been a later one");
    else if (set_has(&rebuild->matched_by_order, inumber))
        remark_on_node(salvage, REMARK_GUESSED, node,
                       "no imap has inumber %u, and by their order it is the inode at offset %u",
                       inumber, node->inode.offset);
    else if (set_has(&rebuild->mapped_twice, inumber))
        remark_on_node(salvage, REMARK_GUESSED, node, "inumber %u is mapped twice", inumber);
    else if (is_below_guess(salvage, node))
        remark_on_node(salvage, REMARK_GUESSED, node, "its directory is a guess");
}

/* Remarks on NODE if it has no name, or if its inode is a guess. A directory that is a guess is
 * remembered, because all below it is then a guess too: the inumber in an old entry may have been
 * given to another file since. */
static bool remark_on_doubts(struct salvage *salvage, const struct tree_node *node,
                             struct error *error) {
    const uint32_t guesses_before = salvage->remark_counts[REMARK_GUESSED];

    if (is_nameless(salvage, node))
        remark_on_node(salvage, REMARK_FOUND, node, "a %s that no path reaches",
                       type_name(node->inode.permissions));
    remark_on_identity(salvage, node);
    if (set_has(&salvage->overlapping, node->inode.inumber))
        remark_on_node(salvage, REMARK_GUESSED, node,
                       "it shares bytes with another file or structure");

    const bool is_guess = salvage->remark_counts[REMARK_GUESSED] != guesses_before;
    if (is_guess && is_directory(&node->inode))
        return set_add(&salvage->guessed_directories, index_of_node(salvage, node), error);
    return true;
}

/* Returns the inumber of the directory that NODE comes out in. */
static uint32_t destination_inumber(const struct salvage *salvage, const struct tree_node *node) {
    if (is_nameless(salvage, node))
        return salvage->lost_found_inumber;
    return salvage->tree->nodes[node->parent].inode.inumber;
}

/* Returns why NODE cannot keep its name, as the words that follow "its name is". */
static const char *reason_for_rename(const struct salvage *salvage, const struct tree_node *node,
                                     bool is_legal) {
    if (node->name_length > MAX_HOST_NAME_LENGTH)
        return "too long";
    if (is_legal || has_duplicate_name(salvage->tree, node, &salvage->duplicates))
        return "taken";
    return "illegal";
}

/* Sets the name under which NODE comes out: its own if that will do, or else a new one, which ends
 * in SUFFIX. A rename is remarked on, unless there is a SUFFIX, whose reason the caller gives. */
static bool plan_name(struct salvage *salvage, const struct tree_node *node, const char *suffix,
                      struct copy_plan *plan, struct error *error) {
    const bool has_suffix = suffix[0] != '\0';
    const bool is_legal = check_stored_name(salvage->tree, node, &salvage->duplicates, error);
    const bool is_usable = is_legal && node->name_length <= MAX_HOST_NAME_LENGTH;
    const struct span own_name = tree_name(salvage->tree, node);

    if (is_usable && !has_suffix && !is_nameless(salvage, node)) {
        plan->name = own_name;
        return true;
    }
    if (!unique_names_pick(&salvage->names, destination_inumber(salvage, node), own_name, suffix,
                           MAX_HOST_NAME_LENGTH, error))
        return false;
    plan->name = buffer_span(&salvage->names.picked);
    if (!has_suffix && !span_equal(plan->name, own_name))
        remark_on_node(salvage, REMARK_GUESSED, node, "its name is %s, so it comes out as '%s'",
                       reason_for_rename(salvage, node, is_legal), ESCAPE(plan->name));
    return true;
}

/* ---- Step 3: directories ---- */

/* Remarks on each entry of the directory NODE whose inode is lost, and so is not in the tree. */
static bool remark_on_lost_entries(struct salvage *salvage, const struct tree_node *node,
                                   struct error *error) {
    struct dir_iterator iterator;
    struct entry entry;
    struct error damage;
    struct inode inode;

    dir_open(&iterator, salvage->volume, &node->inode, error);
    while (dir_next(&iterator, &entry)) {
        const enum health health =
            volume_read_inode(salvage->volume, entry.inumber, entry.offset, &inode, &damage);
        if (health != INODE_LOST)
            continue;
        remark_on_entry(salvage, REMARK_LOST, node, &entry.name, damage.message);
        if (unique_names_has(&salvage->names, node->inode.inumber, entry.name))
            remark_on_entry(salvage, REMARK_GUESSED, node, &entry.name,
                            "it is another entry of the same name");
    }
    return dir_close_ignoring_damage(&iterator);
}

static bool node_has_children(const struct tree *tree, const struct tree_node *node) {
    const struct tree_node *next = tree_next(tree, node);

    return next != NULL && next->depth > node->depth;
}

/* Remarks on the damage to the directory NODE, and on the entries that it has lost. */
static bool remark_on_directory(struct salvage *salvage, const struct tree_node *node,
                                struct error *error) {
    const uint32_t inumber = node->inode.inumber;
    struct error damage;
    const bool has_bad_inode = is_inode_damaged(salvage->volume, &node->inode, &damage);
    const bool is_damaged_in_tree = tree_is_damaged(salvage->tree, node);

    if (has_bad_inode && damage_of(&damage) == DAMAGE_MARKED_FREE)
        remark_on_node(salvage, REMARK_GUESSED, node, "its inode is marked free");
    else if (has_bad_inode || is_damaged_in_tree)
        remark_on_node(salvage, REMARK_LOST, node,
                       "entries may be missing, as the directory is damaged");
    if (set_has(&salvage->twice_named, inumber) && inumber != salvage->volume->root)
        remark_on_node(salvage, REMARK_GUESSED, node, "another entry names this directory too");

    /* A damaged directory that gave the tree no entries is not read again, as it may share its
     * block with countless others. */
    if (is_damaged_in_tree && !node_has_children(salvage->tree, node))
        return true;
    return remark_on_lost_entries(salvage, node, error);
}

/* Plans the copy of the directory NODE. One that has several names comes out under the first. */
static bool plan_directory(struct salvage *salvage, const struct tree_node *node,
                           struct copy_plan *plan, struct error *error) {
    if (set_has(&salvage->second_names, index_of_node(salvage, node))) {
        plan->is_left_out = true;
        remark_on_node(salvage, REMARK_LOST, node,
                       "the entry '%s' names directory inode %u, which is elsewhere",
                       ESCAPE(tree_name(salvage->tree, node)), node->inode.inumber);
        return true;
    }
    if (!remark_on_doubts(salvage, node, error))
        return false;
    if (!plan_name(salvage, node, "", plan, error))
        return false;
    return remark_on_directory(salvage, node, error);
}

/* ---- Step 3: files ---- */

/* The bytes of a file that the image lacks. */
struct missing_bytes {
    uint32_t count;
    uint32_t first; /* the position in the file of the first of them */
};

/* Finds what the image lacks of the file INODE, whose blocks are in SALVAGE->blocks. If the format
 * allows holes, a sound file lacks nothing. */
static struct missing_bytes find_missing_bytes(const struct salvage *salvage,
                                               const struct inode *inode) {
    struct volume *volume = salvage->volume;
    struct missing_bytes missing = {.count = inode->size, .first = 0};
    struct error damage;

    if (volume->format->features->has_holes && !is_inode_damaged(volume, inode, &damage))
        return (struct missing_bytes){0};
    for (uint32_t i = 0; i < salvage->blocks.count; i++) {
        const struct span present = stored_block_bytes(volume, &salvage->blocks, i, inode->size);
        const bool is_whole_so_far = missing.first == i * volume->format->block_size;
        if (is_whole_so_far)
            missing.first += (uint32_t)present.length;
        missing.count -= (uint32_t)present.length;
    }
    return missing;
}

/* Plans the copy of NODE, which is anything but a directory, and comes out as a regular file. One
 * that lacks some bytes is named NAME.partial. */
static bool plan_file(struct salvage *salvage, const struct tree_node *node, struct copy_plan *plan,
                      struct error *error) {
    const struct inode *inode = &node->inode;
    const bool is_made_up = inode->offset == 0; /* a rebuild made the inode from its blocks */
    struct error damage;

    if (!remark_on_doubts(salvage, node, error))
        return false;
    if (!get_owned_blocks(salvage->volume, inode, &salvage->blocks, error))
        return false;
    const struct missing_bytes missing = find_missing_bytes(salvage, inode);
    if (!plan_name(salvage, node, missing.count > 0 ? ".partial" : "", plan, error))
        return false;

    if (missing.count > 0) {
        remark_on_node(salvage, REMARK_LOST, node,
                       "%u of its %u bytes, the first at byte %u; the rest is in '%s'",
                       missing.count, inode->size, missing.first, ESCAPE(plan->name));
        plan->partial_blocks = &salvage->blocks;
    } else if (!is_made_up && is_inode_damaged(salvage->volume, inode, &damage)) {
        remark_on_node(salvage, REMARK_GUESSED, node, "%s", damage.message);
    }
    if ((inode->permissions & MODE_TYPE) != MODE_FILE) {
        remark_on_node(salvage, REMARK_GUESSED, node, "its type is %s, and it comes out as a file",
                       type_name(inode->permissions));
        plan->inode.permissions = MODE_FILE | 0600;
    }
    if (is_made_up)
        remark_on_node(salvage, REMARK_GUESSED, node,
                       "its size is lost, so it is that of its blocks");
    return true;
}

/* Decides whether and under which name NODE is copied, and remarks on what is wrong with it. */
bool salvage_plan_node(struct salvage *salvage, const struct tree_node *node,
                       struct copy_plan *plan, struct error *error) {
    const bool is_lost_found = is_copying_orphans(salvage) && node == salvage->tree->nodes;

    if (is_lost_found) {
        plan->name = buffer_span(&salvage->lost_found_name);
        return true;
    }
    if (is_directory(&node->inode))
        return plan_directory(salvage, node, plan, error);
    return plan_file(salvage, node, plan, error);
}

/* ---- Step 3: beginning a tree ---- */

/* Fills `second_names` and `twice_named` with the directories that the tree names more than once.
 * It has their contents under the first name only. SEEN is an empty set to work with. */
static bool find_second_names(struct salvage *salvage, struct set *seen, struct error *error) {
    const struct tree *tree = salvage->tree;

    for (uint32_t i = 0; i < tree->count; i++) {
        const struct inode *inode = &tree->nodes[i].inode;
        if (!is_directory(inode))
            continue;
        if (set_has(seen, inode->inumber)) {
            if (!set_add(&salvage->second_names, i, error))
                return false;
            if (!set_add(&salvage->twice_named, inode->inumber, error))
                return false;
        } else if (!set_add(seen, inode->inumber, error)) {
            return false;
        }
    }
    return true;
}

/* Makes TREE the one that is being copied, and collects what the plans must know of its names. */
static bool switch_to_tree(struct salvage *salvage, struct tree *tree, struct error *error) {
    struct set seen = {0};

    salvage->tree = tree;
    set_free(&salvage->second_names);
    set_free(&salvage->guessed_directories);
    if (!find_duplicate_names(tree, &salvage->duplicates, error))
        return false;
    if (!unique_names_add_tree(&salvage->names, tree, error))
        return false;
    const bool ok = find_second_names(salvage, &seen, error);
    set_free(&seen);
    return ok;
}

/* Prepares to copy TREE, which is empty if the root is lost. A directory at its top is remarked on
 * here, because only its contents are copied, and so it is never planned. */
bool salvage_begin_tree(struct salvage *salvage, struct tree *tree, struct error *error) {
    const struct tree_node *top = tree->nodes;

    if (tree->count == 0) {
        const struct span root = span_of("/");
        const struct salvage_remark remark = {
            .kind = REMARK_LOST, .path = &root, .message = "the root directory"};
        emit_remark(salvage, &remark);
        return true;
    }
    if (!switch_to_tree(salvage, tree, error))
        return false;
    if (!is_directory(&top->inode))
        return true;
    if (!remark_on_doubts(salvage, top, error))
        return false;
    return remark_on_directory(salvage, top, error);
}

/* Sets the inumber and name of the directory that the orphans go into. That is the image's own
 * /lost+found if it has one, and otherwise VIRTUAL_TOP, under a name that the root lacks. */
static bool choose_lost_found(struct salvage *salvage, const struct tree_node *virtual_top,
                              struct error *error) {
    const struct tree_node *existing = find_lost_and_found(&salvage->root_tree);

    if (existing != NULL) {
        salvage->lost_found_inumber = existing->inode.inumber;
        return buffer_set(&salvage->lost_found_name, span_of(LOST_AND_FOUND), error);
    }
    salvage->lost_found_inumber = virtual_top->inode.inumber;
    if (!unique_names_pick(&salvage->names, salvage->volume->root, span_of(LOST_AND_FOUND), "",
                           MAX_HOST_NAME_LENGTH, error))
        return false;
    return buffer_set(&salvage->lost_found_name, buffer_span(&salvage->names.picked), error);
}

/* Renames TOP, so that the paths of its tree start with /NAME. */
static bool place_in_root(struct tree_node *top, struct span name, struct error *error) {
    struct buffer path = {0};

    buffer_add(&path, span_of("/"));
    buffer_add(&path, name);
    bool ok = buffer_check(&path, error);
    if (ok)
        ok = tree_rename(top, buffer_span(&path), error);
    buffer_free(&path);
    return ok;
}

/* Gives the virtual top of the orphans' tree a time and a name, and prepares to copy that tree. */
struct tree *salvage_begin_orphans(struct salvage *salvage, struct error *error) {
    struct tree *orphans = &salvage->layout.orphans.tree;
    struct tree_node *top = orphans->nodes;
    struct clock clock;

    if (orphans->count == 0)
        return orphans;
    if (!clock_read(&clock, error))
        return NULL;
    top->inode.mtime = clock.now;
    if (!choose_lost_found(salvage, top, error))
        return NULL;
    if (!place_in_root(top, buffer_span(&salvage->lost_found_name), error))
        return NULL;
    if (!switch_to_tree(salvage, orphans, error))
        return NULL;
    return orphans;
}

/* ---- Afterwards ---- */

/* Returns whether an inode was lost, was found without a name, or had to be searched for. */
bool salvage_found_damage(const struct salvage *salvage) {
    const struct rebuild *rebuild = &salvage->rebuild;

    if (salvage->remark_counts[REMARK_FOUND] > 0 || salvage->remark_counts[REMARK_LOST] > 0)
        return true;
    return rebuild->older.count > 0 || rebuild->matched_by_order.count > 0;
}

void salvage_free(struct salvage *salvage) {
    rebuild_free(&salvage->rebuild);
    layout_free(&salvage->layout);
    tree_close(&salvage->subtree);
    tree_close(&salvage->root_tree);
    set_free(&salvage->overlapping);
    set_free(&salvage->twice_named);
    unique_names_free(&salvage->names);
    buffer_free(&salvage->lost_found_name);
    set_free(&salvage->duplicates);
    set_free(&salvage->second_names);
    set_free(&salvage->guessed_directories);
    free(salvage->blocks.offsets);
}
