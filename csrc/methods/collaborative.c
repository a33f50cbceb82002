/* The two methods of Vanhaesebrouck, Bellet and Tommasi (2017).
 *
 * In model propagation a node takes a weighted mean of its neighbours' models and its solitary one.
 * In CL-ADMM each end of an edge keeps a copy of the other's model, and dual variables pull the
 * copies and the models together.
 */
#include "trial.h"

/* A blend of the neighbours' weighted mean and the solitary model. It calls no resolvent, so that
 * its agreeing with DJAM is a finding. `trust` is their mu * c. */
static void propagate_at(trial *t, size_t node)
{
    const size_t p = t->problem.dimension;
    const double degree = t->a[node];
    double *x = model_of(t, node);
    for (size_t k = 0; k < p && degree > 0.0; k++) {
        const djam_huber_row *own = &t->problem.huber[node * p + k];
        const double trust = own->precision / degree;
        x[k] = (total(t->b[node * p + k]) / degree + trust * own->y) / (1.0 + trust);
    }
}

static void propagate_all(trial *t)
{
    for (size_t node = 0; node < t->problem.nodes; node++)
        propagate_at(t, node);
}

static void propagate(trial *t, const uint32_t *links, size_t count)
{
    play_exchanges(t, links, count, propagate_at);
}

const djam_method djam_propagation = {.pairwise = true, .begin = propagate_all, .play = propagate};

/* What a link keeps in CL-ADMM: the edge's Z for its own node, and its node's two duals, which are
 * divided by rho. */
enum { AGREED, OWN_DUAL, COPY_DUAL, ADMM_VECTORS };

static double *kept(const trial *t, size_t link, size_t which)
{
    return t->kept + (link * ADMM_VECTORS + which) * t->problem.dimension;
}

/* The copy of a neighbour hangs between two springs: W/2 to the model, and rho to its Z less its
 * dual. It rests this share of the way to the model, and so can be left out of the minimisation. */
static double copy_share(const djam_problem *problem, size_t edge)
{
    return problem->weight[edge] / (problem->weight[edge] + 2.0 * problem->rho);
}

static double admm_coupling(const djam_problem *problem, size_t edge)
{
    return problem->rho * (1.0 + copy_share(problem, edge));
}

/* Fold all that the link keeps into the one point that pulls its node. */
static inline void admm_aim(trial *t, size_t link, double share)
{
    const double *own = kept(t, link, AGREED), *own_dual = kept(t, link, OWN_DUAL);
    const double *other = kept(t, link ^ 1, AGREED), *copy_dual = kept(t, link, COPY_DUAL);
    for (size_t k = 0; k < t->problem.dimension; k++)
        t->scratch[k] = (own[k] - own_dual[k] + share * (other[k] - copy_dual[k])) / (1.0 + share);
    hear(t, link, t->scratch);
}

static void admm_begin(trial *t)
{
    const size_t links = 2 * t->problem.edges, model_bytes = t->problem.dimension * sizeof(double);
    for (size_t link = 0; link < links; link++)
        memcpy(kept(t, link, AGREED), model_of(t, t->problem.owner[link]), model_bytes);
    for (size_t link = 0; link < links; link++)
        admm_aim(t, link, copy_share(&t->problem, link / 2));
}

static void admm_round(trial *t, size_t edge)
{
    const double share = copy_share(&t->problem, edge);
    const uint32_t *nodes = t->problem.owner + 2 * edge;
    for (size_t end = 0; end < 2; end++)
        resolve(t, nodes[end], model_of(t, nodes[end]));

    /* Settle the Z of each end, between its own model and the other end's copy of it. */
    for (size_t end = 0; end < 2; end++) {
        const size_t link = 2 * edge + end;
        const double *model = model_of(t, nodes[end]), *holder = model_of(t, nodes[end ^ 1]);
        double *agreed = kept(t, link, AGREED);
        double *own_dual = kept(t, link, OWN_DUAL), *copy_dual = kept(t, link ^ 1, COPY_DUAL);
        for (size_t k = 0; k < t->problem.dimension; k++) {
            const double anchor = agreed[k] - copy_dual[k];
            const double copy = anchor + share * (holder[k] - anchor);
            agreed[k] = (own_dual[k] + copy_dual[k] + model[k] + copy) / 2.0;
            own_dual[k] += model[k] - agreed[k];
            copy_dual[k] += copy - agreed[k];
        }
    }
    admm_aim(t, 2 * edge, share);
    admm_aim(t, 2 * edge + 1, share);
}

static void admm(trial *t, const uint32_t *links, size_t count)
{
    for (size_t round = 0; round < count; round++)
        admm_round(t, links[round] / 2);
}

/* Its model is made on demand, as DJAM's is, so that neither is judged on an older one. */
const djam_method djam_admm = {.pairwise = true,
                               .on_demand = true,
                               .kept_vectors = ADMM_VECTORS,
                               .coupling = admm_coupling,
                               .begin = admm_begin,
                               .play = admm};
