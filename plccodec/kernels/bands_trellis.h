/* The bands coder's comparisons, and the encoder's choice among them.

   A cell is compared with levels two steps apart. In an even state those lie an even number of steps
   from the predicted level, and in an odd state an odd number, or none. The count of levels passed is
   the cell's depth, and its parity picks the next state. The best path through these states has
   about 1 dB less error than rounding has at the same size. A plain track stays in state 0, which is
   quicker to encode. */

#ifndef PLC_BANDS_TRELLIS_H
#define PLC_BANDS_TRELLIS_H

#include <stddef.h>

#include "bands_code.h"
#include "bands_past.h"

enum { STATES = 8, CONTEXTS = 40, PLAIN_CONTEXTS = 36, MAX_DEPTH = 1 << 25 };

INLINE int next_state(int state, uint32_t depth) {
    return (state >> 1) ^ (5 & -(state & 1)) ^ (int)(2 * (depth & 1));
}

INLINE int32_t steps_of(int state, uint32_t depth) {
    return (int32_t)(2 * depth - (state & (depth != 0)));
}

/* Four ranks to an octave of spread, from 1/64 up. */
INLINE int32_t rank_of(float spread) {
    int32_t rank = (bits_of(spread) >> 21) - 4 * (127 - 6);
    return rank < 0 ? 0 : rank < 4 * 31 ? rank : 4 * 31 - 1;
}

/* For each cell, the lower of the two depths around it, and what each parity of depth costs. The
   first index is the state's parity. */
typedef struct {
    int32_t below[2][CHUNK];
    float cost[2][2][CHUNK];
} Choices;

/* `models` has a pair for each rank. */
INLINE void price_group(const Model *models, float thrift, int kind, const float *restrict size,
                        const float *restrict spread, int32_t *restrict below, float *restrict even,
                        float *restrict odd) {
    int32_t offset[GROUP];
    float bits[GROUP][2];
    AS_VECTORS for (int i = 0; i < GROUP; i++) {
        int32_t rank = rank_of(spread[i]), depth = (int32_t)((size[i] + (float)kind) * 0.5f);
        below[i] = depth;
        rank = rank < PLAIN_CONTEXTS ? rank : PLAIN_CONTEXTS - 1;
        depth = depth < ESCAPE - 2 ? depth : ESCAPE - 2;
        offset[i] = (2 * rank + kind) * (int32_t)sizeof(Model) + depth * (int32_t)sizeof(float);
    }
    UNROLLED for (int i = 0; i < GROUP; i++)
        memcpy(bits[i], (const char *)models + offsetof(Model, bits) + offset[i], sizeof bits[i]);
    AS_VECTORS for (int i = 0; i < GROUP; i++) {
        float is_signed = (float)(below[i] != 0), is_odd = (float)(below[i] & 1);
        float under = size[i] - (float)(2 * below[i] - kind) * is_signed;
        float over = size[i] - (float)(2 * below[i] + 2 - kind);
        float lower = under * under + thrift * (bits[i][0] + is_signed);
        float upper = over * over + thrift * (bits[i][1] + 1), swap = (upper - lower) * is_odd;
        even[i] = lower + swap, odd[i] = upper - swap;
    }
}

/* Viterbi's search over the cells from `first` to `end`. `from` gets each state's best predecessor,
   and `total` its cost. The two predecessors of a state differ by 4. */
#if defined(__clang__) || __GNUC__ >= 12
typedef float Four __attribute__((vector_size(16)));
typedef int32_t FourWhole __attribute__((vector_size(16)));

INLINE Four survivors(Four a, Four b, FourWhole before, int32_t *from) {
    FourWhole is_odd = b < a;
    before ^= is_odd & 4;
    memcpy(from, &before, sizeof before);
#ifdef __x86_64__
    return __builtin_ia32_minps(b, a);
#else
    return (Four)(((FourWhole)b & is_odd) | ((FourWhole)a & ~is_odd));
#endif
}

INLINE void search(const Choices *c, int first, int end, float *total, int32_t (*from)[STATES]) {
    Four low = {total[0], total[1], total[2], total[3]};
    Four high = {total[4], total[5], total[6], total[7]};
    for (int k = first; k < end; k++) {
        Four a = __builtin_shufflevector(low, high, 0, 2, 4, 6) + c->cost[0][0][k];
        Four b = __builtin_shufflevector(high, low, 0, 2, 4, 6) + c->cost[0][1][k];
        Four d = __builtin_shufflevector(low, high, 3, 1, 7, 5) + c->cost[1][0][k];
        Four e = __builtin_shufflevector(high, low, 3, 1, 7, 5) + c->cost[1][1][k];
        low = survivors(a, b, (FourWhole){0, 2, 4, 6}, from[k]);
        high = survivors(d, e, (FourWhole){3, 1, 7, 5}, from[k] + 4);
    }
    for (int s = 0; s < 4; s++) total[s] = low[s], total[s + 4] = high[s];
}
#else
INLINE void search(const Choices *c, int first, int end, float *total, int32_t (*from)[STATES]) {
    static const int32_t before[STATES] = {0, 2, 4, 6, 3, 1, 7, 5};
    for (int k = first; k < end; k++) {
        float next[STATES];
        for (int s = 0; s < STATES; s++) {
            float a = total[before[s]] + c->cost[s / 4][0][k];
            float b = total[before[s] ^ 4] + c->cost[s / 4][1][k];
            from[k][s] = before[s] ^ (b < a ? 4 : 0), next[s] = b < a ? b : a;
        }
        memcpy(total, next, sizeof next);
    }
}
#endif

/* The best path from `state`. `states` gets the one before each cell, and after the last. */
INLINE void choose_states(const Choices *choices, int first, int end, int state, int32_t *states) {
    float total[STATES];
    int32_t from[CHUNK][STATES];
    for (int s = 0; s < STATES; s++) total[s] = s == state ? 0 : 0x1p30f;
    search(choices, first, end, total, from);
    state = 0;
    for (int s = 1; s < STATES; s++) state = total[s] < total[state] ? s : state;
    states[end] = state;
    for (int k = end - 1; k >= first; k--) states[k] = state = from[k][state];
}

/* The steps from the level that these states stand for, in one group. */
INLINE void follow_states(const int32_t *restrict states, const int32_t *restrict below_even,
                          const int32_t *restrict below_odd, int32_t *restrict steps) {
    AS_VECTORS for (int i = 0; i < GROUP; i++) {
        int32_t parity = (next_state(states[i], 0) ^ states[i + 1]) >> 1, is_odd = -(states[i] & 1);
        int32_t below = (below_odd[i] & is_odd) | (below_even[i] & ~is_odd);
        steps[i] = steps_of(states[i], (uint32_t)(below + ((below ^ parity) & 1)));
    }
}

/* The same for a plain track, where each cell takes the cheaper of its two depths. */
INLINE void follow_plainly(const float *restrict even, const float *restrict odd,
                           const int32_t *restrict below, int32_t *restrict steps) {
    AS_VECTORS for (int i = 0; i < GROUP; i++)
        steps[i] = 2 * (below[i] + ((below[i] ^ (odd[i] < even[i])) & 1));
}

#endif
