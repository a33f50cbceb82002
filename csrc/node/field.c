#include "field.h"

#include <math.h>

#include "djam_math.h"
#include "screen.h"
#include "witness.h"

#define ALL_ROUNDS     (DJAM_REPORT_HAS_PAST - 1)
#define LAST_ROUND     DJAM_REPORT_TRUSTED(DJAM_ROUNDS - 1)
#define MOST_STIFFNESS 7

/* The pull of the last level, against that of a reading one step old. It is weak, because it is
 * only there to hold a region in place while none of its sensors reads. Deep in such a region it
 * is also a share of the neighbours' pull, which bounds the rounds that DJAM takes there. */
#define PRIOR_SHARE       1e-2f
#define STALE_PRIOR_SHARE 1e-6f
#define REMOTE_SHARE      0.03f

/* Whatever its neighbours' messages say, an estimate stays this many standard deviations from
 * what the screened readings alone would give. */
#define BOUND_SDS 4

static double in_range(double value)
{
    return djam_clamp(value, -DJAM_MAX_MAGNITUDE, DJAM_MAX_MAGNITUDE);
}

/* In double precision, so that an untouched reading comes back with all its digits. */
static double level_of(const djam_sensor *sensor, const djam_channel *own)
{
    if (!own->present)
        return 0;
    const double anomaly = own->reading - sensor->offset, span = sensor->gain_span * sensor->gain;
    const double within_span = djam_clamp(anomaly, -span, span);
    return in_range(anomaly - within_span + within_span / sensor->gain - own->past.shift);
}

double djam_field_value(const djam_node *node, unsigned channel, double level)
{
    const djam_sensor *sensor = &node->config->sensors[channel];
    level += node->channels[channel].past.shift;
    const double within_span = djam_clamp(level, -sensor->gain_span, sensor->gain_span);
    return djam_clamp(sensor->offset + level - within_span + within_span * sensor->gain,
                      sensor->valid_min, sensor->valid_max);
}

static float reading_precision(const djam_sensor *sensor)
{
    return djam_square(sensor->gain / sensor->noise_sd);
}

/* A model that its reading holds 2^k times harder than its neighbours do needs to hear of moves
 * 2^k times as large only. That is what keeps healthy nodes to one frame a link and step. */
static void set_flags(djam_node *node, unsigned channel, unsigned rounds, float precision)
{
    djam_channel *own = &node->channels[channel];
    float pull = 0;
    unsigned stiffness = 0;

    for (unsigned link = 0; link < node->config->link_count; link++)
        pull += (float)djam_edge_at(node, link, channel)->weight;
    while (stiffness < MOST_STIFFNESS && pull * (float)((2u << stiffness) - 1) < precision)
        stiffness++;
    own->flags = (uint8_t)(rounds | (own->past.in_step ? DJAM_REPORT_HAS_PAST : 0) |
                           (own->repeats ? DJAM_REPORT_REPEATS : 0) |
                           stiffness << DJAM_REPORT_STIFFNESS_SHIFT);
}

static uint8_t status_of(const djam_channel *own, bool trusted, bool witnessed)
{
    if (!own->present)
        return DJAM_MISSING;
    return !trusted ? DJAM_SUSPECT : witnessed ? DJAM_OK : DJAM_UNCHECKED;
}

void djam_field_open(djam_node *node, unsigned channel)
{
    const djam_sensor *sensor = &node->config->sensors[channel];
    djam_channel *own = &node->channels[channel];

    own->present = !isnan(own->reading);
    own->valid = own->reading >= sensor->valid_min && own->reading <= sensor->valid_max;
    /* A sensor may rest at the end of its range, as humidity does at 100%. */
    own->repeats = own->reading == own->last_reading && own->reading != sensor->valid_min &&
                   own->reading != sensor->valid_max;
    own->model = level_of(sensor, own);
    own->level = (float)own->model;

    const bool trusted = own->valid && !own->past.suspect;
    if (!trusted)
        own->model = own->past.level;
    own->sd = sensor->change_sd;
    own->status = status_of(own, trusted, false);
    own->next = own->past;
    set_flags(node, channel, trusted ? ALL_ROUNDS : 0, trusted ? reading_precision(sensor) : 0);
}

void djam_field_init(djam_node *node, unsigned channel)
{
    djam_channel *own = &node->channels[channel];
    own->last_reading = NAN;
    own->finest_change = INFINITY;
    own->past.variance = DJAM_UNKNOWN_VARIANCE;
    djam_field_open(node, channel);
}

