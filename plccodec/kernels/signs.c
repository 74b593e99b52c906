/* Runs the loop of signs_loop.h over a whole track: to encode it, to decode it, or to continue it. */

#include "signs_loop.h"

enum { TRIALS = 8 }; /* block sizes tried at once */

/* The encoder's size over the deviation of x - level. The least error is at 0.8, but with this wider
   size the error is close to white and independent of x, so refinement can take it out. */
#define WIDTH 1.0625f
#define LEAN 0.05f /* the cost of a quarter-octave change of size, against a mismatch of 1 */
#define LUCK 1.5f  /* the cost of far more error than the best trial's: some signs just fall well */

typedef struct {
    float z[2][MAX_BLOCK][TRIALS], innovation[2][MAX_BLOCK][TRIALS], energy[TRIALS];
} Trials;

/* level += tap[m] * z, in every trial. */
INLINE void add_tap(const Loop *loop, int parts, int m, const float *zr, const float *zi,
                    float *restrict re, float *restrict im) {
    float p = loop->tap[0][m], q = loop->tap[parts - 1][m];
    AS_VECTORS for (int l = 0; l < TRIALS; l++) {
        re[l] += parts == 1 ? p * zr[l] : p * zr[l] - q * zi[l];
        if (parts == 2) im[l] += p * zi[l] + q * zr[l];
    }
}

/* Runs one block with TRIALS sizes side by side. Leaves each one's z and innovation, and the energy
   of its x - level. It takes GROUP samples at a time, so that their levels stay in registers. */
INLINE void try_sizes(const Loop *loop, int parts, int count, const float *restrict x,
                      float past[2][MAX_BLOCK], const float *restrict size, Trials *restrict out) {
    enum { GROUP = 8 };
    float energy[TRIALS] = {0};
    for (int first = 0; first < count; first += GROUP) {
        float sum[2][GROUP][TRIALS];
        for (int part = 0; part < parts; part++)
            for (int k = 0; k < GROUP; k++)
                AS_VECTORS for (int l = 0; l < TRIALS; l++) sum[part][k][l] = past[part][first + k];
        for (int i = first > loop->window ? first - (int)loop->window : 0; i < first; i++)
            UNROLLED for (int k = 0; k < GROUP; k++)
                add_tap(loop, parts, first + k - i, out->z[0][i], out->z[1][i], sum[0][k], sum[1][k]);
        UNROLLED for (int k = 0; k < GROUP; k++) {
            int i = first + k;
            if (i == count) break;
            for (int part = 0; part < parts; part++)
                AS_VECTORS for (int l = 0; l < TRIALS; l++) {
                    /* A level small enough to flush is lost in the sum with any size. */
                    float level = limited(sum[part][k][l]), error = x[i * parts + part] - level;
                    float innovation = error < 0 ? -size[l] : size[l];
                    energy[l] += error * error;
                    out->innovation[part][i][l] = innovation;
                    out->z[part][i][l] = level + innovation;
                }
            UNROLLED for (int j = k + 1; j < GROUP; j++)
                add_tap(loop, parts, j - k, out->z[0][i], out->z[1][i], sum[0][j], sum[1][j]);
        }
    }
    memcpy(out->energy, energy, sizeof energy);
}

/* One comparison a sample for a block. A size changes the error that it should match, so this looks
   for the fixed point size = WIDTH * rms(x - level), and leans toward `previous`, which is cheaper
   to store, and toward a small error. Returns the index of the size. */
