/* The bands encoder's quick looks at a track's cells. They steer its choices, and bind no decoder.

   A cell is weighed by 1 over its step. `exponents` has a row for each block, or is missing if all
   are 0; `weights` has the weight of each exponent; `edges` is as in bands_steps.h. */

#include "kernel.h"
#include "vectors.h"

enum { PLACES = 256, GROUP = 16 };

typedef struct {
    const int32_t *exponents, *edges, *laid;
    const float *weights;
    int64_t zones, cells;
} Weighing;

INLINE uint32_t magnitude_bits(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits & 0x7FFFFFFF;
}

/* Gives `out` the weight of each cell of a block, unless it has them from the block before. */
INLINE void lay_weights(Weighing *w, int64_t block, int64_t cells, float *restrict out) {
    const int32_t *row = w->exponents ? w->exponents + block * w->zones : NULL;
    if (cells == w->cells && (!row || !memcmp(row, w->laid, w->zones * sizeof *row))) return;
    w->cells = cells, w->laid = row;
    for (int64_t z = 0, k = 0; z < w->zones; z++) {
        float weight = w->weights[row ? row[z] : 0];
        for (int64_t end = (w->edges[z] * cells + 32767) >> 16; k < end; k++) out[k] = weight;
    }
}

/* For each block of `cells` cells, about the sum of log2(1 + (cell * weight)^2) / 2. */
INLINE int64_t costs(const float *restrict x, int64_t blocks, int64_t cells, const int32_t *exponents,
                     const int32_t *edges, int64_t zones, const float *weights, float *restrict work,
                     float *restrict out) {
    Weighing weighing = {exponents, edges, NULL, weights, zones, 0};
    for (int64_t b = 0; b < blocks; b++, x += cells) {
        lay_weights(&weighing, b, cells, work);
        uint32_t sum = 0;
        for (int64_t k = 0; k < cells; k++) {
            float size = x[k] * work[k];
            sum += (magnitude_bits(1 + size * size) - magnitude_bits(1)) >> 14;
        }
        out[b] = (float)sum * 0x1p-10f;
    }
    return 0;
}
KERNEL(costs,
       (const float *x, int64_t blocks, int64_t cells, const int32_t *exponents, const int32_t *edges,
        int64_t zones, const float *weights, float *work, float *out),
       (x, blocks, cells, exponents, edges, zones, weights, work, out))

/* Counts every `stride`-th weighed cell by the leading 10 bits of its magnitude, four bins to an
   octave, and finds the bits of the largest in each of PLACES equal parts of the band. */
INLINE int64_t tally(const float *restrict x, const int32_t *sizes, int64_t blocks, int64_t parts,
                     const int32_t *exponents, const int32_t *edges, int64_t zones,
                     const float *weights, float *restrict work, int64_t stride,
                     int32_t *restrict counts, uint32_t *restrict largest) {
    Weighing weighing = {exponents, edges, NULL, weights, zones, 0};
    uint32_t most[PLACES][GROUP] = {{0}};
    for (int64_t b = 0, next = 0; b < blocks; b++) {
        int64_t cells = sizes[b] * parts, pace = 65536 * PLACES / cells;
        lay_weights(&weighing, b, cells, work);
        for (; next < cells; next += stride) counts[magnitude_bits(x[next] * work[next]) >> 21]++;
        for (int64_t at = 0; at < cells; at += GROUP) {
            /* A group is coded if any of its places is, so its middle one stands for it. */
            uint32_t *place = most[(at + GROUP / 2) * pace >> 16];
            AS_VECTORS for (int i = 0; i < GROUP; i++) {
                uint32_t bits = magnitude_bits(x[at + i] * work[at + i]);
                place[i] = bits > place[i] ? bits : place[i];
            }
        }
        x += cells, next -= cells;
    }
    for (int p = 0; p < PLACES; p++)
        for (int i = 0; i < GROUP; i++)
            largest[p] = most[p][i] > largest[p] ? most[p][i] : largest[p];
    return 0;
}
KERNEL(tally,
       (const float *x, const int32_t *sizes, int64_t blocks, int64_t parts, const int32_t *exponents,
        const int32_t *edges, int64_t zones, const float *weights, float *work, int64_t stride,
        int32_t *counts, uint32_t *largest),
       (x, sizes, blocks, parts, exponents, edges, zones, weights, work, stride, counts, largest))
