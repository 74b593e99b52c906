/* Computes the parity of a block, given the graph of its code. */

#include "ldpc.h"

/* `data` is 8 * columns bytes and `parity` 8 * rows.
   `space` is 64 + 8 * (columns + rows) zero bytes. */
INLINE int64_t encode(int64_t columns, int64_t rows, const uint16_t *graph, const uint8_t *restrict data,
                      uint8_t *space, uint8_t *parity) {
    const uint16_t *edges = graph + rows + 1;
    uint64_t *words = cache_aligned(space), first = 0;
    for (int64_t word = 0; word < columns; word++) {
        uint64_t bytes = 0;
        for (int byte = 0; byte < 8; byte++) bytes |= (uint64_t)data[byte * columns + word] << 8 * byte;
        words[word] = rotate(bytes, -8 * word & 63); /* that undoes `position` */
    }

    /* The parity words are still 0, so these are sums of the data alone. They wait in `parity`. */
    for (int64_t row = 0; row < rows; row++) {
        uint64_t sum = 0;
        for (int i = graph[row]; i < graph[row + 1]; i++)
            sum ^= rotate(words[edges[2 * i]], edges[2 * i + 1]);
        memcpy(parity + 8 * row, &sum, 8), first ^= sum;
    }
    /* In the sum of all rows every parity word cancels but the first. Each row then gives the next:
       the first is in rows 0 (rotated) and rows / 2, and each other in its row and the one before. */
    uint64_t next = rotate(first, 1);
    words[columns] = first;
    for (int64_t row = 0; row < rows - 1; row++) {
        uint64_t sum;
        memcpy(&sum, parity + 8 * row, 8);
        words[columns + row + 1] = next ^= sum ^ (row == rows / 2 ? first : 0);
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
