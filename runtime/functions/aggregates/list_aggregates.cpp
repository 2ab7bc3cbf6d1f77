// Aggregates whose result is a list or a map.
#include <algorithm>

#include "runtime/base/poller.h"
#include "runtime/functions/aggregates/collector.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

using enum TypeId;

std::shared_ptr<AggregateFunction> make_array_agg(const CallSite& site) {
  const Type result = Type::list(site.types[0]);
  const auto finish = [=](const CollectedRows& rows, Arena& arena) {
    if (rows.count == 0) return Cell{};
    NestedBuilder out(result);
    for (const Cell* row : rows.rows(arena)) out.add(*row);
    return Cell::of(out.finish(arena));
  };
  return make_collector(result, {site.types, false, finish});
}

std::shared_ptr<AggregateFunction> make_histogram(const CallSite& site) {
  const Type result = Type::map(site.types[0], bigint);
  const auto less = [physical = site.types[0].physical()](const Cell* a, const Cell* b) {
    return compare(physical, *a, *b) < 0;
  };
  const auto finish = [=](const CollectedRows& collected, Arena& arena) {
    const std::span<const Cell*> rows = collected.rows(arena);
    Poller poll;
    std::sort(rows.begin(), rows.end(), poll.counting(less));
    NestedBuilder out(result);
    for (auto first = rows.begin(), end = first; first != rows.end(); first = end) {
      end = std::upper_bound(first, rows.end(), *first, less);
      out.open();
      out.add(**first);
      out.add(Cell::of(static_cast<int64_t>(end - first)));
      out.close();
    }
    return Cell::of(out.finish(arena));
  };
  return make_collector(result, {site.types, true, finish});
}

// The last argument is the count, and the one before it the key.
AggregateOverload leading_values(std::vector<TypeId> parameters, SortOrder order) {
  const size_t key = parameters.size() - 2;
  const auto make = [=](const CallSite& site) {
    const Type result = Type::list(site.types[0]);
    const auto less = [=, physical = site.types[key].physical()](const Cell* a, const Cell* b) {
      return compare(physical, order, a[key], b[key]) < 0;
    };
    const auto finish = [=](const CollectedRows& collected, Arena& arena) {
      const std::span<const Cell*> rows = collected.rows(arena);
      const Cell wanted = rows[0][key + 1];
      if (wanted.is_null || wanted.as<int64_t>() < 1)
        throw Error(sqlstate::invalid_parameter_value, "the number of values must be at least 1");
      const auto end = rows.begin() + std::min<ptrdiff_t>(wanted.as<int64_t>(), std::ssize(rows));
      Poller poll;
      std::partial_sort(rows.begin(), end, rows.end(), poll.counting(less));
      if (rows[0][key].is_null) return Cell{};
      NestedBuilder out(result);
      for (auto row = rows.begin(); row != end && !(*row)[key].is_null; ++row) out.add(**row);
      return Cell::of(out.finish(arena));
    };
    return make_collector(result, {site.types, true, finish});
  };
  return {std::move(parameters), list, make};
}

}  // namespace

void add_list_aggregates(AggregateList& functions) {
  constexpr SortOrder descending{.descending = true};
  functions.section = "Aggregates that make lists";
  functions.add("array_agg list", "All values, NULL too. Give ORDER BY for a certain order.",
                {{{any_type}, list, make_array_agg}});
  functions.add("histogram", "A map from each value to its count.", {{{any_type}, map, make_histogram}});
  functions.add("min", "The n least values.", {leading_values({any_type, bigint}, {})});
  functions.add("max", "The n greatest values.", {leading_values({any_type, bigint}, descending)});
  functions.add("arg_min min_by argmin", "The first argument in the n rows where the second is least.",
                {leading_values({any_type, any_type, bigint}, {})});
  functions.add("arg_max max_by argmax", "The first argument in the n rows where the second is greatest.",
                {leading_values({any_type, any_type, bigint}, descending)});
}

}  // namespace tenon::engine
