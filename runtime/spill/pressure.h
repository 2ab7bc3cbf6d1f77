#pragma once

#include "runtime/parallel/query_context.h"

// When operators move their state to disk. None is given a quota: each looks at what is still free, so any
// number of them share the limit, and each leaves room for the next.
namespace tenon::engine {

// Whether a worker that holds `own_bytes` of an operator's growing state is to write them to disk now. That
// is so once the operator holds three quarters of what it could have, counting the `finishing_share` more of
// its bytes that it needs to use them.
bool is_outgrowing(const OperatorContext& context, size_t own_bytes, double finishing_share = 0);

// Whether a worker that keeps its earlier state in memory has gathered enough later state to write it.
bool is_batch_for_disk(const OperatorContext& context, size_t later_bytes);

// As is_outgrowing(), for rows that only wait, and are read in order. They take no more than a third.
bool is_buffer_full(const OperatorContext& context, size_t own_bytes);

// How much of what an operator has spilled it may take back into memory at once.
size_t room_for_reloading(const OperatorContext& context);

}  // namespace tenon::engine
