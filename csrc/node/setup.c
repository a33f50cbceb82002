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

/* The range of one float in a struct. */
typedef struct bound {
    uint8_t at;
    uint8_t range;
} bound;

enum { SIZE, POSITIVE, SIGNED, FACTOR, SHARE, UP_TO_10 };
static const float RANGES[][2] = {
    [SIZE] = {0, DJAM_MOST_LEVEL},
    [POSITIVE] = {LEAST_POSITIVE, DJAM_MOST_LEVEL},
    [SIGNED] = {-DJAM_MOST_LEVEL, DJAM_MOST_LEVEL},
    [FACTOR] = {0.01f, 100},
    [SHARE] = {0, 1},
    [UP_TO_10] = {0, 10},
};

#define SENSOR(field) offsetof(djam_sensor, field)
#define MODEL(field)  offsetof(djam_model, field)
static const bound SENSOR_BOUNDS[] = {
    {SENSOR(gain), FACTOR},       {SENSOR(gain_span), SIZE},     {SENSOR(history_steps), SIZE},
    {SENSOR(noise_sd), POSITIVE}, {SENSOR(sd), POSITIVE},        {SENSOR(change_sd), POSITIVE},
    {SENSOR(persistence), SHARE}, {SENSOR(threshold), POSITIVE},
};
static const bound MODEL_BOUNDS[] = {
    {MODEL(resolution), SIZE},
    {MODEL(peer_gap), SIGNED},
    {MODEL(peer_sd), SIZE},
    {MODEL(local_sd), SIZE},
};
/* The rest of a model is read only if it has a local_sd. */
static const bound FITTED_BOUNDS[] = {
    {MODEL(local_sd), POSITIVE},
    {MODEL(slow_sd), SIZE},
    {MODEL(white_sd), SIZE},
    {MODEL(memory_s), POSITIVE},
    {MODEL(follow_through), UP_TO_10},
    {MODEL(hourly_activity), POSITIVE},
    {MODEL(tail_sds[0]), FACTOR},
    {MODEL(tail_sds[1]), FACTOR},
    {MODEL(event_size[0]), POSITIVE},
    {MODEL(event_size[1]), POSITIVE},
    {MODEL(hold_s), SIZE},
    {MODEL(hold_move), POSITIVE},
};

static bool is_in(float value, unsigned range)
{
    return value >= RANGES[range][0] && value <= RANGES[range][1];
}

static bool keeps(const void *record, const bound *bounds, size_t count)
{
    for (; count--; bounds++) {
        float value;
        memcpy(&value, (const char *)record + bounds->at, sizeof value);
        if (!is_in(value, bounds->range))
            return false;
    }
    return true;
}
#define KEEPS(record, bounds) keeps(record, bounds, sizeof bounds / sizeof *bounds)

static bool sensor_is_sound(const djam_sensor *sensor)
{
    return djam_in_range(sensor->offset) && djam_in_range(sensor->valid_min) &&
           djam_in_range(sensor->valid_max) && sensor->valid_min < sensor->valid_max &&
           KEEPS(sensor, SENSOR_BOUNDS);
}

static bool model_is_sound(const djam_model *model)
{
    return KEEPS(model, MODEL_BOUNDS) && (model->local_sd == 0 || KEEPS(model, FITTED_BOUNDS));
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
        !(config->step_s == 0 || (config->step_s >= 0.001f && is_in(config->step_s, SIZE))))
        return false;
    for (unsigned channel = 0; channel < config->dimension; channel++)
        if (!is_in((float)config->tolerance[channel], SIZE) ||
            (config->sensors && !sensor_is_sound(&config->sensors[channel])) ||
            (config->models && !model_is_sound(&config->models[channel])) ||
            (config->shares && !shares_are_sound(config, channel)))
            return false;
    for (int lane = 0; lane < config->link_count * config->dimension; lane++) {
        const djam_edge *edge = &config->edges[lane];
        if (!(edge->weight == 0 || is_in((float)edge->weight, POSITIVE)) ||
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
