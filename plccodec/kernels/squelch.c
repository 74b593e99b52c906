/* What --squelch does for each sample or cell: it looks for signals, and tells the cells that are kept
   from those that are noise. None of it leads to unrefined output. */

#include "kernel.h"
#include "vectors.h"

enum { LANES = 16, TILE = 4, FEWEST_COLUMNS = 128 };
enum { PULSE_ROW = 64, WIDEST_PULSE = 16, PULSE_WIDTHS = 3 };
/* What has been found in this many rows has been seen through long windows. If it also has CLEAR
   times the noise's power, those have shown its skirts. */
enum { LASTING = 32, CLEAR = 8 };
/* In times the noise's power: what shows its skirts at once, and what has sidebands far away. Those
   are found in OFTEN other rows of the AROUND before and after. */
enum { STRONG = 30, LOUD = 200, OFTEN = 8, AROUND = 40 };
/* The fields of a box, and the units of its frequencies. See squelch/description.py. */
enum { START, END, LOW, HIGH, LEVEL, BOX, WHOLE_BAND = 8192, LARGEST = 16384 };

INLINE int32_t bits_of(float value) {
    int32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

INLINE int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }
INLINE int64_t most(int64_t a, int64_t b) { return a > b ? a : b; }

/* (x - offset) * scale, for the two offsets in turn and then the scale in `moves`. A value is cut down
   so that no sum of squares overflows. */
INLINE float centred(float x, float offset, float scale) {
    x = (x - offset) * scale;
    x = x < 1e12f ? x : 1e12f;
    return x > -1e12f ? x : -1e12f;
}

INLINE int64_t centre(const float *restrict x, int64_t count, const float *restrict moves,
                      float *restrict out) {
    float offsets[LANES], scale = moves[2];
    for (int l = 0; l < LANES; l++) offsets[l] = moves[l % 2];
    int64_t i = 0;
    for (; i + LANES <= count; i += LANES)
        AS_VECTORS for (int l = 0; l < LANES; l++) out[i + l] = centred(x[i + l], offsets[l], scale);
    for (; i < count; i++) out[i] = centred(x[i], moves[i % 2], scale);
    return 0;
}
KERNEL(centre, (const float *x, int64_t count, const float *moves, float *out), (x, count, moves, out))

/* The mean square of each TILE cells, in whole rows. */
INLINE int64_t tiles(const float *restrict x, int64_t count, float *restrict out) {
    for (int64_t at = 0; at < count; at += FEWEST_COLUMNS, x += TILE * FEWEST_COLUMNS) {
        float two[2 * FEWEST_COLUMNS];
        for (int i = 0; i < 2 * FEWEST_COLUMNS; i++)
            two[i] = x[2 * i] * x[2 * i] + x[2 * i + 1] * x[2 * i + 1];
        for (int i = 0; i < FEWEST_COLUMNS; i++) out[at + i] = (two[2 * i] + two[2 * i + 1]) / TILE;
    }
    return 0;
}
KERNEL(tiles, (const float *x, int64_t count, float *out), (x, count, out))

/* For each PULSE_ROW samples, the strongest pulse of 1, 4 or 16 that starts there, or 0. `x` goes on
   for WIDEST_PULSE more. `tests` has each width's weight and then its limit, at a gain of 1.
   Floats that are not negative compare as their bits do, which vectorises. */
INLINE int64_t pulses(const float *restrict x, int64_t rows, int64_t parts, const float *gains,
                      const float *tests, float *restrict out) {
    for (int64_t r = 0; r < rows; r++, x += parts * PULSE_ROW) {
        float one[PULSE_ROW + WIDEST_PULSE], four[PULSE_ROW + 12];
        int32_t a = 0, b = 0, c = 0;
        if (parts == 1)
            for (int i = 0; i < PULSE_ROW + WIDEST_PULSE; i++) one[i] = x[i] * x[i];
        else
            for (int i = 0; i < PULSE_ROW + WIDEST_PULSE; i++)
                one[i] = x[2 * i] * x[2 * i] + x[2 * i + 1] * x[2 * i + 1];
        for (int i = 0; i < PULSE_ROW + 12; i++)
            four[i] = (one[i] + one[i + 1]) + (one[i + 2] + one[i + 3]);
        for (int i = 0; i < PULSE_ROW; i++) {
            int32_t all = bits_of((four[i] + four[i + 4]) + (four[i + 8] + four[i + 12]));
            a = bits_of(one[i]) > a ? bits_of(one[i]) : a;
            b = bits_of(four[i]) > b ? bits_of(four[i]) : b;
            c = all > c ? all : c;
        }
        float energies[PULSE_WIDTHS], strongest = 0, weight = 1 / gains[r];
        memcpy(energies, (int32_t[]){a, b, c}, sizeof energies);
        for (int w = 0; w < PULSE_WIDTHS; w++) {
            float ratio = energies[w] * tests[w] * weight;
            if (ratio > tests[PULSE_WIDTHS + w] && ratio > strongest) strongest = ratio;
        }
        out[r] = strongest;
    }
    return 0;
}
KERNEL(pulses,
       (const float *x, int64_t rows, int64_t parts, const float *gains, const float *tests, float *out),
       (x, rows, parts, gains, tests, out))

