/* Following a path from checkpoint to checkpoint, in time that depends on what each one changed and
 * not on the size of the tree.
 *
 * A log moves each inode that it changes. The tracker knows the inodes that matter to the path: the
 * directories that its lookup searches, and all that is at or below it. It compares those that have
 * moved with what they were, and keeps count of their names to know which are still below the path.
 *
 * It gives up on damage, and on the few changes that only whole trees can settle. It then fails
 * with FAULT_DAMAGED, and its caller compares the trees and starts it again. */

#include "inspect/internal.h"

struct tracked_inode {
    struct inode inode; /* as it was seen last */
    uint32_t names;     /* how many it has at or below the path */
    bool is_on_way;     /* the lookup of the path passes through it */
};

static bool give_up(struct error *error) {
    return FAIL(error, FAULT_DAMAGED, "the trees must be compared");
}

/* ---- The tracked inodes ---- */

/* Returns the inode INUMBER if it matters to the path, or else NULL. */
static struct tracked_inode *find_tracked(const struct path_tracker *tracker, uint32_t inumber) {
    const uint32_t number = set_get(&tracker->numbers, inumber);

    if (number == 0)
        return NULL;
    struct tracked_inode *tracked = &tracker->inodes[number - 1];
    return tracked->names > 0 || tracked->is_on_way ? tracked : NULL;
}

/* Returns the record of INODE, which is new if it did not matter so far, or NULL on failure. */
static struct tracked_inode *track(struct path_tracker *tracker, const struct inode *inode,
                                   struct error *error) {
    struct tracked_inode *tracked = find_tracked(tracker, inode->inumber);
    uint32_t number = set_get(&tracker->numbers, inode->inumber);

    if (tracked != NULL)
        return tracked;
    if (number == 0) {
        number = (uint32_t)tracker->count + 1;
        if (!RESERVE(tracker->inodes, tracker->capacity, number, error))
            return NULL;
        if (!set_put(&tracker->numbers, inode->inumber, number, error))
            return NULL;
        tracker->count++;
    }
    tracker->inodes[number - 1] = (struct tracked_inode){.inode = *inode};
    return &tracker->inodes[number - 1];
}

/* ---- Starting ---- */

static bool track_on_way(struct path_tracker *tracker, const struct component *component,
                         struct error *error) {
    struct tracked_inode *tracked = track(tracker, &component->inode, error);

    if (tracked == NULL)
        return false;
    tracked->is_on_way = true;
    if (component->health != INODE_SOUND)
        tracker->has_damage = true;
    return true;
}

/* Looks the path up a name at a time, as far as it leads, and tracks each inode on the way. */
static bool track_way(struct path_tracker *tracker, struct resolved_path *resolved,
                      struct error *error) {
    struct volume *volume = tracker->volume;
    const char *rest = tracker->path;
    bool is_found = path_start_at(volume, resolved, volume->root, error);

    while (is_found) {
        if (!track_on_way(tracker, path_last(resolved), error))
            return false;
        rest += strspn(rest, "/");
        if (rest[0] == '\0')
            return true;
        const struct span name = {rest, strcspn(rest, "/")};
        is_found = path_continue(volume, resolved, name, error);
        rest += name.length;
    }
    return error->fault != FAULT_SYSTEM;
}

/* Starts to track TREE, which is what the path leads to now, or is empty if it leads nowhere. */
bool tracker_start(struct path_tracker *tracker, const struct tree *tree, bool has_damage,
                   struct error *error) {
    struct resolved_path resolved = {0};

    set_free(&tracker->numbers);
    tracker->count = 0;
    tracker->has_damage = has_damage;
    for (size_t i = 0; i < tree->count; i++) {
        struct tracked_inode *tracked = track(tracker, &tree->nodes[i].inode, error);
        if (tracked == NULL)
            return false;
        tracked->names++;
    }
    const bool ok = track_way(tracker, &resolved, error);
    path_free(&resolved);
    return ok;
}

void tracker_free(struct path_tracker *tracker) {
    set_free(&tracker->numbers);
    free(tracker->inodes);
    free(tracker->pending);
    entry_changes_free(&tracker->changes);
    file_reader_free(&tracker->files[OLD]);
    file_reader_free(&tracker->files[NEW]);
}

