// Disk-based MPSM (Albutiu, Kemper and Neumann, 2012, section 3.1). Workers write sorted runs, and a page
// index orders their pages by key. Taken literally, every private run would then meet every public run. Here
// the index cuts the key domain into windows instead. A worker joins one window in memory while the pages of
// its next are prefetched, and releases it when done.
#include <algorithm>

#include "runtime/join/runs.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

// A join's share of the free memory. A run takes that twice while it is sorted, and the operators around the
// join need room too.
constexpr size_t memory_share = 4;
constexpr size_t most_bytes_per_worker = size_t{256} << 20;
constexpr size_t most_page_bytes = size_t{256} << 10;

struct RunPage {
  SpillFile::Extent extent;
  size_t records;
};

// The pages of each window. A window is a radix cluster, at whose bounds all runs end a page.
using PageIndex = std::vector<std::vector<RunPage>>;

// Some pages of a window, read and sorted together.
struct Chunk {
  std::span<const RunPage> pages;
  size_t records = 0;
};

class DiskMpsm {
 public:
  explicit DiskMpsm(RunningJoin& join)
      : join_(join),
        memory_(join.context.memory()),
        file_(join.context),
        worker_bytes_(std::min(memory_.available() / memory_share / join.context.worker_count(),
                               most_bytes_per_worker)),
        bits_(std::min<unsigned>(join.cluster_bits,
                                 std::bit_width(worker_bytes_ / least_bytes_per_cluster | 2) - 1)) {}

  void run() {
    const PageIndex public_pages = write_runs(join_.public_input, "write_public_runs");
    const PageIndex private_pages = write_runs(join_.private_input, "write_private_runs");
    join_.output_phase("merge", public_pages.size(), [&](Worker& worker, size_t window, JoinOutput& output) {
      if (const size_t next = window + join_.context.worker_count(); next < public_pages.size()) {
        for (const RunPage& page : private_pages[next]) file_.prefetch(page.extent);
        for (const RunPage& page : public_pages[next]) file_.prefetch(page.extent);
      }
      join_window(worker, private_pages[window], public_pages[window], output);
    });
  }

 private:
  static constexpr size_t least_bytes_per_cluster = 4096;

  KeyBits key() const { return {join_.coding.shift(), 64 - bits_}; }

  PageIndex write_runs(JoinInput& input, std::string_view phase) {
    OperatorContext& context = join_.context;
    PageIndex index(size_t{1} << bits_);
    join_.while_reading(phase, [&] {
      input.feed([&](Worker& worker, Records records) {
        Clusters& own = input.clusters().of(worker, memory_, input.words(), bits_);
        own.scatter(records);
        if (own.records() * input.words() * sizeof(uint64_t) + input.text_bytes(worker) >= worker_bytes_)
          write_run(worker, input, index);
      });
    });
    context.phase(phase, [&](Worker& worker) { write_run(worker, input, index); });
    return index;
  }

  void write_run(Worker& worker, JoinInput& input, PageIndex& index) {
    const Clusters* own = input.clusters().find(worker.id);
    if (own == nullptr || own->records() == 0) return;
    const size_t words = input.words();
    const size_t record_bytes =
        words * sizeof(uint64_t) +
        (input.layout().has_pointers() ? input.text_bytes(worker) / own->records() : 0);
    const size_t page_records = std::min(most_page_bytes, worker_bytes_ / 4) / record_bytes + 1;
    RadixSorter sorter(memory_, words);
    std::vector<std::byte> bytes;
    for (size_t cluster = 0; cluster < own->count(); ++cluster) {
      std::vector<Records> pieces;
      own->list(cluster, pieces);
      const size_t count = count_records(pieces);
      if (count == 0) continue;
      const Block sorted(memory_, count * words * sizeof(uint64_t));
      sorter.sort(worker, pieces, key(), sorted.as<uint64_t>());
      for (size_t first = 0; first < count; first += page_records) {
        const Records records{sorted.as<uint64_t>() + first * words, std::min(page_records, count - first)};
        std::span<const std::byte> page = std::as_bytes(std::span(records.words, records.count * words));
        if (input.layout().has_pointers()) {
          bytes.assign(page.begin(), page.end());
          input.layout().append_referenced(records, bytes);
          bytes.resize(pieces_of(bytes.size(), sizeof(uint64_t)) * sizeof(uint64_t));
          page = bytes;
        }
        const SpillFile::Extent extent = file_.write(worker, page);
        const std::lock_guard lock(index_mutex_);
        index[cluster].push_back({extent, records.count});
      }
    }
    input.clusters().release(worker.id);
    input.release_text(worker);
  }

