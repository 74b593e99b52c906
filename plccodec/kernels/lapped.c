/* Splits a signal into bands, and joins them again: an orthogonal lapped transform whose blocks may
   each have any size that is a power of two. A block of n samples gives n cells, one in each band,
   or 2n for a complex signal. engines/fast/bands/lapped.py makes the tables.

   The arithmetic is that of a plain radix-2 FFT, whichever way the loops below are arranged. */

#include "transpose.h"

enum {
    SMALL = 256, /* blocks up to this size are transformed LANES at a time */
    BATCH = 4096, /* samples that are analysed together, which stay in the cache */
    LARGEST = 16384
};

/* In each table, the entries for size n start at n. */
typedef struct {
    const float *rise;         /* n values of a window's slope */
    const float *twist;        /* n/2 real parts, then n/2 imaginary */
    const float *cosine, *sine; /* of -pi k/n, for k < n */
    float *work;               /* 2 * LARGEST values */
} Tables;

INLINE Tables open_tables(const float *rise, const float *tables, float *work) {
    work += -(uintptr_t)work % 64 / sizeof(float);
    return (Tables){rise, tables, tables + 2 * LARGEST, tables + 3 * LARGEST, work};
}

INLINE void butterflies(int64_t count, float c, float s, const float *restrict ar,
                        const float *restrict ai, float *restrict pr, float *restrict pi,
                        float *restrict mr, float *restrict mi) {
    for (int64_t first = 0; first < count; first += LANES)
        AS_VECTORS for (int64_t r = first; r < first + LANES; r++) {
            float u = ar[r + count] * c - ai[r + count] * s;
            float v = ar[r + count] * s + ai[r + count] * c;
            pr[r] = ar[r] + u, pi[r] = ai[r] + v, mr[r] = ar[r] - u, mi[r] = ai[r] - v;
        }
}

/* LANES interleaved transforms of total/LANES points. `from` has `total` real parts, then as many
   imaginary. Returns `from` or `to`, whichever holds the result. */
INLINE float *fft_lanes(const Tables *t, int64_t total, float *from, float *to) {
    for (int64_t n = 1, count = total / 2; count >= LANES; n *= 2, count /= 2) {
        for (int64_t k = 0; k < n; k++) {
            float *in = from + 2 * k * count, *plus = to + k * count, *minus = plus + total / 2;
            butterflies(count, t->cosine[n + k], t->sine[n + k], in, in + total, plus, plus + total,
                        minus, minus + total);
        }
        float *done = to;
        to = from, from = done;
    }
    return from;
}

/* One of the last three stages, where vectors lie along k: `rows` transforms of n points become
   half as many of 2n. */
INLINE void join_rows(int64_t n, int rows, const float *restrict c, const float *restrict s,
                      const float *restrict re, const float *restrict im, float *restrict pr,
                      float *restrict pi, float *restrict mr, float *restrict mi) {
    for (int row = 0; row < rows / 2; row++)
        for (int64_t first = 0; first < n; first += LANES)
            AS_VECTORS for (int64_t k = first; k < first + LANES; k++) {
                int64_t a = row * n + k, b = a + rows / 2 * n, at = 2 * row * n + k;
                float u = re[b] * c[k] - im[b] * s[k], v = re[b] * s[k] + im[b] * c[k];
                pr[at] = re[a] + u, pi[at] = im[a] + v, mr[at] = re[a] - u, mi[at] = im[a] - v;
            }
}

/* Between LANES rows of n values, and n rows of LANES. */
INLINE void lanes_to_rows(int64_t n, const float *lanes, float *const *rows) {
    const float *in[LANES];
    for (int l = 0; l < LANES; l++) in[l] = lanes + l * LANES;
    for (int64_t first = 0; first < n; first += LANES) transpose(in, first * LANES, rows, first);
}

INLINE void rows_to_lanes(int64_t n, const float *const *rows, float *lanes) {
    float *out[LANES];
    for (int l = 0; l < LANES; l++) out[l] = lanes + l * LANES;
    for (int64_t first = 0; first < n; first += LANES) transpose(rows, first, out, first * LANES);
}

INLINE void twist_in(int64_t half, const float *restrict c, const float *restrict x,
                     float *restrict re, float *restrict im, float *restrict odd) {
    for (int64_t i = 0; i < half; i++) re[i] = x[2 * i], odd[i] = x[2 * i + 1];
    for (int64_t i = 0; i < half; i++) {
        float a = re[i], b = odd[half - 1 - i];
        re[i] = a * c[i] - b * c[half + i], im[i] = a * c[half + i] + b * c[i];
    }
}

INLINE void twist_out(int64_t half, const float *restrict c, const float *restrict re,
                      const float *restrict im, float *restrict x, float *restrict odd) {
    for (int64_t i = 0; i < half; i++) odd[half - 1 - i] = -(re[i] * c[half + i] + im[i] * c[i]);
    for (int64_t i = 0; i < half; i++)
        x[2 * i] = re[i] * c[i] - im[i] * c[half + i], x[2 * i + 1] = odd[i];
}

