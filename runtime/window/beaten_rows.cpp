// Each worker remembers the best keys that it has seen in each partition. To forget some, or to take
// different keys for equal, only lets more rows through.
#include "runtime/window/beaten_rows.h"

#include <algorithm>
#include <bit>

#include "runtime/parallel/per_worker.h"
#include "runtime/sort/row_order.h"
#include "runtime/stream/row_hash.h"
#include "runtime/stream/transform.h"
#include "runtime/stream/vectors.h"

namespace tenon::engine {
namespace {

constexpr size_t first_partition_slots = 16;
constexpr size_t most_table_bytes = size_t{64} << 20;
constexpr size_t shares_of_memory_per_worker = 8;
constexpr size_t rows_ahead = 16;

class BestKeys {
 public:
  BestKeys(OperatorContext& context, const Schema& schema, const WindowSpecification& window)
      : budget_(context.memory()),
        schema_(schema),
        window_(window),
        top_(*window.top),
        counts_ties_(std::ranges::count(window.computations, WindowFunction::dense_rank,
                                        &WindowComputation::function) == 0),
        room_(std::min(most_table_bytes,
                       budget_.available() / shares_of_memory_per_worker / context.worker_count())),
        text_(budget_),
        output_(budget_, schema) {
    for (const size_t column : window.partition) {
      key_schema_.push_back(schema[column]);
      key_words_ += schema[column].type.width() > sizeof(uint64_t) ? 2 : 1;
      key_words_ += schema[column].nullable ? 1 : 0;
    }
    slot_words_ = 1 + key_words_ + top_;
    grow(first_partition_slots);
  }

  void filter(Worker& worker, const Batch& batch, Sink& sink) {
    std::vector<Vector> keys;
    for (const size_t column : window_.partition) keys.push_back(batch.columns[column]);
    uint64_t hashes[batch_capacity];
    hash_rows(key_schema_, {batch.size, keys}, keys.size(), 0, hashes);
    uint32_t kept[batch_capacity];
    size_t count = 0;
    for (uint32_t row = 0; row < batch.size; ++row) {
      __builtin_prefetch(slot(hashes[std::min(row + rows_ahead, batch.size - 1)] >> 1));
      uint64_t* const best = find(hashes[row] | 1, keys, row);
      if (best == nullptr || admit({best, top_}, badness(batch, row))) kept[count++] = row;
    }
    if (count == batch.size) return sink.consume(worker, batch);
    if (count == 0) return;
    for (size_t column = 0; column < schema_.size(); ++column)
      gather_values(batch.columns[column], {kept, count}, output_[column], schema_[column].type.width());
    sink.consume(worker, output_.batch(count));
  }

 private:
  // A slot has a hash that is not 0, the partition's keys, and its best words in ascending order.
  uint64_t* slot(size_t index) const {
    return slots_.as<uint64_t>() + (index & (slot_count_ - 1)) * slot_words_;
  }

  void grow(size_t count) {
    const Block old = std::exchange(slots_, Block(budget_, count * slot_words_ * sizeof(uint64_t)));
    std::memset(slots_.data(), 0, slots_.size());
    const size_t old_count = std::exchange(slot_count_, count);
    for (size_t i = 0; i < old_count; ++i) {
      const uint64_t* moved = old.as<uint64_t>() + i * slot_words_;
      if (*moved == 0) continue;
      size_t index = *moved >> 1;
      while (*slot(index) != 0) ++index;
      std::copy_n(moved, slot_words_, slot(index));
    }
  }

  // Calls `visit(stored, value, is_text)` for each word or pair of words of a row's keys, while that is true.
  template <class Visit>
  bool visit_keys(uint64_t* stored, std::span<const Vector> keys, size_t row, const Visit& visit) const {
    for (size_t key = 0; key < keys.size(); ++key) {
      const Type type = key_schema_[key].type;
      const bool is_null = keys[key].is_null(row);
      if (key_schema_[key].nullable && !visit(std::span(stored++, 1), {is_null, 0}, false)) return false;
      std::array<uint64_t, 2> value{};
      if (!is_null)
        visit_width(type.width(),
                    [&]<class T>(T) { std::memcpy(&value, keys[key].as<T>() + row, sizeof(T)); });
      const size_t words = type.width() > sizeof(uint64_t) ? 2 : 1;
      if (!visit(std::span(stored, words), value, type.has_bytes_elsewhere())) return false;
      stored += words;
    }
    return true;
  }

