#pragma once

#include <condition_variable>
#include <thread>

#include "runtime/memory/free_list.h"
#include "runtime/spill/spill_file.h"

namespace tenon::engine {

// Memory that is a mapped temporary file, for work that needs random access to more than fits. It is the last
// resort: the system pages it without knowing what comes next, and nothing is checksummed.
class PagedMemory final : public Overflow {
 public:
  explicit PagedMemory(OperatorContext& context);
  ~PagedMemory() override;

  std::byte* allocate(size_t size) override;
  void free(std::byte* start, size_t size) override;

 private:
  void keep_small();

  SpillFile file_;
  const size_t most_resident_;
  std::mutex mutex_;
  std::vector<std::span<std::byte>> mappings_;
  FreeList free_;
  bool is_done_ = false;
  std::condition_variable done_;
  std::thread keeper_;
};

}  // namespace tenon::engine
