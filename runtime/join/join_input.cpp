#include "runtime/join/join_input.h"

#include <algorithm>
#include <cassert>

#include "runtime/records/run_former.h"

namespace tenon::engine {

JoinInput::JoinInput(OperatorContext& context, PackedInput& input, const KeyCoding& coding, Side side,
                     MultiwayJoin arrival, const RunNumbers* runs)
    : context_(context),
      input_(input),
      coding_(coding),
      side_(side),
      arrival_(arrival),
      runs_(runs),
      clusters_(context) {}

Records JoinInput::records_of(Worker& worker, const Batch& batch) {
  assert(batch.size <= batch_capacity);
  PackedInput::Buffer& buffer = input_.buffer(worker);
  return {buffer.records.as<uint64_t>(),
          input_.keeps_null_keys ? remove_null_keys(worker, buffer, batch.size) : batch.size};
}

size_t JoinInput::remove_null_keys(Worker& worker, PackedInput::Buffer& buffer, size_t count) const {
  assert(take_null_keys != nullptr);
  uint32_t positions[batch_capacity];
  size_t removed = 0;
  for (uint32_t row = 0; row < count; ++row) {
    positions[removed] = row;
    removed += buffer.has_null_key[row];
  }
  if (removed == 0) return count;
  auto* records = buffer.records.as<uint64_t>();
  take_null_keys(worker, records, {positions, removed});
  size_t kept = positions[0];
  for (size_t row = kept; row < count; ++row) {
    if (buffer.has_null_key[row] == 0)
      std::copy_n(records + row * words(), words(), records + kept++ * words());
  }
  return kept;
}

void JoinInput::feed(const std::function<void(Worker&, Records)>& take) {
  if (replayed_ != nullptr) return replay(take);
  FunctionSink sink([&](Worker& worker, const Batch& batch) { take(worker, records_of(worker, batch)); });
  stream().run(sink);
}

void JoinInput::cluster(unsigned bits) {
  const auto own = [&](const Worker& worker) -> Clusters& {
    return clusters_.of(worker, context_.memory(), words(), bits);
  };
  if (arrival_ != MultiwayJoin::merge_runs && arrival_ != MultiwayJoin::concat_runs) {
    feed([&](Worker& worker, Records records) {
      own(worker).scatter(records);
      if (is_outgrowing(worker)) spill(worker);
    });
    return stop_if_spilled();
  }
  PerWorker<RunFormer> formers(context_);
  const auto former = [&](const Worker& worker) -> RunFormer& {
    return formers.of(worker, context_.memory(), words(), KeyBits{coding_.shift()});
  };
  const auto keeping = [&](const Worker& worker) {
    return [&](Records sorted) {
      // What comes back from disk belongs to no run.
      const unsigned run = runs_ == nullptr || replayed_ != nullptr ? worker.id : (*runs_)[worker.id];
      split_by_cluster(sorted, words(), bits, [&](size_t cluster, Records piece) {
        own(worker).keep_sorted(cluster, piece, coding_.shift(), run);
      });
    };
  };
  feed([&](Worker& worker, Records records) {
    former(worker).add(worker, records, keeping(worker));
    if (!is_outgrowing(worker)) return;
    former(worker).flush(worker, keeping(worker));
    spill(worker);
  });
  context_.phase("form_runs", [&](Worker& worker) { former(worker).flush(worker, keeping(worker)); });
  for (const RunFormer* one : formers.all()) records_out_of_order += one->records_sorted();
  stop_if_spilled();
}

void JoinInput::free_clusters(std::string_view phase, std::vector<Records> sorted) {
  context_.phase(phase, [&](Worker& worker) { clusters_.release(worker.id); });
  sorted_ = std::move(sorted);
}

void JoinInput::sort(const Worker& worker, RadixSorter& sorter, std::span<const Records> pieces, KeyBits key,
                     uint64_t* out) const {
  if (arrival_ == MultiwayJoin::merge_runs)
    return merge_pieces(worker, context_.memory(), pieces, words(), key.low, out);
  sorter.sort(worker, pieces, key, out);
}

std::vector<Records> JoinInput::pieces_of(size_t cluster) const {
  std::vector<Records> pieces;
  for (const Clusters* own : clusters_.all()) own->list(cluster, pieces);
  if (overflow_ != nullptr) overflow_->disk.list(cluster, pieces);
  return pieces;
}

std::vector<Records> JoinInput::pieces_of_run(size_t cluster, unsigned run) const {
  std::vector<Records> pieces;
  for (const Clusters* own : clusters_.all()) own->list_run(cluster, run, pieces);
  std::ranges::sort(pieces, {}, [&](const Records& piece) {
    return std::pair(piece.words[0] >> coding_.shift(),
                     piece.words[(piece.count - 1) * words()] >> coding_.shift());
  });
  return pieces;
}

std::vector<size_t> JoinInput::histogram(std::string_view phase, size_t clusters) const {
  std::vector<std::vector<size_t>> of_worker(context_.worker_count());
  context_.phase(phase, [&](Worker& worker) {
    const Clusters* own = clusters_.find(worker.id);
    if (own == nullptr) return;
    for (size_t cluster = 0; cluster < clusters; ++cluster)
      of_worker[worker.id].push_back(own->records_in(cluster));
    worker.counters->tuples += own->records();
  });
  std::vector<size_t> records(clusters);
  for (size_t cluster = 0; overflow_ != nullptr && cluster < clusters; ++cluster)
    records[cluster] = overflow_->disk.records_in(cluster);
  for (const std::vector<size_t>& own : of_worker)
    std::ranges::transform(own, records, records.begin(), std::plus());
  return records;
}

}  // namespace tenon::engine
