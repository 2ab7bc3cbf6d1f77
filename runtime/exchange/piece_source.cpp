#include "runtime/exchange/piece_source.h"

#include <algorithm>
#include <deque>

#include "runtime/exchange/piece_format.h"
#include "runtime/scan/filtered_scan.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {
namespace {

struct PieceChunk {
  const char* bytes;
  size_t rows;
  const std::vector<PieceColumn>* columns;
};

class PieceMorsels final : public MorselReader {
 public:
  // `wanted` ascends, and `schema` has a field for each.
  PieceMorsels(OperatorContext& context, std::span<const PieceChunk> chunks,
               std::span<const ColumnDefinition> columns, std::vector<size_t> wanted, Schema schema)
      : context_(context),
        chunks_(chunks),
        columns_(columns),
        wanted_(std::move(wanted)),
        schema_(std::move(schema)) {
    size_t rows = 0;
    for (size_t i = 0; i < chunks.size(); ++i) {
      rows += chunks[i].rows;
      if (rows < context.settings().morsel_rows && i + 1 < chunks.size()) continue;
      starts_.push_back(i + 1);
      rows = 0;
    }
  }

  size_t morsel_count() const override { return starts_.size() - 1; }

  // Chunks are small where there are many ranges, so a batch takes several.
  void read(Worker& worker, size_t morsel, Sink& sink) override {
    const BatchBuffer buffer(context_.memory(), schema_);
    size_t filled = 0;
    for (size_t i = starts_[morsel], end = starts_[morsel + 1]; i < end; ++i) {
      decode(chunks_[i], buffer, filled);
      filled += chunks_[i].rows;
      if (i + 1 < end && filled + chunks_[i + 1].rows <= batch_capacity) continue;
      worker.poll();
      worker.counters->tuples += filled;
      sink.consume(worker, buffer.batch(std::exchange(filled, 0)));
    }
  }

 private:
  void decode(const PieceChunk& chunk, const BatchBuffer& buffer, size_t first) const {
    const char* place = chunk.bytes;
    for (size_t column = 0, next = 0; next < wanted_.size(); ++column) {
      const Type type = columns_[column].type;
      const bool is_text = type.physical() == Physical::string;
      const char* nulls = (*chunk.columns)[column].is_nullable != 0 ? place : nullptr;
      if (nulls != nullptr) place += chunk.rows;
      const uint64_t text_bytes = is_text ? take_from<uint64_t>(place) : 0;
      const char* values = place;
      const size_t value_bytes = chunk.rows * (is_text ? sizeof(uint32_t) : type.width());
      place += value_bytes + text_bytes;
      if (column != wanted_[next]) continue;

      const Vector& target = buffer[next++];
      if (nulls != nullptr) {
        std::memcpy(target.nulls + first, nulls, chunk.rows);
      } else if (target.nulls != nullptr) {
        std::memset(target.nulls + first, 0, chunk.rows);
      }
      if (!is_text) {
        std::memcpy(target.as<char>() + first * type.width(), values, value_bytes);
        continue;
      }
      const char* text = values + value_bytes;
      for (size_t row = 0; row < chunk.rows; ++row) {
        const auto size = take_from<uint32_t>(values);
        target.as<String>()[first + row] = String({text, size});
        text += size;
      }
    }
  }

  OperatorContext& context_;
  std::span<const PieceChunk> chunks_;
  std::span<const ColumnDefinition> columns_;
  std::vector<size_t> wanted_;
  Schema schema_;
  std::vector<size_t> starts_{0};  // Each morsel's first chunk, and then the end.
};

class PieceSource final : public DataSource {
 public:
  PieceSource(std::string name, std::vector<ColumnDefinition> columns,
              std::span<const std::string_view> pieces, std::shared_ptr<const void> owner)
      : name_(std::move(name)), columns_(std::move(columns)), owner_(std::move(owner)) {
    for (const std::string_view piece : pieces) {
      const char* place = piece.data();
      const uint64_t rows = take_from<PieceHeader>(place).rows;
      if (rows == 0) continue;
      rows_ += rows;
      std::vector<PieceColumn>& promises = promises_.emplace_back();
      while (promises.size() < columns_.size()) promises.push_back(take_from<PieceColumn>(place));
      while (place < piece.data() + piece.size()) {
        const auto header = take_from<PieceChunkHeader>(place);
        chunks_.push_back({place, header.rows, &promises});
        place += header.bytes;
      }
    }
  }

  std::string name() const override { return name_; }
  const std::vector<ColumnDefinition>& columns() const override { return columns_; }
  double estimated_rows() const override { return static_cast<double>(rows_); }

  ColumnStatistics statistics(size_t column) const override {
    ColumnStatistics statistics{.may_be_null = promises_.empty()};
    IntegerRange range = no_integers;
    for (const std::vector<PieceColumn>& promises : promises_) {
      statistics.may_be_null |= promises[column].is_nullable != 0;
      if (!is_empty(promises[column].range)) range = hull(range, promises[column].range);
    }
    if (!is_empty(range) && range != all_integers) statistics.range = range;
    return statistics;
  }

  StreamPtr scan(OperatorContext& context, ScanRequest request) const override {
    return filtered_scan(context, std::move(request), [&](const std::vector<size_t>& wanted) {
      Schema schema;
      for (const size_t column : wanted) {
        const ColumnStatistics known = statistics(column);
        schema.push_back({columns_[column].type, known.may_be_null, known.range});
      }
      return make_morsel_stream(context, "read_pieces", schema, [this, &context, wanted, schema] {
        return std::make_unique<PieceMorsels>(context, chunks_, columns_, wanted, schema);
      });
    });
  }

 private:
  std::string name_;
  std::vector<ColumnDefinition> columns_;
  std::shared_ptr<const void> owner_;
  std::deque<std::vector<PieceColumn>> promises_;  // Of each piece that has rows.
  std::vector<PieceChunk> chunks_;
  uint64_t rows_ = 0;
};

}  // namespace

std::shared_ptr<const DataSource> make_piece_source(std::string name, std::vector<ColumnDefinition> columns,
                                                    std::span<const std::string_view> pieces,
                                                    std::shared_ptr<const void> owner) {
  return std::make_shared<PieceSource>(std::move(name), std::move(columns), pieces, std::move(owner));
}

}  // namespace tenon::engine