  // A chunk ends when it has `enough_records`, or before it would overflow a worker's memory.
  std::vector<Chunk> cut_chunks(std::span<const RunPage> pages, size_t enough_records) const {
    std::vector<Chunk> chunks;
    size_t bytes = 0;
    for (const RunPage& page : pages) {
      bytes += page.extent.size;
      if (chunks.empty() || chunks.back().records >= enough_records || bytes > worker_bytes_ / 2) {
        chunks.push_back({{&page, size_t{0}}});
        bytes = page.extent.size;
      }
      chunks.back() = {{chunks.back().pages.data(), &page + 1}, chunks.back().records + page.records};
    }
    return chunks;
  }

  struct Loaded {
    Block pages, sorted;
    const uint64_t* records = nullptr;
  };

  // The same chunk always gives the same order, so its flags outlast its records.
  Loaded load(const Worker& worker, const JoinInput& input, const Chunk& chunk) const {
    if (chunk.records == 0) return {};
    size_t bytes = 0;
    for (const RunPage& page : chunk.pages) bytes += page.extent.size;
    Loaded loaded{Block(memory_, bytes)};
    std::vector<Records> pieces;
    std::byte* next = loaded.pages.data();
    for (const RunPage& page : chunk.pages) {
      file_.read(page.extent, next);
      auto* records = reinterpret_cast<uint64_t*>(next);
      if (input.layout().has_pointers())
        input.layout().relink(records, page.records, next + page.records * input.words() * sizeof(uint64_t));
      pieces.push_back({records, page.records});
      next += page.extent.size;
    }
    loaded.records = pieces[0].words;
    if (pieces.size() == 1) return loaded;
    loaded.sorted = Block(memory_, chunk.records * input.words() * sizeof(uint64_t));
    RadixSorter(memory_, input.words()).sort(worker, pieces, key(), loaded.sorted.as<uint64_t>());
    loaded.records = loaded.sorted.as<uint64_t>();
    return loaded;
  }

  // The private side of a window is nearly always one chunk. If not, as when one key's duplicates exceed
  // memory, the public side is read once for each.
  void join_window(Worker& worker, std::span<const RunPage> private_pages,
                   std::span<const RunPage> public_pages, JoinOutput& output) {
    std::vector<Chunk> own_chunks = cut_chunks(private_pages, SIZE_MAX);
    if (own_chunks.empty() && !join_.has_flags(join_.public_input)) return;
    if (own_chunks.empty()) own_chunks.emplace_back();
    // A merge passes all private keys, so public pages that are short beside them are first merged together.
    const std::vector<Chunk> other_chunks = cut_chunks(public_pages, own_chunks[0].records / 16);
    std::vector<Block> other_flags(other_chunks.size());
    for (const Chunk& own : own_chunks) {
      const Loaded own_records = load(worker, join_.private_input, own);
      const Block own_flags = join_.make_flags(join_.private_input, own.records);
      const PrivateRun run(join_, {own_records.records, own.records, own_flags.as<uint8_t>()});
      for (size_t i = 0; i < other_chunks.size(); ++i) {
        const Loaded loaded = load(worker, join_.public_input, other_chunks[i]);
        if (&own == &own_chunks.front())
          other_flags[i] = join_.make_flags(join_.public_input, other_chunks[i].records);
        const FlaggedRecords others{loaded.records, other_chunks[i].records, other_flags[i].as<uint8_t>()};
        run.merge(join_, others, output);
        worker.counters->tuples += others.count;
        if (&own == &own_chunks.back()) {
          output.add_flagged(join_.public_input.side(), others);
          other_flags[i] = {};
        }
        if (join_.public_input.layout().has_pointers()) output.flush();
      }
      output.add_flagged(join_.private_input.side(), run.records());
      output.flush();
    }
  }

  RunningJoin& join_;
  MemoryBudget& memory_;
  SpillFile file_;
  std::mutex index_mutex_;
  const size_t worker_bytes_;
  const unsigned bits_;
};

}  // namespace

void run_d_mpsm(RunningJoin& join) {
  DiskMpsm(join).run();
}

}  // namespace tenon::engine
