/* A node's memory. */
#ifndef DJAM_NODE_H
#define DJAM_NODE_H

#include "djam.h"
#include "link.h"

/* One channel of one link. */
typedef struct djam_lane {
    double heard, sent; /* The latest message each way; `heard` after djam_damped. */
    djam_report report; /* The neighbour's. */
    uint8_t sent_flags, sent_rank;
} djam_lane;

/* Nothing known: wider than any two levels can be apart. */
#define DJAM_UNKNOWN_VARIANCE 1e31f

/* What a channel carries from one step to the next. */
typedef struct djam_past {
    float level;    /* The trusted reading, or else what the neighbours' readings implied. */
    float variance; /* Of `level`. */
    float shift;    /* What the node has added to its planned offset, as a level. */
    float scatter, usual_scatter; /* Of the neighbours' levels: lately, and over the long run. */
    float offset_variance;        /* Before the node had learnt any of it. */
    float doubt, drift;           /* Evidence of a fault: the last step's, and a slow mean. */
    float excess;                 /* Of the last reading over the expected level. */
    float held_against;           /* The neighbours' level when the reading began to repeat. */
    uint8_t learnt_steps;         /* That `shift` rests on, until too many to matter. */
    uint8_t held_steps;
    uint8_t parted_steps; /* Since the reading last stood on its own merit. */
    uint8_t hops;         /* To the nearest trusted reading. */
    uint8_t age;          /* Steps with witnesses, until it is too large to matter. */
    bool in_step;         /* `level` is from the same step as the neighbours' past levels. */
    bool suspect, stuck;
} djam_past;

typedef struct djam_channel {
    double reading, last_reading; /* NaN if missing; and the last that was not. */
    double model;                 /* For a sensor node, a level too. */
    djam_past past;
    djam_past next;      /* What `past` becomes if the step ends now. */
    float level;         /* The reading on the scale that nodes share, or 0 if it is missing. */
    float finest_change; /* The smallest yet between two readings: the sensor's last digit. */
    float sd;
    bool present, valid, repeats; /* Of the reading. */
    uint8_t status;               /* A djam_status. */
    uint8_t flags, rank;          /* Of its report. */
} djam_channel;

typedef enum djam_phase {
    DJAM_IDLE,      /* Before the host's first step. */
    DJAM_SAMPLING,  /* Waiting for the reading. */
    DJAM_GATHERING, /* Waiting for the neighbours: a verdict on half of them would waste frames. */
    DJAM_SOLVING,
} djam_phase;

struct djam_node {
    const djam_config *config;
    djam_channel *channels;
    djam_lane *lanes;
    djam_link *links;
    djam_pace pace;
    uint32_t step;
    uint32_t step_began_ms;
    uint32_t joined_ms; /* When it last followed a neighbour into a step. */
    uint32_t polled_ms;
    uint8_t phase;  /* A djam_phase. */
    uint8_t cursor; /* No link before this one is owed a frame. */
    bool outdated;  /* Something has come in since the last update. */
    bool stirred;   /* Something has come in since the last poll. */
};

static inline djam_lane *djam_lane_at(const djam_node *node, unsigned link, unsigned channel)
{
    return &node->lanes[link * node->config->dimension + channel];
}

static inline const djam_edge *djam_edge_at(const djam_node *node, unsigned link, unsigned channel)
{
    return &node->config->edges[link * node->config->dimension + channel];
}

void djam_fixed_update(djam_node *node);

#endif
