#include "runtime/spill/paged_memory.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>

#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

constexpr size_t alignment = 64;
constexpr size_t mapping_unit = size_t{8} << 20;
// Page faults bring in a few megabytes in this time.
constexpr std::chrono::milliseconds check_interval{4};

size_t aligned(size_t size) {
  return (size / alignment + 1) * alignment;
}

// Of all files that the process has mapped.
size_t resident_file_bytes() {
  size_t total = 0, resident = 0, of_files = 0;
  std::ifstream("/proc/self/statm") >> total >> resident >> of_files;
  return of_files * static_cast<size_t>(getpagesize());
}

}  // namespace

PagedMemory::PagedMemory(OperatorContext& context)
    : file_(context), most_resident_(std::max(context.settings().memory_limit / 4, 2 * mapping_unit)) {}

PagedMemory::~PagedMemory() {
  if (keeper_.joinable()) {
    {
      const std::lock_guard lock(mutex_);
      is_done_ = true;
    }
    done_.notify_one();
    keeper_.join();
  }
  for (const std::span<std::byte> mapping : mappings_) munmap(mapping.data(), mapping.size());
}

std::byte* PagedMemory::allocate(size_t size) {
  const std::lock_guard lock(mutex_);
  if (free_.largest() < aligned(size)) {
    if (!keeper_.joinable()) keeper_ = std::thread([this] { keep_small(); });
    const size_t mapped = pieces_of(aligned(size), mapping_unit) * mapping_unit;
    free_.add(mappings_.emplace_back(file_.map(mapped), mapped).data(), mapped);
  }
  return free_.take(aligned(size));
}

void PagedMemory::free(std::byte* start, size_t size) {
  const std::lock_guard lock(mutex_);
  free_.add(start, aligned(size));
}

// Dropping the pages of a shared mapping loses nothing, so it needs no word with those who use them.
void PagedMemory::keep_small() {
  std::unique_lock lock(mutex_);
  const size_t others = resident_file_bytes();
  while (!done_.wait_for(lock, check_interval, [&] { return is_done_; })) {
    if (resident_file_bytes() < others + most_resident_) continue;
    for (const std::span<std::byte> mapping : mappings_)
      madvise(mapping.data(), mapping.size(), MADV_DONTNEED);
  }
}

}  // namespace tenon::engine
