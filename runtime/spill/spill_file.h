#pragma once

#include <array>
#include <mutex>
#include <span>

#include "runtime/parallel/query_context.h"

namespace tenon::engine {

// Temporary bytes in temp_directory. The file has no name, so no other user can open it, and it is gone
// however the process ends. Nothing is created before the first write. Thread-safe.
class SpillFile {
 public:
  struct Extent {
    uint64_t offset = 0;
    uint64_t size = 0;
    uint64_t checksum = 0;
    unsigned stripe = 0;
  };

  // What is written counts in the context's spilled_bytes.
  explicit SpillFile(OperatorContext& context) : context_(context) {}
  SpillFile(const SpillFile&) = delete;
  ~SpillFile();

  Extent write(const Worker& worker, std::span<const std::byte> bytes);
  // Reads exactly what one write() wrote, and checks it.
  void read(const Extent& extent, std::byte* target) const;
  // Asks the system to start reading, and returns at once.
  void prefetch(const Extent& extent) const;
  // Maps so many more bytes of the file, in whole pages, for the caller to unmap. Not for a file that is
  // written.
  std::byte* map(size_t size);

 private:
  // File systems let one thread at a time write to a file, so there are a few.
  static constexpr unsigned stripe_count = 4;
  struct Stripe {
    int descriptor = -1;
    uint64_t size = 0;
  };

  Extent reserve(unsigned stripe, size_t size);
  int create() const;
  [[noreturn]] void fail(std::string_view action, int error_number) const;

  OperatorContext& context_;
  std::mutex mutex_;
  std::array<Stripe, stripe_count> stripes_;
};

}  // namespace tenon::engine
