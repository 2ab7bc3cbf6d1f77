#include "runtime/aggregate/aggregation.h"

#include <algorithm>
#include <bit>
#include <cassert>

#include "runtime/base/scope_guard.h"
#include "runtime/spill/pressure.h"
#include "runtime/stream/transform.h"
#include "runtime/stream/vectors.h"

namespace tenon::engine {
namespace {

constexpr size_t entries_per_task = 8192;
// A group is copied whole on its way to disk, and comes back whole. So a few large ones are better paged.
constexpr size_t least_spilled_groups = 16;
// For its place in the list of groups, and its share of the directory.
constexpr size_t merging_bytes_per_entry = 5 * sizeof(void*);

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

void finalize(const GroupLayout::State& result, std::span<std::byte* const> groups, const Vector& out,
              Arena& arena) {
  const AggregateFunction& function = *result.function;
  const bool is_count = function.inline_state == InlineState::count;
  const bool is_wide_sum = function.inline_state == InlineState::wide_sum && !function.result_type.is_float();
  visit_width(function.result_type.width(), [&]<class T>(T) {
    for (size_t i = 0; i < groups.size(); ++i) {
      const std::byte* state = groups[i] + result.offset;
      const auto* sum = reinterpret_cast<const WideSum*>(state);
      // The usual results are the start of their states, and need no call.
      if (is_count || (is_wide_sum && sum->count != 0 && (sum->high == 0 || sum->high == -1))) {
        std::memcpy(out.as<T>() + i, state, sizeof(T));
        if (out.nulls != nullptr) out.nulls[i] = 0;
      } else {
        out.set(i, sizeof(T), function.finalize(state, arena));
      }
    }
  });
}

class AggregationStream final : public Stream {
 public:
  AggregationStream(std::shared_ptr<Aggregation> aggregation, StreamPtr input)
      : Stream(schema_of(aggregation->layout)),
        aggregation_(std::move(aggregation)),
        layout_(aggregation_->layout),
        input_(std::move(input)) {}

  void run(Sink& sink) override {
    Aggregation& aggregation = *aggregation_;
    const ScopeGuard cleaner([&, planned = aggregation.group_end.load()] {
      aggregation.tables.clear();
      aggregation.spilled.reset();
      aggregation.kept_bytes = aggregation.spilled_bytes = 0;
      aggregation.group_end = planned;
    });
    if (aggregation.group_end == GroupEnd::with_input) {
      run_for_effect(*input_);
    } else {
      MorselEnds ends(*this, sink);
      input_->run(ends);
      if (aggregation.group_end == GroupEnd::with_first_key) finish(ends.unfinished, sink);
      if (aggregation.group_end != GroupEnd::with_input) return;
    }
    if (layout_.keys.empty()) aggregation.table(Worker{}).lone_entry();
    finish(aggregation.tables, sink);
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
        : stream(owner),
          aggregation(*owner.aggregation_),
          sink(next),
          scratch(aggregation.context),
          unfinished(aggregation.context) {}

    void begin_morsel(Worker& worker) override { sink.begin_morsel(worker); }
    void consume(Worker& /*worker*/, const Batch& /*batch*/) override {}
    void end_morsel(Worker& worker) override {
      assert(aggregation.group_end != GroupEnd::with_input);
      GroupTable& table = aggregation.table(worker);
      Scratch& own = scratch.of(worker, aggregation.context.memory(), stream.schema(), batch_capacity);
      std::span<std::byte*> groups = stream.list_groups(table.all_entries(), own);
      if (aggregation.group_end == GroupEnd::with_first_key) groups = set_ends_aside(worker, groups);
      stream.emit(worker, table.has_forgotten() ? stream.merge(worker, groups, own) : groups, own, sink);
      table.clear();
      if (aggregation.group_end == GroupEnd::with_morsel || aggregation.can_spill()) table.text.reset();
      sink.end_morsel(worker);
    }

    // Groups were made in the order of their first key. Returns those between its first and its last value.
    std::span<std::byte*> set_ends_aside(const Worker& worker, std::span<std::byte*> groups) {
      const auto differs_from = [&key = aggregation.layout.keys[0]](std::byte* end) {
        return [&key, end](std::byte* group) {
          return compare(key.field.type.physical(), key.get(group), key.get(end)) != 0;
        };
      };
      if (groups.empty()) return groups;
      assert(std::ranges::is_sorted(groups, [&key = aggregation.layout.keys[0]](std::byte* a, std::byte* b) {
        return compare(key.field.type.physical(), key.get(a), key.get(b)) < 0;
      }));
      const auto first = std::ranges::find_if(groups, differs_from(groups.front()));
      const auto end =
          std::find_if(groups.rbegin(), std::reverse_iterator(first), differs_from(groups.back())).base();
      GroupTable& kept = aggregation.spilling_table(unfinished, worker);
      std::for_each(groups.begin(), first, [&](std::byte* group) { keep(group, kept); });
      std::for_each(end, groups.end(), [&](std::byte* group) { keep(group, kept); });
      return {first, end};
    }

    // The copy gets text of its own, so that the morsel's can be freed.
    void keep(std::byte* group, GroupTable& kept) const {
      kept.check_growth();
      std::byte* copy = kept.adopt(group);
      if (!format.relink) return;
      std::vector<std::byte> referenced;
      format.append_referenced(copy, referenced);
      std::byte* place = kept.text.allocate(referenced.size());
      std::ranges::copy(referenced, place);
      format.relink(copy, place);
    }

    const AggregationStream& stream;
    Aggregation& aggregation;
    Sink& sink;
    PerWorker<Scratch> scratch;
    PerWorker<GroupTable> unfinished;
    const EntryFormat format = aggregation.entry_format();
  };

