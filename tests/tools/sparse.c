/* usage: sparse IMAGE [SECOND_FILE] >INPUT. Writes a fuzzer's input: see fuzz/fuzz.h. */
#include "../support/support.h"

static void put_records(struct bytes file, uint32_t start) {
    static const uint8_t zeros[16], filler[16] = "aaaaaaaaaaaaaaaa";
    append(&file, NULL, 15);
    for (uint32_t at = 0; at + 16 <= file.size; at += 16) {
        uint8_t offset[4];
        set_le32(offset, start + at);
        if (memcmp(file.data + at, zeros, 16) != 0 && memcmp(file.data + at, filler, 16) != 0)
            REQUIRE(fwrite(offset, 4, 1, stdout) == 1 && fwrite(file.data + at, 16, 1, stdout) == 1,
                    "cannot write");
    }
}

int main(int argc, char **argv) {
    REQUIRE(argc == 2 || argc == 3, "usage: sparse IMAGE [SECOND_FILE]");
    struct bytes image = load(argv[1]), second = argc == 3 ? load(argv[2]) : (struct bytes){0};
    uint8_t sizes[20] = {0};

    set_le32(sizes, image.size);
    set_le32(sizes + 4, second.size);
    fwrite(sizes, sizeof sizes, 1, stdout);
    put_records(image, 0);
    put_records(second, 32 << 20);
    return 0;
}
