/* ls_print_file beside printf and strftime: every mode, with times of every magnitude. */
#include "../../lib/lib.h"
#include "../support/support.h"

int main(void) {
    struct bytes wanted = {pool(0), 0, 0};

    REQUIRE(freopen("lines", "w", stdout), "cannot write the file lines");
    seed_random(1);
    for (uint32_t mode = 0; mode <= 0177777; mode++) {
        int64_t mtime = (int64_t)random64() >> (8 + below(40));
        uint32_t size = (uint32_t)random64() >> below(32), depth = below(20);
        char *name = text("%.*s", (int)below(12), "a\xc3\xa9 longer one");

        ls_print_file(name, size, mode, mtime, depth);
        append_text(&wanted, listing_line(name, size, mode, mtime, depth));
    }
    fflush(stdout);
    save("wanted", wanted);
    return 0;
}
