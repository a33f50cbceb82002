/* Judging a sensor by its own past and its neighbours' readings. docs/method.md argues it.
 *
 * This sees reports alone, never the messages that DJAM iterates on. Reports are exact, so every
 * host reaches the same verdict, however far its neighbours have converged.
 */
#ifndef DJAM_SCREEN_H
#define DJAM_SCREEN_H

#include "djam_math.h"
#include "node.h"

typedef struct djam_verdict {
    double expected; /* The level, going by all but the reading. */
    double variance; /* Of that. */
    double leeway;   /* The farthest from it that a trusted reading may pull the estimate. */
    double discount; /* The least share of the way back to it, for a reading in some doubt. */
    unsigned witnesses;
    uint8_t rounds; /* A DJAM_REPORT_TRUSTED bit for each round that the reading passed. */
} djam_verdict;

static inline float djam_as_level(double value)
{
    return (float)djam_clamp(value, -DJAM_MAX_MAGNITUDE, DJAM_MAX_MAGNITUDE);
}

/* False for a missing reading too. */
static inline bool djam_is_valid(const djam_sensor *sensor, double reading)
{
    return reading >= sensor->valid_min && reading <= sensor->valid_max;
}

/* The part of the last step's gap to a neighbour that is expected to be left. */
double djam_carried_gap(const djam_sensor *sensor, const djam_past *past,
                        const djam_report *report);

/* Judge the channel's reading, and write its `next`. */
djam_verdict djam_screen(djam_node *node, unsigned channel);

#endif
