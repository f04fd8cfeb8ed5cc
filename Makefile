# A plain `make` needs only solution/ and lib/. The targets for developers are in tests/dev.mk.

BUILD ?= build/default
BIN ?= bin
PREFIX ?= /usr/local

WARNINGS = -Wall -Wextra
LANGUAGE = -std=c11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -D_TIME_BITS=64
# Without solution/toolkit/, this builds the parser alone.
HAS_TOOLKIT = $(wildcard solution/toolkit/main.c)
TOOLKIT = $(if $(HAS_TOOLKIT),-DWITH_TOOLKIT) -Isolution -Isolution/toolkit

# An autograder builds every submission, so the build must be short. Only the hot files are
# optimised: the parser, and those in which `make bench` spends its time. CFLAGS comes later on the
# command line, so CFLAGS='-O2 -g' applies to all files.
HOT_TOOLKIT = util/checksum.c util/memory.c util/sort.c util/text.c host/image.c host/pages.c \
    volume/name_index.c volume/names.c volume/path.c volume/tree.c volume/volume.c volume/walk.c \
    inspect/block_map.c inspect/compare_trees.c inspect/extents.c inspect/fields.c inspect/layout.c \
    formats/*/read.c formats/bitmap.c formats/used_blocks.c formats/ufs/edit.c \
    formats/lfs/commit.c formats/lfs/describe.c formats/lfs/edit.c formats/lfs/history.c \
    formats/lfs/directory.c formats/lfs/step.c \
    formats/drive/cleaner.c formats/drive/describe.c formats/drive/usage.c \
    formats/xv6/addrs.c formats/xv6/check.c formats/xv6/dinode.c formats/xv6/extents.c \
    map/string_table.c shell/script.c
HOT = $(wildcard solution/*.c $(addprefix solution/toolkit/,$(HOT_TOOLKIT)))
COLD = $(filter-out $(HOT),$(wildcard solution/*/*.c solution/*/*/*.c solution/*/*/*/*.c))
# $(call objects,FILES,NAME): an object of that name for each folder that has some of the files.
objects = $(patsubst %/,$(BUILD)/%/$2.o,$(sort $(dir $1)))

PAGE = $(sort $(wildcard $(addprefix solution/toolkit/map/web/*.,html css js)))
EMBEDDED = $(patsubst .%,$(BUILD)/page_%.o,$(sort $(suffix $(PAGE))))
OBJECTS = $(EMBEDDED) $(call objects,$(HOT),hot) $(call objects,$(COLD),cold) $(BUILD)/lib/lib.o
COMPILER = $(CC) $(LANGUAGE) $(WARNINGS) $(TOOLKIT) $(OPTIMISE) $(CPPFLAGS) $(CFLAGS)
COMPILE = $(COMPILER) -MMD -MP -c
LINKS = ds3ls ds3cat ds3bits ds3mkdir ds3touch ds3cp ds3rm fssim

.PHONY: all clean submission install uninstall dist
.DELETE_ON_ERROR:

# A plain `make` compiles several objects at once. A -j on the command line wins.
ifeq ($(MAKELEVEL)$(MAKECMDGOALS),0)
MAKEFLAGS += -j4
endif

all: $(BIN)/parse_lfs $(if $(HAS_TOOLKIT),$(LINKS:%=$(BIN)/%))

$(LINKS:%=$(BIN)/%): | $(BIN)/parse_lfs
	ln -sf parse_lfs $@

$(BIN)/parse_lfs: $(OBJECTS)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(OBJECTS)

# Starting the compiler costs more than a small file does, so a folder's hot files are compiled as
# one, and so are its others. They must therefore not share a static name. A missing brace would be
# blamed on the files that follow, so after a failure each is tried alone.
define compile_together
@mkdir -p $(@D)
@printf '#include "%s"\n' $(patsubst solution/%,%,$(sort $1)) >$(@:.o=.c)
$(COMPILE) -Wredundant-decls -o $@ $(@:.o=.c) 2>$(@:.o=.log) || rm -f $@
@test -f $@ || $(COMPILER) -fsyntax-only $1
@cat $(@:.o=.log) >&2; test -f $@
endef

# -O1 gives most of the speed of -O2, and compiles in little more than half the time.
$(BUILD)/%/hot.o: OPTIMISE = -O1
$(BUILD)/solution/hot.o $(BUILD)/lib/lib.o: OPTIMISE = -O2

$(BUILD)/%/hot.o: % Makefile
	$(call compile_together,$(filter $(HOT),$(wildcard $</*.c)))

$(BUILD)/%/cold.o: % Makefile
	$(call compile_together,$(filter $(COLD),$(wildcard $</*.c)))

# The files of `map --html` become strings, one for each language, with every byte in octal.
$(EMBEDDED): $(BUILD)/page_%.o: $(PAGE) solution/toolkit/map/web Makefile
	@mkdir -p $(@D)
	@{ printf 'const unsigned char page_$*[] = "'; \
	    od -An -v -to1 $(filter %.$*,$(PAGE)) | tr -s ' \n' '\\\\'; echo '0";'; } >$(@:.o=.c)
	$(CC) $(CFLAGS) -c -o $@ $(@:.o=.c)

$(BUILD)/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(COMPILE) -o $@ $<

ROOT = $(DESTDIR)$(PREFIX)
MANUALS = share/man/man1
COMPLETIONS = share/bash-completion/completions

install: all
	install -d "$(ROOT)/bin" "$(ROOT)/$(MANUALS)" "$(ROOT)/$(COMPLETIONS)"
	install -m 755 $(BIN)/parse_lfs "$(ROOT)/bin/parse_lfs"
	install -m 644 docs/parse_lfs.1 "$(ROOT)/$(MANUALS)/parse_lfs.1"
	install -m 644 docs/completion.bash "$(ROOT)/$(COMPLETIONS)/parse_lfs"
	for name in $(LINKS); do \
	    ln -sf parse_lfs "$(ROOT)/bin/$$name" && ln -sf parse_lfs.1 "$(ROOT)/$(MANUALS)/$$name.1" || exit; \
	done

uninstall:
	for name in parse_lfs $(LINKS); do rm -f "$(ROOT)/bin/$$name" "$(ROOT)/$(MANUALS)/$$name.1" || exit; done
	rm -f "$(ROOT)/$(COMPLETIONS)/parse_lfs"

dist: $(BIN)/parse_lfs
	name=$$($< --version | tr ' ' -) && rm -rf "build/$$name" && mkdir -p "build/$$name" && \
	cp -R solution lib sample_files tests docs Makefile partners.csv README.md .ci .clang-* "build/$$name" && \
	rm -rf "build/$$name/tests/tests-out" && tar -C build -czf "$$name.tar.gz" "$$name"

# What a spreadsheet or Windows adds to partners.csv is left out of the copy that is handed in.
submission:
	@rm -f p6.tar && mkdir -p build/submission
	@test -f partners.csv || { echo 'partners.csv is missing' >&2; exit 1; }
	@LC_ALL=C tr -d '"\000' <partners.csv | LC_ALL=C tr '\r\t' '\n ' | \
	    LC_ALL=C awk -f solution/submission/partners.awk >build/submission/partners.csv
	COPYFILE_DISABLE=1 tar -czf p6.tar --exclude .DS_Store --exclude '._*' --exclude '*.o' \
	    solution Makefile README.md -C build/submission partners.csv

clean:
	rm -rf bin build p6.tar parse_lfs-*.tar.gz tests/tests-out

-include $(OBJECTS:.o=.d)
-include tests/dev.mk
