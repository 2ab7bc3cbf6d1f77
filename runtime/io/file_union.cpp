#include "runtime/io/file_union.h"

#include <algorithm>
#include <map>

#include "runtime/base/error.h"
#include "runtime/base/spelling.h"
#include "runtime/functions/registry.h"
#include "runtime/memory/arena.h"
#include "runtime/scan/filtered_scan.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/stream/transform.h"
#include "runtime/stream/vectors.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {
namespace {

// The morsels of all files in one sequence, so that many small files keep all workers busy.
class ChainedMorsels final : public MorselReader {
 public:
  explicit ChainedMorsels(const std::vector<StreamPtr>& files) : files_(files) {
    for (const StreamPtr& file : files)
      ends_.push_back(morsel_count() + file->open_morsels()->morsel_count());
  }

  size_t morsel_count() const override { return ends_.empty() ? 0 : ends_.back(); }

  // A file is opened for each morsel, since an open one keeps buffers for every worker.
  void read(Worker& worker, size_t morsel, Sink& sink) override {
    const auto file = static_cast<size_t>(std::ranges::upper_bound(ends_, morsel) - ends_.begin());
    files_[file]->open_morsels()->read(worker, morsel - (file == 0 ? 0 : ends_[file - 1]), sink);
  }

 private:
  const std::vector<StreamPtr>& files_;
  std::vector<size_t> ends_;
};

class FileUnion final : public DataSource {
 public:
  FileUnion(std::string name, std::vector<std::shared_ptr<const DataSource>> files, bool adds_filename)
      : name_(std::move(name)), files_(std::move(files)), adds_filename_(adds_filename) {
    for (const auto& file : files_) {
      std::vector<size_t>& places = places_[file.get()];
      for (size_t i = 0; i < file->columns().size(); ++i) {
        const ColumnDefinition& column = file->columns()[i];
        // A column without values is text only for want of evidence.
        const Type type =
            column.type.id == TypeId::text && file->statistics(i).null_fraction == 1 ? Type() : column.type;
        const auto known = find_column(column.name, *file, places);
        places.push_back(static_cast<size_t>(known - columns_.begin()));
        if (known == columns_.end()) {
          columns_.push_back({column.name, type});
        } else {
          known->type = common_type(known->type, type).value_or(TypeId::text);
        }
      }
    }
    for (ColumnDefinition& column : columns_)
      column.type = column.type.id == TypeId::unknown ? TypeId::text : column.type;
    if (adds_filename && std::ranges::count(columns_, "filename", &ColumnDefinition::name) > 0)
      throw Error(sqlstate::duplicate_column, "the files already have a column \"filename\"");
    if (adds_filename) columns_.push_back({"filename", TypeId::text});
  }

  std::string name() const override { return name_; }
  const std::vector<ColumnDefinition>& columns() const override { return columns_; }

  double estimated_rows() const override {
    double rows = 0;
    for (const auto& file : files_) rows += file->estimated_rows();
    return rows;
  }

  ColumnStatistics statistics(size_t column) const override {
    IntegerRange range = no_integers;
    for (const auto& file : files_) {
      const std::optional<size_t> own = position_in(*file, column);
      const bool is_alike = own && file->columns()[*own].type == columns_[column].type;
      range = hull(range, is_alike ? file->statistics(*own).range.value_or(all_integers) : all_integers);
    }
    return {.range = range == all_integers ? std::nullopt : std::optional(range)};
  }

  StreamPtr scan(OperatorContext& context, ScanRequest request) const override {
    return filtered_scan(context, std::move(request), [&](const std::vector<size_t>& wanted) {
      Schema schema;
      for (const size_t column : wanted)
        schema.push_back({columns_[column].type, true, statistics(column).range});
      auto streams = std::make_shared<std::vector<StreamPtr>>();
      for (const auto& file : files_) streams->push_back(scan_file(context, *file, wanted, schema));
      return make_morsel_stream(context, "read_files", schema,
                                [streams] { return std::make_unique<ChainedMorsels>(*streams); });
    });
  }

 private:
  // Letter case counts only where the file has both spellings.
  std::vector<ColumnDefinition>::iterator find_column(const std::string& name, const DataSource& file,
                                                      const std::vector<size_t>& taken) {
    const auto exact = std::ranges::find(columns_, name, &ColumnDefinition::name);
    if (exact != columns_.end()) return exact;
    return std::ranges::find_if(columns_, [&](const ColumnDefinition& column) {
      return equal_ignoring_case(column.name, name) &&
             std::ranges::count(taken, &column - columns_.data()) == 0 &&
             std::ranges::count(file.columns(), column.name, &ColumnDefinition::name) == 0;
    });
  }

  std::optional<size_t> position_in(const DataSource& file, size_t column) const {
    const std::vector<size_t>& places = places_.at(&file);
    const auto found = std::ranges::find(places, column);
    return found == places.end() ? std::nullopt : std::optional<size_t>(found - places.begin());
  }

  StreamPtr scan_file(OperatorContext& context, const DataSource& file, const std::vector<size_t>& wanted,
                      const Schema& schema) const {
    struct Origin {
      std::optional<size_t> position;
      ScalarFunctionPtr cast;
      Value constant;
    };
    ScanRequest request;
    std::vector<Origin> origins;
    for (const size_t column : wanted) {
      const std::optional<size_t> own = position_in(file, column);
      Origin& origin = origins.emplace_back();
      if (adds_filename_ && column + 1 == columns_.size()) origin.constant = Value::text(file.name());
      if (!own) continue;
      origin.position = request.columns.size();
      request.columns.push_back(*own);
      const Type type = file.columns()[*own].type;
      if (type != columns_[column].type)
        origin.cast = resolve_cast(type, columns_[column].type, CastContext::explicit_cast,
                                   {context.settings().time_zone});
    }
    return make_transform(file.scan(context, request), schema,
                          [&context, schema, origins](Worker& worker, const Batch& batch, Sink& sink) {
                            const BatchBuffer rows(context.memory(), schema, batch.size);
                            Arena text(context.memory());
                            for (size_t i = 0; i < origins.size(); ++i) {
                              const auto& [position, cast, constant] = origins[i];
                              const size_t width = schema[i].type.width();
                              if (!position) fill_values(constant.cell(), rows[i], width, batch.size);
                              if (position && cast == nullptr)
                                copy_values(batch.columns[*position], rows[i], width, batch.size);
                              for (size_t row = 0; cast != nullptr && row < batch.size; ++row) {
                                const Cell cell =
                                    batch.columns[*position].get(row, cast->argument_types[0].width());
                                rows[i].set(row, width, cell.is_null ? Cell{} : cast->call(&cell, text));
                              }
                            }
                            sink.consume(worker, rows.batch(batch.size));
                          });
  }

  std::string name_;
  std::vector<std::shared_ptr<const DataSource>> files_;
  bool adds_filename_;
  std::map<const DataSource*, std::vector<size_t>> places_;  // Of each file's columns among `columns_`.
  std::vector<ColumnDefinition> columns_;
};

}  // namespace

std::shared_ptr<const DataSource> unite_files(std::string name,
                                              std::vector<std::shared_ptr<const DataSource>> files,
                                              bool adds_filename) {
  return std::make_shared<FileUnion>(std::move(name), std::move(files), adds_filename);
}

}  // namespace tenon::engine