typedef struct {
    float *found; /* for each tile, the highest mean of a window that has kept it, or 0 */
    float *peaks; /* the highest of those in each row */
    int64_t rows, columns;
    int64_t narrow; /* a window of no more columns is cheap, and gets a long margin */
} Findings;

INLINE void raise_to(const Findings *f, int64_t row, int64_t end_row, int64_t column,
                     int64_t end_column, float level) {
    for (int64_t r = most(row, 0); r < least(end_row, f->rows); r++) {
        float *restrict each = f->found + r * f->columns;
        if (f->peaks && level > f->peaks[r]) f->peaks[r] = level;
        for (int64_t c = most(column, 0); c < least(end_column, f->columns); c++)
            each[c] = each[c] > level ? each[c] : level;
    }
}

/* Keeps a window, and a margin before and after it. Its columns are noted in `clear`. */
INLINE void mark(const Findings *f, int64_t row, int64_t length, int64_t column, int64_t width,
                 float level, uint8_t *clear) {
    int64_t before = width <= f->narrow ? length : most(length / 4, 1);
    raise_to(f, row - before, row + length + before, column, column + width, level);
    memset(clear + column, 1, width);
    clear[f->columns] = 1;
}

/* Tries windows of 2, 4, 8, ... columns, which overlap by half, on the mean of rows `a` and `b`. They
   stand for `length` rows from `row`. A half that is nearly bare is not kept. What is found counts as
   noise from then on, so that a strong signal does not drag in the larger windows around it. */
INLINE void sift_row(const Findings *f, const float *a, const float *b, int64_t row, int64_t length,
                     const float *limits, float *restrict work, uint8_t *clear) {
    float *restrict mean = work, *restrict next = work + f->columns;
    for (int64_t c = 0; c < f->columns; c++) mean[c] = (a[c] + b[c]) * 0.5f;
    for (int64_t count = f->columns, each = 1; count > 1; count /= 2, each *= 2, limits++) {
        float limit = 2 * *limits, left = mean[0];
        int32_t is_over = 0;
        for (int64_t c = 0; c < count - 1; c++) is_over |= mean[c] + mean[c + 1] > limit;
        for (int64_t c = 0; is_over && c < count - 1; c++) {
            float low = left, high = left = mean[c + 1], sum = low + high;
            if (sum <= limit) continue;
            float bare = 1 + (*limits - 1) * (f->narrow ? 0.5f : 0.25f);
            int64_t first = c + (low < bare), end = c + 2 - (high < bare);
            mark(f, row, length, first * each, (end - first) * each, sum * 0.5f, clear);
            mean[c] = mean[c + 1] = 1;
        }
        for (int64_t c = 0; c < count / 2; c++) next[c] = (mean[2 * c] + mean[2 * c + 1]) * 0.5f;
        float *done = mean;
        mean = next, next = done;
    }
}

INLINE void take_out(int64_t columns, uint8_t *restrict clear, float *restrict row) {
    if (!clear[columns]) return;
    for (int64_t c = 0; c < columns; c++) row[c] = clear[c] ? 1 : row[c];
}

/* Looks at the tiles, times a weight for each column and row, through windows of 1, 2, 4, ... rows by
   2, 4, 8, ... columns. `limits` has a row for each length, with the highest mean that noise gives
   each width. `ratios` has room for the tiles, `work` for 3 rows, and `clear` for 2 rows of one more
   column. */
INLINE int64_t sift(const float *restrict tiles, const float *restrict across, const float *down,
                    int64_t rows, int64_t columns, const float *limits, int64_t widths,
                    int64_t narrow, float *restrict ratios, float *work, uint8_t *clear, float *found,
                    float *peaks) {
    Findings f = {found, peaks, rows, columns, narrow};
    uint8_t *earlier = clear + columns + 1;
    for (int64_t r = 0; r < rows; r++) {
        float *row = ratios + r * columns, weight = down[r];
        for (int64_t c = 0; c < columns; c++) row[c] = tiles[r * columns + c] * across[c] * weight;
        sift_row(&f, row, row, r, 1, limits, work, clear);
    }
    for (int64_t r = 0; r < rows; r++)
        for (int64_t i = r * columns, end = peaks[r] > 0 ? i + columns : i; i < end; i++)
            ratios[i] = found[i] > 0 ? 1 : ratios[i];
    for (int64_t count = rows, each = 1; count > 1; count = (count + 1) / 2, each *= 2) {
        limits += widths;
        memset(earlier, 0, columns + 1);
        for (int64_t r = 0; r < count; r++) {
            float *row = ratios + r * columns;
            memset(clear, 0, columns + 1);
            if (r + 1 < count)
                sift_row(&f, row, row + columns, r * each, 2 * each, limits, work, clear);
            take_out(columns, clear, row), take_out(columns, earlier, row);
            uint8_t *done = earlier;
            earlier = clear, clear = done;
        }
        for (int64_t r = 0; r < count; r += 2) {
            const float *a = ratios + r * columns, *b = a + columns;
            float *restrict mean = work;
            if (r + 1 < count)
                for (int64_t c = 0; c < columns; c++) mean[c] = (a[c] + b[c]) * 0.5f;
            else
                for (int64_t c = 0; c < columns; c++) mean[c] = (a[c] + 1) * 0.5f;
            memcpy(ratios + r / 2 * columns, mean, columns * sizeof *mean);
        }
    }
    return 0;
}
KERNEL(sift,
       (const float *tiles, const float *across, const float *down, int64_t rows, int64_t columns,
        const float *limits, int64_t widths, int64_t narrow, float *ratios, float *work,
        uint8_t *clear, float *found, float *peaks),
       (tiles, across, down, rows, columns, limits, widths, narrow, ratios, work, clear, found,
        peaks))

