/* Infers where an inode has its type, link count and size. geometry.c and root.c have found the
 * inode's size and its first pointer. If those are the stock ones, the type and the size are taken
 * to be in their stock places too. Otherwise each place is tried:
 *
 *   type         is 1 in the root, and from 1 to 4 in most other inodes, but is not 1 in a file
 *   size         is a multiple of an entry's size in the root, and fits the pointers best
 *   link count   is 1 in most inodes
 *
 * Then most inodes must fit the result. A few that do not are damaged, but if most do not, the
 * layout is foreign. */
#include "formats/xv6/xv6.h"

enum {
    HALF_WORD = 2,
    WORD = 4,
    SAMPLE_SIZE = 32,    /* how many inodes are enough to tell */
    MAX_SIZES_TRIED = 8, /* each takes a scan of all inodes */
};

/* The first inodes that are not all zeros. Which are in use depends on the type's place. */
struct sample {
    uint32_t inumbers[SAMPLE_SIZE];
    uint32_t count;
};

static const uint8_t *dinode_bytes(const struct volume *volume, uint32_t inumber) {
    return volume->file.image.bytes + xv6_inode_offset(volume, inumber);
}

static struct sample take_sample(const struct volume *volume) {
    const struct geometry *geometry = geometry_of(volume);
    struct sample sample = {.count = 0};

    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < geometry->inode_count; inumber++) {
        if (is_zero(dinode_bytes(volume, inumber), geometry->dinode.size))
            continue;
        sample.inumbers[sample.count] = inumber;
        sample.count++;
        if (sample.count == SAMPLE_SIZE)
            break;
    }
    return sample;
}

/* ---- How well the inodes fit ---- */

/* Counts of the sample's files and directories that are not empty. */
struct fit {
    uint32_t total;
    uint32_t last_first_block; /* of the inode that was added last */
    uint32_t
        exact; /* each direct pointer that the size needs is in the data area, and the next is 0 */
    uint32_t wild; /* a direct pointer that the size needs leads outside the data area */
};

/* Adds inode INUMBER, which has BLOCKS blocks, to FIT. */
static void add_to_fit(const struct volume *volume, uint32_t inumber, uint32_t blocks,
                       struct fit *fit) {
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t ndirect = geometry->dinode.direct_count;
    bool is_exact = blocks >= ndirect || xv6_inode_addr(volume, inumber, blocks) == 0;

    const uint32_t first_block = xv6_inode_addr(volume, inumber, 0);
    if (first_block == fit->last_first_block) /* as a field repeats, and a pointer does not */
        is_exact = false;
    fit->last_first_block = first_block;
    fit->total++;
    for (uint32_t slot = 0; slot < MIN(blocks, ndirect); slot++) {
        const uint32_t block = xv6_inode_addr(volume, inumber, slot);
        const bool is_root_padding = inumber == XV6_ROOT_INUMBER && slot > 0 && slot == blocks - 1;
        if (block == 0 && !is_root_padding)
            is_exact = false;
        if (block != 0 && !xv6_in_data_area(geometry, block)) {
            fit->wild++;
            return;
        }
    }
    if (is_exact)
        fit->exact++;
}

static struct fit measure_fit(const struct volume *volume, const struct sample *sample) {
    struct fit fit = {0};

    for (uint32_t i = 0; i < sample->count; i++) {
        const uint32_t inumber = sample->inumbers[i];
        const uint16_t type = xv6_inode_type(volume, inumber);
        const uint32_t blocks =
            div_round_up(xv6_file_size(volume, inumber), geometry_of(volume)->block_size);
        if (blocks > 0 && (type == XV6_DIRECTORY || type == XV6_FILE))
            add_to_fit(volume, inumber, blocks, &fit);
    }
    return fit;
}

/* ---- The type ---- */

/* Returns whether the type of inode INUMBER, which is in use, agrees with its first block. */
static bool is_plausible_type(const struct volume *volume, uint32_t inumber) {
    const struct geometry *geometry = geometry_of(volume);
    const uint16_t type = xv6_inode_type(volume, inumber);
    const uint64_t offset = (uint64_t)xv6_inode_addr(volume, inumber, 0) * geometry->block_size;
    const bool has_dots = xv6_starts_directory(&volume->file, &geometry->dirent, offset, inumber);

    return type <= XV6_SYMLINK && (type == XV6_DIRECTORY) == has_dots;
}

