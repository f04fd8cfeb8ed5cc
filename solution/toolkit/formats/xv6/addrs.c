/* Infers what the words of an inode's addrs[] are: how many are direct pointers, how deep the
 * indirect ones after them go, and which hold a new field. These decide, in order:
 *
 *   1. the long files, by which of their words leads to an indirect block
 *   2. which of the possible layouts leaves the fewest faults in the pointers and the bitmap
 *   3. XV6_LARGE_MARKER, which parse_lfs writes where no file shows the large inode
 *
 * One damaged inode must not pass for a changed layout. So a layout other than the stock or the
 * large one needs a file that shows it, or several inodes that agree on it. */
#include "formats/xv6/xv6.h"

enum {
    MAX_ADDR_WORDS = XV6_MAX_INODE_SIZE / XV6_POINTER_SIZE,
    ENOUGH_VOTES = 3,     /* more files than this need not show a layout */
    MAX_FILES_TRIED = 32, /* if so many long files do not show one, the others will not either */
    /* With more, the index of a file's block could overflow 32 bits. */
    MAX_BLOCKS_PER_POINTER = INT32_MAX / XV6_MAX_INDIRECT_POINTERS + 1,
};

/* ---- What one file shows ---- */

/* Returns how many blocks an inode's size calls for, or 0 if it is free or has inline data. */
static uint32_t blocks_needed(const struct volume *volume, uint32_t inumber) {
    if (xv6_inode_type(volume, inumber) == XV6_FREE || xv6_is_inline(volume, inumber))
        return 0;
    return div_round_up(xv6_file_size(volume, inumber), geometry_of(volume)->block_size);
}

/* Returns whether the readable BLOCK holds COUNT block numbers, and zeros after them. */
static bool lists_exactly(const struct volume *volume, uint32_t block, uint32_t count) {
    const struct geometry *geometry = geometry_of(volume);
    const uint8_t *pointers = volume->file.image.bytes + (size_t)block * geometry->block_size;
    const uint32_t length = XV6_POINTER_SIZE * count;

    for (uint32_t slot = 0; slot < count; slot++)
        if (!xv6_in_data_area(geometry, xv6_get_pointer(pointers, slot)))
            return false;
    return is_zero(pointers + length, geometry->block_size - length);
}

/* Returns whether BLOCK looks like an indirect block of DEPTH, in a file that has COUNT more data
 * blocks from there on. Only the first pointer of each level is followed. */
static bool is_indirect_block(const struct volume *volume, uint32_t block, uint32_t depth,
                              uint32_t count) {
    const struct geometry *geometry = geometry_of(volume);

    if (xv6_blocks_at_depth(geometry, depth) > MAX_BLOCKS_PER_POINTER)
        return false;
    for (; depth > 0; depth--) {
        const uint32_t per_pointer = (uint32_t)xv6_blocks_at_depth(geometry, depth - 1);
        const uint32_t pointers =
            MIN(div_round_up(count, per_pointer), xv6_pointers_per_block(geometry));
        if (!xv6_is_readable_block(volume, block) || !lists_exactly(volume, block, pointers))
            return false;
        block = xv6_word_at(volume, block * geometry->block_size);
    }
    return true;
}

/* Returns whether an inode looks as if it had NDIRECT direct pointers, and then an indirect one. */
static bool fits_ndirect(const struct volume *volume, uint32_t inumber, uint32_t ndirect) {
    const uint32_t blocks = blocks_needed(volume, inumber);
    const uint32_t block = xv6_inode_addr(volume, inumber, ndirect);

    if (blocks <= ndirect)
        return false;
    if (is_indirect_block(volume, block, 1, blocks - ndirect))
        return true;
    return is_indirect_block(volume, block, 2, blocks - ndirect);
}

/* Returns whether each of a file's BLOCKS could have a direct pointer. Such a file proves nothing,
 * as its last data block can look like an indirect block by chance. */
