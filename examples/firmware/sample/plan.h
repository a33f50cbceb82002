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
    0.004,
};
static const djam_tags plan_tags[] = {
    {.in = 0x465aaa57, .out = 0xa92b515d},
    {.in = 0x82627101, .out = 0xbef2b6a6},
    {.in = 0xe186f850, .out = 0x34992be8},
    {.in = 0xaa42cd74, .out = 0xfa66547b},
};
static const djam_edge plan_edges[] = {
    {.weight = 9.94, .reflection = 0.0},
    {.weight = 7.12, .reflection = 0.0},
    {.weight = 9.54, .reflection = 0.0},
    {.weight = 7.04, .reflection = 0.0},
};
static const djam_sensor plan_sensors[] = {
    {.offset = 20.909,
     .gain = 1.0,
     .gain_span = 3.93,
     .history_steps = 200,
     .noise_sd = 0.042,
     .sd = 0.209,
     .change_sd = 0.2764,
     .persistence = 0.8597,
     .threshold = 4.0,
     .valid_min = -1000000000000.0,
     .valid_max = 1000000000000.0},
};
static const djam_model plan_models[] = {
    {.root_scale = false,
     .resolution = 0.01,
     .peer_gap = 0.0,
     .peer_sd = 0.343,
     .local_sd = 0.119,
     .slow_sd = 0.0628,
     .white_sd = 0.0175,
     .memory_s = 3970.0,
     .follow_through = 0.0,
     .hourly_activity = 0.316,
     .tail_sds = {2.69, 2.68},
     .event_size = {0.551, 0.519},
     .hold_s = 1200.0,
     .hold_move = 0.249},
};
static const float plan_shares[] = {
    0.287,
    0.204,
    0.305,
    0.204,
};

static const djam_config plan = {
    .dimension = PLAN_CHANNELS,
    .link_count = PLAN_LINKS,
    .step_ms = 600000,
    .heartbeat_ms = 900000,
    .tolerance = plan_tolerance,
    .tags = plan_tags,
    .edges = plan_edges,
    .sensors = plan_sensors,
    .models = plan_models,
    .shares = plan_shares,
};

#endif
