/* The numbered steps that `map --svg PATH` draws. inspect/lookup.c resolves the path, and this file
 * finds the extents that are read for each of its components:
 *
 *   1. the tables that lead from the component's inumber to its inode;
 *   2. the inode;
 *   3. the directory block that names the next component, or else the target's first block.
 *
 * On a FAT, a last step shows the chain of the target's blocks. web/lookup.js finds the same steps
 * for the page, and tests/page/ checks that the two agree. */

#include "map/map.h"

/* Of a path with more components than this, only the root and the last ones are shown. */
enum { MAX_DRAWN_COMPONENTS = 8 };

bool trace_drawn_path(struct lookup *lookup, const struct layout_history *layouts, const char *path,
                      struct error *error) {
    if (path == NULL || layouts->block_map.tree.count == 0)
        return true;
    if (!lookup_path(lookup, layouts->job->volume, path, error))
        return false;
    lookup_add_lost_component(lookup); /* its entry still shows where the damage is */
    return true;
}

/* Returns whether NAME is the directory entry that the lookup followed to COMPONENT. */
static bool is_name_of(const struct dated_name *name, const struct component *component) {
    if (name->lifetime.newest != 0 || name->entry_offset != component->entry.offset)
        return false;
    return name->inode.inumber == component->inode.inumber;
}

/* A directory's name comes before those of its entries, so one pass matches every component. */
int32_t name_of_target(const struct lookup *lookup, const struct layout_history *layouts) {
    int32_t found = NO_OWNER;
    size_t depth = 0;

    for (size_t i = 0; i < layouts->name_count && depth < lookup->path.count; i++) {
        const struct dated_name *name = &layouts->names[i];
        if (name->parent == found && is_name_of(name, &lookup->path.components[depth])) {
            found = (int32_t)i;
            depth++;
        }
    }
    return found;
}

/* Highlights the extent that STEP reads, and appends the step if there is space. A step that only
 * repeats an earlier one is ignored. */
static void add_step(struct drawn_lookup *drawn, const struct layout_history *layouts,
                     const struct drawn_step *step) {
    for (size_t i = 0; i < drawn->step_count; i++)
        if (drawn->steps[i].dated == step->dated && strcmp(drawn->steps[i].text, step->text) == 0)
            return;
    drawn->is_highlighted[step->dated - layouts->extents] = true;
    if (drawn->step_count < MAX_DRAWN_STEPS) {
        drawn->steps[drawn->step_count] = *step;
        drawn->step_count++;
    }
}

/* ---- The tables that lead to an inode ---- */

/* A search of one table for the field that best shows how an inode is found. */
struct field_search {
    const struct inode *inode;
    struct drawn_step step; /* made from the best field so far */
    int64_t score;          /* of that field, or 0 while there is none */
};

/* Scores how well FIELD shows the way to INODE. A pointer beats a field that is none. The best
 * pointer is the one that leads closest to the inode without passing it. */
static int64_t score_field(const struct field *field, const struct inode *inode) {
    enum { SCORE_NOT_POINTER = 1, SCORE_POINTER = 2 };

    if (field->target == 0)
        return SCORE_NOT_POINTER;
    if (field->target > inode->offset)
        return SCORE_POINTER;
    return SCORE_POINTER + field->target;
}

/* A field visitor: makes FIELD the search's step, if it leads to the inode and is the best yet. */
static bool keep_best_field(void *context, const struct field *field, struct error *error) {
    struct field_search *search = context;
    struct drawn_step *step = &search->step;
    const int64_t score = score_field(field, search->inode);

    (void)error;
    if (!field_leads_to(field, search->inode->inumber) || score <= search->score)
        return true;
    search->score = score;
    step->target = field->target;

    const bool is_in_entry = strcmp(field->heading.structure, step->dated->extent.structure) != 0;
    if (is_in_entry)
        snprintf(step->text, sizeof step->text, "%s, %s: %.200s",
                 structure_name("entry", field->heading.number).text, field_name(field).text,
                 field_meaning(field).text);
    else
        snprintf(step->text, sizeof step->text, "%s: %.200s", field_name(field).text,
                 field_meaning(field).text);
    return true;
}

/* Adds a step for each table that helps to find INODE, in the order in which they are read. */
static bool add_table_steps(struct drawn_lookup *drawn, const struct layout_history *layouts,
                            const struct inode *inode, struct error *error) {
    static const enum extent_kind table_kinds[] = {KIND_CHECKPOINT, KIND_SUPERBLOCK, KIND_BITMAP,
                                                   KIND_IMAP};

    for (size_t order = 0; order < COUNT_OF(table_kinds); order++) {
        for (size_t i = 0; i < layouts->extent_count; i++) {
            const struct dated_extent *table = &layouts->extents[i];
            if (table->extent.kind != table_kinds[order] || !is_live_now(table))
                continue;
            struct field_search search = {.inode = inode, .step.dated = table};
            if (!visit_fields(layouts, table, keep_best_field, &search, error))
                return false;
            if (search.score > 0)
                add_step(drawn, layouts, &search.step);
        }
    }
    return true;
}

/* ---- An inode and its blocks ---- */

/* Returns whether the extent is live now, and belongs to the inode INUMBER. */
static bool is_owned_by(const struct layout_history *layouts, const struct dated_extent *dated,
                        uint32_t inumber) {
    if (!is_live_now(dated) || dated->extent.owner < 0)
        return false;
    return layouts->names[dated->extent.owner].inode.inumber == inumber;
}

/* Returns whether the lookup reads these BLOCKS of a component: they hold the entry of the NEXT
 * component, or NEXT is NULL and they are the start of the target. */
