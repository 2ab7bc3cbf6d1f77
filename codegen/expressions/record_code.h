#pragma once

#include <functional>
#include <span>

#include "codegen/expressions/sql_value.h"
#include "runtime/records/key_coding.h"

// Generates the code that packs values into a record, and takes them out again.
namespace tenon::engine {

// The first word of a record, with nothing in it but the key.
IrValue pack_key(const KeyCoding& coding, std::span<const SqlValue> keys);

// `values` has one for each column of the layout's schema. Long text and wide rows go to `arena()`.
void store_record(const RecordLayout& layout, IrValue record, IrValue key, std::span<const SqlValue> values,
                  const std::function<IrValue()>& arena);

SqlValue load_from_record(const RecordLayout& layout, const RecordLayout::Place& place, IrValue record);

}  // namespace tenon::engine
