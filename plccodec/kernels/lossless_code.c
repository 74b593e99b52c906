/* An adaptive rANS code for the lossless loop's depths.

   A depth's lowest bits are taken for noise, and the rest is one symbol. The symbols are counted
   apart for each size of recent depths, and for each trend in that size. */

#include "loops.h"

enum {
    SYMBOLS = 32,
    ODDS_BITS = 15,
    GRADES = 24,
    TRENDS = 4,
    BATCH = 64, /* depths between two lessons; counting each at once would hold up the next */
    NEAR = 128  /* the encoder has a table of the symbols up to here */
};
#define FIRST_STATE ((uint64_t)1 << 32)

/* A symbol stands for 2^WIDTHS[s] numbers from BASES[s] up; each base is the sum of those before. */
static const uint8_t WIDTHS[SYMBOLS] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,  0,  1,  1,  1,  1,
                                        2, 2, 2, 3, 3, 4, 5, 5, 7, 8, 9, 10, 11, 12, 13, 32};
static const int16_t BASES[SYMBOLS] = {0,  1,  2,  3,   4,   5,   6,    7,    8,    9,    10,
                                       11, 12, 14, 16,  18,  20,  24,   28,   32,   40,   48,
                                       64, 96, 128, 256, 512, 1024, 2048, 4096, 8192, 16384};

typedef struct {
    int16_t start[SYMBOLS + 1];
    uint32_t count[SYMBOLS], seen;
} Odds;

/* rANS codes the last symbol first, so the encoder notes down the odds that each one had. */
typedef struct {
    uint16_t start, size;
} Note;

/* Means of the recent depths, in 1024ths. */
typedef struct {
    int64_t quick, slow;
} Means;

/* The code of the symbols, and the plain bits. Reading stops at their sizes, but counts on. */
typedef struct {
    uint8_t *code, *plain;
    int64_t code_size, plain_size, code_at, plain_at; /* plain_at counts bits */
    uint64_t state[2], pending;
} Streams;

/* Four times the logarithm to base 2, drawn straight between the powers of 2, and rounded down. */
INLINE int quarters(int64_t value) {
    double exact = (double)value;
    uint64_t bits;
    memcpy(&bits, &exact, 8);
    return (int)(bits >> 50) - 4 * 1023;
}

/* The last of SYMBOLS ascending entries that is at most `value`. */
INLINE int find_symbol(const int16_t *entries, int16_t value) {
    int16_t above = 0;
    AS_ONE_VECTOR for (int s = 0; s < SYMBOLS; s++) above += entries[s] > value;
    return SYMBOLS - 1 - above;
}

static void share_out(Odds *odds) {
    uint64_t total = 0, below = 0;
    for (int s = 0; s < SYMBOLS; s++) total += odds->count[s];
    uint64_t scale = ((uint64_t)((1 << ODDS_BITS) - SYMBOLS) << 32) / total;
    for (int s = 0; s < SYMBOLS; below += odds->count[s++])
        odds->start[s] = (int16_t)(s + (below * scale >> 32));
    odds->start[SYMBOLS] = INT16_MIN; /* 2^15, when read without a sign */
    if (total > 1 << 20)
        for (int s = 0; s < SYMBOLS; s++) odds->count[s] -= odds->count[s] / 4;
}

/* The first odds fall away like a bell with long tails, which is wider at each grade. */
static void first_odds(Odds *odds, int grade) {
    uint64_t width = (uint64_t)(4 + grade % 4) << grade / 4;
    for (int s = 0; s < SYMBOLS; s++) {
        uint64_t far = 12 * (uint64_t)BASES[s];
        uint64_t bell = 65536 * width * width / (width * width + far * far);
        odds->count[s] = (uint32_t)((bell * bell * bell >> 32 << WIDTHS[s]) * 8 / width);
    }
    share_out(odds);
}

INLINE void learn(Odds *odds, int symbol) {
    odds->count[symbol] += 256;
    uint32_t seen = ++odds->seen;
    if ((seen & (seen < 128 ? 15 : 127)) == 0) share_out(odds);
}

