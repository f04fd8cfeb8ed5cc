/* From a row of the tables to a whole lfs case. */
#include "grade/lfs/lfs.h"

static void ask_for_file(const struct sketch *s, struct trial *trial) {
    trial->arguments[0].kind = PLAIN_WORD;
    trial->arguments[1].kind = THE_IMAGE;
    buffer_add_buffer(&trial->arguments[0].text, &s->path);
    if (s->path.length == 0 && s->focus != NULL)
        add_path_of(&trial->arguments[0].text, s->focus);
    if (s->focus != NULL && !is_directory(&s->focus->node)) {
        buffer_add_buffer(&trial->out, &s->focus->data);
        return;
    }
    buffer_printf(&trial->err, "parse_lfs error: Failed to find file.\n");
    trial->status = 1;
}

static bool build_lfs_trial(struct trial *trial, uint64_t seed, struct error *error) {
    struct sketch s = {.dice = dice_for(seed, trial->trap->name),
                       .root = allocate(LFS_MAX_INODES, sizeof *s.root, error),
                       .per_imap = IMAP_MAX};

    if (s.root == NULL)
        return false;
    add_directory(&s, NULL);
    trial->trap->build.lfs(&s);
    bool ok = lay_out_sketch(&s, trial, error);
    if (ok && strcmp(trial->trap->verb, "cat") == 0) {
        ask_for_file(&s, trial);
    } else if (ok) {
        trial->arguments[0].kind = THE_IMAGE;
        ok = list_sketch(&s, &trial->out, error);
    }
    for (struct sprig *sprig = s.root; sprig < s.root + s.count; sprig++) {
        buffer_free(&sprig->name);
        buffer_free(&sprig->data);
        buffer_free(&sprig->beyond);
    }
    buffer_free(&s.path);
    free(s.root);
    return ok;
}

static const struct trap *const lfs_chapters[] = {first_traps, order_traps, content_traps,
                                                  path_traps,  table_traps, directory_traps,
                                                  limit_traps, NULL};

/* A right parser may read the whole image first, and takes seconds for 1 GiB. */
const struct syllabus lfs_syllabus = {"lfs", false, lfs_chapters, "largest-log", build_lfs_trial};
