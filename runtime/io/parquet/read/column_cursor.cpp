#include "runtime/io/parquet/read/column_cursor.h"

#include <algorithm>
#include <cassert>

#include "runtime/base/simd.h"
#include "runtime/stream/vectors.h"

namespace tenon::engine::parquet {
namespace {

// Values that share prefixes may be far larger than their page, so fewer are decoded at once.
constexpr size_t longest_prefixed_stride = 1024;

[[noreturn]] void throw_other_rows() {
  throw_damaged("its pages have other rows than its metadata says");
}

template <class T>
void look_up(const T* __restrict entries, const uint32_t* __restrict indexes, const Selection& rows,
             T* __restrict out) {
  const size_t count = rows.count;
  if (rows.kind == Selection::Kind::all) {
    indexes += rows.first;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; ++i) out[i] = entries[indexes[i]];
  } else {
    const uint32_t* const positions = rows.positions;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; ++i) out[i] = entries[indexes[positions[i]]];
  }
}

}  // namespace

ColumnCursor::ColumnCursor(OpenFile& file, const Column& column, const RowGroup& group)
    : file_(file),
      column_(column),
      leaf_(file.file().leaves()[column.leaf]),
      chunk_(group.columns[column.leaf]),
      next_offset_(chunk_.first_page()),
      dictionary_bytes_(file.budget()),
      entries_(file.budget()),
      page_bytes_(file.budget()),
      level_buffer_(file.budget()),
      null_buffer_(file.budget()),
      index_buffer_(file.budget()) {}

void ColumnCursor::next_page() {
  if (chunk_.is_elsewhere)
    throw Error(sqlstate::feature_not_supported,
                "it is encrypted or lies in another file, which is not supported");
  // Old writers left the dictionary's header out of the chunk's size.
  const uint64_t start = dictionary_page_ ? dictionary_page_->body.offset : chunk_.first_page();
  if (next_offset_ - start >= chunk_.compressed_size) throw_other_rows();
  const PageLocation next = PageLocation::read(file_, next_offset_);
  if (next.header.type == PageType::dictionary) {
    if (dictionary_page_ || page_end_ > 0) throw_other_rows();
    dictionary_page_ = next;
  } else if (next.header.type != PageType::index) {
    location_ = next;
    page_first_ = page_end_;
    page_end_ += next.header.value_count;
    is_loaded_ = false;
    if (page_end_ > chunk_.value_count) throw_other_rows();
    if (is_dictionary(next.header.encoding) && !dictionary_page_) throw_damaged("its dictionary is missing");
  }
}

size_t ColumnCursor::seek(uint64_t row) {
  if (row >= page_end_) {
    file_.file().reading(column_, [&] {
      while (row >= page_end_) next_page();
    });
  }
  stride_first_ = row;
  is_prepared_ = false;
  return std::min<uint64_t>(page_end_ - row, location_.header.encoding == Encoding::delta_bytes
                                                 ? longest_prefixed_stride
                                                 : longest_stride);
}

size_t ColumnCursor::unloaded_bytes() const {
  const bool needs_dictionary = dictionary_size() && dictionary_.entries == nullptr;
  return (is_loaded_ ? 0 : size_t{location_.header.uncompressed_size}) +
         (needs_dictionary ? dictionary_page_->header.uncompressed_size : 0);
}

std::optional<size_t> ColumnCursor::dictionary_size() const {
  if (!is_dictionary(location_.header.encoding)) return {};
  return dictionary_page_->header.value_count;
}

void ColumnCursor::load_dictionary() {
  const std::span<char> bytes =
      Page::load(file_, *dictionary_page_, chunk_.codec, leaf_, dictionary_bytes_).values;
  const size_t size = dictionary_page_->header.value_count, width = type().width();
  if (size > 8 * bytes.size()) throw_damaged("a page has too few values");
  const auto decoder =
      make_value_decoder(file_.budget(), file_.file().element_of(column_), Encoding::plain, bytes);
  const StoredValues values = decoder->read(size);
  column_.type->check_text(values);
  const bool stays_in_place = column_.type->is_stored_as_is(values.width) && values.bytes == bytes.data();
  char* const entries = stays_in_place ? bytes.data() : entries_.room_for((size + 1) * width);
  if (size > 0 && stays_in_place) column_.type->check_range(entries, size);
  if (size > 0 && !stays_in_place) column_.type->convert(values, Selection::all(0, size), entries);
  std::memset(entries + size * width, 0, width);
  dictionary_ = {entries, size};
}

const ColumnCursor::Dictionary& ColumnCursor::dictionary() {
  if (dictionary_.entries == nullptr) file_.file().reading(column_, [&] { load_dictionary(); });
  return dictionary_;
}