static bool may_be_all_direct(const struct volume *volume, uint32_t inumber, uint32_t blocks) {
    const struct geometry *geometry = geometry_of(volume);

    if (blocks >= xv6_addr_words(&geometry->dinode))
        return false;
    for (uint32_t slot = 0; slot < blocks; slot++)
        if (!xv6_in_data_area(geometry, xv6_inode_addr(volume, inumber, slot)))
            return false;
    return true;
}

bool xv6_shows_large_inode(const struct volume *volume) {
    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < geometry_of(volume)->inode_count;
         inumber++) {
        if (blocks_needed(volume, inumber) <= XV6_STOCK_NDIRECT)
            continue;
        if (fits_ndirect(volume, inumber, XV6_LARGE_NDIRECT) &&
            !fits_ndirect(volume, inumber, XV6_STOCK_NDIRECT))
            return true;
    }
    return false;
}

/* ---- What the files show of NDIRECT ---- */

/* How well the image supports a number of direct pointers. */
enum support {
    SUPPORT_NONE = 0,
    SUPPORT_CHANCE, /* a file fits it, but may do so by chance */
    SUPPORT_LIKELY, /* a damaged file fits it, or the inodes have a field after one more pointer */
    SUPPORT_KNOWN,  /* it is that of the stock or the large inode */
    SUPPORT_SHOWN,  /* a file fits it and no other */
};

struct ndirect_evidence {
    enum support support[MAX_ADDR_WORDS]; /* by NDIRECT */
    uint32_t votes;                       /* how many files show some NDIRECT */
    uint32_t shown_count, last_shown;     /* how many NDIRECTs are shown, and one of them */
    uint32_t most_blocks;                 /* of a file */
    uint32_t field_slot;    /* the first word of addrs[] that seems to be a field, or 0 */
    uint32_t doubtful_word; /* as in struct xv6, for that field */
};

static void add_support(struct ndirect_evidence *evidence, uint32_t ndirect, enum support support) {
    evidence->support[ndirect] = MAX(evidence->support[ndirect], support);
}

/* For a file that fits no NDIRECT: if its last word in use leads to a block that is mostly
 * pointers, adds that word to EVIDENCE as a damaged indirect pointer. */
static void examine_damaged_file(const struct volume *volume, uint32_t inumber,
                                 struct ndirect_evidence *evidence) {
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t blocks = blocks_needed(volume, inumber);
    uint32_t slot = xv6_addr_words(&geometry->dinode) - 1;
    uint32_t pointers = 0;

    while (slot > 1 && xv6_inode_addr(volume, inumber, slot) == 0)
        slot--;
    const uint32_t block = xv6_inode_addr(volume, inumber, slot);
    if (blocks <= slot || !xv6_is_readable_block(volume, block))
        return;
    const uint32_t needed = MIN(blocks - slot, xv6_pointers_per_block(geometry));
    for (uint32_t i = 0; i < needed; i++)
        if (xv6_in_data_area(
                geometry, xv6_word_at(volume, block * geometry->block_size + XV6_POINTER_SIZE * i)))
            pointers++;
    if (pointers > 1 && 2 * pointers > needed)
        add_support(evidence, slot, SUPPORT_LIKELY);
}

/* Adds each NDIRECT that a file fits to EVIDENCE. With MAY_VOTE, a single fit counts as shown. */
static void examine_file(const struct volume *volume, uint32_t inumber, bool may_vote,
                         struct ndirect_evidence *evidence) {
    uint32_t fit_count = 0;
    uint32_t last_fit = 0;

    for (uint32_t ndirect = 1; ndirect < xv6_addr_words(&geometry_of(volume)->dinode); ndirect++) {
        if (!fits_ndirect(volume, inumber, ndirect))
            continue;
        add_support(evidence, ndirect, SUPPORT_CHANCE);
        last_fit = ndirect;
        fit_count++;
    }
    if (fit_count == 0 && may_vote)
        examine_damaged_file(volume, inumber, evidence);
    if (fit_count != 1 || !may_vote)
        return;
    if (evidence->support[last_fit] != SUPPORT_SHOWN)
        evidence->shown_count++;
    add_support(evidence, last_fit, SUPPORT_SHOWN);
    evidence->last_shown = last_fit;
    evidence->votes++;
}

