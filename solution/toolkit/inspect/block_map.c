/* The block map, and with it the part of `check` that is the same for every format.
 *
 *   1. build the tree, and check its names
 *   2. collect the extents that its inodes and the format's tables claim
 *   3. let the format check its own structures, and add the unused space
 *   4. sort the claims: two that overlap are an error, and a gap between two is dead space
 */

#include "inspect/inspect.h"

#include <inttypes.h>

void block_map_report(struct block_map *map, int32_t owner, enum severity severity,
                      const struct error *damage) {
    struct reporter *reporter = map->options.reporter;

    if (owner >= 0)
        tree_report(reporter, &map->tree, &map->tree.nodes[owner], severity, damage);
    else
        report(reporter,
               &(struct finding){.severity = severity, .damage = damage, .path = {"", 0}});
}

/* Returns whether NEXT can be joined to the end of LAST. Imaps, records and pending blocks stay
 * apart, so that a map shows them one by one. */
static bool can_join(const struct byte_range *last, const struct byte_range *next) {
    if (last->kind != next->kind || last->owner != next->owner)
        return false;
    if (next->kind == KIND_IMAP || next->kind == KIND_RECORD || next->kind == KIND_PENDING)
        return false;
    return (uint64_t)last->offset + last->length == next->offset &&
           last->length <= UINT32_MAX - next->length;
}

/* Appends RANGE to the map, or extends the last range if RANGE continues it. */
static bool add_range(struct block_map *map, struct byte_range range, struct error *error) {
    if (range.length == 0)
        return true;
    if (map->count > 0 && can_join(&map->ranges[map->count - 1], &range)) {
        map->ranges[map->count - 1].length += range.length;
        return true;
    }
    if (!RESERVE(map->ranges, map->capacity, map->count + 1, error))
        return false;
    map->ranges[map->count] = range;
    map->count++;
    return true;
}

bool block_map_add_space(struct block_map *map, enum extent_kind kind, uint32_t offset,
                         uint32_t length, struct error *error) {
    const struct byte_range range = {
        .offset = offset, .length = length, .owner = NO_OWNER, .kind = kind};

    return add_range(map, range, error);
}

/* Counts EXTENT, a run of the current owner's data, in the map's `listed_blocks`. Adds to `wasted`
 * the bytes of it that lie past the owner's size. */
static void count_data(struct block_map *map, const struct extent *extent) {
    const uint32_t block_size = map->walk.volume->format->block_size;
    const uint32_t end_block =
        extent->position / block_size + div_round_up(extent->length, block_size);
    const uint64_t end = (uint64_t)end_block * block_size;
    const uint32_t used_end = MAX(map->walk.inode->size, extent->position);

    map->listed_blocks = MAX(map->listed_blocks, end_block);
    if (map->owner != ORPHAN && end > used_end)
        map->wasted += end - used_end;
}

/* The visitor of the map's walk: adds EXTENT as a range of the current owner. A misplaced extent is
 * claimed like any other, and so is reported as an overlap. */
static bool claim_extent(void *context, const struct extent *extent, struct error *error) {
    struct block_map *map = context;
    const struct byte_range range = {.offset = extent->offset,
                                     .length = extent->length,
                                     .owner = map->owner,
                                     .kind = extent->kind};

    if (extent->kind == KIND_DEAD || extent->length == 0)
        return true;
    if (is_contents(extent->kind))
        count_data(map, extent);
    return add_range(map, range, error);
}

/* Claims the extents of INODE for OWNER, and warns if it lists more blocks than its size needs. */
static bool claim_inode(struct block_map *map, const struct inode *inode, int32_t owner,
                        struct error *error) {
    const struct format *format = map->walk.volume->format;
    const uint32_t needed =
        MAX(div_round_up(inode->size, format->block_size), format->features->min_blocks);
    struct error damage;

    map->owner = owner;
    map->listed_blocks = 0;
    if (!walk_inode_extents(&map->walk, inode, error))
        return false;
    if (map->listed_blocks <= needed)
        return true;
    set_damage(&damage, DAMAGE_SPARE_BLOCKS, inode->offset,
               "inode %u at offset %u lists %u block%s, but its size of %u needs %u",
               inode->inumber, inode->offset, map->listed_blocks, plural(map->listed_blocks),
               inode->size, needed);
    block_map_report(map, owner, SEVERITY_WARNING, &damage);
    return true;
}