void djam_field_close(djam_node *node, unsigned channel, bool next_follows_on)
{
    djam_channel *own = &node->channels[channel];
    const double change = fabs(own->reading - own->last_reading);
    if (change > 0 && change < djam_limit(own->finest_change, (float)DJAM_MAX_MAGNITUDE))
        own->finest_change = (float)change;
    if (own->present)
        own->last_reading = own->reading;
    own->past = own->next;
    own->past.in_step &= next_follows_on;
    own->reading = NAN;
    djam_field_open(node, channel);
}

/* The usable links, summed. */
typedef struct pulls {
    double coupling, messages;
    float weight, gaps;
    bool any_in_step;
} pulls;

static pulls sum_pulls(const djam_node *node, unsigned channel)
{
    pulls sum = {0};
    for (unsigned link = 0; link < node->config->link_count; link++) {
        if (!djam_link_usable(&node->links[link]))
            continue;
        const djam_edge *edge = djam_edge_at(node, link, channel);
        const djam_lane *lane = djam_lane_at(node, link, channel);
        const double coupling = djam_coupling(edge->weight, edge->reflection);
        sum.coupling += coupling;
        sum.messages += coupling * lane->heard;
        sum.weight += (float)edge->weight;
        sum.gaps +=
            (float)edge->weight * djam_carried_gap(&node->config->sensors[channel],
                                                   &node->channels[channel].past, &lane->report);
        sum.any_in_step |= (lane->report.flags & DJAM_REPORT_HAS_PAST) != 0;
    }
    return sum;
}

static float prior_precision(const djam_sensor *sensor, const djam_past *past, float remote_weight)
{
    const float of_reading = 1 / djam_square(sensor->change_sd);
    if (!past->in_step)
        return STALE_PRIOR_SHARE * of_reading;
    return djam_larger(PRIOR_SHARE * of_reading, REMOTE_SHARE * remote_weight);
}

djam_field_loss djam_field_update(djam_node *node, unsigned channel)
{
    const djam_sensor *sensor = &node->config->sensors[channel];
    djam_channel *own = &node->channels[channel];
    const djam_verdict verdict = djam_screen(node, channel);
    const pulls sum = sum_pulls(node, channel);
    const bool trusted = verdict.rounds & LAST_ROUND, remote = !trusted && !verdict.witnessed;

    /* `share` is how far the estimate would go from the reading to the expected level, if the
     * neighbours' models were their readings. */
    float precision = 0, max_pull = INFINITY, noise_variance = 0, share = 1;
    if (trusted) {
        precision = reading_precision(sensor);
        noise_variance = 1 / precision;
        share = verdict.witnessed ? sum.weight / (sum.weight + precision) : 0;
        if (verdict.discount > share) {
            share = verdict.discount;
            precision = sum.weight * (1 - share) / share;
        }
        if (verdict.witnessed)
            max_pull = sum.weight * verdict.leeway;
    }
    const float variance = djam_square(1 - share) * noise_variance + share * verdict.variance;
    const double level = level_of(sensor, own);
    const double centre = trusted ? level + share * (verdict.expected - level) : verdict.expected;
    const double reach = BOUND_SDS * sqrtf(djam_larger(variance, noise_variance));

    /* An edge wants its two levels to differ by the carried gap. That is a linear term in the loss,
     * so what remains between the nodes is the problem of the DJAM paper. */
    djam_field_loss loss = {level, precision, max_pull, 0, 0};
    loss.a = prior_precision(sensor, &own->past, remote ? sum.weight : 0);
    loss.b = loss.a * (trusted ? level : own->past.level) + sum.gaps;
    const double model = djam_huber_resolvent(loss.a + sum.coupling, loss.b + sum.messages, level,
                                              loss.precision, loss.max_pull);
    own->model = in_range(djam_clamp(model, centre - reach, centre + reach));
    own->sd = sensor->gain * sqrtf(variance);
    own->status = status_of(own, trusted, verdict.witnessed);
    set_flags(node, channel, verdict.rounds, precision);

    /* Deep in a region with no readings, only the DJAM estimate knows where the field has gone. */
    if (remote && sum.any_in_step) {
        own->next.level = (float)own->model;
        own->next.in_step = true;
    }
    return loss;
}

djam_report djam_field_report(const djam_node *node, unsigned channel)
{
    const djam_channel *own = &node->channels[channel];
    return (djam_report){own->level, own->past.level, own->flags};
}
