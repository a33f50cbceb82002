/* The DJAM update as the paper has it: sum the neighbours' pulls into a and b (see djam_math.h),
 * and call the loss's resolvent. Only links that are up count, so the network solves the problem of
 * the graph that is left. A result out of range is not taken, for no neighbour would accept it.
 */
#include "given_loss.h"

#include "djam_loss.h"
#include "djam_math.h"

void djam_given_loss_update(djam_node *node)
{
    const djam_config *config = node->config;
    double a = 0, b[DJAM_MAX_DIMENSION] = {0}, model[DJAM_MAX_DIMENSION];

    for (unsigned link = 0; link < config->link_count; link++) {
        if (!djam_link_usable(&node->links[link]))
            continue;
        const djam_edge *edge = djam_edge_at(node, link, 0);
        const double coupling = djam_coupling(edge->weight, edge->reflection);
        a += coupling;
        for (unsigned channel = 0; channel < config->dimension; channel++)
            b[channel] += coupling * djam_lane_at(node, link, channel)->heard;
    }
    for (unsigned channel = 0; channel < config->dimension; channel++)
        model[channel] = node->channels[channel].model;
    config->loss->resolve(config->loss, a, b, model);
    for (unsigned channel = 0; channel < config->dimension; channel++)
        if (djam_in_range(model[channel]))
            node->channels[channel].model = model[channel];
}
