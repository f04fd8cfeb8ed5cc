/* usage: replay TARGET INPUT... Runs inputs through a fuzz target, without a fuzzer. */
#include "fuzz.h"

int main(int argc, char **argv) {
    REQUIRE(argc > 2, "usage: replay TARGET INPUT...");
    for (int i = 2; i < argc; i++) {
        struct bytes input = load(argv[i]);
        fprintf(stderr, "replaying %s\n", argv[i]);
        fuzz_one(argv[1], input.data, input.size);
    }
    return 0;
}
