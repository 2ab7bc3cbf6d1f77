#pragma once

#include <span>

#include "algebra/expressions/expression.h"
#include "codegen/expressions/sql_value.h"

// Equality, order and hashes of values of one representation. They agree with compare() on Cells.
namespace tenon::engine {

SqlValue compare(Comparison comparison, const SqlValue& a, const SqlValue& b);

// Arbitrary if either is NULL.
IrValue values_equal(const SqlValue& a, const SqlValue& b);

// Leaves for `differs` if the two are distinct, which should be rare.
void require_same(const SqlValue& a, const SqlValue& b, const Label& differs);

// A word that is the same for keys that are not distinct. A lone integer stands for itself, so that a
// table can see that its keys are dense; tables spread the bits themselves.
IrValue key_word(Builder& code, std::span<const SqlValue> keys);

}  // namespace tenon::engine
