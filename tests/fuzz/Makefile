# Fuzz the node with libFuzzer, under AddressSanitizer and UndefinedBehaviorSanitizer:
#     make -C tests/fuzz -j2 SECONDS=600
# A failing input is left in $(BUILD). Give it to the fuzzer beside it to see the failure again.
ROOT := ../..
BUILD ?= $(ROOT)/build/fuzz
SECONDS ?= 60
LIMIT ?= -max_total_time=$(SECONDS)

SOURCES := $(wildcard $(ROOT)/csrc/node/*.c $(ROOT)/csrc/loss/*.c)
HEADERS := input.h $(wildcard $(ROOT)/csrc/node/*.h $(ROOT)/csrc/include/*.h)
FLAGS := -std=c99 -O1 -g -ffp-contract=off -Wall -Wextra -Werror -I$(ROOT)/csrc -I$(ROOT)/csrc/include \
	-fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all

.PHONY: all frame node
all: frame node

frame node: %: $(BUILD)/fuzz_%
	mkdir -p $(BUILD)/$@.corpus
	$< $(LIMIT) -timeout=30 -max_len=1024 -len_control=0 -artifact_prefix=$(BUILD)/$@. $(BUILD)/$@.corpus

$(BUILD)/fuzz_%: fuzz_%.c $(SOURCES) $(HEADERS)
	mkdir -p $(BUILD)
	clang $(FLAGS) $< $(SOURCES) -lm -o $@
