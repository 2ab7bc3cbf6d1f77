#pragma once

#include "algebra/operators/join.h"

// A condition that may fail must not see a row that an earlier condition, its guard, excludes.
namespace tenon::engine {

// The same expression, but each call gives NULL where it would fail.
ExpressionPtr lenient(const ExpressionPtr& expression);
// True for the rows on which it fails, and never NULL. A call that gives NULL by itself counts as failing.
ExpressionPtr fails(const ExpressionPtr& expression);

// A condition that cannot fail, and so may come before the guards. It passes the rows that `condition`
// passes or fails on. Null if there is none.
ExpressionPtr early_test(const ExpressionPtr& condition);

// A key or a bound of a join, but NULL for a row that those of `conditions` reject which use none of
// `others`.
ExpressionPtr guarded(const ExpressionPtr& value, std::span<const ExpressionPtr> conditions,
                      const ColumnSet& others);

}  // namespace tenon::engine
