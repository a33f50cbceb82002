/* A node's past as bytes, to carry over a restart. docs/protocol.md gives the format. */
#include "bytes.h"
#include "node.h"

#define STATE_VERSION 1

/* Levels mean nothing under other offsets. Weights and thresholds may change freely. */
static uint32_t fingerprint(const djam_config *config)
{
    uint32_t crc = 0;
    for (unsigned channel = 0; config->sensors && channel < config->dimension; channel++) {
        uint8_t bytes[sizeof(double)], *cursor = bytes;
        djam_put_f64(&cursor, config->sensors[channel].offset);
        crc = djam_crc32(crc, bytes, sizeof bytes);
    }
    return crc;
}

size_t djam_save(const djam_node *node, uint8_t *state)
{
    uint8_t *cursor = state;
    *cursor++ = STATE_VERSION;
    djam_put_u32(&cursor, fingerprint(node->config));
    djam_put_u32(&cursor, node->step);
    for (unsigned channel = 0; channel < node->config->dimension; channel++) {
        const djam_past *past = &node->channels[channel].next;
        for (int i = 0; i < 7; i++)
            djam_put_f32(&cursor, past->level);
        djam_put_u32(&cursor, past->suspect);
    }
    return djam_seal(state, cursor);
}

bool djam_restore(djam_node *node, const uint8_t *state, size_t size)
{
    if (size != DJAM_STATE_BYTES(node->config->dimension) || !djam_is_sealed(state, size) ||
        *state++ != STATE_VERSION || djam_take_u32(&state) != fingerprint(node->config))
        return false;
    djam_take_u32(&state);
    for (unsigned channel = 0; channel < node->config->dimension; channel++) {
        djam_past *past = &node->channels[channel].past;
        for (int i = 0; i < 7; i++) {
            const float level = djam_take_f32(&state);
            past->level = djam_in_range(level) ? level : 0;
        }
        past->suspect = djam_take_u32(&state);
        past->known = true;
        node->channels[channel].next = *past;
    }
    return true;
}
