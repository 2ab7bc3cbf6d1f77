#include "codegen/operators/probe/range_coordinates.h"

#include "codegen/expressions/calls.h"
#include "codegen/expressions/expression_code.h"
#include "runtime/join/range/range_entries.h"

namespace tenon::engine {
namespace {

RangeCoordinates evaluate_coordinates(std::span<const RangeKey> ranges, ExpressionPtr RangeKey::* side,
                                      Row& row) {
  Builder& code = row.code();
  RangeCoordinates result;
  for (const RangeKey& key : ranges) {
    const SqlValue value = evaluate(*(key.*side), row);
    result.any_null = either_null(result.any_null, value.null);
    const bool is_integer = value.range || value.type.id == TypeId::boolean;
    const IrValue coordinate = is_integer ? value.first.to(IrType::i64)
                                          : code.call("coordinate_of", coordinate_of,
                                                      code.i64(static_cast<int64_t>(value.type.physical())),
                                                      as_cells(row.frame(), {&value, 1}));
    result.values.push_back(key.is_upper_bound ? coordinate : coordinate ^ -1);
  }
  return result;
}

}  // namespace

RangeCoordinates build_coordinates(std::span<const RangeKey> ranges, Row& row) {
  return evaluate_coordinates(ranges, &RangeKey::build, row);
}

RangeCoordinates probe_bounds(std::span<const RangeKey> ranges, Row& row) {
  RangeCoordinates bounds = evaluate_coordinates(ranges, &RangeKey::probe, row);
  // Where only equal values share a coordinate, a strict bound passes over them, however many they are.
  const auto is_exact = [](Type type) { return type.fits_int64() || type.is_float(); };
  for (size_t i = 0; i < ranges.size(); ++i) {
    IrValue& bound = bounds.values[i];
    if (ranges[i].is_strict && is_exact(ranges[i].build->type) && is_exact(ranges[i].probe->type))
      bound = bound - (bound != INT64_MIN).to(IrType::i64);
  }
  return bounds;
}

}  // namespace tenon::engine
