/* The xv6 tables, and opening an image. */
#include "formats/xv6/xv6.h"

#include <inttypes.h>

/* By block size, then by inode. */
static const struct format *const shapes[2][2];

static const char *const variants[] = {[XV6_RISCV] = "riscv",
                                       [XV6_RISCV_LARGE] = "riscv-large",
                                       [XV6_X86] = "x86",
                                       [XV6_EARLY] = "early",
                                       NULL};

static unsigned variant(const struct volume *volume) {
    const struct geometry *g = geometry_of(volume);
    return g->variant == XV6_RISCV && g->is_large ? XV6_RISCV_LARGE : g->variant;
}

/* With a bad superblock, it still shows by its magic number or its root. */
static enum match recognise(const struct image_file *file) {
    struct geometry g;
    struct error ignored;

    if (xv6_read_superblock(file, &g, &ignored))
        return file->image.size == (uint64_t)g.size * g.block ? MATCH_FULL : MATCH_HEADER;
    return xv6_has_magic(file) || xv6_guess_geometry(file, &g) ? MATCH_WEAK : MATCH_NONE;
}

static void place_blocks(struct xv6 *xv6, const struct geometry *g) {
    xv6->geometry = *g;
    xv6->base.block_size = g->block;
    xv6->base.end = g->size * g->block;
    xv6->base.blocks = (struct bitmap){
        .unit = "block", .offset = g->bitmap_start * g->block, .count = g->data_end};
}

/* The last steps of opening. Without its log an image still reads, though it may be out of date. */
static bool ready_inodes(struct volume *volume, struct reporter *reporter, struct error *error) {
    struct geometry *g = &((struct xv6 *)volume->state)->geometry;

    if (volume->file.image.size < g->data_start * g->block)
        return FAIL_DAMAGE(
            error, DAMAGE_PAST_IMAGE_END, volume->file.image.size,
            "the xv6 superblock, inodes and bitmap need %u bytes, but the image ends at "
            "%" PRIu64 ": it is truncated",
            g->data_start * g->block, volume->file.image.size);
    if (!xv6_read_log(volume, error))
        report_error(reporter, error);
    if (!xv6_apply_log(volume, error) || !xv6_find_shape(volume, error))
        return false;
    volume->format = shapes[g->block == 1024][g->is_large];
    volume->max_file_size = volume->format->max_file_size;
    return true;
}

/* Without a magic number, a blank superblock is taken for RISC-V's, unless the root says otherwise.
 */
static bool explain_superblock(const struct image_file *file, struct geometry *g,
                               struct error *error) {
    struct geometry guess;

    if (g->block == 512 || xv6_has_magic(file) || !xv6_guess_geometry(file, &guess) ||
        guess.block != 512)
        return false;
    *g = guess;
    return FAIL_DAMAGE(error, DAMAGE_BAD_SUPERBLOCK, g->block,
                       "the xv6 superblock at offset 512 is all zeros");
}

static bool open_image(struct volume *volume, struct reporter *reporter, struct error *error) {
    struct xv6 *xv6 = volume->state = allocate(1, sizeof *xv6, error);

    volume->root = XV6_ROOT;
    if (xv6 == NULL)
        return false;
    if (!xv6_read_superblock(&volume->file, &xv6->geometry, error))
        return explain_superblock(&volume->file, &xv6->geometry, error);
    place_blocks(xv6, &xv6->geometry);
    return in_place_recover(volume, UINT32_MAX, error) && ready_inodes(volume, reporter, error);
}

static void close_image(struct volume *volume) {
    xv6_usage_free(&((struct xv6 *)volume->state)->usage);
    free(volume->state);
}

static bool rescue_image(struct volume *volume, struct rebuild *rebuild, struct error *error) {
    struct xv6 *xv6 = volume->state;
    struct geometry guess;

    if (rebuild->must_not_guess || rebuild->is_open)
        return true;
    const bool is_guessed = xv6->base.end == 0 && xv6_guess_geometry(&volume->file, &guess);
    if (is_guessed)
        place_blocks(xv6, &guess);
    if (xv6->base.end == 0 ||
        volume->file.image.size < xv6->geometry.data_start * xv6->geometry.block)
        return true;
    if (!ready_inodes(volume, NULL, error))
        return error->fault == FAULT_DAMAGED;
    if (is_guessed)
        warning_add(&rebuild->summary, "the superblock, from a root whose inode is in block %u",
                    guess.inode_start);
    else
        rebuild_ignoring_journal(rebuild);
    return rebuild->is_open = true;
}

static bool begin(struct volume *volume, const struct block_map *map, struct error *error) {
    (void)map;
    return in_place_begin(volume, error) && xv6_install_log(volume, error);
}

static bool save(struct volume *volume, struct error *error) {
    xv6_clear_log(volume);
    xv6_note_shape(volume);
    return in_place_commit(volume, span_of(""), error) && in_place_flush(volume, error);
}

static bool undo(struct volume *volume) {
    struct xv6 *xv6 = volume->state;

    xv6->lowest_free_inode = xv6->full_directory = 0;
    return in_place_rollback(volume);
}

static const struct features features = {
    .has_directories = true,
    .has_links = true,
    .has_holes = true,
    .has_devices = true,
    .has_journal = true,
    .inode_size = XV6_INODE,
    .name_offset = XV6_ENTRY_NAME,
    .table_name = "inode region",
    .variants = variants,
};

static const struct read_ops read_ops = {
    .probe = recognise,
    .was_shifted = xv6_was_shifted,
    .open = open_image,
    .close = close_image,
    .variant = variant,
    .read_inode = xv6_inode,
    .get_blocks = xv6_blocks,
    .open_directory = xv6_open_directory,
    .next_entry = xv6_next_entry,
};

static const struct inspect_ops inspect_ops = {
    .table_extents = xv6_table_extents,
    .inode_extents = xv6_inode_extents,
    .prepare_check = xv6_prepare_check,
    .reports_shared_blocks = true,
    .check = xv6_check,
    .find_orphans = xv6_find_orphans,
    .describe = xv6_describe,
    .lookup_steps = xv6_lookup_steps,
};

static const struct edit_ops edit_ops = {
    .settings = 1U << SETTING_INODES | 1U << SETTING_BLOCKS,
    .make = xv6_make,
    .begin = begin,
    .end = in_place_end,
    .create = xv6_create,
    .write = xv6_write,
    .link = xv6_link,
    .unlink = xv6_unlink,
    .release = xv6_release,
    .move = xv6_move,
    .commit = in_place_commit,
    .rollback = undo,
    .flush = save,
    .is_full = in_place_is_full,
};

static const struct recover_ops recover_ops = {
    .rebuild = rescue_image,
    .repair = xv6_repair,
};

#define SHAPE(block, blocks)                                                                       \
    {                                                                                              \
        .name = "xv6", .block_size = (block), .max_file_size = (block) * (blocks),                 \
        .max_name_length = XV6_NAME, .features = &features, .read = &read_ops,                     \
        .inspect = &inspect_ops, .edit = &edit_ops, .recover = &recover_ops                        \
    }

/* The list has the roomiest. */
const struct format xv6_format = SHAPE(1024, 11 + 256 + 256 * 256);

static const struct format *const shapes[2][2] = {
    {&(const struct format)SHAPE(512, 12 + 128),
     &(const struct format)SHAPE(512, 11 + 128 + 128 * 128)},
    {&(const struct format)SHAPE(1024, 12 + 256), &xv6_format},
};
