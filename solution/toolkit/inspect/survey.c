#include "inspect/inspect.h"

#include <inttypes.h>

const char *kind_name(enum kind kind) {
    static const char *const names[KIND_COUNT] = {
        [KIND_CHECKPOINT] = "checkpoint",
        [KIND_BOOT] = "boot",
        [KIND_SUPERBLOCK] = "superblock",
        [KIND_LOG] = "log",
        [KIND_PENDING] = "pending",
        [KIND_BITMAP] = "bitmap",
        [KIND_TABLE] = "table",
        [KIND_SUMMARY] = "summary",
        [KIND_IMAP] = "imap",
        [KIND_INODE] = "inode",
        [KIND_INDIRECT] = "indirect",
        [KIND_DIRECTORY] = "directory",
        [KIND_DATA] = "data",
        [KIND_RECORD] = "record",
        [KIND_DEAD] = "dead",
        [KIND_FREE] = "free",
    };
    return names[kind];
}

void survey_report(struct survey *survey, int32_t owner, enum severity severity,
                   const struct error *damage) {
    if (owner >= 0)
        tree_report(&survey->tree, &survey->tree.nodes[owner], severity, damage);
    else
        report(tree_volume(&survey->tree)->reporter, &(struct finding){severity, damage, {"", 0}});
}

/* Imaps, records and pending blocks stay apart, to be seen one by one. */
static bool continues(const struct extent *last, const struct extent *next) {
    return last->kind == next->kind && last->owner == next->owner && next->kind != KIND_IMAP &&
           next->kind != KIND_RECORD && next->kind != KIND_PENDING &&
           (uint64_t)last->offset + last->length == next->offset &&
           last->length <= UINT32_MAX - next->length;
}

bool survey_add_extent(struct survey *survey, struct extent extent, struct error *error) {
    if (extent.length == 0)
        return true;
    if (survey->count > 0 && continues(&survey->extents[survey->count - 1], &extent)) {
        survey->extents[survey->count - 1].length += extent.length;
        return true;
    }
    if (!RESERVE(survey->extents, survey->capacity, survey->count + 1, error))
        return false;
    survey->extents[survey->count++] = extent;
    return true;
}

bool survey_add(struct survey *survey, enum kind kind, uint32_t offset, uint32_t length,
                struct error *error) {
    return survey_add_extent(survey, (struct extent){offset, length, NO_OWNER, kind}, error);
}

uint64_t claim_limit(const struct volume *volume) {
    return 2 * volume->file.image.size + (64 << 20);
}

static bool add_node(struct survey *survey, const struct inode *node, int32_t owner,
                     struct error *error) {
    struct volume *volume = tree_volume(&survey->tree);
    const struct format *format = volume->format;
    const enum kind kind = is_directory(node) ? KIND_DIRECTORY : KIND_DATA;
    const uint32_t needed =
        MAX(div_round_up(node->size, format->block_size), format->explaining->least_blocks);

    if (node->offset != 0 &&
        !survey_add_extent(
            survey,
            (struct extent){node->offset, format->explaining->inode_size, owner, KIND_INODE},
            error))
        return false;
    if (survey->claimed > claim_limit(volume) || format->explaining->surveys_blocks)
        return true;
    if (!format->reading->blocks(volume, node, &survey->blocks, error))
        return false;
    const uint64_t held = (uint64_t)survey->blocks.count * format->block_size;
    survey->claimed += held;
    survey->wasted += owner != ORPHAN && held > node->size ? held - node->size : 0;
    if (survey->blocks.count > needed) {
        error_damage(error, "spare-blocks", node->offset,
                     "inode %u at offset %u lists %zu block%s, but its size of %u needs %u",
                     node->inumber, node->offset, survey->blocks.count,
                     plural(survey->blocks.count), node->size, needed);
        survey_report(survey, owner, SEVERITY_WARNING, error);
    }
    const uint32_t *offsets = survey->blocks.offsets;
    for (size_t first = 0, end = 1; first < survey->blocks.count; first = end++) {
        while (end < survey->blocks.count &&
               offsets[end] == (uint64_t)offsets[end - 1] + format->block_size)
            end++;
        if (!survey_add_extent(survey,
                               (struct extent){offsets[first],
                                               (uint32_t)(end - first) * format->block_size, owner,
                                               kind},
                               error))
            return false;
    }
    return true;
}

bool survey_add_orphan(struct survey *survey, const struct inode *node, struct error *error) {
    return add_node(survey, node, ORPHAN, error);
}

/* A file with several names belongs to the first of them in the listing. */
static bool add_tree(struct survey *survey, const struct set *duplicates, struct error *error) {
    struct tree *tree = &survey->tree;

    for (const struct tree_node *item = tree->count > 0 ? tree->nodes : NULL; item != NULL;
         item = tree_next(tree, item)) {
        if (item != tree->nodes) {
            ++*(is_directory(&item->inode) ? &survey->directories : &survey->files);
            if (!check_stored_name(tree, item, duplicates, error)) {
                if (error->fault != FAULT_DAMAGED)
                    return false;
                tree_report(tree, item, SEVERITY_ERROR, error);
            }
        }
        if (!(tree_volume(tree)->format->explaining->has_links &&
              set_has(&survey->reached, item->inode.inumber)) &&
            !(set_add(&survey->reached, item->inode.inumber, error) &&
              add_node(survey, &item->inode, (int32_t)(item - tree->nodes), error)))
            return false;
    }
    return true;
}

