/* The parity code: quasi-cyclic LDPC on 64-bit words.

   A codeword is `columns` data words and then `rows` parity words. A row of the graph is 64 checks:
   the XOR of the words on its edges, each rotated right by the edge's shift, is zero. Bit i of every
   word is lane i, so the decoder works on the 64 checks of a row at once.

   A graph is an array of uint16: rows + 1 offsets, then each row's edges as (word, shift) pairs.
   The edges of row r are the pairs from offset r up to offset r + 1. */

#include "kernel.h"

enum { LANES = 64 };

/* Beliefs and messages hold numbers in any order of alignment; whole cache lines are faster. */
INLINE void *cache_aligned(uint8_t *space) { return space + (0 - (uintptr_t)space) % 64; }

/* ---- Construction ---- */

enum { FOLD = 128, MAX_DEGREE = 32, MAX_DRAWS = 1 << 16 };

typedef struct {
    uint16_t row, word, shift;
} Edge;

/* Bit d of pairs[a][b] tells that a word has edges in rows a and b, modulo FOLD, whose shifts differ
   by d. A second such word would close a cycle of length 4. */
INLINE uint64_t *pair_cell(uint64_t *pairs, int a, int b) {
    return pairs + (unsigned)a % FOLD * FOLD + (unsigned)b % FOLD;
}

INLINE void record_pairs(uint64_t *pairs, const Edge *edges, int degree) {
    for (int i = 0; i < degree; i++)
        for (int j = 0; j < degree; j++)
            if (i != j)
                *pair_cell(pairs, edges[i].row, edges[j].row) |=
                    (uint64_t)1 << (unsigned)(edges[i].shift - edges[j].shift) % LANES;
}

/* Whether `edge` may join a word's `count` earlier ones. Parity words chain each row to the next,
   so pairs that lie within `reach` rows of each other also close a short cycle. */
INLINE int fits(uint64_t *pairs, const Edge *earlier, int count, Edge edge, int reach) {
    for (int i = 0; i < count; i++) {
        uint64_t taken = 0;
        if (earlier[i].row == edge.row || earlier[i].shift == edge.shift) return 0;
        for (int a = -reach; a <= reach; a++)
            for (int b = -reach; b <= reach; b++)
                taken |= *pair_cell(pairs, edge.row + a, earlier[i].row + b);
        if (taken >> (unsigned)(edge.shift - earlier[i].shift) % LANES & 1) return 0;
    }
    return 1;
}

INLINE void sort_by_row(const Edge *edges, int count, int rows, uint16_t *graph) {
    uint16_t *sorted = graph + rows + 1;
    for (int i = 0; i < count; i++) graph[edges[i].row]++;
    for (int row = 0; row < rows; row++) graph[row + 1] += graph[row];
    for (int i = count - 1; i >= 0; i--) {
        int place = --graph[edges[i].row];
        sorted[2 * place] = edges[i].word;
        sorted[2 * place + 1] = edges[i].shift;
    }
}

/* Fills the zeroed `graph`, and returns 0, or -1 if an edge finds no place. With E edges in all,
   `space` is 64 + 8 * FOLD * FOLD + 2 * rows + 6 * E zero bytes. */
INLINE int64_t build(int64_t columns, int64_t rows, const uint8_t *degrees, uint8_t *space,
                     uint16_t *graph) {
    uint64_t *pairs = cache_aligned(space);
    uint16_t *loads = (uint16_t *)(pairs + FOLD * FOLD);
    Edge *edges = (Edge *)(loads + rows);
    uint32_t random = 0;
    int count = 0, placed = 0;

    edges[count++] = (Edge){0, (uint16_t)columns, 1};
    edges[count++] = (Edge){(uint16_t)(rows / 2), (uint16_t)columns, 0};
    edges[count++] = (Edge){(uint16_t)(rows - 1), (uint16_t)columns, 1};
    record_pairs(pairs, edges, count);
    for (uint16_t row = 1; row < rows; row++) {
        edges[count++] = (Edge){(uint16_t)(row - 1), (uint16_t)(columns + row), 0};
        edges[count++] = (Edge){row, (uint16_t)(columns + row), 0};
    }

    for (uint16_t word = 0; word < columns; word++) {
        Edge *own = edges + count;
        for (int i = 0; i < degrees[word]; i++) {
            for (int draws = 0;; draws++) {
                if (draws == MAX_DRAWS) return -1;
                random = random * 1664525u + 1013904223u;
                own[i] = (Edge){(uint16_t)((random >> 10 & 0xffff) * rows >> 16), word,
                                (uint16_t)(random >> 26)};
                int reach = degrees[word] > 4 || draws >= 96 ? 0 : 3 - draws / 32;
                if (loads[own[i].row] <= placed / rows + draws / 8 &&
                    fits(pairs, own, i, own[i], reach))
                    break;
            }
            loads[own[i].row]++;
            placed++;
        }
        record_pairs(pairs, own, degrees[word]);
        count += degrees[word];
    }
    sort_by_row(edges, count, (int)rows, graph);
    return 0;
}

/* ---- Encoding ---- */

/* Where byte `byte` of word `word` lies among `count` words. Neighbours in the file fall in different
   words and lanes, so a burst looks like scattered flips. */
INLINE int64_t position(int64_t count, int64_t word, int byte) {
    return ((byte - word) & 7) * count + word;
}

