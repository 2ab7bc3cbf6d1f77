#include "runtime/catalog/catalog.h"

#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

template <class Pointer>
Pointer find_in(const ByName<Pointer>& objects, std::string_view name) {
  const auto found = objects.find(name);
  return found == objects.end() ? nullptr : found->second;
}

template <class Pointer>
std::optional<std::string> merge_objects(ByName<Pointer>& own, const ByName<Pointer>& base,
                                         const ByName<Pointer>& changed) {
  for (const auto& [name, old] : base) {
    const Pointer wanted = find_in(changed, name);
    if (wanted == old) continue;
    if (find_in(own, name) != old) return name;
    own.erase(name);
  }
  for (const auto& [name, wanted] : changed) {
    if (wanted != find_in(base, name) && !own.emplace(name, wanted).second) return name;
  }
  return std::nullopt;
}

}  // namespace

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
  for (const auto& [stored, sequence] : sequences_) consider(stored);
  if (matches.size() != 1) return std::nullopt;
  return std::string(matches.front());
}

TablePtr Catalog::find_table(std::string_view name) const {
  return find_in(tables_, name);
}

ViewPtr Catalog::find_view(std::string_view name) const {
  return find_in(views_, name);
}

SequencePtr Catalog::find_sequence(std::string_view name) const {
  return find_in(sequences_, name);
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
  return tables_.contains(name) || views_.contains(name) || sequences_.contains(name) ||
         find_table_of_index(name) != nullptr;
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

void Catalog::put(Sequence sequence) {
  SequencePtr& place = sequences_[sequence.name];
  place = std::make_shared<const Sequence>(std::move(sequence));
}

void Catalog::remove(std::string_view name) {
  const std::string key(name);  // `name` may lie in what is removed.
  tables_.erase(key);
  views_.erase(key);
  sequences_.erase(key);
}

MacroPtr Catalog::find_macro(std::string_view name) const {
  return find_in(macros_, to_lower_ascii(name));
}

void Catalog::put(Macro macro) {
  MacroPtr& place = macros_[to_lower_ascii(macro.name)];
  place = std::make_shared<const Macro>(std::move(macro));
}

void Catalog::remove_macro(std::string_view name) {
  macros_.erase(to_lower_ascii(name));
}

std::optional<std::string> Catalog::merge(const Catalog& base, const Catalog& changed) {
  // Two objects of different kinds may have taken one name.
  std::vector<std::string_view> names;
  for (const auto& [name, table] : changed.tables_) {
    if (table == base.find_table(name)) continue;
    names.emplace_back(name);
    for (const IndexDefinition& index : table->definition().indexes) names.emplace_back(index.name);
  }
  for (const auto& [name, view] : changed.views_) names.emplace_back(name);
  for (const auto& [name, sequence] : changed.sequences_) names.emplace_back(name);
  for (const std::string_view name : names) {
    if (!base.contains(name) && contains(name)) return std::string(name);
  }
  if (auto clash = merge_objects(tables_, base.tables_, changed.tables_)) return clash;
  if (auto clash = merge_objects(views_, base.views_, changed.views_)) return clash;
  if (auto clash = merge_objects(sequences_, base.sequences_, changed.sequences_)) return clash;
  return merge_objects(macros_, base.macros_, changed.macros_);
}

}  // namespace tenon::engine
