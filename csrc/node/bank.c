/* The bank's arithmetic. bank.h says what it models.
 *
 * djam_bank_update() takes each entry of TRANSITIONS through the same stages:
 *
 *     predict()              the old mode's Gaussian, moved on by the elapsed time
 *     correct() or jump()    the update on the residual, which gives the likelihood
 *     merge()                into the new mode's Gaussian, by that weight
 *     blend()                into one answer, once allow_for_event() has had its say
 */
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
    float renewed; /* The share of a recent mean that this reading takes. */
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
        .renewed = now->hours / (now->hours + RECENT_HOURS),
        .momentum_kept = 1 - momentum_spent,
        .momentum_reach = RECENT_HOURS * momentum_spent,
        .shock = djam_larger(now->shock / djam_square(1 + now->follow_through), LEAST_INNOVATION),
        .shock_to_local = 1 + now->follow_through * (1 - unspent),
        .shock_to_rate = now->follow_through * unspent / RECENT_HOURS,
    };
}

/* P += a b' + b a'. Whole rows suit vector units, and this form keeps P exactly symmetric. */
static void add_products(djam_mode *mode, const float *restrict a, const float *restrict b)
{
    for (unsigned i = 0; i < DJAM_STATES; i++)
        for (unsigned j = 0; j < DJAM_STATES; j++)
            mode->covariance[i][j] += a[i] * b[j] + b[i] * a[j];
}

/* x = F x and P = F P F', where F has `keep` on its diagonal, and `take` in the column of RATE. */
static void transform(djam_mode *mode, const float *restrict keep, const float *restrict take)
{
    const float rate = mode->mean[RATE], half_variance = mode->covariance[RATE][RATE] / 2;
    float with_rate[DJAM_STATES];
    for (unsigned i = 0; i < DJAM_STATES; i++) {
        mode->mean[i] = keep[i] * mode->mean[i] + take[i] * rate;
        with_rate[i] = keep[i] * mode->covariance[RATE][i] + take[i] * half_variance;
    }
    for (unsigned i = 0; i < DJAM_STATES; i++)
        for (unsigned j = 0; j < DJAM_STATES; j++)
            mode->covariance[i][j] *= keep[i] * keep[j];
    add_products(mode, with_rate, take);
}

