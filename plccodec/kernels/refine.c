/* The fast engine's refinement, but for its transforms. The format does not fix these results.

   engines/fast/refinement.py explains the method. Complex arrays interleave their parts. */

#include "kernel.h"

/* x lies within half a step of a rounded z, so its mean, given the estimate, lies nearer still. */
#define ROUNDING_REACH 0.35f
/* The same for one comparison, in its sizes. A larger change is the echo of something loud elsewhere
   in the frame, such as an onset that follows. */
#define SIGN_REACH 2.0f

INLINE float within(float value, float low, float high) {
    value = value < high ? value : high;
    return value > low ? value : low;
}

/* A frame's power over its noise, under a [1, 2, 1] filter. `raw` has two more entries. */
INLINE void measure(const float *restrict cells, int64_t bins, float noise, float *restrict raw,
                    float *restrict out) {
    /* The window halves the power, and each of the two filters multiplies it by 4. */
    float scale = 1 / (8 * noise);
    for (int64_t k = 0; k < bins; k++)
        raw[k + 1] = (cells[2 * k] * cells[2 * k] + cells[2 * k + 1] * cells[2 * k + 1]) * scale;
    raw[0] = raw[1], raw[bins + 1] = raw[bins];
    for (int64_t k = 0; k < bins; k++) out[k] = raw[k] + 2 * raw[k + 1] + raw[k + 2];
}

/* Shrinks each cell by the share of the power around it that is noise. `room` has 4 * bins + 2. */
INLINE int64_t shrink(float *cells, int64_t frames, int64_t bins, const float *noise, float *room) {
    float *restrict ratio = room + 3 * bins;
    measure(cells, bins, noise[0], ratio, room);
    for (int64_t t = 0; t < frames; t++, cells += 2 * bins) {
        int64_t next = t + 1 < frames ? t + 1 : t;
        const float *before = room + (t ? t - 1 : 0) % 3 * bins, *now = room + t % 3 * bins;
        float *after = room + next % 3 * bins;
        if (next > t) measure(cells + 2 * bins, bins, noise[next], ratio, after);
        int32_t empty = 0;
        for (int64_t k = 0; k < bins; k++) {
            ratio[k] = before[k] + 2 * now[k] + after[k];
            empty += ratio[k] < 1;
        }
        /* Noise alone often exceeds its mean, so where many cells are empty the bar is higher. */
        float bar = 1 + within(2 * (float)empty / (float)bins, 0, 0.8f);
        for (int64_t k = 0; k < bins; k++) {
            float gain = 1 - bar / (ratio[k] > bar ? ratio[k] : bar);
            cells[2 * k] *= gain, cells[2 * k + 1] *= gain;
        }
    }
    return 0;
}
KERNEL(shrink, (float *cells, int64_t frames, int64_t bins, const float *noise, float *room),
       (cells, frames, bins, noise, room))

/* Adds up the overlapping `pieces` under `window`, 2 * `half` values each, and moves each value
   toward where its comparison says that x lay. The first `deep` values were rounded. */
INLINE int64_t heed(const float *restrict pieces, const float *restrict window, int64_t half,
                    const float *restrict z, const float *restrict innovation, int64_t deep,
                    int64_t count, float *restrict out) {
    for (int64_t first = 0; first < count; first += half) {
        const float *old = pieces + 2 * first + half, *new = old + half;
        int64_t size = count - first < half ? count - first : half, i = 0;
        for (; i < size && first + i < deep; i++) {
            float change = old[i] * window[half + i] + new[i] * window[i] - z[first + i];
            out[first + i] = z[first + i] + within(change, -ROUNDING_REACH, ROUNDING_REACH);
        }
        for (; i < size; i++) {
            float reach = SIGN_REACH * fabsf(innovation[first + i]);
            float estimate = within(old[i] * window[half + i] + new[i] * window[i],
                                    z[first + i] - reach, z[first + i] + reach);
            /* x lies beyond the level, so an estimate near it is pushed out; and an estimate far
               out has been shrunk too much. This is a least-squares fit over many signals. */
            float distance = 1 + (estimate - z[first + i]) / innovation[first + i];
            float pull = within(0.65f * fabsf(distance - 0.6f) - 0.19f, -0.07f, 1);
            out[first + i] = estimate + innovation[first + i] * pull;
        }
    }
    return 0;
}
KERNEL(heed,
       (const float *pieces, const float *window, int64_t half, const float *z,
        const float *innovation, int64_t deep, int64_t count, float *out),
       (pieces, window, half, z, innovation, deep, count, out))
