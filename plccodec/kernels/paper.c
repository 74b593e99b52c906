/* The loop of "Feedback Acquisition and Reconstruction of Spectrum-Sparse Signals by Predictive
   Level Comparisons", for one channel. engines/paper/reference.py says the same with matrices.

   Phi is taken about the middle of the window. With k = (M - 1)/2 - d, its rows d and M - 1 - d are
   H (E + O) and H (E - O), where H = exp(-z (M - 1)/2), E = cosh(k z) and O = sinh(k z). Without
   damping E is real and O imaginary, which halves the work. Products with a part that is known to
   be 0 are left out, and that changes no result. */

#include "kernel.h"

enum { LANES = 16, BATCH = 3, ROOT_STEPS = 16 };
/* Where the signs come from. */
enum { ACQUIRE, FOLLOW, REPLAY, CORRECT, SENSE };
/* `shape`: N rounded up to whole LANES, M, 1 for a real signal or 2, whether any z is damped. */
enum { COMPONENTS, WINDOW, PARTS, DAMPED };
/* `constants`: these, then from TABLES on Re and Im of P, of H, and of E and O for each d < M/2.
   The tables are 0 beyond N. */
enum { STEP, PENALTY, DELTA_GROWTH, DELTA_CAP, SIGMA_GROWTH, SIGMA_CAP, TABLES = LANES };

/* gcc vectorises a loop over lanes only if it has not unrolled it first. */
#if defined(__GNUC__) && !defined(__clang__)
#define KEEP_LOOP _Pragma("GCC unroll 2")
#else
#define KEEP_LOOP
#endif

#define MAX_ARGUMENT 0x1p20f /* of the arctangent, so that its square is finite */
#define MAX_ROOT 0x1p30f     /* so that a diverging loop stays finite */

typedef struct {
    int64_t n, window, parts, damped;
    const float *constants, *predictor, *middle, *pairs;
    float *state, *work;     /* n real parts, then n imaginary ones */
    float *alpha, *root;     /* n each */
    float *delta, *sigma;
    float *model, *residual; /* a window of Phi S and of the gradient's weights, oldest first */
} Loop;

INLINE float at_most(float x, float limit) { return x < limit ? x : limit; }
INLINE float at_least(float x, float limit) { return x > limit ? x : limit; }

/* (2/pi) arctan(v): halve the angle three times, then take four terms of the series. */
INLINE float soft_sign(float v) {
    v = v / (1 + sqrtf(1 + v * v));
    v = v / (1 + sqrtf(1 + v * v));
    v = v / (1 + sqrtf(1 + v * v));
    float square = v * v;
    return v * (105 - square * (35 - square * (21 - square * 15))) * 0x1.8d5906p-5f; /* 16/105pi */
}

INLINE float fold(const float *lanes) {
    float eight[8], four[4];
    for (int k = 0; k < 8; k++) eight[k] = lanes[k] + lanes[k + 8];
    for (int k = 0; k < 4; k++) four[k] = eight[k] + eight[k + 4];
    return (four[0] + four[2]) + (four[1] + four[3]);
}

INLINE void multiply(int64_t n, float *restrict out, const float *restrict a,
                     const float *restrict b) {
    for (int64_t i = 0; i < n; i++) {
        out[i] = a[i] * b[i] - a[n + i] * b[n + i];
        out[n + i] = a[i] * b[n + i] + a[n + i] * b[i];
    }
}

/* Two rows of Phi S, from W = H S. For a middle row, `newer` is `older`. */
INLINE void sum_pair(int64_t n, int is_complex, int damped, const float *restrict w,
                     const float *restrict pair, float *newer, float *older) {
    const float *e_re = pair, *e_im = pair + n, *o_re = pair + 2 * n, *o_im = pair + 3 * n;
    float even_re[LANES] = {0}, even_im[LANES] = {0}, odd_re[LANES] = {0}, odd_im[LANES] = {0};
    for (int64_t block = 0; block < n; block += LANES)
        KEEP_LOOP for (int k = 0; k < LANES; k++) {
            int64_t i = block + k;
            float a = w[i], b = w[n + i];
            even_re[k] += damped ? a * e_re[i] - b * e_im[i] : a * e_re[i];
            odd_re[k] += damped ? a * o_re[i] - b * o_im[i] : -(b * o_im[i]);
            if (is_complex) {
                even_im[k] += damped ? a * e_im[i] + b * e_re[i] : b * e_re[i];
                odd_im[k] += damped ? a * o_im[i] + b * o_re[i] : a * o_im[i];
            }
        }
    float even = fold(even_re), odd = fold(odd_re);
    older[0] = even - odd;
    newer[0] = even + odd;
    if (is_complex) {
        even = fold(even_im), odd = fold(odd_im);
        older[1] = even - odd;
        newer[1] = even + odd;
    }
}

