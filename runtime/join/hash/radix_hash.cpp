// The radix hash join (Manegold, Boncz and Kersten, 2002): both inputs are clustered, in as many passes as it
// takes for a private cluster's hash table to fit in the cache.
#include <algorithm>
#include <bit>

#include "runtime/base/simd.h"
#include "runtime/join/cluster_slices.h"

namespace tenon::engine {
namespace {

constexpr size_t most_table_records = 32768;
constexpr unsigned most_bits_per_pass = 8;

// Chains of positions, counted from 1.
class ClusterTable {
 public:
  ClusterTable(const RunningJoin& join, std::span<const Records> pieces, KeyBits key)
      : words_(join.private_input.words()), low_(key.low) {
    const size_t count = count_records(pieces);
    if (count >= INT32_MAX)
      throw Error(sqlstate::program_limit_exceeded,
                  "more than 2^31 rows of a join's smaller input have the same key");
    // If a table of this size has room for every key, it needs no hash.
    const unsigned bits = std::min<unsigned>(std::bit_width(4 * count + 1), std::max(key.high - key.low, 1U));
    multiplier_ = bits >= key.high - key.low ? uint64_t{1} << (64 - bits) : spreading_factor;
    shift_ = 64 - bits;
    memory_ = Block(join.context.memory(), (count + 1) * words_ * sizeof(uint64_t) +
                                               (count + 1 + (size_t{1} << bits)) * sizeof(uint32_t));
    auto* words = memory_.as<uint64_t>();
    std::fill_n(words, words_, 0);
    concatenate(pieces, words_, words + words_);
    next_ = reinterpret_cast<uint32_t*>(words + (count + 1) * words_);
    heads_ = next_ + count + 1;
    std::fill_n(heads_, size_t{1} << bits, 0);
    next_[0] = 0;
    for (uint32_t i = 1; i <= count; ++i)
      next_[i] = std::exchange(heads_[(words[i * words_] >> low_) * multiplier_ >> shift_], i);
    flags_ = join.make_flags(join.private_input, count);
    records_ = {words + words_, count, flags_.as<uint8_t>()};
  }

  const FlaggedRecords& records() const { return records_; }

  // Each round takes every probe one step along its chain, without a branch. It ends at its first equal key
  // if that is the only one, or once its flag is set if `is_settled_by_flag`.
  void probe(FlaggedRecords others, size_t other_words, bool has_unique_keys, bool is_settled_by_flag,
             JoinOutput& output) const {
    uint32_t probes[batch_capacity], entries[batch_capacity], matched_entries[batch_capacity],
        matched_probes[batch_capacity];
    size_t active = 0;
    vectorized([&, heads = heads_, low = low_, multiplier = multiplier_, shift = shift_] {
      size_t count = 0;
      for (uint32_t i = 0; i < others.count; ++i) {
        const uint32_t head = heads[(others.words[i * other_words] >> low) * multiplier >> shift];
        probes[count] = i;
        entries[count] = head;
        count += head != 0 ? 1 : 0;
      }
      active = count;
    });
    while (active > 0) {
      size_t matches = 0;
      vectorized([&, own = memory_.as<uint64_t>(), words = words_, next = next_, low = low_] {
        size_t found = 0, going_on = 0;
        for (size_t i = 0, count = active; i < count; ++i) {
          const uint32_t entry = entries[i], probe = probes[i];
          matched_entries[found] = entry - 1;
          matched_probes[found] = probe;
          const bool is_equal = (own[entry * words] ^ others.words[probe * other_words]) >> low == 0;
          found += is_equal ? 1 : 0;
          const uint32_t following = next[entry];
          entries[going_on] = following;
          probes[going_on] = probe;
          going_on +=
              static_cast<size_t>(following != 0) & static_cast<size_t>(!(has_unique_keys && is_equal));
        }
        matches = found;
        active = going_on;
      });
      output.add_pairs(records_, matched_entries, others, matched_probes, matches);
      if (!is_settled_by_flag) continue;
      size_t going_on = 0;
      for (size_t i = 0; i < active; ++i) {
        entries[going_on] = entries[i];
        probes[going_on] = probes[i];
        going_on += others.flags[probes[i]] == 0 ? 1 : 0;
      }
      active = going_on;
    }
  }

  // For entries that are settled by their flags. They then leave their chains, so that keys which repeat on
  // both sides do not meet in all their pairs.
  void probe_unflagged(FlaggedRecords others, size_t other_words, JoinOutput& output) {
    uint32_t entries[batch_capacity], probes[batch_capacity];
    size_t count = 0;
    for (uint32_t probe = 0; probe < others.count; ++probe) {
      const uint64_t key = others.words[probe * other_words] >> low_;
      for (uint32_t* link = &heads_[key * multiplier_ >> shift_]; *link != 0;) {
        const uint32_t entry = *link;
        if (records_.flags[entry - 1] != 0) {
          *link = next_[entry];
          continue;
        }
        link = &next_[entry];
        entries[count] = entry - 1;
        probes[count] = probe;
        count += records_.words[(entry - 1) * words_] >> low_ == key ? 1 : 0;
        if (count == batch_capacity)
          output.add_pairs(records_, entries, others, probes, std::exchange(count, 0));
      }
    }
    output.add_pairs(records_, entries, others, probes, count);
  }

