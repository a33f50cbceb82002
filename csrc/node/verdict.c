/* From the evidence to a status. verdict.h says what a verdict may rest on.
 *
 * djam_judge() starts from the past each time, so it can run again whenever a report changes. It
 * takes one of three ways:
 *
 *     judge_fresh()           a new reading, and neighbours: the bank of filters decides
 *     judge_without_news()    no reading, or a repeated one: the bank forecasts
 *     judge_alone()           no neighbour to go by: only the node's own past is left
 */
#include "verdict.h"

#include <math.h>

#include "arithmetic.h"
#include "constants.h"

#define ALL_ROUNDS     (DJAM_REPORT_TRUSTED(DJAM_ROUNDS) - 1)
#define LONG_AGO_HOURS 500.0f /* All but a bias is forgotten by then. */

/* One reading, and all that it is judged by. */
typedef struct evidence {
    const djam_neighbourhood *around;
    const djam_sensor *sensor;
    const djam_sample *sample;
    const djam_track *past;
    djam_parameters usual;
    float level;  /* The sample's. */
    float move;   /* From the value that the sensor was holding. NaN if there was none. */
    bool repeats; /* It is the value that the sensor was holding. */
    bool fresh;   /* The bank has yet to take it. */
    djam_prediction prediction;
    float activity; /* The neighbours', as a variance an hour, since the bank's last reading. */
} evidence;

static float total_variance(const djam_parameters *usual)
{
    return usual->local + usual->slow + usual->white + usual->noise;
}

static evidence gather(const djam_neighbourhood *around, const djam_sample *sample,
                       const djam_track *past)
{
    evidence all = {around, &around->config->sensors[around->channel], sample, .past = past};
    all.usual = djam_parameters_of(around->config, around->channel, &past->learnt);
    all.level = (float)sample->level;
    all.move = (float)(sample->unshifted - past->held);
    /* Resting on a limit is no sign of freezing, and it does say where the field is. */
    all.repeats = sample->valid && !sample->pinned && fabsf(all.move) <= all.usual.jitter;
    all.fresh = sample->valid && !(all.repeats && (past->held_is_judged || past->stuck));
    return all;
}

static bool was_trusted(const evidence *all)
{
    return all->sample->valid && !all->past->doubted && !(all->past->stuck && all->repeats);
}

/* The step's bookkeeping that needs no neighbours. */
static void pass_time(const evidence *all, djam_track *next)
{
    *next = *all->past;
    next->hours = djam_smaller(next->hours + all->usual.step_hours, LONG_AGO_HOURS);
    if (all->repeats) {
        next->held_hours += all->usual.step_hours;
    } else if (all->sample->valid) {
        next->held = all->sample->unshifted;
        next->held_hours = 0;
        next->lowest_prediction = INFINITY;
        next->highest_prediction = -INFINITY;
        next->held_is_judged = next->stuck = false;
    }
}

/* Where sensors are noisy, so is their sum. This is a Kalman step on it, from the neighbours' last
 * estimates. Returns the noise variance that is left. */
static float smooth_prediction(evidence *all)
{
    djam_prediction *prediction = &all->prediction;
    const float noise = prediction->noise_share * all->usual.noise;
    const float change =
        djam_toward(all->past->prediction_change, djam_square(prediction->change), 1 - SMOOTHING);
    const float held_back = djam_smaller(noise / change, SMOOTHING);
    prediction->level -= held_back * prediction->change;
    return (1 - held_back) * noise;
}

/* The variances follow the neighbours, never the sensor's own record: a front is then no fault, and
 * a drift cannot excuse itself. */
