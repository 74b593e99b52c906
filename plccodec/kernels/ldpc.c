/* Computes the parity of a block, given the graph of its code. */

#include "ldpc.h"

/* `data` is 8 * columns bytes and `parity` 8 * rows.
   `space` is 64 + 8 * (columns + rows) zero bytes. */
INLINE int64_t encode(int64_t columns, int64_t rows, const uint16_t *graph, const uint8_t *data,
                      uint8_t *space, uint8_t *parity) {
    const uint16_t *edges = graph + rows + 1;
    uint64_t *words = cache_aligned(space), first = 0;
    for (int64_t word = 0; word < columns; word++)
        for (int byte = 0; byte < 8; byte++)
            words[word] |= (uint64_t)data[position(columns, word, byte)] << 8 * byte;

    /* In the sum of all rows every parity word cancels but the first. */
    for (int i = 0; i < graph[rows]; i++) first ^= rotate(words[edges[2 * i]], edges[2 * i + 1]);
    words[columns] = first;
    for (int64_t row = 0; row < rows - 1; row++) {
        uint64_t sum = 0;
        for (int i = graph[row]; i < graph[row + 1]; i++)
            sum ^= rotate(words[edges[2 * i]], edges[2 * i + 1]);
        words[columns + row + 1] = sum;
    }

    for (int64_t word = 0; word < rows; word++)
        for (int byte = 0; byte < 8; byte++)
            parity[position(rows, word, byte)] = (uint8_t)(words[columns + word] >> 8 * byte);
    return 0;
}

KERNEL(encode,
       (int64_t columns, int64_t rows, const uint16_t *graph, const uint8_t *data, uint8_t *space,
        uint8_t *parity),
       (columns, rows, graph, data, space, parity))
