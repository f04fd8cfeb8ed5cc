#include "power.h"

#include <dirent.h>
#include <sys/stat.h>

enum { MOST = 48, MOST_STATES = 128, SECTOR = 512 };

/* The files of the one directory that the edit works in. */
struct disk {
    struct {
        uint64_t inode;
        struct bytes content;
        bool is_own;
    } files[MOST];
    struct {
        const char *name;
        int file;
    } names[MOST];
    int file_count, name_count;
};

struct state {
    struct bytes seen, decoded; /* through the product, and through the tests' decoder */
};

static const char *format, *image, *directory = "disk";
static struct disk start;
static struct state states[MOST_STATES];
static size_t state_count;
static struct event *events;
static const uint8_t **payloads;
static size_t event_count;

static const char *base(const char *path) {
    return strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
}

static void set_name(struct disk *disk, const char *name, int file) {
    int i = 0;
    while (i < disk->name_count && strcmp(disk->names[i].name, name) != 0)
        i++;
    REQUIRE(i < MOST, "too many names");
    disk->name_count += i == disk->name_count;
    disk->names[i].name = name;
    disk->names[i].file = file;
}

static int add_file(struct disk *disk, uint64_t inode, struct bytes content) {
    REQUIRE(disk->file_count < MOST, "too many files");
    disk->files[disk->file_count].inode = inode;
    disk->files[disk->file_count].content = content;
    return disk->file_count++;
}

static struct disk read_disk(void) {
    struct disk disk = {0};
    struct stat status;
    DIR *listing = opendir(directory);
    REQUIRE(listing, "no %s", directory);
    for (struct dirent *entry; (entry = readdir(listing));) {
        const char *path = text("%s/%s", directory, entry->d_name);
        if (stat(path, &status) == 0 && S_ISREG(status.st_mode))
            set_name(&disk, base(path), add_file(&disk, status.st_ino, load(path)));
    }
    closedir(listing);
    return disk;
}

static const struct bytes *content_named(const struct disk *disk, const char *name) {
    for (int i = 0; i < disk->name_count; i++)
        if (disk->names[i].file >= 0 && strcmp(disk->names[i].name, name) == 0)
            return &disk->files[disk->names[i].file].content;
    return NULL;
}

/* Makes the real directory match, and returns whether it did already. */
static bool write_disk(const struct disk *disk) {
    size_t mark = pool_mark();
    struct disk present = read_disk();
    bool matched = true;

    for (int i = 0; i < present.name_count; i++)
        if (!content_named(disk, present.names[i].name)) {
            remove(text("%s/%s", directory, present.names[i].name));
            matched = false;
        }
    for (int i = 0; i < disk->name_count; i++) {
        const char *name = disk->names[i].name;
        const struct bytes *wanted = content_named(disk, name),
                           *there = content_named(&present, name);
        if (wanted && !(there && same_bytes(*wanted, *there))) {
            save(text("%s/%s", directory, name), *wanted);
            matched = false;
        }
    }
    pool_reset(mark);
    return matched;
}

static struct bytes seen_by_product(void) {
    struct bytes paths = must(RUN("find", "/", "*", image)).out, seen = must(RUN("ls", image)).out;
    struct bytes script = {0};

    for (char *rest = (char *)paths.data, *path; (path = strsep(&rest, "\n")) && *path;)
        append_text(&script, text("cat %s\n", path));
    struct bytes contents = run_script(image, script).out;
    append(&seen, contents.data, contents.size);
    return seen;
}

void power_note_state(void) {
    REQUIRE(state_count < MOST_STATES, "too many states");
    states[state_count++] = (struct state){seen_by_product(), describe(decode(format, image))};
}

void power_begin(const char *format_name, const char *image_path) {
    format = format_name;
    image = image_path;
    directory = strcmp(format, "drive") == 0 ? image : directory;
    seed_random(1);
    setenv("SOURCE_DATE_EPOCH", "1900000000", 1);
    start = read_disk();
    power_note_state();
}

bool power_reset(void) {
    return write_disk(&start);
}

void power_verify(size_t least, size_t most) {
    must(RUN("check", image));
    struct bytes seen = seen_by_product();
    size_t found = least;
    while (found <= most && !same_bytes(seen, states[found].seen))
        found++;
    REQUIRE(found <= most, "the state is not that after %zu to %zu transactions", least, most);

    must(RUN("put", "/dev/null", "/after", image));
    REQUIRE(!strstr((char *)must(RUN("check", image)).out.data, "torn"),
            "the next edit left the CR torn");
    struct file *root = decode(format, image);
    REQUIRE(child(root, "after"), "the next edit is lost");
    drop_link(root, "after");
    REQUIRE(same_bytes(describe(root), states[found].decoded), "the next edit changed other files");
}

void power_verify_like_present(struct bytes other) {
    power_note_state();
    save(image, other);
    power_verify(state_count - 1, state_count - 1);
    state_count--;
}

static bool is_durable(size_t index, size_t cut) {
    bool is_name = events[index].action < WRITE;
    for (size_t i = index + 1; i < cut; i++)
        if (is_name ? events[i].action == SYNC_NAME
                    : events[i].action == SYNC && events[i].inode == events[index].inode)
            return true;
    return false;
}