static djam_conditions conditions_of(const evidence *all, const djam_track *next, float white)
{
    const djam_parameters *usual = &all->usual;
    const djam_track *past = all->past;
    const float variance = total_variance(usual), unit = sqrtf(variance);
    const float activity = djam_smaller(all->activity / usual->activity, djam_square(EXTREME_SDS));
    const float volatility = (1 + activity) / 2 * all->prediction.inflation;
    const float spread =
        djam_square(djam_smaller(all->prediction.spread / unit, DJAM_MOST_RESIDUAL)) / 2;
    const float memories = next->hours / usual->memory_hours;
    const float limit = all->sensor->threshold;

    djam_conditions now = {
        .unit = unit,
        .hours = next->hours,
        .kept = djam_decay(memories),
        .shock = usual->local / variance * djam_decayed(2 * memories) * volatility,
        .follow_through = usual->follow_through,
        .slow = usual->slow / variance + spread,
        .white = usual->white / variance * volatility + white / variance,
        .noise = usual->noise / variance,
        .total = 1 + spread,
        .pinned = all->sample->pinned,
        .prediction_change =
            djam_limit((all->prediction.level - past->prediction) / unit, DJAM_MOST_RESIDUAL),
    };
    /* An alarm does not end just because the weather has turned rough. */
    now.bias_limit = limit * (past->alarm ? 0.5f : sqrtf(now.total));
    now.lasting_limit = limit * sqrtf(now.slow);
    for (unsigned side = 0; side < 2; side++) {
        now.tail[side] = usual->tail[side];
        now.event[side] = djam_larger(usual->event[side] / unit, 1 / DJAM_MOST_RESIDUAL);
    }
    return now;
}

/* The filters are surer than real faults allow, and part of a large residual that they took for
 * weather may be a bias that they have not found yet. */
static float honest_variance(const djam_posterior *found, float faulty, float unit)
{
    const float accepted = djam_square(found->accepted);
    const float unseen = UNSEEN_SHARE * accepted * accepted / (accepted + djam_square(UNUSUAL_SDS));
    return djam_smaller((found->variance * djam_toward(1, MARGIN, faulty) + unseen) *
                            djam_square(unit),
                        DJAM_MOST_VARIANCE);
}

static uint8_t name_alarm(const djam_track *past, const djam_bank *bank)
{
    const djam_mode *modes = bank->modes;
    float bias = 0, jumped = 0;
    for (const djam_mode *mode = modes; mode < modes + DJAM_MODES; mode++) {
        bias += mode->probability * mode->mean[DJAM_BIAS];
        jumped += mode->probability * mode->jumped;
    }
    const bool noisy = modes[DJAM_NOISY].probability > 0.5f;
    const bool sudden = jumped * bias > djam_square(bias) / 2;
    if ((noisy || sudden) && !past->alarm && past->bank.modes[DJAM_HEALTHY].probability > 0.5f)
        return DJAM_SPIKE;
    return noisy ? DJAM_NOISE : sudden ? DJAM_OFFSET : DJAM_DRIFT;
}

/* A spike may be over as soon as it came. Any other fault stays until it is unlikely. */
static float alarm_threshold(unsigned alarm)
{
    return !alarm ? ALARM_BEGINS : alarm == DJAM_SPIKE ? 0.5f : ALARM_ENDS;
}

static void judge_fresh(const evidence *all, const djam_conditions *now, djam_track *next,
                        djam_verdict *verdict)
{
    const djam_track *past = all->past;
    const float residual = (all->level - all->prediction.level) / now->unit;
    const float within = djam_limit(residual, DJAM_MOST_RESIDUAL);
    const djam_posterior found = djam_bank_update(&past->bank, &next->bank, now, within);

    const bool alarm = found.fault > alarm_threshold(past->alarm);
    next->alarm = alarm ? name_alarm(past, &next->bank) : DJAM_NO_REASON;
    next->doubted = alarm || found.fault > 0.5f;

    /* From the reading, so that an untouched one comes back with all its digits. */
    verdict->level = all->sample->level - (within - found.mean) * now->unit;
    verdict->variance =
        honest_variance(&found, 1 - next->bank.modes[DJAM_HEALTHY].probability, now->unit);
    verdict->bias = found.bias * now->unit;
    verdict->lean = found.lean;
    if (within != residual) {
        verdict->level = all->prediction.level + found.mean * now->unit;
        verdict->bias = residual * now->unit;
    }
}

/* The odds that a repeating sensor has frozen grow with the time, and with how far the field has
 * gone without it. They start high if the value that it holds was a fault to begin with. */
