/* A small line editor for a terminal, with readline's usual keys, history and Tab completion. It
 * draws on stderr. The terminal is in raw mode only while a line is being typed. */
#include "shell/shell.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

/* The byte that a terminal sends for Ctrl and LETTER. */
#define CONTROL(letter) ((letter)&0x1f)

/* The ANSI code that erases from the cursor to the end of the line. */
#define ERASE_TO_END "\033[K"

/* A key is a byte, or one of the last three of these. */
enum {
    KEY_ESCAPE = 27,
    KEY_BACKSPACE = 127,
    KEY_DELETE = 256,
    KEY_NONE, /* a timeout, a signal, or an escape sequence that means nothing here */
    KEY_EOF,  /* the terminal has gone */
};

enum {
    DEFAULT_SCREEN_WIDTH = 80,
    RIGHT_MARGIN = 2,        /* columns that stay free, so that the line never wraps */
    ESCAPE_TIMEOUT_MS = 200, /* how long the next byte of an escape sequence may take to arrive */
    MAX_ESCAPE_PARAMETER = 256, /* a larger one stops growing, so that it cannot overflow */
};

/* ---- The terminal ---- */

/* These are global because a signal handler needs them. */
static struct termios original_mode, raw_mode;
static volatile sig_atomic_t is_in_raw_mode;

/* Switches the terminal to raw mode, or back to its original mode. */
static bool set_raw_mode(bool is_raw) {
    is_in_raw_mode = true; /* so that a signal during the switch restores the terminal */
    const int result = tcsetattr(STDIN_FILENO, TCSANOW, is_raw ? &raw_mode : &original_mode);
    is_in_raw_mode = is_raw;
    return result == 0;
}

/* A signal handler that restores the terminal, and then lets the signal take its default action. If
 * that only stops the process, raw mode is set again when it continues. */
static void restore_terminal_and_raise(int signal_number) {
    const bool was_raw = is_in_raw_mode;
    struct sigaction our_action;

    if (was_raw)
        set_raw_mode(false);
    sigaction(signal_number, &(struct sigaction){.sa_handler = SIG_DFL}, &our_action);
    raise(signal_number);
    sigaction(signal_number, &our_action, NULL);
    if (was_raw)
        set_raw_mode(true);
}

/* Returns whether stdin is a terminal that the editor can use. If so, it handles the signals that
 * would stop or kill the process in raw mode, except those that are ignored or handled already. */
bool editor_prepare_terminal(void) {
    static const int signals[] = {SIGTSTP, SIGQUIT, SIGALRM, SIGUSR1,
                                  SIGUSR2, SIGXCPU, SIGABRT, SIGSEGV};
    const struct sigaction action = {.sa_handler = restore_terminal_and_raise,
                                     .sa_flags = SA_NODEFER | SA_RESTART};
    const char *terminal_type = getenv("TERM");

    if (terminal_type != NULL && strcmp(terminal_type, "dumb") == 0)
        return false;
    if (tcgetattr(STDIN_FILENO, &original_mode) != 0)
        return false;
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        struct sigaction old_action;
        if (sigaction(signals[i], NULL, &old_action) == 0 && old_action.sa_handler == SIG_DFL)
            sigaction(signals[i], &action, NULL);
    }
    return true;
}

/* Turns off the terminal's own line editing, echo and signal keys. */
static bool enter_raw_mode(void) {
    raw_mode = original_mode;
    raw_mode.c_lflag &= ~(tcflag_t)(ICANON | ECHO | ISIG | IEXTEN);
    raw_mode.c_cc[VMIN] = 1;
    raw_mode.c_cc[VTIME] = 0;
    return set_raw_mode(true);
}

/* Returns whether the user's own settings show what is typed. If not, the editor shows none. */
static bool is_echo_on(void) {
    return (original_mode.c_lflag & ECHO) != 0;
}

