/* The bands coder's loop, for one track that lapped.c has split into bands.

       z[block][band] = level + innovation

   The level is predicted from the band's earlier z. The innovation is a whole number of steps, and is
   coded under a spread that is predicted from the cells before it. Values are in units of the track's
   step. Every sum runs in a stated order, so the width of the vectors is free.

   A block's bands are taken in chunks, and a chunk's in groups. A quiet group has no innovation. */

#include "bands_choice.h"

/* The settings that are whole numbers, and those that are floats. */
enum { NEEDED, PARTS, LOW, HIGH, PREDICTS, IS_PLAIN, ZONES, GRAIN, LARGEST };
enum { INVERSE_STEP, BIAS, THRIFT };
/* Levels take a sixth of the time. So once they have saved under one part in SLIGHT_GAIN of this
   many blocks in a row, an encoder does without them until the size of block changes. */
enum { PATIENCE = 16, SLIGHT_GAIN = 512 };

INLINE uint32_t code_depth(Coder *coder, int decoding, Loop *loop, int rank, int state,
                           uint32_t depth) {
    uint64_t whole;
    if (rank < PLAIN_CONTEXTS) {
        whole = code_number(coder, decoding, &loop->depth[rank][state & 1], depth);
    } else {
        int shift = rank / 4 - PLAIN_CONTEXTS / 4 + 1;
        Model *model = &loop->depth[PLAIN_CONTEXTS + rank % 4][state & 1];
        whole = (uint64_t)code_number(coder, decoding, model, depth >> shift) << shift;
        whole |= code_plain(coder, decoding, depth, shift);
    }
    return (uint32_t)(whole < MAX_DEPTH ? whole : MAX_DEPTH);
}

/* A decoder needs each cell for the next one's spread. */
INLINE void receive_group(Coder *coder, Loop *loop, const Chunk *chunk, int at, int32_t wide) {
    int32_t *away = loop->away + GROUP, last = away[at - 1], before = away[at - 2];
    int state = loop->state, states = loop->is_plain ? 0 : STATES - 1;
    for (int k = at; k < at + GROUP; k++) {
        float spread = spread_of(chunk->weight, chunk->base[k], chunk->hint[RISEN][k],
                                 (float)(last + before), (float)wide);
        uint32_t depth = code_depth(coder, 1, loop, rank_of(spread), state, 0);
        before = last, away[k] = last = steps_of(state, depth);
        wide += last - away[k - GROUP];
        state = next_state(state, depth) & states;
    }
    loop->state = state;
}

/* An encoder has them all, and so has their spreads. */
INLINE void send_group(Coder *coder, Loop *loop, const Chunk *chunk, int at, const float *spread) {
    int32_t rank[GROUP], depth[GROUP], offset[GROUP], is_large = 0;
    const int32_t *away = loop->away + GROUP + at, *states = chunk->states + at;
    AS_VECTORS for (int i = 0; i < GROUP; i++) {
        rank[i] = rank_of(spread[i]), depth[i] = (away[i] + 1) >> 1;
        offset[i] = (2 * rank[i] + (states[i] & 1)) * (int32_t)sizeof(Model);
        is_large |= (rank[i] >= PLAIN_CONTEXTS) | (depth[i] >= ESCAPE);
    }
    if (is_large) {
        for (int i = 0; i < GROUP; i++) code_depth(coder, 0, loop, rank[i], states[i], depth[i]);
    } else { /* the same, with less to do for each cell */
        char *models = (char *)loop->depth;
        for (int i = 0; i < GROUP; i++) code_symbol(coder, 0, (Model *)(models + offset[i]), depth[i]);
    }
    loop->state = chunk->states[at + GROUP];
}

/* The signs of a group's cells that are not at their level, as plain bits; 1 is below. */
INLINE void code_signs(Coder *coder, int decoding, const int32_t *away, const float *x,
                       int32_t *below) {
    int count = 0;
    uint32_t signs = 0;
    int32_t is_signed[GROUP];
    AS_VECTORS for (int i = 0; i < GROUP; i++) {
        count += is_signed[i] = away[i] != 0;
        if (!decoding) below[i] = (x[i] < 0) & is_signed[i];
    }
    if (!decoding) UNROLLED for (int i = GROUP - 1; i >= 0; i--) signs = signs << is_signed[i] | below[i];
    signs = code_plain(coder, decoding, signs, count);
    for (int i = 0; decoding && i < GROUP; signs >>= is_signed[i++]) below[i] = signs & 1;
}

INLINE void innovate(const int32_t *restrict away, const int32_t *restrict below, float bias,
                     const float *restrict step, float *restrict innovation) {
    AS_VECTORS for (int i = 0; i < GROUP; i++) {
        int32_t sign = (1 - 2 * below[i]) * (away[i] != 0);
        innovation[i] = ((float)away[i] + bias) * (float)sign * step[i];
    }
}

