#include "screen.h"

#include <math.h>

#include "djam_math.h"

/* One set of constants serves all data: each is a ratio, or a rate a step. */

/* A neighbour is ignored this many interquartile ranges from the median. The first round is
 * stricter, because faults that have just begun are still trusted there. */
static const double GATE[DJAM_ROUNDS] = {0, 1.8, 4.5};

/* The variance allowed is the plan's, plus these shares of how the neighbours scatter. */
#define NETWORK_SHARE       0.3 /* Of the plan's part: a fault in the history inflates the own. */
#define USUAL_SCATTER_SHARE 0.3
#define SCATTER_SHARE       0.5
#define PAST_SCATTER_SHARE  0.3
#define CHANGE_SHARE        2.7
#define JUMP_SHARE          0.45 /* Of the part of a gap that is new at each step. */
#define LEAST_JUMP_SHARE    0.05
#define SCATTER_GROWTH      20.0 /* The most in a step, so that liars cannot blind a node at once. */
#define SCATTER_RATE        0.4
#define USUAL_SCATTER_RATE  0.01

/* Doubt adds up the gap, its jump and their history. At 1 the reading is suspect. */
#define GAP_WEIGHT   0.5
#define JUMP_WEIGHT  0.36
#define DOUBT_MEMORY 0.3
#define DRIFT_WEIGHT 0.35
#define DRIFT_RATE   0.2
#define DOUBT_IDLE   0.35 /* Below this a reading is taken as it is. */
#define DOUBT_CLEAR  0.15 /* Below this a suspect is always taken back ... */
#define DOUBT_RETURN 1.5  /* ... and below this if its excess has fallen to ... */
#define EXCESS_LEFT  0.55 /* ... this share of what it was. */

/* How far a reading on the brink of being suspect is drawn toward the expected level. */
#define ESTIMATE_DISCOUNT 0.7
#define MEMORY_DISCOUNT   0.4
#define HUBER_SDS         5.0

/* What a step adds to the variance of a filled-in level. Set so that intervals cover 95%. */
#define FILL_GAP_SHARE    0.45
#define FILL_CHANGE_SHARE 0.3

#define SHIFT_RATE      0.005 /* Offsets follow the seasons, ... */
#define SHIFT_LIMIT_SDS 2.5   /* ... but not a drifting sensor all the way. */
#define GAP_LIMIT_SDS   4.0
#define STUCK_STEPS     6
#define STUCK_MOVE_SDS  4.0
#define ALONE_JUMP_SDS  12.0
#define ALONE_BACK_SDS  3.0

/* What the trusted neighbours show. */
typedef struct testimony {
    unsigned witnesses;
    double level, scatter;           /* The weighted mean and variance of their levels. */
    double expected, change_scatter; /* The same, with the carried gaps added. */
    double sparseness;               /* All weight over the witnesses' weight. */
    double floor;                    /* The least variance to allow. */
} testimony;

/* The reading, set against a testimony. */
typedef struct trial {
    double gap_variance, jump_variance;
    double excess; /* Over the expected level. */
    double surprise, doubt;
    bool stuck, trusted;
} trial;

static double square(double value)
{
    return value * value;
}

static double larger(double one, double other)
{
    return one > other ? one : other;
}

static float as_variance(double value)
{
    return (float)djam_clamp(value, 0, DJAM_UNKNOWN_VARIANCE);
}

static double toward(double from, double to, double share)
{
    return from + share * (to - from);
}

double djam_carried_gap(const djam_sensor *sensor, const djam_past *past, const djam_report *report)
{
    if (!past->in_step || !(report->flags & DJAM_REPORT_HAS_PAST))
        return 0;
    return sensor->persistence * ((double)past->level - report->previous);
}

/* The report of a neighbour that passed the round before, or NULL. */
static const djam_report *witness(const djam_node *node, unsigned link, unsigned channel,
                                  unsigned round)
{
    const djam_report *report = &djam_lane_at(node, link, channel)->report;
    const bool counts = djam_link_usable(&node->links[link]) &&
                        djam_edge_at(node, link, channel)->weight > 0 &&
                        (report->flags & DJAM_REPORT_TRUSTED(round - 1));
    return counts ? report : NULL;
}

