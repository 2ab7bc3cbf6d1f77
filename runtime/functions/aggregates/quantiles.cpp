#include "runtime/functions/aggregates/quantiles.h"

#include <algorithm>
#include <array>
#include <cassert>
#include <cmath>

#include "runtime/base/poller.h"
#include "runtime/functions/aggregates/typed_aggregate.h"

namespace tenon::engine {
namespace {

// Moves the values that pass to the front, with no branch that depends on them. Returns the end of those.
template <class T, class Test>
T* move_to_front(T* first, T* end, Test passes) {
  constexpr ptrdiff_t values_per_poll = 1 << 16;
  T* front = first;
  while (first != end) {
    for (T* const stop = first + std::min(end - first, values_per_poll); first != stop; ++first) {
      const T value = *first;
      *first = *front;
      *front = value;
      front += passes(value) ? 1 : 0;
    }
    if (first != end) poll_statement();
  }
  return front;
}

// As std::nth_element, most of whose time on numbers goes to mispredicted branches. That one takes the last
// few values, and any on which the pivots keep failing.
template <class T>
void select_number(T* first, T* wanted, T* end) {
  constexpr ptrdiff_t least_partitioned = 8;
  for (int failures = 0; end - first >= least_partitioned && failures < 8;) {
    const ptrdiff_t size = end - first;
    const T a = first[size / 4], b = first[size / 2], c = first[size - size / 4];
    const T pivot = std::max(std::min(a, b), std::min(std::max(a, b), c));
    T* const middle = move_to_front(first, end, [=](T value) { return value < pivot; });
    if (wanted < middle) {
      end = middle;
    } else if (middle != first) {
      first = middle;
    } else {
      first = move_to_front(first, end, [=](T value) { return value == pivot; });
      if (wanted < first) return;
    }
    failures += end - first > size - size / 16 ? 1 : 0;
  }
  Poller poll;
  std::nth_element(first, wanted, end, poll.counting(std::less<T>()));
}

// A group's numbers side by side, in an array that doubles.
template <class T>
struct NumberQuantile {
  struct State {
    T* values;
    size_t count, capacity;
    Cell fraction;  // That of the first row.
  };
  static constexpr size_t first_capacity = 4;

  static void append(State& s, const T* values, size_t count, Arena& arena) {
    if (s.count + count > s.capacity) {
      s.capacity = std::max({first_capacity, 2 * s.capacity, s.count + count});
      auto* larger = reinterpret_cast<T*>(arena.allocate(s.capacity * sizeof(T)));
      std::copy_n(std::exchange(s.values, larger), s.count, larger);
    }
    std::copy_n(values, count, s.values + s.count);
    s.count += count;
  }

  void update(State& s, const Cell* arguments, Arena& arena) const {
    if (arguments->is_null) return;
    if (s.count == 0 && has_fraction) s.fraction = arguments[1];
    const T value = arguments->as<T>();
    append(s, &value, 1, arena);
  }

  void combine(State& s, const State& other, Arena& arena) const {
    if (s.count == 0) s.fraction = other.fraction;
    append(s, other.values, other.count, arena);
  }

  Cell finalize(const State& s, Arena& arena) const {
    if (s.count == 0) return {};
    T* const values = reinterpret_cast<T*>(arena.allocate(s.count * sizeof(T)));
    T* numbers_end = std::copy_n(s.values, s.count, values);
    // NaN is the largest of all.
    if constexpr (std::is_floating_point_v<T>)
      numbers_end = std::partition(values, numbers_end, [](T value) { return !std::isnan(value); });
    T* unsorted = values;
    const auto ranked = [&](size_t rank) {
      if (T* const wanted = values + rank; wanted < numbers_end) {
        if (wanted == unsorted) {
          std::iter_swap(wanted, std::min_element(wanted, numbers_end));
        } else {
          select_number(unsorted, wanted, numbers_end);
        }
        unsorted = wanted + 1;
      }
      return Cell::of(values[rank]);
    };
    return pick_quantile(*general, s.count, s.fraction, ranked, arena);
  }

  void append_referenced(const State& s, std::vector<std::byte>& out) const {
    append_padded(s.values, s.count * sizeof(T), out);
  }
  std::byte* relink(State& s, std::byte* referenced) const {
    s.values = reinterpret_cast<T*>(referenced);
    s.capacity = s.count;
    return referenced + round_up(s.count * sizeof(T), sizeof(uint64_t));
  }

  AggregateFunctionPtr general;
  bool has_fraction;
};

}  // namespace

std::shared_ptr<AggregateFunction> as_quantile(std::shared_ptr<AggregateFunction> general, Quantile kind,
                                               const CallSite& site) {
  if (site.within_group.descending) return general;
  general->quantile = kind;
  general->argument_types = site.types;
  return visit_physical(site.types[0].physical(), [&]<class T>(T) {
    if constexpr (std::is_arithmetic_v<T> && sizeof(T) <= sizeof(uint64_t)) {
      auto function = make_aggregate(general->result_type, NumberQuantile<T>{general, site.types.size() > 1});
      function->state_has_pointers = true;
      function->quantile = kind;
      return function;
    } else {
      return general;
    }
  });
}

// The function itself interpolates, and judges the fraction: it is shown just the values that matter.
Cell pick_quantile(const AggregateFunction& function, size_t count, const Cell& fraction,
                   const std::function<Cell(size_t rank)>& ranked, Arena& arena) {
  assert(function.quantile != Quantile::none && count > 0);
  std::array<uint64_t, 8> state{};
  assert(function.state_size <= sizeof state);
  const auto show = [&](size_t rank, const Cell& own_fraction) {
    function.update(state.data(), std::array{ranked(rank), own_fraction}.data(), arena);
  };
  const double share = function.argument_types.size() == 1 ? 0.5
                       : fraction.is_null                  ? -1
                                                           : fraction.as<double>();
  if (!(share >= 0 && share <= 1)) {
    show(0, fraction);
  } else if (function.quantile == Quantile::discrete) {
    show(static_cast<size_t>(std::max(1.0, std::ceil(share * static_cast<double>(count)))) - 1, fraction);
  } else {
    const double position = share * static_cast<double>(count - 1);
    const double rest = position - std::floor(position);
    show(static_cast<size_t>(position), Cell::of(rest));
    if (rest > 0) show(static_cast<size_t>(position) + 1, Cell::of(rest));
  }
  return function.finalize(state.data(), arena);
}

}  // namespace tenon::engine
