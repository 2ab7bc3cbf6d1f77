#include "algebra/optimizer/estimator.h"

#include <algorithm>
#include <cmath>

#include "algebra/expressions/evaluate.h"
#include "algebra/expressions/predicate.h"
#include "algebra/plan/walk.h"
#include "runtime/memory/arena.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

constexpr double unknown_selectivity = 0.3;
constexpr double unknown_equality_selectivity = 0.05;
constexpr size_t most_sampled_nodes = 200;
constexpr double most_rows = 1e30;

// The share of the scan's sample that passes, and the sample's size.
std::optional<std::pair<double, double>> sample_selectivity(const ExpressionList& predicates,
                                                            const Scan& scan) {
  const ExpressionPtr all = make_and(predicates);
  if (expression_size(*all) > most_sampled_nodes) return {};
  std::vector<std::pair<Column, std::span<const Cell>>> samples;
  for (const Column column : columns_of(*all)) {
    const auto binding = std::ranges::find(scan.columns, column, &Scan::Binding::column);
    if (binding == scan.columns.end() || binding->index == ScanRequest::row_id) return {};
    samples.emplace_back(column, scan.source->sample(binding->index));
  }
  const auto differs = [&](const auto& sample) { return sample.second.size() != samples[0].second.size(); };
  if (samples.empty() || samples[0].second.empty() || std::ranges::any_of(samples, differs)) return {};
  MemoryBudget budget;
  Arena arena(budget);
  size_t row = 0;
  const std::function<Cell(Column)> value_of = [&](Column column) {
    return std::ranges::find_if(samples, [&](const auto& sample) { return sample.first == column; })
        ->second[row];
  };
  double passed = 0;
  try {
    for (; row < samples[0].second.size(); ++row) {
      const Cell result = evaluate(*all, value_of, arena);
      passed += !result.is_null && result.as<bool>() ? 1 : 0;
      arena.reset();
    }
  } catch (const Error&) {
    return {};
  }
  return std::pair(passed / static_cast<double>(row), static_cast<double>(row));
}

}  // namespace

const Estimator::Domain* Estimator::find_domain(Column column) const {
  const auto known = domains_.find(column);
  if (known == domains_.end()) return nullptr;
  Domain& domain = known->second;
  if (const auto stored = uncounted_.extract(column)) {
    const auto& [source, index] = stored.mapped();
    domain.values =
        std::clamp(source->distinct_values(index).value_or(domain.values), 1.0, domain.origin_rows);
  }
  return &domain;
}

Estimator::Domain Estimator::domain_of(const Expression& expression, double rows) const {
  if (const Domain* known = find_domain(as_widened_column(expression))) return *known;
  double values = 1;
  for (const Column column : columns_of(expression))
    values *= domains_.contains(column) ? find_domain(column)->values : rows;
  return {std::max(1.0, std::min({values, rows, expression.type.id == TypeId::boolean ? 2 : rows}))};
}

double Estimator::selectivity(std::span<const Equality> equalities) {
  double independent = 1, largest = 1;
  for (const auto& [left, right] : equalities) {
    independent *= std::max(left.values, right.values);
    largest = std::max({largest, left.values, right.values});
  }
  // Several columns of one table, none a key alone, are most likely a compound key.
  for (const auto side : {&Equality::left, &Equality::right}) {
    const auto is_part = [&](const Equality& equality) {
      const Domain& domain = equality.*side;
      return domain.origin != nullptr && domain.origin == (equalities[0].*side).origin &&
             domain.values < 0.9 * domain.origin_rows;
    };
    if (equalities.size() > 1 && std::ranges::all_of(equalities, is_part))
      independent = std::min(independent, (equalities[0].*side).origin_rows);
  }
  return 1 / std::max(independent, largest);
}

double Estimator::selectivity(const Expression& predicate) const {
  const auto equality = [&](const Expression& operand) {
    const Domain* known = find_domain(as_widened_column(operand));
    return known != nullptr && known->origin != nullptr ? 1 / known->values : unknown_equality_selectivity;
  };
  double product = 1;
  switch (predicate.kind) {
    case ExpressionKind::conjunction:
      for (const ExpressionPtr& operand : predicate.operands) product *= selectivity(*operand);
      return product;
    case ExpressionKind::disjunction:
      for (const ExpressionPtr& operand : predicate.operands) product *= 1 - selectivity(*operand);
      return 1 - product;
    case ExpressionKind::negation:
      return std::max(1 - selectivity(*predicate.operands[0]), unknown_equality_selectivity);
    case ExpressionKind::is_null: return unknown_equality_selectivity;
    case ExpressionKind::in_list:
      return std::min(1.0, equality(*predicate.operands[0]) * static_cast<double>(predicate.list->size()));
    case ExpressionKind::comparison:
      if (is_equality(predicate)) return equality(*predicate.operands[0]);
      return predicate.comparison == Comparison::not_equal || predicate.comparison == Comparison::distinct
                 ? 0.9
                 : unknown_selectivity;
    case ExpressionKind::constant:
    case ExpressionKind::column:
    case ExpressionKind::call:
    case ExpressionKind::case_when:
    case ExpressionKind::coalesce: break;
  }
  return unknown_selectivity;
}

