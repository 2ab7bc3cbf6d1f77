#include "runtime/database/file_segment.h"

#include <fmt/core.h>

#include "runtime/base/error.h"
#include "runtime/database/segment_format.h"
#include "runtime/io/parquet/format/bytes.h"

namespace tenon::engine {
namespace {

class SegmentWriter final : public SegmentFile {
 public:
  SegmentWriter(std::shared_ptr<ExtentFile> file, SegmentCache& cache)
      : file_(std::move(file)), cache_(cache) {}

  SegmentPtr write(ColumnBuffer& values, size_t rows) override {
    const SegmentPtr encoded = encode_segment(cache_.memory(), values, rows);
    return std::make_shared<FileSegment>(
        encoded->facts(), encoded->sketch(),
        file_->write(write_segment_values(encoded->facts(), *encoded->pin())), cache_);
  }

 private:
  std::shared_ptr<ExtentFile> file_;
  SegmentCache& cache_;
};

}  // namespace

PinnedValues FileSegment::read() const {
  const ExtentAddress& address = extent_->address();
  const Block bytes(cache_.memory(), address.size + parquet::padding);
  extent_->read(bytes.as<char>());
  try {
    return read_segment_values(cache_.memory(), facts(), {bytes.as<char>(), address.size});
  } catch (const Error& error) {
    if (error.state() != sqlstate::bad_file_format) throw;
    extent_->file().throw_damaged(fmt::format("in the segment at {}, {}", address.offset, error.message()));
  }
}

PinnedValues FileSegment::pin() const {
  PinnedValues values = cache_.find(slot_);
  if (values == nullptr) cache_.offer(slot_, values = read(), facts().bytes);
  return values;
}

std::shared_ptr<SegmentFile> segments_in(std::shared_ptr<ExtentFile> file, SegmentCache& cache) {
  return std::make_shared<SegmentWriter>(std::move(file), cache);
}

}  // namespace tenon::engine
