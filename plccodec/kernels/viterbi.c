/* The convolutional code (rate 1/4, constraint length 9), and the search for a sync word.

   Each data bit, most significant first, enters a 9-bit register at its low end and yields one
   coded bit for each tap mask. A zero byte follows the data and returns the register to zero. */

#include "soft.h"

enum { OUTPUTS = 4, STATES = 256, HALF = STATES / 2 };

/* Above any cost that 8 steps can gather while an output's weights add up to less than 256, yet far
   from overflowing 16 bits. */
enum { UNREACHED = 8192 };

/* In octal; the free distance is 24. Every mask has both end bits set, so changing the newest or
   the oldest bit of the register inverts all four outputs. */
static const uint16_t TAPS[OUTPUTS] = {0463, 0535, 0733, 0745};

INLINE uint16_t odd_weight(uint16_t bits) {
    bits ^= bits >> 8;
    bits ^= bits >> 4;
    bits ^= bits >> 2;
    return (bits ^ bits >> 1) & 1;
}

/* `coded` takes 4 * (size + 1) bytes. */
INLINE int64_t convolve(int64_t size, const uint8_t *data, uint8_t *coded) {
    unsigned history = 0;
    for (int64_t i = 0; i <= size; i++) {
        uint32_t word = 0;
        history = (history & 255) << 8 | (i < size ? data[i] : 0);
        for (int bit = 7; bit >= 0; bit--)
            for (int j = 0; j < OUTPUTS; j++)
                word = word << 1 | odd_weight((uint16_t)(history >> bit & TAPS[j]));
        for (int j = 0; j < 4; j++) coded[4 * i + j] = (uint8_t)(word >> (24 - 8 * j));
    }
    return 0;
}

/* One step of the trellis. States s and s + HALF lead to 2s and 2s + 1; `choices` records, at s for
   the first and at s + HALF for the second, whether the cheaper way in is from s + HALF.
   Of the weight that `all` copies give each output, `ones` is for a 1. The new costs are less by
   `base`. */
INLINE void advance(const int16_t *restrict costs, int16_t *restrict next,
                    uint8_t *restrict choices, const int16_t *restrict outputs,
                    const int16_t *restrict ones, const int16_t *restrict all, int16_t base) {
    int16_t if_zeros = (int16_t)(ones[0] + ones[1] + ones[2] + ones[3] - base);
    int16_t both = (int16_t)(all[0] + all[1] + all[2] + all[3] - 2 * base), extra[OUTPUTS];
    for (int j = 0; j < OUTPUTS; j++) extra[j] = (int16_t)(all[j] - 2 * ones[j]);
    for (int s = 0; s < HALF; s++) {
        int16_t same = if_zeros;
        for (int j = 0; j < OUTPUTS; j++) same += outputs[j * HALF + s] & extra[j];
        int16_t inverse = (int16_t)(both - same);
        int16_t low0 = (int16_t)(costs[s] + same), high0 = (int16_t)(costs[s + HALF] + inverse);
        int16_t low1 = (int16_t)(costs[s] + inverse), high1 = (int16_t)(costs[s + HALF] + same);
        next[2 * s] = high0 < low0 ? high0 : low0;
        next[2 * s + 1] = high1 < low1 ? high1 : low1;
        choices[s] = high0 < low0;
        choices[s + HALF] = high1 < low1;
    }
}

/* Finds the `size` data bytes whose codeword is nearest to some copies laid end to end, and returns
   the weight of the bits that differ from it. With no `weights`, each bit has 1.
   `choices` is 8 * (size + 1) * STATES spare bytes. */
INLINE int64_t viterbi(int64_t size, int64_t copies, const uint8_t *coded, const uint8_t *weights,
                       uint8_t *choices, uint8_t *data) {
    int16_t outputs[OUTPUTS * HALF], costs[2][STATES];
    int64_t steps = 8 * (size + 1), distance = 0;
    for (int j = 0; j < OUTPUTS; j++)
        for (uint16_t s = 0; s < HALF; s++)
            outputs[j * HALF + s] = (int16_t)-odd_weight((uint16_t)(2 * s & TAPS[j]));
    for (int s = 0; s < STATES; s++) costs[0][s] = s ? UNREACHED : 0;

    for (int64_t step = 0; step < steps; step++) {
        int16_t ones[OUTPUTS] = {0}, all[OUTPUTS] = {0};
        for (int64_t at = step; at < copies * steps; at += steps) {
            int nibble = coded[at / 2] >> (step & 1 ? 0 : 4);
            for (int j = 0; j < OUTPUTS; j++) {
                int weight = weights ? weights[OUTPUTS * at + j] : 1;
                ones[j] += weight * (nibble >> (3 - j) & 1);
                all[j] += weight;
            }
        }
        int16_t base = costs[step & 1][STATES - 1]; /* any state's cost keeps the rest small */
        distance += base;
        advance(costs[step & 1], costs[~step & 1], choices + step * STATES, outputs, ones, all, base);
    }

    /* A state is the last 8 data bits, so at the end of a byte it is that byte. */
    unsigned state = 0;
    for (int64_t step = steps - 1; step >= 8; step--) {
        state = state / 2 + HALF * choices[step * STATES + state / 2 + HALF * (state & 1)];
        if (step % 8 == 0) data[step / 8 - 1] = (uint8_t)state;
    }
    return distance + costs[0][0];
}

