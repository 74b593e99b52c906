/* Repairs a block by layered belief propagation. Beliefs and messages are log-likelihood ratios,
   negative for a 1. The file that includes this one sets the precision:

   Belief, Unsigned   the signed and unsigned type of a lane; BELIEF_MAX is the largest Belief
   NAT                the units in one nat
   MAX_PASSES         the most passes over the rows
   PATIENCE_NEAR/FAR  the most passes without progress, near to and far from a codeword */

/* The limits of a message and a belief. A belief that swaps one message cannot overflow. */
enum { CERTAIN = BELIEF_MAX / 4, FIRM = BELIEF_MAX - 2 * CERTAIN };

/* A word's beliefs are kept rotated by the shift of the last edge that wrote them, and twice over,
   so that any other rotation is one contiguous read. */
typedef struct {
    Belief *beliefs;  /* [word][2 * LANES] */
    Belief *messages; /* [edge][LANES], from the check to the bit */
    uint8_t *turns;    /* [word] */
} Decoder;

INLINE Belief *rotated(Decoder decoder, int64_t word, unsigned shift) {
    return decoder.beliefs + word * 2 * LANES + (shift - decoder.turns[word]) % LANES;
}

INLINE Belief lesser(Belief a, Belief b) { return a < b ? a : b; }
INLINE Belief greater(Belief a, Belief b) { return a > b ? a : b; }
INLINE Belief magnitude(Belief a) { return (Belief)abs(a); }

/* The confidence in the XOR of two bits, 2 atanh(tanh(a / 2) tanh(b / 2)), by three planes: about
   (a + b) / 2 - log(2), kept between half the lesser and the lesser. */
INLINE Belief combine(Belief a, Belief b) {
    Belief low = lesser(a, b), rest = (Belief)(greater(a, b) - (3 * NAT / 2 - 1));
    return (Belief)((Unsigned)(low + greater(lesser(rest, low), 0)) >> 1);
}

/* What a row's checks know of their bits. */
typedef struct {
    Belief signs[LANES];   /* the sign bit is the XOR of all */
    Belief weakest[LANES]; /* the least confidence */
    Belief others[LANES];  /* the confidence in the XOR of the rest */
} Checks;

/* Turns a check's last message to a bit into the bit's message to the check, and takes that in. */
INLINE void gather(Checks *restrict checks, const Belief *restrict beliefs,
                   Belief *restrict messages) {
    for (int i = 0; i < LANES; i++) {
        Belief value = (Belief)(beliefs[i] - messages[i]), size = magnitude(value);
        messages[i] = value;
        checks->signs[i] ^= value;
        checks->others[i] = combine(checks->others[i], greater(size, checks->weakest[i]));
        checks->weakest[i] = lesser(size, checks->weakest[i]);
    }
}

/* Only the weakest bit is left out of its own answer: the others barely change theirs. */
INLINE void scatter(const Checks *restrict checks, const Belief *restrict all,
                    Belief *restrict beliefs, Belief *restrict messages) {
    for (int i = 0; i < LANES; i++) {
        Belief value = messages[i], others = checks->others[i], whole = all[i];
        Belief size = magnitude(value) == checks->weakest[i] ? others : whole;
        Belief sign = (Belief)-((Belief)(value ^ checks->signs[i]) < 0);
        Belief belief = greater(lesser((Belief)(value + (size ^ sign) - sign), FIRM), -FIRM);
        messages[i] = (Belief)(belief - value); /* only what the limit let in is taken out again */
        beliefs[i] = beliefs[LANES + i] = belief;
    }
}

/* Updates the row with edges `first` to `end`, and returns how many of its checks were unmet. */
INLINE int update_row(Decoder decoder, const uint16_t *edges, int first, int end) {
    Checks checks;
    Belief all[LANES];
    Unsigned unmet = 0;
    for (int i = 0; i < LANES; i++) {
        checks.signs[i] = 0;
        checks.weakest[i] = checks.others[i] = CERTAIN;
    }
    for (int e = first; e < end; e++)
        gather(&checks, rotated(decoder, edges[2 * e], edges[2 * e + 1]),
               decoder.messages + e * LANES);
    for (int i = 0; i < LANES; i++) all[i] = combine(checks.others[i], checks.weakest[i]);
    for (int i = 0; i < LANES; i++) unmet = (Unsigned)(unmet + (checks.signs[i] < 0));
    for (int e = first; e < end; e++) {
        scatter(&checks, all, decoder.beliefs + edges[2 * e] * 2 * LANES,
                decoder.messages + e * LANES);
        decoder.turns[edges[2 * e]] = (uint8_t)edges[2 * e + 1];
    }
    return unmet;
}

