/* Turns the model of a test case into an image. First every structure is given an offset, then the
 * bytes are written, and last a hint says where the case's subject lies. The plain layout is:
 *
 *   | CR | unused | data blocks | inodes | imaps |
 *
 * The model's flags vary it. A model's hole lies right after the CR. It counts in every offset, but
 * is left out of the bytes in memory.
 */
#include "grade/lfs/lfs.h"

enum {
    FILLER = 'a', /* as in the course's images */

    /* A dead version of a small file has a data block, a gap that keeps later data blocks aligned,
     * an inode and an imap. These are offsets from its start. */
    DEAD_INODE_OFFSET = DATA_BLOCK_SIZE + 2 * META_BLOCK_SIZE,
    DEAD_IMAP_OFFSET = DEAD_INODE_OFFSET + META_BLOCK_SIZE,
    DEAD_VERSION_SIZE = DEAD_IMAP_OFFSET + META_BLOCK_SIZE,

    POINTER_SIZE = 4, /* of a block's offset in an inode */
};

struct image_builder {
    struct lfs_model *model;
    struct model_node **inodes; /* the nodes that are no hard links, sorted by inumber */
    uint32_t inode_count;
    struct imap imaps[CR_MAX];
    uint32_t imap_count;
    uint32_t dead_before, dead_after; /* the offsets of the subject's dead versions, or 0 */
    uint32_t log_end;                 /* the end of what has been given an offset so far */
    uint32_t used_end;                /* the end of the written bytes that mean something */
    uint8_t *bytes;                   /* the image, without its hole */
};

/* Returns how many blocks NODE's inode lists, spare ones included. */
static uint32_t count_node_blocks(const struct model_node *node) {
    return div_round_up(node->inode.size + (uint32_t)node->slack.length, DATA_BLOCK_SIZE);
}

/* Returns the offset of NODE's block INDEX. Scattered blocks go backwards, each with a block of
 * filler after it. */
static uint32_t node_block_offset(const struct lfs_model *model, const struct model_node *node,
                                  uint32_t index) {
    uint32_t slot = index;

    if (model->has_scattered_blocks)
        slot = 2 * (count_node_blocks(node) - 1 - index);
    return node->data_offset + slot * DATA_BLOCK_SIZE;
}

/* ---- Directories and the list of inodes ---- */

/* Appends each node's entry to its parent's data, in the order in which the nodes were made. */
static void fill_directories(struct lfs_model *model) {
    for (uint32_t i = 1; i < model->node_count; i++) {
        struct model_node *node = &model->nodes[i];
        const struct model_node *target = node->link_target != NULL ? node->link_target : node;
        node->entry_position = (uint32_t)node->parent->data.length;
        append_entry_bytes(&node->parent->data, &node->name, target->inode.inumber);
    }
}

/* For qsort, on pointers to nodes. */
static int compare_node_inumbers(const void *left_pointer, const void *right_pointer) {
    const uint32_t left = (*(struct model_node *const *)left_pointer)->inode.inumber;
    const uint32_t right = (*(struct model_node *const *)right_pointer)->inode.inumber;

    if (left == right)
        return 0;
    return left < right ? -1 : 1;
}

/* Sets each inode's size, and fills in `inodes`. A hard link gets a copy of its target's inode. */
static void collect_inodes(struct image_builder *builder) {
    for (uint32_t i = 0; i < builder->model->node_count; i++) {
        struct model_node *node = &builder->model->nodes[i];
        if (node->link_target != NULL) {
            node->inode = node->link_target->inode;
            continue;
        }
        node->inode.size = (uint32_t)node->data.length;
        builder->inodes[builder->inode_count] = node;
        builder->inode_count++;
    }
    qsort((void *)builder->inodes, builder->inode_count, sizeof *builder->inodes,
          compare_node_inumbers);
}

/* ---- Giving each structure an offset ---- */

/* Extends the log by LENGTH bytes, and returns their offset. */
static uint32_t extend_log(struct image_builder *builder, uint32_t length) {
    const uint32_t offset = builder->log_end;

    builder->log_end += length;
    return offset;
}

static void place_data_blocks(struct image_builder *builder) {
    const uint32_t stride =
        builder->model->has_scattered_blocks ? 2 * DATA_BLOCK_SIZE : DATA_BLOCK_SIZE;

    for (uint32_t i = 0; i < builder->inode_count; i++) {
        struct model_node *node = builder->inodes[i];
        node->data_offset = extend_log(builder, count_node_blocks(node) * stride);
    }
}

