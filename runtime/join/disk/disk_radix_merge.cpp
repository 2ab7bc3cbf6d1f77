// The join for inputs that are known not to fit in memory. Both go to disk in sorted pages, each of one radix
// cluster. A worker then joins one cluster in memory while the pages of its next are prefetched. Unlike
// D-MPSM it sorts a cluster's pages together again, and so passes over each key once however many workers
// there are.
#include <algorithm>
#include <mutex>

#include "runtime/join/cluster_slices.h"
#include "runtime/join/disk/record_pages.h"
#include "runtime/join/mpsm/runs.h"
#include "runtime/spill/spill_file.h"

namespace tenon::engine {
namespace {

class DiskRadixMerge {
 public:
  explicit DiskRadixMerge(RunningJoin& join)
      : join_(join),
        memory_(join.context.memory()),
        file_(join.context),
        worker_bytes_(std::min(memory_.available() / memory_share / join.context.worker_count(),
                               most_bytes_per_worker)),
        bits_(std::min<unsigned>(join.cluster_bits,
                                 std::bit_width(worker_bytes_ / least_bytes_per_cluster | 2) - 1)) {
    for (auto& clusters : index_) clusters.resize(size_t{1} << bits_);
  }

  void write(JoinInput& input, std::string_view phase) {
    join_.while_reading(phase, [&] {
      input.feed([&](Worker& worker, Records records) {
        Clusters& own = input.clusters().of(worker, memory_, input.words(), bits_);
        own.scatter(records);
        if (own.records() * input.words() * sizeof(uint64_t) + input.text_bytes(worker) >= worker_bytes_)
          write_clusters(worker, input);
      });
    });
    join_.context.phase(phase, [&](Worker& worker) { write_clusters(worker, input); });
  }

  void merge() {
    BothSides<ClusterSizes> sizes;
    for (const Side side : {Side::left, Side::right}) {
      for (const std::vector<Page>& pages : index_.of(side)) {
        size_t& records = sizes.of(side).records.emplace_back();
        for (const Page& page : pages) records += page.records;
      }
    }
    const std::vector<ClusterSlice> slices = slice_clusters(join_, std::move(sizes));
    join_.output_phase("merge", slices.size(), [&](Worker& worker, size_t task, JoinOutput& output) {
      if (const size_t next = task + join_.context.worker_count(); next < slices.size()) {
        for (const Side side : {Side::left, Side::right}) {
          for (const Page& page : pages_of(slices[next], side)) file_.prefetch(page.extent);
        }
      }
      join_slice(worker, slices[task], output);
    });
  }

 private:
  // The share of the free memory for the workers' clusters. The operators around the join need room too.
  static constexpr size_t memory_share = 4;
  static constexpr size_t most_bytes_per_worker = size_t{256} << 20;
  static constexpr size_t most_page_bytes = size_t{256} << 10;
  static constexpr size_t least_bytes_per_cluster = 4096;

  struct Page {
    SpillFile::Extent extent;
    size_t records = 0;
  };
  // Some pages of a cluster, read and sorted together.
  struct Bundle {
    std::span<const Page> pages;
    size_t records = 0;
  };
  struct Loaded {
    Block pages, sorted;
    const uint64_t* records = nullptr;
  };

  KeyBits key() const { return {join_.coding.shift(), 64 - bits_}; }

  void write_clusters(Worker& worker, JoinInput& input) {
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
        const size_t records = std::min(page_records, count - first);
        Block sorted(memory_, records * words * sizeof(uint64_t));
        sorter.sort(worker, slice_pieces(pieces, words, first, first + records), key(),
                    sorted.as<uint64_t>());
        if (input.layout().has_pointers())
          sorted = make_record_page(memory_, input, {sorted.as<uint64_t>(), records});
        const Page page{file_.write(worker, {sorted.data(), sorted.size()}), records};
        const std::lock_guard lock(mutex_);
        index_.of(input.side())[cluster].push_back(page);
      }
    }
    input.clusters().release(worker.id);
    input.release_text(worker);
  }

  std::span<const Page> pages_of(const ClusterSlice& slice, Side side) const {
    const std::span<const Page> all = index_.of(side)[slice.cluster];
    const auto [first, end] = slice.ranks(static_cast<size_t>(side), all.size());
    return all.subspan(first, end - first);
  }

