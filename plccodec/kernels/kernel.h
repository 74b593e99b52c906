/* What every kernel shares: exact arithmetic, and the choice of SIMD at run time.

   A kernel is one plain C function, compiled once for each instruction set. It fixes the order of
   every floating-point operation, so the compiler's vectors can change its speed but not its result.
   Its arguments are 64-bit integers and pointers to buffers that the caller owns. */

#ifndef PLC_KERNEL_H
#define PLC_KERNEL_H

#include <float.h>
#include <math.h> /* for sqrt and fabs alone, which IEEE 754 defines exactly */
#include <stdint.h>
#include <string.h>

#if defined(__FAST_MATH__) || (FLT_EVAL_METHOD != 0 && FLT_EVAL_METHOD != 16)
#error "the loop needs IEEE 754 arithmetic: no fast-math, and no x87 (use -msse2 -mfpmath=sse)"
#endif
#ifdef __clang__
#pragma STDC FP_CONTRACT OFF
#endif

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

/* A helper must be inlined to be compiled with its caller's instruction set. */
#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static __forceinline
#endif

enum { SIMD_PORTABLE, SIMD_AVX2, SIMD_AVX512 };

#define UNWRAP(...) __VA_ARGS__

/* KERNEL(f, (int64_t n, float *x), (n, x)) exports plc_f(simd, n, x), which runs the INLINE f. */
#if defined(__GNUC__) && defined(__x86_64__)
#define HAVE_X86_SIMD 1
#define TARGET_AVX2 __attribute__((target("avx2")))
#define TARGET_AVX512 __attribute__((target("avx2,avx512f,avx512bw,avx512vl,avx512dq")))
#define KERNEL(name, parameters, arguments)                                  \
    TARGET_AVX2 static int64_t name##_avx2 parameters { return name arguments; }     \
    TARGET_AVX512 static int64_t name##_avx512 parameters { return name arguments; } \
    EXPORT int64_t plc_##name(int64_t simd, UNWRAP parameters) {             \
        if (simd == SIMD_AVX512) return name##_avx512 arguments;             \
        if (simd == SIMD_AVX2) return name##_avx2 arguments;                 \
        return name arguments;                                               \
    }
#else
#define KERNEL(name, parameters, arguments)                      \
    EXPORT int64_t plc_##name(int64_t simd, UNWRAP parameters) { \
        (void)simd;                                              \
        return name arguments;                                   \
    }
#endif

#endif
