#include "runtime/stream/split_column.h"

#include "runtime/base/poller.h"
#include "runtime/types/nested.h"

namespace tenon::engine {

void take_field(Type type, const Vector& structs, size_t count, size_t field, const Vector& out) {
  const size_t width = type.fields()[field].type.width();
  Poller poll;
  for (size_t row = 0; row < count; ++row) {
    poll();
    out.set(row, width,
            structs.is_null(row) ? Cell() : NestedView(type, structs.as<String>()[row].view())[field]);
  }
}

size_t count_elements(Type type, const Vector& lists, size_t row) {
  return lists.is_null(row) ? 0 : NestedView(type, lists.as<String>()[row].view()).size();
}

size_t take_elements(Type type, const Vector& lists, size_t row, const Vector& out) {
  if (lists.is_null(row)) return 0;
  const NestedView list(type, lists.as<String>()[row].view());
  const size_t width = type.element().width(), count = list.size();
  for (size_t i = 0; i < count; ++i) out.set(i, width, list[i]);
  return count;
}

}  // namespace tenon::engine
