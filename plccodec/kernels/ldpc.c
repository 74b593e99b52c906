/* Computes and uses the parity of a block, given the graph of its code. */

#include "ldpc.h"

/* ---- Encoding ---- */

/* Where byte `byte` of word `word` lies among `count` words. Neighbours in the file fall in different
   words and lanes, so a burst looks like scattered flips. */
INLINE int64_t position(int64_t count, int64_t word, int byte) {
    return ((byte - word) & 7) * count + word;
}

/* `data` is 8 * columns bytes and `parity` 8 * rows. `space` is 64 + 8 * (columns + rows) zero bytes. */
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

/* ---- Decoding: layered belief propagation ----

   Beliefs and messages are log-likelihood ratios in 1/16 nat, negative for a 1. */

/* The largest message that lets no belief overflow. A lower limit leaves small knots
   of wrong bits that the rest of the block cannot outweigh. */
enum { CERTAIN = INT16_MAX / (MAX_DEGREE + 1) };

/* Decoding stops after so many passes in all, or without progress: fewer if far from a codeword. */
enum { MAX_PASSES = 200, PATIENCE_NEAR = 64, PATIENCE_FAR = 12 };

/* A word's beliefs are kept rotated by the shift of the last edge that wrote them, and twice over,
   so that any other rotation is one contiguous read. */
typedef struct {
    int16_t *beliefs;  /* [word][2 * LANES] */
    int16_t *messages; /* [edge][LANES], from the check to the bit */
    uint8_t *turns;    /* [word] */
} Decoder;

INLINE int16_t *rotated(Decoder decoder, int64_t word, unsigned shift) {
    return decoder.beliefs + word * 2 * LANES + (shift - decoder.turns[word]) % LANES;
}

INLINE int16_t lesser(int16_t a, int16_t b) { return a < b ? a : b; }
INLINE int16_t greater(int16_t a, int16_t b) { return a > b ? a : b; }
INLINE int16_t magnitude(int16_t a) { return (int16_t)abs(a); }

/* The confidence in the XOR of two bits, 2 atanh(tanh(a / 2) tanh(b / 2)), by three planes. The
   offset of 12 is log(2) nat, rounded up. */
INLINE int16_t combine(int16_t a, int16_t b) {
    int16_t low = lesser(a, b), mean = (int16_t)(((uint16_t)a + (uint16_t)b + 1) >> 1);
    return greater(lesser(low, (int16_t)(mean - 12)), low >> 2);
}

/* What a row's checks know of their bits. */
typedef struct {
    int16_t signs[LANES];   /* the sign bit is the XOR of all */
    int16_t weakest[LANES]; /* the least confidence */
    int16_t others[LANES];  /* the confidence in the XOR of the rest */
} Checks;

/* Turns a check's last message to a bit into the bit's message to the check, and takes that in. */
INLINE void gather(Checks *restrict checks, const int16_t *restrict beliefs,
                   int16_t *restrict messages) {
    for (int i = 0; i < LANES; i++) {
        int16_t value = (int16_t)(beliefs[i] - messages[i]), size = magnitude(value);
        messages[i] = value;
        checks->signs[i] ^= value;
        checks->others[i] = combine(checks->others[i], greater(size, checks->weakest[i]));
        checks->weakest[i] = lesser(size, checks->weakest[i]);
    }
}

/* Only the weakest bit is left out of its own answer: the others change theirs too little to pay. */
INLINE void scatter(const Checks *restrict checks, const int16_t *restrict all,
                    int16_t *restrict beliefs, int16_t *restrict messages) {
    for (int i = 0; i < LANES; i++) {
        int16_t value = messages[i], others = checks->others[i], whole = all[i];
        int16_t size = magnitude(value) == checks->weakest[i] ? others : whole;
        int16_t sign = (int16_t)-((int16_t)(value ^ checks->signs[i]) < 0);
        messages[i] = (int16_t)((size ^ sign) - sign);
        beliefs[i] = beliefs[LANES + i] = (int16_t)(value + messages[i]);
    }
}

/* Updates the row with edges `first` to `end`, and returns how many of its checks were unmet. */
INLINE int update_row(Decoder decoder, const uint16_t *edges, int first, int end) {
    Checks checks;
    int16_t all[LANES], unmet = 0;
    for (int i = 0; i < LANES; i++) {
        checks.signs[i] = 0;
        checks.weakest[i] = checks.others[i] = CERTAIN;
    }
    for (int e = first; e < end; e++)
        gather(&checks, rotated(decoder, edges[2 * e], edges[2 * e + 1]),
               decoder.messages + e * LANES);
    for (int i = 0; i < LANES; i++) {
        all[i] = combine(checks.others[i], checks.weakest[i]);
        unmet += checks.signs[i] < 0;
    }
    for (int e = first; e < end; e++) {
        scatter(&checks, all, decoder.beliefs + edges[2 * e] * 2 * LANES,
                decoder.messages + e * LANES);
        decoder.turns[edges[2 * e]] = (uint8_t)edges[2 * e + 1];
    }
    return unmet;
}

