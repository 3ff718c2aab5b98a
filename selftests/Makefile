# SPDX-License-Identifier: GPL-2.0-or-later
# Every NAME.c here is a program, and is linked with all of lib/.
#
#   make -C selftests OUTPUT=DIR KSELFTEST_INCLUDE=LINUX/tools/testing/selftests
#
# As a folder of a kernel's tools/testing/selftests, it needs neither variable.

PROGRAMS := $(basename $(wildcard *.c))
LIBRARY := $(wildcard lib/*.c)
HEADERS := $(wildcard *.h lib/*.h)

CFLAGS += -O1 -Wall -pthread

ifeq ($(KSELFTEST_INCLUDE),)

ifeq ($(wildcard ../lib.mk),)
$(error set KSELFTEST_INCLUDE to the folder that holds kselftest_harness.h)
endif
CFLAGS += -I..
TEST_GEN_PROGS := $(PROGRAMS)
TEST_FILES := settings
LOCAL_HDRS := $(HEADERS)
include ../lib.mk
$(TEST_GEN_PROGS): $(LIBRARY)

else

OUTPUT ?= .
CPPFLAGS += -D_GNU_SOURCE= -I$(KSELFTEST_INCLUDE)
OBJECTS := $(LIBRARY:%.c=$(OUTPUT)/%.o)
RUNNER := $(OUTPUT)/kselftest/runner.sh $(OUTPUT)/kselftest/prefix.pl

all: $(PROGRAMS:%=$(OUTPUT)/%) $(RUNNER) $(OUTPUT)/settings

$(OBJECTS): $(OUTPUT)/%.o: %.c $(HEADERS) Makefile
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -Werror -c -o $@ $<

$(PROGRAMS:%=$(OUTPUT)/%): $(OUTPUT)/%: %.c $(OBJECTS) $(HEADERS) Makefile
	$(CC) $(CPPFLAGS) $(CFLAGS) -Werror $(LDFLAGS) -o $@ $< $(OBJECTS) $(LDLIBS)

$(RUNNER): $(OUTPUT)/%: $(KSELFTEST_INCLUDE)/%
	install -D $< $@

$(OUTPUT)/settings: settings
	install -D -m 644 $< $@

.PHONY: all

endif
