#include "bank.h"

#include <math.h>
#include <stdint.h>

#include "arithmetic.h"
#include "constants.h"

enum { LOCAL = DJAM_LOCAL, SLOW = DJAM_SLOW, BIAS = DJAM_BIAS, RATE = DJAM_RATE };

#define TWO_OVER_PI          0.6366198f
#define ONE_OVER_ROOT_TWO_PI 0.3989423f
#define EVEN_ODDS            0.5f
#define NEGLIGIBLE           1e-20f
#define LONGEST_FAULT_HOURS  (0.5f / RECOVERY_RATE) /* Past it, rate * time is no chance. */
#define LEAST_WEIGHT         1e-30f
#define LEAST_INNOVATION     1e-12f /* A variance. */

typedef struct transition {
    uint8_t from, to;
    bool jumps;
    float hourly_rate; /* 0 for staying as it is. */
} transition;

static const transition TRANSITIONS[] = {
    {DJAM_HEALTHY, DJAM_HEALTHY, false, 0},
    {DJAM_HEALTHY, DJAM_SHIFTED, true, JUMP_RATE},
    {DJAM_HEALTHY, DJAM_DRIFTING, true, JUMP_RATE},
    {DJAM_HEALTHY, DJAM_DRIFTING, false, RARE_RATE},
    {DJAM_HEALTHY, DJAM_NOISY, false, RARE_RATE},
    {DJAM_SHIFTED, DJAM_SHIFTED, false, 0},
    {DJAM_SHIFTED, DJAM_HEALTHY, false, RECOVERY_RATE / 2},
    {DJAM_SHIFTED, DJAM_DRIFTING, false, RECOVERY_RATE / 2},
    {DJAM_SHIFTED, DJAM_SHIFTED, true, RARE_RATE},
    {DJAM_DRIFTING, DJAM_DRIFTING, false, 0},
    {DJAM_DRIFTING, DJAM_HEALTHY, false, RECOVERY_RATE},
    {DJAM_DRIFTING, DJAM_SHIFTED, true, RARE_RATE},
    {DJAM_NOISY, DJAM_NOISY, false, 0},
    {DJAM_NOISY, DJAM_HEALTHY, false, RECOVERY_RATE},
    {DJAM_NOISY, DJAM_SHIFTED, true, RARE_RATE},
};
#define TRANSITION_COUNT (sizeof TRANSITIONS / sizeof *TRANSITIONS)

/* What the elapsed time does, worked out once for all transitions. */
typedef struct motion {
    const djam_conditions *now;
    float rescale;     /* From the past bank's unit to this step's. */
    float fault_hours; /* The elapsed time, as far as it counts for faults. */
    float slow_kept, slow_added, slow_limit;
    float momentum_kept, momentum_reach;
    float shock;                         /* Its variance, before it follows through. */
    float shock_to_local, shock_to_rate; /* Where it has got to by the end of that time. */
} motion;

/* A weighted mixture of posteriors. */
typedef struct mixture {
    float weight;
    djam_posterior all;
} mixture;

static bool has_bias(unsigned mode)
{
    return mode == DJAM_SHIFTED || mode == DJAM_DRIFTING;
}

static motion motion_of(const djam_bank *past, const djam_conditions *now)
{
    const float momentum_spent = djam_decayed(now->hours / RECENT_HOURS);
    const float unspent = RECENT_HOURS * momentum_spent / now->hours;
    return (motion){
        .now = now,
        .rescale = djam_smaller(past->unit / now->unit, DJAM_MOST_RESIDUAL),
        .fault_hours = djam_smaller(now->hours, LONGEST_FAULT_HOURS),
        .slow_kept = djam_decay(now->hours / SLOW_HOURS),
        .slow_added = now->slow * djam_decayed(2 * now->hours / SLOW_HOURS),
        .slow_limit = UNUSUAL_SDS * sqrtf(now->slow),
        .momentum_kept = 1 - momentum_spent,
        .momentum_reach = RECENT_HOURS * momentum_spent,
        .shock = djam_larger(now->shock / djam_square(1 + now->follow_through), LEAST_INNOVATION),
        .shock_to_local = 1 + now->follow_through * (1 - unspent),
        .shock_to_rate = now->follow_through * unspent / RECENT_HOURS,
    };
}

