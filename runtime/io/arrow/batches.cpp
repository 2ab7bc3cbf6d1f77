#include "runtime/io/arrow/batches.h"

#include <fmt/format.h>

#include <algorithm>

#include "runtime/base/error.h"
#include "runtime/io/arrow/columns.h"
#include "runtime/io/arrow/import_nested.h"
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

Error in_column(const Error& error, std::string_view name) {
  return Error(error.state(), fmt::format("column \"{}\": {}", name, error.message()))
      .with_hint(error.hint());
}

// The innermost part that tenon has no type for.
std::string_view lacking_type(const ArrowSchema& schema, unsigned depth = 0) {
  const ArrowSchema& values = schema.dictionary == nullptr ? schema : *schema.dictionary;
  const std::string_view format = values.format;
  const bool is_known = !format.starts_with("+u") && format != "+r" && depth < max_nesting_depth;
  for (const ArrowSchema* child : std::span(values.children, static_cast<size_t>(values.n_children))) {
    if (is_known && !import_type(*child, depth + 1)) return lacking_type(*child, depth + 1);
  }
  return extension_name(values).empty() ? format : extension_name(values);
}

Type type_of(const ArrowSchema& column, std::string_view name) {
  try {
    if (const std::optional<Type> type = import_type(column)) return *type;
  } catch (const Error& error) {
    throw in_column(error, name);
  }
  throw Error(sqlstate::feature_not_supported,
              fmt::format("column \"{}\" has the Arrow type \"{}\", which is not supported", name,
                          lacking_type(column)));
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

void ArrowBatches::fill(size_t first, size_t count, std::span<const Vector> out, Arena& arena) const {
  for (size_t done = 0; done < count;) {
    const auto index = static_cast<size_t>(std::ranges::upper_bound(ends_, first + done) - ends_.begin());
    const ArrowArray& batch = batches_[index];
    const size_t left = ends_[index] - (first + done);
    const size_t start = static_cast<size_t>(batch.offset + batch.length) - left;
    const size_t some = std::min(count - done, left);
    for (size_t i = 0; i < out.size(); ++i) {
      const Type type = columns_[i].type;
      const Vector target = skip_rows(out[i], type.width(), done);
      try {
        type.is_nested()
            ? import_nested(type, *schema_.children[i], *batch.children[i], start, some, target, arena)
            : import_column(*schema_.children[i], *batch.children[i], start, some, target);
      } catch (const Error& error) {
        throw in_column(error, columns_[i].name);
      }
    }
    done += some;
  }
}

StreamPtr ArrowBatches::rows(OperatorContext& context) const {
  // Each morsel has room of its own for the nested values of a batch.
  struct Morsels final : MorselReader {
    Morsels(const ArrowBatches& all, OperatorContext& own_context, Schema fields)
        : batches(all), context(own_context), schema(std::move(fields)) {}

    std::unique_ptr<MorselReader> numbered(RowFiller fill) const {
      return numbered_rows(context, schema, batches.ends_.empty() ? 0 : batches.ends_.back(),
                           std::move(fill));
    }
    size_t morsel_count() const override { return numbered({})->morsel_count(); }
    void read(Worker& worker, size_t morsel, Sink& sink) override {
      Arena arena(context.memory());
      numbered([&](size_t first, size_t count, std::span<const Vector> out) {
        arena.reset();
        batches.fill(first, count, out, arena);
      })->read(worker, morsel, sink);
    }

    const ArrowBatches& batches;
    OperatorContext& context;
    Schema schema;
  };
  Schema schema;
  for (const ColumnDefinition& column : columns_) schema.push_back({column.type});
  return make_morsel_stream(context, "read_arrow", schema, [this, &context, schema] {
    return std::make_unique<Morsels>(*this, context, schema);
  });
}

}  // namespace tenon::engine
