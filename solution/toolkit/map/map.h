/* `parse_lfs map`, which draws an image as text, as an SVG picture, or as a page to explore. No
 * other folder includes this header.
 *
 *   map.c              the command, and its text and JSON output
 *   string_table.c     strings that are each stored once, and numbered
 *   layout_history.c   the history of layouts, from which a picture or a page is drawn
 *   snapshots.c        filling that history, one checkpoint at a time
 *   styles.c           what the views share: styles, labels, and cutting an image into cells
 *   lookup.c           the steps of a path's lookup, as extents of the history
 *   svg.c              writing SVG: text, boxes and tooltips
 *   boxes.c            choosing the boxes of a figure
 *   figure.c           a figure: boxes and arrows, not to scale
 *   chart.c            a chart: a large image, to scale
 *   picture.c          map --svg: a figure or a chart, with its title, lists and legend
 *   removed.c          warning of the removed files that a page holds
 *   page.c             map --html: the history as JSON, inside the files of web/ */
#ifndef MAP_H
#define MAP_H

#include "cli/cli.h"

/* Returns whether BYTE is a part of a UTF-8 character other than its first. */
static inline bool is_utf8_continuation(char byte) {
    return (byte & 0xc0) == 0x80;
}

/* ---- string_table.c ---- */

/* Distinct strings, numbered from 0 in the order in which they were added. A zeroed table is
 * empty. */
struct string_table {
    struct buffer bytes; /* all the strings, with nothing between them */
    size_t *ends;        /* where each string ends in `bytes` */
    size_t count, capacity;
    uint32_t *slots; /* a hash table: each holds a string's number plus one, or 0 if it is free */
    size_t slot_count;
};

/* Adds TEXT, unless the table has it already, and sets NUMBER to its number. */
bool string_table_add(struct string_table *table, struct span text, uint32_t *number,
                      struct error *error);

/* Returns the string with that NUMBER. It is valid until the next string is added. */
struct span string_table_get(const struct string_table *table, uint32_t number);
void string_table_free(struct string_table *table);

/* ---- layout_history.c ---- */

/* A history of layouts holds every name and every extent of an image, in one or more snapshots. A
 * snapshot is the image as it was at one checkpoint, and is known by its age: the state that was
 * opened has age 0, the checkpoint before it has age 1, and so on. What several snapshots share is
 * stored once, with its lifetime. */

/* The ages of the first and the last snapshot that hold something. */
struct lifetime {
    uint32_t newest, oldest;
};

/* A file's name, for as long as it leads to one version of its inode. */
struct dated_name {
    struct inode inode;
    struct lifetime lifetime;
    /* An index into `names`: the directory, in the name's newest snapshot. It is NO_OWNER for the
     * root, and ORPHAN for an inode that no directory names. */
    int32_t parent;
    uint32_t key; /* the number of a string that identifies the name between snapshots */
    uint32_t entry_offset;
    bool has_children;
};

/* A name's key is its parent's inumber, its own inumber, its inode's offset, and then its text. */
enum { NAME_KEY_PREFIX_SIZE = 3 * sizeof(uint32_t) };

/* An extent, and the snapshots that hold it. Its owner, if any, is an index into `names`. */
struct dated_extent {
    struct extent extent;
    struct lifetime lifetime;
};

struct snapshot {
    struct checkpoint checkpoint; /* its number is 0 if the state is not a checkpoint */
    bool is_damaged;              /* not all of it could be read; never set at age 0 */
    uint8_t checkpoint_region[MAX_CHECKPOINT_SIZE];
};

/* An error or a warning that `check` would report. */
struct stored_finding {
    enum severity severity;
    const char *code;
    uint64_t offset;
    uint32_t message;     /* the number of a string */
    uint32_t path_length; /* the message starts with a path of this length, which may be 0 */
    uint32_t mark_offset; /* where a drawing marks the finding */
};

/* Starts zeroed. Always call layout_history_free. */
struct layout_history {
    /* Set by layout_history_open. */
    struct job *job;
    struct block_map block_map; /* zeroed if the image could not be opened */
    struct rebuild rebuild;
    uint32_t end;                    /* where the block map and the extents end */
    struct history history;          /* every checkpoint, back from the state that was opened */
    struct stored_finding *findings; /* only the first ones: the job's reporter has counted all */
    size_t finding_count, finding_capacity;
    char guess_notice[256]; /* a sentence for the reader, if damage made us guess; or empty */