/* model = Phi S. */
INLINE void synthesise(const Loop *loop) {
    int64_t n = loop->n, parts = loop->parts;
    const float *w = loop->work;
    multiply(n, loop->work, loop->state, loop->middle);
    /* Backwards, since `analyse` has left the last tables in the cache. */
    for (int64_t d = (loop->window - 1) / 2; d >= 0; d--) {
        const float *pair = loop->pairs + 4 * n * d;
        float *older = loop->model + d * parts;
        float *newer = loop->model + (loop->window - 1 - d) * parts;
        if (parts == 2 && loop->damped) sum_pair(n, 1, 1, w, pair, newer, older);
        else if (parts == 2) sum_pair(n, 1, 0, w, pair, newer, older);
        else if (loop->damped) sum_pair(n, 0, 1, w, pair, newer, older);
        else sum_pair(n, 0, 0, w, pair, newer, older);
    }
}

/* Predict and hold: S becomes P S, and the newest row of Phi S is the level. */
INLINE void predict(const Loop *loop, float *level) {
    multiply(loop->n, loop->work, loop->state, loop->predictor);
    memcpy(loop->state, loop->work, 2 * (size_t)loop->n * sizeof(float));
    synthesise(loop);
    for (int64_t part = 0; part < loop->parts; part++)
        level[part] = loop->model[(loop->window - 1) * loop->parts + part];
}

/* f'(Phi S - L) (f(Phi S - L) - B), but for the factor 2 delta / pi. */
INLINE void weigh(int64_t count, float delta, const float *restrict model,
                  const float *restrict levels, const float *restrict signs,
                  float *restrict residual) {
    for (int64_t j = 0; j < count; j++) {
        float v = at_most(at_least(delta * (model[j] - levels[j]), -MAX_ARGUMENT), MAX_ARGUMENT);
        residual[j] = (soft_sign(v) - signs[j]) / (1 + v * v);
    }
}

/* G += conj(E) s + conj(O) t for `count` pairs of rows from d on, where s and t are the sum and the
   difference of a pair's residuals. */
INLINE void add_pairs(const Loop *loop, int64_t d, int count, int damped, float *restrict g,
                      const float *restrict pairs) {
    int64_t n = loop->n, parts = loop->parts;
    float s[BATCH][2] = {{0}}, t[BATCH][2] = {{0}};
    for (int k = 0; k < count; k++)
        for (int64_t part = 0; part < parts; part++) {
            int64_t row = d + k, mirror = loop->window - 1 - row;
            float newer = loop->residual[mirror * parts + part];
            float older = row < mirror ? loop->residual[row * parts + part] : 0;
            s[k][part] = newer + older;
            t[k][part] = newer - older;
        }
    for (int64_t i = 0; i < n; i++) {
        float re = g[i], im = g[n + i];
        for (int k = 0; k < count; k++) {
            const float *pair = pairs + 4 * n * (d + k) + i;
            float e_re = pair[0], e_im = pair[n], o_re = pair[2 * n], o_im = pair[3 * n];
            if (damped) {
                re += (e_re * s[k][0] + e_im * s[k][1]) + (o_re * t[k][0] + o_im * t[k][1]);
                im += (e_re * s[k][1] - e_im * s[k][0]) + (o_re * t[k][1] - o_im * t[k][0]);
            } else {
                re += e_re * s[k][0] + o_im * t[k][1];
                im += e_re * s[k][1] - o_im * t[k][0];
            }
        }
        g[i] = re;
        g[n + i] = im;
    }
}

