/* The output of --json, which is one object a line. Most functions here print one member of the
 * current object to stdout. The first member opens the object, and json_end closes it. */
#include "cli/internal.h"

const struct option json_option = {"--json", NULL, "print one JSON object a line"};

static bool is_object_open;

/* Prints `{"KEY":` for the first member of an object, and `,"KEY":` for a later one. */
static void begin_member(const char *key) {
    fputs(is_object_open ? ",\"" : "{\"", stdout);
    fputs(key, stdout);
    fputs("\":", stdout);
    is_object_open = true;
}

void json_end(void) {
    fputs("}\n", stdout);
    is_object_open = false;
}

static void print_json_string(struct span text) {
    char buffer[JSON_ESCAPE_SIZE];

    putchar('"');
    while (text.length > 0) {
        const struct span piece = json_escape_next(&text, buffer);
        fwrite(piece.bytes, 1, piece.length, stdout);
    }
    putchar('"');
}

/* Prints NUMBER in decimal. It is faster than printf, which matters in a long listing. */
static void print_decimal(int64_t number) {
    char digits[sizeof "-9223372036854775808"];
    size_t start = sizeof digits;
    uint64_t magnitude = number < 0 ? -(uint64_t)number : (uint64_t)number;

    do {
        start--;
        digits[start] = (char)('0' + magnitude % 10);
        magnitude /= 10;
    } while (magnitude != 0);
    if (number < 0) {
        start--;
        digits[start] = '-';
    }
    fwrite(digits + start, 1, sizeof digits - start, stdout);
}

/* ---- A member of each type ---- */

void json_span(const char *key, struct span text) {
    begin_member(key);
    print_json_string(text);
}

void json_text(const char *key, const char *text) {
    json_span(key, span_of(text));
}

void json_number(const char *key, int64_t number) {
    begin_member(key);
    print_decimal(number);
}

void json_flag(const char *key, bool flag) {
    begin_member(key);
    fputs(flag ? "true" : "false", stdout);
}

void json_null(const char *key) {
    begin_member(key);
    fputs("null", stdout);
}

void json_numbers(const char *key, const uint32_t *numbers, size_t count) {
    begin_member(key);
    putchar('[');
    for (size_t i = 0; i < count; i++)
        printf("%s%u", i > 0 ? "," : "", numbers[i]);
    putchar(']');
}

void json_texts(const char *key, const char *const *texts, size_t count) {
    begin_member(key);
    putchar('[');
    for (size_t i = 0; i < count; i++) {
        if (i > 0)
            putchar(',');
        print_json_string(span_of(texts[i]));
    }
    putchar(']');
}

/* ---- Paths and inodes ---- */

/* Prints the member "path". A JSON string cannot hold bytes that are not UTF-8, so a path that has
 * some is given in hex as well. */
void json_path(struct span path) {
    json_span("path", path);
    if (is_utf8(path))
        return;
    begin_member("path_hex");
    putchar('"');
    for (size_t i = 0; i < path.length; i++)
        printf("%02x", (uint8_t)path.bytes[i]);
    putchar('"');
}

void json_inode(struct span path, const struct inode *inode) {
    json_path(path);
    json_text("type", type_name(inode->permissions));
    json_number("inode", inode->inumber);
    json_number("size", inode->size);
    json_number("mode", inode->permissions);
    json_number("mtime", inode->mtime);
}

/* Prints a whole object for NODE, with its path and its inode. */
bool json_tree_node(struct tree *tree, const struct tree_node *node, struct error *error) {
    struct buffer path = {0};

    if (!tree_path(tree, node, &path, error))
        return false;
    json_inode(buffer_span(&path), &node->inode);
    json_end();
    buffer_free(&path);
    return true;
}
