#include "runtime/io/arrow/import_nested.h"

#include <algorithm>
#include <cstdlib>
#include <memory>

#include "runtime/base/error.h"
#include "runtime/base/statement_scope.h"
#include "runtime/base/utf8.h"
#include "runtime/io/arrow/columns.h"
#include "runtime/stream/split_column.h"
#include "runtime/stream/vectors.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

// Rows of an array. Only those that a value really holds are read, since anything may lie under a NULL.
class Stretches {
 public:
  struct Stretch {
    size_t first, count;
  };

  // There is room for `most`.
  Stretches(Arena& arena, size_t most)
      : all_(reinterpret_cast<Stretch*>(arena.allocate(most * sizeof(Stretch)))) {}

  void add(size_t first, size_t count) {
    rows_ += count;
    if (size_ > 0 && all_[size_ - 1].first + all_[size_ - 1].count == first) {
      all_[size_ - 1].count += count;
    } else if (count > 0) {
      all_[size_++] = {first, count};
    }
  }

  size_t rows() const { return rows_; }
  const Stretch* begin() const { return all_; }
  const Stretch* end() const { return all_ + size_; }

 private:
  Stretch* all_;
  size_t size_ = 0, rows_ = 0;
};

// Where a list's elements lie in its child. `row` includes the array's offset.
Stretches::Stretch elements_at(std::string_view format, const ArrowArray& array, size_t row) {
  const auto number = [&](size_t buffer, size_t index) -> int64_t {
    if (format.back() == 'L') return static_cast<const int64_t*>(array.buffers[buffer])[index];
    return static_cast<const int32_t*>(array.buffers[buffer])[index];
  };
  const bool is_fixed = format[1] == 'w';
  const int64_t count = is_fixed           ? std::strtol(format.data() + 3, nullptr, 10)
                        : format[1] == 'v' ? number(2, row)
                                           : number(1, row + 1) - number(1, row);
  const int64_t first = is_fixed ? static_cast<int64_t>(row) * count : number(1, row);
  if (first < 0 || count < 0 || first > array.children[0]->length - count)
    throw Error(sqlstate::data_corrupted, "a list lies outside its elements");
  return {static_cast<size_t>(first), static_cast<size_t>(count)};
}

SplitColumn import_leaf(Type type, const ArrowSchema& schema, const ArrowArray& array, const Stretches& rows,
                        Arena& arena) {
  size_t room = rows.rows() * type.width() + alignof(Int128);
  void* values = arena.allocate(room);
  const Vector out{std::align(alignof(Int128), room - alignof(Int128), values, room),
                   reinterpret_cast<uint8_t*>(arena.allocate(rows.rows()))};
  size_t done = 0;
  for (const auto [first, count] : rows) {
    poll_statement();
    import_column(schema, array, first, count, skip_rows(out, type.width(), done));
    done += count;
  }
  return {type, done, out};
}

SplitColumn import_part(Type type, const ArrowSchema& schema, const ArrowArray& array, const Stretches& rows,
                        Arena& arena) {
  check_text_size(rows.rows());
  if (!type.is_nested()) return import_leaf(type, schema, array, rows, arena);
  const std::string_view format = schema.format;
  const bool has_elements = type.has_elements();
  const auto* const valid = array.null_count == 0 ? nullptr : static_cast<const uint8_t*>(array.buffers[0]);
  auto* const nulls = reinterpret_cast<uint8_t*>(arena.allocate(rows.rows()));
  auto* const offsets = reinterpret_cast<uint32_t*>(arena.allocate((rows.rows() + 1) * sizeof(uint32_t)));
  Stretches held(arena, rows.rows());
  size_t done = 0;
  offsets[0] = 0;
  for (const auto [first, count] : rows) {
    for (size_t row = first + static_cast<size_t>(array.offset), end = row + count; row < end; ++row) {
      nulls[done] = valid != nullptr && (valid[row / 8] >> row % 8 & 1) == 0 ? 1 : 0;
      if (nulls[done] == 0) {
        const Stretches::Stretch inner =
            has_elements ? elements_at(format, array, row) : Stretches::Stretch{row, 1};
        held.add(inner.first, inner.count);
      }
      offsets[++done] = static_cast<uint32_t>(held.rows());
    }
  }
  SplitColumn out{type, done, {offsets, nulls}};
  for (size_t i = 0; i < static_cast<size_t>(schema.n_children); ++i) {
    const Type child = has_elements ? type.element() : type.fields()[i].type;
    out.children.push_back(import_part(child, *schema.children[i], *array.children[i], held, arena));
  }
  return out;
}

bool holds_map(Type type) {
  return type.id == TypeId::map || std::ranges::any_of(type.fields(), holds_map, &StructField::type);
}

// Arrow lets a key repeat.
void check_map_keys(const NestedView& value) {
  if (value.type().id == TypeId::map && !has_valid_keys(value))
    throw Error(sqlstate::invalid_parameter_value, "a map has a key twice");
  for (size_t i = 0; i < value.size(); ++i) {
    if (!value.is_null(i) && holds_map(value.type_at(i))) check_map_keys(value.child(i));
  }
}

}  // namespace

std::optional<Type> import_nested_type(const ArrowSchema& schema, unsigned depth) {
  const std::string_view format = schema.format;
  const bool is_list =
      format == "+l" || format == "+L" || format == "+vl" || format == "+vL" || format.starts_with("+w:");

  if ((!is_list && format != "+s" && format != "+m") || depth > max_nesting_depth) return {};
  if (format != "+s" && schema.n_children != 1) return {};
  const ArrowSchema& group = format == "+m" ? *schema.children[0] : schema;
  std::vector<StructField> fields;
  for (const ArrowSchema* child : std::span(group.children, static_cast<size_t>(group.n_children))) {
    const std::optional<Type> type = import_type(*child, depth + 1);
    if (!type) return {};
    fields.push_back({child->name == nullptr ? "" : child->name, *type});
    check_utf8(fields.back().name);
  }
  if (is_list) return Type::list(fields[0].type);
  if (format == "+s") return Type::structure(std::move(fields));
  return fields.size() == 2 ? std::optional(Type::map(fields[0].type, fields[1].type)) : std::nullopt;
}

void import_nested(Type type, const ArrowSchema& schema, const ArrowArray& array, size_t first, size_t count,
                   const Vector& out, Arena& arena) {
  Stretches rows(arena, 1);
  rows.add(first, count);
  const SplitColumn parts = import_part(type, schema, array, rows, arena);
  join_parts(parts, out.as<String>(), arena);
  std::memcpy(out.nulls, parts.vector.nulls, count);
  if (!holds_map(type)) return;
  for (size_t row = 0; row < count; ++row) {
    if (!out.is_null(row)) check_map_keys({type, out.as<String>()[row].view()});
  }
}

}  // namespace tenon::engine
