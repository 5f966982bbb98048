// All that differs between compilers, apart from the vectors in lanes.h. The rest is ISO C++17.
#pragma once

#ifdef _MSC_VER
#define BODY __forceinline
#define APART __declspec(noinline)
#define UNROLLED
#define USUALLY(condition) (condition)
#define PREFETCH(address) ((void)0)
#else
#define BODY inline __attribute__((always_inline))  // so that vectors stay in registers
#define APART __attribute__((noinline))             // compiled once, and not into every caller
#define UNROLLED _Pragma("GCC unroll 8")
#define USUALLY(condition) __builtin_expect(condition, 1)
#define PREFETCH(address) __builtin_prefetch(address)
#endif

#ifdef _WIN32
#define EXPORTED extern "C" __declspec(dllexport)
#else
#define EXPORTED extern "C" __attribute__((visibility("default")))
#endif
