#include "runtime/join/disk/run_store.h"

#include <algorithm>
#include <cstring>
#include <iterator>
#include <utility>

#include "runtime/join/disk/record_pages.h"
#include "runtime/join/mpsm/key_reader.h"

namespace tenon::engine {
namespace {

// The share of the free memory for runs that are being formed or merged, and again for pages that stay in
// memory. The operators around the join need room too.
constexpr size_t run_memory_share = 4;
constexpr size_t least_run_memory = size_t{128} << 10;
constexpr size_t most_run_memory_per_worker = size_t{256} << 20;
// That memory holds this many pages, unless they would be too small to be worth a read, or larger than
// needed.
constexpr size_t wanted_run_pages = 256;
constexpr size_t least_run_page_bytes = size_t{4} << 10, most_run_page_bytes = size_t{128} << 10;
constexpr size_t least_run_bytes_per_cluster = 4096;

}  // namespace

RunStore::RunStore(RunningJoin& join, Storage storage)
    : join_(join),
      memory_(join.context.memory()),
      file_(join.context),
      bytes_(std::clamp(memory_.available() / run_memory_share, least_run_memory,
                        most_run_memory_per_worker * join.context.worker_count())),
      page_bytes_(std::clamp(bytes_ / wanted_run_pages, least_run_page_bytes, most_run_page_bytes)),
      formed_(join.context.worker_count()),
      room_(storage == Storage::disk ? 0 : memory_.available() / run_memory_share) {}

size_t RunStore::most_runs() const {
  return reading_bytes() / page_bytes_ / 2;
}

void RunStore::add(Worker& worker, JoinInput& input, Records records) {
  const size_t most_bytes = bytes_ / formed_.size();
  const unsigned bits = std::min<unsigned>(join_.cluster_bits,
                                           std::bit_width(most_bytes / least_run_bytes_per_cluster | 2) - 1);
  Clusters& own = input.clusters().of(worker, memory_, input.words(), bits);
  own.scatter(records);
  if (own.records() * input.words() * sizeof(uint64_t) + input.text_bytes(worker) >= most_bytes)
    end_run(worker, input);
}

// Clusters are sorted one after another into a buffer, from which whole pages are written.
void RunStore::end_run(Worker& worker, JoinInput& input) {
  const Clusters* own = input.clusters().find(worker.id);
  if (own == nullptr || own->records() == 0) return input.release_text(worker);
  const size_t words = input.words(), page = page_records(input);
  size_t longest = 0;
  for (size_t cluster = 0; cluster < own->count(); ++cluster)
    longest = std::max(longest, own->records_in(cluster));
  const Block buffer(memory_, std::min(longest + page, own->records()) * words * sizeof(uint64_t));
  auto* const sorted = buffer.as<uint64_t>();
  const KeyBits key{join_.coding.shift(), 64 - static_cast<unsigned>(std::countr_zero(own->count()))};
  RadixSorter sorter(memory_, words);
  // Under skew one cluster is the whole run, and the buffer already holds that a second time.
  sorter.limit_scratch(bytes_ / formed_.size() / 4);
  PagedRun run{worker.id};
  size_t waiting = 0;
  std::vector<Records> pieces;
  for (size_t cluster = 0; cluster < own->count(); ++cluster) {
    pieces.clear();
    own->list(cluster, pieces);
    sorter.sort(worker, pieces, key, sorted + waiting * words);
    waiting += count_records(pieces);
    if (waiting < page) continue;
    const size_t whole = waiting / page * page;
    write(worker, input, {sorted, whole}, run.pages);
    waiting -= whole;
    std::memmove(sorted, sorted + whole * words, waiting * words * sizeof(uint64_t));
  }
  write(worker, input, {sorted, waiting}, run.pages);
  formed_[worker.id].push_back(std::move(run));
  input.clusters().release(worker.id);
  input.release_text(worker);
}

std::vector<PagedRun> RunStore::end_runs(JoinInput& input, std::string_view phase) {
  join_.context.phase(phase, [&](Worker& worker) { end_run(worker, input); });
  std::vector<PagedRun> runs;
  for (std::vector<PagedRun>& own : formed_)
    std::ranges::move(std::exchange(own, {}), std::back_inserter(runs));
  return runs;
}

bool RunStore::take_room(size_t bytes) {
  size_t room = room_;
  while (room >= bytes && !room_.compare_exchange_weak(room, room - bytes)) {
  }
  return room >= bytes;
}

void RunStore::write(const Worker& worker, const JoinInput& input, Records sorted,
                     std::vector<RunPage>& pages) {
  const KeyReader keys(join_, input);
  while (sorted.count > 0) {
    worker.poll();
    const Records records{sorted.words, records_in_page(input, sorted, page_bytes_)};
    Block bytes = make_record_page(memory_, input, records);
    RunPage page{keys.first(records), keys.last(records), records.count, bytes.size()};
    if (take_room(bytes.size())) {
      relink_record_page(input, bytes.data(), records.count);
      page.bytes = std::move(bytes);
    } else {
      page.extent = file_.write(worker, {bytes.data(), bytes.size()});
      ++pages_written_;
    }
    pages.push_back(std::move(page));
    sorted = {sorted.words + records.count * input.words(), sorted.count - records.count};
  }
}

void RunStore::prefetch(const RunPage& page) {
  if (!page.extent) return;
  file_.prefetch(*page.extent);
  ++pages_prefetched_;
}

void RunStore::read(const JoinInput& input, RunPage& page) {
  page.bytes = Block(memory_, page.size);
  file_.read(*page.extent, page.bytes.data());
  relink_record_page(input, page.bytes.data(), page.count);
  ++pages_read_;
}

void RunStore::release(RunPage& page) {
  if (!page.extent || page.bytes.size() == 0) return;
  most_pages_held_ = std::max(most_pages_held_, pages_read_ - pages_released_++);
  page.bytes = {};
}

void RunStore::discard(RunPage& page) {
  release(page);
  room_ += std::exchange(page.bytes, {}).size();
}

void RunStore::report() const {
  join_.add_detail("pages_written", static_cast<double>(pages_written_));
  join_.add_detail("pages_read", static_cast<double>(pages_read_));
  join_.add_detail("pages_prefetched", static_cast<double>(pages_prefetched_));
  join_.add_detail("most_pages_held", static_cast<double>(most_pages_held_));
}

}  // namespace tenon::engine