void ColumnCursor::load_page() {
  page_ = Page::load(file_, location_, chunk_.codec, leaf_, page_bytes_);
  value_decoder_ = nullptr;
  index_decoder_ = {};
  if (dictionary_size() && !page_.values.empty())
    index_decoder_ = {{page_.values.data() + 1, page_.values.size() - 1},
                      static_cast<uint8_t>(page_.values[0])};
  next_row_ = page_first_;
  is_loaded_ = true;
}

// Returns how many of the next rows are not NULL.
size_t ColumnCursor::read_levels(size_t rows) {
  nulls_ = nullptr;
  next_row_ += rows;
  size_t present = rows;
  if (leaf_.max_definition > 0 && !page_.definitions.skip_repeats(leaf_.max_definition, rows)) {
    auto* const levels = level_buffer_.room_for<uint32_t>(rows);
    auto* const nulls = null_buffer_.room_for<uint8_t>(rows);
    page_.definitions.read(rows, levels);
    vectorized([=, &present, greatest = leaf_.max_definition] {
      uint32_t missing = 0;
      for (size_t i = 0; i < rows; ++i) missing += nulls[i] = levels[i] == greatest ? 0 : 1;
      present -= missing;
    });
    if (present < rows) nulls_ = nulls;
  }
  // A page of NULLs alone may lack even the header of its values.
  if (present > 0 && !dictionary_size() && value_decoder_ == nullptr) {
    value_decoder_ = make_value_decoder(file_.budget(), file_.file().element_of(column_),
                                        location_.header.encoding, page_.values);
  }
  return present;
}

void ColumnCursor::read_indexes(size_t present) {
  const auto size = static_cast<uint32_t>(*dictionary_size());
  uint32_t* const indexes = indexes_ = index_buffer_.room_for<uint32_t>(stride_rows_);
  index_decoder_.read(present, indexes);
  uint32_t greatest = 0;
  vectorized([=, &greatest] {
    uint32_t most = 0;
    for (size_t i = 0; i < present; ++i) most = std::max(most, indexes[i]);
    greatest = most;
  });
  if (present > 0 && greatest >= size) throw_damaged("an index lies outside its dictionary");
  const uint8_t* const nulls = nulls_;
  for (size_t row = stride_rows_; nulls != nullptr && row-- > 0;) {
    present -= 1 - nulls[row];
    const uint32_t index = indexes[present];
    indexes[row] = index ^ ((index ^ size) & -uint32_t{nulls[row]});
  }
}

void ColumnCursor::read_values(size_t present) {
  values_ = present == 0 ? StoredValues() : value_decoder_->read(present);
  column_.type->check_text(values_);
  if (nulls_ == nullptr || present == 0) return;
  uint32_t* const places = indexes_ = index_buffer_.room_for<uint32_t>(stride_rows_);
  const uint8_t* const nulls = nulls_;
  for (size_t row = 0, rows = stride_rows_, place = 0; row < rows; place += 1 - nulls[row++])
    places[row] = static_cast<uint32_t>(std::min(place, present - 1));
}

void ColumnCursor::prepare() {
  if (is_prepared_) return;
  file_.file().reading(column_, [&] {
    if (!is_loaded_) load_page();
    assert(next_row_ <= stride_first_ && stride_first_ + stride_rows_ <= page_end_);
    const size_t step = dictionary_size() ? longest_stride : longest_prefixed_stride;
    while (next_row_ < stride_first_) {
      const size_t present = read_levels(std::min<uint64_t>(stride_first_ - next_row_, step));
      if (dictionary_size()) index_decoder_.skip(present);
      if (!dictionary_size() && present > 0) value_decoder_->read(present);
    }
    const size_t present = read_levels(stride_rows_);
    dictionary_size() ? read_indexes(present) : read_values(present);
  });
  is_prepared_ = true;
}

const uint32_t* ColumnCursor::indexes() {
  prepare();
  return indexes_;
}

const uint8_t* ColumnCursor::nulls() {
  prepare();
  return nulls_;
}

const uint32_t* ColumnCursor::definitions() {
  return nulls() == nullptr ? nullptr : level_buffer_.as<uint32_t>();
}

void ColumnCursor::read_repetitions(size_t count, uint32_t* out) {
  file_.file().reading(column_, [&] {
    if (!is_loaded_) load_page();
    page_.repetitions.read(count, out);
  });
}

void ColumnCursor::decode(const Selection& rows, void* out) {
  prepare();
  if (dictionary_size()) {
    return visit_width(type().width(), [&]<class T>(T) {
      look_up(static_cast<const T*>(dictionary().entries), indexes_, rows, static_cast<T*>(out));
    });
  }
  if (values_.count == 0) {
    std::memset(out, 0, rows.count * type().width());
    return;
  }
  uint32_t places[batch_capacity];
  if (nulls_ != nullptr) ColumnData{.width = 4, .values = {indexes_, 4}}.decode(rows, places);
  file_.file().reading(column_, [&] {
    column_.type->convert(values_, nulls_ == nullptr ? rows : Selection::listed({places, rows.count}), out);
  });
}

}  // namespace tenon::engine::parquet
