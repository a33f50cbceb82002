/* A board for the workstation, written against release 1's djam.h. Its sensor is dead. Frames come
 * from standard input, each line a time, a link and bytes in hexadecimal, and estimates go out.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "board.h"

static unsigned now_ms, next_ms, next_link;
static char digits[128];

static void advance(void)
{
    if (scanf("%u %u %127s", &next_ms, &next_link, digits) != 3)
        digits[0] = 0;
}

void board_init(void)
{
    advance();
}

/* As in the recording, whose frames echo this node's sequence numbers. */
uint32_t board_seed(void)
{
    return 1;
}

uint32_t board_now_ms(void)
{
    return now_ms;
}

void board_sleep(uint32_t most_ms)
{
    if (!digits[0])
        exit(EXIT_SUCCESS);
    now_ms = next_ms - now_ms < most_ms ? next_ms : now_ms + most_ms;
}

size_t board_take_frame(unsigned *link, uint8_t *frame, size_t room)
{
    size_t size = 0;
    if (!digits[0] || next_ms > now_ms)
        return 0;
    while (size < room && sscanf(digits + 2 * size, "%2hhx", &frame[size]) == 1)
        size++;
    *link = next_link;
    advance();
    return size;
}

void board_send_frame(unsigned link, const uint8_t *frame, size_t size)
{
    (void)link, (void)frame, (void)size;
}

double board_read_sensor(unsigned channel)
{
    (void)channel;
    return NAN;
}

void board_show(unsigned channel, const djam_estimate *estimate)
{
    printf("%u %u %f %d\n", now_ms, channel, estimate->value, estimate->status == DJAM_MISSING);
}

size_t board_load(uint8_t *state, size_t room)
{
    (void)state, (void)room;
    return 0;
}

void board_store(const uint8_t *state, size_t size)
{
    (void)state, (void)size;
}
