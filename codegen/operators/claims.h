#pragma once

#include "codegen/pipeline/translator.h"

// With debug_verify, each operator's rows become batches, and are checked against the plan's properties.
namespace tenon::engine {

// The columns in which `node` is claimed to be unique or in order.
ColumnSet claimed_columns(const Operator& node);

// `rows` are those of `node`, in `columns`.
StreamPtr verify_claims(Translator& translator, const Operator& node, const ColumnSet& columns,
                        StreamPtr rows);

}  // namespace tenon::engine
