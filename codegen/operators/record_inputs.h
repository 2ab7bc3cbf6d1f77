#pragma once

#include <optional>
#include <vector>

#include "codegen/expressions/row.h"
#include "codegen/pipeline/step_code.h"
#include "codegen/pipeline/translator.h"
#include "runtime/join/packed_input.h"
#include "runtime/records/key_coding.h"

namespace tenon::engine {

// The generated code on both sides of a join of records: the steps that pack each input's rows, and the loads
// by which a later step reads their columns from a match.
class RecordInputs {
 public:
  struct Input {
    const Operator* node;
    ExpressionList keys;
    bool keeps_unmatched = false;
    // If there is one, the rows are read in random order, and this column says which sample group each is in.
    Column sample_group = nullptr;
    uint64_t sample_seed = 0;
  };

  // Generates the packing steps. Records hold those of `needed` that their input has.
  RecordInputs(Translator& translator, const Join& join, std::vector<Input> inputs, const ColumnSet& needed);

  const KeyCoding& coding() const { return *coding_; }
  // What a match must pass to have equal keys. Empty unless they are hashed.
  ExpressionList key_comparisons() const;
  StepEntryPtr step(size_t input) const { return packings_[input].step; }
  PackedInputPtr take(size_t input) { return std::move(packings_[input].packed); }

  // The input's MatchedRecords are in that vector of the step's batch. Its columns are NULL where `absent`
  // holds, if that exists.
  void define_columns(Row& row, size_t input, size_t vector, IrValue absent = {}) const;
  static IrValue is_present(Row& row, size_t vector);

 private:
  struct Packing {
    Input input;
    ColumnList columns;  // The keys come first.
    std::vector<size_t> payload;
    PackedInputPtr packed;
    const RecordLayout* layout = nullptr;
    StepEntryPtr step;
  };

  void produce(size_t input);
  void pack(size_t input, Row& row);
  void write_record(Packing& packing, Row& row, const std::vector<SqlValue>& values,
                    IrValue has_null_key) const;

  Translator& translator_;
  const Join& join_;
  std::vector<Packing> packings_;
  std::vector<Schema> key_schemas_;
  std::optional<KeyCoding> coding_;
};

}  // namespace tenon::engine