  bool has_unique_keys() const {
    const auto* words = memory_.as<uint64_t>();
    for (uint32_t i = 1; i <= records_.count; ++i) {
      for (uint32_t other = next_[i]; other != 0; other = next_[other]) {
        if ((words[i * words_] ^ words[other * words_]) >> low_ == 0) return false;
      }
    }
    return true;
  }

 private:
  size_t words_;
  unsigned low_, shift_;
  uint64_t multiplier_;
  Block memory_, flags_;
  uint32_t* next_;
  uint32_t* heads_;
  FlaggedRecords records_;
};

struct Parts {
  Parts(const RunningJoin& join, const Worker& worker, const JoinInput& input,
        std::span<const Records> pieces, KeyBits digit)
      : words(input.words()),
        memory(join.context.memory(), (count_records(pieces) + 1) * words * sizeof(uint64_t)),
        ends(RadixSorter(join.context.memory(), words).split(worker, pieces, digit, memory.as<uint64_t>())) {}

  Records operator[](size_t part) const {
    const size_t first = part == 0 ? 0 : ends[part - 1];
    return {memory.as<uint64_t>() + first * words, ends[part] - first};
  }

  size_t words;
  Block memory;
  std::vector<size_t> ends;
};

void join_cluster(RunningJoin& join, Worker& worker, std::span<const Records> own,
                  std::span<const Records> others, KeyBits key, JoinOutput& output) {
  const size_t count = count_records(own);
  if (count > most_table_records && key.high > key.low) {
    const unsigned bits = std::min({static_cast<unsigned>(std::bit_width(2 * count / most_table_records)),
                                    most_bits_per_pass, key.high - key.low});
    const Parts own_parts(join, worker, join.private_input, own, {key.high - bits, key.high});
    const Parts other_parts(join, worker, join.public_input, others, {key.high - bits, key.high});
    for (size_t part = 0; part < own_parts.ends.size(); ++part) {
      join_cluster(join, worker, std::array{own_parts[part]}, std::array{other_parts[part]},
                   {key.low, key.high - bits}, output);
    }
    return;
  }
  if (count == 0 && !join.has_flags(join.public_input)) return;
  ClusterTable table(join, own, key);
  const bool has_unique_keys = table.has_unique_keys();
  const size_t words = join.public_input.words();
  uint8_t flags[batch_capacity];
  for (size_t piece = 0; piece < others.size(); ++piece) {
    if (piece + 1 < others.size()) prefetch(others[piece + 1], words);
    for (size_t done = 0; done < others[piece].count; done += batch_capacity) {
      FlaggedRecords some{others[piece].words + done * words,
                          std::min(batch_capacity, others[piece].count - done)};
      if (join.has_flags(join.public_input))
        some.flags = static_cast<uint8_t*>(std::memset(flags, 0, some.count));
      if (!has_unique_keys && output.is_settled_by_one_partner(join.private_input)) {
        table.probe_unflagged(some, words, output);
      } else {
        table.probe(some, words, has_unique_keys, output.is_settled_by_one_partner(join.public_input),
                    output);
      }
      output.add_flagged(join.public_input.side(), some);
    }
  }
  output.add_flagged(join.private_input.side(), table.records());
  worker.counters->tuples += count_records(others);
}

void partition_build(RunningJoin& join) {
  join.while_reading("partition_build", [&] { join.private_input.cluster_with_overflow(join.cluster_bits); });
}

void partition_probe(RunningJoin& join) {
  join.while_reading("partition_probe", [&] { join.public_input.cluster_with_overflow(join.cluster_bits); });
}

void build_and_probe(RunningJoin& join) {
  const std::vector<ClusterSlice> slices = slice_clusters(join, "partition_build", "partition_probe");
  JoinInput::for_each_round(std::array{&join.private_input, &join.public_input}, [&](size_t first,
                                                                                     size_t end) {
    const std::span<const ClusterSlice> some(
        std::ranges::lower_bound(slices, first, {}, &ClusterSlice::cluster),
        std::ranges::lower_bound(slices, end, {}, &ClusterSlice::cluster));
    join.output_phase("build_and_probe", some.size(), [&](Worker& worker, size_t task, JoinOutput& output) {
      join_cluster(join, worker, some[task].pieces(join.private_input), some[task].pieces(join.public_input),
                   join.cluster_key(), output);
    });
  });
}

}  // namespace

JoinPhases radix_hash_phases(const JoinSpecification& /*join*/) {
  return {join_phase<partition_build>("radix_hash.partition_build", JoinStep::pack_private),
          join_phase<partition_probe>("radix_hash.partition_probe", JoinStep::pack_public),
          join_phase<build_and_probe>("radix_hash.build_and_probe", JoinStep::matches)};
}

}  // namespace tenon::engine
