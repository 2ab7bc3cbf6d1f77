#pragma once

#include <memory>
#include <string>
#include <vector>

#include "runtime/parallel/query_context.h"

namespace tenon::engine {

// What one path, pattern or folder leads to.
struct Matches {
  std::vector<std::string> files;         // That the pattern matches.
  std::vector<std::string> folder_files;  // Below the folders that it matches.
  bool is_lake = false;
};

// Whether it has wildcards. In an HTTP URL they are ordinary characters.
bool is_pattern(const std::string& path);

class RemoteSession;
// Asks at once for those of `paths` that may be files on a server. Null if none is a URL.
std::shared_ptr<RemoteSession> ask_for_named_objects(const QueryContext& query,
                                                     const std::vector<std::string>& paths);

// The same as on a disk, where the slashes in a bucket's keys make the folders. HTTP has no listings, so
// such a URL matches itself.
Matches match_objects(const QueryContext& query, const std::string& url);

}  // namespace tenon::engine
