#include "runtime/join/hash/hash_join.h"

#include <cassert>

#include "runtime/base/scope_guard.h"
#include "runtime/records/tagged_pointer.h"
#include "runtime/spill/pressure.h"
#include "runtime/spill/spill_buffer.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/stream/slices.h"
#include "runtime/stream/transform.h"

namespace tenon::engine {

class ProbeRows final : public Stream {
 public:
  ProbeRows(StreamPtr input, const std::vector<size_t>& lasting_text)
      : Stream(input->schema()), spilled_schema(schema()), input_(std::move(input)) {
    // To the disk these are 16 opaque bytes, which still point to the same text when they come back.
    for (const size_t column : lasting_text) spilled_schema[column].type = TypeId::interval;
  }

  void run(Sink& sink) override { (replacement == nullptr ? *input_ : *replacement).run(sink); }

  Schema spilled_schema;
  Stream* replacement = nullptr;  // Some of the rows, from disk.

 private:
  StreamPtr input_;
};

namespace {

class HashJoinStream final : public Stream {
 public:
  HashJoinStream(JoinHashTablePtr table, StreamPtr build, StreamPtr probe,
                 std::shared_ptr<ProbeRows> probe_rows, EmptyBuild empty_build, JoinFunction function)
      : Stream(probe->schema()),
        context_(table->context()),
        table_(std::move(table)),
        build_(std::move(build)),
        probe_(std::move(probe)),
        probe_rows_(std::move(probe_rows)),
        empty_build_(empty_build),
        function_(std::move(function)) {
    assert(probe_rows_ != nullptr || !table_->may_spill);
  }

  struct Run : JoinRun {
    Run(HashJoinStream& stream, Sink& reader) : JoinRun(stream.function_), join(stream), sink(reader) {}
    void build() { join.build(); }
    void probe() { join.probe(sink); }

    HashJoinStream& join;
    Sink& sink;
  };

  void run(Sink& sink) override {
    const ScopeGuard cleaner([&] { table_->clear(); });
    Run(*this, sink).run();
  }

 private:
  void build() {
    run_for_effect(*build_);
    table_->finish_collecting();
  }

  void probe(Sink& sink) {
    if (!table_->has_spilled()) return probe_table(sink);
    join_partitions(table_->spilled_keyed(), *probe_rows_, sink);
    give_unkeyed(sink);
  }

  void probe_table(Sink& sink) {
    if (table_->has_keyed_entries() || empty_build_ == EmptyBuild::is_probed) probe_->run(sink);
  }

  // Grace hash join (Kitsuregawa, Tanaka and Moto-Oka, 1983). Only the table must fit, since the rows stream.
  void join_partitions(const SpilledEntries& entries, Stream& rows, Sink& sink) {
    SpillBuffer parts(context_, probe_rows_->spilled_schema, spill_partition_count);
    FunctionSink scatter([&](Worker& worker, const Batch& batch) {
      const uint64_t* words = batch.columns.back().as<uint64_t>();
      uint32_t partitions[batch_capacity];
      for (size_t row = 0; row < batch.size; ++row)
        partitions[row] = spill_partition_of(words[row], entries.level());
      parts.append(worker, batch, partitions);
    });
    run_in_slices(rows, scatter);
    parts.finish();
    finish_partitions(
        context_, entries.sizes(JoinHashTable::directory_bytes_per_entry),
        [&](PartitionRange range) {
          const ScopeGuard unloading([&] { table_->unload(); });
          table_->load_keyed(entries, entries.pages(range));
          probe_with(*parts.stream(range), sink);
        },
        [&](size_t partition) {
          join_partitions(*entries.split(partition), *parts.stream(partition), sink);
        });
  }

  // No row meets these, so any of their pages may be given together.
  void give_unkeyed(Sink& sink) {
    const std::vector<SpilledEntries::Page> pages =
        table_->spilled_unkeyed().pages({0, spill_partition_count});
    SpillBuffer no_rows(context_, probe_rows_->spilled_schema);
    for (auto first = pages.begin(), end = first; first != pages.end(); first = end) {
      const size_t room = room_for_reloading(context_);
      for (size_t bytes = 0; end != pages.end() && bytes < room; ++end) bytes += end->extent.size;
      const ScopeGuard unloading([&] { table_->unload(); });
      table_->load_unkeyed({first, end});
      probe_with(*no_rows.stream(), sink);
    }
  }

  void probe_with(Stream& rows, Sink& sink) {
    probe_rows_->replacement = &rows;
    const ScopeGuard restoring([&] { probe_rows_->replacement = nullptr; });
    probe_table(sink);
  }

  OperatorContext& context_;
  JoinHashTablePtr table_;
  StreamPtr build_;
  StreamPtr probe_;
  std::shared_ptr<ProbeRows> probe_rows_;
  EmptyBuild empty_build_;
  JoinFunction function_;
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

void look_up_batch(JoinHashTable::Directory directory, Worker& worker, const Batch& batch, Sink& sink) {
  const uint64_t* words = batch.columns.back().as<uint64_t>();
  uint64_t chains[batch_capacity];
  for (size_t i = 0; i < batch.size; ++i)
    __builtin_prefetch(directory.slots + (words[i] * directory.multiplier >> directory.shift), 0, 2);
  for (size_t i = 0; i < batch.size; ++i) {
    const uint64_t hash = words[i] * directory.multiplier;
    const uint64_t slot = directory.slots[hash >> directory.shift];
    const uint64_t tag = words[i] - directory.least_word <= directory.word_span ? directory.tag_of(hash) : 0;
    chains[i] = slot & ((slot & tag) != 0 ? without_tag(UINT64_MAX) : 0);
    // Prefetching an unmapped address costs a page walk.
    __builtin_prefetch(chains[i] != 0 ? reinterpret_cast<const void*>(chains[i]) : chains, 0, 2);
  }
  std::vector<Vector> columns(batch.columns.begin(), batch.columns.end());
  columns.back().values = chains;
  sink.consume(worker, {batch.size, columns});
}

}  // namespace

std::shared_ptr<ProbeRows> make_probe_rows(StreamPtr input, const std::vector<size_t>& lasting_text) {
  return std::make_shared<ProbeRows>(std::move(input), lasting_text);
}

StreamPtr make_batched_lookup(JoinHashTablePtr table, std::shared_ptr<ProbeRows> rows) {
  return make_transform(borrow(*rows), rows->schema(),
                        [table = std::move(table), rows](Worker& worker, const Batch& batch, Sink& sink) {
                          look_up_batch(table->directory(), worker, batch, sink);
                        });
}

StreamPtr make_hash_join(JoinHashTablePtr table, StreamPtr build, StreamPtr probe,
                         std::shared_ptr<ProbeRows> probe_rows, EmptyBuild empty_build,
                         JoinFunction function) {
  return std::make_unique<HashJoinStream>(std::move(table), std::move(build), std::move(probe),
                                          std::move(probe_rows), empty_build, std::move(function));
}

JoinPhases build_and_probe_phases(std::string build_name, std::string probe_name) {
  using Run = HashJoinStream::Run;
  return {make_phase<Run, &Run::build>(std::move(build_name), 0),
          make_phase<Run, &Run::probe>(std::move(probe_name), 1)};
}

StreamPtr make_entry_scan(JoinHashTablePtr table, StreamPtr first) {
  return std::make_unique<EntryScan>(std::move(table), std::move(first));
}

}  // namespace tenon::engine