INLINE int is_codeword(Decoder decoder, int64_t rows, const uint16_t *graph) {
    const uint16_t *edges = graph + rows + 1;
    for (int64_t row = 0; row < rows; row++) {
        uint64_t signs[LANES / 4] = {0}, any = 0;
        for (int e = graph[row]; e < graph[row + 1]; e++) {
            const int16_t *beliefs = rotated(decoder, edges[2 * e], edges[2 * e + 1]);
            for (int i = 0; i < LANES / 4; i++) {
                uint64_t four;
                memcpy(&four, beliefs + 4 * i, 8);
                signs[i] ^= four;
            }
        }
        for (int i = 0; i < LANES / 4; i++) any |= signs[i];
        if (any & 0x8000800080008000u) return 0;
    }
    return 1;
}

/* Sets the beliefs of `count` words from `size` received bytes. Bytes beyond them are known zeros. */
INLINE void receive(int16_t *beliefs, int64_t count, const uint8_t *bytes, int64_t size,
                    int16_t trust) {
    int16_t nibbles[17][4];
    for (int i = 0; i < 4; i++) {
        for (int bits = 0; bits < 16; bits++) nibbles[bits][i] = bits >> i & 1 ? -trust : trust;
        nibbles[16][i] = CERTAIN;
    }
    for (int64_t word = 0; word < count; word++) {
        for (int byte = 0; byte < 8; byte++) {
            int64_t at = position(count, word, byte);
            int16_t *lanes = beliefs + word * 2 * LANES + 8 * byte;
            memcpy(lanes, nibbles[at < size ? bytes[at] & 15 : 16], sizeof *nibbles);
            memcpy(lanes + 4, nibbles[at < size ? bytes[at] >> 4 : 16], sizeof *nibbles);
        }
    }
    for (int64_t word = 0; word < count; word++, beliefs += 2 * LANES)
        memcpy(beliefs + LANES, beliefs, LANES * sizeof *beliefs);
}

INLINE void decide(Decoder decoder, int64_t columns, uint8_t *data) {
    uint8_t weights[LANES], bits[LANES];
    for (int i = 0; i < LANES; i++) weights[i] = (uint8_t)(1 << i % 8);
    for (int64_t word = 0; word < columns; word++) {
        const int16_t *beliefs = rotated(decoder, word, 0);
        for (int i = 0; i < LANES; i++) bits[i] = (uint8_t)(weights[i] & -(beliefs[i] < 0));
        for (int byte = 0; byte < 8; byte++) {
            uint64_t eight; /* the product's top byte is their sum, in either byte order */
            memcpy(&eight, bits + 8 * byte, 8);
            data[position(columns, word, byte)] = (uint8_t)(eight * 0x0101010101010101u >> 56);
        }
    }
}

/* Writes the best guess at the `size` bytes of `data` to the 8 * columns bytes of `guess`. `trust` is
   the belief in a received bit. With E edges, `space` is
   64 + 257 * (columns + rows) + 128 * E zero bytes. */
INLINE int64_t repair(int64_t size, int64_t rows, const uint16_t *graph, int64_t trust,
                      const uint8_t *data, const uint8_t *parity, uint8_t *space, uint8_t *guess) {
    int64_t columns = (size + 7) / 8;
    int fewest = INT32_MAX, stalled = 0;
    Decoder decoder;
    decoder.beliefs = cache_aligned(space);
    decoder.messages = decoder.beliefs + (columns + rows) * 2 * LANES;
    decoder.turns = (uint8_t *)(decoder.messages + graph[rows] * LANES);
    receive(decoder.beliefs, columns, data, size, (int16_t)trust);
    receive(decoder.beliefs + columns * 2 * LANES, rows, parity, 8 * rows, (int16_t)trust);

    for (int pass = 0; pass < MAX_PASSES && !is_codeword(decoder, rows, graph); pass++) {
        int unmet = 0;
        for (int64_t row = 0; row < rows; row++)
            unmet += update_row(decoder, graph + rows + 1, graph[row], graph[row + 1]);
        stalled = unmet < fewest ? 0 : stalled + 1;
        fewest = unmet < fewest ? unmet : fewest;
        if (stalled >= (fewest < rows * LANES / 4 ? PATIENCE_NEAR : PATIENCE_FAR)) break;
    }
    decide(decoder, columns, guess);
    return 0;
}

KERNEL(encode,
       (int64_t columns, int64_t rows, const uint16_t *graph, const uint8_t *data, uint8_t *space,
        uint8_t *parity),
       (columns, rows, graph, data, space, parity))
KERNEL(repair,
       (int64_t size, int64_t rows, const uint16_t *graph, int64_t trust, const uint8_t *data,
        const uint8_t *parity, uint8_t *space, uint8_t *guess),
       (size, rows, graph, trust, data, parity, space, guess))
