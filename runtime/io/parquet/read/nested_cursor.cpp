#include "runtime/io/parquet/read/nested_cursor.h"

#include <algorithm>

namespace tenon::engine::parquet {
namespace {

constexpr double usual_bytes_per_entry = 32;

[[noreturn]] void throw_contradicting_levels() {
  throw_damaged("its levels contradict each other");
}

}  // namespace

NestedCursor::Slots NestedCursor::Slots::below(const Column& parent) const {
  const unsigned repeated = parent.sql_type.has_elements() ? 1 : 0;
  return {parent.definition + repeated, most_repetition + repeated};
}

NestedCursor::NestedCursor(OpenFile& file, const Column& column, const RowGroup& group)
    : file_(file.file()), column_(column), group_(group), arena_(file.budget()) {
  open_leaves(file, column, {});
}

void NestedCursor::open_leaves(OpenFile& file, const Column& part, Slots slots) {
  if (!part.is_nested()) leaves_.emplace_back(file, part, group_, slots.least_definition);
  for (const Column& child : part.parts()) open_leaves(file, child, slots.below(part));
}

size_t NestedCursor::rows_with(size_t entries) const {
  double all = 0;
  for (const ColumnChunk& chunk : std::span(group_.columns).subspan(column_.leaf, leaves_.size()))
    all += std::max(static_cast<double>(chunk.value_count),
                    static_cast<double>(chunk.uncompressed_size) / usual_bytes_per_entry);
  return static_cast<size_t>(
      std::max(1.0, static_cast<double>(entries) * static_cast<double>(group_.rows) / all));
}

size_t NestedCursor::find_structs(const Column& part, Slots slots, SplitColumn& out) {
  const LeafCursor& leaf = first_leaf_of(part);
  const uint8_t *const repetitions = leaf.repetitions(), *const definitions = leaf.definitions();
  const size_t entries = leaf.entry_count();
  const unsigned present = part.definition;
  auto* const nulls = reinterpret_cast<uint8_t*>(arena_.allocate(entries + 1));
  size_t count = 0;
  for (size_t i = 0; i < entries; ++i) {
    const unsigned repetition = repetitions[i], definition = definitions[i];
    nulls[count] = definition < present ? 1 : 0;
    count +=
        static_cast<size_t>((repetition <= slots.most_repetition) & (definition >= slots.least_definition));
  }
  out.count = count;
  out.vector.nulls = nulls;
  return static_cast<size_t>(std::count(nulls, nulls + count, 0));
}

size_t NestedCursor::find_lists(const Column& part, Slots slots, SplitColumn& out) {
  const LeafCursor& leaf = first_leaf_of(part);
  const uint8_t *const repetitions = leaf.repetitions(), *const definitions = leaf.definitions();
  const size_t entries = leaf.entry_count();
  const unsigned present = part.definition, own_repetition = slots.most_repetition + 1;
  auto* const nulls = reinterpret_cast<uint8_t*>(arena_.allocate(entries + 1));
  auto* const offsets = reinterpret_cast<uint32_t*>(arena_.allocate((entries + 1) * sizeof(uint32_t)));
  size_t count = 0;
  uint32_t elements = 0;
  bool had_element = false, continues_nothing = false;
  for (size_t i = 0; i < entries; ++i) {
    const unsigned repetition = repetitions[i], definition = definitions[i];
    const bool has_element = definition > present;
    nulls[count] = definition < present ? 1 : 0;
    offsets[count] = elements;
    count += static_cast<size_t>((repetition < own_repetition) & (definition >= slots.least_definition));
    elements += static_cast<uint32_t>((repetition <= own_repetition) & has_element);
    continues_nothing |= (repetition >= own_repetition) & !(had_element & has_element);
    had_element = has_element;
  }
  if (continues_nothing) throw_contradicting_levels();
  offsets[count] = elements;
  out.count = count;
  out.vector = {offsets, nulls};
  return elements;
}

SplitColumn NestedCursor::split(const Column& part, Slots slots) {
  if (!part.is_nested())
    return {part.sql_type, first_leaf_of(part).value_count(), first_leaf_of(part).values()};
  SplitColumn out{part.sql_type};
  const size_t count =
      part.sql_type.has_elements() ? find_lists(part, slots, out) : find_structs(part, slots, out);
  for (const Column& child : part.parts()) {
    if (out.children.emplace_back(split(child, slots.below(part))).count != count)
      throw_contradicting_levels();
  }
  return out;
}

void NestedCursor::read(uint64_t first, const Selection& rows, const Vector& out) {
  arena_.reset();
  for (LeafCursor& leaf : leaves_) leaf.read(first, rows, arena_);
  file_.reading(column_, [&] {
    const SplitColumn parts = split(column_, {});
    join_parts(parts, out.as<String>(), arena_);
    drop_repeated_keys(parts, out.as<String>(), arena_);
    if (out.nulls != nullptr) std::memcpy(out.nulls, parts.vector.nulls, rows.count);
  });
}

}  // namespace tenon::engine::parquet
