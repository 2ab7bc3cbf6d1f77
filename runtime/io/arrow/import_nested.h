#pragma once

#include "runtime/io/arrow/c_data.h"
#include "runtime/memory/arena.h"
#include "runtime/stream/batch.h"

namespace tenon::engine {

// Like import_type(), for Arrow's lists, structs and maps.
std::optional<Type> import_nested_type(const ArrowSchema& schema, unsigned depth);
// Like import_column(), for a column of a nested `type`. The values lie in `arena`, and `out` has flags.
void import_nested(Type type, const ArrowSchema& schema, const ArrowArray& array, size_t first, size_t count,
                   const Vector& out, Arena& arena);

}  // namespace tenon::engine
