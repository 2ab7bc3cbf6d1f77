#include "runtime/operators/basic_streams.h"

#include <algorithm>
#include <numeric>

#include "runtime/spill/spill_buffer.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/stream/slices.h"
#include "runtime/stream/vectors.h"

namespace tenon::engine {
namespace {

std::optional<IntegerRange> unite(const std::optional<IntegerRange>& a,
                                  const std::optional<IntegerRange>& b) {
  if (!a || !b) return {};
  return IntegerRange{std::min(a->min, b->min), std::max(a->max, b->max)};
}

Field describe_values(Type type, const std::vector<std::vector<Value>>& rows, size_t position) {
  Field field{type, false};
  for (const std::vector<Value>& row : rows) {
    const Cell& cell = row[position].cell();
    field.nullable |= cell.is_null;
    if (cell.is_null || !type.fits_int64()) continue;
    const auto value = static_cast<int64_t>(cell.integer(type.physical()));
    const IntegerRange single{value, value};
    field.range = unite(field.range.value_or(single), single);
  }
  return field;
}

// Passes on some columns of each batch, with NULL flags wherever `schema` promises them.
class ProjectingSink final : public ForwardingSink {
 public:
  ProjectingSink(const Schema& schema, const std::vector<size_t>& positions, Sink& sink)
      : ForwardingSink(sink), schema_(schema), positions_(positions) {}

  void consume(Worker& worker, const Batch& batch) override {
    alignas(64) static uint8_t no_nulls[batch_capacity] = {};
    std::vector<Vector> columns(schema_.size());
    for (size_t column = 0; column < columns.size(); ++column) {
      columns[column] = batch.columns[positions_[column]];
      if (schema_[column].nullable && columns[column].nulls == nullptr) columns[column].nulls = no_nulls;
    }
    next().consume(worker, {batch.size, columns});
  }

 private:
  const Schema& schema_;
  const std::vector<size_t>& positions_;
};

class ProjectionStream final : public Stream {
 public:
  ProjectionStream(Schema schema, StreamPtr input, std::vector<size_t> positions)
      : Stream(std::move(schema)), input_(std::move(input)), positions_(std::move(positions)) {}

  void run(Sink& sink) override {
    ProjectingSink projecting(schema(), positions_, sink);
    input_->run(projecting);
  }
  std::unique_ptr<MorselReader> open_morsels() override {
    std::unique_ptr<MorselReader> morsels = input_->open_morsels();
    return morsels == nullptr ? nullptr : std::make_unique<Reader>(*this, std::move(morsels));
  }

 private:
  struct Reader final : MorselReader {
    Reader(ProjectionStream& owner, std::unique_ptr<MorselReader> morsels)
        : stream(owner), input(std::move(morsels)) {}
    size_t morsel_count() const override { return input->morsel_count(); }
    void read(Worker& worker, size_t morsel, Sink& sink) override {
      ProjectingSink projecting(stream.schema(), stream.positions_, sink);
      input->read(worker, morsel, projecting);
    }
    std::optional<size_t> stored_rows() const override { return input->stored_rows(); }
    void read_stored(Worker& worker, size_t first, size_t count, Sink& sink) override {
      ProjectingSink projecting(stream.schema(), stream.positions_, sink);
      input->read_stored(worker, first, count, projecting);
    }

    std::optional<IntegerRange> range(size_t morsel, size_t column) const override {
      return input->range(morsel, stream.positions_[column]);
    }

    ProjectionStream& stream;
    std::unique_ptr<MorselReader> input;
  };

  StreamPtr input_;
  std::vector<size_t> positions_;
};

class LimitStream final : public Stream {
 public:
  LimitStream(OperatorContext& context, StreamPtr input, uint64_t limit, uint64_t offset)
      : Stream(input->schema()),
        context_(context),
        input_(std::move(input)),
        limit_(limit),
        offset_(offset) {}

