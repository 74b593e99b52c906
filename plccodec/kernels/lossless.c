/* The lossless loop, for one track of 32-bit whole numbers or two that are interleaved.

   A level is predicted from the values before it, by taps that encoder and decoder both solve by
   least squares every `hop` samples. What is left of a value is its depth: the number of whole
   numbers that lie nearer to the level. lossless_code.c codes the depths.

   Every sum runs in a stated order, and vectors lie across separate sums, so their width is free. */

#include "lossless_bits.h"

enum { GROUP = 16, HALF = GROUP / 2, MAX_WINDOW = 128 }; /* a window is a multiple of GROUP */

/* Doubles near this lie 1 apart, so adding it rounds to a whole number, and ties to an even one. */
#define ROUNDER 0x1.8p52

/* engines/fast/lossless/loop.py fills this. A centre is in sixteenths. */
typedef struct {
    int64_t length, tracks, window, hop, memory, alphabet_size, centre[2];
} Settings;

typedef struct {
    double *past; /* the values less their centre, after `window` zeros */
    double *block, *sums, *upper, *lower, *taps;
} Work;

/* Divides `room` among the arrays, and returns its size. With no `room` it only measures. */
INLINE int64_t lay_out(const Settings *s, void *room, Work *work) {
    int64_t square = s->window * s->window * 8, used = 0;
    work->sums = carve(room, &used, square);
    work->block = carve(room, &used, square);
    work->upper = carve(room, &used, square);
    work->lower = carve(room, &used, square);
    work->taps = carve(room, &used, 2 * s->window * 8);
    work->past = carve(room, &used, (s->window + s->hop * s->tracks) * 8);
    return used;
}

/* Adds the products within each window of `count` samples, the first at `first`, to `sums`. Only
   the top rows need adding up: each other row is one above it, a sample later. */
INLINE void accumulate(const Work *work, int64_t n, int tracks, const double *first, int64_t count,
                       double decay, double weight) {
    const double *last = first + (count - 1) * tracks, *before = first - tracks;
    double *restrict block = work->block, *restrict sums = work->sums;
    for (int64_t from = 0; from < n; from += GROUP) {
        double one[GROUP], two[GROUP];
        AS_VECTORS for (int i = 0; i < GROUP; i++)
            one[i] = first[0] * first[from + i], two[i] = first[1] * first[from + i];
        for (const double *u = first + tracks; u <= last; u += tracks)
            AS_VECTORS for (int i = 0; i < GROUP; i++) {
                one[i] += u[0] * u[from + i];
                if (tracks == 2) two[i] += u[1] * u[from + i];
            }
        AS_VECTORS for (int i = 0; i < GROUP; i++) block[from + i] = one[i];
        AS_VECTORS for (int i = 0; i < GROUP; i++) block[n + from + i] = two[i];
    }
    for (int64_t j = tracks; j < n; j++)
        for (int64_t from = j / GROUP * GROUP; from < n; from += GROUP) {
            double row[GROUP];
            const double *above = block + (j - tracks) * n + from - tracks;
            AS_VECTORS for (int i = 0; i < GROUP; i++)
                row[i] = above[i] - before[j] * before[from + i] + last[j] * last[from + i];
            AS_VECTORS for (int i = 0; i < GROUP; i++) block[j * n + from + i] = row[i];
        }
    for (int64_t i = 0; i < n * n; i++) sums[i] = sums[i] * decay + block[i] * weight;
}

/* Gaussian elimination of `sums`, whose last columns belong to the sample that is predicted.
   Entries left of the diagonal are computed with their group, and never used. */
