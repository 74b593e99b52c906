/* An adaptive rANS code for the lossless loop's depths.

   A depth's lowest bits are taken for noise, and the rest is one symbol. The symbols are counted
   apart for each size of recent depths, and for each trend in that size.

   Each depth waits for the one before, so whatever can be is looked up in a table. */

#include "lossless_bits.h"

enum {
    SYMBOLS = 32,
    ODDS_BITS = 15,
    GRADES = 24,
    TRENDS = 4,
    SHIFTS = 32,
    BATCH = 64,     /* depths between two changes of the odds */
    NEAR = 128,     /* the encoder has a table of the symbols up to here */
    SIZES = 1024,   /* both sides have a table of the grades up to this size */
    GUESS_BITS = 8, /* the top bits of a slot, from which a decoder guesses its symbol */
    FILL = 32       /* guesses that are stored at once */
};
#define FIRST_STATE ((uint64_t)1 << 32)

/* A symbol stands for 2^WIDTHS[s] numbers from BASES[s] up; each base is the sum of those before. */
static const uint8_t WIDTHS[SYMBOLS] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,  0,  1,  1,  1,  1,
                                        2, 2, 2, 3, 3, 4, 5, 5, 7, 8, 9, 10, 11, 12, 13, 32};
static const int16_t BASES[SYMBOLS] = {0,  1,  2,  3,   4,   5,   6,    7,    8,    9,    10,
                                       11, 12, 14, 16,  18,  20,  24,   28,   32,   40,   48,
                                       64, 96, 128, 256, 512, 1024, 2048, 4096, 8192, 16384};

/* `due` counts down to the next sharing out, which is the `round`-th. */
typedef struct {
    uint8_t guess[(1 << GUESS_BITS) + FILL];
    uint16_t start[SYMBOLS + 2];
    uint32_t count[SYMBOLS], due, round, unused[5]; /* 512 bytes in all */
} Odds;

/* The counts as they were when they fell due. The odds follow them at the end of the batch. */
typedef struct {
    Odds *odds;
    uint32_t count[SYMBOLS];
} Lesson;

/* The depths that a symbol stands for at some shift: `base` plus so many plain bits. */
typedef struct {
    uint32_t base[SYMBOLS], mask[SYMBOLS], bits[SYMBOLS], shift;
} Ranges;

/* What suits a size of recent depths: the odds for each trend, and the ranges. */
typedef struct {
    Odds *odds;
    const Ranges *ranges;
} Grade;

typedef struct {
    Odds *odds_by_size[SIZES];
    const Ranges *ranges_by_size[SIZES];
    Odds odds[GRADES * TRENDS];
    Ranges ranges[SHIFTS];
    Lesson lessons[BATCH];
    int64_t lesson_count;
    uint8_t near[NEAR];
} Model;

/* rANS codes the last symbol first, so the encoder notes down the odds that each one had. */
typedef struct {
    uint16_t start, size;
} Note;

/* Means of the recent depths, in 1024ths, plus 512. */
typedef struct {
    uint64_t quick, slow;
} Means;

/* The code of the symbols, and the plain bits. */
typedef struct {
    uint8_t *code, *plain;
    const uint8_t *code_end, *plain_end;
    uint64_t plain_at, taken; /* in bits: so far, and by the last depth */
    uint64_t state[2], pending;
} Streams;

INLINE int symbol_of(int16_t high) {
    int16_t above = 0;
    AS_ONE_VECTOR for (int s = 0; s < SYMBOLS; s++) above += BASES[s] > high;
    return SYMBOLS - 1 - above;
}

/* The counts add up to less than 2^21. */
INLINE void share_out(Odds *restrict odds, const uint32_t *restrict count, int decoding) {
    uint32_t total = 0, below[SYMBOLS];
    UNROLLED for (int s = 0; s < SYMBOLS; s++) below[s] = total, total += count[s];
    uint64_t scale = ((uint64_t)((1 << ODDS_BITS) - SYMBOLS) << 32) / total;
    uint32_t whole = (uint32_t)(scale >> 32), part = (uint32_t)scale;
    for (uint32_t s = 0; s < SYMBOLS; s++)
        odds->start[s] = (uint16_t)(s + below[s] * whole + ((uint64_t)below[s] * part >> 32));
    odds->start[SYMBOLS] = 1 << ODDS_BITS;
    /* Each symbol fills in the guesses from its first on, and the next one overwrites the excess. */
    for (int s = 0, at = 0; decoding && at < 1 << GUESS_BITS; s++) {
        int end = ((odds->start[s + 1] - 1) >> (ODDS_BITS - GUESS_BITS)) + 1;
        do memset(odds->guess + at, s, FILL);
        while ((at += FILL) < end);
        at = end;
    }
}

