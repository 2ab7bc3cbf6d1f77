#include "runtime/join/mpsm/owned_slices.h"

#include "runtime/parallel/owned_tasks.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

// Enough for helpers to even out a worker's share. Each task of a merge opens a morsel, which has its cost.
constexpr size_t tasks_per_owner = 64;

// Where each task of one pass begins, and then where the last ends.
std::vector<size_t> task_bounds(const Splitters& splitters, unsigned owner, size_t tasks) {
  const size_t first = splitters.bounds[owner], end = splitters.bounds[owner + 1];
  const size_t most_slices = pieces_of(end - first, tasks);
  // The pairs of a hot key may cost far more than its records do, so each of its slices is a task.
  const auto is_hot = [&](size_t slice) { return splitters.slices[slice].slice_count > 2; };
  std::vector<size_t> bounds;
  for (size_t slice = first; slice < end; ++slice) {
    if (bounds.empty() || slice - bounds.back() == most_slices || is_hot(slice)) bounds.push_back(slice);
  }
  bounds.push_back(end);
  return bounds;
}

}  // namespace

void run_owned_slices(OperatorContext& context, std::string_view phase, const Splitters& splitters,
                      size_t passes, const std::function<size_t(Worker&, const OwnedSlices&)>& body) {
  std::vector<std::vector<size_t>> bounds;
  std::vector<size_t> task_counts;
  for (unsigned owner = 0; owner < context.worker_count(); ++owner) {
    bounds.push_back(task_bounds(splitters, owner, pieces_of(tasks_per_owner, std::max<size_t>(passes, 1))));
    task_counts.push_back((bounds.back().size() - 1) * passes);
  }
  run_owned_tasks(context, phase, task_counts, [&](Worker& worker, unsigned owner, size_t task) {
    const std::vector<size_t>& own = bounds[owner];
    const size_t index = task % (own.size() - 1);
    return body(worker, {owner, own[index], own[index + 1], task / (own.size() - 1)});
  });
}

Splitters splitters_for(const OperatorContext& context, std::span<const size_t> histogram,
                        std::span<const Run> public_runs) {
  std::vector<size_t> cdf(histogram.size() + 1);
  for (size_t cluster = 0; cluster < histogram.size(); ++cluster) {
    cdf[cluster + 1] = cdf[cluster];
    for (const Run& run : public_runs) cdf[cluster + 1] += run.clusters[cluster].count;
  }
  return choose_splitters(context.settings().mpsm_splitters, histogram, cdf, context.worker_count());
}

FlaggedRecords public_part(const KeySlice& slice, const Run& run, size_t record_words) {
  const FlaggedRecords cluster = run.clusters[slice.cluster];
  return slice.cuts_private
             ? cluster
             : cluster.slice(slice.first_of(cluster.count), slice.end_of(cluster.count), record_words);
}

}  // namespace tenon::engine
