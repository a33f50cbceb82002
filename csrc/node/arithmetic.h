/* Single-precision helpers. */
#ifndef DJAM_ARITHMETIC_H
#define DJAM_ARITHMETIC_H

/* Wider than any two levels can be apart. It also stands for nothing known. */
#define DJAM_MOST_VARIANCE  1e31f
#define DJAM_LEAST_VARIANCE 1e-30f

/* On a Cortex-M a call takes less room than a comparison of floats, which GCC does not foresee. */
#if defined __GNUC__ && defined __OPTIMIZE_SIZE__
#define DJAM_INLINE_FOR_SPEED __attribute__((noinline, unused))
#else
#define DJAM_INLINE_FOR_SPEED inline
#endif

static inline float djam_square(float value)
{
    return value * value;
}

/* Given a NaN as the first, these two return the second. */
static DJAM_INLINE_FOR_SPEED float djam_larger(float one, float other)
{
    return one > other ? one : other;
}

static DJAM_INLINE_FOR_SPEED float djam_smaller(float one, float other)
{
    return one < other ? one : other;
}

static DJAM_INLINE_FOR_SPEED float djam_limit(float value, float magnitude)
{
    return djam_larger(djam_smaller(value, magnitude), -magnitude);
}

static inline float djam_toward(float from, float to, float share)
{
    return from + share * (to - from);
}

/* exp(-x) for x >= 0, to 4 parts in a million. */
float djam_decay(float x);

/* 1 - exp(-x), which keeps its digits where x is small. */
float djam_decayed(float x);

#endif
