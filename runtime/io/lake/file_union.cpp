#include "runtime/io/lake/file_union.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <mutex>

#include "runtime/base/distinct_sketch.h"
#include "runtime/base/error.h"
#include "runtime/base/spelling.h"
#include "runtime/io/file/column_matcher.h"
#include "runtime/io/lake/united_file.h"
#include "runtime/io/lake/widening.h"
#include "runtime/scan/field_columns.h"
#include "runtime/scan/row_selector.h"
#include "runtime/text/literal_types.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {
namespace {

// A file's sample may cost a read, so the union's comes from so many places, with so many rows from each.
constexpr size_t sampled_places = 16;
constexpr size_t rows_per_place = 64;
constexpr size_t counted_files = 4;  // Likewise for distinct values.
constexpr IntegerRange integers_of_double{-(int64_t{1} << 53), int64_t{1} << 53};

// From the greatest of the files' counts, and their sum. Values that repeat within a file are likely to
// repeat in the others, unless their ranges lie apart.
double distinct_together(double most, double sum, double rows, bool are_apart) {
  return most + std::max(sum - most, 0.0) * (are_apart ? 1 : sum / std::max(rows, 1.0));
}

class FileUnion final : public DataSource {
 public:
  FileUnion(QueryContext& query, std::string name, std::vector<std::shared_ptr<const DataSource>> sources,
            std::vector<FileConstant> constants)
      : name_(std::move(name)), time_zone_(query.settings().time_zone) {
    match_columns(std::move(sources));
    for (size_t column = 0; column < united_.size(); ++column)
      united_[column].definition.type = choose_type(query, column);
    for (FileConstant& constant : constants) add_constant(std::move(constant));
    std::vector<ColumnDefinition> definitions;
    for (const UnitedColumn& column : united_) definitions.push_back(column.definition);
    columns_ = FieldColumns(std::move(definitions));
    is_readable_alone_.assign(united_.size(), true);
    while (united_.size() < columns_.size()) add_field();
  }

  size_t added_columns() const { return added_columns_; }
  std::string name() const override { return name_; }
  const std::vector<ColumnDefinition>& columns() const override { return columns_.own(); }
  size_t column_count() const override { return columns_.size(); }
  ColumnDefinition column_at(size_t column) const override { return columns_.column_at(column); }
  std::optional<size_t> field_of(size_t column, size_t field) const override {
    const size_t number = columns_.field_of(column, field);
    return is_readable_alone_[number] ? std::optional(number) : std::nullopt;
  }
  double estimated_rows() const override { return rows_; }

  ColumnStatistics statistics(size_t column) const override {
    const std::lock_guard lock(mutex_);
    const auto known = statistics_.find(column);
    return known != statistics_.end() ? known->second : statistics_[column] = combine_statistics(column);
  }

  std::optional<double> distinct_values(size_t column) const override {
    const ColumnStatistics known = statistics(column);
    double rows = 0, sum = 0, most = 0;
    IntegerRange seen = no_integers;
    bool are_apart = true;
    for (size_t i = 0, count = std::min(counted_files, files_.size()); i < count; ++i) {
      const UnitedFile& file = files_[i * files_.size() / count];
      const std::optional<size_t> own = file.own(column);
      const std::optional<double> distinct = own ? file.source->distinct_values(*own) : std::nullopt;
      if (!distinct) return known.distinct;
      const IntegerRange range = file.source->statistics(*own).range.value_or(all_integers);
      are_apart &= is_empty(intersection(seen, range));
      seen = hull(seen, range);
      rows += file.source->estimated_rows();
      sum += *distinct;
      most = std::max(most, *distinct);
    }
    if (rows == 0) return known.distinct;
    return std::min(distinct_together(most, sum / rows * rows_, rows_, are_apart),
                    known.distinct.value_or(rows_));
  }

  std::span<const Cell> sample(size_t column) const override {
    const std::lock_guard lock(mutex_);
    const auto known = samples_.find(column);
    return known != samples_.end() ? known->second : samples_[column] = combine_samples(column);
  }

  StreamPtr scan(OperatorContext& context, ScanRequest request) const override {
    Schema schema;
    for (const size_t column : request.columns) {
      const ColumnStatistics known = statistics(column);
      schema.push_back(
          filtered_field({columns_.type(column), known.may_be_null, known.range}, column, request));
    }
    return scan_files(context, files_, united_, request, std::move(schema));
  }

 private:
  void match_columns(std::vector<std::shared_ptr<const DataSource>> sources) {
    ColumnMatcher matcher;
    for (std::shared_ptr<const DataSource>& source : sources) {
      rows_ += source->estimated_rows();
      if (!files_.empty() && std::ranges::equal(source->columns(), files_.back().source->columns(), {},
                                                &ColumnDefinition::name, &ColumnDefinition::name)) {
        files_.push_back({std::move(source), files_.back().positions});
        continue;
      }
      std::vector<std::string> names;
      for (const ColumnDefinition& column : source->columns()) names.push_back(column.name);
      const std::vector<size_t> places = matcher.add_file(names);
      files_.push_back({std::move(source), std::vector(matcher.names().size(), UnitedFile::absent)});
      for (size_t i = 0; i < places.size(); ++i)
        files_.back().positions[places[i]] = static_cast<uint32_t>(i);
    }
    for (const std::string& name : matcher.names()) united_.push_back({{name}});
  }

