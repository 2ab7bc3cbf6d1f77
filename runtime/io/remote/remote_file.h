#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "runtime/io/remote/http/client.h"

namespace tenon::engine {

class RemoteSession;

struct ByteRange {
  uint64_t begin, end;
};

// One version of a file on a server. Every range is fetched on the condition that the file still has the ETag
// of the first. Where a server gives no ranges or no such tag, the whole file is fetched in one request.
// Thread-safe.
class RemoteFile {
 public:
  // Bytes that have arrived or are on their way. They stay at least while they are held.
  struct Extent;
  using Held = std::vector<std::shared_ptr<Extent>>;

  // Asks for the file's end, where Parquet has its footer, and does not wait.
  RemoteFile(RemoteSession& session, Url url);

  std::string name() const { return url_.shown(); }
  RemoteSession& session() const { return session_; }
  // Waits for the first reply. The rest is for use after this.
  void open();

  uint64_t size() const { return size_; }
  // The ETag, if it tells this version from all others. Otherwise empty.
  std::string version() const;
  // Whether the first reply held all of it.
  bool came_whole() const { return came_whole_; }
  // Asks for what is missing, in one request where ranges lie close together, and does not wait.
  Held fetch(std::vector<ByteRange> ranges);
  // The same for these bytes and those that probably come next.
  Held fetch_onward(uint64_t offset, size_t size);
  // The bytes must lie within the file.
  void read(uint64_t offset, char* target, size_t size);
  // The same for a reader that will probably go on.
  void read_onward(uint64_t offset, char* target, size_t size);

 private:
  enum class Part : uint8_t { tail, whole };

  std::shared_ptr<Extent> request_first(Part part);
  std::shared_ptr<Extent> request_range(ByteRange range);
  // Adds the extents that cover `range`, in order.
  void cover(ByteRange range, Held& held);

  RemoteSession& session_;
  const Url url_;
  std::mutex mutex_;
  bool is_open_ = false, came_whole_ = false;
  uint64_t size_ = 0;
  std::string tag_;
  std::shared_ptr<Extent> first_;  // Until the file is open, and for good if it cannot be fetched again.
  std::map<uint64_t, std::weak_ptr<Extent>> extents_;  // By their ends. They do not overlap.
};

}  // namespace tenon::engine
