#include "runtime/join/hash/hash_table.h"

#include <atomic>
#include <bit>
#include <cassert>
#include <numeric>

#include "runtime/spill/pressure.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/stream/scan_kernels.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {
namespace {

// A smaller table is built sooner by one worker without atomic writes.
constexpr size_t least_shared_entries = 32768;
// Keys that fill so much of their range index the directory themselves. They then never collide, and keep
// whatever locality the probe side has.
constexpr uint64_t dense_slots_per_entry = 5;
// Sparser keys that come in order do so without their lowest bits, so that the directory is passed in order
// too. No chain has more keys than those bits can tell apart.
constexpr unsigned most_shared_bits = 6;
// The most that a join filter takes. One that would be paged costs more than it saves.
constexpr size_t filter_bytes_per_entry = 32;
constexpr size_t most_spare_slots = 32768;
constexpr size_t unchaining_memory_share = 4;

void prefetch_slots(const JoinHashTable::Directory& directory, std::span<std::byte* const> entries) {
  for (std::byte* entry : entries)
    __builtin_prefetch(directory.slots + (first_word(entry) * directory.multiplier >> directory.shift), 1);
}

// Returns what the slot held.
template <class Change>
uint64_t change_slot(const JoinHashTable::Directory& directory, uint64_t hash, bool is_shared,
                     Change change) {
  const std::atomic_ref slot(directory.slots[hash >> directory.shift]);
  uint64_t old = slot.load(std::memory_order_relaxed);
  if (!is_shared) slot.store(change(old), std::memory_order_relaxed);
  while (is_shared && !slot.compare_exchange_weak(old, change(old), std::memory_order_relaxed)) {
  }
  return old;
}

size_t read_keys(const EntrySlot& key, std::span<std::byte* const> entries, int64_t* keys) {
  return scan_kernels::visit_integer_width(key.width, [&]<class T>(T) {
    size_t count = 0;
    for (const std::byte* entry : entries) {
      keys[count] = *reinterpret_cast<const T*>(entry + key.offset);
      count += key.is_null(entry) ? 0 : 1;
    }
    return count;
  });
}

}  // namespace

void JoinHashTable::for_each_batch(std::string_view phase,
                                   const std::function<void(Worker&, std::span<std::byte* const>)>& body) {
  const size_t tasks = keyed_count_ < least_shared_entries ? 1 : spans_.size();
  context_.phase(phase, tasks, [&](Worker& worker, size_t task) {
    for (size_t span = task; span < spans_.size(); span += tasks) {
      list_entries(spans_[span], entry_size,
                   [&](std::span<std::byte* const> entries) { body(worker, entries); });
    }
  });
}

IntegerRange JoinHashTable::range_of(const EntrySlot& key) {
  std::vector<IntegerRange> ranges(context_.worker_count(), no_integers);
  for_each_batch("measure", [&](Worker& worker, std::span<std::byte* const> entries) {
    int64_t keys[batch_capacity];
    const size_t count = read_keys(key, entries, keys);
    if (count > 0)
      ranges[worker.id] = hull(ranges[worker.id], scan_kernels::find_range({keys, sizeof(int64_t)}, count));
  });
  IntegerRange range = no_integers;
  for (const IntegerRange part : ranges) range = hull(range, part);
  return range;
}

JoinHashTable::Local& JoinHashTable::local(const Worker& worker) {
  Local& own = locals_.of(worker, context_.memory(), entry_size);
  if (may_spill && !own.keyed.before_growing) {
    // The entries may come from several phases, each with its own counters.
    const Worker lasting{worker.id, worker.node, nullptr, worker.stop};
    own.keyed.before_growing = [this, lasting, &own] { spill_if_outgrowing(lasting, own); };
    own.unkeyed.before_growing = own.keyed.before_growing;
  }
  return own;
}

void JoinHashTable::spill_if_outgrowing(const Worker& worker, Local& own) {
  const size_t bytes = own.keyed.held_bytes() + own.unkeyed.held_bytes() + own.text.held_bytes();
  const size_t directory_bytes = own.keyed.held_bytes() / entry_size * directory_bytes_per_entry;
  if (is_outgrowing(context_, bytes, static_cast<double>(directory_bytes) / static_cast<double>(bytes + 1)))
    spill(worker, own);
}

void JoinHashTable::spill(const Worker& worker, Local& own) {
  if (const std::lock_guard lock(spilled_mutex_); spilled_ == nullptr) {
    EntryFormat format{entry_size};
    if (!copied_text.empty()) {
      format.append_referenced = [this](const std::byte* entry, std::vector<std::byte>& out) {
        append_referenced_text(copied_text, entry, out);
      };
      format.relink = [this](std::byte* entry, std::byte* text) { relink_text(copied_text, entry, text); };
    }
    spilled_.reset(new Spilled{{context_, format}, {context_, format}});
    has_spilled_ = true;
  }
  for (const auto& [store, target] :
       {std::pair(&own.keyed, &spilled_->keyed), std::pair(&own.unkeyed, &spilled_->unkeyed)}) {
    std::vector<EntryStore::Span> spans;
    store->list_spans(spans);
    target->write(worker, spans);
    store->clear();
  }
  own.text.reset();
}

