#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

namespace tenon::engine {

enum class FileAccess : uint8_t { read_write, read_only };

// The bytes of a database file. Each call throws an Error if it fails. Thread-safe.
class Disk {
 public:
  virtual ~Disk() = default;

  virtual uint64_t size() const = 0;
  // Gives fewer bytes only at the end.
  virtual size_t read(uint64_t offset, std::span<char> bytes) const = 0;
  // A power cut may lose any of what was written since the last sync().
  virtual void write(uint64_t offset, std::string_view bytes) = 0;
  virtual void sync() = 0;
  virtual void truncate(uint64_t size) = 0;
  // Throws in the child of a fork, where the lock does not keep the file from changing.
  virtual void require_own() const {}
};

// Opens the file and locks it, for one writer or many readers. Throws at once if it is held. For a writer, a
// missing file first comes into being with all of `first_bytes`, or not at all.
std::unique_ptr<Disk> open_disk(const std::string& path, FileAccess access, std::string_view first_bytes);

}  // namespace tenon::engine
