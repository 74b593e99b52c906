/* The power of a signal in tiles of time and frequency, and the tiles where it dips under a floor.
   dsp/floor/dips.py explains. This steers the encoder, and binds no decoder. */

#include "transpose.h"

enum { BLOCK = 16 };

typedef float Lanes[LANES];

INLINE int64_t within(int64_t value, int64_t low, int64_t high) {
    return value < low ? low : value < high ? value : high;
}

/* The mean square of each BLOCK values, less `shift` (for I, then Q) and times shift[2]. */
INLINE int64_t powers(const float *restrict x, int64_t blocks, const float *shift,
                      float *restrict out) {
    Lanes offset;
    for (int l = 0; l < LANES; l++) offset[l] = shift[l % 2];
    for (int64_t b = 0; b < blocks; b++, x += BLOCK) {
        Lanes s;
        AS_VECTORS for (int l = 0; l < LANES; l++) {
            float u = (x[l] - offset[l]) * shift[2], v = (x[LANES + l] - offset[l]) * shift[2];
            s[l] = u * u + v * v;
        }
        out[b] = ((s[0] + s[4]) + (s[1] + s[5]) + ((s[2] + s[6]) + (s[3] + s[7]))) / BLOCK;
    }
    return 0;
}
KERNEL(powers, (const float *x, int64_t blocks, const float *shift, float *out),
       (x, blocks, shift, out))

/* Two stages of decimation in frequency. Each point is its real lanes, then its imaginary ones.
   `turn` has the three twiddles. */
INLINE void butterfly(const float *restrict turn, float *restrict a, float *restrict b,
                      float *restrict c, float *restrict d) {
    AS_VECTORS for (int r = 0; r < LANES; r++) {
        int i = r + LANES;
        float pr = a[r] + c[r], pi = a[i] + c[i], mr = a[r] - c[r], mi = a[i] - c[i];
        float qr = b[r] + d[r], qi = b[i] + d[i], nr = b[i] - d[i], ni = d[r] - b[r];
        float ur = mr + nr, ui = mi + ni, vr = pr - qr, vi = pi - qi, wr = mr - nr, wi = mi - ni;
        a[r] = pr + qr, a[i] = pi + qi;
        b[r] = ur * turn[0] - ui * turn[1], b[i] = ur * turn[1] + ui * turn[0];
        c[r] = vr * turn[2] - vi * turn[3], c[i] = vr * turn[3] + vi * turn[2];
        d[r] = wr * turn[4] - wi * turn[5], d[i] = wr * turn[5] + wi * turn[4];
    }
}

/* LANES transforms of `size` points, a power of 4. The bins come with their digits reversed. */
INLINE void transform(int64_t size, const float *turns, Lanes *points) {
    for (int64_t n = size / 4, pace = 1; n; n /= 4, pace *= 4)
        for (int64_t first = 0; first < size; first += 4 * n)
            for (int64_t k = 0; k < n; k++) {
                Lanes *p = points + 2 * (first + k);
                butterfly(turns + 6 * k * pace, p[0], p[2 * n], p[4 * n], p[6 * n]);
            }
}

INLINE void gather(int64_t size, int parts, const float *const *from, const float *restrict window,
                   Lanes *restrict points) {
    for (int64_t first = 0; first < parts * size; first += LANES) {
        Lanes tile[LANES];
        float *rows[LANES];
        UNROLLED for (int k = 0; k < LANES; k++) rows[k] = tile[k];
        transpose(from, first, rows, 0);
        UNROLLED for (int k = 0; k < LANES; k++) {
            float *point = points[2 / parts * (first + k)], taper = window[(first + k) / parts];
            AS_VECTORS for (int l = 0; l < LANES; l++) point[l] = tile[k][l] * taper;
            if (parts == 1) memset(point + LANES, 0, sizeof(Lanes));
        }
    }
}

/* A spectrogram whose rows each add up `frames` frames, `stride` samples apart. `order` says where
   the transform leaves each of the bins wanted. `work` has room for 3 * size * LANES values. */
INLINE int64_t spectrogram(const float *x, int64_t length, int64_t parts, int64_t size,
                           int64_t stride, int64_t frames, int64_t rows, const float *window,
                           const float *turns, const int32_t *order, int64_t bins, float *work,
                           float *restrict out) {
    Lanes *points = (Lanes *)work, *sums = points + 2 * size;
    for (int64_t row = 0; row < rows; row += LANES) {
        memset(sums, 0, size * sizeof *sums);
        for (int64_t frame = 0; frame < frames; frame++) {
            const float *from[LANES];
            for (int l = 0; l < LANES; l++) {
                int64_t start = ((row + l) * frames + frame) * stride + (stride - size) / 2;
                from[l] = x + parts * within(start, 0, length - size);
            }
            if (parts == 2) gather(size, 2, from, window, points);
            else gather(size, 1, from, window, points);
            transform(size, turns, points);
            for (int64_t k = 0; k < size; k++) {
                const float *restrict p = points[2 * k];
                float *restrict sum = sums[k];
                AS_VECTORS for (int l = 0; l < LANES; l++)
                    sum[l] += p[l] * p[l] + p[LANES + l] * p[LANES + l];
            }
        }
        for (int l = 0; l < LANES && row + l < rows; l++)
            for (int64_t k = 0; k < bins; k++) out[(row + l) * bins + k] = sums[order[k]][l];
    }
    return 0;
}
KERNEL(spectrogram,
       (const float *x, int64_t length, int64_t parts, int64_t size, int64_t stride, int64_t frames,
        int64_t rows, const float *window, const float *turns, const int32_t *order, int64_t bins,
        float *work, float *out),
       (x, length, parts, size, stride, frames, rows, window, turns, order, bins, work, out))

