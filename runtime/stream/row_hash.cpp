#include "runtime/stream/row_hash.h"

#include "runtime/base/distinct_sketch.h"
#include "runtime/stream/string_hash.h"

namespace tenon::engine {

void hash_rows(const Schema& schema, const Batch& batch, size_t key_count, uint64_t seed, uint64_t* hashes) {
  constexpr uint64_t null_hash = 0x2545'F491'4F6C'DD1D;
  std::fill_n(hashes, batch.size, seed);
  for (size_t key = 0; key < key_count; ++key) {
    const Vector& column = batch.columns[key];
    const Physical physical = schema[key].type.physical();
    visit_physical(physical, [&]<class T>(T) {
      for (size_t row = 0; row < batch.size; ++row) {
        uint64_t word = null_hash;
        if (!column.is_null(row)) {
          if constexpr (std::is_same_v<T, String>) {
            word = hash_string(column.as<T>()[row]);
          } else if constexpr (std::is_integral_v<T> && sizeof(T) <= sizeof word) {
            word = static_cast<uint64_t>(column.as<T>()[row]);
          } else {
            word = hash(physical, column.get(row, sizeof(T)));
          }
        }
        hashes[row] = DistinctSketch::mix(std::rotl(hashes[row], 29) ^ word);
      }
    });
  }
}

}  // namespace tenon::engine
