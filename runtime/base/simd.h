#pragma once

#include <atomic>
#include <cstdint>

// Run-time choice among instruction sets, for kernels that Highway's portable operations do not express.
namespace tenon::engine {

enum class SimdLevel : uint8_t { portable, avx2, avx512 };

#ifdef __x86_64__
#define TENON_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#define TENON_AVX512 __attribute__((target("avx512f,avx512vl,avx512bw,avx512dq,bmi,bmi2,popcnt")))

inline SimdLevel best_simd_level() {
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return SimdLevel::portable;
  const bool has_avx512 = __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw") &&
                          __builtin_cpu_supports("avx512dq");
  return has_avx512 ? SimdLevel::avx512 : SimdLevel::avx2;
}
#else
#define TENON_AVX2
#define TENON_AVX512
inline SimdLevel best_simd_level() {
  return SimdLevel::portable;
}
#endif

// Tests and benchmarks lower it.
inline std::atomic<SimdLevel>& simd_level() {
  static std::atomic<SimdLevel> level = best_simd_level();
  return level;
}

template <class Body>
TENON_AVX512 __attribute__((flatten)) void run_with_avx512(Body body) {
  body();
}

template <class Body>
TENON_AVX2 __attribute__((flatten)) void run_with_avx2(Body body) {
  body();
}

// Runs plain loops, compiled for the best instruction set. Capture by value, so that stores alias no bound.
template <class Body>
void vectorized(Body body) {
  switch (simd_level().load(std::memory_order_relaxed)) {
    case SimdLevel::avx512: return run_with_avx512(body);
    case SimdLevel::avx2: return run_with_avx2(body);
    default: return body();
  }
}

}  // namespace tenon::engine
