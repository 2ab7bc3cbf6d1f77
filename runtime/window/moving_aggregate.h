#pragma once

#include <algorithm>
#include <optional>

#include "runtime/window/window_rows.h"

namespace tenon::engine {

// An aggregate of one partition's frames, which finds each result from the rows that enter and leave.
class MovingAggregate {
 public:
  virtual ~MovingAggregate() = default;

  // Nothing if the result is known to be that of the frame before.
  virtual std::optional<Cell> of(const Frame& frame, Arena& arena) = 0;

 protected:
  explicit MovingAggregate(const WindowPartition& partition) {
    frame_.fill({partition.first, partition.first});
  }

  const Frame& frame() const { return frame_; }

  // Goes on to the frame `next`, and then calls `visit(rows, change)` with -1 for the rows that have left one
  // of its pieces, and with 1 for those that have entered one.
  void move_to(const Frame& next, const auto& visit) {
    const Frame last = frame_;
    for (size_t i = 0; i < next.size(); ++i)
      frame_[i] = next[i].size() > 0 ? next[i] : RowRange{last[i].end, last[i].end};
    for (size_t i = 0; i < next.size(); ++i) {
      const RowRange before = last[i], now = frame_[i];
      visit(RowRange{before.first, std::min(before.end, now.first)}, -1);
      visit(RowRange{std::max(before.first, now.end), before.end}, -1);
      visit(RowRange{now.first, std::min(now.end, before.first)}, 1);
      visit(RowRange{std::max(now.first, before.end), now.end}, 1);
    }
  }

 private:
  Frame frame_;
};

}  // namespace tenon::engine
