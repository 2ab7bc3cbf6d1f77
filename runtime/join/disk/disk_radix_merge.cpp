// The join for inputs that are known not to fit in memory. Both go to disk in sorted pages, each of one radix
// cluster. A worker then joins one cluster in memory while the pages of its next are prefetched. Unlike
// D-MPSM it sorts a cluster's pages together again, and so passes over each key once however many workers
// there are. A cluster that is too large for that is first split by a sample of its keys.
#include <algorithm>
#include <deque>
#include <mutex>

#include "runtime/join/cluster_slices.h"
#include "runtime/join/disk/record_pages.h"
#include "runtime/join/mpsm/key_reader.h"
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
        worker_bytes_(std::clamp(memory_.available() / memory_share / join.context.worker_count(),
                                 least_bytes_per_worker, most_bytes_per_worker)),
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

  // Returns whether there were any.
  bool split_large_clusters() {
    Index finer;
    std::deque<std::vector<uint64_t>> all_bounds;
    std::vector<SplittingTask> tasks;
    for (size_t cluster = 0; cluster < index_[0].size(); ++cluster) {
      const std::vector<uint64_t>& bounds =
          all_bounds.emplace_back(bounds_of_parts(index_.of(join_.private_input.side())[cluster]));
      for (const JoinInput* input : {&join_.private_input, &join_.public_input}) {
        const std::vector<Page>& pages = index_.of(input->side())[cluster];
        std::vector<std::vector<Page>>& parts = finer.of(input->side());
        if (bounds.empty()) {
          parts.push_back(pages);
          continue;
        }
        for (const Bundle& bundle : cut_bundles(pages, SIZE_MAX))
          tasks.push_back({input, bundle, bounds, parts.size()});
        parts.resize(parts.size() + bounds.size() - 1);
      }
    }
    if (tasks.empty()) return false;
    join_.context.phase("split", tasks.size(),
                        [&](Worker& worker, size_t task) { split(worker, tasks[task], finer); });
    index_ = std::move(finer);
    return true;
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
  static constexpr size_t least_bytes_per_worker = size_t{128} << 10,
                          most_bytes_per_worker = size_t{256} << 20;
  // Splitting a cluster costs about as much as reading its public side this often.
  static constexpr size_t most_private_bundles = 3;
  static constexpr size_t most_splitters = 16;
  static constexpr size_t most_page_bytes = size_t{256} << 10;
  static constexpr size_t least_bytes_per_cluster = 4096;

  struct Page {
    SpillFile::Extent extent;
    size_t records = 0;
    uint64_t first_key = 0, random_key = 0, last_key = 0;
  };
  using Index = BothSides<std::vector<std::vector<Page>>>;  // By cluster.
  // Some pages of a cluster, read and sorted together.
  struct Bundle {
    std::span<const Page> pages;
    size_t records = 0;
  };
  struct Loaded {
    Block pages, sorted;
    const uint64_t* records = nullptr;
  };
  struct SplittingTask {
    const JoinInput* input;
    Bundle bundle;
    std::span<const uint64_t> bounds;
    size_t first_part;
  };

  KeyBits key() const { return {join_.coding.shift(), 64 - bits_}; }

  void write_clusters(Worker& worker, JoinInput& input) {
    const Clusters* own = input.clusters().find(worker.id);
    if (own == nullptr || own->records() == 0) return input.release_text(worker);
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
        const Block sorted(memory_, records * words * sizeof(uint64_t));
        sorter.sort(worker, slice_pieces(pieces, words, first, first + records), key(),
                    sorted.as<uint64_t>());
        write_page(worker, input, {sorted.as<uint64_t>(), records}, index_.of(input.side())[cluster]);
      }
    }
    input.clusters().release(worker.id);
    input.release_text(worker);
  }

  void write_page(const Worker& worker, const JoinInput& input, Records sorted, std::vector<Page>& cluster) {
    std::span bytes = std::as_bytes(std::span(sorted.words, sorted.count * input.words()));
    const Block with_text =
        input.layout().has_pointers() ? make_record_page(memory_, input, sorted) : Block();
    if (with_text.size() > 0) bytes = {with_text.data(), with_text.size()};
    const SpillFile::Extent extent = file_.write(worker, bytes);
    const KeyReader keys(join_, input);
    const std::lock_guard lock(mutex_);
    const size_t random_rank = ((cluster.size() + 1) * spreading_factor >> 32) * sorted.count >> 32;
    cluster.push_back(
        {extent, sorted.count, keys.first(sorted), keys.at(sorted.words, random_rank), keys.last(sorted)});
  }

  // Empty unless the cluster is to be split. Each splitter is a part of its own, so that a hot key is soon
  // alone, and every other part has fewer keys than the whole.
  std::vector<uint64_t> bounds_of_parts(std::span<const Page> private_pages) const {
    const size_t bundles = cut_bundles(private_pages, SIZE_MAX).size();
    if (bundles <= most_private_bundles || std::ranges::min(private_pages, {}, &Page::first_key).first_key ==
                                               std::ranges::max(private_pages, {}, &Page::last_key).last_key)
      return {};
    std::vector<uint64_t> sample, bounds{0};
    for (const Page& page : private_pages) sample.push_back(page.random_key);
    std::ranges::sort(sample);
    const size_t splitters = std::min(bundles, most_splitters);
    for (size_t i = 1; i <= splitters; ++i) {
      const uint64_t splitter = sample[i * sample.size() / (splitters + 1)];
      if (splitter >= bounds.back()) bounds.insert(bounds.end(), {splitter, splitter + 1});
    }
    bounds.push_back(KeyReader::past_all_keys);
    return bounds;
  }

  void split(Worker& worker, const SplittingTask& task, Index& finer) {
    const JoinInput& input = *task.input;
    const Loaded loaded = load(worker, input, task.bundle);
    const KeyReader keys(join_, input);
    for (size_t part = 0; part + 1 < task.bounds.size(); ++part) {
      const Records some =
          keys.within(Records{loaded.records, task.bundle.records}, task.bounds[part], task.bounds[part + 1]);
      if (some.count > 0) write_page(worker, input, some, finer.of(input.side())[task.first_part + part]);
    }
    worker.counters->tuples += task.bundle.records;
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
  Index index_;
};

void run_disk_radix_merge(RunningJoin& join) {
  DiskRadixMerge pages(join);
  pages.write(join.public_input, "write_public");
  pages.write(join.private_input, "write_private");
  while (pages.split_large_clusters()) {
  }
  pages.merge();
}

}  // namespace

JoinPhases disk_radix_merge_phases(const JoinSpecification& /*join*/) {
  return single_phase<run_disk_radix_merge>("disk_radix_merge.run");
}

}  // namespace tenon::engine