/* The odds for the next depth, and in `shift` how many of its bits are taken for noise. */
INLINE Odds *odds_after(const Means *m, Odds *all, int *shift) {
    int grade = quarters((m->quick + 3 * m->slow + 512) >> 2) - quarters(128);
    int64_t quick = 2 * (m->quick + 512), slow = m->slow + 512;
    int trend = (quick > slow) + (quick > 2 * slow) + (quick > 3 * slow);
    *shift = (grade > GRADES - 4 ? grade : GRADES - 4) / 4 - (GRADES - 4) / 4;
    grade -= 4 * *shift;
    return all + grade * TRENDS + trend;
}

INLINE void follow(Means *m, int64_t two_depths) {
    m->quick += (two_depths << 8) - (m->quick >> 1);
    m->slow += (two_depths << 5) - (m->slow >> 4);
}

INLINE uint32_t load_word(const uint8_t *at) {
    return at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
}

INLINE void store_word(uint8_t *at, uint64_t word) {
    at[0] = (uint8_t)word, at[1] = (uint8_t)(word >> 8);
    at[2] = (uint8_t)(word >> 16), at[3] = (uint8_t)(word >> 24);
}

INLINE int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

INLINE int put_depth(Streams *out, Note *note, const Odds *odds, int shift, uint32_t depth,
                     const uint8_t *near) {
    uint32_t high = depth >> shift;
    int symbol = high < NEAR ? near[high] : find_symbol(BASES, (int16_t)least(high, 16384));
    note->start = (uint16_t)odds->start[symbol];
    note->size = (uint16_t)(odds->start[symbol + 1] - odds->start[symbol]);
    out->pending |= (uint64_t)(depth - ((uint32_t)BASES[symbol] << shift)) << out->plain_at;
    out->plain_at += least(shift + WIDTHS[symbol], 32);
    if (out->plain_at >= 32) {
        store_word(out->plain, out->pending);
        out->plain += 4, out->plain_at -= 32, out->pending >>= 32;
    }
    return symbol;
}

INLINE int get_depth(Streams *in, int lane, const Odds *odds, int shift, uint32_t *depth) {
    uint64_t state = in->state[lane], slot = state % (1 << ODDS_BITS);
    int symbol = find_symbol(odds->start, (int16_t)slot);
    uint16_t size = (uint16_t)(odds->start[symbol + 1] - odds->start[symbol]);
    state = size * (state >> ODDS_BITS) + slot - (uint64_t)odds->start[symbol];
    uint64_t is_low = state >> 32 == 0, word = load_word(in->code + least(in->code_at, in->code_size));
    in->state[lane] = state << 32 * is_low | (word & -is_low);
    in->code_at += 4 * (int64_t)is_low;

    int64_t bits = least(shift + WIDTHS[symbol], 32);
    const uint8_t *at = in->plain + least(in->plain_at >> 3, in->plain_size);
    uint64_t rest = (load_word(at) | (uint64_t)load_word(at + 4) << 32) >> (in->plain_at & 7);
    in->plain_at += bits;
    *depth = ((uint32_t)BASES[symbol] << shift) + (uint32_t)(rest & (((uint64_t)1 << bits) - 1));
    return symbol;
}

/* Two depths at a time, each with a state of its own, so that neither waits for the other. They
   have their own means too, if they are those of two channels. */
