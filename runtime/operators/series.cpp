#include "runtime/operators/series.h"

#include <algorithm>

#include "runtime/base/error.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/stream/vectors.h"
#include "runtime/types/calendar.h"
#include "runtime/types/time_zone.h"

namespace tenon::engine {
namespace {

constexpr size_t argument_count = 3;

// Expands one batch of input rows.
class Expansion {
 public:
  Expansion(OperatorContext& context, const Schema& schema, Worker& worker, const Batch& input, Sink& sink)
      : schema_(schema), worker_(worker), input_(input), sink_(sink), output_(context.memory(), schema) {}

  void add(uint32_t row, Int128 value) {
    output_.columns().back().set(size_, schema_.back().type.width(), Cell::of_integer(value));
    rows_[size_++] = row;
    if (size_ == batch_capacity) flush();
  }

  // Adds the bigints from `first` on, if they are few. It writes as many as there can be, so that no branch
  // depends on their number, as that of a list's elements varies at random.
  bool add_few(uint32_t row, int64_t first, int64_t last) {
    constexpr uint64_t few = 8;
    const auto start = static_cast<uint64_t>(first);
    const Int128 count = std::max<Int128>(Int128{last} - first + 1, 0);
    if (count > few) return false;
    if (size_ + few >= batch_capacity) flush();
    std::fill_n(rows_ + size_, few, row);
    uint64_t* const values = output_.columns().back().as<uint64_t>() + size_;
    for (uint64_t i = 0; i < few; ++i) values[i] = start + i;
    size_ += static_cast<size_t>(count);
    return true;
  }

  void flush() {
    if (size_ == 0) return;
    worker_.poll();
    for (size_t column = 0; column + 1 < schema_.size(); ++column) {
      gather_values(input_.columns[column], {rows_, size_}, output_[column], schema_[column].type.width());
    }
    sink_.consume(worker_, output_.batch(std::exchange(size_, 0)));
  }

 private:
  const Schema& schema_;
  Worker& worker_;
  const Batch& input_;
  Sink& sink_;
  BatchBuffer output_;
  uint32_t rows_[batch_capacity];
  size_t size_ = 0;
};

class SeriesStream final : public Stream, private Sink {
 public:
  SeriesStream(OperatorContext& context, Schema schema, StreamPtr input)
      : Stream(std::move(schema)),
        context_(context),
        input_(std::move(input)),
        type_(this->schema().back().type),
        step_type_(input_->schema().back().type) {
    if (type_.id == TypeId::timestamptz) zone_ = TimeZone::find(context.settings().time_zone);
  }

  void run(Sink& sink) override {
    sink_ = &sink;
    input_->run(*this);
  }

 private:
  void begin_morsel(Worker& worker) override { sink_->begin_morsel(worker); }
  void end_morsel(Worker& worker) override { sink_->end_morsel(worker); }
  bool ignores_order() const override { return sink_->ignores_order(); }

  void consume(Worker& worker, const Batch& batch) override {
    Expansion expansion(context_, schema(), worker, batch, *sink_);
    const std::span<const Vector> arguments = batch.columns.last(argument_count);
    const bool counts_up = type_.id == TypeId::bigint && step_type_.id == TypeId::bigint &&
                           input_->schema().back().range == IntegerRange{1, 1};
    for (uint32_t row = 0; row < batch.size; ++row) {
      if (arguments[0].is_null(row) || arguments[1].is_null(row) || arguments[2].is_null(row)) continue;
      if (counts_up &&
          expansion.add_few(row, arguments[0].as<int64_t>()[row], arguments[1].as<int64_t>()[row]))
        continue;
      const Cell start = arguments[0].get(row, type_.width());
      const Cell stop = arguments[1].get(row, type_.width());
      const Cell step = arguments[2].get(row, step_type_.width());
      const Int128 direction =
          steps_by_interval() ? step.as<Interval>().span() : step.integer(step_type_.physical());
      if (direction == 0) throw Error(sqlstate::invalid_parameter_value, "step size cannot equal zero");
      const Int128 last = stop.integer(type_.physical());
      for (Int128 value = start.integer(type_.physical()); direction > 0 ? value <= last : value >= last;) {
        expansion.add(row, value);
        if (steps_by_interval()) {
          value = add_step(static_cast<int64_t>(value), step.as<Interval>());
        } else if (__builtin_add_overflow(value, direction, &value)) {
          break;
        }
      }
    }
    expansion.flush();
  }

  bool steps_by_interval() const { return step_type_.id == TypeId::interval; }
  int64_t add_step(int64_t time, const Interval& step) const {
    return zone_ ? zone_->add_interval(time, step) : add_interval(time, step);
  }

  OperatorContext& context_;
  StreamPtr input_;
  Type type_;
  Type step_type_;
  std::optional<TimeZone> zone_;
  Sink* sink_ = nullptr;
};

}  // namespace

StreamPtr make_series(OperatorContext& context, StreamPtr input) {
  Schema schema(input->schema().begin(), input->schema().end() - argument_count);
  const Field& start = input->schema()[schema.size()];
  const Field& stop = input->schema()[schema.size() + 1];
  Field values{start.type, false};
  // A step of months and days may go either way, and so leave the bounds.
  if (start.range && stop.range && start.type.is_number()) {
    values.range = {std::min(start.range->min, stop.range->min), std::max(start.range->max, stop.range->max)};
  }
  schema.push_back(values);
  return std::make_unique<SeriesStream>(context, std::move(schema), std::move(input));
}

StreamPtr make_constant_series(OperatorContext& context, Type type, int64_t start, int64_t stop,
                               int64_t step) {
  const bool empty = step > 0 ? start > stop : start < stop;
  // No query lives to miss the one value that a series of all 2^64 has too many.
  const auto rows =
      empty ? 0 : static_cast<size_t>(std::min<Int128>((Int128{stop} - start) / step + 1, SIZE_MAX));
  const Schema schema{{type, false, IntegerRange{std::min(start, stop), std::max(start, stop)}}};
  context.query().expect_input(rows);

  const RowFiller fill = [=, &context](size_t first, size_t count, std::span<const Vector> columns) {
    visit_width(type.width(), [&]<class T>(T) {
      if constexpr (std::is_integral_v<T>) {
        const auto stride = static_cast<uint64_t>(step);
        uint64_t value = static_cast<uint64_t>(start) + first * stride;
        for (T& target : std::span(columns[0].as<T>(), count))
          target = static_cast<T>(std::exchange(value, value + stride));
      }
    });
    context.query().count_input(count);
  };
  return make_morsel_stream(context, "series", schema,
                            [=, &context] { return numbered_rows(context, schema, rows, fill); });
}

}  // namespace tenon::engine