/* work = Phi^H residual, but for the factor conj(H). */
INLINE void analyse(const Loop *loop) {
    int64_t d = 0, count = (loop->window + 1) / 2;
    memset(loop->work, 0, 2 * (size_t)loop->n * sizeof(float));
    if (loop->damped) {
        for (; d < count; d++) add_pairs(loop, d, 1, 1, loop->work, loop->pairs);
    } else {
        for (; d + BATCH <= count; d += BATCH) add_pairs(loop, d, BATCH, 0, loop->work, loop->pairs);
        for (; d < count; d++) add_pairs(loop, d, 1, 0, loop->work, loop->pairs);
    }
}

/* S becomes Y / (2 lambda1), and alpha its magnitude. The floor keeps the squares normal. */
INLINE void descend(int64_t n, float step, const float *restrict g, const float *restrict h,
                    float *restrict s, float *restrict alpha) {
    for (int64_t i = 0; i < n; i++) {
        s[i] -= step * (h[i] * g[i] + h[n + i] * g[n + i]);
        s[n + i] -= step * (h[i] * g[n + i] - h[n + i] * g[i]);
        alpha[i] = sqrtf((s[i] * s[i] + s[n + i] * s[n + i]) + 0x1p-80f);
    }
}

/* The cubic (9) is r = alpha - beta / (1 + sigma^2 r^2). Iterating that from 0 climbs to its
   smallest root, and once nothing moves, more steps would change nothing. */
INLINE void shrink(int64_t n, float beta, float sigma, const float *restrict alpha,
                   float *restrict root, float *restrict s) {
    for (int64_t i = 0; i < n; i++) root[i] = at_most(at_least(alpha[i] - beta, 0), MAX_ROOT);
    for (int step = 1, moved = 1; step < ROOT_STEPS && moved; step++) {
        moved = 0;
        for (int64_t i = 0; i < n; i++) {
            float scaled = sigma * root[i];
            float next = at_most(at_least(alpha[i] - beta / (1 + scaled * scaled), 0), MAX_ROOT);
            moved |= next != root[i];
            root[i] = next;
        }
    }
    for (int64_t i = 0; i < n; i++) {
        float gain = root[i] / alpha[i];
        s[i] *= gain;
        s[n + i] *= gain;
    }
}

/* Equations (6) to (9), given the newest `count` levels and signs. */
INLINE void update(const Loop *loop, int64_t count, const float *levels, const float *signs) {
    const float *constants = loop->constants;
    int64_t absent = loop->window * loop->parts - count;
    float delta = *loop->delta, sigma = *loop->sigma;

    weigh(count, delta, loop->model + absent, levels, signs, loop->residual + absent);
    analyse(loop);
    descend(loop->n, constants[STEP] * delta, loop->work, loop->middle, loop->state, loop->alpha);
    /* Twice alpha's floor is added, so that a fading component reaches 0 and not the denormals. */
    float beta = constants[PENALTY] / soft_sign(sigma) + 0x1p-39f;
    shrink(loop->n, beta, sigma, loop->alpha, loop->root, loop->state);

    *loop->delta = at_most(delta * constants[DELTA_GROWTH], constants[DELTA_CAP]);
    *loop->sigma = at_most(sigma * constants[SIGMA_GROWTH], constants[SIGMA_CAP]);
}

/* An estimate of a sign, given how far a guide to the signal lies above the level. `rule` holds
   c = 1 - 2p, which is below 1, and the reciprocal of the guide's spread. The posterior mean has c
   where this has 1/c, and would weaken the loop's drive wherever the guide is unsure. */
INLINE float estimate_sign(float received, float margin, const float *rule) {
    float x = at_most(at_least(margin * rule[1], -3), 3), c = rule[0];
    float prior = x * (27 + x * x) / (27 + 9 * x * x); /* tanh, within 0.024 */
    float doubt = (1 - prior * prior) / (1 - c * c * prior * prior);
    return prior + doubt * (received / c - prior);
}