/* Gives each inode its offset: by ascending inumber, or descending if the imaps come first. */
static void place_inodes(struct image_builder *builder) {
    for (uint32_t i = 0; i < builder->inode_count; i++) {
        const uint32_t index = builder->model->has_imaps_first ? builder->inode_count - 1 - i : i;
        builder->inodes[index]->inode.offset = extend_log(builder, META_BLOCK_SIZE);
    }
}

/* Adds an imap with COUNT entries to `imaps`, and gives it an offset. */
static void place_imap(struct image_builder *builder, uint32_t first_inumber, uint32_t last_inumber,
                       uint32_t count) {
    const uint32_t offset = extend_log(builder, META_BLOCK_SIZE);

    builder->imaps[builder->imap_count] = (struct imap){.inumber_start = first_inumber,
                                                        .inumber_end = last_inumber,
                                                        .offset = offset,
                                                        .count = count};
    builder->imap_count++;
}

/* Divides the inodes among imaps, and gives each imap its range and offset. */
static void place_imaps(struct image_builder *builder) {
    struct lfs_model *model = builder->model;

    for (uint32_t first = 0; first < builder->inode_count; first += model->inodes_per_imap) {
        struct model_node **nodes = &builder->inodes[first];
        const uint32_t count = MIN(model->inodes_per_imap, builder->inode_count - first);
        for (uint32_t i = 0; i < count; i++)
            nodes[i]->imap_index = builder->imap_count;
        place_imap(builder, nodes[0]->inode.inumber, nodes[count - 1]->inode.inumber, count);
    }

    struct imap *last = &builder->imaps[builder->imap_count - 1];
    if (model->has_wide_range)
        last->inumber_end += random_between(&model->random, 5000, 9000);
    if (model->has_empty_imap)
        place_imap(builder, last->inumber_end + 1, last->inumber_end + 1, 0);
}

/* Gives every structure its offset. They start a random distance after the CR, so that the offsets
 * change with the seed. */
static void place_structures(struct image_builder *builder) {
    struct lfs_model *model = builder->model;

    builder->log_end = model->hole_length + DATA_BLOCK_SIZE * random_between(&model->random, 1, 8);
    if (model->has_unaligned_blocks)
        builder->log_end += META_BLOCK_SIZE * random_between(&model->random, 1, 3);
    if (model->has_dead_version_before)
        builder->dead_before = extend_log(builder, DEAD_VERSION_SIZE);
    if (model->has_imaps_first) {
        place_imaps(builder);
        place_inodes(builder);
        place_data_blocks(builder);
    } else {
        place_data_blocks(builder);
        place_inodes(builder);
        place_imaps(builder);
    }
    if (model->has_dead_version_after)
        builder->dead_after = extend_log(builder, DEAD_VERSION_SIZE);
}

/* ---- Writing the bytes ---- */

/* Returns the memory for OFFSET, which lies past the hole, and notes that the LENGTH bytes there
 * mean something. */
static uint8_t *claim_bytes(struct image_builder *builder, uint32_t offset, uint32_t length) {
    builder->used_end = MAX(builder->used_end, offset + length);
    return builder->bytes + (offset - builder->model->hole_length);
}

/* Fills the CR, an imap or an inode with what is to follow its last field. */
static void pad_metadata_block(const struct lfs_model *model, uint8_t *block) {
    memset(block, model->has_metadata_filler ? FILLER : 0, META_BLOCK_SIZE);
}

/* Writes NODE's block INDEX: its part of the data, and then its part of the slack. */
static void write_data_block(struct image_builder *builder, const struct model_node *node,
                             uint32_t index) {
    const uint32_t start = index * DATA_BLOCK_SIZE; /* in the file */
    const uint32_t data_start = MIN(start, node->inode.size);
    const uint32_t data_length = MIN(node->inode.size - data_start, DATA_BLOCK_SIZE);
    const struct span slack = span_from(buffer_span(&node->slack), start - data_start);
    const uint32_t offset = node_block_offset(builder->model, node, index);
    uint8_t *block = claim_bytes(builder, offset, data_length);

    memcpy(block, buffer_text(&node->data) + data_start, data_length);
    memcpy(block + data_length, slack.bytes, MIN(slack.length, DATA_BLOCK_SIZE - data_length));
    if (builder->model->has_scattered_blocks)
        memset(block + DATA_BLOCK_SIZE, FILLER, DATA_BLOCK_SIZE);
}

