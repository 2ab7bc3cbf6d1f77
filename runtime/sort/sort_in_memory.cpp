// Rows become records whose key bits are a prefix of their sort key. These are clustered, and each cluster is
// radix-sorted, or if it is large first split by a sample. Rows that tie in those bits get the next bits of
// their key, until few are left to compare.
#include <algorithm>
#include <atomic>
#include <bit>
#include <numeric>

#include "runtime/parallel/per_worker.h"
#include "runtime/records/radix_sort.h"
#include "runtime/records/unpack.h"
#include "runtime/sort/row_order.h"
#include "runtime/sort/split_by_sample.h"
#include "runtime/spill/clustered_records.h"
#include "runtime/spill/pressure.h"
#include "runtime/spill/spill_buffer.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/stream/slices.h"

namespace tenon::engine {
namespace {

constexpr size_t most_compared_ties = 24;
// Text that is alike for longer is compared, which bounds the recursion.
constexpr size_t most_words_per_value = 16;

// The leading keys, as far as they fit in a word.
class KeyPrefix {
 public:
  KeyPrefix(const Schema& schema, std::span<const SortColumn> keys) : schema_(schema) {
    for (const SortColumn& key : keys) {
      const Field& field = schema[key.column];
      const unsigned null_bits = field.nullable ? 1 : 0;
      if (free_bits_ <= null_bits) break;
      free_bits_ -= null_bits;
      Part& part = parts_.emplace_back(Part{key, free_bits_});
      BitField exact = BitField::holding(field);
      if (!field.range && field.type.fits_int64()) exact.base = ~(exact.mask() >> 1);
      if (!field.type.fits_int64() || exact.bits > free_bits_) {
        free_bits_ = 0;
        break;
      }
      free_bits_ -= exact.bits;
      exact.shift = free_bits_ % 64;
      part.exact = exact;
      ++whole_keys_;
    }
    if (whole_keys_ < keys.size()) free_bits_ = 0;
  }

  size_t whole_keys() const { return whole_keys_; }
  unsigned bits() const { return 64 - free_bits_; }
  // Those that the first `keys` keys take.
  unsigned bits_of(size_t keys) const {
    if (keys >= parts_.size()) return bits();
    return 64 - parts_[keys].top - (schema_[parts_[keys].key.column].nullable ? 1 : 0);
  }

  // Only where no later word overwrites them.
  std::vector<RecordLayout::KeyPart> readable_parts() const {
    std::vector<RecordLayout::KeyPart> readable;
    for (const Part& part : parts_) {
      if (part.exact && !part.key.order.descending && !schema_[part.key.column].nullable)
        readable.push_back({part.key.column, *part.exact});
    }
    return readable;
  }

  void add_to(const Batch& batch, uint64_t* records, size_t stride) const {
    for (const Part& part : parts_) {
      const Type type = schema_[part.key.column].type;
      const Vector& column = batch.columns[part.key.column];
      const uint64_t mask =
          part.exact ? part.exact->mask() << part.exact->shift : UINT64_MAX >> (64 - part.top);
      if (part.exact) part.exact->add(column.values, type.width(), batch.size, records, stride);
      if (part.exact && column.nulls == nullptr && !part.key.order.descending) continue;
      for (size_t row = 0; row < batch.size; ++row) {
        uint64_t& word = records[row * stride];
        const bool is_null = column.is_null(row);
        if (!part.exact && !is_null)
          word |= key_word(type.physical(), column.get(row, type.width()), 0).bits >> (64 - part.top);
        if (part.key.order.descending) word ^= mask;
        if (is_null) word &= ~mask;
        if (column.nulls != nullptr && is_null != part.key.order.nulls_first) word |= uint64_t{1} << part.top;
      }
    }
  }

 private:
  struct Part {
    SortColumn key;
    unsigned top;  // The value lies below this bit, which is its NULL flag if it has one.
    std::optional<BitField> exact;
  };

  const Schema& schema_;
  std::vector<Part> parts_;
  unsigned free_bits_ = 64;
  size_t whole_keys_ = 0;
};

template <size_t Words>
class TieBreaker {
 public:
  using Record = std::array<uint64_t, Words>;

  TieBreaker(const Worker& worker, const RecordLayout& layout, RadixSorter& sorter)
      : worker_(worker), layout_(layout), sorter_(sorter) {}

  // Sorts each stretch of equal first words by `keys`. They agree in the words of the first key before
  // `word`.
  void break_ties(std::span<Record> records, std::span<const SortColumn> keys, size_t word) {
    for (auto first = records.begin(); first != records.end();) {
      const auto end = std::find_if(first + 1, records.end(),
                                    [&](const Record& record) { return record[0] != (*first)[0]; });
      if (end - first > 1) {
        const bool is_settled = word > 0 && word_of(*first, keys[0], word - 1).is_last;
        sort({first, end}, keys.subspan(is_settled ? 1 : 0), is_settled ? 0 : word);
      }
      first = end;
    }
  }

