#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/base/spelling.h"
#include "runtime/catalog/sequence.h"
#include "runtime/storage/table.h"

namespace tenon::engine {

template <class T>
using ByName = std::map<std::string, T, std::less<>>;

// A schema of one database.
struct Place {
  static constexpr std::string_view default_schema = "public";

  std::string database;
  std::string schema{default_schema};

  auto operator<=>(const Place&) const = default;
};

struct ObjectName {
  Place place;
  std::string name;

  auto operator<=>(const ObjectName&) const = default;
};

struct View {
  std::string name;
  std::string sql;                        // The query, which is bound afresh at each use.
  std::vector<std::string> column_names;  // Replace the query's first names.
  // The tables, views and sequences that the query names. Their database is empty if it is the view's own.
  std::vector<ObjectName> dependencies;
  std::string comment;
};
using ViewPtr = std::shared_ptr<const View>;

struct Macro {
  std::string name;
  std::string sql;  // From the parameters on. It is bound afresh at each use.
};
using MacroPtr = std::shared_ptr<const Macro>;

// The objects of one schema. Tables, views, indexes and sequences share one space of names, and an index is
// part of its table. Copies are cheap, and equal until one of them changes.
class Catalog {
 public:
  // The stored spelling of `name`: itself, or else the only name that matches ignoring case.
  std::optional<std::string> resolve(std::string_view name) const;

  // These match exactly, and give null for a name that is absent or of another kind.
  TablePtr find_table(std::string_view name) const;
  ViewPtr find_view(std::string_view name) const;
  SequencePtr find_sequence(std::string_view name) const;
  TablePtr find_table_of_index(std::string_view index) const;
  bool contains(std::string_view name) const;
  // Throws duplicate_table if the name is taken.
  void require_unused(std::string_view name) const;

  const ByName<TablePtr>& tables() const { return tables_; }
  const ByName<ViewPtr>& views() const { return views_; }
  const ByName<SequencePtr>& sequences() const { return sequences_; }
  const ByName<MacroPtr>& macros() const { return macros_; }
  bool is_empty() const { return tables_.empty() && views_.empty() && sequences_.empty() && macros_.empty(); }

  // Adds it, or replaces what has the same name.
  void put(TablePtr table);
  void put(View view);
  void put(Sequence sequence);
  // Removes a table, a view or a sequence, if there is one.
  void remove(std::string_view name);

  // Macros have a space of names of their own, in which case is ignored.
  MacroPtr find_macro(std::string_view name) const;
  void put(Macro macro);
  void remove_macro(std::string_view name);

  // Makes the changes that lead from `base` to `changed`. If this catalog differs from `base` in one of those
  // objects, the result is that object's name, and this is left half changed.
  std::optional<std::string> merge(const Catalog& base, const Catalog& changed);

  bool operator==(const Catalog&) const = default;

 private:
  ByName<TablePtr> tables_;
  ByName<ViewPtr> views_;
  ByName<SequencePtr> sequences_;
  ByName<MacroPtr> macros_;
};

// All that one database holds.
using Schemas = ByName<Catalog>;

// The key that is `name`, or else the only one that matches it ignoring case.
template <class T>
std::optional<std::string> find_key(const ByName<T>& items, std::string_view name) {
  if (items.contains(name)) return std::string(name);
  std::optional<std::string> found;
  for (const auto& item : items) {
    if (!equal_ignoring_case(item.first, name)) continue;
    if (found) return std::nullopt;
    found = item.first;
  }
  return found;
}

}  // namespace tenon::engine
