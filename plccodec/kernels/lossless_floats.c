/* Splits one track of finite floats into whole numbers, which the lossless loop can predict, and
   the plain bits below them; and joins the two again.

   A magnitude is a whole multiple of the smallest subnormal number, and a bit's position is its
   place in that multiple. So subnormal numbers are no special case, and nothing is rounded.

       position    lead           unit                    low        0
       magnitude   1 x x x x x x x x   x x x x x x x x x x x   0 ... 0
                   `--- the head --'   `--- plain bits ----'

   A magnitude that lies wholly below the unit has a head of 0, and a mark for its sign and lead. */

#include "lossless_bits.h"

/* engines/fast/lossless/floats.py fills this. The floats, and their heads, lie `stride` apart.
   No value has a bit below position `lowest`, or more than `precision` bits from its lead down. */
typedef struct {
    int64_t is_wide, length, stride, unit, lowest, precision;
} Track;

/* A magnitude is `digits` times 2^`position`. */
typedef struct {
    int64_t is_negative, digits, position;
} Parts;

INLINE int fraction_bits(int is_wide) { return is_wide ? 52 : 23; }
INLINE int sign_bit(int is_wide) { return is_wide ? 63 : 31; }
INLINE int64_t highest_bit(int64_t value) { return quarters(value) >> 2; }

INLINE int64_t low_of(const Track *t, int64_t lead) {
    return most(lead - t->precision + 1, t->lowest);
}

INLINE Parts parts_at(const void *values, int64_t at, int is_wide) {
    uint64_t bits = is_wide ? ((const uint64_t *)values)[at] : ((const uint32_t *)values)[at];
    int64_t magnitude = (int64_t)(bits & (((uint64_t)1 << sign_bit(is_wide)) - 1));
    int64_t position = most((magnitude >> fraction_bits(is_wide)) - 1, 0);
    int64_t digits = magnitude - (position << fraction_bits(is_wide));
    return (Parts){(int64_t)(bits >> sign_bit(is_wide)), digits, position};
}

INLINE void survey_as(const Track *t, const void *values, int64_t block, int64_t *found,
                      int is_wide) {
    for (int64_t first = 0; first < t->length; first += block, found += 3) {
        int64_t top = -1, lowest = INT16_MAX, precision = 0;
        for (int64_t i = first, end = least(first + block, t->length); i < end; i++) {
            Parts p = parts_at(values, i * t->stride, is_wide);
            if (!p.digits) continue;
            int64_t high = highest_bit(p.digits), low = highest_bit(p.digits & -p.digits);
            top = most(top, p.position + high), lowest = least(lowest, p.position + low);
            precision = most(precision, high - low + 1);
        }
        found[0] = top, found[1] = lowest, found[2] = precision;
    }
}

/* For each `block` of values: the highest and the lowest position of a bit, and the precision.
   Zeros give -1, a position above any other, and 0. */
INLINE int64_t survey(const Track *t, const void *values, int64_t block, int64_t *found) {
    if (t->is_wide) survey_as(t, values, block, found, 1);
    else survey_as(t, values, block, found, 0);
    return 0;
}
KERNEL(survey, (const Track *t, const void *values, int64_t block, int64_t *found),
       (t, values, block, found))

INLINE int64_t split_as(Track t, const void *values, int32_t *heads, int32_t *marks, uint8_t *plain,
                        int64_t *sizes, int is_wide) {
    int64_t marked = 0, written = 0, waiting = 0;
    uint64_t pending = 0;
    for (int64_t at = 0; at < t.length * t.stride; at += t.stride) {
        Parts p = parts_at(values, at, is_wide);
        int64_t head = p.digits >> least(t.unit - p.position, 63), end = t.unit;
        int64_t lead = p.position + highest_bit(p.digits | 1), low = low_of(&t, lead);
        heads[at] = (int32_t)((head ^ -p.is_negative) + p.is_negative);
        if (RARELY(!head)) {
            marks[marked++] = (int32_t)((p.digits ? 2 * (t.unit - lead) : 0) + p.is_negative);
            if (!p.digits) continue;
            end = lead;
        }
        uint64_t rest = (uint64_t)p.digits >> (low - p.position);
        pending |= (rest & (((uint64_t)1 << (end - low)) - 1)) << waiting;
        waiting += end - low;
        store_word(plain + written, pending), store_word(plain + written + 4, pending >> 32);
        written += waiting >> 3, pending >>= waiting & 56, waiting &= 7;
    }
    sizes[0] = marked, sizes[1] = written + (waiting > 0);
    return 0;
}

/* The track's limits must hold, and leave a head at most 31 bits and at most the precision. `plain`
   has the size of the floats and 8 bytes more. `sizes` gets the number of marks and of bytes. */
INLINE int64_t split(const Track *t, const void *values, int32_t *heads, int32_t *marks,
                     uint8_t *plain, int64_t *sizes) {
    return t->is_wide ? split_as(*t, values, heads, marks, plain, sizes, 1)
                      : split_as(*t, values, heads, marks, plain, sizes, 0);
}
KERNEL(split,
       (const Track *t, const void *values, int32_t *heads, int32_t *marks, uint8_t *plain,
        int64_t *sizes),
       (t, values, heads, marks, plain, sizes))

INLINE int64_t join_as(Track t, void *values, const int64_t *heads, const int64_t *marks,
                       const uint8_t *plain, int64_t size, int is_wide) {
    const int64_t highest = is_wide ? 2097 : 276; /* the lead of the largest finite number */
    int64_t taken = 0;
    for (int64_t at = 0; at < t.length * t.stride; at += t.stride) {
        uint64_t is_negative = (uint64_t)heads[at] >> 63, bits = 0;
        uint64_t head = ((uint64_t)heads[at] ^ -is_negative) + is_negative;
        int64_t end = t.unit;
        if (RARELY(!head)) {
            int64_t mark = *marks++;
            if (mark < 0) return 0;
            is_negative = mark & 1, head = mark > 1, end -= mark >> 1;
        }
        if (head >> t.precision || end < t.lowest) return 0;
        if (head) {
            int64_t lead = end + highest_bit((int64_t)head), low = low_of(&t, lead);
            int64_t position = most(lead - fraction_bits(is_wide), 0);
            if (lead > highest || taken > 8 * size) return 0;
            uint64_t rest = bits_at(plain, (uint64_t)taken) & (((uint64_t)1 << (end - low)) - 1);
            uint64_t digits = head << (end - low) | rest;
            bits = ((uint64_t)position << fraction_bits(is_wide)) + (digits << (low - position));
            taken += end - low;
        }
        bits |= is_negative << sign_bit(is_wide);
        if (is_wide) ((uint64_t *)values)[at] = bits;
        else ((uint32_t *)values)[at] = (uint32_t)bits;
    }
    return (taken + 7) / 8 == size;
}

/* The reverse of `split`, for any heads, a mark for each head of 0, and `size` bytes with 8 to
   spare. The precision is at most the type's. Returns whether they are valid. */
INLINE int64_t join(const Track *t, void *values, const int64_t *heads, const int64_t *marks,
                    const uint8_t *plain, int64_t size) {
    return t->is_wide ? join_as(*t, values, heads, marks, plain, size, 1)
                      : join_as(*t, values, heads, marks, plain, size, 0);
}
KERNEL(join,
       (const Track *t, void *values, const int64_t *heads, const int64_t *marks,
        const uint8_t *plain, int64_t size),
       (t, values, heads, marks, plain, size))
