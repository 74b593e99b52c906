/* The size of a signal in single precision, in one pass and with no copy. */

#include "kernel.h"
#include "vectors.h"

enum { LANES = 16 };

/* The largest magnitude. Its bits sort as it does, and those of a NaN come last. */
INLINE int64_t peak(const int32_t *restrict x, int64_t count, int32_t *out) {
    int32_t most = 0;
    for (int64_t i = 0; i < count; i++) most = (x[i] & INT32_MAX) > most ? x[i] & INT32_MAX : most;
    *out = most;
    return 0;
}
KERNEL(peak, (const int32_t *x, int64_t count, int32_t *out), (x, count, out))

INLINE int64_t energy(const float *restrict x, int64_t count, double *out) {
    double sums[LANES] = {0}, total = 0;
    for (; count >= LANES; count -= LANES, x += LANES)
        AS_VECTORS for (int l = 0; l < LANES; l++) sums[l] += (double)x[l] * x[l];
    for (int l = 0; l < LANES; l++) total += sums[l] + (l < count ? (double)x[l] * x[l] : 0);
    *out = total;
    return 0;
}
KERNEL(energy, (const float *x, int64_t count, double *out), (x, count, out))