    /* Set by layout_history_fill. */
    struct snapshot *snapshots; /* indexed by age */
    size_t snapshot_count, snapshot_capacity;
    struct dated_name *names; /* a directory comes before its entries */
    size_t name_count, name_capacity;
    struct dated_extent *extents; /* sorted by offset, then by age */
    size_t extent_count, extent_capacity;
    bool has_truncated_names;

    struct string_table strings; /* the keys of names, and the messages of findings */
};

/* Opens the job's image, however damaged, checks it and lists its checkpoints. It adds no snapshot.
 * IS_STRICT is as in struct check_options. */
bool layout_history_open(struct layout_history *layouts, struct job *job, bool is_strict,
                         struct error *error);
void layout_history_free(struct layout_history *layouts);

/* Returns the text of NAME, which is escaped, and shortened if it is long. */
struct span name_text(const struct layout_history *layouts, const struct dated_name *name);

/* Returns the path of the name at INDEX. A long path starts with "..." in place of its top. */
struct escaped name_path(const struct layout_history *layouts, int32_t index);

/* Calls VISIT for each field of an extent, decoded as it was in the extent's newest snapshot. */
typedef bool field_visitor(void *context, const struct field *field, struct error *error);
bool visit_fields(const struct layout_history *layouts, const struct dated_extent *dated,
                  field_visitor *visit, void *context, struct error *error);

/* Sets the `mark_offset` of each finding. The history must have its extents. */
bool locate_findings(struct layout_history *layouts, struct error *error);

/* Returns whether the extent is live in the state that was opened. */
static inline bool is_live_now(const struct dated_extent *dated) {
    return dated->lifetime.newest == 0 && dated->extent.is_live;
}

/* Returns whether EXTENT is what a FAT or a segment summary records about some blocks. Such entries
 * get no box of their own, and are drawn as part of their table. */
static inline bool is_table_entry(const struct extent *extent) {
    return extent->kind == KIND_TABLE || extent->kind == KIND_SUMMARY;
}

static inline uint32_t extent_end(const struct extent *extent) {
    return extent->offset + extent->length;
}

/* ---- snapshots.c ---- */

/* Adds the names and extents of up to MAX_SNAPSHOTS snapshots, newest first. The volume may be left
 * at any of their checkpoints. */
bool layout_history_fill(struct layout_history *layouts, size_t max_snapshots, struct error *error);

/* ---- styles.c ---- */

/* How one kind of extent is shown. */
struct kind_style {
    char letter;                 /* in the text map */
    const char *terminal_colour; /* of that letter, as the parameters of an SGR escape sequence */
    const char *label;
    const char *fill_colour, *text_colour; /* of its boxes */
    const char *pattern; /* an SVG path for a tile of 6 by 6 pixels; or NULL for a plain fill */
};

extern const struct kind_style kind_styles[KIND_COUNT];

/* Returns what an extent is called: "inode 3", "data[0-5]". */
struct short_text extent_label(const struct layout_history *layouts, const struct extent *extent);

/* Returns what space of that KIND is called in this image: "unused inodes", "free space". */
const char *space_label(const struct layout_history *layouts, enum extent_kind kind);

/* Returns the offset at which a drawing stops. That is the image's end, unless more than half of
 * the image is one run of free space at the end. */
uint32_t drawn_end(const struct block_map *block_map);

/* Returns the smallest power of two, 1 KiB or more, such that COUNT units of it reach END. */
uint64_t unit_to_cover(uint32_t end, uint64_t count);

/* A drawing that is to scale is made of cells, which all stand for the same number of bytes. */
struct cell {
    enum extent_kind kind;        /* the kind that fills most of the cell */
    enum extent_kind rarest_kind; /* of any metadata in the cell, however small; or else `kind` */
    /* The tree node that owns the cell's longest piece of `kind`, or NO_OWNER. A node deeper than
     * MAX_REGION_DEPTH is replaced by its ancestor at that depth. */
    int32_t owner;
};
enum { MAX_REGION_DEPTH = 8 };

