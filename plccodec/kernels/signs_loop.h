/* The fast engine's loop, for one real or complex track, in units of the track's step.

       level[t] = sum of tap[m] * z[t - m], for m from M down to 1
       z[t]     = level[t] + innovation[t]

   The innovation is all that a file holds. In the deep part of a track it is a whole number; after
   that it is a sign times the block's size. The taps are solved from z itself, every `hop` samples.

   Every sum runs in a stated order, and vectors lie across separate sums, so their width is free.
   A complex track is two planes, real then imaginary. */

#ifndef PLC_SIGNS_LOOP_H
#define PLC_SIGNS_LOOP_H

#include "loops.h"

enum {
    WARM_UP = 512, /* the taps are solved every CHUNK samples up to here */
    CHUNK = 32,
    MAX_BLOCK = 64,
    SLACK = 64, /* zeros beyond the end of each array, for loops of fixed width */
    SIZES = 144 /* entries in the table of block sizes */
};
#define MAX_LEVEL 0x1p24f
#define TINY 0x1p-40f /* smaller values become 0, which keeps denormals out */

typedef struct {
    int64_t length, parts, window, hop, taper, deep, block, solved_at;
    int64_t spare; /* from `backward` to a second array like it */
    const float *rise;   /* `taper` values that climb to 1 */
    const float *weight; /* by age, newest first: the rise times a decay */
    float *z[2], *tap[2], *recent[2], *forward[2], *backward[2];
    double *old[2], *lag[2];
} Loop;

/* The rise, and then the weight of each age: 2 * taper + hop + window values. A `memory` of 0
   never forgets. */
INLINE void fill_tables(int64_t window, int64_t memory, int64_t taper, int64_t hop, float *tables) {
    double factor = memory ? 1 - 4 / (double)memory : 1, decay = 1;
    for (int64_t age = 0; age < taper + hop + window; age++) {
        double u = age < taper ? (double)(age + 1) / (double)taper : 1, rise = u * (2 - u);
        decay *= factor;
        if (age < taper) tables[age] = (float)rise;
        tables[taper + age] = (float)(rise * decay);
    }
}

/* Divides `room` among the arrays, and returns its size. With no `room` it only measures. */
INLINE int64_t open_loop(const int64_t *s, const float *tables, void *room, Loop *loop) {
    *loop = (Loop){.length = s[0], .parts = s[1], .window = s[2], .hop = s[3], .taper = s[4],
                   .deep = s[5], .block = s[6]};
    int64_t window = loop->window, row = (window + 15) / 16 * 16 + SLACK, used = 0;
    loop->spare = row;
    for (int part = 0; part < loop->parts; part++) {
        float *z = carve(room, &used, 4 * (row + loop->length + SLACK));
        float *backward = carve(room, &used, 4 * 2 * row), *tap = carve(room, &used, 4 * 2 * row);
        loop->forward[part] = carve(room, &used, 4 * row);
        loop->recent[part] = carve(room, &used, 4 * (row + loop->taper + loop->hop));
        loop->old[part] = carve(room, &used, 8 * row), loop->lag[part] = carve(room, &used, 8 * row);
        if (!room) continue;
        loop->z[part] = z + row, loop->tap[part] = tap + SLACK;
        loop->backward[part] = backward + SLACK / 2;
        loop->rise = tables, loop->weight = tables + loop->taper;
    }
    return used;
}

/* The sums over ages i in [from, to) of recent[i] * conj(recent[i + lag + k]): 2 * `width` real ones,
   or `width` real and imaginary parts. With an `energy`, the same sum for lag 0 goes there. */
INLINE void correlate(const Loop *loop, int parts, int width, int64_t from, int64_t to, int64_t lag,
                      float *restrict out, float *restrict energy) {
    const float *x = loop->recent[0], *y = loop->recent[parts - 1];
    float low[32], high[32], sum = 0;
    AS_VECTORS for (int k = 0; k < width; k++) low[k] = high[k] = 0;
    for (int64_t i = from; i < to; i++) {
        const float *u = x + i + lag, *v = y + i + lag;
        if (energy) sum += parts == 1 ? x[i] * x[i] : x[i] * x[i] + y[i] * y[i];
        AS_VECTORS for (int k = 0; k < width; k++) {
            low[k] += parts == 1 ? x[i] * u[k] : x[i] * u[k] + y[i] * v[k];
            high[k] += parts == 1 ? x[i] * u[k + width] : y[i] * u[k] - x[i] * v[k];
        }
    }
    for (int k = 0; k < width; k++) out[k] = low[k], out[k + width] = high[k];
    if (energy) *energy = sum;
}

INLINE float flushed(float value) { return fabsf(value) < TINY ? 0 : value; }

INLINE double aged(double old, double decay, double fresh) {
    double sum = old * decay + fresh;
    return fabs(sum) < 0x1p-100 ? 0 : sum;
}

