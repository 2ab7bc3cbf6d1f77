// Chooses how one join feeds the next (Albutiu, Kemper and Neumann, 2013, section 4).
#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/operators/properties.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "runtime/join/algorithms.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

// A team's work for each row grows with the square of its inputs.
constexpr size_t most_team_joins = 7;
// After key mapping, a row meets all the siblings of its partner.
constexpr double most_mapped_siblings = 8;

bool is_sort_merge(const Join& join) {
  return traits_of(join.algorithm()).abilities.passes_runs;
}

bool may_join_team(const Join& join) {
  return traits_of(join.algorithm()).abilities.team != TeamMethod::none && !join.runs_as<IndexJoin>() &&
         join.join_kind == JoinKind::inner && join.keys.size() == 1 &&
         join.keys[0].nulls == NullKeys::never_match;
}

// The joins of the team that `join` would bring with it, itself first.
std::vector<Join*> team_below(Join& join) {
  std::vector<Join*> team{&join};
  while (team.back()->multiway == MultiwayJoin::team && team.back()->intermediate_side)
    team.push_back(&team.back()->side(*team.back()->intermediate_side).as<Join>());
  return team;
}

bool is_keyed_by(Join& join, const Expression& key) {
  return std::ranges::any_of(team_below(join), [&](const Join* member) {
    return member->keys.size() == 1 &&
           (same_expression(*member->keys[0].left, key) || same_expression(*member->keys[0].right, key));
  });
}

// In a chain a <- b <- c of foreign keys, each row of c gets its b's key to a. All three then join on that.
bool map_keys(Join& upper, Side side, ColumnPool& pool) {
  Join& lower = upper.side(side).as<Join>();
  const Column own_key = as_column(*upper.keys[0].of(side));
  const Side middle =
      own_key != nullptr && output_columns(lower.input(0)).contains(own_key) ? Side::left : Side::right;
  const Column parent_key = as_column(*lower.keys[0].of(middle));
  if (own_key == nullptr || parent_key == nullptr || !lower.side(middle).is<Scan>() ||
      !is_unique(lower.side(middle), {own_key}))
    return false;
  const Scan& scan = lower.side(middle).as<Scan>();
  const double parents =
      scan.source->statistics(std::ranges::find(scan.columns, parent_key, &Scan::Binding::column)->index)
          .distinct.value_or(1);
  if (scan.source->estimated_rows() > parents * most_mapped_siblings) return false;

  Renaming renaming;
  OperatorPtr mapping = copy_plan(scan, pool, renaming);
  OperatorPtr& child = upper.inputs[side == Side::left ? 1 : 0];
  add_join(child, JoinKind::inner, std::move(mapping), {});
  Join& lookup = child->as<Join>();
  lookup.keys = {{upper.keys[0].of(opposite(side)), make_column(renaming.at(own_key))}};
  lookup.build_keys_unique = true;
  lookup.estimated_rows = lookup.input(0).estimated_rows;
  lookup.reason = "it maps keys for the team";
  upper.residual.insert(upper.residual.begin(),
                        make_comparison(Comparison::equal, upper.keys[0].left, upper.keys[0].right));
  upper.keys[0] = {make_column(parent_key), make_column(renaming.at(parent_key))};
  if (side == Side::right) std::swap(upper.keys[0].left, upper.keys[0].right);
  return true;
}

// Why the two cannot be chained that way, or nothing.
std::string_view obstacle(MultiwayJoin strategy, Join& upper, Side side, ColumnPool& pool) {
  Join& lower = upper.side(side).as<Join>();
  const bool has_same_key = upper.keys.size() == 1 && is_keyed_by(lower, *upper.keys[0].of(side));
  if (strategy == MultiwayJoin::team) {
    if (!may_join_team(upper) || !may_join_team(lower)) return "a team needs inner joins on one key each";
    if (team_below(lower).size() == most_team_joins) return "the team below is full";
    return has_same_key || map_keys(upper, side, pool) ? ""
                                                       : "a team needs one key, or a chain of foreign keys";
  }
  if (strategy == MultiwayJoin::pipelined && upper.algorithm() == JoinAlgorithm::hash)
    return upper.build_side != side ? "" : "the intermediate result is the build side";
  if (!is_sort_merge(upper)) return "only MPSM and parallel_merge take runs from another join";
  if (strategy != MultiwayJoin::pipelined && !is_sort_merge(lower)) return "the join below gives no runs";
  return strategy != MultiwayJoin::concat_runs || has_same_key ? "" : "runs are concatenated only on one key";
}

void chain(Join& upper, Side side, MultiwayJoin wanted, ColumnPool& pool) {
  Join& lower = upper.side(side).as<Join>();
  // No other strategy is measurably faster: see "Three inputs on one key" in docs/benchmarks.md.
  MultiwayJoin strategy = wanted == MultiwayJoin::automatic ? MultiwayJoin::sequential : wanted;
  if (const std::string_view why =
          strategy == MultiwayJoin::sequential ? "" : obstacle(strategy, upper, side, pool);
      !why.empty()) {
    upper.reason.append("; ").append(why);
    strategy = MultiwayJoin::sequential;
  }
  // A hash join runs within the pipeline of its probe side, whatever is asked.
  if (strategy == MultiwayJoin::sequential && upper.algorithm() == JoinAlgorithm::hash &&
      upper.build_side != side)
    strategy = MultiwayJoin::pipelined;
  upper.multiway = strategy;
  upper.intermediate_side = side;
  if (strategy == MultiwayJoin::pipelined) upper.build_side = opposite(side);
  if (strategy == MultiwayJoin::team && lower.multiway != strategy) lower.intermediate_side.reset();
  if (strategy == MultiwayJoin::team || (!lower.multiway && !lower.runs_as<NestedLoopJoin>()))
    lower.multiway = strategy;
  for (Join* member : strategy == MultiwayJoin::team ? team_below(upper) : std::vector<Join*>())
    member->method = TeamJoin{upper.algorithm()};
}

}  // namespace

void chain_joins(Plan& plan, const Settings& settings) {
  visit_post_order(*plan.root, [&](Operator& node) {
    if (!node.is<Join>() || node.as<Join>().keys.empty() || node.as<Join>().runs_as<RangeJoin>()) return;
    const auto rows_if_join = [&](size_t input) {
      return node.input(input).is<Join>() ? node.input(input).estimated_rows : 0;
    };
    if (rows_if_join(0) + rows_if_join(1) > 0)
      chain(node.as<Join>(), rows_if_join(0) >= rows_if_join(1) ? Side::left : Side::right,
            settings.multiway_join, *plan.pool);
  });
}

}  // namespace tenon::engine