INLINE int32_t compare_block(Loop *loop, int parts, int64_t now, const float *x, float *innovation,
                             const float *sizes, int32_t previous) {
    float past[2][MAX_BLOCK], least = 0;
    int count = (int)(loop->length - now < loop->block ? loop->length - now : loop->block);
    if (loop->block == CHUNK) from_past(loop, parts, now, CHUNK, past);
    else from_past(loop, parts, now, MAX_BLOCK, past);
    Trials trials;
    int first = previous - 3, best = 0;
    for (int heading = 0;; first += heading * (TRIALS - 2)) {
        first = first < 0 ? 0 : first > SIZES - TRIALS ? SIZES - TRIALS : first;
        try_sizes(loop, parts, count, x + now * parts, past, sizes + first, &trials);
        float wanted[TRIALS]; /* the square of the size that the error asks for, over its own */
        float lowest = trials.energy[0];
        for (int l = 1; l < TRIALS; l++) lowest = trials.energy[l] < lowest ? trials.energy[l] : lowest;
        for (int l = 0; l < TRIALS; l++) {
            float size = sizes[first + l], moved = fabsf((float)(first + l - previous));
            wanted[l] = WIDTH * WIDTH * trials.energy[l] / (size * size * (float)(count * parts));
            float excess = (trials.energy[l] - lowest) / (trials.energy[l] + lowest + TINY);
            float cost = (wanted[l] > 1 ? wanted[l] : 2 - wanted[l]) + LEAN * moved + LUCK * excess;
            if (l == 0 || cost < least) least = cost, best = l;
        }
        int up = wanted[TRIALS - 1] > 1.2f && wanted[best] > 1.2f && first < SIZES - TRIALS;
        /* An error that grows as fast as the size is the size's own doing: do not chase it. */
        up = up && trials.energy[TRIALS - 1] < 1.8f * trials.energy[TRIALS - 3];
        int down = wanted[0] < 0.8f && wanted[best] < 0.8f && first > 0;
        if (up && heading >= 0) heading = 1;
        else if (down && heading <= 0) heading = -1;
        else break;
    }
    for (int part = 0; part < parts; part++)
        for (int i = 0; i < count; i++) {
            loop->z[part][now + i] = trials.z[part][i][best];
            innovation[(now + i) * parts + part] = trials.innovation[part][i][best];
        }
    return first + best;
}

/* Encodes `x`, or with no `x` decodes. `x` and `innovation` interleave the parts of a sample. */
INLINE void run_parts(Loop *loop, int parts, const float *x, float *innovation, const float *sizes,
                      int32_t *chosen) {
    for (int64_t now = 0; now < loop->length;) {
        if (is_due(loop, now)) solve(loop, parts, now);
        if (x && now >= loop->deep) {
            chosen[1] = compare_block(loop, parts, now, x, innovation, sizes, chosen[0]);
            chosen++, now += loop->block;
        } else {
            run_chunk(loop, parts, now, x ? x + now * parts : NULL, innovation + now * parts);
            now += CHUNK;
        }
    }
}

INLINE void give_z(const Loop *loop, float *restrict out) {
    const float *re = loop->z[0], *im = loop->z[loop->parts - 1];
    if (loop->parts == 1) memcpy(out, re, (size_t)loop->length * 4);
    else for (int64_t i = 0; i < loop->length; i++) out[2 * i] = re[i], out[2 * i + 1] = im[i];
}

INLINE int64_t tabulate(int64_t window, int64_t memory, int64_t taper, int64_t hop, float *tables) {
    fill_tables(window, memory, taper, hop, tables);
    return 0;
}
KERNEL(tabulate, (int64_t window, int64_t memory, int64_t taper, int64_t hop, float *tables),
       (window, memory, taper, hop, tables))

/* The bytes of zeros that the other kernels need as their `room`. */
INLINE int64_t room_for(const int64_t *settings) {
    Loop loop;
    return open_loop(settings, NULL, NULL, &loop);
}
KERNEL(room_for, (const int64_t *settings), (settings))

INLINE int64_t run(const int64_t *settings, const float *tables, void *room, const float *x,
                   float *innovation, const float *sizes, int32_t *chosen, float *z) {
    Loop loop;
    open_loop(settings, tables, room, &loop);
    if (loop.parts == 1) run_parts(&loop, 1, x, innovation, sizes, chosen);
    else run_parts(&loop, 2, x, innovation, sizes, chosen);
    give_z(&loop, z);
    return 0;
}
KERNEL(run,
       (const int64_t *settings, const float *tables, void *room, const float *x, float *innovation,
        const float *sizes, int32_t *chosen, float *z),
       (settings, tables, room, x, innovation, sizes, chosen, z))

INLINE void extend_parts(Loop *loop, int parts, float *z) {
    for (int64_t i = 0; i < loop->hop * parts; i++) loop->z[i % parts][i / parts] = z[i];
    solve(loop, parts, loop->hop);
    for (int64_t now = loop->hop; now < loop->length; now += CHUNK)
        run_chunk(loop, parts, now, NULL, z + now * parts);
}

/* `z` has `hop` samples and then zeros, which become the levels that those samples predict. */
INLINE int64_t extend(const int64_t *settings, const float *tables, void *room, float *z) {
    Loop loop;
    open_loop(settings, tables, room, &loop);
    if (loop.parts == 1) extend_parts(&loop, 1, z);
    else extend_parts(&loop, 2, z);
    give_z(&loop, z);
    return 0;
}
KERNEL(extend, (const int64_t *settings, const float *tables, void *room, float *z),
       (settings, tables, room, z))
