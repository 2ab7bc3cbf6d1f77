#pragma once

#include <nanobind/stl/vector.h>

#include <atomic>
#include <chrono>
#include <stdexcept>
#include <thread>

#include "frontend/python/values.h"

// Calls of Python's functions from the threads of a statement.
namespace tenon::python {

// A thread that wants the GIL once Python is exiting never comes back, and its statement could not end. So
// calls end before that.
class CallInProgress {
 public:
  CallInProgress() {
    ++count_;
    ++on_this_thread_;
  }
  CallInProgress(const CallInProgress&) = delete;
  ~CallInProgress() {
    --on_this_thread_;
    --count_;
  }

  void check() const {
    if (are_ended_) throw std::runtime_error("Python is exiting");
  }

  static bool are_ended() { return are_ended_; }
  static bool is_on_this_thread() { return on_this_thread_ > 0; }
  static void end_all() {
    are_ended_ = true;
    while (count_ > 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  // For the child of a fork, which lacks the other threads.
  static void forget_others() { count_ = on_this_thread_; }

 private:
  static inline std::atomic<bool> are_ended_ = false;
  static inline std::atomic<int> count_ = 0;
  static inline thread_local int on_this_thread_ = 0;
};

// Destroys something that waits for a statement's end. The statement may need the GIL for that. It may even
// need this very thread, if the garbage collector has struck inside one of its functions.
template <class Waiter>
void drop(std::unique_ptr<Waiter> waiter) {
  if (CallInProgress::is_on_this_thread()) {
    std::thread([waiter = std::move(waiter)] {}).detach();
    return;
  }
  without_python([&] {
    waiter.reset();
    return true;
  });
}

// `function` is a tenon.functions.Function.
inline nb::object result_or_throw(nb::object result, nb::handle function) {
  if (result.is_valid()) return result;
  const nb::object raised = nb::borrow(nb::python_error().value());
  throw std::runtime_error(nb::cast<std::string>(function.attr("failed")(raised)));
}

inline void call_for_each_row(nb::handle function, FunctionCall& rows, const CallInProgress& progress) {
  const nb::object on_row = function.attr("on_row");
  const RowBatch& arguments = rows.arguments();
  const std::vector<ResultColumn>& columns = rows.columns();
  for (size_t row = 0; row < arguments.size(); ++row) {
    progress.check();
    nb::list values;
    for (size_t i = 0; i < columns.size(); ++i) values.append(value_at(arguments, row, i, columns[i]));
    rows.add_result(parameter_of(result_or_throw(call(on_row, values), function)));
  }
}

inline void call_with_arrays(nb::handle function, FunctionCall& rows) {
  auto schema = std::make_unique<Owned<ArrowSchema>>();
  auto array = std::make_unique<Owned<ArrowArray>>();
  rows.export_arguments(*schema, *array);
  const nb::object results =
      result_or_throw(call(function.attr("on_arrays"), capsule_of(std::move(schema), schema_capsule),
                           capsule_of(std::move(array), array_capsule)),
                      function);
  rows.add_results(within<ArrowSchema>(results[0], schema_capsule),
                   within<ArrowArray>(results[1], array_capsule));
}

inline void create_function(Connection& connection, nb::object object) {
  const bool is_vectorized = nb::cast<bool>(object.attr("vectorized"));
  const auto body = [is_vectorized, kept = shared(object)](FunctionCall& rows) {
    const CallInProgress progress;
    progress.check();
    with_python([&, function = nb::handle(kept.get())] {
      if (is_vectorized) return call_with_arrays(function, rows);
      if (function.attr("convert").is_none())
        result_or_throw(call(function.attr("expect"), describe(rows.columns())), function);
      call_for_each_row(function, rows, progress);
    });
  };
  connection.create_function(nb::cast<std::string>(object.attr("name")),
                             nb::cast<std::vector<std::string>>(object.attr("parameter_types")),
                             nb::cast<std::string>(object.attr("result_type")), body);
}

}  // namespace tenon::python
