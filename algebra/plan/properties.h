#pragma once

#include "algebra/plan/operator.h"

// What is certain about an operator's rows. Each answer errs only towards knowing less, and takes time in
// proportion to the subtree.
namespace tenon::engine {

// Whether the expression can be NULL on a row of `input`.
bool may_be_null(const Expression& expression, const Operator& input);
bool may_be_null(Column column, const Operator& input);

// Whether the predicate cannot be true on a row in which all of `columns` are NULL.
bool rejects_nulls(const Expression& predicate, const ColumnSet& columns);
// Whether the expression is NULL on such a row.
bool propagates_nulls(const Expression& expression, const ColumnSet& columns);

// Whether no two rows of `node` agree on `columns`, comparing NULLs as `nulls` says. Without columns:
// whether there is at most one row.
bool is_unique(const Operator& node, const ColumnSet& columns, NullKeys nulls = NullKeys::never_match);
bool has_exactly_one_row(const Operator& node);
// Whether no row of the other input can have two partners in `side`.
bool has_unique_partners(const Join& join, Side side);
// `given`, and the columns in which any two rows of `node` agree if they agree in those.
ColumnSet determined_by(const Operator& node, ColumnSet given);

// These two are known once algorithms are chosen.
// Whether no row has a NULL in `column`, or a value less than that of the row before it.
bool ascends(const Operator& node, Column column);
// The columns whose text is still that of a stored table. It outlives the query, so nothing need copy it.
ColumnSet stored_text(const Operator& node);

}  // namespace tenon::engine
