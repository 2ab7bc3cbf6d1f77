#include "runtime/io/parquet/read/bounds.h"

#include <xxhash.h>

#include <algorithm>
#include <cmath>

namespace tenon::engine::parquet {
namespace {

using Form = ColumnType::Form;

// Before version 4, Arrow compared the bytes of decimals in a wrong order.
bool misorders_decimals(std::string_view writer) {
  constexpr std::string_view arrow = "parquet-cpp-arrow version ";
  if (!writer.starts_with(arrow)) return writer.starts_with("parquet-cpp");
  writer.remove_prefix(arrow.size());
  return writer.size() >= 2 && writer[0] < '4' && writer[1] == '.';
}

bool is_ordered_as_in_sql(const File& file, const Column& column, const Statistics& statistics) {
  // A later logical type, such as GEOMETRY, has an order of its own or none.
  if (file.element_of(column).logical.kind > LogicalType::Kind::float16) return false;
  const std::vector<bool>& orders = file.metadata().has_known_order;
  const bool is_stated = column.leaf < orders.size();
  const bool is_known = is_stated && orders[column.leaf] && !statistics.is_legacy;
  switch (column.type->form) {
    // Every writer has always compared these as signed numbers.
    case Form::signed_integer:
    case Form::bits:
    case Form::ticks: return !is_stated || orders[column.leaf];
    case Form::unsigned_integer:
    case Form::half_float:
    case Form::bytes: return is_known;
    case Form::big_endian: return is_known && !misorders_decimals(file.metadata().created_by);
    case Form::julian_day_and_time:
    case Form::months_days_milliseconds:
    case Form::only_nulls: break;
  }
  return false;
}

bool is_nan(const Value& value) {
  return value.type().is_float() &&
         std::isnan(value.type().id == TypeId::real ? value.cell().as<float>() : value.cell().as<double>());
}

Bounds bounds_from(const File& file, const Column& column, const Statistics& statistics, uint64_t rows) {
  const Type type = column.type->type;
  const bool is_required = column.definition == 0;
  // Not all writers count a field as NULL where its struct is.
  const bool may_lack_parent =
      column.definition > (file.element_of(column).repetition == Repetition::required ? 0 : 1);
  Bounds bounds;
  bounds.may_hold_nulls = may_lack_parent || (!is_required && statistics.null_count != 0);
  bounds.may_hold_values =
      column.type->form != Form::only_nulls && (is_required || statistics.null_count != rows);
  bounds.may_hold_nulls |= column.type->form == Form::only_nulls;
  if (!statistics.min || !statistics.max || !is_ordered_as_in_sql(file, column, statistics)) return bounds;
  // No text has the byte 0xFF, so this bound also holds where a writer merely cut the greatest short.
  Value min = decode_bound(file.element_of(column), *column.type, std::string(*statistics.min));
  Value max = decode_bound(file.element_of(column), *column.type,
                           std::string(*statistics.max) + (column.type->is_text() ? "\xFF" : ""));
  if (min.is_null() || max.is_null() || is_nan(min) || is_nan(max) ||
      compare(type.physical(), min.cell(), max.cell()) > 0)
    return bounds;
  bounds.min = std::move(min);
  // Writers leave NaN out of the bounds, and in SQL it is the greatest number.
  if (!type.is_float() || statistics.nan_count == 0) bounds.max = std::move(max);
  return bounds;
}

// Of the value's plain encoding, where that follows from the value alone.
std::optional<uint64_t> bloom_hash(const ColumnType& type, size_t width, const Cell& value) {
  if (type.form == Form::bytes) return XXH64(value.string().data(), value.string().size(), 0);
  const bool is_stored_alike =
      type.form == Form::signed_integer || (type.form == Form::ticks && type.unit == TimeUnit::microseconds);
  if (!is_stored_alike || !type.type.fits_int64()) return {};
  const auto number = static_cast<int64_t>(value.integer(type.type.physical()));
  return XXH64(&number, width, 0);
}

// A value sets one bit in each of a block's eight words.
bool block_holds(std::string_view block, uint32_t hash) {
  constexpr uint32_t salts[] = {0x47B6137B, 0x44974D91, 0x8824AD5B, 0xA2B7289D,
                                0x705495C7, 0x2DF1424B, 0x9EFC4947, 0x5C6BFB31};
  for (size_t i = 0; i < std::size(salts); ++i) {
    if ((load<uint32_t>(block.data() + 4 * i) >> (hash * salts[i] >> 27) & 1) == 0) return false;
  }
  return true;
}

}  // namespace

IntegerRange Bounds::range() const {
  if (!may_hold_values) return no_integers;
  if (min.is_null() || max.is_null()) return all_integers;
  const Physical physical = min.type().physical();
  return {static_cast<int64_t>(min.cell().integer(physical)),
          static_cast<int64_t>(max.cell().integer(physical))};
}

Value decode_bound(const SchemaElement& leaf, const ColumnType& type, std::string bytes) try {
  const size_t width = type.form == Form::bytes && type.type.id != TypeId::uuid ? 0 : stored_width(leaf);
  if (width != 0 && bytes.size() != width) return {};
  const StoredValues::Extent extent{0, static_cast<uint32_t>(bytes.size())};
  bytes.append(padding, '\0');
  alignas(Int128) std::array<uint64_t, 2> value{};
  type.convert({bytes.data(), width, width == 0 ? &extent : nullptr, 1}, Selection::all(0, 1), &value);
  return {type.type, Cell::of(value)};
} catch (const Error&) {
  return {};
}

Bounds bounds_of(const File& file, const Column& column, const RowGroup& group) {
  return bounds_from(file, column, group.columns[column.leaf].statistics, group.rows);
}

std::vector<PageBounds> read_page_bounds(OpenFile& file, const Column& column, const RowGroup& group) {
  const ColumnChunk& chunk = group.columns[column.leaf];
  if (chunk.column_index.size == 0 || chunk.offset_index.size == 0 || chunk.is_elsewhere) return {};
  return file.file().reading(column, [&] {
    const std::string offsets(file.read(chunk.offset_index));
    const std::vector<PageSummary> pages = parse_page_index(file.read(chunk.column_index), offsets);
    std::vector<PageBounds> all;
    for (const PageSummary& page : pages) {
      const uint64_t end = &page == &pages.back() ? group.rows : (&page)[1].first_row;
      if (page.first_row >= end) throw_damaged("the page index is out of order");
      // Only the count shows a page of NULLs, since old writers also flagged pages of which they knew
      // nothing.
      const Statistics statistics =
          page.is_all_null ? Statistics{.null_count = page.statistics.null_count} : page.statistics;
      all.push_back(
          {page.first_row, end, bounds_from(file.file(), column, statistics, end - page.first_row)});
      all.back().bounds.may_hold_nulls |= page.is_all_null;
    }
    return all;
  });
}

bool may_hold_any(OpenFile& file, const Column& column, const RowGroup& group, std::span<const Cell> values) {
  constexpr uint64_t block_size = 32;
  uint64_t offset = group.columns[column.leaf].bloom_filter_offset;
  if (offset == 0 || group.columns[column.leaf].is_elsewhere) return true;
  return file.file().reading(column, [&] {
    const uint64_t blocks = file.read_header(offset, parse_bloom_filter_header) / block_size;
    return std::ranges::any_of(values, [&](const Cell& value) {
      const auto hash = bloom_hash(*column.type, stored_width(file.file().element_of(column)), value);
      if (!hash || blocks == 0) return true;
      const uint64_t block = (*hash >> 32) * blocks >> 32;
      return block_holds(file.read({offset + block * block_size, block_size}), static_cast<uint32_t>(*hash));
    });
  });
}

}  // namespace tenon::engine::parquet
