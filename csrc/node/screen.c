#include "screen.h"

#include <math.h>

#include "witness.h"

/* One set of constants serves all data: each is a ratio, or a rate a step. */

/* A gap to the neighbours may have the plan's variance, plus these shares of their scatter. */
#define SCATTER_SHARE      0.5f
#define PAST_SCATTER_SHARE 0.3f
#define SCATTER_RATE       0.4f
#define USUAL_SCATTER_RATE 0.01f

/* A jump in that gap may have these shares of: the scatter of their changes, the part of a gap's
 * variance that is new at each step, and all of it. */
#define CHANGE_SHARE     2.7f
#define JUMP_SHARE       0.45f
#define LEAST_JUMP_SHARE 0.05f

/* Doubt adds up the gap, its jump and their history. Above 1 the reading is suspect. */
#define GAP_WEIGHT   0.5f
#define JUMP_WEIGHT  0.36f
#define DOUBT_MEMORY 0.3f
#define DRIFT_WEIGHT 0.35f
#define DRIFT_RATE   0.2f

/* A suspect is taken back below the first, or below the second if its excess has just fallen to
 * the given share. */
#define DOUBT_CLEAR  0.15f
#define DOUBT_RETURN 1.5f
#define EXCESS_LEFT  0.55f

/* A modest gap that lasts this long is more likely a new season than a fault. The node goes back
 * to learning its offset, and is taken back at a doubt that would not soon accuse it again. */
#define PAROLE_STEPS 100
#define DOUBT_PAROLE 0.3f

/* A reading in more doubt than DOUBT_IDLE is drawn toward the expected level, at most this far. */
#define DOUBT_IDLE        0.35f
#define ESTIMATE_DISCOUNT 0.7f
#define MEMORY_DISCOUNT   0.4f
#define HUBER_SDS         5

/* What a step adds to the variance of a filled-in level. Set so that intervals cover 95%. */
#define FILL_BURST_RELIEF 0.55f
#define FILL_FLOOR_RELIEF 0.65f
#define CARRIED_GAP_SDS   4

/* Offsets follow the seasons, but not a drifting sensor all the way. */
#define SHIFT_RATE      0.005f
#define SHIFT_LIMIT_SDS 2.5f

/* Sensors fail one by one. Several that part from the rest together have met a front, and are
 * excused until it has had time to reach the others. */
#define FRONT_FELLOWS 2
#define FRONT_STEPS   5

#define PLAUSIBLE_CHANGES 6
#define STUCK_STEPS       6
#define STUCK_MOVE_SDS    4
#define STUCK_MOVE_DIGITS 2
#define ALONE_JUMP_SDS    12
#define ALONE_BACK_SDS    3

#define MAX_LEVEL ((float)DJAM_MAX_MAGNITUDE) /* It rounds down, so it is in range. */

/* The reading, set against a testimony. */
typedef struct trial {
    float gap_variance, jump_variance;
    float excess; /* Over the expected level. */
    float surprise, doubt;
    bool stuck, on_parole, excused, trusted;
} trial;

float djam_plausible_reach(const djam_sensor *sensor)
{
    return djam_larger(sensor->gain_span, PLAUSIBLE_CHANGES * sensor->change_sd);
}

bool djam_is_departing(const djam_channel *own)
{
    return own->valid && own->past.parted_steps && own->past.parted_steps < FRONT_STEPS;
}

/* The share of a gap's variance that outlasts a step. */
static float kept_share(const djam_sensor *sensor, const djam_past *past)
{
    return past->in_step ? djam_square(sensor->persistence) : 0;
}

static bool has_fallen(const djam_past *past, float excess)
{
    return excess * past->excess < EXCESS_LEFT * djam_square(past->excess);
}

/* Limits widen with the neighbours' scatter, never with the sensor's own: a front is then no
 * fault, and a drift cannot excuse itself. */
