// Follows "Nested Types" in the format's LogicalTypes.md, with its rules for the lists and maps of old
// writers.
#include "runtime/io/parquet/read/column.h"

#include <algorithm>

#include "runtime/base/error.h"
#include "runtime/base/utf8.h"

namespace tenon::engine::parquet {
namespace {

class SchemaWalk {
 public:
  SchemaWalk(std::span<const SchemaElement> schema, std::span<const std::optional<TimeUnit>> durations)
      : schema_(schema), durations_(durations) {}

  // The next element, within a group that is present at level `above`.
  Column field(unsigned above) {
    const Repetition repetition = schema_[next_].repetition;
    if (repetition != Repetition::repeated)
      return value(above + (repetition == Repetition::required ? 0 : 1));
    Column list{next_, next_leaf_, above};
    list.children.push_back(value(above + 1));
    return typed(std::move(list), TypeId::list);
  }

 private:
  // The next element, whatever its own repetition.
  Column value(unsigned definition) {
    Column column{next_, next_leaf_, definition};
    const SchemaElement& element = schema_[next_++];
    if (element.type && element.children == 0) {
      column.type =
          ColumnType::of(element, next_leaf_ < durations_.size() ? durations_[next_leaf_] : std::nullopt);
      column.is_readable = column.type.has_value();
      if (column.type) column.sql_type = column.type->type;
      ++next_leaf_;
      return column;
    }
    const LogicalType::Kind kind =
        has_one_repeated_child(column.element) ? element.logical.kind : LogicalType::Kind::none;
    if (kind == LogicalType::Kind::map && schema_[next_].children == 2) {
      Column entry{next_++, next_leaf_, definition + 1};
      add_fields(entry);
      column.children.push_back(std::move(entry));
      return typed(std::move(column), TypeId::map);
    }
    // A map without values is a list of its keys.
    if (kind == LogicalType::Kind::list || kind == LogicalType::Kind::map) {
      const bool has_two_levels = is_element_itself(next_, element.name);
      if (!has_two_levels) ++next_;
      column.children.push_back(has_two_levels ? value(definition + 1) : field(definition + 1));
      return typed(std::move(column), TypeId::list);
    }
    add_fields(column);
    return typed(std::move(column), TypeId::structure);
  }

  void add_fields(Column& group) {
    for (size_t i = 0; i < schema_[group.element].children; ++i)
      group.children.push_back(field(group.definition));
  }

  bool has_one_repeated_child(size_t group) const {
    return schema_[group].children == 1 && schema_[group + 1].repetition == Repetition::repeated;
  }

  // Whether a list's repeated field is its element, and not a group around that.
  bool is_element_itself(size_t repeated, std::string_view list_name) const {
    const std::string_view name = schema_[repeated].name;
    return schema_[repeated].children != 1 || has_one_repeated_child(repeated) || name == "array" ||
           name == std::string(list_name) + "_tuple";
  }

  // Nothing if the fields are none, or cannot be named in SQL.
  std::optional<Type> struct_of(std::span<const Column> children) const {
    std::vector<StructField> fields;
    for (const Column& child : children) {
      if (!is_valid_utf8(schema_[child.element].name)) return {};
      fields.push_back({std::string(schema_[child.element].name), child.sql_type});
    }
    return fields.empty() ? std::nullopt : std::optional(Type::structure(std::move(fields)));
  }

  // A column that is beyond the limits of types stays unreadable.
  Column typed(Column column, TypeId id) const {
    std::vector<Column>& children = column.children;
    std::optional<Type> type;
    try {
      if (id == TypeId::structure) type = struct_of(children);
      if (id == TypeId::list) type = Type::list(children[0].sql_type);
      if (id == TypeId::map) {
        Column& entry = children[0];
        type = Type::map(entry.children[0].sql_type, entry.children[1].sql_type);
        entry.sql_type = type->element();
        entry.is_readable = std::ranges::all_of(entry.children, &Column::is_readable);
      }
    } catch (const Error&) {
      type.reset();
    }
    if (!type) children.clear();
    column.sql_type = type.value_or(TypeId::text);
    column.is_readable = type && std::ranges::all_of(children, &Column::is_readable);
    return column;
  }

  std::span<const SchemaElement> schema_;
  std::span<const std::optional<TimeUnit>> durations_;
  size_t next_ = 1, next_leaf_ = 0;
};

}  // namespace

std::vector<Column> find_columns(std::span<const SchemaElement> schema,
                                 std::span<const std::optional<TimeUnit>> durations) {
  SchemaWalk walk(schema, durations);
  std::vector<Column> columns;
  for (size_t i = 0; i < schema[0].children; ++i) columns.push_back(walk.field(0));
  return columns;
}

}  // namespace tenon::engine::parquet