/* A number in [0, 1) for value j of the window at sample m: SplitMix64 of a counter. */
INLINE float uniform(int64_t m, int64_t j) {
    uint64_t z = ((uint64_t)m * 4096 + (uint64_t)j + 1) * 0x9E3779B97F4A7C15u;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    z = (z ^ z >> 27) * 0x94D049BB133111EBu;
    return (float)(z >> 40) * 0x1p-24f;
}

/* Equations (11) to (13) at sample m, on the newest `count` values. E is 1 where `signs` and
   `received` differ, and `rule` holds epsilon and theta. */
INLINE void correct(const Loop *loop, int64_t m, int64_t count, const float *levels, float *signs,
                    const float *received, const float *rule) {
    int64_t parts = loop->parts, absent = loop->window * parts - count;
    float *gradient = loop->residual + absent;
    synthesise(loop);
    for (int64_t part = 0; part < parts; part++) {
        float energy = 0x1p-80f;
        for (int64_t j = part; j < count; j += parts) {
            float expected = loop->model[absent + j] >= levels[j] ? 1.0f : -1.0f;
            gradient[j] = rule[1] - 4 * received[j] * (signs[j] - expected);
            energy += gradient[j] * gradient[j];
        }
        float step = rule[0] / sqrtf(energy);
        for (int64_t j = part; j < count; j += parts) {
            float relaxed = (signs[j] != received[j] ? 1.0f : 0.0f) - step * gradient[j];
            signs[j] = relaxed > uniform(m, j) ? -received[j] : received[j];
        }
    }
}

/* Take samples `first` to `end` of a segment.

   `memory` holds Re S and Im S, then delta and sigma at the start of LANES floats, then scratch of
   4 n + 2 parts M floats, which starts as 0. `levels`, `signs`, `smoothed` and `given` have `parts`
   floats for each sample of the segment. `smoothed` gets what the last window to hold a sample
   makes of it. `given` is the signal to ACQUIRE, the guide to REPLAY, or the signs to CORRECT.

   To SENSE is to stop between a level and its sign: the level of `first` is known already, and the
   last sample gets only its level. The level of sample 0 is 0. */
INLINE int64_t run(int64_t mode, int64_t first, int64_t end, const int64_t *shape,
                   const float *constants, float *memory, float *levels, float *signs,
                   float *smoothed, const float *given, const float *rule) {
    int64_t n = shape[COMPONENTS], window = shape[WINDOW], parts = shape[PARTS];
    const float *tables = constants + TABLES;
    float *scratch = memory + 2 * n + LANES;
    Loop loop = {
        .n = n, .window = window, .parts = parts, .damped = shape[DAMPED], .constants = constants,
        .predictor = tables, .middle = tables + 2 * n, .pairs = tables + 4 * n,
        .state = memory, .delta = memory + 2 * n, .sigma = memory + 2 * n + 1,
        .work = scratch, .alpha = scratch + 2 * n, .root = scratch + 3 * n,
        .model = scratch + 4 * n, .residual = scratch + 4 * n + window * parts,
    };
    for (int64_t m = first; m < end; m++) {
        /* The window is shorter at the start of a segment. */
        int64_t count = (m < window ? m + 1 : window) * parts, oldest = (m + 1) * parts - count;
        if (mode != SENSE || m > first) predict(&loop, levels + m * parts);
        if (mode == SENSE && m == end - 1) break;
        memcpy(smoothed + oldest, loop.model + window * parts - count, (size_t)count * sizeof(float));
        for (int64_t j = m * parts; j < (m + 1) * parts; j++) {
            if (mode == ACQUIRE) signs[j] = given[j] >= levels[j] ? 1.0f : -1.0f;
            if (mode == REPLAY) signs[j] = estimate_sign(signs[j], given[j] - levels[j], rule);
        }
        update(&loop, count, levels + oldest, signs + oldest);
        if (mode == CORRECT)
            correct(&loop, m, count, levels + oldest, signs + oldest, given + oldest, rule);
    }
    return 0;
}
KERNEL(run,
       (int64_t mode, int64_t first, int64_t end, const int64_t *shape, const float *constants,
        float *memory, float *levels, float *signs, float *smoothed, const float *given,
        const float *rule),
       (mode, first, end, shape, constants, memory, levels, signs, smoothed, given, rule))