/* The first odds fall away like a bell with long tails, which is wider at each grade. */
INLINE void first_odds(Odds *odds, int grade, int decoding) {
    uint64_t width = (uint64_t)(4 + grade % 4) << grade / 4;
    uint32_t count[SYMBOLS]; /* too few in all for sharing out to reduce them */
    for (int s = 0; s < SYMBOLS; s++) {
        uint64_t far = 12 * (uint64_t)BASES[s];
        uint64_t bell = 65536 * width * width / (width * width + far * far);
        odds->count[s] = count[s] = (uint32_t)((bell * bell * bell >> 32 << WIDTHS[s]) * 8 / width);
    }
    share_out(odds, count, decoding);
    odds->due = 16;
}

/* `size` is 32 times the mean of recent depths, plus 4. */
INLINE Grade grade_of(Model *model, uint64_t size) {
    int grade = quarters((int64_t)size) - quarters(4);
    int shift = (int)most(grade / 4 - (GRADES - 4) / 4, 0);
    return (Grade){model->odds + (grade - 4 * shift) * TRENDS, model->ranges + shift};
}

INLINE void start_model(Model *model, int decoding) {
    for (int i = 0; i < GRADES * TRENDS; i++)
        if (i % TRENDS) model->odds[i] = model->odds[i - 1];
        else first_odds(model->odds + i, i / TRENDS, decoding);
    for (uint32_t shift = 0; shift < SHIFTS; shift++) {
        Ranges *ranges = model->ranges + shift;
        ranges->shift = shift;
        for (int s = 0; s < SYMBOLS; s++) {
            ranges->base[s] = (uint32_t)BASES[s] << shift;
            ranges->bits[s] = (uint32_t)least(shift + WIDTHS[s], 32);
            ranges->mask[s] = (uint32_t)(((uint64_t)1 << ranges->bits[s]) - 1);
        }
    }
    for (uint64_t size = 4; size < SIZES; size++) {
        Grade grade = grade_of(model, size);
        model->odds_by_size[size] = grade.odds, model->ranges_by_size[size] = grade.ranges;
    }
    for (int16_t high = 0; high < NEAR; high++) model->near[high] = (uint8_t)symbol_of(high);
}

INLINE void learn(Model *model, Odds *odds, uint64_t symbol) {
    odds->count[symbol] += 256;
    if (RARELY(--odds->due == 0)) {
        Lesson *lesson = model->lessons + model->lesson_count++;
        uint32_t total = 0;
        for (int s = 0; s < SYMBOLS; s++) total += lesson->count[s] = odds->count[s];
        if (total > 1 << 20)
            for (int s = 0; s < SYMBOLS; s++) odds->count[s] -= odds->count[s] / 4;
        lesson->odds = odds, odds->due = ++odds->round < 8 ? 16 : 128;
    }
}

/* For the next depth, with its odds moved on to its trend. */
INLINE Grade grade_after(const Means *m, Model *model) {
    uint64_t size = (m->quick + 3 * m->slow - 3 * 512) >> 7, twice = 2 * m->quick;
    Grade grade = size < SIZES ? (Grade){model->odds_by_size[size], model->ranges_by_size[size]}
                               : grade_of(model, size);
    grade.odds += (uint64_t)(twice > m->slow) + (m->quick > m->slow) + (twice > 3 * m->slow);
    return grade;
}

INLINE void follow(Means *m, uint64_t two_depths) {
    m->quick = (m->quick - (m->quick >> 1) + 256) + (two_depths << 8);
    m->slow = (m->slow - (m->slow >> 4) + 32) + (two_depths << 5);
}

INLINE uint64_t put_depth(Streams *out, Note *note, Grade g, uint32_t depth, const uint8_t *near) {
    uint32_t high = depth >> g.ranges->shift;
    uint64_t symbol = high < NEAR ? near[high] : (uint64_t)symbol_of((int16_t)least(high, 16384));
    note->start = g.odds->start[symbol];
    note->size = (uint16_t)(g.odds->start[symbol + 1] - g.odds->start[symbol]);
    out->pending |= (uint64_t)(depth - g.ranges->base[symbol]) << out->plain_at;
    out->plain_at += g.ranges->bits[symbol];
    store_word(out->plain, out->pending);
    out->plain += out->plain_at >> 5 << 2, out->pending >>= out->plain_at & 32, out->plain_at &= 31;
    return symbol;
}