/* ---- Counting names ---- */

static bool push_pending(struct path_tracker *tracker, uint32_t inumber, struct error *error) {
    tracker->names_visited++;
    if (tracker->names_visited > TREE_LIMIT)
        return give_up(error);
    if (!RESERVE(tracker->pending, tracker->pending_capacity, tracker->pending_count + 1, error))
        return false;
    tracker->pending[tracker->pending_count] = inumber;
    tracker->pending_count++;
    return true;
}

/* Puts the inumber of each entry of INODE on the stack, if that is a directory. */
static bool push_entries(struct path_tracker *tracker, const struct inode *inode,
                         struct error *error) {
    struct dir_iterator iterator;
    struct entry entry;

    if (!is_directory(inode))
        return true;
    dir_open(&iterator, tracker->volume, inode, error);
    while (dir_next(&iterator, &entry))
        if (!push_pending(tracker, entry.inumber, error))
            return dir_abort(&iterator);
    return dir_close(&iterator);
}

/* Counts one more name of INUMBER. With its first, a directory's entries come below the path. */
static bool gain_name(struct path_tracker *tracker, uint32_t inumber, struct error *error) {
    struct inode inode;

    if (volume_read_inode(tracker->volume, inumber, 0, &inode, error) != INODE_SOUND)
        return give_up(error);
    struct tracked_inode *tracked = track(tracker, &inode, error);
    if (tracked == NULL)
        return false;
    tracked->names++;
    if (tracked->names > 1)
        return true;
    return push_entries(tracker, &tracked->inode, error);
}

/* Undoes gain_name. */
static bool lose_name(struct path_tracker *tracker, uint32_t inumber, struct error *error) {
    struct tracked_inode *tracked = find_tracked(tracker, inumber);

    if (tracked == NULL || tracked->names == 0)
        return give_up(error);
    tracked->names--;
    if (tracked->names > 0)
        return true;
    return push_entries(tracker, &tracked->inode, error);
}

typedef bool name_counter(struct path_tracker *tracker, uint32_t inumber, struct error *error);

/* Calls COUNT for each entry of LIST, and for each entry that comes or goes with one of those. */
static bool count_names(struct path_tracker *tracker, const struct entry_list *list,
                        name_counter *count, struct error *error) {
    tracker->pending_count = 0;
    for (size_t i = 0; i < list->count; i++)
        if (!push_pending(tracker, list->entries[i].inumber, error))
            return false;
    while (tracker->pending_count > 0) {
        tracker->pending_count--;
        if (!count(tracker, tracker->pending[tracker->pending_count], error))
            return false;
    }
    return true;
}

/* ---- Comparing an inode with what it was ---- */

/* What the moved inodes of one checkpoint show. */
struct evidence {
    bool has_changed_name;    /* a directory has gained or lost a name */
    bool has_changed_inode;   /* an inode has another mode, mtime or contents */
    bool has_redirected_name; /* the name of a file now leads to another inode */
};

/* Returns whether the name of any entry of LIST is one of the names in PATH. */
static bool has_name_from_path(const struct entry_list *list, const char *path) {
    while (path[0] != '\0') {
        const struct span name = {path, strcspn(path, "/")};
        for (size_t i = 0; i < list->count; i++)
            if (span_equal(listed_name(list, i), name))
                return true;
        path += name.length;
        path += strspn(path, "/");
    }
    return false;
}

/* Notes in EVIDENCE what the changes to a directory's entries show. If the name of a directory is
 * redirected, the inodes below it may be at other paths, and then nothing is certain. */
static bool weigh_entries(const struct path_tracker *tracker, struct evidence *evidence,
                          struct error *error) {
    const struct entry_list *removed = &tracker->changes.removed;
    size_t redirected = 0;

    for (size_t i = 0; i < removed->count; i++) {
        if (removed->entries[i].fate != ENTRY_REDIRECTED)
            continue;
        const struct tracked_inode *target = find_tracked(tracker, removed->entries[i].inumber);
        if (target == NULL || is_directory(&target->inode))
            return give_up(error);
        evidence->has_redirected_name = true;
        redirected++;
    }
    if (removed->count > redirected || tracker->changes.added.count > redirected)
        evidence->has_changed_name = true;
    return true;
}

