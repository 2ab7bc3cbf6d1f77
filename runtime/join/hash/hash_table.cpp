#include "runtime/join/hash/hash_table.h"

#include <atomic>
#include <bit>

#include "runtime/stream/morsel_stream.h"
#include "runtime/stream/scan_kernels.h"
#include "runtime/stream/transform.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {
namespace {

constexpr uint64_t pointer_mask = (uint64_t{1} << JoinHashTable::pointer_bits) - 1;
// A smaller table is built sooner by one worker without atomic writes.
constexpr size_t least_shared_entries = 32768;
// Keys that fill so much of their range index the directory themselves. They then never collide, and keep
// whatever locality the probe side has.
constexpr uint64_t dense_slots_per_entry = 5;
// Sparser keys that come in order do so without their lowest bits, so that the directory is passed in order
// too. No chain has more keys than those bits can tell apart.
constexpr unsigned most_shared_bits = 6;

size_t read_keys(const EntrySlot& key, std::span<std::byte* const> entries, int64_t* keys) {
  return scan_kernels::visit_integer_width(key.width, [&]<class T>(T) {
    size_t count = 0;
    for (const std::byte* entry : entries) {
      keys[count] = *reinterpret_cast<const T*>(entry + key.offset);
      count += key.is_null(entry) ? 0 : 1;
    }
    return count;
  });
}

void list_entries(EntryStore::Span span, size_t entry_size,
                  const std::function<void(std::span<std::byte* const>)>& body) {
  std::byte* entries[batch_capacity];
  for (size_t done = 0; done < span.count; done += batch_capacity) {
    const size_t count = std::min(batch_capacity, span.count - done);
    for (size_t i = 0; i < count; ++i) entries[i] = span.first + (done + i) * entry_size;
    body({entries, count});
  }
}

class HashJoinStream final : public Stream {
 public:
  HashJoinStream(JoinHashTablePtr table, StreamPtr build, StreamPtr probe, EmptyBuild empty_build)
      : Stream(probe->schema()),
        table_(std::move(table)),
        build_(std::move(build)),
        probe_(std::move(probe)),
        empty_build_(empty_build) {}

  void run(Sink& sink) override {
    const std::unique_ptr<JoinHashTable, decltype([](JoinHashTable* table) { table->clear(); })> cleaner(
        table_.get());
    run_for_effect(*build_);
    table_->build();
    if (table_->has_keyed_entries() || empty_build_ == EmptyBuild::is_probed) probe_->run(sink);
  }

 private:
  JoinHashTablePtr table_;
  StreamPtr build_;
  StreamPtr probe_;
  EmptyBuild empty_build_;
};

class EntryScan final : public Stream {
 public:
  EntryScan(JoinHashTablePtr table, StreamPtr first)
      : Stream({{TypeId::bigint, false}}), table_(std::move(table)), first_(std::move(first)) {}

  void run(Sink& sink) override {
    if (first_ != nullptr) run_for_effect(*first_);
    run_morsels(table_->context(), "scan_table", table_->all_entries().size(), sink,
                [&](Worker& worker, size_t span) {
                  list_entries(table_->all_entries()[span], table_->entry_size,
                               [&](std::span<std::byte* const> entries) {
                                 const Vector addresses{const_cast<std::byte**>(entries.data())};
                                 sink.consume(worker, {entries.size(), {&addresses, 1}});
                               });
                });
  }

 private:
  JoinHashTablePtr table_;
  StreamPtr first_;
};

}  // namespace

void JoinHashTable::for_each_batch(std::string_view phase,
                                   const std::function<void(Worker&, std::span<std::byte* const>)>& body) {
  const size_t tasks = keyed_count_ < least_shared_entries ? 1 : spans_.size();
  context_.phase(phase, tasks, [&](Worker& worker, size_t task) {
    for (size_t span = task; span < spans_.size(); span += tasks) {
      list_entries(spans_[span], entry_size,
                   [&](std::span<std::byte* const> entries) { body(worker, entries); });
    }
  });
}

IntegerRange JoinHashTable::range_of(const EntrySlot& key) {
  std::vector<IntegerRange> ranges(context_.worker_count(), no_integers);
  for_each_batch("measure", [&](Worker& worker, std::span<std::byte* const> entries) {
    int64_t keys[batch_capacity];
    const size_t count = read_keys(key, entries, keys);
    if (count > 0)
      ranges[worker.id] = hull(ranges[worker.id], scan_kernels::find_range({keys, sizeof(int64_t)}, count));
  });
  IntegerRange range = no_integers;
  for (const IntegerRange part : ranges) range = hull(range, part);
  return range;
}

void JoinHashTable::build() {
  for (const Local* local : locals_.all()) local->keyed.list_spans(spans_);
  keyed_count_ = count_entries(spans_);
  blank_.resize(entry_size);
  if (range_shape) {
    const SortedEntries entries(context_, *range_shape, spans_, entry_size);
    if (range_shape->offsets.size() > 2) {
      tree_.emplace(context_, *range_shape, entries);
    } else {
      list_.emplace(context_, *range_shape, entries);
    }
  } else {
    chain_entries();
  }
  for (const Local* local : locals_.all()) local->unkeyed.list_spans(spans_);
}