INLINE uint32_t weight(uint32_t bits) {
    bits -= bits >> 1 & 0x55555555u;
    bits = (bits & 0x33333333u) + (bits >> 2 & 0x33333333u);
    return ((bits + (bits >> 4)) & 0x0f0f0f0fu) * 0x01010101u >> 24;
}

/* Looks for the 32 bits of `word` at every bit from `start` up to `stop`, plain and inverted. A
   place is twice the number of its first bit, plus 1 if inverted; the first that matches is
   returned, or -1. Places that equal `usual` modulo 16 match within `near` flips, and the other
   fifteen in a byte within `far`. `data` holds 4 bytes beyond the one with bit `stop` - 1. */
INLINE int64_t find_signs(const uint8_t *data, int64_t word, int64_t start, int64_t stop,
                          int64_t usual, int64_t near, int64_t far) {
    uint32_t low[8], high[8];
    for (int shift = 0; shift < 8; shift++) {
        low[shift] = (uint32_t)(usual % 16 == 2 * shift ? near : far);
        high[shift] = 32 - (uint32_t)(usual % 16 == 2 * shift + 1 ? near : far);
    }
    for (int64_t i = start / 8; 8 * i < stop; i++) {
        const uint8_t *at = data + i;
        uint32_t first = (uint32_t)at[0] << 24 | at[1] << 16 | at[2] << 8 | at[3];
        uint32_t flips[8], any = 0;
        for (uint32_t shift = 0; shift < 8; shift++) {
            flips[shift] = weight((first << shift | (uint32_t)at[4] << shift >> 8) ^ (uint32_t)word);
            any |= (flips[shift] <= low[shift]) | (flips[shift] >= high[shift]);
        }
        for (int shift = 0; any && shift < 8; shift++) {
            int64_t bit = 8 * i + shift;
            if (bit < start || bit >= stop) continue;
            if (flips[shift] <= low[shift]) return 2 * bit;
            if (flips[shift] >= high[shift]) return 2 * bit + 1;
        }
    }
    return -1;
}

enum { CHUNK = 256, SPAN = CHUNK + 32 };

/* The same for at most CHUNK bits, by the normalised correlation of the values with the word. That
   must be above what one flip too many leaves of equal values, so noise passes about as rarely. */
INLINE int64_t find_values(const uint8_t *data, const uint16_t *sizes, int64_t word, int64_t start,
                           int64_t stop, int64_t usual, int64_t near, int64_t far) {
    double values[SPAN] = {0}, powers[SPAN], sums[CHUNK] = {0}; /* a float's square may overflow */
    int count = (int)(stop - start);
    for (int i = 0; i < count + 31; i++) values[i] = size_value(sizes[start + i]);
    for (int i = 0; i < count + 31; i++) values[i] *= 2 * bit_at(data, start + i) - 1;
    for (int i = 0; i < SPAN; i++) powers[i] = values[i] * values[i];
    for (int width = 1; width < 32; width *= 2)
        for (int i = 0; i < SPAN - width; i++) powers[i] += powers[i + width];
    for (int j = 0; j < 32; j += 4) {
        double signs[4];
        for (int k = 0; k < 4; k++) signs[k] = word >> (31 - j - k) & 1 ? 1 : -1;
        for (int i = 0; i < CHUNK; i++)
            sums[i] += (signs[0] * values[i + j] + signs[1] * values[i + j + 1]) +
                       (signs[2] * values[i + j + 2] + signs[3] * values[i + j + 3]);
    }
    double least_near = (double)((30 - 2 * near) * (30 - 2 * near)) / 32;
    double least_far = (double)((30 - 2 * far) * (30 - 2 * far)) / 32;
    for (int i = 0; i < count; i++) {
        if (sums[i] * sums[i] <= least_near * powers[i]) continue;
        int64_t place = 2 * (start + i) + (sums[i] < 0);
        if (place % 16 == usual % 16 || sums[i] * sums[i] > least_far * powers[i]) return place;
    }
    return -1;
}

/* The first place that matches by its signs, or by its values if there are `sizes`. The signs still
   find a word that has a spike in it. */
INLINE int64_t find_sync(const uint8_t *data, const uint16_t *sizes, int64_t word, int64_t start,
                         int64_t stop, int64_t usual, int64_t near, int64_t far) {
    for (int64_t end; start < stop; start = end) {
        end = sizes && start + CHUNK < stop ? start + CHUNK : stop;
        int64_t hard = find_signs(data, word, start, end, usual, near, far), soft = -1;
        if (sizes)
            soft = find_values(data, sizes, word, start, hard < 0 ? end : hard / 2, usual, near, far);
        if (soft >= 0 || hard >= 0) return soft >= 0 ? soft : hard;
    }
    return -1;
}

KERNEL(convolve, (int64_t size, const uint8_t *data, uint8_t *coded), (size, data, coded))
KERNEL(viterbi,
       (int64_t size, int64_t copies, const uint8_t *coded, const uint8_t *weights, uint8_t *choices,
        uint8_t *data),
       (size, copies, coded, weights, choices, data))
KERNEL(find_sync,
       (const uint8_t *data, const uint16_t *sizes, int64_t word, int64_t start, int64_t stop,
        int64_t usual, int64_t near, int64_t far),
       (data, sizes, word, start, stop, usual, near, far))
