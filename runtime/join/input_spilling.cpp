// How the joins of records move to disk. All their inputs go to the same hash partitions, and the algorithm
// then runs, unchanged, on a few partitions at a time (Kitsuregawa, Tanaka and Moto-Oka, 1983).
#include <algorithm>
#include <cassert>

#include "runtime/base/scope_guard.h"
#include "runtime/join/join_input.h"
#include "runtime/records/unpack.h"
#include "runtime/spill/pressure.h"

namespace tenon::engine {
namespace {

// Stops the algorithm, before it has given a pair, once an input that did not fit has been read to its end.
struct Outgrown {
  const JoinInput* input;
};

// Records of an input that is read only for the disk wait until they fill its pages.
constexpr size_t most_waiting_bytes = size_t{4} << 20;
constexpr unsigned waiting_cluster_bits = 1;

EntryFormat format_of(const RecordLayout& layout, unsigned key_shift) {
  EntryFormat format{layout.words() * sizeof(uint64_t), key_shift};
  if (!layout.has_pointers()) return format;
  format.append_referenced = [&layout](const std::byte* record, std::vector<std::byte>& out) {
    layout.append_referenced({reinterpret_cast<const uint64_t*>(record), 1}, out);
  };
  format.relink = [&layout](std::byte* record, std::byte* referenced) {
    layout.relink(reinterpret_cast<uint64_t*>(record), 1, referenced);
  };
  return format;
}

}  // namespace

size_t JoinInput::held_bytes(const Worker& worker) {
  const Clusters* own = clusters_.find(worker.id);
  return (own == nullptr ? 0 : own->records() * words() * sizeof(uint64_t)) + text_bytes(worker);
}

bool JoinInput::is_outgrowing(const Worker& worker) {
  if (spilled_ == nullptr || replayed_ != nullptr) return false;
  // Sorting makes a copy of this input's records, but not of their text.
  const size_t bytes = held_bytes(worker);
  const auto copied = static_cast<double>((bytes - text_bytes(worker)) * context_.worker_count());
  return engine::is_outgrowing(context_, bytes,
                               std::min(1.0, copied / static_cast<double>(context_.memory().used() + 1)));
}

void JoinInput::write(const Worker& worker, std::span<const Records> pieces) {
  std::vector<EntryStore::Span> spans;
  for (const Records& piece : pieces)
    spans.push_back({reinterpret_cast<std::byte*>(const_cast<uint64_t*>(piece.words)), piece.count});
  spilled_->write(worker, spans);
}

void JoinInput::spill(const Worker& worker) {
  has_spilled_ = true;
  if (const Clusters* own = clusters_.find(worker.id)) write(worker, all_pieces(*own));
  clusters_.release(worker.id);
  release_text(worker);
  if (overflow_ != nullptr)
    overflow_->disk.drain(worker, [&](std::span<const Records> pieces) { write(worker, pieces); });
}

void JoinInput::cluster_with_overflow(unsigned bits) {
  if (spilled_ == nullptr || replayed_ != nullptr) return cluster(bits);
  MemoryBudget& memory = context_.memory();
  overflow_ = std::make_unique<Overflow>(context_, layout(), bits);
  feed([&](Worker& worker, Records records) {
    Overflow::Share* share = overflow_->shares.find(worker.id);
    if (share == nullptr) {
      clusters_.of(worker, memory, words(), bits).scatter(records);
      if (engine::is_outgrowing(context_, held_bytes(worker)))
        overflow_->shares.of(worker, std::exchange(input_.buffer(worker).text, Arena(memory)));
      return;
    }
    if (!share->latest) share->latest.emplace(memory, words(), bits);
    share->latest->scatter(records);
    if (is_batch_for_disk(context_,
                          share->latest->records() * words() * sizeof(uint64_t) + text_bytes(worker)))
      write_overflow(worker);
  });
  if (!overflow_->shares.all().empty())
    context_.phase("spill", [&](Worker& worker) { write_overflow(worker); });
  stop_if_spilled();
}

void JoinInput::write_overflow(const Worker& worker) {
  Overflow::Share* share = overflow_->shares.find(worker.id);
  if (share == nullptr || !share->latest) return;
  overflow_->disk.write(worker, *share->latest);
  share->latest.reset();
  release_text(worker);
  // Once most is on disk anyway, memory serves better to gather large pages.
  const Clusters* kept = clusters_.find(worker.id);
  if (kept == nullptr || overflow_->disk.bytes() <= context_.memory().used()) return;
  overflow_->disk.write(worker, *kept);
  clusters_.release(worker.id);
  share->kept_text.reset();
}

void JoinInput::for_each_round(std::span<JoinInput* const> inputs,
                               const std::function<void(size_t first, size_t end)>& body) {
  std::vector<SpilledClusters*> disks;
  for (const JoinInput* input : inputs) {
    if (input->overflow_ != nullptr) disks.push_back(&input->overflow_->disk);
  }
  if (disks.empty()) return body(0, SIZE_MAX);
  if (SpilledClusters::largest_part_bytes(disks) > room_for_reloading(inputs[0]->context_))
    throw Outgrown{inputs[0]};
  SpilledClusters::for_each_round(disks, body);
}

void JoinInput::stop_if_spilled() {
  if (spilled_ == nullptr || replayed_ != nullptr) return;
  was_read_ = true;
  if (has_spilled_ || context_.settings().plan_for_disk) throw Outgrown{this};
}

void JoinInput::spill_what_is_held() {
  const size_t tasks = std::min<size_t>(context_.worker_count(), sorted_.size());
  context_.phase("spill", tasks, [&](Worker& worker, size_t task) {
    const size_t first = task * sorted_.size() / tasks, end = (task + 1) * sorted_.size() / tasks;
    write(worker, std::span(sorted_).subspan(first, end - first));
  });
  sorted_.clear();
  context_.phase("spill", [&](Worker& worker) { spill(worker); });
  overflow_.reset();
}

void JoinInput::spill_unread() {
  const size_t most_bytes =
      std::min(most_waiting_bytes, room_for_reloading(context_) / 2 / context_.worker_count());
  feed([&](Worker& worker, Records records) {
    clusters_.of(worker, context_.memory(), words(), waiting_cluster_bits).scatter(records);
    if (held_bytes(worker) >= most_bytes) spill(worker);
  });
  spill_what_is_held();
}

void JoinInput::replay(const std::function<void(Worker&, Records)>& take) {
  const std::vector<SpilledEntries::Page> pages = replayed_->pages(replayed_partitions_);
  assert(loaded_.empty());
  loaded_.resize(pages.size());
  context_.phase("read_partitions", pages.size(), [&](Worker& worker, size_t index) {
    SpilledEntries::LoadedPage page = replayed_->load(pages[index]);
    const auto* records = reinterpret_cast<const uint64_t*>(page.entries.first);
    for (size_t done = 0; done < page.entries.count; done += batch_capacity)
      take(worker, {records + done * words(), std::min(batch_capacity, page.entries.count - done)});
    if (layout().has_pointers()) loaded_[index] = std::move(page.memory);
  });
}

void JoinInput::join_partitions(std::span<JoinInput* const> inputs,
                                std::span<const SpilledEntries* const> spilled, const Algorithm& algorithm) {
  PartitionSizes sizes{};
  for (size_t i = 0; i < inputs.size(); ++i) {
    // A record is held clustered and sorted, and also stays in its page if that holds what it points to.
    const size_t copies = inputs[i]->layout().has_pointers() ? 2 : 1;
    std::ranges::transform(sizes, spilled[i]->sizes(copies * inputs[i]->words() * sizeof(uint64_t)),
                           sizes.begin(), std::plus());
  }
  const auto join = [&](PartitionRange range) {
    if (std::all_of(&sizes[range.first], sizes.data() + range.end, [](size_t size) { return size == 0; }))
      return;
    const ScopeGuard freeing([&] {
      algorithm.forget();
      for (JoinInput* input : inputs) {
        input->clusters_.clear();
        input->loaded_.clear();
        input->replayed_ = nullptr;
      }
    });
    for (size_t i = 0; i < inputs.size(); ++i) {
      inputs[i]->replayed_ = spilled[i];
      inputs[i]->replayed_partitions_ = range;
    }
    algorithm.run();
  };
  finish_partitions(inputs[0]->context_, sizes, join, [&](size_t partition) {
    std::vector<std::unique_ptr<SpilledEntries>> owners;
    std::vector<const SpilledEntries*> parts;
    for (const SpilledEntries* whole : spilled)
      parts.push_back(owners.emplace_back(whole->split(partition)).get());
    join_partitions(inputs, parts, algorithm);
  });
}

void JoinInput::run_within_memory(std::span<JoinInput* const> inputs, const Algorithm& algorithm) {
  std::vector<const SpilledEntries*> spilled;
  for (JoinInput* input : inputs) {
    input->spilled_ =
        std::make_unique<SpilledEntries>(input->context_, format_of(input->layout(), input->coding_.shift()));
    spilled.push_back(input->spilled_.get());
  }
  try {
    return algorithm.run();
  } catch ([[maybe_unused]] const Outgrown& outgrown) {
    // A join within an input has caught its own.
    assert(std::ranges::count(inputs, outgrown.input) == 1);
  }
  for (JoinInput* input : inputs) {
    if (input->was_read_) input->spill_what_is_held();
  }
  algorithm.forget();
  for (JoinInput* input : inputs) {
    if (!input->was_read_) input->spill_unread();
  }
  join_partitions(inputs, spilled, algorithm);
}

}  // namespace tenon::engine