bool block_map_add_orphan(struct block_map *map, const struct inode *inode, struct error *error) {
    return claim_inode(map, inode, ORPHAN, error);
}

/* Counts NODE, which is not the root, and reports its name if that is illegal or a duplicate. */
static void check_entry(struct block_map *map, const struct tree_node *node,
                        const struct set *duplicates) {
    struct error damage;

    if (is_directory(&node->inode))
        map->directories++;
    else
        map->files++;
    if (!check_stored_name(&map->tree, node, duplicates, &damage))
        tree_report(map->options.reporter, &map->tree, node, SEVERITY_ERROR, &damage);
}

/* Checks and claims each node. A file with several names belongs to the first in the listing. */
static bool claim_nodes(struct block_map *map, const struct set *duplicates, struct error *error) {
    const struct tree *tree = &map->tree;
    const bool has_links = map->walk.volume->format->features->has_links;

    if (tree->count == 0)
        return true;
    for (const struct tree_node *node = tree->nodes; node != NULL; node = tree_next(tree, node)) {
        if (node != tree->nodes)
            check_entry(map, node, duplicates);
        if (has_links && set_has(&map->reached, node->inode.inumber))
            continue;
        if (!set_add(&map->reached, node->inode.inumber, error))
            return false;
        if (!claim_inode(map, &node->inode, (int32_t)(node - tree->nodes), error))
            return false;
    }
    return true;
}

/* Builds the tree and claims its inodes. A lost root is a finding, and leaves the tree empty. */
static bool claim_tree(struct block_map *map, struct volume *volume, struct error *error) {
    const struct check_options *options = &map->options;
    struct set duplicates = {0};

    if (!tree_build_with_reader(&map->tree, volume, options->read_inode, options->reporter,
                                error)) {
        if (error->fault != FAULT_DAMAGED)
            return false;
        report_error(options->reporter, error);
    }
    bool ok = find_duplicate_names(&map->tree, &duplicates, error);
    if (ok)
        ok = claim_nodes(map, &duplicates, error);
    set_free(&duplicates);
    return ok;
}

/* Reports that the claim SECOND starts inside the claim FIRST. */
static void report_overlap(struct block_map *map, const struct byte_range *first,
                           const struct byte_range *second) {
    const bool is_cross_link =
        first->owner >= 0 && first->kind == KIND_DATA && second->kind == KIND_DATA;
    struct span first_owner = span_of("the image");
    char path[SHORT_PATH_SIZE];
    struct error damage;

    if (first->owner == ORPHAN)
        first_owner = span_of("an unreachable inode");
    else if (first->owner >= 0)
        first_owner = tree_short_path(&map->tree, &map->tree.nodes[first->owner], path);
    set_damage(&damage, DAMAGE_OVERLAP, second->offset,
               "the %s block at offset %u %s the %s of %s, which runs from %u to %" PRIu64,
               kind_name(second->kind), second->offset,
               is_cross_link ? "is cross-linked with" : "overlaps", kind_name(first->kind),
               ESCAPE(first_owner), first->offset, (uint64_t)first->offset + first->length);
    block_map_report(map, second->owner, SEVERITY_ERROR, &damage);
}

/* Returns the bytes from START to END of CLAIM as the map shows them: an orphan's are dead. */
static struct byte_range trim_claim(const struct byte_range *claim, uint32_t start, uint32_t end) {
    struct byte_range range = {
        .offset = start, .length = end - start, .owner = claim->owner, .kind = claim->kind};

    if (claim->owner == ORPHAN) {
        range.owner = NO_OWNER;
        range.kind = KIND_DEAD;
    }
    return range;
}

/* Fills the empty map from the CLAIMS, in the order of KEYS. Bytes that two of them claim go to the
 * earlier one, and bytes that none claims are dead. */
