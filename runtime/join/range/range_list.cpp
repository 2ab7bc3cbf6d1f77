#include "runtime/join/range/range_list.h"

#include <algorithm>
#include <cassert>

#include "runtime/base/error.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

constexpr size_t items_per_task = 16384;
constexpr size_t prefetch_distance = 12;

}  // namespace

RangeList::RangeList(OperatorContext& context, const RangeShape& shape, const SortedEntries& entries)
    : has_second_(shape.offsets.size() > 1),
      items_(context.memory(), entries.size() * sizeof(Item), {Placement::interleaved}),
      groups_(context.memory(), (entries.group_starts.size() - 1) * sizeof(Group), {Placement::interleaved}) {
  if (entries.size() >= UINT32_MAX)
    throw Error(sqlstate::program_limit_exceeded,
                "the smaller input of a join on inequalities has too many rows");
  context.phase("build", pieces_of(entries.size(), items_per_task), [&](Worker&, size_t task) {
    for (size_t i = task * items_per_task; i < std::min(entries.size(), (task + 1) * items_per_task); ++i) {
      items_.as<Item>()[i] = {shape.coordinate(entries[i], 0),
                              has_second_ ? shape.coordinate(entries[i], 1) : INT64_MIN,
                              reinterpret_cast<uint64_t>(entries[i]), 0, 0};
    }
  });
  const Block depths(context.memory(), has_second_ ? (entries.size() + 1) * sizeof(uint32_t) : 0);
  context.phase("build", 1, [&](Worker& worker, size_t) {
    const std::vector<size_t>& starts = entries.group_starts;
    for (size_t i = 0; i + 1 < starts.size(); ++i) {
      worker.poll();
      groups_.as<Group>()[i] = {first_word(entries[starts[i]]), starts[i], starts[i + 1]};
      assert(std::ranges::is_sorted(items_.as<Item>() + starts[i], items_.as<Item>() + starts[i + 1], {},
                                    &Item::first));
      assert(i == 0 || groups_.as<Group>()[i - 1].word < groups_.as<Group>()[i].word);
      if (has_second_) link(groups_.as<Group>()[i], depths.as<uint32_t>());
    }
  });
}

void RangeList::link(const Group& group, uint32_t* depths) const {
  const auto item = [&](size_t link) -> Item& { return items_.as<Item>()[link - 1]; };
  depths[0] = 0;
  for (size_t own = group.start + 1; own <= group.end; ++own) {
    auto lesser = static_cast<uint32_t>(own - 1 == group.start ? 0 : own - 1);
    while (lesser != 0 && item(lesser).second >= item(own).second) lesser = item(lesser).lesser;
    const uint32_t once = lesser == 0 ? 0 : item(lesser).leap, twice = once == 0 ? 0 : item(once).leap;
    depths[own] = depths[lesser] + 1;
    item(own).lesser = lesser;
    item(own).leap = depths[lesser] - depths[once] == depths[once] - depths[twice] ? twice : lesser;
  }
}

void RangeList::start(const RangeList& list, Cursor& cursor, uint64_t word) {
  if (word != cursor.word || cursor.group_end == 0) {
    const std::span groups(list.groups_.as<Group>(), list.groups_.size() / sizeof(Group));
    const auto found = std::ranges::lower_bound(groups, word, {}, &Group::word);
    const Group group = found != groups.end() && found->word == word ? *found : Group{};
    cursor = {cursor.bounds, word, group.start, group.end, group.start};
  }
  const Item* const items = list.items_.as<Item>();
  const int64_t bound = cursor.bounds[0];
  size_t low = cursor.top, high = cursor.top;
  for (size_t step = 1; high < cursor.group_end && items[high].first <= bound; step *= 2) {
    low = high + 1;
    high = std::min(high + step, cursor.group_end);
  }
  for (size_t step = 1; low > cursor.group_start && items[low - 1].first > bound; step *= 2) {
    high = low - 1;
    low -= std::min(step, low - cursor.group_start);
  }
  const auto top = static_cast<size_t>(
      std::ranges::upper_bound(items + low, items + high, bound, {}, &Item::first) - items);
  const size_t ahead = top >= cursor.top ? top + prefetch_distance : top - prefetch_distance;
  if (ahead < cursor.group_end) __builtin_prefetch(reinterpret_cast<const void*>(items[ahead].entry));
  cursor.end = cursor.top = top;
}

uint64_t RangeList::next(const RangeList& list, Cursor& cursor) {
  const auto item = [&](size_t link) -> const Item& { return list.items_.as<Item>()[link - 1]; };
  const auto is_beyond = [&](size_t link) {
    return link != 0 && list.has_second_ && item(link).second > cursor.bounds[1];
  };
  size_t link = cursor.end == cursor.group_start ? 0 : cursor.end;
  while (is_beyond(link)) link = is_beyond(item(link).leap) ? item(link).leap : item(link).lesser;
  cursor.end = link == 0 ? cursor.group_start : link - 1;
  return link == 0 ? 0 : item(link).entry;
}

}  // namespace tenon::engine
