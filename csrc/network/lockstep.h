/* Sensor nodes in lockstep, with no frames, clocks or faults: the fast way through a table.
 *
 * The nodes are the real ones, but each one's report and model are copied straight into its
 * neighbours. A verdict depends on reports alone, so it is the one that boards would reach, and
 * DJAM settles on their estimates to within the tolerance. Edges must have no reflection.
 */
#ifndef DJAM_LOCKSTEP_H
#define DJAM_LOCKSTEP_H

#include "network.h"

/* Each is [steps][boards], for one channel. */
typedef struct djam_table {
    const double *reading;
    double *estimate, *sd, *bias;
    uint8_t *status, *reason;
    double *prediction; /* What the neighbours alone say. It may be NULL. */
} djam_table;

/* It uses the boards, their wires and the list of those awake, and nothing else of the network. */
void djam_lockstep_run(djam_network *network, unsigned channel, const djam_table *table,
                       size_t steps);

#endif