/* Which unsynced pieces reach the disk. Few are tried in every combination, by `bits`. */
struct luck {
    uint32_t bits, percent, pieces;
    bool is_random;
};

static bool lands(struct luck *luck) {
    uint32_t piece = luck->pieces++;
    return luck->is_random ? below(100) < luck->percent : luck->bits >> piece % 32 & 1;
}

static struct bytes *own_content(struct disk *disk, int file, size_t least) {
    struct bytes *content = &disk->files[file].content;
    if (!disk->files[file].is_own)
        *content = copy_bytes(*content);
    disk->files[file].is_own = true;
    if (content->size < least || !content->data)
        append(content, NULL, least - content->size);
    return content;
}

static void replay(struct disk *disk, size_t index, bool durable, struct luck *luck) {
    const struct event *event = &events[index];
    int file = event->action == CREATE ? add_file(disk, event->inode, (struct bytes){0})
                                       : disk->file_count - 1;

    while (file > 0 && disk->files[file].inode != event->inode)
        file--;
    for (uint64_t at = event->offset, end = at + event->length, next; at < end; at = next) {
        next = (at / SECTOR + 1) * SECTOR < end ? (at / SECTOR + 1) * SECTOR : end;
        if (durable || lands(luck))
            memcpy(own_content(disk, file, next)->data + at, payloads[index] + (at - event->offset),
                   next - at);
    }
    if (event->action == WRITE || event->action >= SYNC || event->action == SYNC_NAME ||
        !(durable || lands(luck)))
        return;
    if (event->action == RESIZE) {
        struct bytes *content = own_content(disk, file, event->offset);
        content->room = content->size = event->offset;
    }
    if (event->path[0])
        set_name(disk, base(event->path), -1);
    if (event->to[0])
        set_name(disk, base(event->to), file);
}

/* Many crashes leave the same disk, and one look at that is enough. */
static bool was_tried(const struct disk *disk, size_t acknowledged) {
    static uint64_t tried[4096];
    static size_t count;
    uint64_t hash = acknowledged;

    for (int i = 0; i < disk->name_count; i++) {
        int file = disk->names[i].file;
        struct bytes content =
            file >= 0 && disk->files[file].is_own ? disk->files[file].content : (struct bytes){0};
        hash = (hash + file + (content.size << 8)) * 0x100000001b3U + strlen(disk->names[i].name);
        for (size_t at = 0; at < content.size; at++)
            hash = (hash ^ content.data[at]) * 0x100000001b3U;
    }
    for (size_t i = 0; i < count; i++)
        if (tried[i] == hash)
            return true;
    REQUIRE(count < sizeof tried / sizeof *tried, "too many crashes");
    tried[count++] = hash;
    return false;
}

static uint32_t crash(size_t cut, size_t acknowledged, struct luck luck) {
    size_t mark = pool_mark();
    struct disk disk = start;

    snprintf(test_context, sizeof test_context, "cut after call %zu of %zu, luck %#x or %u%%", cut,
             event_count, luck.bits, luck.percent);
    for (size_t i = 0; i < cut; i++)
        replay(&disk, i, is_durable(i, cut), &luck);
    if (!was_tried(&disk, acknowledged)) {
        write_disk(&disk);
        power_verify(acknowledged, state_count - 1);
    }
    pool_reset(mark);
    return luck.pieces;
}

unsigned power_cut_everywhere(const size_t *acknowledged, uint32_t random_tries) {
    unsigned tried = 0;
    for (size_t cut = 0; cut <= event_count; cut++) {
        if (cut < event_count && events[cut].action == REPLY)
            continue; /* the next cut has the same disk, and demands more */
        uint32_t pieces = crash(cut, acknowledged[cut], (struct luck){0});
        uint32_t more = pieces <= 3 ? (1U << pieces) - 1 : 1 + random_tries;
        for (uint32_t i = 1; i <= more; i++)
            crash(cut, acknowledged[cut],
                  (struct luck){.bits = i,
                                .is_random = pieces > 3,
                                .percent = i == 1  ? 100
                                           : i % 2 ? 50
                                                   : 90});
        tried += 1 + more;
    }
    return tried;
}

/* A trace names files by their inodes, which a reset changes. */
void power_start_trace(void) {
    power_reset();
    start = read_disk();
    setenv("PROBE_TRACE", "trace", 1);
}

size_t power_read_trace(const struct event **trace_events) {
    struct bytes trace = load("trace");
    *trace_events = events = pool(trace.size);
    payloads = pool(trace.size);
    for (size_t at = 0; at < trace.size; at += sizeof *events + events[event_count++].length) {
        memcpy(&events[event_count], trace.data + at, sizeof *events);
        payloads[event_count] = trace.data + at + sizeof *events;
    }
    remove("trace");
    unsetenv("PROBE_TRACE");
    return event_count;
}

const char *power_probe(void) {
    return text("%s/probe", getenv("TOOLS"));
}

void power_fail_call(size_t call, int cause) {
    snprintf(test_context, sizeof test_context, "call %zu fails with errno %d", call, cause);
    power_reset();
    setenv("PROBE_FAIL_CALL", text("%zu", call), 1);
    setenv("PROBE_ERRNO", text("%d", cause), 1);
}