/* Returns whether the geometry's `type_at` gives most inodes that have a block a plausible type. */
static bool fits_types(const struct volume *volume, const struct sample *sample) {
    uint32_t total = 0;
    uint32_t plausible = 0;

    if (xv6_inode_type(volume, XV6_ROOT_INUMBER) != XV6_DIRECTORY)
        return false;
    for (uint32_t i = 0; i < sample->count; i++) {
        const uint32_t inumber = sample->inumbers[i];
        if (xv6_inode_addr(volume, inumber, 0) == 0)
            continue;
        total++;
        if (xv6_inode_type(volume, inumber) != XV6_FREE && is_plausible_type(volume, inumber))
            plausible++;
    }
    return 2 * plausible > total;
}

static bool infer_type(struct volume *volume, const struct sample *sample) {
    struct dinode_layout *dinode = &xv6_of(volume)->geometry.dinode;

    for (dinode->type_at = 0; dinode->type_at < dinode->addrs_at; dinode->type_at += HALF_WORD)
        if (fits_types(volume, sample))
            return true;
    return false;
}

/* ---- Inline data ---- */

/* Returns whether an inode of type 4 holds bytes in place of a pointer: as many as its size says,
 * and none that could be the number of its only block. */
static bool shows_inline_data(const struct volume *volume, uint32_t inumber) {
    const struct geometry *geometry = geometry_of(volume);
    const uint8_t *data = dinode_bytes(volume, inumber) + geometry->dinode.addrs_at;
    const uint32_t room = XV6_POINTER_SIZE * xv6_addr_words(&geometry->dinode);
    const uint32_t size = xv6_file_size(volume, inumber);

    if (size == 0 || size > room)
        return false;
    if (!is_zero(data + XV6_POINTER_SIZE, MAX(size, XV6_POINTER_SIZE) - XV6_POINTER_SIZE))
        return true;
    return data[size - 1] != 0 && !xv6_in_data_area(geometry, get_le32(data));
}

static bool has_inline_data(const struct volume *volume) {
    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < geometry_of(volume)->inode_count; inumber++)
        if (xv6_inode_type(volume, inumber) == XV6_SYMLINK && shows_inline_data(volume, inumber))
            return true;
    return false;
}

/* Infers what addrs[] holds, once the places of the type and the size are set. */
static bool infer_addrs(struct volume *volume, struct error *error) {
    xv6_of(volume)->geometry.dinode.has_inline_data = has_inline_data(volume);
    return xv6_infer_pointers(volume, error);
}

/* ---- The size ---- */

/* Returns whether the geometry's `size_at` leaves room for the other fields, and gives the root a
 * size that a directory can have. */
static bool may_be_size(const struct volume *volume) {
    const struct geometry *geometry = geometry_of(volume);
    const struct dinode_layout *dinode = &geometry->dinode;
    const uint32_t root_size = xv6_file_size(volume, XV6_ROOT_INUMBER);

    if (dinode->size_at == dinode->addrs_at || dinode->size_at == dinode->type_at / WORD * WORD)
        return false;
    if (xv6_addr_words(dinode) < 2 || root_size > xv6_of(volume)->base.end)
        return false;
    return root_size >= 2 * geometry->dirent.size && root_size % geometry->dirent.size == 0;
}

/* Tries each word as the size, and keeps the one that fits best. Sets IS_FOUND if there is one, and
 * no other that fits as well. */
static bool infer_size(struct volume *volume, bool *is_found, struct error *error) {
    struct dinode_layout *dinode = &xv6_of(volume)->geometry.dinode;
    uint64_t least_misfit = UINT64_MAX;
    uint32_t best_at = 0;
    uint32_t tried = 0;
    struct misfit misfit;

    *is_found = false;
    for (uint32_t at = 0; at < dinode->size && tried < MAX_SIZES_TRIED; at += WORD) {
        dinode->size_at = at;
        if (!may_be_size(volume))
            continue;
        tried++;
        if (!infer_addrs(volume, error) || !xv6_measure_misfit(volume, &misfit, error))
            return false;
        if (misfit.total > least_misfit)
            continue;
        *is_found = misfit.total < least_misfit;
        least_misfit = misfit.total;
        best_at = at;
    }
    dinode->size_at = best_at;
    return true;
}

/* ---- The link count ---- */

