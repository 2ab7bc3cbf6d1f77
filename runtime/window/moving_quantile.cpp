#include "runtime/window/moving_quantile.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "runtime/functions/aggregates/quantiles.h"

namespace tenon::engine {
namespace {

Block zeroed_words(MemoryBudget& budget, size_t count) {
  Block block(budget, count * sizeof(uint64_t));
  std::memset(block.data(), 0, block.size());
  return block;
}

}  // namespace

std::unique_ptr<MovingQuantile> MovingQuantile::start(MemoryBudget& budget,
                                                      const WindowComputation& computation,
                                                      const WindowPartition& partition) {
  const auto fraction = [&](size_t row) { return partition.rows.get(row, computation.arguments[1]); };
  for (size_t row = partition.first + 1; computation.arguments.size() > 1 && row < partition.end; ++row) {
    if (compare(Physical::float64, fraction(row), fraction(partition.first)) != 0) return nullptr;
  }
  return std::make_unique<MovingQuantile>(budget, computation, partition);
}

MovingQuantile::MovingQuantile(MemoryBudget& budget, const WindowComputation& computation,
                               const WindowPartition& partition)
    : MovingAggregate(partition),
      computation_(computation),
      partition_(partition),
      sorted_rows_(zeroed_words(budget, partition.end - partition.first)),
      places_(zeroed_words(budget, partition.end - partition.first)),
      tree_(zeroed_words(budget, partition.end - partition.first + 1)) {
  sort_values();
}

void MovingQuantile::sort_values() {
  auto* const rows = sorted_rows_.as<size_t>();
  for (size_t row = partition_.first; row < partition_.end; ++row) {
    if (partition_.rows.passes(row, computation_.filter) && !value(row).is_null) rows[values_++] = row;
  }
  const Physical physical = computation_.aggregate->argument_types[0].physical();
  std::sort(rows, rows + values_,
            poll_.counting([&](size_t a, size_t b) { return compare(physical, value(a), value(b)) < 0; }));
  for (size_t place = 0; place < values_; ++place)
    places_.as<size_t>()[rows[place] - partition_.first] = place + 1;
}

void MovingQuantile::count(RowRange rows, int64_t change) {
  for (size_t row = rows.first; row < rows.end; ++row) {
    poll_();
    size_t place = places_.as<size_t>()[row - partition_.first];
    if (place == 0) continue;
    counted_ += change;
    for (; place <= values_; place += place & -place) tree_.as<int64_t>()[place] += change;
  }
}

// From 0.
size_t MovingQuantile::place_of_rank(size_t rank) const {
  size_t place = 0;
  for (size_t step = std::bit_floor(values_); step > 0; step /= 2) {
    if (place + step > values_ || tree_.as<size_t>()[place + step] > rank) continue;
    place += step;
    rank -= tree_.as<size_t>()[place];
  }
  return place;
}

std::optional<Cell> MovingQuantile::of(const Frame& frame, Arena& arena) {
  move_to(frame, [&](RowRange rows, int change) { count(rows, change); });
  if (counted_ == 0) return Cell{};
  const Cell fraction = computation_.arguments.size() > 1
                            ? partition_.rows.get(partition_.first, computation_.arguments[1])
                            : Cell();
  const auto ranked = [&](size_t rank) { return value(sorted_rows_.as<size_t>()[place_of_rank(rank)]); };
  return pick_quantile(*computation_.aggregate, static_cast<size_t>(counted_), fraction, ranked, arena);
}

}  // namespace tenon::engine
