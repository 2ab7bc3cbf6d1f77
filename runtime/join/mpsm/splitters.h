#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "runtime/base/settings.h"

// Divides P-MPSM's key domain among its workers (Albutiu, Kemper and Neumann, 2012, section 4).
namespace tenon::engine {

// The unit of that division: a radix cluster, or one slice of a cluster that is too heavy to stay whole. No
// splitter can divide a single key, so slices divide by rank, on the side that costs more. Public slices end
// at each run's equi-height bounds.
struct KeySlice {
  size_t cluster = 0;
  size_t index = 0;
  size_t slice_count = 1;
  bool cuts_private = false;
  // What this slice has to sort and merge.
  size_t private_records = 0;
  size_t public_records = 0;

  // The slice's first rank among `records` of the side that it cuts, and its end.
  size_t first_of(size_t records) const { return records * index / slice_count; }
  size_t end_of(size_t records) const { return records * (index + 1) / slice_count; }
};

struct Splitters {
  std::vector<KeySlice> slices;  // In order of key.
  std::vector<size_t> bounds;    // Worker i owns the slices from bounds[i] up to bounds[i + 1].
};

// The paper's model: sort the private run, scan it once for each public run, and read the public share.
double worker_cost(size_t private_records, size_t public_records, size_t workers);

// `histogram` has the private records in each cluster. `cdf` has the public records before each cluster, and
// then their total.
Splitters choose_splitters(SplitterPolicy policy, std::span<const size_t> histogram,
                           std::span<const size_t> cdf, size_t workers);

}  // namespace tenon::engine
