/* The parity code: quasi-cyclic LDPC on 64-bit words.

   A codeword is `columns` data words and then `rows` parity words. A row of the graph is 64 checks:
   the XOR of the words on its edges, each rotated right by the edge's shift, is zero. Bit i of
   every word is lane i, so the decoder works on the 64 checks of a row at once.

   A graph is an array of uint16: rows + 1 offsets, then each row's edges as (word, shift) pairs.
   The edges of row r are the pairs from offset r up to offset r + 1. */

#ifndef PLC_LDPC_H
#define PLC_LDPC_H

#include <stdlib.h> /* for abs alone */

#include "kernel.h"

enum { LANES = 64 };

/* Scratch space arrives as bytes; vectors are fastest on whole cache lines. */
INLINE void *cache_aligned(uint8_t *space) { return space + (0 - (uintptr_t)space) % 64; }

/* Rightwards, by 0 to 63 bits. */
INLINE uint64_t rotate(uint64_t bits, unsigned shift) {
    return bits >> shift | bits << (LANES - shift) % LANES;
}

/* Where byte `byte` of word `word` lies among `count` words. Neighbours in the file fall in
   different words and lanes, so a burst looks like scattered flips. */
INLINE int64_t position(int64_t count, int64_t word, int byte) {
    return ((byte - word) & 7) * count + word;
}

#endif
