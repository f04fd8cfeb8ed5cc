#include "shell/internal.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/select.h>
#include <termios.h>
#include <unistd.h>

#define CONTROL(letter) ((letter)&31)

enum { KEY_ESCAPE = 27, KEY_RUBOUT = 127, KEY_DELETE = 256, KEY_NONE, KEY_GONE };

/* The terminal. */

static struct termios as_found, as_raw;
static volatile sig_atomic_t is_raw;

static bool set_raw(bool wanted) {
    is_raw = true;
    const bool ok = tcsetattr(STDIN_FILENO, TCSANOW, wanted ? &as_raw : &as_found) == 0;
    is_raw = wanted;
    return ok;
}

/* Takes the signal's own course with the terminal put back. Only a stop returns from that. */
static void step_aside(int number) {
    const bool was_raw = is_raw;
    struct sigaction ours;

    if (was_raw)
        set_raw(false);
    sigaction(number, &(struct sigaction){.sa_handler = SIG_DFL}, &ours);
    raise(number);
    sigaction(number, &ours, NULL);
    if (was_raw)
        set_raw(true);
}

bool editor_can_run(void) {
    static const int signals[] = {SIGTSTP, SIGQUIT, SIGALRM, SIGUSR1,
                                  SIGUSR2, SIGXCPU, SIGABRT, SIGSEGV};
    const char *kind = getenv("TERM");
    struct sigaction old;

    if ((kind != NULL && strcmp(kind, "dumb") == 0) || tcgetattr(STDIN_FILENO, &as_found) != 0)
        return false;
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        if (sigaction(signals[i], NULL, &old) == 0 && old.sa_handler == SIG_DFL)
            sigaction(
                signals[i],
                &(struct sigaction){.sa_handler = step_aside, .sa_flags = SA_NODEFER | SA_RESTART},
                NULL);
    return true;
}

