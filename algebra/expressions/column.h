#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>
#include <initializer_list>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "runtime/types/type.h"

namespace tenon::engine {

// A column is an identity: one operator defines it, and those above refer to it by address.
struct ColumnInfo {
  uint32_t id;
  std::string name;  // For plans and IR; not unique.
  Type type;
};
using Column = const ColumnInfo*;
using ColumnList = std::vector<Column>;

std::optional<size_t> position_of(Column column, const ColumnList& columns);

// Owns a statement's columns.
class ColumnPool {
 public:
  // A pool for further columns, which leaves `other` as it is.
  static ColumnPool after(const ColumnPool& other) {
    ColumnPool pool;
    pool.first_id_ = other.end_id();
    return pool;
  }

  Column add(std::string name, Type type) {
    return &columns_.emplace_back(ColumnInfo{end_id(), std::move(name), type});
  }
  Column add_like(Column column) { return add(column->name, column->type); }

  Column at(uint32_t id) const { return &columns_.at(id - first_id_); }
  uint32_t end_id() const { return first_id_ + static_cast<uint32_t>(columns_.size()); }

 private:
  uint32_t first_id_ = 0;
  std::deque<ColumnInfo> columns_;
};

// Iterates in order of creation, so that plans and code do not depend on addresses.
class ColumnSet {
 public:
  ColumnSet() = default;
  ColumnSet(std::initializer_list<Column> columns) : ColumnSet(ColumnList(columns)) {}
  explicit ColumnSet(ColumnList columns);

  void insert(Column column);
  void erase(Column column);
  bool contains(Column column) const;
  bool contains_all(const ColumnSet& other) const;
  bool intersects(const ColumnSet& other) const;

  ColumnSet& operator|=(const ColumnSet& other);
  friend ColumnSet operator|(ColumnSet a, const ColumnSet& b) { return a |= b; }
  friend ColumnSet operator&(const ColumnSet& a, const ColumnSet& b);
  friend ColumnSet operator-(const ColumnSet& a, const ColumnSet& b);
  bool operator==(const ColumnSet&) const = default;

  bool empty() const { return columns_.empty(); }
  size_t size() const { return columns_.size(); }
  auto begin() const { return columns_.begin(); }
  auto end() const { return columns_.end(); }
  const ColumnList& list() const { return columns_; }

 private:
  ColumnList columns_;
};

}  // namespace tenon::engine
