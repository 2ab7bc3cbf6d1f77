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

// A group's numbers, in a list of pieces. They never move, since an arena frees nothing.
template <class T>
struct NumberQuantile {
  struct Piece {
    T* values;
    size_t count, capacity;
    const Piece* earlier;
  };
  struct State {
    Piece latest;
    size_t count;
    Cell fraction;  // That of the first row.
  };
  // Pieces grow with the group, up to a size of which many fill a block of the arena.
  static constexpr size_t least_capacity = 4, most_capacity = 1024;

  static void add_piece(State& s, T* values, size_t count, size_t capacity, Arena& arena) {
    const Piece* earlier = s.count == 0 ? nullptr : new (arena.allocate(sizeof(Piece))) Piece(s.latest);
    s.latest = {values, count, capacity, earlier};
    s.count += count;
  }

  static T* gather(const State& s, T* out) {
    for (const Piece* piece = &s.latest; piece != nullptr; piece = piece->earlier)
      out = std::copy_n(piece->values, piece->count, out);
    return out;
  }

  void update(State& s, const Cell* arguments, Arena& arena) const {
    if (arguments->is_null) return;
    if (s.count == 0 && has_fraction) s.fraction = arguments[1];
    if (s.latest.count == s.latest.capacity) {
      const size_t capacity = std::clamp(s.count, least_capacity, most_capacity);
      add_piece(s, reinterpret_cast<T*>(arena.allocate(capacity * sizeof(T))), 0, capacity, arena);
    }
    s.latest.values[s.latest.count++] = arguments->as<T>();
    ++s.count;
  }

  // The other's pieces are shared, and count as full here.
  void combine(State& s, const State& other, Arena& arena) const {
    if (other.count == 0) return;
    if (s.count == 0) s.fraction = other.fraction;
    for (const Piece* piece = &other.latest; piece != nullptr; piece = piece->earlier)
      add_piece(s, piece->values, piece->count, piece->count, arena);
  }

  Cell finalize(const State& s, Arena& arena) const {
    if (s.count == 0) return {};
    T* const values = reinterpret_cast<T*>(arena.allocate(s.count * sizeof(T)));
    T* numbers_end = gather(s, values);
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
    const size_t start = out.size();
    out.resize(start + round_up(s.count * sizeof(T), sizeof(uint64_t)));
    gather(s, reinterpret_cast<T*>(out.data() + start));
  }
  std::byte* relink(State& s, std::byte* referenced) const {
    s.latest = {reinterpret_cast<T*>(referenced), s.count, s.count, nullptr};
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