/* x[to] = keep * x[to] + take * x[from], and the same to the covariance. */
static void mix_state(djam_mode *mode, unsigned to, float keep, unsigned from, float take)
{
    mode->mean[to] = keep * mode->mean[to] + take * mode->mean[from];
    for (unsigned j = 0; j < DJAM_STATES; j++)
        mode->covariance[to][j] = keep * mode->covariance[to][j] + take * mode->covariance[from][j];
    for (unsigned j = 0; j < DJAM_STATES; j++)
        mode->covariance[j][to] = keep * mode->covariance[j][to] + take * mode->covariance[j][from];
}

static void scale_state(djam_mode *mode, unsigned index, float factor)
{
    mix_state(mode, index, factor, index, 0);
}

static void rescale(djam_mode *mode, float factor)
{
    for (unsigned index = 0; index < DJAM_STATES; index++)
        scale_state(mode, index, factor);
    mode->scatter *= djam_square(factor);
    mode->jumped *= factor;
}

/* x = F x and P = F P F' + Q, but for the shock to LOCAL, whose size the reading has a say in. */
static void predict(djam_mode *mode, unsigned from, unsigned to, const motion *move)
{
    const djam_conditions *now = move->now;
    if (move->rescale != 1)
        rescale(mode, move->rescale);
    if ((from == DJAM_DRIFTING) != (to == DJAM_DRIFTING))
        scale_state(mode, RATE, 0);
    if (has_bias(from) && !has_bias(to)) {
        scale_state(mode, BIAS, 0);
        mode->jumped = 0;
    }
    if (to == DJAM_DRIFTING) {
        mode->covariance[RATE][RATE] +=
            move->fault_hours *
            (djam_square(SLOPE_WALK_SDS) * now->total + djam_square(WALK_SHARE * mode->mean[BIAS]));
        scale_state(mode, LOCAL, now->kept);
        mix_state(mode, BIAS, 1, RATE, move->fault_hours);
    } else {
        mix_state(mode, LOCAL, now->kept, RATE, move->momentum_reach);
        scale_state(mode, RATE, move->momentum_kept);
    }
    scale_state(mode, SLOW, move->slow_kept);
    mode->covariance[SLOW][SLOW] += move->slow_added;

    /* What the history has never shown is not weather: it is bias, or it is a surprise. */
    const float excess = mode->mean[SLOW] - djam_limit(mode->mean[SLOW], move->slow_limit);
    mode->mean[SLOW] -= excess;
    if (has_bias(to)) {
        mode->mean[BIAS] += excess;
        /* The bias of a pinned reading moves as far as the field does. */
        mode->covariance[BIAS][BIAS] +=
            move->fault_hours * djam_square(WALK_SHARE * mode->mean[BIAS]) +
            djam_square(now->pinned * now->prediction_change);
    }
    if (to == DJAM_NOISY && from != DJAM_NOISY)
        mode->scatter = djam_square(WILD_SDS) * now->total;
    mode->event_share = from == DJAM_HEALTHY
                            ? EVEN_ODDS
                            : mode->event_share * SLOW_HOURS / (SLOW_HOURS + now->hours);
}

static float shock_variance(const djam_mode *mode, const motion *move)
{
    return move->shock * (1 + mode->own_activity) / 2;
}

static float shock_to_local(unsigned to, const motion *move)
{
    return to == DJAM_DRIFTING ? 1 + move->now->follow_through / 2 : move->shock_to_local;
}

static float innovation_of(const djam_mode *mode, float residual)
{
    return residual - mode->mean[LOCAL] - mode->mean[SLOW] - mode->mean[BIAS];
}

/* The variance of LOCAL plus SLOW. */
static float accepted_variance(const djam_mode *mode)
{
    return djam_larger(mode->covariance[LOCAL][LOCAL] + 2 * mode->covariance[LOCAL][SLOW] +
                           mode->covariance[SLOW][SLOW],
                       0);
}

/* Real events build up. The more of a departure comes at once, the less it is like one. */
static void discount_event(djam_mode *mode, float innovation, const djam_conditions *now)
{
    mode->event_share /=
        1 + djam_square(innovation / (EVENT_JUMP_SHARE * now->event[innovation > 0]));
}

/* The bias jumps to whatever the reading needs: a Kalman update under a prior of no bounds.
 * Returns the likelihood, from a density of jumps that has no small ones and a heavy tail. */
