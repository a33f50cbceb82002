/* DJAM in the paper's two forms, and wave.
 *
 * In a round, both ends of one edge resolve their loss against the messages that they hold, and
 * each sends the other a new one. share_any() is the plain statement of that. share_huber() is the
 * same round, unrolled for the common loss.
 */
#include "trial.h"

/* Beyond this many edges the state outgrows the fast caches, and is worth fetching ahead. */
#define FETCH_FROM_EDGES 20000
#define FETCH_AHEAD      12

static void share_any(trial *t, const uint32_t *links, size_t count)
{
    const size_t p = t->problem.dimension;
    double *messages = t->scratch + p;
    for (size_t round = 0; round < count; round++) {
        const size_t edge = links[round] / 2;
        const double reflection = t->problem.reflection ? t->problem.reflection[edge] : 0.0;
        for (size_t end = 0; end < 2; end++) {
            const size_t link = 2 * edge + end, node = t->problem.owner[link];
            double *x = model_of(t, node);
            resolve(t, node, x);
            for (size_t k = 0; k < p; k++) {
                const double message = djam_message(x[k], t->heard[link * p + k], reflection);
                messages[end * p + k] =
                    djam_damped(message, t->heard[(link ^ 1) * p + k], reflection);
            }
        }
        hear(t, 2 * edge, messages + p);
        hear(t, 2 * edge + 1, messages);
    }
}

/* share_any() for Huber losses, with no call and no division. Each caller gets its own copy, with
 * the last three arguments folded in. */
static inline __attribute__((always_inline)) void
share_huber(trial *t, const uint32_t *links, size_t count, size_t p, bool reflects, bool fetches)
{
    const uint32_t *restrict owner = t->problem.owner;
    const double *restrict reflection = t->problem.reflection, *restrict coupling = t->coupling;
    const djam_huber_map *restrict map = t->map;
    running_sum *restrict b = t->b;
    double *restrict heard = t->heard;

    for (size_t round = 0; round < count; round++) {
        if (fetches && round + 2 * FETCH_AHEAD < count) {
            const size_t far = links[round + 2 * FETCH_AHEAD] / 2;
            const uint32_t *near = owner + links[round + FETCH_AHEAD] / 2 * 2;
            __builtin_prefetch(owner + 2 * far);
            __builtin_prefetch(heard + 2 * far * p);
            __builtin_prefetch(coupling + far);
            if (reflects)
                __builtin_prefetch(reflection + far);
            for (size_t end = 0; end < 2; end++) {
                __builtin_prefetch(b + near[end] * p);
                __builtin_prefetch(map + near[end] * p);
            }
        }
        const size_t edge = links[round] / 2;
        for (size_t k = 0; k < p; k++) {
            const size_t i = owner[2 * edge] * p + k, j = owner[2 * edge + 1] * p + k;
            double *at_i = heard + 2 * edge * p + k, *at_j = at_i + p;
            double from_i = djam_huber_apply(map + i, total(b[i]));
            double from_j = djam_huber_apply(map + j, total(b[j]));
            if (reflects) {
                const double share = reflection[edge];
                from_i = djam_damped(djam_message(from_i, *at_i, share), *at_j, share);
                from_j = djam_damped(djam_message(from_j, *at_j, share), *at_i, share);
            }
            b[i].changes += coupling[edge] * (from_j - *at_i);
            b[j].changes += coupling[edge] * (from_i - *at_j);
            *at_i = from_j;
            *at_j = from_i;
        }
    }
}

static void share(trial *t, const uint32_t *links, size_t count)
{
    const bool reflects = t->problem.reflection, large = t->problem.edges > FETCH_FROM_EDGES;
    if (!t->map)
        share_any(t, links, count);
    else if (t->problem.dimension > 1 || large)
        share_huber(t, links, count, t->problem.dimension, reflects, large);
    else if (reflects)
        share_huber(t, links, count, 1, true, false);
    else
        share_huber(t, links, count, 1, false, false);
}

const djam_method djam_share = {.pairwise = true, .on_demand = true, .play = share};

static void update(trial *t, size_t node)
{
    if (t->a[node] > 0.0)
        resolve(t, node, model_of(t, node));
}

static void update_all(trial *t)
{
    for (size_t node = 0; node < t->problem.nodes; node++)
        update(t, node);
}

static void exchange(trial *t, const uint32_t *links, size_t count)
{
    play_exchanges(t, links, count, update);
}

const djam_method djam_exchange = {.pairwise = true, .begin = update_all, .play = exchange};