static void write_inode_and_blocks(struct image_builder *builder, const struct model_node *node) {
    const uint32_t block_count = count_node_blocks(node);
    uint8_t *inode =
        claim_bytes(builder, node->inode.offset, INODE_BLOCKS + block_count * POINTER_SIZE);

    pad_metadata_block(builder->model, inode);
    put_le32(inode, builder->model->cursor);
    put_le32(inode + INODE_SIZE, node->inode.size);
    put_le32(inode + INODE_PERMISSIONS, node->inode.permissions);
    put_le64(inode + INODE_MTIME, (uint64_t)node->inode.mtime);
    put_le32(inode + INODE_BLOCK_COUNT, block_count);
    for (uint32_t i = 0; i < block_count; i++) {
        put_le32(inode + INODE_BLOCKS + i * POINTER_SIZE,
                 node_block_offset(builder->model, node, i));
        write_data_block(builder, node, i);
    }
}

/* Writes an imap at OFFSET, with an entry for each of the COUNT NODES. */
static void write_imap(struct image_builder *builder, uint32_t offset,
                       struct model_node *const *nodes, uint32_t count) {
    uint8_t *imap = claim_bytes(builder, offset, IMAP_ENTRIES + count * IMAP_ENTRY_SIZE);

    pad_metadata_block(builder->model, imap);
    put_le32(imap, count);
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t slot = builder->model->has_reversed_imaps ? count - 1 - i : i;
        uint8_t *entry = imap + IMAP_ENTRIES + slot * IMAP_ENTRY_SIZE;
        put_le32(entry, nodes[i]->inode.inumber);
        put_le32(entry + 4, nodes[i]->inode.offset);
    }
}

static void write_cr_and_imaps(struct image_builder *builder) {
    struct model_node *const *nodes = builder->inodes; /* those of the next imap */
    uint8_t *cr = builder->bytes;

    pad_metadata_block(builder->model, cr);
    put_le32(cr + CR_LOG_END, builder->log_end);
    put_le32(cr + CR_COUNT, builder->imap_count);
    for (uint32_t i = 0; i < builder->imap_count; i++) {
        const struct imap *imap = &builder->imaps[i];
        const uint32_t slot = builder->model->has_reversed_cr ? builder->imap_count - 1 - i : i;
        uint8_t *entry = cr + CR_ENTRIES + slot * CR_ENTRY_SIZE;
        put_le32(entry, imap->inumber_start);
        put_le32(entry + 4, imap->inumber_end);
        put_le32(entry + 8, imap->offset);
        write_imap(builder, imap->offset, nodes, imap->count);
        nodes += imap->count;
    }
}

/* Writes an imap at OFFSET that has all inodes, but REPLACEMENT in place of the subject's. */
static void write_imap_with_replacement(struct image_builder *builder, uint32_t offset,
                                        struct model_node *replacement) {
    struct model_node **slot = builder->inodes;

    while (*slot != builder->model->subject)
        slot++;
    struct model_node *subject = *slot;
    *slot = replacement;
    write_imap(builder, offset, builder->inodes, builder->inode_count);
    *slot = subject;
}

/* Writes at OFFSET all that an edit of the subject would append to the log: other contents, an
 * inode, and an imap that leads to it. The CR does not list that imap, so the version is dead. */
static bool write_dead_version(struct image_builder *builder, uint32_t offset,
                               struct error *error) {
    struct lfs_model *model = builder->model;
    struct model_node dead = {.inode = model->subject->inode, .data_offset = offset};

    dead.inode.size += random_between(&model->random, 1, 40);
    dead.inode.offset = offset + DEAD_INODE_OFFSET;
    random_text(&model->random, &dead.data, dead.inode.size);
    const bool ok = buffer_check(&dead.data, error);
    if (ok) {
        write_inode_and_blocks(builder, &dead);
        write_imap_with_replacement(builder, offset + DEAD_IMAP_OFFSET, &dead);
    }
    buffer_free(&dead.data);
    return ok;
}

/* Writes every structure into IMAGE, at the offset that it was given. */
static bool write_structures(struct image_builder *builder, struct buffer *image,
                             struct error *error) {
    const struct lfs_model *model = builder->model;

    builder->bytes = buffer_fill(image, 0, builder->log_end - model->hole_length);
    if (builder->bytes == NULL)
        return buffer_check(image, error);
    for (uint32_t i = 0; i < builder->inode_count; i++) {
        const struct model_node *node = builder->inodes[i];
        if (!buffer_check(&node->data, error) || !buffer_check(&node->slack, error))
            return false;
        write_inode_and_blocks(builder, node);
    }
    write_cr_and_imaps(builder);
    if (model->has_dead_version_before && !write_dead_version(builder, builder->dead_before, error))
        return false;
    if (model->has_dead_version_after && !write_dead_version(builder, builder->dead_after, error))
        return false;
    if (model->is_trimmed)
        buffer_truncate(image, builder->used_end - model->hole_length);
    return true;
}

