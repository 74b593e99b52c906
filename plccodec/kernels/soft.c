/* Reads a demodulator's values, and turns their sizes into weights that do not depend on the scale. */

#include "soft.h"

enum { FORMAT_S8, FORMAT_F32, FORMAT_BITS };

/* The scale is measured anew in each window of up to this many bytes, or 8 times as many values. Its
   error is then 4%, which costs the parity under 0.02 dB. */
enum { WINDOW = 32 };

/* A level is a size in these parts of its window's geometric mean, and stops at MOST_LEVEL. */
enum { UNIT = 256, MOST_LEVEL = 6 * UNIT };

INLINE uint16_t size_of(uint32_t bits) {
    uint16_t size = bits >> 16 & 0x7fff;
    return size >= 0x7f80 ? UNKNOWN : size > ZERO ? size : ZERO;
}

/* Splits 8 * `size` values into `size` bytes of `data`, where positive is 1, and their `sizes`.
   `ones` is 8 * size spare bytes. FORMAT_BITS has no sizes. */
INLINE int64_t split(int64_t format, int64_t size, const uint8_t *restrict values,
                     uint8_t *restrict ones, uint8_t *restrict data, uint16_t *restrict sizes) {
    if (format == FORMAT_S8) {
        for (int64_t i = 0; i < 8 * size; i++) {
            float value = (float)((values[i] ^ 128) - 128);
            uint32_t bits;
            memcpy(&bits, &value, sizeof bits);
            sizes[i] = size_of(bits);
            ones[i] = value > 0;
        }
    } else if (format == FORMAT_F32) {
        for (int64_t i = 0; i < 8 * size; i++) {
            sizes[i] = size_of((uint32_t)values[4 * i + 3] << 24 | (uint32_t)values[4 * i + 2] << 16);
            ones[i] = (values[4 * i + 3] < 128) & (sizes[i] > ZERO);
        }
    } else {
        for (int64_t i = 0; i < 8 * size; i++) ones[i] = values[i] & 1;
    }
    for (int64_t i = 0; i < size; i++) {
        unsigned byte = 0;
        for (int bit = 0; bit < 8; bit++) byte |= (unsigned)ones[8 * i + bit] << (7 - bit);
        data[i] = (uint8_t)byte;
    }
    return 0;
}

/* Looks at every fourth byte of a run, from `last` on. Returns how often the next one is about as
   large, without its top bit. `changes` gets how often that bit then differs. */
INLINE int count_steady(const uint8_t *values, int64_t run, int last, int *changes) {
    int steady = 0, changed = 0;
    for (int64_t i = 0; i < run - 4; i += 4) {
        int first = values[i + last], next = values[i + last + 4];
        int is_steady = ((first & 127) > 0) & ((unsigned)((first & 127) - (next & 127) + 2) <= 4);
        steady += is_steady;
        changed += is_steady & (first ^ next) >> 7;
    }
    *changes = changed;
    return steady;
}

/* Where little-endian floats start, in the whole runs of `run` bytes from `at` to `end`: the offset of
   the first run that shows it, plus 0 to 3; or -1. In a float's last byte the sign changes often, and
   the rest little. With `only_slips`, it passes over runs in which floats could well start at 0: coarse
   values of one sign can give another byte that look. */
INLINE int64_t find_floats(int64_t at, int64_t end, int64_t run, int64_t only_slips,
                           const uint8_t *values) {
    for (int changes; at + run <= end; at += run) {
        if (only_slips && count_steady(values + at, run, 3, &changes) > 3 * run / 32) continue;
        for (int offset = 0; offset < 4; offset++) {
            int steady = count_steady(values + at, run, (offset + 3) % 4, &changes);
            if (steady > run / 8 && changes > run / 32) return at + offset;
        }
    }
    return -1;
}

/* The geometric mean is the measure that a few wild values move least. Returns how many sizes are
   above zero. */
INLINE int set_levels(int count, const uint16_t *restrict sizes, int32_t *restrict levels) {
    enum { LEAST_MEAN = 9 << 7 }; /* 2 to the -118: UNIT over it is still finite */
    int32_t sum = 0, used = 0;
    for (int i = 0; i < count; i++) {
        sum += sizes[i] > ZERO ? sizes[i] : 0;
        used += sizes[i] > ZERO;
    }
    int32_t mean = used ? sum / used : 0;
    float gain = UNIT / size_value((uint32_t)(mean > LEAST_MEAN ? mean : LEAST_MEAN));
    for (int i = 0; i < count; i++) {
        float level = size_value(sizes[i]) * gain;
        levels[i] = (int32_t)(level < MOST_LEVEL ? level + 0.5f : MOST_LEVEL);
    }
    return used;
}

