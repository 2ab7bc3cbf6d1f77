#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/operators/properties.h"
#include "algebra/optimizer/joins/alternatives.h"
#include "algebra/optimizer/joins/join_costs.h"
#include "algebra/optimizer/joins/join_shape.h"
#include "algebra/optimizer/joins/range_keys.h"
#include "algebra/optimizer/passes.h"
#include "algebra/optimizer/rewrites.h"
#include "algebra/plan/walk.h"
#include "runtime/join/algorithms.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

// Below this a whole join takes no time worth saving.
constexpr double least_progressive_rows = 250'000;
// Following an index to a row costs about as much as scanning this many.
constexpr double index_probe_cost = 50;
constexpr double least_searched_rows = 16;
// Copying a key's entries together pays if they are several, are visited often, and leave the first-level
// cache.
constexpr double least_unchained_repeats = 3, least_unchained_visits = 2, least_unchained_rows = 4000;
// A progressive join gives this share of its rows after reading a thirtieth of its inputs.
constexpr double most_early_share = 0.001;
// More groups overflow the cache, and each worker would hold most of them several times.
constexpr double most_unclustered_groups = 400'000;
constexpr double most_unclustered_text_groups = 3'200'000;
// More groups leave the second-level cache. Fewer rows do not repay the further step that prefetching needs.
constexpr double most_cached_groups = 8'000;
constexpr double least_prefetched_rows = 200'000;
// When planning for disk, only a hash table that is expected to be this small a share of memory is risked.
constexpr double safe_memory_share = 1.0 / 128;

JoinChoice choose_for(Join& join, const Settings& settings, double memory) {
  if (join.keys.empty()) return {JoinAlgorithm::nested_loop, "there is no equality between the inputs"};
  if (settings.join_algorithm != JoinAlgorithm::automatic)
    return {settings.join_algorithm, "set by join_algorithm"};
  if (settings.plan_for_disk && table_bytes(join.side(join.build_side)) > memory * safe_memory_share)
    return {JoinAlgorithm::disk_radix_merge, "set by debug_plan_for_disk"};
  return cheapest_algorithm(join, memory);
}

// Puts the keys in the order of a hash index that the table on `side` has on exactly them.
bool match_index(Join& join, Side side) {
  if (!join.side(side).is<Scan>() || join.join_kind != JoinKind::inner) return false;
  const std::vector<Scan::Binding>& bindings = join.side(side).as<Scan>().columns;
  if (std::ranges::count(bindings, ScanRequest::row_id, &Scan::Binding::index) > 0) return false;
  const SourceAbilities abilities = join.side(side).as<Scan>().source->abilities();
  for (const std::vector<size_t>& index : abilities.hash_indexes) {
    std::vector<JoinKey> keys;
    for (const size_t column : index) {
      const auto binding = std::ranges::find(bindings, column, &Scan::Binding::index);
      const auto key = std::ranges::find_if(join.keys, [&](const JoinKey& one) {
        return binding != bindings.end() && as_column(*one.of(side)) == binding->column;
      });
      if (key != join.keys.end() && key->nulls == NullKeys::never_match) keys.push_back(*key);
    }
    if (keys.size() != index.size() || keys.size() != join.keys.size()) continue;
    join.keys = std::move(keys);
    return true;
  }
  return false;
}

// Whether it can be read in parts, and gives the same rows each time.
bool is_scanned(const Operator& node) {
  if (!node.is<Map>() && !node.is<Filter>()) return node.is<Scan>();
  return !has_volatile_expression(node) && is_scanned(node.input());
}

bool can_start_early(const Join& join) {
  return join.join_kind == JoinKind::inner && is_scanned(join.input(0)) && is_scanned(join.input(1));
}

// Beside an equality, other conditions are worth a search only if each key has many rows.
bool wants_search(const Join& join, const Settings& settings, double memory) {
  const Operator& build = join.side(join.build_side);
  const bool is_hash_as_good = join.rows_per_build_key < least_searched_rows ||
                               table_bytes(build) > memory / 2 || settings.plan_for_disk;
  const bool is_wanted = join.keys.empty()
                             ? settings.join_algorithm != JoinAlgorithm::nested_loop
                             : settings.join_algorithm == JoinAlgorithm::automatic && !is_hash_as_good;
  return is_wanted && !is_unique(build, {});
}

// A band is taken to leave fewer pairs than an OR does, and a lone inequality more.
bool choose_alternatives(Join& join, const Settings& settings, double memory) {
  if (!is_allowed(Rewrite::hash_alternatives, settings) || join.nearest != nullptr) return false;
  if (!settings.debug_force_rewrites && !wants_search(join, settings, memory)) return false;
  MultiHashJoin method{find_alternatives(join)};
  if (method.alternatives.empty() || find_range_keys(join).size() > 1) return false;
  join.reason = "the condition is an OR with equalities";
  join.method = std::move(method);
  return true;
}

bool choose_ranges(Join& join, const Settings& settings, double memory) {
  if (join.nearest == nullptr && !wants_search(join, settings, memory)) return false;
  RangeJoin method{find_range_keys(join)};
  if (method.ranges.empty()) return false;
  join.reason = join.nearest != nullptr ? "only it finds the nearest partner"
                                        : "the condition bounds one input by the other";
  if (settings.join_algorithm == JoinAlgorithm::progressive && can_start_early(join)) {
    method.in_rounds = true;
    join.reason = "set by join_algorithm";
  } else if (settings.join_algorithm == JoinAlgorithm::progressive) {
    join.reason += "; on inequalities, progressive needs an inner join of tables or files";
  } else if (settings.join_algorithm != JoinAlgorithm::automatic && join.keys.empty()) {
    join.reason += "; the forced algorithm needs an equality";
  }
  join.method = std::move(method);
  return true;
}

