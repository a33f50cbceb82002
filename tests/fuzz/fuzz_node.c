/* Every entry point of the node, in any order, against the promises of djam.h.
 *
 * The input sets up a few real nodes that are all neighbours, and is then a list of things that
 * happen to them. Frames are the nodes' own, tampered with and sealed again, so they get past the
 * checksum and the handshake, and this file needs no knowledge of their layout.
 */
#include <float.h>
#include <math.h>

#include "djam.h"
#include "djam_loss.h"
#include "input.h"
#include "node/bytes.h"

#define MAX_HOSTS   4
#define MAX_BYTES   (DJAM_FRAME_BYTES(DJAM_MAX_DIMENSION) + DJAM_STATE_BYTES(DJAM_MAX_DIMENSION))
#define MAX_ACTIONS 200

typedef struct packet {
    uint8_t bytes[MAX_BYTES];
    size_t size;
} packet;

/* Link i leads to host i % host_count, or to nobody if that is the host itself. With several edges
 * between two hosts, a few hosts give each other many neighbours. */
typedef struct host {
    djam_config config;
    double tolerance[DJAM_MAX_DIMENSION];
    djam_tags tags[DJAM_MAX_LINKS];
    djam_edge edges[DJAM_MAX_LINKS * DJAM_MAX_DIMENSION];
    djam_sensor sensors[DJAM_MAX_DIMENSION];
    djam_huber_row rows[DJAM_MAX_DIMENSION];
    djam_table_loss loss;
    djam_node *node;
    uint8_t *memory, *backup;
    size_t bytes;
    uint32_t now_ms;
    double reading[DJAM_MAX_DIMENSION];
    packet *sent; /* The latest on each link. */
    packet kept;
} host;

static host hosts[MAX_HOSTS];
static unsigned host_count;

static unsigned link_back(const host *self, unsigned link)
{
    return link - link % host_count + (unsigned)(self - hosts);
}

/* What the neighbour on `link` last sent to this host. */
static packet *incoming(const host *self, unsigned link)
{
    return &hosts[link % host_count].sent[link_back(self, link)];
}

static const djam_sensor ORDINARY_SENSOR = {
    .offset = 20,
    .gain = 1.1f,
    .gain_span = 5,
    .history_steps = 20,
    .noise_sd = 0.1f,
    .sd = 0.3f,
    .change_sd = 0.5f,
    .persistence = 0.9f,
    .threshold = 4,
    .valid_min = -1e14f,
    .valid_max = 1e14f,
};

static double draw_number(input *in)
{
    static const double awkward[] = {
        0,     -0.0,   1,       0.999999, 1e-15, 1.1e-15, 1e-40,   DBL_MIN,  1e7,       -1e7, 1e14,
        -1e14, 9.9e14, -9.9e14, 1e15,     -1e15, FLT_MAX, DBL_MAX, INFINITY, -INFINITY, NAN,
    };
    const unsigned choice = draw_below(in, 256);
    if (choice < 192)
        return 20 + (choice % 2 ? 0.01 : -0.3) * choice;
    if (choice < 255)
        return awkward[choice % COUNT(awkward)];
    double any;
    draw_bytes(in, &any, sizeof any);
    return any;
}

/* Write a byte, a float or a double over some part of `bytes`. */
static void tamper(input *in, void *bytes, size_t size, size_t alignment)
{
    const size_t at = draw_below(in, 256) * alignment % size;
    const double wide = draw_number(in);
    const float narrow = (float)wide;
    const uint8_t byte = (uint8_t)draw_below(in, 256);
    const void *patches[] = {&byte, &narrow, &wide};
    const size_t sizes[] = {sizeof byte, sizeof narrow, sizeof wide};
    const unsigned choice = draw_below(in, COUNT(sizes));
    memcpy((uint8_t *)bytes + at, patches[choice],
           sizes[choice] < size - at ? sizes[choice] : size - at);
}

static void forge(input *in, packet *sealed)
{
    if (sealed->size <= DJAM_CHECKSUM_BYTES)
        return;
    for (unsigned count = 1 + draw_below(in, 4); count--;)
        tamper(in, sealed->bytes, sealed->size, 1);
    if (draw_below(in, 16) == 1)
        sealed->size = DJAM_CHECKSUM_BYTES + draw_u32(in) % (MAX_BYTES - DJAM_CHECKSUM_BYTES);
    if (draw_below(in, 16) != 1)
        djam_seal(sealed->bytes, sealed->bytes + sealed->size - DJAM_CHECKSUM_BYTES);
}