/* The first byte of window `index`, when `size` bytes are shared evenly among the fewest. */
INLINE int64_t window_start(int64_t size, int64_t index) {
    return index * size / ((size + WINDOW - 1) / WINDOW);
}

/* Gives the bits of `size` bytes their weights: in each window `usual` on average, and at most four
   times that, or 255.

   If `is_wary`, a weight is a log-likelihood ratio in 1/8 nat. Spikes then get none, and a window
   whose sizes are spread like those of noise gets less. Their squared mean over their mean square is
   2 / pi for noise alone, and rises by 1/43 for each nat of the mean ratio. */
INLINE int64_t weigh(int64_t size, const uint16_t *sizes, int64_t usual, int64_t is_wary,
                     uint8_t *weights) {
    int32_t levels[8 * WINDOW], most = usual < 64 ? 4 * (int32_t)usual : 255;
    for (int64_t window = 0; window * WINDOW < size; window++) {
        int64_t start = 8 * window_start(size, window);
        int count = (int)(8 * window_start(size, window + 1) - start);
        int used = set_levels(count, sizes + start, levels);
        int32_t sum = 0, squares = 0, spike = is_wary ? MOST_LEVEL : MOST_LEVEL + 1;
        for (int i = 0; i < count; i++) {
            used -= levels[i] >= spike;
            levels[i] = levels[i] >= spike ? 0 : levels[i];
            sum += levels[i];
            squares += levels[i] * levels[i];
        }
        float mean = (float)usual;
        if (is_wary && sum) {
            float shown = 8 * 43 * ((float)sum * (float)sum / (float)squares / (float)used - 0.637f);
            mean = shown < 0 ? 0 : shown < mean ? shown : mean;
        }
        float gain = sum ? mean * (float)used / (float)sum : 0;
        for (int i = 0; i < count; i++) {
            int32_t weight = (int32_t)((float)levels[i] * gain + 0.5f);
            weights[start + i] = (uint8_t)(weight < most ? weight : most);
        }
    }
    return 0;
}

/* Holds `size` bytes of values against the bits that were `sent`. `results` gets the number that are
   known; how many of those are flipped; the normalised correlation of all with what was sent, each
   window at its own scale; and the known ones' number times the share of their power that is signal. */
INLINE int64_t gauge(int64_t size, const uint8_t *data, const uint16_t *sizes, const uint8_t *sent,
                     double *results) {
    int32_t levels[8 * WINDOW];
    uint8_t wrong[8 * WINDOW], spread[16][4];
    double known = 0, flips = 0, agreement = 0, power = 0, signal = 0;
    for (int nibble = 0; nibble < 16; nibble++)
        for (int i = 0; i < 4; i++) spread[nibble][i] = nibble >> (3 - i) & 1;
    for (int64_t window = 0; window * WINDOW < size; window++) {
        int64_t start = window_start(size, window);
        int count = (int)(8 * (window_start(size, window + 1) - start));
        const uint16_t *own = sizes + 8 * start;
        set_levels(count, own, levels);
        for (int i = 0; i < count / 8; i++) {
            memcpy(wrong + 8 * i, spread[(data[start + i] ^ sent[start + i]) >> 4], 4);
            memcpy(wrong + 8 * i + 4, spread[(data[start + i] ^ sent[start + i]) & 15], 4);
        }
        int32_t seen = 0, flipped = 0, sum = 0, squares = 0;
        for (int i = 0; i < count; i++) {
            seen += own[i] != UNKNOWN;
            flipped += (own[i] != UNKNOWN) & wrong[i];
            sum += levels[i] * (1 - 2 * wrong[i]);
            squares += levels[i] * levels[i];
        }
        known += seen, flips += flipped, agreement += sum, power += squares;
        signal += squares ? (double)sum * sum / squares : 0;
    }
    results[0] = known, results[1] = flips, results[3] = signal;
    results[2] = power > 0 ? agreement / sqrt(8 * (double)size * power) : 0;
    return 0;
}

KERNEL(split,
       (int64_t format, int64_t size, const uint8_t *values, uint8_t *ones, uint8_t *data,
        uint16_t *sizes),
       (format, size, values, ones, data, sizes))
KERNEL(find_floats, (int64_t at, int64_t end, int64_t run, int64_t only_slips, const uint8_t *values),
       (at, end, run, only_slips, values))
KERNEL(weigh,
       (int64_t size, const uint16_t *sizes, int64_t usual, int64_t is_wary, uint8_t *weights),
       (size, sizes, usual, is_wary, weights))
KERNEL(gauge,
       (int64_t size, const uint8_t *data, const uint16_t *sizes, const uint8_t *sent,
        double *results),
       (size, data, sizes, sent, results))