// Whether the entries mostly ascend, and few neighbours would share a slot if it were a key without its
// lowest `shared_bits`.
bool JoinHashTable::suits_order(unsigned shared_bits) const {
  constexpr size_t sampled_per_span = 64;
  size_t pairs = 0, descents = 0, collisions = 0;
  for (const EntryStore::Span& span : spans_) {
    for (size_t i = 1; i < std::min(span.count, sampled_per_span); ++i, ++pairs) {
      const uint64_t before = first_word(span.first + (i - 1) * entry_size),
                     word = first_word(span.first + i * entry_size);
      descents += word < before ? 1 : 0;
      collisions += word != before && (word ^ before) >> shared_bits == 0 ? 1 : 0;
    }
  }
  return 10 * descents < pairs && 2 * collisions < pairs;
}

void JoinHashTable::choose_directory(IntegerRange range) {
  const bool is_dense = !is_empty(range) && span_of(range) < dense_slots_per_entry * keyed_count_;
  const size_t slot_count =
      std::bit_ceil(is_dense ? span_of(range) + 2 : keyed_count_ + keyed_count_ / 2 + 64);
  slots_ = Block(context_.memory(), slot_count * sizeof(uint64_t), {Placement::interleaved});
  const auto shift = static_cast<uint64_t>(64 - std::countr_zero(slot_count));
  directory_ = {slots_.as<uint64_t>(), spreading_factor, shift};
  if (is_empty(range)) return;
  const auto shared_bits = static_cast<unsigned>(std::bit_width(span_of(range) / slot_count));
  if (!is_dense && (shared_bits > most_shared_bits || !suits_order(shared_bits))) return;
  directory_.tag_shift = shift - shared_bits;
  directory_.multiplier = uint64_t{1} << directory_.tag_shift;
  directory_.least_word = static_cast<uint64_t>(range.min);
  directory_.word_span = span_of(range);
}

void JoinHashTable::chain_entries() {
  const IntegerRange range = lone_integer_key ? range_of(*lone_integer_key) : no_integers;
  choose_directory(range);
  constexpr size_t piece = size_t{1} << 20;
  context_.phase("clear", pieces_of(slots_.size(), piece), [&](Worker&, size_t index) {
    std::memset(slots_.data() + index * piece, 0, std::min(piece, slots_.size() - index * piece));
  });
  for (const auto& [key, filter] : filters)
    filter->start(context_.memory(), lone_integer_key ? range : range_of(key), keyed_count_);

  const bool is_shared = keyed_count_ >= least_shared_entries && context_.worker_count() > 1;
  for_each_batch("build", [&, directory = directory_](Worker& worker, std::span<std::byte* const> entries) {
    for (const auto& [key, filter] : filters) {
      int64_t keys[batch_capacity];
      filter->add(keys, read_keys(key, entries, keys));
    }
    for (std::byte* entry : entries)
      __builtin_prefetch(directory.slots + (first_word(entry) * directory.multiplier >> directory.shift), 1);
    for (std::byte* entry : entries) {
      const uint64_t hash = first_word(entry) * directory.multiplier;
      const std::atomic_ref slot(directory.slots[hash >> directory.shift]);
      uint64_t old = slot.load(std::memory_order_relaxed);
      const auto linked = [&] {
        return reinterpret_cast<uint64_t>(entry) | (old & ~pointer_mask) | directory.tag_of(hash);
      };
      if (!is_shared) slot.store(linked(), std::memory_order_relaxed);
      while (is_shared && !slot.compare_exchange_weak(old, linked(), std::memory_order_relaxed)) {
      }
      first_word(entry) = old & pointer_mask;
    }
    worker.counters->tuples += entries.size();
  });
}

void JoinHashTable::clear() {
  for (const auto& [key, filter] : filters) filter->clear();
  locals_.clear();
  spans_.clear();
  list_.reset();
  tree_.reset();
  slots_ = {};
}

StreamPtr make_hash_join(JoinHashTablePtr table, StreamPtr build, StreamPtr probe, EmptyBuild empty_build) {
  return std::make_unique<HashJoinStream>(std::move(table), std::move(build), std::move(probe), empty_build);
}

StreamPtr make_batched_lookup(JoinHashTablePtr table, StreamPtr input) {
  const Schema schema = input->schema();
  return make_transform(
      std::move(input), schema, [table = std::move(table)](Worker& worker, const Batch& batch, Sink& sink) {
        const JoinHashTable::Directory directory = table->directory();
        const uint64_t* words = batch.columns.back().as<uint64_t>();
        uint64_t chains[batch_capacity];
        for (size_t i = 0; i < batch.size; ++i)
          __builtin_prefetch(directory.slots + (words[i] * directory.multiplier >> directory.shift), 0, 2);
        for (size_t i = 0; i < batch.size; ++i) {
          const uint64_t hash = words[i] * directory.multiplier;
          const uint64_t slot = directory.slots[hash >> directory.shift];
          const uint64_t tag =
              words[i] - directory.least_word <= directory.word_span ? directory.tag_of(hash) : 0;
          chains[i] = slot & ((slot & tag) != 0 ? pointer_mask : 0);
          // Prefetching an unmapped address costs a page walk.
          __builtin_prefetch(chains[i] != 0 ? reinterpret_cast<const void*>(chains[i]) : chains, 0, 2);
        }
        std::vector<Vector> columns(batch.columns.begin(), batch.columns.end());
        columns.back().values = chains;
        sink.consume(worker, {batch.size, columns});
      });
}

StreamPtr make_entry_scan(JoinHashTablePtr table, StreamPtr first) {
  return std::make_unique<EntryScan>(std::move(table), std::move(first));
}

}  // namespace tenon::engine
