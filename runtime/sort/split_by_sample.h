#pragma once

#include <vector>

#include "runtime/records/record_layout.h"
#include "runtime/sort/sort.h"

namespace tenon::engine {

// Orders records by the highest `bits` of their first word, and then by `keys`.
struct SplittingOrder {
  const RecordLayout& layout;
  unsigned bits;
  std::span<const SortColumn> keys;
};

// Distributes the records among up to `parts` ranges of about one size, in a phase, and lists those in order.
// Equal records share a range, and none is empty. What has been copied lies in `copies`.
std::vector<std::vector<Records>> split_by_sample(OperatorContext& context, const SplittingOrder& order,
                                                  std::span<const Records> pieces, size_t parts,
                                                  std::vector<Block>& copies);

}  // namespace tenon::engine
