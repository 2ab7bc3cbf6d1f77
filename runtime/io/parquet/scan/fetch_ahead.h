#pragma once

#include <optional>
#include <span>

#include "runtime/io/parquet/scan/group_reader.h"
#include "runtime/io/remote/read_ahead.h"

namespace tenon::engine::parquet {

// Has the column chunks of a scan's next morsels fetched, if the file is on a server.
class FetchAhead {
 public:
  // The arguments outlive it.
  FetchAhead(OperatorContext& context, const File& file, const ScanRequest& request,
             std::span<const Morsel> morsels);

  // The result is to be held while the morsel is read.
  RemoteFile::Held begin(size_t morsel) { return morsels_ ? morsels_->begin(morsel) : RemoteFile::Held(); }

 private:
  std::shared_ptr<RemoteSession> session_;  // Which has the line that the morsels stand in.
  std::optional<ReadAhead::Morsels> morsels_;
};

}  // namespace tenon::engine::parquet