/* The prediction, but for the shock to LOCAL, whose size the reading has a say in. */
static void predict(djam_mode *mode, unsigned from, unsigned to, const motion *move)
{
    const djam_conditions *now = move->now;
    const bool drifts = to == DJAM_DRIFTING;
    const float scale = move->rescale, bias_kept = has_bias(to) ? scale : 0;
    const float rate_kept = (from == DJAM_DRIFTING) == drifts ? scale : 0;
    const float keep[DJAM_STATES] = {scale * now->kept, scale * move->slow_kept, bias_kept,
                                     drifts ? rate_kept : rate_kept * move->momentum_kept};
    const float take[DJAM_STATES] = {[LOCAL] = drifts ? 0 : rate_kept * move->momentum_reach,
                                     [BIAS] = drifts ? rate_kept * move->fault_hours : 0};
    const float bias = scale * mode->mean[BIAS];
    transform(mode, keep, take);
    mode->scatter *= djam_square(scale);
    mode->jumped *= bias_kept;

    if (drifts) { /* The slope changes at the start, and the bias follows it. */
        const float hours = move->fault_hours;
        /* It may be as steep as a departure under way, which would else pass as weather. */
        const float usual = djam_limit(mode->mean[LOCAL], UNUSUAL_SDS * sqrtf(now->total));
        const float walk =
            hours * (djam_square(SLOPE_WALK_SDS) * now->total + djam_square(WALK_SHARE * bias)) +
            djam_square((mode->mean[LOCAL] - usual) / RECENT_HOURS);
        mode->covariance[RATE][RATE] += walk;
        mode->covariance[RATE][BIAS] = mode->covariance[BIAS][RATE] += walk * hours;
        mode->covariance[BIAS][BIAS] += walk * hours * hours;
    }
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
    mode->own_activity = djam_toward(mode->own_activity, shock / move->shock, move->renewed);

    /* BIAS = residual - LOCAL - SLOW - white - noise. */
    const float variance = accepted_variance(mode) + now->white;
    for (unsigned i = 0; i < DJAM_STATES; i++)
        mode->covariance[BIAS][i] = mode->covariance[i][BIAS] =
            -mode->covariance[LOCAL][i] - mode->covariance[SLOW][i];
    mode->covariance[BIAS][BIAS] = variance + now->noise;
    mode->mean[BIAS] += innovation;
    if (to == DJAM_DRIFTING)
        mode->covariance[RATE][RATE] = djam_square(innovation / 2);
    mode->jumped += innovation;
    discount_event(mode, innovation, now);

    *out = (djam_posterior){
        .mean = residual - mode->mean[BIAS],
        .variance = variance,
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
    /* The fourth has no weight, and fills a vector register. */
    static const float weights[] = {1 - BRISK_WEIGHT - TAIL_WEIGHT, BRISK_WEIGHT, TAIL_WEIGHT, 0};
    const float multiples[] = {1 / SHOCK_RATIO, SHOCK_RATIO, tail, 1};
    float variance[4], precision[4], likelihood[4];
    for (unsigned k = 0; k < 4; k++) {
        variance[k] = multiples[k] * usual_shock;
        precision[k] = 1 / (other_variance + variance[k] * reach * reach);
        likelihood[k] = weights[k] * sqrtf(precision[k]) *
                        djam_decay(innovation * innovation * precision[k] / 2);
    }
    const float total = likelihood[0] + likelihood[1] + likelihood[2];
    if (total < NEGLIGIBLE)
        return (factors){0};

    /* Both factors are linear in the precision, so its mean and variance give all their moments. */
    float mean = 0, spread = 0, explained = 0;
    for (unsigned k = 0; k < 3; k++) {
        mean += likelihood[k] * precision[k];
        explained += likelihood[k] * precision[k] * variance[k];
    }
    mean /= total;
    explained /= total;
    for (unsigned k = 0; k < 3; k++)
        spread += likelihood[k] * djam_square(innovation * (precision[k] - mean));
    spread /= total;
    const float trade = other_variance / reach;
    return (factors){
        .likelihood = ONE_OVER_ROOT_TWO_PI * total,
        .gain = innovation * mean,
        .shock = innovation * reach * explained,
        .gain_gain = spread - mean,
        .gain_shock = -trade * spread - reach * explained,
        .shock_shock = trade * trade * spread + other_variance * explained,
    };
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
    float by_cross[DJAM_STATES], by_direction[DJAM_STATES];
    for (unsigned i = 0; i < DJAM_STATES; i++) {
        mode->mean[i] += cross[i] * by.gain + direction[i] * by.shock;
        by_cross[i] = cross[i] * (by.gain_gain / 2) + direction[i] * by.gain_shock;
        by_direction[i] = direction[i] * (by.shock_shock / 2);
    }
    add_products(mode, by_cross, cross);
    add_products(mode, by_direction, direction);
    for (unsigned i = 0; i < DJAM_STATES; i++)
        if (mode->covariance[i][i] < 0) /* By rounding. */
            mode->covariance[i][i] = 0;

    mode->own_activity = djam_smaller(
        djam_toward(mode->own_activity, (by.shock_shock + djam_square(by.shock)) / move->shock,
                    move->renewed),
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
static void allow_for_event(const djam_mode *mode, unsigned to, const djam_conditions *now,
                            djam_posterior *one)
{
    const float departure = one->bias;
    const float size = djam_square(djam_square(departure / now->event[departure > 0]));
    const float real = to == DJAM_HEALTHY ? 0 : mode->event_share / (1 + size), faulty = 1 - real;
    const bool alarming = has_bias(to)
                              ? fabsf(departure) > now->bias_limit ||
                                    fabsf(departure + mode->mean[SLOW]) > now->lasting_limit
                              : to == DJAM_NOISY;
    *one = (djam_posterior){
        .mean = one->mean + real * departure,
        .variance = faulty * (one->variance + real * djam_square(departure)) + real * now->noise,
        .bias = faulty * mode->mean[BIAS],
        .accepted = mode->mean[LOCAL] + mode->mean[SLOW],
        .lean = faulty * one->lean,
        .fault = alarming ? faulty : 0,
    };
}

static float chance_of(const transition *change, const djam_bank *past, const motion *move)
{
    const float chance = change->hourly_rate ? change->hourly_rate * move->fault_hours : 1;
    const float leaving = change->from == DJAM_HEALTHY ? 0 : RECOVERY_RATE * move->fault_hours;
    return past->modes[change->from].probability * chance / (1 + leaving);
}

/* The main way into a mode is to stay in it, or for a jump, to come from HEALTHY. A way that is far
 * less likely would hardly move the merged filter. Skipping those halves a usual step's work. */
static bool is_negligible(const transition *change, float chance, const djam_bank *past,
                          const motion *move)
{
    const float main_chance =
        change->jumps ? past->modes[DJAM_HEALTHY].probability * JUMP_RATE * move->fault_hours
                      : past->modes[change->to].probability;
    return chance < djam_larger(PRUNING_SHARE * main_chance, NEGLIGIBLE);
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
        if (is_negligible(change, weight, past, &move))
            continue;
        djam_mode mode = past->modes[change->from];
        predict(&mode, change->from, change->to, &move);
        djam_posterior one = {0};
        weight *= change->jumps ? jump(&mode, change->to, &move, residual, &one)
                                : correct(&mode, change->from, change->to, &move, residual, &one);
        if (!(weight >= LEAST_WEIGHT))
            continue;
        merge(&next->modes[change->to], &mode, weight);
        allow_for_event(&mode, change->to, now, &one);
        blend(&sum, &one, weight);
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