INLINE void solve(const Work *work, int64_t n, int tracks) {
    double *restrict upper = work->upper, *restrict lower = work->lower;
    const double *restrict sums = work->sums;
    double inverse[MAX_WINDOW];
    for (int64_t j = 0; j < n; j++) {
        for (int64_t from = j / HALF * HALF; from < n; from += HALF) {
            const double *s = sums + j * n + from;
            /* Spelt out, since gcc would copy a loop's worth through memory. */
            double row[HALF] = {s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7]};
            for (int64_t k = 0; k < j; k++) {
                double factor = lower[j * n + k] = upper[k * n + j] * inverse[k];
                const double *above = upper + k * n + from;
                AS_ONE_VECTOR for (int i = 0; i < HALF; i++) row[i] -= factor * above[i];
            }
            AS_ONE_VECTOR for (int i = 0; i < HALF; i++) upper[j * n + from + i] = row[i];
        }
        /* As if each value held a little noise, which keeps the taps small while little is known. */
        double pivot = upper[j * n + j] + (sums[j * n + j] * 0x1p-44 + 0.125);
        inverse[j] = pivot > 0.0625 ? 1 / pivot : 0;
    }
    /* Back-substitution, for the last track and the one `back` from it side by side.
       `lower` is 0 from the diagonal on, so whole groups can be subtracted. */
    double tap[2][MAX_WINDOW];
    memcpy(tap[0], lower + (n - 1) * n, (size_t)n * 8);
    memcpy(tap[1], lower + (n - 2) * n, (size_t)n * 8);
    for (int64_t j = n - 2; j > 0; j--)
        UNROLLED for (int back = 0; back < tracks; back++) {
            if (j == n - 1 - back) continue;
            double solved = tap[back][j];
            for (int64_t from = 0; from < j; from += GROUP)
                AS_VECTORS for (int k = 0; k < GROUP; k++)
                    tap[back][from + k] -= solved * lower[j * n + from + k];
        }
    for (int back = 0; back < tracks; back++)
        memcpy(work->taps + (tracks - 1 - back) * n + back, tap[back], (size_t)(n - 1 - back) * 8);
}

/* The taps times the n - 1 values from `u`. The `newest` comes last, as a decoder waits on it. */
INLINE double predict(const double *tap, const double *u, int64_t n, double centre, double newest) {
    double sum[4];
    AS_ONE_VECTOR for (int l = 0; l < 4; l++) sum[l] = tap[l] * u[l];
    UNROLLED for (int64_t i = 4; i < n - 4; i += 4)
        AS_ONE_VECTOR for (int l = 0; l < 4; l++) sum[l] += tap[i + l] * u[i + l];
    double older = (sum[0] + sum[2]) + (sum[1] + sum[3]);
    return centre + tap[n - 4] * u[n - 4] + tap[n - 3] * u[n - 3] + older + tap[n - 2] * newest;
}

/* The place in `alphabet` that is nearest to `level`, and in `side` whether that lies below it. */
INLINE uint32_t nearest_place(const uint32_t *alphabet, int64_t size, double level, uint32_t *side) {
    uint32_t whole = (uint32_t)level;
    int64_t low = 0;
    for (int64_t left = size - 1; left > 1; left -= left / 2)
        low += left / 2 & -(int64_t)(alphabet[low + left / 2] <= whole);
    *side = level - alphabet[low] <= alphabet[low + 1] - level;
    return (uint32_t)low + !*side;
}