INLINE uint64_t get_depth(Streams *in, int lane, Grade g, uint32_t *depth) {
    uint64_t state = in->state[lane], slot = state % (1 << ODDS_BITS);
    uint64_t symbol = g.odds->guess[slot >> (ODDS_BITS - GUESS_BITS)];
    while (RARELY(g.odds->start[symbol + 1] <= slot)) symbol++;
    uint64_t start = g.odds->start[symbol];
    state = (g.odds->start[symbol + 1] - start) * (state >> ODDS_BITS) + (slot - start);
    /* Which one it is cannot be foreseen, so this must not branch. */
    uint64_t both[2] = {state, state << 32 | load_word(in->code)}, is_low = state < FIRST_STATE;
    in->state[lane] = both[is_low], in->code += 4 * is_low;

    /* One load serves both lanes, unless the first has taken too much of it. */
    if (!lane || RARELY(in->taken > 57 - 32)) in->pending = bits_at(in->plain, in->plain_at);
    *depth = g.ranges->base[symbol] + ((uint32_t)in->pending & g.ranges->mask[symbol]);
    in->taken = g.ranges->bits[symbol];
    in->plain_at += in->taken, in->pending >>= in->taken;
    return symbol;
}

/* Two depths at a time, each with a state of its own, so that neither waits for the other. They
   have their own means too, if they are those of two channels. A decoder stops after the batch in
   which it has passed the end of a stream. */
INLINE void code_depths(uint32_t *depths, int64_t count, int is_stereo, int decoding, Model *model,
                        Note *notes, Streams *streams) {
    Means means[2] = {{512, 512}, {512, 512}};
    for (uint32_t *end = depths + count; depths < end;) {
        for (uint32_t *last = depths + least(BATCH, end - depths); depths < last; depths += 2) {
            Grade grade = grade_after(means, model);
            uint32_t two[2];
            UNROLLED for (int lane = 0; lane < 2; lane++) {
                if (is_stereo && lane) grade = grade_after(means + 1, model);
                two[lane] = decoding ? 0 : depths[lane];
                uint64_t symbol;
                if (decoding) symbol = get_depth(streams, lane, grade, two + lane);
                else symbol = put_depth(streams, notes++, grade, two[lane], model->near);
                if (decoding) depths[lane] = two[lane];
                learn(model, grade.odds, symbol);
            }
            follow(means, (uint64_t)two[0] + two[!is_stereo]);
            if (is_stereo) follow(means + 1, 2 * (uint64_t)two[1]);
        }
        for (int64_t i = 0; i < model->lesson_count; i++)
            share_out(model->lessons[i].odds, model->lessons[i].count, decoding);
        model->lesson_count = 0;
        if (decoding && (streams->code > streams->code_end ||
                         streams->plain + streams->plain_at / 8 > streams->plain_end))
            return;
    }
}

/* The bytes of zeros that `pack` needs as its `room`. `unpack` needs those of a count of 0. */
INLINE int64_t room_for(int64_t count) {
    return (int64_t)sizeof(Model) + count * (int64_t)sizeof(Note);
}
KERNEL(room_for, (int64_t count), (count))

/* Codes an even `count` of depths into `out`, which has 6 bytes for each and 32 more. The plain
   bits fill it from the start up to ends[0], and the code from ends[1] to the end. */
INLINE int64_t pack(uint32_t *depths, int64_t count, int64_t is_stereo, Model *room, uint8_t *out,
                    int64_t *ends) {
    Note *notes = (Note *)(room + 1);
    start_model(room, 0);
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
       (uint32_t *depths, int64_t count, int64_t is_stereo, Model *room, uint8_t *out, int64_t *ends),
       (depths, count, is_stereo, room, out, ends))

/* `in` holds the code, the plain bits, and the 272 bytes that a batch may read beyond them. Returns
   whether both end as an encoder's do: in its first states, with no byte left. */
INLINE int64_t unpack(uint32_t *depths, int64_t count, int64_t is_stereo, Model *room,
                      const uint8_t *in, int64_t code_size, int64_t plain_size) {
    uint8_t *code = (uint8_t *)in, *plain = code + code_size;
    Streams s = {code + 16, plain, .code_end = plain, .plain_end = plain + plain_size};
    start_model(room, 1);
    for (int i = 0; i < 4; i++) s.state[i / 2] |= (uint64_t)load_word(in + 4 * i) << i % 2 * 32;
    if (is_stereo) code_depths(depths, count, 1, 1, room, NULL, &s);
    else code_depths(depths, count, 0, 1, room, NULL, &s);
    return s.state[0] == FIRST_STATE && s.state[1] == FIRST_STATE && s.code == plain &&
           (s.plain_at + 7) / 8 == (uint64_t)plain_size;
}
KERNEL(unpack,
       (uint32_t *depths, int64_t count, int64_t is_stereo, Model *room, const uint8_t *in,
        int64_t code_size, int64_t plain_size),
       (depths, count, is_stereo, room, in, code_size, plain_size))
