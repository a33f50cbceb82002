#include "field.h"

#include <math.h>

#include "screen.h"

#define ALL_ROUNDS     (DJAM_REPORT_HAS_PAST - 1)
#define LAST_ROUND     DJAM_REPORT_TRUSTED(DJAM_ROUNDS - 1)
#define MOST_STIFFNESS 15

/* The pull of the last estimate, against that of a reading one step old. It is weak, because it
 * is only there to hold a region in place while none of its sensors reads. */
#define PRIOR_SHARE       1e-2
#define STALE_PRIOR_SHARE 1e-6

/* Whatever its neighbours' messages say, an estimate stays this many standard deviations from
 * what the screened readings alone would give. */
#define BOUND_SDS 4.0

static double level_of(const djam_sensor *sensor, const djam_channel *own)
{
    if (isnan(own->reading))
        return 0;
    const double anomaly =
        djam_clamp(own->reading - sensor->offset, -DJAM_MAX_MAGNITUDE, DJAM_MAX_MAGNITUDE);
    const double span = (double)sensor->gain_span * sensor->gain;
    const double level = anomaly + djam_clamp(anomaly, -span, span) * (1.0 / sensor->gain - 1);
    return djam_clamp(level - own->past.shift, -DJAM_MAX_MAGNITUDE, DJAM_MAX_MAGNITUDE);
}

double djam_field_value(const djam_node *node, unsigned channel, double level)
{
    const djam_sensor *sensor = &node->config->sensors[channel];
    level += node->channels[channel].past.shift;
    level += djam_clamp(level, -sensor->gain_span, sensor->gain_span) * (sensor->gain - 1.0);
    return djam_clamp(sensor->offset + level, sensor->valid_min, sensor->valid_max);
}

static double reading_precision(const djam_sensor *sensor)
{
    const double ratio = (double)sensor->gain / sensor->noise_sd;
    return ratio * ratio;
}

/* A model that its reading holds 2^k times harder than its neighbours do needs to hear of moves
 * 2^k times as large only. That is what keeps healthy nodes to one frame a link and step. */
static uint8_t report_flags(const djam_node *node, unsigned channel, unsigned rounds,
                            double precision)
{
    double pull = 0;
    unsigned stiffness = 0;
    for (unsigned link = 0; link < node->config->link_count; link++)
        pull += djam_edge_at(node, link, channel)->weight;
    while (stiffness < MOST_STIFFNESS && pull * ((2u << stiffness) - 1) < precision)
        stiffness++;
    const unsigned has_past = node->channels[channel].past.in_step ? DJAM_REPORT_HAS_PAST : 0;
    return (uint8_t)(rounds | has_past | stiffness << DJAM_REPORT_STIFFNESS_SHIFT);
}

static uint8_t status_of(const djam_channel *own, bool trusted, bool checked)
{
    if (isnan(own->reading))
        return DJAM_MISSING;
    return !trusted ? DJAM_SUSPECT : checked ? DJAM_OK : DJAM_UNCHECKED;
}

void djam_field_open(djam_node *node, unsigned channel)
{
    const djam_sensor *sensor = &node->config->sensors[channel];
    djam_channel *own = &node->channels[channel];
    const bool trusted = djam_is_valid(sensor, own->reading) && !own->past.suspect;

    own->level = level_of(sensor, own);
    own->model = trusted ? own->level : own->past.level;
    own->sd = sensor->change_sd;
    own->status = status_of(own, trusted, false);
    own->flags = report_flags(node, channel, trusted ? ALL_ROUNDS : 0,
                              trusted ? reading_precision(sensor) : 0);
    own->next = own->past;
}

djam_field_loss djam_field_update(djam_node *node, unsigned channel)
{
    const djam_sensor *sensor = &node->config->sensors[channel];
    djam_channel *own = &node->channels[channel];
    const djam_verdict verdict = djam_screen(node, channel);
    const bool trusted = verdict.rounds & LAST_ROUND;
    double weight = 0, gaps = 0, coupling = 0, messages = 0;
    bool neighbour_in_step = false;

    for (unsigned link = 0; link < node->config->link_count; link++) {
        if (!djam_link_usable(&node->links[link]))
            continue;
        const djam_edge *edge = djam_edge_at(node, link, channel);
        const djam_lane *lane = djam_lane_at(node, link, channel);
        weight += edge->weight;
        gaps += edge->weight * djam_carried_gap(sensor, &own->past, &lane->report);
        coupling += djam_coupling(edge->weight, edge->reflection);
        messages += djam_coupling(edge->weight, edge->reflection) * lane->heard;
        neighbour_in_step |= (lane->report.flags & DJAM_REPORT_HAS_PAST) != 0;
    }

    /* An edge wants its two levels to differ by the carried gap. That is a linear term in the loss,
     * so what remains between the nodes is the problem of the DJAM paper. */
    djam_field_loss loss = {.level = own->level, .max_pull = INFINITY};
    loss.a = (own->past.in_step ? PRIOR_SHARE : STALE_PRIOR_SHARE) / sensor->change_sd /
             sensor->change_sd;
    loss.b = loss.a * (trusted ? own->level : own->past.level) + gaps;

    double centre = verdict.expected, variance = verdict.variance, reach = variance;
    if (trusted) {
        loss.precision = reading_precision(sensor);
        reach = 1 / loss.precision;
        double share = 0;
        if (verdict.witnesses) {
            share = djam_clamp(weight / (weight + loss.precision), verdict.discount, 1);
            if (verdict.discount * (weight + loss.precision) > weight)
                loss.precision = weight * (1 - share) / share;
            loss.max_pull = weight * verdict.leeway;
        }
        centre = own->level + share * (verdict.expected - own->level);
        variance = (1 - share) * (1 - share) * reach + share * verdict.variance;
        reach = reach > variance ? reach : variance;
    }
    reach = BOUND_SDS * sqrt(reach);
    loss.low = djam_clamp(centre - reach, -DJAM_MAX_MAGNITUDE, DJAM_MAX_MAGNITUDE);
    loss.high = djam_clamp(centre + reach, -DJAM_MAX_MAGNITUDE, DJAM_MAX_MAGNITUDE);

    own->model = djam_clamp(djam_huber_resolvent(loss.a + coupling, loss.b + messages, loss.level,
                                                 loss.precision, loss.max_pull),
                            loss.low, loss.high);
    own->sd = (float)(sensor->gain * sqrt(variance));
    own->status = status_of(own, trusted, verdict.witnesses);
    own->flags = report_flags(node, channel, verdict.rounds, loss.precision);

    /* Deep in a region with no readings, only the DJAM estimate knows where the field has gone. */
    if (!trusted && !verdict.witnesses && neighbour_in_step) {
        own->next.level = (float)own->model;
        own->next.in_step = true;
    }
    return loss;
}

djam_report djam_field_report(const djam_node *node, unsigned channel)
{
    const djam_channel *own = &node->channels[channel];
    return (djam_report){(float)own->level, own->past.level, own->flags};
}