/* Deals with the entries that differ between OLD, a copy of a directory's record, and NEW. */
static bool compare_directory(struct path_tracker *tracker, const struct tracked_inode *old,
                              const struct inode *new, struct evidence *evidence,
                              struct error *error) {
    const struct entry_list *removed = &tracker->changes.removed;
    const struct entry_list *added = &tracker->changes.added;

    if (!find_entry_changes(tracker->volume, &old->inode, new, &tracker->changes, error))
        return false;
    if (old->is_on_way) {
        if (has_name_from_path(removed, tracker->path) || has_name_from_path(added, tracker->path))
            return give_up(error);
    }
    if (old->names == 0)
        return true;
    if (!weigh_entries(tracker, evidence, error))
        return false;
    /* Gains come first, so that the entries of a directory that is only renamed are not visited. */
    if (!count_names(tracker, added, gain_name, error))
        return false;
    return count_names(tracker, removed, lose_name, error);
}

/* Notes in EVIDENCE if the files OLD and NEW have different contents. */
static bool compare_contents(struct path_tracker *tracker, const struct inode *old,
                             const struct inode *new, struct evidence *evidence,
                             struct error *error) {
    struct byte_difference difference = {.is_found = old->size != new->size};

    tracker->files[OLD].volume = tracker->volume;
    tracker->files[OLD].inode = *old;
    tracker->files[NEW].volume = tracker->volume;
    tracker->files[NEW].inode = *new;
    if (!difference.is_found && !evidence->has_changed_inode) {
        if (!find_difference(&tracker->files[OLD], &tracker->files[NEW], &difference, error))
            return false;
    }
    if (difference.is_found)
        evidence->has_changed_inode = true;
    return true;
}

/* Compares the inode INUMBER with what it was, if it matters, and updates its record. One that is
 * gone is left as it was: the directory that has lost its name may be yet to come. */
static bool compare_moved_inode(struct path_tracker *tracker, uint32_t inumber,
                                struct evidence *evidence, struct error *error) {
    struct tracked_inode *tracked = find_tracked(tracker, inumber);
    struct inode new;

    if (tracked == NULL)
        return true;
    if (tracker->has_damage)
        return give_up(error);
    if (volume_read_inode(tracker->volume, inumber, 0, &new, error) != INODE_SOUND)
        return true;

    const struct tracked_inode old = *tracked;
    if ((old.inode.permissions & MODE_TYPE) != (new.permissions &MODE_TYPE))
        return give_up(error);
    tracked->inode = new;
    if (old.names > 0 && (old.inode.permissions != new.permissions || old.inode.mtime != new.mtime))
        evidence->has_changed_inode = true;
    if (is_directory(&new))
        return compare_directory(tracker, &old, &new, evidence, error);
    if (old.names == 0)
        return true;
    return compare_contents(tracker, &old.inode, &new, evidence, error);
}

/* Gives up if one of the MOVED inodes is gone or damaged, but still matters. */
static bool check_moved_are_sound(const struct path_tracker *tracker,
                                  const struct moved_inodes *moved, struct error *error) {
    struct inode inode;

    for (size_t i = 0; i < moved->count; i++) {
        if (find_tracked(tracker, moved->inumbers[i]) == NULL)
            continue;
        if (volume_read_inode(tracker->volume, moved->inumbers[i], 0, &inode, error) != INODE_SOUND)
            return give_up(error);
    }
    return true;
}

/* Sets EVENT to what the checkpoint that the volume has just stepped to did to the path. */
bool tracker_step(struct path_tracker *tracker, const struct moved_inodes *moved,
                  enum path_event *event, struct error *error) {
    struct evidence evidence = {0};

    if (!moved->is_complete)
        return give_up(error);
    tracker->names_visited = 0;
    for (size_t i = 0; i < moved->count; i++)
        if (!compare_moved_inode(tracker, moved->inumbers[i], &evidence, error))
            return false;
    if (!check_moved_are_sound(tracker, moved, error))
        return false;

    /* After a redirection, two versions of one inode need not be at the same path. */
    if (evidence.has_redirected_name && !evidence.has_changed_name)
        return give_up(error);
    *event = evidence.has_changed_name || evidence.has_changed_inode ? EVENT_CHANGED : EVENT_NONE;
    return true;
}
