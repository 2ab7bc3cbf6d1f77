#include "runtime/aggregate/aggregation.h"

#include <algorithm>
#include <bit>

#include "runtime/stream/transform.h"
#include "runtime/stream/vectors.h"

namespace tenon::engine {
namespace {

constexpr size_t partition_count = size_t{1} << GroupTable::partition_bits;
constexpr size_t first_slots = 1024;
// Up to here the directory stays in the last-level cache. Keys that overflow it gain little from being
// combined early, so from then on only a directory for the second-level cache is kept.
constexpr size_t most_slots = size_t{1} << 19;
constexpr size_t slots_after_overflow = size_t{1} << 14;
constexpr size_t entries_per_task = 8192;

Schema schema_of(const GroupLayout& layout) {
  Schema schema;
  for (const EntrySlot& key : layout.keys) {
    schema.push_back(key.field);
    if (!key.field.type.fits_int64()) schema.back().range.reset();
  }
  for (const GroupLayout::State& result : layout.results) {
    schema.push_back({result.function->result_type, result.function->may_return_null});
    // No count can be larger, and this spares arithmetic on it most overflow checks.
    if (result.function->inline_state == InlineState::count)
      schema.back().range = IntegerRange{0, int64_t{1} << 56};
  }
  return schema;
}

class AggregationStream final : public Stream {
 public:
  AggregationStream(std::shared_ptr<Aggregation> aggregation, StreamPtr input)
      : Stream(schema_of(aggregation->layout)),
        aggregation_(std::move(aggregation)),
        layout_(aggregation_->layout),
        input_(std::move(input)) {}

  void run(Sink& sink) override {
    const std::unique_ptr<Aggregation, decltype([](Aggregation* done) { done->tables.clear(); })> cleaner(
        aggregation_.get());
    OperatorContext& context = aggregation_->context;
    if (aggregation_->ends_groups_with_morsels) {
      MorselEnds ends(*this, sink);
      return input_->run(ends);
    }
    run_for_effect(*input_);
    if (layout_.keys.empty()) aggregation_->table(Worker{}).lone_entry();

    const std::vector<GroupTable*> tables = aggregation_->tables.all();
    size_t entries = 0;
    for (const GroupTable* table : tables) entries += table->entry_count();
    const size_t tasks = std::min(
        partition_count, entries / std::min(entries_per_task, context.settings().debug_morsel_rows) + 1);
    PerWorker<Scratch> scratch(context);
    run_morsels(context, "merge_groups", tasks, sink, [&](Worker& worker, size_t task) {
      std::vector<EntryStore::Span> spans;
      for (size_t partition = task; partition < partition_count; partition += tasks) {
        for (const GroupTable* table : tables) table->partition(partition).list_spans(spans);
      }
      Scratch& own =
          scratch.of(worker, context.memory(), schema(), std::clamp<size_t>(entries, 1, batch_capacity));
      const std::span<std::byte*> groups = list_groups(spans, own);
      const bool is_merged = tables.size() == 1 && !tables[0]->has_forgotten();
      emit(worker, is_merged ? groups : merge(worker, groups, own), own, sink);
    });
  }

 private:
  struct Scratch {
    Scratch(MemoryBudget& memory, const Schema& schema, size_t capacity)
        : budget(memory), output(memory, schema, capacity), states(memory), results(memory) {}
    std::byte** reserve(Block& block, size_t count) const {
      if (block.size() < count * sizeof(std::byte*))
        block = Block(budget, (count + count / 4) * sizeof(std::byte*));
      return block.as<std::byte*>();
    }
    MemoryBudget& budget;
    BatchBuffer output;
    Block groups, directory;
    Arena states, results;
  };

  // Gives a worker's groups whenever it has finished a morsel.
  struct MorselEnds final : Sink {
    MorselEnds(const AggregationStream& owner, Sink& next)
        : stream(owner), sink(next), scratch(owner.aggregation_->context) {}

    void begin_morsel(Worker& worker) override { sink.begin_morsel(worker); }
    void consume(Worker& /*worker*/, const Batch& /*batch*/) override {}
    void end_morsel(Worker& worker) override {
      GroupTable& table = stream.aggregation_->table(worker);
      Scratch& own =
          scratch.of(worker, stream.aggregation_->context.memory(), stream.schema(), batch_capacity);
      std::vector<EntryStore::Span> spans;
      table.partition(0).list_spans(spans);
      const std::span<std::byte*> groups = stream.list_groups(spans, own);
      stream.emit(worker, table.has_forgotten() ? stream.merge(worker, groups, own) : groups, own, sink);
      table.clear();
      sink.end_morsel(worker);
    }

    const AggregationStream& stream;
    Sink& sink;
    PerWorker<Scratch> scratch;
  };

  std::span<std::byte*> list_groups(std::span<const EntryStore::Span> spans, Scratch& scratch) const {
    const std::span groups(scratch.reserve(scratch.groups, count_entries(spans)), count_entries(spans));
    auto next = groups.begin();
    for (const EntryStore::Span& span : spans) {
      for (size_t i = 0; i < span.count; ++i) *next++ = span.first + i * layout_.entry_size;
    }
    return groups;
  }

