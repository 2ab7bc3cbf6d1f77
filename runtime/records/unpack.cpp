#include "runtime/records/unpack.h"

#include <algorithm>

namespace tenon::engine {

std::vector<Records> all_pieces(const Clusters& clusters) {
  std::vector<Records> pieces;
  for (size_t cluster = 0; cluster < clusters.count(); ++cluster) clusters.list(cluster, pieces);
  return pieces;
}

void unpack_all(const Worker& worker, const RecordLayout& layout, std::span<const Records> pieces,
                const BatchBuffer& buffer, const std::function<void(const Batch&)>& take) {
  for (const Records& piece : pieces) {
    if (&piece != &pieces.back()) prefetch((&piece)[1], layout.words());
    for (size_t done = 0; done < piece.count; done += batch_capacity) {
      worker.poll();
      const size_t count = std::min(batch_capacity, piece.count - done);
      for (size_t column = 0; column < layout.schema().size(); ++column)
        layout.unpack(column, piece.words + done * layout.words(), nullptr, count, buffer[column]);
      take(buffer.batch(count));
    }
  }
}

}  // namespace tenon::engine
