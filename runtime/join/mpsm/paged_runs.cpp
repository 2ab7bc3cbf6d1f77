#include "runtime/join/mpsm/paged_runs.h"

#include <algorithm>

#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

// The share of the free memory for runs that are being formed, and again for those that stay resident. The
// operators around the join need room too.
constexpr size_t memory_share = 4;
constexpr size_t most_bytes_per_worker = size_t{256} << 20;
constexpr size_t most_page_bytes = size_t{256} << 10;
constexpr size_t least_bytes_per_cluster = 4096;

Block with_referenced(MemoryBudget& memory, const JoinInput& input, Records records) {
  const auto words = std::as_bytes(std::span(records.words, records.count * input.words()));
  std::vector<std::byte> bytes(words.begin(), words.end());
  input.layout().append_referenced(records, bytes);
  bytes.resize(pieces_of(bytes.size(), sizeof(uint64_t)) * sizeof(uint64_t));
  Block page(memory, bytes.size());
  std::ranges::copy(bytes, page.data());
  return page;
}

void relink(const JoinInput& input, std::byte* page, size_t records) {
  if (!input.layout().has_pointers()) return;
  input.layout().relink(reinterpret_cast<uint64_t*>(page), records,
                        page + records * input.words() * sizeof(uint64_t));
}

}  // namespace

PagedRuns::PagedRuns(RunningJoin& join, Storage storage)
    : join_(join),
      memory_(join.context.memory()),
      file_(join.context),
      worker_bytes_(
          std::min(memory_.available() / memory_share / join.context.worker_count(), most_bytes_per_worker)),
      bits_(std::min<unsigned>(join.cluster_bits,
                               std::bit_width(worker_bytes_ / least_bytes_per_cluster | 2) - 1)),
      room_(storage == Storage::disk ? 0 : memory_.available() / memory_share) {
  for (auto& clusters : index_) clusters.resize(cluster_count());
}

void PagedRuns::add(Worker& worker, JoinInput& input, Records records, unsigned round) {
  Clusters& own = input.clusters().of(worker, memory_, input.words(), bits_);
  own.scatter(records);
  if (own.records() * input.words() * sizeof(uint64_t) + input.text_bytes(worker) >= worker_bytes_)
    end_run(worker, input, round);
}

void PagedRuns::end_run(Worker& worker, JoinInput& input, unsigned round) {
  const Clusters* own = input.clusters().find(worker.id);
  if (own == nullptr || own->records() == 0) return;
  const size_t words = input.words();
  const size_t record_bytes = words * sizeof(uint64_t) + input.text_bytes(worker) / own->records();
  const size_t page_records = std::min(most_page_bytes, worker_bytes_ / 4) / record_bytes + 1;
  RadixSorter sorter(memory_, words);
  for (size_t cluster = 0; cluster < own->count(); ++cluster) {
    std::vector<Records> pieces;
    own->list(cluster, pieces);
    const size_t count = count_records(pieces);
    for (size_t first = 0; first < count; first += page_records) {
      const Page page{.records = std::min(page_records, count - first), .round = round};
      Block sorted(memory_, page.records * words * sizeof(uint64_t));
      sorter.sort(worker, slice_pieces(pieces, words, first, first + page.records), key(),
                  sorted.as<uint64_t>());
      if (input.layout().has_pointers())
        sorted = with_referenced(memory_, input, {sorted.as<uint64_t>(), page.records});
      store(worker, input, cluster, page, std::move(sorted));
    }
  }
  input.clusters().release(worker.id);
  input.release_text(worker);
}

void PagedRuns::store(const Worker& worker, const JoinInput& input, size_t cluster, Page page, Block bytes) {
  std::unique_lock lock(mutex_);
  if (bytes.size() <= room_) {
    room_ -= bytes.size();
    page.resident = bytes.as<uint64_t>();
    page.extent.size = bytes.size();
    relink(input, bytes.data(), page.records);
    resident_.push_back(std::move(bytes));
  } else {
    lock.unlock();
    page.extent = file_.write(worker, {bytes.data(), bytes.size()});
    lock.lock();
  }
  index_.of(input.side())[cluster].push_back(page);
}

// A bundle ends with its group, when it has `enough_records`, or before it would overflow a worker's memory.
std::vector<PagedRuns::Bundle> PagedRuns::cut_bundles(std::span<const Page> pages, size_t enough_records,
                                                      const Pass& pass) const {
  std::vector<Bundle> bundles;
  size_t bytes = 0;
  for (const Page& page : pages) {
    bytes += page.extent.size;
    const unsigned group = pass.group_of(page.round);
    if (bundles.empty() || bundles.back().group != group || bundles.back().records >= enough_records ||
        bytes > worker_bytes_ / 2) {
      bundles.push_back({{&page, size_t{0}}});
      bytes = page.extent.size;
    }
    bundles.back() = {{bundles.back().pages.data(), &page + 1}, bundles.back().records + page.records, group};
  }
  return bundles;
}

