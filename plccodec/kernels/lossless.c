/* The lossless loop, for one track of 32-bit whole numbers or two that are interleaved.

   A level is predicted from the values before it, by taps that encoder and decoder both solve by
   least squares every `hop` samples. What is left of a value is its depth: the number of whole
   numbers that lie nearer to the level. lossless_code.c codes the depths.

   Every sum runs in a stated order, and vectors lie across separate sums, so their width is free. */

#include "lossless_bits.h"

enum { GROUP = 16, LANES = 4, MAX_WINDOW = 128 }; /* a window is a multiple of GROUP */

/* engines/fast/lossless/loop.py fills this. A centre is in sixteenths. */
typedef struct {
    int64_t length, tracks, window, hop, memory, alphabet_size, centre[2];
} Settings;

typedef struct {
    double *past; /* the values less their centre, after `window` zeros */
    double *block, *sums, *upper, *lower, *taps, *levels;
} Work;

/* Divides `room` among the arrays, and returns its size. With no `room` it only measures. */
INLINE int64_t lay_out(const Settings *s, void *room, Work *work) {
    int64_t square = s->window * s->window * 8, used = 0;
    work->sums = carve(room, &used, square);
    work->block = carve(room, &used, square);
    work->upper = carve(room, &used, square);
    work->lower = carve(room, &used, square);
    work->taps = carve(room, &used, 2 * s->window * 8);
    work->levels = carve(room, &used, s->hop * s->tracks * 8);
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

/* Takes `factor` times `other` from `row`, in the whole vectors that hold `from` to `to`. */
INLINE void subtract(double *restrict row, const double *restrict other, double factor,
                     int64_t from, int64_t to) {
    UNROLLED for (from = from / LANES * LANES; from < to; from += LANES)
        AS_ONE_VECTOR for (int i = 0; i < LANES; i++) row[from + i] -= factor * other[from + i];
}

/* The same for LANES rows of `n` entries, one after the other, up to their ends. */
INLINE void subtract_band(double *restrict row, const double *restrict band, const double *factor,
                          int64_t from, int64_t n) {
    for (from = from / LANES * LANES; from < n; from += LANES)
        AS_ONE_VECTOR for (int64_t i = from; i < from + LANES; i++)
            row[i] = row[i] - factor[0] * band[i] - factor[1] * band[n + i] -
                     factor[2] * band[2 * n + i] - factor[3] * band[3 * n + i];
}

/* Gaussian elimination of `sums`, whose last columns belong to the sample that is predicted.
   Entries left of the diagonal are computed with their vector, and never used. */
INLINE void solve(const Work *work, int64_t n, int tracks) {
    double *restrict upper = work->upper, *restrict lower = work->lower;
    const double *restrict sums = work->sums;
    memcpy(upper, sums, (size_t)(n * n) * 8);
    /* A band of LANES rows is finished first, and then taken from each row below in one pass. */
    for (int64_t top = 0; top < n; top += LANES) {
        double inverse[LANES];
        UNROLLED for (int i = 0; i < LANES; i++) {
            int64_t k = top + i;
            /* As if each value held a little noise, which keeps the taps small while little is
               known. */
            double pivot = upper[k * n + k] + (sums[k * n + k] * 0x1p-44 + 0.125);
            inverse[i] = pivot > 0.0625 ? 1 / pivot : 0;
            UNROLLED for (int64_t j = k + 1; j < top + LANES; j++) {
                double factor = lower[j * n + k] = upper[k * n + j] * inverse[i];
                subtract(upper + j * n, upper + k * n, factor, top, n);
            }
        }
        for (int64_t j = top + LANES; j < n; j++) {
            double factor[LANES];
            UNROLLED for (int i = 0; i < LANES; i++)
                factor[i] = lower[j * n + top + i] = upper[(top + i) * n + j] * inverse[i];
            subtract_band(upper + j * n, upper + top * n, factor, j, n);
        }
    }
    /* Back-substitution, for the last track and the one `back` from it side by side.
       `lower` is 0 from the diagonal on, so whole vectors can be subtracted. */
    double tap[2][MAX_WINDOW];
    memcpy(tap[0], lower + (n - 1) * n, (size_t)n * 8);
    memcpy(tap[1], lower + (n - 2) * n, (size_t)n * 8);
    for (int64_t j = n - 2; j > 0; j--)
        UNROLLED for (int back = 0; back < tracks; back++)
            if (j < n - 1 - back) subtract(tap[back], lower + j * n, tap[back][j], 0, j);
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

/* What `predict` gives for each of `count` values, which an encoder has all at once. A vector holds
   the sums of neighbouring values, so its lanes take the tracks' taps in turn. */
INLINE void predict_all(const Work *work, int64_t n, int tracks, const double *centre,
                        int64_t count) {
    double tap[MAX_WINDOW][LANES];
    for (int64_t i = 0; i < n; i++)
        for (int lane = 0; lane < LANES; lane++) tap[i][lane] = work->taps[lane % tracks * n + i];
    const double *restrict u = work->past + 1;
    double *restrict levels = work->levels, centres[LANES];
    for (int lane = 0; lane < LANES; lane++) centres[lane] = centre[lane % tracks];
    for (int64_t at = 0; at < count; at += LANES, u += LANES) {
        double sum[4][LANES];
        UNROLLED for (int l = 0; l < 4; l++)
            AS_ONE_VECTOR for (int v = 0; v < LANES; v++) sum[l][v] = tap[l][v] * u[l + v];
        UNROLLED for (int64_t i = 4; i < n - 4; i += 4)
            UNROLLED for (int l = 0; l < 4; l++)
                AS_ONE_VECTOR for (int v = 0; v < LANES; v++)
                    sum[l][v] += tap[i + l][v] * u[i + l + v];
        AS_ONE_VECTOR for (int v = 0; v < LANES; v++) {
            double older = (sum[0][v] + sum[2][v]) + (sum[1][v] + sum[3][v]);
            levels[at + v] = centres[v] + tap[n - 4][v] * u[n - 4 + v] +
                             tap[n - 3][v] * u[n - 3 + v] + older + tap[n - 2][v] * u[n - 2 + v];
        }
    }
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

/* The same for the whole numbers, if there is no `alphabet`. */
INLINE uint32_t nearest_of(const Settings *s, const uint32_t *alphabet, double level,
                           uint32_t *side) {
    if (alphabet) return nearest_place(alphabet, s->alphabet_size, level, side);
    uint64_t halves = (uint64_t)(int64_t)(level + level);
    *side = ~halves & 1;
    return (uint32_t)((halves + 1) / 2);
}

/* The level, kept within the range of a word. The bits of a negative number, or of NaN, are higher
   than those of any in that range. */
INLINE double within_words(double level) {
    if (RARELY(bits_of(level) > bits_of(UINT32_MAX))) return level > 0 ? UINT32_MAX : 0;
    return level;
}

/* Turns `count` samples of values into depths, in place. Returns the sum of the errors.
   Depths 1, 3, 5 lie on the level's side of the nearest, and 2, 4, 6 on the other. */
INLINE double encode_stretch(const Settings *s, const Work *work, int64_t n, int tracks,
                             const double *centre, const uint32_t *alphabet,
                             uint32_t *restrict words, int64_t count) {
    double *past = work->past + n, missed = 0;
    for (int64_t at = 0; at < count * tracks; at += tracks)
        UNROLLED for (int track = 0; track < tracks; track++) {
            uint32_t word = words[at + track];
            past[at + track] = (alphabet ? alphabet[word] : word) - centre[track];
        }
    predict_all(work, n, tracks, centre, count * tracks);
    for (int64_t at = 0; at < count * tracks; at++) {
        double level = within_words(work->levels[at]);
        uint32_t is_below, word = words[at], nearest = nearest_of(s, alphabet, level, &is_below);
        uint32_t flip = -is_below, steps = ((word - nearest) ^ flip) - flip;
        words[at] = steps << 1 ^ -(steps >> 31);
        missed += fabs((alphabet ? alphabet[word] : word) - level);
    }
    return missed;
}

/* The reverse of `encode_stretch`, in which each value waits for the one before. */
INLINE double decode_stretch(const Settings *s, const Work *work, int64_t n, int tracks,
                             const double *centre, const uint32_t *alphabet, uint32_t *words,
                             int64_t count) {
    const double *restrict taps = work->taps;
    double *restrict past = work->past + n, newest = past[-1], missed = 0;
    for (int64_t now = 0; now < count; now++)
        UNROLLED for (int track = 0; track < tracks; track++) {
            int64_t at = now * tracks + track;
            const double *u = past + at - (n - 1);
            double level = within_words(predict(taps + track * n, u, n, centre[track], newest));
            uint32_t back = words[at] >> 1 ^ -(words[at] & 1);
            if (!alphabet) {
                /* What the integers below give, unless the level is a tie or the value wraps. The
                   next level waits less, since this stays in doubles, where these sums are exact. */
                double whole = rint(level);
                double found = (whole - centre[track]) - copysign(1, level - whole) * (int32_t)back;
                double value = found + centre[track];
                if (!RARELY(level - whole == 0.5 || (uint64_t)(int64_t)value > UINT32_MAX)) {
                    words[at] = (uint32_t)(int64_t)value, past[at] = newest = found;
                    missed += fabs(value - level);
                    continue;
                }
            }
            uint32_t is_below, nearest = nearest_of(s, alphabet, level, &is_below);
            uint32_t flip = -is_below, value = nearest + ((back ^ flip) - flip);
            words[at] = value = alphabet && value >= s->alphabet_size ? 0 : value;
            past[at] = newest = (alphabet ? alphabet[value] : value) - centre[track];
            missed += fabs(newest + centre[track] - level);
        }
    return missed;
}

INLINE void run_as(const Settings *s, const Work *work, int64_t n, int tracks, int decoding,
                   const uint32_t *alphabet, uint32_t *words) {
    const double centre[2] = {(s->centre[0] + 0.5) / 16, (s->centre[1] + 0.5) / 16};
    for (int64_t from = 0, count; from < s->length; from += count, words += count * tracks) {
        count = least(least(most(from, GROUP), s->hop), s->length - from);
        double missed = decoding ? decode_stretch(s, work, n, tracks, centre, alphabet, words, count)
                                 : encode_stretch(s, work, n, tracks, centre, alphabet, words, count);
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

/* Adds each track's `length` words to its sum. */
INLINE int64_t add_up(const uint32_t *words, int64_t length, int64_t tracks, uint64_t *sums) {
    uint64_t even = 0, odd = 0;
    int64_t count = length * tracks;
    for (int64_t at = 0; at < count / 2; at++) even += words[2 * at], odd += words[2 * at + 1];
    sums[0] += even + (count % 2 ? words[count - 1] : 0), sums[tracks - 1] += odd;
    return 0;
}
KERNEL(add_up, (const uint32_t *words, int64_t length, int64_t tracks, uint64_t *sums),
       (words, length, tracks, sums))
