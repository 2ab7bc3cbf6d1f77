#include "algebra/expressions/column.h"

#include <iterator>

namespace tenon::engine {
namespace {

bool created_before(Column a, Column b) {
  return a->id < b->id;
}

}  // namespace

std::optional<size_t> position_of(Column column, const ColumnList& columns) {
  const auto place = std::ranges::find(columns, column);
  if (place == columns.end()) return {};
  return place - columns.begin();
}

ColumnSet::ColumnSet(ColumnList columns) : columns_(std::move(columns)) {
  std::sort(columns_.begin(), columns_.end(), created_before);
  columns_.erase(std::unique(columns_.begin(), columns_.end()), columns_.end());
}

void ColumnSet::insert(Column column) {
  const auto place = std::lower_bound(columns_.begin(), columns_.end(), column, created_before);
  if (place == columns_.end() || *place != column) columns_.insert(place, column);
}

void ColumnSet::erase(Column column) {
  std::erase(columns_, column);
}

bool ColumnSet::contains(Column column) const {
  return std::binary_search(begin(), end(), column, created_before);
}

bool ColumnSet::contains_all(const ColumnSet& other) const {
  return std::all_of(other.begin(), other.end(), [&](Column column) { return contains(column); });
}

bool ColumnSet::intersects(const ColumnSet& other) const {
  if (other.size() > size()) return other.intersects(*this);
  return std::any_of(other.begin(), other.end(), [&](Column column) { return contains(column); });
}

ColumnSet& ColumnSet::operator|=(const ColumnSet& other) {
  ColumnList merged;
  merged.reserve(size() + other.size());
  std::set_union(begin(), end(), other.begin(), other.end(), std::back_inserter(merged), created_before);
  columns_ = std::move(merged);
  return *this;
}

ColumnSet operator&(const ColumnSet& a, const ColumnSet& b) {
  ColumnSet result;
  std::set_intersection(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(result.columns_),
                        created_before);
  return result;
}

ColumnSet operator-(const ColumnSet& a, const ColumnSet& b) {
  ColumnSet result;
  std::set_difference(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(result.columns_),
                      created_before);
  return result;
}

}  // namespace tenon::engine
