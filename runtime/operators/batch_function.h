#pragma once

#include "runtime/functions/scalar_function.h"
#include "runtime/parallel/query_context.h"
#include "runtime/stream/stream.h"

namespace tenon::engine {

// A strict function for which a call costs far more than a row, such as one that is written in Python.
class BatchFunction : public ScalarFunction {
 public:
  // `arguments` has at least one row, and no NULL flags. Text in the results lies in `arena`.
  virtual void call_batch(const Batch& arguments, const Vector& results, Arena& arena) const = 0;

  // For the places in which rows come one at a time.
  Cell call(const Cell* arguments, Arena& arena) const final;
};

// Null for any other function.
std::shared_ptr<const BatchFunction> as_batch_function(const ScalarFunctionPtr& function);

// The last columns of `input` are the arguments. The result takes their place.
StreamPtr make_batch_calls(OperatorContext& context, StreamPtr input,
                           std::shared_ptr<const BatchFunction> function);

}  // namespace tenon::engine