/* Brings 2 * `width` / `parts` lags up to date, from `first`, and lag 0 with the first of them. */
INLINE void update_lags(Loop *loop, int parts, int width, int is_first, int64_t first, int64_t fresh,
                        double decay) {
    float young[64], ripe[64], young_energy, ripe_energy;
    int64_t taper = loop->taper;
    correlate(loop, parts, width, 0, taper, first, young, is_first ? &young_energy : NULL);
    correlate(loop, parts, width, taper, taper + fresh, first, ripe, is_first ? &ripe_energy : NULL);
    for (int part = 0; part < parts; part++) {
        double *restrict old = loop->old[part] + first, *restrict lag = loop->lag[part] + first;
        for (int k = 0; k < 2 * width / parts; k++) {
            old[k] = aged(old[k], decay, ripe[width * part + k]);
            lag[k] = old[k] + young[width * part + k];
        }
    }
    if (!is_first) return;
    loop->old[0][0] = aged(loop->old[0][0], decay, ripe_energy);
    loop->lag[0][0] = loop->old[0][0] + young_energy;
}

/* The autocorrelation of weighted z, into `lag`. Products older than the taper only decay, so they
   are kept in `old`. */
INLINE void autocorrelate(Loop *loop, int parts, int64_t now) {
    int64_t window = loop->window, taper = loop->taper, fresh = now - loop->solved_at;
    int64_t reach = taper + fresh + window, known = reach < now ? reach : now;
    for (int part = 0; part < parts; part++) {
        float *restrict recent = loop->recent[part];
        const float *newest = loop->z[part] + now - 1;
        for (int64_t i = 0; i < known; i++) recent[i] = flushed(loop->weight[i] * newest[-i]);
        /* The track's start fades in, as an abrupt edge would smear the spectrum. */
        for (int64_t i = now > taper ? now - taper : 0; i < known; i++)
            recent[i] *= loop->rise[now - 1 - i];
    }
    double decay = (double)loop->weight[taper + fresh] / loop->weight[taper];
    decay *= decay;
    if (window * parts <= 32) update_lags(loop, parts, 16, 1, 1, fresh, decay);
    else update_lags(loop, parts, 32, 1, 1, fresh, decay);
    for (int64_t group = 64 / parts, first = 1 + group; first <= window; first += group)
        update_lags(loop, parts, 32, 0, first, fresh, decay);
    loop->solved_at = now;
}

/* One lattice stage: (f, h) = (f - k g, g - conj(k) f), `width` entries at a time. */
INLINE void turn(int parts, int width, int64_t count, float kr, float ki, float *restrict fr,
                 float *restrict fi, const float *restrict gr, const float *restrict gi,
                 float *restrict hr, float *restrict hi) {
    for (int64_t first = 0; first < count; first += width)
        AS_VECTORS for (int64_t j = first; j < first + width; j++) {
            float a = fr[j], c = gr[j];
            if (parts == 1) {
                fr[j] = a - kr * c, hr[j] = c - kr * a;
            } else {
                float b = fi[j], d = gi[j];
                fr[j] = a - (kr * c - ki * d), fi[j] = b - (kr * d + ki * c);
                hr[j] = c - (kr * a + ki * b), hi[j] = d - (kr * b - ki * a);
            }
        }
}

/* The taps for the autocorrelation with `energy` at lag 0; returns the share of it that they leave.
   This is Schur's recursion, which needs no dot products. After m stages the first m entries of f
   are the taps of order m, and the rest are correlations that those taps leave; g is the same for
   the backward predictor, and moves on by one entry at each stage. */
INLINE float solve_with(Loop *loop, int parts, double energy) {
    int64_t window = loop->window, count = (window + 15) / 16 * 16, m = 0, other = loop->spare;
    double scale = 1 / energy;
    float *f[2] = {0}, *g[2] = {0}, error = 1;
    for (int part = 0; part < parts; part++) {
        f[part] = loop->forward[part], g[part] = loop->backward[part] - 1;
        for (int64_t j = 0; j < count; j++)
            f[part][j] = g[part][j + 1] = flushed((float)(loop->lag[part][j + 1] * scale));
        g[part][0] = part == 0;
    }
    /* The entries that the next stage divides are worked out ahead, so it need not wait for all. */
    float left = g[0][0], fr = f[0][0], fi = f[parts - 1][0];
    for (; m < window && left > TINY; m++, other = -other) {
        error = left;
        float kr = fr / error, ki = parts == 1 ? 0 : fi / error;
        if (!(kr * kr + ki * ki < 1)) break;
        float c = g[0][m + 1], d = g[parts - 1][m + 1];
        left -= parts == 1 ? kr * fr : kr * fr + ki * fi;
        fr = f[0][m + 1] - (parts == 1 ? kr * c : kr * c - ki * d);
        if (parts == 2) fi = f[1][m + 1] - (kr * d + ki * c);

        float *hr = g[0] + other, *hi = parts == 1 ? NULL : g[1] + other;
        hr[0] = kr;
        if (parts == 2) hi[0] = -ki;
        float *ti = parts == 1 ? NULL : hi + 1;
        if (count % 32) turn(parts, 16, count, kr, ki, f[0], f[1], g[0], g[1], hr + 1, ti);
        else turn(parts, 32, count, kr, ki, f[0], f[1], g[0], g[1], hr + 1, ti);
        f[0][m] = kr, g[0] = hr, g[1] = hi;
        if (parts == 2) f[1][m] = ki;
    }
    for (int part = 0; part < parts; part++) {
        float *restrict tap = loop->tap[part] + 1;
        for (int64_t j = 0; j < m; j++) tap[j] = flushed(f[part][j]);
        for (int64_t j = m; j < window; j++) tap[j] = 0;
    }
    return error;
}

