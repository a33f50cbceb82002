/* The library's simulator: one trial of one method, on a network that loses and delays nothing.
 *
 * Link 2e + k is end k of edge e, so link ^ 1 is the other end. A round is one link: its node wakes
 * and turns to the neighbour there. A trial only reads its problem and schedule, so any number of
 * threads can share them.
 */
#ifndef DJAM_METHODS_H
#define DJAM_METHODS_H

#include "djam_loss.h"

#include <stdint.h>

typedef struct {
    size_t nodes, edges, dimension;
    const uint32_t *owner;  /* the node of each link */
    const double *weight;   /* of each edge */
    const djam_loss **loss; /* of each node */
    const double *start;    /* a model a node */
    /* The table of all losses, a row a node and dimension, if they are Huber's; or NULL. */
    const djam_huber_row *huber;

    const double *reflection; /* of each edge for wave, otherwise NULL */
    const double *lipschitz;  /* of each node's gradient, for coordinate descent */
    double rho;               /* CL-ADMM's penalty */
} djam_problem;

/* Walker's table: a link drawn uniformly stays with chance keep / 2^32, or gives way to `other`. */
typedef struct {
    uint32_t keep, other;
} djam_alias;

/* With neither a sequence nor a table, every link is as likely as any other. */
typedef struct {
    const uint32_t *sequence;
    size_t length;
    const djam_alias *alias;
} djam_schedule;

/* Fill `table` from a chance for each link, which it uses up. False if memory ran out. */
bool djam_alias_build(djam_alias *table, double *chance, size_t links);

typedef struct {
    uint64_t seed;
    uint64_t exchanges; /* the most to make */
    uint64_t every;     /* exchanges between looks at the models, or 0 for none */
    const double *optimum;
    double tolerance; /* stop at a look that finds the relative error at most this */
    const int *stop;  /* another thread may raise it */

    /* Where results go. The first two get an entry at each look, and may be NULL. */
    double *errors, *history, *models;
    uint64_t exchanges_made;
    bool converged;
} djam_run;

typedef struct djam_method djam_method;

/* DJAM with reflections is wave. Model propagation needs `huber` rows that are quadratic. */
extern const djam_method djam_share, djam_exchange, djam_propagation, djam_admm, djam_jacobi,
    djam_descent, djam_heuristic;

/* False if memory ran out. */
bool djam_run_trial(djam_run *run, const djam_method *method, const djam_problem *problem,
                    const djam_schedule *schedule);

static inline void djam_raise(int *stop)
{
    __atomic_store_n(stop, 1, __ATOMIC_RELAXED);
}

#endif
