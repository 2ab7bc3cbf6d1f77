// A shared plan need not make rows that none of its readers wants. The readers keep their own filters.

#include <map>
#include <ranges>

#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"

namespace tenon::engine {
namespace {

constexpr size_t most_filtering_readers = 32;

// What a reader asks of single columns of the plan. Conditions on one column each travel furthest.
using Wishes = std::map<uint32_t, ExpressionList>;

Wishes wishes_of(const SharedScan& scan, const ExpressionList& predicates) {
  const Renaming to_sources = make_renaming(scan.columns, scan.sources);
  Wishes wishes;
  for (const ExpressionPtr& predicate : predicates) {
    const ExpressionPtr own = renamed(predicate, to_sources);
    const ColumnList columns = columns_of(*own).list();
    if (columns.size() == 1 && is_harmless(*own)) wishes[columns[0]->id].push_back(own);
  }
  return wishes;
}

using Readers = std::unordered_map<const SharedPlan*, std::vector<Wishes>>;

void collect_wishes(const Operator& node, const ExpressionList& predicates, Readers& readers) {
  if (node.is<SharedScan>())
    readers[node.as<SharedScan>().plan.get()].push_back(wishes_of(node.as<SharedScan>(), predicates));
  for (const OperatorPtr& input : node.inputs)
    collect_wishes(*input, node.is<Filter>() ? node.as<Filter>().predicates : ExpressionList(), readers);
}

ExpressionList wanted_by_any(const std::vector<Wishes>& readers) {
  ExpressionList predicates;
  if (readers.size() > most_filtering_readers) return predicates;
  for (const uint32_t column : std::views::keys(readers[0])) {
    if (!std::ranges::all_of(readers, [&](const Wishes& wishes) { return wishes.contains(column); }))
      continue;
    ExpressionList alternatives;
    for (const Wishes& wishes : readers) {
      const ExpressionPtr wish = make_and(wishes.at(column));
      if (!contains_expression(alternatives, *wish)) alternatives.push_back(wish);
    }
    append(predicates, simplify_condition(make_or(std::move(alternatives))));
  }
  return predicates;
}

}  // namespace

void filter_shared_plans(Plan& plan, const QueryContext& query) {
  Readers readers;
  collect_wishes(*plan.root, {}, readers);
  // A plan's filters may reach the plans that it reads, so it comes before them.
  const std::vector<SharedPlan*> plans = shared_plans(*plan.root);
  for (SharedPlan* shared : std::views::reverse(plans)) {
    if (!readers.contains(shared)) continue;  // Its only readers have been filtered away.
    if (ExpressionList predicates = wanted_by_any(readers.at(shared)); !predicates.empty())
      push_predicates(shared->root, std::move(predicates), query);
    collect_wishes(*shared->root, {}, readers);
  }
}

}  // namespace tenon::engine
