// The only code that sees Apache Arrow's C++ library.
#include <arrow/array/data.h>
#include <arrow/c/abi.h>
#include <arrow/c/bridge.h>
#include <arrow/io/file.h>
#include <arrow/record_batch.h>
#include <arrow/util/compression.h>
#include <parquet/arrow/reader.h>
#include <parquet/arrow/schema.h>
#include <parquet/arrow/writer.h>
#include <parquet/file_reader.h>
#include <parquet/statistics.h>

#include <span>

#include "runtime/io/arrow/parquet_plugin.h"

namespace tenon::engine {
namespace {

// Enough to spread the library's cost for a batch, and few enough to stay in the cache.
constexpr int64_t batch_rows = 8192;
constexpr int64_t read_buffer_bytes = int64_t{256} << 10;
// A dictionary that grows past this has too many values to repay its hashing.
constexpr int64_t most_dictionary_bytes = int64_t{128} << 10;

void check(const arrow::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.message());
}

template <class T>
T checked(arrow::Result<T> result) {
  check(result.status());
  return std::move(result).ValueUnsafe();
}

// The library's own exceptions are no std::runtime_error.
template <class Body>
auto guarded(Body body) {
  try {
    return body();
  } catch (const parquet::ParquetException& error) {
    throw std::runtime_error(error.what());
  }
}

// Spark overflows when it writes an INT96 after the year 287,000, and stores a negative day and time. Arrow
// reads both as unsigned, which gives a time before the first Julian day. Undoing that gives what Spark was
// given.
void repair_int96(const arrow::ArrayData& column) {
  constexpr int64_t microseconds_per_day = 86'400'000'000;
  constexpr int64_t first_julian_day = -2'440'588 * microseconds_per_day;
  constexpr uint64_t misreading = (uint64_t{microseconds_per_day} << 32) + UINT64_MAX / 1000;
  auto* values = const_cast<int64_t*>(column.GetValues<int64_t>(1));
  for (int64_t& value : std::span(values, static_cast<size_t>(column.length))) {
    if (value < first_julian_day) value = static_cast<int64_t>(static_cast<uint64_t>(value) - misreading);
  }
}

class FileReader final : public ParquetPlugin::Reader {
 public:
  explicit FileReader(std::string path) : path_(std::move(path)) {
    metadata_ = open()->parquet_reader()->metadata();
    const auto reader = open();
    check(reader->GetSchema(&schema_));
    for (const parquet::arrow::SchemaField& field : reader->manifest().schema_fields)
      leaves_.push_back(field.column_index);
  }

  void export_schema(ArrowSchema& out) const override { check(arrow::ExportSchema(*schema_, &out)); }
  size_t group_count() const override { return static_cast<size_t>(metadata_->num_row_groups()); }
  size_t rows_in(size_t group) const override {
    return guarded(
        [&] { return static_cast<size_t>(metadata_->RowGroup(static_cast<int>(group))->num_rows()); });
  }

  ParquetPlugin::ChunkStatistics statistics(size_t group, size_t column) const override {
    return guarded([&] {
      ParquetPlugin::ChunkStatistics result;
      if (metadata_->schema()->Column(leaves_[column])->max_definition_level() == 0) result.null_count = 0;
      const auto stored =
          metadata_->RowGroup(static_cast<int>(group))->ColumnChunk(leaves_[column])->statistics();
      if (stored == nullptr) return result;
      if (stored->HasNullCount()) result.null_count = stored->null_count();
      if (stored->HasMinMax() && stored->physical_type() == parquet::Type::INT32) {
        result.range = {static_cast<const parquet::Int32Statistics&>(*stored).min(),
                        static_cast<const parquet::Int32Statistics&>(*stored).max()};
      } else if (stored->HasMinMax() && stored->physical_type() == parquet::Type::INT64) {
        result.range = {static_cast<const parquet::Int64Statistics&>(*stored).min(),
                        static_cast<const parquet::Int64Statistics&>(*stored).max()};
      }
      return result;
    });
  }

  void read(size_t group, const std::vector<size_t>& columns,
            const std::function<void(const ArrowArray&)>& take) const override {
    if (columns.empty()) return take({.length = static_cast<int64_t>(rows_in(group))});
    guarded([&] {
      std::vector<int> leaves;
      for (const size_t column : columns) leaves.push_back(leaves_[column]);
      const auto reader = open();
      const auto batches = checked(reader->GetRecordBatchReader({static_cast<int>(group)}, leaves));
      int64_t rows = 0;
      while (const std::shared_ptr<arrow::RecordBatch> batch = checked(batches->Next())) {
        check(batch->Validate());
        for (size_t i = 0; i < leaves.size(); ++i) {
          if (metadata_->schema()->Column(leaves[i])->physical_type() == parquet::Type::INT96)
            repair_int96(*batch->column_data(static_cast<int>(i)));
        }
        rows += batch->num_rows();
        Owned<ArrowArray> array;
        check(arrow::ExportRecordBatch(*batch, &array));
        take(array);
      }
      if (std::cmp_not_equal(rows, rows_in(group)))
        throw std::runtime_error("a row group has other rows than its metadata says");
    });
  }

