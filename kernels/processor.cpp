// Which builds of the library this processor can run. gpufts/backend/libraries.py asks the baseline build.
#include "compilers.h"

#if defined(_M_X64) && !defined(_M_ARM64EC)
#include <intrin.h>

static unsigned features(int leaf, int which) {
    int registers[4];
    __cpuidex(registers, leaf, 0);
    return unsigned(registers[which]);
}

static unsigned saved_registers() { return unsigned(_xgetbv(0)); }
#define IS_X86
#elif defined(__x86_64__)
#include <cpuid.h>

static unsigned features(int leaf, int which) {
    unsigned registers[4];
    __cpuid_count(leaf, 0, registers[0], registers[1], registers[2], registers[3]);
    return registers[which];
}

static unsigned saved_registers() {
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#define IS_X86
#endif

// 0 for the baseline alone, 1 with AVX2, and 2 with AVX-512 as well.
EXPORTED int processor_level() {
#ifdef IS_X86
    enum { EAX, EBX, ECX };
    constexpr unsigned FMA_XSAVE_AVX = 1u << 12 | 1u << 27 | 1u << 28, BMI_AVX2 = 1u << 3 | 1u << 5 | 1u << 8;
    constexpr unsigned AVX512_F_DQ_CD_BW_VL = 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31;
    constexpr unsigned YMM = 0x06, ZMM = 0xe6;  // which the operating system must save
    const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
    if (features(0, EAX) < 7 || !has(features(1, ECX), FMA_XSAVE_AVX)) return 0;
    if (!has(saved_registers(), YMM) || !has(features(7, EBX), BMI_AVX2)) return 0;
    return has(saved_registers(), ZMM) && has(features(7, EBX), AVX512_F_DQ_CD_BW_VL) ? 2 : 1;
#else
    return 0;
#endif
}
