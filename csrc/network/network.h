/* Real nodes on a simulated network: an event queue in which frames can meet with faults.
 *
 * One seed replays a run exactly. The caller owns the nodes' memory, configurations and readings.
 */
#ifndef DJAM_NETWORK_H
#define DJAM_NETWORK_H

#include "djam.h"

/* What may happen to each frame. Chances are in [0, 1]. */
typedef struct djam_frame_faults {
    double loss;
    double burst_start, burst_end; /* Chances a frame that its link enters or leaves a blackout. */
    double duplicate;
    double corrupt;
    double reorder; /* The chance of being held back by up to `reorder_ms`. */
    double reorder_ms;
    double delay_ms; /* Mean. Delay alone keeps a link's frames in order, as TCP does. */
} djam_frame_faults;

typedef struct djam_wire {
    uint32_t board, link; /* The far end. */
    uint64_t free_at_ms;  /* When its last frame arrives. */
    bool cut, in_burst;
} djam_wire;

typedef struct djam_board {
    const djam_config *config;
    djam_node *node;       /* Its memory, which a boot builds the node in anew. */
    djam_wire *wires;      /* [link_count] */
    const double *reading; /* [dimension]: what its sensor shows now. */
    djam_estimate *shown;  /* [dimension]: its latest settled estimate. */
    double clock_rate;     /* Its milliseconds to a true one. */
    uint32_t clock_offset_ms;
    uint64_t wake_at_ms;
    uint64_t frames_sent, bytes_sent;
    bool powered, listed;
} djam_board;

typedef struct djam_event djam_event;

typedef struct djam_network {
    djam_board *boards;
    uint32_t board_count;
    djam_frame_faults faults;
    uint64_t now_ms;
    uint64_t random;
    uint64_t receipts[DJAM_MALFORMED + 1];

    /* Private. Start them at zero. */
    djam_event *events;
    uint8_t *frames;
    uint32_t *spare_slots, *awake;
    size_t event_count, capacity, spare_count, awake_count, frame_bytes;
    uint64_t next_order;
} djam_network;

typedef enum djam_outcome {
    DJAM_RAN,
    DJAM_PAUSED, /* The budget of events is spent. Call again. */
    DJAM_OUT_OF_MEMORY,
} djam_outcome;

/* False if memory ran out. Close it either way. */
bool djam_network_open(djam_network *network);
void djam_network_close(djam_network *network);

/* Start a board, with what it had learnt if `keep_state`. */
void djam_network_boot(djam_network *network, uint32_t board, uint32_t seed, bool keep_state);
/* Have a board look at its node, after the caller has changed the node or the board's clock. */
void djam_network_wake(djam_network *network, uint32_t board);
uint32_t djam_network_clock_ms(const djam_network *network, uint32_t board);

/* Run all events up to and at `until_ms`, but not many more than `budget` of them. */
djam_outcome djam_network_run(djam_network *network, uint64_t until_ms, uint64_t budget);

#endif
