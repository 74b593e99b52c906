/* What only the bands coder's encoder does. */

#ifndef PLC_BANDS_CHOICE_H
#define PLC_BANDS_CHOICE_H

#include "bands_state.h"

/* The encoder's choices for a chunk: which groups are live, and their cells' states and steps. The
   spreads are guessed from the cells as they are, since the true ones follow from the choices. */
INLINE void choose(Loop *loop, Chunk *restrict chunk, int count, const float *restrict x) {
    const float *w = chunk->weight, *base = chunk->base, *risen = chunk->hint[RISEN];
    float size[CHUNK], spread[CHUNK], rough[GROUP + CHUNK], fours[GROUP + CHUNK];
    for (int k = 0; k < GROUP; k++) rough[k] = (float)loop->away[k];
    for (int k = 0; k < count; k++) {
        size[k] = limited(fabsf(x[k]), 0, 2 * MAX_DEPTH - 8);
        rough[GROUP + k] = size[k] > 0.7f ? size[k] : 0;
    }
    for (int k = 0; k < count + GROUP - 4; k++)
        fours[k] = (rough[k] + rough[k + 1]) + (rough[k + 2] + rough[k + 3]);
    for (int k = 0; k < count; k++) {
        float wide = (fours[k] + fours[k + 4]) + (fours[k + 8] + fours[k + 12]);
        spread[k] = spread_of(w, base[k], risen[k], rough[k + 14] + rough[k + 15], wide);
    }
    Choices choices;
    for (int at = 0; at < count; at += GROUP) {
        int32_t most = 0;
        AS_VECTORS for (int k = at; k < at + GROUP; k++)
            most = bits_of(size[k]) > most ? bits_of(size[k]) : most;
        if (!(chunk->is_live[at / GROUP] = most > bits_of(1))) continue;
        UNROLLED for (int kind = 0; kind < 2; kind++)
            if (!(kind && loop->is_plain))
                price_group(loop->depth[0], loop->thrift, kind, size + at, spread + at,
                            choices.below[kind] + at, choices.cost[kind][0] + at,
                            choices.cost[kind][1] + at);
        if (most > bits_of(2.5f)) continue;
        float wide = (fours[at] + fours[at + 4]) + (fours[at + 8] + fours[at + 12]);
        const float *bits = loop->quiet[quiet_context(base + at, w[WIDE] * wide)].bits;
        float gain = loop->thrift * (bits[1] - bits[0]);
        for (int k = at; k < at + GROUP; k++) {
            float even = limited(choices.cost[0][0][k], 0, choices.cost[0][1][k]);
            float odd =
                loop->is_plain ? even : limited(choices.cost[1][0][k], 0, choices.cost[1][1][k]);
            gain += size[k] * size[k] - even + 0.2f * limited(even - odd, 0, 9);
        }
        chunk->is_live[at / GROUP] = gain > 0;
    }
    for (int at = 0, end, state = loop->state; at < count; at = end + GROUP, state = 0) {
        for (end = at; end < count && chunk->is_live[end / GROUP];) end += GROUP;
        if (loop->is_plain) memset(chunk->states + at, 0, (end - at + 1) * sizeof *chunk->states);
        else if (end > at) choose_states(&choices, at, end, state, chunk->states);
        for (int k = at; k < end; k += GROUP) {
            int32_t *away = loop->away + GROUP + k, any = 0;
            if (loop->is_plain)
                follow_plainly(choices.cost[0][0] + k, choices.cost[0][1] + k, choices.below[0] + k,
                               away);
            else follow_states(chunk->states + k, choices.below[0] + k, choices.below[1] + k, away);
            AS_VECTORS for (int i = 0; i < GROUP; i++) any |= away[i];
            /* Passing over a group resets the state, which matters only if the path goes on. */
            chunk->is_live[k / GROUP] =
                any || (chunk->states[k] && (k + GROUP < end || end == count));
        }
    }
}

#endif
