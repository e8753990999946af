# `make` builds build/droidisk and installs nothing. `make help` lists the rest.
VERSION := 2.0.0
PREFIX ?= /usr/local
BUILD ?= build
CFLAGS ?= -O2 -g

PACKAGES := ncursesw libcrypto libmagic zlib libdeflate liblzma liblz4 libzstd libbrotlidec libbrotlienc libarchive \
	libpcre2-8 ext2fs com_err inih expat
# ISA-L inflates twice as fast as zlib. It is used where it is installed; ISAL=no goes without.
ISAL ?= $(shell $${PKG_CONFIG:-pkg-config} --exists libisal 2>/dev/null && echo yes)
ifeq ($(ISAL),yes)
PACKAGES += libisal
FEATURES += -DDROIDISK_ISAL
endif
WARNINGS := -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wformat=2 \
	-Wcast-qual -Wwrite-strings -Wvla -Wundef -Wno-overlength-strings -Wno-missing-field-initializers
SANITIZERS := -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
# PORTABLE=yes builds the fallbacks in src/base/system.c in place of what only Linux has.
ifeq ($(PORTABLE),yes)
FEATURES += -DDROIDISK_PORTABLE
endif
PACKAGE_CFLAGS := $(filter-out -D%,$(patsubst -I%,-isystem %,$(shell scripts/libraries.sh --cflags $(PACKAGES))))
PROJECT_CFLAGS := -std=c11 -D_GNU_SOURCE -D_DARWIN_C_SOURCE -DNCURSES_WIDECHAR=1 -D_FILE_OFFSET_BITS=64 \
	-DDROIDISK_VERSION='"$(VERSION)"' -Isrc -pthread \
	$(FEATURES) $(PACKAGE_CFLAGS)
LIBS := $(shell scripts/libraries.sh --libs $(PACKAGES)) -lbz2 -lfdt -pthread
JOBS := $(shell nproc 2>/dev/null || getconf _NPROCESSORS_ONLN 2>/dev/null || echo 2)

SOURCES := $(sort $(shell find src -name '*.c'))
EMBEDDED := src/formats/droidisk.magic $(sort $(wildcard themes/*.ini))
OBJECTS := $(SOURCES:%.c=$(BUILD)/%.o) $(BUILD)/embedded.o
LIBRARY := $(filter-out $(BUILD)/src/cli/main.o,$(OBJECTS))

.PHONY: all dependencies demo clean help
all: $(BUILD)/droidisk

$(BUILD)/droidisk: $(OBJECTS)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

$(BUILD)/%.o: %.c Makefile | dependencies
	@mkdir -p $(@D)
	$(CC) $(PROJECT_CFLAGS) $(WARNINGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(BUILD)/embedded.o: $(EMBEDDED) scripts/embed.sh | dependencies
	@mkdir -p $(@D)
	scripts/embed.sh $(EMBEDDED) >$(BUILD)/embedded.c
	$(CC) $(PROJECT_CFLAGS) $(CFLAGS) -c -o $@ $(BUILD)/embedded.c

dependencies:
	@CC='$(CC) $(PACKAGE_CFLAGS) $(CPPFLAGS)' scripts/packages.sh check

demo: ## install what is missing, build, and open the UI on a sample dump
	@scripts/packages.sh install build
	@$(MAKE) -j$(JOBS) all
	$(BUILD)/droidisk demo

clean: ## remove everything that was built
	rm -rf $(BUILD)

help: ## list these targets
	@grep -h '^[a-z-]*:.*## ' $(MAKEFILE_LIST) | sed 's/:.*## /\t/' | expand -t 14

include $(sort $(wildcard mk/*.mk))
-include $(OBJECTS:.o=.d)
