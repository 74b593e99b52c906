/* Tuning for listening: what runs for each cell or zone. engines/fast/bands/listening/ explains the model.
   None of it is fixed by the format. Rows have a value for each zone, and `edges` is as in
   bands_steps.h. */

#include "kernel.h"
#include "vectors.h"

enum { MOST_ZONES = 64, LANES = 8 };

INLINE int64_t zone_end(const int32_t *edges, int64_t zone, int64_t cells) {
    return (edges[zone] * cells + 32767) >> 16;
}

INLINE float sum_of_squares(const float *x, int64_t count) {
    float lanes[LANES] = {0}, sum = 0;
    int64_t k = 0;
    for (; k + LANES <= count; k += LANES)
        AS_VECTORS for (int l = 0; l < LANES; l++) lanes[l] += x[k + l] * x[k + l];
    for (int l = 0; k && l < LANES; l++) sum += lanes[l];
    for (; k < count; k++) sum += x[k] * x[k];
    return sum;
}

/* For each block, the mean square of each zone's cells. A zone of fewer than `fewest` borrows its
   neighbours'. */
INLINE int64_t powers(const float *x, const int32_t *sizes, int64_t blocks, const int32_t *edges,
                      int64_t zones, int64_t fewest, float *out) {
    for (int64_t b = 0; b < blocks; x += sizes[b++])
        for (int64_t z = 0, start = 0, end; z < zones; z++, start = end) {
            end = zone_end(edges, z, sizes[b]);
            int64_t count = end - start < fewest ? fewest : end - start;
            int64_t first = (start + end - count) / 2;
            first = first < 0 ? 0 : first + count > sizes[b] ? sizes[b] - count : first;
            *out++ = sum_of_squares(x + first, count) / (float)count;
        }
    return 0;
}
KERNEL(powers,
       (const float *x, const int32_t *sizes, int64_t blocks, const int32_t *edges, int64_t zones,
        int64_t fewest, float *out),
       (x, sizes, blocks, edges, zones, fewest, out))

/* Spreads each row over the zones, by the rows of `reach`, and then on in time: `lasting` is the
   share that outlives a row. */
INLINE int64_t spread(const float *restrict rows, int64_t count, int64_t zones,
                      const float *restrict reach, const float *restrict lasting, float *restrict out) {
    for (int64_t i = 0; i < count; i++, rows += zones, out += zones) {
        float sum[MOST_ZONES] = {0};
        for (int64_t from = 0; from < zones; from++)
            for (int64_t z = 0; z < zones; z++) sum[z] += rows[from] * reach[from * zones + z];
        for (int64_t z = 0; z < zones; z++)
            out[z] = i ? sum[z] + *lasting * (out[z - zones] - sum[z]) : sum[z];
    }
    return 0;
}
KERNEL(spread,
       (const float *rows, int64_t count, int64_t zones, const float *reach, const float *lasting,
        float *out),
       (rows, count, zones, reach, lasting, out))

/* About the share of a block's noise that falls `inside` samples within an edge of this overlap. */
INLINE float window_power(float inside, float overlap) {
    float t = 0.5f + inside / overlap;
    t = t < 0 ? 0 : t > 1 ? 1 : t;
    t = t * t * (3 - 2 * t);
    return t * t * (3 - 2 * t);
}

