// A grouping that a query spells out twice is computed once.

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "runtime/functions/origin.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

// Each grouping is compared with all before it.
constexpr size_t most_compared_groupings = 64;

// Decides whether one subplan offers all that another does. It learns which of its columns stand for the
// other's as it goes, and knows only the plainest operators.
class PlanMatcher {
 public:
  bool matches(const Operator& model, const Operator& other) {
    if (model.kind != other.kind || model.inputs.size() != other.inputs.size()) return false;
    for (size_t i = 0; i < model.inputs.size(); ++i) {
      if (!matches(model.input(i), other.input(i))) return false;
    }
    if (model.is<Scan>()) return matches_scan(model.as<Scan>(), other.as<Scan>());
    if (model.is<Filter>()) return same(model.as<Filter>().predicates, other.as<Filter>().predicates);
    if (model.is<Map>()) return covers(model.as<Map>().assignments, other.as<Map>().assignments);
    if (model.is<Join>()) return matches_join(model.as<Join>(), other.as<Join>());
    return model.is<Aggregate>() && matches_aggregate(model.as<Aggregate>(), other.as<Aggregate>());
  }

  Renaming to_model;

 private:
  bool same(const ExpressionPtr& model, const ExpressionPtr& other) const {
    if (model == nullptr || other == nullptr) return model == other;
    return !is_volatile(*model) && same_expression(*model, *renamed(other, to_model));
  }
  bool same(const ExpressionList& model, const ExpressionList& other) const {
    return std::ranges::equal(model, other, [&](const auto& a, const auto& b) { return same(a, b); });
  }

  template <class Definition, class Same>
  bool covers(const std::vector<Definition>& model, const std::vector<Definition>& other, Same is_same) {
    return std::ranges::all_of(other, [&](const Definition& wanted) {
      const auto found = std::ranges::find_if(model, [&](const Definition& own) {
        return own.column->type == wanted.column->type && is_same(own, wanted);
      });
      if (found != model.end()) to_model[wanted.column] = found->column;
      return found != model.end();
    });
  }
  bool covers(const std::vector<Assignment>& model, const std::vector<Assignment>& other) {
    return covers(model, other,
                  [&](const Assignment& a, const Assignment& b) { return same(a.expression, b.expression); });
  }

  bool matches_scan(const Scan& model, const Scan& other) {
    return model.source == other.source &&
           covers(model.columns, other.columns,
                  [](const Scan::Binding& a, const Scan::Binding& b) { return a.index == b.index; });
  }

  bool matches_join(const Join& model, const Join& other) const {
    return model.join_kind == other.join_kind && model.join_kind != JoinKind::mark &&
           model.nearest == nullptr && other.nearest == nullptr && same(model.residual, other.residual);
  }

  // Two functions that the registry gave for one name and the same types differ only by constant arguments.
  static bool is_same_function(const AggregateFunction& a, const AggregateFunction& b) {
    const auto* first = a.origin ? std::get_if<AggregateCallOrigin>(&a.origin->request) : nullptr;
    const auto* second = b.origin ? std::get_if<AggregateCallOrigin>(&b.origin->request) : nullptr;
    return first != nullptr && second != nullptr && first->name == second->name &&
           first->within_group == second->within_group && a.argument_types == b.argument_types;
  }

  bool matches_aggregate(const Aggregate& model, const Aggregate& other) {
    const auto is_same_key = [&](const Assignment& a, const Assignment& b) {
      to_model[b.column] = a.column;
      return a.column->type == b.column->type && same(a.expression, b.expression);
    };
    return std::ranges::equal(model.keys, other.keys, is_same_key) &&
           covers(model.aggregates, other.aggregates, [&](const AggregateCall& a, const AggregateCall& b) {
             return is_same_function(*a.function, *b.function) && a.distinct == b.distinct &&
                    same(a.arguments, b.arguments) && same(a.filter, b.filter);
           });
  }
};

void list_groupings(OperatorPtr& place, std::vector<OperatorPtr*>& found) {
  if (place->is<Aggregate>() && found.size() < most_compared_groupings) found.push_back(&place);
  for (OperatorPtr& input : place->inputs) list_groupings(input, found);
}

// Lets `other` read the rows of `model`, if those serve it.
bool share_if_covered(OperatorPtr& model, OperatorPtr& other, ColumnPool& pool) {
  PlanMatcher matcher;
  if (!matcher.matches(*model, *other)) return false;
  const ColumnList wanted = defined_columns(*other);
  Renaming to_reader;
  other = Replicator(model, pool, "repeated rows").read(to_reader);
  std::vector<Assignment> aliases;
  for (const Column column : wanted)
    aliases.push_back({column, make_column(to_reader.at(matcher.to_model.at(column)))});
  add_map(other, std::move(aliases));
  return true;
}

bool share_one_pair(Plan& plan) {
  std::vector<OperatorPtr*> groupings;
  for_each_root(plan, [&](OperatorPtr& root) { list_groupings(root, groupings); });
  for (size_t i = 0; i < groupings.size(); ++i) {
    for (size_t j = i + 1; j < groupings.size(); ++j) {
      if (share_if_covered(*groupings[i], *groupings[j], *plan.pool) ||
          share_if_covered(*groupings[j], *groupings[i], *plan.pool))
        return true;
    }
  }
  return false;
}

}  // namespace

void share_repeated_plans(Plan& plan) {
  for (size_t shared = 0; shared < most_compared_groupings && share_one_pair(plan);) ++shared;
}

}  // namespace tenon::engine