/* The next start of a tile, of which the last is flush with the end. Past that, -1. */
INLINE int64_t next_start(int64_t start, int64_t stride, int64_t last) {
    return start == last ? -1 : within(start + stride, 0, last);
}

/* Looks at tiles of `height` by `width` ratios. Where one's mean is under rule[0], `shares` falls
   to that mean times rule[1], but not under rule[2]. It falls in a margin too, where a dip may
   go on that fills no whole tile. Returns how many tiles dip. `work` has room for 3 * bins values. */
INLINE int64_t dips(const float *restrict ratios, int64_t rows, int64_t bins, int64_t height,
                    int64_t width, const float *rule, float *work, float *restrict shares) {
    int64_t down = (height + 3) / 4, across = (width + 3) / 4, places = bins - width + 1, count = 0;
    float cells = (float)(height * width), limit = rule[0] * cells;
    float *restrict sums = work, *totals = work + bins, *low = work + 2 * bins;
    for (int64_t top = 0; top >= 0; top = next_start(top, down, rows - height)) {
        memset(sums, 0, bins * sizeof *sums);
        for (const float *row = ratios + top * bins; row < ratios + (top + height) * bins; row += bins)
            for (int64_t k = 0; k < bins; k++) sums[k] += row[k];
        /* Sums of neighbours, doubling in width while they can. */
        int is_low = 0;
        int64_t done = 1;
        const float *narrower = sums;
        for (; 2 * done <= width; done *= 2, narrower = totals) {
            float *wider = low;
            for (int64_t k = 0; k < bins - 2 * done + 1; k++) wider[k] = narrower[k] + narrower[k + done];
            low = totals, totals = wider;
        }
        if (done == 1) memcpy(totals, sums, bins * sizeof *sums);
        for (; done < width; done++)
            for (int64_t k = 0; k < places; k++) totals[k] += sums[k + done];
        for (int64_t k = 0; k < places; k++) is_low |= totals[k] < limit;
        if (!is_low) continue;
        for (int64_t k = 0; k < bins; k++) low[k] = 1;
        for (int64_t left = 0; left >= 0; left = next_start(left, across, bins - width)) {
            if (!(totals[left] < limit)) continue;
            float share = totals[left] / cells * rule[1];
            share = share > rule[2] ? share : rule[2], count++;
            for (int64_t k = within(left - 1, 0, bins); k < within(left + width + 1, 0, bins); k++)
                low[k] = share < low[k] ? share : low[k];
        }
        for (int64_t r = within(top - down, 0, rows); r < within(top + height + down, 0, rows); r++)
            for (int64_t k = 0, at = r * bins; k < bins; k++, at++)
                shares[at] = low[k] < shares[at] ? low[k] : shares[at];
    }
    return count;
}
KERNEL(dips,
       (const float *ratios, int64_t rows, int64_t bins, int64_t height, int64_t width,
        const float *rule, float *work, float *shares),
       (ratios, rows, bins, height, width, rule, work, shares))

/* For each block and zone, the least of the rows that the block reaches with its overlaps. A row
   stands for `hop` samples, and the last for all the rest. From one zone to the next, the result
   rises by at most `leak` for each sample of the shorter overlap, shared among the zones. */
INLINE int64_t least_reached(const int32_t *restrict rows, int64_t count, int64_t zones, int64_t hop,
                             const int32_t *sizes, int64_t blocks, int64_t leak, int32_t *out) {
    int64_t done[3] = {-1, -1, -1};
    for (int64_t b = 0, start = 0; b < blocks; start += sizes[b++], out += zones) {
        int64_t before = within(sizes[b], 0, sizes[b ? b - 1 : b]);
        int64_t after = within(sizes[b], 0, sizes[b + 1 < blocks ? b + 1 : b]);
        int64_t first = within((start - before / 2) / hop, 0, count - 1);
        int64_t last = within((start + sizes[b] + after / 2 - 1) / hop, 0, count - 1);
        int32_t rise = (int32_t)(leak * within(before, 0, after) / zones);
        int is_same = first == done[0] && last == done[1] && rise == done[2];
        memcpy(out, is_same ? out - zones : rows + first * zones, zones * sizeof *out);
        if (is_same) continue;
        done[0] = first, done[1] = last, done[2] = rise;
        for (const int32_t *row = rows + (first + 1) * zones; row <= rows + last * zones; row += zones)
            for (int64_t z = 0; z < zones; z++) out[z] = row[z] < out[z] ? row[z] : out[z];
        for (int64_t z = 1; z < zones; z++)
            if (out[z] > out[z - 1] + rise) out[z] = out[z - 1] + rise;
        for (int64_t z = zones - 1; z > 0; z--)
            if (out[z - 1] > out[z] + rise) out[z - 1] = out[z] + rise;
    }
    return 0;
}
KERNEL(least_reached,
       (const int32_t *rows, int64_t count, int64_t zones, int64_t hop, const int32_t *sizes,
        int64_t blocks, int64_t leak, int32_t *out),
       (rows, count, zones, hop, sizes, blocks, leak, out))