/* For each block, the mean of the rows under its window. A row stands for `hop` samples. */
INLINE int64_t means(const float *restrict rows, int64_t count, int64_t zones, int64_t hop,
                           const int32_t *sizes, int64_t blocks, float *restrict out) {
    for (int64_t b = 0, start = 0; b < blocks; start += sizes[b++], out += zones) {
        int64_t size = sizes[b], end = start + size;
        int64_t left = b && sizes[b - 1] < size ? sizes[b - 1] : size;
        int64_t right = b + 1 < blocks && sizes[b + 1] < size ? sizes[b + 1] : size;
        int64_t first = start < left / 2 ? 0 : (start - left / 2) / hop;
        float total = 0;
        memset(out, 0, zones * sizeof *out);
        for (int64_t i = first; i * hop < end + right / 2; i++) {
            int64_t from = i * hop > start - left / 2 ? i * hop : start - left / 2;
            int64_t to = (i + 1) * hop < end + right / 2 ? (i + 1) * hop : end + right / 2;
            float middle = (float)(from + to) / 2;
            float share = (float)(to - from) * window_power(middle - (float)start, (float)left) *
                          window_power((float)end - middle, (float)right);
            const float *row = rows + (i < count ? i : count - 1) * zones;
            for (int64_t z = 0; z < zones; z++) out[z] += share * row[z];
            total += share;
        }
        for (int64_t z = 0; z < zones; z++) out[z] *= 1 / total;
    }
    return 0;
}
KERNEL(means,
       (const float *rows, int64_t count, int64_t zones, int64_t hop, const int32_t *sizes,
        int64_t blocks, float *out),
       (rows, count, zones, hop, sizes, blocks, out))

/* The octaves of a grain, and about the bits of bands_steps.h's code. */
enum { OCTAVES, SHIFT_BITS, SHAPE_BITS, TURN_BITS, GRAIN_BITS };
enum { MOST_GRAINS = 96, MOVES = 2 * MOST_GRAINS + 1 }; /* `most` may not pass the first */

/* About 4 to this power. */
INLINE float power_of_four(float octaves) {
    float size = fabsf(octaves), rising = 1 + size * (1.386f + 1.6f * size);
    return octaves > 0 ? rising : 1 / rising;
}

/* A cell's bits plus the worth of its error, but for a constant, with exponent e. That is least at
   `ideal`. From `drowned` on the cell is not coded, and from `matched` on its fill is too loud. */
INLINE float cell_loss(float octaves, float e, float ideal, float drowned, float matched, float heed) {
    float coarser = ((e < drowned ? e : drowned) - ideal) * octaves;
    float excess = (e > matched ? e - matched : 0) * octaves;
    return 0.72f * power_of_four(coarser) - coarser + excess * excess * (heed + 0.125f * excess);
}

/* Chooses each block's exponents, from 0 to `most`, for the least loss plus bits of bands_steps.h:
   a shortest path over the zones, whose state is the move from the block before. */
INLINE int64_t choose(const float *ideal, const float *drowned, const float *matched,
                      const float *heed, const int32_t *sizes, int64_t blocks, const int32_t *edges,
                      int64_t zones, int64_t most, const float *prices, int32_t *out) {
    static const int32_t zeros[MOST_ZONES];
    const int32_t *last = zeros;
    for (int64_t b = 0; b < blocks; b++, last = out, out += zones) {
        int low = 0, high = 0;
        float cells[MOST_ZONES], path[MOVES], even[MOVES];
        uint8_t from[MOST_ZONES][MOVES];
        for (int64_t z = 0, start = 0, end; z < zones; z++, start = end) {
            end = zone_end(edges, z, sizes[b]), cells[z] = (float)(end - start);
            float aim = ideal[z] < matched[z] ? ideal[z] : matched[z];
            int move = (int)(aim < 0 ? 0 : aim < (float)most ? aim + 0.5f : (float)most) - last[z];
            if (end > start) low = move < low ? move : low, high = move > high ? move : high;
        }
        int moves = high - low + 1, best = 0, best_even = 0;
        for (int m = 0; m < moves; m++)
            path[m] = even[m] = prices[GRAIN_BITS] * fabsf((float)(low + m));
        for (int64_t z = 0; z < zones; z++) {
            float turned[MOVES];
            uint8_t source[MOVES];
            for (int m = 0; m < moves; m++) {
                int is_near = m && turned[m - 1] + prices[GRAIN_BITS] < path[m];
                turned[m] = is_near ? turned[m - 1] + prices[GRAIN_BITS] : path[m];
                source[m] = is_near ? source[m - 1] : (uint8_t)m;
            }
            for (int m = moves - 2; m >= 0; m--)
                if (turned[m + 1] + prices[GRAIN_BITS] < turned[m])
                    turned[m] = turned[m + 1] + prices[GRAIN_BITS], source[m] = source[m + 1];
            for (int m = 0; m < moves; m++) {
                int e = last[z] + low + m, turns = z && turned[m] + prices[TURN_BITS] < path[m];
                float kept = (float)(e < 0 ? 0 : e < most ? e : most);
                float loss = cells[z] * cell_loss(prices[OCTAVES], kept, ideal[z], drowned[z],
                                                  matched[z], heed[z]);
                from[z][m] = turns ? source[m] : (uint8_t)m;
                path[m] = (turns ? turned[m] + prices[TURN_BITS] : path[m]) + loss;
                even[m] += loss;
            }
        }
        for (int m = 0; m < moves; m++) {
            if (low + m) even[m] += prices[SHIFT_BITS];
            best = path[m] < path[best] ? m : best;
            best_even = even[m] < even[best_even] ? m : best_even;
        }
        int is_even = even[best_even] <= path[best] + prices[SHAPE_BITS];
        for (int64_t z = zones - 1; z >= 0; best = from[z--][best]) {
            int e = last[z] + low + (is_even ? best_even : best);
            out[z] = (int32_t)(e < 0 ? 0 : e < most ? e : most);
        }
        ideal += zones, drowned += zones, matched += zones, heed += zones;
    }
    return 0;
}
KERNEL(choose,
       (const float *ideal, const float *drowned, const float *matched, const float *heed,
        const int32_t *sizes, int64_t blocks, const int32_t *edges, int64_t zones, int64_t most,
        const float *prices, int32_t *out),
       (ideal, drowned, matched, heed, sizes, blocks, edges, zones, most, prices, out))

