// Aggregates that need all of a group's rows at once.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "runtime/functions/aggregates/typed_aggregate.h"
#include "runtime/functions/origin.h"

namespace tenon::engine {
namespace {

using enum TypeId;

using CollectedRows = std::vector<const Cell*>;
using Finish = std::function<Cell(CollectedRows&, Arena&)>;

// Rows in an immutable tree, so that combining two states copies nothing.
struct Collector {
  struct Node {
    const Node* earlier;
    const Node* later;  // If null, this node is followed by the cells of one row.
  };
  struct State {
    const Node* root;
  };

  void update(State& s, const Cell* arguments, Arena& arena) const {
    if (skips_null && arguments->is_null) return;
    auto* node = new (arena.allocate(sizeof(Node) + types.size() * sizeof(Cell))) Node{s.root, nullptr};
    for (size_t i = 0; i < types.size(); ++i)
      new (reinterpret_cast<Cell*>(node + 1) + i) Cell(keep_cell(types[i], arguments[i], arena));
    s.root = node;
  }

  void combine(State& s, const State& other, Arena& arena) const {
    if (other.root != nullptr)
      s.root = s.root == nullptr ? other.root : new (arena.allocate(sizeof(Node))) Node{s.root, other.root};
  }

  Cell finalize(const State& s, Arena& arena) const {
    CollectedRows rows;
    for (std::vector pending{s.root}; !pending.empty();) {
      const Node* node = pending.back();
      pending.pop_back();
      if (node == nullptr) continue;
      pending.push_back(node->earlier);
      if (node->later != nullptr) {
        pending.push_back(node->later);
      } else {
        rows.push_back(reinterpret_cast<const Cell*>(node + 1));
      }
    }
    std::ranges::reverse(rows);
    return skips_null && rows.empty() ? Cell{} : finish(rows, arena);
  }

