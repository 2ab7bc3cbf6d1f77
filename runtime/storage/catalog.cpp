#include "runtime/storage/catalog.h"

#include "runtime/base/error.h"
#include "runtime/base/spelling.h"

namespace tenon::engine {

std::optional<std::string> Catalog::resolve(std::string_view name) const {
  if (contains(name)) return std::string(name);
  std::vector<std::string_view> matches;
  const auto consider = [&](std::string_view stored) {
    if (equal_ignoring_case(stored, name)) matches.push_back(stored);
  };
  for (const auto& [stored, table] : tables_) {
    consider(stored);
    for (const IndexDefinition& index : table->definition().indexes) consider(index.name);
  }
  for (const auto& [stored, view] : views_) consider(stored);
  if (matches.size() != 1) return std::nullopt;
  return std::string(matches.front());
}

TablePtr Catalog::find_table(std::string_view name) const {
  const auto found = tables_.find(name);
  return found == tables_.end() ? nullptr : found->second;
}

ViewPtr Catalog::find_view(std::string_view name) const {
  const auto found = views_.find(name);
  return found == views_.end() ? nullptr : found->second;
}

TablePtr Catalog::find_table_of_index(std::string_view index) const {
  for (const auto& [name, table] : tables_) {
    for (const IndexDefinition& candidate : table->definition().indexes) {
      if (candidate.name == index) return table;
    }
  }
  return nullptr;
}

bool Catalog::contains(std::string_view name) const {
  return tables_.contains(name) || views_.contains(name) || find_table_of_index(name) != nullptr;
}

void Catalog::require_unused(std::string_view name) const {
  if (contains(name)) {
    throw Error(sqlstate::duplicate_table, "relation \"" + std::string(name) + "\" already exists");
  }
}

void Catalog::put(TablePtr table) {
  const std::string name = table->name();
  views_.erase(name);
  tables_[name] = std::move(table);
}

void Catalog::put(View view) {
  const std::string name = view.name;
  tables_.erase(name);
  views_[name] = std::make_shared<const View>(std::move(view));
}

void Catalog::remove(std::string_view name) {
  const std::string key(name);  // `name` may lie in what is removed.
  tables_.erase(key);
  views_.erase(key);
}

MacroPtr Catalog::find_macro(std::string_view name) const {
  const auto found = macros_.find(to_lower_ascii(name));
  return found == macros_.end() ? nullptr : found->second;
}

void Catalog::put(Macro macro) {
  MacroPtr& place = macros_[to_lower_ascii(macro.name)];
  place = std::make_shared<const Macro>(std::move(macro));
}

void Catalog::remove_macro(std::string_view name) {
  macros_.erase(to_lower_ascii(name));
}

std::shared_ptr<const Catalog> CatalogStore::snapshot() const {
  const std::lock_guard lock(current_mutex_);
  return current_;
}

void CatalogStore::write(const std::function<void(Catalog&)>& change, const std::function<void()>& poll) {
  writer_turn_.lock(poll);
  const std::lock_guard writer(writer_turn_, std::adopt_lock);
  auto changed = std::make_shared<Catalog>(*snapshot());
  change(*changed);
  std::shared_ptr<const Catalog> previous = std::move(changed);
  // The old version is freed after the lock, which readers take.
  const std::lock_guard lock(current_mutex_);
  current_.swap(previous);
}

}  // namespace tenon::engine
