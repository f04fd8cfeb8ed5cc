/* usage: decode FORMAT IMAGE. Prints a line a path, as the tests' own decoder reads the image. */
#include "../support/support.h"

int main(int argc, char **argv) {
    REQUIRE(argc == 3, "usage: decode FORMAT IMAGE");
    struct bytes lines = describe(decode(argv[1], argv[2]));
    fwrite(lines.data, 1, lines.size, stdout);
    return 0;
}
