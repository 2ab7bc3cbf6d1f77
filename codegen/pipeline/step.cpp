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
      frame_(code_, code_.parameter(slots)) {}

IrValue Step::vector_part(IrValue vectors, size_t column, size_t offset) {
  IrValue part;
  code_.at_entry(
      [&] { part = vectors.load(IrType::pointer, static_cast<int64_t>(column * sizeof(Vector) + offset)); });
  return part;
}

void Step::write_loop(const Schema& schema, const ColumnList& columns, const Consumer& consume) {
  input_ = &schema;
  const Variable next(code_.i64(0), "next_row");
  code_.loop("each_row", [&](const Label& done) {
    index_ = next.get().named("row");
    loop_scope_ = code_.scope();
    Row row(frame_, *this);
    for (size_t i = 0; i < columns.size(); ++i) {
      row.define(
          columns[i],
          [this, i, field = schema[i], name = columns[i]->name] {
            const IrValue values =
                vector_part(code_.parameter(input), i, offsetof(Vector, values)).named(name + ".values");
            const IrValue null = field.nullable
                                     ? vector_part(code_.parameter(input), i, offsetof(Vector, nulls))
                                           .element(index_, 1)
                                           .load(IrType::i1)
                                     : IrValue();
            return load_value(field, values.element(index_, static_cast<int64_t>(field.type.width())),
                              field.type.width(), null);
          },
          i);
    }
    const void* before = code_.position();
    consume(row);
    is_trivial_ = emits_every_row_ && code_.position() == before;
    // A batch is never empty, so the test comes last.
    const IrValue following = index_ + 1;
    next.set(following);
    done.jump_if(following == code_.parameter(rows));
  });
  for (const Body& body : exits_) body();
}

void Step::write_column(const SqlValue& value, size_t column, IrValue position) {
  IrValue vectors;
  code_.at_entry([&] { vectors = code_.parameter(output).load(IrType::pointer); });
  const size_t width = value.type.width();
  const bool must_copy = value.in_arena && frame_.in_own_arena();
  const SqlValue kept =
      must_copy ? keep_value(value, code_.parameter(output).load(IrType::pointer, sizeof(void*))) : value;
  store_value(
      kept,
      vector_part(vectors, column, offsetof(Vector, values)).element(position, static_cast<int64_t>(width)),
      width);
  if (value.null.exists())
    vector_part(vectors, column, offsetof(Vector, nulls)).element(position, 1).store(value.null);
}

void Step::emit(Row& row, const ColumnList& columns) {
  const auto flush = [this](IrValue count) {
    code_.call("flush_output", StepOutput::flush, code_.parameter(output), count);
  };
  emits_every_row_ = code_.scope() == loop_scope_;
  std::optional<Variable> count;
  if (!emits_every_row_) {
    count.emplace(code_, IrType::i64, "output_rows");
    code_.at_entry([&] { count->set(code_.i64(0)); });
  }
  const IrValue position = count ? count->get() : index_;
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
  if (count) {
    count->set(position + 1);
    code_.if_rarely(position == batch_capacity - 1, "output_full", [&] {
      flush(code_.i64(batch_capacity));
      count->set(code_.i64(0));
    });
  }
  at_exit([this, flush, count] { flush(count ? count->get() : code_.parameter(rows)); });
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
  return std::make_shared<StepCode>(StepCode{program_, context_, code_.finish(name), estimated_rows,
                                             frame_.take_sources(), output_, passed_through_});
}

}  // namespace tenon::engine
