/* No request and no script may damage an image. The first byte picks the format. */
#include "fuzz.h"

#include "http/http.h"
#include "shell/shell.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

static void make_image(uint8_t choice) {
    static const char *const formats[] = {"lfs", "ufs", "fat", "drive", "xv6"};
    const char *format = formats[choice % 5];

    HOLDS(
        COMMAND(mkfs, "--force", "--format", format, choice % 5 == 2 ? "--blocks=32" : "--force"));
    HOLDS(COMMAND(put, "host", "/f"));
}

/* The second byte is how many bytes arrive at a time. */
void fuzz_http(const uint8_t *data, size_t size) {
    struct server server = {.service = {.image = "image",
                                        .is_read_only = (data[0] & 12) == 12,
                                        .token = span_of(data[0] & 16 ? "secret" : "")},
                            .now = 1};
    static char responses[1 << 16];
    int ends[2];

    make_image(data[0]);
    HOLDS(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0 &&
          fcntl(ends[0], F_SETFL, O_NONBLOCK) == 0 && fcntl(ends[1], F_SETFL, O_NONBLOCK) == 0 &&
          service_start(&server.service, &last_error));
    struct connection connection = {.fd = ends[0]};
    server.connections = &connection;
    server.count = 1;
    for (size_t at = 2, step = data[1] + 1; at < size && connection.fd >= 0; at += step) {
        HOLDS(write(ends[1], data + at, MIN(step, size - at)) > 0);
        connection_receive(&server, &connection);
        connection_advance(&server, &connection);
        while (is_waiting_for_image(&connection))
            server_run_pending_writes(&server);
        service_unlock(&server.service);
        for (ssize_t count; (count = read(ends[1], responses, sizeof responses)) > 0;)
            HOLDS(count < 12 || memcmp(responses, "HTTP/1.1 500", 12) != 0);
    }
    connection_time_out(&server, &connection);
    HOLDS(server.body_memory == 0);
    service_stop(&server.service);
    close(ends[1]);
    HOLDS(COMMAND(check, "--"));
}

/* No line may name a host file: mount is only parsed, and import always gets the same one. */
void fuzz_shell(const uint8_t *data, size_t size) {
    struct line_reader *reader = pool(sizeof *reader);
    struct shell shell = {.job.writer.may_buffer = true};
    const struct builtin *builtin;
    struct span line;

    make_image(data[0]);
    save("script", (struct bytes){(uint8_t *)data + 1, size - 1, 0});
    reader->fd = open("script", O_RDONLY);
    HOLDS(shell_mount(&shell, "image", NULL, &last_error));
    while (line_reader_next(reader, &line, &last_error) && line.bytes != NULL &&
           skip_byte_order_mark(line, "", &line, &last_error)) {
        shell.job.line_number++;
        if (!shell_parse(&shell, line, &builtin, &last_error) || builtin == NULL ||
            strcmp(builtin->name, "mount") == 0)
            continue;
        if (builtin->takes_host_path)
            shell.arguments[0] = "host";
        shell.job.writer.policy = builtin->is_silent_edit ? FLUSH_BY_CALLER : FLUSH_EACH_COMMIT;
        HOLDS(shell_run(&shell, builtin, &last_error) ||
              (last_error.fault != FAULT_SYSTEM && last_error.fault != FAULT_DAMAGED));
    }
    HOLDS(shell_flush(&shell, &last_error));
    shell_free(&shell);
    close(reader->fd);
}