  Type choose_type(QueryContext& query, size_t column) const {
    std::vector<std::pair<const DataSource*, size_t>> holders;
    for (const UnitedFile& file : files_) {
      if (const std::optional<size_t> own = file.own(column)) holders.emplace_back(file.source.get(), *own);
    }
    const auto type_in = [](const auto& holder) { return holder.first->columns()[holder.second].type; };
    const Type first = type_in(holders[0]);
    if (std::ranges::all_of(holders, [&](const auto& holder) { return type_in(holder) == first; }))
      return first;
    // A column without values has its type only for want of evidence.
    std::erase_if(holders, [](const auto& holder) {
      return holder.first->estimated_rows() == 0 ||
             holder.first->statistics(holder.second).null_fraction == 1;
    });
    if (holders.empty()) return first;
    const auto text_because = [&](const auto& holder) {
      const auto other =
          std::ranges::find_if(holders, [&](const auto& one) { return type_in(one) != type_in(holder); });
      query.add_notice(
          fmt::format("{}: column \"{}\" is read as text, since it is {} in \"{}\" and {} in \"{}\"", name_,
                      united_[column].definition.name, type_in(*other).name(), other->first->name(),
                      type_in(holder).name(), holder.first->name()));
      return TypeId::text;
    };
    const auto evident_in = [](const auto& holder) { return holder.first->evident_type(holder.second); };
    Type type = evident_in(holders[0]);
    for (const auto& holder : holders) {
      const std::optional<Type> wider = wider_type(type, evident_in(holder));
      if (!wider) return text_because(holder);
      type = *wider;
    }
    for (const auto& holder : holders) {
      if (!type.is_float() || !type_in(holder).is_integer()) continue;
      const std::optional<IntegerRange> range = holder.first->statistics(holder.second).range;
      if (range && hull(*range, integers_of_double) != integers_of_double) return text_because(holder);
    }
    type = settled_type(type);
    const auto changed = std::ranges::find_if(holders, [&](const auto& holder) {
      return type.is_nested() && becomes_text(evident_in(holder), type);
    });
    if (changed != holders.end()) {
      query.add_notice(fmt::format(
          "{}: column \"{}\" is read as {}, since other files do not agree with {} in \"{}\"", name_,
          united_[column].definition.name, type.name(), type_in(*changed).name(), changed->first->name()));
    }
    return type;
  }

  void add_constant(FileConstant constant) {
    const auto known = std::ranges::find_if(united_, [&](const UnitedColumn& column) {
      return column.constants.empty() &&
             equal_ignoring_case(column.definition.name, constant.definition.name);
    });
    if (known == united_.end() || constant.beside_files == FileConstant::Clash::stays)
      return add_column(std::move(constant));
    if (constant.beside_files == FileConstant::Clash::yields) return;
    const Type type = known->definition.type;
    const Widening widen(constant.definition.type, type, time_zone_);
    for (size_t file = 0; file < files_.size(); ++file) {
      const bool is_missing = !files_[file].own(static_cast<size_t>(known - united_.begin()));
      known->constants.emplace_back(type, is_missing ? widen(constant.values[file].cell(), text_) : Cell{});
    }
  }

  void add_column(FileConstant constant) {
    const auto at = static_cast<ptrdiff_t>(std::min(constant.position.value_or(SIZE_MAX), united_.size()));
    united_.insert(united_.begin() + at, {std::move(constant.definition), std::move(constant.values)});
    for (UnitedFile& file : files_) {
      if (at < std::ssize(file.positions))
        file.positions.insert(file.positions.begin() + at, UnitedFile::absent);
    }
    ++added_columns_;
  }

  // A field can be read by itself if it can in each file that has it.
  void add_field() {
    const size_t column = united_.size();
    const auto [parent, number] = columns_.place_of(column);
    const Type whole = columns_.type(parent);
    bool is_readable = is_readable_alone_[parent] && united_[parent].constants.empty();
    for (UnitedFile& file : files_) {
      const std::optional<size_t> own = file.own(parent);
      if (!own || !is_readable) continue;
      const Type type = file.source->column_at(*own).type;
      const bool is_list = type.id == TypeId::list;
      const std::optional<size_t> field =
          type == whole
              ? number
              : same_field(is_list ? type.element() : type, FieldColumns::fields_of(whole)[number].name);
      // A list without the field would still have to give its length.
      is_readable = type.id == whole.id && !FieldColumns::fields_of(type).empty() && (field || !is_list);
      if (!field || !is_readable) continue;
      const std::optional<size_t> position = file.source->field_of(*own, *field);
      is_readable = position.has_value();
      file.positions.resize(column, UnitedFile::absent);
      file.positions.push_back(static_cast<uint32_t>(position.value_or(UnitedFile::absent)));
    }
    united_.push_back({{.type = columns_.type(column)}});
    is_readable_alone_.push_back(is_readable);
  }

