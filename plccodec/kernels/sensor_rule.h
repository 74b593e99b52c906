/* How a sensor judges the size of its error, x - prediction, from its comparator's answers alone.

   The signs say little, because the predictor whitens them whatever the step. So each level is moved
   off the prediction by a known dither. The larger the error is against the dither, the more often
   the signal lies beyond such a level. Dither costs SNR, so it is small unless the rule is in doubt.

   The constants are from a search for the best SNR on recordings and synthetic signals, other than
   the excerpts that docs/sensor.md reports on. A device and its host must have the very same ones. */

#ifndef PLC_SENSOR_RULE_H
#define PLC_SENSOR_RULE_H

#include "kernel.h"

/* The magnitudes that the rule can follow. */
#define FAINTEST 0x1p-30f
#define LOUDEST 0x1p30f

/* The start. Until an answer has proved some signal, the spread shrinks by 1 + SEARCH each time. */
#define FIRST_SPREAD 0.15f
#define FIRST_DOUBT 1.2f
#define SEARCH 1.2f

/* The dither's reach, in spreads. */
#define LEAST_DITHER 0.11f
#define DITHER_PER_DOUBT 1.2f
#define MOST_DITHER 1.2f

/* Its side is random, unless the signs echo earlier ones this strongly: at lag 1, or at any lag. They
   do so when the step cannot keep up, and then a dither on the likely side shows that soonest. */
#define LOW_ECHO 0.33f
#define TONAL_ECHO 0.76f

/* White noise leaves no echo, so while the taps predict little, a few levels are put far out. */
#define PROBE_RATE 0.03f
#define PROBE_DITHER 3.0f
#define PROBE_GAIN 0.12f
#define DOUBT_PER_PROBE 0.6f

/* Running means: each answer's share in them, and how far chance alone takes the trend. */
#define TREND_RATE 0.018f
#define USUAL_TREND 0.25f
#define ECHO_RATE 0.097f
#define PEAK_DECAY 3e-4f

/* What raises the doubt at each answer, and how fast the evidence of the dither lowers it. */
#define DOUBT_DRIFT 4e-5f
#define WARM_UP_DRIFT 0.0064f
#define DOUBT_PER_TREND 4.0f
#define EVIDENCE 0.75f
#define MOST_DOUBT 8.0f

/* The share by which the spread grows at each answer, for each unit of noise gain above the safe one. */
#define GROWTH_PER_GAIN 0.0015f
#define SAFE_GAIN 1.4f

/* The step, in spreads: in a block, and for a single sample of the warm-up. */
#define BLOCK_WIDTH 0.7f
#define WIDTH_PER_GAIN 0.38f
#define WARM_UP_WIDTH 0.97f

enum { LAGS = 8 };

typedef struct {
    float spread;     /* the estimate of the error's deviation */
    float doubt;      /* about the variance of that estimate's logarithm */
    float peak;       /* a magnitude that the signal is proved to have reached, decayed since */
    float gain;       /* how much the taps amplify white noise */
    float trend;      /* the running mean of the surprise */
    float echo[LAGS]; /* the running autocorrelation of the signs, from lag 1 */
    float signs[2][LAGS], dither[2]; /* of each part: its last signs, and its dither in spreads */
    uint32_t seed;
} Rule;

INLINE float larger(float a, float b) { return a > b ? a : b; }
INLINE float smaller(float a, float b) { return a < b ? a : b; }
INLINE float excess(float value, float bar) { return larger(value - bar, 0); }

INLINE void start_rule(Rule *rule) {
    *rule = (Rule){.spread = FIRST_SPREAD, .doubt = FIRST_DOUBT, .peak = FAINTEST, .seed = 1};
}

/* How far from its prediction to put the next level of a part. */
INLINE float draw_dither(Rule *rule, int part) {
    rule->seed = rule->seed * 1664525u + 1013904223u;
    float side = (float)(rule->seed >> 31) * 2 - 1;
    for (int k = LAGS - 1; k >= 0; k--) {
        if (rule->echo[k] > (k ? TONAL_ECHO : LOW_ECHO)) side = rule->signs[part][k];
        if (rule->echo[k] < -TONAL_ECHO) side = -rule->signs[part][k];
    }
    float reach = smaller(LEAST_DITHER + DITHER_PER_DOUBT * rule->doubt, MOST_DITHER);
    if ((float)(rule->seed >> 15 & 0xFFFF) < PROBE_RATE * 0x10000 && rule->gain < PROBE_GAIN) reach = PROBE_DITHER;
    rule->dither[part] = side * reach;
    return rule->dither[part] * rule->spread;
}

/* About the chance that a Gaussian error exceeds so many deviations. */
INLINE float chance_beyond(float reach) {
    return 0.5f / (1 + reach * (0.8f + reach * (0.6f + 0.75f * reach)));
}

/* A signal above a positive level, or below a negative one, is at least as large as that level.
   So the peak never exceeds the signal's own, and whatever is held to it cannot run away. */
INLINE void prove_peak(Rule *rule, float level, float sign) {
    float peak = larger(rule->peak * (1 - PEAK_DECAY), sign * level);
    rule->peak = smaller(larger(peak, FAINTEST), LOUDEST);
}

INLINE float block_step(const Rule *rule) {
    return smaller(rule->spread * (BLOCK_WIDTH + WIDTH_PER_GAIN * rule->gain), rule->peak);
}

/* In the warm-up each sample has a step of its own. An answer that only sides against the dither
   says less, and gets a smaller one. */
INLINE float warm_up_step(const Rule *rule, int part, float sign) {
    float chance = chance_beyond(fabsf(rule->dither[part]));
    float share = sign * rule->dither[part] > 0 ? 1 : chance / (1 - chance);
    return smaller(rule->spread * WARM_UP_WIDTH * share, rule->peak);
}

/* A Kalman filter on the logarithm of the spread. Taps with a noise gain near 2 are about to lose
   their hold on steady tones, so they push the spread up: that makes z noisier, and the gain lower. */
INLINE void judge(Rule *rule, int part, float sign, int is_warming) {
    float reach = fabsf(rule->dither[part]), *signs = rule->signs[part];
    float surprise = (float)(sign * rule->dither[part] > 0) - chance_beyond(reach);
    rule->trend += TREND_RATE * (surprise - rule->trend);
    for (int k = 0; k < LAGS; k++) rule->echo[k] += ECHO_RATE * (sign * signs[k] - rule->echo[k]);
    for (int k = LAGS - 1; k > 0; k--) signs[k] = signs[k - 1];
    signs[0] = sign;

    /* 1.7 * reach is the slope of the chance against the logarithm, over the answer's variance. */
    float growth = 1.7f * reach * rule->doubt * surprise;
    growth += GROWTH_PER_GAIN * excess(rule->gain, SAFE_GAIN);
    if (rule->peak == FAINTEST) growth -= SEARCH;
    float spread = growth > 0 ? rule->spread * (1 + growth) : rule->spread / (1 - growth);
    rule->spread = smaller(larger(spread, FAINTEST), LOUDEST);

    float doubt = rule->doubt / (1 + EVIDENCE * rule->doubt * reach * reach);
    doubt += is_warming ? WARM_UP_DRIFT : DOUBT_DRIFT;
    doubt += DOUBT_PER_TREND * excess(fabsf(rule->trend), USUAL_TREND);
    if (reach == PROBE_DITHER && surprise > 0) doubt += DOUBT_PER_PROBE;
    rule->doubt = smaller(doubt, MOST_DOUBT);
}

#endif
