/* Written by write_plan.py. Write it again whenever the network's file changes.
 *
 * The links, and over MQTT their topics:
 *   0: djam/greenhouse/edge/north/middle in, djam/greenhouse/edge/middle/north out
 *   1: djam/greenhouse/edge/east/middle in, djam/greenhouse/edge/middle/east out
 *   2: djam/greenhouse/edge/south/middle in, djam/greenhouse/edge/middle/south out
 *   3: djam/greenhouse/edge/west/middle in, djam/greenhouse/edge/middle/west out
 */
#ifndef PLAN_H
#define PLAN_H

#include "djam.h"

#define PLAN_CHANNELS 1
#define PLAN_LINKS    4

static const double plan_tolerance[] = {
    0.001,
};
static const djam_tags plan_tags[] = {
    {.in = 0x6d55a3f6, .out = 0x59ecc1f7},
    {.in = 0x8be0f3f0, .out = 0x7853eb4d},
    {.in = 0xfc6a396d, .out = 0x686526ed},
    {.in = 0x98e72570, .out = 0xce35fd29},
};
static const djam_edge plan_edges[] = {
    {.weight = 6.0, .reflection = 0.0},
    {.weight = 4.0, .reflection = 0.0},
    {.weight = 6.0, .reflection = 0.0},
    {.weight = 4.0, .reflection = 0.0},
};
static const djam_sensor plan_sensors[] = {
    {.offset = 21.0,
     .gain = 1.0,
     .gain_span = 0.0,
     .history_steps = 200,
     .noise_sd = 0.03,
     .sd = 0.3,
     .change_sd = 0.6455,
     .persistence = 0.978,
     .threshold = 4.0,
     .valid_min = -1000000000000.0,
     .valid_max = 1000000000000.0},
};

static const djam_config plan = {
    .dimension = PLAN_CHANNELS,
    .link_count = PLAN_LINKS,
    .step_ms = 60000,
    .heartbeat_ms = 90000,
    .tolerance = plan_tolerance,
    .tags = plan_tags,
    .edges = plan_edges,
    .sensors = plan_sensors,
};

#endif
