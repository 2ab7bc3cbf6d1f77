#pragma once

#include <memory>
#include <string>
#include <vector>

#include "runtime/io/file/request.h"

// From what the user names to the paths of files. Each is checked against allowed_directories.
namespace tenon::engine {

class RemoteSession;

struct Listing {
  std::vector<std::string> paths;
  bool is_one_file = false;               // It was named as such, and need not exist.
  bool is_lake = false;                   // A folder or ** was named.
  std::shared_ptr<RemoteSession> remote;  // Keeps what has been fetched, until the files are opened.
};

// The files that a request's paths, patterns and folders name, in that order and then by name. A folder gives
// its data files: those of `format`, or of the one format that it holds.
Listing list_files(QueryContext& query, const FileRequest& request, FileFormat format);

// The files that match, which may be none.
std::vector<std::string> glob_files(QueryContext& query, const FileRequest& request);

// Tools keep their marks and unfinished work under such names.
inline bool is_hidden_name(std::string_view name) {
  return name.starts_with('_') || name.starts_with('.');
}

}  // namespace tenon::engine
