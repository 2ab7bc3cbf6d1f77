#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/parallel/forks.h"
#include "runtime/storage/table.h"

namespace tenon::engine {

struct View {
  std::string name;
  std::string sql;                        // The query, which is bound afresh at each use.
  std::vector<std::string> column_names;  // Replace the query's first names.
  std::vector<std::string> dependencies;  // The tables and views that the query names.
};
using ViewPtr = std::shared_ptr<const View>;

struct Macro {
  std::string name;
  std::string sql;  // From the parameters on. It is bound afresh at each use.
};
using MacroPtr = std::shared_ptr<const Macro>;

// Tables, views and indexes, which share one space of names. An index is part of its table. Copies are cheap.
class Catalog {
 public:
  template <class T>
  using ByName = std::map<std::string, T, std::less<>>;

  // The stored spelling of `name`: itself, or else the only name that matches ignoring case.
  std::optional<std::string> resolve(std::string_view name) const;

  // These match exactly, and give null for a name that is absent or of another kind.
  TablePtr find_table(std::string_view name) const;
  ViewPtr find_view(std::string_view name) const;
  TablePtr find_table_of_index(std::string_view index) const;
  bool contains(std::string_view name) const;
  // Throws duplicate_table if the name is taken.
  void require_unused(std::string_view name) const;

  const ByName<TablePtr>& tables() const { return tables_; }
  const ByName<ViewPtr>& views() const { return views_; }

  // Adds it, or replaces the table or view of the same name.
  void put(TablePtr table);
  void put(View view);
  // Removes a table or a view, if there is one.
  void remove(std::string_view name);

  // Macros have a space of names of their own, in which case is ignored.
  MacroPtr find_macro(std::string_view name) const;
  void put(Macro macro);
  void remove_macro(std::string_view name);

 private:
  ByName<TablePtr> tables_;
  ByName<ViewPtr> views_;
  ByName<MacroPtr> macros_;
};

// A database's current catalog. Readers never wait for a writer's work. Thread-safe.
class CatalogStore {
 public:
  std::shared_ptr<const Catalog> snapshot() const;

  // Runs `change` on a copy of the current catalog, and publishes the copy unless it throws. Writers take
  // turns, so a statement that writes binds and runs inside `change`. One that waits calls `poll`.
  void write(const std::function<void(Catalog&)>& change, const std::function<void()>& poll = {});

 private:
  Turn writer_turn_;
  mutable BriefMutex current_mutex_;
  std::shared_ptr<const Catalog> current_ = std::make_shared<Catalog>();
};

}  // namespace tenon::engine