  // The best words of a row's partition. Null if it is new, and there is no room.
  uint64_t* find(uint64_t hash, std::span<const Vector> keys, size_t row) {
    using Words = std::array<uint64_t, 2>;
    if (2 * used_ >= slot_count_ && 3 * slots_.size() + text_.held_bytes() <= room_) grow(2 * slot_count_);
    const auto equals = [](std::span<uint64_t> stored, Words value, bool is_text) {
      if (is_text) return std::bit_cast<String>(Words{stored[0], stored[1]}) == std::bit_cast<String>(value);
      return stored[0] == value[0] && (stored.size() == 1 || stored[1] == value[1]);
    };
    size_t index = hash >> 1;
    for (; *slot(index) != 0; ++index) {
      if (*slot(index) == hash && visit_keys(slot(index) + 1, keys, row, equals))
        return slot(index) + 1 + key_words_;
    }
    if (2 * used_ >= slot_count_ || text_.held_bytes() > room_ / 2) return nullptr;
    uint64_t* const fresh = slot(index);
    visit_keys(fresh + 1, keys, row, [&](std::span<uint64_t> stored, Words value, bool is_text) {
      if (is_text) value = text_.keep(std::bit_cast<String>(value)).words();
      std::copy_n(value.begin(), stored.size(), stored.begin());
      return true;
    });
    *fresh = hash;
    ++used_;
    std::fill_n(fresh + 1 + key_words_, top_, UINT64_MAX);
    return fresh + 1 + key_words_;
  }

  // A row with a greater word comes later.
  uint64_t badness(const Batch& batch, size_t row) const {
    const auto [column, order] = window_.order[0];
    if (batch.columns[column].is_null(row)) return order.nulls_first ? 0 : UINT64_MAX;
    const Physical physical = schema_[column].type.physical();
    const uint64_t word = visit_physical(physical, [&]<class T>(T) {
      const T value = batch.columns[column].as<T>()[row];
      if constexpr (std::is_same_v<T, Int128>) {  // Its upper word would tell few values apart.
        return key_word(Physical::int64, Cell::of(std::clamp<Int128>(value, INT64_MIN, INT64_MAX)), 0).bits;
      } else {
        return key_word(physical, Cell::of(value), 0).bits;
      }
    });
    return order.descending ? ~word : word;
  }

  bool admit(std::span<uint64_t> best, uint64_t word) const {
    if (word >= best.back()) return word == best.back();
    const auto place = std::ranges::lower_bound(best, word);
    if (*place == word && !counts_ties_) return true;
    std::shift_right(place, best.end(), 1);
    *place = word;
    return true;
  }

  MemoryBudget& budget_;
  const Schema& schema_;
  const WindowSpecification& window_;
  size_t top_;
  bool counts_ties_;
  size_t room_;
  Arena text_;
  BatchBuffer output_;
  Schema key_schema_;
  size_t key_words_ = 0, slot_words_ = 0;
  Block slots_;
  size_t slot_count_ = 0, used_ = 0;
};

class UnbeatenRows final : public Stream {
 public:
  UnbeatenRows(OperatorContext& context, StreamPtr input, WindowSpecification window)
      : Stream(input->schema()), context_(context), input_(std::move(input)), window_(std::move(window)) {}

  void run(Sink& sink) override {
    PerWorker<BestKeys> best(context_);
    make_transform(borrow(*input_), schema(), [&](Worker& worker, const Batch& batch, Sink& next) {
      best.of(worker, context_, schema(), window_).filter(worker, batch, next);
    })->run(sink);
  }

 private:
  OperatorContext& context_;
  StreamPtr input_;
  WindowSpecification window_;
};

}  // namespace

StreamPtr drop_beaten_rows(OperatorContext& context, StreamPtr input, const WindowSpecification& window) {
  return std::make_unique<UnbeatenRows>(context, std::move(input), window);
}

}  // namespace tenon::engine
