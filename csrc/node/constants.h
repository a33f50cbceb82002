/* Every constant of the model. docs/method.md has the same table, and says how they were chosen.
 *
 * None has the unit of a reading. An hour stands for a step where steps are longer than that.
 */
#ifndef DJAM_CONSTANTS_H
#define DJAM_CONSTANTS_H

/* The neighbours' prediction. */
#define GATE_SDS     8.0f /* A neighbour this far from the others' median is left out. */
#define EVEN_SHARE   0.3f /* Spread evenly over the neighbours, in their stand-in mean. */
#define ABSENCE_COST 4.0f /* What an absent neighbour adds to a variance, per share squared. */
#define CHANGE_NEWS_SHARE                                                                          \
    0.25f                   /* Of the latest change, in the prediction's mean square change.       \
                             */
#define MOST_SMOOTHING 0.8f /* Of a change in a noisy prediction, that may be held back. */

/* How the neighbours' unrest scales the variances. */
#define COMMON_CHANGE_SHARE 0.35f /* Activity counts this much of their common change, ... */
#define MOST_ACTIVITY       100.0f
#define STEADY_SHARE        0.5f /* Of a shock's variance that is there in any weather. */
#define OWN_ACTIVITY_SHARE  0.4f /* That goes by the sensor's own recent shocks. */
#define ACTIVITY_HOURS      0.6f /* What is recent. */
#define SPREAD_SHARE        0.5f /* Of the neighbours' spread, added to the slow variance. */

/* A healthy residual. The tail's multiple is fitted. */
#define CALM_MULTIPLE  0.4f
#define BRISK_MULTIPLE 2.5f
#define BRISK_WEIGHT   0.2f
#define TAIL_WEIGHT    0.005f
#define MOMENTUM_HOURS 0.6f
#define SLOW_HOURS     10.0f
#define SLOW_LIMIT_SDS 3.0f

/* Faults: how often they come and go, an hour, and how they move. */
#define JUMP_RATE           0.01f
#define ONSET_RATE          0.0005f /* Of a drift with no jump, and of noise. */
#define CHANGE_RATE         0.04f   /* At which a fault ends or changes its kind. */
#define RELAPSE_RATE        0.0004f /* Of a further jump. */
#define LONGEST_FAULT_HOURS 6.0f    /* A longer gap counts as this long. */
#define JUMP_SDS            6.0f
#define JUMP_SLOPE_SHARE    0.5f /* Of a jump, an hour, that a drift may go on at. */
#define SLOPE_WALK_SDS      0.08f
#define SLOPE_WALK_SHARE    0.04f  /* Of the bias. */
#define BIAS_WALK_SHARE     0.025f /* Of the bias. */
#define NOISY_SDS           8.0f
#define SCATTER_HOURS       3.0f

/* Real events at one sensor. */
#define EVENT_SHARE      0.6f  /* Of gradual departures of an ordinary size, at their start. */
#define EVENT_HOURS      12.0f /* Over which that share fades. */
#define EVENT_MARGIN     2.0f  /* An ordinary size is up to this many times the history's. */
#define EVENT_JUMP_SHARE 0.15f /* Of that size, that may come at once. */

/* The verdict. */
#define ALARM_BEGINS      0.95f
#define ALARM_KEPT_SHARE  0.5f
#define ALARM_ENDS        0.2f
#define JUMPED_SHARE      0.6f /* Of a bias, for it to be an offset rather than a drift. */
#define FILL_MARGIN       0.6f /* Added to the variance of a filled-in or corrected value. */
#define UNSEEN_BIAS_SHARE 0.15f
#define UNSEEN_BIAS_ONSET 10.0f /* A variance. */
#define LONE_JUMP_SDS     12.0f /* Of a step's change: a fault even with no neighbour to go by. */
#define ODD_GAP_SDS       3.0f  /* From its peers, for a sensor's return to count as a repair. */
#define MENDED_LOG_ODDS   4.0f

/* Frozen sensors. */
#define JITTER_SHARE     0.1f /* Of the resolution, which is at least this share of the sd. */
#define LEAST_HOLDS      1.5f
#define MOST_HOLDS       10.0f
#define STUCK_MOVES      2.0f
#define STUCK_FAULT_ODDS 60.0f
#define FROZEN_BIAS_SDS  3.0f

/* A node that has no fitted model. */
#define SETTLING_READINGS     6
#define LEARNING_READINGS     24
#define LEARNING_HOURS        6.0f
#define OFFSET_READINGS       200 /* Past these two, its offset is final. */
#define OFFSET_HOURS          96.0f
#define MOST_READINGS         1000 /* That its means rest on, so that they follow the seasons. */
#define CLIP_SDS              3.0f
#define SPREAD_CLIP           1.65f
#define CAUTION_HOURS         4.0f
#define LONGEST_MEMORY_HOURS  3.0f
#define FIRST_HOLD_HOURS      1.0f
#define LEARNT_MARGIN         1.65f
#define LEARNT_SLOW_SHARE     0.5f
#define LEARNT_FOLLOW_THROUGH 0.5f
#define LEARNT_TAIL_SDS       4.5f
#define LEARNT_EVENT_SDS      14.0f
#define LEARNT_HOLD_MARGIN    3.0f

#endif