// The same bundle always gives the same order, so its flags outlast its records.
PagedRuns::Loaded PagedRuns::load(const Worker& worker, const JoinInput& input, const Bundle& bundle) const {
  if (bundle.records == 0) return {};
  size_t bytes = 0;
  for (const Page& page : bundle.pages) bytes += page.resident == nullptr ? page.extent.size : 0;
  Loaded loaded;
  if (bytes > 0) loaded.pages = Block(memory_, bytes);
  std::vector<Records> pieces;
  std::byte* next = loaded.pages.data();
  for (const Page& page : bundle.pages) {
    pieces.push_back(
        {page.resident != nullptr ? page.resident : reinterpret_cast<uint64_t*>(next), page.records});
    if (page.resident != nullptr) continue;
    file_.read(page.extent, next);
    relink(input, next, page.records);
    next += page.extent.size;
  }
  loaded.records = pieces[0].words;
  if (pieces.size() == 1) return loaded;
  loaded.sorted = Block(memory_, bundle.records * input.words() * sizeof(uint64_t));
  RadixSorter(memory_, input.words()).sort(worker, pieces, key(), loaded.sorted.as<uint64_t>());
  loaded.records = loaded.sorted.as<uint64_t>();
  return loaded;
}

// The private side of a group is nearly always one bundle. If not, as when one key's duplicates exceed
// memory, the public side is read once for each.
void PagedRuns::join_cluster(Worker& worker, size_t cluster, const Pass& pass, JoinOutput& output) {
  const JoinInput &own_input = join_.private_input, &other_input = join_.public_input;
  const bool sets_flags = pass.is_last && (join_.has_flags(own_input) || join_.has_flags(other_input));
  const std::vector<Page>& own_pages = index_.of(own_input.side())[cluster];
  std::vector<Bundle> own_bundles = cut_bundles(own_pages, SIZE_MAX, pass);
  if (own_bundles.empty() && !(pass.is_last && join_.has_flags(other_input))) return;
  if (own_bundles.empty()) own_bundles.emplace_back();
  // A merge passes all private keys, so public pages that are short beside them are first merged together.
  const size_t enough = join_.specification.keeps_order
                            ? SIZE_MAX
                            : std::ranges::max(own_bundles, {}, &Bundle::records).records / 16;
  const std::vector<Bundle> other_bundles = cut_bundles(index_.of(other_input.side())[cluster], enough, pass);
  std::vector<Block> other_flags(other_bundles.size());
  for (const Bundle& own : own_bundles) {
    const auto meets = [&](const Bundle& other) { return sets_flags || pass.is_new(own.group, other.group); };
    if (!sets_flags && std::ranges::none_of(other_bundles, meets)) continue;
    const Loaded own_records = load(worker, own_input, own);
    const Block own_flags = join_.make_flags(own_input, sets_flags ? own.records : 0);
    const PrivateRun run(join_, {own_records.records, own.records, own_flags.as<uint8_t>()});
    for (size_t i = 0; i < other_bundles.size(); ++i) {
      if (!meets(other_bundles[i])) continue;
      const Loaded loaded = load(worker, other_input, other_bundles[i]);
      if (sets_flags && &own == &own_bundles.front())
        other_flags[i] = join_.make_flags(other_input, other_bundles[i].records);
      const FlaggedRecords others{loaded.records, other_bundles[i].records, other_flags[i].as<uint8_t>()};
      output.only_sets_flags = !pass.is_new(own.group, other_bundles[i].group);
      run.merge(join_, others, output);
      worker.counters->tuples += others.count;
      if (&own == &own_bundles.back()) {
        output.add_flagged(other_input.side(), others);
        other_flags[i] = {};
      }
      if (other_input.layout().has_pointers()) output.flush();
    }
    output.add_flagged(own_input.side(), run.records());
    output.flush();
  }
}

void PagedRuns::join_clusters(const Pass& pass) {
  join_.output_phase("merge", cluster_count(), [&](Worker& worker, size_t cluster, JoinOutput& output) {
    const size_t next = cluster + join_.context.worker_count();
    for (const auto& clusters : index_) {
      for (const Page& page : next < cluster_count() ? std::span(clusters[next]) : std::span<const Page>()) {
        if (page.resident == nullptr) file_.prefetch(page.extent);
      }
    }
    join_cluster(worker, cluster, pass, output);
  });
}

}  // namespace tenon::engine
