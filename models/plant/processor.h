/* What an x86 processor offers beyond SSE2, for GCC and Clang. */
#ifndef NAIM_PROCESSOR_H
#define NAIM_PROCESSOR_H

#include <cpuid.h>

enum { HAS_FMA = 1, HAS_AVX2 = 2, HAS_AVX512 = 4 };
static int processor_features;

/* It runs when the library is loaded. zig's runtime lacks what __builtin_cpu_supports reads. */
__attribute__((constructor)) static void ask_processor(void)
{
    const unsigned avx_state = 0x06, avx512_state = 0xe6, avx512 = bit_AVX512F | bit_AVX512DQ;
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_FMA)) return;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0)); /* the registers that the system saves */
    if ((saved & avx_state) != avx_state) return;
    processor_features = HAS_FMA;
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || !(b & bit_AVX2)) return;
    processor_features |= HAS_AVX2;
    if ((b & avx512) == avx512 && (saved & avx512_state) == avx512_state) processor_features |= HAS_AVX512;
}

/* As a constant function, it is called once for all the arithmetic that follows. */
__attribute__((const, noinline, unused)) static int processor_fuses(void)
{
    return *(volatile int *)&processor_features & HAS_FMA;
}

#endif
