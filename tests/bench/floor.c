/* usage: floor mmap|pread|cold IMAGE
 * The least that any ls of an lfs image must do: fetch the size of each inode, in the way that
 * suits the cache. It reads no directory, checks nothing, sorts nothing and prints one number. */
#include "../support/support.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

int main(int argc, char **argv) {
    static uint32_t cr[256], imaps[84][256], offsets[84 * 127];
    uint32_t count = 0, size = 0, total = 0;
    int fd = argc == 3 ? open(argv[2], O_RDONLY) : -1;

    REQUIRE(fd >= 0 && pread(fd, cr, sizeof cr, 0) > 0 && cr[1] <= 84,
            "usage: floor mmap|pread|cold IMAGE");
    bool is_cold = strcmp(argv[1], "cold") == 0, maps = strcmp(argv[1], "mmap") == 0;
    for (uint32_t i = 0; is_cold && i < cr[1]; i++)
        posix_fadvise(fd, cr[4 + 3 * i], 1024, POSIX_FADV_WILLNEED);
    for (uint32_t i = 0; i < cr[1]; i++) {
        REQUIRE(pread(fd, imaps[i], 1024, cr[4 + 3 * i]) > 0 && imaps[i][0] <= 127, "bad imap");
        for (uint32_t slot = 0; slot < imaps[i][0]; slot++)
            offsets[count++] = imaps[i][2 + 2 * slot];
    }
    for (uint32_t i = 0; is_cold && i < count; i++)
        posix_fadvise(fd, offsets[i], 1024, POSIX_FADV_WILLNEED);
    const uint8_t *image = mmap(NULL, cr[0], PROT_READ, MAP_SHARED, fd, 0);
    for (uint32_t i = 0; i < count; i++, total += size) {
        if (maps)
            memcpy(&size, image + offsets[i] + 4, 4);
        else
            REQUIRE(pread(fd, &size, 4, offsets[i] + 4) == 4, "bad inode");
    }
    printf("%u\n", total);
    return 0;
}
