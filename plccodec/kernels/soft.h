/* A demodulator's values, as the decoder holds them: their signs packed into bytes, most significant
   bit first, and beside those their sizes. A size is the top 16 bits of a positive float32, which
   keeps any scale to 1%. */

#ifndef PLC_SOFT_H
#define PLC_SOFT_H

#include "kernel.h"

/* The sizes of NaN and infinity, and of zero. Neither says anything of its bit, but a zero is a
   value that was measured. */
enum { UNKNOWN, ZERO };

INLINE float size_value(uint32_t size) {
    uint32_t bits = size > ZERO ? size << 16 : 0;
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

INLINE int bit_at(const uint8_t *data, int64_t bit) { return data[bit >> 3] >> (~bit & 7) & 1; }

#endif
