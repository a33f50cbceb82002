/* Little-endian numbers at any alignment, and the checksum. Each call moves the cursor on. */
#ifndef DJAM_BYTES_H
#define DJAM_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define DJAM_CHECKSUM_BYTES 4

void djam_put_u32(uint8_t **cursor, uint32_t value);
void djam_put_f32(uint8_t **cursor, float value);
void djam_put_f64(uint8_t **cursor, double value);
uint32_t djam_take_u32(const uint8_t **cursor);
float djam_take_f32(const uint8_t **cursor);
double djam_take_f64(const uint8_t **cursor);

/* CRC-32 as in zlib: start from 0, or from the result for the bytes before. */
uint32_t djam_crc32(uint32_t crc, const uint8_t *bytes, size_t size);

/* Append the checksum of [start, end), and return the size with it. */
size_t djam_seal(uint8_t *start, uint8_t *end);
bool djam_is_sealed(const uint8_t *bytes, size_t size);

#endif
