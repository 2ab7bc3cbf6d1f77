#include "runtime/io/arrow/parquet.h"

#include <dlfcn.h>
#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "runtime/base/error.h"
#include "runtime/io/arrow/columns.h"
#include "runtime/io/arrow/parquet_plugin.h"
#include "runtime/io/file/text_file.h"
#include "runtime/scan/column_filter.h"
#include "runtime/scan/filtered_scan.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/stream/scan_kernels.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {
namespace {

// A row group is a morsel when it is read, and is held in memory while it is written.
constexpr size_t most_group_rows = size_t{256} << 10;
constexpr size_t group_bytes = size_t{16} << 20;

// It lies beside the program, or the library, that holds this code.
const ParquetPlugin& plugin() {
  static const ParquetPlugin* const loaded = [] {
    Dl_info own{};
    dladdr(reinterpret_cast<const void*>(&plugin), &own);
    const bool is_library = std::string_view(own.dli_fname).find(".so") != std::string_view::npos;
    const auto path = std::filesystem::canonical(is_library ? own.dli_fname : "/proc/self/exe")
                          .replace_filename("libtenon_parquet.so");
    void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
    void* entry = library == nullptr ? nullptr : dlsym(library, parquet_plugin_entry);
    if (entry == nullptr)
      throw Error(sqlstate::feature_not_supported, fmt::format("Parquet is not available: {}", dlerror()))
          .with_hint("./dev build makes the plug-in.");
    return reinterpret_cast<const ParquetPlugin* (*)()>(entry)();
  }();
  return *loaded;
}

template <class Body>
auto reporting_failure(std::string_view action, Body body) {
  try {
    return body();
  } catch (const std::runtime_error& error) {
    throw Error(sqlstate::bad_file_format, fmt::format("could not {}: {}", action, error.what()));
  }
}

// Whether the file's integers are tenon's own, so that its statistics bound them.
bool stores_integers_alike(const ArrowSchema& column, Type type) {
  const std::string_view format = column.format;
  return column.dictionary == nullptr && (format == "c" || format == "s" || format == "i" || format == "l" ||
                                          format == "tdD" || (format.starts_with("d:") && type.fits_int64()));
}

class ParquetSource final : public DataSource {
 public:
  explicit ParquetSource(const std::string& path)
      : path_(path), identity_(file_identity(path)), file_(plugin().open(path)) {
    file_->export_schema(schema_);
    for (size_t group = 0; group < file_->group_count(); ++group) rows_ += file_->rows_in(group);
    for (const ArrowSchema* column : std::span(schema_.children, static_cast<size_t>(schema_.n_children))) {
      columns_.push_back(
          {column->name == nullptr ? "" : column->name, import_type(*column).value_or(TypeId::text)});
      summarize(columns_.size() - 1);
    }
  }

  std::string name() const override { return path_; }
  const std::vector<ColumnDefinition>& columns() const override { return columns_; }
  double estimated_rows() const override { return static_cast<double>(rows_); }
  ColumnStatistics statistics(size_t column) const override { return statistics_[column]; }

  StreamPtr scan(OperatorContext& context, ScanRequest request) const override {
    std::vector<size_t> groups;
    for (size_t group = 0; group < file_->group_count(); ++group) {
      const auto may_pass = [&](const auto& on) {
        return !on.filter->range() || !is_empty(intersection(*on.filter->range(), ranges_[on.column][group]));
      };
      if (!std::ranges::all_of(request.filters, may_pass)) continue;
      groups.push_back(group);
      context.query().expect_input(file_->rows_in(group));
    }
    context.profile().details.emplace_back("row_groups",
                                           fmt::format("{} of {}", groups.size(), file_->group_count()));
    return filtered_scan(context, std::move(request), [&](const std::vector<size_t>& wanted) {
      Schema schema;
      for (const size_t column : wanted) {
        if (!import_type(*schema_.children[column])) {
          throw Error(sqlstate::feature_not_supported,
                      fmt::format("column \"{}\" of \"{}\" is nested or too wide, which is not supported",
                                  columns_[column].name, path_))
              .with_hint("Leave it out, for instance with * EXCLUDE.");
        }
        schema.push_back({columns_[column].type, statistics_[column].may_be_null, statistics_[column].range});
      }
      return make_morsel_stream(context, "read_parquet", schema, [=, this, &context] {
        return std::make_unique<Morsels>(*this, context, groups, wanted, schema);
      });
    });
  }

 private:
  struct Morsels final : MorselReader {
    Morsels(const ParquetSource& parquet, OperatorContext& scan, std::vector<size_t> read_groups,
            std::vector<size_t> read_columns, Schema fields)
        : source(parquet),
          context(scan),
          groups(std::move(read_groups)),
          columns(std::move(read_columns)),
          schema(std::move(fields)) {}

    size_t morsel_count() const override { return groups.size(); }

