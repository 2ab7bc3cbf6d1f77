#include "runtime/spill/spilled_entries.h"

#include <algorithm>
#include <cassert>
#include <cstring>
#include <numeric>

#include "runtime/memory/relink.h"
#include "runtime/spill/pressure.h"

// A page holds what each of its entries points to, after the size of that, and then the entries.
namespace tenon::engine {
namespace {

// So many entries are partitioned at a time, which keeps them in the cache and still fills pages.
constexpr size_t entries_per_pass = size_t{1} << 16;
// A page ends with the entry that takes it past this.
constexpr size_t full_page_bytes = size_t{128} << 10;
constexpr size_t most_bytes_per_split_pass = size_t{4} << 20;

}  // namespace

void append_referenced_text(std::span<const EntrySlot> slots, const std::byte* entry,
                            std::vector<std::byte>& out) {
  for (const EntrySlot& slot : slots) {
    if (!slot.is_null(entry))
      append_referenced_text(*reinterpret_cast<const String*>(entry + slot.offset), out);
  }
}

std::byte* relink_text(std::span<const EntrySlot> slots, std::byte* entry, std::byte* referenced) {
  for (const EntrySlot& slot : slots) {
    if (!slot.is_null(entry))
      referenced = relink_text(*reinterpret_cast<String*>(entry + slot.offset), referenced);
  }
  return referenced;
}

void SpilledEntries::write(const Worker& worker, std::span<const EntryStore::Span> spans, Age age) {
  assert(format_.size > 0 && format_.size % sizeof(uint64_t) == 0);
  std::vector<const std::byte*> entries;
  entries.reserve(std::min(count_entries(spans), entries_per_pass));
  for (const EntryStore::Span& span : spans) {
    for (size_t i = 0; i < span.count; ++i) {
      entries.push_back(span.first + i * format_.size);
      if (entries.size() < entries_per_pass) continue;
      write_partitioned(worker, entries, age);
      entries.clear();
    }
  }
  write_partitioned(worker, entries, age);
}

void SpilledEntries::write_partitioned(const Worker& worker, std::span<const std::byte* const> entries,
                                       Age age) {
  std::vector<uint8_t> partitions(entries.size());
  std::array<size_t, spill_partition_count + 1> starts{};
  for (size_t i = 0; i < entries.size(); ++i) {
    const uint64_t word = *reinterpret_cast<const uint64_t*>(entries[i]);
    partitions[i] = static_cast<uint8_t>(level_ == 0 && format_.first_factor != 0
                                             ? word * format_.first_factor >> (64 - spill_partition_bits)
                                             : spill_partition_of(word >> format_.key_shift, level_));
    ++starts[partitions[i]];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<const std::byte*> ordered(entries.size());
  for (size_t i = entries.size(); i-- > 0;) ordered[--starts[partitions[i]]] = entries[i];
  std::vector<std::byte> page;
  for (size_t partition = 0; partition < spill_partition_count; ++partition) {
    write_pages(worker, partition,
                std::span(ordered).subspan(starts[partition], starts[partition + 1] - starts[partition]), age,
                page);
  }
}

void SpilledEntries::write_pages(const Worker& worker, size_t partition,
                                 std::span<const std::byte* const> entries, Age age,
                                 std::vector<std::byte>& page) {
  while (!entries.empty()) {
    worker.poll();
    page.clear();
    size_t count =
        format_.append_referenced ? 0 : std::min(entries.size(), full_page_bytes / format_.size + 1);
    for (; count < entries.size() && page.size() + count * format_.size <= full_page_bytes; ++count) {
      const size_t start = page.size();
      page.resize(start + sizeof(uint64_t));
      format_.append_referenced(entries[count], page);
      page.resize(round_up(page.size(), sizeof(uint64_t)));
      const uint64_t size = page.size() - start;
      std::memcpy(page.data() + start, &size, sizeof size);
    }
    const size_t referenced_bytes = page.size();
    page.resize(referenced_bytes + count * format_.size);
    for (size_t i = 0; i < count; ++i)
      std::memcpy(page.data() + referenced_bytes + i * format_.size, entries[i], format_.size);
    const Page written{file_.write(worker, page), count, age};
    entries = entries.subspan(count);
    const std::lock_guard lock(mutex_);
    std::vector<Page>& pages = pages_[partition];
    pages.insert(std::ranges::upper_bound(pages, age, {}, &Page::age), written);
  }
}

PartitionSizes SpilledEntries::sizes(size_t more_per_entry) const {
  PartitionSizes sizes{};
  for (size_t partition = 0; partition < spill_partition_count; ++partition) {
    for (const Page& page : pages_[partition])
      sizes[partition] += page.extent.size + page.count * more_per_entry;
  }
  return sizes;
}

std::vector<SpilledEntries::Page> SpilledEntries::pages(PartitionRange partitions) const {
  std::vector<Page> pages;
  for (size_t partition = partitions.first; partition < partitions.end; ++partition)
    pages.insert(pages.end(), pages_[partition].begin(), pages_[partition].end());
  return pages;
}

SpilledEntries::LoadedPage SpilledEntries::load(const Page& page) const {
  Block memory(context_.memory(), page.extent.size);
  file_.read(page.extent, memory.data());
  std::byte* const entries = memory.data() + memory.size() - page.count * format_.size;
  std::byte* referenced = memory.data();
  for (size_t i = 0; format_.relink && i < page.count; ++i) {
    format_.relink(entries + i * format_.size, referenced + sizeof(uint64_t));
    referenced += first_word(referenced);
  }
  assert(referenced == entries);
  return {std::move(memory), {entries, page.count}};
}

// Many pages are read before any is written, since each is cut into as many pieces as there are partitions.
void SpilledEntries::copy_to(const Worker& worker, std::span<const Page> pages,
                             SpilledEntries& target) const {
  const size_t most_bytes =
      std::min(room_for_reloading(context_) / context_.worker_count(), most_bytes_per_split_pass);
  for (auto page = pages.begin(); page != pages.end();) {
    std::vector<LoadedPage> loaded;
    std::vector<EntryStore::Span> spans;
    for (size_t bytes = 0; page != pages.end() && bytes <= most_bytes; bytes += page++->extent.size)
      spans.push_back(loaded.emplace_back(load(*page)).entries);
    target.write(worker, spans);
  }
}

std::unique_ptr<SpilledEntries> SpilledEntries::split(const Worker& worker, size_t partition) const {
  auto parts = std::make_unique<SpilledEntries>(context_, format_, level_ + 1);
  copy_to(worker, pages_[partition], *parts);
  return parts;
}

std::unique_ptr<SpilledEntries> SpilledEntries::split(size_t partition) const {
  auto parts = std::make_unique<SpilledEntries>(context_, format_, level_ + 1);
  const std::span<const Page> pages = pages_[partition];
  const size_t tasks = std::min<size_t>(context_.worker_count(), pages.size());
  context_.phase("split_partition", tasks, [&](Worker& worker, size_t task) {
    const size_t first = task * pages.size() / tasks, end = (task + 1) * pages.size() / tasks;
    copy_to(worker, pages.subspan(first, end - first), *parts);
  });
  return parts;
}

}  // namespace tenon::engine
