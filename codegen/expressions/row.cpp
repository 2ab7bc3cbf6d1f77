#include "codegen/expressions/row.h"

#include "runtime/base/error.h"

namespace tenon::engine {

SqlValue Row::get(Column column) {
  Source& from = source(column);
  if (!from.loaded || !code().is_open(from.loaded_in)) {
    from.loaded = from.load().named(column->name);
    from.loaded_in = code().scope();
  }
  return *from.loaded;
}

void Row::set(Column column, const SqlValue& value) {
  define(column, [value] { return value; });
}

void Row::define(Column column, std::function<SqlValue()> load, std::optional<size_t> vector) {
  sources_[column] = std::make_shared<Source>(Source{std::move(load), vector});
}

void Row::alias(Column column, Column original) {
  source(original);
  sources_[column] = std::shared_ptr(sources_[original]);
}

Row::Source& Row::source(Column column) const {
  const auto found = sources_.find(column);
  if (found == sources_.end()) {
    throw Error(sqlstate::internal_error,
                "the plan uses column \"" + column->name + "\" where no operator provides it");
  }
  return *found->second;
}

}  // namespace tenon::engine
