#include "runtime/join/join_output.h"

#include <atomic>

#include "runtime/stream/vectors.h"

namespace tenon::engine {
namespace {

// Workers may share the flags of a run.
bool is_set(uint8_t& flag) {
  return std::atomic_ref(flag).load(std::memory_order_relaxed) != 0;
}
void set(uint8_t& flag) {
  std::atomic_ref(flag).store(1, std::memory_order_relaxed);
}

Schema residual_schema(const JoinSpecification& join, const JoinInput& one, const JoinInput& other) {
  Schema schema;
  for (const auto& [side, column] : join.residual_columns)
    schema.push_back((side == one.side() ? one : other).layout().schema()[column]);
  return schema;
}

}  // namespace

JoinOutput::JoinOutput(MemoryBudget& budget, const JoinSpecification& join, const Schema& schema,
                       const KeyCoding& coding, const JoinInput& private_input, const JoinInput& public_input)
    : join_(join),
      schema_(schema),
      private_(private_input),
      public_(public_input),
      compares_words_(coding.form() == KeyCoding::Form::scrambled),
      forms_pairs_(join.kind != JoinKind::semi && join.kind != JoinKind::anti && join.kind != JoinKind::mark),
      rows_(budget, schema),
      residual_rows_(budget, residual_schema(join, private_input, public_input)) {}

void JoinOutput::begin(Worker& worker, Sink& sink) {
  worker_ = &worker;
  sink_ = &sink;
}

void JoinOutput::flush() {
  if (row_count_ > 0) sink_->consume(*worker_, rows_.batch(std::exchange(row_count_, 0)));
}

void JoinOutput::write_rows(size_t count, const std::function<bool(JoinColumn, const Vector&)>& fill) {
  if (row_count_ + count > batch_capacity) flush();
  for (size_t i = 0; i < join_.output.size(); ++i) {
    const Vector out = skip_rows(rows_[i], schema_[i].type.width(), row_count_);
    if (!fill(join_.output[i], out)) fill_values({}, out, schema_[i].type.width(), count);
  }
  row_count_ += count;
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
  for (size_t i = 0; i < join_.residual_columns.size(); ++i) {
    const Picked& side = pairs.of(join_.residual_columns[i].side);
    side.input->layout().unpack(join_.residual_columns[i].column, side.records.words, side.positions, count,
                                residual_rows_[i]);
  }
  uint8_t passed[batch_capacity];
  join_.residual->test(*worker_, residual_rows_.batch(count), passed);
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
                           FlaggedRecords public_records, uint32_t* public_positions, size_t count,
                           bool public_ascends) {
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
  if (join_.residual != nullptr && !forms_pairs_) {
    const Picked& left = pairs.of(Side::left);
    count =
        keep_pairs(pairs, count, [&](size_t i) { return !is_set(left.records.flags[left.positions[i]]); });
  }
  if (join_.residual != nullptr && count > 0) count = apply_residual(pairs, count);
  for (const Picked& side : pairs) set_flags(side, count);
  if (!forms_pairs_ || only_sets_flags || count == 0) return;
  write_rows(count, [&](JoinColumn wanted, const Vector& out) {
    const Picked& side = pairs.of(wanted.side);
    // As many strictly ascending positions as there are records name each record in turn.
    const bool takes_all = public_ascends && side.input == &public_ && count == public_records.count;
    side.input->layout().unpack(wanted.column, side.records.words, takes_all ? nullptr : side.positions,
                                count, out);
    return true;
  });
}

void JoinOutput::add_group(FlaggedRecords private_records, uint32_t first, uint32_t end,
                           FlaggedRecords public_records, uint32_t public_position) {
  const bool is_left_public = public_.side() == Side::left;
  if (needs_only_keys()) {
    if (is_left_public) return set(public_records.flags[public_position]);
    if (is_set(private_records.flags[first])) return;
    for (uint32_t position = first; position < end; ++position) set(private_records.flags[position]);
    return;
  }
  for (uint32_t position = first; position < end; ++position) {
    grouped_private_[grouped_] = position;
    grouped_public_[grouped_] = public_position;
    if (++grouped_ < batch_capacity) continue;
    finish_groups(private_records, public_records);
    if (!forms_pairs_ && is_left_public && is_set(public_records.flags[public_position])) return;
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
    const size_t count = join_.kind == JoinKind::mark
                             ? some.count
                             : static_cast<size_t>(std::count(some.flags, some.flags + some.count, wanted));
    if (count == 0) continue;
    uint32_t positions[batch_capacity + 1];
    for (uint32_t i = 0, kept = 0; count < some.count && i < some.count; ++i) {
      positions[kept] = i;
      kept += some.flags[i] == wanted ? 1 : 0;
    }
    write_rows(count, [&](JoinColumn column, const Vector& out) {
      if (column.side == side)
        input.layout().unpack(column.column, some.words, count < some.count ? positions : nullptr, count,
                              out);
      return column.side == side;
    });
    if (join_.kind == JoinKind::mark)
      std::memcpy(rows_.columns().back().as<uint8_t>() + row_count_ - count, some.flags, count);
  }
}

void JoinOutput::add_unkeyed(Side side, const Batch& batch) {
  const Schema& schema = (side == private_.side() ? private_ : public_).layout().schema();
  write_rows(batch.size, [&](JoinColumn column, const Vector& out) {
    if (column.side == side)
      copy_values(batch.columns[column.column], out, schema[column.column].type.width(), batch.size);
    return column.side == side;
  });
  if (join_.kind == JoinKind::mark)
    std::memset(rows_.columns().back().as<uint8_t>() + row_count_ - batch.size, 0, batch.size);
  flush();
}

}  // namespace tenon::engine