static float jump(djam_mode *mode, unsigned to, const motion *move, float residual,
                  djam_posterior *out)
{
    const djam_conditions *now = move->now;
    const float innovation = innovation_of(mode, residual);
    const float shock = shock_variance(mode, move);
    mode->covariance[LOCAL][LOCAL] += shock * djam_square(shock_to_local(to, move));
    mode->own_activity = djam_toward(mode->own_activity, shock / move->shock,
                                     now->hours / (now->hours + RECENT_HOURS));

    mix_state(mode, BIAS, 0, LOCAL, -1);
    mix_state(mode, BIAS, 1, SLOW, -1);
    mode->mean[BIAS] += residual;
    mode->covariance[BIAS][BIAS] += now->white + now->noise;
    if (to == DJAM_DRIFTING)
        mode->covariance[RATE][RATE] = djam_square(innovation / 2);
    mode->jumped += innovation;
    discount_event(mode, innovation, now);

    *out = (djam_posterior){
        .mean = residual - mode->mean[BIAS],
        .variance = accepted_variance(mode) + now->white,
        .bias = mode->mean[BIAS],
        .lean = 1,
    };
    const float width = JUMP_SDS * sqrtf(now->total), size = djam_square(innovation / width);
    return TWO_OVER_PI / width * size / djam_square(1 + size);
}

/* The shock is one of three Gaussians, so the update is a mixture of three. With v the innovation,
 * S its variance and q the shock's covariance with it, each moves the state by P H' (v / S) plus
 * the shock's direction times (q v / S). These are the moments of those two factors, to which the
 * covariances add each update's own loss of variance. */
typedef struct factors {
    float likelihood;
    float gain, shock;
    float gain_gain, gain_shock, shock_shock;
} factors;

static factors weigh_shocks(float innovation, float other_variance, float usual_shock, float reach,
                            float tail)
{
    const float weights[] = {1 - BRISK_WEIGHT - TAIL_WEIGHT, BRISK_WEIGHT, TAIL_WEIGHT};
    const float multiples[] = {1 / SHOCK_RATIO, SHOCK_RATIO, tail};
    factors sum = {0};

    for (unsigned k = 0; k < 3; k++) {
        const float variance = multiples[k] * usual_shock, covariance = variance * reach;
        const float precision = 1 / (other_variance + covariance * reach);
        const float gain = innovation * precision, shock = covariance * gain;
        const float likelihood = weights[k] * ONE_OVER_ROOT_TWO_PI * sqrtf(precision) *
                                 djam_decay(innovation * gain / 2);
        if (likelihood < NEGLIGIBLE)
            continue;
        sum.likelihood += likelihood;
        const float share = likelihood / sum.likelihood, rest = 1 - share;
        const float by_gain = gain - sum.gain, by_shock = shock - sum.shock;
        sum.gain += share * by_gain;
        sum.shock += share * by_shock;
        sum.gain_gain = djam_toward(sum.gain_gain, rest * by_gain * by_gain - precision, share);
        sum.gain_shock =
            djam_toward(sum.gain_shock, rest * by_gain * by_shock - covariance * precision, share);
        sum.shock_shock =
            djam_toward(sum.shock_shock,
                        rest * by_shock * by_shock + variance * other_variance * precision, share);
    }
    return sum;
}

