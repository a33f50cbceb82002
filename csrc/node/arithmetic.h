/* Single-precision helpers. The exponential is the node's own because no two C libraries round
 * theirs alike, and every board has to reach the simulator's verdict.
 */
#ifndef DJAM_ARITHMETIC_H
#define DJAM_ARITHMETIC_H

#include <stdint.h>
#include <string.h>

/* Wider than any two levels can be apart. It also stands for nothing known. */
#define DJAM_MOST_VARIANCE  1e31f
#define DJAM_LEAST_VARIANCE 1e-30f

static inline float djam_square(float value)
{
    return value * value;
}

/* Given a NaN as the first, these two return the second. */
static inline float djam_larger(float one, float other)
{
    return one > other ? one : other;
}

static inline float djam_smaller(float one, float other)
{
    return one < other ? one : other;
}

static inline float djam_limit(float value, float magnitude)
{
    return djam_larger(djam_smaller(value, magnitude), -magnitude);
}

static inline float djam_toward(float from, float to, float share)
{
    return from + share * (to - from);
}

/* exp(-x) for x >= 0, to 4 parts in a million: a power of 2 times a Taylor series. */
static inline float djam_decay(float x)
{
    if (!(x < 80))
        return 0;
    const int halvings = (int)(x * 1.442695f + 0.5f);
    const float r = (float)halvings * 0.6931472f - x;
    const uint32_t bits = (uint32_t)(127 - halvings) << 23;
    float power;
    memcpy(&power, &bits, sizeof power);
    return power * (1 + r * (1 + r * (0.5f + r * (1.0f / 6 + r * (1.0f / 24 + r * (1.0f / 120))))));
}

/* 1 - exp(-x), which keeps its digits where x is small. */
static inline float djam_decayed(float x)
{
    return x < 0.01f ? x * (1 - x / 2) : 1 - djam_decay(x);
}

#endif
