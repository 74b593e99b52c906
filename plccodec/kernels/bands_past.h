/* What the bands coder's loop remembers of each band, and what it predicts from that: a cell's
   level, and its spread, which is how far from the level the cell will lie. */

#ifndef PLC_BANDS_PAST_H
#define PLC_BANDS_PAST_H

#include "kernel.h"
#include "vectors.h"

enum {
    GROUP = 16,  /* cells that can be passed over together, and that `wide` looks back on */
    CHUNK = 256, /* cells whose spreads share their weights */
    LANES = 8
};
/* Hints at a cell's spread. From earlier blocks: the last magnitude in its band, those beside that,
   and running means. From its own block: the 2 and the 16 cells below it, and how much those have
   risen over their own past. */
enum { ONE, SAME, BESIDE, AROUND, SLOW, SLOWER, NEAR, WIDE, RISEN, HINTS };
/* The last two z of each band, and running sums of the products of z at lags 0 to 2. */
enum { LAST, BEFORE_LAST, R01, R02, R11, R12, R22, R00, TONE_ROWS };
enum { PAST_ROWS = 4 + TONE_ROWS };

typedef struct {
    float *size, *slow, *slower; /* the innovation's magnitude: the last, and two running means */
    float *spare, *tone[TONE_ROWS];
    int64_t cells, blocks, alike; /* `alike` counts the last blocks that had `cells` cells */
    int64_t stride, cleared;      /* between rows, and how much of each is ready for use */
} Past;

/* A spread is a weighted sum of hints. The sums say how each weight should change. */
typedef struct {
    float weight[HINTS], seen[HINTS][LANES], foreseen[HINTS][LANES];
    int64_t groups;
} Weights;

#define TINY 0x1p-20f /* smaller values become 0, which keeps denormals out */
#define HUGE_CELL 0x1p40f

INLINE float flushed(float value) { return fabsf(value) < TINY ? 0 : value; }
INLINE float limited(float value, float low, float high) {
    value = value < high ? value : high;
    return value > low ? value : low;
}

/* Each row keeps a GROUP of zeros on both sides. */
INLINE Past open_past(float *rows, int64_t stride) {
    Past past = {.stride = stride, .size = rows + GROUP, .slow = rows + stride + GROUP,
                 .slower = rows + 2 * stride + GROUP, .spare = rows + 3 * stride + GROUP};
    for (int i = 0; i < TONE_ROWS; i++) past.tone[i] = rows + (4 + i) * stride + GROUP;
    return past;
}

INLINE void halve_bands(int64_t count, float *restrict row, float *restrict spare) {
    for (int64_t k = 0; k < count / 2; k++) spare[k] = (row[2 * k] + row[2 * k + 1]) * 0.5f;
    memcpy(row, spare, count / 2 * sizeof(float));
    memset(row + count / 2, 0, count / 2 * sizeof(float));
}

INLINE void double_bands(int64_t count, float *restrict row, float *restrict spare) {
    memcpy(spare, row, count * sizeof(float));
    for (int64_t k = 0; k < count; k++) row[2 * k] = row[2 * k + 1] = spare[k];
}

/* Fits the memory to a block of another size. Only magnitudes carry over. */
INLINE void resize_past(Past *past, int64_t cells) {
    if (cells == past->cells) return;
    int64_t fresh = cells + 2 * GROUP - past->cleared;
    for (int i = 0; i < PAST_ROWS && fresh > 0; i++)
        memset(past->size - GROUP + i * past->stride + past->cleared, 0, fresh * sizeof(float));
    if (fresh > 0) past->cleared += fresh;
    float *rows[] = {past->size, past->slow, past->slower};
    for (int i = 0; i < 3 && past->cells; i++) {
        for (int64_t n = past->cells; n > cells; n /= 2) halve_bands(n, rows[i], past->spare);
        for (int64_t n = past->cells; n < cells; n *= 2) double_bands(n, rows[i], past->spare);
    }
    for (int i = 0; i < TONE_ROWS && past->alike; i++)
        memset(past->tone[i], 0, past->cells * sizeof(float));
    past->cells = cells, past->alike = 0;
}

