// The inner loops of the sort-merge joins, on one cluster's worth of packed records.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <cstring>
#include <random>

#include "runtime/base/simd.h"
#include "runtime/join/mpsm/merge_kernel.h"
#include "runtime/records/clusters.h"
#include "runtime/records/radix_sort.h"

namespace tenon::engine {
namespace {

constexpr size_t cluster_records = 32768;

std::vector<uint64_t> random_words(size_t count) {
  std::vector<uint64_t> words(count);
  std::ranges::generate(words, std::mt19937_64(1));
  return words;
}

// The limit for all the others: each thread copies far more than the caches hold, past them.
void copy_memory(benchmark::State& state) {
  constexpr size_t words = size_t{32} << 20;
  MemoryBudget budget;
  const Block from(budget, words * sizeof(uint64_t)), to(budget, from.size());
  for (const Block* block : {&from, &to}) std::memset(block->data(), 1, block->size());
  for ([[maybe_unused]] const auto round : state) stream_words(to.as<uint64_t>(), from.as<uint64_t>(), words);
  state.SetBytesProcessed(state.iterations() * static_cast<int64_t>(2 * from.size()));
}
BENCHMARK(copy_memory)->ThreadRange(1, 2)->UseRealTime();

void scatter(benchmark::State& state) {
  const std::vector<uint64_t> records = random_words(cluster_records * 128);
  MemoryBudget budget;
  for ([[maybe_unused]] const auto round : state) {
    Clusters(budget, 1, static_cast<unsigned>(state.range(0))).scatter({records.data(), records.size()});
  }
  state.SetItemsProcessed(state.iterations() * std::ssize(records));
}
BENCHMARK(scatter)->ArgName("bits")->Arg(8)->Arg(10)->Arg(12);

void sort_in_cache(benchmark::State& state) {
  const std::vector<uint64_t> records = random_words(cluster_records);
  std::vector<uint64_t> sorted(records.size());
  MemoryBudget budget;
  RadixSorter sorter(budget, 1);
  const std::atomic<bool> never = false;
  const Records piece{records.data(), records.size()};
  for ([[maybe_unused]] const auto round : state)
    sorter.sort({.stop = &never}, {&piece, 1}, {64 - static_cast<unsigned>(state.range(0))}, sorted.data());
  state.SetItemsProcessed(state.iterations() * std::ssize(records));
}
BENCHMARK(sort_in_cache)->ArgName("key_bits")->Arg(11)->Arg(22)->Arg(32)->Arg(64);

// Four probes for each key, all of which match.
void merge(benchmark::State& state, SimdLevel level) {
  if (level > best_simd_level()) return state.SkipWithError("this processor lacks the instructions");
  simd_level() = level;
  std::mt19937 random(1);
  std::vector<uint32_t> keys(cluster_records / 4 + merge_padding, UINT32_MAX),
      probes(cluster_records + merge_padding);
  for (uint32_t i = 0; i < cluster_records / 4; ++i) keys[i] = 256 * i + random() % 256;
  std::generate_n(probes.begin(), cluster_records, [&] { return keys[random() % (cluster_records / 4)]; });
  std::sort(probes.begin(), probes.end() - merge_padding);
  std::vector<uint32_t> key_positions(probes.size()), probe_positions(probes.size());
  for ([[maybe_unused]] const auto round : state) {
    size_t next_key = 0;
    benchmark::DoNotOptimize(merge_keys({keys.data(), cluster_records / 4}, next_key,
                                        {probes.data(), cluster_records}, 0, key_positions.data(),
                                        probe_positions.data()));
  }
  state.SetItemsProcessed(state.iterations() * int64_t{cluster_records});
}
BENCHMARK_CAPTURE(merge, portable, SimdLevel::portable);
BENCHMARK_CAPTURE(merge, avx2, SimdLevel::avx2);
BENCHMARK_CAPTURE(merge, avx512, SimdLevel::avx512);

}  // namespace
}  // namespace tenon::engine