static int screen_width(void) {
    struct winsize size = {0};
    return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

/* By select, as macOS cannot poll a terminal. A NULL LIMIT is none. */
static bool await_key(struct timeval *limit) {
    fd_set input;

    FD_ZERO(&input);
    FD_SET(STDIN_FILENO, &input);
    return select(STDIN_FILENO + 1, &input, NULL, NULL, limit) > 0;
}

static int read_byte(struct timeval *limit) {
    uint8_t byte;

    if (!await_key(limit))
        return KEY_NONE;
    const ssize_t count = read(STDIN_FILENO, &byte, 1);
    return count > 0                                          ? byte
           : count < 0 && (errno == EINTR || errno == EAGAIN) ? KEY_NONE
                                                              : KEY_GONE;
}

/* A cursor key comes as ESC [ LETTER or ESC [ NUMBER ~, and stands for its control key. */
static int read_key(void) {
    static const char letters[] = "ABCDHF", controls[] = "PNFBAE";
    struct timeval limit = {.tv_usec = 200000};
    int byte = read_byte(NULL), number = 0;

    if (byte != KEY_ESCAPE)
        return byte;
    if ((byte = read_byte(&limit)) != '[' && byte != 'O')
        return KEY_NONE;
    while ((byte = read_byte(&limit)) >= '0' && byte < '@')
        number = number < 256 ? number * 16 + byte - '0' : number;
    if (byte == '~')
        return number == 3                  ? KEY_DELETE
               : number == 1 || number == 7 ? CONTROL('A')
               : number == 4 || number == 8 ? CONTROL('E')
                                            : KEY_NONE;
    const char *letter = byte > 0 && byte < KEY_RUBOUT ? strchr(letters, byte) : NULL;
    return letter != NULL ? CONTROL(controls[letter - letters]) : KEY_NONE;
}

/* The line. The cursor moves by characters of UTF-8. */

static size_t step_back(const struct editor *editor, size_t at) {
    while (at > 0 && (editor->line[--at] & 0xc0) == 0x80)
        continue;
    return at;
}

static size_t step_on(const struct editor *editor, size_t at) {
    while (at < editor->length && ++at < editor->length && (editor->line[at] & 0xc0) == 0x80)
        continue;
    return at;
}

static size_t word_before(const struct editor *editor, size_t at) {
    while (at > 0 && editor->line[at - 1] == ' ')
        at--;
    while (at > 0 && editor->line[at - 1] != ' ')
        at--;
    return at;
}

/* At most: all from U+1000 on may be wide. */
static int columns_at(const struct editor *editor, size_t at) {
    return (uint8_t)editor->line[at] > 0xe0 ? 2 : 1;
}

/* A long line scrolls. To place the cursor, what is left of it is written again. IS_APPENDED says
 * that only the last byte is new. */
static void draw(const struct editor *editor, bool is_appended) {
    size_t first = editor->cursor, end = editor->cursor;

    if (!(as_found.c_lflag & ECHO))
        return;
    int room = screen_width() - (int)strlen(editor->prompt) - 2;
    for (; first > 0 && room > 0; room -= columns_at(editor, first))
        first = step_back(editor, first);
    for (; end < editor->length && room > 0; end = step_on(editor, end))
        room -= columns_at(editor, end);
    if (is_appended && first == 0)
        fputc(editor->line[editor->length - 1], stderr);
    else
        fprintf(stderr, "\r%s%.*s\033[K\r%s%.*s", editor->prompt, (int)(end - first),
                editor->line + first, editor->prompt, (int)(editor->cursor - first),
                editor->line + first);
}

static void splice_line(struct editor *editor, size_t start, size_t end, struct span text) {
    if (editor->length - (end - start) + text.length > sizeof editor->line)
        return;
    memmove(editor->line + start + text.length, editor->line + end, editor->length - end);
    memcpy(editor->line + start, text.bytes, text.length);
    editor->length += text.length - (end - start);
    editor->cursor = start + text.length;
}

static void recall(struct editor *editor, bool is_older) {
    const struct buffer *history = &editor->history;
    size_t at = editor->recalled;

    if (at == (is_older ? 0 : history->length))
        return;
    if (at == history->length)
        snprintf(editor->draft, sizeof editor->draft, "%.*s", (int)editor->length, editor->line);
    if (is_older)
        for (at--; at > 0 && history->bytes[at - 1] != '\0';)
            at--;
    else
        at += strlen(history->bytes + at) + 1;
    editor->recalled = at;
    splice_line(editor, 0, editor->length,
                span_of(at < history->length ? history->bytes + at : editor->draft));
}

static void show_choices(const char *choices) {
    for (int room = 0, length; *choices != '\0'; choices += length + 1, room -= length + 2) {
        length = (int)strcspn(choices, "\n");
        fprintf(stderr, "%s%.*s", length < room ? "  " : "\n", length, choices);
        room = length < room ? room : screen_width();
    }
    fputc('\n', stderr);
}

static void press_tab(struct editor *editor) {
    struct completion found = {0};

    if (editor->complete(editor->context, (struct span){editor->line, editor->length},
                         editor->cursor, &found)) {
        splice_line(editor, found.start, found.end, buffer_span(&found.text));
        editor->cursor -= MIN(found.after_cursor, editor->cursor);
        if (found.choices.length > 0)
            show_choices(found.choices.bytes);
    }
    buffer_free(&found.text);
    buffer_free(&found.choices);
}

static void press(struct editor *editor, int key) {
    const size_t at = editor->cursor, length = editor->length;
    const struct span nothing = span_of("");

    // clang-format off
    switch (key) {
    case CONTROL('A'): editor->cursor = 0; break;
    case CONTROL('E'): editor->cursor = length; break;
    case CONTROL('B'): editor->cursor = step_back(editor, at); break;
    case CONTROL('F'): editor->cursor = step_on(editor, at); break;
    case CONTROL('P'):
    case CONTROL('N'): recall(editor, key == CONTROL('P')); break;
    case CONTROL('H'):
    case KEY_RUBOUT:   splice_line(editor, step_back(editor, at), at, nothing); break;
    case CONTROL('D'):
    case KEY_DELETE:   splice_line(editor, at, step_on(editor, at), nothing); break;
    case CONTROL('W'): splice_line(editor, word_before(editor, at), at, nothing); break;
    case CONTROL('U'): splice_line(editor, 0, at, nothing); break;
    case CONTROL('K'): splice_line(editor, at, length, nothing); break;
    case CONTROL('L'): fputs(CLEAR_SCREEN, stderr); break;
    case CONTROL('Z'): kill(0, SIGTSTP); break;
    case CONTROL('\\'): raise(SIGQUIT); break;
    case '\t':         press_tab(editor); break;
    case CONTROL('C'):
        fprintf(stderr, "^C\n%s", editor->prompt);
        editor->length = editor->cursor = 0;
        editor->recalled = editor->history.length;
        return;
    default:
        if (key >= ' ' && key < KEY_DELETE)
            splice_line(editor, at, at, (struct span){&(char){(char)key}, 1});
    }
    // clang-format on
    draw(editor, key >= ' ' && at == length && editor->length > length);
}

/* Returns false at the end of input. A Ctrl-D that was typed ahead has become a NUL. */
static bool edit_line(struct editor *editor) {
    const bool was_typed_ahead = await_key(&(struct timeval){0});

    for (int key; caught_interrupt() == 0 && (key = read_key()) != KEY_GONE; press(editor, key)) {
        if (key == '\n' || key == '\r')
            return true;
        if (editor->length == 0 && (key == CONTROL('D') || (key == 0 && was_typed_ahead)))
            break;
    }
    return false;
}

bool editor_read(struct editor *editor, struct span *line, struct error *error) {
    const struct buffer *history = &editor->history;

    *line = (struct span){0};
    editor->length = editor->cursor = 0;
    editor->recalled = history->length;
    if (tcgetattr(STDIN_FILENO, &as_found) != 0)
        return true; /* it has hung up */
    as_raw = as_found;
    as_raw.c_lflag &= ~(tcflag_t)(ICANON | ECHO | ISIG | IEXTEN);
    as_raw.c_cc[VMIN] = 1;
    as_raw.c_cc[VTIME] = 0;
    if (!set_raw(true))
        return caught_interrupt() != 0 || FAIL_SYSTEM(error, "cannot set up the terminal");
    fputs(editor->prompt, stderr);
    const bool has_line = edit_line(editor);
    set_raw(false);
    if (!has_line)
        return true;
    if (as_found.c_lflag & ECHO)
        fputc('\n', stderr);
    *line = (struct span){editor->line, editor->length};
    return line->length == 0 ||
           (buffer_append(&editor->history, line->bytes, line->length, error) &&
            buffer_append(&editor->history, "", 1, error));
}
