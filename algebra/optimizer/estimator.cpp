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

// Which rows of the scan's sample pass. Empty if that is not known.
std::vector<bool> filter_sample(ExpressionList predicates, const Scan& scan) {
  // Calling such a function here would be noticed, as when it advances a sequence.
  std::erase_if(predicates, [](const ExpressionPtr& predicate) { return is_volatile(*predicate); });
  const ExpressionPtr all = make_and(predicates);
  if (expression_size(*all) > most_sampled_nodes) return {};
  std::vector<std::pair<Column, std::span<const Cell>>> samples;
  for (const Column column : columns_of(*all)) {
    const std::optional<size_t> index = scan.stored_index(column);
    if (!index) return {};
    samples.emplace_back(column, scan.source->sample(*index));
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
  std::vector<bool> passed;
  try {
    for (; row < samples[0].second.size(); ++row) {
      const Cell result = evaluate(*all, value_of, arena);
      passed.push_back(!result.is_null && result.as<bool>());
      arena.reset();
    }
  } catch (const Error&) {
    return {};
  }
  return passed;
}

std::optional<Estimator::Span> span_of_passed(std::span<const Cell> sample, const std::vector<bool>& passed,
                                              Type type) {
  std::optional<Estimator::Span> span;
  for (size_t row = 0; sample.size() == passed.size() && row < sample.size(); ++row) {
    if (!passed[row] || sample[row].is_null) continue;
    const auto value = static_cast<double>(sample[row].integer(type.physical()));
    span = span ? Estimator::Span{std::min(span->least, value), std::max(span->most, value)}
                : Estimator::Span{value, value};
  }
  return span;
}

// Unique, and with few gaps, so that any part of its span holds its share of the rows.
bool is_dense_key(const Estimator::Domain& domain) {
  return domain.span && domain.values >= 0.9 * domain.origin_rows &&
         2 * domain.values >= domain.span->width();
}

// One in so many pairs is equal. A calendar may span centuries of which the other side knows five years, and
// a filter on it then most likely picks some of those.
double pairs_per_match(const Estimator::Domain& left, const Estimator::Domain& right) {
  for (const auto& [key, other] : {std::pair(&left, &right), std::pair(&right, &left)}) {
    if (!key->is_filtered || !is_dense_key(*key) || !other->span) continue;
    const double used = key->span->share_within(*other->span);
    if (used <= 0 || used > 0.5) continue;
    const double kept_within = key->kept_span ? key->kept_span->share_within(*other->span) : 1;
    return std::max(key->values * used, other->values) / std::max(kept_within, used);
  }
  return std::max(left.values, right.values);
}

}  // namespace

double Estimator::Span::share_within(const Span& other) const {
  return std::max(0.0, Span{std::max(least, other.least), std::min(most, other.most)}.width() / width());
}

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
  if (const Domain* known = find_domain(as_widened_column(expression))) {
    Domain domain = *known;
    const auto remainder = remainders_.find(domain.origin);
    if (remainder == remainders_.end()) return domain;
    domain.is_filtered = true;
    const Scan& scan = domain.origin->as<Scan>();
    const std::optional<size_t> index = scan.stored_index(as_widened_column(expression));
    if (index && is_dense_key(domain) && !remainder->second.passed.empty()) {
      domain.kept_span = span_of_passed(scan.source->sample(*index), remainder->second.passed,
                                        as_widened_column(expression)->type);
    }
    return domain;
  }
  double values = 1;
  for (const Column column : columns_of(expression))
    values *= domains_.contains(column) ? find_domain(column)->values : rows;
  return {std::max(1.0, std::min({values, rows, expression.type.id == TypeId::boolean ? 2 : rows}))};
}

double Estimator::count_groups(const std::vector<Assignment>& keys, double rows) const {
  // The columns of one table have no more combinations than it has rows.
  std::vector<std::pair<const Operator*, double>> combinations;
  for (const Assignment& key : keys) {
    const Domain domain = domain_of(*key.expression, rows);
    auto own = std::ranges::find(combinations, domain.origin, &std::pair<const Operator*, double>::first);
    if (own == combinations.end()) own = combinations.insert(own, {domain.origin, 1});
    const auto remainder = remainders_.find(domain.origin);
    const double most = remainder != remainders_.end() ? remainder->second.rows
                        : domain.origin != nullptr     ? domain.origin_rows
                                                       : rows;
    own->second = std::min(own->second * std::min(domain.values, domain.kept_values), most);
  }
  double groups = 1;
  for (const auto& own : combinations) groups = std::min(groups * own.second, rows);
  return std::max(groups, 1.0);
}

