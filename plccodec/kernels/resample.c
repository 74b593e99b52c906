/* Polyphase interpolation, and its transpose. Source sample i lies at coded position
   i * step / phases, with step < phases; `filters` has one row of TAPS for each phase. */

#include "kernel.h"

enum { TAPS = 48, LANES = 8 };

INLINE int64_t stretch(const float *restrict coded, float *restrict out, int64_t length,
                       const float *restrict filters, int64_t step, int64_t phases) {
    for (int64_t i = 0, phase = 0; i < length; i++) {
        const float *filter = filters + phase * TAPS;
        float product[TAPS], sum[LANES];
        for (int tap = 0; tap < TAPS; tap++) product[tap] = filter[tap] * coded[tap];
        for (int lane = 0; lane < LANES; lane++) {
            const float *p = product + lane;
            sum[lane] = p[0] + p[8] + p[16] + p[24] + p[32] + p[40];
        }
        out[i] = ((sum[0] + sum[4]) + (sum[2] + sum[6])) + ((sum[1] + sum[5]) + (sum[3] + sum[7]));
        phase += step;
        if (phase >= phases) phase -= phases, coded++;
    }
    return 0;
}
KERNEL(stretch,
       (const float *coded, float *out, int64_t length, const float *filters, int64_t step,
        int64_t phases),
       (coded, out, length, filters, step, phases))

/* Adds each source sample to the coded samples that `stretch` would take it from. */
INLINE int64_t gather(const float *restrict source, int64_t length, float *restrict coded,
                      const float *restrict filters, int64_t step, int64_t phases) {
    for (int64_t i = 0, phase = 0; i < length; coded++, phase -= phases) {
        float sum[TAPS] = {0};
        for (; phase < phases && i < length; phase += step, i++)
            for (int tap = 0; tap < TAPS; tap++) sum[tap] += filters[phase * TAPS + tap] * source[i];
        for (int tap = 0; tap < TAPS; tap++) coded[tap] += sum[tap];
    }
    return 0;
}
KERNEL(gather,
       (const float *source, int64_t length, float *coded, const float *filters, int64_t step,
        int64_t phases),
       (source, length, coded, filters, step, phases))
