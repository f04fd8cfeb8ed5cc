/* The image of a sketch: first a place for everything, then the bytes. */
#include "grade/lfs/lfs.h"

enum {
    FILLER = 'a', /* as in the course's images */
    VERSION = DATA_BLOCK_SIZE + 2 * META_BLOCK_SIZE +
              2 * META_BLOCK_SIZE, /* a block, an inode and an imap, aligned */
};

struct plan {
    struct lfs_model *s;
    struct sprig **inodes; /* by inumber */
    uint32_t count;
    struct imap imaps[CR_MAX];
    uint32_t imap_count;
    uint32_t dead[2];  /* where the older and the later version are, or 0 */
    uint32_t end;      /* of what has a place so far */
    uint32_t last_use; /* the end of the bytes that mean something */
    uint8_t *bytes;
};

static uint32_t blocks_of(const struct sprig *sprig) {
    return div_round_up(sprig->node.size + (uint32_t)sprig->beyond.length, DATA_BLOCK_SIZE);
}

/* Scattered blocks go backwards, with filler after each. */
static uint32_t block_at(const struct lfs_model *s, const struct sprig *sprig, uint32_t index) {
    return sprig->first_block +
           DATA_BLOCK_SIZE * (s->is_scattered ? 2 * (blocks_of(sprig) - 1 - index) : index);
}

static uint32_t take_room(struct plan *plan, uint32_t length) {
    plan->end += length;
    return plan->end - length;
}

static int by_inumber(const void *left, const void *right) {
    const uint32_t a = (*(struct sprig *const *)left)->node.inumber,
                   b = (*(struct sprig *const *)right)->node.inumber;
    return (a > b) - (a < b);
}

static void fill_directories(struct plan *plan) {
    struct sprig *const end = plan->s->root + plan->s->count;

    for (struct sprig *sprig = plan->s->root + 1; sprig < end; sprig++) {
        sprig->position = (uint32_t)sprig->parent->data.length;
        add_entry_bytes(&sprig->parent->data, &sprig->name,
                        (sprig->original != NULL ? sprig->original : sprig)->node.inumber);
    }
    for (struct sprig *sprig = plan->s->root; sprig < end; sprig++) {
        sprig->node.size = (uint32_t)sprig->data.length;
        if (sprig->original != NULL)
            sprig->node = sprig->original->node;
        else
            plan->inodes[plan->count++] = sprig;
    }
    qsort((void *)plan->inodes, plan->count, sizeof *plan->inodes, by_inumber);
}

static void place_data(struct plan *plan) {
    for (struct sprig **at = plan->inodes; at < plan->inodes + plan->count; at++)
        (*at)->first_block =
            take_room(plan, blocks_of(*at) * DATA_BLOCK_SIZE << plan->s->is_scattered);
}

static void place_inodes(struct plan *plan) {
    for (uint32_t i = 0; i < plan->count; i++)
        plan->inodes[plan->s->is_backwards ? plan->count - 1 - i : i]->node.offset =
            take_room(plan, META_BLOCK_SIZE);
}

static void place_imaps(struct plan *plan) {
    struct lfs_model *s = plan->s;
    struct imap *imap = plan->imaps;

    for (uint32_t i = 0; i < plan->count; i += s->per_imap, imap++) {
        const uint32_t count = MIN(s->per_imap, plan->count - i);
        *imap =
            (struct imap){plan->inodes[i]->node.inumber, plan->inodes[i + count - 1]->node.inumber,
                          take_room(plan, META_BLOCK_SIZE), count};
        for (uint32_t j = i; j < i + count; j++)
            plan->inodes[j]->imap = (uint32_t)(imap - plan->imaps);
    }
    if (s->has_wide_ranges)
        imap[-1].inumber_end += random_between(&s->random, 5000, 9000);
    if (s->has_empty_imap) {
        *imap = (struct imap){imap[-1].inumber_end + 1, imap[-1].inumber_end + 1,
                              take_room(plan, META_BLOCK_SIZE), 0};
        imap++;
    }
    plan->imap_count = (uint32_t)(imap - plan->imaps);
}

