#include "field.h"

#include <math.h>

#include "djam_math.h"
#include "screen.h"
#include "witness.h"

#define ALL_ROUNDS (DJAM_REPORT_TRUSTED(DJAM_ROUNDS) - 1)

/* The pull of the last level, against that of a reading one step old. It is weak, because it is
 * only there to hold a region in place while none of its sensors reads. Deep in such a region it
 * is also a share of the neighbours' pull, which bounds the rounds that DJAM takes there. */
#define PRIOR_SHARE       1e-2f
#define STALE_PRIOR_SHARE 1e-6f
#define REMOTE_SHARE      0.1f

/* Whatever its neighbours' messages say, an estimate stays this many standard deviations from
 * what the screened readings alone would give. */
#define BOUND_SDS        4
#define REMOTE_BOUND_SDS 12 /* Of a step's change, where no neighbour has a reading to go by. */

/* Each hop to the nearest reading adds this many times a neighbourhood's variance. */
#define HOP_SHARE 2

/* In double precision, so that an untouched reading comes back with all its digits. */
static double level_of(const djam_sensor *sensor, const djam_channel *own)
{
    if (!own->present)
        return 0;
    const double anomaly = own->reading - sensor->offset, span = sensor->gain_span * sensor->gain;
    const double within_span = djam_clamp(anomaly, -span, span);
    return djam_into_range(anomaly - within_span + within_span / sensor->gain - own->past.shift);
}

double djam_field_value(const djam_node *node, unsigned channel, double level)
{
    const djam_sensor *sensor = &node->config->sensors[channel];
    level += node->channels[channel].past.shift;
    const double within_span = djam_clamp(level, -sensor->gain_span, sensor->gain_span);
    return djam_clamp(sensor->offset + level - within_span + within_span * sensor->gain,
                      sensor->valid_min, sensor->valid_max);
}

bool djam_field_is_clueless(const djam_node *node, unsigned channel)
{
    const djam_channel *own = &node->channels[channel];
    return node->config->sensors[channel].history_steps == 0 &&
           !(own->flags & DJAM_REPORT_VERDICT) && own->next.variance >= DJAM_UNKNOWN_VARIANCE;
}

static float reading_precision(const djam_sensor *sensor)
{
    return djam_square(sensor->gain / sensor->noise_sd);
}

/* A model that its reading holds 2^k times harder than its neighbours do needs to hear of moves
 * 2^k times as large only. That is what keeps healthy nodes to one frame a link and step. */
static unsigned stiffness_of(const djam_node *node, unsigned channel, float precision)
{
    float pull = 0;
    unsigned stiffness = 0;

    for (unsigned link = 0; link < node->config->link_count; link++)
        pull += (float)djam_edge_at(node, link, channel)->weight;
    while (stiffness < DJAM_MOST_STIFFNESS && pull * (float)((2u << stiffness) - 1) < precision)
        stiffness++;
    return stiffness;
}

static uint8_t flags_of(const djam_channel *own, unsigned rounds)
{
    return (uint8_t)(rounds | (own->past.in_step ? DJAM_REPORT_HAS_PAST : 0) |
                     (own->repeats ? DJAM_REPORT_REPEATS : 0) |
                     (djam_is_departing(own) ? DJAM_REPORT_DEPARTING : 0));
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
    own->flags = flags_of(own, trusted ? ALL_ROUNDS : 0);
    own->rank = (uint8_t)(trusted ? stiffness_of(node, channel, reading_precision(sensor))
                                  : own->past.hops);
}

void djam_field_init(djam_node *node, unsigned channel)
{
    djam_channel *own = &node->channels[channel];
    own->last_reading = NAN;
    own->past.hops = 1;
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
    unsigned hops; /* To the nearest trusted reading. */
    bool any_in_step;
} pulls;