static testimony hear(const djam_node *node, unsigned channel, unsigned round)
{
    const djam_sensor *sensor = &node->config->sensors[channel];
    const djam_past *past = &node->channels[channel].past;
    const unsigned link_count = node->config->link_count;
    testimony said = {0};
    float sorted[DJAM_MAX_LINKS];
    double all_weight = 0;

    for (unsigned link = 0; link < link_count; link++) {
        const djam_report *report = witness(node, link, channel, round);
        all_weight += djam_edge_at(node, link, channel)->weight;
        if (!report)
            continue;
        const float expected = (float)(report->level + djam_carried_gap(sensor, past, report));
        unsigned at = said.witnesses++;
        for (; at && sorted[at - 1] > expected; at--)
            sorted[at] = sorted[at - 1];
        sorted[at] = expected;
    }
    if (!said.witnesses)
        return said;

    const double planned = toward(1 / all_weight, square(sensor->sd), NETWORK_SHARE);
    said.floor =
        larger(planned + square(sensor->noise_sd), USUAL_SCATTER_SHARE * past->usual_scatter);
    const unsigned last = said.witnesses - 1, quartile = (said.witnesses + 1) / 4;
    const double median = ((double)sorted[last / 2] + sorted[said.witnesses / 2]) / 2;
    const double range = (double)sorted[last - quartile] - sorted[quartile];
    const double gate_squared = square(GATE[round]) * (square(range) + said.floor);

    /* Sums are taken about the median, so that large levels do not swamp small scatters. */
    double weight = 0;
    for (unsigned link = 0; link < link_count; link++) {
        const djam_report *report = witness(node, link, channel, round);
        if (!report)
            continue;
        const double level = report->level - median;
        const double expected =
            (float)(report->level + djam_carried_gap(sensor, past, report)) - median;
        if (square(expected) > gate_squared)
            continue;
        const double share = djam_edge_at(node, link, channel)->weight;
        weight += share;
        said.level += share * level;
        said.scatter += share * square(level);
        said.expected += share * expected;
        said.change_scatter += share * square(expected);
    }
    said.level /= weight;
    said.expected /= weight;
    said.scatter = larger(said.scatter / weight - square(said.level), 0);
    said.change_scatter = larger(said.change_scatter / weight - square(said.expected), 0);
    said.level += median;
    said.expected += median;
    said.sparseness = all_weight / weight;

    if (past->age)
        said.scatter = djam_clamp(said.scatter, 0, SCATTER_GROWTH * (said.floor + past->scatter));
    else
        said.floor = larger(said.floor, said.scatter);
    return said;
}

static double persistence_of(const djam_sensor *sensor, const djam_past *past)
{
    return past->in_step ? sensor->persistence : 0;
}

/* A sensor may rest at the end of its range, as humidity does at 100%. */
static bool repeats(const djam_sensor *sensor, const djam_channel *own)
{
    return djam_as_level(own->reading - sensor->offset) == own->past.held &&
           own->reading > sensor->valid_min && own->reading < sensor->valid_max;
}

/* Thresholds widen with the neighbours' scatter, never with the sensor's own: a front is then no
 * fault, and a drift cannot excuse itself. */
static trial try_reading(const djam_sensor *sensor, const djam_channel *own, const testimony *said)
{
    const djam_past *past = &own->past;
    const double kept = square(persistence_of(sensor, past)), thin = sqrt(said->sparseness);
    trial tried = {0};

    tried.gap_variance =
        thin * (said->floor + SCATTER_SHARE * said->scatter + PAST_SCATTER_SHARE * past->scatter);
    tried.jump_variance = thin * CHANGE_SHARE * said->change_scatter +
                          (LEAST_JUMP_SHARE + JUMP_SHARE * (1 - kept)) * tried.gap_variance +
                          kept * past->variance;
    if (isnan(own->reading))
        return tried;

    tried.excess = own->level - said->expected;
    tried.surprise = (GAP_WEIGHT * (own->level - said->level) / sqrt(tried.gap_variance) +
                      JUMP_WEIGHT * tried.excess / sqrt(tried.jump_variance)) /
                     sensor->threshold;
    tried.doubt = tried.surprise + DOUBT_MEMORY * past->doubt + DRIFT_WEIGHT * past->drift;
    const bool left_behind =
        past->held_steps == STUCK_STEPS &&
        square(said->level - past->held_against) > square(STUCK_MOVE_SDS) * tried.gap_variance;
    tried.stuck = repeats(sensor, own) && (past->stuck || left_behind);

    double limit = 1;
    if (past->suspect) {
        const bool fell = tried.excess * past->excess < EXCESS_LEFT * square(past->excess);
        limit = fell ? DOUBT_RETURN : DOUBT_CLEAR;
    }
    tried.trusted =
        djam_is_valid(sensor, own->reading) && !tried.stuck && fabs(tried.doubt) <= limit;
    return tried;
}

static bool has_company(const djam_node *node)
{
    for (unsigned link = 0; link < node->config->link_count; link++)
        if (djam_link_usable(&node->links[link]))
            return true;
    return false;
}

/* With no witness there is only the node's own past. That keeps a suspect out until it comes back
 * to where it was, or the field could have gone to meet it. A node that is cut off takes any other
 * reading at its word. */
