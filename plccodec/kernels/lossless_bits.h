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

/* At least 57 bits, from bit `at` on. */
INLINE uint64_t bits_at(const uint8_t *bytes, uint64_t at) {
    bytes += at >> 3;
    return (load_word(bytes) | (uint64_t)load_word(bytes + 4) << 32) >> (at & 7);
}

INLINE uint64_t bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, 8);
    return bits;
}

/* Four times the logarithm to base 2, drawn straight between the powers of 2, and rounded down.
   The value is 1 to 2^53. */
INLINE int quarters(int64_t value) { return (int)(bits_of((double)value) >> 50) - 4 * 1023; }

#endif