/* Turns `count` samples of values into depths, or back, in place. Returns the sum of the errors. */
INLINE double run_stretch(const Settings *s, const Work *work, int64_t n, int tracks, int decoding,
                          const uint32_t *alphabet, uint32_t *words, int64_t count) {
    const double centre[2] = {(s->centre[0] + 0.5) / 16, (s->centre[1] + 0.5) / 16};
    const double *restrict taps = work->taps;
    double *restrict past = work->past + n, newest = past[-1], missed = 0;
    /* A vector load waits long for values that were just stored one by one. */
    if (!decoding)
        for (int64_t at = 0; at < count * tracks; at++)
            past[at] = (alphabet ? alphabet[words[at]] : words[at]) - centre[at % tracks];
    for (int64_t now = 0; now < count; now++)
        UNROLLED for (int track = 0; track < tracks; track++) {
            int64_t at = now * tracks + track;
            double level = predict(taps + track * n, past + at - (n - 1), n, centre[track], newest);
            /* The bits of a negative number, or of NaN, are higher still. */
            if (RARELY(bits_of(level) > bits_of(UINT32_MAX))) level = level > 0 ? UINT32_MAX : 0;
            if (decoding && !alphabet) {
                /* What the integers below give, unless the level is a tie or the value wraps. The
                   next level waits less, since this stays in doubles, where these sums are exact. */
                double back = (int32_t)(words[at] >> 1) ^ -(int32_t)(words[at] & 1);
                double whole = level + ROUNDER - ROUNDER;
                double found = (whole - centre[track]) - copysign(1, level - whole) * back;
                double value = found + centre[track];
                if (!RARELY(level - whole == 0.5 || (uint64_t)(int64_t)value > UINT32_MAX)) {
                    words[at] = (uint32_t)(int64_t)value, past[at] = newest = found;
                    missed += fabs(value - level);
                    continue;
                }
            }
            uint32_t nearest, is_below;
            if (alphabet) {
                nearest = nearest_place(alphabet, s->alphabet_size, level, &is_below);
            } else {
                uint64_t halves = (uint64_t)(int64_t)(level + level);
                nearest = (uint32_t)((halves + 1) / 2), is_below = ~halves & 1;
            }
            /* Depths 1, 3, 5 lie on the level's side of the nearest, and 2, 4, 6 on the other. */
            uint32_t word = words[at], flip = -is_below;
            if (decoding) {
                uint32_t value = nearest + ((word >> 1 ^ -(word & 1) ^ flip) - flip);
                words[at] = value = alphabet && value >= s->alphabet_size ? 0 : value;
                past[at] = (alphabet ? alphabet[value] : value) - centre[track];
            } else {
                uint32_t steps = ((word - nearest) ^ flip) - flip;
                words[at] = steps << 1 ^ -(steps >> 31);
            }
            newest = past[at];
            missed += fabs(newest + centre[track] - level);
        }
    return missed;
}

INLINE void run_as(const Settings *s, const Work *work, int64_t n, int tracks, int decoding,
                   const uint32_t *alphabet, uint32_t *words) {
    for (int64_t from = 0, count; from < s->length; from += count, words += count * tracks) {
        count = least(least(most(from, GROUP), s->hop), s->length - from);
        double missed = decoding ? run_stretch(s, work, n, tracks, 1, alphabet, words, count)
                                 : run_stretch(s, work, n, tracks, 0, alphabet, words, count);
        /* A stretch counts for less the worse it was predicted, so a burst does not own the taps. */
        missed = missed / (double)(count * tracks) + 0.25;
        double decay = 1 - (double)count / (double)s->memory;
        double weight = 1 / (missed * sqrt(missed));
        accumulate(work, n, tracks, work->past + tracks, count, decay, weight);
        solve(work, n, tracks);
        memmove(work->past, work->past + count * tracks, (size_t)n * 8);
    }
}

/* The usual windows get code of their own. */
INLINE void run_tracks(const Settings *s, const Work *work, int tracks, int decoding,
                       const uint32_t *alphabet, uint32_t *words) {
    if (!alphabet && s->window == 16) run_as(s, work, 16, tracks, decoding, NULL, words);
    else if (!alphabet && s->window == 32) run_as(s, work, 32, tracks, decoding, NULL, words);
    else run_as(s, work, s->window, tracks, decoding, alphabet, words);
}

/* The bytes of zeros that `run` needs as its `room`. */
INLINE int64_t room_for(const Settings *s) {
    Work work;
    return lay_out(s, NULL, &work);
}
KERNEL(room_for, (const Settings *s), (s))

/* With an `alphabet` of two or more ascending numbers, the values are places in it. */
INLINE int64_t run(const Settings *s, void *room, int64_t decoding, const uint32_t *alphabet,
                   uint32_t *words) {
    Work work;
    lay_out(s, room, &work);
    if (s->tracks == 1) run_tracks(s, &work, 1, decoding != 0, alphabet, words);
    else run_tracks(s, &work, 2, decoding != 0, alphabet, words);
    return 0;
}
KERNEL(run,
       (const Settings *s, void *room, int64_t decoding, const uint32_t *alphabet, uint32_t *words),
       (s, room, decoding, alphabet, words))