static int screen_width(void) {
    struct winsize size = {0};

    if (ioctl(STDERR_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_col == 0)
        return DEFAULT_SCREEN_WIDTH;
    return size.ws_col;
}

/* ---- Reading keys ---- */

/* Returns how many bytes the terminal has ready to be read. */
static size_t count_waiting_bytes(void) {
    int count = 0;

    if (ioctl(STDIN_FILENO, FIONREAD, &count) != 0)
        return 0;
    return (size_t)count;
}

/* Returns the next byte from the terminal, KEY_NONE if none came in time, or KEY_EOF. */
static int read_byte(struct editor *editor, int timeout_ms) {
    uint8_t byte;

    if (!wait_until_ready(STDIN_FILENO, TO_READ, timeout_ms))
        return KEY_NONE;
    const ssize_t count = read(STDIN_FILENO, &byte, 1);
    if (count > 0) {
        editor->bytes_read++;
        return byte;
    }
    if (count < 0 && (errno == EINTR || errno == EAGAIN))
        return KEY_NONE;
    return KEY_EOF;
}

/* Returns the key that does the same as the sequence ESC [ NUMBER ~. */
static int key_for_number(int number) {
    switch (number) {
    case 1:
    case 7:
        return CONTROL('A'); /* Home */
    case 3:
        return KEY_DELETE;
    case 4:
    case 8:
        return CONTROL('E'); /* End */
    default:
        return KEY_NONE;
    }
}

/* Returns the key that does the same as the sequence ESC [ LETTER. */
static int key_for_letter(int letter) {
    switch (letter) {
    case 'A':
        return CONTROL('P'); /* Up */
    case 'B':
        return CONTROL('N'); /* Down */
    case 'C':
        return CONTROL('F'); /* Right */
    case 'D':
        return CONTROL('B'); /* Left */
    case 'H':
        return CONTROL('A'); /* Home */
    case 'F':
        return CONTROL('E'); /* End */
    default:
        return KEY_NONE;
    }
}

/* Reads what follows an ESC: '[' or 'O', any parameter bytes, and a final byte. Returns its key. */
static int read_escape_sequence(struct editor *editor) {
    int number = 0;

    int byte = read_byte(editor, ESCAPE_TIMEOUT_MS);
    if (byte != '[' && byte != 'O')
        return KEY_NONE;
    /* There are 16 parameter bytes, from '0' to '?'. Only a number of one digit means anything. */
    byte = read_byte(editor, ESCAPE_TIMEOUT_MS);
    while (byte >= '0' && byte <= '?') {
        if (number < MAX_ESCAPE_PARAMETER)
            number = number * 16 + (byte - '0');
        byte = read_byte(editor, ESCAPE_TIMEOUT_MS);
    }
    if (byte == '~')
        return key_for_number(number);
    return key_for_letter(byte);
}

/* Waits for a key. A cursor key is returned as the control key that does the same. */
static int read_key(struct editor *editor) {
    const int byte = read_byte(editor, WAIT_FOREVER);

    if (byte == KEY_ESCAPE)
        return read_escape_sequence(editor);
    return byte;
}

/* ---- The line ---- */

/* Returns where the UTF-8 character before POSITION starts, or 0 at the start of the line. */
static size_t previous_character(const struct editor *editor, size_t position) {
    if (position > 0)
        position--;
    while (position > 0 && is_utf8_continuation(editor->line.bytes[position]))
        position--;
    return position;
}

/* Returns where the UTF-8 character at POSITION ends, or POSITION at the end of the line. */
static size_t next_character(const struct editor *editor, size_t position) {
    if (position < editor->line.length)
        position++;
    while (position < editor->line.length && is_utf8_continuation(editor->line.bytes[position]))
        position++;
    return position;
}

/* Returns where the word before POSITION starts. */
static size_t previous_word(const struct editor *editor, size_t position) {
    while (position > 0 && editor->line.bytes[position - 1] == ' ')
        position--;
    while (position > 0 && editor->line.bytes[position - 1] != ' ')
        position--;
    return position;
}

/* Returns the most columns that the character at POSITION can take on the screen. Any from U+1000
 * on, whose first byte is over 0xe0, may be a wide one. */
static int max_columns_at(const struct editor *editor, size_t position) {
    return (uint8_t)editor->line.bytes[position] > 0xe0 ? 2 : 1;
}

/* Sets START and END to the part of the line around the cursor that fits on the screen. */
static void find_visible_range(const struct editor *editor, size_t *start, size_t *end) {
    int free_columns = screen_width() - (int)strlen(editor->prompt) - RIGHT_MARGIN;

    *start = editor->cursor;
    while (*start > 0 && free_columns > 0) {
        *start = previous_character(editor, *start);
        free_columns -= max_columns_at(editor, *start);
    }
    *end = editor->cursor;
    while (*end < editor->line.length && free_columns > 0) {
        free_columns -= max_columns_at(editor, *end);
        *end = next_character(editor, *end);
    }
}

/* Draws the prompt and the visible part of the line. To place the cursor, it draws what is left of
 * the cursor a second time. IS_APPENDED says that only the last byte of the line is new. */
static void redraw_line(const struct editor *editor, bool is_appended) {
    size_t start, end;

    if (!is_echo_on())
        return;
    find_visible_range(editor, &start, &end);
    if (is_appended && start == 0) {
        fputc(editor->line.bytes[editor->line.length - 1], stderr);
        return;
    }
    const char *visible = buffer_text(&editor->line) + start;
    fprintf(stderr, "\r%s%.*s" ERASE_TO_END "\r%s%.*s", editor->prompt, (int)(end - start), visible,
            editor->prompt, (int)(editor->cursor - start), visible);
}

/* Replaces the line's bytes from START to END with TEXT, and puts the cursor after it. If memory
 * runs out, the line's buffer remembers that, and the line is never returned. */
static void replace_range(struct editor *editor, size_t start, size_t end, struct span text) {
    struct buffer *line = &editor->line;
    const size_t tail_length = line->length - end;

    if (buffer_fill(line, '\0', text.length) == NULL)
        return;
    memmove(line->bytes + start + text.length, line->bytes + end, tail_length);
    memcpy(line->bytes + start, text.bytes, text.length);
    buffer_truncate(line, start + text.length + tail_length);
    editor->cursor = start + text.length;
}

static void delete_range(struct editor *editor, size_t start, size_t end) {
    replace_range(editor, start, end, span_of(""));
}

static void insert_byte(struct editor *editor, char byte) {
    replace_range(editor, editor->cursor, editor->cursor, (struct span){&byte, 1});
}

static void start_new_line(struct editor *editor) {
    buffer_truncate(&editor->line, 0);
    editor->cursor = 0;
    editor->bytes_waiting = 0;
    editor->bytes_read = 0;
    editor->history_position = editor->history.length;
}

/* ---- History ---- */

/* Replaces the line with the one at POSITION in the history, or at its end with the new line. */
static void show_history_at(struct editor *editor, size_t position) {
    const struct buffer *history = &editor->history;
    const char *text =
        position < history->length ? history->bytes + position : buffer_text(&editor->new_line);

    editor->history_position = position;
    replace_range(editor, 0, editor->line.length, span_of(text));
}

/* Shows the line before the current one in the history, if there is one. */
static void recall_older_line(struct editor *editor) {
    const struct buffer *history = &editor->history;
    size_t position = editor->history_position;

    if (position == 0)
        return;
    if (position == history->length) {
        buffer_truncate(&editor->new_line, 0);
        buffer_add_buffer(&editor->new_line, &editor->line);
    }
    position--; /* onto the NUL that ends the older line */
    while (position > 0 && history->bytes[position - 1] != '\0')
        position--;
    show_history_at(editor, position);
}

/* Shows the line after the current one in the history, if there is one. */
static void recall_newer_line(struct editor *editor) {
    const struct buffer *history = &editor->history;
    const size_t position = editor->history_position;

    if (position < history->length)
        show_history_at(editor, position + strlen(history->bytes + position) + 1);
}

/* Adds LINE to the end of the history, unless it is empty. */
static bool add_to_history(struct editor *editor, struct span line, struct error *error) {
    if (line.length == 0)
        return true;
    if (!buffer_append(&editor->history, line.bytes, line.length, error))
        return false;
    return buffer_append(&editor->history, "", 1, error);
}

/* ---- Handling keys ---- */

/* Prints CHOICES, each of which ends in a newline, below the line, with as many in a row as fit. */
static void print_choices(const char *choices) {
    static const char gap[] = "  ";
    int free_columns = 0;

    while (*choices != '\0') {
        const int length = (int)strcspn(choices, "\n");
        const bool fits = length < free_columns;
        fprintf(stderr, "%s%.*s", fits ? gap : "\n", length, choices);
        if (!fits)
            free_columns = screen_width();
        free_columns -= length + (int)strlen(gap);
        choices += length + 1;
    }
    fputc('\n', stderr);
}

/* Completes the word before the cursor as far as it can, and lists any choices that remain. */
static void complete_at_cursor(struct editor *editor) {
    const struct span line = buffer_span(&editor->line);
    struct completion completion = {0};

    if (editor->complete(editor->context, line, editor->cursor, &completion)) {
        replace_range(editor, completion.start, completion.end, buffer_span(&completion.text));
        editor->cursor -= MIN(completion.after_cursor, editor->cursor);
        if (completion.choices.length > 0)
            print_choices(completion.choices.bytes);
    }
    buffer_free(&completion.text);
    buffer_free(&completion.choices);
}

/* Does what KEY is bound to, or inserts it if it is a printable byte. */
static void apply_key(struct editor *editor, int key) {
    const size_t cursor = editor->cursor;

    // clang-format off
    switch (key) {
    case CONTROL('A'):  editor->cursor = 0; break;
    case CONTROL('E'):  editor->cursor = editor->line.length; break;
    case CONTROL('B'):  editor->cursor = previous_character(editor, cursor); break;
    case CONTROL('F'):  editor->cursor = next_character(editor, cursor); break;
    case CONTROL('P'):  recall_older_line(editor); break;
    case CONTROL('N'):  recall_newer_line(editor); break;
    case CONTROL('H'):
    case KEY_BACKSPACE: delete_range(editor, previous_character(editor, cursor), cursor); break;
    case CONTROL('D'):
    case KEY_DELETE:    delete_range(editor, cursor, next_character(editor, cursor)); break;
    case CONTROL('W'):  delete_range(editor, previous_word(editor, cursor), cursor); break;
    case CONTROL('U'):  delete_range(editor, 0, cursor); break;
    case CONTROL('K'):  delete_range(editor, cursor, editor->line.length); break;
    case CONTROL('L'):  fputs(CLEAR_SCREEN, stderr); break;
    case CONTROL('Z'):  kill(0, SIGTSTP); break;
    case CONTROL('\\'): raise(SIGQUIT); break;
    case '\t':          complete_at_cursor(editor); break;
    default:
        if (key >= ' ' && key <= UINT8_MAX)
            insert_byte(editor, (char)key);
    }
    // clang-format on
}

/* Applies KEY, and updates the screen. Ctrl-C discards the line and prompts again. */
static void handle_key(struct editor *editor, int key) {
    if (key == CONTROL('C')) {
        fprintf(stderr, "^C\n%s", editor->prompt);
        start_new_line(editor);
        return;
    }
    const size_t old_length = editor->line.length;
    const bool was_at_end = editor->cursor == old_length;

    apply_key(editor, key);
    const bool is_appended = key >= ' ' && was_at_end && editor->line.length > old_length;
    redraw_line(editor, is_appended);
}

/* Handles keys until Enter, and returns true. Returns false at the end of input or an interrupt. */
static bool edit_until_enter(struct editor *editor) {
    const bool was_typed_ahead = editor->bytes_waiting > 0;

    while (caught_interrupt() == 0) {
        const int key = read_key(editor);
        if (key == KEY_EOF)
            return false;
        if (key == '\n' || key == '\r')
            return true;
        /* A Ctrl-D that was typed before raw mode began arrives as a NUL. */
        const bool is_control_d = key == CONTROL('D') || (key == '\0' && was_typed_ahead);
        if (is_control_d && editor->line.length == 0)
            return false;
        handle_key(editor, key);
    }
    return false;
}

/* Prompts, and lets the user type LINE. Its bytes are NULL at the end of input or an interrupt. */
bool editor_read_line(struct editor *editor, struct span *line, struct error *error) {
    *line = (struct span){0};
    start_new_line(editor);
    if (tcgetattr(STDIN_FILENO, &original_mode) != 0)
        return true; /* the terminal has hung up */
    if (!enter_raw_mode()) {
        if (caught_interrupt() != 0)
            return true;
        return FAIL_SYSTEM(error, "cannot set up the terminal");
    }
    editor->bytes_waiting = count_waiting_bytes();
    fputs(editor->prompt, stderr);
    const bool has_line = edit_until_enter(editor);
    set_raw_mode(false);
    if (!has_line)
        return true;
    if (is_echo_on())
        fputc('\n', stderr);
    if (!buffer_check(&editor->line, error))
        return false;
    *line = buffer_span(&editor->line);
    if (editor_may_have_lost_bytes(editor))
        return true; /* from the history, it would run */
    return add_to_history(editor, *line, error);
}

/* What is typed while a command runs arrives in canonical mode. The terminal may have dropped some
 * of it if a single line filled its buffer. */
bool editor_may_have_lost_bytes(const struct editor *editor) {
    return editor->bytes_waiting >= FULL_TERMINAL_LINE && editor->bytes_read > FULL_TERMINAL_LINE;
}

void editor_free(struct editor *editor) {
    buffer_free(&editor->line);
    buffer_free(&editor->history);
    buffer_free(&editor->new_line);
}