  ColumnStatistics statistics_in(size_t file, size_t column) const {
    const Type type = columns_.type(column);
    if (const std::optional<size_t> own = files_[file].own(column)) {
      const ColumnStatistics known = files_[file].source->statistics(*own);
      const Type own_type = files_[file].source->column_at(*own).type;
      if (own_type == type || (own_type.is_integer() && type.is_integer())) return known;
      return {
          .may_be_null = known.may_be_null, .distinct = known.distinct, .null_fraction = known.null_fraction};
    }
    const Cell value = united_[column].constant(file);
    if (value.is_null) return {.range = no_integers, .distinct = 0, .null_fraction = 1};
    if (!type.fits_int64()) return {.may_be_null = false, .distinct = 1};
    const auto number = static_cast<int64_t>(value.integer(type.physical()));
    return {.may_be_null = false, .range = IntegerRange{number, number}, .distinct = 1};
  }

  ColumnStatistics combine_statistics(size_t column) const {
    if (files_.size() == 1 && files_[0].own(column)) return statistics_in(0, column);
    ColumnStatistics all{.may_be_null = false, .ascending = true, .unique = true};
    IntegerRange range = no_integers;
    DistinctSketch constants;
    double stored_rows = 0, distinct_sum = 0, most_distinct = 0, nulls = 0;
    bool follow_in_order = true;
    for (size_t file = 0; file < files_.size(); ++file) {
      const ColumnStatistics one = statistics_in(file, column);
      const double rows = files_[file].source->estimated_rows();
      const IntegerRange bounds = one.range.value_or(all_integers);
      all.may_be_null |= one.may_be_null;
      all.ascending &= one.ascending && one.range && range.max <= bounds.min;
      follow_in_order &= one.range && range.max < bounds.min;
      all.unique &= one.unique && follow_in_order;
      if (!is_empty(bounds)) range = hull(range, bounds);
      nulls += rows * one.null_fraction;
      if (files_[file].own(column)) {
        const double distinct = std::min(one.distinct.value_or(rows), rows);
        stored_rows += rows;
        distinct_sum += distinct;
        most_distinct = std::max(most_distinct, distinct);
      } else if (const Cell value = united_[column].constant(file); !value.is_null) {
        constants.add_hash(DistinctSketch::mix(hash(columns_.type(column).physical(), value)));
      }
    }
    all.distinct =
        std::max(1.0, distinct_together(most_distinct, distinct_sum, stored_rows, follow_in_order) +
                          constants.estimate());
    all.null_fraction = rows_ == 0 ? 0 : nulls / rows_;
    if (range == all_integers || is_empty(range)) return all;
    all.range = range;
    all.distinct = std::min(*all.distinct, static_cast<double>(span_of(range)) + 1);
    return all;
  }

  // The places lie evenly over all rows.
  std::vector<Cell> combine_samples(size_t column) const {
    const Type type = columns_.type(column);
    std::vector<Cell> cells;
    size_t file = 0;
    double rows_before = 0;
    for (size_t place = 0; place < sampled_places; ++place) {
      const double row = (static_cast<double>(place) + 0.5) / sampled_places * rows_;
      while (file + 1 < files_.size() && rows_before + files_[file].source->estimated_rows() <= row)
        rows_before += files_[file++].source->estimated_rows();
      const std::optional<size_t> own = files_[file].own(column);
      if (!own) {
        cells.insert(cells.end(), rows_per_place, united_[column].constant(file));
        continue;
      }
      const std::span<const Cell> drawn = files_[file].source->sample(*own);
      if (drawn.empty() || files_[file].source->column_at(*own).type != type) return {};
      for (size_t i = 0; i < rows_per_place; ++i)
        cells.push_back(
            drawn[(i * sampled_places + place) * drawn.size() / (sampled_places * rows_per_place)]);
    }
    return cells;
  }

  std::string name_, time_zone_;
  std::vector<UnitedFile> files_;
  std::vector<UnitedColumn> united_;
  FieldColumns columns_;
  std::vector<bool> is_readable_alone_;
  size_t added_columns_ = 0;
  double rows_ = 0;
  MemoryBudget budget_;
  Arena text_{budget_};

  mutable std::mutex mutex_;
  mutable std::map<size_t, ColumnStatistics> statistics_;
  mutable std::map<size_t, std::vector<Cell>> samples_;
};

}  // namespace

UnitedFiles unite_files(QueryContext& query, std::string name,
                        std::vector<std::shared_ptr<const DataSource>> files,
                        std::vector<FileConstant> constants) {
  const auto united =
      std::make_shared<FileUnion>(query, std::move(name), std::move(files), std::move(constants));
  return {united, united->added_columns()};
}

}  // namespace tenon::engine
