/* The decoder alone: it reads within the frame, and whatever it accepts encodes back the same. */
#include "input.h"
#include "node/bytes.h"
#include "node/frame.h"

#define TAG 0x61676174u

static void require_round_trip(const uint8_t *frame, size_t size, const uint8_t *parts,
                               const djam_config *config, const djam_header *header)
{
    uint8_t again[DJAM_FRAME_BYTES(DJAM_MAX_DIMENSION)], *end = again;
    djam_put_header(&end, header);
    for (unsigned channel = 0; channel < config->dimension; channel++) {
        double message;
        djam_report storage, *report = config->sensors ? &storage : NULL;
        djam_take_part(&parts, &message, report);
        REQUIRE(djam_in_range(message));
        djam_put_part(&end, message, report);
    }
    REQUIRE(djam_seal(again, end) == size && memcmp(again, frame, size) == 0);
    REQUIRE(header->tag == TAG && size <= DJAM_FRAME_BYTES(config->dimension));
}

/* A fuzzer is slow to guess a size, a tag and a checksum, so the input flips bits of a sound frame.
 */
static size_t write_blank(uint8_t *frame, const djam_config *config)
{
    uint8_t *end = frame;
    djam_put_header(&end, &(djam_header){.tag = TAG});
    for (unsigned channel = 0; channel < config->dimension; channel++)
        djam_put_part(&end, 0, config->sensors ? &(djam_report){0} : NULL);
    return djam_seal(frame, end);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t data_size)
{
    static const djam_sensor sensors[DJAM_MAX_DIMENSION];
    input in = {data, data_size};
    djam_config config = {.dimension = (uint8_t)(1 + draw_below(&in, DJAM_MAX_DIMENSION))};
    config.sensors = draw_below(&in, 2) ? sensors : NULL;
    const bool reseals = draw_below(&in, 4) != 1, resizes = draw_below(&in, 4) == 1;

    uint8_t blank[DJAM_FRAME_BYTES(DJAM_MAX_DIMENSION)];
    const size_t blank_size = write_blank(blank, &config), size = resizes ? in.left : blank_size;
    uint8_t *frame = malloc(size);
    draw_bytes(&in, frame, size);
    for (size_t at = 0; at < size && at < blank_size; at++)
        frame[at] ^= blank[at];
    if (reseals && size >= DJAM_CHECKSUM_BYTES)
        djam_seal(frame, frame + size - DJAM_CHECKSUM_BYTES);

    djam_header header;
    const uint8_t *parts = frame;
    if (djam_open_frame(&parts, size, &config, TAG, &header) == DJAM_ACCEPTED)
        require_round_trip(frame, size, parts, &config, &header);
    free(frame);
    return 0;
}
