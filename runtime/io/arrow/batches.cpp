#include "runtime/io/arrow/batches.h"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "runtime/base/error.h"
#include "runtime/io/arrow/columns.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/stream/vectors.h"

namespace tenon::engine {
namespace {

bool has_nulls(const ArrowArray& array) {
  const auto* bits = array.null_count == 0 ? nullptr : static_cast<const uint8_t*>(array.buffers[0]);
  for (int64_t row = array.offset; bits != nullptr && row < array.offset + array.length; ++row) {
    if ((bits[row / 8] >> row % 8 & 1) == 0) return true;
  }
  return false;
}

// Metadata is a count, and then keys and values, each behind its length.
std::string_view extension_name(const ArrowSchema& schema) {
  const char* next = schema.metadata;
  const auto number = [&] {
    uint32_t value = 0;
    std::memcpy(&value, std::exchange(next, next + sizeof value), sizeof value);
    return value;
  };
  const auto text = [&] {
    const uint32_t size = number();
    return std::string_view(std::exchange(next, next + size), size);
  };
  for (uint32_t left = next == nullptr ? 0 : number(); left > 0; --left) {
    const std::string_view key = text(), value = text();
    if (key == "ARROW:extension:name") return value;
  }
  return {};
}

// An extension is read as the type that stores it. But the number of a period would pass for any integer.
Type type_of(const ArrowSchema& column, std::string_view name) {
  const ArrowSchema& values = column.dictionary == nullptr ? column : *column.dictionary;
  const bool is_period = extension_name(values) == "pandas.period";
  if (const std::optional<Type> type = import_type(column); type && !is_period) return *type;
  throw Error(sqlstate::feature_not_supported,
              fmt::format("column \"{}\" has the Arrow type \"{}\", which is not supported", name,
                          is_period ? extension_name(values) : values.format));
}

}  // namespace

ArrowBatches::ArrowBatches(ArrowArrayStream& stream, const std::function<void()>& poll) {
  const auto check = [&](int status) {
    const char* cause = status == 0 ? nullptr : stream.get_last_error(&stream);
    if (status != 0)
      throw Error(sqlstate::io_error,
                  fmt::format("the Arrow stream failed: {}", cause == nullptr ? "no cause given" : cause));
  };
  if (stream.release == nullptr)
    throw Error(sqlstate::invalid_parameter_value, "the Arrow stream has been used up");
  check(stream.get_schema(&stream, &schema_));
  if (std::string_view(schema_.format) != "+s" || schema_.n_children == 0)
    throw Error(sqlstate::invalid_parameter_value, "the Arrow stream is no table with columns");
  for (const ArrowSchema* column : std::span(schema_.children, static_cast<size_t>(schema_.n_children))) {
    const std::string name = column->name == nullptr ? "" : column->name;
    columns_.push_back({name, type_of(*column, name)});
  }
  for (size_t rows = 0;; ends_.push_back(rows += static_cast<size_t>(batches_.back().length))) {
    check(stream.get_next(&stream, &batches_.emplace_back()));
    if (batches_.back().release == nullptr) break;
    poll();
    // The columns hold anything under a row that is NULL as a whole.
    if (has_nulls(batches_.back()))
      throw Error(sqlstate::invalid_parameter_value, "the Arrow stream has rows that are NULL as a whole");
  }
}

StreamPtr ArrowBatches::rows(OperatorContext& context) const {
  auto schema = std::make_shared<Schema>();
  for (const ColumnDefinition& column : columns_) schema->push_back({column.type});
  const RowFiller fill = [this](size_t first, size_t count, std::span<const Vector> out) {
    for (size_t done = 0; done < count;) {
      const auto index = static_cast<size_t>(std::ranges::upper_bound(ends_, first + done) - ends_.begin());
      const ArrowArray& batch = batches_[index];
      const size_t left = ends_[index] - (first + done);
      const size_t some = std::min(count - done, left);
      for (size_t i = 0; i < out.size(); ++i) {
        try {
          import_column(*schema_.children[i], *batch.children[i],
                        static_cast<size_t>(batch.offset + batch.length) - left, some,
                        skip_rows(out[i], columns_[i].type.width(), done));
        } catch (const Error& error) {
          throw Error(error.state(), fmt::format("column \"{}\": {}", columns_[i].name, error.message()))
              .with_hint(error.hint());
        }
      }
      done += some;
    }
  };
  return make_morsel_stream(context, "read_arrow", *schema, [this, &context, schema, fill] {
    return numbered_rows(context, *schema, ends_.empty() ? 0 : ends_.back(), fill);
  });
}

}  // namespace tenon::engine