static bool fill_ranges(struct block_map *map, const struct byte_range *claims,
                        const struct sort_key *keys, size_t count, struct error *error) {
    const bool reports_overlaps = !map->walk.volume->format->inspect->reports_shared_blocks;
    const struct byte_range *last = NULL; /* the claim that ends at `covered` */
    uint32_t covered = 0;

    for (size_t i = 0; i < count; i++) {
        const struct byte_range *claim = &claims[keys[i].index];
        if (claim->offset >= map->end)
            break;
        if (claim->offset < covered && reports_overlaps)
            report_overlap(map, last, claim);

        const uint32_t start = MAX(claim->offset, covered);
        const uint32_t end = claim->offset + MIN(claim->length, map->end - claim->offset);
        if (end <= start)
            continue;
        if (!block_map_add_space(map, KIND_DEAD, covered, start - covered, error))
            return false;
        if (!add_range(map, trim_claim(claim, start, end), error))
            return false;
        covered = end;
        last = claim;
    }
    return block_map_add_space(map, KIND_DEAD, covered, map->end - covered, error);
}

/* Replaces the map's claims by ranges that are in order, and have no gaps or overlaps. */
static bool sort_claims(struct block_map *map, struct error *error) {
    struct byte_range *claims = map->ranges;
    const size_t count = map->count;
    struct sort_key *keys = allocate(2 * count, sizeof *keys, error);

    if (keys == NULL)
        return false;
    /* Where two start together, the format's own structure goes first, and the file is blamed. */
    for (uint32_t i = 0; i < count; i++) {
        const uint64_t rank = claims[i].owner == NO_OWNER ? 0 : 1;
        keys[i] = (struct sort_key){.value = (uint64_t)claims[i].offset << 1 | rank, .index = i};
    }
    sort_keys(keys, count);

    map->ranges = NULL;
    map->count = 0;
    map->capacity = 0;
    const bool ok = fill_ranges(map, claims, keys, count, error);
    for (size_t i = 0; i < map->count; i++)
        map->bytes[map->ranges[i].kind] += map->ranges[i].length;
    free(keys);
    free(claims);
    return ok;
}

/* Checks the volume and fills in MAP, by the four steps at the top of this file. */
static bool check_and_map(struct block_map *map, struct volume *volume, struct error *error) {
    const struct inspect_ops *inspect = volume->format->inspect;

    if (inspect->prepare_check != NULL && !inspect->prepare_check(volume, error))
        return false;
    if (!claim_tree(map, volume, error))
        return false;
    map->owner = NO_OWNER;
    if (!walk_table_extents(&map->walk, true, error))
        return false;
    if (!inspect->check(volume, map, error))
        return false;
    if (map->walk.claimed > max_claimed_bytes(volume))
        REPORT(map->options.reporter, SEVERITY_ERROR, DAMAGE_OVERLAP, 0,
               "files claim over %" PRIu64 " bytes of an image of %" PRIu64
               ", so further overlaps are not listed",
               max_claimed_bytes(volume), volume->file.image.size);
    return sort_claims(map, error);
}

/* Builds MAP, and reports each finding once, however many names or tables lead to it. */
bool block_map_build(struct block_map *map, struct volume *volume,
                     const struct check_options *options, struct error *error) {
    struct duplicate_filter filter;

    *map = (struct block_map){
        .options = *options,
        .walk = {.volume = volume, .visit = claim_extent, .context = map},
    };
    if (options->read_inode == NULL)
        map->options.read_inode = volume->format->read->read_inode;
    map->options.reporter = duplicate_filter_start(&filter, options->reporter);
    const bool ok = check_and_map(map, volume, error);
    map->options.reporter = NULL;
    if (!duplicate_filter_end(&filter, error))
        return false;
    return ok;
}

/* A reporter's `emit`, which passes on to the reporter CONTEXT what an edit could make worse. */
static void pass_if_unsafe(void *context, const struct finding *finding) {
    if (!finding->allows_edits)
        report(context, finding);
}

/* Builds MAP, and fails with the first error that makes the volume unsafe to edit. */
bool block_map_build_sound(struct block_map *map, struct volume *volume, struct error *error) {
    struct first_error first;
    struct reporter filter = {.emit = pass_if_unsafe, .context = first_error_start(&first)};
    const struct check_options options = {.reporter = &filter, .errors_only = true};

    if (!block_map_build(map, volume, &options, error))
        return false;
    return check_no_damage_for_edit(&first, error);
}

void block_map_free(struct block_map *map) {
    tree_close(&map->tree);
    set_free(&map->reached);
    free(map->ranges);
}
