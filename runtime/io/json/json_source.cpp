#include "runtime/io/json/json_source.h"

#include <fmt/format.h>

#include <algorithm>
#include <unordered_map>

#include "runtime/io/json/piece_reader.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/scan/filtered_scan.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

class JsonSource final : public DataSource {
 public:
  JsonSource(JsonFile surveyed, std::vector<JsonColumn> typed, std::shared_ptr<const JsonOptions> given)
      : file(std::move(surveyed)), details(std::move(typed)), options(std::move(given)) {
    for (const JsonColumn& column : details) columns_.push_back(column.definition);
  }

  std::string name() const override { return file.text.path(); }
  const std::vector<ColumnDefinition>& columns() const override { return columns_; }
  double estimated_rows() const override { return static_cast<double>(file.rows); }
  ColumnStatistics statistics(size_t column) const override { return details[column].statistics; }
  StreamPtr scan(OperatorContext& context, ScanRequest request) const override;

  const JsonFile file;
  const std::vector<JsonColumn> details;
  const std::shared_ptr<const JsonOptions> options;

 private:
  std::vector<ColumnDefinition> columns_;
};

// One worker's part in a scan.
class PieceScanner {
 public:
  PieceScanner(OperatorContext& context, const JsonSource& source, const Schema& schema,
               const std::vector<size_t>& columns)
      : source_(source),
        columns_(columns),
        reader_(context.memory(), context.settings(), *source.options),
        converter_(context.memory(), context.settings().time_zone, *source.options),
        rows_(context.memory(), schema, std::min<uint64_t>(source.file.rows, batch_capacity)) {}

  void read(Worker& worker, const JsonPiece& piece, Sink& sink) {
    const JsonFile& file = source_.file;
    const bool is_indexed = piece.index.places.data() != nullptr || columns_.empty();
    const JsonPiece again =
        is_indexed ? JsonPiece() : reader_.read(worker, file.text, file.is_array, piece.start, piece.end);
    const JsonIndex& index = is_indexed ? piece.index : again.index;
    const char* const text = columns_.empty()   ? nullptr
                             : index.has_copies ? index.copied_text()
                             : is_indexed       ? reader_.text_of(file.text, piece)
                                                : reader_.text();
    values_.clear();
    for (const JsonIndex::Key& key : index.keys) values_.emplace(key.name, &key);
    for (size_t first = 0; first < index.rows; first += batch_capacity) {
      worker.poll();
      const size_t count = std::min(batch_capacity, index.rows - first);
      for (size_t i = 0; i < columns_.size(); ++i) {
        const JsonColumn& column = source_.details[columns_[i]];
        try {
          converter_.convert(text, values_of(column, index, first, count), column.definition.type, rows_[i]);
        } catch (const Error& error) {
          if (error.state() == sqlstate::out_of_memory) throw;
          const uint32_t place =
              index.has_copies ? index.original_of(converter_.failed_at()) : converter_.failed_at();
          throw error_in_line(file.text, piece.start + place, error.state(),
                              fmt::format("column \"{}\": {}", column.definition.name, error.message()))
              .with_hint(error.hint());
        }
      }
      sink.consume(worker, rows_.batch(count));
      converter_.reset();
    }
  }

 private:
  // Where the column's value starts in each of some rows.
  std::span<const uint32_t> values_of(const JsonColumn& column, const JsonIndex& index, size_t first,
                                      size_t count) {
    const std::span<const uint32_t> rows = index.row_starts();
    gathered_.assign(count, JsonConverter::missing);
    for (const std::string& key : column.keys) {
      const auto found = values_.find(key);
      if (found == values_.end()) continue;
      const std::span<const uint32_t> values = index.values(*found->second);
      const std::span<const uint32_t> texts = index.has_copies ? index.copies(*found->second) : values;
      if (values.size() == rows.size() && &key == &column.keys.back()) return texts.subspan(first, count);
      auto value = std::ranges::lower_bound(values, rows[first]);
      for (size_t row = first; row < first + count && value != values.end(); ++row) {
        if (row + 1 == rows.size() || *value < rows[row + 1])
          gathered_[row - first] = texts[value++ - values.begin()];
      }
    }
    return gathered_;
  }

  const JsonSource& source_;
  const std::vector<size_t>& columns_;
  JsonPieceReader reader_;
  JsonConverter converter_;
  BatchBuffer rows_;
  std::unordered_map<std::string_view, const JsonIndex::Key*> values_;
  std::vector<uint32_t> gathered_;
};

class JsonMorsels final : public MorselReader {
 public:
  JsonMorsels(OperatorContext& context, const JsonSource& source, Schema schema, std::vector<size_t> columns)
      : context_(context),
        source_(source),
        schema_(std::move(schema)),
        columns_(std::move(columns)),
        scanners_(context) {}

  JsonMorsels(const JsonMorsels&) = delete;
  ~JsonMorsels() override {
    if (!scanners_.all().empty()) source_.file.text.rest();
  }

  size_t morsel_count() const override { return source_.file.pieces.size(); }

  void read(Worker& worker, size_t morsel, Sink& sink) override {
    const JsonPiece& piece = source_.file.pieces[morsel];
    scanners_.of(worker, context_, source_, schema_, columns_).read(worker, piece, sink);
    context_.query().count_input(piece.index.rows);
    worker.counters->tuples += piece.index.rows;
  }

 private:
  OperatorContext& context_;
  const JsonSource& source_;
  Schema schema_;
  std::vector<size_t> columns_;
  PerWorker<PieceScanner> scanners_;
};

StreamPtr JsonSource::scan(OperatorContext& context, ScanRequest request) const {
  context.query().expect_input(file.rows);
  return filtered_scan(context, std::move(request), [&](const std::vector<size_t>& wanted) {
    Schema schema;
    for (const size_t column : wanted) {
      if (!options->is_wanted(columns_[column].name))
        throw Error(sqlstate::internal_error,
                    fmt::format("column \"{}\" is read, but was not typed", columns_[column].name));
      schema.push_back({columns_[column].type, statistics(column).may_be_null, statistics(column).range});
    }
    return make_morsel_stream(context, "read_json", schema, [&context, this, schema, wanted] {
      return std::make_unique<JsonMorsels>(context, *this, schema, wanted);
    });
  });
}

}  // namespace

std::shared_ptr<const DataSource> make_json_source(JsonFile file, std::vector<JsonColumn> columns,
                                                   std::shared_ptr<const JsonOptions> options) {
  return std::make_shared<JsonSource>(std::move(file), std::move(columns), std::move(options));
}

}  // namespace tenon::engine