INLINE void remember_sizes(int64_t count, int64_t blocks, const float *restrict fresh,
                           float *restrict size, float *restrict slow, float *restrict slower) {
    float quick = 1 / (float)(blocks < 3 ? blocks + 1 : 3);
    float calm = 1 / (float)(blocks < 16 ? blocks + 1 : 16);
    for (int64_t k = 0; k < count; k++) {
        size[k] = fabsf(fresh[k]);
        slow[k] = flushed(slow[k] + (size[k] - slow[k]) * quick);
        slower[k] = flushed(slower[k] + (size[k] - slower[k]) * calm);
    }
}

INLINE void add_products(int64_t count, const float *a, const float *b, float *restrict sum) {
    for (int64_t k = 0; k < count; k++)
        sum[k] =
            flushed(sum[k] * 0.75f + ((a[k - 1] * b[k - 1] + a[k + 1] * b[k + 1]) + a[k] * b[k]));
}

/* A steady tone makes each cell the same mix of the two before it, in all the bands near the tone.
   These are the sums that the mix is fitted to. `z` has a zero on each side. */
INLINE void remember_tones(Past *past, int64_t first, int64_t end, const float *z) {
    float *const *row = past->tone;
    const float *last = row[LAST] + first, *before = row[BEFORE_LAST] + first;
    int64_t count = end - first;
    z += first;
    if (past->alike >= 2) {
        add_products(count, z, z, row[R00] + first);
        add_products(count, z, last, row[R01] + first);
        add_products(count, z, before, row[R02] + first);
        add_products(count, last, last, row[R11] + first);
        add_products(count, last, before, row[R12] + first);
        add_products(count, before, before, row[R22] + first);
    }
    memcpy(row[BEFORE_LAST] + first, last, count * sizeof(float));
    memcpy(row[LAST] + first, z, count * sizeof(float));
}

/* The least-squares mix of the last two cells, in the bands where it has explained much. */
INLINE void predict_levels(const Past *past, int64_t first, int64_t end, float *restrict level) {
    const float *r00 = past->tone[R00], *r01 = past->tone[R01], *r02 = past->tone[R02];
    const float *r11 = past->tone[R11], *r12 = past->tone[R12], *r22 = past->tone[R22];
    const float *last = past->tone[LAST], *before = past->tone[BEFORE_LAST];
    float bar = past->alike < 4 ? 0.875f : 0.5f;
    for (int64_t k = first; k < end; k++) {
        float unit = 1 / (r00[k] + r11[k] + r22[k] + 1), damping = unit + 0x1p-14f;
        float a = r11[k] * unit + damping, b = r12[k] * unit, c = r22[k] * unit + damping;
        float p = r01[k] * unit, q = r02[k] * unit, inverse = 1 / (a * c - b * b);
        float one = (p * c - q * b) * inverse, two = (q * a - p * b) * inverse;
        float guess = limited(one * last[k] + two * before[k], -HUGE_CELL, HUGE_CELL);
        level[k] = one * p + two * q > bar * r00[k] * unit ? flushed(guess) : 0;
    }
}

/* The hints that earlier blocks give for `count` cells, and the part of each spread that they make.
   `inverse` is 1 over each cell's step. RISEN has yet to be multiplied by WIDE. */