double Estimator::join_rows(JoinKind kind, double left, double right, double key_selectivity,
                            double residual_selectivity) {
  const double pairs = left * right * key_selectivity * residual_selectivity;
  const double matched_share = std::min(1.0, right * key_selectivity) * residual_selectivity;
  switch (kind) {
    case JoinKind::inner: return std::clamp(pairs, 1.0, most_rows);
    case JoinKind::left: return std::clamp(pairs, left, most_rows);
    case JoinKind::right: return std::clamp(pairs, right, most_rows);
    case JoinKind::full: return std::clamp(pairs, std::max(left, right), most_rows);
    case JoinKind::semi: return std::max(1.0, left * matched_share);
    case JoinKind::anti: return std::max(1.0, left * std::max(1 - matched_share, unknown_selectivity));
    case JoinKind::mark:
    case JoinKind::single: break;
  }
  return left;
}

double Estimator::rows_of_join(const Join& join) const {
  const double left = join.input(0).estimated_rows, right = join.input(1).estimated_rows;
  if (join.nearest != nullptr) return left;
  std::vector<Equality> equalities;
  for (const JoinKey& key : join.keys)
    equalities.push_back({domain_of(*key.left, left), domain_of(*key.right, right)});
  return join_rows(join.join_kind, left, right, selectivity(equalities),
                   join.residual.empty() ? 1 : selectivity(*make_and(join.residual)));
}

double Estimator::rows_of_filter(const Filter& filter) const {
  double share = selectivity(*make_and(filter.predicates));
  if (const auto sampled = filter.input().is<Scan>()
                               ? sample_selectivity(filter.predicates, filter.input().as<Scan>())
                               : std::nullopt) {
    share = sampled->first > 0 ? sampled->first : std::min(share, 0.5 / sampled->second);
  }
  return filter.input().estimated_rows * share;
}

double Estimator::rows_of(Operator& node) {
  double input = 0;
  for (const OperatorPtr& child : node.inputs) input += child->estimated_rows;
  if (node.is<Filter>()) return rows_of_filter(node.as<Filter>());
  if (node.is<Join>()) return rows_of_join(node.as<Join>());
  if (node.is<Scan>()) {
    const DataSource& source = *node.as<Scan>().source;
    const double rows = std::max(1.0, source.estimated_rows());
    for (const auto& [column, index] : node.as<Scan>().columns) {
      const double values =
          index == ScanRequest::row_id ? rows : source.statistics(index).distinct.value_or(rows);
      domains_[column] = {std::clamp(values, 1.0, rows), &node, rows};
      const bool is_measure = column->type.is_float() || column->type.scale > 0;
      if (index != ScanRequest::row_id && !is_measure) uncounted_[column] = {node.as<Scan>().source, index};
    }
    return rows;
  }
  if (node.is<Aggregate>()) {
    double groups = 1;
    for (const auto& [column, expression] : node.as<Aggregate>().keys) {
      learn(column, *expression, input);
      groups = std::min(groups * domains_[column].values, input);
    }
    return groups;
  }
  const double rows = node.rows_from(input);
  if (node.is<Map>()) {
    for (const auto& [column, expression] : node.as<Map>().assignments) learn(column, *expression, rows);
  } else if (node.is<SharedScan>()) {
    const SharedScan& scan = node.as<SharedScan>();
    for (size_t i = 0; i < scan.columns.size(); ++i)
      learn(scan.columns[i], *make_column(scan.sources[i]), rows);
  }
  return rows;
}

void Estimator::estimate(Operator& node) {
  node.estimated_rows = std::clamp(rows_of(node), 1.0, most_rows);
  for (const Column column : defined_columns(node)) domains_.try_emplace(column, Domain{node.estimated_rows});
}

}  // namespace tenon::engine
