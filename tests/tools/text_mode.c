/* usage: text_mode [lone|back] <FILE
 * Puts a CR before each LF. "lone" leaves a CRLF as it is, as git does, and "back" drops its CR. */
#include <stdbool.h>
#include <stdio.h>

int main(int argc, char **argv) {
    const bool goes_back = argc > 1 && argv[1][0] == 'b';

    for (int byte, last = 0; (byte = getchar_unlocked()) != EOF; last = byte) {
        if (goes_back && byte == '\r' && ungetc(getchar_unlocked(), stdin) == '\n')
            continue;
        if (!goes_back && byte == '\n' && (argc == 1 || last != '\r'))
            putchar_unlocked('\r');
        putchar_unlocked(byte);
    }
    return fflush(stdout) != 0;
}