/* Examines the files until a few have voted. Of those that may be all direct, only the longest can
 * have an indirect block if the others do not, so that one alone is examined. */
static void examine_files(const struct volume *volume, struct ndirect_evidence *evidence) {
    uint32_t longest_direct = XV6_ROOT_INUMBER;
    uint32_t tried = 0;

    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < geometry_of(volume)->inode_count;
         inumber++) {
        const uint32_t blocks = blocks_needed(volume, inumber);
        if (blocks <= 1)
            continue;
        evidence->most_blocks = MAX(evidence->most_blocks, blocks);
        if (may_be_all_direct(volume, inumber, blocks)) {
            if (blocks > blocks_needed(volume, longest_direct))
                longest_direct = inumber;
            continue;
        }
        examine_file(volume, inumber, true, evidence);
        tried++;
        if (evidence->votes == ENOUGH_VOTES || tried == MAX_FILES_TRIED)
            return;
    }
    examine_file(volume, longest_direct, false, evidence);
}

/* ---- New fields after the pointers ---- */

/* Which inodes have a value other than 0 in one word of their addrs[]. */
struct word_use {
    uint32_t inodes;    /* how many are in use, and have no need of that word as a direct pointer */
    uint32_t users;     /* how many of those have a value in it */
    uint32_t last_user; /* its inumber */
    bool has_repeats;   /* two users in a row have the same value, as pointers never do */
    bool leads_to_pointers; /* a value leads two levels down, as a doubly indirect pointer does */
};

/* Returns whether BLOCK is readable, and starts with the number of a readable block. */
static bool starts_with_pointer(const struct volume *volume, uint32_t block) {
    if (!xv6_is_readable_block(volume, block))
        return false;
    return xv6_is_readable_block(volume,
                                 xv6_word_at(volume, block * geometry_of(volume)->block_size));
}

static bool may_be_doubly_indirect(const struct volume *volume, uint32_t block) {
    if (!starts_with_pointer(volume, block))
        return false;
    return starts_with_pointer(volume,
                               xv6_word_at(volume, block * geometry_of(volume)->block_size));
}

/* Returns how word SLOT is used by the inodes of at most MAX_BLOCKS blocks. */
static struct word_use find_word_use(const struct volume *volume, uint32_t slot,
                                     uint32_t max_blocks) {
    struct word_use use = {0};
    uint32_t last_value = 0;

    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < geometry_of(volume)->inode_count;
         inumber++) {
        if (xv6_inode_type(volume, inumber) == XV6_FREE || xv6_is_inline(volume, inumber))
            continue;
        if (blocks_needed(volume, inumber) > max_blocks)
            continue;
        use.inodes++;
        const uint32_t value = xv6_inode_addr(volume, inumber, slot);
        if (value == 0)
            continue;
        use.users++;
        use.last_user = inumber;
        if (value == last_value)
            use.has_repeats = true;
        if (may_be_doubly_indirect(volume, value))
            use.leads_to_pointers = true;
        last_value = value;
    }
    return use;
}

/* Returns whether USE is too regular for damage. That takes less if fs.h is known to have been
 * changed. */
static bool is_field(const struct volume *volume, const struct word_use *use) {
    if (!xv6_has_stock_fields(geometry_of(volume)))
        return use->has_repeats || 2 * use->users > use->inodes;
    if (use->has_repeats && use->users == use->inodes)
        return true;
    return use->users >= ENOUGH_VOTES && 2 * use->users > use->inodes;
}

/* Returns whether USE looks more like a field than like damage, whether or not it proves one. */
static bool may_be_field(const struct word_use *use) {
    const bool is_used_by_all = use->users > 1 && use->users == use->inodes;

    return use->has_repeats || is_used_by_all;
}