void JoinHashTable::load(const SpilledEntries& from, const std::vector<SpilledEntries::Page>& pages) {
  assert(spans_.empty());
  loaded_.resize(pages.size());
  spans_.resize(pages.size());
  context_.phase("read_partitions", pages.size(), [&](Worker&, size_t index) {
    SpilledEntries::LoadedPage page = from.load(pages[index]);
    loaded_[index] = std::move(page.memory);
    spans_[index] = page.entries;
  });
}

void JoinHashTable::load_keyed(const SpilledEntries& from, const std::vector<SpilledEntries::Page>& pages) {
  load(from, pages);
  keyed_count_ = count_entries(spans_);
  chain_entries();
}

void JoinHashTable::load_unkeyed(const std::vector<SpilledEntries::Page>& pages) {
  load_keyed(spilled_->keyed, {});
  load(spilled_->unkeyed, pages);
}

void JoinHashTable::unload() {
  spans_.clear();
  loaded_.clear();
  slots_ = {};
  unchained_ = {};
}

void JoinHashTable::finish_collecting() {
  assert(!may_spill || (!range_shape && !link_shape));
  blank_.resize(entry_size);
  if (has_spilled_ || (may_spill && context_.settings().plan_for_disk && !locals_.all().empty())) {
    context_.phase("spill", [&](Worker& worker) {
      if (Local* own = locals_.find(worker.id)) spill(worker, *own);
    });
    return locals_.clear();
  }
  for (const Local* local : locals_.all()) local->keyed.list_spans(spans_);
  keyed_count_ = count_entries(spans_);
  if (range_shape) {
    const SortedEntries entries(context_, *range_shape, spans_, entry_size);
    if (range_shape->offsets.size() > 2) {
      tree_.emplace(context_, *range_shape, entries);
    } else {
      list_.emplace(context_, *range_shape, entries);
    }
  } else if (link_shape) {
    chains_.emplace(context_, *link_shape, spans_, entry_size);
  } else {
    chain_entries();
  }
  for (const Local* local : locals_.all()) local->unkeyed.list_spans(spans_);
}

// Whether the entries mostly ascend, and few neighbours would share a slot if it were a key without its
// lowest `shared_bits`.
bool JoinHashTable::suits_order(unsigned shared_bits) const {
  constexpr size_t sampled_per_span = 64;
  size_t pairs = 0, descents = 0, collisions = 0;
  for (const EntryStore::Span& span : spans_) {
    for (size_t i = 1; i < std::min(span.count, sampled_per_span); ++i, ++pairs) {
      const uint64_t before = first_word(span.first + (i - 1) * entry_size),
                     word = first_word(span.first + i * entry_size);
      descents += word < before ? 1 : 0;
      collisions += word != before && (word ^ before) >> shared_bits == 0 ? 1 : 0;
    }
  }
  return 10 * descents < pairs && 2 * collisions < pairs;
}

void JoinHashTable::choose_directory(IntegerRange range) {
  const bool is_dense =
      !is_empty(range) && span_of(range) < dense_slots_per_entry * keyed_count_ &&
      span_of(range) <= std::max(keyed_count_, context_.memory().available() / 4 / sizeof(uint64_t));
  // In the cache, each step along a chain costs a mispredicted branch, and spare slots little.
  const size_t spare_slots = std::max(keyed_count_ / 2 + 64, std::min(4 * keyed_count_, most_spare_slots));
  const size_t slot_count = std::bit_ceil(is_dense ? span_of(range) + 2 : keyed_count_ + spare_slots);
  slots_ = Block(context_.memory(), slot_count * sizeof(uint64_t), {Placement::interleaved});
  const auto shift = static_cast<uint64_t>(64 - std::countr_zero(slot_count));
  directory_ = {slots_.as<uint64_t>(), spreading_factor, shift};
  if (is_empty(range)) return;
  const auto shared_bits = static_cast<unsigned>(std::bit_width(span_of(range) / slot_count));
  if (!is_dense && (shared_bits > most_shared_bits || !suits_order(shared_bits))) return;
  directory_.tag_shift = shift - shared_bits;
  directory_.multiplier = uint64_t{1} << directory_.tag_shift;
  directory_.least_word = static_cast<uint64_t>(range.min);
  directory_.word_span = span_of(range);
}