/* Returns in how many inodes of SAMPLE the 16 bits at AT are 1. */
static uint32_t count_ones(const struct volume *volume, const struct sample *sample, uint32_t at) {
    uint32_t count = 0;

    for (uint32_t i = 0; i < sample->count; i++)
        if (get_le16(dinode_bytes(volume, sample->inumbers[i]) + at) == 1)
            count++;
    return count;
}

/* Returns whether the 16 bits at AT come before the pointers, and are not the type or the size. */
static bool may_be_nlink(const struct dinode_layout *dinode, uint32_t at) {
    const bool is_in_size = at / WORD * WORD == dinode->size_at;

    if (at == dinode->type_at || is_in_size)
        return false;
    return at < dinode->addrs_at;
}

/* Returns whether the 16 bits at AT are a small number above 0 in every inode of SAMPLE. */
static bool are_all_counts(const struct volume *volume, const struct sample *sample, uint32_t at) {
    for (uint32_t i = 0; i < sample->count; i++) {
        const uint16_t value = get_le16(dinode_bytes(volume, sample->inumbers[i]) + at);
        if (xv6_inode_type(volume, sample->inumbers[i]) != XV6_FREE &&
            (value == 0 || value > UINT8_MAX))
            return false;
    }
    return true;
}

/* The link count's place has 1 in every inode, as an owner could. This moves it to a place that has
 * mostly 1 and otherwise a little more, if there is one. */
static void prefer_varying_count(struct volume *volume, const struct sample *sample) {
    struct dinode_layout *dinode = &xv6_of(volume)->geometry.dinode;

    for (uint32_t at = 0; at < dinode->addrs_at; at += HALF_WORD) {
        const uint32_t ones = count_ones(volume, sample, at);
        const bool varies = ones < sample->count && 2 * ones > sample->count;
        if (varies && may_be_nlink(dinode, at) && are_all_counts(volume, sample, at))
            dinode->nlink_at = at;
    }
}

/* Keeps the link count at its stock distance from the type, unless another place is far likelier.
 * Returns false if it has no place. */
static bool infer_nlink(struct volume *volume, const struct sample *sample) {
    struct dinode_layout *dinode = &xv6_of(volume)->geometry.dinode;
    uint32_t ones_to_beat = 0;

    dinode->nlink_at = dinode->type_at + XV6_DINODE_NLINK;
    if (may_be_nlink(dinode, dinode->nlink_at) && dinode->size_at != dinode->type_at + HALF_WORD)
        ones_to_beat = 2 * count_ones(volume, sample, dinode->nlink_at) + 1;
    const bool has_stock_place = ones_to_beat > 0;
    bool is_found = has_stock_place;
    for (uint32_t at = 0; at < dinode->addrs_at; at += HALF_WORD) {
        const uint32_t ones = count_ones(volume, sample, at);
        if (!may_be_nlink(dinode, at) || ones <= ones_to_beat || 2 * ones <= sample->count)
            continue;
        dinode->nlink_at = at;
        ones_to_beat = ones;
        is_found = true;
    }
    if (is_found && count_ones(volume, sample, dinode->nlink_at) == sample->count)
        prefer_varying_count(volume, sample);
    return is_found;
}

/* ---- The whole inode ---- */

/* Infers all fields of an inode whose size or first pointer is not the stock one. Sets IS_FOUND to
 * whether the image shows them. */
static bool infer_moved_fields(struct volume *volume, const struct sample *sample, bool *is_found,
                               struct error *error) {
    *is_found = infer_type(volume, sample);
    if (!*is_found)
        return true;
    if (!infer_size(volume, is_found, error))
        return false;
    if (!*is_found)
        return true;
    *is_found = infer_nlink(volume, sample);
    if (!*is_found)
        return true;
    if (!infer_addrs(volume, error))
        return false;
    const struct fit fit = measure_fit(volume, sample);
    *is_found = 2 * fit.exact > fit.total;
    return true;
}

/* Gives the inode the stock fields. It keeps its size, and so the place of each inode. */
static bool assume_stock_fields(struct volume *volume, const struct sample *sample,
                                struct error *error) {
    struct dinode_layout *dinode = &xv6_of(volume)->geometry.dinode;
    const uint32_t size = dinode->size;

    *dinode = STOCK_DINODE;
    dinode->size = size;
    infer_nlink(volume, sample);
    return infer_addrs(volume, error);
}

