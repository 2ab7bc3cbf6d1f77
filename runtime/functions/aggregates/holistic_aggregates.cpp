// Aggregates that need all of a group's rows at once.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>

#include "runtime/base/poller.h"
#include "runtime/functions/aggregates/chosen_rows.h"
#include "runtime/functions/aggregates/collector.h"
#include "runtime/functions/aggregates/quantiles.h"
#include "runtime/functions/make_text.h"
#include "runtime/functions/origin.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

using enum TypeId;

auto in_order(const CallSite& site) {
  return [type = site.types[0], order = site.within_group](const Cell& a, const Cell& b) {
    return compare(type.physical(), order, a, b) < 0;
  };
}

// The first arguments lie side by side, so that ordering them passes through memory in order. That counts
// most where it is paged.
struct Values {
  Values(const CollectedRows& rows, Arena& arena) {
    all = rows.list(arena, [&](const Cell* row) { return *(first_row = row); });
  }

  std::span<Cell> all;
  const Cell* first_row = nullptr;
};

double checked_fraction(const Cell& cell) {
  const auto fraction = cell.as<double>();
  if (!(fraction >= 0 && fraction <= 1))
    throw Error(sqlstate::numeric_out_of_range,
                fmt::format("percentile value {} is not between 0 and 1", fraction));
  return fraction;
}

using Interpolation = std::function<Cell(const Cell& low, const Cell& high, double share, Arena&)>;

