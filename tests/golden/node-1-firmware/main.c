/* A sensor node as firmware: no heap, no operating system, and only the public header. */
#include "board.h"
#include "djam.h"
#include "plan.h"

/* Choose it by the endurance of the storage. The node also starts well with none. */
#define STEPS_BETWEEN_SAVES 16

static double memory[DJAM_NODE_BYTES(PLAN_CHANNELS, PLAN_LINKS) / sizeof(double)];

static void restore(djam_node *node)
{
    uint8_t state[DJAM_STATE_BYTES(PLAN_CHANNELS)];
    djam_restore(node, state, board_load(state, sizeof state));
}

static void save(const djam_node *node)
{
    uint8_t state[DJAM_STATE_BYTES(PLAN_CHANNELS)];
    board_store(state, djam_save(node, state));
}

static void receive_frames(djam_node *node, uint32_t now_ms)
{
    uint8_t frame[DJAM_FRAME_BYTES(PLAN_CHANNELS)];
    unsigned link;
    for (size_t size; (size = board_take_frame(&link, frame, sizeof frame));)
        djam_receive(node, link, frame, size, now_ms);
}

static void take_reading(djam_node *node)
{
    double reading[PLAN_CHANNELS];
    for (unsigned channel = 0; channel < PLAN_CHANNELS; channel++)
        reading[channel] = board_read_sensor(channel);
    djam_set_reading(node, reading);
}

static void send_frames(djam_node *node, uint32_t now_ms)
{
    uint8_t frame[DJAM_FRAME_BYTES(PLAN_CHANNELS)];
    unsigned link;
    for (size_t size; (size = djam_poll(node, now_ms, &link, frame));)
        board_send_frame(link, frame, size);
}

static void show_estimates(const djam_node *node)
{
    for (unsigned channel = 0; channel < PLAN_CHANNELS; channel++) {
        const djam_estimate estimate = djam_estimate_of(node, channel);
        board_show(channel, &estimate);
    }
}

int main(void)
{
    board_init();
    djam_node *node = djam_init(memory, sizeof memory, &plan, board_seed(), board_now_ms());
    if (!node)
        return 1;
    restore(node);

    for (uint32_t saved_step = djam_step(node);;) {
        const uint32_t now_ms = board_now_ms();
        receive_frames(node, now_ms);
        if (djam_wants_reading(node))
            take_reading(node);
        send_frames(node, now_ms);
        if (djam_settled(node)) {
            show_estimates(node);
            if (djam_step(node) - saved_step >= STEPS_BETWEEN_SAVES) {
                saved_step = djam_step(node);
                save(node);
            }
        }
        board_sleep(djam_wait_ms(node, now_ms));
    }
}