  // With the groups that are in memory staying there.
  bool has_room_to_merge(const std::vector<GroupTable*>& tables) const {
    const Aggregation& aggregation = *aggregation_;
    if (!aggregation.spilled) return true;
    // Each part on disk meets up to about as many groups in memory, which need only their places in lists.
    const size_t largest = std::ranges::max(aggregation.spilled->sizes(2 * merging_bytes_per_entry));
    return std::ranges::any_of(tables, [](const GroupTable* table) { return table->kept.has_value(); }) &&
           largest * aggregation.context.worker_count() <= room_for_reloading(aggregation.context);
  }

  void finish(PerWorker<GroupTable>& tables, Sink& sink) const {
    Aggregation& aggregation = *aggregation_;
    OperatorContext& context = aggregation.context;
    const bool is_forced =
        context.settings().plan_for_disk && aggregation.can_spill() && !tables.all().empty();
    if (!is_forced && has_room_to_merge(tables.all())) return merge_tables(tables.all(), sink);
    context.phase("spill", [&](Worker& worker) {
      if (GroupTable* table = tables.find(worker.id)) {
        aggregation.spill(worker, *table);
        aggregation.spill_kept(worker, *table);
      }
    });
    tables.clear();
    const PartitionSizes sizes = aggregation.spilled->sizes(merging_bytes_per_entry);
    const size_t room = room_for_reloading(context) / context.worker_count();
    PerWorker<Scratch> scratch(context);
    run_morsels(context, "merge_groups", sizes.size(), sink, [&](Worker& worker, size_t partition) {
      Scratch& own = scratch.of(worker, context.memory(), schema(), batch_capacity);
      merge_spilled(worker, *aggregation.spilled, sizes, partition, room, own, sink);
    });
  }

  void merge_spilled(Worker& worker, const SpilledEntries& entries, const PartitionSizes& sizes,
                     size_t partition, size_t room, Scratch& scratch, Sink& sink) const {
    if (needs_splitting(sizes, partition, room)) {
      const std::unique_ptr<SpilledEntries> parts = entries.split(worker, partition);
      const PartitionSizes part_sizes = parts->sizes(merging_bytes_per_entry);
      for (size_t part = 0; part < part_sizes.size(); ++part)
        merge_spilled(worker, *parts, part_sizes, part, room, scratch, sink);
      return;
    }
    std::vector<EntryStore::Span> spans;
    const std::vector<Block> loaded = load(worker, entries, partition, spans);
    emit(worker, merge(worker, list_groups(spans, scratch), scratch), scratch, sink);
  }

  // Adds the partition's groups to `spans`, and returns their memory.
  static std::vector<Block> load(const Worker& worker, const SpilledEntries& entries, size_t partition,
                                 std::vector<EntryStore::Span>& spans) {
    std::vector<Block> memory;
    for (const SpilledEntries::Page& page : entries.pages({partition, partition + 1})) {
      worker.poll();
      SpilledEntries::LoadedPage loaded = entries.load(page);
      spans.push_back(loaded.entries);
      memory.push_back(std::move(loaded.memory));
    }
    return memory;
  }

