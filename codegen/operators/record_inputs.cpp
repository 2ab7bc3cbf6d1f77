#include "codegen/operators/record_inputs.h"

#include <algorithm>
#include <cassert>
#include <numeric>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/walk.h"
#include "codegen/expressions/expression_code.h"
#include "codegen/expressions/record_code.h"
#include "codegen/operators/column_positions.h"
#include "codegen/pipeline/step.h"
#include "runtime/operators/sampler.h"

namespace tenon::engine {
namespace {

// Of the MatchedRecords in that vector of the step's batch.
IrValue load_part(Row& row, size_t vector, size_t offset, std::string_view name) {
  const IrValue matched = row.step().input_values(vector).named("matched");
  IrValue part;
  row.code().at_entry(
      [&] { part = matched.load(IrType::pointer, static_cast<int64_t>(offset)).named(name); });
  return part;
}

std::string label_of(const Operator& input, std::string_view what) {
  return (input.is<Scan>() ? input.as<Scan>().alias + "." : "").append(what);
}

}  // namespace

RecordInputs::RecordInputs(Translator& translator, const Join& join, std::vector<Input> inputs,
                           const ColumnSet& needed)
    : translator_(translator), join_(join) {
  for (Input& input : inputs) {
    assert(input.keys.size() == join.keys.size());
    Packing& packing = packings_.emplace_back(Packing{std::move(input)});
    for (const ExpressionPtr& key : packing.input.keys)
      packing.columns.push_back(as_column(*key) != nullptr ? key->column
                                                           : translator.add_column("key", key->type));
    for (const Column column : needed& output_columns(*packing.input.node))
      packing.payload.push_back(place_column(packing.columns, column));
    if (packing.input.sample_group != nullptr)
      packing.payload.push_back(place_column(packing.columns, packing.input.sample_group));
  }
  produce(0);
}

void RecordInputs::produce(size_t input) {
  Packing& packing = packings_[input];
  const Operator& node = *packing.input.node;
  ColumnSet required = columns_of(packing.input.keys);
  for (const Column column : std::span(packing.columns).subspan(join_.keys.size())) required.insert(column);
  const Consumer consume = [&](Row& row) { pack(input, row); };
  StreamPtr stream;
  if (const Column group = packing.input.sample_group; group == nullptr) {
    stream = translator_.produce_without_emit(node, required, consume);
  } else {
    required.erase(group);
    ColumnList columns = required.list();
    StreamPtr sampled = make_sampler(translator_.stream(node, columns), packing.input.sample_seed);
    columns.push_back(group);
    stream = translator_.read(std::move(sampled), columns, node.estimated_rows, consume);
  }
  packing.packed->stream = std::move(stream);
}

void RecordInputs::pack(size_t input, Row& row) {
  translator_.trace(join_, "pack");
  Packing& packing = packings_[input];
  const size_t key_count = join_.keys.size();
  std::vector<SqlValue> values = evaluate(packing.input.keys, row);
  for (const Column column : std::span(packing.columns).subspan(key_count)) values.push_back(row.get(column));

  IrValue has_null_key;
  Schema schema;
  for (size_t i = 0; i < values.size(); ++i) {
    if (i < key_count && join_.keys[i].nulls == NullKeys::never_match) {
      has_null_key = either_null(has_null_key, values[i].null);
      if (!packing.input.keeps_unmatched) values[i].null = {};
    }
    Field& field = schema.emplace_back(values[i].field());
    if (!field.type.fits_int64()) field.range.reset();
  }
  Schema& keys =
      key_schemas_.emplace_back(schema.begin(), schema.begin() + static_cast<ptrdiff_t>(key_count));
  for (size_t i = 0; i < key_count; ++i) keys[i].nullable &= join_.keys[i].nulls == NullKeys::match;

  // The keys' bits depend on their ranges in all inputs, so this step waits while the others are generated.
  if (input + 1 < packings_.size()) {
    produce(input + 1);
  } else {
    coding_.emplace(key_schemas_);
  }

  if (coding_->form() == KeyCoding::Form::hashed) {
    for (size_t i = 0; i < key_count; ++i) packing.payload.push_back(i);
  }
  std::vector<RecordLayout::KeyPart> readable;
  for (const RecordLayout::KeyPart& part : coding_->readable_parts()) {
    if (!schema[part.column].nullable) readable.push_back(part);
  }
  packing.packed = std::make_unique<PackedInput>(
      translator_.context(join_),
      RecordLayout(std::move(schema), packing.payload, coding_->bits(), readable));
  packing.packed->keeps_null_keys = has_null_key.exists() && packing.input.keeps_unmatched;
  packing.layout = &packing.packed->layout;
  packing.step = row.step().entry();
  if (has_null_key.exists() && !packing.input.keeps_unmatched) {
    row.code().if_then(!has_null_key, "has_key", [&] { write_record(packing, row, values, {}); });
  } else {
    write_record(packing, row, values, has_null_key);
  }
}

void RecordInputs::write_record(Packing& packing, Row& row, const std::vector<SqlValue>& values,
                                IrValue has_null_key) const {
  const auto buffer_slot = [&](std::string_view name, auto part) {
    return row.frame().slot(
        name, [packed = packing.packed.get(), part](FrameState&, Worker& worker) -> const void* {
          return part(packed->buffer(worker));
        });
  };
  IrValue text;
  const auto arena = [&] {
    if (!text.exists()) text = buffer_slot("record_text", [](PackedInput::Buffer& own) { return &own.text; });
    return text;
  };
  const Column first_key = as_column(*packing.input.keys[0]);
  const auto origin = first_key != nullptr ? row.input_vector(first_key) : std::nullopt;
  row.step().emit_elsewhere(origin, [&](IrValue position) {
    const IrValue key = pack_key(*coding_, std::span(values).first(join_.keys.size()));
    const IrValue record =
        buffer_slot("records", [](PackedInput::Buffer& own) { return own.records.data(); })
            .element(position, static_cast<int64_t>(packing.layout->words() * sizeof(uint64_t)))
            .named("record");
    store_record(*packing.layout, record, key, values, arena);
    if (!has_null_key.exists()) return;
    buffer_slot("has_null_key", [](PackedInput::Buffer& own) { return own.has_null_key.data(); })
        .element(position, 1)
        .store(has_null_key);
  });
}

ExpressionList RecordInputs::key_comparisons() const {
  ExpressionList comparisons;
  for (size_t input = 1; coding_->form() == KeyCoding::Form::hashed && input < packings_.size(); ++input) {
    for (size_t key = 0; key < join_.keys.size(); ++key) {
      comparisons.push_back(make_comparison(Comparison::not_distinct,
                                            make_column(packings_[input - 1].columns[key]),
                                            make_column(packings_[input].columns[key])));
    }
  }
  return comparisons;
}

IrValue RecordInputs::is_present(Row& row, size_t vector) {
  return load_part(row, vector, offsetof(MatchedRecords, is_present), "presence")
      .element(row.step().row_index(), 1)
      .load(IrType::i1)
      .named("is_present");
}

void RecordInputs::define_columns(Row& row, size_t input, size_t vector, IrValue absent) const {
  const Packing& packing = packings_[input];
  const RecordLayout& layout = *packing.layout;
  if (layout.places().empty()) return;
  const Operator& node = *packing.input.node;
  const IrValue position =
      load_part(row, vector, offsetof(MatchedRecords, positions), label_of(node, "positions"))
          .element(row.step().row_index(), sizeof(uint32_t))
          .load(IrType::i32)
          .bits_as(IrType::i64);
  const IrValue record = load_part(row, vector, offsetof(MatchedRecords, records), label_of(node, "records"))
                             .element(position, static_cast<int64_t>(layout.words() * sizeof(uint64_t)))
                             .named(label_of(node, "record"));
  for (const RecordLayout::Place& place : layout.places()) {
    row.define(packing.columns[place.column], [&layout, &place, record, absent] {
      SqlValue value = load_from_record(layout, place, record);
      value.null = either_null(value.null, absent);  // A blank record's text is empty.
      return value;
    });
  }
}

}  // namespace tenon::engine