/* The Kalman update, with H = (1 1 1 0). Returns the likelihood. */
static float correct(djam_mode *mode, unsigned from, unsigned to, const motion *move,
                     float residual, djam_posterior *out)
{
    const djam_conditions *now = move->now;
    float innovation = innovation_of(mode, residual);
    /* A saturated sensor is right to stop short of the prediction. */
    if (to == DJAM_HEALTHY && innovation * now->pinned < 0)
        innovation = 0;

    float cross[DJAM_STATES]; /* P H' */
    for (unsigned i = 0; i < DJAM_STATES; i++)
        cross[i] =
            mode->covariance[LOCAL][i] + mode->covariance[SLOW][i] + mode->covariance[BIAS][i];
    const float scatter = to == DJAM_NOISY ? mode->scatter : 0, noise = now->noise + scatter;
    const float other_variance =
        djam_larger(cross[LOCAL] + cross[SLOW] + cross[BIAS], 0) + now->white + noise;
    const float shock = shock_variance(mode, move);
    const float direction[DJAM_STATES] = {
        [LOCAL] = shock_to_local(to, move),
        [RATE] = to == DJAM_DRIFTING ? 0 : move->shock_to_rate,
    };
    /* From a sensor that is known to be off, a great surprise is more of the fault. */
    const float tail = has_bias(to) ? SHOCK_RATIO : now->tail[innovation > 0];
    const factors by = weigh_shocks(innovation, other_variance, shock, direction[LOCAL], tail);
    if (by.likelihood == 0)
        return 0;

    /* The reading's error is its bias plus its noise. */
    const float error_cross = cross[BIAS] + noise;
    const float error = mode->mean[BIAS] + error_cross * by.gain;
    *out = (djam_posterior){
        .mean = residual - error,
        .variance = djam_larger(
            mode->covariance[BIAS][BIAS] + noise + djam_square(error_cross) * by.gain_gain, 0),
        .bias = error - now->noise * by.gain,
        .lean = error_cross / (other_variance + shock),
    };
    for (unsigned i = 0; i < DJAM_STATES; i++) {
        const float by_cross = cross[i] * by.gain_gain + direction[i] * by.gain_shock;
        const float by_direction = cross[i] * by.gain_shock + direction[i] * by.shock_shock;
        mode->mean[i] += cross[i] * by.gain + direction[i] * by.shock;
        for (unsigned j = 0; j <= i; j++)
            mode->covariance[j][i] = mode->covariance[i][j] +=
                by_cross * cross[j] + by_direction * direction[j];
        mode->covariance[i][i] = djam_larger(mode->covariance[i][i], 0);
    }

    const float renewed = now->hours / (now->hours + RECENT_HOURS);
    mode->own_activity =
        djam_smaller(djam_toward(mode->own_activity,
                                 (by.shock_shock + djam_square(by.shock)) / move->shock, renewed),
                     djam_square(DJAM_MOST_RESIDUAL));
    if (to == DJAM_NOISY) {
        mode->scatter = djam_toward(scatter, djam_larger(djam_square(innovation), 4 * now->total),
                                    now->hours / (now->hours + MEMORY_HOURS));
        if (from == DJAM_HEALTHY)
            discount_event(mode, innovation, now);
    }
    return by.likelihood;
}

/* Moment matching: one Gaussian with the mean and the covariance of the two. */
static void merge(djam_mode *into, const djam_mode *mode, float weight)
{
    into->probability += weight;
    const float share = weight / into->probability;
    float apart[DJAM_STATES];
    for (unsigned i = 0; i < DJAM_STATES; i++)
        apart[i] = mode->mean[i] - into->mean[i];
    for (unsigned i = 0; i < DJAM_STATES; i++) {
        into->mean[i] += share * apart[i];
        for (unsigned j = 0; j < DJAM_STATES; j++)
            into->covariance[i][j] =
                djam_toward(into->covariance[i][j],
                            mode->covariance[i][j] + (1 - share) * (apart[i] * apart[j]), share);
    }
    into->own_activity = djam_toward(into->own_activity, mode->own_activity, share);
    into->scatter = djam_toward(into->scatter, mode->scatter, share);
    into->event_share = djam_toward(into->event_share, mode->event_share, share);
    into->jumped = djam_toward(into->jumped, mode->jumped, share);
}

static void blend(mixture *into, const djam_posterior *one, float weight)
{
    if (!(weight > 0))
        return;
    into->weight += weight;
    djam_posterior *all = &into->all;
    const float share = weight / into->weight, apart = one->mean - all->mean;
    all->mean += share * apart;
    all->variance =
        djam_toward(all->variance, one->variance + (1 - share) * djam_square(apart), share);
    all->bias = djam_toward(all->bias, one->bias, share);
    all->accepted = djam_toward(all->accepted, one->accepted, share);
    all->lean = djam_toward(all->lean, one->lean, share);
    all->fault = djam_toward(all->fault, one->fault, share);
}

/* A departure from the neighbours is either a fault or a real event at this sensor. The filter is
 * the same for both, but an event belongs in the estimate. */
static void blend_explanations(mixture *into, const djam_mode *mode, unsigned to,
                               const djam_conditions *now, djam_posterior *one, float weight)
{
    const float departure = one->bias;
    const float size = djam_square(djam_square(departure / now->event[departure > 0]));
    const float event_share = to == DJAM_HEALTHY ? 0 : mode->event_share / (1 + size);

    one->accepted = mode->mean[LOCAL] + mode->mean[SLOW];
    one->bias = mode->mean[BIAS];
    one->fault = to == DJAM_NOISY || fabsf(departure) > now->bias_limit ||
                 fabsf(departure + mode->mean[SLOW]) > now->lasting_limit;
    blend(into, one, weight * (1 - event_share));
    blend(into, &(djam_posterior){one->mean + departure, now->noise, .accepted = one->accepted},
          weight * event_share);
}