static float chance_of_stuck(const evidence *all, float faulty, djam_track *next)
{
    const djam_parameters *usual = &all->usual;
    /* Before it has a scale of its own, it goes by how far apart the neighbours are. */
    const float hold_move =
        djam_can_filter(&next->learnt) ? usual->hold_move : 2 * all->prediction.spread;
    const float held = djam_smaller(next->held_hours / usual->hold_hours, MOST_HOLDS);
    const float range = djam_larger(next->highest_prediction - next->lowest_prediction, 0);
    const float moved =
        djam_smaller(range / djam_larger(hold_move, DJAM_LEAST_VARIANCE), DJAM_MOST_RESIDUAL);
    const float odds =
        (djam_square(djam_square(moved) / 2) + STUCK_FAULT_ODDS * faulty) * djam_square(held);
    const float chance = odds / (1 + odds);
    next->stuck |= chance > ALARM_BEGINS && held >= LEAST_HOLDS;
    return next->stuck ? 1 : chance;
}

/* A fill, or for a repeated reading a mixture of that and the last verdict on it. */
static void judge_without_news(const evidence *all, const djam_conditions *now, djam_track *next,
                               djam_verdict *verdict)
{
    const djam_track *past = all->past;
    const djam_posterior found = djam_bank_forecast(&past->bank, now);
    const float fill = all->prediction.level + found.mean * now->unit;
    verdict->level = fill;
    verdict->variance = honest_variance(&found, 1, now->unit);
    verdict->lean = 1;
    /* Until it has learnt its offset, a sensor may sit as far from the others as they do. */
    if (!djam_can_filter(&past->learnt)) {
        const float guess = all->prediction.count < 3 ? DJAM_LEAST_OFFSET_SDS * all->sensor->sd : 0;
        verdict->variance = 2 * (next->learnt.peer_spread + djam_square(all->prediction.spread)) +
                            djam_square(guess) + all->usual.local;
    }
    if (!all->repeats)
        return;

    const float faulty = djam_bank_chance_beyond(&past->bank, UNUSUAL_SDS * now->unit);
    const float sound =
        (1 - chance_of_stuck(all, faulty, next)) * past->bank.modes[DJAM_HEALTHY].probability;
    const float apart = fill - (all->level - past->error);
    const float error = past->error - (1 - sound) * apart;
    if (sound > 0)
        verdict->level = all->sample->level - error;
    verdict->variance = djam_toward(verdict->variance, past->error_variance, sound) +
                        sound * (1 - sound) * djam_square(apart);
    verdict->bias = (1 - sound) * error;
    verdict->lean = 1 - sound;
}

/* Remember a reading that the bank has taken, and learn from it. */
static void take_in(const evidence *all, const djam_verdict *verdict, djam_track *next)
{
    const djam_track *past = all->past;
    const djam_sample *sample = all->sample;
    const float bias = djam_bank_bias(&next->bank), level = all->level;
    const bool corrected = next->doubted && djam_can_judge(&past->learnt);
    const float residual = level - all->prediction.level - (corrected ? bias : 0);
    const djam_lesson lesson = {
        .hours = next->hours,
        .residual = residual,
        .residual_change = residual - past->residual,
        .gap_to_median = level - all->prediction.median,
        .activity = all->activity,
        .spread = djam_larger(all->prediction.spread, sqrtf(all->usual.noise)),
        .reading_change = sample->pinned || all->repeats ? 0 : fabsf(all->move),
        .held_hours = past->held_hours + all->usual.step_hours,
        .trusted = !next->doubted,
        .pinned = sample->pinned,
        .outnumbered = all->prediction.count >= 3,
    };
    const float shift = djam_learn(&next->learnt, &lesson);
    if (djam_can_filter(&past->learnt))
        djam_bank_shift(&next->bank, shift);
    next->prediction_change =
        djam_toward(past->prediction_change, djam_square(all->prediction.change), 1 - SMOOTHING);
    next->prediction = all->prediction.level;
    next->residual = residual - shift;
    next->error = (float)(sample->level - verdict->level);
    next->error_variance = verdict->variance;
    next->level -= shift;
    next->hours = next->activity_sum = next->activity_hours = 0;
    next->held_is_judged = true;

    if (next->alarm && djam_weigh_repair(&next->learnt, next->alarm, bias)) {
        djam_relearn(&next->learnt, &all->usual, bias);
        djam_track_alarm(next, &all->usual, DJAM_NO_REASON, 0);
        next->level = level - bias;
    }
}

