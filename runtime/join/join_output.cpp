#include "runtime/join/join_output.h"

#include <algorithm>
#include <atomic>
#include <cassert>
#include <cstring>

namespace tenon::engine {
namespace {

// Workers may share the flags of a run.
bool is_set(uint8_t& flag) {
  return std::atomic_ref(flag).load(std::memory_order_relaxed) != 0;
}
void set(uint8_t& flag) {
  std::atomic_ref(flag).store(1, std::memory_order_relaxed);
}

// A public record that needs one partner is tested against so many of a group, and then against ever more.
constexpr size_t first_tested_partners = 32;

bool forms_pairs(JoinKind kind) {
  return kind != JoinKind::semi && kind != JoinKind::anti && kind != JoinKind::mark;
}

// The first position from `first` on whose flag is not set, or the group's end. The way there is remembered,
// so that records which have their partners are not passed again one by one.
uint32_t skip_settled(uint8_t* flags, const JoinOutput::Group& group, uint32_t first) {
  uint32_t position = first;
  while (position < group.end && is_set(flags[position]))
    position += 1 + std::atomic_ref(group.settled_after[position]).load(std::memory_order_relaxed);
  if (position > first)
    std::atomic_ref(group.settled_after[first]).store(position - first - 1, std::memory_order_relaxed);
  return position;
}

}  // namespace

JoinOutput::JoinOutput(MemoryBudget& budget, const JoinSpecification& join, BatchPredicate* condition,
                       const JoinInput& private_input, const JoinInput& public_input)
    : join_(join),
      condition_(condition),
      private_(private_input),
      public_(public_input),
      compares_words_(join.coding.form() == KeyCoding::Form::scrambled),
      forms_pairs_(forms_pairs(join.kind)),
      matches_(budget, join.inputs.of(Side::left)->layout, join.inputs.of(Side::right)->layout) {}

bool JoinOutput::skips_settled_records(const JoinSpecification& join) {
  return !forms_pairs(join.kind) && join.private_side == Side::left &&
         (join.residual != nullptr || join.coding.form() == KeyCoding::Form::scrambled);
}

void JoinOutput::begin(Worker& worker, Sink& sink) {
  worker_ = &worker;
  sink_ = &sink;
}

void JoinOutput::flush() {
  matches_.flush(*worker_, *sink_);
}

Matches JoinOutput::matches_of(const Pairs& pairs) {
  return {{MatchBuffer::present(pairs[0].records.words, pairs[0].positions),
           MatchBuffer::present(pairs[1].records.words, pairs[1].positions)}};
}

template <class Test>
size_t JoinOutput::keep_pairs(const Pairs& pairs, size_t count, Test passes) {
  size_t kept = 0;
  for (size_t i = 0; i < count; ++i) {
    const bool keeps = passes(i);
    for (const Picked& side : pairs) side.positions[kept] = side.positions[i];
    kept += keeps ? 1 : 0;
  }
  return kept;
}

size_t JoinOutput::apply_residual(const Pairs& pairs, size_t count) {
  uint8_t passed[batch_capacity];
  matches_.as_batch(matches_of(pairs), count,
                    [&](const Batch& batch) { condition_->test(*worker_, batch, passed); });
  return keep_pairs(pairs, count, [&](size_t i) { return passed[i] != 0; });
}

void JoinOutput::set_flags(const Picked& side, size_t count) const {
  uint8_t* const flags = side.records.flags;
  if (flags == nullptr) return;
  const std::span positions(side.positions, count);
  if (join_.kind == JoinKind::single) {
    for (const uint32_t position : positions) {
      if (std::atomic_ref(flags[position]).exchange(1, std::memory_order_relaxed) != 0)
        throw_second_partner();
    }
  } else {
    for (const uint32_t position : positions) set(flags[position]);
  }
}

void JoinOutput::add_pairs(FlaggedRecords private_records, uint32_t* private_positions,
                           FlaggedRecords public_records, uint32_t* public_positions, size_t count) {
  assert(count <= batch_capacity);
  worker_->poll();
  Pairs pairs;
  pairs.of(private_.side()) = {&private_, private_records, private_positions};
  pairs.of(public_.side()) = {&public_, public_records, public_positions};
  if (compares_words_) {
    const auto word_of = [](const Picked& side, size_t i) {
      return side.records.words[side.positions[i] * side.input->words()];
    };
    count = keep_pairs(pairs, count, [&](size_t i) { return word_of(pairs[0], i) == word_of(pairs[1], i); });
  }
  if (condition_ != nullptr && !forms_pairs_) {
    const Picked& left = pairs.of(Side::left);
    count =
        keep_pairs(pairs, count, [&](size_t i) { return !is_set(left.records.flags[left.positions[i]]); });
  }
  if (condition_ != nullptr && count > 0) count = apply_residual(pairs, count);
  for (const Picked& side : pairs) set_flags(side, count);
  if (forms_pairs_ && !only_sets_flags) matches_.add(*worker_, *sink_, matches_of(pairs), count);
}

void JoinOutput::add_group(FlaggedRecords private_records, Group group, FlaggedRecords public_records,
                           uint32_t public_position) {
  const uint32_t first = group.first, end = group.end;
  const auto add_pair = [&](uint32_t position) {
    grouped_private_[grouped_] = position;
    grouped_public_[grouped_] = public_position;
    if (++grouped_ == batch_capacity) finish_groups(private_records, public_records);
  };
  if (forms_pairs_) {
    for (uint32_t position = first; position < end; ++position) add_pair(position);
  } else if (public_.side() == Side::left) {
    uint8_t& flag = public_records.flags[public_position];
    if (needs_only_keys()) return set(flag);
    for (size_t position = first, step = first_tested_partners; !is_set(flag); step *= 2) {
      for (const size_t stop = std::min<size_t>(position + step, end); position < stop; ++position)
        add_pair(static_cast<uint32_t>(position));
      if (position == end) return;
      finish_groups(private_records, public_records);
    }
  } else if (needs_only_keys()) {
    if (is_set(private_records.flags[first])) return;
    for (uint32_t position = first; position < end; ++position) set(private_records.flags[position]);
  } else {
    for (uint32_t position = first; (position = skip_settled(private_records.flags, group, position)) < end;)
      add_pair(position++);
  }
}

void JoinOutput::finish_groups(FlaggedRecords private_records, FlaggedRecords public_records) {
  add_pairs(private_records, grouped_private_.data(), public_records, grouped_public_.data(),
            std::exchange(grouped_, 0));
}

void JoinOutput::add_flagged(Side side, FlaggedRecords records) {
  if (records.flags == nullptr) return;
  const JoinInput& input = side == private_.side() ? private_ : public_;
  const uint8_t wanted = join_.kind == JoinKind::semi ? 1 : 0;
  for (size_t done = 0; done < records.count; done += batch_capacity) {
    worker_->poll();
    const FlaggedRecords some =
        records.slice(done, std::min(records.count, done + batch_capacity), input.words());
    if (join_.kind == JoinKind::mark) {
      assert(side == Side::left);
      Matches marked{{MatchBuffer::present(some.words), matches_.absent(Side::right)}};
      marked.of(Side::right).is_present = some.flags;
      matches_.add(*worker_, *sink_, marked, some.count);
      continue;
    }
    if (std::memchr(some.flags, wanted, some.count) == nullptr) continue;
    uint32_t positions[batch_capacity];
    size_t count = 0;
    for (uint32_t i = 0; i < some.count; ++i) {
      positions[count] = i;
      count += some.flags[i] == wanted ? 1 : 0;
    }
    add_alone(side, some.words, {positions, count});
  }
}

void JoinOutput::add_alone(Side side, const uint64_t* records, std::span<const uint32_t> positions) {
  Matches matches;
  matches.of(side) = MatchBuffer::present(records, positions.data());
  matches.of(opposite(side)) = matches_.absent(opposite(side));
  matches_.add(*worker_, *sink_, matches, positions.size());
}

}  // namespace tenon::engine
