#include "runtime/scan/column_filter.h"

#include <algorithm>

namespace tenon::engine {

ColumnFilter ColumnFilter::is_null() {
  ColumnFilter filter(Kind::is_null);
  filter.nulls_ = Nulls::pass;
  return filter;
}

ColumnFilter ColumnFilter::not_null() {
  return ColumnFilter(Kind::not_null);
}

ColumnFilter ColumnFilter::within(IntegerRange range) {
  ColumnFilter filter(Kind::range);
  filter.range_ = range;
  return filter;
}

ColumnFilter ColumnFilter::one_of(std::vector<int64_t> members) {
  if (members.empty()) return within({1, 0});
  std::sort(members.begin(), members.end());
  members.erase(std::unique(members.begin(), members.end()), members.end());
  const IntegerRange range{members.front(), members.back()};
  if (Int128{range.max} - range.min + 1 == members.size()) return within(range);
  ColumnFilter filter(Kind::members);
  filter.range_ = range;
  filter.members_ = std::move(members);
  return filter;
}

ColumnFilter ColumnFilter::satisfying(Predicate predicate, Nulls nulls, Limits limits) {
  ColumnFilter filter(Kind::predicate);
  filter.predicate_ = std::move(predicate);
  filter.nulls_ = nulls;
  filter.limits_ = std::move(limits);
  return filter;
}

}  // namespace tenon::engine
