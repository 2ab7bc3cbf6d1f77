#include "runtime/join/disk/run_page_index.h"

#include <algorithm>
#include <utility>

#include "runtime/join/mpsm/key_reader.h"

namespace tenon::engine {
namespace {

// A range that is longer leaves the caches, and a much shorter one does not repay its phases.
constexpr size_t most_range_bytes_per_worker = size_t{2} << 20;

}  // namespace

RunPageIndex::RunPageIndex(RunningJoin& join, RunStore& store, BothSides<Runs> inputs)
    : join_(join),
      store_(store),
      inputs_(inputs),
      range_bytes_(
          std::min(store.reading_bytes(), most_range_bytes_per_worker * join.context.worker_count())) {
  for (const JoinInput* input : {&join.private_input, &join.public_input}) {
    for (PagedRun& run : inputs.of(input->side()).runs) {
      for (RunPage& page : run.pages) index_.push_back({input, &run, &page, index_.size()});
    }
  }
  std::ranges::sort(index_, {},
                    [](const Entry& entry) { return std::pair(entry.page->first_key, entry.number); });
}

void RunPageIndex::leave_range() {
  for (std::vector<Entries>& bundles : further_bundles_) {
    for (const Entries& bundle : std::exchange(bundles, {}))
      held_.insert(held_.end(), bundle.begin(), bundle.end());
  }
  loaded_bundle_ = {};
  std::erase_if(held_, [&](const Entry& entry) {
    if (entry.page->last_key >= end_key_) return false;
    inputs_.of(entry.input->side()).are_kept ? store_.release(*entry.page) : store_.discard(*entry.page);
    return true;
  });
  first_key_ = end_key_;
}

// A range ends at the first key of a page that has not been read, since all smaller keys are then in memory.
bool RunPageIndex::next_range() {
  leave_range();
  if (next_ == index_.size() && held_.empty()) return false;
  size_t end = next_;
  for (size_t bytes = 0; end < index_.size() && bytes < range_bytes_; ++end) bytes += index_[end].page->size;
  end_key_ = end == index_.size() ? KeyReader::past_all_keys : index_[end].page->first_key;
  while (end > next_ && index_[end - 1].page->first_key == end_key_) --end;
  if (end_key_ == first_key_) {
    enter_hot_key();
  } else {
    while (next_ < end) held_.push_back(index_[next_++]);
  }
  std::ranges::sort(held_, {}, &Entry::number);

  size_t ahead = next_;
  for (size_t bytes = 0; ahead < index_.size() && bytes < range_bytes_; ++ahead) {
    bytes += index_[ahead].page->size;
    if (ahead >= next_prefetched_) store_.prefetch(*index_[ahead].page);
  }
  next_prefetched_ = ahead;
  read(held_);
  return true;
}

// Of the pages that begin with this key, only the last of each run can have another. The rest may be many.
void RunPageIndex::enter_hot_key() {
  end_key_ = first_key_ + 1;
  BothSides<size_t> bytes{};
  for (; next_ < index_.size() && index_[next_].page->first_key == first_key_; ++next_) {
    const Entry& entry = index_[next_];
    const Side side = entry.input->side();
    if (entry.page->last_key > first_key_) {
      held_.push_back(entry);
      continue;
    }
    std::vector<Entries>& bundles = further_bundles_.of(side);
    if (bytes.of(side) >= store_.reading_bytes() / 2) {
      bundles.emplace_back();
      bytes.of(side) = 0;
    }
    bytes.of(side) += entry.page->size;
    (bundles.empty() ? held_ : bundles.back()).push_back(entry);
  }
}

void RunPageIndex::read(const Entries& entries) {
  Entries missing;
  for (const Entry& entry : entries) {
    if (entry.page->bytes.size() == 0) missing.push_back(entry);
  }
  if (missing.empty()) return;
  join_.context.phase("read_pages", missing.size(), [&](Worker& worker, size_t task) {
    store_.read(*missing[task].input, *missing[task].page);
    worker.counters->tuples += missing[task].page->count;
  });
}

std::vector<RunPiece> RunPageIndex::load(const JoinInput& input, size_t bundle) {
  const std::vector<Entries>& further = further_bundles_.of(input.side());
  if (const size_t before = std::exchange(loaded_bundle_.of(input.side()), bundle); before > 0) {
    for (const Entry& entry : further[before - 1]) store_.release(*entry.page);
  }
  if (bundle < further.size()) {
    for (const Entry& entry : further[bundle]) store_.prefetch(*entry.page);
  }
  const Entries& entries = bundle == 0 ? held_ : further[bundle - 1];
  read(entries);
  const KeyReader keys(join_, input);
  std::vector<RunPiece> pieces;
  for (const Entry& entry : entries) {
    if (entry.input != &input) continue;
    const Records records = keys.within(entry.page->records(), first_key_, end_key_);
    if (records.count > 0) pieces.push_back({entry.run, records});
  }
  return pieces;
}

}  // namespace tenon::engine
