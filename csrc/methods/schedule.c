/* Which link wakes in each round.
 *
 * The random bits are a function of the seed and the round's number, so the sequence does not
 * depend on how rounds are batched. Unequal chances go through an alias table, at one lookup a
 * round.
 */
#include "trial.h"

#include <stdlib.h>

/* Vose's method: fill each link's slot up to the mean chance from one link that has too much. */
bool djam_alias_build(djam_alias *table, double *chance, size_t links)
{
    /* One array holds two stacks: links below the mean from the front, the rest from the back. */
    uint32_t *stacks = calloc(links + 1, sizeof *stacks);
    size_t poor = 0, rich = links;
    double sum = 0.0;
    if (!stacks)
        return false;
    for (size_t link = 0; link < links; link++)
        sum += chance[link];
    for (size_t link = 0; link < links; link++) {
        chance[link] = chance[link] / sum * (double)links;
        stacks[chance[link] < 1.0 ? poor++ : --rich] = (uint32_t)link;
        table[link] = (djam_alias){0, (uint32_t)link};
    }
    while (poor > 0 && rich < links) {
        const uint32_t taker = stacks[--poor], giver = stacks[rich];
        table[taker] = (djam_alias){(uint32_t)(chance[taker] * 0x1p32), giver};
        chance[giver] -= 1.0 - chance[taker];
        if (chance[giver] < 1.0)
            stacks[poor++] = stacks[rich++];
    }
    free(stacks);
    return true;
}

static uint32_t scaled(uint32_t bits, uint64_t limit)
{
    return (uint32_t)(bits * limit >> 32);
}

const uint32_t *djam_draw_links(const trial *t, const djam_schedule *schedule, uint32_t *buffer,
                                size_t count)
{
    const uint64_t links = 2 * t->problem.edges, seed = t->seed, first = t->rounds;
    if (schedule->sequence)
        return schedule->sequence + first;
    if (!schedule->alias) {
        /* One number serves two rounds: drawing would otherwise take a quarter of the time. */
        for (size_t pair = 0; 2 * pair < count + first % 2; pair++) {
            const uint64_t bits = random_bits(seed, first / 2 + pair);
            buffer[2 * pair] = scaled((uint32_t)bits, links);
            buffer[2 * pair + 1] = scaled((uint32_t)(bits >> 32), links);
        }
        return buffer + first % 2;
    }
    for (size_t k = 0; k < count; k++) {
        const uint64_t bits = random_bits(seed, first + k);
        const uint32_t link = scaled((uint32_t)(bits >> 32), links);
        const djam_alias slot = schedule->alias[link];
        buffer[k] = (uint32_t)bits < slot.keep ? link : slot.other;
    }
    return buffer;
}
