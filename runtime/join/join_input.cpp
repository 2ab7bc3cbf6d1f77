#include "runtime/join/join_input.h"

#include "runtime/base/distinct_sketch.h"
#include "runtime/records/run_former.h"
#include "runtime/stream/row_hash.h"
#include "runtime/stream/vectors.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {
namespace {

std::vector<size_t> payload_of(const JoinSpecification& join, Side side) {
  std::vector<size_t> columns;
  for (const auto* list : {&join.output, &join.residual_columns}) {
    for (const JoinColumn& column : *list) {
      if (column.side == side) columns.push_back(column.column);
    }
  }
  return columns;
}

}  // namespace

KeyCoding::KeyCoding(const Schema& left, const Schema& right, std::span<const NullKeys> keys)
    : key_count_(keys.size()) {
  unsigned free_bits = 64;
  for (size_t key = 0; key < keys.size(); ++key) {
    const Type type = left[key].type;
    if (!type.fits_int64() || (keys[key] == NullKeys::match && (left[key].nullable || right[key].nullable)))
      return;
    const IntegerRange any = range_of_width(type.width());
    BitField field =
        BitField::holding({type, false, hull(left[key].range.value_or(any), right[key].range.value_or(any))});
    if (field.bits > free_bits) return;
    free_bits -= field.bits;
    field.shift = free_bits % 64;
    parts_.push_back({key, field});
  }
  ordered_bits_ = std::max(64 - free_bits, 1U);
  form_ = ordered_bits_ <= 32 ? Form::ordered : Form::scrambled;
}

void KeyCoding::add_keys(const Schema& schema, const Batch& batch, uint64_t* records, size_t stride) const {
  if (form_ == Form::hashed) {
    uint64_t hashes[batch_capacity];
    hash_rows(schema, batch, key_count_, 0, hashes);
    for (size_t row = 0; row < batch.size; ++row) records[row * stride] |= hashes[row] << 32;
    return;
  }
  for (const auto& [column, field] : parts_)
    field.add(batch.columns[column].values, schema[column].type.width(), batch.size, records, stride);
  if (form_ == Form::scrambled) {
    for (size_t row = 0; row < batch.size; ++row)
      records[row * stride] = DistinctSketch::mix(records[row * stride]);
  }
}

bool keys_are_exact(const Schema& left, const Schema& right, std::span<const NullKeys> keys) {
  return KeyCoding(left, right, keys).form() != KeyCoding::Form::hashed;
}

JoinInput::JoinInput(OperatorContext& context, Stream& stream, const JoinSpecification& join, Side side,
                     const KeyCoding& coding)
    : context_(context),
      stream_(stream),
      side_(side),
      arrival_(join.arrival.of(side)),
      coding_(coding),
      layout_(stream.schema(), payload_of(join, side), coding.bits(), coding.readable_parts()),
      keeps_unkeyed_(keeps_unmatched(join.kind, side)),
      packers_(context),
      clusters_(context),
      unkeyed_(context, stream.schema()) {
  for (size_t key = 0; key < join.keys.size(); ++key) {
    if (join.keys[key] == NullKeys::never_match && stream.schema()[key].nullable)
      nullable_keys_.push_back(key);
  }
}

Records JoinInput::pack(Worker& worker, const Batch& batch) {
  Packer& own = packer(worker);
  auto* records = own.records.as<uint64_t>();
  layout_.pack(batch, records, own.text);
  coding_.add_keys(layout_.schema(), batch, records, words());
  return {records, nullable_keys_.empty() ? batch.size : remove_unkeyed(worker, batch, records)};
}

size_t JoinInput::remove_unkeyed(Worker& worker, const Batch& batch, uint64_t* records) {
  uint32_t unkeyed[batch_capacity];
  size_t removed = 0;
  for (uint32_t row = 0; row < batch.size; ++row) {
    if (std::ranges::any_of(nullable_keys_, [&](size_t key) { return batch.columns[key].is_null(row); })) {
      unkeyed[removed++] = row;
    } else if (removed > 0) {
      std::copy_n(records + row * words(), words(), records + (row - removed) * words());
    }
  }
  if (keeps_unkeyed_ && removed > 0) {
    const Schema& schema = layout_.schema();
    const BatchBuffer rows(context_.memory(), schema, removed);
    for (size_t column = 0; column < schema.size(); ++column)
      gather_values(batch.columns[column], {unkeyed, removed}, rows[column], schema[column].type.width());
    unkeyed_.append(worker, rows.batch(removed));
  }
  return batch.size - removed;
}

void JoinInput::feed(const std::function<void(Worker&, Records)>& take) {
  FunctionSink sink([&](Worker& worker, const Batch& batch) { take(worker, pack(worker, batch)); });
  stream_.run(sink);
}

void JoinInput::cluster(unsigned bits) {
  const auto own = [&](const Worker& worker) -> Clusters& {
    return clusters_.of(worker, context_.memory(), words(), bits);
  };
  if (arrival_ != MultiwayJoin::merge_runs && arrival_ != MultiwayJoin::concat_runs) {
    return feed([&](Worker& worker, Records records) { own(worker).scatter(records); });
  }
  PerWorker<RunFormer> formers(context_);
  const auto former = [&](const Worker& worker) -> RunFormer& {
    return formers.of(worker, context_.memory(), words(), KeyBits{coding_.shift()});
  };
  const auto keeping = [&](const Worker& worker) {
    return [&](Records sorted) {
      split_by_cluster(sorted, words(), bits, [&](size_t cluster, Records piece) {
        own(worker).keep_sorted(cluster, piece, coding_.shift());
      });
    };
  };
  feed([&](Worker& worker, Records records) { former(worker).add(worker, records, keeping(worker)); });
  context_.phase("form_runs", [&](Worker& worker) { former(worker).flush(worker, keeping(worker)); });
}

void JoinInput::sort(const Worker& worker, RadixSorter& sorter, std::span<const Records> pieces, KeyBits key,
                     uint64_t* out) const {
  if (arrival_ == MultiwayJoin::merge_runs)
    return merge_pieces(worker, context_.memory(), pieces, words(), key.low, out);
  sorter.sort(worker, pieces, key, out);
}

std::vector<Records> JoinInput::pieces_of(size_t cluster) const {
  std::vector<Records> pieces;
  for (const Clusters* own : clusters_.all()) own->list(cluster, pieces);
  return pieces;
}

size_t JoinInput::records_in(size_t cluster) const {
  size_t count = 0;
  for (const Clusters* own : clusters_.all()) count += own->records_in(cluster);
  return count;
}

}  // namespace tenon::engine
