#include "base/image.h"

#include "base/system.h"
#include "base/text.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

/* An endless pipe must not take all memory. The margin is for an unfinished edit past a full log.
 */
#define STREAM_LIMIT ((size_t)1025 << 20)

enum { LARGE_IMAGE = 16 << 20 };

static volatile sig_atomic_t lost_a_page;
static uintptr_t page_size;

static void replace_lost_page(int number, siginfo_t *info, void *context) {
    char *const page = (char *)info->si_addr - (uintptr_t)info->si_addr % page_size;
    (void)context;
    lost_a_page = 1;
    if (info->si_code != BUS_ADRERR ||
        mmap(page, page_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1,
             0) == MAP_FAILED) {
        signal(number, SIG_DFL);
        raise(number);
    }
}

static void guard_against_shrinking(void) {
    if (page_size != 0)
        return;
    page_size = (uintptr_t)sysconf(_SC_PAGESIZE);
    sigaction(SIGBUS,
              &(struct sigaction){.sa_sigaction = replace_lost_page, .sa_flags = SA_SIGINFO}, NULL);
}

bool image_held_still(struct error *error) {
    if (!lost_a_page)
        return true;
    lost_a_page = 0;
    return FAIL(error, FAULT_SYSTEM, "a file shrank, or its disk failed, while it was being read");
}

static bool map(struct image *image, size_t length, int protection, int fd, struct error *error) {
    const int flags = MAP_PRIVATE | MAP_NORESERVE | (fd < 0 ? MAP_ANONYMOUS : 0);
    void *const bytes = mmap(NULL, length, protection, flags, fd, 0);
    if (bytes == MAP_FAILED)
        return FAIL_SYSTEM(error, "cannot map %s", SHOW_TEXT(image->path));
    image->bytes = bytes;
    image->mapped = length;
    return true;
}

static bool read_stream(struct image *image, struct error *error) {
    image->is_stream = true;
    if (!map(image, STREAM_LIMIT + 1, PROT_READ | PROT_WRITE, -1, error))
        return false;
    const ssize_t count = read_fully(image->fd, image->bytes, STREAM_LIMIT + 1);
    if (count < 0)
        return FAIL_SYSTEM(error, "cannot read %s", SHOW_TEXT(image->path));
    image->size = (uint64_t)count;
    if (image->size > STREAM_LIMIT)
        return DAMAGED(error, "too-large", STREAM_LIMIT,
                       "the pipe holds more than the 1 GiB limit");
    return true;
}

bool image_open(struct image *image, const char *path, struct error *error) {
    const bool is_stdin = strcmp(path, "-") == 0;
    struct stat status;

    *image = (struct image){.path = path};
    image->fd = is_stdin ? STDIN_FILENO : open_file(AT_FDCWD, path, O_RDONLY, 0);
    if (image->fd < 0 || fstat(image->fd, &status) != 0)
        return FAIL_SYSTEM(error, "cannot open %s", SHOW_TEXT(path));
    if (is_stdin && isatty(image->fd))
        return FAIL(error, FAULT_USAGE, "'-' reads the image from stdin, but stdin is a terminal");
    image->is_directory = S_ISDIR(status.st_mode);
    if (image->is_directory)
        return true;
    if (!S_ISREG(status.st_mode) || (is_stdin && lseek(image->fd, 0, SEEK_CUR) != 0))
        return read_stream(image, error);
    if (status.st_size > UINT32_MAX)
        return DAMAGED(error, "too-large", 0,
                       "the file has %jd bytes, and no image reaches 4 GiB (a log ends at 1 GiB)",
                       (intmax_t)status.st_size);
    guard_against_shrinking();
    image->size = (uint64_t)status.st_size;
    image->fetches_by_copy = image->is_large = image->size >= LARGE_IMAGE;
    return image->size == 0 || map(image, (size_t)image->size, PROT_READ, image->fd, error);
}

void image_close(struct image *image) {
    if (image->bytes != NULL)
        munmap(image->bytes, image->mapped);
    if (image->fd > STDERR_FILENO)
        close(image->fd);
    *image = (struct image){.fd = -1};
}
