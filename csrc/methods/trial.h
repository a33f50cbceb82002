/* What the methods share: a trial's state, and the running sums that make a round cost O(p). */
#ifndef DJAM_TRIAL_H
#define DJAM_TRIAL_H

#include "djam_math.h"
#include "methods.h"

#include <string.h>

/* A node's b, the sum of coupling * heard over its links. The changes since it was last added up
 * afresh are kept apart: near the optimum they are too small to register in the sum itself. */
typedef struct {
    double base, changes;
} running_sum;

/* Arrays hold `dimension` numbers for each node or link, unless they say otherwise. */
typedef struct {
    djam_problem problem;
    uint64_t seed, rounds;

    double *model;
    double *heard;    /* for each link, what pulls its node */
    double *coupling; /* one an edge: how hard */
    double *a;        /* one a node: the sum of its couplings */
    running_sum *b;
    djam_huber_map *map; /* for running sums on Huber losses; b then includes the prior */
    double *kept;        /* what else the method keeps for each link */
    double *scratch;     /* SCRATCH_VECTORS models, of which resolve() uses the first */

    /* The links of node i are links[first[i]] up to links[first[i + 1]]. */
    uint32_t *first, *links;
} trial;

#define SCRATCH_VECTORS 3

struct djam_method {
    /* Pairwise methods use running sums. The others look at the links of a node. */
    bool pairwise;
    /* A round reaches every neighbour of the node that wakes, and costs an exchange for each. */
    bool reaches_all;
    /* A node's model is made on demand from its running sum, instead of being kept. */
    bool on_demand;
    size_t kept_vectors;
    /* Optional. The coupling of an edge, if it is not djam_coupling(). */
    double (*coupling)(const djam_problem *problem, size_t edge);
    /* Optional. Set up, once every model, and every copy of it in `heard`, is at its start. */
    void (*begin)(trial *t);
    void (*play)(trial *t, const uint32_t *links, size_t count);
};

/* The index-th number of the SplitMix64 stream. With no state, no way of batching can change it. */
static inline uint64_t random_bits(uint64_t seed, uint64_t index)
{
    uint64_t bits = seed + index * UINT64_C(0x9e3779b97f4a7c15);
    bits = (bits ^ (bits >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ (bits >> 27)) * UINT64_C(0x94d049bb133111eb);
    return bits ^ (bits >> 31);
}

/* The links of `count` rounds from the trial's present one: a part of the sequence, or of `buffer`,
 * which has room for two more. */
const uint32_t *djam_draw_links(const trial *t, const djam_schedule *schedule, uint32_t *buffer,
                                size_t count);

static inline double total(running_sum sum)
{
    return sum.base + sum.changes;
}

static inline double *model_of(const trial *t, size_t node)
{
    return t->model + node * t->problem.dimension;
}

/* Put the best model for a node that has links in x, which holds a guess at it. */
static inline void resolve(const trial *t, size_t node, double *x)
{
    const size_t p = t->problem.dimension;
    const running_sum *b = t->b + node * p;
    if (t->map) {
        for (size_t k = 0; k < p; k++)
            x[k] = djam_huber_apply(&t->map[node * p + k], total(b[k]));
        return;
    }
    for (size_t k = 0; k < p; k++)
        t->scratch[k] = total(b[k]);
    t->problem.loss[node]->resolve(t->problem.loss[node], t->a[node], t->scratch, x);
}

/* Replace what a link has heard. */
static inline void hear(trial *t, size_t link, const double *message)
{
    const size_t p = t->problem.dimension;
    running_sum *b = t->b + t->problem.owner[link] * p;
    double *heard = t->heard + link * p;
    for (size_t k = 0; k < p; k++) {
        b[k].changes += t->coupling[link / 2] * (message[k] - heard[k]);
        heard[k] = message[k];
    }
}

/* Rounds in which both ends swap the models that they keep, and then update them. */
static inline void play_exchanges(trial *t, const uint32_t *links, size_t count,
                                  void (*update)(trial *t, size_t node))
{
    for (size_t round = 0; round < count; round++) {
        const uint32_t link = links[round];
        const size_t i = t->problem.owner[link], j = t->problem.owner[link ^ 1];
        hear(t, link, model_of(t, j));
        hear(t, link ^ 1, model_of(t, i));
        update(t, i);
        update(t, j);
    }
}

#endif
