/* The two methods of Vanhaesebrouck, Bellet and Tommasi (2017): model propagation and CL-ADMM. */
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

/* What a link keeps in CL-ADMM: the edge's Z for its own node, and its node's two duals. */
enum { AGREED, OWN_DUAL, COPY_DUAL, ADMM_VECTORS };

static double *kept(const trial *t, size_t link, size_t which)
{
    return t->kept + (link * ADMM_VECTORS + which) * t->problem.dimension;
}

/* Minimising over the copy of the neighbour first leaves two springs in series, W/2 and rho. */
static double copy_stiffness(const djam_problem *problem, size_t edge)
{
    const double half_weight = problem->weight[edge] / 2.0;
    return half_weight * problem->rho / (half_weight + problem->rho);
}

static double admm_coupling(const djam_problem *problem, size_t edge)
{
    return problem->rho + copy_stiffness(problem, edge);
}

/* Fold all that the link keeps into the one point that pulls its node. */
static void admm_aim(trial *t, size_t link)
{
    const double rho = t->problem.rho, stiffness = copy_stiffness(&t->problem, link / 2);
    const double *own = kept(t, link, AGREED), *own_dual = kept(t, link, OWN_DUAL);
    const double *other = kept(t, link ^ 1, AGREED), *copy_dual = kept(t, link, COPY_DUAL);
    for (size_t k = 0; k < t->problem.dimension; k++)
        t->scratch[k] = (rho * own[k] - own_dual[k] + stiffness * (other[k] - copy_dual[k] / rho)) /
                        t->coupling[link / 2];
    hear(t, link, t->scratch);
}

static void admm_begin(trial *t)
{
    const size_t links = 2 * t->problem.edges, model_bytes = t->problem.dimension * sizeof(double);
    for (size_t link = 0; link < links; link++)
        memcpy(kept(t, link, AGREED), model_of(t, t->problem.owner[link]), model_bytes);
    for (size_t link = 0; link < links; link++)
        admm_aim(t, link);
}

static void admm_round(trial *t, size_t edge)
{
    const size_t p = t->problem.dimension;
    const double rho = t->problem.rho, half_weight = t->problem.weight[edge] / 2.0;
    double *models[2], *copies[2] = {t->scratch + p, t->scratch + 2 * p};

    for (size_t end = 0; end < 2; end++) {
        const size_t link = 2 * edge + end, node = t->problem.owner[link];
        const double *other = kept(t, link ^ 1, AGREED), *dual = kept(t, link, COPY_DUAL);
        resolve(t, node, models[end] = model_of(t, node));
        for (size_t k = 0; k < p; k++)
            copies[end][k] =
                (half_weight * models[end][k] + rho * other[k] - dual[k]) / (half_weight + rho);
    }
    for (size_t end = 0; end < 2; end++) {
        const size_t link = 2 * edge + end;
        const double *model = models[end], *copy = copies[end ^ 1];
        double *agreed = kept(t, link, AGREED);
        double *own_dual = kept(t, link, OWN_DUAL), *copy_dual = kept(t, link ^ 1, COPY_DUAL);
        for (size_t k = 0; k < p; k++) {
            agreed[k] = ((own_dual[k] + copy_dual[k]) / rho + model[k] + copy[k]) / 2.0;
            own_dual[k] += rho * (model[k] - agreed[k]);
            copy_dual[k] += rho * (copy[k] - agreed[k]);
        }
    }
    admm_aim(t, 2 * edge);
    admm_aim(t, 2 * edge + 1);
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