double Estimator::selectivity(std::span<const Equality> equalities) {
  double independent = 1, largest = 1;
  for (const auto& [left, right] : equalities) {
    // Of two computed values little is known, and they most likely go with the other keys.
    if (left.origin != nullptr || right.origin != nullptr) independent *= pairs_per_match(left, right);
    largest = std::max(largest, pairs_per_match(left, right));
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
    return known != nullptr && known->origin != nullptr ? 1 / std::min(known->values, known->kept_values)
                                                        : unknown_equality_selectivity;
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
  for (const JoinKey& key : join.keys.empty() ? equalities_of(join) : join.keys)
    equalities.push_back({domain_of(*key.left, left), domain_of(*key.right, right)});
  double residual = 1;
  for (const ExpressionPtr& condition : join.residual) {
    // Until the join has its keys, they are among its conditions.
    if (!join.keys.empty() || equalities.empty() || !is_equality(*condition))
      residual *= selectivity(*condition);
  }
  return join_rows(join.join_kind, left, right, selectivity(equalities), residual);
}

void Estimator::learn_listed_values(const Expression& predicate) {
  const bool is_list = predicate.kind == ExpressionKind::in_list;
  if (!is_list && !(is_equality(predicate) && is_constant(*predicate.operands[1]))) return;
  const auto known = domains_.find(as_widened_column(*predicate.operands[0]));
  if (known == domains_.end()) return;
  double& kept = known->second.kept_values;
  kept = std::clamp(is_list ? static_cast<double>(predicate.list->size()) : 1, 1.0, kept);
}

double Estimator::rows_of_filter(const Filter& filter) {
  double share = selectivity(*make_and(filter.predicates));
  for (const ExpressionPtr& predicate : filter.predicates) learn_listed_values(*predicate);
  if (!filter.input().is<Scan>()) return filter.input().estimated_rows * share;
  std::vector<bool> passed = filter_sample(filter.predicates, filter.input().as<Scan>());
  if (!passed.empty()) {
    const auto count = static_cast<double>(std::ranges::count(passed, true));
    const auto size = static_cast<double>(passed.size());
    share = count > 0 ? count / size : std::min(share, 0.5 / size);
  }
  const double rows = std::max(1.0, filter.input().estimated_rows * share);
  remainders_[&filter.input()] = {rows, std::move(passed)};
  return rows;
}

void Estimator::learn_scan(const Scan& scan, double rows) {
  for (const auto& [column, index] : scan.columns) {
    Domain& domain = domains_[column] = {rows, &scan, rows};
    if (index == ScanRequest::row_id) continue;
    const ColumnStatistics statistics = scan.source->statistics(index);
    domain.values = std::clamp(statistics.distinct.value_or(rows), 1.0, rows);
    if (column->type.is_float() || column->type.scale > 0) continue;  // Such measures are seldom keys.
    uncounted_[column] = {scan.source, index};
    if (statistics.range)
      domain.span = {static_cast<double>(statistics.range->min), static_cast<double>(statistics.range->max)};
  }
}

// Stored columns are taken to share their values, and computed ones to differ, as labels do.
void Estimator::learn_union(const UnionAll& node, double rows) {
  for (size_t position = 0; position < node.columns.size(); ++position) {
    Domain all{0, &node, rows, Span{HUGE_VAL, -HUGE_VAL}, 0};
    for (const ColumnList& sources : node.sources) {
      // Not find_domain(), since it would count the values of every column of a file.
      const auto known = domains_.find(sources[position]);
      const Domain part = known != domains_.end() ? known->second : Domain{rows};
      const auto add = [&](double sum, double more) {
        return part.origin ? std::max(sum, more) : sum + more;
      };
      all.values = std::min(add(all.values, part.values), rows);
      all.kept_values = add(all.kept_values, std::min(part.values, part.kept_values));
      all.span = all.span && part.span ? std::optional(Span{std::min(all.span->least, part.span->least),
                                                            std::max(all.span->most, part.span->most)})
                                       : std::nullopt;
    }
    all.values = std::max(all.values, 1.0);
    domains_[node.columns[position]] = all;
  }
}

double Estimator::rows_of(Operator& node) {
  double input = 0;
  for (const OperatorPtr& child : node.inputs) input += child->estimated_rows;
  if (node.is<Filter>()) return rows_of_filter(node.as<Filter>());
  if (node.is<Join>()) return rows_of_join(node.as<Join>());
  if (node.is<Scan>()) {
    const double rows = std::max(1.0, node.as<Scan>().source->estimated_rows());
    learn_scan(node.as<Scan>(), rows);
    return rows;
  }
  if (node.is<Aggregate>()) {
    for (const auto& [column, expression] : node.as<Aggregate>().keys) learn(column, *expression, input);
    return count_groups(node.as<Aggregate>().keys, input);
  }
  if (node.is<UnionAll>()) learn_union(node.as<UnionAll>(), input);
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