static trial try_reading(const djam_sensor *sensor, const djam_channel *own,
                         const djam_testimony *said)
{
    const djam_past *past = &own->past;
    const float kept = kept_share(sensor, past);
    trial tried = {0};

    tried.gap_variance =
        said->thinness * (djam_larger(said->floor, said->discord) + SCATTER_SHARE * said->scatter +
                          PAST_SCATTER_SHARE * past->scatter);
    tried.jump_variance = said->thinness * CHANGE_SHARE * said->change_scatter +
                          (LEAST_JUMP_SHARE + JUMP_SHARE * (1 - kept)) * tried.gap_variance +
                          kept * past->variance;
    const float gap_sd = sqrtf(tried.gap_variance);

    tried.excess = own->level - said->expected;
    tried.surprise = (GAP_WEIGHT * (own->level - said->level) / gap_sd +
                      JUMP_WEIGHT * tried.excess / sqrtf(tried.jump_variance)) /
                     sensor->threshold;
    tried.doubt = tried.surprise + DOUBT_MEMORY * past->doubt + DRIFT_WEIGHT * past->drift;

    /* A coarse sensor rests on one value for longer than a fine one. */
    const float restless = djam_limit(
        gap_sd + STUCK_MOVE_DIGITS * own->finest_change / sensor->gain, STUCK_MOVE_SDS * gap_sd);
    const bool left_behind =
        past->held_steps == STUCK_STEPS && fabsf(said->level - past->held_against) > restless;
    tried.stuck = own->repeats && (past->stuck || left_behind);

    float limit = 1;
    const bool plausible = own->valid && !tried.stuck && fabsf(tried.doubt) <= DOUBT_RETURN;
    tried.on_parole = plausible && past->parted_steps == PAROLE_STEPS;
    if (past->suspect)
        limit = has_fallen(past, tried.excess) ? DOUBT_RETURN
                : tried.on_parole              ? DOUBT_PAROLE
                                               : DOUBT_CLEAR;
    tried.trusted = plausible && fabsf(tried.doubt) <= limit;
    return tried;
}

static void excuse_a_front(const djam_node *node, unsigned channel, unsigned round,
                           const djam_testimony *said, trial *tried)
{
    const djam_channel *own = &node->channels[channel];
    const float gap = own->level - said->level;
    if (own->valid && !tried->stuck && !own->past.suspect && own->past.parted_steps < FRONT_STEPS &&
        fabsf(gap) < djam_plausible_reach(&node->config->sensors[channel]) &&
        djam_count_fellows(node, channel, round, said->level, gap) >= FRONT_FELLOWS)
        *tried = (trial){tried->gap_variance + djam_square(gap), tried->jump_variance,
                         .excused = true, .trusted = true};
}

static bool is_cut_off(const djam_node *node)
{
    for (unsigned link = 0; link < node->config->link_count; link++)
        if (djam_link_usable(&node->links[link]))
            return false;
    return true;
}

/* With no witness there is only the node's own past. A node that is cut off takes its reading at
 * its word, and a suspect's once the field could have gone to meet it. One with neighbours is
 * stricter, because they will fill in from whatever it trusts. */
static trial try_alone(const djam_node *node, const djam_sensor *sensor, const djam_channel *own)
{
    const djam_past *past = &own->past;
    const bool cut_off = is_cut_off(node);
    trial tried = {0};

    tried.gap_variance = past->variance + djam_square(sensor->change_sd);
    tried.excess = own->level - past->level;
    tried.stuck = own->repeats && past->stuck;

    float limit = cut_off ? INFINITY : ALONE_JUMP_SDS * sqrtf(tried.gap_variance);
    if (past->suspect) {
        const bool time_counts = cut_off || has_fallen(past, tried.excess);
        limit = ALONE_BACK_SDS * (time_counts ? sqrtf(tried.gap_variance) : sensor->change_sd);
    }
    tried.trusted = own->valid && !tried.stuck && fabsf(tried.excess) <= limit;
    return tried;
}

/* 0 up to `idle`, and 1 on the brink of being suspect. */
static float unease(float doubt, float idle)
{
    return djam_limit(djam_larger(fabsf(doubt) - idle, 0) / (1 - idle), 1);
}

static djam_verdict conclude(const djam_sensor *sensor, const djam_channel *own,
                             const djam_testimony *said, const trial *tried)
{
    const djam_past *past = &own->past;
    if (!said->any)
        return (djam_verdict){.expected = past->level, .variance = tried->gap_variance};

    /* A fault that went unnoticed for a while has left its gap in the past level, so that gap is
     * limited, and counts against the estimate's certainty once the fault is found. */
    const float carried =
        djam_limit(said->expected - said->level, CARRIED_GAP_SDS * sqrtf(tried->gap_variance));
    const bool found_out = own->present && !tried->trusted && !past->suspect;
    const float kept = kept_share(sensor, past);
    /* Limits keep a wide floor in calm spells, against false alarms, but intervals need less. And
     * the longer gaps last, the more of their variance comes in rare bursts. */
    const float new_variance = (1 - kept) * (1 - FILL_BURST_RELIEF * kept) *
                               (tried->gap_variance - FILL_FLOOR_RELIEF * said->floor);
    return (djam_verdict){
        .expected = said->level + carried,
        .variance = kept * past->variance + new_variance + (found_out ? djam_square(carried) : 0),
        .unlearnt = said->unlearnt,
        .leeway = HUBER_SDS * sqrtf(tried->gap_variance + tried->jump_variance),
        .discount = ESTIMATE_DISCOUNT * unease(tried->doubt, DOUBT_IDLE),
        .witnessed = true,
    };
}

