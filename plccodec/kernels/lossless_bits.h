/* What the lossless kernels share: words in a fixed order of bytes, at any address. */

#ifndef PLC_LOSSLESS_BITS_H
#define PLC_LOSSLESS_BITS_H

#include "loops.h"

INLINE int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }
INLINE int64_t most(int64_t a, int64_t b) { return a > b ? a : b; }

/* Least significant byte first. Compilers make one load or store of each of these. */
INLINE uint32_t load_word(const uint8_t *at) {
    return at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
}

INLINE void store_word(uint8_t *at, uint64_t word) {
    at[0] = (uint8_t)word, at[1] = (uint8_t)(word >> 8);
    at[2] = (uint8_t)(word >> 16), at[3] = (uint8_t)(word >> 24);
}

/* The `count` bits from bit `at` on, 56 at most. `bytes` has `size` of them and 8 to spare. */
INLINE uint64_t bits_at(const uint8_t *bytes, int64_t size, int64_t at, int64_t count) {
    bytes += least(at >> 3, size);
    uint64_t rest = (load_word(bytes) | (uint64_t)load_word(bytes + 4) << 32) >> (at & 7);
    return rest & (((uint64_t)1 << count) - 1);
}

/* Four times the logarithm to base 2, drawn straight between the powers of 2, and rounded down.
   The value is 1 to 2^53. */
INLINE int quarters(int64_t value) {
    double exact = (double)value;
    uint64_t bits;
    memcpy(&bits, &exact, 8);
    return (int)(bits >> 50) - 4 * 1023;
}

#endif
