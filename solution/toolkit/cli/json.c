#include "cli/cli.h"

const struct option json_option = {"--json", NULL, "print one JSON object a line"};

static bool object_is_open;

static void json_key(const char *key) {
    fputs(object_is_open ? ",\"" : "{\"", stdout);
    fputs(key, stdout);
    fputs("\":", stdout);
    object_is_open = true;
}

void json_end(void) {
    fputs("}\n", stdout);
    object_is_open = false;
}

static void print_string(struct span text) {
    char room[JSON_ESCAPE_SIZE];

    putchar('"');
    while (text.length > 0) {
        const struct span piece = json_escape_next(&text, room);
        fwrite(piece.bytes, 1, piece.length, stdout);
    }
    putchar('"');
}

void json_span(const char *key, struct span text) {
    json_key(key);
    print_string(text);
}

void json_text(const char *key, const char *text) {
    json_span(key, span_of(text));
}

void json_number(const char *key, int64_t number) {
    char digits[24], *at = digits + sizeof digits;
    uint64_t rest = number < 0 ? -(uint64_t)number : (uint64_t)number;

    do
        *--at = (char)('0' + rest % 10);
    while ((rest /= 10) != 0);
    if (number < 0)
        *--at = '-';
    json_key(key);
    fwrite(at, 1, (size_t)(digits + sizeof digits - at), stdout);
}

void json_numbers(const char *key, const uint32_t *numbers, size_t count) {
    json_key(key);
    putchar('[');
    for (size_t i = 0; i < count; i++)
        printf("%s%u", i > 0 ? "," : "", numbers[i]);
    putchar(']');
}

void json_texts(const char *key, const char *const *texts, size_t count) {
    json_key(key);
    putchar('[');
    for (size_t i = 0; i < count; i++) {
        fputs(i > 0 ? "," : "", stdout);
        print_string(span_of(texts[i]));
    }
    putchar(']');
}

void json_null(const char *key) {
    json_key(key);
    fputs("null", stdout);
}

void json_flag(const char *key, bool flag) {
    json_key(key);
    fputs(flag ? "true" : "false", stdout);
}

void json_path(struct span path) {
    json_span("path", path);
    if (is_utf8(path))
        return;
    json_key("path_hex");
    putchar('"');
    for (size_t i = 0; i < path.length; i++)
        printf("%02x", (uint8_t)path.bytes[i]);
    putchar('"');
}

void json_node(struct span path, const struct inode *node) {
    json_path(path);
    json_text("type", type_name(node->permissions));
    json_number("inode", node->inumber);
    json_number("size", node->size);
    json_number("mode", node->permissions);
    json_number("mtime", node->mtime);
}

bool json_item(struct tree *tree, const struct tree_node *item, struct error *error) {
    struct buffer path = {0};

    if (!tree_path(tree, item, &path, error))
        return false;
    json_node(buffer_span(&path), &item->inode);
    json_end();
    buffer_free(&path);
    return true;
}
