/* What a node has learnt slowly, as bytes. docs/protocol.md gives the format.
 *
 * Its last level is left out: a node cannot tell how long it was off.
 */
#include "bytes.h"
#include "field.h"

#define STATE_VERSION 1
#define CHANNEL_BYTES (DJAM_STATE_BYTES(1) - DJAM_STATE_BYTES(0))

/* Levels mean nothing under another offset or gain. Weights and thresholds may change freely. */
static uint32_t fingerprint(const djam_config *config)
{
    uint32_t crc = 0;
    for (unsigned channel = 0; channel < config->dimension; channel++) {
        uint8_t bytes[sizeof(double) + sizeof(float)], *cursor = bytes;
        djam_put_f64(&cursor, config->sensors[channel].offset);
        djam_put_f32(&cursor, config->sensors[channel].gain);
        crc = djam_crc32(crc, bytes, sizeof bytes);
    }
    return crc;
}

size_t djam_save(const djam_node *node, uint8_t *state)
{
    if (!node->config->sensors)
        return 0;
    uint8_t *cursor = state;
    *cursor++ = STATE_VERSION;
    djam_put_u32(&cursor, fingerprint(node->config));
    for (unsigned channel = 0; channel < node->config->dimension; channel++) {
        const djam_past *past = &node->channels[channel].next;
        djam_put_f32(&cursor, past->shift);
        djam_put_f32(&cursor, past->scatter);
        djam_put_f32(&cursor, past->usual_scatter);
        djam_put_f32(&cursor, past->offset_variance);
        *cursor++ = past->age;
        *cursor++ = past->learnt_steps;
    }
    return djam_seal(state, cursor);
}

static bool is_variance(float value)
{
    return value >= 0 && value <= DJAM_UNKNOWN_VARIANCE;
}

static bool take_past(const uint8_t *cursor, djam_past *past)
{
    past->shift = djam_take_f32(&cursor);
    past->scatter = djam_take_f32(&cursor);
    past->usual_scatter = djam_take_f32(&cursor);
    past->offset_variance = djam_take_f32(&cursor);
    past->age = *cursor++;
    past->learnt_steps = *cursor;
    return djam_in_range(past->shift) && is_variance(past->scatter) &&
           is_variance(past->usual_scatter) && is_variance(past->offset_variance);
}

bool djam_restore(djam_node *node, const uint8_t *state, size_t size)
{
    const djam_config *config = node->config;
    if (!config->sensors || size != DJAM_STATE_BYTES(config->dimension) ||
        !djam_is_sealed(state, size) || *state++ != STATE_VERSION ||
        djam_take_u32(&state) != fingerprint(config))
        return false;

    djam_past unused;
    for (unsigned channel = 0; channel < config->dimension; channel++)
        if (!take_past(state + channel * CHANNEL_BYTES, &unused))
            return false;
    for (unsigned channel = 0; channel < config->dimension; channel++) {
        take_past(state + channel * CHANNEL_BYTES, &node->channels[channel].past);
        djam_field_open(node, channel);
    }
    return true;
}