/* Cuts the image, up to END, into cells of CELL_BYTES. Returns an array to free, or NULL. */
struct cell *cut_into_cells(const struct block_map *block_map, uint64_t cell_bytes, uint32_t end,
                            struct error *error);

/* ---- lookup.c ---- */

/* Looks PATH up, as far as damage allows. Fails if there is no such path. Does nothing if PATH is
 * NULL or the root is lost. Call it before layout_history_fill, which may move the volume to an
 * earlier checkpoint. */
bool trace_drawn_path(struct lookup *lookup, const struct layout_history *layouts, const char *path,
                      struct error *error);

/* Returns the index in `names` of the last component of LOOKUP that has one, or NO_OWNER. */
int32_t name_of_target(const struct lookup *lookup, const struct layout_history *layouts);

/* One numbered step of a lookup: an extent that is read, and what is learned from it. */
struct drawn_step {
    const struct dated_extent *dated;
    int64_t target;  /* the offset that the step leads to, or 0 */
    bool is_inumber; /* it leads there by an inumber, and not by a pointer */
    char text[sizeof(struct escaped) + 80];
};
enum { MAX_DRAWN_STEPS = 48 };

/* A lookup, as a picture shows it. Starts zeroed. Free `is_highlighted` afterwards. */
struct drawn_lookup {
    const struct lookup *lookup;
    struct drawn_step steps[MAX_DRAWN_STEPS];
    size_t step_count;
    size_t omitted_components; /* how many directories just below the root are not shown */
    bool *is_highlighted;      /* for each extent: it is a step, or the path's target owns it */
};

/* Finds the steps of LOOKUP, which must have a component. If the target has several names, its
 * extents are given to the name that was looked up. */
bool find_drawn_steps(struct drawn_lookup *drawn, struct layout_history *layouts,
                      const struct lookup *lookup, struct error *error);

/* Returns whether any step of the lookup reads that extent. */
bool is_read_by_step(const struct drawn_lookup *drawn, const struct dated_extent *dated);

/* ---- svg.c ---- */

/* In pixels. */
enum { MARGIN = 24, FULL_WIDTH = 1152, TEXT_SIZE = 13, SMALL_TEXT_SIZE = 10, LINE_PITCH = 19 };

#define TEXT_COLOUR "#111"
#define FAINT_COLOUR "#555"
#define ERROR_COLOUR "#c4161c"
#define DIM_OPACITY "0.28"
#define ELLIPSIS "\xe2\x80\xa6"

/* An SVG document that grows downward. Release it with buffer_free on `body`. */
struct svg {
    struct buffer body;
    int y;     /* where the next part of the picture starts */
    int right; /* the greatest x that anything may reach */
};

struct text_style {
    int size;
    const char *colour;
    bool is_bold, is_centred;
};

#define PLAIN_TEXT ((struct text_style){.size = TEXT_SIZE, .colour = TEXT_COLOUR})
#define FAINT_TEXT ((struct text_style){.size = TEXT_SIZE, .colour = FAINT_COLOUR})
#define BOLD_TEXT ((struct text_style){.size = TEXT_SIZE, .colour = TEXT_COLOUR, .is_bold = true})

/* Any text that is given to the functions below must be UTF-8, with names escaped by ESCAPE. */

/* Returns the width of TEXT in pixels. It may be an overestimate. */
int text_width(const char *text, int font_size);

/* These return TEXT if it fits in WIDTH pixels. Otherwise they return as much of its end, or of its
 * start, as fits beside an ellipsis. */
struct long_text fit_end(const char *text, int font_size, int width);
struct long_text fit_start(const char *text, int font_size, int width);

/* Draws TEXT with its baseline at Y. */
void svg_text(struct svg *svg, int x, int y, struct text_style style, const char *text);

/* Adds a line of text below what has been drawn, cut to the picture's width. */
void svg_text_line(struct svg *svg, struct text_style style, const char *format, ...)
    PRINTF_LIKE(3);

