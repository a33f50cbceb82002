/* Drawing choices from the fuzzer's bytes. Once they run out, every draw is 0. */
#ifndef FUZZ_INPUT_H
#define FUZZ_INPUT_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define REQUIRE(condition)                                                                         \
    ((condition)                                                                                   \
         ? (void)0                                                                                 \
         : (fprintf(stderr, "%s:%d: broken: %s\n", __FILE__, __LINE__, #condition), abort()))

#define COUNT(array) (sizeof(array) / sizeof *(array))

typedef struct input {
    const uint8_t *next;
    size_t left;
} input;

static inline void draw_bytes(input *in, void *bytes, size_t size)
{
    const size_t taken = size < in->left ? size : in->left;
    memset(bytes, 0, size);
    if (taken) {
        memcpy(bytes, in->next, taken);
        in->next += taken;
        in->left -= taken;
    }
}

static inline unsigned draw_below(input *in, unsigned limit)
{
    uint8_t byte;
    draw_bytes(in, &byte, 1);
    return byte % limit;
}

static inline uint32_t draw_u32(input *in)
{
    uint32_t value;
    draw_bytes(in, &value, sizeof value);
    return value;
}

/* A block of exactly this size, so that AddressSanitizer sees a step past its end. */
static inline uint8_t *exact_copy(const void *bytes, size_t size)
{
    return memcpy(malloc(size), bytes, size);
}

#endif