/* Returns the offset of word SLOT in the last inode that USE counts as a user. */
static uint32_t offset_of_use(const struct volume *volume, const struct word_use *use,
                              uint32_t slot) {
    return xv6_inode_offset(volume, use->last_user) + geometry_of(volume)->dinode.addrs_at +
           XV6_POINTER_SIZE * slot;
}

/* Sets IS_SPARE for each word of addrs[] that some inode uses, although its size has no need of it.
 * One pass finds these, so that the usual image, which has none, costs no more. */
static void find_spare_words(const struct volume *volume, bool is_spare[MAX_ADDR_WORDS]) {
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t words = xv6_addr_words(&geometry->dinode);

    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < geometry->inode_count; inumber++) {
        if (xv6_inode_type(volume, inumber) == XV6_FREE)
            continue;
        for (uint32_t slot = blocks_needed(volume, inumber); slot < words; slot++)
            if (xv6_inode_addr(volume, inumber, slot) != 0)
                is_spare[slot] = true;
    }
}

/* If the inodes have a field in addrs[], adds the most direct pointers that leave room for it. */
static void look_for_field(const struct volume *volume, struct ndirect_evidence *evidence) {
    enum { FIRST_SLOT = 2 }; /* after a direct pointer and an indirect one */
    bool is_spare[MAX_ADDR_WORDS] = {false};

    find_spare_words(volume, is_spare);
    for (uint32_t slot = FIRST_SLOT; slot < MAX_ADDR_WORDS; slot++) {
        if (!is_spare[slot])
            continue;
        const struct word_use use = find_word_use(volume, slot, slot);
        const bool is_proven = is_field(volume, &use);
        if (!is_proven && !may_be_field(&use))
            continue;
        add_support(evidence, slot - 1, SUPPORT_LIKELY);
        evidence->field_slot = slot;
        evidence->doubtful_word = is_proven ? 0 : offset_of_use(volume, &use, slot);
        return;
    }
}

/* ---- The indirect pointers ---- */

/* Returns the depth of the pointer that follows those of the geometry, as the files that need it
 * show it, or 0 if none does. EXPECTED wins a tie. */
static uint32_t find_next_depth(const struct volume *volume, uint32_t expected) {
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t slot = geometry->dinode.direct_count + geometry->dinode.indirect_count;
    const uint64_t reached = xv6_max_file_blocks(geometry);
    uint32_t votes[XV6_MAX_DEPTH + 1] = {0}; /* by depth */
    uint32_t best = expected;
    uint32_t tried = 0;

    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < geometry->inode_count; inumber++) {
        const uint32_t blocks = blocks_needed(volume, inumber);
        if (blocks <= reached)
            continue;
        for (uint32_t depth = 1; depth <= XV6_MAX_DEPTH; depth++)
            if (is_indirect_block(volume, xv6_inode_addr(volume, inumber, slot), depth,
                                  blocks - (uint32_t)reached))
                votes[depth]++;
        tried++;
        if (votes[expected] == ENOUGH_VOTES || tried == MAX_FILES_TRIED)
            break;
    }
    for (uint32_t depth = 1; depth <= XV6_MAX_DEPTH; depth++)
        if (votes[depth] > votes[best])
            best = depth;
    return votes[best] > 0 ? best : 0;
}

/* With 11 direct pointers and an indirect one, no file shows what the inode's last word is. It is
 * taken for the doubly indirect pointer of the large inode, unless it holds what is no such thing.
 */
static void infer_last_word(struct volume *volume) {
    enum { SLOT = XV6_LARGE_NDIRECT + 1 };
    struct xv6 *xv6 = xv6_of(volume);
    /* A file of the full length can have the pointer already, if a write to it failed. */
    const uint32_t max_blocks = (uint32_t)xv6_max_file_blocks(&xv6->geometry) - 1;
    const struct word_use use = find_word_use(volume, SLOT, max_blocks);

    if (is_field(volume, &use))
        return;
    const bool has_odd_value = use.users > 0 && !use.leads_to_pointers;
    if (has_odd_value && !xv6_has_marker(volume)) {
        if (may_be_field(&use) || xv6_shows_large_inode(volume)) {
            xv6->doubtful_word = offset_of_use(volume, &use, SLOT);
            return;
        }
    }
    xv6_set_large_inode(&xv6->geometry.dinode);
}

