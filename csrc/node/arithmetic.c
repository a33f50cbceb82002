/* The exponential is the node's own because no two C libraries round theirs alike, and every board
 * has to reach the simulator's verdict.
 */
#include "arithmetic.h"

#include <stdint.h>
#include <string.h>

/* A power of 2, put together from its bits, times a Taylor series. */
float djam_decay(float x)
{
    if (!(x < 80))
        return 0;
    const int halvings = (int)(x * 1.442695f + 0.5f);
    const float r = (float)halvings * 0.6931472f - x;
    const uint32_t bits = (uint32_t)(127 - halvings) << 23;
    float power;
    memcpy(&power, &bits, sizeof power);
    return power * (1 + r * (1 + r * (0.5f + r * (1.0f / 6 + r * (1.0f / 24 + r * (1.0f / 120))))));
}

float djam_decayed(float x)
{
    return x < 0.01f ? x * (1 - x / 2) : 1 - djam_decay(x);
}
