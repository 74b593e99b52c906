/* An adaptive range coder for the outcomes of successive comparisons.

   An outcome is a signed integer. Its magnitude is sent as the answers to "is it above 0?",
   "above 1?" and so on, each with a probability that is learnt for the recent mean magnitude.
   When that mean is 4 or more, the questions take strides of 2^k and k plain bits follow. */

#include "kernel.h"

enum { CONTEXTS = 36, QUESTIONS = 16, ESCAPE = 24, MAX_BITS = 27 };

typedef struct {
    uint16_t yes; /* probability, of 65536 */
    uint16_t seen;
} Odds;

typedef struct {
    Odds odds[CONTEXTS][QUESTIONS];
    int64_t quick, slow; /* running means of the magnitude, times 65536 */
    int agility;
    uint64_t low; /* the encoder's lower bound, or the decoder's offset above it */
    uint32_t range;
    uint8_t *out;
    const uint8_t *in;
    int64_t at, size;
} Coder;

INLINE int bit_length(uint64_t value) {
#ifdef __GNUC__
    return value ? 64 - __builtin_clzll(value) : 0;
#else
    int length = 0;
    while (value >> length) length++;
    return length;
#endif
}

/* Context c stands for a mean magnitude of m/256: m = c below 8, then four contexts an octave.
   The first odds of "yes" are m(1 + 6m) : (1 + 2m), later ones 2m^2 : (m + j + 1), with m as a
   real number, which is close to a rounded Gaussian. */
INLINE void start(Coder *coder, int64_t agility, int64_t size) {
    for (int c = 0; c < CONTEXTS; c++)
        for (int j = 0; j < QUESTIONS; j++) {
            int64_t m = 1 + (c < 8 ? c : (4 + c % 4) << (c / 4 - 1));
            int64_t yes = j ? 2 * m * m : m * (256 + 6 * m);
            int64_t no = 256 * (j ? m + 256 * (j + 1) : 256 + 2 * m);
            coder->odds[c][j].yes = (uint16_t)(256 + 65024 * yes / (yes + no));
            coder->odds[c][j].seen = 16;
        }
    coder->quick = coder->slow = 65536;
    coder->agility = (int)agility;
    coder->low = 0, coder->range = UINT32_MAX, coder->at = 0, coder->size = size;
}

INLINE uint32_t next_byte(Coder *coder) {
    return coder->at < coder->size ? coder->in[coder->at++] : 0;
}

INLINE void put_byte(Coder *coder) {
    if (coder->low >> 32 && coder->at <= coder->size) /* carry into the bytes already written */
        for (int64_t i = coder->at - 1; i >= 0 && ++coder->out[i] == 0;) i--;
    if (coder->at < coder->size) coder->out[coder->at] = (uint8_t)(coder->low >> 24);
    coder->at++;
    coder->low = (coder->low & 0xFFFFFF) << 8;
}

/* Sends `answer`, or with `decoding` receives one. "Yes" is the lower part of the range. */
INLINE int code(Coder *coder, int decoding, int answer, uint32_t yes) {
    uint32_t split = (coder->range >> 16) * yes;
    if (decoding) answer = coder->low < split;
    uint32_t skipped = split & ((uint32_t)answer - 1);
    coder->low = decoding ? coder->low - skipped : coder->low + skipped;
    coder->range = answer ? split : coder->range - split;
    for (; coder->range < 1u << 24; coder->range <<= 8) {
        if (decoding) coder->low = (coder->low << 8 | next_byte(coder)) & UINT32_MAX;
        else put_byte(coder);
    }
    return answer;
}

INLINE int code_learning(Coder *coder, int decoding, int answer, Odds *odds) {
    answer = code(coder, decoding, answer, odds->yes);
    int pace = bit_length(odds->seen) - 1;
    if (answer) odds->yes += (65535 - odds->yes) >> pace;
    else odds->yes -= odds->yes >> pace;
    odds->seen += odds->seen < 256;
    return answer;
}

INLINE int64_t code_plain(Coder *coder, int decoding, int64_t value, int bits) {
    int64_t result = 0;
    while (bits--) result = 2 * result + code(coder, decoding, (int)(value >> bits & 1), 32768);
    return result;
}

INLINE int32_t code_outcome(Coder *coder, int decoding, int32_t outcome) {
    int64_t mean = (coder->quick + coder->slow) >> 9;
    int length = bit_length((uint64_t)mean), stride = length > 10 ? length - 10 : 0;
    int context = length < 4 ? (int)mean : 4 * (length - stride - 3) + (int)(mean >> (length - 3));
    int64_t size = outcome < 0 ? -(int64_t)outcome : outcome, high = size >> stride, j = 0;
    Odds *odds = coder->odds[context];
    while (j < ESCAPE &&
           code_learning(coder, decoding, high > j, odds + (j < QUESTIONS ? j : QUESTIONS - 1)))
        j++;
    if (j == ESCAPE) { /* Exp-Golomb for the rest */
        int64_t rest = decoding ? 0 : high - ESCAPE + 1;
        int bits = 0;
        while (bits < MAX_BITS && code(coder, decoding, rest >> bits > 1, 32768)) bits++;
        j += ((int64_t)1 << bits) - 1 + code_plain(coder, decoding, rest, bits);
    }
    size = j << stride | code_plain(coder, decoding, size, stride);
    if (size > 1 << MAX_BITS) size = 1 << MAX_BITS;
    coder->quick += (size << 16 >> coder->agility) - (coder->quick >> coder->agility);
    coder->slow += (size << 16 >> (coder->agility + 3)) - (coder->slow >> (coder->agility + 3));
    int negative = size && code(coder, decoding, outcome < 0, 32768);
    return (int32_t)(negative ? -size : size);
}

/* Returns the bytes needed, of which at most `room` are written. */
INLINE int64_t pack(const int32_t *outcomes, int64_t count, int64_t agility, uint8_t *out,
                    int64_t room) {
    Coder coder;
    start(&coder, agility, room);
    coder.out = out;
    for (int64_t i = 0; i < count; i++) code_outcome(&coder, 0, outcomes[i]);
    /* The range is at least 2^24 and the decoder reads zeros past the end: one byte is enough. */
    coder.low += 0xFFFFFF;
    put_byte(&coder);
    return coder.at;
}
KERNEL(pack, (const int32_t *outcomes, int64_t count, int64_t agility, uint8_t *out, int64_t room),
       (outcomes, count, agility, out, room))

INLINE int64_t unpack(const uint8_t *in, int64_t size, int64_t agility, int32_t *outcomes,
                      int64_t count) {
    Coder coder;
    start(&coder, agility, size);
    coder.in = in;
    for (int i = 0; i < 4; i++) coder.low = coder.low << 8 | next_byte(&coder);
    for (int64_t i = 0; i < count; i++) outcomes[i] = code_outcome(&coder, 1, 0);
    return 0;
}
KERNEL(unpack, (const uint8_t *in, int64_t size, int64_t agility, int32_t *outcomes, int64_t count),
       (in, size, agility, outcomes, count))