static trial try_alone(const djam_node *node, const djam_sensor *sensor, const djam_channel *own)
{
    const djam_past *past = &own->past;
    trial tried = {0};

    tried.gap_variance = past->variance + square(sensor->change_sd);
    if (isnan(own->reading))
        return tried;
    const double sds = past->suspect ? ALONE_BACK_SDS : ALONE_JUMP_SDS;
    tried.excess = own->level - past->level;
    tried.stuck = repeats(sensor, own) && past->stuck;
    tried.trusted = djam_is_valid(sensor, own->reading) && !tried.stuck &&
                    (square(tried.excess) <= square(sds) * tried.gap_variance ||
                     !(past->suspect || has_company(node)));
    return tried;
}

/* 0 up to `idle`, and 1 on the brink of being suspect. */
static double unease(double doubt, double idle)
{
    return djam_clamp((fabs(doubt) - idle) / (1 - idle), 0, 1);
}

static djam_verdict conclude(const djam_sensor *sensor, const djam_past *past,
                             const testimony *said, const trial *tried)
{
    if (!said->witnesses)
        return (djam_verdict){past->level, tried->gap_variance, INFINITY, 0, 0, 0};

    /* A fault that went unnoticed for a while has left its gap in the past level. */
    const double widest_gap = GAP_LIMIT_SDS * sqrt(tried->gap_variance);
    const double kept = square(persistence_of(sensor, past));
    return (djam_verdict){
        .expected = djam_clamp(said->expected, said->level - widest_gap, said->level + widest_gap),
        .variance = kept * past->variance + FILL_GAP_SHARE * (1 - kept) * tried->gap_variance +
                    FILL_CHANGE_SHARE * said->change_scatter,
        .leeway = HUBER_SDS * sqrt(tried->gap_variance + tried->jump_variance),
        .discount = ESTIMATE_DISCOUNT * unease(tried->doubt, DOUBT_IDLE),
        .witnesses = said->witnesses,
    };
}

static void remember_neighbours(djam_past *next, const testimony *said)
{
    if (next->age < UINT8_MAX)
        next->age++;
    /* A plain mean at first, so that a node with no history learns its scale in a few steps. */
    const double mean_rate = 1.0 / next->age;
    next->scatter =
        as_variance(toward(next->scatter, said->scatter, larger(SCATTER_RATE, mean_rate)));
    next->usual_scatter = as_variance(
        toward(next->usual_scatter, said->scatter, larger(USUAL_SCATTER_RATE, mean_rate)));
}

static void remember_reading(const djam_sensor *sensor, djam_channel *own, const testimony *said,
                             const trial *tried)
{
    djam_past *next = &own->next;
    const bool in_good_standing = tried->trusted && !own->past.suspect;

    next->doubt = in_good_standing ? (float)tried->doubt : 0;
    next->drift = in_good_standing ? (float)toward(next->drift, tried->surprise, DRIFT_RATE) : 0;
    next->excess = djam_as_level(tried->excess);
    next->suspect = !tried->trusted;
    next->stuck = tried->stuck;
    if (!repeats(sensor, own) || !said->witnesses || !next->held_steps) {
        next->held = djam_as_level(own->reading - sensor->offset);
        next->held_against = djam_as_level(said->level);
        next->held_steps = said->witnesses > 0;
    } else if (next->held_steps < STUCK_STEPS) {
        next->held_steps++;
    }
}

static void remember_level(djam_channel *own, const testimony *said, const trial *tried,
                           const djam_verdict *verdict)
{
    djam_past *next = &own->next;
    if (!tried->trusted) {
        next->level = djam_as_level(verdict->expected);
        next->variance = as_variance(verdict->variance);
        return;
    }
    if (said->witnesses) {
        const double limit = SHIFT_LIMIT_SDS * sqrt(said->floor);
        next->shift = djam_as_level(
            djam_clamp(next->shift + SHIFT_RATE * (own->level - said->level), -limit, limit));
    }
    const double discount = MEMORY_DISCOUNT * unease(tried->doubt, DOUBT_CLEAR);
    next->level = djam_as_level(toward(own->level, verdict->expected, discount) + own->past.shift -
                                next->shift);
    next->variance = 0;
}

djam_verdict djam_screen(djam_node *node, unsigned channel)
{
    const djam_sensor *sensor = &node->config->sensors[channel];
    djam_channel *own = &node->channels[channel];
    unsigned rounds = own->flags & DJAM_REPORT_TRUSTED(0);
    testimony said;
    trial tried;

    for (unsigned round = 1; round < DJAM_ROUNDS; round++) {
        said = hear(node, channel, round);
        tried = said.witnesses ? try_reading(sensor, own, &said) : try_alone(node, sensor, own);
        if (tried.trusted)
            rounds |= DJAM_REPORT_TRUSTED(round);
    }
    djam_verdict verdict = conclude(sensor, &own->past, &said, &tried);
    verdict.rounds = (uint8_t)rounds;

    own->next = own->past;
    own->next.in_step = tried.trusted || said.witnesses;
    if (said.witnesses)
        remember_neighbours(&own->next, &said);
    if (!isnan(own->reading))
        remember_reading(sensor, own, &said, &tried);
    remember_level(own, &said, &tried, &verdict);
    return verdict;
}
