#include "runtime/join/cluster_slices.h"

#include <algorithm>
#include <numeric>

#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

constexpr size_t cluster_slices_per_worker = 8;
// Only a cluster that has this many times the mean is heavy, however few clusters there are.
constexpr size_t least_heavy_share = 4;
// The smallest slice is this fraction of a morsel. It may be small, since each of its rows may have many
// partners.
constexpr size_t cluster_slices_per_morsel = 16;
// Each slice handles the other inputs' records anew. In all, that may cost as much as the cut input does, or
// this many records for each worker.
constexpr size_t most_repeated_records = 65536;

}  // namespace

std::vector<Records> ClusterSlice::pieces(size_t input, const JoinInput& records) const {
  std::vector<Records> all = records.pieces_of(cluster);
  if (count == 1 || input != cut_input) return all;
  const auto [first, end] = ranks(input, count_records(all));
  return slice_pieces(all, records.words(), first, end);
}

std::vector<ClusterSlice> slice_clusters(const OperatorContext& context,
                                         std::span<const ClusterSizes> inputs) {
  const size_t workers = context.worker_count();
  size_t total = 0;
  for (const ClusterSizes& input : inputs) total += std::reduce(input.records.begin(), input.records.end());
  const size_t clusters = inputs[0].records.size();
  const size_t most_records =
      std::max(total / std::min(workers * cluster_slices_per_worker, pieces_of(clusters, least_heavy_share)),
               context.settings().morsel_rows / cluster_slices_per_morsel) +
      1;
  std::vector<ClusterSlice> slices;
  for (size_t cluster = 0; cluster < clusters; ++cluster) {
    ClusterSlice slice{cluster};
    size_t records = 0, cut_records = 0;
    for (size_t input = 0; input < inputs.size(); ++input) {
      const size_t own = inputs[input].records[cluster];
      records += own;
      if (inputs[input].may_be_cut && own > cut_records)
        std::tie(slice.cut_input, cut_records) = std::pair(input, own);
    }
    if (records == 0) continue;
    const size_t affordable =
        std::max(cut_records, workers * most_repeated_records) / (records - cut_records + 1);
    if (workers > 1) slice.count = std::clamp<size_t>(affordable, 1, cut_records / most_records + 1);
    for (; slice.index < slice.count; ++slice.index) slices.push_back(slice);
  }
  return slices;
}

std::vector<ClusterSlice> slice_clusters(const RunningJoin& join, BothSides<ClusterSizes> inputs) {
  for (const Side side : {Side::left, Side::right})
    inputs.of(side).may_be_cut = !JoinOutput::needs_flags(join.specification.kind, opposite(side));
  return slice_clusters(join.context, inputs);
}

std::vector<ClusterSlice> slice_clusters(const RunningJoin& join, std::string_view private_phase,
                                         std::string_view public_phase) {
  BothSides<ClusterSizes> inputs;
  inputs.of(join.private_input.side()).records =
      join.private_input.histogram(private_phase, join.cluster_count());
  inputs.of(join.public_input.side()).records =
      join.public_input.histogram(public_phase, join.cluster_count());
  return slice_clusters(join, std::move(inputs));
}

}  // namespace tenon::engine