bool choose_index(Join& join, const Settings& settings) {
  for (const Side side : {opposite(join.build_side), join.build_side}) {
    const bool pays =
        join.side(opposite(side)).estimated_rows * index_probe_cost <= join.side(side).estimated_rows;
    if (!(settings.join_algorithm == JoinAlgorithm::hash ||
          (settings.join_algorithm == JoinAlgorithm::automatic && pays)) ||
        !match_index(join, side))
      continue;
    join.build_side = side;
    join.reason = "the table has a hash index on the key";
    join.method = IndexJoin();
    return true;
  }
  return false;
}

bool wants_unchaining(const Join& join, const Settings& settings) {
  if (!is_allowed(Rewrite::unchain_tables, settings) || join.build_keys_unique) return false;
  const Operator& build = join.side(join.build_side);
  const Column key = as_column(*join.keys[0].of(join.build_side));
  const bool is_walked = offers_right_columns(join.join_kind) &&
                         join.estimated_rows >= least_unchained_visits * build.estimated_rows;
  return settings.debug_force_rewrites ||
         (is_walked && join.rows_per_build_key >= least_unchained_repeats &&
          build.estimated_rows >= least_unchained_rows && (key == nullptr || !build.ascends_in(key)));
}

void choose_join(Join& join, const Settings& settings, double memory) {
  if (choose_alternatives(join, settings, memory) || choose_ranges(join, settings, memory) ||
      choose_index(join, settings))
    return;
  const auto [algorithm, reason] = choose_for(join, settings, memory);
  join.reason = reason;
  if (algorithm == JoinAlgorithm::hash) {
    join.method = HashJoin{.is_unchained = wants_unchaining(join, settings)};
  } else if (algorithm == JoinAlgorithm::nested_loop) {
    join.method = NestedLoopJoin();
    for (const JoinKey& key : std::exchange(join.keys, {}))
      join.residual.insert(join.residual.begin(), key.as_comparison());
  } else {
    join.method = RecordJoin{algorithm, inputs_ascend(join)};
    const bool is_left_smaller = join.input(0).estimated_rows <= join.input(1).estimated_rows;
    const bool takes_larger = settings.mpsm_private_input == PrivateInput::larger &&
                              traits_of(algorithm).abilities.has_private_input;
    join.build_side = is_left_smaller != takes_larger ? Side::left : Side::right;
  }
}

Operator& below_maps(Operator& node) {
  return node.is<Map>() ? below_maps(node.input()) : node;
}

void use_limit(Operator& input, uint64_t rows, const Settings& settings) {
  if (input.is<Sort>()) input.as<Sort>().limit = rows;
  if (!input.is<Join>() || settings.join_algorithm != JoinAlgorithm::automatic || settings.plan_for_disk)
    return;
  Join& join = input.as<Join>();
  const bool blocks = join.algorithm() != JoinAlgorithm::streaming_merge && !join.runs_as<IndexJoin>() &&
                      join.side(join.build_side).estimated_rows >= least_progressive_rows;
  if (!blocks || join.runs_as<NestedLoopJoin>() || join.runs_as<MultiHashJoin>() || !can_start_early(join) ||
      static_cast<double>(rows) > join.estimated_rows * most_early_share)
    return;
  if (auto* range = std::get_if<RangeJoin>(&join.method)) {
    range->in_rounds = true;
  } else {
    join.method = RecordJoin{JoinAlgorithm::progressive, inputs_ascend(join)};
  }
  join.reason = "only its first rows are wanted";
}

// Clustering parts text from its rows, and each then costs a cache miss of its own. Only a stored table knows
// how many texts differ, and any other estimate may be far too high.
bool has_loose_text(const Aggregate& aggregate) {
  const ColumnSet counted = stored_text(aggregate.input(0));
  return std::ranges::any_of(aggregate.keys, [&](const Assignment& key) {
    const Column column = as_column(*key.expression);
    return key.column->type.has_bytes_elsewhere() &&
           (aggregate.estimated_rows < most_unclustered_text_groups || column == nullptr ||
            !counted.contains(column));
  });
}

Grouping choose_grouping(const Aggregate& aggregate, const Settings& settings) {
  // Tests scale this down with their morsels.
  const double scale =
      static_cast<double>(settings.morsel_rows) / static_cast<double>(Settings().morsel_rows);
  const bool has_many_groups = aggregate.estimated_rows > most_unclustered_groups * scale;
  if (has_many_groups && !settings.plan_for_disk && !has_loose_text(aggregate)) return Grouping::clustered;
  const bool misses_cache = aggregate.estimated_rows > most_cached_groups * scale &&
                            aggregate.input().estimated_rows > least_prefetched_rows * scale;
  return is_allowed(Rewrite::prefetch_groups, settings) && (misses_cache || settings.debug_force_rewrites)
             ? Grouping::prefetched
             : Grouping::in_memory;
}

}  // namespace

void choose_algorithms(Plan& plan, const Settings& settings, size_t available_memory) {
  const auto memory = static_cast<double>(available_memory);
  visit_post_order(*plan.root, [&](Operator& node) {
    if (node.is<Join>()) {
      choose_join(node.as<Join>(), settings, memory);
    } else if (node.is<Aggregate>() && !node.as<Aggregate>().keys.empty()) {
      node.as<Aggregate>().grouping = choose_grouping(node.as<Aggregate>(), settings);
    } else if (node.is<Limit>() && node.as<Limit>().limit) {
      use_limit(below_maps(node.input()), *node.as<Limit>().limit + node.as<Limit>().offset, settings);
    }
  });
}

}  // namespace tenon::engine
