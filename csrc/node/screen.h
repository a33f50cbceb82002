/* Judging a sensor by its own past and its neighbours' readings. docs/method.md argues it.
 *
 * This sees reports alone, never the messages that DJAM iterates on. Reports are exact, so every
 * host reaches the same verdict, however far its neighbours have converged. Single precision is
 * enough to judge by, and small processors have it in hardware.
 */
#ifndef DJAM_SCREEN_H
#define DJAM_SCREEN_H

#include "node.h"

typedef struct djam_verdict {
    float expected; /* The level, going by all but the reading. */
    float variance; /* Of that. */
    float unlearnt; /* The variance that its offset adds, which does not pile up over steps. */
    float leeway;   /* The farthest from it that a trusted reading may pull the estimate. */
    float discount; /* The least share of the way back to it, for a reading in some doubt. */
    bool witnessed; /* Some neighbour had a trusted reading. */
    uint8_t rounds; /* A DJAM_REPORT_TRUSTED bit for each round that the reading passed. */
} djam_verdict;

/* How far a level can plausibly go: the history's whole span, or six steps' change. */
float djam_plausible_reach(const djam_sensor *sensor);

/* Whether the reading may be part of a front that has just arrived. */
bool djam_is_departing(const djam_channel *own);

/* Judge the channel's reading, and write its `next`. */
djam_verdict djam_screen(djam_node *node, unsigned channel);

#endif
