/* Integers of 8 or 16 bits to floats with a full scale of 1, and back, each in one pass.

   An integer has `size` bytes in this machine's order. An unsigned one is offset by half its range,
   which is the same as flipping its top bit. */

#include "kernel.h"

INLINE void to_floats_as(const void *stored, int64_t count, int size, int flip, float *out) {
    for (int64_t i = 0; i < count; i++)
        out[i] = size == 1 ? (int8_t)(((const uint8_t *)stored)[i] ^ flip << 7) * 0x1p-7f
                           : (int16_t)(((const uint16_t *)stored)[i] ^ flip << 15) * 0x1p-15f;
}

INLINE int64_t to_floats(const void *stored, int64_t count, int64_t size, int64_t is_unsigned,
                         float *out) {
    if (size == 1) to_floats_as(stored, count, 1, is_unsigned != 0, out);
    else to_floats_as(stored, count, 2, is_unsigned != 0, out);
    return 0;
}
KERNEL(to_floats,
       (const void *stored, int64_t count, int64_t size, int64_t is_unsigned, float *out),
       (stored, count, size, is_unsigned, out))

/* Clipped, and rounded with ties to the even number. NaN gives 0. Floats near 1.5 * 2^23 lie 1 apart,
   so adding that rounds, and leaves the integer in the low bits. */
INLINE uint32_t whole_of(float steps, float top) {
    steps = steps == steps ? steps : 0;
    steps = steps > -top ? steps : -top;
    steps = (steps < top - 1 ? steps : top - 1) + 0x1.8p23f;
    uint32_t bits;
    memcpy(&bits, &steps, 4);
    return bits;
}

INLINE void from_floats_as(const float *values, int64_t count, int size, int flip, void *out) {
    const float top = size == 1 ? 0x1p7f : 0x1p15f;
    for (int64_t i = 0; i < count; i++) {
        uint32_t whole = whole_of(values[i] * top, top);
        if (size == 1) ((uint8_t *)out)[i] = (uint8_t)(whole ^ (uint32_t)flip << 7);
        else ((uint16_t *)out)[i] = (uint16_t)(whole ^ (uint32_t)flip << 15);
    }
}

INLINE int64_t from_floats(const float *values, int64_t count, int64_t size, int64_t is_unsigned,
                           void *out) {
    if (size == 1) from_floats_as(values, count, 1, is_unsigned != 0, out);
    else from_floats_as(values, count, 2, is_unsigned != 0, out);
    return 0;
}
KERNEL(from_floats,
       (const float *values, int64_t count, int64_t size, int64_t is_unsigned, void *out),
       (values, count, size, is_unsigned, out))