// low + (high - low) * share. SQL's operators on floats would refuse a step that is too small or too large.
Interpolation interpolation(const CallSite& site) {
  if (site.types[0].id == double_precision) {
    return [](const Cell& low, const Cell& high, double share, Arena&) {
      return Cell::of(low.as<double>() + (high.as<double>() - low.as<double>()) * share);
    };
  }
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

// `pick(count, fraction, value_at, arena)` gives one quantile, from the values at one rank or at two that
// follow each other. The second argument is a fraction or a list of them; without one, it is a half.
template <class Pick>
std::shared_ptr<AggregateFunction> make_quantile(const CallSite& site, Quantile kind, Pick pick) {
  std::vector<Type> types = site.types;
  const bool takes_list = types.size() == 2 && types[1].id == list;
  if (takes_list) types[1] = Type::list(double_precision);
  const Type result = takes_list ? Type::list(types[0]) : types[0];
  const auto finish = [=, less = in_order(site)](const CollectedRows& rows, Arena& arena) {
    const Values collected(rows, arena);
    const std::span<Cell> values = collected.all;
    const Cell wanted = types.size() == 1 ? Cell::of(0.5) : collected.first_row[1];
    if (wanted.is_null) return Cell{};
    Poller poll;
    if (!takes_list) {
      auto unordered = values.begin();
      const auto select = [&](size_t rank) {
        const auto chosen = values.begin() + static_cast<ptrdiff_t>(rank);
        if (chosen == unordered && rank > 0)
          return *std::min_element(chosen, values.end(), poll.counting(less));
        std::nth_element(std::exchange(unordered, chosen + 1), chosen, values.end(), poll.counting(less));
        return *chosen;
      };
      return pick(values.size(), checked_fraction(wanted), select, arena);
    }
    std::sort(values.begin(), values.end(), poll.counting(less));
    const NestedView fractions(types[1], wanted.string().view());
    NestedBuilder out(result);
    for (size_t i = 0; i < fractions.size(); ++i) {
      out.add(fractions.is_null(i) ? Cell{}
                                   : pick(
                                         values.size(), checked_fraction(fractions[i]),
                                         [&](size_t rank) { return values[rank]; }, arena));
    }
    return Cell::of(out.finish(arena));
  };
  auto function = make_collector(result, {types, true, finish});
  function->argument_types = types;
  if (takes_list) return function;
  return as_quantile(std::move(function), kind, site);
}

std::shared_ptr<AggregateFunction> make_continuous(const CallSite& site) {
  return make_quantile(
      site, Quantile::continuous,
      [between = interpolation(site)](size_t count, double fraction, const auto& value_at, Arena& arena) {
        const double position = fraction * static_cast<double>(count - 1);
        const auto rank = static_cast<size_t>(position);
        const Cell below = value_at(rank);
        return position == std::floor(position)
                   ? below
                   : between(below, value_at(rank + 1), position - std::floor(position), arena);
      });
}

std::shared_ptr<AggregateFunction> make_discrete(const CallSite& site) {
  return make_quantile(
      site, Quantile::discrete, [](size_t count, double fraction, const auto& value_at, Arena&) {
        return value_at(static_cast<size_t>(std::max(1.0, std::ceil(fraction * static_cast<double>(count)))) -
                        1);
      });
}

// Calls `visit` with each different value, in order, and the number of its rows.
template <class Less, class Visit>
void visit_frequencies(const CollectedRows& rows, Arena& arena, const Less& less, const Visit& visit) {
  const std::span<Cell> values = Values(rows, arena).all;
  Poller poll;
  std::sort(values.begin(), values.end(), poll.counting(less));
  for (auto first = values.begin(), end = first; first != values.end(); first = end) {
    end = std::find_if(first + 1, values.end(),
                       [&](const Cell& later) { return poll.counting(less)(*first, later); });
    visit(*first, end - first);
  }
}

std::shared_ptr<AggregateFunction> make_mode(const CallSite& site) {
  const auto finish = [less = in_order(site)](const CollectedRows& rows, Arena& arena) {
    Cell best;
    ptrdiff_t most = 0;
    visit_frequencies(rows, arena, less, [&](const Cell& value, ptrdiff_t count) {
      if (count > most) best = value;
      most = std::max(most, count);
    });
    return best;
  };
  return make_collector(site.types[0], {site.types, true, finish});
}

// NULL is collected too, because the entropy of no values is 0.
std::shared_ptr<AggregateFunction> make_entropy(const CallSite& site) {
  const auto finish = [less = in_order(site)](const CollectedRows& rows, Arena& arena) {
    double total = 0, bits = 0;
    rows.visit_last_to_first([&](const Cell* row) { total += row->is_null ? 0 : 1; });
    visit_frequencies(rows, arena, less, [&](const Cell& value, ptrdiff_t count) {
      const double share = static_cast<double>(count) / total;
      if (!value.is_null) bits -= share * std::log2(share);
    });
    return Cell::of(bits);
  };
  return make_collector(double_precision, {site.types, false, finish});
}

double median_of(std::span<double> values) {
  const auto less = [](double a, double b) { return a < b || (std::isnan(b) && !std::isnan(a)); };
  const auto upper = values.begin() + std::ssize(values) / 2;
  Poller poll;
  std::nth_element(values.begin(), upper, values.end(), poll.counting(less));
  if (values.size() % 2 == 1) return *upper;
  return std::midpoint(*std::max_element(values.begin(), upper, poll.counting(less)), *upper);
}

std::shared_ptr<AggregateFunction> make_median_deviation(const CallSite& site) {
  const auto finish = [](const CollectedRows& rows, Arena& arena) {
    const std::span<double> values = rows.list(arena, [](const Cell* row) { return row->as<double>(); });
    const double median = median_of(values);
    for (double& value : values) value = std::abs(value - median);
    return Cell::of(median_of(values));
  };
  return make_collector(double_precision, {site.types, true, finish});
}

// The text is written from its end, as the rows are visited.
std::shared_ptr<AggregateFunction> make_string_agg(const CallSite& site) {
  const auto finish = [arity = site.types.size()](const CollectedRows& rows, Arena& arena) {
    const auto visit_parts = [&](const auto& visit) {
      size_t rows_before = rows.count;
      rows.visit_last_to_first([&](const Cell* row) {
        visit(row[0].string().view());
        if (--rows_before > 0) visit(arity == 1 ? "," : row[1].is_null ? "" : row[1].string().view());
      });
    };
    size_t size = 0;
    visit_parts([&](Text part) { size += part.size(); });
    return make_text(arena, size, [&](char* out) {
      out += size;
      visit_parts([&](Text part) { out = std::copy_backward(part.begin(), part.end(), out); });
    });
  };
  const std::vector<Type> types(site.types.size(),
                                site.types.size() == 2 && site.types[1].id == bytea ? bytea : text);
  auto function = make_collector(types[0], {types, true, finish});
  function->argument_types = types;
  return function;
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
  const auto finish = [=](const CollectedRows& collected, Arena& arena) {
    std::span<const Cell*> rows = collected.rows(arena);
    Poller poll;
    if (duplicates == Duplicates::drop) {
      const auto is_less = [&](const Cell* a, const Cell* b) { return compare_arguments(a, b) < 0; };
      const auto is_same = [&](const Cell* a, const Cell* b) { return compare_arguments(a, b) == 0; };
      std::sort(rows.begin(), rows.end(), poll.counting(is_less));
      rows = {rows.begin(), std::unique(rows.begin(), rows.end(), poll.counting(is_same))};
    }
    if (!order.empty()) std::sort(rows.begin(), rows.end(), poll.counting(is_before));
    std::vector<uint64_t> state(function->state_size / sizeof(uint64_t));
    for (const Cell* row : rows) {
      poll();
      function->update(state.data(), row, arena);
    }
    return function->finalize(state.data(), arena);
  };
  auto result = duplicates == Duplicates::keep ? choose_in_order(*function, order) : nullptr;
  if (!result) result = make_collector(function->result_type, {types, false, finish});
  result->name = function->name + (duplicates == Duplicates::drop ? " distinct" : " ordered");
  result->argument_types = types;
  result->may_return_null = function->may_return_null;
  result->origin = std::make_shared<AggregateOrigin>(CollectingOrigin{function, duplicates, order});
  return result;
}

void add_holistic_aggregates(AggregateList& list) {
  constexpr TypeId dp = double_precision;
  list.section = "Aggregates that hold all of a group's values";
  list.add("string_agg group_concat listagg",
           "The values as texts, with a separator, by default a comma. Give ORDER BY for a certain order.",
           {{{text, text}, text, make_string_agg},
            {{bytea, bytea}, bytea, make_string_agg},
            {{any_type, text}, text, make_string_agg},
            {{any_type}, text, make_string_agg}});
  list.add("median", "The middle value; of numbers and intervals, interpolated.",
           {{{dp}, dp, make_continuous},
            {{interval}, interval, make_continuous},
            {{any_type}, any_type, make_discrete}});
  list.add("quantile_cont percentile_cont",
           "Interpolates at a fraction, or at each of a list. Also percentile_cont(fraction) WITHIN GROUP "
           "(ORDER BY x).",
           {{{dp, dp}, dp, make_continuous},
            {{interval, dp}, interval, make_continuous},
            {{dp, TypeId::list}, TypeId::list, make_continuous},
            {{interval, TypeId::list}, TypeId::list, make_continuous}});
  list.add(
      "quantile_disc percentile_disc quantile",
      "The first value at or past a fraction. Also percentile_disc(fraction) WITHIN GROUP (ORDER BY x).",
      {{{any_type, dp}, any_type, make_discrete}, {{any_type, TypeId::list}, TypeId::list, make_discrete}});
  list.add(
      "approx_quantile reservoir_quantile", "The same. It is exact, and saves no memory.",
      {{{any_type, dp}, any_type, make_discrete}, {{any_type, TypeId::list}, TypeId::list, make_discrete}});
  list.add("mad", "The median distance from the median.", {{{dp}, dp, make_median_deviation}});
  list.add("entropy", "The entropy of the values' frequencies, in bits.", {{{any_type}, dp, make_entropy}});
  list.add("mode", "The most frequent value, or the least of several. Also mode() WITHIN GROUP (ORDER BY x).",
           {{{any_type}, any_type, make_mode}});
}

}  // namespace tenon::engine