/* The cosine transform of type IV, which is its own inverse, in place. */
INLINE void dct_large(const Tables *t, int64_t size, float *x) {
    int64_t half = size / 2;
    float *first = t->work, *second = t->work + size;
    twist_in(half, t->twist + size, x, first, first + half, second);
    float *from = fft_lanes(t, half, first, second), *to = from == first ? second : first;
    for (int64_t part = 0; part < size; part += half) {
        float *each[LANES];
        for (int l = 0; l < LANES; l++) each[l] = to + part + l * (half / LANES);
        lanes_to_rows(half / LANES, from + part, each);
    }
    for (int rows = LANES; rows > 1; rows /= 2) {
        int64_t n = half / rows;
        float *done = to;
        to = from, from = done;
        join_rows(n, rows, t->cosine + n, t->sine + n, from, from + half, to, to + half, to + n,
                  to + half + n);
    }
    twist_out(half, t->twist + size, to, to + half, x, from);
}

/* The same for `count` blocks, at most LANES. */
INLINE void dct_small(const Tables *t, int64_t size, float *const *blocks, int count) {
    int64_t half = size / 2, total = half * LANES;
    const float *c = t->twist + size;
    float x[SMALL][LANES], *restrict in = t->work, *rows[LANES];
    for (int l = 0; l < LANES; l++) rows[l] = blocks[l < count ? l : 0];
    rows_to_lanes(size, (const float *const *)rows, (float *)x);
    for (int64_t i = 0; i < half; i++)
        AS_VECTORS for (int l = 0; l < LANES; l++) {
            float a = x[2 * i][l], b = x[size - 1 - 2 * i][l];
            in[i * LANES + l] = a * c[i] - b * c[half + i];
            in[total + i * LANES + l] = a * c[half + i] + b * c[i];
        }
    const float *out = fft_lanes(t, total, in, in + 2 * total);
    for (int64_t i = 0; i < half; i++)
        AS_VECTORS for (int l = 0; l < LANES; l++) {
            float a = out[i * LANES + l], b = out[total + i * LANES + l];
            x[2 * i][l] = a * c[i] - b * c[half + i];
            x[size - 1 - 2 * i][l] = -(a * c[half + i] + b * c[i]);
        }
    lanes_to_rows(size, (const float *)x, rows);
}

INLINE void dct_blocks(const Tables *t, const int32_t *sizes, int64_t blocks, float *x) {
    float *waiting[SMALL / 16 + 1][LANES];
    int count[SMALL / 16 + 1] = {0};
    for (int64_t b = 0; b < blocks; x += sizes[b++]) {
        int kind = sizes[b] / 16;
        if (sizes[b] > SMALL) dct_large(t, sizes[b], x);
        else waiting[kind][count[kind]++] = x;
        for (int k = 1; k <= SMALL / 16; k *= 2)
            if (count[k] == LANES || (count[k] && b == blocks - 1))
                dct_small(t, 16 * k, waiting[k], count[k]), count[k] = 0;
    }
}

/* Turns each pair of samples that face each other across an edge; a `sign` of -1 turns them back. */
INLINE void fold(int64_t reach, const float *restrict rise, float sign, float *restrict before,
                 float *restrict after) {
    for (int64_t i = 0; i < reach; i++) {
        float a = before[reach - 1 - i], b = after[i];
        float high = rise[reach + i], low = sign * rise[reach - 1 - i];
        before[reach - 1 - i] = high * a - low * b, after[i] = high * b + low * a;
    }
}

INLINE int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

/* Blocks overlap by the smaller one's size. Those outside have the sizes `before` and `after`. */
INLINE void fold_blocks(const Tables *t, const int32_t *sizes, int64_t blocks, int64_t before,
                        int64_t after, float sign, float *x) {
    for (int64_t b = 0; b <= blocks; b++) {
        int64_t left = b ? sizes[b - 1] : before, right = b < blocks ? sizes[b] : after;
        int64_t overlap = least(left, right);
        fold(overlap / 2, t->rise + overlap, sign, x - overlap / 2, x);
        x += b < blocks ? right : 0;
    }
}

/* I gives cosines and Q, with every other sample negated, sines in reverse order. Their difference
   and sum are the bands below and above the centre. This is its own inverse. */
INLINE void mix(int64_t size, const float *restrict a, const float *restrict b, float *restrict c,
                float *restrict d) {
    for (int64_t k = 0; k < size; k++) {
        d[k] = (a[k] + b[size - 1 - k]) * 0x1.6a09e6p-1f;
        c[size - 1 - k] = (a[k] - b[size - 1 - k]) * 0x1.6a09e6p-1f;
    }
}

INLINE int64_t total_of(const int32_t *sizes, int64_t blocks) {
    int64_t total = 0;
    for (int64_t b = 0; b < blocks; b++) total += sizes[b];
    return total;
}