void JoinHashTable::chain_entries() {
  const IntegerRange range = lone_integer_key ? range_of(*lone_integer_key) : no_integers;
  choose_directory(range);
  constexpr size_t piece = size_t{1} << 20;
  context_.phase("clear", pieces_of(slots_.size(), piece), [&](Worker&, size_t index) {
    std::memset(slots_.data() + index * piece, 0, std::min(piece, slots_.size() - index * piece));
  });
  // The scans have been run when a partition is loaded.
  const bool fills_filters = !has_spilled_ && (keyed_count_ < least_shared_entries ||
                                               keyed_count_ * filter_bytes_per_entry * filters.size() <
                                                   context_.memory().available());
  const std::span wanted_filters = std::span(filters).first(fills_filters ? filters.size() : 0);
  for (const auto& [key, filter] : wanted_filters)
    filter->start(context_.memory(), lone_integer_key ? range : range_of(key), keyed_count_);

  const bool unchains = wants_unchaining && !has_spilled_ &&
                        keyed_count_ * entry_size < context_.memory().available() / unchaining_memory_share;
  for_each_batch("build", [&, directory = directory_](Worker& worker, std::span<std::byte* const> entries) {
    for (const auto& [key, filter] : wanted_filters) {
      int64_t keys[batch_capacity];
      filter->add(keys, read_keys(key, entries, keys));
    }
    prefetch_slots(directory, entries);
    unchains ? count(entries) : link(entries);
    worker.counters->tuples += entries.size();
  });
  if (!unchains) return;
  lay_out_slots();
  move_to_slots();
}

bool JoinHashTable::is_shared() const {
  return keyed_count_ >= least_shared_entries && context_.worker_count() > 1;
}

void JoinHashTable::link(std::span<std::byte* const> entries) const {
  const Directory directory = directory_;
  for (const bool shared = is_shared(); std::byte * entry : entries) {
    const uint64_t hash = first_word(entry) * directory.multiplier;
    first_word(entry) = without_tag(change_slot(directory, hash, shared, [&](uint64_t old) {
      return with_tag(entry, old | directory.tag_of(hash));
    }));
  }
}

void JoinHashTable::count(std::span<std::byte* const> entries) const {
  const Directory directory = directory_;
  for (const bool shared = is_shared(); std::byte * entry : entries) {
    const uint64_t hash = first_word(entry) * directory.multiplier;
    change_slot(directory, hash, shared, [&](uint64_t old) { return (old + 1) | directory.tag_of(hash); });
  }
}

// Turns each slot's count into the end of its entries, and writes their links.
void JoinHashTable::lay_out_slots() {
  constexpr size_t slots_per_task = 65536;
  const std::span all(directory_.slots, slots_.size() / sizeof(uint64_t));
  const auto slots_of = [&](size_t task) {
    return all.subspan(task * slots_per_task, std::min(slots_per_task, all.size()));
  };
  std::vector<size_t> before(pieces_of(all.size(), slots_per_task) + 1);
  context_.phase("unchain", before.size() - 1, [&](Worker&, size_t task) {
    size_t entries = 0;
    for (const uint64_t slot : slots_of(task)) entries += without_tag(slot);
    before[task + 1] = entries;
  });
  std::partial_sum(before.begin(), before.end(), before.begin());
  unchained_ = Block(context_.memory(), keyed_count_ * entry_size, {Placement::interleaved});
  context_.phase("unchain", before.size() - 1, [&](Worker&, size_t task) {
    std::byte* next = unchained_.data() + before[task] * entry_size;
    for (uint64_t& slot : slots_of(task)) {
      if (slot == 0) continue;
      for (size_t left = without_tag(slot); left > 0; --left, next += entry_size)
        first_word(next) = left > 1 ? reinterpret_cast<uint64_t>(next + entry_size) : 0;
      slot = with_tag(next, slot);
    }
  });
}

// Each entry takes the last free place of its slot, which so comes to point to the first.
void JoinHashTable::move_to_slots() {
  for_each_batch("unchain", [&, directory = directory_, size = entry_size](
                                Worker&, std::span<std::byte* const> entries) {
    prefetch_slots(directory, entries);
    std::byte* places[batch_capacity];
    const bool shared = is_shared();
    for (size_t i = 0; i < entries.size(); ++i) {
      const uint64_t end = change_slot(directory, first_word(entries[i]) * directory.multiplier, shared,
                                       [&](uint64_t old) { return old - size; });
      __builtin_prefetch(places[i] = reinterpret_cast<std::byte*>(without_tag(end) - size), 1);
    }
    for (size_t i = 0; i < entries.size(); ++i)
      std::memcpy(places[i] + sizeof(uint64_t), entries[i] + sizeof(uint64_t), size - sizeof(uint64_t));
  });
  // The spans are also the morsels of a scan of the entries.
  std::byte* next = unchained_.data();
  for (EntryStore::Span& span : spans_) span.first = std::exchange(next, next + span.count * entry_size);
  for (Local* local : locals_.all()) local->keyed.clear();
}

void JoinHashTable::clear() {
  for (const auto& [key, filter] : filters) filter->clear();
  locals_.clear();
  list_.reset();
  tree_.reset();
  chains_.reset();
  unload();
  spilled_.reset();
  has_spilled_ = false;
}

}  // namespace tenon::engine