static void configure(host *self, const djam_config *shared, bool has_loss, double reflection)
{
    const unsigned own = (unsigned)(self - hosts), dimension = shared->dimension;
    self->config = *shared;
    self->config.tolerance = self->tolerance;
    self->config.tags = self->tags;
    self->config.edges = self->edges;
    for (unsigned channel = 0; channel < dimension; channel++) {
        self->tolerance[channel] = 1e-3;
        self->sensors[channel] = ORDINARY_SENSOR;
        self->rows[channel] = (djam_huber_row){own, 1, 1, 0.01, 0};
        self->reading[channel] = 20;
    }
    for (unsigned link = 0; link < shared->link_count; link++) {
        self->tags[link] = (djam_tags){.in = link_back(self, link) << 8 | link,
                                       .out = link << 8 | link_back(self, link)};
        for (unsigned channel = 0; channel < dimension; channel++)
            self->edges[link * dimension + channel] = (djam_edge){5, reflection};
    }
    REQUIRE(djam_table_loss_init(&self->loss, DJAM_LOSS_HUBER, &self->rows[0].y, dimension,
                                 sizeof(djam_huber_row) / sizeof(double), 0));
    self->config.sensors = has_loss ? NULL : self->sensors;
    self->config.loss = has_loss ? &self->loss.base : NULL;
    self->bytes = DJAM_NODE_BYTES(dimension, shared->link_count);
    self->memory = malloc(self->bytes);
    self->backup = malloc(self->bytes);
    self->sent = calloc(shared->link_count, sizeof(packet));
    self->kept.size = 0;
}

static bool boot(host *self, uint32_t seed)
{
    self->node = djam_init(self->memory, self->bytes, &self->config, seed, self->now_ms);
    return self->node != NULL;
}

static void require_sound_estimates(const host *self)
{
    for (unsigned channel = 0; channel < self->config.dimension; channel++) {
        const djam_estimate estimate = djam_estimate_of(self->node, channel);
        const bool may_know_nothing =
            self->config.sensors && self->sensors[channel].history_steps == 0;
        if (may_know_nothing && isnan(estimate.value)) {
            REQUIRE(estimate.status == DJAM_MISSING || estimate.status == DJAM_SUSPECT);
            continue;
        }
        REQUIRE(isfinite(estimate.value));
        REQUIRE(estimate.status <= DJAM_UNCHECKED);
        if (!self->config.sensors)
            continue;
        const djam_sensor *sensor = &self->sensors[channel];
        REQUIRE(isfinite(estimate.sd) && estimate.sd >= 0);
        REQUIRE(estimate.value >= sensor->valid_min && estimate.value <= sensor->valid_max);
        if (djam_settled(self->node) && estimate.status == DJAM_OK)
            REQUIRE(estimate.reading >= sensor->valid_min && estimate.reading <= sensor->valid_max);
    }
}

static void poll(host *self)
{
    uint8_t *frame = malloc(DJAM_FRAME_BYTES(self->config.dimension));
    unsigned link, count = 0;
    for (size_t size; (size = djam_poll(self->node, self->now_ms, &link, frame));) {
        REQUIRE(++count <= self->config.link_count && link < self->config.link_count);
        REQUIRE(djam_link_of(self->node, link).state <= DJAM_LINK_UP);
        memcpy(self->sent[link].bytes, frame, size);
        self->sent[link].size = size;
    }
    free(frame);
    const uint32_t wait_ms = djam_wait_ms(self->node, self->now_ms);
    REQUIRE(wait_ms <= self->config.heartbeat_ms);
    REQUIRE(wait_ms > 0 || djam_wants_reading(self->node)); /* Or the host would spin. */
    require_sound_estimates(self);
}

static djam_receipt deliver(host *self, unsigned link, const packet *arrival)
{
    uint8_t *frame = exact_copy(arrival->bytes, arrival->size);
    memcpy(self->backup, self->memory, self->bytes);
    const djam_receipt receipt = djam_receive(self->node, link, frame, arrival->size, self->now_ms);
    free(frame);
    REQUIRE(receipt <= DJAM_MALFORMED);
    if (receipt > DJAM_GREETING)
        REQUIRE(memcmp(self->backup, self->memory, self->bytes) == 0);
    return receipt;
}

/* What a working network does. No node may write a frame that another has to refuse. */
static void run_round(void)
{
    for (unsigned own = 0; own < host_count; own++) {
        host *self = &hosts[own];
        for (unsigned link = 0; link < self->config.link_count; link++)
            if (link % host_count != own && incoming(self, link)->size)
                REQUIRE(deliver(self, link, incoming(self, link)) <= DJAM_STALE);
        if (djam_wants_reading(self->node))
            djam_set_reading(self->node, self->reading);
        poll(self);
    }
}

static void run_step(void)
{
    for (host *self = hosts; self < hosts + host_count; self++) {
        self->now_ms += self->config.step_ms;
        if (!self->config.step_ms)
            djam_begin_step(self->node, djam_step(self->node) + 1, self->now_ms);
        poll(self);
    }
    for (int round = 0; round < 4; round++)
        run_round();
}