static bool lookup_reads_blocks(const struct extent *blocks, const struct component *next) {
    if (next == NULL)
        return blocks->position == 0;
    return next->entry.offset >= blocks->offset && next->entry.offset < extent_end(blocks);
}

/* Fills in STEP with what a directory's entry says about the NEXT component. A format without
 * inodes has a first block number where the others have an inumber. */
static void explain_entry(struct drawn_step *step, const struct layout_history *layouts,
                          const struct component *next) {
    const bool has_inodes = layouts->job->volume->format->features->inode_size > 0;

    step->is_inumber = has_inodes;
    step->target = has_inodes ? next->inode.offset : 0;
    snprintf(step->text, sizeof step->text, "'%s' %s %u", ESCAPE(next->entry.name),
             has_inodes ? "is inumber" : "starts in block", next->inode.inumber);
}

/* Adds a step for INODE, and one for the block of it that the lookup reads. NEXT is the component
 * that follows, or NULL if INODE is the target. */
static void add_inode_steps(struct drawn_lookup *drawn, const struct layout_history *layouts,
                            const struct inode *inode, const struct component *next) {
    struct drawn_step inode_step = {0};
    struct drawn_step block_step = {0};

    for (size_t i = 0; i < layouts->extent_count; i++) {
        const struct dated_extent *dated = &layouts->extents[i];
        if (!is_owned_by(layouts, dated, inode->inumber))
            continue;
        if (dated->extent.kind == KIND_INODE)
            inode_step.dated = dated;
        else if (is_contents(dated->extent.kind) && lookup_reads_blocks(&dated->extent, next))
            block_step.dated = dated;
    }

    snprintf(inode_step.text, sizeof inode_step.text, "%s, size %u", type_name(inode->permissions),
             inode->size);
    if (next != NULL)
        explain_entry(&block_step, layouts, next);
    else
        snprintf(block_step.text, sizeof block_step.text, "the start of its %u byte%s", inode->size,
                 plural(inode->size));
    if (inode_step.dated != NULL)
        add_step(drawn, layouts, &inode_step);
    if (block_step.dated != NULL)
        add_step(drawn, layouts, &block_step);
}

/* ---- The target ---- */

/* The step that shows the first links of a file's chain in a FAT. */
struct chain_step {
    struct drawn_step step;
    uint32_t first_block;
    size_t text_length;
};

/* A field visitor: from the file's first block on, appends FAT words to the step's text until that
 * is long enough. */
static bool append_chain_link(void *context, const struct field *field, struct error *error) {
    enum { ENOUGH_TEXT = 60 };
    struct chain_step *chain = context;
    const size_t length = chain->text_length;

    (void)error;
    if (length == 0 && field->index != chain->first_block)
        return true;
    if (length > ENOUGH_TEXT)
        return true;
    chain->text_length +=
        (size_t)snprintf(chain->step.text + length, sizeof chain->step.text - length, "%s%s: %.40s",
                         length > 0 ? ", " : "", field_name(field).text, field_meaning(field).text);
    return true;
}

/* Adds a step for FAT_WORDS, if they include the word of the target's FIRST_BLOCK. */
static bool add_chain_step(struct drawn_lookup *drawn, const struct layout_history *layouts,
                           const struct dated_extent *fat_words, uint32_t first_block,
                           struct error *error) {
    struct chain_step chain = {.step.dated = fat_words, .first_block = first_block};

    if (!visit_fields(layouts, fat_words, append_chain_link, &chain, error))
        return false;
    if (chain.text_length > 0)
        add_step(drawn, layouts, &chain.step);
    return true;
}

/* Highlights every extent of the path's target, and gives each to the name that was looked up, as
 * the target may have others. On a FAT, where an inumber is a first block, also adds its chain. */
static bool highlight_target(struct drawn_lookup *drawn, struct layout_history *layouts,
                             struct error *error) {
    const uint32_t inumber = path_last(&drawn->lookup->path)->inode.inumber;
    const int32_t name = name_of_target(drawn->lookup, layouts);
    const bool has_name = name >= 0 && layouts->names[name].inode.inumber == inumber;

    for (size_t i = 0; i < layouts->extent_count; i++) {
        struct dated_extent *dated = &layouts->extents[i];
        if (!is_owned_by(layouts, dated, inumber))
            continue;
        drawn->is_highlighted[i] = true;
        if (has_name)
            dated->extent.owner = name;
        if (dated->extent.kind != KIND_TABLE)
            continue;
        if (!add_chain_step(drawn, layouts, dated, inumber, error))
            return false;
    }
    return true;
}

/* ---- The whole lookup ---- */

bool find_drawn_steps(struct drawn_lookup *drawn, struct layout_history *layouts,
                      const struct lookup *lookup, struct error *error) {
    const struct resolved_path *path = &lookup->path;

    drawn->lookup = lookup;
    drawn->omitted_components = path->count - MIN(path->count, MAX_DRAWN_COMPONENTS);
    drawn->is_highlighted = allocate(layouts->extent_count + 1, sizeof(bool), error);
    if (drawn->is_highlighted == NULL)
        return false;

    for (size_t i = 0; i < path->count; i++) {
        const struct component *component = &path->components[i];
        const struct component *next = i + 1 < path->count ? component + 1 : NULL;
        const bool is_omitted = i > 0 && i <= drawn->omitted_components;
        if (is_omitted)
            continue;
        if (!add_table_steps(drawn, layouts, &component->inode, error))
            return false;
        add_inode_steps(drawn, layouts, &component->inode, next);
    }
    return highlight_target(drawn, layouts, error);
}

bool is_read_by_step(const struct drawn_lookup *drawn, const struct dated_extent *dated) {
    for (size_t i = 0; i < drawn->step_count; i++)
        if (drawn->steps[i].dated == dated)
            return true;
    return false;
}
