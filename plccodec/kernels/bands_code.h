/* The bands coder's entropy code: symbols under a range coder from the front of a string, and plain
   bits from its back. Each function sends its value, or with `decoding` receives one. */

#ifndef PLC_BANDS_CODE_H
#define PLC_BANDS_CODE_H

#include "kernel.h"

enum { SYMBOLS = 16, ESCAPE = SYMBOLS - 1, PRECISION = 15, CLUES = 64, MOST_BITS = 25 };

/* How often each symbol has come. The tables follow the counts at growing intervals. */
typedef struct {
    uint16_t edge[SYMBOLS + 1]; /* cumulative probabilities, of 2^PRECISION */
    int16_t due, interval;
    uint8_t clue[CLUES]; /* for the decoder: the first symbol in each part of the range */
    int32_t count[SYMBOLS];
    float bits[SYMBOLS + 1]; /* for the encoder: what each symbol costs */
} Model;

enum { VOTE = 64, MOST_VOTES = 4096 * VOTE, LONGEST_INTERVAL = 256 };

typedef struct {
    uint64_t low; /* the encoder's lower bound, or the decoder's offset above it */
    uint64_t range, plain;
    int64_t held; /* bits in `plain` */
    int64_t front, back, size;
    uint8_t *data;
} Coder;