    void read(Worker& worker, size_t morsel, Sink& sink) override {
      require_unchanged(source.path_, source.identity_);
      const BatchBuffer rows(context.memory(), schema);
      reporting_failure(fmt::format("read \"{}\"", source.path_), [&] {
        source.file_->read(groups[morsel], columns, [&](const ArrowArray& array) {
          for (size_t first = 0, total = static_cast<size_t>(array.length); first < total;
               first += batch_capacity) {
            worker.poll();
            const size_t count = std::min(batch_capacity, total - first);
            for (size_t i = 0; i < columns.size(); ++i)
              source.convert(columns[i], *array.children[i], first, count, rows[i]);
            sink.consume(worker, rows.batch(count));
            context.query().count_input(count);
            worker.counters->tuples += count;
          }
        });
      });
    }

    const ParquetSource& source;
    OperatorContext& context;
    std::vector<size_t> groups, columns;
    Schema schema;
  };

  void summarize(size_t column) {
    const Type type = columns_[column].type;
    std::vector<IntegerRange>& ranges = ranges_.emplace_back(file_->group_count(), all_integers);
    ColumnStatistics& all = statistics_.emplace_back();
    all.null_fraction = schema_.children[column]->format[0] == 'n' ? 1 : 0;
    if (!import_type(*schema_.children[column]) || all.null_fraction == 1) return;
    all.may_be_null = false;
    IntegerRange whole = no_integers;
    for (size_t group = 0; group < ranges.size(); ++group) {
      const ParquetPlugin::ChunkStatistics chunk = file_->statistics(group, column);
      all.may_be_null |= chunk.null_count != 0;
      if (chunk.range && chunk.range->first <= chunk.range->second &&
          stores_integers_alike(*schema_.children[column], type))
        ranges[group] = {chunk.range->first, chunk.range->second};
      whole = hull(whole, ranges[group]);
    }
    if (is_empty(whole) || whole == all_integers ||
        intersection(whole, range_of_width(type.width())) != whole)
      return;
    all.range = whole;
    all.distinct = static_cast<double>(span_of(whole)) + 1;
  }

  // Generated code relies on a column's range, so a file's word is not taken for it.
  void convert(size_t column, const ArrowArray& array, size_t first, size_t count, const Vector& out) const {
    try {
      import_column(*schema_.children[column], array, first, count, out);
      const std::optional<IntegerRange>& promised = statistics_[column].range;
      const size_t width = columns_[column].type.width();
      for (size_t row = 0; promised && out.nulls != nullptr && row < count; ++row) {
        if (out.is_null(row)) std::memcpy(out.as<char>() + row * width, &promised->min, width);
      }
      if (promised && !scan_kernels::all_within({out.values, width}, count, *promised))
        throw Error(sqlstate::data_corrupted, "a value lies outside the range in the file's statistics");
    } catch (const Error& error) {
      throw Error(error.state(),
                  fmt::format("{}, column \"{}\": {}", path_, columns_[column].name, error.message()));
    }
  }

  std::string path_, identity_;
  std::unique_ptr<ParquetPlugin::Reader> file_;
  Owned<ArrowSchema> schema_;
  uint64_t rows_ = 0;
  std::vector<ColumnDefinition> columns_;
  std::vector<ColumnStatistics> statistics_;
  std::vector<std::vector<IntegerRange>> ranges_;  // For each column and row group.
};

}  // namespace

std::shared_ptr<const DataSource> open_parquet(const std::string& path) {
  return reporting_failure(fmt::format("read \"{}\" as Parquet", path),
                           [&] { return std::make_shared<ParquetSource>(path); });
}

uint64_t write_parquet(OperatorContext& context, const std::vector<std::string>& names, Stream& rows,
                       const std::string& compression, const Descriptor& file) {
  size_t row_bytes = 0;
  for (size_t i = 0; i < names.size(); ++i) {
    row_bytes += rows.schema()[i].type.width();
    if (rows.schema()[i].type.id != TypeId::interval) continue;
    throw Error(sqlstate::feature_not_supported,
                fmt::format("writing the interval \"{}\" to Parquet is not supported", names[i]))
        .with_hint("Cast it to text.");
  }
  return reporting_failure("write Parquet", [&] {
    Owned<ArrowSchema> schema;
    export_schema(names, rows.schema(), schema);
    const auto writer = plugin().create(schema, compression,
                                        std::clamp(group_bytes / row_bytes, batch_capacity, most_group_rows),
                                        [&](std::string_view bytes) { file.write(bytes); });
    uint64_t count = 0;
    run_in_order(context, rows, [&](Worker&, const Batch& batch) {
      Owned<ArrowArray> array;
      export_batch(rows.schema(), batch, array);
      writer->write(array);
      count += batch.size;
    });
    writer->finish();
    return count;
  });
}

}  // namespace tenon::engine
