// A scan converts the columns that its filters test, and the others only for the rows that pass.
#include <algorithm>
#include <atomic>

#include "runtime/io/csv/converter.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/scan/row_selector.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

// What all readers of one scan share.
struct CsvScan {
  CsvScan(OperatorContext& owner, const CsvFile& scanned, ScanRequest asked, CsvPieces all)
      : context(owner), file(scanned), request(std::move(asked)), pieces(std::move(all)) {
    context.profile().bytes_read.total += file.text.estimated_size();
    for (const auto& on : request.filters) tested.push_back(on.column);
    for (const auto& on : request.join_filters) tested.push_back(on.column);
    std::ranges::sort(tested);
    tested.erase(std::unique(tested.begin(), tested.end()), tested.end());
    for (const size_t column : tested) tested_schema.push_back(field(column));
    for (const size_t column : request.columns)
      schema.push_back(filtered_field(field(column), column, request));
  }

  Field field(size_t column) const {
    const ColumnStatistics& statistics = file.layout.columns[column].statistics;
    return {file.layout.definitions[column].type, statistics.may_be_null, statistics.range};
  }

  OperatorContext& context;
  const CsvFile& file;
  const ScanRequest request;
  const CsvPieces pieces;
  std::vector<size_t> tested;  // The columns that have filters, ascending.
  Schema tested_schema, schema;
  std::atomic<size_t> pieces_read = 0;
};

class PieceReader {
 public:
  explicit PieceReader(const CsvScan& scan)
      : scan_(scan),
        converter_(scan.context, scan.file),
        selector_(scan.context.memory(), scan.request, converter_.most_rows()),
        tested_rows_(scan.context.memory(), scan.tested_schema, converter_.most_rows() + scan_kernels::slack),
        tested_(scan.tested.size()),
        rows_(scan.context.memory(), scan.schema, converter_.most_rows() + scan_kernels::slack),
        vectors_(scan.schema.size()),
        chosen_(converter_.most_rows() + scan_kernels::slack) {}

  void read(Worker& worker, const CsvPiece& piece, Sink& sink) {
    converter_.for_each_batch(worker, piece, [&](const RowIndex& index) {
      std::ranges::fill(tested_, std::nullopt);
      const auto columns = [&](size_t column) -> const ColumnData& {
        const size_t place = place_among_tested(column);
        if (!tested_[place]) {
          converter_.convert(column, index.rows(), tested_rows_[place]);
          tested_[place] = ColumnData::plain(scan_.tested_schema[place].type, tested_rows_[place]);
        }
        return *tested_[place];
      };
      selector_.select(columns, 0, index.rows().size(), [&](const Selection& selection) {
        fetch(index, selection);
        sink.consume(worker, {selection.count, vectors_});
      });
    });
  }

 private:
  // Past the end for a column that has no filter.
  size_t place_among_tested(size_t column) const {
    return static_cast<size_t>(std::ranges::find(scan_.tested, column) - scan_.tested.begin());
  }

  void fetch(const RowIndex& index, const Selection& selection) {
    selection.list(chosen_.data());
    for (size_t i = 0; i < selection.count; ++i) chosen_[i] = index.rows()[chosen_[i]];
    for (size_t i = 0; i < vectors_.size(); ++i) {
      const size_t column = scan_.request.columns[i], place = place_among_tested(column);
      vectors_[i] = rows_[i];
      if (place < tested_.size() && tested_[place]) {
        tested_[place]->decode(selection, vectors_[i].values);
        if (vectors_[i].nulls != nullptr) tested_[place]->decode_nulls(selection, vectors_[i].nulls);
      } else {
        converter_.convert(column, {chosen_.data(), selection.count}, vectors_[i]);
      }
    }
  }

  const CsvScan& scan_;
  CsvConverter converter_;
  RowSelector selector_;
  BatchBuffer tested_rows_;
  std::vector<std::optional<ColumnData>> tested_;  // Those that the selector has asked for in this batch.
  BatchBuffer rows_;
  std::vector<Vector> vectors_;
  std::vector<uint32_t> chosen_;
};

class CsvMorsels final : public MorselReader {
 public:
  explicit CsvMorsels(std::shared_ptr<CsvScan> scan) : scan_(std::move(scan)), readers_(scan_->context) {}

  size_t morsel_count() const override { return scan_->pieces.count; }

  void read(Worker& worker, size_t morsel, Sink& sink) override {
    const CsvPiece piece = scan_->pieces.find(worker, morsel);
    if (scan_->schema.empty() && scan_->tested.empty()) {
      for (size_t done = 0; done < piece.rows; done += batch_capacity)
        sink.consume(worker, {std::min<size_t>(batch_capacity, piece.rows - done), {}});
    } else {
      scan_->context.profile().bytes_read.read += piece.end - piece.start;
      readers_.of(worker, *scan_).read(worker, piece, sink);
    }
    worker.counters->tuples += piece.rows;
    if (++scan_->pieces_read % morsel_count() == 0) scan_->file.text.rest();
  }

 private:
  std::shared_ptr<CsvScan> scan_;
  PerWorker<PieceReader> readers_;
};

CsvPieces surveyed_pieces(QueryContext& query, const std::vector<CsvPiece>& pieces) {
  for (const CsvPiece& piece : pieces) query.expect_input(piece.rows);
  return {pieces.size(), [&](const Worker&, size_t piece) {
            query.count_input(pieces[piece].rows);
            return pieces[piece];
          }};
}

class CsvSource final : public DataSource {
 public:
  explicit CsvSource(CsvFile file) : file_(std::move(file)) {}

  std::string name() const override { return file_.text.path(); }
  const std::vector<ColumnDefinition>& columns() const override { return file_.layout.definitions; }
  double estimated_rows() const override { return file_.layout.rows; }
  ColumnStatistics statistics(size_t column) const override {
    return file_.layout.columns[column].statistics;
  }

  StreamPtr scan(OperatorContext& context, ScanRequest request) const override {
    const auto scan =
        std::make_shared<CsvScan>(context, file_, std::move(request),
                                  file_.layout.pieces ? surveyed_pieces(context.query(), *file_.layout.pieces)
                                                      : survey_on_demand(context, file_));
    return make_morsel_stream(context, "read_csv", scan->schema,
                              [scan] { return std::make_unique<CsvMorsels>(scan); });
  }

 private:
  const CsvFile file_;
};

}  // namespace

std::shared_ptr<const DataSource> make_csv_source(CsvFile file) {
  return std::make_shared<CsvSource>(std::move(file));
}

}  // namespace tenon::engine