INLINE int32_t bits_of(float value) {
    int32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

/* Within 0.01, for the encoder's choices. */
INLINE float rough_log2(float value) {
    int32_t bits = bits_of(value);
    float part = (float)(bits & 0x7FFFFF) * 0x1p-23f;
    return (float)((bits >> 23) - 127) + part + 0.346f * part * (1 - part);
}

static void refresh(Model *model, int decoding) {
    int64_t total = 0, sum = 0;
    for (int s = 0; s < SYMBOLS; s++) total += model->count[s];
    int64_t share = ((int64_t)((1 << PRECISION) - SYMBOLS) << 24) / total;
    for (int s = 0; s < SYMBOLS; sum += model->count[s++])
        model->edge[s] = (uint16_t)(s + (sum * share >> 24));
    model->edge[SYMBOLS] = 1 << PRECISION;
    if (total > MOST_VOTES)
        for (int s = 0; s < SYMBOLS; s++) model->count[s] /= 2;
    model->due = model->interval;
    if (model->interval < LONGEST_INTERVAL) model->interval += (model->interval + 3) / 4;
    if (decoding) {
        for (int s = 0, clue = 0; clue < CLUES; model->clue[clue++] = (uint8_t)s)
            while (model->edge[s + 1] <= clue * ((1 << PRECISION) / CLUES)) s++;
    } else {
        for (int s = 0; s < SYMBOLS; s++)
            model->bits[s] = PRECISION - rough_log2((float)(model->edge[s + 1] - model->edge[s]));
        model->bits[SYMBOLS] = model->bits[ESCAPE];
    }
}

INLINE void start_model(Model *model, int decoding, const int32_t *counts) {
    memcpy(model->count, counts, sizeof model->count);
    model->interval = 1;
    refresh(model, decoding);
}

/* Bytes outside the string read as 0, and are not written. */
INLINE uint64_t get_byte(const Coder *coder, int64_t at) {
    return (uint64_t)at < (uint64_t)coder->size ? coder->data[at] : 0;
}

INLINE void put_byte(Coder *coder, int64_t at, uint64_t byte) {
    if ((uint64_t)at < (uint64_t)coder->size) coder->data[at] = (uint8_t)byte;
}

INLINE void shift_byte(Coder *coder, int decoding) {
    if (!decoding) put_byte(coder, coder->front++, coder->low >> 56);
    coder->low <<= 8;
    if (decoding) coder->low |= get_byte(coder, coder->front++);
}

INLINE Coder open_coder(int decoding, uint8_t *data, int64_t size) {
    Coder coder = {.range = UINT64_MAX, .size = size, .data = data};
    for (int i = 0; decoding && i < 8; i++) shift_byte(&coder, 1);
    return coder;
}

INLINE void raise_low(Coder *coder, uint64_t amount) {
    coder->low += amount;
    if (coder->low < amount && coder->front <= coder->size)
        for (int64_t i = coder->front - 1; i >= 0 && ++coder->data[i] == 0;) i--;
}

INLINE int code_symbol(Coder *coder, int decoding, Model *model, int symbol) {
    uint64_t unit = coder->range >> PRECISION;
    if (decoding) {
        uint64_t place = coder->low / unit;
        place = place >> PRECISION ? (1 << PRECISION) - 1 : place;
        symbol = model->clue[place / ((1 << PRECISION) / CLUES)];
        while (model->edge[symbol + 1] <= place) symbol++;
        coder->low -= unit * model->edge[symbol];
    } else {
        raise_low(coder, unit * model->edge[symbol]);
    }
    coder->range = unit * (uint64_t)(model->edge[symbol + 1] - model->edge[symbol]);
    if (!(coder->range >> 32)) {
        for (int i = 0; i < 4; i++) shift_byte(coder, decoding);
        coder->range <<= 32;
    }
    model->count[symbol] += VOTE;
    if (--model->due == 0) refresh(model, decoding);
    return symbol;
}

/* Up to 32 bits, lowest first. */
INLINE uint32_t code_plain(Coder *coder, int decoding, uint32_t value, int bits) {
    uint64_t mask = ((uint64_t)1 << bits) - 1;
    if (decoding) {
        if (coder->held < bits)
            for (int i = 0; i < 4; i++, coder->held += 8)
                coder->plain |= get_byte(coder, coder->size - ++coder->back) << coder->held;
        value = (uint32_t)(coder->plain & mask);
        coder->plain >>= bits, coder->held -= bits;
        return value;
    }
    coder->plain |= (value & mask) << coder->held, coder->held += bits;
    if (coder->held >= 32)
        for (int i = 0; i < 4; i++, coder->held -= 8, coder->plain >>= 8)
            put_byte(coder, coder->size - ++coder->back, coder->plain);
    return (uint32_t)(value & mask);
}

/* A number below 2^MOST_BITS: a symbol, and from ESCAPE on an Exp-Golomb code of the rest. */
INLINE uint32_t code_number(Coder *coder, int decoding, Model *model, uint32_t number) {
    uint32_t symbol =
        (uint32_t)code_symbol(coder, decoding, model, number < ESCAPE ? number : ESCAPE);
    if (symbol < ESCAPE) return symbol;
    uint32_t rest = number - ESCAPE + 1;
    int bits = 0;
    while (bits < MOST_BITS && code_plain(coder, decoding, rest >> bits > 1, 1)) bits++;
    return ESCAPE - 1 + (1u << bits) + code_plain(coder, decoding, rest, bits);
}

INLINE int32_t code_signed(Coder *coder, int decoding, Model *model, int32_t number) {
    int32_t size = (int32_t)code_number(coder, decoding, model, number < 0 ? -number : number);
    return code_plain(coder, decoding, number < 0, size != 0) ? -size : size;
}

/* Joins the two ends. Returns the bytes needed; the string is whole only if it has that many. */
INLINE int64_t close_coder(Coder *coder) {
    /* Whatever bytes follow, the value must stay within the range. */
    int spare = 56;
    while (coder->range >> spare < 2) spare -= 8;
    raise_low(coder, ((uint64_t)1 << spare) - 1);
    for (; spare < 64; spare += 8) shift_byte(coder, 0);
    for (; coder->held > 0; coder->held -= 8, coder->plain >>= 8)
        put_byte(coder, coder->size - ++coder->back, coder->plain);
    if (coder->front + coder->back <= coder->size)
        memmove(coder->data + coder->front, coder->data + coder->size - coder->back, coder->back);
    return coder->front + coder->back;
}

#endif
