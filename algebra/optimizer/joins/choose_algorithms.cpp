#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/operators/properties.h"
#include "algebra/optimizer/joins/alternatives.h"
#include "algebra/optimizer/joins/range_keys.h"
#include "algebra/optimizer/passes.h"
#include "algebra/optimizer/rewrites.h"
#include "algebra/plan/walk.h"
#include "runtime/join/algorithms.h"
#include "runtime/scan/data_source.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {
namespace {

// A hash table of more rows leaves the last-level cache, and partitioning both inputs is then the faster.
constexpr double most_hashed_rows = 1'500'000;
// Unless the probe side's rows are so wide that moving them costs more than the cache misses.
constexpr double most_partitioned_bytes = 48;
// Below this a hash join is as fast, and stays inside its pipeline.
constexpr double least_merged_rows = 250'000;
// A build side that filters keep less of makes a join filter, which spares most of the probe side's work.
constexpr double least_unfiltered_share = 0.3;
// Following an index to a row costs about as much as scanning this many.
constexpr double index_probe_cost = 50;
constexpr double least_searched_rows = 16;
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

double row_bytes(const Operator& node) {
  double bytes = 0;
  for (const Column column : output_columns(node))
    bytes += static_cast<double>(column->type.width()) * (column->type.has_bytes_elsewhere() ? 2 : 1);
  return bytes;
}

double table_bytes(const Operator& node) {
  return node.estimated_rows * (row_bytes(node) + 3 * sizeof(void*));
}

// The key's statistics, if the input is a scan and the key one of its columns.
std::optional<ColumnStatistics> stored_key(const Join& join, Side side) {
  if (join.keys.size() != 1 || !join.side(side).is<Scan>()) return {};
  const Scan& scan = join.side(side).as<Scan>();
  const auto binding =
      std::ranges::find(scan.columns, as_column(*join.keys[0].of(side)), &Scan::Binding::column);
  if (binding == scan.columns.end() || binding->index == ScanRequest::row_id) return {};
  return scan.source->statistics(binding->index);
}

// Whether the key itself can be a sort key of 32 bits.
bool has_narrow_key(const Join& join) {
  if (join.keys.size() != 1 || !join.keys[0].left->type.fits_int64()) return false;
  IntegerRange range = no_integers;
  for (const Side side : {Side::left, Side::right}) {
    if (const std::optional<ColumnStatistics> key = stored_key(join, side))
      range = hull(range, key->range.value_or(all_integers));
  }
  return join.keys[0].left->type.width() <= sizeof(uint32_t) || is_empty(range) ||
         span_of(range) <= UINT32_MAX;
}

// A merge in place also needs the keys themselves as its 32-bit sort keys.
bool inputs_ascend(const Join& join) {
  const std::optional<ColumnStatistics> left = stored_key(join, Side::left),
                                        right = stored_key(join, Side::right);
  return left && right && left->ascending && right->ascending && left->range && right->range &&
         has_narrow_key(join);
}

// The share of its largest source that is left of an input.
double unfiltered_share(Operator& input) {
  double stored = 1;
  visit_post_order(input, [&](Operator& node) {
    if (node.is<Scan>()) stored = std::max(stored, node.as<Scan>().source->estimated_rows());
  });
  return input.is<Aggregate>() ? 1 : input.estimated_rows / stored;
}

std::pair<JoinAlgorithm, std::string_view> choose_for(Join& join, const Settings& settings, double memory) {
  if (join.keys.empty()) return {JoinAlgorithm::nested_loop, "there is no equality between the inputs"};
  if (settings.join_algorithm != JoinAlgorithm::automatic)
    return {settings.join_algorithm, "set by join_algorithm"};
  Operator& build = join.side(join.build_side);
  const Operator& probe = join.side(opposite(join.build_side));
  if (settings.plan_for_disk && table_bytes(build) > memory * safe_memory_share)
    return {JoinAlgorithm::disk_radix_merge, "set by debug_plan_for_disk"};
  const bool fits = table_bytes(build) <= memory / 2;
  const bool is_selective = unfiltered_share(build) < least_unfiltered_share &&
                            !keeps_unmatched(join.join_kind, opposite(join.build_side));
  // A merge tests all pairs of a key, where a hash join stops at a row's first partner.
  const bool stops_early = !offers_right_columns(join.join_kind) && !join.residual.empty() &&
                           join.rows_per_build_key >= least_searched_rows;
  if (inputs_ascend(join) &&
      (!fits || (build.estimated_rows >= least_merged_rows && !is_selective && !stops_early))) {
    return {JoinAlgorithm::streaming_merge, "both inputs are stored in the key's order"};
  }
  if (!fits) return {JoinAlgorithm::disk_radix_merge, "the smaller input is not expected to fit in memory"};
  if (build.estimated_rows <= most_hashed_rows)
    return {JoinAlgorithm::hash, "the smaller input's hash table fits in the cache"};
  if (is_selective) return {JoinAlgorithm::hash, "few probe rows are expected to have a partner"};
  if (row_bytes(probe) > most_partitioned_bytes)
    return {JoinAlgorithm::hash, "the probe rows are too wide to partition"};
  const JoinAlgorithm partitioning = has_narrow_key(join) ? JoinAlgorithm::p_mpsm : JoinAlgorithm::radix_hash;
  if (traits_of(partitioning).cost.bytes(table_bytes(build), probe.estimated_rows * row_bytes(probe)) >
      memory)
    return {JoinAlgorithm::hash, "only the smaller input is expected to fit in memory"};
  return {partitioning, partitioning == JoinAlgorithm::p_mpsm
                            ? "both inputs are large"
                            : "both inputs are large, and the key is too wide to sort cheaply"};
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
bool is_scanned(Operator& node) {
  bool is_steady = true;
  for_each_expression(node, [&](const ExpressionPtr& expression) { is_steady &= !is_volatile(*expression); });
  return node.is<Map>() || node.is<Filter>() ? is_steady && is_scanned(node.input()) : node.is<Scan>();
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

void choose_join(Join& join, const Settings& settings, double memory) {
  if (choose_alternatives(join, settings, memory) || choose_ranges(join, settings, memory) ||
      choose_index(join, settings))
    return;
  const auto [algorithm, reason] = choose_for(join, settings, memory);
  join.reason = reason;
  if (algorithm == JoinAlgorithm::hash) {
    join.method = HashJoin();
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
                      join.side(join.build_side).estimated_rows >= least_merged_rows;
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