  void merge_tables(const std::vector<GroupTable*>& tables, Sink& sink) const {
    OperatorContext& context = aggregation_->context;
    const std::optional<SpilledEntries>& spilled = aggregation_->spilled;
    size_t entries = 0;
    for (const GroupTable* table : tables)
      entries += table->entry_count() + (table->kept ? table->kept->count : 0);
    const size_t per_task = std::min(entries_per_task, context.settings().morsel_rows);
    const size_t tasks =
        spilled ? spill_partition_count : std::min(GroupTable::partition_count, entries / per_task + 1);
    const size_t capacity = spilled ? batch_capacity : std::clamp<size_t>(entries, 1, batch_capacity);
    const bool is_merged = tables.size() == 1 && !tables[0]->has_forgotten() && !tables[0]->kept;
    PerWorker<Scratch> scratch(context);
    run_morsels(context, "merge_groups", tasks, sink, [&](Worker& worker, size_t task) {
      std::vector<EntryStore::Span> spans;
      const size_t first = task * GroupTable::partition_count / tasks;
      const size_t end = (task + 1) * GroupTable::partition_count / tasks;
      // A worker's groups are combined in the order in which it made them.
      for (const GroupTable* table : tables) {
        for (size_t partition = first; table->kept && partition < end; ++partition)
          table->kept->partitions[partition].list_spans(spans);
      }
      const std::vector<Block> loaded = spilled ? load(worker, *spilled, task, spans) : std::vector<Block>();
      for (size_t partition = first; partition < end; ++partition) {
        for (GroupTable* table : tables) table->partition(partition).list_spans(spans);
      }
      Scratch& own = scratch.of(worker, context.memory(), schema(), capacity);
      const std::span<std::byte*> groups = list_groups(spans, own);
      emit(worker, is_merged ? groups : merge(worker, groups, own), own, sink);
    });
  }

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
           (is_word_the_key_ || std::ranges::all_of(std::span(layout_.keys).first(layout_.identifying_keys),
                                                    [&](const EntrySlot& key) {
                                                      return compare(key.field.type.physical(), key.get(a),
                                                                     key.get(b)) == 0;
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
      for (const GroupLayout::State& result : layout_.results)
        finalize(result, some, scratch.output[column++], scratch.results);
      sink.consume(worker, scratch.output.batch(some.size()));
      scratch.results.reset();
    }
    scratch.states.reset();
  }

  std::shared_ptr<Aggregation> aggregation_;
  const GroupLayout& layout_;
  const bool is_word_the_key_ =
      layout_.identifying_keys == 1 && layout_.keys[0].field.range && !layout_.keys[0].field.nullable;
  StreamPtr input_;
};

}  // namespace

GroupTable& Aggregation::table(const Worker& worker) {
  if (group_end == GroupEnd::with_input) return spilling_table(tables, worker);
  return tables.of(worker, context.memory(), layout.entry_size, size_t{1});
}

GroupTable& Aggregation::spilling_table(PerWorker<GroupTable>& owner, const Worker& worker) {
  GroupTable& table = owner.of(worker, context.memory(), layout.entry_size, GroupTable::partition_count);
  if (!table.after_growing && can_spill()) {
    // The rows may come from several phases, each with its own counters.
    table.after_growing = [this, &table, lasting = Worker{worker.id, worker.node, nullptr, worker.stop}] {
      if (table.entry_count() >= least_spilled_groups) relieve(lasting, table);
    };
  }
  return table;
}

bool Aggregation::can_spill() const {
  return !layout.keys.empty() && std::ranges::all_of(layout.states, [](const GroupLayout::State& state) {
    return !state.function->state_has_pointers || state.function->can_relink;
  });
}

void Aggregation::relieve(const Worker& worker, GroupTable& table) {
  if (table.kept) {
    if (!is_batch_for_disk(context, table.held_bytes())) return;
    spill(worker, table);
    if (spilled_bytes > kept_bytes) spill_kept(worker, table);
  } else if (is_outgrowing(context, table.held_bytes())) {
    if (spilled_bytes > kept_bytes) return spill(worker, table);
    kept_bytes += table.held_bytes();
    table.kept = table.take_all();
  }
}

void Aggregation::write(const Worker& worker, std::span<const EntryStore::Span> groups,
                        SpilledEntries::Age age) {
  assert(can_spill());
  if (const std::lock_guard lock(mutex_); !spilled) {
    EntryFormat format = entry_format();
    format.first_factor = spreading_factor;
    spilled.emplace(context, std::move(format));
  }
  spilled->write(worker, groups, age);
}

void Aggregation::spill(const Worker& worker, GroupTable& table) {
  write(worker, table.all_entries(), SpilledEntries::Age::newest);
  spilled_bytes += table.held_bytes();
  table.release();
}

void Aggregation::spill_kept(const Worker& worker, GroupTable& table) {
  if (!table.kept) return;
  std::vector<EntryStore::Span> groups;
  for (const EntryStore& partition : table.kept->partitions) partition.list_spans(groups);
  write(worker, groups, SpilledEntries::Age::oldest);
  table.kept.reset();
}

EntryFormat Aggregation::entry_format() const {
  std::vector<GroupLayout::State> linked = layout.states;
  std::erase_if(linked, [](const GroupLayout::State& state) { return !state.function->state_has_pointers; });
  if (!can_spill() || (linked.empty() && layout.copied_text.empty())) return {layout.entry_size};
  return {.size = layout.entry_size,
          .append_referenced =
              [this, linked](const std::byte* entry, std::vector<std::byte>& out) {
                append_referenced_text(layout.copied_text, entry, out);
                for (const auto& [function, offset] : linked)
                  function->append_referenced(entry + offset, out);
              },
          .relink =
              [this, linked](std::byte* entry, std::byte* referenced) {
                referenced = relink_text(layout.copied_text, entry, referenced);
                for (const auto& [function, offset] : linked)
                  referenced = function->relink(entry + offset, referenced);
              }};
}

StreamPtr make_aggregation(std::shared_ptr<Aggregation> aggregation, StreamPtr input) {
  return std::make_unique<AggregationStream>(std::move(aggregation), std::move(input));
}

}  // namespace tenon::engine