INLINE uint64_t rotate(uint64_t bits, unsigned shift) {
    return bits >> shift | bits << (LANES - shift) % LANES;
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

   Beliefs and messages are log-likelihood ratios in 1/32 nat, negative for a 1. A belief is at most
   (MAX_DEGREE + 1) * CERTAIN, so twice that fits 16 bits. */

#ifndef KNEE
#define KNEE 112
#endif
enum { CERTAIN = 480, MAX_PASSES = 100, PATIENCE = 16 };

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
INLINE int16_t magnitude(int16_t a) { return greater(a, (int16_t)-a); }

/* The confidence in the XOR of two bits: min(a, b) - g(|a - b|) + g(a + b), where the parabola
   max(KNEE - x, 0)^2 / 512 stands for g(x) = log(1 + exp(-x)). */
INLINE int16_t combine(int16_t a, int16_t b) {
    int16_t low = lesser(a, b), gap = (int16_t)(KNEE - greater(a, b));
    int16_t near = greater((int16_t)(gap + low), 0), far = greater((int16_t)(gap - low), 0);
    return (int16_t)(low - ((uint16_t)(near * near - far * far + 256) >> 9));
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
        int16_t signs[LANES] = {0}, any = 0;
        for (int e = graph[row]; e < graph[row + 1]; e++) {
            const int16_t *beliefs = rotated(decoder, edges[2 * e], edges[2 * e + 1]);
            for (int i = 0; i < LANES; i++) signs[i] ^= beliefs[i];
        }
        for (int i = 0; i < LANES; i++) any |= signs[i];
        if (any < 0) return 0;
    }
    return 1;
}

/* Sets the beliefs of `count` words from `size` received bytes. Bytes beyond them are known zeros. */
INLINE void receive(int16_t *restrict beliefs, int64_t count, const uint8_t *restrict bytes,
                    int64_t size, int16_t trust) {
    static const int16_t BIT[8] = {1, 2, 4, 8, 16, 32, 64, 128};
    for (int64_t word = 0; word < count; word++, beliefs += 2 * LANES) {
        for (int byte = 0; byte < 8; byte++) {
            int64_t at = position(count, word, byte);
            int16_t bits = at < size ? bytes[at] : 0, zero = at < size ? trust : CERTAIN, lanes[8];
            for (int i = 0; i < 8; i++) lanes[i] = bits & BIT[i] ? (int16_t)-trust : zero;
            memcpy(beliefs + 8 * byte, lanes, sizeof lanes);
            memcpy(beliefs + LANES + 8 * byte, lanes, sizeof lanes);
        }
    }
}

INLINE void decide(Decoder decoder, int64_t columns, uint8_t *data) {
    for (int64_t word = 0; word < columns; word++) {
        const int16_t *beliefs = rotated(decoder, word, 0);
        for (int byte = 0; byte < 8; byte++) {
            int bits = 0;
            for (int i = 0; i < 8; i++) bits |= (beliefs[8 * byte + i] < 0) << i;
            data[position(columns, word, byte)] = (uint8_t)bits;
        }
    }
}

/* Writes the best guess at the `size` bytes of `data` to the 8 * columns bytes of `guess`. `trust` is
   the belief in a received bit. Returns the passes that it took to meet every check, or 0.
   With E edges, `space` is 64 + 257 * (columns + rows) + 128 * E zero bytes. */
INLINE int64_t repair(int64_t size, int64_t rows, const uint16_t *graph, int64_t trust,
                      const uint8_t *data, const uint8_t *parity, uint8_t *space, uint8_t *guess) {
    int64_t columns = (size + 7) / 8, passes = 0;
    int fewest = INT32_MAX, stalled = 0, done = 0;
    Decoder decoder;
    decoder.beliefs = cache_aligned(space);
    decoder.messages = decoder.beliefs + (columns + rows) * 2 * LANES;
    decoder.turns = (uint8_t *)(decoder.messages + graph[rows] * LANES);
    receive(decoder.beliefs, columns, data, size, (int16_t)trust);
    receive(decoder.beliefs + columns * 2 * LANES, rows, parity, 8 * rows, (int16_t)trust);

    while (!done && passes < MAX_PASSES && stalled < PATIENCE) {
        int unmet = 0;
        for (int64_t row = 0; row < rows; row++)
            unmet += update_row(decoder, graph + rows + 1, graph[row], graph[row + 1]);
        stalled = unmet < fewest ? 0 : stalled + 1;
        fewest = unmet < fewest ? unmet : fewest;
        done = is_codeword(decoder, rows, graph);
        passes++;
    }
    decide(decoder, columns, guess);
    return done ? passes : 0;
}

KERNEL(build,
       (int64_t columns, int64_t rows, const uint8_t *degrees, uint8_t *space, uint16_t *graph),
       (columns, rows, degrees, space, graph))
KERNEL(encode,
       (int64_t columns, int64_t rows, const uint16_t *graph, const uint8_t *data, uint8_t *space,
        uint8_t *parity),
       (columns, rows, graph, data, space, parity))
KERNEL(repair,
       (int64_t size, int64_t rows, const uint16_t *graph, int64_t trust, const uint8_t *data,
        const uint8_t *parity, uint8_t *space, uint8_t *guess),
       (size, rows, graph, trust, data, parity, space, guess))
