#include "codegen/pipeline/step.h"

namespace tenon::engine {
namespace {

enum Parameter : uint8_t { slots, worker, input, rows, output };

void unwind(const Worker& stopped) {
  stopped.unwind();
}

}  // namespace

Step::Step(Program& program, OperatorContext& context)
    : program_(program),
      context_(context),
      code_(program.module(), {{"slots", IrType::pointer},
                               {"worker", IrType::pointer},
                               {"input", IrType::pointer},
                               {"rows", IrType::i64},
                               {"output", IrType::pointer}}),
      frame_(code_, code_.parameter(slots), context.settings()) {}

IrValue Step::vector_part(IrValue vectors, size_t column, size_t offset) {
  IrValue part;
  code_.at_entry(
      [&] { part = vectors.load(IrType::pointer, static_cast<int64_t>(column * sizeof(Vector) + offset)); });
  return part;
}

IrValue Step::input_values(size_t column) {
  IrValue& values = input_values_[column];
  if (!values.exists()) values = vector_part(code_.parameter(input), column, offsetof(Vector, values));
  return values;
}

SqlValue Step::load_input(const Field& field, size_t column, size_t width, const std::string& name) {
  const IrValue values = input_values(column).named(name + ".values");
  const IrValue null = field.nullable ? vector_part(code_.parameter(input), column, offsetof(Vector, nulls))
                                            .named(name + ".nulls")
                                            .element(index_, 1)
                                            .load(IrType::i1)
                                      : IrValue();
  return load_value(field, values.element(index_, static_cast<int64_t>(width)), width, null);
}

StepEntryPtr Step::entry() {
  if (entry_ == nullptr) entry_ = std::make_shared<StepEntry>();
  return entry_;
}

void Step::write_loop(const Schema& schema, const ColumnList& columns, const Consumer& consume) {
  input_ = &schema;
  const Variable next(code_.i64(0), "next_row");
  code_.loop("each_row", [&](const Label& done) {
    index_ = next.get().named("row");
    loop_scope_ = code_.scope();
    loop_block_ = code_.current_block();
    Row row(frame_, *this);
    for (size_t i = 0; i < columns.size(); ++i) {
      row.define(
          columns[i],
          [this, i, field = schema[i], name = columns[i]->name] {
            return load_input(field, i, field.type.width(), name);
          },
          i);
    }
    const void* before = code_.position();
    consume(row);
    is_trivial_ = emits_every_row_ && code_.position() == before;
    // A batch is never empty, so the test comes last.
    const IrValue following = index_ + 1;
    if (frame_.has_text_calls()) end_row_of_text(following);
    next.set(following);
    done.jump_if(following == code_.parameter(rows));
  });
  for (const Body& body : exits_) body();
}

// A batch of long texts is passed on in parts, so that only a few of them exist at a time.
void Step::end_row_of_text(IrValue following) {
  poll();
  const IrValue arena = frame_.batch_arena();
  if (!arena.exists()) return;
  if (writes_text_ && emits_every_row_) {
    first_waiting_.emplace(code_, IrType::i64, "first_waiting");
    code_.at_entry([&] { first_waiting_->set(code_.i64(0)); });
  }
  code_.if_rarely(frame_.is_overfull(arena), "much_text", [&] {
    if (writes_text_) flush_before(following);
    frame_.reset(arena);
  });
}

// Passes on the rows that wait. `end` is the number of input rows that have been handled.
void Step::flush_before(IrValue end) {
  if (first_waiting_) {
    code_.call("flush_part", StepOutput::flush_part, code_.parameter(output), first_waiting_->get(), end);
    first_waiting_->set(end);
    return;
  }
  code_.call("flush_output", StepOutput::flush, code_.parameter(output),
             output_rows_ ? output_rows_->get() : end);
  if (output_rows_) output_rows_->set(code_.i64(0));
}

void Step::write_column(const SqlValue& value, size_t column, IrValue position) {
  IrValue vectors;
  code_.at_entry([&] { vectors = code_.parameter(output).load(IrType::pointer); });
  const size_t width = value.type.width();
  const bool must_copy = value.in_arena && frame_.in_own_arena();
  writes_text_ |= value.is_string();
  copies_text_ |= must_copy;
  const SqlValue kept =
      must_copy ? keep_value(value, code_.parameter(output).load(IrType::pointer, sizeof(void*))) : value;
  store_value(
      kept,
      vector_part(vectors, column, offsetof(Vector, values)).element(position, static_cast<int64_t>(width)),
      width);
  if (value.null.exists())
    vector_part(vectors, column, offsetof(Vector, nulls)).element(position, 1).store(value.null);
}

void Step::add_output_row(const std::function<void(IrValue position)>& write) {
  emits_every_row_ = code_.scope() == loop_scope_;
  if (!emits_every_row_) {
    output_rows_.emplace(code_, IrType::i64, "output_rows");
    code_.at_entry([&] { output_rows_->set(code_.i64(0)); });
  }
  const IrValue position = output_rows_ ? output_rows_->get() : index_;
  write(position);
  if (output_rows_) {
    output_rows_->set(position + 1);
    IrValue is_full = position == batch_capacity - 1;
    if (copies_text_)
      is_full = is_full | frame_.is_overfull(code_.parameter(output).load(IrType::pointer, sizeof(void*)));
    code_.if_rarely(is_full, "output_full", [&] { flush_before({}); });
  }
  at_exit([this] { flush_before(code_.parameter(rows)); });
}

void Step::emit(Row& row, const ColumnList& columns) {
  add_output_row([&](IrValue position) {
    size_t written = 0;
    for (const Column column : columns) {
      passed_through_.push_back(emits_every_row_ ? row.input_vector(column) : std::nullopt);
      if (passed_through_.back()) {
        output_.push_back((*input_)[*passed_through_.back()]);
        continue;
      }
      const SqlValue value = row.get(column);
      output_.push_back(
          {column->type, value.null.exists(), column->type.fits_int64() ? value.range : std::nullopt});
      write_column(value, written++, position);
    }
  });
  origins_ = passed_through_;
}

void Step::emit_elsewhere(std::optional<size_t> origin, const std::function<void(IrValue position)>& write) {
  add_output_row(write);
  origins_ = {origin};
  is_vectorizable_ = emits_every_row_ && code_.current_block() == loop_block_;
  if (is_vectorizable_) code_.allow_vectors();
}

void Step::poll() {
  IrValue stop;
  code_.at_entry(
      [&] { stop = code_.parameter(worker).load(IrType::pointer, offsetof(Worker, stop)).named("stop"); });
  code_.if_rarely(stop.load_afresh(IrType::i8) != 0, "stopped", [&] {
    code_.call("unwind", unwind, code_.parameter(worker));
    code_.unreachable();
  });
}

std::shared_ptr<const StepCode> Step::finish(std::string_view name, double estimated_rows) {
  const size_t function = program_.add(code_.module(), code_.finish(name));
  if (entry_ != nullptr) entry_->function = function;
  return std::make_shared<StepCode>(StepCode{program_, context_, function, estimated_rows,
                                             frame_.take_sources(), output_, passed_through_, origins_,
                                             entry_, is_vectorizable_});
}

}  // namespace tenon::engine
