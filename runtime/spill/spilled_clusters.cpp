#include "runtime/spill/spilled_clusters.h"

#include <algorithm>

#include "runtime/base/scope_guard.h"
#include "runtime/spill/pressure.h"

namespace tenon::engine {

void SpilledClusters::write(const Worker& worker, const Clusters& clusters) {
  Share& own = shares_.of(worker);
  own.records.resize(clusters.count());
  std::vector<Records> pieces;
  std::vector<uint64_t> records;
  std::vector<std::byte> bytes;
  for (size_t first = 0; first < clusters.count(); first += clusters_per_part()) {
    Page page{{}, first / clusters_per_part(), {}};
    pieces.clear();
    size_t count = 0;
    for (size_t cluster = first; cluster < first + clusters_per_part(); ++cluster) {
      clusters.list(cluster, pieces);
      own.records[cluster] += clusters.records_in(cluster);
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
    bytes_ += written.size();
    own.pages.push_back(std::move(page));
  }
}

SpilledClusters::LoadedPage SpilledClusters::load(const Page& page) const {
  Block memory(context_.memory(), page.extent.size);
  file_.read(page.extent, memory.data());
  const size_t count = page.ends.back();
  uint64_t* records = memory.as<uint64_t>() + page.extent.size / sizeof(uint64_t) - count * layout_.words();
  if (layout_.has_pointers()) layout_.relink(records, count, memory.data());
  return {&page, std::move(memory), {records, count}};
}

void SpilledClusters::drain(const Worker& worker, const std::function<void(std::span<const Records>)>& take) {
  for (const Page& page : shares_.of(worker).pages) {
    const LoadedPage loaded = load(page);
    take({&loaded.records, 1});
  }
  shares_.release(worker.id);
}

size_t SpilledClusters::records_in(size_t cluster) const {
  size_t count = 0;
  for (size_t worker = 0; worker < context_.worker_count(); ++worker) {
    if (const Share* share = shares_.find(worker)) count += share->records[cluster];
  }
  return count;
}

std::vector<size_t> SpilledClusters::part_bytes(std::span<const SpilledClusters* const> inputs) {
  std::vector<size_t> bytes(size_t{1} << inputs[0]->part_bits_);
  for (const SpilledClusters* input : inputs) {
    for (const Share* share : input->shares_.all()) {
      for (const Page& page : share->pages) bytes[page.part] += page.extent.size;
    }
  }
  return bytes;
}

size_t SpilledClusters::largest_part_bytes(std::span<const SpilledClusters* const> inputs) {
  return std::ranges::max(part_bytes(inputs));
}

void SpilledClusters::for_each_round(std::span<SpilledClusters* const> inputs,
                                     const std::function<void(size_t first, size_t end)>& body) {
  const std::vector<size_t> sizes = part_bytes(inputs);
  for (size_t first = 0, end = 0; first < sizes.size(); first = end) {
    // The other half is for the work on these clusters.
    const size_t room = room_for_reloading(inputs[0]->context_) / 2;
    size_t bytes = sizes[first];
    for (end = first + 1; end < sizes.size() && (sizes[end] == 0 || bytes + sizes[end] <= room); ++end)
      bytes += sizes[end];
    const ScopeGuard unloading([&] {
      for (SpilledClusters* input : inputs) input->loaded_.clear();
    });
    for (SpilledClusters* input : inputs) {
      if (bytes > 0) input->load_parts(first, end);
    }
    body(first * inputs[0]->clusters_per_part(), end * inputs[0]->clusters_per_part());
  }
}

void SpilledClusters::load_parts(size_t first, size_t end) {
  loaded_.resize(size_t{1} << part_bits_);
  for (const Share* share : shares_.all()) {
    for (const Page& page : share->pages) {
      if (page.part >= first && page.part < end) loaded_[page.part].push_back({&page, {}, {}});
    }
  }
  context_.phase("read_partitions", end - first, [&](Worker&, size_t index) {
    for (LoadedPage& loaded : loaded_[first + index]) loaded = load(*loaded.page);
  });
}

void SpilledClusters::list(size_t cluster, std::vector<Records>& pieces) const {
  if (loaded_.empty()) return;
  const size_t index = cluster % clusters_per_part();
  for (const LoadedPage& loaded : loaded_[cluster / clusters_per_part()]) {
    const size_t start = index == 0 ? 0 : loaded.page->ends[index - 1], end = loaded.page->ends[index];
    if (start < end) pieces.push_back({loaded.records.words + start * layout_.words(), end - start});
  }
}

}  // namespace tenon::engine