static void judge_by_neighbours(evidence *all, djam_track *next, djam_verdict *verdict)
{
    const djam_parameters *usual = &all->usual;
    const djam_prediction *prediction = &all->prediction;
    const float white = smooth_prediction(all);

    next->activity_sum =
        djam_smaller(next->activity_sum + prediction->activity, DJAM_MOST_VARIANCE);
    next->activity_hours += usual->step_hours;
    all->activity = next->activity_sum / next->activity_hours;
    if (all->sample->valid) {
        next->lowest_prediction = djam_smaller(prediction->level, next->lowest_prediction);
        next->highest_prediction = djam_larger(prediction->level, next->highest_prediction);
    }
    if (next->learnt.peer_spread == 0 && next->learnt.count == 0)
        next->learnt.peer_spread = djam_square(prediction->spread);

    const djam_conditions now = conditions_of(all, next, white);
    *verdict = (djam_verdict){
        .level = all->sample->level,
        .variance = usual->noise,
        .median = prediction->median,
        .assumed = prediction->assumed,
        .predicted = true,
    };
    if (!all->fresh)
        judge_without_news(all, &now, next, verdict);
    else if (djam_can_filter(&next->learnt))
        judge_fresh(all, &now, next, verdict);
    next->level = (float)verdict->level;
    next->in_step = true;
    if (all->fresh)
        take_in(all, verdict, next);
}

/* A wild gap has opened to the only neighbour that is left, and not by a jump of this sensor. That
 * is one word against another, and a liar that won it would outvote the next sensor too. */
static bool is_disputed(const evidence *all)
{
    const djam_track *past = all->past;
    if (all->prediction.count != 1 || all->around->config->link_count == 1 || !all->fresh ||
        past->doubted || !djam_can_judge(&past->learnt))
        return false;
    const float gap = fabsf(all->level - all->prediction.level - past->residual);
    const bool jumped = fabsf(all->move) > gap / 2;
    return !jumped && gap > WILD_SDS * sqrtf(total_variance(&all->usual));
}

/* Whether some neighbour would fill in from whatever this node trusts. */
static bool is_leant_on(const djam_neighbourhood *around)
{
    for (unsigned link = 0; link < around->config->link_count; link++)
        if (djam_is_live_edge(around, link))
            return true;
    return false;
}

/* With no neighbour's reading there is only the node's own past. It can show a jump that no field
 * makes, and the jump back. A suspect that the field may have caught up with is offered to the
 * neighbours, or a whole region of suspects would have nobody to be cleared by. Returns
 * whether the reading is offered. */
static bool judge_alone(const evidence *all, djam_track *next, djam_verdict *verdict)
{
    const djam_sensor *sensor = all->sensor;
    const djam_track *past = all->past;
    const djam_sample *sample = all->sample;
    const float change_sd = sensor->history_steps > 0 || past->learnt.reading_change == 0
                                ? sensor->change_sd
                                : djam_smaller(2 * past->learnt.reading_change, DJAM_MOST_LEVEL);
    const float variance =
        djam_smaller(past->variance + djam_square(change_sd), DJAM_MOST_VARIANCE);
    const float gap = all->level - past->level, bias = djam_bank_bias(&past->bank);

    if (sample->valid && past->doubted) {
        if (fabsf(all->move + bias) < fabsf(bias) / 2 && fabsf(all->move) > UNUSUAL_SDS * change_sd)
            djam_track_alarm(next, &all->usual, DJAM_NO_REASON, 0);
    } else if (sample->valid && djam_can_judge(&past->learnt) && is_leant_on(all->around) &&
               fabsf(gap) > EXTREME_SDS * sqrtf(variance)) {
        djam_track_alarm(next, &all->usual, DJAM_OFFSET, gap);
    }

    const float reach = djam_larger(sensor->gain_span, EXTREME_SDS * change_sd);
    const bool plausible = fabsf(gap) < djam_smaller(UNUSUAL_SDS * sqrtf(variance), reach);
    const bool believed =
        sample->valid && !next->stuck && !next->alarm && (!next->doubted || plausible);
    *verdict = (djam_verdict){
        .level = believed ? sample->level : past->level,
        .variance = believed ? all->usual.noise : variance,
        .bias = believed ? 0 : gap,
        .lean = !believed,
    };
    next->level = believed ? all->level : past->level;
    /* A level that no neighbour has checked may be a liar's, so no stand-in starts from it. */
    next->in_step = believed && past->in_step;
    return believed || (sample->valid && !next->stuck && plausible);
}