/* Infers the inode of an image whose root is not the stock one. The root may only be damaged, so
 * the stock fields win if the other inodes have them, and they leave fewer faults. They also stay
 * set if this fails, for salvage to guess with. */
static bool infer_changed_dinode(struct volume *volume, const struct sample *sample,
                                 struct error *error) {
    struct xv6 *xv6 = xv6_of(volume);
    const uint32_t root_offset = xv6_inode_offset(volume, XV6_ROOT_INUMBER);
    struct misfit if_moved = {.total = UINT64_MAX};
    struct misfit if_stock;
    bool is_found;

    if (!infer_moved_fields(volume, sample, &is_found, error))
        return false;
    if (is_found && !xv6_measure_misfit(volume, &if_moved, error))
        return false;
    if (if_moved.total == 0)
        return true;
    const struct dinode_layout moved = xv6->geometry.dinode;

    if (!assume_stock_fields(volume, sample, error) ||
        !xv6_measure_misfit(volume, &if_stock, error))
        return false;
    const struct fit fit = measure_fit(volume, sample);
    const bool others_are_stock =
        moved.size == XV6_INODE_SIZE && 2 * fit.exact >= MAX(fit.total, 1);
    if (others_are_stock && if_stock.total < if_moved.total)
        return true;
    if (!is_found)
        return FAIL_FOREIGN(error, root_offset,
                            "the root's inode at offset %u is not the stock one, and the inodes do "
                            "not show where their type, link count and size are",
                            root_offset);
    xv6->geometry.dinode = moved;
    xv6->doubtful_word = 0;
    return true;
}

/* Returns how many inodes of SAMPLE have a block, and something in the high byte of their type or
 * their link count. */
static uint32_t count_split_fields(const struct volume *volume, const struct sample *sample) {
    uint32_t count = 0;

    for (uint32_t i = 0; i < sample->count; i++) {
        const uint32_t inumber = sample->inumbers[i];
        const uint32_t both =
            xv6_inode_type(volume, inumber) | (uint16_t)xv6_link_count(volume, inumber);
        if (both > UINT8_MAX &&
            xv6_in_data_area(geometry_of(volume), xv6_inode_addr(volume, inumber, 0)))
            count++;
    }
    return count;
}

static bool has_sound_root(const struct volume *volume) {
    const struct geometry *geometry = geometry_of(volume);
    const uint64_t offset =
        (uint64_t)xv6_inode_addr(volume, XV6_ROOT_INUMBER, 0) * geometry->block_size;

    return xv6_starts_directory(&volume->file, &geometry->dirent, offset, XV6_ROOT_INUMBER);
}

/* Fails if most inodes do not fit the geometry. If a damaged root has shown nothing, they must fit
 * it exactly. */
static bool check_inodes_fit(const struct volume *volume, const struct sample *sample,
                             struct error *error) {
    enum { MANY_INODES = 3 };
    const uint32_t offset = xv6_inode_offset(volume, XV6_ROOT_INUMBER);
    const uint32_t split_count = count_split_fields(volume, sample);
    const struct fit fit = measure_fit(volume, sample);
    const uint32_t misfits = has_sound_root(volume) ? fit.wild : fit.total - fit.exact;

    if (split_count >= MANY_INODES && 2 * split_count > sample->count)
        return FAIL_FOREIGN(error, offset,
                            "of the first %u inodes, %u have a type or a link count of over 255",
                            sample->count, split_count);
    if (misfits >= MANY_INODES && 2 * misfits > fit.total + 1)
        return FAIL_FOREIGN(error, offset,
                            "of the first %u files and directories, %u do not have their block "
                            "numbers where the stock inode has them",
                            fit.total, misfits);
    return true;
}

bool xv6_infer_dinode(struct volume *volume, struct error *error) {
    const struct dinode_layout *dinode = &geometry_of(volume)->dinode;
    const bool has_stock_root =
        dinode->size == XV6_INODE_SIZE && dinode->addrs_at == XV6_DINODE_ADDRS;
    const struct sample sample = take_sample(volume);

    if (has_stock_root && !assume_stock_fields(volume, &sample, error))
        return false;
    if (!has_stock_root && !infer_changed_dinode(volume, &sample, error))
        return false;
    if (!check_inodes_fit(volume, &sample, error))
        return false;
    return xv6_check_long_files_fit(volume, error);
}