 private:
  Cell cell(const Record& record, size_t column) const { return layout_.cell(record.data(), column); }
  KeyWord word_of(const Record& record, const SortColumn& key, size_t word) const {
    return key_word(layout_.schema()[key.column].type.physical(), cell(record, key.column), word);
  }

  bool all_agree(std::span<const Record> records, size_t column) const {
    if (records.size() < 2) return true;
    const Physical physical = layout_.schema()[column].type.physical();
    const Cell last = cell(records.back(), column);
    return std::all_of(records.begin(), records.end() - 1, [&](const Record& record) {
      return compare(physical, cell(record, column), last) == 0;
    });
  }

  void sort(std::span<Record> records, std::span<const SortColumn> keys, size_t word) {
    while (!keys.empty() && all_agree(records, keys[0].column)) {
      keys = keys.subspan(1);
      word = 0;
    }
    if (keys.empty()) return;
    if (records.size() <= most_compared_ties || word == most_words_per_value) {
      return std::sort(records.begin(), records.end(), [&](const Record& a, const Record& b) {
        worker_.poll();
        return compare_rows(
                   layout_.schema(), keys, [&](size_t column) { return cell(a, column); },
                   [&](size_t column) { return cell(b, column); }) < 0;
      });
    }
    const SortColumn key = keys[0];
    if (word == 0 && layout_.schema()[key.column].nullable) {
      const auto middle = std::partition(records.begin(), records.end(), [&](const Record& record) {
        return cell(record, key.column).is_null == key.order.nulls_first;
      });
      const std::span<Record> front(records.begin(), middle), back(middle, records.end());
      sort(key.order.nulls_first ? front : back, keys.subspan(1), 0);
      records = key.order.nulls_first ? back : front;
      if (records.empty()) return;
    }
    for (Record& record : records)
      record[0] = word_of(record, key, word).bits ^ (key.order.descending ? UINT64_MAX : 0);
    const Records all{records[0].data(), records.size()};
    sorter_.sort(worker_, {&all, 1}, {0}, records[0].data());
    break_ties(records, keys, word + 1);
  }

  const Worker& worker_;
  const RecordLayout& layout_;
  RadixSorter& sorter_;
};

class MemorySort {
 public:
  MemorySort(OperatorContext& context, const Schema& schema, std::span<const SortColumn> keys,
             size_t splitting_keys, SpillBuffer* spilled)
      : context_(context),
        prefix_(schema, keys),
        splitting_keys_(splitting_keys),
        later_keys_(keys.subspan(prefix_.whole_keys())),
        layout_(layout_for(schema)),
        spilled_(spilled),
        records_(context, layout_,
                 {cluster_bits, std::min(prefix_.bits_of(splitting_keys), spill_partition_bits),
                  spilled != nullptr}) {}

  Sorted load(Stream& input) {
    std::atomic<bool> has_outgrown = spilled_ != nullptr && context_.settings().plan_for_disk;
    FunctionSink sink([&](Worker& worker, const Batch& batch) {
      if (has_outgrown) {
        unload(worker);
        return spilled_->append(worker, batch);
      }
      if (!records_.add(worker, batch,
                        [&](uint64_t* records) { prefix_.add_to(batch, records, layout_.words()); }))
        has_outgrown = true;
    });
    run_in_slices(input, sink);
    if (!has_outgrown) {
      for (size_t cluster = 0; cluster < cluster_count; ++cluster) {
        const size_t count = records_.records_in(cluster);
        total_ += count;
        longest_ = std::max(longest_, count);
      }
      if (spilled_ == nullptr || has_room_to_sort()) return Sorted::given;
    }
    context_.phase("spill", [&](Worker& worker) { unload(worker); });
    spilled_->finish();
    return Sorted::spilled;
  }

  void emit(Sink& sink) {
    PerWorker<RadixSorter> sorters(context_);
    records_.for_each_round([&](size_t first, size_t end) {
      std::vector<Task> tasks = tasks_of_clusters(first, end);
      for (std::span<Task> rest = tasks; !rest.empty();) {
        std::vector<Block> copies;
        const std::vector<Task> some = split_large(rest, copies);
        run_morsels(context_, "sort", some.size(), sink, [&](Worker& worker, size_t task) {
          sort_and_emit(worker, some[task].pieces, some[task].high_bit,
                        sorters.of(worker, context_.memory(), layout_.words()), sink);
        });
      }
    });
  }

 private:
  static constexpr unsigned cluster_bits = Clusters::most_bits;
  static constexpr size_t cluster_count = size_t{1} << cluster_bits;
  static constexpr size_t tasks_per_worker = 4;

  struct Task {
    std::vector<Records> pieces;
    unsigned high_bit = 64;  // The records agree above it.
  };

  // Ties in the prefix make a row cost many times as much.
  size_t least_task_rows() const {
    return pieces_of(context_.settings().morsel_rows, later_keys_.empty() ? 4 : 16);
  }

