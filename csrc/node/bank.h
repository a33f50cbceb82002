/* A bank of Kalman filters on the residual: a sensor's level less its neighbours' prediction.
 *
 *     residual = local + slow + bias + white + noise
 *
 * There is one filter for each mode that the sensor may be in. A step runs every allowed change of
 * mode through a prediction and a scalar update, and merges the results by their new mode (the
 * generalised pseudo-Bayesian filter of order 2). docs/method.md has the equations.
 *
 * All sizes here are in units of the residual's usual sd, which keeps them in a float's range.
 */
#ifndef DJAM_BANK_H
#define DJAM_BANK_H

#include <stdbool.h>

/* A residual is cut to this. Beyond it a reading says nothing more, and floats would cancel. */
#define DJAM_MOST_RESIDUAL 1000.0f

/* RATE is the slope of the bias in a drifting sensor, and the momentum of LOCAL in any other. */
enum djam_state_index { DJAM_LOCAL, DJAM_SLOW, DJAM_BIAS, DJAM_RATE, DJAM_STATES };
enum djam_mode_index { DJAM_HEALTHY, DJAM_SHIFTED, DJAM_DRIFTING, DJAM_NOISY, DJAM_MODES };

/* The vectors come first: a copy then stores them in the same pieces that the filter loads. */
typedef struct djam_mode {
    float mean[DJAM_STATES];
    float covariance[DJAM_STATES][DJAM_STATES];
    float probability;
    float own_activity; /* The variance of recent shocks to LOCAL, over what was expected. */
    float scatter;      /* The variance of a noisy sensor's readings. */
    float event_share;  /* The chance that this departure is real, were it of an ordinary size. */
    float jumped;       /* The part of the bias that came in jumps. */
} djam_mode;

typedef struct djam_bank {
    djam_mode modes[DJAM_MODES];
    float unit; /* The sd that its numbers are in, as a level. */
} djam_bank;

/* All that is known of the time since the last update. Pairs are for down, then up. */
typedef struct djam_conditions {
    float unit;
    float hours;
    float kept;  /* The share of LOCAL that outlasts that time. */
    float shock; /* The variance that it adds. */
    float follow_through;
    float slow, white, noise, total; /* Variances. */
    float tail[2];                   /* The variance of a rare shock, over a usual one's. */
    float event[2];                  /* How large real events get. */
    float bias_limit, lasting_limit; /* A bias, or one plus SLOW, beyond these is a fault. */
    float pinned; /* 1 or -1 for a reading on the top or the bottom of its range, else 0. */
    float prediction_change;
} djam_conditions;

/* Over all modes. */
typedef struct djam_posterior {
    float mean, variance; /* Of the true residual. */
    float bias;
    float accepted; /* LOCAL plus SLOW. */
    float lean;     /* The share of a move in the prediction that the estimate follows. */
    float fault;    /* The chance of a fault that is worth an alarm. */
} djam_posterior;

/* Certain of one mode, and of nothing but its bias. */
void djam_bank_reset(djam_bank *bank, unsigned mode, float bias, float unit);

djam_posterior djam_bank_update(const djam_bank *past, djam_bank *next, const djam_conditions *now,
                                float residual);

/* With no reading. */
djam_posterior djam_bank_forecast(const djam_bank *past, const djam_conditions *now);

/* The chance of a bias beyond `limit`, and the mean bias. Both sizes are levels. */
float djam_bank_chance_beyond(const djam_bank *bank, float limit);
float djam_bank_bias(const djam_bank *bank);

/* The sensor's levels are about to fall by `shift`. */
void djam_bank_shift(djam_bank *bank, float shift);

#endif