static void reboot(input *in, host *self, bool forges_state)
{
    packet state = {0};
    uint8_t *saved = malloc(DJAM_STATE_BYTES(self->config.dimension));
    state.size = djam_save(self->node, saved);
    REQUIRE(state.size == (self->config.sensors ? DJAM_STATE_BYTES(self->config.dimension) : 0));
    memcpy(state.bytes, saved, state.size);
    free(saved);
    if (forges_state)
        forge(in, &state);

    REQUIRE(boot(self, draw_below(in, 256)));
    memcpy(self->backup, self->memory, self->bytes);
    saved = exact_copy(state.bytes, state.size);
    if (!djam_restore(self->node, saved, state.size)) {
        REQUIRE(forges_state || !self->config.sensors);
        REQUIRE(memcmp(self->backup, self->memory, self->bytes) == 0);
    }
    free(saved);
}

/* Any configuration is either refused or safe to run. */
static void reconfigure(input *in, host *self)
{
    static host before;
    before = *self;
    const size_t dimension = self->config.dimension;
    tamper(in, self->sensors, dimension * sizeof(djam_sensor), sizeof(float));
    if (draw_below(in, 2))
        tamper(in, self->edges, host_count * dimension * sizeof(djam_edge), sizeof(double));
    if (draw_below(in, 8) == 1)
        self->tolerance[0] = draw_number(in);
    if (draw_below(in, 8) == 1)
        self->config.step_ms = draw_u32(in);
    if (draw_below(in, 8) == 1)
        self->config.heartbeat_ms = draw_u32(in);
    if (!boot(self, draw_below(in, 256))) {
        *self = before;
        REQUIRE(boot(self, 0));
    }
}

enum action {
    ROUND,
    STEPS,
    POLL,
    TICK,
    LEAP,
    CHANGE_READING,
    SET_READING,
    BEGIN_STEP,
    DELIVER,
    KEEP,
    REPLAY,
    FORGE,
    RECONNECT,
    REBOOT,
    RECONFIGURE,
    ACTION_COUNT,
};

static void act(input *in)
{
    const enum action action = (enum action)draw_below(in, ACTION_COUNT);
    host *self = &hosts[draw_below(in, host_count)];
    const unsigned link = draw_below(in, self->config.link_count);
    host *sender = &hosts[link % host_count];
    packet forged;

    switch (action) {
    case ROUND:
        run_round();
        break;
    case STEPS:
        for (unsigned count = 1 + draw_below(in, 6); count--;)
            run_step();
        break;
    case POLL:
        poll(self);
        break;
    case TICK:
        self->now_ms += djam_wait_ms(self->node, self->now_ms);
        poll(self);
        break;
    case LEAP:
        self->now_ms += draw_u32(in);
        break;
    case CHANGE_READING:
        self->reading[draw_below(in, self->config.dimension)] = draw_number(in);
        break;
    case SET_READING:
        djam_set_reading(self->node, self->reading);
        break;
    case BEGIN_STEP:
        djam_begin_step(self->node, djam_step(self->node) + draw_u32(in), self->now_ms);
        break;
    case DELIVER:
        deliver(self, draw_below(in, 2) ? link : draw_below(in, 256), incoming(self, link));
        break;
    case KEEP:
        self->kept = *incoming(self, link);
        break;
    case REPLAY:
        deliver(self, link, &self->kept);
        break;
    case FORGE:
        djam_reconnected(sender->node); /* For a sequence number that is not yet stale. */
        poll(sender);
        forged = *incoming(self, link);
        forge(in, &forged);
        deliver(self, link, &forged);
        poll(self);
        break;
    case RECONNECT:
        djam_reconnected(self->node);
        break;
    case REBOOT:
        reboot(in, self, draw_below(in, 2));
        break;
    case RECONFIGURE:
    case ACTION_COUNT:
        reconfigure(in, self);
        break;
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    input in = {data, size};
    /* The largest node is slow, so it is rare. */
    const bool is_largest = draw_below(&in, 256) == 0x5a;
    host_count = MAX_HOSTS - draw_below(&in, MAX_HOSTS);
    djam_config shared = {.heartbeat_ms = 30000, .step_ms = draw_below(&in, 4) == 1 ? 0 : 60000};
    shared.dimension = (uint8_t)(is_largest ? DJAM_MAX_DIMENSION : 1 + draw_below(&in, 2));
    shared.link_count = (uint8_t)(host_count * (is_largest ? DJAM_MAX_LINKS / host_count
                                                           : 1 + (draw_below(&in, 4) == 1)));
    const bool has_loss = draw_below(&in, 8) == 1;
    const double reflection = draw_below(&in, 4) / 4.0;

    for (host *self = hosts; self < hosts + host_count; self++) {
        configure(self, &shared, has_loss, reflection);
        self->now_ms = UINT32_MAX - 100000; /* The clock soon wraps. */
        REQUIRE(boot(self, (uint32_t)(self - hosts)));
    }
    for (int count = is_largest ? MAX_ACTIONS / 50 : MAX_ACTIONS; in.left && count--;)
        act(&in);
    for (host *self = hosts; self < hosts + host_count; self++) {
        poll(self);
        free(self->memory);
        free(self->backup);
        free(self->sent);
    }
    return 0;
}
