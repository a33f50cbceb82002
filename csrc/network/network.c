/* A discrete-event simulation. One heap holds the frames in flight and the boards' timers.
 *
 * Time jumps to the earliest event. All events of that moment are delivered, and each board that
 * they woke takes one turn of the loop in djam.h, which may add more. Faults are drawn as a frame
 * is sent, from one generator, so a seed fixes the whole run.
 */
#include "network.h"

#include <stdlib.h>
#include <string.h>

#define TIMER UINT32_MAX

struct djam_event {
    uint64_t at_ms;
    uint64_t order; /* Breaks ties, so that equal times keep their order. */
    uint32_t board;
    uint32_t slot; /* Of its frame, or TIMER. */
    uint16_t link, size;
};

/* SplitMix64, scaled to [0, 1). Its sums and products are meant to wrap. */
static double uniform(djam_network *network)
{
    uint64_t bits = network->random += 0x9E3779B97F4A7C15u;
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9u;
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EBu;
    return (double)((bits ^ bits >> 31) >> 11) * 0x1p-53;
}

static bool happens(djam_network *network, double chance)
{
    return chance > 0 && uniform(network) < chance;
}

/* The queue: a binary heap of events, and a pool of slots for their frames. */

static bool precedes(const djam_event *one, const djam_event *other)
{
    return one->at_ms != other->at_ms ? one->at_ms < other->at_ms : one->order < other->order;
}

static bool make_room(djam_network *network, size_t events_wanted)
{
    if (network->event_count + events_wanted <= network->capacity)
        return true;
    const size_t capacity = 2 * network->capacity + events_wanted;
    void *block;
    if (!(block = realloc(network->events, capacity * sizeof *network->events)))
        return false;
    network->events = block;
    if (!(block = realloc(network->frames, capacity * network->frame_bytes)))
        return false;
    network->frames = block;
    if (!(block = realloc(network->spare_slots, capacity * sizeof *network->spare_slots)))
        return false;
    network->spare_slots = block;
    while (network->capacity < capacity)
        network->spare_slots[network->spare_count++] = (uint32_t)network->capacity++;
    return true;
}