/* Codes `count` cells from band `first` on, and leaves their innovations. */
INLINE void run_chunk(Coder *coder, int decoding, Loop *loop, Weights *weights, int64_t first,
                      int count, const float *x) {
    const Past *past = &loop->past;
    Chunk chunk;
    memcpy(chunk.weight, weights->weight, sizeof chunk.weight);
    hints_from_past(count, past->size + first, past->slow + first, past->slower + first,
                    loop->inverse + first, chunk.weight, chunk.hint, chunk.base);
    if (!decoding) choose(loop, &chunk, count, x);
    for (int at = 0; at < count; at += GROUP) {
        int32_t *away = loop->away + GROUP + at, wide = 0, below[GROUP];
        float *innovation = loop->innovation + first + at, spread[GROUP];
        AS_VECTORS for (int i = -GROUP; i < 0; i++) wide += away[i];
        Model *quiet = &loop->quiet[quiet_context(chunk.base + at, chunk.weight[WIDE] * (float)wide)];
        if (code_symbol(coder, decoding, quiet, !decoding && !chunk.is_live[at / GROUP])) {
            memset(away, 0, GROUP * sizeof *away);
            memset(innovation, 0, GROUP * sizeof *innovation);
            loop->state = 0;
            continue;
        }
        if (decoding) receive_group(coder, loop, &chunk, at, wide);
        hints_from_block(away, chunk.weight, chunk.base + at, chunk.hint[NEAR] + at,
                         chunk.hint[WIDE] + at, chunk.hint[RISEN] + at, spread);
        if (!decoding) send_group(coder, loop, &chunk, at, spread);
        code_signs(coder, decoding, away, x + at, below);
        innovate(away, below, loop->bias, loop->step + first + at, innovation);
        weigh_group(weights, &chunk.hint[0][at], away, spread);
    }
    memcpy(loop->away, loop->away + count, GROUP * sizeof *loop->away);
    learn_weights(weights);
}

/* About the bits of cells of these sizes, times 2^23. */
INLINE int64_t rough_bits(int64_t count, const float *restrict x, float scale,
                          const float *restrict level, float share, const float *restrict inverse) {
    int64_t sum = 0;
    for (int64_t k = 0; k < count; k++) {
        float size = (x[k] * scale - level[k] * share) * inverse[k];
        sum += bits_of(1 + size * size) - bits_of(1);
    }
    return sum / 2;
}

/* Codes the bands from `first` to `end` of one block, and leaves their z. */
INLINE void run_block(Coder *coder, int decoding, Loop *loop, int predicts, int64_t first,
                      int64_t end, const float *x, float scale) {
    Past *past = &loop->past;
    float *restrict level = loop->level, *restrict z = loop->z;
    if (!past->alike) loop->fruitless = 0;
    int is_trying = predicts && loop->fruitless < PATIENCE, uses_levels = 0;
    if (predicts && past->alike >= 3) {
        if (is_trying) predict_levels(past, first, end, level);
        if (is_trying && !decoding) {
            const float *inverse = loop->inverse + first;
            int64_t with = rough_bits(end - first, x + first, scale, level + first, 1, inverse);
            int64_t without = rough_bits(end - first, x + first, scale, level + first, 0, inverse);
            uses_levels = with < without;
            loop->fruitless = without - with > without / SLIGHT_GAIN ? 0 : loop->fruitless + 1;
        }
        uses_levels =
            code_symbol(coder, decoding, &loop->predicts[loop->used_levels], uses_levels) != 0;
        loop->used_levels = uses_levels;
    }
    if (!uses_levels) memset(level + first, 0, (end - first) * sizeof(float));
    float start = (past->slow[first] + past->slow[first + 1]) * 0.5f * loop->inverse[first];
    for (int k = 0; k < GROUP; k++) loop->away[k] = (int32_t)limited(start + 0.5f, 0, MAX_DEPTH);
    Weights *weights = &loop->weights[past->blocks == 0    ? FIRST_BLOCK
                                      : past->cells <= 512 ? SHORT_BLOCK
                                                           : LONG_BLOCK];
    for (int64_t at = first; at < end; at += CHUNK) {
        int count = end - at < CHUNK ? (int)(end - at) : CHUNK;
        float error[CHUNK];
        const float *inverse = loop->inverse + at;
        for (int64_t k = 0; k < (decoding ? 0 : count); k++)
            error[k] = (x[at + k] * scale - level[at + k]) * inverse[k];
        run_chunk(coder, decoding, loop, weights, at, count, error);
    }
    for (int64_t k = first; k < end; k++)
        z[k] = limited(level[k] + loop->innovation[k], -HUGE_CELL, HUGE_CELL);
    remember_sizes(end - first, past->blocks++, loop->innovation + first, past->size + first,
                   past->slow + first, past->slower + first);
    z[first - 1] = z[end] = 0;
    if (is_trying) remember_tones(past, first, end, z);
    past->alike += predicts;
}

INLINE int64_t stride_for(int64_t cells) { return cells + 3 * GROUP; }

