#include "runtime/spill/clustered_records.h"

#include <utility>

#include "runtime/records/unpack.h"
#include "runtime/spill/pressure.h"

namespace tenon::engine {

size_t ClusteredRecords::bytes_of(const Held& held) const {
  return held.clusters.records() * layout_.words() * sizeof(uint64_t) + held.text.held_bytes();
}

bool ClusteredRecords::add(Worker& worker, const Batch& batch,
                           const std::function<void(uint64_t* records)>& add_keys) {
  MemoryBudget& memory = context_.memory();
  Share& own = shares_.of(worker);
  if (own.packed.size() == 0) own.packed = Block(memory, batch_capacity * layout_.words() * sizeof(uint64_t));
  if (own.latest == nullptr) own.latest = std::make_unique<Held>(memory, layout_.words(), shape_.bits);
  auto* records = own.packed.as<uint64_t>();
  layout_.pack(batch, records, own.latest->text);
  add_keys(records);
  own.latest->clusters.scatter({records, batch.size});
  own.records += batch.size;
  if (!shape_.may_spill) return true;

  const size_t bytes = bytes_of(*own.latest);
  if (own.kept == nullptr) {
    if (!is_outgrowing(context_, bytes)) return true;
    own.kept = std::move(own.latest);
    kept_bytes_ += bytes;
    return true;
  }
  if (is_batch_for_disk(context_, bytes))
    spilled_.write(worker, std::exchange(own.latest, nullptr)->clusters);
  return spilled_.bytes() <= kept_bytes_;
}

size_t ClusteredRecords::records_of(const Worker& worker) const {
  const Share* own = shares_.find(worker.id);
  return own == nullptr ? 0 : own->records;
}

void ClusteredRecords::drain(const Worker& worker,
                             const std::function<void(std::span<const Records>)>& take) {
  Share* own = shares_.find(worker.id);
  if (own == nullptr) return;
  if (own->kept != nullptr) take(all_pieces(std::exchange(own->kept, nullptr)->clusters));
  spilled_.drain(worker, take);
  if (own->latest != nullptr) take(all_pieces(own->latest->clusters));
  shares_.release(worker.id);
}

size_t ClusteredRecords::records_in(size_t cluster) const {
  size_t count = spilled_.records_in(cluster);
  for_each_share([&](const Share& share) {
    if (share.kept != nullptr) count += share.kept->clusters.records_in(cluster);
    if (share.latest != nullptr) count += share.latest->clusters.records_in(cluster);
  });
  return count;
}

// Each worker's records stay in the order in which they came.
void ClusteredRecords::list(size_t cluster, std::vector<Records>& pieces) const {
  for_each_share([&](const Share& share) {
    if (share.kept != nullptr) share.kept->clusters.list(cluster, pieces);
  });
  spilled_.list(cluster, pieces);
  for_each_share([&](const Share& share) {
    if (share.latest != nullptr) share.latest->clusters.list(cluster, pieces);
  });
}

}  // namespace tenon::engine