  // A task takes neighbouring clusters until it has enough rows.
  std::vector<Task> tasks_of_clusters(size_t first, size_t last_end) const {
    const size_t inseparable = cluster_count >> std::min(prefix_.bits_of(splitting_keys_), cluster_bits);
    std::vector<Task> tasks;
    std::vector<Records> pieces;
    for (size_t cluster = first, rows = 0; cluster < last_end; ++cluster) {
      rows += records_.records_in(cluster);
      records_.list(cluster, pieces);
      const size_t end = cluster + 1;
      if (end % inseparable != 0 || (rows < least_task_rows() && end < last_end)) continue;
      const auto varying_bits = static_cast<unsigned>(std::bit_width(first ^ cluster));
      if (rows > 0) tasks.push_back({std::exchange(pieces, {}), 64 - cluster_bits + varying_bits});
      first = end;
      rows = 0;
    }
    return tasks;
  }

  // Texts that start alike, and floats of like size, fall into few clusters. Takes as many of the first
  // `tasks` as there is room to copy, and at least one.
  std::vector<Task> split_large(std::span<Task>& tasks, std::vector<Block>& copies) const {
    const size_t room = room_for_reloading(context_) / bytes_of(1), workers = context_.worker_count();
    // Each worker sorts up to twice this many records into a copy, through another.
    const size_t fair = std::max(
        std::min(workers == 1 ? total_ : total_ / (tasks_per_worker * workers), room / (4 * workers)),
        least_task_rows());
    const SplittingOrder order{
        layout_, prefix_.bits_of(splitting_keys_),
        later_keys_.first(splitting_keys_ - std::min(splitting_keys_, prefix_.whole_keys()))};
    std::vector<Task> smaller;
    for (size_t copied = 0; !tasks.empty(); tasks = tasks.subspan(1)) {
      Task& task = tasks.front();
      const size_t count = count_records(task.pieces);
      if (count <= 2 * fair) {
        smaller.push_back(std::move(task));
        continue;
      }
      if (copied > 0 && copied + count > room) break;
      copied += count;
      for (std::vector<Records>& part :
           split_by_sample(context_, order, task.pieces, pieces_of(count, fair), copies))
        smaller.push_back({std::move(part), task.high_bit});
    }
    return smaller;
  }

  size_t bytes_of(size_t records) const { return records * layout_.words() * sizeof(uint64_t); }

  // A long cluster is split into a copy, and its parts are sorted into others. Keys that start alike make one
  // cluster of all rows.
  bool has_room_to_sort() const {
    return records_.largest_part_bytes() + 2 * bytes_of(longest_) <= 2 * room_for_reloading(context_);
  }

  // Turns the worker's records back into rows.
  void unload(Worker& worker) {
    if (records_.records_of(worker) == 0) return;
    FunctionSink append([&](Worker&, const Batch& batch) { spilled_->append(worker, batch); });
    SlicingSink slicing(layout_.schema(), append);
    const BatchBuffer rows(context_.memory(), layout_.schema());
    records_.drain(worker, [&](std::span<const Records> pieces) {
      unpack_all(worker, layout_, pieces, rows, [&](const Batch& batch) { slicing.consume(worker, batch); });
    });
  }

  RecordLayout layout_for(const Schema& schema) const {
    std::vector<size_t> columns(schema.size());
    std::iota(columns.begin(), columns.end(), 0);
    if (!later_keys_.empty()) return {schema, columns, 64};
    return {schema, columns, std::max(prefix_.bits(), cluster_bits), prefix_.readable_parts()};
  }

  void sort_and_emit(Worker& worker, std::span<const Records> pieces, unsigned high_bit, RadixSorter& sorter,
                     Sink& sink) const {
    const size_t count = count_records(pieces);
    const Block sorted(context_.memory(), count * layout_.words() * sizeof(uint64_t));
    sorter.sort(worker, pieces, {64 - prefix_.bits(), high_bit}, sorted.as<uint64_t>());
    if (!later_keys_.empty()) {
      visit_record_words(layout_.words(), [&](auto words) {
        TieBreaker<words>(worker, layout_, sorter)
            .break_ties({sorted.as<std::array<uint64_t, words>>(), count}, later_keys_, 0);
      });
    }
    const BatchBuffer output(context_.memory(), layout_.schema(), std::min(count, batch_capacity));
    unpack_all(worker, layout_, std::array{Records{sorted.as<uint64_t>(), count}}, output,
               [&](const Batch& batch) { sink.consume(worker, batch); });
    worker.counters->tuples += count;
  }

  OperatorContext& context_;
  KeyPrefix prefix_;
  size_t splitting_keys_;  // Rows that agree in the first so many keys are in one task.
  std::span<const SortColumn> later_keys_;
  RecordLayout layout_;
  SpillBuffer* spilled_;
  ClusteredRecords records_;
  size_t total_ = 0, longest_ = 0;  // The records of all clusters, and of the longest.
};

}  // namespace

Sorted sort_in_memory(OperatorContext& context, Stream& input, std::span<const SortColumn> keys, Sink& sink,
                      SpillBuffer* spilled, size_t grouping_keys) {
  MemorySort sort(context, input.schema(), keys, grouping_keys > 0 ? grouping_keys : keys.size(), spilled);
  const Sorted sorted = sort.load(input);
  if (sorted == Sorted::given) sort.emit(sink);
  return sorted;
}

}  // namespace tenon::engine
