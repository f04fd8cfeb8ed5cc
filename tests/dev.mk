# The developers' targets. The top Makefile includes this file where it exists.

.PHONY: test test-slow test-full tools memcheck sanitize portable narrow macos coverage fuzz page lint typecheck format samples bench

ON_LINUX := $(filter Linux,$(shell uname))
SOURCES = $(wildcard solution/*.c solution/*/*.c solution/*/*/*.c solution/*/*/*/*.c) lib/lib.c
# An object a file, as the linker can only wrap a call that passes between objects.
PARTS = $(SOURCES:%.c=$(BUILD)/%.o)
# Only the tests' tools link those, and optimising them takes longer than it saves.
$(filter $(BUILD)/solution/%,$(PARTS)): CFLAGS += -O0
TOOLS = $(BUILD)/tools
SUPPORT = $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/support/*.c))
PROBE = $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/probe/*.c))
PROGRAMS = $(wildcard tests/tools/*.c tests/property/*.c $(if $(ON_LINUX),tests/bench/*.c))
WRAPPED = calloc realloc free cpu_time_us $(addprefix disk_,create write resize sync rename remove sync_name) \
    read write recv send fdatasync fsync flock fchmod futimens fchown fsetxattr mkdirat sigaction waitid poll \
    $(addsuffix $(LARGE),pread pwrite ftruncate fstat fstatat mmap openat)
LARGE = $(if $(findstring __GLIBC__,$(shell $(CC) -dM -E -include stdio.h - </dev/null)),64)
RUN_TESTS = PARSE_LFS='$(abspath $(BIN)/parse_lfs)' TOOLS='$(abspath $(TOOLS))'
CORES = $(shell nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
JOBS = -j$(CORES)
C_FILES = $(SOURCES) $(wildcard tests/*/*.c docs/*/*.c)
HEADERS = $(wildcard solution/*.h solution/*/*.h solution/*/*/*.h solution/*/*/*/*.h lib/*.h tests/*/*.h)
SCRIPTS = .ci/run docs/completion.bash $(wildcard tests/*.sh tests/*/*.sh)
SANITIZERS = -fsanitize=address,undefined -fno-sanitize-recover=all
STRICT = -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Werror
comma = ,

define program_rule
$(TOOLS)/$(basename $(notdir $1)): $(BUILD)/$(1:.c=.o) $(SUPPORT)
	@mkdir -p $$(@D)
	$$(CC) $$(CFLAGS) $$(LDFLAGS) -o $$@ $$^
tools: $(TOOLS)/$(basename $(notdir $1))
endef
$(foreach program,$(PROGRAMS),$(eval $(call program_rule,$(program))))

