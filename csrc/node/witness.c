#include "witness.h"

#include <math.h>

/* A neighbour is ignored this many interquartile ranges from the median. The first round is
 * stricter, because faults that have just begun are still trusted there. */
static const float GATE[DJAM_ROUNDS] = {0, 1.8f, 4.5f};

#define NETWORK_SHARE       0.3f /* Of the planned variance: faults in history inflate a node's own. */
#define USUAL_SCATTER_SHARE 0.3f /* Takes over where the plan is too tight, or had no history. */
#define SCATTER_GROWTH      20 /* The most in a step, so that liars cannot blind a node at once. */
#define MOST_SPARSENESS     100
#define UNLEARNT_STEPS      4

#define FITTED_STEPS 100

/* A fellow's gap is between these multiples of the node's own. */
#define FELLOW_SHARE      0.3f
#define MOST_FELLOW_SHARE 10

/* A running weighted mean and variance (West's update, which does not cancel digits). */
typedef struct moments {
    float mean, variance;
} moments;

static void add_to(moments *so_far, float value, float share)
{
    const float deviation = value - so_far->mean;
    so_far->mean += share * deviation;
    so_far->variance = (1 - share) * (so_far->variance + share * djam_square(deviation));
}

float djam_carried_gap(const djam_sensor *sensor, const djam_past *past, const djam_report *report)
{
    if (!past->in_step || !(report->flags & DJAM_REPORT_HAS_PAST))
        return 0;
    return sensor->persistence * (past->level - report->previous);
}

/* The level that a neighbour implies for this node, or NaN if it is no witness. */
static float implied_level(const djam_node *node, unsigned link, unsigned channel, unsigned round)
{
    const djam_report *report = &djam_lane_at(node, link, channel)->report;
    if (!djam_link_usable(&node->links[link]) || djam_edge_at(node, link, channel)->weight == 0 ||
        !(report->flags & DJAM_REPORT_TRUSTED(round - 1)))
        return NAN;
    return report->level +
           djam_carried_gap(&node->config->sensors[channel], &node->channels[channel].past, report);
}

djam_testimony djam_hear_witnesses(const djam_node *node, unsigned channel, unsigned round)
{
    const djam_sensor *sensor = &node->config->sensors[channel];
    const djam_past *past = &node->channels[channel].past;
    const unsigned link_count = node->config->link_count;
    djam_testimony said = {0};
    float sorted[DJAM_MAX_LINKS], all_weight = 0, pair_gap = 0;
    unsigned count = 0;

    for (unsigned link = 0; link < link_count; link++) {
        const float implied = implied_level(node, link, channel, round);
        all_weight += (float)djam_edge_at(node, link, channel)->weight;
        if (isnan(implied))
            continue;
        pair_gap = djam_lane_at(node, link, channel)->report.level - pair_gap;
        unsigned at = count++;
        for (; at && sorted[at - 1] > implied; at--)
            sorted[at] = sorted[at - 1];
        sorted[at] = implied;
    }
    if (!count)
        return said;

    const float fitted = djam_limit(sensor->history_steps / FITTED_STEPS, 1);
    const float planned = djam_toward(1 / all_weight, djam_square(sensor->sd), NETWORK_SHARE);
    said.floor = djam_larger(planned + djam_square(sensor->noise_sd),
                             djam_toward(1, USUAL_SCATTER_SHARE, fitted) * past->usual_scatter);
    const unsigned last = count - 1, quartile = (count + 1) / 4;
    const float median = (sorted[last / 2] + sorted[count / 2]) / 2;
    const float range = sorted[last - quartile] - sorted[quartile];
    /* Two witnesses that disagree cannot both be used against the node, whatever their weights. */
    if (count == 2)
        said.discord = djam_square(pair_gap / 2);
    const float gate = GATE[round] * sqrtf(djam_square(range) + said.floor);

    /* An offset that nobody has fitted may be as far off as the neighbours' were at first. */
    said.offset_variance = past->offset_variance;
    if (!past->age) {
        const float spread = sorted[last - count / 4] - sorted[count / 4];
        said.offset_variance =
            (1 - fitted) *
            djam_larger(djam_square(djam_larger(spread, DJAM_LEAST_OFFSET_SDS * sensor->sd)),
                        1 / all_weight);
    }
    said.unlearnt = said.offset_variance * UNLEARNT_STEPS /
                    (UNLEARNT_STEPS + sensor->history_steps + past->learnt_steps);
    said.floor = djam_larger(said.floor, said.unlearnt);

    moments levels = {0, 0}, implieds = {0, 0};
    float weight = 0, still_weight = 0;
    for (unsigned link = 0; link < link_count; link++) {
        const float implied = implied_level(node, link, channel, round);
        if (!(fabsf(implied - median) <= gate))
            continue;
        const float own_weight = (float)djam_edge_at(node, link, channel)->weight;
        const djam_report *report = &djam_lane_at(node, link, channel)->report;
        weight += own_weight;
        if (report->flags & DJAM_REPORT_REPEATS)
            still_weight += own_weight;
        add_to(&levels, report->level, own_weight / weight);
        add_to(&implieds, implied, own_weight / weight);
    }
    said.any = true;
    said.weight = all_weight;
    said.moving = still_weight < weight / 2;
    said.level = levels.mean;
    said.scatter = levels.variance;
    said.expected = implieds.mean;
    said.change_scatter = implieds.variance;
    said.thinness = sqrtf(djam_limit(all_weight / weight, MOST_SPARSENESS));
    if (past->age)
        said.scatter = djam_limit(said.scatter, SCATTER_GROWTH * (said.floor + past->scatter));
    else
        said.floor = djam_larger(said.floor, said.scatter);
    return said;
}

unsigned djam_count_fellows(const djam_node *node, unsigned channel, unsigned round, float level,
                            float gap)
{
    unsigned fellows = 0;
    for (unsigned link = 0; link < node->config->link_count; link++) {
        const djam_report *report = &djam_lane_at(node, link, channel)->report;
        const bool parts_now = (report->flags & DJAM_REPORT_TRUSTED(0)) &&
                               !(report->flags & DJAM_REPORT_TRUSTED(round - 1));
        const float share = (report->level - level) / gap;
        fellows += djam_link_usable(&node->links[link]) &&
                   (parts_now || (report->flags & DJAM_REPORT_DEPARTING)) && share > FELLOW_SHARE &&
                   share < MOST_FELLOW_SHARE;
    }
    return fellows;
}
