#include "runtime/io/remote/read_ahead.h"

#include <algorithm>

namespace tenon::engine {
namespace {

// A LIMIT may soon end the scan, so it begins with little, and goes further ahead the more it has read.
constexpr uint64_t first_bytes_ahead = uint64_t{16} << 20, most_bytes_ahead = uint64_t{128} << 20;
constexpr uint64_t growth_ahead = 4;
constexpr size_t most_morsels_ahead = 128;

}  // namespace

void ReadAhead::ask_for(Entry& entry) {
  const std::vector<ByteRange> ranges = entry.owner->ranges_of_(entry.morsel);
  entry.held = entry.owner->file_.fetch(ranges);
  entry.is_asked_for = true;
  for (const ByteRange& range : ranges) entry.bytes += range.end - range.begin;
  bytes_ahead_ += entry.bytes;
}

ReadAhead::Morsels::Morsels(ReadAhead& line, RemoteFile& file, size_t count, RangesOf ranges_of)
    : line_(line), file_(file), ranges_of_(std::move(ranges_of)) {
  std::list<Entry> own;
  for (size_t i = 0; i < count; ++i) entries_.push_back(own.insert(own.end(), {this, i}));
  const std::lock_guard lock(line_.mutex_);
  line_.entries_.splice(line_.entries_.end(), own);
}

ReadAhead::Morsels::~Morsels() {
  const std::lock_guard lock(line_.mutex_);
  for (const auto& entry : entries_) {
    line_.bytes_ahead_ -= entry->bytes;
    line_.entries_.erase(entry);
  }
}

RemoteFile::Held ReadAhead::Morsels::begin(size_t morsel) {
  const std::lock_guard lock(line_.mutex_);
  auto entry = entries_[morsel];
  if (entry->held.empty()) line_.ask_for(*entry);
  RemoteFile::Held held = std::exchange(entry->held, {});
  line_.bytes_begun_ += entry->bytes;
  line_.bytes_ahead_ -= std::exchange(entry->bytes, 0);
  const uint64_t wanted = std::min(first_bytes_ahead + growth_ahead * line_.bytes_begun_, most_bytes_ahead);
  for (size_t i = 0; i < most_morsels_ahead && line_.bytes_ahead_ < wanted; ++i) {
    if (++entry == line_.entries_.end()) break;
    if (!entry->is_asked_for) line_.ask_for(*entry);
  }
  return held;
}

}  // namespace tenon::engine
