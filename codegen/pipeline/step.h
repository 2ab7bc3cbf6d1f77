#pragma once

#include "algebra/expressions/column.h"
#include "codegen/expressions/row.h"
#include "codegen/pipeline/step_code.h"
#include "codegen/pipeline/translator.h"

namespace tenon::engine {

// Generates one function: a loop over a batch, whose body is all the operators up to the next batch boundary.
class Step {
 public:
  Step(Program& program, OperatorContext& context);

  void write_loop(const Schema& schema, const ColumnList& columns, const Consumer& consume);
  // Whether the loop only hands on columns of its input, so that no function is needed.
  bool is_trivial() const { return is_trivial_; }
  const std::vector<std::optional<size_t>>& passed_through() const { return passed_through_; }
  std::shared_ptr<const StepCode> finish(std::string_view name, double estimated_rows);

  // The rest is for consumers.

  // Makes these columns a row of the step's output. A step has at most one such place.
  void emit(Row& row, const ColumnList& columns);
  // Unwinds if the query has been stopped.
  void poll();
  // Adds code after the loop.
  void at_exit(Body body) { exits_.push_back(std::move(body)); }

 private:
  IrValue vector_part(IrValue vectors, size_t column, size_t offset);
  void write_column(const SqlValue& value, size_t column, IrValue position);

  Program& program_;
  OperatorContext& context_;
  Builder code_;
  Frame frame_;
  const Schema* input_ = nullptr;
  IrValue index_;
  Builder::Scope loop_scope_;
  std::vector<Body> exits_;
  Schema output_;
  std::vector<std::optional<size_t>> passed_through_;
  bool emits_every_row_ = false;
  bool is_trivial_ = false;
};

}  // namespace tenon::engine
