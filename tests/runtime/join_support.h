#pragma once

#include <cstdlib>

#include "runtime/join/record_join.h"
#include "runtime/stream/transform.h"
#include "runtime/stream/vectors.h"
#include "tests/runtime/support.h"

// Runs joins of records without LLVM. Precompiled code stands in for the steps, and a loop for the function.
namespace tenon::engine::test {

struct JoinColumn {
  Side side;
  size_t column;
};

// On the first column of both inputs, a bigint.
struct TestJoin {
  JoinAlgorithm algorithm;
  JoinKind kind = JoinKind::inner;
  Side private_side = Side::left;
  std::vector<JoinColumn> output;  // A mark join adds its mark.
  BothSides<double> estimated_rows{};
  std::function<void(JoinRun&)> body;  // Runs instead of the algorithm's phases.
};

inline void call_phases(const JoinPhases& phases, JoinRun& run) {
  const auto call = [&]<class... Steps>(const JoinPhase& phase, Steps... steps) {
    reinterpret_cast<void (*)(JoinRun&, Steps...)>(const_cast<void*>(phase.function))(run, steps...);
  };
  constexpr StepAddress none = nullptr;
  for (const JoinPhase& phase : phases) {
    switch (phase.steps.size()) {
      case 0: call(phase); break;
      case 1: call(phase, none); break;
      case 2: call(phase, none, none); break;
      case 3: call(phase, none, none, none); break;
      default: std::abort();  // A phase with more steps needs a case here.
    }
  }
}

inline PackedInputPtr packed(OperatorContext& context, StreamPtr rows, const TestJoin& join, Side side,
                             const KeyCoding& coding) {
  std::vector<size_t> payload;
  for (const JoinColumn& column : join.output) {
    if (column.side == side) payload.push_back(column.column);
  }
  auto input = std::make_unique<PackedInput>(context, RecordLayout(rows->schema(), payload, coding.bits()));
  input->keeps_null_keys = rows->schema()[0].nullable && keeps_unmatched(join.kind, side);
  const auto pack = [&own = *input, coding](Worker& worker, const Batch& batch, Sink& sink) {
    PackedInput::Buffer& buffer = own.buffer(worker);
    auto* const records = buffer.records.as<uint64_t>();
    const size_t words = own.layout.words();
    own.layout.pack(batch, records, buffer.text);
    coding.parts()[0].field.add(batch.columns[0].values, sizeof(int64_t), batch.size, records, words);
    size_t count = 0;
    for (size_t row = 0; row < batch.size; ++row) {
      buffer.has_null_key[count] = batch.columns[0].is_null(row) ? 1 : 0;
      if (batch.columns[0].is_null(row) && !own.keeps_null_keys) continue;
      std::memmove(records + count++ * words, records + row * words, words * sizeof(uint64_t));
    }
    if (count > 0) sink.consume(worker, {count});
  };
  input->stream = make_transform(std::move(rows), {}, BatchTransform(pack));
  return input;
}

inline StreamPtr join_of(OperatorContext& context, StreamPtr left, StreamPtr right, const TestJoin& join) {
  std::array<Schema, 2> keys{{{left->schema()[0]}, {right->schema()[0]}}};
  for (Schema& key : keys) key[0].nullable = false;
  JoinSpecification specification{KeyCoding(keys), join.algorithm, join.kind, join.private_side};
  specification.estimated_rows = join.estimated_rows;
  specification.inputs = {{packed(context, std::move(left), join, Side::left, specification.coding),
                           packed(context, std::move(right), join, Side::right, specification.coding)}};
  const BothSides<const RecordLayout*> layouts{
      {&specification.inputs[0]->layout, &specification.inputs[1]->layout}};
  Schema schema;
  for (const auto& [side, column] : join.output) schema.push_back({layouts.of(side)->schema()[column].type});
  if (join.kind == JoinKind::mark) schema.push_back({TypeId::boolean, false});

  const JoinPhases phases = phases_of(specification);
  const auto body = [phases, own = join.body](JoinRun& run) { own ? own(run) : call_phases(phases, run); };
  const auto function =
      std::make_shared<JoinFunction>(JoinFunction{phases, body, [](size_t, StepAddress) {}});
  const auto unpack = [=](Worker& worker, const Batch& matches, Sink& sink) {
    const auto matched = [&](Side side) {
      return *matches.columns[static_cast<size_t>(side)].as<MatchedRecords>();
    };
    MemoryBudget memory;
    const BatchBuffer rows(memory, schema, matches.size);
    for (size_t i = 0; i < join.output.size(); ++i) {
      const auto [side, column] = join.output[i];
      const MatchedRecords from = matched(side);
      layouts.of(side)->unpack(column, from.records, from.positions, matches.size, rows[i]);
      for (size_t row = 0; row < matches.size; ++row) rows[i].nulls[row] |= from.is_present[row] ^ 1;
    }
    if (join.kind == JoinKind::mark)
      std::memcpy(rows.columns().back().values, matched(Side::right).is_present, matches.size);
    sink.consume(worker, rows.batch(matches.size));
  };
  return make_transform(make_record_join(context, std::move(specification), function), schema,
                        BatchTransform(unpack));
}

}  // namespace tenon::engine::test