/* Gives the geometry NDIRECT direct pointers, and the indirect ones that the files then show. */
static void set_pointers(struct volume *volume, uint32_t ndirect) {
    struct geometry *geometry = &xv6_of(volume)->geometry;
    struct dinode_layout *dinode = &geometry->dinode;
    const uint32_t max_count = MIN(xv6_addr_words(dinode) - ndirect, XV6_MAX_INDIRECT_POINTERS);
    uint32_t depth = 0;

    xv6_of(volume)->doubtful_word = 0;
    dinode->direct_count = ndirect;
    dinode->indirect_count = 0;
    while (dinode->indirect_count < max_count) {
        depth = find_next_depth(volume, MIN(depth + 1, XV6_MAX_DEPTH));
        if (depth == 0 && dinode->indirect_count > 0)
            break;
        depth = MAX(depth, 1); /* every kernel has an indirect pointer, shown or not */
        dinode->depths[dinode->indirect_count] = (uint8_t)depth;
        dinode->indirect_count++;
    }

    const bool may_be_large = ndirect == XV6_LARGE_NDIRECT && xv6_has_stock_fields(geometry);
    if (may_be_large && dinode->indirect_count == 1 && dinode->depths[0] == 1)
        infer_last_word(volume);
}

/* ---- Choosing ---- */

/* Returns whether a layout that has SUPPORT and MISFIT should replace the BEST so far. One with
 * fewer pointers hides the damage in the other words, so fewer faults are not always enough. */
static bool is_better(enum support support, struct misfit misfit, struct misfit best) {
    if (misfit.total >= best.total)
        return false;
    if (support == SUPPORT_CHANCE)
        return misfit.total == 0;
    return support != SUPPORT_LIKELY || misfit.wrong_bits <= best.wrong_bits;
}

/* Changes NDIRECT, which starts as the likeliest, to the one in EVIDENCE that fits best. */
static bool choose_by_misfit(struct volume *volume, const struct ndirect_evidence *evidence,
                             uint32_t *ndirect, struct error *error) {
    const uint32_t likeliest = *ndirect;
    bool has_best = false;
    struct misfit best;
    struct misfit misfit;

    for (uint32_t other = MAX_ADDR_WORDS - 1; other > 0; other--) {
        if (other == likeliest || evidence->support[other] == SUPPORT_NONE)
            continue;
        if (!has_best) { /* a scan is slow, so there is none without a rival */
            set_pointers(volume, likeliest);
            if (!xv6_measure_misfit(volume, &best, error))
                return false;
            has_best = true;
        }
        if (best.total == 0)
            break;
        set_pointers(volume, other);
        if (!xv6_measure_misfit(volume, &misfit, error))
            return false;
        if (is_better(evidence->support[other], misfit, best)) {
            best = misfit;
            *ndirect = other;
        }
    }
    return true;
}

/* Returns the NDIRECT to assume if nothing speaks against it, and adds its usual rivals to
 * EVIDENCE. */
static uint32_t add_assumptions(const struct volume *volume, struct ndirect_evidence *evidence) {
    const struct geometry *geometry = geometry_of(volume);

    if (evidence->shown_count == 0)
        look_for_field(volume, evidence);
    if (!xv6_has_stock_fields(geometry))
        return xv6_addr_words(&geometry->dinode) - 1;
    if (evidence->most_blocks > XV6_LARGE_NDIRECT) {
        add_support(evidence, XV6_LARGE_NDIRECT, SUPPORT_KNOWN);
        add_support(evidence, XV6_STOCK_NDIRECT, SUPPORT_KNOWN);
    }
    return xv6_has_marker(volume) ? XV6_LARGE_NDIRECT : XV6_STOCK_NDIRECT;
}