static pulls sum_pulls(const djam_node *node, unsigned channel)
{
    pulls sum = {.hops = DJAM_MOST_HOPS};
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
        if (djam_hops(&lane->report) < sum.hops)
            sum.hops = djam_hops(&lane->report) + 1;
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

/* What the reading counts for in this step. */
typedef struct say {
    float precision, max_pull, noise_variance;
    /* Of the way to the expected level, if the neighbours' models were their readings. */
    float share;
} say;

static say weigh_reading(const djam_sensor *sensor, const djam_verdict *verdict, float weight)
{
    if (!(verdict->rounds & DJAM_REPORT_VERDICT))
        return (say){0, INFINITY, 0, 1};
    const float precision = reading_precision(sensor);
    if (!verdict->witnessed)
        return (say){precision, INFINITY, 1 / precision, 0};

    say its = {precision, weight * verdict->leeway, 1 / precision, weight / (weight + precision)};
    if (verdict->discount > its.share) {
        its.share = verdict->discount;
        its.precision = weight * (1 - its.share) / its.share;
    }
    return its;
}

/* Deep in a region with no readings, only the DJAM estimate knows where the field has gone. */
static void carry_on_remotely(const djam_sensor *sensor, djam_channel *own, const pulls *sum)
{
    const bool anchored = sum->hops < DJAM_MOST_HOPS;
    if (anchored) {
        const float local = djam_larger(djam_square(sensor->sd), own->past.usual_scatter);
        own->next.variance =
            djam_limit(HOP_SHARE * (float)sum->hops * local, DJAM_UNKNOWN_VARIANCE);
    }
    if (anchored || sum->any_in_step) {
        own->next.level = (float)own->model;
        own->next.in_step = true;
    }
    const float unlearnt = sensor->history_steps == 0 && !own->past.learnt_steps
                               ? djam_square(DJAM_LEAST_OFFSET_SDS * sensor->sd)
                               : 0;
    own->sd = sensor->gain *
              djam_limit(sqrtf(own->next.variance + unlearnt), djam_plausible_reach(sensor));
}

djam_field_loss djam_field_update(djam_node *node, unsigned channel)
{
    const djam_sensor *sensor = &node->config->sensors[channel];
    djam_channel *own = &node->channels[channel];
    const djam_verdict verdict = djam_screen(node, channel);
    const pulls sum = sum_pulls(node, channel);
    const say its = weigh_reading(sensor, &verdict, sum.weight);
    const bool trusted = verdict.rounds & DJAM_REPORT_VERDICT;
    const bool remote = !trusted && !verdict.witnessed;

    /* An edge wants its two levels to differ by the carried gap. That is a linear term in the loss,
     * so what remains between the nodes is the problem of the DJAM paper. */
    djam_field_loss loss = {level_of(sensor, own), its.precision, its.max_pull, 0, 0};
    loss.a = prior_precision(sensor, &own->past, remote ? sum.weight : 0);
    loss.b = loss.a * (trusted ? loss.level : own->past.level) + sum.gaps;
    const double model = djam_huber_resolvent(loss.a + sum.coupling, loss.b + sum.messages,
                                              loss.level, loss.precision, loss.max_pull);

    const float variance =
        djam_square(1 - its.share) * its.noise_variance + its.share * verdict.variance;
    const double centre = (1 - its.share) * (loss.level - verdict.expected) + verdict.expected;
    /* With no reading within reach there is nothing to learn, and holding still saves frames. */
    const float bound_sds = !remote ? BOUND_SDS : sum.hops < DJAM_MOST_HOPS ? REMOTE_BOUND_SDS : 0;
    const double reach = bound_sds * sqrtf(djam_larger(variance, its.noise_variance));
    own->model = djam_into_range(djam_clamp(model, centre - reach, centre + reach));
    own->sd = sensor->gain * sqrtf(variance + djam_square(its.share) * verdict.unlearnt);
    own->status = status_of(own, trusted, verdict.witnessed);
    own->flags = flags_of(own, verdict.rounds);
    own->rank = (uint8_t)(trusted ? stiffness_of(node, channel, its.precision) : sum.hops);
    own->next.hops = trusted ? 1 : own->rank;
    if (remote)
        carry_on_remotely(sensor, own, &sum);
    return loss;
}

djam_report djam_field_report(const djam_node *node, unsigned channel)
{
    const djam_channel *own = &node->channels[channel];
    return (djam_report){own->level, own->past.level, own->flags, own->rank};
}
