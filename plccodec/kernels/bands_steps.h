/* The step of each cell, over the track's own. It is a power of two for each block and each zone of
   neighbouring bands, so that the coding noise can follow a noise floor or the ear's threshold. */

#ifndef PLC_BANDS_STEPS_H
#define PLC_BANDS_STEPS_H

#include "bands_code.h"

enum { MOST_ZONES = 64, MOST_EXPONENT = 16 * 24 }; /* exponents are in sixteenths of an octave */
enum { UNCHANGED, SHIFTED, RESHAPED };

typedef struct {
    Model change, shift, shape;
    int32_t exponent[MOST_ZONES]; /* in grains */
    int64_t zones, grain;
    const int32_t *edges; /* the upper edge of each zone, in 65536ths of the band */
} Steps;

INLINE void start_steps(Steps *steps, int decoding) {
    static const int32_t change[SYMBOLS] = {64, 64, 64};
    static const int32_t size[SYMBOLS] = {256, 192, 96, 48, 24, 16, 8, 8, 4, 4, 4, 4, 4, 4, 4, 16};
    start_model(&steps->change, decoding, change);
    start_model(&steps->shift, decoding, size);
    start_model(&steps->shape, decoding, size);
}

INLINE int32_t kept_exponent(int32_t exponent) {
    return exponent < 0 ? 0 : exponent < MOST_EXPONENT ? exponent : MOST_EXPONENT;
}

/* Moves on to the next block's exponents, which the encoder gives as `wanted`. Returns whether any
   may have changed. */
INLINE int code_steps(Coder *coder, int decoding, Steps *steps, const int32_t *wanted) {
    int32_t *exponent = steps->exponent, moved = decoding ? 0 : wanted[0] - exponent[0];
    int change = moved ? SHIFTED : UNCHANGED;
    for (int z = 1; !decoding && z < steps->zones; z++)
        if (wanted[z] - exponent[z] != moved) change = RESHAPED;
    change = code_symbol(coder, decoding, &steps->change, change);
    if (change == UNCHANGED) return 0;
    moved = code_signed(coder, decoding, &steps->shift, moved);
    for (int z = 0; z < steps->zones; z++) {
        if (z && change != SHIFTED)
            moved += code_signed(coder, decoding, &steps->shape,
                                 decoding ? 0 : wanted[z] - exponent[z] - moved);
        int32_t next = kept_exponent(exponent[z] + moved);
        if (change != SHIFTED) moved = next - exponent[z];
        exponent[z] = next;
    }
    return 1;
}

/* A cell belongs to the zone that holds its middle. `powers` has 2^(i/16) for i up to MOST_EXPONENT. */
INLINE void lay_steps(const Steps *steps, const float *powers, int64_t cells, float *restrict step,
                      float *restrict inverse) {
    for (int64_t z = 0, k = 0; z < steps->zones; z++) {
        int64_t end = (steps->edges[z] * cells + 32767) >> 16;
        float value = powers[kept_exponent(steps->exponent[z] * (int32_t)steps->grain)];
        for (; k < end; k++) step[k] = value, inverse[k] = 1 / value;
    }
}

#endif
