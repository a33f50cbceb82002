/* What a node's trusted neighbours say about its level, with the wild ones left out. */
#ifndef DJAM_WITNESS_H
#define DJAM_WITNESS_H

#include "node.h"

/* An offset that nobody has fitted may be at least this far off. */
#define DJAM_LEAST_OFFSET_SDS 3

typedef struct djam_testimony {
    bool any;                        /* If false, the rest is zero. */
    bool moving;                     /* Most of them, by weight, read something new. */
    float level, scatter;            /* The weighted mean and variance of their levels. */
    float expected, change_scatter;  /* The same, with the carried gaps added. */
    float weight;                    /* Of all its edges. */
    float thinness;                  /* 1 or more: widens variances when witnesses are absent. */
    float offset_variance, unlearnt; /* Of the node's own offset: at the start, and still. */
    float discord; /* A further variance, where there are two and they disagree. */
    float floor;   /* The least variance to allow for a gap. */
} djam_testimony;

/* The part of the last step's gap to a neighbour that is expected to be left. */
float djam_carried_gap(const djam_sensor *sensor, const djam_past *past, const djam_report *report);

/* Hear the neighbours that passed the round before `round`. */
djam_testimony djam_hear_witnesses(const djam_node *node, unsigned channel, unsigned round);

/* How many neighbours have just parted from the rest in the same way as a node at `gap` from
 * `level`. They need not be trusted. */
unsigned djam_count_fellows(const djam_node *node, unsigned channel, unsigned round, float level,
                            float gap);

static inline float djam_square(float value)
{
    return value * value;
}

static inline float djam_larger(float one, float other)
{
    return one > other ? one : other;
}

static inline float djam_limit(float value, float magnitude)
{
    return value > magnitude ? magnitude : djam_larger(value, -magnitude);
}

static inline float djam_toward(float from, float to, float share)
{
    return from + share * (to - from);
}

#endif
