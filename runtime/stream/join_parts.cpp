// Makes nested values a column at a time: first the size of each part, from the leaves up, and then its
// bytes, each written once where it stays.
#include <algorithm>
#include <numeric>

#include "runtime/base/error.h"
#include "runtime/base/statement_scope.h"
#include "runtime/stream/split_column.h"
#include "runtime/text/padded_string.h"
#include "runtime/types/nested.h"
#include "runtime/types/nested_layout.h"

namespace tenon::engine {
namespace {

class PartJoiner {
 public:
  PartJoiner(const SplitColumn& column, Arena& arena)
      : column_(column),
        arena_(arena),
        stride_(nested_layout::stride_of(column.type)),
        sizes_(room_for<uint32_t>(column.count)) {
    poll_statement();
    if (column.type.id == TypeId::map &&
        (has_null(column.children[0]) || has_null(column.children[0].children[0])))
      throw Error(sqlstate::null_value_not_allowed, "a map has a key that is NULL");
    for (size_t i = 0; stride_ == 0 && i < column.children.size(); ++i)
      children_.emplace_back(column.children[i], arena);
    measure();
  }

  // Of each value, with its tag.
  const uint32_t* sizes() const { return sizes_; }

  // Each value goes to its place, which has that size.
  void write(char* const* places) const {
    poll_statement();
    if (stride_ > 0) {
      visit_physical(column_.type.element().physical(), [&]<class T>(T) { write_packed_lists<T>(places); });
    } else if (column_.type.has_elements()) {
      write_lists(places);
    } else if (column_.type.is_nested()) {
      write_structs(places);
    } else if (column_.type.has_bytes_elsewhere()) {
      write_each(places, [&, texts = column_.vector.as<String>(), sizes = sizes_](size_t row, char* out) {
        nested_layout::write_text(out, texts[row].view(), sizes[row] - 1);
      });
    } else {
      visit_physical(column_.type.physical(), [&]<class T>(T) {
        write_each(places, [values = column_.vector.as<T>()](size_t row, char* out) {
          nested_layout::write_payload(out, values[row]);
        });
      });
    }
  }

 private:
  static constexpr size_t end_size = sizeof(uint32_t);

  static bool has_null(const SplitColumn& column) {
    return column.vector.nulls != nullptr && std::memchr(column.vector.nulls, 1, column.count) != nullptr;
  }
  static void put_number(char* out, size_t number) {
    const auto narrow = static_cast<uint32_t>(number);
    std::memcpy(out, &narrow, sizeof narrow);
  }

  template <class T>
  T* room_for(size_t count) const {
    return reinterpret_cast<T*>(arena_.allocate(count * sizeof(T)));
  }

  // These two call their function for each value that is not NULL, in order.
  template <class PayloadSize>
  void measure_each(PayloadSize payload_size) {
    const Vector vector = column_.vector;
    uint32_t* const sizes = sizes_;
    size_t largest = 0;
    for (size_t row = 0, count = column_.count; row < count; ++row) {
      const size_t size = vector.is_null(row) ? 0 : payload_size(row);
      largest = std::max(largest, size);
      sizes[row] = static_cast<uint32_t>(1 + size);
    }
    check_text_size(largest);
  }

  template <class WritePayload>
  void write_each(char* const* places, WritePayload write_payload) const {
    const Vector vector = column_.vector;
    for (size_t row = 0, count = column_.count; row < count; ++row) {
      char* const place = places[row];
      const bool is_null = vector.is_null(row);
      *place = is_null ? NestedView::null_tag : NestedView::value_tag;
      if (!is_null) write_payload(row, place + 1);
    }
  }

  void measure() {
    const Type type = column_.type;
    const uint32_t* const offsets = column_.offsets();
    if (stride_ > 0) {
      measure_each(
          [=, stride = stride_](size_t row) { return (offsets[row + 1] - offsets[row]) * stride + 1; });
    } else if (type.has_elements()) {
      const PartJoiner& child = children_[0];
      size_t* const totals = totals_ = room_for<size_t>(child.column_.count + 1);
      totals[0] = 0;
      std::inclusive_scan(child.sizes_, child.sizes_ + child.column_.count, totals + 1, std::plus(),
                          size_t{0});
      measure_each([=](size_t row) {
        const uint32_t first = offsets[row], end = offsets[row + 1];
        return totals[end] - totals[first] + 1 + (end - first + 1) * end_size;
      });
    } else if (type.is_nested()) {
      measure_each([this, next = size_t{0}](size_t) mutable {
        size_t size = 0;
        for (const PartJoiner& field : children_) size += field.sizes_[next] + end_size;
        ++next;
        return size;
      });
    } else if (type.has_bytes_elsewhere()) {
      measure_each(
          [texts = column_.vector.as<String>()](size_t row) { return nested_layout::text_size(texts[row]); });
    } else {
      measure_each([width = nested_layout::payload_width(type)](size_t) { return width; });
    }
  }