/* Opens a group of shapes, with the formatted text as its tooltip. */
void svg_begin_group(struct svg *svg, bool is_dim, const char *format, ...) PRINTF_LIKE(3);
void svg_end_group(struct svg *svg);

/* Returns the value of a `fill` attribute for that KIND of extent. */
struct short_text svg_fill(enum extent_kind kind);
void svg_box(struct svg *svg, int x, int y, int width, int height, enum extent_kind kind);

/* Draws a red triangle with an exclamation mark. X and Y are its top corner. */
void svg_error_sign(struct svg *svg, int x, int y, int height);

/* Prints the whole document. Fails, and prints nothing, if memory ran out while it was drawn. */
bool svg_print(const struct svg *svg, struct error *error);

/* ---- boxes.c ---- */

/* An image that needs more boxes than this is drawn as a chart. */
enum { MAX_BOXES = 120 };

enum box_role {
    BOX_SPACE,   /* bytes that hold no extent with a box of its own, such as free space or a FAT */
    BOX_EXTENT,  /* one structure, or one run of a file's blocks */
    BOX_MISSING, /* the bytes that a truncated image file lacks */
    BOX_GAP,     /* bytes that the figure of one lookup leaves out */
    BOX_CAPTION, /* the end of a checkpoint or a segment, which also ends a row */
};

struct box {
    enum box_role role;
    enum extent_kind kind; /* as it is drawn, so KIND_DEAD for an old or lost structure */
    uint32_t offset, length;
    const struct dated_extent *dated; /* NULL unless the role is BOX_EXTENT */
    bool is_dim;
    struct short_text label;
    struct escaped detail; /* the second line: an owner's path, a size or a summary */
    int x, width, row;     /* set by draw_figure */
};

/* The boxes of a figure, in the order of the disk. Starts zeroed. Free `boxes` afterwards. */
struct box_list {
    struct box *boxes;
    size_t count, capacity;
    size_t omitted_runs; /* runs of the target's blocks that the figure of a lookup leaves out */
};

/* Lists the boxes of the whole image, but stops soon after MAX_BOXES. Unless DRAWN is NULL, the
 * boxes that it does not highlight are dim. */
bool list_image_boxes(struct box_list *list, const struct layout_history *layouts,
                      const struct drawn_lookup *drawn, struct error *error);

/* Lists only the boxes that DRAWN highlights, with gaps between them. */
bool list_lookup_boxes(struct box_list *list, const struct layout_history *layouts,
                       const struct drawn_lookup *drawn, struct error *error);

/* Returns whether BOX is the extent's own box, or that of the table in which it is an entry. */
bool box_shows(const struct box *box, const struct dated_extent *dated);

/* Returns the box that holds the byte at OFFSET, or NULL. */
struct box *box_at(const struct box_list *list, int64_t offset);

/* ---- figure.c ---- */

/* Draws the boxes in rows, with arrows. If DRAWN is not NULL, only its arrows are drawn. */
bool draw_figure(struct svg *svg, const struct box_list *list, const struct layout_history *layouts,
                 const struct drawn_lookup *drawn, struct error *error);

/* ---- chart.c ---- */

/* Draws the image to scale. Unless DRAWN is NULL, what it does not highlight is dim. */
bool draw_chart(struct svg *svg, struct layout_history *layouts, const struct drawn_lookup *drawn,
                struct error *error);

/* ---- picture.c ---- */

/* Fills LAYOUTS, which must be open, and prints it as SVG. LOOKUP may have no components. */
bool print_picture(struct layout_history *layouts, const struct lookup *lookup, const char *title,
                   struct error *error);

/* ---- removed.c ---- */

/* Says on stderr which names the filled LAYOUTS hold that the state which was opened does not. With
 * HAS_PREVIEWS, it does the same for the contents of files. */
bool warn_of_removed_files(const struct layout_history *layouts, bool has_previews,
                           struct error *error);

/* ---- page.c ---- */

/* Fills LAYOUTS, which must be open, and prints it as HTML. The page opens at LOOKUP's target.
 * Without HAS_PREVIEWS, it holds no byte of any file. */
bool print_page(struct layout_history *layouts, const struct lookup *lookup, const char *title,
                bool has_previews, struct error *error);

#endif