/* The bytes of working space for blocks of up to `cells` cells. */
EXPORT int64_t plc_space(int64_t simd, int64_t cells) {
    (void)simd;
    return (int64_t)(128 + sizeof(Loop) +
                     sizeof(float) * (PAST_ROWS + LOOP_ROWS) * stride_for(cells));
}

INLINE Loop *open_loop(uint8_t *space, const int64_t *s, const float *numbers, const int32_t *edges) {
    Loop *loop = (Loop *)(space + -(uintptr_t)space % 64);
    float *rows = (float *)((uint8_t *)loop + (sizeof(Loop) + 63) / 64 * 64);
    int64_t stride = stride_for(s[LARGEST] * s[PARTS]);
    memset(loop, 0, sizeof *loop);
    loop->past = open_past(rows, stride);
    rows += PAST_ROWS * stride + GROUP;
    loop->step = rows, loop->inverse = rows + stride, loop->level = rows + 2 * stride;
    loop->innovation = rows + 3 * stride, loop->z = rows + 4 * stride;
    loop->bias = numbers[BIAS], loop->thrift = numbers[THRIFT];
    loop->is_plain = s[IS_PLAIN] != 0;
    loop->steps.zones = s[ZONES], loop->steps.grain = s[GRAIN], loop->steps.edges = edges;
    return loop;
}

/* Runs blocks until they hold s[NEEDED] samples, and returns their number, or -1 if one is larger
   than s[LARGEST]. `z` starts as zeros, and may be missing when encoding. A decoder fills `sizes`
   and, if there is a grain, `exponents`. */
INLINE int64_t run(Coder *coder, int decoding, Loop *loop, const int64_t *s, const float *powers,
                   int32_t *sizes, int32_t *exponents, const float *x, float scale, float *z) {
    start_loop(loop, decoding);
    int64_t block = 0;
    for (int64_t at = 0, rank = SIZES / 2; at < s[NEEDED] * s[PARTS]; block++) {
        int wanted = 0;
        while (!decoding && SMALLEST << wanted < sizes[block]) wanted++;
        rank = code_symbol(coder, decoding, &loop->size[rank], wanted);
        if (SMALLEST << rank > s[LARGEST]) return -1;
        sizes[block] = SMALLEST << rank;
        int64_t cells = sizes[block] * s[PARTS];
        int is_stale = cells != loop->past.cells;
        if (s[GRAIN]) {
            int32_t *row = exponents + block * s[ZONES];
            is_stale |= code_steps(coder, decoding, &loop->steps, row);
            if (decoding) memcpy(row, loop->steps.exponent, s[ZONES] * sizeof *row);
        }
        if (is_stale) lay_steps(&loop->steps, powers, cells, loop->step, loop->inverse);
        resize_past(&loop->past, cells);
        int64_t first = s[LOW] * cells / (256 * GROUP) * GROUP;
        int64_t end = (s[HIGH] * cells + 256 * GROUP - 1) / (256 * GROUP) * GROUP;
        run_block(coder, decoding, loop, s[PREDICTS] != 0, first, end, decoding ? NULL : x + at,
                  scale);
        if (z) memcpy(z + at + first, loop->z + first, (end - first) * sizeof(float));
        at += cells;
    }
    return block;
}

/* Returns the bytes needed; `data` holds them if it has room. */
INLINE int64_t encode(uint8_t *space, const int64_t *settings, const float *numbers,
                      const int32_t *edges, const float *powers, int32_t *sizes,
                      int32_t *exponents, const float *x, float *z, uint8_t *data,
                      int64_t room) {
    Coder coder = open_coder(0, data, room);
    Loop *loop = open_loop(space, settings, numbers, edges);
    run(&coder, 0, loop, settings, powers, sizes, exponents, x, numbers[INVERSE_STEP], z);
    return close_coder(&coder);
}
KERNEL(encode,
       (uint8_t *space, const int64_t *settings, const float *numbers, const int32_t *edges,
        const float *powers, int32_t *sizes, int32_t *exponents, const float *x, float *z,
        uint8_t *data, int64_t room),
       (space, settings, numbers, edges, powers, sizes, exponents, x, z, data, room))

INLINE int64_t decode(uint8_t *space, const int64_t *settings, const float *numbers,
                      const int32_t *edges, const float *powers, int32_t *sizes,
                      int32_t *exponents, float *z, uint8_t *data, int64_t size) {
    Coder coder = open_coder(1, data, size);
    Loop *loop = open_loop(space, settings, numbers, edges);
    return run(&coder, 1, loop, settings, powers, sizes, exponents, NULL, 0, z);
}
KERNEL(decode,
       (uint8_t *space, const int64_t *settings, const float *numbers, const int32_t *edges,
        const float *powers, int32_t *sizes, int32_t *exponents, float *z, uint8_t *data,
        int64_t size),
       (space, settings, numbers, edges, powers, sizes, exponents, z, data, size))
