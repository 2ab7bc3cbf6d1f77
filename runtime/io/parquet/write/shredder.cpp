#include "runtime/io/parquet/write/shredder.h"

#include "runtime/base/error.h"
#include "runtime/base/poller.h"
#include "runtime/io/parquet/write/stored_values.h"
#include "runtime/stream/split_column.h"
#include "runtime/stream/vectors.h"

namespace tenon::engine::parquet {
namespace {

// The entries of one part of a column. A value is NULL also where something above it is NULL or empty.
class Entries {
 public:
  Entries(MemoryBudget& budget, Type type, size_t count)
      : budget_(budget), type_(type), count_(count), memory_(budget) {
    char* const bytes = memory_.room_for(count * (type.width() + 3));
    auto* const flags = reinterpret_cast<uint8_t*>(bytes + count * type.width());
    values_ = {bytes, flags};
    repetitions_ = flags + count;
    definitions_ = flags + 2 * count;
  }

  void fill_with_rows(std::span<const ColumnSlice> slices) {
    size_t done = 0;
    for (const auto& [vector, rows] : slices) {
      copy_values(vector, skip_rows(values_, type_.width(), done), type_.width(), rows);
      done += rows;
    }
    std::memset(repetitions_, 0, count_);
    std::memset(definitions_, 0, count_);
  }

  // The levels so far are the parent's, which has these greatest ones.
  void descend(Repetition repetition, unsigned max_repetition, unsigned max_definition,
               const LeafVisitor& visit) {
    if (repetition == Repetition::optional) {
      ++max_definition;
      for (size_t i = 0; i < count_; ++i) definitions_[i] += 1 - values_.nulls[i];
    }
    for (size_t i = 0; repetition == Repetition::required && i < count_; ++i) {
      if (definitions_[i] == max_definition && values_.is_null(i))
        throw Error(sqlstate::feature_not_supported, "Parquet cannot hold a map with a key that is NULL");
    }
    if (type_.has_elements()) {
      Entries elements = expand(max_repetition + 1);
      if (type_.id == TypeId::map)
        return elements.descend_fields(Repetition::required, max_repetition + 1, max_definition + 1, visit);
      return elements.descend(Repetition::optional, max_repetition + 1, max_definition + 1, visit);
    }
    if (type_.is_nested()) return descend_fields(Repetition::optional, max_repetition, max_definition, visit);
    const ColumnSlice all{values_, count_};
    visit(type_, {&all, 1}, {repetitions_, definitions_, max_repetition, max_definition});
  }

 private:
  void descend_fields(Repetition of_first, unsigned max_repetition, unsigned max_definition,
                      const LeafVisitor& visit) const {
    for (size_t i = 0; i < type_.fields().size(); ++i) {
      Entries field(budget_, type_.fields()[i].type, count_);
      take_field(type_, values_, count_, i, field.values_);
      std::memcpy(field.repetitions_, repetitions_, count_);
      std::memcpy(field.definitions_, definitions_, count_);
      field.descend(i == 0 ? of_first : Repetition::optional, max_repetition, max_definition, visit);
    }
  }

  // An entry for each element, and one for each list without any.
  Entries expand(unsigned repetition) const {
    Poller poll;
    size_t total = 0;
    for (size_t i = 0; i < count_; ++i) total += std::max<size_t>(1, count_elements(type_, values_, i));
    Entries out(budget_, type_.element(), total);
    const size_t width = out.type_.width();
    for (size_t i = 0, next = 0; i < count_; ++i) {
      poll();
      const size_t size = take_elements(type_, values_, i, skip_rows(out.values_, width, next));
      if (size == 0) out.values_.set(next, width, Cell());
      const size_t first = next;
      for (; next < first + std::max<size_t>(1, size); ++next) {
        out.repetitions_[next] = static_cast<uint8_t>(repetition);
        out.definitions_[next] = static_cast<uint8_t>(definitions_[i] + (size == 0 ? 0 : 1));
      }
      out.repetitions_[first] = repetitions_[i];
    }
    return out;
  }

  MemoryBudget& budget_;
  Type type_;
  size_t count_;
  Buffer memory_;
  Vector values_;
  uint8_t *repetitions_, *definitions_;
};

}  // namespace

void append_elements(std::vector<SchemaElement>& schema, std::string_view name, Type type) {
  schema.push_back(element_for(name, type));
  if (!type.is_nested()) return;
  const auto fields = static_cast<uint32_t>(type.fields().size());
  if (fields == 0)
    throw Error(sqlstate::feature_not_supported, "Parquet cannot hold a struct without fields");
  const bool is_map = type.id == TypeId::map;
  if (type.has_elements())
    schema.push_back(
        {.name = is_map ? "key_value" : "list", .repetition = Repetition::repeated, .children = fields});
  const size_t first = schema.size();
  for (const auto& field : type.fields()) append_elements(schema, field.name, field.type);
  if (is_map) schema[first].repetition = Repetition::required;
}

void shred(MemoryBudget& budget, Type type, std::span<const ColumnSlice> slices, const LeafVisitor& visit) {
  if (!type.is_nested()) return visit(type, slices, {});
  size_t rows = 0;
  for (const ColumnSlice& slice : slices) rows += slice.rows;
  Entries entries(budget, type, rows);
  entries.fill_with_rows(slices);
  entries.descend(Repetition::optional, 0, 0, visit);
}

}  // namespace tenon::engine::parquet
