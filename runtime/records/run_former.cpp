#include "runtime/records/run_former.h"

#include <bit>
#include <utility>

#include "runtime/base/simd.h"
#include "runtime/records/clusters.h"

namespace tenon::engine {
namespace {

template <size_t Words>
void merge_two(Records a, Records b, unsigned key_shift, uint64_t* out) {
  const uint64_t *left = a.words, *left_end = left + a.count * Words, *right = b.words,
                 *right_end = right + b.count * Words;
  for (; left != left_end && right != right_end; out += Words) {
    const bool takes_right = *right >> key_shift < *left >> key_shift;
    std::memcpy(out, takes_right ? right : left, Words * sizeof(uint64_t));
    right += takes_right ? Words : 0;
    left += takes_right ? 0 : Words;
  }
  std::copy(right, right_end, std::copy(left, left_end, out));
}

}  // namespace

void RunFormer::add(const Worker& worker, Records batch, const Take& take) {
  size_t descents = 0;
  vectorized([&, words = words_, low = key_.low] {
    size_t count = 0;
    for (size_t i = 1; i < batch.count; ++i)
      count += batch.words[i * words] >> low < batch.words[(i - 1) * words] >> low ? 1 : 0;
    descents = count;
  });
  if (descents > 0) return gather(worker, batch, take);
  if (batch.count > 0) take(batch);
}

void RunFormer::gather(const Worker& worker, Records batch, const Take& take) {
  if (buffer_.size() == 0) buffer_ = Block(budget_, buffer_words_ * sizeof(uint64_t));
  if ((count_ + batch.count) * words_ > buffer_words_) flush(worker, take);
  std::copy_n(batch.words, batch.count * words_, buffer_.as<uint64_t>() + count_ * words_);
  count_ += batch.count;
}

void RunFormer::flush(const Worker& worker, const Take& take) {
  if (count_ == 0) return;
  const Records gathered{buffer_.as<uint64_t>(), std::exchange(count_, 0)};
  sorter_.sort(worker, {&gathered, 1}, key_, buffer_.as<uint64_t>());
  records_sorted_ += gathered.count;
  take(gathered);
}

void split_by_cluster(Records sorted, size_t record_words, unsigned bits,
                      const std::function<void(size_t cluster, Records)>& visit) {
  const auto cluster_at = [&](size_t i) { return sorted.words[i * record_words] >> (64 - bits); };
  for (size_t first = 0, end = 0; first < sorted.count; first = end) {
    end = first + 1;
    for (size_t step = std::bit_floor(sorted.count - first); step > 0; step /= 2) {
      end += end + step <= sorted.count && cluster_at(end + step - 1) == cluster_at(first) ? step : 0;
    }
    visit(cluster_at(first), {sorted.words + first * record_words, end - first});
  }
}

void merge_pieces(const Worker& worker, MemoryBudget& budget, std::span<const Records> pieces,
                  size_t record_words, unsigned key_shift, uint64_t* out) {
  worker.poll();
  std::vector<size_t> descents;
  for (size_t i = 1; i < pieces.size(); ++i) {
    const uint64_t last = pieces[i - 1].words[(pieces[i - 1].count - 1) * record_words];
    if (last >> key_shift > pieces[i].words[0] >> key_shift) descents.push_back(i);
  }
  if (descents.empty()) return concatenate(pieces, record_words, out);
  const size_t middle = descents[descents.size() / 2];
  std::array<Block, 2> merged;
  std::array<Records, 2> halves;
  for (size_t i = 0; i < 2; ++i) {
    const std::span<const Records> half = i == 0 ? pieces.first(middle) : pieces.subspan(middle);
    halves[i] = half[0];
    if (half.size() == 1) continue;
    merged[i] = Block(budget, count_records(half) * record_words * sizeof(uint64_t));
    merge_pieces(worker, budget, half, record_words, key_shift, merged[i].as<uint64_t>());
    halves[i] = {merged[i].as<uint64_t>(), count_records(half)};
  }
  visit_record_words(record_words,
                     [&](auto words) { merge_two<words>(halves[0], halves[1], key_shift, out); });
}

}  // namespace tenon::engine
