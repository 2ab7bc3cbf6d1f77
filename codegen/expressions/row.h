#pragma once

#include <functional>
#include <optional>
#include <unordered_map>

#include "algebra/expressions/column.h"
#include "codegen/expressions/sql_value.h"

namespace tenon::engine {

class Step;

// The columns of the row that a step is working on. A column is loaded where it is first used, so a row that
// is filtered out costs no load of the others.
class Row {
 public:
  Row(Frame& frame, Step& step) : frame_(frame), step_(step) {}

  Frame& frame() const { return frame_; }
  Builder& code() const { return frame_.code(); }
  Step& step() const { return step_; }

  SqlValue get(Column column);

  void set(Column column, const SqlValue& value);
  // `load` may be called more than once, in different branches. `vector` is the column's place in the
  // step's input, if it comes from there.
  void define(Column column, std::function<SqlValue()> load, std::optional<size_t> vector = {});
  void alias(Column column, Column original);
  std::optional<size_t> input_vector(Column column) const { return source(column).vector; }

 private:
  struct Source {
    std::function<SqlValue()> load;
    std::optional<size_t> vector;
    std::optional<SqlValue> loaded;
    Builder::Scope loaded_in;
  };

  Source& source(Column column) const;

  Frame& frame_;
  Step& step_;
  std::unordered_map<Column, std::shared_ptr<Source>> sources_;
};

}  // namespace tenon::engine
