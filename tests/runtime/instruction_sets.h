#pragma once

#include <gtest/gtest.h>
#include <hwy/targets.h>

#include "runtime/base/simd.h"

namespace tenon::engine::test {

// Runs a test as on a processor that has no more than the given instructions.
class WithInstructionSet : public testing::TestWithParam<SimdLevel> {
  void SetUp() override {
    if (GetParam() > best_simd_level()) GTEST_SKIP() << "this processor lacks the instructions";
    simd_level() = GetParam();
    // Better targets have lower bits.
    if (GetParam() != SimdLevel::avx512)
      hwy::DisableTargets((GetParam() == SimdLevel::avx2 ? HWY_AVX2 : HWY_EMU128) - 1);
  }
  void TearDown() override {
    simd_level() = best_simd_level();
    hwy::DisableTargets(0);
  }
};

inline auto each_instruction_set() {
  return testing::Values(SimdLevel::portable, SimdLevel::avx2, SimdLevel::avx512);
}

}  // namespace tenon::engine::test
