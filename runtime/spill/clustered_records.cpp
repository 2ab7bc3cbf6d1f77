#include "runtime/spill/clustered_records.h"

#include <algorithm>

#include "runtime/base/scope_guard.h"
#include "runtime/records/unpack.h"
#include "runtime/spill/pressure.h"

namespace tenon::engine {

size_t ClusteredRecords::bytes_of(const Held& held) const {
  return held.clusters.records() * layout_.words() * sizeof(uint64_t) + held.text.held_bytes();
}

bool ClusteredRecords::add(Worker& worker, const Batch& batch,
                           const std::function<void(uint64_t* records)>& add_keys) {
  MemoryBudget& memory = context_.memory();
  Share& own = shares_.of(worker);
  if (own.packed.size() == 0) own.packed = Block(memory, batch_capacity * layout_.words() * sizeof(uint64_t));
  if (own.latest == nullptr) own.latest = std::make_unique<Held>(memory, layout_.words(), shape_.bits);
  auto* records = own.packed.as<uint64_t>();
  layout_.pack(batch, records, own.latest->text);
  add_keys(records);
  own.latest->clusters.scatter({records, batch.size});
  own.records += batch.size;
  if (!shape_.may_spill) return true;

  const size_t bytes = bytes_of(*own.latest);
  if (own.kept == nullptr) {
    if (!is_outgrowing(context_, bytes)) return true;
    own.kept = std::move(own.latest);
    kept_bytes_ += bytes;
    return true;
  }
  if (is_batch_for_disk(context_, bytes)) write_latest(worker, own);
  return spilled_bytes_ <= kept_bytes_;
}

void ClusteredRecords::write_latest(const Worker& worker, Share& own) {
  const Clusters& clusters = own.latest->clusters;
  own.spilled_records.resize(clusters.count());
  std::vector<Records> pieces;
  std::vector<uint64_t> records;
  std::vector<std::byte> bytes;
  for (size_t first = 0; first < clusters.count(); first += clusters_per_part()) {
    Page page{{}, first / clusters_per_part(), {}};
    pieces.clear();
    size_t count = 0;
    for (size_t cluster = first; cluster < first + clusters_per_part(); ++cluster) {
      clusters.list(cluster, pieces);
      own.spilled_records[cluster] += clusters.records_in(cluster);
      page.ends.push_back(static_cast<uint32_t>(count += clusters.records_in(cluster)));
    }
    if (count == 0) continue;
    records.resize(count * layout_.words());
    concatenate(pieces, layout_.words(), records.data());
    std::span<const std::byte> written = std::as_bytes(std::span(records));
    if (layout_.has_pointers()) {
      bytes.clear();
      layout_.append_referenced({records.data(), count}, bytes);
      bytes.resize(round_up(bytes.size(), sizeof(uint64_t)));
      bytes.insert(bytes.end(), written.begin(), written.end());
      written = bytes;
    }
    page.extent = file_.write(worker, written);
    spilled_bytes_ += written.size();
    own.pages.push_back(std::move(page));
  }
  own.latest.reset();
}

ClusteredRecords::LoadedPage ClusteredRecords::load(const Page& page) const {
  Block memory(context_.memory(), page.extent.size);
  file_.read(page.extent, memory.data());
  const size_t count = page.ends.back();
  uint64_t* records = memory.as<uint64_t>() + page.extent.size / sizeof(uint64_t) - count * layout_.words();
  if (layout_.has_pointers()) layout_.relink(records, count, memory.data());
  return {&page, std::move(memory), {records, count}};
}

size_t ClusteredRecords::records_of(const Worker& worker) const {
  const Share* own = shares_.find(worker.id);
  return own == nullptr ? 0 : own->records;
}

void ClusteredRecords::drain(const Worker& worker,
                             const std::function<void(std::span<const Records>)>& take) {
  Share* own = shares_.find(worker.id);
  if (own == nullptr) return;
  if (own->kept != nullptr) take(all_pieces(std::exchange(own->kept, nullptr)->clusters));
  for (const Page& page : own->pages) {
    const LoadedPage loaded = load(page);
    take({&loaded.records, 1});
  }
  if (own->latest != nullptr) take(all_pieces(own->latest->clusters));
  shares_.release(worker.id);
}

size_t ClusteredRecords::records_in(size_t cluster) const {
  size_t count = 0;
  for_each_share([&](const Share& share) {
    if (share.kept != nullptr) count += share.kept->clusters.records_in(cluster);
    if (share.latest != nullptr) count += share.latest->clusters.records_in(cluster);
    if (!share.spilled_records.empty()) count += share.spilled_records[cluster];
  });
  return count;
}

std::vector<size_t> ClusteredRecords::part_bytes() const {
  std::vector<size_t> bytes(size_t{1} << shape_.part_bits);
  for (const Share* share : shares_.all()) {
    for (const Page& page : share->pages) bytes[page.part] += page.extent.size;
  }
  return bytes;
}

size_t ClusteredRecords::largest_part_bytes() const {
  return std::ranges::max(part_bytes());
}

void ClusteredRecords::for_each_round(const std::function<void(size_t first, size_t end)>& body) {
  const std::vector<size_t> sizes = part_bytes();
  for (size_t first = 0, end = 0; first < sizes.size(); first = end) {
    // The other half is for the work on these clusters.
    const size_t room = room_for_reloading(context_) / 2;
    size_t bytes = sizes[first];
    for (end = first + 1; end < sizes.size() && (sizes[end] == 0 || bytes + sizes[end] <= room); ++end)
      bytes += sizes[end];
    const ScopeGuard unloading([&] { loaded_.clear(); });
    if (bytes > 0) load_parts(first, end);
    body(first * clusters_per_part(), end * clusters_per_part());
  }
}

void ClusteredRecords::load_parts(size_t first, size_t end) {
  loaded_.resize(size_t{1} << shape_.part_bits);
  for (const Share* share : shares_.all()) {
    for (const Page& page : share->pages) {
      if (page.part >= first && page.part < end) loaded_[page.part].push_back({&page, {}, {}});
    }
  }
  context_.phase("read_partitions", end - first, [&](Worker&, size_t index) {
    for (LoadedPage& loaded : loaded_[first + index]) loaded = load(*loaded.page);
  });
}

// Each worker's records stay in the order in which they came.
void ClusteredRecords::list(size_t cluster, std::vector<Records>& pieces) const {
  for_each_share([&](const Share& share) {
    if (share.kept != nullptr) share.kept->clusters.list(cluster, pieces);
  });
  if (!loaded_.empty()) {
    const size_t index = cluster % clusters_per_part();
    for (const LoadedPage& loaded : loaded_[cluster / clusters_per_part()]) {
      const size_t start = index == 0 ? 0 : loaded.page->ends[index - 1], end = loaded.page->ends[index];
      if (start < end) pieces.push_back({loaded.records.words + start * layout_.words(), end - start});
    }
  }
  for_each_share([&](const Share& share) {
    if (share.latest != nullptr) share.latest->clusters.list(cluster, pieces);
  });
}

}  // namespace tenon::engine