  // A bundle ends when it has `enough_records`, or before it would overflow a worker's memory.
  std::vector<Bundle> cut_bundles(std::span<const Page> pages, size_t enough_records) const {
    std::vector<Bundle> bundles;
    size_t bytes = 0;
    for (const Page& page : pages) {
      bytes += page.extent.size;
      if (bundles.empty() || bundles.back().records >= enough_records || bytes > worker_bytes_ / 2) {
        bundles.push_back({{&page, size_t{0}}});
        bytes = page.extent.size;
      }
      bundles.back() = {{bundles.back().pages.data(), &page + 1}, bundles.back().records + page.records};
    }
    return bundles;
  }

  // The same bundle always gives the same order, so its flags outlast its records.
  Loaded load(const Worker& worker, const JoinInput& input, const Bundle& bundle) const {
    if (bundle.records == 0) return {};
    size_t bytes = 0;
    for (const Page& page : bundle.pages) bytes += page.extent.size;
    Loaded loaded{Block(memory_, bytes)};
    std::vector<Records> pieces;
    std::byte* next = loaded.pages.data();
    for (const Page& page : bundle.pages) {
      pieces.push_back({reinterpret_cast<uint64_t*>(next), page.records});
      file_.read(page.extent, next);
      relink_record_page(input, next, page.records);
      next += page.extent.size;
    }
    loaded.records = pieces[0].words;
    if (pieces.size() == 1) return loaded;
    loaded.sorted = Block(memory_, bundle.records * input.words() * sizeof(uint64_t));
    RadixSorter(memory_, input.words()).sort(worker, pieces, key(), loaded.sorted.as<uint64_t>());
    loaded.records = loaded.sorted.as<uint64_t>();
    return loaded;
  }

  // The private side is nearly always one bundle. If not, as when one key's duplicates exceed memory, the
  // public side is read once for each.
  void join_slice(Worker& worker, const ClusterSlice& slice, JoinOutput& output) const {
    const JoinInput &own_input = join_.private_input, &other_input = join_.public_input;
    std::vector<Bundle> own_bundles = cut_bundles(pages_of(slice, own_input.side()), SIZE_MAX);
    if (own_bundles.empty() && !join_.has_flags(other_input)) return;
    if (own_bundles.empty()) own_bundles.emplace_back();
    // A merge passes all private keys, so public pages that are short beside them are first sorted together.
    const size_t enough = std::ranges::max(own_bundles, {}, &Bundle::records).records / 16;
    const std::vector<Bundle> other_bundles = cut_bundles(pages_of(slice, other_input.side()), enough);
    if (other_bundles.empty() && !join_.has_flags(own_input)) return;
    std::vector<Block> other_flags(other_bundles.size());
    for (const Bundle& own : own_bundles) {
      const Loaded own_records = load(worker, own_input, own);
      const Block own_flags = join_.make_flags(own_input, own.records);
      const PrivateRun run(join_, {own_records.records, own.records, own_flags.as<uint8_t>()});
      for (size_t i = 0; i < other_bundles.size(); ++i) {
        const Loaded loaded = load(worker, other_input, other_bundles[i]);
        if (&own == &own_bundles.front())
          other_flags[i] = join_.make_flags(other_input, other_bundles[i].records);
        const FlaggedRecords others{loaded.records, other_bundles[i].records, other_flags[i].as<uint8_t>()};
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

  RunningJoin& join_;
  MemoryBudget& memory_;
  SpillFile file_;
  const size_t worker_bytes_;
  const unsigned bits_;
  std::mutex mutex_;  // Guards the index while pages are written.
  BothSides<std::vector<std::vector<Page>>> index_;
};

void run_disk_radix_merge(RunningJoin& join) {
  DiskRadixMerge pages(join);
  pages.write(join.public_input, "write_public");
  pages.write(join.private_input, "write_private");
  pages.merge();
}

}  // namespace

JoinPhases disk_radix_merge_phases(const JoinSpecification& /*join*/) {
  return single_phase<run_disk_radix_merge>("disk_radix_merge.run");
}

}  // namespace tenon::engine