/* Even, with an rms of 1. */
INLINE float noise_at(uint32_t place) {
    place = (place ^ place >> 16) * 0x7FEB352Du;
    place = (place ^ place >> 15) * 0x846CA68Bu;
    return (float)(int32_t)(place ^ place >> 16) * (1.732f * 0x1p-31f);
}

INLINE void fill_zone(float *restrict x, int32_t count, uint32_t place, float level) {
    for (int32_t k = 0; k < count; k++) {
        float noise = level * noise_at(place + (uint32_t)k);
        x[k] = x[k] == 0 ? noise : x[k];
    }
}

/* The same, but the noise has a correlation of `likeness` with `guide`. */
INLINE void fill_alike(float *restrict x, const float *restrict guide, int32_t count, uint32_t place,
                       float level, float likeness) {
    float zeros = 0, sum = 0;
    for (int32_t k = 0; k < count; k++) {
        float is_zero = x[k] == 0;
        zeros += is_zero, sum += is_zero * guide[k] * guide[k];
    }
    float shared = sum > 0x1p-40f ? level * likeness * sqrtf(zeros / sum) : 0;
    float own = level * sqrtf(1 - likeness * likeness);
    for (int32_t k = 0; k < count; k++) {
        float noise = own * noise_at(place + (uint32_t)k) + shared * guide[k];
        x[k] = x[k] == 0 ? noise : x[k];
    }
}

/* Gives each cell that is 0 noise, whose rms is in `levels` for each block and zone. `guide` has
   another track's cells, and `likeness` a value for each zone; both may be missing. */
INLINE int64_t fill(float *x, const int32_t *sizes, int64_t blocks, const int32_t *edges,
                    int64_t zones, const float *levels, int64_t seed, const float *guide,
                    const float *likeness) {
    for (int64_t b = 0, at = 0; b < blocks; b++)
        for (int64_t z = 0, first = at, end; z < zones; z++, levels++, at = end) {
            end = first + zone_end(edges, z, sizes[b]);
            if (!(*levels > 0)) continue;
            uint32_t place = (uint32_t)(seed + at);
            if (guide && likeness[z] != 0)
                fill_alike(x + at, guide + at, (int32_t)(end - at), place, *levels, likeness[z]);
            else fill_zone(x + at, (int32_t)(end - at), place, *levels);
        }
    return 0;
}
KERNEL(fill,
       (float *x, const int32_t *sizes, int64_t blocks, const int32_t *edges, int64_t zones,
        const float *levels, int64_t seed, const float *guide, const float *likeness),
       (x, sizes, blocks, edges, zones, levels, seed, guide, likeness))
