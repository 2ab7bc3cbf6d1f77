#pragma once

#include <functional>
#include <memory>

#include "algebra/plan/plan.h"
#include "runtime/join/batch_predicate.h"
#include "runtime/join/join_function.h"
#include "runtime/stream/stream.h"

namespace tenon::engine {

class IrValue;
class JoinFilter;
class Row;
struct StepEntry;

// Generates the code that handles one row. Each consumer is called exactly once.
using Consumer = std::function<void(Row&)>;

// Translates one plan, by produce and consume. An operator is translated in one of two ways:
//
//   Inline, into the loop of the pipeline that it belongs to (filter, map, join):
//     StreamPtr produce_x(Translator&, const X&, const ColumnSet& required, const Consumer&);
//   As a stream of the runtime between two pipelines (scan, sort, window), with exactly these columns:
//     StreamPtr stream_x(Translator&, const X&, const ColumnSet& columns);
//
// Either kind can be asked for in either way, through produce() and stream(). What they return must not
// refer to the translator, which is gone when the query runs.
class Translator {
 public:
  virtual ~Translator() = default;

  // Generates a pipeline that passes each row of `node` to `consume`. Running the result runs it.
  virtual StreamPtr produce(const Operator& node, const ColumnSet& required, const Consumer& consume) = 0;
  // The same for a consumer that emits no columns. Since none can pass through, a scan need not widen them.
  virtual StreamPtr produce_without_emit(const Operator& node, const ColumnSet& required,
                                         const Consumer& consume) = 0;
  // Generates a step that passes each row of `source`, whose columns are `columns`, to `consume`.
  virtual StreamPtr read(StreamPtr source, const ColumnList& columns, double estimated_rows,
                         const Consumer& consume) = 0;

  // The rows of `node` as batches of `columns`, which may repeat. Columns that only pass through are not
  // copied.
  virtual StreamPtr stream(const Operator& node, const ColumnList& columns) = 0;
  // The same for computed values.
  virtual StreamPtr stream(const Operator& node, const ExpressionList& values) = 0;

  // Generates a step that computes `test` for each of a batch of matches.
  virtual std::unique_ptr<BatchPredicate> predicate(double estimated_rows,
                                                    const std::function<IrValue(Row&)>& test) = 0;
  // Generates the function that runs a join, once its steps are finished. `method` ends its name.
  virtual JoinFunction join_function(const Join& join, std::string_view method, JoinPhases phases,
                                     std::vector<std::shared_ptr<StepEntry>> steps) = 0;
  // A column for a value that no operator of the plan defines.
  virtual Column add_column(std::string name, Type type) = 0;

  // Names `node` among the operators of the step that is being generated. produce() does so itself.
  // A `role` takes the place of its name.
  virtual void trace(const Operator& node, std::string_view role = {}) = 0;

  virtual QueryContext& query() = 0;
  // Made on first use.
  virtual OperatorContext& context(const Operator& node) = 0;

  // The filter that the plan knows by this id. Made on first use.
  virtual std::shared_ptr<JoinFilter> join_filter(uint32_t id) = 0;
  // State that several operators of one plan share, such as a shared subplan's rows. Empty at first.
  virtual std::shared_ptr<void>& shared_state(const void* key) = 0;
};

}  // namespace tenon::engine
