// Chooses how one join feeds the next (Albutiu, Kemper and Neumann, 2013, section 4).
#include <fmt/format.h>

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

// Whether the join on that side of `upper`, or one of its team, has the same keys.
bool has_same_keys(const Join& upper, Side side) {
  return std::ranges::any_of(team_below(upper.side(side).as<Join>()), [&](const Join* member) {
    return std::ranges::equal(upper.keys, member->keys, [&](const JoinKey& own, const JoinKey& below) {
      return same_expression(*own.of(side), *below.left) || same_expression(*own.of(side), *below.right);
    });
  });
}

// An integer in one join and the bigint that it is cast to in another are one key, once all are cast.
bool widen_keys(Join& upper, Side side) {
  const std::vector<Join*> team = team_below(upper.side(side).as<Join>());
  const auto is_widened = [](const ExpressionPtr& wide, const ExpressionPtr& narrow) {
    return wide->type.is_integer() && widening_factor(*wide) && same_expression(*wide->operands[0], *narrow);
  };
  const auto widen = [](JoinKey& key, const ExpressionPtr& like) {
    key = {with_operands(*like, {key.left}), with_operands(*like, {key.right})};
  };
  const ExpressionPtr own = upper.keys[0].of(side);
  for (const Join* member : team) {
    for (const ExpressionPtr& other : {member->keys[0].left, member->keys[0].right}) {
      if (is_widened(other, own)) {
        widen(upper.keys[0], other);
        return true;
      }
      if (!is_widened(own, other)) continue;
      for (Join* narrow : team) widen(narrow->keys[0], own);
      return true;
    }
  }
  return false;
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
  const bool has_same_key = upper.keys.size() == 1 && has_same_keys(upper, side);
  if (strategy == MultiwayJoin::team) {
    if (!may_join_team(upper) || !may_join_team(lower)) return "a team needs inner joins on one key each";
    if (team_below(lower).size() == most_team_joins) return "the team below is full";
    return has_same_key || widen_keys(upper, side) || map_keys(upper, side, pool)
               ? ""
               : "a team needs one key, or a chain of foreign keys";
  }
  if (strategy == MultiwayJoin::pipelined && upper.algorithm() == JoinAlgorithm::hash)
    return upper.build_side != side ? "" : "the intermediate result is the build side";
  if (!is_sort_merge(upper)) return "only MPSM and parallel_merge take runs from another join";
  if (strategy != MultiwayJoin::pipelined && !is_sort_merge(lower)) return "the join below gives no runs";
  return strategy != MultiwayJoin::concat_runs || has_same_key ? "" : "runs are concatenated only on one key";
}

// Gives the reason if that is not the wanted way.
std::string_view chain(Join& upper, Side side, MultiwayJoin wanted, ColumnPool& pool) {
  Join& lower = upper.side(side).as<Join>();
  // No other strategy is measurably faster: see "Three inputs on one key" in docs/benchmarks.md.
  MultiwayJoin strategy = wanted == MultiwayJoin::automatic ? MultiwayJoin::sequential : wanted;
  const std::string_view why =
      strategy == MultiwayJoin::sequential ? "" : obstacle(strategy, upper, side, pool);
  if (!why.empty()) {
    upper.reason.append("; ").append(why);
    strategy = MultiwayJoin::sequential;
  }
  // A hash join runs within the pipeline of its probe side, whatever is asked.
  if (strategy == MultiwayJoin::sequential && upper.algorithm() == JoinAlgorithm::hash &&
      upper.build_side != side)
    strategy = MultiwayJoin::pipelined;
  upper.multiway = strategy;
  upper.intermediate_side = side;
  if (auto* records = std::get_if<RecordJoin>(&upper.method))
    records->is_fed_by_merge_on_its_key = is_sort_merge(lower) && has_same_keys(upper, side);
  if (strategy == MultiwayJoin::pipelined && is_sort_merge(upper)) upper.build_side = side;
  if (strategy == MultiwayJoin::team && lower.multiway != strategy) lower.intermediate_side.reset();
  if (strategy == MultiwayJoin::team || (!lower.multiway && !lower.runs_as<NestedLoopJoin>()))
    lower.multiway = strategy;
  for (Join* member : strategy == MultiwayJoin::team ? team_below(upper) : std::vector<Join*>())
    member->method = TeamJoin{upper.algorithm()};
  return why.empty() && strategy != wanted ? "a hash join runs within the pipeline of its probe side" : why;
}

bool is_fed_by_join(const Operator& node) {
  return std::ranges::any_of(node.inputs, [](const OperatorPtr& input) {
    return input->is<Join>() || ((input->is<Map>() || input->is<Filter>()) && is_fed_by_join(*input));
  });
}

std::string_view chain_if_possible(Join& join, MultiwayJoin wanted, ColumnPool& pool) {
  if (join.keys.empty() || join.runs_as<RangeJoin>() || join.runs_as<MultiHashJoin>())
    return "only a join on equal keys can be chained";
  const auto rows_if_join = [&](size_t input) {
    return join.input(input).is<Join>() ? join.input(input).estimated_rows : 0;
  };
  if (rows_if_join(0) + rows_if_join(1) == 0) return "a filter or a computed column lies between the joins";
  return chain(join, rows_if_join(0) >= rows_if_join(1) ? Side::left : Side::right, wanted, pool);
}

}  // namespace

void chain_joins(Plan& plan, QueryContext& query) {
  const JoinAlgorithm algorithm = query.settings().join_algorithm;
  const MultiwayJoin strategy = query.settings().multiway_join;
  visit_post_order(*plan.root, [&](Operator& node) {
    if (!node.is<Join>()) return;
    Join& join = node.as<Join>();
    if (algorithm != JoinAlgorithm::automatic && join.algorithm() != algorithm) {
      query.add_notice(fmt::format("join_algorithm is {}, but a join runs by {}: {}", name_of(algorithm),
                                   name_of(join.algorithm()), join.reason));
    }
    const std::string_view why = is_fed_by_join(join) ? chain_if_possible(join, strategy, *plan.pool) : "";
    if (strategy != MultiwayJoin::automatic && !why.empty()) {
      query.add_notice(fmt::format("multiway_join is {}, but one join feeds another in a different way: {}",
                                   name_of(strategy), why));
    }
  });
}

}  // namespace tenon::engine
