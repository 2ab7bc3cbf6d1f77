#pragma once

#include "runtime/database/extent_file.h"
#include "runtime/database/segment_cache.h"

namespace tenon::engine {

// A segment that lies in a database file. The cache outlives it.
class FileSegment final : public Segment {
 public:
  FileSegment(const SegmentFacts& facts, std::shared_ptr<const DistinctSketch> sketch, FileExtentPtr extent,
              SegmentCache& cache)
      : Segment(facts, std::move(sketch)), extent_(std::move(extent)), cache_(cache) {}
  ~FileSegment() override { cache_.forget(slot_); }

  PinnedValues pin() const override;
  // Whatever the cache holds.
  PinnedValues read() const;
  const FileExtent& extent() const { return *extent_; }

 private:
  FileExtentPtr extent_;
  SegmentCache& cache_;
  mutable SegmentCache::Slot slot_;
};

// For a segment of a table whose storage has a file.
inline const FileSegment& in_file(const SegmentPtr& segment) {
  return static_cast<const FileSegment&>(*segment);
}

std::shared_ptr<SegmentFile> segments_in(std::shared_ptr<ExtentFile> file, SegmentCache& cache);

}  // namespace tenon::engine
