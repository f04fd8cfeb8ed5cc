/* mkfs: gives a host tree its inumbers and directory data, for the packer. */
#include "formats/lfs/internal.h"

struct maker {
    struct host_tree *tree;
    struct inode *nodes;
    uint32_t *order; /* the items; each directory's children in the order of its entries */
    struct buffer directory;
};

static bool read_item(void *context, uint32_t index, struct span *bytes, struct error *error) {
    struct maker *maker = context;
    const struct host_node *item = &maker->tree->nodes[index];

    if (!is_directory(&item->inode))
        return host_read(maker->tree, index, bytes, error);
    bool ok = buffer_set(&maker->directory, span_of(""), error);
    for (uint32_t i = 0; ok && i < item->child_count; i++) {
        const uint32_t child = maker->order[item->first_child + i];
        ok = lfs_encode_entry(&maker->directory, span_of(host_name(maker->tree, child)),
                              maker->nodes[child].inumber, error);
    }
    *bytes = buffer_span(&maker->directory);
    return ok;
}

/* Spreads the inumbers over all 32 bits. Their low bytes are those that trip a text parser. */
static void scatter_inumbers(struct maker *maker, uint64_t *random) {
    static const uint8_t awkward[] = {',', '\n', ',', '\0'};
    const uint32_t count = (uint32_t)maker->tree->count, stride = (1U << 24) / (count + 1);

    for (uint32_t i = 1; i < count; i++)
        maker->order[i] =
            (i * stride + random_below(random, stride)) << 8 | awkward[(i - 1) % sizeof awkward];
    random_shuffle(random, maker->order + 1, count - 1, sizeof *maker->order);
    for (uint32_t i = 1; i < count; i++)
        maker->nodes[i].inumber = maker->order[i];
}

static bool describe_nodes(struct maker *maker, uint64_t *random, struct error *error) {
    const struct host_tree *tree = maker->tree;

    for (uint32_t i = 0; i < tree->count; i++) {
        maker->nodes[i] = tree->nodes[i].inode;
        maker->nodes[i].inumber = i;
        if (i > 0)
            maker->nodes[tree->nodes[i].parent].size +=
                (uint32_t)strlen(host_name(tree, i)) + ENTRY_TAIL;
    }
    if (random != NULL)
        scatter_inumbers(maker, random);
    for (uint32_t i = 0; i < tree->count; i++)
        maker->order[i] = i;
    for (uint32_t i = 0; i < tree->count; i++) {
        if (maker->nodes[i].size > LFS_MAX_FILE)
            return FAIL(error, FAULT_NO_ROOM,
                        "%s: its entries need %u bytes, but lfs allows a directory at most %d",
                        host_path(tree, i).text, maker->nodes[i].size, LFS_MAX_FILE);
        random_shuffle(random, maker->order + tree->nodes[i].first_child,
                       tree->nodes[i].child_count, sizeof *maker->order);
    }
    return true;
}

bool lfs_make(const struct temp_file *temp, const struct mkfs_params *params, struct error *error) {
    struct maker maker = {.tree = params->tree};
    uint64_t state = params->values[SETTING_SHUFFLE],
             *random = params->given >> SETTING_SHUFFLE & 1 ? &state : NULL;
    const size_t count = maker.tree->count;
    uint32_t size;

    const bool ok =
        (maker.nodes = allocate(count, sizeof *maker.nodes, error)) != NULL &&
        (maker.order = allocate(count, sizeof *maker.order, error)) != NULL &&
        describe_nodes(&maker, random, error) &&
        lfs_pack(&(struct cargo){maker.nodes, (uint32_t)count, read_item, &maker, random}, temp,
                 &size, error);
    free(maker.nodes);
    free(maker.order);
    buffer_free(&maker.directory);
    return ok;
}