# These call into the product, so they link all of it but main.
LIBRARY = $(filter-out %/main.o,$(PARTS)) $(EMBEDDED)
UNITS = $(wildcard tests/unit/*.c)
tools: $(UNITS:tests/unit/%.c=$(TOOLS)/%)
$(UNITS:tests/unit/%.c=$(TOOLS)/%): $(TOOLS)/%: $(BUILD)/tests/unit/%.o $(LIBRARY) $(SUPPORT)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^

# The parser alone. On Linux the tests can watch its allocations, as they can those of `probe`.
PARSER = $(wildcard solution/*.c)
tools: $(TOOLS)/parser
$(TOOLS)/parser: $(PARSER) solution/parse_lfs.h lib/lib.c $(if $(ON_LINUX),$(BUILD)/tests/probe/memory.o)
	@mkdir -p $(@D)
	$(CC) $(LANGUAGE) $(WARNINGS) $(PART_WARNINGS) $(CFLAGS) $(LDFLAGS) -o $@ $(filter-out %.h,$^) \
	    $(if $(ON_LINUX),-Wl$(comma)--wrap=calloc$(comma)--wrap=realloc$(comma)--wrap=free)

# The full binary, which notes each call of a function of the parser.
TRACED = $(PARSER:solution/%.c=$(BUILD)/traced/%.o)
$(BUILD)/traced/%.o: solution/%.c solution/parse_lfs.h
	@mkdir -p $(@D)
	$(COMPILER) -O0 -finstrument-functions -c -o $@ $<
tools: $(TOOLS)/traced
$(TOOLS)/traced: $(TRACED) $(BUILD)/tests/trace/calls.o $(filter-out $(PARSER:%.c=$(BUILD)/%.o),$(PARTS)) $(EMBEDDED)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^

TARGETS = $(addprefix $(BUILD)/tests/fuzz/,targets.o images.o front_ends.o) $(LIBRARY) $(SUPPORT)
tools: $(TOOLS)/replay
$(TOOLS)/replay: $(BUILD)/tests/fuzz/replay.o $(TARGETS)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^
$(BUILD)/fuzzer: $(BUILD)/tests/fuzz/libfuzzer.o $(TARGETS)
	$(CC) $(CFLAGS) -fsanitize=fuzzer -Wl,--wrap=map_file,--wrap=munmap -o $@ $^

tools: $(TOOLS)/probe
ifeq ($(ON_LINUX),)
$(TOOLS)/probe: tests/support/no_probe.sh
	@mkdir -p $(@D)
	cp $< $@
else
$(TOOLS)/probe: $(PARTS) $(EMBEDDED) $(PROBE)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) $(addprefix -Wl$(comma)--wrap=,$(WRAPPED)) -o $@ $^
endif

# `make test` leaves out the tests that are marked as slow, unless ONLY='damage.*' selects tests.
test: all tools
	@set -f; $(RUN_TESTS) tests/run-all.sh $(or $(ONLY),--quick)

test-slow: all tools
	@set -f; $(RUN_TESTS) tests/run-all.sh --slow $(ONLY)

test-full: all tools
	@set -f; $(RUN_TESTS) tests/run-all.sh $(ONLY)

# Those three build on every core, as they run on every core. A -j on the command line wins.
ifeq ($(MAKELEVEL)$(filter-out test test-slow test-full,$(or $(MAKECMDGOALS),all)),0)
MAKEFLAGS += $(JOBS)
endif

memcheck: all tools
	@$(RUN_TESTS) PARSE_LFS='$(abspath tests/support/memcheck.sh)' \
	    MEMCHECKED='$(abspath $(BIN)/parse_lfs)' tests/run-all.sh reading.numbered_cases 'tour.*'

sanitize:
	@ASAN_OPTIONS=exitcode=99 UBSAN_OPTIONS=exitcode=99 SLOWDOWN=10 $(MAKE) -s $(JOBS) test-full \
	    BUILD=build/sanitize BIN=build/sanitize/bin \
	    CFLAGS='-O1 -g $(SANITIZERS)'

# The tests that reach a path with a twin.
TWINNED = reading.* hosts.* extract.* mkfs.* log.* journal.* fat.* drive.*mkfs* drive.another* system.* shell.* writer.* serve.a_write* grade_runs.*
portable:
	@SLOWDOWN=10 $(MAKE) -s $(JOBS) test-full BUILD=build/portable BIN=build/portable/bin \
	    CPPFLAGS=-DPORTABLE CFLAGS=-O1 ONLY='$(TWINNED)'

# A 32-bit build, under an emulator, as not every kernel runs one.
narrow: tools
	@$(MAKE) -s $(JOBS) typecheck all BUILD=build/narrow BIN=build/narrow/bin CC='gcc -m32' CFLAGS=-O1
	@$(RUN_TESTS) PARSE_LFS='$(abspath tests/support/emulate.sh)' \
	    EMULATED='$(abspath build/narrow/bin/parse_lfs)' tests/run-all.sh 'tour.*' 'editing.*4_gib'

# Compiles and links the product and the tests' tools for a Mac. Nothing is run.
ZIG = zig
$(PARTS): WARNINGS += $(PART_WARNINGS)
macos:
	@$(MAKE) -s $(JOBS) all tools BUILD=build/macos BIN=build/macos/bin ON_LINUX= PART_WARNINGS='$(STRICT)' \
	    CC='$(ZIG) cc -target aarch64-macos' CFLAGS='-O0 -Werror -fno-sanitize=undefined'

coverage:
	@rm -rf build/coverage
	@$(MAKE) -s $(JOBS) test-full BUILD=build/coverage BIN=build/coverage/bin CC=gcc CFLAGS='-O0 --coverage' \
	    OBJECTS='$(SOURCES:%.c=build/coverage/%.o) $$(EMBEDDED)'
	@tests/coverage.sh build/coverage $(SOURCES)

# ONLY='fat http' selects targets.
FUZZ_SECONDS = 300
fuzz: all tools
	@$(MAKE) -s $(JOBS) build/fuzz/fuzzer BUILD=build/fuzz CC=clang \
	    CFLAGS='-O2 -g -fsanitize=fuzzer-no-link $(SANITIZERS) -fno-sanitize-coverage=trace-cmp'
	@$(RUN_TESTS) FUZZER='$(abspath build/fuzz/fuzzer)' FOUND='$(abspath build/fuzz/found)' \
	    tests/fuzz/run.sh $(FUZZ_SECONDS) $(ONLY)

typecheck:
	$(CC) $(LANGUAGE) $(TOOLKIT) $(STRICT) -fsyntax-only $(SOURCES)
	$(CC) $(STRICT) -fsyntax-only $(PARSER)

# What checks the page of `map --html` comes from npm, and stays out of `make test`.
MODULES = build/node/node_modules
$(MODULES): tests/page/package.json tests/page/package-lock.json
	@mkdir -p $(@D) && cp $^ $(@D)
	npm ci --silent --ignore-scripts --prefix $(@D)
	@touch $@

WITH_NODE = NODE_PATH='$(abspath $(MODULES))' $(RUN_TESTS)
page: all tools $(MODULES)
	$(MODULES)/.bin/tsc -p tests/page
	$(WITH_NODE) $(MODULES)/.bin/eslint -c tests/page/eslint.config.js solution tests
	$(WITH_NODE) node --test --test-concurrency=$(CORES) --test-reporter=spec tests/page/*.test.js

lint: typecheck
	clang-format --dry-run --Werror $(C_FILES) $(HEADERS)
	shellcheck $(SCRIPTS)
	printf '%s\n' $(C_FILES) | \
	    xargs -P $(CORES) -I {} clang-tidy --quiet {} -- $(LANGUAGE) $(TOOLKIT) -fno-caret-diagnostics
	clang-tidy --quiet solution/parse_lfs.c -- -fno-caret-diagnostics

format:
	clang-format -i $(C_FILES) $(HEADERS)

samples: $(TOOLS)/mkimage
	for name in a simple; do \
	    $< $(BUILD)/$$name.img <tests/samples/$$name.tree && \
	    cp $(BUILD)/$$name.img sample_files/ || exit; \
	done

bench: all tools
	@$(WITH_NODE) tests/bench/run.sh $(ONLY)

-include $(PARTS:.o=.d) $(wildcard $(BUILD)/tests/*/*.d)