static void push(djam_network *network, djam_event event)
{
    djam_event *heap = network->events;
    size_t at = network->event_count++;
    event.order = network->next_order++;
    for (; at && precedes(&event, &heap[(at - 1) / 2]); at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = event;
}

static djam_event pop(djam_network *network)
{
    djam_event *heap = network->events;
    const size_t count = --network->event_count;
    const djam_event first = heap[0], last = heap[count];
    size_t at = 0;
    for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && precedes(&heap[child + 1], &heap[child]);
        if (!precedes(&heap[child], &last))
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return first;
}

/* The air. */

static void launch(djam_network *network, djam_wire *wire, const uint8_t *frame, size_t size)
{
    const djam_frame_faults *faults = &network->faults;
    const uint32_t slot = network->spare_slots[--network->spare_count];
    uint8_t *copy = memcpy(network->frames + slot * network->frame_bytes, frame, size);

    if (happens(network, faults->corrupt)) {
        const size_t at = (size_t)(uniform(network) * (double)size);
        if (happens(network, 0.25))
            size = at;
        else
            copy[at] ^= (uint8_t)(1 + uniform(network) * 255);
    }
    uint64_t at_ms = network->now_ms;
    if (faults->delay_ms > 0)
        at_ms += (uint64_t)(2 * faults->delay_ms * uniform(network) + 0.5);
    if (at_ms < wire->free_at_ms)
        at_ms = wire->free_at_ms;
    wire->free_at_ms = at_ms;
    if (happens(network, faults->reorder))
        at_ms += 1 + (uint64_t)(faults->reorder_ms * uniform(network));
    push(network, (djam_event){at_ms, 0, wire->board, slot, (uint16_t)wire->link, (uint16_t)size});
}

static void transmit(djam_network *network, djam_wire *wire, const uint8_t *frame, size_t size)
{
    const djam_frame_faults *faults = &network->faults;
    wire->in_burst = wire->in_burst ? !happens(network, faults->burst_end)
                                    : happens(network, faults->burst_start);
    if (wire->cut || wire->in_burst || happens(network, faults->loss))
        return;
    launch(network, wire, frame, size);
    if (happens(network, faults->duplicate))
        launch(network, wire, frame, size);
}

/* The boards. */

/* Cut to 32 bits, so that nodes meet the wrap that a real board's clock has. */
uint32_t djam_network_clock_ms(const djam_network *network, uint32_t index)
{
    const djam_board *board = &network->boards[index];
    return board->clock_offset_ms +
           (uint32_t)(uint64_t)((double)network->now_ms * board->clock_rate);
}

void djam_network_wake(djam_network *network, uint32_t index)
{
    djam_board *board = &network->boards[index];
    if (!board->listed)
        network->awake[network->awake_count++] = index;
    board->listed = true;
}

void djam_network_boot(djam_network *network, uint32_t index, uint32_t seed, bool keep_state)
{
    djam_board *board = &network->boards[index];
    const djam_config *config = board->config;
    uint8_t state[DJAM_STATE_BYTES(DJAM_MAX_DIMENSION)];
    const size_t size = keep_state ? djam_save(board->node, state) : 0;

    djam_init(board->node, DJAM_NODE_BYTES(config->dimension, config->link_count), config, seed,
              djam_network_clock_ms(network, index));
    djam_restore(board->node, state, size);
    board->powered = true;
    djam_network_wake(network, index);
}

/* One turn of the loop in djam.h. */
static bool take_turn(djam_network *network, uint32_t index)
{
    djam_board *board = &network->boards[index];
    const uint32_t clock_ms = djam_network_clock_ms(network, index);
    uint8_t frame[DJAM_FRAME_BYTES(DJAM_MAX_DIMENSION)];
    unsigned link;
    size_t size;

    do {
        if (!make_room(network, 2u * board->config->link_count + 1))
            return false;
        if (djam_wants_reading(board->node))
            djam_set_reading(board->node, board->reading);
        while ((size = djam_poll(board->node, clock_ms, &link, frame))) {
            board->frames_sent++;
            board->bytes_sent += size;
            transmit(network, &board->wires[link], frame, size);
        }
    } while (djam_wants_reading(board->node));

    if (djam_settled(board->node))
        for (unsigned channel = 0; channel < board->config->dimension; channel++)
            board->shown[channel] = djam_estimate_of(board->node, channel);

    /* A timer that turns out early costs one idle turn, which is cheaper than moving it. */
    const double wait_ms = djam_wait_ms(board->node, clock_ms) / board->clock_rate;
    const uint64_t wake_at_ms = network->now_ms + (wait_ms < 1 ? 1 : (uint64_t)wait_ms);
    if (board->wake_at_ms <= network->now_ms || wake_at_ms < board->wake_at_ms) {
        board->wake_at_ms = wake_at_ms;
        push(network, (djam_event){.at_ms = wake_at_ms, .board = index, .slot = TIMER});
    }
    return true;
}

static void deliver(djam_network *network, const djam_event *event)
{
    djam_board *board = &network->boards[event->board];
    if (event->slot == TIMER) {
        if (event->at_ms == board->wake_at_ms)
            djam_network_wake(network, event->board);
        return;
    }
    network->spare_slots[network->spare_count++] = event->slot;
    if (!board->powered)
        return;
    const uint8_t *frame = network->frames + event->slot * network->frame_bytes;
    network->receipts[djam_receive(board->node, event->link, frame, event->size,
                                   djam_network_clock_ms(network, event->board))]++;
    djam_network_wake(network, event->board);
}

djam_outcome djam_network_run(djam_network *network, uint64_t until_ms, uint64_t budget)
{
    for (uint64_t spent = 0; spent < budget;) {
        for (size_t turn = 0; turn < network->awake_count; turn++) {
            djam_board *board = &network->boards[network->awake[turn]];
            board->listed = false;
            if (board->powered && !take_turn(network, network->awake[turn]))
                return DJAM_OUT_OF_MEMORY;
        }
        network->awake_count = 0;
        if (!network->event_count || network->events[0].at_ms > until_ms) {
            network->now_ms = until_ms;
            return DJAM_RAN;
        }
        /* Like an agent, a board takes all that has arrived before it answers. */
        network->now_ms = network->events[0].at_ms;
        for (; network->event_count && network->events[0].at_ms == network->now_ms; spent++) {
            const djam_event event = pop(network);
            deliver(network, &event);
        }
    }
    return DJAM_PAUSED;
}

bool djam_network_open(djam_network *network)
{
    for (uint32_t index = 0; index < network->board_count; index++) {
        const size_t frame_bytes = DJAM_FRAME_BYTES(network->boards[index].config->dimension);
        if (frame_bytes > network->frame_bytes)
            network->frame_bytes = frame_bytes;
    }
    network->awake = calloc(network->board_count + 1, sizeof *network->awake);
    return network->awake != NULL;
}

void djam_network_close(djam_network *network)
{
    free(network->events);
    free(network->frames);
    free(network->spare_slots);
    free(network->awake);
}
