// The streaming merge join (STRSM; Blanas and Patel, 2013). Sorted inputs are read in place, one key range at
// a time. Others are partitioned and sorted first.
#include <algorithm>
#include <bit>
#include <cassert>

#include "runtime/join/cluster_slices.h"
#include "runtime/join/mpsm/runs.h"

namespace tenon::engine {
namespace {

// A range's private records are held in memory, and a morsel at either end of it is read twice.
constexpr size_t private_morsels_per_range = 3;
constexpr size_t public_morsels_per_range = 32;

// A sorted input whose morsels can be found by key.
class OrderedInput {
 public:
  OrderedInput(JoinInput& input, BitField key)
      : input_(input), key_(key), reader_(input.stream().open_morsels()) {
    for (size_t morsel = 0; reader_ != nullptr && morsel < reader_->morsel_count(); ++morsel) {
      const std::optional<IntegerRange> range = reader_->range(morsel, 0);
      if (!range || (!ranges_.empty() && range->min < ranges_.back().max)) reader_.reset();
      if (range) ranges_.push_back(*range);
    }
  }

  bool is_usable() const { return reader_ != nullptr; }

  void add_bounds(size_t step, std::vector<int64_t>& bounds) const {
    for (size_t morsel = step; morsel < ranges_.size(); morsel += step) bounds.push_back(ranges_[morsel].min);
  }

  void feed(Worker& worker, IntegerRange keys, const std::function<void(Records)>& take) const {
    FunctionSink sink([&](Worker&, const Batch& batch) {
      const Records records = input_.records_of(worker, batch);
      const auto count_while = [&](auto holds) {
        size_t count = 0;
        for (size_t step = std::bit_floor(records.count); step > 0; step /= 2) {
          if (count + step > records.count) continue;
          const uint64_t* last = records.words + (count + step - 1) * input_.words();
          count += holds(static_cast<int64_t>(key_.get(last))) ? step : 0;
        }
        return count;
      };
      const size_t first = count_while([&](int64_t key) { return key < keys.min; });
      const size_t end = count_while([&](int64_t key) { return key <= keys.max; });
      if (first < end) take({records.words + first * input_.words(), end - first});
    });
    auto morsel =
        std::ranges::partition_point(ranges_, [&](IntegerRange range) { return range.max < keys.min; });
    for (; morsel != ranges_.end() && morsel->min <= keys.max; ++morsel)
      reader_->read(worker, static_cast<size_t>(morsel - ranges_.begin()), sink);
  }

 private:
  JoinInput& input_;
  BitField key_;
  std::unique_ptr<MorselReader> reader_;
  std::vector<IntegerRange> ranges_;
};

bool merge_in_place(RunningJoin& join) {
  if (!join.specification.inputs_ascend || join.coding.form() != KeyCoding::Form::ordered) return false;
  assert(join.coding.parts().size() == 1);
  const BitField key = join.coding.parts()[0].field;
  const OrderedInput own(join.private_input, key), others(join.public_input, key);
  if (!own.is_usable() || !others.is_usable()) return false;
  std::vector<int64_t> bounds{INT64_MIN};
  own.add_bounds(private_morsels_per_range, bounds);
  others.add_bounds(public_morsels_per_range, bounds);
  std::ranges::sort(bounds);
  bounds.erase(std::unique(bounds.begin(), bounds.end()), bounds.end());

  const size_t words = join.private_input.words();
  PerWorker<Block> buffers(join.context);
  join.output_phase("merge", bounds.size(), [&](Worker& worker, size_t task, JoinOutput& output) {
    const IntegerRange keys{bounds[task], task + 1 < bounds.size() ? bounds[task + 1] - 1 : INT64_MAX};
    Block& buffer = buffers.of(worker);
    size_t count = 0;
    own.feed(worker, keys, [&](Records records) {
      const size_t needed = (count + records.count) * words * sizeof(uint64_t);
      if (needed > buffer.size()) {
        Block larger(join.context.memory(), needed + needed / 2);
        std::copy_n(buffer.as<uint64_t>(), count * words, larger.as<uint64_t>());
        buffer = std::move(larger);
      }
      std::copy_n(records.words, records.count * words, buffer.as<uint64_t>() + count * words);
      count += records.count;
    });
    const Block flags = join.make_flags(join.private_input, count);
    const PrivateRun run(join, {buffer.as<uint64_t>(), count, flags.as<uint8_t>()});
    others.feed(worker, keys, [&](Records records) {
      run.merge_once(join, records, output);
      worker.counters->tuples += records.count;
      if (!join.public_input.layout().has_pointers()) return;
      output.flush();
      join.public_input.release_text(worker);
    });
    output.add_flagged(join.private_input.side(), run.records());
    output.flush();
    join.private_input.release_text(worker);
  });
  return true;
}

void run_streaming_merge(RunningJoin& join) {
  const bool was_in_place = merge_in_place(join);
  join.add_detail("inputs", was_in_place ? "read in place" : "partitioned and sorted first");
  if (was_in_place) return;

  join.while_reading("partition_private", [&] { join.private_input.cluster(join.cluster_bits); });
  join.while_reading("partition_public", [&] { join.public_input.cluster(join.cluster_bits); });
  MemoryBudget& memory = join.context.memory();
  PerWorker<RadixSorter> private_sorters(join.context), public_sorters(join.context);
  const std::vector<ClusterSlice> slices = slice_clusters(join, "partition_private", "partition_public");
  join.output_phase("sort_and_merge", slices.size(), [&](Worker& worker, size_t task, JoinOutput& output) {
    const PrivateRun run(join, worker, private_sorters.of(worker, memory, join.private_input.words()),
                         slices[task].pieces(join.private_input));
    const std::vector<Records> pieces = slices[task].pieces(join.public_input);
    if (const size_t count = count_records(pieces); count > 0) {
      const Block sorted(memory, count * join.public_input.words() * sizeof(uint64_t));
      public_sorters.of(worker, memory, join.public_input.words())
          .sort(worker, pieces, join.cluster_key(), sorted.as<uint64_t>());
      run.merge_once(join, {sorted.as<uint64_t>(), count}, output);
      worker.counters->tuples += count;
    }
    output.add_flagged(join.private_input.side(), run.records());
  });
}

}  // namespace

JoinPhases streaming_merge_phases(const JoinSpecification& /*join*/) {
  return single_phase<run_streaming_merge>("streaming_merge.run");
}

}  // namespace tenon::engine