static void report_overlap(struct survey *survey, const struct extent *first,
                           const struct extent *second) {
    char room[SHORT_PATH_SIZE];
    struct error damage;
    const struct span other =
        first->owner >= 0 ? tree_short_path(&survey->tree, &survey->tree.nodes[first->owner], room)
                          : span_of(first->owner == ORPHAN ? "an unreachable inode" : "the image");
    const bool is_shared =
        first->owner >= 0 && first->kind == KIND_DATA && second->kind == KIND_DATA;

    error_damage(&damage, "overlap", second->offset,
                 "the %s block at offset %u %s the %s of %s, which runs from %u to %" PRIu64,
                 kind_name(second->kind), second->offset,
                 is_shared ? "is cross-linked with" : "overlaps", kind_name(first->kind),
                 ESCAPE(other), first->offset, (uint64_t)first->offset + first->length);
    survey_report(survey, second->owner, SEVERITY_ERROR, &damage);
}

/* Appends the CLAIMS in the order of KEYS, with overlaps cut off and gaps filled as dead. */
static bool tile(struct survey *survey, const struct extent *claims, const struct sort_key *keys,
                 size_t count, struct error *error) {
    const struct extent *farthest = NULL;
    uint32_t covered = 0;

    for (size_t i = 0; i < count && claims[keys[i].index].offset < survey->end; i++) {
        const struct extent *claim = &claims[keys[i].index];
        const uint32_t start = MAX(claim->offset, covered);
        const uint32_t end = claim->offset + MIN(claim->length, survey->end - claim->offset);
        if (claim->offset < covered)
            report_overlap(survey, farthest, claim);
        if (end <= start)
            continue;
        const struct extent piece =
            claim->owner == ORPHAN ? (struct extent){start, end - start, NO_OWNER, KIND_DEAD}
                                   : (struct extent){start, end - start, claim->owner, claim->kind};
        if (!survey_add(survey, KIND_DEAD, covered, start - covered, error) ||
            !survey_add_extent(survey, piece, error))
            return false;
        covered = end;
        farthest = claim;
    }
    return survey_add(survey, KIND_DEAD, covered, survey->end - covered, error);
}

static bool put_in_order(struct survey *survey, struct error *error) {
    struct extent *claims = survey->extents;
    const size_t count = survey->count;
    struct sort_key *keys = allocate(2 * count, sizeof *keys, error);

    if (keys == NULL)
        return false;
    /* Where two start together, the format's own structure goes first, and the file is blamed. */
    for (uint32_t i = 0; i < count; i++)
        keys[i] = (struct sort_key){
            .value = (uint64_t)claims[i].offset << 1 | (claims[i].owner != NO_OWNER), .index = i};
    sort_keys(keys, count);
    survey->extents = NULL;
    survey->count = survey->capacity = 0;
    const bool ok = tile(survey, claims, keys, count, error);
    for (size_t i = 0; i < survey->count; i++)
        survey->bytes[survey->extents[i].kind] += survey->extents[i].length;
    free(keys);
    free(claims);
    return ok;
}

static bool survey_all(struct survey *survey, struct volume *volume, struct error *error) {
    *survey = (struct survey){0};
    if (!RESERVE(survey->extents, survey->capacity, 1, error)) /* loops add to this pointer */
        return false;
    if (!tree_build_all(&survey->tree, volume, error)) {
        if (error->fault != FAULT_DAMAGED)
            return false;
        survey_report(survey, NO_OWNER, SEVERITY_ERROR, error);
    }
    struct set duplicates = {0};
    const bool has_tree = find_duplicate_names(&survey->tree, &duplicates, error) &&
                          add_tree(survey, &duplicates, error);
    set_free(&duplicates);
    if (!has_tree || !volume->format->explaining->survey(volume, survey, error))
        return false;
    if (survey->claimed > claim_limit(volume))
        REPORT(volume->reporter, SEVERITY_ERROR, "overlap", 0,
               "files claim over %" PRIu64 " bytes of an image of %" PRIu64
               ", so further overlaps are not listed",
               claim_limit(volume), volume->file.image.size);
    return put_in_order(survey, error);
}

bool survey_take(struct survey *survey, struct volume *volume, struct error *error) {
    struct sieve sieve;

    volume->reporter = sieve_start(&sieve, volume->reporter);
    const bool ok = survey_all(survey, volume, error);
    volume->reporter = sieve.next;
    return sieve_end(&sieve, error) && ok;
}

bool survey_take_sound(struct survey *survey, struct volume *volume, struct error *error) {
    struct first_error first;
    struct reporter *callers = volume->reporter;

    volume->reporter = first_error_start(&first);
    const bool ok = survey_take(survey, volume, error) && first_error_none(&first, error);
    volume->reporter = callers;
    return ok;
}

void survey_free(struct survey *survey) {
    tree_close(&survey->tree);
    set_free(&survey->reached);
    free(survey->extents);
    free(survey->blocks.offsets);
}
