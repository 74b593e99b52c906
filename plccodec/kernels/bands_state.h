/* What the bands coder's loop knows, and what it starts from. */

#ifndef PLC_BANDS_STATE_H
#define PLC_BANDS_STATE_H

#include "bands_steps.h"
#include "bands_trellis.h"

enum { SMALLEST = 16, SIZES = 11, QUIET_CONTEXTS = 12 };
enum { FIRST_BLOCK, SHORT_BLOCK, LONG_BLOCK, KINDS }; /* each has weights of its own */

typedef struct {
    Model depth[CONTEXTS][2], quiet[QUIET_CONTEXTS], size[SIZES], predicts[2];
    Weights weights[KINDS];
    Steps steps;
    Past past;
    float *step, *inverse, *level, *innovation, *z; /* for each band of the present block */
    float bias, thrift;
    int state, used_levels, fruitless, is_plain;
    /* Each cell's steps from its level, from a group before the chunk on. */
    int32_t away[GROUP + CHUNK];
} Loop;

enum { LOOP_ROWS = 5 };

/* What a model expects before it has seen anything. `odds` is that a depth is more than j, given that
   it is at least j, for a spread of m; the formulas are fits to recordings. */
INLINE void first_counts(int context, int kind, int32_t *counts) {
    int rank = context < PLAIN_CONTEXTS ? context : context - 4;
    float m = (float)((9 + 2 * (rank & 3)) << (rank >> 2)) * 0x1p-9f, left = 160 * VOTE;
    for (int j = 0; j < SYMBOLS; j++) {
        float odds = m * m / (2 * m + (j == 1 && kind ? 3 : 6)) + (j == 1 ? 0x1p-7f : 0x1p-4f);
        if (j == 0) odds = m * m / (m + 0.75f) * (kind ? 10 : 1) + 0x1p-5f;
        float share = j < ESCAPE ? left / (1 + odds) : left;
        counts[j] = (int32_t)share, left -= share;
    }
}

INLINE void start_loop(Loop *loop, int decoding) {
    int32_t counts[SYMBOLS];
    for (int context = 0; context < CONTEXTS; context++)
        for (int kind = 0; kind < 2; kind++) {
            first_counts(context, kind, counts);
            start_model(&loop->depth[context][kind], decoding, counts);
        }
    for (int context = 0; context < QUIET_CONTEXTS; context++) {
        int32_t odds[SYMBOLS] = {4 << context, 256};
        for (; odds[0] > 512; odds[0] /= 2) odds[1] /= 2;
        start_model(&loop->quiet[context], decoding, odds);
    }
    for (int before = 0; before < SIZES; before++) {
        for (int s = 0; s < SYMBOLS; s++) {
            int is_next = s == before - 1 || s == before + 1;
            counts[s] = s >= SIZES ? 0 : s == before ? 128 : is_next ? 48 : 8;
        }
        start_model(&loop->size[before], decoding, counts);
    }
    static const int32_t even[SYMBOLS] = {32, 32};
    for (int before = 0; before < 2; before++) start_model(&loop->predicts[before], decoding, even);
    static const float weights[KINDS][HINTS] = {{20, 1, 1, 1, 1, 1, 52, 8, 8},
                                                {12, 26, 13, 3, 26, 26, 40, 2, 8},
                                                {8, 26, 19, 3, 12, 8, 38, 2, 8}};
    for (int kind = 0; kind < KINDS; kind++)
        for (int h = 0; h < HINTS; h++) loop->weights[kind].weight[h] = weights[kind][h] / 256;
    start_steps(&loop->steps, decoding);
}

/* Two contexts to an octave of the spread that a group's cells would have if it were quiet. */
INLINE int quiet_context(const float *base, float from_wide) {
    float sum[4];
    for (int l = 0; l < 4; l++) sum[l] = (base[l] + base[l + 8]) + (base[l + 4] + base[l + 12]);
    int context = rank_of(((sum[0] + sum[2]) + (sum[1] + sum[3])) * 0x1p-4f + from_wide) / 2;
    return context < QUIET_CONTEXTS ? context : QUIET_CONTEXTS - 1;
}

/* What is known of the cells of one chunk. */
typedef struct {
    float hint[HINTS][CHUNK], base[CHUNK], weight[HINTS];
    int32_t states[CHUNK + 1];
    int is_live[CHUNK / GROUP];
} Chunk;

#endif