static void place_all(struct plan *plan) {
    struct lfs_model *s = plan->s;

    plan->end = s->hole + DATA_BLOCK_SIZE * random_between(&s->random, 1, 8) +
                (s->is_unaligned ? META_BLOCK_SIZE * random_between(&s->random, 1, 3) : 0);
    if (s->has_older_version)
        plan->dead[0] = take_room(plan, VERSION);
    (s->is_backwards ? place_imaps : place_data)(plan);
    place_inodes(plan);
    (s->is_backwards ? place_data : place_imaps)(plan);
    if (s->has_later_version)
        plan->dead[1] = take_room(plan, VERSION);
}

/* For LENGTH bytes that mean something, past the CR. */
static uint8_t *bytes_at(struct plan *plan, uint32_t offset, uint32_t length) {
    plan->last_use = MAX(plan->last_use, offset + length);
    return plan->bytes + offset - plan->s->hole;
}

static uint8_t *start_table(struct plan *plan, uint32_t offset, uint32_t length) {
    uint8_t *table = offset == 0 ? plan->bytes : bytes_at(plan, offset, length);
    return memset(table, plan->s->fills_tables ? FILLER : 0, META_BLOCK_SIZE);
}

static void write_sprig(struct plan *plan, const struct sprig *sprig) {
    const uint32_t count = blocks_of(sprig), size = sprig->node.size;
    uint8_t *inode = start_table(plan, sprig->node.offset, INODE_BLOCKS + 4 * count);

    put_le32(inode, plan->s->cursor);
    put_le32(inode + INODE_SIZE, size);
    put_le32(inode + INODE_PERMISSIONS, sprig->node.permissions);
    put_le64(inode + INODE_MTIME, (uint64_t)sprig->node.mtime);
    put_le32(inode + INODE_COUNT, count);
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t offset = block_at(plan->s, sprig, i), start = i * DATA_BLOCK_SIZE,
                       used = start < size ? MIN(size - start, DATA_BLOCK_SIZE) : 0;
        const struct span beyond =
            span_from(buffer_span(&sprig->beyond), start > size ? start - size : 0);
        uint8_t *block = bytes_at(plan, offset, used);
        put_le32(inode + INODE_BLOCKS + 4 * i, offset);
        memcpy(block, buffer_text(&sprig->data) + MIN(start, size), used);
        memcpy(block + used, beyond.bytes, MIN(beyond.length, DATA_BLOCK_SIZE - used));
        if (plan->s->is_scattered)
            memset(block + DATA_BLOCK_SIZE, FILLER, DATA_BLOCK_SIZE);
    }
}

static void write_imap(struct plan *plan, uint32_t offset, struct sprig *const *inodes,
                       uint32_t count) {
    uint8_t *imap = start_table(plan, offset, IMAP_ENTRIES + count * IMAP_ENTRY_SIZE);

    put_le32(imap, count);
    for (uint32_t i = 0; i < count; i++) {
        const struct inode *node = &inodes[plan->s->reverses_imaps ? count - 1 - i : i]->node;
        put_le32(imap + IMAP_ENTRIES + i * IMAP_ENTRY_SIZE, node->inumber);
        put_le32(imap + IMAP_ENTRIES + i * IMAP_ENTRY_SIZE + 4, node->offset);
    }
}

static void write_tables(struct plan *plan) {
    uint8_t *cr = start_table(plan, 0, META_BLOCK_SIZE);

    put_le32(cr + CR_LOG_END, plan->end);
    put_le32(cr + CR_COUNT, plan->imap_count);
    for (uint32_t i = 0, first = 0; i < plan->imap_count; first += plan->imaps[i++].count) {
        const struct imap *imap = &plan->imaps[i];
        const uint32_t place = plan->s->reverses_cr ? plan->imap_count - 1 - i : i;
        uint8_t *entry = cr + CR_ENTRIES + place * CR_ENTRY_SIZE;
        put_le32(entry, imap->inumber_start);
        put_le32(entry + 4, imap->inumber_end);
        put_le32(entry + 8, imap->offset);
        write_imap(plan, imap->offset, plan->inodes + first, imap->count);
    }
}