/* ---- The hint on where the subject lies ---- */

static const char *name_in_hint(const struct model_node *node) {
    return node->parent != NULL ? node_name(node) : "/";
}

/* Says where NODE's directory entry starts, and where it ends if that is in another block. */
static void describe_entry_location(struct buffer *hint, const struct lfs_model *model,
                                    const struct model_node *node) {
    enum { MAX_SHOWN_NAME = 40 };
    const struct span shown_name = {node_name(node), MIN(node->name.length, MAX_SHOWN_NAME)};
    const uint32_t entry_length = (uint32_t)node->name.length + DIRECTORY_ENTRY_OVERHEAD;
    const uint32_t first_block = node->entry_position / DATA_BLOCK_SIZE;
    const uint32_t last_block = (node->entry_position + entry_length - 1) / DATA_BLOCK_SIZE;
    const uint32_t offset = node_block_offset(model, node->parent, first_block) +
                            node->entry_position % DATA_BLOCK_SIZE;

    buffer_printf(hint, "Here the entry \"%s%s\" starts at offset %u", ESCAPE(shown_name),
                  shown_name.length < node->name.length ? "..." : "", offset);
    if (last_block > first_block)
        buffer_printf(hint, ", and ends in the block at %u.",
                      node_block_offset(model, node->parent, last_block));
    else
        buffer_printf(hint, ", and has inumber %u.", node->inode.inumber);
}

/* Says where IMAP is, and where it puts NODE's inode. */
static void describe_imap_location(struct buffer *hint, const struct imap *imap,
                                   const struct model_node *node) {
    buffer_printf(hint,
                  "Here \"%s\" is inumber %u. The imap for %u to %u is at offset %u, has count %u, "
                  "and puts that inode at %u.",
                  ESCAPE_TEXT(name_in_hint(node)), node->inode.inumber, imap->inumber_start,
                  imap->inumber_end, imap->offset, imap->count, node->inode.offset);
}

/* Says where NODE's inode and its first few blocks are. */
static void describe_inode_location(struct buffer *hint, const struct lfs_model *model,
                                    const struct model_node *node) {
    enum { MAX_SHOWN_BLOCKS = 4 };
    const uint32_t block_count = count_node_blocks(node);

    buffer_printf(hint, "Here the inode of \"%s\" is at offset %u, with size %u and %u block%s",
                  ESCAPE_TEXT(name_in_hint(node)), node->inode.offset, node->inode.size,
                  block_count, plural(block_count));
    for (uint32_t i = 0; i < MIN(block_count, MAX_SHOWN_BLOCKS); i++)
        buffer_printf(hint, "%s%u", i == 0 ? " at " : ", ", node_block_offset(model, node, i));
    buffer_printf(hint, block_count > MAX_SHOWN_BLOCKS ? " and so on." : ".");
}

/* Adds the kind of hint that the model asks for, if it has a subject. */
static void describe_subject_location(struct buffer *hint, const struct image_builder *builder) {
    const struct lfs_model *model = builder->model;
    const struct model_node *subject = model->subject;

    if (subject == NULL)
        return;
    if (model->hint == HINT_ENTRY && subject->parent != NULL)
        describe_entry_location(hint, model, subject);
    else if (model->hint == HINT_IMAP)
        describe_imap_location(hint, &builder->imaps[subject->imap_index], subject);
    else if (model->hint == HINT_INODE)
        describe_inode_location(hint, model, subject);
}

bool render_lfs_image(struct lfs_model *model, struct test_case *test, struct error *error) {
    struct image_builder builder = {.model = model};

    builder.inodes = allocate(model->node_count, sizeof *builder.inodes, error);
    if (builder.inodes == NULL)
        return false;
    fill_directories(model);
    collect_inodes(&builder);
    place_structures(&builder);
    test->hole_offset = META_BLOCK_SIZE; /* right after the CR */
    test->hole_length = model->hole_length;

    const bool ok = write_structures(&builder, &test->image, error);
    if (ok)
        describe_subject_location(&test->location_hint, &builder);
    free((void *)builder.inodes);
    return ok;
}