INLINE void code_depths(uint32_t *depths, int64_t count, int is_stereo, int decoding, Odds *all,
                        Note *notes, Streams *streams) {
    Means means[2] = {{0}};
    uint8_t near[NEAR];
    for (int16_t high = 0; high < NEAR; high++) near[high] = (uint8_t)find_symbol(BASES, high);
    for (int i = 0; i < GRADES * TRENDS; i++)
        if (i % TRENDS) all[i] = all[i - 1];
        else first_odds(all + i, i / TRENDS);

    for (int64_t first = 0; first < count; first += BATCH, depths += BATCH) {
        Odds *odds[BATCH];
        int symbols[BATCH], size = (int)least(BATCH, count - first);
        for (int at = 0; at < size; at += 2) {
            Odds *used = NULL;
            int shift = 0;
            uint32_t two[2];
            UNROLLED for (int lane = 0; lane < 2; lane++) {
                int i = at + lane;
                if (is_stereo || !lane) used = odds_after(means + lane, all, &shift);
                odds[i] = used, two[lane] = decoding ? 0 : depths[i];
                symbols[i] = decoding ? get_depth(streams, lane, used, shift, two + lane)
                                      : put_depth(streams, notes++, used, shift, two[lane], near);
                if (decoding) depths[i] = two[lane];
            }
            follow(means, (int64_t)two[0] + two[!is_stereo]);
            if (is_stereo) follow(means + 1, 2 * (int64_t)two[1]);
        }
        for (int i = 0; i < size; i++) learn(odds[i], symbols[i]);
    }
}

/* The bytes of zeros that `pack` needs as its `room`. `unpack` needs those of a count of 0. */
INLINE int64_t room_for(int64_t count) {
    return GRADES * TRENDS * (int64_t)sizeof(Odds) + count * (int64_t)sizeof(Note);
}
KERNEL(room_for, (int64_t count), (count))

/* Codes an even `count` of depths into `out`, which has 6 bytes for each and 32 more. The plain
   bits fill it from the start up to ends[0], and the code from ends[1] to the end. */
INLINE int64_t pack(uint32_t *depths, int64_t count, int64_t is_stereo, Odds *room, uint8_t *out,
                    int64_t *ends) {
    Note *notes = (Note *)(room + GRADES * TRENDS);
    Streams streams = {.plain = out};
    if (is_stereo) code_depths(depths, count, 1, 0, room, notes, &streams);
    else code_depths(depths, count, 0, 0, room, notes, &streams);
    store_word(streams.plain, streams.pending);

    uint64_t states[2] = {FIRST_STATE, FIRST_STATE};
    uint8_t *at = out + 6 * count + 32;
    for (int64_t i = count - 2; i >= 0; i -= 2)
        UNROLLED for (int lane = 1; lane >= 0; lane--) {
            Note note = notes[i + lane];
            uint64_t state = states[lane];
            if (state >> (64 - ODDS_BITS) >= note.size) store_word(at -= 4, state), state >>= 32;
            states[lane] = (state / note.size << ODDS_BITS) + state % note.size + note.start;
        }
    at -= 16;
    for (int i = 0; i < 4; i++) store_word(at + 4 * i, states[i / 2] >> i % 2 * 32);
    ends[0] = streams.plain - out + (streams.plain_at + 7) / 8, ends[1] = at - out;
    return 0;
}
KERNEL(pack,
       (uint32_t *depths, int64_t count, int64_t is_stereo, Odds *room, uint8_t *out, int64_t *ends),
       (depths, count, is_stereo, room, out, ends))

/* `in` holds the code, the plain bits and 16 more bytes. Returns whether both end as an encoder's
   do: in its first states, with no byte left. */
INLINE int64_t unpack(uint32_t *depths, int64_t count, int64_t is_stereo, Odds *room,
                      const uint8_t *in, int64_t code_size, int64_t plain_size) {
    Streams s = {(uint8_t *)in, (uint8_t *)in + code_size, code_size, plain_size, .code_at = 16};
    for (int i = 0; i < 4; i++) s.state[i / 2] |= (uint64_t)load_word(in + 4 * i) << i % 2 * 32;
    if (is_stereo) code_depths(depths, count, 1, 1, room, NULL, &s);
    else code_depths(depths, count, 0, 1, room, NULL, &s);
    return s.state[0] == FIRST_STATE && s.state[1] == FIRST_STATE && s.code_at == code_size &&
           (s.plain_at + 7) / 8 == plain_size;
}
KERNEL(unpack,
       (uint32_t *depths, int64_t count, int64_t is_stereo, Odds *room, const uint8_t *in,
        int64_t code_size, int64_t plain_size),
       (depths, count, is_stereo, room, in, code_size, plain_size))
