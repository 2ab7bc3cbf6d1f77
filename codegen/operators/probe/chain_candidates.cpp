// The sources whose candidates form a chain: that of a hash table's slot, or the one chain of a table without
// keys.
#include <cassert>

#include "algebra/operators/properties.h"
#include "codegen/expressions/comparison.h"
#include "codegen/operators/probe/candidates.h"
#include "codegen/pipeline/step.h"
#include "runtime/records/tagged_pointer.h"

namespace tenon::engine {
namespace {

using Directory = JoinHashTable::Directory;

// A larger table leaves the second-level cache, so its lookups are batched and prefetched.
constexpr double most_rows_for_inline_lookup = 16384;

const void* directory_of(JoinHashTable& table, Worker& /*worker*/) {
  return &table.directory();
}

// The lookup is part of the probe side's pipeline.
class InlineLookup final : public Candidates {
 public:
  using Candidates::Candidates;

  IrValue start(Row& row, std::span<const SqlValue> keys) override {
    Builder& code = row.code();
    const IrValue word = key_word(code, keys);
    const IrValue directory = table_slot(row, "directory", directory_of);
    IrValue slots, multiplier, shift, tag_shift, least_word, word_span;
    code.at_entry([&] {
      slots = directory.load(IrType::pointer, offsetof(Directory, slots)).named("slots");
      multiplier = directory.load(IrType::i64, offsetof(Directory, multiplier)).named("multiplier");
      shift = directory.load(IrType::i64, offsetof(Directory, shift)).named("shift");
      tag_shift = directory.load(IrType::i64, offsetof(Directory, tag_shift)).named("tag_shift");
      least_word = directory.load(IrType::i64, offsetof(Directory, least_word)).named("least_word");
      word_span = directory.load(IrType::i64, offsetof(Directory, word_span)).named("word_span");
    });
    const IrValue hash = (word * multiplier).named("hash");
    const IrValue slot =
        slots.element(unsigned_shift_right(hash, shift), sizeof(uint64_t)).load(IrType::i64).named("slot");
    const IrValue tag =
        unsigned_shift_right(slot, (unsigned_shift_right(hash, tag_shift) & 15) + pointer_bits) & 1;
    return select((tag != 0) & !unsigned_less(word_span, word - least_word), without_tag(slot), code.i64(0))
        .named("chain");
  }
};

// The probe side's pipeline ends with the keys' word, and the runtime looks up a batch at a time. That is
// also where the rows wait if the table goes to disk.
class BatchedLookup final : public Candidates {
 public:
  BatchedLookup(Translator& translator, const Join& join) : Candidates(translator, join) {
    table_->may_spill = std::get<HashJoin>(join.method).may_spill;
  }

  StreamPtr produce(Side side, const ColumnSet& columns, const Consumer& consume) override {
    if (side == join_.build_side) return Candidates::produce(side, columns, consume);
    const Operator& input = join_.side(side);
    ColumnList batched = columns.list();
    chain_ = batched.emplace_back(translator_.add_column("chain", TypeId::bigint));
    StreamPtr hashed = translator_.produce(input, columns, [&](Row& row) {
      const IrValue word = key_word(row.code(), KeyValues(join_.keys, side, row).values);
      row.set(chain_, SqlValue::integer(TypeId::bigint, word, range_of(TypeId::bigint)));
      row.step().emit(row, batched);
    });
    const ColumnSet stored = table_->may_spill ? stored_text(input) : ColumnSet();
    std::vector<size_t> lasting_text;
    for (size_t i = 0; i < batched.size(); ++i) {
      if (stored.contains(batched[i])) lasting_text.push_back(i);
    }
    rows_ = make_probe_rows(std::move(hashed), lasting_text);
    return translator_.read(make_batched_lookup(table_, rows_), batched, input.estimated_rows, consume);
  }

  StreamPtr join(StreamPtr build, StreamPtr probe, EmptyBuild empty_build, JoinFunction function) override {
    return make_hash_join(table_, std::move(build), std::move(probe), rows_, empty_build,
                          std::move(function));
  }

  IrValue start(Row& row, std::span<const SqlValue> /*keys*/) override { return row.get(chain_).first; }

 private:
  Column chain_ = nullptr;
  std::shared_ptr<ProbeRows> rows_;
};

class AllEntries final : public Candidates {
 public:
  AllEntries(Translator& translator, const Join& join) : Candidates(translator, join) {
    assert(join.keys.empty());
    table_->context().memory().overflow_at_half();
  }

  // Without keys every word is 0, which belongs to the first slot.
  IrValue start(Row& row, std::span<const SqlValue> /*keys*/) override {
    const IrValue directory = table_slot(row, "directory", directory_of);
    IrValue chain;
    row.code().at_entry([&] {
      chain = without_tag(directory.load(IrType::pointer, offsetof(Directory, slots)).load(IrType::i64))
                  .named("chain");
    });
    return chain;
  }
};

}  // namespace

std::unique_ptr<Candidates> hash_candidates(Translator& translator, const Join& join) {
  const auto& method = std::get<HashJoin>(join.method);
  std::unique_ptr<Candidates> candidates;
  if (method.may_spill || join.side(join.build_side).estimated_rows > most_rows_for_inline_lookup) {
    candidates = std::make_unique<BatchedLookup>(translator, join);
  } else {
    candidates = std::make_unique<InlineLookup>(translator, join);
  }
  candidates->table().wants_unchaining = method.is_unchained;
  return candidates;
}

std::unique_ptr<Candidates> all_candidates(Translator& translator, const Join& join) {
  return std::make_unique<AllEntries>(translator, join);
}

}  // namespace tenon::engine
