#pragma once

#include <map>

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
  bool is_trivial() const { return is_trivial_ && entry_ == nullptr; }
  const std::vector<std::optional<size_t>>& passed_through() const { return passed_through_; }
  std::shared_ptr<const StepCode> finish(std::string_view name, double estimated_rows);

  // The rest is for consumers.

  // Makes these columns a row of the step's output. A step has at most one such place.
  void emit(Row& row, const ColumnList& columns);
  // The same for a row that `write` stores itself, at its position in the output batch. The ranges of the
  // output's morsels are those of the input column `origin`.
  void emit_elsewhere(std::optional<size_t> origin, const std::function<void(IrValue position)>& write);
  // For a join's function to refer to this step.
  StepEntryPtr entry();

  IrValue row_index() const { return index_; }
  // Where the values of one vector of the batch begin.
  IrValue input_values(size_t column);
  // The row's value in a vector whose values have `width` bytes.
  SqlValue load_input(const Field& field, size_t column, size_t width, const std::string& name);

  // Unwinds if the query has been stopped.
  void poll();
  // Adds code after the loop.
  void at_exit(Body body) { exits_.push_back(std::move(body)); }

 private:
  IrValue vector_part(IrValue vectors, size_t column, size_t offset);
  void add_output_row(const std::function<void(IrValue position)>& write);
  void end_row_of_text(IrValue following);
  void flush_before(IrValue end);
  void write_column(const SqlValue& value, size_t column, IrValue position);

  Program& program_;
  OperatorContext& context_;
  Builder code_;
  Frame frame_;
  const Schema* input_ = nullptr;
  IrValue index_;
  Builder::Scope loop_scope_;
  const void* loop_block_ = nullptr;
  std::vector<Body> exits_;
  Schema output_;
  std::vector<std::optional<size_t>> passed_through_;
  ColumnOrigins origins_;
  StepEntryPtr entry_;
  std::map<size_t, IrValue> input_values_;
  std::optional<Variable> output_rows_;    // Unless every row is emitted: those that wait in the output.
  std::optional<Variable> first_waiting_;  // Otherwise, if some may be passed on early: the first that waits.
  bool writes_text_ = false;
  bool copies_text_ = false;  // To the output's own arena.
  bool emits_every_row_ = false;
  bool is_vectorizable_ = false;
  bool is_trivial_ = false;
};

}  // namespace tenon::engine
