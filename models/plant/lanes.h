/* One number per run, for as many runs as the instruction set holds side by side.
 *
 * The kernel is written once against `vec` and compiled once per instruction set. With one
 * lane, `vec` is a plain double and the kernel is plain C99.
 */
#ifndef NAIM_LANES_H
#define NAIM_LANES_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#ifndef NAIM_LANES
#define NAIM_LANES 1
#endif

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#define FORGET_MEMORY() __asm__("" ::: "memory") /* so the compiler spills no second copies */
#else
#define INLINE static inline
#define UNROLL
#define FORGET_MEMORY() ((void)0)
#endif

/* Each lane of each channel is a stream in memory, and they are more than a processor follows. */
#if NAIM_LANES == 1
#define FETCH_AHEAD(address) ((void)0)
#else
#define FETCH_AHEAD(address) __builtin_prefetch((const void *)((uintptr_t)(address) + 64))
#endif

#if NAIM_LANES == 1
typedef double vec;
typedef uint64_t bits;
#else
typedef double vec __attribute__((vector_size(8 * NAIM_LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * NAIM_LANES)));
#endif

#define LANE(v, lane) (((double *)&(v))[lane])

INLINE vec splat(double x) { const vec zero = {0}; return x - zero; }
INLINE bits as_bits(vec x) { bits b; memcpy(&b, &x, sizeof b); return b; }
INLINE vec as_vec(bits b) { vec x; memcpy(&x, &b, sizeof x); return x; }

/* a < b ? yes : no, lane by lane. */
INLINE vec if_less(vec a, vec b, vec yes, vec no)
{
#if NAIM_LANES == 1
    return a < b ? yes : no;
#else
    const bits mask = (bits)(a < b);
    return as_vec((mask & as_bits(yes)) | (~mask & as_bits(no)));
#endif
}

#if NAIM_LANES == 8
#include <immintrin.h>
INLINE vec vmin(vec a, vec b) { return _mm512_min_pd(a, b); }
INLINE vec vmax(vec a, vec b) { return _mm512_max_pd(a, b); }
INLINE vec vsqrt(vec a) { return _mm512_sqrt_pd(a); }
INLINE int any_less(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
#elif NAIM_LANES == 4
#include <immintrin.h>
INLINE vec vmin(vec a, vec b) { return _mm256_min_pd(a, b); }
INLINE vec vmax(vec a, vec b) { return _mm256_max_pd(a, b); }
INLINE vec vsqrt(vec a) { return _mm256_sqrt_pd(a); }
INLINE int any_less(vec a, vec b) { return _mm256_movemask_pd((vec)(a < b)); }
#else
INLINE vec vmin(vec a, vec b) { return if_less(a, b, a, b); }
INLINE vec vmax(vec a, vec b) { return if_less(b, a, a, b); }
INLINE vec vsqrt(vec a)
{
    for (int lane = 0; lane < NAIM_LANES; lane++) LANE(a, lane) = sqrt(LANE(a, lane));
    return a;
}
INLINE int any_less(vec a, vec b)
{
    int any = 0;
    for (int lane = 0; lane < NAIM_LANES; lane++) any |= LANE(a, lane) < LANE(b, lane);
    return any;
}
#endif

/* a * b + c with one rounding. The kernel fuses only where it says so, so every instruction set and
 * the exported models give the same bits. An x86 processor that cannot fuse rounds twice on all of them,
 * because imitating the instruction is a hundred times slower. */
#if NAIM_LANES == 8
INLINE vec madd(vec a, vec b, vec c) { return _mm512_fmadd_pd(a, b, c); }
#elif NAIM_LANES == 4
INLINE vec madd(vec a, vec b, vec c) { return _mm256_fmadd_pd(a, b, c); }
#elif defined(__GNUC__) && defined(__SSE2_MATH__) && !defined(__FMA__)
#include "processor.h"
INLINE vec madd(vec a, vec b, vec c)
{
    if (!processor_fuses()) return a * b + c;
#if NAIM_LANES == 1
    __asm__ volatile("vfmadd231sd %2, %1, %0" : "+x"(c) : "x"(a), "x"(b));
#else
    __asm__ volatile("vfmadd231pd %2, %1, %0" : "+x"(c) : "x"(a), "x"(b));
#endif
    return c;
}
#else
INLINE vec madd(vec a, vec b, vec c)
{
    for (int lane = 0; lane < NAIM_LANES; lane++) LANE(c, lane) = fma(LANE(a, lane), LANE(b, lane), LANE(c, lane));
    return c;
}
#endif

#ifndef NAIM_PROCESSOR_H
INLINE int processor_fuses(void) { return 1; }
#endif

INLINE vec clamp(vec x, vec low, vec high) { return vmin(vmax(x, low), high); }

#endif
