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
    {.in = 0xefb55ff1, .out = 0xf5d57c5a},
    {.in = 0x43f39c99, .out = 0xa84b42fe},
    {.in = 0xf1c8d652, .out = 0x4643a125},
    {.in = 0xb74386da, .out = 0x415eb79f},
};
static const djam_edge plan_edges[] = {
    {.weight = 6.0, .reflection = 0.0},
    {.weight = 4.0, .reflection = 0.0},
    {.weight = 6.0, .reflection = 0.0},
    {.weight = 4.0, .reflection = 0.0},
};
static const djam_sensor plan_sensors[] = {
    {.offset = 21.0,
     .noise_sd = 0.05,
     .change_sd = 1.0,
     .persistence = 0.9,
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
