/* The lossless loop, for one track of 32-bit whole numbers or two that are interleaved.

   A level is predicted from the values before it, by taps that encoder and decoder both solve by
   least squares every `hop` samples. What is left of a value is its depth: the number of whole
   numbers that lie nearer to the level. lossless_code.c codes the depths.

   Every sum runs in a stated order, and vectors lie across separate sums, so their width is free. */

#include "loops.h"

enum { GROUP = 16, MAX_WINDOW = 128 }; /* a window is a multiple of GROUP */

/* engines/fast/bands/lossless/loop.py fills this. A centre is in sixteenths. */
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
    const double *last = first + (count - 1) * tracks;
    for (int64_t j = 0; j < n; j++) {
        double *restrict row = work->block + j * n, *restrict sums = work->sums + j * n;
        for (int64_t from = j / GROUP * GROUP; from < n; from += GROUP) {
            double sum[GROUP];
            if (j < tracks) {
                AS_VECTORS for (int i = 0; i < GROUP; i++) sum[i] = first[j] * first[from + i];
                for (const double *u = first + tracks; u <= last; u += tracks)
                    AS_VECTORS for (int i = 0; i < GROUP; i++) sum[i] += u[j] * u[from + i];
            } else {
                const double *above = row - tracks * n - tracks + from, *u = first - tracks;
                AS_VECTORS for (int i = 0; i < GROUP; i++)
                    sum[i] = above[i] - u[j] * u[from + i] + last[j] * last[from + i];
            }
            AS_VECTORS for (int i = 0; i < GROUP; i++) {
                row[from + i] = sum[i];
                sums[from + i] = sums[from + i] * decay + sum[i] * weight;
            }
        }
    }
}

/* Gaussian elimination of `sums`, whose last columns belong to the sample that is predicted.
   Entries left of the diagonal are computed with their group, and never used. */
INLINE void solve(const Work *work, int64_t n, int tracks) {
    double inverse[MAX_WINDOW];
    for (int64_t j = 0; j < n; j++) {
        double *restrict factor = work->lower + j * n;
        for (int64_t k = 0; k < j; k++) factor[k] = work->upper[k * n + j] * inverse[k];
        for (int64_t from = j / GROUP * GROUP; from < n; from += GROUP) {
            double row[GROUP];
            AS_VECTORS for (int i = 0; i < GROUP; i++) row[i] = work->sums[j * n + from + i];
            const double *above = work->upper + from;
            for (const double *f = factor; f != factor + j; f++, above += n)
                AS_VECTORS for (int i = 0; i < GROUP; i++) row[i] -= *f * above[i];
            AS_VECTORS for (int i = 0; i < GROUP; i++) work->upper[j * n + from + i] = row[i];
        }
        /* As if each value held a little noise, which keeps the taps small while little is known. */
        double pivot = work->upper[j * n + j] + (work->sums[j * n + j] * 0x1p-44 + 0.125);
        inverse[j] = pivot > 0.0625 ? 1 / pivot : 0;
    }
    /* Back-substitution. `lower` is 0 from the diagonal on, so whole groups can be subtracted. */
    for (int track = 0; track < tracks; track++) {
        int64_t known = n - tracks + track;
        double tap[MAX_WINDOW];
        memcpy(tap, work->lower + known * n, (size_t)n * 8);
        for (int64_t j = known - 1; j > 0; j--) {
            double solved = tap[j];
            const double *factor = work->lower + j * n;
            for (int64_t from = 0; from < j; from += GROUP)
                AS_VECTORS for (int64_t k = from; k < from + GROUP; k++) tap[k] -= solved * factor[k];
        }
        memcpy(work->taps + track * n + (n - 1 - known), tap, (size_t)known * 8);
    }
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
            if (!(level >= 0 && level <= UINT32_MAX)) level = level > 0 ? UINT32_MAX : 0;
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

/* The usual windows get code of their own. */
INLINE double run_window(const Settings *s, const Work *work, int tracks, int decoding,
                         const uint32_t *alphabet, uint32_t *words, int64_t count) {
    int64_t n = s->window;
    if (!alphabet && n == 16) return run_stretch(s, work, 16, tracks, decoding, NULL, words, count);
    if (!alphabet && n == 32) return run_stretch(s, work, 32, tracks, decoding, NULL, words, count);
    return run_stretch(s, work, n, tracks, decoding, alphabet, words, count);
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
    const int tracks = (int)s->tracks;
    for (int64_t from = 0, count; from < s->length; from += count, words += count * tracks) {
        count = from < GROUP ? GROUP : from < s->hop ? from : s->hop;
        count = count < s->length - from ? count : s->length - from;
        double missed = tracks == 1 ? run_window(s, &work, 1, decoding != 0, alphabet, words, count)
                                    : run_window(s, &work, 2, decoding != 0, alphabet, words, count);
        /* A stretch counts for less the worse it was predicted, so a burst does not own the taps. */
        missed = missed / (double)(count * tracks) + 0.25;
        double decay = 1 - (double)count / (double)s->memory;
        double weight = 1 / (missed * sqrt(missed));
        accumulate(&work, s->window, tracks, work.past + tracks, count, decay, weight);
        solve(&work, s->window, tracks);
        memmove(work.past, work.past + count * tracks, (size_t)s->window * 8);
    }
    return 0;
}
KERNEL(run,
       (const Settings *s, void *room, int64_t decoding, const uint32_t *alphabet, uint32_t *words),
       (s, room, decoding, alphabet, words))
