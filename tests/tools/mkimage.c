/* usage: mkimage IMAGE [SEED] <TREE
 *
 * Builds an lfs image. IMAGE.ls gets its listing, and IMAGE.where a line a path: inumber, inode
 * offset, imap entry offset, first block, path. The lines of TREE are
 *
 *   d PATH [MODE [MTIME]]                 a directory; / sets the root's time
 *   f PATH [MODE [MTIME [SIZE [TEXT]]]]   a file of TEXT repeated, or else of numbered lines
 *   l PATH TARGET                         a second name
 *
 * \xNN stands for a byte in PATH and TEXT. A MODE with no type bits gets the line's type. */
#include "../support/support.h"

static char *unescape(const char *from) {
    char *result = text("%s", from), *to = result;
    while (*from) {
        bool escaped = from[0] == '\\' && from[1] == 'x' && from[2] && from[3];
        *to++ = (char)(escaped ? strtol((char[]){from[2], from[3], 0}, NULL, 16) : *from);
        from += escaped ? 4 : 1;
    }
    *to = '\0';
    return result;
}

static struct bytes content_of(size_t size, const char *words) {
    struct bytes content = {pool(size + 16), size, size};
    for (size_t at = 0; at < size; at += words ? 1 : 8) {
        if (words)
            content.data[at] = words[at % strlen(words)];
        else
            for (size_t digit = 8, line = at / 8; digit-- > 0; line /= digit == 7 ? 1 : 10)
                content.data[at + digit] = digit == 7 ? '\n' : '0' + line % 10;
    }
    return content;
}

static void add_line(struct file *root, char *line) {
    char *field[6] = {strtok(line, " \n")};
    if (!field[0] || field[0][0] == '#')
        return;
    for (int i = 1; i < 6; i++)
        field[i] = strtok(NULL, i < 5 ? " \n" : "\n");
    char kind = field[0][0], *name = field[1] ? strrchr(field[1], '/') : NULL;
    REQUIRE(name && (kind != 'l' || field[2]), "bad line of kind %c", kind);
    *name++ = '\0';

    uint32_t mode = field[2] ? strtoul(field[2], NULL, 8) : kind == 'd' ? 0755 : 0644;
    if (mode < 010000)
        mode |= kind == 'd' ? DIRECTORY_MODE : FILE_MODE;
    struct file *file = kind == 'l' ? resolve(root, unescape(field[2]))
                                    : new_file(mode, field[3] ? strtoll(field[3], NULL, 10) : 0);
    struct file *parent = resolve(root, unescape(field[1]));
    REQUIRE(file && parent, "no parent or target for %s", name);
    if (field[4])
        file->content =
            content_of(strtoul(field[4], NULL, 10), field[5] ? unescape(field[5]) : NULL);
    if (*name || kind != 'd')
        add_link(parent, unescape(name), file);
    else
        root->mtime = file->mtime;
}

static void note(struct bytes *where, const struct file *file, const char *path) {
    append_text(where, text("%u %u %u %u %.200s\n", file->inumber, file->inode_at, file->mapping_at,
                            file->block_count ? file->blocks[0] : 0, path));
}

int main(int argc, char **argv) {
    struct file *root = new_file(DIRECTORY_MODE | 0755, 0);
    struct bytes where = {0};
    struct place *places;
    char *line = NULL;
    size_t room = 0;

    REQUIRE(argc == 2 || argc == 3, "usage: mkimage IMAGE [SEED] <TREE");
    uint64_t seed = argc == 3 ? strtoull(argv[2], NULL, 10) : 0;
    seed_random(seed);
    while (getline(&line, &room, stdin) > 0)
        add_line(root, line);
    free(line);
    save(argv[1], build_lfs(root, seed));
    save(text("%s.ls", argv[1]), expected_listing(root));
    note(&where, root, "/");
    for (size_t i = 0, count = places_of(root, &places); i < count; i++)
        note(&where, places[i].file, places[i].path);
    save(text("%s.where", argv[1]), where);
    return 0;
}
