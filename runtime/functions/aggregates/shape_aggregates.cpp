// Measures of a distribution that take one pass and a state of fixed size.
#include <cmath>
#include <optional>

#include "runtime/base/distinct_sketch.h"
#include "runtime/functions/aggregates/typed_aggregate.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {
namespace {

using enum TypeId;

// Sums of the second to fourth powers of the deviations from the mean (Pébay, 2008).
struct CentralMoments {
  double count, mean, m2, m3, m4;
};

struct Shape {
  using State = CentralMoments;
  void update(State& s, const Cell* a, Arena& arena) const {
    if (a->is_null) return;
    const auto x = a->as<double>();
    const double deviation = std::isfinite(x) ? 0 : NAN;
    combine(s, {1, x, deviation, deviation, deviation}, arena);
  }
  void combine(State& s, const State& other, Arena&) const {
    if (other.count == 0) return;
    if (s.count == 0) {
      s = other;
      return;
    }
    const double count = s.count + other.count, p = s.count / count, q = other.count / count;
    const double d = other.mean - s.mean, spread = d * d * p * q * count;
    s = {count, s.mean + d * q, s.m2 + other.m2 + spread,
         s.m3 + other.m3 + spread * d * (p - q) + 3 * d * (p * other.m2 - q * s.m2),
         s.m4 + other.m4 + spread * d * d * (p * p - p * q + q * q) +
             6 * d * d * (p * p * other.m2 + q * q * s.m2) + 4 * d * (p * other.m3 - q * s.m3)};
  }
  Cell finalize(const State& s, Arena&) const {
    return s.count < least_count || s.m2 == 0 ? Cell{} : Cell::of(measure(s));
  }
  double least_count;
  double (*measure)(const CentralMoments&);
};

double sample_skewness(const CentralMoments& m) {
  return m.count * std::sqrt(m.count - 1) / (m.count - 2) * (m.m3 / m.m2) / std::sqrt(m.m2);
}

double excess_kurtosis(const CentralMoments& m) {
  return m.count * (m.m4 / m.m2) / m.m2 - 3;
}

double sample_kurtosis(const CentralMoments& m) {
  return ((m.count + 1) * excess_kurtosis(m) + 6) * (m.count - 1) / ((m.count - 2) * (m.count - 3));
}

// The exponent is kept apart, so that the result does not depend on which partial products leave the range.
struct Product {
  struct State {
    double fraction;
    int64_t exponent, count;
  };
  void update(State& s, const Cell* a, Arena& arena) const {
    if (a->is_null) return;
    if (is_mean && a->as<double>() < 0)
      throw Error(sqlstate::invalid_logarithm_argument,
                  "cannot take the geometric mean of a negative number");
    int exponent = 0;
    const double fraction = std::frexp(a->as<double>(), &exponent);
    combine(s, {fraction, exponent, 1}, arena);
  }
  void combine(State& s, const State& other, Arena&) const {
    if (other.count == 0) return;
    int carried = 0;
    const double fraction = std::frexp((s.count == 0 ? 1 : s.fraction) * other.fraction, &carried);
    s = {fraction, s.exponent + other.exponent + carried, s.count + other.count};
  }
  Cell finalize(const State& s, Arena&) const {
    if (s.count == 0) return {};
    if (!is_mean) return Cell::of(std::scalbln(s.fraction, s.exponent));
    return Cell::of(static_cast<double>(std::exp2l((std::log2l(s.fraction) + s.exponent) / s.count)));
  }
  bool is_mean;
};

// A sum that carries what each addition rounds off (Neumaier, 1974).
struct CompensatedSum {
  void add(double x) {
    const double next = sum + x;
    if (std::isfinite(next)) lost += std::abs(sum) >= std::abs(x) ? (sum - next) + x : (x - next) + sum;
    sum = next;
  }
  double value() const { return sum + lost; }
  double sum, lost;
};

// Each row has the weight 1, unless a second argument gives it.
struct WeightedTotal {
  struct State {
    CompensatedSum values;
    double weight;
  };
  void update(State& s, const Cell* a, Arena&) const {
    if (a[0].is_null || (has_weights && a[1].is_null)) return;
    const double weight = has_weights ? a[1].as<double>() : 1;
    s.values.add(a[0].as<double>() * weight);
    s.weight += weight;
  }
  void combine(State& s, const State& other, Arena&) const {
    s.values.add(other.values.sum);
    s.values.lost += other.values.lost;
    s.weight += other.weight;
  }
  Cell finalize(const State& s, Arena&) const {
    return s.weight == 0 ? Cell{} : Cell::of(s.values.value() / (is_mean ? s.weight : 1));
  }
  bool is_mean = false;
  bool has_weights = false;
};

struct MeanTime {
  using State = WideSum;
  static Int128 sum_of(const State& s) { return Int128{s.high} << 64 | s.low; }
  void update(State& s, const Cell* a, Arena& arena) const {
    if (!a->is_null) combine(s, {a->as<uint64_t>(), a->as<int64_t>() >> 63, 1}, arena);
  }
  void combine(State& s, const State& other, Arena&) const {
    const Int128 sum = sum_of(s) + sum_of(other);
    s = {static_cast<uint64_t>(sum), static_cast<int64_t>(sum >> 64), s.count + other.count};
  }
  Cell finalize(const State& s, Arena&) const {
    return s.count == 0 ? Cell{} : Cell::of_integer(divide_rounded(sum_of(s), s.count));
  }
};

AggregateOverload mean_time(TypeId parameter, TypeId result) {
  return {{parameter}, result, [result](const CallSite&) {
            auto function = make_aggregate(result, MeanTime{});
            function->argument_types = {result};
            return function;
          }};
}

struct SketchedCount {
  using State = DistinctSketch;
  void update(State& s, const Cell* a, Arena&) const {
    if (!a->is_null) s.add_hash(hash(physical, *a));
  }
  void combine(State& s, const State& other, Arena&) const { s.merge(other); }
  Cell finalize(const State& s, Arena&) const { return Cell::of<int64_t>(std::llround(s.estimate())); }
  Physical physical;
};

std::shared_ptr<AggregateFunction> make_sketched_count(const CallSite& site) {
  auto function = make_aggregate(bigint, SketchedCount{site.types[0].physical()});
  function->may_return_null = false;
  return function;
}

template <class Logic>
std::vector<AggregateOverload> of_floats(Logic logic, size_t arity = 1) {
  return {{std::vector(arity, double_precision), double_precision,
           [logic](const CallSite&) { return make_aggregate(double_precision, logic); }}};
}

}  // namespace