bool xv6_infer_pointers(struct volume *volume, struct error *error) {
    struct xv6 *xv6 = xv6_of(volume);
    struct ndirect_evidence evidence = {0};

    examine_files(volume, &evidence);
    uint32_t ndirect = evidence.last_shown;
    /* Few direct pointers could also be the result of a pointer that strayed to another word. */
    if (evidence.shown_count != 1 || ndirect + 2 < xv6_addr_words(&geometry_of(volume)->dinode)) {
        ndirect = add_assumptions(volume, &evidence);
        if (!choose_by_misfit(volume, &evidence, &ndirect, error))
            return false;
    }
    set_pointers(volume, ndirect);
    xv6->geometry.dinode.is_direct_count_assumed = evidence.most_blocks <= ndirect;
    if (evidence.field_slot == ndirect + 1 && !xv6_has_large_inode(&xv6->geometry))
        xv6->doubtful_word = evidence.doubtful_word;
    return true;
}

/* ---- Pointers of an unknown kind ---- */

/* Returns whether a long file's first indirect pointer is neither right, nor wrong in a way that
 * damage easily explains: it leads to a blank block, or it alone is missing. */
static bool has_unexplained_pointer(const struct volume *volume, uint32_t inumber) {
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t block = xv6_inode_addr(volume, inumber, geometry->dinode.direct_count);

    if (block == 0)
        return xv6_inode_addr(volume, inumber, geometry->dinode.direct_count - 1) == 0;
    return !xv6_is_readable_block(volume, block) || !lists_exactly(volume, block, 0);
}

/* Returns a file that is longer than its pointers can make it, although it uses the last of them,
 * or 0. Its other blocks must be listed in some unknown place. */
static uint32_t find_overlong_file(const struct volume *volume) {
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t max_blocks = xv6_max_file_size(geometry) / geometry->block_size;

    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < geometry->inode_count; inumber++) {
        if (blocks_needed(volume, inumber) <= max_blocks || !xv6_has_valid_type(volume, inumber))
            continue;
        if (xv6_in_data_area(geometry,
                             xv6_bmap(volume, xv6_inode_offset(volume, inumber), max_blocks - 1)))
            return inumber;
    }
    return 0;
}

/* Returns one of the files that need an indirect block, if none of them has one, or else 0. A
 * single such file is taken to be damaged, unless the layout is a changed one anyway. */
static uint32_t find_unexplained_file(const struct volume *volume) {
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t ndirect = geometry->dinode.direct_count;
    const uint32_t min_count = xv6_is_editable(geometry) ? 2 : 1;
    uint32_t count = 0;
    uint32_t last = 0;

    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < geometry->inode_count; inumber++) {
        if (blocks_needed(volume, inumber) <= ndirect || !xv6_has_valid_type(volume, inumber))
            continue;
        if (fits_ndirect(volume, inumber, ndirect))
            return 0;
        if (has_unexplained_pointer(volume, inumber)) {
            count++;
            last = inumber;
        }
    }
    return count >= min_count ? last : 0;
}

bool xv6_check_long_files_fit(struct volume *volume, struct error *error) {
    struct misfit misfit;

    if (volume->file.image.size < xv6_of(volume)->base.end) /* the indirect blocks may be cut off */
        return true;
    uint32_t inumber = find_unexplained_file(volume);
    if (inumber == 0)
        inumber = find_overlong_file(volume);
    if (inumber == 0)
        return true;
    if (!xv6_measure_misfit(volume, &misfit, error))
        return false;
    if (misfit.wrong_bits == 0) /* no block is unaccounted for, so the files are only sparse */
        return true;
    const uint32_t offset = xv6_inode_offset(volume, inumber);
    return FAIL_FOREIGN(error, offset,
                        "inode %u at offset %u has size %u, but no indirect block of a known kind "
                        "lists its last blocks",
                        inumber, offset, xv6_file_size(volume, inumber));
}