static void name_status(const evidence *all, const djam_track *next, djam_verdict *verdict)
{
    const bool judging = djam_can_judge(&next->learnt);
    uint8_t reason = DJAM_NO_REASON;
    if (!all->sample->valid)
        reason = all->sample->present ? DJAM_RANGE : DJAM_NO_REASON;
    else if (next->stuck)
        reason = DJAM_STUCK;
    else if (next->alarm && judging)
        reason = next->alarm;
    else if (!verdict->predicted)
        reason = DJAM_NO_NEIGHBOURS;
    else if (!judging || (all->sample->pinned && !djam_offset_is_final(&next->learnt)))
        reason = DJAM_LEARNING;

    verdict->reason = reason;
    verdict->status = !all->sample->present     ? DJAM_MISSING
                      : reason >= DJAM_LEARNING ? DJAM_UNCHECKED
                      : reason                  ? DJAM_SUSPECT
                                                : DJAM_OK;
    verdict->repeats = all->repeats;
}

void djam_track_alarm(djam_track *track, const djam_parameters *usual, unsigned reason, float bias)
{
    const unsigned mode = reason == DJAM_NO_REASON ? DJAM_HEALTHY
                          : reason == DJAM_NOISE   ? DJAM_NOISY
                          : reason == DJAM_DRIFT   ? DJAM_DRIFTING
                                                   : DJAM_SHIFTED;
    djam_bank_reset(&track->bank, mode, bias, sqrtf(total_variance(usual)));
    track->hours = LONG_AGO_HOURS;
    track->alarm = (uint8_t)reason;
    track->doubted = reason != DJAM_NO_REASON;
    track->error = track->residual = 0;
}

void djam_track_init(djam_track *track, const djam_config *config, unsigned channel)
{
    *track = (djam_track){
        .learnt = djam_first_learnt(config, channel),
        .variance = DJAM_MOST_VARIANCE,
        .held = NAN,
        .lowest_prediction = INFINITY,
        .highest_prediction = -INFINITY,
    };
    const djam_parameters usual = djam_parameters_of(config, channel, &track->learnt);
    djam_track_alarm(track, &usual, DJAM_NO_REASON, 0);
}

void djam_presume(const djam_neighbourhood *around, const djam_sample *sample,
                  const djam_track *past, djam_verdict *verdict)
{
    const evidence all = gather(around, sample, past);
    const bool trusted = was_trusted(&all);
    *verdict = (djam_verdict){
        .level = trusted ? sample->level : past->level,
        .variance = trusted ? all.usual.noise : past->variance,
        .lean = !trusted,
        .rounds = trusted ? ALL_ROUNDS : 0,
    };
    name_status(&all, past, verdict);
}

void djam_judge(const djam_neighbourhood *around, const djam_sample *sample, const djam_track *past,
                djam_track *next, djam_verdict *verdict)
{
    evidence all = gather(around, sample, past);
    const float own_level = sample->valid ? all.level : past->level;
    unsigned rounds = was_trusted(&all) ? DJAM_REPORT_TRUSTED(0) : 0;
    bool trusted = false, disputed = false;

    for (unsigned round = 1; round < DJAM_ROUNDS; round++) {
        if (round == 1 || all.prediction.rounds_differ) {
            djam_predict(around, round - 1, &all.usual, own_level, own_level - past->level,
                         &all.prediction);
            pass_time(&all, next);
            disputed = is_disputed(&all);
            if (all.prediction.count && !disputed) {
                judge_by_neighbours(&all, next, verdict);
                trusted = sample->valid && !next->doubted && !next->stuck;
            } else {
                trusted = judge_alone(&all, next, verdict);
            }
        }
        /* A disputed reading keeps its trust, but no neighbour's verdict should rest on it. */
        rounds |= trusted && !(disputed && round == 1) ? DJAM_REPORT_TRUSTED(round) : 0;
    }
    next->level = djam_limit(next->level, DJAM_MOST_LEVEL);
    next->variance = verdict->variance = djam_smaller(verdict->variance, DJAM_MOST_VARIANCE);
    verdict->rounds = (uint8_t)rounds;
    name_status(&all, next, verdict);
}
