#pragma once

#include <algorithm>
#include <optional>
#include <ostream>
#include <string>
#include <vector>

#include "runtime/base/error.h"
#include "runtime/stream/stream.h"
#include "runtime/types/value.h"

// What the tests of streams share: a query to run in, rows as input, and rows as output.
namespace tenon::engine {

inline void PrintTo(const Value& value, std::ostream* out) {
  const Cell& cell = value.cell();
  if (cell.is_null) {
    *out << "NULL";
    return;
  }
  switch (value.type().physical()) {
    case Physical::string: *out << '"' << cell.string().view() << '"'; break;
    case Physical::float32: *out << cell.as<float>(); break;
    case Physical::float64: *out << cell.as<double>(); break;
    default: *out << static_cast<int64_t>(cell.integer(value.type().physical()));
  }
}

namespace test {

using TestRow = std::vector<Value>;
using Rows = std::vector<TestRow>;

inline Settings settings_with(unsigned threads, size_t morsel_rows = 65536, size_t memory_limit = SIZE_MAX) {
  Settings settings;
  settings.threads = threads;
  settings.morsel_rows = morsel_rows;
  settings.memory_limit = memory_limit;
  return settings;
}

struct TestQuery {
  explicit TestQuery(const Settings& settings = settings_with(3)) : query(settings, memory) {}

  MemoryBudget memory;
  QueryContext query;
  OperatorContext& context = query.add_operator();
};

// Gives `rows` in order, in morsels of the query's morsel_rows.
class RowsStream final : public Stream {
 public:
  RowsStream(QueryContext& query, Schema schema, Rows rows)
      : Stream(std::move(schema)), context_(query.add_operator()), rows_(std::move(rows)) {}

  void run(Sink& sink) override {
    Reader reader(*this);
    run_morsels(context_, "rows", reader.morsel_count(), sink,
                [&](Worker& worker, size_t morsel) { reader.read(worker, morsel, sink); });
  }
  std::unique_ptr<MorselReader> open_morsels() override { return std::make_unique<Reader>(*this); }

 private:
  struct Reader final : MorselReader {
    explicit Reader(RowsStream& source) : stream(source) {}

    size_t morsel_count() const override { return (stream.rows_.size() + morsel_rows - 1) / morsel_rows; }
    void read(Worker& worker, size_t morsel, Sink& sink) override {
      const Schema& schema = stream.schema();
      const BatchBuffer buffer(stream.memory_, schema);
      const size_t end = std::min(stream.rows_.size(), (morsel + 1) * morsel_rows);
      for (size_t first = morsel * morsel_rows; first < end; first += batch_capacity) {
        const size_t size = std::min(batch_capacity, end - first);
        for (size_t row = 0; row < size; ++row) {
          for (size_t column = 0; column < schema.size(); ++column) {
            buffer[column].set(row, schema[column].type.width(), stream.rows_[first + row][column].cell());
          }
        }
        sink.consume(worker, buffer.batch(size));
      }
    }

    RowsStream& stream;
    size_t morsel_rows = stream.context_.settings().morsel_rows;
  };

  OperatorContext& context_;
  MemoryBudget memory_;  // Apart from the query's, which is for the code under test.
  Rows rows_;
};

inline StreamPtr stream_of(QueryContext& query, Schema schema, Rows rows) {
  return std::make_unique<RowsStream>(query, std::move(schema), std::move(rows));
}

inline void append_rows(const Schema& schema, const Batch& batch, Rows& rows) {
  for (size_t row = 0; row < batch.size; ++row) {
    TestRow& values = rows.emplace_back();
    for (size_t column = 0; column < schema.size(); ++column) {
      const Type type = schema[column].type;
      const Cell cell = batch.columns[column].get(row, type.width());
      values.emplace_back(type, cell.is_null ? Cell{} : cell);
    }
  }
}

// The rows of `stream`, in its order.
inline Rows collect(QueryContext& query, Stream& stream) {
  Rows rows;
  run_in_order(query.add_operator(), stream,
               [&](Worker&, const Batch& batch) { append_rows(stream.schema(), batch, rows); });
  return rows;
}

// For comparing results whose order is unspecified.
inline Rows sorted(Rows rows) {
  std::sort(rows.begin(), rows.end(), [](const TestRow& a, const TestRow& b) {
    for (size_t column = 0; column < a.size(); ++column) {
      const int order = compare(a[column].type().physical(), a[column].cell(), b[column].cell());
      if (order != 0) return order < 0;
    }
    return false;
  });
  return rows;
}

// "SQLSTATE: message" of the Error that `body` throws, or "no error".
template <class Body>
std::string error_of(const Body& body) {
  try {
    body();
  } catch (const Error& error) {
    return std::string(error.state().code) + ": " + error.message();
  }
  return "no error";
}

}  // namespace test
}  // namespace tenon::engine