 private:
  // Such a column is read as indexes into its dictionary, which spares the library a copy of each value.
  bool has_few_texts(int leaf) const {
    if (metadata_->num_row_groups() == 0 ||
        metadata_->schema()->Column(leaf)->physical_type() != parquet::Type::BYTE_ARRAY)
      return false;
    const auto chunk = metadata_->RowGroup(0)->ColumnChunk(leaf);
    return chunk->has_dictionary_page() && chunk->total_uncompressed_size() < 2 * chunk->num_values();
  }

  std::unique_ptr<parquet::arrow::FileReader> open() const {
    parquet::ReaderProperties properties;
    properties.enable_buffered_stream();
    properties.set_buffer_size(read_buffer_bytes);
    properties.set_page_checksum_verification(true);
    parquet::ArrowReaderProperties conversion;
    conversion.set_batch_size(batch_rows);
    conversion.set_pre_buffer(false);
    conversion.set_coerce_int96_timestamp_unit(arrow::TimeUnit::MICRO);
    conversion.set_smallest_decimal_enabled(true);
    for (int leaf = 0; metadata_ != nullptr && leaf < metadata_->num_columns(); ++leaf)
      conversion.set_read_dictionary(leaf, has_few_texts(leaf));
    parquet::arrow::FileReaderBuilder builder;
    check(builder.OpenFile(path_, false, properties, metadata_));
    return checked(builder.properties(conversion)->Build());
  }

  std::string path_;
  std::shared_ptr<parquet::FileMetaData> metadata_;
  std::shared_ptr<arrow::Schema> schema_;
  std::vector<int> leaves_;
};

// The library writes from destructors too, so a failure is kept until it can be thrown safely.
class CallbackStream final : public arrow::io::OutputStream {
 public:
  explicit CallbackStream(std::function<void(std::string_view)> write) : write_(std::move(write)) {}

  arrow::Status Close() override { return arrow::Status::OK(); }
  bool closed() const override { return false; }
  arrow::Result<int64_t> Tell() const override { return position_; }

  arrow::Status Write(const void* data, int64_t size) override {
    try {
      if (failure_ == nullptr) write_({static_cast<const char*>(data), static_cast<size_t>(size)});
    } catch (...) {
      failure_ = std::current_exception();
    }
    position_ += size;
    return arrow::Status::OK();
  }

  void report_failure() const {
    if (failure_ != nullptr) std::rethrow_exception(failure_);
  }
  // An unfinished file must not get a footer that makes it look whole.
  void abandon() {
    write_ = [](std::string_view) {};
  }

 private:
  std::function<void(std::string_view)> write_;
  int64_t position_ = 0;
  std::exception_ptr failure_;
};

class FileWriter final : public ParquetPlugin::Writer {
 public:
  FileWriter(ArrowSchema& schema, const std::string& compression, size_t group_rows,
             std::function<void(std::string_view)> write)
      : schema_(checked(arrow::ImportSchema(&schema))),
        stream_(std::make_shared<CallbackStream>(std::move(write))) {
    parquet::WriterProperties::Builder properties;
    properties.compression(
        checked(arrow::util::Codec::GetCompressionType(compression == "lz4" ? "lz4_raw" : compression)));
    properties.max_row_group_length(static_cast<int64_t>(group_rows))
        ->enable_store_decimal_as_integer()
        ->dictionary_pagesize_limit(most_dictionary_bytes)
        ->enable_page_checksum();
    writer_ = checked(parquet::arrow::FileWriter::Open(*schema_, arrow::default_memory_pool(), stream_,
                                                       properties.build()));
  }
  ~FileWriter() override { stream_->abandon(); }

  void write(ArrowArray& batch) override {
    guarded([&] { check(writer_->WriteRecordBatch(*checked(arrow::ImportRecordBatch(&batch, schema_)))); });
    stream_->report_failure();
  }

  void finish() override {
    guarded([&] { check(writer_->Close()); });
    stream_->report_failure();
  }

 private:
  std::shared_ptr<arrow::Schema> schema_;
  std::shared_ptr<CallbackStream> stream_;
  std::unique_ptr<parquet::arrow::FileWriter> writer_;
};

class Plugin final : public ParquetPlugin {
 public:
  std::unique_ptr<Reader> open(const std::string& path) const override {
    return guarded([&] { return std::make_unique<FileReader>(path); });
  }

  std::unique_ptr<Writer> create(ArrowSchema& schema, const std::string& compression, size_t group_rows,
                                 std::function<void(std::string_view)> write) const override {
    return guarded([&] { return std::make_unique<FileWriter>(schema, compression, group_rows, write); });
  }
};

}  // namespace
}  // namespace tenon::engine

extern "C" __attribute__((visibility("default"))) const tenon::engine::ParquetPlugin*
tenon_parquet_plugin_1() {
  static const tenon::engine::Plugin plugin;
  return &plugin;
}
