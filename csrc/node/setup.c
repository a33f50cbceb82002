/* Checking a configuration, and laying a node out in the caller's memory. */
#include <math.h>
#include <string.h>

#include "field.h"

#define LONGEST_PATIENCE_MS 5000
#define LEAST_POSITIVE      ((float)(1 / DJAM_MAX_MAGNITUDE))

/* C99 has no static assertion. A negative size stops the build. */
#define FITS(name, condition) typedef char name[(condition) ? 1 : -1]
#define NODE_BYTES            DJAM_NODE_BYTES(0, 0)
#define CHANNEL_BYTES         (DJAM_NODE_BYTES(1, 0) - NODE_BYTES)
#define LINK_BYTES            (DJAM_NODE_BYTES(0, 1) - NODE_BYTES)
#define LANE_BYTES            (DJAM_NODE_BYTES(1, 1) - DJAM_NODE_BYTES(1, 0) - LINK_BYTES)
FITS(node_fits, sizeof(djam_node) <= NODE_BYTES);
FITS(channel_fits, sizeof(djam_channel) <= CHANNEL_BYTES);
FITS(link_fits, sizeof(djam_link) <= LINK_BYTES);
FITS(lane_fits, sizeof(djam_lane) <= LANE_BYTES);

/* Floats are checked as floats: on small processors each comparison of doubles is a call. */
static bool is_size(float value, float least)
{
    return value >= least && value <= (float)DJAM_MAX_MAGNITUDE;
}

static bool sensor_is_sound(const djam_sensor *sensor)
{
    return djam_in_range(sensor->offset) && djam_in_range(sensor->valid_min) &&
           djam_in_range(sensor->valid_max) && sensor->valid_min < sensor->valid_max &&
           sensor->gain >= 0.01f && sensor->gain <= 100 && sensor->persistence >= 0 &&
           sensor->persistence <= 1 && is_size(sensor->gain_span, 0) &&
           is_size(sensor->history_steps, 0) && is_size(sensor->noise_sd, LEAST_POSITIVE) &&
           is_size(sensor->sd, LEAST_POSITIVE) && is_size(sensor->change_sd, LEAST_POSITIVE) &&
           is_size(sensor->threshold, LEAST_POSITIVE);
}

static bool model_is_sound(const djam_model *model)
{
    /* A fitted model divides by these. */
    const float least = model->local_sd > 0 ? LEAST_POSITIVE : 0;
    bool sound = is_size(model->resolution, 0) && is_size(fabsf(model->peer_gap), 0) &&
                 is_size(model->peer_sd, 0) && is_size(model->local_sd, least) &&
                 is_size(model->slow_sd, 0) && is_size(model->white_sd, 0) &&
                 is_size(model->memory_s, least) && model->follow_through >= 0 &&
                 model->follow_through <= 10 && is_size(model->hourly_activity, least) &&
                 is_size(model->hold_s, 0) && is_size(model->hold_move, least);
    for (unsigned side = 0; side < 2; side++)
        sound &= model->tail_sds[side] >= least && model->tail_sds[side] <= 100 &&
                 is_size(model->event_size[side], least);
    return sound;
}

/* Those of a channel's edges with a weight add up to about 1, if it has any. */
static bool shares_are_sound(const djam_config *config, unsigned channel)
{
    float sum = 0;
    bool any = false;
    for (int lane = (int)channel; lane < config->link_count * config->dimension;
         lane += config->dimension) {
        if (!(fabsf(config->shares[lane]) <= 10))
            return false;
        if ((float)config->edges[lane].weight > 0) {
            sum += config->shares[lane];
            any = true;
        }
    }
    return !any || fabsf(sum - 1) < 0.1f;
}

static bool config_is_sound(const djam_config *config)
{
    if (!config || config->dimension < 1 || config->dimension > DJAM_MAX_DIMENSION ||
        config->link_count > DJAM_MAX_LINKS || config->step_ms > INT32_MAX ||
        config->heartbeat_ms < 16 || config->heartbeat_ms > 1ul << 28 || !config->tolerance ||
        (config->link_count && !(config->tags && config->edges)) ||
        !config->sensors == !config->loss ||
        !(config->step_s == 0 || is_size(config->step_s, 0.001f)))
        return false;
    for (unsigned channel = 0; channel < config->dimension; channel++)
        if (!is_size((float)config->tolerance[channel], 0) ||
            (config->sensors && !sensor_is_sound(&config->sensors[channel])) ||
            (config->models && !model_is_sound(&config->models[channel])) ||
            (config->shares && !shares_are_sound(config, channel)))
            return false;
    for (int lane = 0; lane < config->link_count * config->dimension; lane++) {
        const djam_edge *edge = &config->edges[lane];
        if (!(edge->weight == 0 || is_size((float)edge->weight, LEAST_POSITIVE)) ||
            !(edge->reflection >= 0 && edge->reflection < 1))
            return false;
    }
    return true;
}

/* Long enough for an answer on any working link, and short enough to retry within a step. */
static uint32_t patience_ms(const djam_config *config)
{
    const uint32_t of_heartbeat = config->heartbeat_ms / 16, of_step = config->step_ms / 8 + 1;
    if (!config->step_ms)
        return of_heartbeat;
    return djam_sooner(djam_sooner(of_heartbeat, of_step), LONGEST_PATIENCE_MS);
}

djam_node *djam_init(void *memory, size_t bytes, const djam_config *config, uint32_t seed,
                     uint32_t now_ms)
{
    if (!memory || (uintptr_t)memory % sizeof(double) || !config_is_sound(config))
        return NULL;
    const size_t dimension = config->dimension, link_count = config->link_count;
    if (bytes < DJAM_NODE_BYTES(dimension, link_count))
        return NULL;

    djam_node *node = memset(memory, 0, DJAM_NODE_BYTES(dimension, link_count));
    node->config = config;
    node->channels = (djam_channel *)((double *)memory + NODE_BYTES / sizeof(double));
    node->lanes = (djam_lane *)(node->channels + dimension);
    node->links = (djam_link *)(node->lanes + dimension * link_count);
    node->pace = (djam_pace){config->heartbeat_ms, patience_ms(config)};
    node->step_began_ms = node->polled_ms = now_ms;
    node->joined_ms = now_ms - config->step_ms;
    node->phase = config->loss ? DJAM_SOLVING : config->step_ms ? DJAM_SAMPLING : DJAM_IDLE;
    node->step = node->phase == DJAM_SAMPLING;
    node->outdated = node->stirred = true;

    for (unsigned channel = 0; channel < dimension; channel++) {
        node->channels[channel].reading = NAN;
        if (config->sensors)
            djam_field_init(node, channel);
    }
    /* The multiplier puts even a boot counter's values far apart. An odd start cannot be the 0 that
     * a link echoes before it has heard anything. */
    for (unsigned link = 0; link < link_count; link++)
        djam_link_init(&node->links[link], seed * 0x9E3779B1u | 1, now_ms);
    return node;
}