INLINE int is_codeword(Decoder decoder, int64_t rows, const uint16_t *graph) {
    enum { CHUNKS = LANES * sizeof(Belief) / 8 };
    const uint16_t *edges = graph + rows + 1;
    for (int64_t row = 0; row < rows; row++) {
        uint64_t sums[CHUNKS] = {0}, chunk; /* compilers vectorise this better than single lanes */
        Belief signs[LANES], any = 0;
        for (int e = graph[row]; e < graph[row + 1]; e++) {
            const Belief *beliefs = rotated(decoder, edges[2 * e], edges[2 * e + 1]);
            for (int i = 0; i < CHUNKS; i++) {
                memcpy(&chunk, beliefs + i * (LANES / CHUNKS), 8);
                sums[i] ^= chunk;
            }
        }
        memcpy(signs, sums, sizeof signs);
        for (int i = 0; i < LANES; i++) any |= signs[i];
        if (any < 0) return 0;
    }
    return 1;
}

/* Sets the beliefs of `count` words from `size` received bytes; any beyond are known zeros. Each bit
   has its weight in 1/8 nat, or with no `weights`, `trust`. */
INLINE void receive(Belief *beliefs, int64_t count, const uint8_t *bytes, int64_t size,
                    const uint8_t *weights, Belief trust) {
    Belief nibbles[17][4];
    for (int i = 0; i < 4; i++) {
        for (int bits = 0; bits < 16; bits++) nibbles[bits][i] = bits >> i & 1 ? -trust : trust;
        nibbles[16][i] = FIRM;
    }
    for (int64_t word = 0; word < count; word++) {
        for (int byte = 0; byte < 8; byte++) {
            int64_t at = position(count, word, byte);
            Belief *lanes = beliefs + word * 2 * LANES + 8 * byte;
            memcpy(lanes, nibbles[at < size ? bytes[at] & 15 : 16], sizeof *nibbles);
            memcpy(lanes + 4, nibbles[at < size ? bytes[at] >> 4 : 16], sizeof *nibbles);
            if (!weights || at >= size) continue;
            for (int i = 0; i < 8; i++) {
                int belief = (weights[8 * at + 7 - i] * NAT + 4) / 8;
                belief = belief < FIRM ? belief : FIRM;
                lanes[i] = (Belief)(belief * (1 - 2 * (bytes[at] >> i & 1)));
            }
        }
    }
    for (int64_t word = 0; word < count; word++, beliefs += 2 * LANES)
        memcpy(beliefs + LANES, beliefs, LANES * sizeof *beliefs);
}

INLINE void decide(Decoder decoder, int64_t columns, uint8_t *data) {
    uint8_t weights[LANES], bits[LANES];
    for (int i = 0; i < LANES; i++) weights[i] = (uint8_t)(1 << i % 8);
    for (int64_t word = 0; word < columns; word++) {
        const Belief *beliefs = rotated(decoder, word, 0);
        for (int i = 0; i < LANES; i++) bits[i] = (uint8_t)(weights[i] & -(beliefs[i] < 0));
        for (int byte = 0; byte < 8; byte++) {
            uint64_t eight; /* the product's top byte is their sum, in either byte order */
            memcpy(&eight, bits + 8 * byte, 8);
            data[position(columns, word, byte)] = (uint8_t)(eight * 0x0101010101010101u >> 56);
        }
    }
}

/* Writes the best guess at the `size` bytes of `data` to the 8 * columns bytes of `guess`, and
   returns whether it meets every check. `trust` is the belief in a received bit, in 1/16 nat, unless
   there are `weights` for the bits of the data and then of the parity.
   With W words and E edges, `space` is 64 + W + 64 * sizeof(Belief) * (2 * W + E) zero bytes. */
INLINE int64_t repair(int64_t size, int64_t rows, const uint16_t *graph, int64_t trust,
                      const uint8_t *data, const uint8_t *parity, const uint8_t *weights,
                      uint8_t *space, uint8_t *guess) {
    int64_t columns = (size + 7) / 8;
    Belief belief = (Belief)((trust * NAT + 8) / 16);
    Decoder decoder;
    decoder.beliefs = cache_aligned(space);
    decoder.messages = decoder.beliefs + (columns + rows) * 2 * LANES;
    decoder.turns = (uint8_t *)(decoder.messages + graph[rows] * LANES);
    receive(decoder.beliefs, columns, data, size, weights, belief);
    receive(decoder.beliefs + columns * 2 * LANES, rows, parity, 8 * rows,
            weights ? weights + 8 * size : NULL, belief);

    int met = is_codeword(decoder, rows, graph), fewest = INT32_MAX, stalled = 0;
    for (int pass = 0; pass < MAX_PASSES && !met; pass++) {
        int unmet = 0;
        for (int64_t row = 0; row < rows; row++)
            unmet += update_row(decoder, graph + rows + 1, graph[row], graph[row + 1]);
        met = is_codeword(decoder, rows, graph);
        stalled = unmet < fewest ? 0 : stalled + 1;
        fewest = unmet < fewest ? unmet : fewest;
        if (stalled >= (fewest < rows * LANES / 4 ? PATIENCE_NEAR : PATIENCE_FAR)) break;
    }
    decide(decoder, columns, guess);
    return met;
}

KERNEL(repair,
       (int64_t size, int64_t rows, const uint16_t *graph, int64_t trust, const uint8_t *data,
        const uint8_t *parity, const uint8_t *weights, uint8_t *space, uint8_t *guess),
       (size, rows, graph, trust, data, parity, weights, space, guess))