/* I, and Q with every other sample negated. */
INLINE void part_planes(int64_t count, const float *restrict x, float *restrict re,
                        float *restrict im) {
    for (int32_t i = 0; i < (int32_t)count; i++)
        re[i] = x[2 * (int64_t)i], im[i] = x[2 * (int64_t)i + 1] * (float)(1 - 2 * (i & 1));
}

/* A few neighbouring blocks, whose samples start at `x`, between blocks of sizes `before` and `after`. */
INLINE void analyse_batch(const Tables *t, const int32_t *sizes, int64_t blocks, int64_t before,
                          int64_t after, int64_t parts, const float *restrict x,
                          float *restrict planes, float *restrict cells) {
    int64_t left = least(before, sizes[0]) / 2, length = total_of(sizes, blocks);
    int64_t row = left + length + least(after, sizes[blocks - 1]) / 2;
    x -= parts * left;
    if (parts == 1) memcpy(planes, x, row * sizeof(float));
    else part_planes(row, x, planes, planes + row);
    for (int part = 0; part < parts; part++) {
        fold_blocks(t, sizes, blocks, before, after, 1, planes + part * row + left);
        dct_blocks(t, sizes, blocks, planes + part * row + left);
    }
    if (parts == 1) memcpy(cells, planes + left, length * sizeof(float));
    else
        for (int64_t b = 0, at = 0; b < blocks; at += sizes[b++])
            mix(sizes[b], planes + left + at, planes + row + left + at, cells + 2 * at,
                cells + 2 * at + sizes[b]);
}

/* `x` interleaves the parts of the blocks' samples, with `lead` more samples at each end. `planes`
   has room for 2 * LARGEST samples. If there is a `kept` for each cell, the others become 0, and
   blocks that are not `touched` are left as they are. */
INLINE int64_t analyse(const float *rise, const float *tables, float *work, const int32_t *sizes,
                       int64_t blocks, int64_t parts, int64_t lead, const float *restrict x,
                       const uint8_t *touched, const uint8_t *restrict kept, float *restrict planes,
                       float *restrict cells) {
    Tables t = open_tables(rise, tables, work);
    for (int64_t b = 0, at = 0, end, length; b < blocks; b = end, at += length) {
        end = b + 1, length = sizes[b];
        if (kept && !touched[b]) continue;
        while (end < blocks && length + sizes[end] <= BATCH && (!kept || touched[end]))
            length += sizes[end++];
        analyse_batch(&t, sizes + b, end - b, b ? sizes[b - 1] : 2 * lead,
                      end < blocks ? sizes[end] : 2 * lead, parts, x + parts * (lead + at), planes,
                      cells + parts * at);
        if (kept)
            for (int64_t k = parts * at; k < parts * (at + length); k++)
                cells[k] = kept[k] ? cells[k] : 0;
    }
    return 0;
}
KERNEL(analyse,
       (const float *rise, const float *tables, float *work, const int32_t *sizes, int64_t blocks,
        int64_t parts, int64_t lead, const float *x, const uint8_t *touched, const uint8_t *kept,
        float *planes, float *cells),
       (rise, tables, work, sizes, blocks, parts, lead, x, touched, kept, planes, cells))

/* The reverse, but for the `lead` samples at each end, which stay folded. `x` gets each sample times
   scaling[0], plus the offset that follows it. */
INLINE int64_t synthesise(const float *rise, const float *tables, float *work, const int32_t *sizes,
                          int64_t blocks, int64_t parts, const float *scaling,
                          const float *restrict cells, float *restrict planes, float *restrict x) {
    Tables t = open_tables(rise, tables, work);
    int64_t length = total_of(sizes, blocks);
    if (parts == 1) memcpy(planes, cells, length * sizeof(float));
    else
        for (int64_t b = 0, at = 0; b < blocks; at += sizes[b++])
            mix(sizes[b], cells + 2 * at + sizes[b], cells + 2 * at, planes + length + at,
                planes + at);
    for (int part = 0; part < parts; part++) {
        dct_blocks(&t, sizes, blocks, planes + part * length);
        fold_blocks(&t, sizes, blocks, 0, 0, -1, planes + part * length);
    }
    float step = scaling[0], re = scaling[1], im = scaling[2];
    if (parts == 1)
        for (int64_t i = 0; i < length; i++) x[i] = planes[i] * step + re;
    else
        for (int64_t i = 0; i < length; i += 2) {
            x[2 * i] = planes[i] * step + re, x[2 * i + 1] = planes[length + i] * step + im;
            x[2 * i + 2] = planes[i + 1] * step + re;
            x[2 * i + 3] = -planes[length + i + 1] * step + im;
        }
    return 0;
}
KERNEL(synthesise,
       (const float *rise, const float *tables, float *work, const int32_t *sizes, int64_t blocks,
        int64_t parts, const float *scaling, const float *cells, float *planes, float *x),
       (rise, tables, work, sizes, blocks, parts, scaling, cells, planes, x))
