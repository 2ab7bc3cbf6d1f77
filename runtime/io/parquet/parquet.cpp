#include "runtime/io/parquet/parquet.h"

#include <map>
#include <mutex>

#include "runtime/io/parquet/scan/estimates.h"
#include "runtime/io/parquet/scan/file_scan.h"

namespace tenon::engine {
namespace {

Type type_without_guesses(const parquet::Column& column) {
  if (column.type && column.type->form == parquet::ColumnType::Form::only_nulls) return TypeId::unknown;
  if (!column.is_nested()) return column.sql_type;
  std::vector<StructField> fields(column.sql_type.fields().begin(), column.sql_type.fields().end());
  const std::span<const parquet::Column> parts =
      column.sql_type.id == TypeId::map ? column.parts()[0].parts() : column.parts();
  for (size_t i = 0; i < fields.size(); ++i) fields[i].type = type_without_guesses(parts[i]);
  return nested_type(column.sql_type.id, std::move(fields));
}

class ParquetSource final : public DataSource {
 public:
  ParquetSource(const std::string& path, std::shared_ptr<RemoteFile> remote)
      : file_(path, std::move(remote)) {}

  std::string name() const override { return file_.path(); }
  const std::vector<ColumnDefinition>& columns() const override { return file_.definitions().own(); }
  std::optional<size_t> field_of(size_t column, size_t field) const override {
    return file_.definitions().field_of(column, field);
  }
  Type evident_type(size_t column) const override { return type_without_guesses(file_.column(column)); }
  size_t column_count() const override { return file_.definitions().size(); }
  ColumnDefinition column_at(size_t column) const override { return file_.definitions().column_at(column); }
  double estimated_rows() const override { return static_cast<double>(file_.rows()); }

  ColumnStatistics statistics(size_t column) const override {
    return remembered(statistics_, column, parquet::summarize);
  }

  std::optional<double> distinct_values(size_t column) const override {
    const std::optional<double> most = statistics(column).distinct;
    const std::optional<double> counted = remembered(distinct_, column, parquet::count_distinct);
    return most && counted ? std::min(most, counted) : counted ? counted : most;
  }

  std::span<const Cell> sample(size_t column) const override {
    const auto draw = [](const parquet::File& file, const parquet::Column& sampled) {
      Sample sample{parquet::draw_sample(file, sampled)};
      for (const Value& value : sample.values) sample.cells.push_back(value.cell());
      return sample;
    };
    return remembered(samples_, column, draw).cells;
  }

  StreamPtr scan(OperatorContext& context, ScanRequest request) const override {
    return parquet::scan_file(context, *this, file_, std::move(request));
  }

 private:
  struct Sample {
    std::vector<Value> values;
    std::vector<Cell> cells;
  };

  template <class Fact, class Find>
  const Fact& remembered(std::map<size_t, Fact>& facts, size_t column, const Find& find) const {
    const std::lock_guard lock(mutex_);
    const auto known = facts.find(column);
    return known != facts.end() ? known->second : facts[column] = find(file_, file_.column(column));
  }

  parquet::File file_;
  mutable std::mutex mutex_;
  mutable std::map<size_t, ColumnStatistics> statistics_;
  mutable std::map<size_t, std::optional<double>> distinct_;
  mutable std::map<size_t, Sample> samples_;
};

}  // namespace

std::shared_ptr<const DataSource> open_parquet(const std::string& path, std::shared_ptr<RemoteFile> remote) {
  return std::make_shared<ParquetSource>(path, std::move(remote));
}

parquet::WriteOptions parquet_write_options(FileOptions& options) {
  using enum parquet::Codec;
  constexpr parquet::Codec codecs[] = {snappy, zstd, gzip, lz4, uncompressed};
  parquet::WriteOptions result;
  result.codec =
      codecs[options.choice("compression", {"snappy", "zstd", "gzip", "lz4", "uncompressed"}).value_or(0)];
  result.group_rows = options.number("row_group_size").value_or(result.group_rows);
  if (result.group_rows == 0)
    throw Error(sqlstate::invalid_parameter_value, "option \"row_group_size\" must be at least 1");
  return result;
}

}  // namespace tenon::engine