  void run(Sink& sink) override {
    if (limit_ == 0) return;
    uint64_t to_skip = offset_;
    uint64_t to_give = limit_;
    std::vector<Vector> columns;
    try {
      run_in_order(context_, *input_, [&](Worker& worker, const Batch& batch) {
        const size_t first = std::min<uint64_t>(to_skip, batch.size);
        const size_t count = std::min<uint64_t>(to_give, batch.size - first);
        to_skip -= first;
        to_give -= count;
        if (count == 0) return;
        sink.begin_morsel(worker);
        sink.consume(worker, slice(batch, schema(), first, count, columns));
        sink.end_morsel(worker);
        if (to_give == 0) throw Reached{this};
      });
    } catch (const Reached& reached) {
      if (reached.limit != this) throw;
    }
  }

 private:
  // Stops the input as an error would, however deep in a loop its workers are.
  struct Reached {
    const LimitStream* limit;
  };

  OperatorContext& context_;
  StreamPtr input_;
  uint64_t limit_;
  uint64_t offset_;
};

class UnionAllStream final : public Stream {
 public:
  UnionAllStream(Schema schema, std::vector<StreamPtr> inputs)
      : Stream(std::move(schema)), inputs_(std::move(inputs)) {}

  void run(Sink& sink) override {
    std::vector<size_t> all(schema().size());
    std::iota(all.begin(), all.end(), 0);
    ProjectingSink projecting(schema(), all, sink);
    for (const StreamPtr& input : inputs_) input->run(projecting);
  }

 private:
  std::vector<StreamPtr> inputs_;
};

}  // namespace

class SharedRows {
 public:
  SharedRows(OperatorContext& context, StreamPtr input) : context_(context), input_(std::move(input)) {}

  const Schema& schema() const { return input_->schema(); }
  std::unique_ptr<MorselReader> open() {
    if (rows_ == nullptr) {
      auto rows = std::make_unique<SpillBuffer>(context_, schema());
      FunctionSink sink([&](Worker& worker, const Batch& batch) { rows->append(worker, batch); });
      run_in_slices(*input_, sink);
      rows->finish();
      rows_ = std::move(rows);
    }
    return rows_->morsels();
  }

 private:
  OperatorContext& context_;
  StreamPtr input_;
  std::unique_ptr<SpillBuffer> rows_;
};

StreamPtr make_values(OperatorContext& context, const std::vector<Type>& types,
                      const std::vector<std::vector<Value>>& rows, std::vector<size_t> positions) {
  Schema schema;
  for (size_t column = 0; column < types.size(); ++column)
    schema.push_back(describe_values(types[column], rows, positions[column]));
  const RowFiller fill = [&rows, types, positions = std::move(positions)](size_t first, size_t count,
                                                                          std::span<const Vector> columns) {
    for (size_t column = 0; column < columns.size(); ++column) {
      for (size_t row = 0; row < count; ++row) {
        columns[column].set(row, types[column].width(), rows[first + row][positions[column]].cell());
      }
    }
  };
  return make_morsel_stream(context, "values", schema, [&context, &rows, schema, fill] {
    return numbered_rows(context, schema, rows.size(), fill);
  });
}

StreamPtr make_projection(StreamPtr input, std::vector<size_t> positions) {
  Schema schema;
  for (const size_t position : positions) schema.push_back(input->schema()[position]);
  return std::make_unique<ProjectionStream>(std::move(schema), std::move(input), std::move(positions));
}

StreamPtr make_limit(OperatorContext& context, StreamPtr input, std::optional<uint64_t> limit,
                     uint64_t offset) {
  return std::make_unique<LimitStream>(context, std::move(input), limit.value_or(UINT64_MAX), offset);
}

StreamPtr make_union_all(std::vector<StreamPtr> inputs) {
  Schema schema = inputs.front()->schema();
  for (const StreamPtr& input : inputs) {
    for (size_t column = 0; column < schema.size(); ++column) {
      schema[column].nullable |= input->schema()[column].nullable;
      schema[column].range = unite(schema[column].range, input->schema()[column].range);
    }
  }
  return std::make_unique<UnionAllStream>(std::move(schema), std::move(inputs));
}

std::shared_ptr<SharedRows> share_rows(OperatorContext& context, StreamPtr input) {
  return std::make_shared<SharedRows>(context, std::move(input));
}

StreamPtr make_shared_scan(OperatorContext& context, const std::shared_ptr<SharedRows>& rows) {
  return make_morsel_stream(context, "read_shared", rows->schema(), [rows] { return rows->open(); });
}

}  // namespace tenon::engine