/* How much the taps amplify white noise. */
INLINE float noise_gain(const Loop *loop, int parts) {
    float gain = 0;
    for (int part = 0; part < parts; part++)
        for (int64_t m = 1; m <= loop->window; m++) gain += loop->tap[part][m] * loop->tap[part][m];
    return gain;
}

/* One comparison a sample feeds back half of the error's power, so the loop runs away under taps
   with a noise gain much above 2. Those are tamed by supposing more white noise in z. */
INLINE void solve(Loop *loop, int parts, int64_t now) {
    autocorrelate(loop, parts, now);
    double energy = loop->lag[0][0];
    energy = energy + energy * 0x1p-18 + 0x1p-24;
    for (int attempt = 0; attempt < 8; attempt++) {
        float error = solve_with(loop, parts, energy);
        if (now < loop->deep || noise_gain(loop, parts) <= 2) break;
        energy += energy * error * (0.125 * (1 << attempt));
    }
}

/* Whether the taps are solved before this sample, which starts a CHUNK. */
INLINE int is_due(const Loop *loop, int64_t now) {
    return now && (now <= WARM_UP || now % loop->hop == 0);
}

/* What the samples before `now` add to the next `count` levels. Later z is still zero. */
INLINE void from_past(const Loop *loop, int parts, int64_t now, int count,
                      float sum[2][MAX_BLOCK]) {
    float re[MAX_BLOCK], im[MAX_BLOCK];
    for (int i = 0; i < count; i++) re[i] = im[i] = 0;
    for (int64_t m = loop->window; m > 0; m--) {
        const float *x = loop->z[0] + now - m, *y = loop->z[parts - 1] + now - m;
        float p = loop->tap[0][m], q = loop->tap[parts - 1][m];
        for (int i = 0; i < count; i++) {
            re[i] += parts == 1 ? p * x[i] : p * x[i] - q * y[i];
            if (parts == 2) im[i] += p * y[i] + q * x[i];
        }
    }
    for (int i = 0; i < count; i++) sum[parts - 1][i] = im[i], sum[0][i] = re[i];
}

INLINE float limited(float level) {
    level = level < MAX_LEVEL ? level : MAX_LEVEL;
    return level > -MAX_LEVEL ? level : -MAX_LEVEL;
}

/* Whether a level has to be limited or flushed. That is rare, so no sample waits for it. */
INLINE int is_extreme(float level) { return !(fabsf(level) >= TINY && fabsf(level) <= MAX_LEVEL); }

/* Adds what a chunk's sample `i` gives to the levels after it. */
INLINE void pass_on(const Loop *loop, int parts, int i, const float z[2], float sum[2][MAX_BLOCK]) {
    const float *p = loop->tap[0] - i, *q = loop->tap[parts - 1] - i;
    for (int j = 0; j < CHUNK; j++) {
        sum[0][j] += parts == 1 ? p[j] * z[0] : p[j] * z[0] - q[j] * z[1];
        if (parts == 2) sum[1][j] += p[j] * z[1] + q[j] * z[0];
    }
}

/* CHUNK samples, one after another. With `x`, the innovation is found by rounding; else it is given.
   Both start at sample `now`. */
INLINE void run_chunk(Loop *loop, int parts, int64_t now, const float *x, float *innovation) {
    float sum[2][MAX_BLOCK], z[2];
    from_past(loop, parts, now, CHUNK, sum);
    float next[2] = {sum[0][0], sum[parts - 1][0]}, p1 = loop->tap[0][1], q1 = loop->tap[parts - 1][1];
    int count = (int)(loop->length - now < CHUNK ? loop->length - now : CHUNK);
    for (int i = 0; i < count; i++) {
        for (int part = 0; part < parts; part++) {
            int at = i * parts + part;
            float level = next[part];
            if (RARELY(is_extreme(level))) level = flushed(limited(level));
            if (x) {
                float error = x[at] - level;
                innovation[at] = (float)(int32_t)(error + (error < 0 ? -0.5f : 0.5f));
            }
            loop->z[part][now + i] = z[part] = level + innovation[at];
        }
        /* The next level is finished apart from the others, which take longer to come back. */
        int after = (i + 1) % CHUNK;
        next[0] = sum[0][after] + (parts == 1 ? p1 * z[0] : p1 * z[0] - q1 * z[1]);
        if (parts == 2) next[1] = sum[1][after] + (p1 * z[1] + q1 * z[0]);
        pass_on(loop, parts, i, z, sum);
    }
}

#endif
