#ifndef PLC_TRANSPOSE_H
#define PLC_TRANSPOSE_H

#include "kernel.h"
#include "vectors.h"

enum { LANES = 8 };

/* Turns a square of LANES by LANES values about its diagonal. */
#if defined(__clang__) || __GNUC__ >= 12
typedef float Row __attribute__((vector_size(32)));

INLINE void transpose(const float *const *in, int64_t from, float *const *out, int64_t to) {
    Row a[LANES], b[LANES];
    UNROLLED for (int i = 0; i < LANES; i++) memcpy(a + i, in[i] + from, sizeof *a);
    UNROLLED for (int i = 0; i < LANES; i += 2) {
        b[i] = __builtin_shufflevector(a[i], a[i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
        b[i + 1] = __builtin_shufflevector(a[i], a[i + 1], 2, 10, 3, 11, 6, 14, 7, 15);
    }
    UNROLLED for (int i = 0; i < LANES; i += 2) {
        int j = i / 4 * 4 + i / 2 % 2;
        a[i] = __builtin_shufflevector(b[j], b[j + 2], 0, 1, 8, 9, 4, 5, 12, 13);
        a[i + 1] = __builtin_shufflevector(b[j], b[j + 2], 2, 3, 10, 11, 6, 7, 14, 15);
    }
    UNROLLED for (int i = 0; i < LANES / 2; i++) {
        b[i] = __builtin_shufflevector(a[i], a[i + 4], 0, 1, 2, 3, 8, 9, 10, 11);
        b[i + 4] = __builtin_shufflevector(a[i], a[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
    }
    UNROLLED for (int i = 0; i < LANES; i++) memcpy(out[i] + to, b + i, sizeof *b);
}
#else
INLINE void transpose(const float *const *in, int64_t from, float *const *out, int64_t to) {
    for (int i = 0; i < LANES; i++)
        for (int j = 0; j < LANES; j++) out[j][to + i] = in[i][from + j];
}
#endif

#endif
