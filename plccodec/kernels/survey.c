/* The depth encoder's quick looks at a track's cells. They steer its choices, and no decoder needs them.

   `weights` has a row for each block, with 1 over the step of each zone; `edges` is as in
   depth_steps.h. */

#include "kernel.h"
#include "vectors.h"

enum { PLACES = 256 };

INLINE uint32_t magnitude_bits(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits & 0x7FFFFFFF;
}

INLINE int64_t zone_end(const int32_t *edges, int64_t zone, int64_t cells) {
    return (edges[zone] * cells + 32767) >> 16;
}

/* For each block of `cells` cells, about the sum of log2(1 + (cell * weight * scale[0])^2) / 2. */
INLINE int64_t costs(const float *restrict x, int64_t blocks, int64_t cells, const int32_t *edges,
                     int64_t zones, const float *weights, const float *scale, float *restrict out) {
    for (int64_t b = 0; b < blocks; b++, x += cells) {
        uint32_t sum = 0;
        for (int64_t z = 0, k = 0; z < zones; z++) {
            float weight = weights[b * zones + z] * scale[0];
            for (int64_t end = zone_end(edges, z, cells); k < end; k++) {
                float size = x[k] * weight;
                sum += (magnitude_bits(1 + size * size) - magnitude_bits(1)) >> 14;
            }
        }
        out[b] = (float)sum * 0x1p-10f;
    }
    return 0;
}
KERNEL(costs,
       (const float *x, int64_t blocks, int64_t cells, const int32_t *edges, int64_t zones,
        const float *weights, const float *scale, float *out),
       (x, blocks, cells, edges, zones, weights, scale, out))

/* Counts every `stride`-th weighted cell by the leading 10 bits of its magnitude, four bins to an
   octave, and finds the bits of the largest in each of PLACES equal parts of the band. */
INLINE int64_t tally(const float *restrict x, const int32_t *sizes, int64_t blocks, int64_t parts,
                     const int32_t *edges, int64_t zones, const float *weights, int64_t stride,
                     float *restrict weighted, int32_t *restrict counts, uint32_t *restrict largest) {
    for (int64_t b = 0, next = 0; b < blocks; b++) {
        int64_t cells = sizes[b] * parts;
        for (int64_t z = 0, k = 0; z < zones; z++)
            for (int64_t end = zone_end(edges, z, cells); k < end; k++)
                weighted[k] = x[k] * weights[b * zones + z];
        for (; next < cells; next += stride) counts[magnitude_bits(weighted[next]) >> 21]++;
        int64_t width = cells / PLACES < 16 ? 16 : cells / PLACES;
        for (int64_t first = 0; first < cells; first += width) {
            uint32_t most = 0;
            for (int64_t at = first; at < first + width; at += 16)
                AS_VECTORS for (int64_t k = at; k < at + 16; k++)
                    most = magnitude_bits(weighted[k]) > most ? magnitude_bits(weighted[k]) : most;
            /* A group is coded if any of its places is, so its middle one stands for it. */
            uint32_t *place = largest + (2 * first + width) * (PLACES / 2) / cells;
            *place = most > *place ? most : *place;
        }
        x += cells, next -= cells;
    }
    return 0;
}
KERNEL(tally,
       (const float *x, const int32_t *sizes, int64_t blocks, int64_t parts, const int32_t *edges,
        int64_t zones, const float *weights, int64_t stride, float *weighted, int32_t *counts,
        uint32_t *largest),
       (x, sizes, blocks, parts, edges, zones, weights, stride, weighted, counts, largest))
