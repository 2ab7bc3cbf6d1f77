#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "runtime/io/file/descriptor.h"

namespace tenon::engine {

// The temporary file in which a statement's fetched bytes wait for their readers. They seldom leave the
// system's cache, but they count against no memory_limit, so fetching ahead never makes a join spill.
// Thread-safe.
class Spool {
 public:
  explicit Spool(std::string directory)
      : directory_(std::move(directory)), file_(Descriptor::temporary(directory_)) {}

  // A stretch of the file, which is given back to the system when this ends.
  class Space {
   public:
    // Without a size, it is a file of its own.
    Space(Spool& spool, std::optional<uint64_t> size);
    Space(const Space&) = delete;
    ~Space();

    // Moves the first `size` bytes of a file of its own to the common one, since a process may keep only so
    // many open.
    void share(uint64_t size);
    void write(uint64_t offset, std::string_view bytes) const;
    void read(uint64_t offset, char* target, size_t size) const;

   private:
    void reserve(uint64_t size);

    Spool& spool_;
    std::optional<Descriptor> own_;
    const Descriptor* file_;
    uint64_t start_ = 0, size_ = 0;
  };

 private:
  std::string directory_;
  Descriptor file_;
  std::atomic<uint64_t> end_ = 0;
};

}  // namespace tenon::engine