  // Calls `visit(row, element)` for all elements in one loop. A loop for each list would mispredict its end.
  template <class Visit>
  void for_each_element(Visit visit) const {
    const uint32_t* const offsets = column_.offsets();
    const size_t count = column_.children[0].count;
    uint32_t* const owners = room_for<uint32_t>(count + 1);
    std::fill_n(owners, count + 1, 0);
    for (uint32_t row = 0, rows = column_.count; row < rows; ++row) owners[offsets[row]] = row;
    uint32_t row = 0;
    for (size_t element = 0; element < count; ++element) visit(row = std::max(row, owners[element]), element);
  }

  template <class T>
  void write_packed_lists(char* const* places) const {
    write_each(places, [sizes = sizes_](size_t row, char* out) { out[sizes[row] - 2] = 0; });
    for_each_element([places, offsets = column_.offsets(), elements = column_.children[0].vector,
                      stride = stride_](size_t row, size_t i) {
      char* const out = places[row] + 1 + (i - offsets[row]) * stride;
      if (elements.is_null(i)) {
        std::memset(out, 0, stride);
        *out = NestedView::null_tag;
      } else {
        *out = NestedView::value_tag;
        nested_layout::write_payload(out + 1, elements.as<T>()[i]);
      }
    });
  }

  void write_lists(char* const* places) const {
    const uint32_t *const offsets = column_.offsets(), *const sizes = sizes_;
    const size_t* const totals = totals_;
    write_each(places, [=](size_t row, char* out) {
      out[totals[offsets[row + 1]] - totals[offsets[row]]] = 0;
      put_number(out + sizes[row] - 1 - end_size, offsets[row + 1] - offsets[row]);
    });
    char** const inner = room_for<char*>(children_[0].column_.count);
    for_each_element([=](size_t row, size_t i) {
      const size_t before = totals[offsets[row]];
      inner[i] = places[row] + 1 + (totals[i] - before);
      put_number(places[row] + sizes[row] - (offsets[row + 1] - i + 1) * end_size, totals[i + 1] - before);
    });
    children_[0].write(inner);
  }

  void write_structs(char* const* places) const {
    char** const starts = room_for<char*>(column_.count);
    char** const ends = room_for<char*>(column_.count);
    size_t count = 0;
    write_each(places, [&, sizes = sizes_, fields = children_.size()](size_t row, char* out) {
      starts[count] = out;
      ends[count++] = out + sizes[row] - 1 - fields * end_size;
    });
    char** const inner = room_for<char*>(count);
    std::copy_n(starts, count, inner);
    for (size_t field = 0; field < children_.size(); ++field) {
      children_[field].write(inner);
      const uint32_t* const sizes = children_[field].sizes_;
      for (size_t i = 0, all = count; i < all; ++i)
        put_number(ends[i] + field * end_size, static_cast<size_t>((inner[i] += sizes[i]) - starts[i]));
    }
  }

  const SplitColumn& column_;
  Arena& arena_;
  size_t stride_;
  uint32_t* sizes_;
  size_t* totals_ = nullptr;          // Of the sizes of the elements before each.
  std::vector<PartJoiner> children_;  // None for a list of elements of fixed width.
};

}  // namespace

void join_parts(const SplitColumn& column, String* out, Arena& arena) {
  const PartJoiner joiner(column, arena);
  const std::span<const uint32_t> sizes(joiner.sizes(), column.count);
  auto** const places = reinterpret_cast<char**>(arena.allocate(column.count * sizeof(char*)));
  auto* next =
      reinterpret_cast<char*>(arena.allocate(std::accumulate(sizes.begin(), sizes.end(), sizeof(String))));
  for (size_t row = 0; row < column.count; next += sizes[row++]) places[row] = next;
  joiner.write(places);
  for (size_t row = 0; row < column.count; ++row)
    out[row] = string_of_padded({places[row] + 1, sizes[row] - 1});
}

}  // namespace tenon::engine
