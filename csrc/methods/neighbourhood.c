/* Methods in which only the node that wakes updates, from its neighbours' present models.
 *
 * They keep no copies and no running sums: a round reads the models straight from the trial. They
 * are here as rivals, and docs/algorithms.md says what each would have to send.
 */
#include "trial.h"

/* Set b to the sum of weight * model over the node's neighbours. */
static void gather(const trial *t, size_t node, double *b)
{
    const size_t p = t->problem.dimension;
    memset(b, 0, p * sizeof *b);
    for (size_t slot = t->first[node]; slot < t->first[node + 1]; slot++) {
        const uint32_t link = t->links[slot];
        const double *theirs = model_of(t, t->problem.owner[link ^ 1]);
        for (size_t k = 0; k < p; k++)
            b[k] += t->problem.weight[link / 2] * theirs[k];
    }
}

static void jacobi(trial *t, const uint32_t *links, size_t count)
{
    for (size_t round = 0; round < count; round++) {
        const size_t node = t->problem.owner[links[round]];
        const djam_loss *loss = t->problem.loss[node];
        gather(t, node, t->scratch);
        loss->resolve(loss, t->a[node], t->scratch, model_of(t, node));
    }
}

const djam_method djam_jacobi = {.reaches_all = true, .play = jacobi};

/* Bellet, Guerraoui, Taziki and Tommasi (2018). Every step is broadcast, so no copy is ever old. */
static void descent(trial *t, const uint32_t *links, size_t count)
{
    const size_t p = t->problem.dimension;
    double *b = t->scratch, *gradient = t->scratch + p;
    for (size_t round = 0; round < count; round++) {
        const size_t node = t->problem.owner[links[round]];
        const djam_loss *loss = t->problem.loss[node];
        const double a = t->a[node], step = 1.0 / (a + t->problem.lipschitz[node]);
        double *x = model_of(t, node);
        gather(t, node, b);
        loss->gradient(loss, x, gradient);
        for (size_t k = 0; k < p; k++)
            x[k] -= step * (a * x[k] - b[k] + gradient[k]);
    }
}

const djam_method djam_descent = {.reaches_all = true, .play = descent};

/* Eksin and Ribeiro (2012). One neighbour stands in for them all. It is drawn in proportion to its
 * weight, whichever link woke, so that the error in b has mean zero. */
static void heuristic(trial *t, const uint32_t *links, size_t count)
{
    for (size_t round = 0; round < count; round++) {
        const size_t node = t->problem.owner[links[round]];
        const djam_loss *loss = t->problem.loss[node];
        const uint64_t bits = random_bits(~t->seed, t->rounds + round);
        double rest = (double)(bits >> 11) * 0x1p-53 * t->a[node];
        size_t slot = t->first[node];
        while (slot + 1 < t->first[node + 1] &&
               (rest -= t->problem.weight[t->links[slot] / 2]) >= 0)
            slot++;
        const double *theirs = model_of(t, t->problem.owner[t->links[slot] ^ 1]);
        for (size_t k = 0; k < t->problem.dimension; k++)
            t->scratch[k] = t->a[node] * theirs[k];
        loss->resolve(loss, t->a[node], t->scratch, model_of(t, node));
    }
}

const djam_method djam_heuristic = {.play = heuristic};
