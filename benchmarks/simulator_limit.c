/* The machine's limit for scalar Huber DJAM: running sums, no division, and nothing else.
 * It keeps no accuracy, counts nothing, and cannot be stopped. */
#include <stdint.h>

typedef struct {
    double b, offset, gain, inverse_a;
} node;

typedef struct {
    uint32_t i, j;
    double weight, at_i, at_j;
} edge;

static double model(const node *own, double delta)
{
    double pull = own->offset - own->gain * own->b;
    pull = pull > -delta ? pull : -delta;
    pull = pull < delta ? pull : delta;
    return (own->b + pull) * own->inverse_a;
}

void bare_djam(node *nodes, edge *edges, uint64_t edge_count, double delta, uint64_t exchanges,
               double *models, uint64_t node_count)
{
    uint64_t random = 1;
    while (exchanges--) {
        random = random * 6364136223846793005u + 1442695040888963407u;
        edge *e = &edges[(random >> 32) * edge_count >> 32];
        node *i = &nodes[e->i], *j = &nodes[e->j];
        const double from_i = model(i, delta), from_j = model(j, delta);
        i->b += e->weight * (from_j - e->at_i);
        j->b += e->weight * (from_i - e->at_j);
        e->at_i = from_j;
        e->at_j = from_i;
    }
    for (uint64_t k = 0; k < node_count; k++)
        models[k] = model(&nodes[k], delta);
}