INLINE void hints_from_past(int count, const float *restrict size, const float *restrict slow,
                            const float *restrict slower, const float *restrict inverse,
                            const float *restrict w, float (*restrict hint)[CHUNK],
                            float *restrict base) {
    float fours[CHUNK + GROUP];
    for (int k = 0; k < count + GROUP; k++)
        fours[k] = (slow[k - 16] + slow[k - 15]) + (slow[k - 14] + slow[k - 13]);
    for (int k = 0; k < count; k++) {
        float behind = (fours[k] + fours[k + 4]) + (fours[k + 8] + fours[k + 12]);
        float here = (slow[k - 1] + slow[k + 1]) + (slow[k] + slow[k]);
        hint[ONE][k] = 1;
        hint[SAME][k] = size[k] * inverse[k];
        hint[BESIDE][k] = (size[k - 1] + size[k + 1]) * inverse[k];
        hint[AROUND][k] = fours[k + 16] * inverse[k];
        hint[SLOW][k] = slow[k] * inverse[k];
        hint[SLOWER][k] = slower[k] * inverse[k];
        hint[RISEN][k] = (here * inverse[k] + 1) / (behind * inverse[k] + 4);
        base[k] = w[ONE] + w[SAME] * hint[SAME][k] + w[BESIDE] * hint[BESIDE][k] +
                  w[AROUND] * hint[AROUND][k] + w[SLOW] * hint[SLOW][k] + w[SLOWER] * hint[SLOWER][k];
    }
}

INLINE float spread_of(const float *w, float base, float risen, float near, float wide) {
    return (base + w[NEAR] * near) + (w[WIDE] + w[RISEN] * risen) * wide;
}

/* The other hints of a group, from the steps of the cells below each one, and so their spreads. */
INLINE void hints_from_block(const int32_t *restrict away, const float *restrict w,
                             const float *restrict base, float *restrict near, float *restrict wide,
                             float *restrict risen, float *restrict spread) {
    AS_VECTORS for (int i = 0; i < GROUP; i++) {
        const int32_t *a = away + i;
        int32_t two = a[-1] + a[-2], sum = two + a[-3] + a[-4] + a[-5] + a[-6] + a[-7] + a[-8];
        sum += a[-9] + a[-10] + a[-11] + a[-12] + a[-13] + a[-14] + a[-15] + a[-16];
        near[i] = (float)two, wide[i] = (float)sum;
        spread[i] = spread_of(w, base[i], risen[i], near[i], wide[i]);
        risen[i] *= wide[i];
    }
}

/* Notes how a group's steps compared with their spreads. The rows of `hint` are CHUNK apart. */
INLINE void weigh_group(Weights *restrict weights, const float *restrict hint,
                        const int32_t *restrict away, const float *restrict spread) {
    float seen[GROUP], foreseen[GROUP];
    AS_VECTORS for (int i = 0; i < GROUP; i++) {
        float m = spread[i], trust = 1 / (m * (m + 1)), most = 6 * (m + 1);
        seen[i] = ((float)away[i] < most ? (float)away[i] : most) * trust, foreseen[i] = m * trust;
    }
    for (int h = 0; h < HINTS; h++, hint += CHUNK)
        AS_VECTORS for (int l = 0; l < LANES; l++) {
            weights->seen[h][l] += hint[l] * seen[l] + hint[l + LANES] * seen[l + LANES];
            weights->foreseen[h][l] += hint[l] * foreseen[l] + hint[l + LANES] * foreseen[l + LANES];
        }
    weights->groups++;
}

/* A weight grows if the cells were larger than foreseen where its hint was strong. */
INLINE void learn_weights(Weights *weights) {
    if (weights->groups < 8) return;
    for (int h = 0; h < HINTS; h++) {
        float seen = 0, foreseen = 0, w = weights->weight[h];
        for (int l = 0; l < LANES; l++)
            seen += weights->seen[h][l], foreseen += weights->foreseen[h][l];
        float ratio = (seen * w + 12) / (foreseen * w + 12);
        weights->weight[h] = limited(w * limited(ratio, 0.5f, 2), 0x1p-10f, 4);
    }
    memset(weights->seen, 0, sizeof weights->seen);
    memset(weights->foreseen, 0, sizeof weights->foreseen);
    weights->groups = 0;
}

#endif
