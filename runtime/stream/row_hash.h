#pragma once

#include "runtime/stream/batch.h"

namespace tenon::engine {

// A well-mixed hash of each row's first `key_count` columns. Rows that are not distinct in them hash alike,
// and different seeds give unrelated hashes.
void hash_rows(const Schema& schema, const Batch& batch, size_t key_count, uint64_t seed, uint64_t* hashes);

}  // namespace tenon::engine
