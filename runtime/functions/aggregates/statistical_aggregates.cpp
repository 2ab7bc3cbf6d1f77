#include <cmath>

#include "runtime/functions/aggregates/typed_aggregate.h"

namespace tenon::engine {
namespace {

// Means and sums of squared deviations, which stay accurate where sums of squares would cancel (Chan, Golub
// and LeVeque, 1979).
struct Moments {
  double count, mean_x, mean_y, xx, yy, xy;
  double origin_x, origin_y;  // The means count from near by, so that they keep the digits that vary.
};
using Statistic = std::optional<double> (*)(const Moments&);

// The first origin is the first row, which may lie far from all others. So it follows the mean now and then.
constexpr int64_t rows_per_origin = 64;

void move_origin(double& origin, double& mean) {
  const double next = origin + mean;
  mean -= next - origin;
  origin = next;
}

struct MomentLogic {
  using State = Moments;
  void update(State& s, const Cell* a, Arena& arena) const {
    if (a[0].is_null || a[last].is_null) return;
    const auto y = a[0].as<double>();
    const auto x = a[last].as<double>();
    // The usual case takes one division (Welford, 1962).
    const double dx = x - s.origin_x - s.mean_x, dy = y - s.origin_y - s.mean_y;
    if (s.count > 0 && std::isfinite(dx * dx + dy * dy)) {
      const double share = 1 / (s.count + 1), weight = s.count * share;
      s = {s.count + 1,
           s.mean_x + dx * share,
           s.mean_y + dy * share,
           s.xx + dx * dx * weight,
           s.yy + dy * dy * weight,
           s.xy + dx * dy * weight,
           s.origin_x,
           s.origin_y};
      if (static_cast<int64_t>(s.count) % rows_per_origin == 0) {
        move_origin(s.origin_x, s.mean_x);
        move_origin(s.origin_y, s.mean_y);
      }
      return;
    }
    const auto deviation = [](double value) { return std::isfinite(value) ? 0 : NAN; };
    const auto origin = [](double value) { return std::isfinite(value) ? value : 0; };
    combine(s,
            {1, x - origin(x), y - origin(y), deviation(x), deviation(y), deviation(x) + deviation(y),
             origin(x), origin(y)},
            arena);
  }
  void combine(State& s, const State& other, Arena&) const {
    if (other.count == 0) return;
    if (s.count == 0) {
      s = other;
      return;
    }
    const double count = s.count + other.count;
    const double dx = other.origin_x - s.origin_x + other.mean_x - s.mean_x;
    const double dy = other.origin_y - s.origin_y + other.mean_y - s.mean_y;
    const double weight = s.count * other.count / count;
    const auto moved = [&](double mean, double other_mean, double distance) {
      return std::isfinite(mean) ? mean + distance * other.count / count : mean + other_mean;
    };
    s = {count,
         moved(s.mean_x, other.mean_x, dx),
         moved(s.mean_y, other.mean_y, dy),
         s.xx + other.xx + dx * dx * weight,
         s.yy + other.yy + dy * dy * weight,
         s.xy + other.xy + dx * dy * weight,
         s.origin_x,
         s.origin_y};
  }
  Cell finalize(const State& s, Arena&) const {
    if (statistic == nullptr) return Cell::of(static_cast<int64_t>(s.count));
    // An infinite argument gives NaN instead.
    if (std::isinf(s.xx) || std::isinf(s.yy)) throw_float_overflow();
    const Moments from_zero{s.count, s.origin_x + s.mean_x, s.origin_y + s.mean_y, s.xx, s.yy, s.xy, 0, 0};
    const std::optional<double> result = s.count == 0 ? std::nullopt : statistic(from_zero);
    return result ? Cell::of(*result) : Cell{};
  }
  size_t last;
  Statistic statistic;  // Null for the count.
};

std::vector<AggregateOverload> of_moments(size_t arity, Statistic statistic) {
  const TypeId result = statistic == nullptr ? TypeId::bigint : TypeId::double_precision;
  return {{std::vector(arity, TypeId::double_precision), result,
           [=](const CallSite&) { return make_aggregate(result, MomentLogic{arity - 1, statistic}); }}};
}

std::optional<double> ratio(double dividend, double divisor) {
  return divisor == 0 ? std::nullopt : std::optional(dividend / divisor);
}

std::optional<double> root(std::optional<double> square) {
  return square ? std::optional(std::sqrt(*square)) : square;
}

}  // namespace

void add_statistical_aggregates(AggregateList& list) {
  using M = const Moments&;
  list.section = "Statistical aggregates";
  list.add("variance var_samp", "Sample variance.",
           of_moments(1, [](M m) { return ratio(m.xx, m.count - 1); }));
  list.add("var_pop", "Population variance.", of_moments(1, [](M m) { return ratio(m.xx, m.count); }));
  list.add("stddev stddev_samp", "Sample standard deviation.",
           of_moments(1, [](M m) { return root(ratio(m.xx, m.count - 1)); }));
  list.add("stddev_pop", "Population standard deviation.",
           of_moments(1, [](M m) { return root(ratio(m.xx, m.count)); }));
  list.add("sem", "Standard error of the mean, from the population standard deviation.",
           of_moments(1, [](M m) { return ratio(std::sqrt(m.xx), m.count); }));
  list.add("covar_samp", "Sample covariance of y and x.",
           of_moments(2, [](M m) { return ratio(m.xy, m.count - 1); }));
  list.add("covar_pop", "Population covariance.", of_moments(2, [](M m) { return ratio(m.xy, m.count); }));
  list.add("corr", "Correlation coefficient.",
           of_moments(2, [](M m) { return ratio(m.xy, std::sqrt(m.xx * m.yy)); }));
  list.add("regr_slope", "Slope of the least-squares line of y over x.",
           of_moments(2, [](M m) { return ratio(m.xy, m.xx); }));
  list.add("regr_intercept", "Its intercept.",
           of_moments(2, [](M m) { return ratio(m.mean_y * m.xx - m.mean_x * m.xy, m.xx); }));
  list.add("regr_r2", "Its coefficient of determination.", of_moments(2, [](M m) {
             return m.yy == 0 ? ratio(m.xx, m.xx) : ratio(m.xy * m.xy, m.xx * m.yy);
           }));
  list.add("regr_count", "The rows where neither is NULL.", of_moments(2, nullptr));
  list.add("regr_avgx", "The mean of x in those rows.",
           of_moments(2, [](M m) { return std::optional(m.mean_x); }));
  list.add("regr_avgy", "The mean of y in those rows.",
           of_moments(2, [](M m) { return std::optional(m.mean_y); }));
  list.add("regr_sxx", "The sum of squared deviations of x.",
           of_moments(2, [](M m) { return std::optional(m.xx); }));
  list.add("regr_syy", "The same of y.", of_moments(2, [](M m) { return std::optional(m.yy); }));
  list.add("regr_sxy", "The sum of products of deviations.",
           of_moments(2, [](M m) { return std::optional(m.xy); }));
}

}  // namespace tenon::engine