  bool have_same_key(std::byte* a, std::byte* b) const {
    return first_word(a) == first_word(b) &&
           (is_word_the_key_ || std::ranges::all_of(layout_.keys, [&](const EntrySlot& key) {
              return compare(key.field.type.physical(), key.get(a), key.get(b)) == 0;
            }));
  }

  std::span<std::byte*> merge(Worker& worker, std::span<std::byte*> groups, Scratch& scratch) const {
    const size_t slot_count = std::bit_ceil(2 * groups.size() + 2);
    const int shift = 64 - std::countr_zero(slot_count);
    std::byte** slots = scratch.reserve(scratch.directory, slot_count);
    std::fill_n(slots, slot_count, nullptr);
    size_t kept = 0;
    for (size_t i = 0; i < groups.size(); ++i) {
      std::byte* const group = groups[i];
      __builtin_prefetch(groups[std::min(i + 16, groups.size() - 1)]);
      worker.poll();
      size_t slot = std::rotl(first_word(group) * spreading_factor, GroupTable::partition_bits) >> shift;
      while (slots[slot] != nullptr && !have_same_key(slots[slot], group))
        slot = (slot + 1) & (slot_count - 1);
      if (slots[slot] == nullptr) {
        groups[kept++] = slots[slot] = group;
        continue;
      }
      for (const auto& [function, offset] : layout_.states)
        function->combine(slots[slot] + offset, group + offset, scratch.states);
    }
    return groups.first(kept);
  }

  void emit(Worker& worker, std::span<std::byte*> groups, Scratch& scratch, Sink& sink) const {
    worker.counters->tuples += groups.size();
    for (size_t done = 0; done < groups.size(); done += batch_capacity) {
      worker.poll();
      const std::span<std::byte*> some = groups.subspan(done, std::min(batch_capacity, groups.size() - done));
      size_t column = 0;
      for (const EntrySlot& key : layout_.keys) key.gather(some, scratch.output[column++]);
      for (const auto& [function, offset] : layout_.results) {
        const Vector& out = scratch.output[column++];
        visit_width(function->result_type.width(), [&]<class T>(T) {
          for (size_t i = 0; i < some.size(); ++i)
            out.set(i, sizeof(T), function->finalize(some[i] + offset, scratch.results));
        });
      }
      sink.consume(worker, scratch.output.batch(some.size()));
      scratch.results.reset();
    }
    scratch.states.reset();
  }

  std::shared_ptr<Aggregation> aggregation_;
  const GroupLayout& layout_;
  const bool is_word_the_key_ =
      layout_.keys.size() == 1 && layout_.keys[0].field.range && !layout_.keys[0].field.nullable;
  StreamPtr input_;
};

}  // namespace

GroupTable::GroupTable(MemoryBudget& budget, size_t entry_size, size_t partitions)
    : text(budget), budget_(budget), entry_size_(entry_size) {
  partitions_.reserve(partitions);
  for (size_t i = 0; i < partitions; ++i) partitions_.emplace_back(budget, entry_size);
  start_directory(first_slots);
}

void GroupTable::clear() {
  for (EntryStore& partition : partitions_) partition = EntryStore(budget_, entry_size_);
  text.reset();
  entry_count_ = 0;
  start_directory(directory.mask + 1);
}

void GroupTable::start_directory(size_t slot_count) {
  if (slots_.size() != slot_count * sizeof(std::byte*))
    slots_ = Block(budget_, slot_count * sizeof(std::byte*));
  std::memset(slots_.data(), 0, slots_.size());
  directory = {slots_.as<std::byte*>(), static_cast<uint64_t>(64 - std::countr_zero(slot_count)),
               slot_count - 1};
  listed_ = 0;
}

void GroupTable::list(std::byte* entry) {
  size_t slot = first_word(entry) * spreading_factor >> directory.shift;
  while (directory.slots[slot] != nullptr) slot = (slot + 1) & directory.mask;
  directory.slots[slot] = entry;
  ++listed_;
}

std::byte* GroupTable::add(uint64_t word) {
  const size_t slot_count = directory.mask + 1;
  if (listed_ >= slot_count / 2 && (has_forgotten() || slot_count == most_slots)) {
    start_directory(slots_after_overflow);
  } else if (listed_ >= slot_count / 4 && !has_forgotten() && slot_count < most_slots) {
    const Block old = std::move(slots_);
    slots_ = {};
    start_directory(std::min(4 * slot_count, most_slots));
    for (std::byte* entry : std::span(old.as<std::byte*>(), slot_count)) {
      if (entry != nullptr) list(entry);
    }
  }
  std::byte* entry =
      partitions_[word * spreading_factor >> (64 - partition_bits) & (partitions_.size() - 1)].add();
  __builtin_prefetch(entry + 128, 1);  // The processor cannot follow so many streams by itself.
  std::memset(entry, 0, entry_size_);
  first_word(entry) = word;
  list(entry);
  ++entry_count_;
  return entry;
}

StreamPtr make_aggregation(std::shared_ptr<Aggregation> aggregation, StreamPtr input) {
  return std::make_unique<AggregationStream>(std::move(aggregation), std::move(input));
}

}  // namespace tenon::engine