/* Only the peaks of a weak signal are found, so it needs a margin. `out` is a copy of `found`, in which
   each such run of tiles in a row grows by a quarter on each side. If there is a `beside`, a run that
   does not last grows by at least so many columns, and by a row. */
INLINE int64_t widen(const float *found, const float *peaks, int64_t rows, int64_t columns,
                     int64_t beside, float *out) {
    Findings f = {out, 0, rows, columns, 0};
    for (int64_t row = 0; row < rows; row++) {
        const float *own = found + row * columns;
        for (int64_t first = 0, end; peaks[row] > 0 && first < columns; first = end + 1) {
            float level = 0;
            for (end = first; end < columns && own[end] > 0; end++)
                level = own[end] > level ? own[end] : level;
            if (end == first || level >= STRONG) continue;
            const float *middle = found + (first + end) / 2;
            int64_t top = row, bottom = row, count = 0;
            while (row - top < LASTING && top > 0 && middle[(top - 1) * columns] > 0) top--;
            while (bottom - top < LASTING && bottom < rows && middle[bottom * columns] > 0) bottom++;
            int64_t is_brief = beside && bottom - top < LASTING;
            if (!is_brief && level > CLEAR) continue;
            /* What keeps coming back with a loud signal is one of its sidebands or harmonics. */
            if (is_brief && peaks[row] >= LOUD)
                for (int64_t r = most(row - AROUND, 0); r < least(row + AROUND, rows); r++)
                    count += middle[r * columns] > 0 && peaks[r] >= LOUD && (r < top || r >= bottom);
            if (count >= OFTEN) continue;
            int64_t reach = most((end - first) / 4, is_brief * beside);
            raise_to(&f, row - is_brief, row + 1 + is_brief, first - reach, end + reach, level);
        }
    }
    return 0;
}
KERNEL(widen,
       (const float *found, const float *peaks, int64_t rows, int64_t columns, int64_t beside,
        float *out),
       (found, peaks, rows, columns, beside, out))

/* Sets `kept` to 1 for each cell that a box holds, and `touched` for each block that has any. The
   boxes are in order of their starts. formats/squelch.md has the rule. */
EXPORT int64_t plc_mask(int64_t simd, const int32_t *boxes, int64_t count, const int32_t *sizes,
                        int64_t blocks, int64_t parts, int64_t lead, int64_t is_tight,
                        uint8_t *kept, uint8_t *touched) {
    (void)simd;
    for (int64_t b = 0, at = 0; b < blocks; at += sizes[b], kept += sizes[b++] * parts) {
        int64_t size = sizes[b], cells = size * parts;
        int64_t left = least(size, b ? sizes[b - 1] : 2 * lead);
        int64_t right = least(size, b + 1 < blocks ? sizes[b + 1] : 2 * lead);
        int64_t from = at - left / 2, to = at + size + right / 2, blur = size / least(left, right);
        while (count && boxes[END] <= at - LARGEST / 2) boxes += BOX, count--;
        for (const int32_t *box = boxes; box < boxes + count * BOX && box[START] < to; box += BOX) {
            if (box[END] <= from) continue;
            int64_t level = box[LEVEL], width = (box[HIGH] - box[LOW]) * cells;
            for (; is_tight && width < 4 * WHOLE_BAND; width *= 2) level = most(level - 6, 0);
            int64_t leak = (!is_tight || level >= 36) + (1 << level / 36);
            int64_t reach = least(leak * least(blur, (int64_t)1 << level / 12), cells);
            int64_t first = box[LOW] * cells / WHOLE_BAND - reach;
            int64_t end = (box[HIGH] * cells + WHOLE_BAND - 1) / WHOLE_BAND + reach;
            memset(kept + most(first, 0), 1, least(end, cells) - most(first, 0));
            if (parts == 2 && first < 0) memset(kept + cells + first, 1, -first);
            if (parts == 2 && end > cells) memset(kept, 1, end - cells);
            touched[b] = 1;
        }
    }
    return 0;
}
