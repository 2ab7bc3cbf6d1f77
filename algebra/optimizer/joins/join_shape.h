#pragma once

#include "algebra/operators/join.h"

// What the cost of a join with an equality depends on, as far as plans and statistics tell.
namespace tenon::engine {

struct InputShape {
  double rows;
  double row_bytes;     // As columns.
  double record_bytes;  // Packed, with what a record points to.
};

struct JoinShape {
  InputShape build, probe;
  bool has_narrow_key;  // It can itself be a sort key of 32 bits.
  bool inputs_ascend;
  double pairs;          // With equal keys.
  double visited_pairs;  // By a hash table, which may stop at a row's first partner.
  // Of the probe rows: those that a join filter would keep, and those that would find their part of a table
  // in the cache, because their key is hot or follows the one before.
  double kept_share, local_share;
  bool is_probe_joined;  // Its rows come through other joins.
};

JoinShape shape_of(Join& join);

// Of a hash table that holds these rows.
double table_bytes(const Operator& node);
// Whether both inputs are stored in the order of a narrow key.
bool inputs_ascend(const Join& join);

}  // namespace tenon::engine
