/* Numbers go byte by byte, so neither the processor's byte order nor its alignment matters.
 *
 * Floats pass through memcpy, which is the one way that C allows to reach their bits. The checksum
 * is zlib's CRC-32, so that any language can check a frame.
 */
#include "bytes.h"

#include <string.h>

void djam_put_u32(uint8_t **cursor, uint32_t value)
{
    uint8_t *at = *cursor;
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
    at[2] = (uint8_t)(value >> 16);
    at[3] = (uint8_t)(value >> 24);
    *cursor = at + 4;
}

void djam_put_f32(uint8_t **cursor, float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    djam_put_u32(cursor, bits);
}

void djam_put_f64(uint8_t **cursor, double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    djam_put_u32(cursor, (uint32_t)bits);
    djam_put_u32(cursor, (uint32_t)(bits >> 32));
}

uint32_t djam_take_u32(const uint8_t **cursor)
{
    const uint8_t *at = *cursor;
    *cursor = at + 4;
    return at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
}

float djam_take_f32(const uint8_t **cursor)
{
    const uint32_t bits = djam_take_u32(cursor);
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

double djam_take_f64(const uint8_t **cursor)
{
    const uint64_t low = djam_take_u32(cursor);
    const uint64_t bits = low | (uint64_t)djam_take_u32(cursor) << 32;
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* The table is linear in its index, so two of 16 entries do the work of one of 256. */
uint32_t djam_crc32(uint32_t crc, const uint8_t *bytes, size_t size)
{
    static const uint32_t of_low_nibble[16] = {
        0x00000000, 0x77073096, 0xEE0E612C, 0x990951BA, 0x076DC419, 0x706AF48F,
        0xE963A535, 0x9E6495A3, 0x0EDB8832, 0x79DCB8A4, 0xE0D5E91E, 0x97D2D988,
        0x09B64C2B, 0x7EB17CBD, 0xE7B82D07, 0x90BF1D91,
    };
    static const uint32_t of_high_nibble[16] = {
        0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4,
        0x4DB26158, 0x5005713C, 0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C,
        0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C,
    };
    crc = ~crc;
    while (size--) {
        crc ^= *bytes++;
        crc = of_low_nibble[crc & 15] ^ of_high_nibble[crc >> 4 & 15] ^ crc >> 8;
    }
    return ~crc;
}

size_t djam_seal(uint8_t *start, uint8_t *end)
{
    djam_put_u32(&end, djam_crc32(0, start, (size_t)(end - start)));
    return (size_t)(end - start);
}

bool djam_is_sealed(const uint8_t *bytes, size_t size)
{
    if (size <= DJAM_CHECKSUM_BYTES)
        return false;
    const uint8_t *checksum = bytes + size - DJAM_CHECKSUM_BYTES;
    return djam_take_u32(&checksum) == djam_crc32(0, bytes, size - DJAM_CHECKSUM_BYTES);
}
