#pragma once

#include <vector>

#include "runtime/operators/sampler.h"
#include "runtime/parallel/query_context.h"

namespace tenon::engine {

// Estimates aggregates of a whole join from the join of two samples. Each sample consists of random groups of
// rows, and the totals for each pair of groups form a table. Its analysis of variance gives an interval that
// allows for rows that are clustered, and for each row's meeting many others.
class RunningEstimate {
 public:
  enum class Kind : uint8_t { count, sum, average };
  struct Measure {
    Kind kind;
    double unit = 1;  // Of the values that are summed.
  };
  // Generated code adds to these. That of measure m for groups l and r has the index
  // (l * sample_groups + r) * measures + m.
  struct Total {
    double sum = 0;
    double count = 0;
  };

  RunningEstimate(std::vector<Measure> measures, unsigned workers)
      : measures_(std::move(measures)), totals_(workers) {}

  Total* totals(const Worker& worker);
  void clear();
  struct Sample {
    double share;  // Of its input.
    // How many times more the choice of this sample may matter than the totals show.
    double hidden_variance = 1;
    bool has_large_units = false;
  };
  // One for each measure, or none while too little has been seen.
  std::vector<EstimatedValue> after(Sample left, Sample right) const;

  // Set while the join's rows must not enter the aggregates themselves.
  bool rows_are_only_samples = false;

 private:
  std::vector<Measure> measures_;
  std::vector<std::vector<Total>> totals_;
};

}  // namespace tenon::engine