static float chance_of(const transition *change, const djam_bank *past, const motion *move)
{
    const float chance = change->hourly_rate ? change->hourly_rate * move->fault_hours : 1;
    const float leaving = change->from == DJAM_HEALTHY ? 0 : RECOVERY_RATE * move->fault_hours;
    return past->modes[change->from].probability * chance / (1 + leaving);
}

void djam_bank_reset(djam_bank *bank, unsigned mode, float bias, float unit)
{
    *bank = (djam_bank){.unit = unit};
    djam_mode *only = &bank->modes[mode];
    only->probability = only->own_activity = 1;
    only->scatter = djam_square(WILD_SDS);
    if (has_bias(mode)) {
        only->mean[BIAS] = djam_limit(bias / unit, DJAM_MOST_RESIDUAL);
        only->covariance[BIAS][BIAS] = 1;
        only->jumped = mode == DJAM_SHIFTED ? only->mean[BIAS] : 0;
    }
}

djam_posterior djam_bank_update(const djam_bank *past, djam_bank *next, const djam_conditions *now,
                                float residual)
{
    const motion move = motion_of(past, now);
    mixture sum = {0};
    *next = (djam_bank){.unit = now->unit};

    for (const transition *change = TRANSITIONS; change < TRANSITIONS + TRANSITION_COUNT;
         change++) {
        float weight = chance_of(change, past, &move);
        if (weight < NEGLIGIBLE)
            continue;
        djam_mode mode = past->modes[change->from];
        predict(&mode, change->from, change->to, &move);
        djam_posterior one;
        weight *= change->jumps ? jump(&mode, change->to, &move, residual, &one)
                                : correct(&mode, change->from, change->to, &move, residual, &one);
        if (!(weight >= LEAST_WEIGHT))
            continue;
        merge(&next->modes[change->to], &mode, weight);
        blend_explanations(&sum, &mode, change->to, now, &one, weight);
    }

    if (!(sum.weight > 0 && sum.all.variance < DJAM_MOST_VARIANCE)) { /* Past what floats hold. */
        djam_bank_reset(next, DJAM_SHIFTED, residual * now->unit, now->unit);
        return (djam_posterior){.variance = now->total, .bias = residual, .lean = 1, .fault = 1};
    }
    for (djam_mode *mode = next->modes; mode < next->modes + DJAM_MODES; mode++)
        mode->probability /= sum.weight;
    return sum.all;
}

djam_posterior djam_bank_forecast(const djam_bank *past, const djam_conditions *now)
{
    const motion move = motion_of(past, now);
    mixture sum = {0};

    for (unsigned index = 0; index < DJAM_MODES; index++) {
        djam_mode mode = past->modes[index];
        predict(&mode, index, index, &move);
        const float accepted = mode.mean[LOCAL] + mode.mean[SLOW];
        const float shock =
            shock_variance(&mode, &move) * djam_square(shock_to_local(index, &move));
        const djam_posterior one = {accepted, accepted_variance(&mode) + shock + now->white,
                                    .accepted = accepted, .lean = 1};
        blend(&sum, &one, mode.probability);
    }
    return sum.all;
}

float djam_bank_chance_beyond(const djam_bank *bank, float limit)
{
    float chance = 0;
    for (const djam_mode *mode = bank->modes; mode < bank->modes + DJAM_MODES; mode++)
        if (fabsf(mode->mean[BIAS]) * bank->unit > limit)
            chance += mode->probability;
    return chance;
}

float djam_bank_bias(const djam_bank *bank)
{
    float bias = 0;
    for (const djam_mode *mode = bank->modes; mode < bank->modes + DJAM_MODES; mode++)
        bias += mode->probability * mode->mean[BIAS];
    return bias * bank->unit;
}

void djam_bank_shift(djam_bank *bank, float shift)
{
    const float half = djam_limit(shift / bank->unit, DJAM_MOST_RESIDUAL) / 2;
    for (djam_mode *mode = bank->modes; mode < bank->modes + DJAM_MODES; mode++) {
        mode->mean[LOCAL] -= half;
        mode->mean[SLOW] -= half;
    }
}
