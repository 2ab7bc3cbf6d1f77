#include <unordered_set>

#include "algebra/optimizer/estimator.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

// Each copy has to be compiled.
constexpr size_t most_copied_scans = 8;
constexpr double least_rows_worth_copies = 100'000;

using ReaderCounts = std::unordered_map<const SharedPlan*, size_t>;

ReaderCounts count_readers(Plan& plan) {
  ReaderCounts readers;
  visit_post_order(*plan.root, [&](Operator& node) {
    if (node.is<SharedScan>()) ++readers[node.as<SharedScan>().plan.get()];
  });
  return readers;
}

// Those that are read for each outer row, or in each round of a recursion.
std::unordered_set<const SharedPlan*> plans_read_repeatedly(Plan& plan) {
  std::unordered_set<const SharedPlan*> plans;
  visit_post_order(*plan.root, [&](Operator& node) {
    if (!node.is<Recursion>() && !(node.is<Join>() && node.as<Join>().dependent)) return;
    for (const SharedPlan* shared : shared_plans(node.input(1))) plans.insert(shared);
  });
  return plans;
}

void replace_reader(OperatorPtr& place, OperatorPtr rows, const Renaming& renaming) {
  const SharedScan& scan = place->as<SharedScan>();
  std::vector<Assignment> aliases;
  for (size_t i = 0; i < scan.columns.size(); ++i)
    aliases.push_back({scan.columns[i], make_column(renamed(scan.sources[i], renaming))});
  place = std::move(rows);
  add_map(place, std::move(aliases));
}

// Whether it only filters and joins stored rows, and gives the same ones each time.
bool is_repeatable(const Operator& node, std::vector<const Operator*>& scans) {
  if (node.is<Scan>()) {
    scans.push_back(&node);
    return node.as<Scan>().source->abilities().is_cheap_to_rescan;
  }
  bool repeatable = node.is<Filter>() || node.is<Map>() || node.is<UnionAll>() ||
                    (node.is<Join>() && node.as<Join>().nearest == nullptr);
  repeatable = repeatable && !has_volatile_expression(node);
  for (const OperatorPtr& input : node.inputs) repeatable = repeatable && is_repeatable(*input, scans);
  return repeatable;
}

// Keeping a row costs more than reading it from a table. A copy also gets its reader's filters.
bool is_cheaper_to_repeat(Operator& root, const std::vector<const Operator*>& scans) {
  Estimator estimator;
  visit_post_order(root, [&](Operator& node) { estimator.estimate(node); });
  double read = 0;
  for (const Operator* scan : scans) read += scan->estimated_rows;
  const double least_kept_share = scans.size() == 1 ? 0.25 : 1;
  return root.estimated_rows >= std::max(least_kept_share * read, least_rows_worth_copies);
}

}  // namespace

void inline_shared_plans(Plan& plan) {
  const ReaderCounts readers = count_readers(plan);
  const std::unordered_set<const SharedPlan*> read_repeatedly = plans_read_repeatedly(plan);
  transform_post_order(plan.root, [&](OperatorPtr& place) {
    if (!place->is<SharedScan>()) return;
    SharedPlan& shared = *place->as<SharedScan>().plan;
    if (readers.at(&shared) == 1 &&
        !(read_repeatedly.contains(&shared) && has_operator(*shared.root, has_volatile_expression)))
      replace_reader(place, std::move(shared.root), {});
  });
}

bool repeat_cheap_shared_plans(Plan& plan, const Settings& settings) {
  std::unordered_set<const SharedPlan*> repeated;
  const ReaderCounts readers = count_readers(plan);
  for (SharedPlan* shared : shared_plans(*plan.root)) {
    std::vector<const Operator*> scans;
    if (is_repeatable(*shared->root, scans) && scans.size() * readers.at(shared) <= most_copied_scans &&
        (settings.debug_force_rewrites || is_cheaper_to_repeat(*shared->root, scans)))
      repeated.insert(shared);
  }
  transform_post_order(plan.root, [&](OperatorPtr& place) {
    if (!place->is<SharedScan>() || !repeated.contains(place->as<SharedScan>().plan.get())) return;
    Renaming renaming;
    OperatorPtr copy = copy_plan(*place->as<SharedScan>().plan->root, *plan.pool, renaming);
    replace_reader(place, std::move(copy), renaming);
  });
  return !repeated.empty();
}

}  // namespace tenon::engine
