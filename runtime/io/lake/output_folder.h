#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "runtime/io/file/descriptor.h"
#include "runtime/parallel/query_context.h"

namespace tenon::engine {

enum class IfExists : uint8_t { refuse, overwrite, append };

// A folder of partitions that is written aside, under a hidden name, and takes its place in one step on
// commit(). What a process that died leaves aside is removed by the next write to that place.
class OutputFolder {
 public:
  OutputFolder(const QueryContext& query, std::string path, IfExists if_exists);
  OutputFolder(const OutputFolder&) = delete;
  ~OutputFolder();

  // A new file in the folder `below`, which is made as needed. No earlier write has used its name.
  Descriptor create(const std::string& below, std::string_view extension);
  // The same for a finished file on this file system, which it moves.
  void adopt(const std::filesystem::path& file, const std::string& below, std::string_view extension);
  void commit();
  // What is left in it at commit() becomes part of the folder.
  const std::filesystem::path& aside() const { return aside_; }

 private:
  // Whether there is a folder that may be replaced. Throws if there is anything else.
  bool check_target() const;
  void remove_abandoned() const;
  // Links into `to` whatever it lacks of `from`.
  void link_all(const std::filesystem::path& from, const std::filesystem::path& to) const;
  Descriptor lock_target() const;
  void sync_aside() const;

  const QueryContext& query_;
  std::string shown_, tag_;
  IfExists if_exists_;
  std::filesystem::path target_, aside_;
  std::optional<Descriptor> lock_;  // Of `aside_`, to show that its writer lives.
  std::vector<std::string> files_;
};

}  // namespace tenon::engine
