/* usage: text_mode [lone] <FILE
 * Puts a CR before each LF. With an argument it leaves a CRLF as it is, as git does. */
#include <stdio.h>

int main(int argc, char **argv) {
    (void)argv;
    for (int byte, last = 0; (byte = getchar_unlocked()) != EOF; last = byte) {
        if (byte == '\n' && (argc == 1 || last != '\r'))
            putchar_unlocked('\r');
        putchar_unlocked(byte);
    }
    return fflush(stdout) != 0;
}