  std::vector<Type> types;
  bool skips_null;  // Drops rows whose first argument is NULL, and gives NULL if none is left.
  Finish finish;
};

std::shared_ptr<AggregateFunction> make_collector(Type result, Collector collector) {
  auto function = make_aggregate(result, std::move(collector));
  function->state_has_pointers = true;
  return function;
}

auto by_first(const CallSite& site) {
  return [type = site.types[0], order = site.within_group](const Cell* a, const Cell* b) {
    return compare(type.physical(), order, *a, *b) < 0;
  };
}

// The second argument, or a half if there is none.
std::optional<double> fraction_of(const Cell* row, size_t arity) {
  if (arity == 1) return 0.5;
  if (row[1].is_null) return {};
  const auto fraction = row[1].as<double>();
  if (!(fraction >= 0 && fraction <= 1))
    throw Error(sqlstate::numeric_out_of_range,
                fmt::format("percentile value {} is not between 0 and 1", fraction));
  return fraction;
}

// low + (high - low) * share, by the operators of the values' type.
auto interpolation(const CallSite& site) {
  const auto resolve = [&](std::string_view symbol, Type right) {
    return resolve_function(symbol, std::array{Argument{site.types[0], {}}, Argument{right, {}}},
                            site.environment);
  };
  return [minus = resolve("-", site.types[0]), times = resolve("*", double_precision),
          plus = resolve("+", site.types[0])](const Cell& low, const Cell& high, double share, Arena& arena) {
    const Cell gap = minus->call(std::array{high, low}.data(), arena);
    return plus->call(std::array{low, times->call(std::array{gap, Cell::of(share)}.data(), arena)}.data(),
                      arena);
  };
}

std::shared_ptr<AggregateFunction> make_continuous(const CallSite& site) {
  return make_collector(site.types[0],
                        {site.types, true,
                         [less = by_first(site), between = interpolation(site), arity = site.types.size()](
                             CollectedRows& rows, Arena& arena) {
                           const std::optional<double> fraction = fraction_of(rows[0], arity);
                           if (!fraction) return Cell{};
                           const double position = *fraction * static_cast<double>(rows.size() - 1);
                           const auto below = rows.begin() + static_cast<ptrdiff_t>(position);
                           std::ranges::nth_element(rows, below, less);
                           if (position == std::floor(position)) return **below;
                           return between(**below, **std::min_element(below + 1, rows.end(), less),
                                          position - std::floor(position), arena);
                         }});
}

std::shared_ptr<AggregateFunction> make_discrete(const CallSite& site) {
  return make_collector(
      site.types[0],
      {site.types, true, [less = by_first(site), arity = site.types.size()](CollectedRows& rows, Arena&) {
         const std::optional<double> fraction = fraction_of(rows[0], arity);
         if (!fraction) return Cell{};
         const auto chosen =
             rows.begin() +
             static_cast<ptrdiff_t>(std::max(1.0, std::ceil(*fraction * static_cast<double>(rows.size())))) -
             1;
         std::ranges::nth_element(rows, chosen, less);
         return **chosen;
       }});
}

std::shared_ptr<AggregateFunction> make_mode(const CallSite& site) {
  return make_collector(site.types[0],
                        {site.types, true, [less = by_first(site)](CollectedRows& rows, Arena&) {
                           std::ranges::sort(rows, less);
                           const Cell* best = nullptr;
                           ptrdiff_t most = 0;
                           for (auto first = rows.begin(); first != rows.end();) {
                             const auto end = std::upper_bound(first, rows.end(), *first, less);
                             if (end - first > most) best = *first;
                             most = std::max(most, end - first);
                             first = end;
                           }
                           return *best;
                         }});
}

std::shared_ptr<AggregateFunction> make_string_agg(const CallSite& site) {
  return make_collector(text,
                        {site.types, true, [arity = site.types.size()](CollectedRows& rows, Arena& arena) {
                           std::string result;
                           for (const Cell* row : rows) {
                             if (row != rows[0])
                               result += arity == 1 ? "," : row[1].is_null ? "" : row[1].string().view();
                             result += row[0].string().view();
                           }
                           return result_cell(result, arena);
                         }});
}

}  // namespace

AggregateFunctionPtr collecting_aggregate(AggregateFunctionPtr function, Duplicates duplicates,
                                          std::vector<AggregateOrderKey> order) {
  std::vector<Type> types = function->argument_types;
  const size_t arity = types.size();
  for (const AggregateOrderKey& key : order) types.push_back(key.type);
  const auto compare_arguments = [=](const Cell* a, const Cell* b) {
    int result = 0;
    for (size_t i = 0; i < arity && result == 0; ++i) result = compare(types[i].physical(), a[i], b[i]);
    return result;
  };
  const auto is_before = [=](const Cell* a, const Cell* b) {
    int result = 0;
    for (size_t i = 0; i < order.size() && result == 0; ++i)
      result = compare(order[i].type.physical(), order[i].order, a[arity + i], b[arity + i]);
    return result < 0;
  };
  const auto finish = [=](CollectedRows& rows, Arena& arena) {
    if (duplicates == Duplicates::drop) {
      std::ranges::sort(rows, [&](const Cell* a, const Cell* b) { return compare_arguments(a, b) < 0; });
      rows.erase(std::unique(rows.begin(), rows.end(),
                             [&](const Cell* a, const Cell* b) { return compare_arguments(a, b) == 0; }),
                 rows.end());
    }
    if (!order.empty()) std::ranges::sort(rows, is_before);
    std::vector<uint64_t> state(function->state_size / sizeof(uint64_t));
    for (const Cell* row : rows) function->update(state.data(), row, arena);
    return function->finalize(state.data(), arena);
  };
  auto result = make_collector(function->result_type, {types, false, finish});
  result->name = function->name + (duplicates == Duplicates::drop ? " distinct" : " ordered");
  result->argument_types = types;
  result->may_return_null = function->may_return_null;
  result->origin = std::make_shared<AggregateOrigin>(CollectingOrigin{function, duplicates, order});
  return result;
}

void add_holistic_aggregates(AggregateList& list) {
  constexpr TypeId dp = double_precision;
  list.section = "Aggregates that hold all of a group's values";
  list.add("string_agg", "The texts with a separator, by default a comma. Give ORDER BY for a certain order.",
           {{{text, text}, text, make_string_agg}, {{text}, text, make_string_agg}});
  list.add("median", "The middle value; of numbers and intervals, interpolated.",
           {{{dp}, dp, make_continuous},
            {{interval}, interval, make_continuous},
            {{any_type}, any_type, make_discrete}});
  list.add("quantile_cont percentile_cont",
           "Interpolates at a fraction. Also percentile_cont(fraction) WITHIN GROUP (ORDER BY x).",
           {{{dp, dp}, dp, make_continuous}, {{interval, dp}, interval, make_continuous}});
  list.add("quantile_disc percentile_disc",
           "The first value at or past a fraction. Also percentile_disc(fraction) WITHIN GROUP (ORDER BY x).",
           {{{any_type, dp}, any_type, make_discrete}});
  list.add("mode", "The most frequent value. Also mode() WITHIN GROUP (ORDER BY x).",
           {{{any_type}, any_type, make_mode}});
}

}  // namespace tenon::engine