static void remember_neighbours(djam_past *next, const djam_testimony *said)
{
    if (next->age < UINT8_MAX)
        next->age++;
    next->offset_variance = djam_limit(said->offset_variance, DJAM_UNKNOWN_VARIANCE);
    /* A plain mean at first, so that a node with no history learns its scale in a few steps. */
    const float mean_rate = 1.0f / next->age;
    const float scatter = djam_limit(said->scatter, DJAM_UNKNOWN_VARIANCE / 2);
    next->scatter = djam_toward(next->scatter, scatter, djam_larger(SCATTER_RATE, mean_rate));
    next->usual_scatter =
        djam_toward(next->usual_scatter, scatter, djam_larger(USUAL_SCATTER_RATE, mean_rate));
}

static void remember_reading(djam_channel *own, const djam_testimony *said, const trial *tried)
{
    djam_past *next = &own->next;
    const bool in_good_standing = tried->trusted && !own->past.suspect;

    next->doubt = in_good_standing ? tried->doubt : 0;
    next->drift = in_good_standing ? djam_toward(next->drift, tried->surprise, DRIFT_RATE) : 0;
    next->excess = tried->excess;
    next->suspect = !tried->trusted;
    next->stuck = tried->stuck;
    if (tried->trusted && !tried->excused)
        next->parted_steps = 0;
    else if (next->parted_steps < PAROLE_STEPS)
        next->parted_steps++;
    if (!own->repeats)
        next->held_steps = 0;
    if (!said->any)
        return;
    /* Holding still counts against a sensor only while its neighbours do not. */
    if (!next->held_steps) {
        next->held_against = said->level;
        next->stuck = false;
    }
    if (said->moving && next->held_steps < STUCK_STEPS)
        next->held_steps++;
    else if (!said->moving && next->held_steps)
        next->held_steps--;
}

/* A mean over the history and all steps since, until that would be slower than the seasons. */
static void learn_offset(const djam_sensor *sensor, djam_channel *own, const djam_testimony *said)
{
    djam_past *next = &own->next;
    /* The first step's limits are as wide as its witnesses disagree, which would let a liar in. */
    if (!own->past.age && sensor->history_steps > 0)
        return;
    if (next->learnt_steps < UINT8_MAX)
        next->learnt_steps++;
    const float rate =
        djam_larger(SHIFT_RATE, 1 / (sensor->history_steps + next->learnt_steps + 1));
    const float usual = djam_limit(SHIFT_LIMIT_SDS * sqrtf(said->floor), MAX_LEVEL);
    next->shift = djam_limit(next->shift + rate * djam_limit(own->level - said->level, 2 * usual),
                             djam_larger(usual, fabsf(next->shift)));
}

static void remember_level(const djam_sensor *sensor, djam_channel *own, const djam_testimony *said,
                           const trial *tried, const djam_verdict *verdict)
{
    djam_past *next = &own->next;
    float discount = 1, variance_share = 1;

    if (tried->trusted) {
        const float noise = said->weight * djam_square(sensor->noise_sd / sensor->gain);
        variance_share = 1 - 1 / (1 + noise);
        discount = djam_larger(variance_share, MEMORY_DISCOUNT * unease(tried->doubt, DOUBT_CLEAR));
    }
    if (tried->trusted ? said->any && !tried->excused : tried->on_parole)
        learn_offset(sensor, own, said);

    const float level =
        tried->trusted ? djam_toward(own->level, verdict->expected, discount) : verdict->expected;
    next->level = djam_limit(level - (next->shift - own->past.shift), MAX_LEVEL);
    next->variance = djam_limit(variance_share * verdict->variance, DJAM_UNKNOWN_VARIANCE);
    next->in_step = tried->trusted || said->any;
}

djam_verdict djam_screen(djam_node *node, unsigned channel)
{
    const djam_sensor *sensor = &node->config->sensors[channel];
    djam_channel *own = &node->channels[channel];
    unsigned rounds = own->flags & DJAM_REPORT_TRUSTED(0);
    djam_testimony said;
    trial tried;

    for (unsigned round = 1; round < DJAM_ROUNDS; round++) {
        said = djam_hear_witnesses(node, channel, round);
        tried = said.any ? try_reading(sensor, own, &said) : try_alone(node, sensor, own);
        if (said.any && !tried.trusted)
            excuse_a_front(node, channel, round, &said, &tried);
        if (tried.trusted)
            rounds |= DJAM_REPORT_TRUSTED(round);
    }
    djam_verdict verdict = conclude(sensor, own, &said, &tried);
    verdict.rounds = (uint8_t)rounds;

    own->next = own->past;
    if (said.any)
        remember_neighbours(&own->next, &said);
    if (own->present)
        remember_reading(own, &said, &tried);
    remember_level(sensor, own, &said, &tried, &verdict);
    return verdict;
}
