#include "cli/json.h"

#include "cli/command.h"
#include "cli/output.h"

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

static bool is_plain(char byte) {
    return byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\';
}

/* Returns whether TEXT was UTF-8. A byte that is not becomes U+FFFD. */
static bool print_string(struct span text) {
    bool is_utf8 = true;

    putchar('"');
    for (size_t length; text.length > 0; text = span_from(text, length)) {
        uint32_t character = 0xa0;
        for (length = 0; length < text.length && is_plain(text.bytes[length]); length++)
            continue;
        if (length == 0 && (length = utf8_decode(text, &character)) == 0) {
            fputs("\\ufffd", stdout);
            is_utf8 = false;
            length = 1;
        } else if (character == '"' || character == '\\') {
            printf("\\%c", (char)character);
        } else if (character < 0xa0 || character == 0x2028 || character == 0x2029) {
            printf("\\u%04x",
                   character); /* controls, and what some readers take for a line's end */
        } else {
            fwrite(text.bytes, 1, length, stdout);
        }
    }
    putchar('"');
    return is_utf8;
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
    json_key("path");
    if (print_string(path))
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
