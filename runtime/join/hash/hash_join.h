#pragma once

#include <memory>
#include <vector>

#include "runtime/join/hash/hash_table.h"
#include "runtime/join/join_function.h"
#include "runtime/stream/stream.h"

// The streams around the generated code of a pipelined join.
namespace tenon::engine {

// The probe side of a join that looks up whole batches. These rows can wait on disk if the table has to.
class ProbeRows;
// The last column of `input` is the key's word. The text of the columns in `lasting_text` outlives the query,
// and later operators rely on that.
std::shared_ptr<ProbeRows> make_probe_rows(StreamPtr input, const std::vector<size_t>& lasting_text);

// Gives the rows with the start of their chain, or 0, in place of the word. A batch's cache misses then
// overlap.
StreamPtr make_batched_lookup(JoinHashTablePtr table, std::shared_ptr<ProbeRows> rows);

enum class EmptyBuild : uint8_t { ends_join, is_probed };

// Runs `build`, which fills the table, and then gives the rows of `probe`. If the table has gone to disk,
// `probe_rows` follow it, and `probe` is run for a few partitions of both at a time. They may be null only if
// the table may not spill.
StreamPtr make_hash_join(JoinHashTablePtr table, StreamPtr build, StreamPtr probe,
                         std::shared_ptr<ProbeRows> probe_rows, EmptyBuild empty_build,
                         JoinFunction function);
// What its function calls, under these names. The first gets step 0, which adds entries, and the second
// step 1.
JoinPhases build_and_probe_phases(std::string build_name, std::string probe_name);

// The address of each entry, as a bigint. `first` is run before, and its rows are dropped. It may be null.
StreamPtr make_entry_scan(JoinHashTablePtr table, StreamPtr first);

}  // namespace tenon::engine
