# A plain `make` needs only solution/ and lib/. The targets for developers are in tests/dev.mk.

CFLAGS ?= -O2 -g
BUILD ?= build/default
BIN ?= bin

WARNINGS = -Wall -Wextra
LANGUAGE = -std=c11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64
SOURCES = $(wildcard solution/*.c solution/*/*.c solution/*/*/*.c) lib/lib.c
OBJECTS = $(SOURCES:%.c=$(BUILD)/%.o)
UTILITIES = ds3ls ds3cat ds3bits ds3mkdir ds3touch ds3cp ds3rm

.PHONY: all clean submission
.DELETE_ON_ERROR:

all: $(BIN)/parse_lfs $(UTILITIES:%=$(BIN)/%)

$(UTILITIES:%=$(BIN)/%): | $(BIN)/parse_lfs
	ln -sf parse_lfs $@

$(BIN)/parse_lfs: $(OBJECTS)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(OBJECTS)

$(BUILD)/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(CC) $(LANGUAGE) $(WARNINGS) -Isolution $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

submission:
	tar cf p6.tar solution Makefile README.md partners.csv

clean:
	rm -rf bin build p6.tar tests/tests-out

-include $(OBJECTS:.o=.d)
-include tests/dev.mk