void add_shape_aggregates(AggregateList& list) {
  list.section = "Aggregates";
  list.add(
      "avg mean", "The mean of points in time. That of dates is a timestamp.",
      {mean_time(date, timestamp), mean_time(timestamp, timestamp), mean_time(timestamptz, timestamptz)});
  list.add("product", "The product, as double precision.", of_floats(Product{.is_mean = false}));
  list.add("fsum kahan_sum sumkahan", "A sum of floats that makes up for its rounding errors.",
           of_floats(WeightedTotal{}));
  list.add("favg", "The mean by such a sum.", of_floats(WeightedTotal{.is_mean = true}));
  list.add("approx_count_distinct", "Estimates count(DISTINCT x), typically to 3%, in 1 kB for each group.",
           {{{any_type}, bigint, make_sketched_count}});
  list.section = "Statistical aggregates";
  list.add("weighted_avg wavg",
           "The mean of the first, weighted by the second. NULL if the weights sum to 0.",
           of_floats(WeightedTotal{.is_mean = true, .has_weights = true}, 2));
  list.add("geomean geometric_mean", "Geometric mean.", of_floats(Product{.is_mean = true}));
  list.add("skewness", "Sample skewness, of at least three values that are not all equal.",
           of_floats(Shape{3, sample_skewness}));
  list.add("kurtosis", "Sample excess kurtosis, of at least four such values.",
           of_floats(Shape{4, sample_kurtosis}));
  list.add("kurtosis_pop", "Population excess kurtosis.", of_floats(Shape{2, excess_kurtosis}));
}

}  // namespace tenon::engine
