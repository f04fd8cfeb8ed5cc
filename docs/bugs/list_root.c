/* usage: list_root IMAGE. Prints the inumbers and names in the root of an lfs image.
 * It has a bug, which ../student.md finds. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static char image[1 << 22];

static uint32_t word(uint32_t offset) {
    uint32_t value;
    memcpy(&value, image + offset, sizeof value);
    return value;
}

int main(int argc, char **argv) {
    FILE *file = argc == 2 ? fopen(argv[1], "rb") : NULL;
    if (file == NULL || fread(image, 1, sizeof image, file) == 0)
        return 1;
    const uint32_t imap = word(16), root = word(imap + 8), size = word(root + 4);

    for (uint32_t block = 0; block * 4096 < size; block++) {
        const uint32_t start = word(root + 24 + 4 * block), left = size - block * 4096,
                       end = start + (left < 4096 ? left : 4096);
        for (uint32_t name = start, at = start; at < end; at++) {
            if (image[at] != ',')
                continue;
            printf("%u %.*s\n", word(at + 1), (int)(at - name), image + name);
            name = at + 5;
            at += 4;
        }
    }
    return fclose(file) != 0;
}
