# A plain `make` needs only solution/ and lib/. The targets for developers are in tests/dev.mk.

# An autograder builds every submission, so the debug information is line numbers alone.
CFLAGS ?= -O2 -g1
BUILD ?= build/default
BIN ?= bin
PREFIX ?= /usr/local

WARNINGS = -Wall -Wextra
LANGUAGE = -std=c11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -D_TIME_BITS=64
# Without solution/toolkit/, this builds the parser alone.
HAS_TOOLKIT = $(wildcard solution/toolkit/main.c)
TOOLKIT = $(if $(HAS_TOOLKIT),-DWITH_TOOLKIT) -Isolution -Isolution/toolkit
FOLDERS = $(patsubst %/,%,$(sort $(dir $(wildcard solution/*.c solution/*/*.c solution/*/*/*.c solution/*/*/*/*.c))))
PAGE = $(sort $(wildcard $(addprefix solution/toolkit/map/web/*.,html css js)))
EMBEDDED = $(patsubst .%,$(BUILD)/page_%.o,$(sort $(suffix $(PAGE))))
OBJECTS = $(EMBEDDED) $(FOLDERS:%=$(BUILD)/%/whole.o) $(BUILD)/lib/lib.o
COMPILER = $(CC) $(LANGUAGE) $(WARNINGS) $(TOOLKIT) $(CPPFLAGS) $(CFLAGS)
COMPILE = $(COMPILER) -MMD -MP -c
LINKS = ds3ls ds3cat ds3bits ds3mkdir ds3touch ds3cp ds3rm fssim

.PHONY: all clean submission install uninstall dist
.DELETE_ON_ERROR:

all: $(BIN)/parse_lfs $(if $(HAS_TOOLKIT),$(LINKS:%=$(BIN)/%))

$(LINKS:%=$(BIN)/%): | $(BIN)/parse_lfs
	ln -sf parse_lfs $@

$(BIN)/parse_lfs: $(OBJECTS)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(OBJECTS)

# Starting the compiler costs more than a small file does, so each folder is compiled as one.
# Its files must therefore not share a static name. A missing brace would be blamed on the files
# that follow, so after a failure each is tried alone.
$(BUILD)/%/whole.o: % Makefile
	@mkdir -p $(@D)
	@printf '#include "%s"\n' $(patsubst solution/%,%,$(sort $(wildcard $</*.c))) >$(@:.o=.c)
	$(COMPILE) -Wredundant-decls -o $@ $(@:.o=.c) 2>$(@:.o=.log) || rm -f $@
	@test -f $@ || $(COMPILER) -fsyntax-only $</*.c
	@cat $(@:.o=.log) >&2; test -f $@

# The files of `map --html` become arrays of bytes, one for each language.
$(EMBEDDED): $(BUILD)/page_%.o: $(PAGE) solution/toolkit/map/web Makefile
	@mkdir -p $(@D)
	@{ echo 'const unsigned char page_$*[] = {'; \
	    od -An -v -tu1 $(filter %.$*,$(PAGE)) | tr -s ' \n' ',,' | cut -c 2-; echo '0};'; } >$(@:.o=.c)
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