/* The focus with other contents, and an imap that leads to it: all that an edit would append. */
static bool write_dead_version(struct plan *plan, uint32_t offset, struct error *error) {
    struct sprig **slot = plan->inodes;

    while (*slot != plan->s->focus)
        slot++;
    struct sprig *live = *slot, dead = {.node = live->node, .first_block = offset};
    dead.node.size += random_between(&plan->s->random, 1, 40);
    dead.node.offset = offset + VERSION - 2 * META_BLOCK_SIZE;
    random_text(&plan->s->random, &dead.data, dead.node.size);
    const bool ok = buffer_check(&dead.data, error);
    if (ok) {
        write_sprig(plan, *slot = &dead);
        write_imap(plan, offset + VERSION - META_BLOCK_SIZE, plan->inodes, plan->count);
        *slot = live;
    }
    buffer_free(&dead.data);
    return ok;
}

static void tell_of_entry(const struct lfs_model *s, const struct sprig *focus,
                          struct buffer *here) {
    const uint32_t first = focus->position,
                   last = first + (uint32_t)focus->name.length + ENTRY_TAIL - 1;
    const struct span name = {name_of(focus), MIN(focus->name.length, 40)};

    buffer_printf(here, "Here the entry \"%s%s\" starts at offset %u", ESCAPE(name),
                  name.length < focus->name.length ? "..." : "",
                  block_at(s, focus->parent, first / DATA_BLOCK_SIZE) + first % DATA_BLOCK_SIZE);
    if (last / DATA_BLOCK_SIZE > first / DATA_BLOCK_SIZE)
        buffer_printf(here, ", and ends in the block at %u.",
                      block_at(s, focus->parent, last / DATA_BLOCK_SIZE));
    else
        buffer_printf(here, ", and has inumber %u.", focus->node.inumber);
}

static void tell_of_focus(const struct plan *plan, const struct sprig *focus, struct buffer *here) {
    const struct imap *imap = &plan->imaps[focus->imap];
    const char *name = focus->parent != NULL ? name_of(focus) : "/";
    const uint32_t count = blocks_of(focus);

    if (plan->s->view == VIEW_ENTRY && focus->parent != NULL) {
        tell_of_entry(plan->s, focus, here);
    } else if (plan->s->view == VIEW_IMAP) {
        buffer_printf(here,
                      "Here \"%s\" is inumber %u. The imap for %u to %u is at offset %u, has count "
                      "%u, and puts that inode at %u.",
                      ESCAPE_TEXT(name), focus->node.inumber, imap->inumber_start,
                      imap->inumber_end, imap->offset, imap->count, focus->node.offset);
    } else if (plan->s->view == VIEW_INODE) {
        buffer_printf(here, "Here the inode of \"%s\" is at offset %u, with size %u and %u block%s",
                      ESCAPE_TEXT(name), focus->node.offset, focus->node.size, count,
                      plural(count));
        for (uint32_t i = 0; i < MIN(count, 4); i++)
            buffer_printf(here, "%s%u", i == 0 ? " at " : ", ", block_at(plan->s, focus, i));
        buffer_printf(here, count > 4 ? " and so on." : ".");
    }
}

static bool write_all(struct plan *plan, struct test_case *test, struct error *error) {
    plan->bytes = buffer_fill(&test->image, 0, plan->end - plan->s->hole);
    if (plan->bytes == NULL)
        return buffer_check(&test->image, error);
    for (uint32_t i = 0; i < plan->count; i++) {
        if (!buffer_check(&plan->inodes[i]->data, error) ||
            !buffer_check(&plan->inodes[i]->beyond, error))
            return false;
        write_sprig(plan, plan->inodes[i]);
    }
    write_tables(plan);
    for (size_t i = 0; i < COUNT_OF(plan->dead); i++)
        if (plan->dead[i] != 0 && !write_dead_version(plan, plan->dead[i], error))
            return false;
    if (plan->s->stops_short)
        buffer_truncate(&test->image, plan->last_use - plan->s->hole);
    return true;
}

bool lay_out_sketch(struct lfs_model *s, struct test_case *test, struct error *error) {
    struct plan plan = {.s = s, .inodes = allocate(s->count, sizeof *plan.inodes, error)};

    if (plan.inodes == NULL)
        return false;
    fill_directories(&plan);
    place_all(&plan);
    const bool ok = write_all(&plan, test, error);
    test->hole_offset = META_BLOCK_SIZE;
    test->hole_length = s->hole;
    if (ok && s->focus != NULL)
        tell_of_focus(&plan, s->focus, &test->location_hint);
    free((void *)plan.inodes);
    return ok;
}
