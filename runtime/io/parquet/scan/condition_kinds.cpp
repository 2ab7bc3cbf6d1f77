// What each part of a ScanRequest says of a row group, a page and a value.
#include <algorithm>
#include <numeric>

#include "runtime/io/parquet/scan/condition.h"
#include "runtime/scan/column_filter.h"
#include "runtime/scan/join_filter.h"
#include "runtime/scan/top_bound.h"

namespace tenon::engine::parquet {
namespace {

// Each costs a read in every row group.
constexpr size_t most_sought_values = 16;

template <class Passes>
size_t list_where(size_t count, uint32_t* passed, Passes passes) {
  size_t kept = 0;
  for (uint32_t i = 0; i < count; ++i) {
    passed[kept] = i;
    kept += passes(i) ? 1 : 0;
  }
  return kept;
}

// `range` lies within the integers' width.
size_t list_within(scan_kernels::Integers values, size_t count, IntegerRange range, uint32_t* passed) {
  if (is_empty(range)) return 0;
  uint64_t mask[scan_kernels::mask_words(batch_capacity)];
  const size_t words = scan_kernels::mask_words(count);
  std::fill_n(mask, words, UINT64_MAX);
  mask[words - 1] >>= -count % 64;
  scan_kernels::keep_within(values, count, range, mask);
  scan_kernels::list_positions(mask, words, 0, passed);
  return scan_kernels::count_up_to(mask, words, count).bits;
}

// False if either is unknown.
bool precedes(const Value& a, const Value& b) {
  return !a.is_null() && !b.is_null() && compare(a.type().physical(), a.cell(), b.cell()) < 0;
}

class Filter final : public Condition {
 public:
  Filter(size_t column, Type type, const ColumnFilter& filter, MemoryBudget& budget)
      : Condition(column, type, Kind::exact, budget), filter_(filter), arena_(budget) {}

  bool is_bounded() const override {
    const ColumnFilter::Limits& limits = filter_.limits();
    return filter_.kind() != Sort::predicate || !limits.least.is_null() || !limits.greatest.is_null();
  }

  std::vector<Cell> sought_values() const override {
    std::vector<Cell> values;
    if (passes_null() || filter_.members().size() + filter_.limits().only.size() > most_sought_values)
      return {};
    for (const int64_t member : filter_.members()) values.push_back(Cell::of_integer(member));
    for (const Value& value : filter_.limits().only) values.push_back(value.cell());
    if (filter_.kind() == Sort::range && filter_.range()->min == filter_.range()->max)
      values.push_back(Cell::of_integer(filter_.range()->min));
    return values;
  }

 private:
  using Sort = ColumnFilter::Kind;

  bool passes_null() const override { return filter_.passes_null(); }

  bool may_pass_value(const Bounds& bounds) const override {
    const ColumnFilter::Limits& limits = filter_.limits();
    switch (filter_.kind()) {
      case Sort::is_null: return false;
      case Sort::not_null: return true;
      case Sort::range: return !is_empty(intersection(*filter_.range(), bounds.range()));
      case Sort::members: {
        const auto member = std::ranges::lower_bound(filter_.members(), bounds.range().min);
        return member != filter_.members().end() && *member <= bounds.range().max;
      }
      case Sort::predicate: break;
    }
    const auto fits = [&](const Value& value) {
      return !precedes(value, bounds.min) && !precedes(bounds.max, value);
    };
    return !precedes(limits.greatest, bounds.min) && !precedes(bounds.max, limits.least) &&
           (limits.only.empty() || std::ranges::any_of(limits.only, fits));
  }

  bool passes_every_value(const Bounds& bounds) const override {
    return filter_.kind() == Sort::not_null ||
           (filter_.kind() == Sort::range &&
            intersection(*filter_.range(), bounds.range()) == bounds.range());
  }

  size_t select(const void* values, size_t count, uint32_t* passed) override {
    const scan_kernels::Integers integers{values, type_.width()};
    switch (filter_.kind()) {
      case Sort::is_null: return 0;
      case Sort::not_null: std::iota(passed, passed + count, 0); return count;
      case Sort::range:
        return list_within(integers, count, intersection(*filter_.range(), range_of_width(integers.width)),
                           passed);
      case Sort::members:
        return scan_kernels::visit_integer_width(integers.width, [&]<class T>(T) {
          return list_where(count, passed,
                            [&](size_t i) { return filter_.has_member(static_cast<const T*>(values)[i]); });
        });
      case Sort::predicate: break;
    }
    uint8_t verdicts[batch_capacity];
    filter_.predicate()(values, count, verdicts, arena_);
    arena_.reset();
    return list_where(count, passed, [&](size_t i) { return verdicts[i] != 0; });
  }

  const ColumnFilter& filter_;
  Arena arena_;
};

class HasPartner final : public Condition {
 public:
  HasPartner(size_t column, Type type, const JoinFilter& filter, MemoryBudget& budget)
      : Condition(column, type, Kind::optional, budget), filter_(filter) {}

 private:
  bool refresh() override { return filter_.range().has_value(); }
  bool passes_null() const override { return false; }
  bool may_pass_value(const Bounds& bounds) const override { return filter_.may_hold_any(bounds.range()); }

  size_t select(const void* values, size_t count, uint32_t* passed) override {
    if (type_.width() == sizeof(int64_t))
      return filter_.select(static_cast<const int64_t*>(values), count, passed);
    alignas(64) int64_t keys[batch_capacity];
    scan_kernels::convert({values, type_.width()}, count, 0, keys, sizeof(int64_t));
    return filter_.select(keys, count, passed);
  }

  const JoinFilter& filter_;
};

class AmongTheTop final : public Condition {
 public:
  AmongTheTop(size_t column, Type type, const TopBound& bound, MemoryBudget& budget)
      : Condition(column, type, Kind::changing, budget), bound_(bound) {}

 private:
  bool refresh() override { return !(worst_ = bound_.worst()).is_null(); }
  bool passes_null() const override { return bound_.order().nulls_first; }

  bool may_pass_value(const Bounds& bounds) const override {
    return bound_.order().descending ? !precedes(bounds.max, worst_) : !precedes(worst_, bounds.min);
  }

  size_t select(const void* values, size_t count, uint32_t* passed) override {
    if (type_.fits_int64()) {
      IntegerRange range = range_of_width(type_.width());
      (bound_.order().descending ? range.min : range.max) =
          static_cast<int64_t>(worst_.cell().integer(type_.physical()));
      return list_within({values, type_.width()}, count, range, passed);
    }
    return visit_physical(type_.physical(), [&]<class T>(T) {
      return list_where(count, passed, [&](size_t i) {
        const Cell value = Cell::of(static_cast<const T*>(values)[i]);
        return compare(type_.physical(), bound_.order(), value, worst_.cell()) <= 0;
      });
    });
  }

  const TopBound& bound_;
  Value worst_;
};

}  // namespace

std::vector<std::unique_ptr<Condition>> Condition::all_of(const ScanRequest& request, const File& file,
                                                          MemoryBudget& budget) {
  std::vector<std::unique_ptr<Condition>> all;
  const auto add = [&]<class Made>(std::type_identity<Made>, const auto& on) {
    all.push_back(std::make_unique<Made>(on.column, file.column(on.column).type->type, *on.filter, budget));
  };
  for (const auto& on : request.filters) add(std::type_identity<Filter>(), on);
  for (const auto& on : request.join_filters) add(std::type_identity<HasPartner>(), on);
  if (request.top_bound) add(std::type_identity<AmongTheTop>(), *request.top_bound);
  return all;
}

}  // namespace tenon::engine::parquet
