#include "runtime/join/progressive/plane_sweep.h"

#include <algorithm>
#include <vector>

namespace tenon::engine {
namespace {

// Up to so many comparisons for each item are cheaper than a search in the second dimension.
constexpr size_t most_scanned_per_item = 32;

// The ranks of the other items that begin within one's extent.
struct Reach {
  size_t first, end;
};

// The first item from `from` on that fails the test. It is usually near.
template <class Test>
size_t gallop(std::span<const SweptItem> items, size_t from, const Test& is_before) {
  size_t step = 1;
  for (; from + step <= items.size() && is_before(items[from + step - 1]); step *= 2) from += step;
  const std::span<const SweptItem> near = items.subspan(from, std::min(step, items.size() - from));
  return from + (std::ranges::partition_point(near, is_before) - near.begin());
}

// The forward scan of Brinkhoff, Kriegel and Seeger (1993).
void scan_forward(const Worker& worker, std::span<const SweptItem> own, std::span<const Reach> reaches,
                  std::span<const SweptItem> others, const TakePair& take) {
  for (size_t i = 0; i < own.size(); ++i) {
    worker.poll();
    for (size_t rank = reaches[i].first; rank < reaches[i].end; ++rank) {
      if (own[i].x.low <= others[rank].x.high && own[i].y.overlaps(others[rank].y))
        take(own[i].entry, others[rank].entry);
    }
  }
}

// The items that the sweep line has not left behind, in the order of the second dimension.
class SweepArea {
 public:
  SweepArea(std::span<const SweptItem> own, std::span<const Reach> reaches) {
    for (size_t i = 0; i < own.size(); ++i) members_.push_back({own[i], reaches[i]});
    std::ranges::sort(members_, {}, [](const Member& member) { return member.item.y.low; });
  }

  size_t size() const { return members_.size(); }

  void move_to(size_t rank) {
    std::erase_if(members_, [&](const Member& member) { return member.reach.end <= rank; });
    int64_t highest = INT64_MIN;
    for (Member& member : members_) member.highest_so_far = highest = std::max(highest, member.item.y.high);
  }

  void meet(const SweptItem& other, size_t rank, const TakePair& take) const {
    auto member = std::ranges::partition_point(
        members_, [&](const Member& one) { return one.item.y.low <= other.y.high; });
    while (member != members_.begin() && (--member)->highest_so_far >= other.y.low) {
      if (member->reach.first <= rank && rank < member->reach.end && member->item.x.low <= other.x.high &&
          member->item.y.high >= other.y.low)
        take(member->item.entry, other.entry);
    }
  }

 private:
  struct Member {
    SweptItem item;
    Reach reach;
    int64_t highest_so_far = 0;
  };
  std::vector<Member> members_;
};

void sweep_group(const Worker& worker, std::span<const SweptItem> own, std::span<const Reach> reaches,
                 std::span<const SweptItem> others, const TakePair& take) {
  size_t comparisons = 0, end = 0;
  for (const Reach& reach : reaches) {
    comparisons += reach.end - reach.first;
    end = std::max(end, reach.end);
  }
  const bool has_second_dimension = std::ranges::any_of(
      own, [](const SweptItem& item) { return item.y.low != INT64_MIN || item.y.high != INT64_MAX; });
  if (!has_second_dimension || comparisons <= most_scanned_per_item * (own.size() + end - reaches[0].first))
    return scan_forward(worker, own, reaches, others, take);
  SweepArea area(own, reaches);
  for (size_t rank = reaches[0].first, next_move = rank; rank < end; ++rank) {
    worker.poll();
    if (rank == next_move) {
      area.move_to(rank);
      next_move += area.size();
    }
    area.meet(others[rank], rank, take);
  }
}

}  // namespace

void sweep(const Worker& worker, std::span<const SweptItem> own, std::span<const SweptItem> others, Ties ties,
           const TakePair& take) {
  std::vector<Reach> reaches;
  size_t first = 0;
  for (const SweptItem& item : own) {
    first = gallop(others, first, [&](const SweptItem& other) {
      return ties == Ties::meet ? other.position() < item.position() : other.position() <= item.position();
    });
    reaches.push_back({first, gallop(others, first, [&](const SweptItem& other) {
                         return other.position() <= std::pair(item.group, item.x.high);
                       })});
  }
  for (size_t begin = 0, end = 0; begin < own.size(); begin = end) {
    while (end < own.size() && own[end].group == own[begin].group) ++end;
    sweep_group(worker, own.subspan(begin, end - begin), std::span(reaches).subspan(begin, end - begin),
                others, take);
  }
}

}  // namespace tenon::engine
