// The source that follows one hash chain for each branch of an OR.
#include "codegen/expressions/comparison.h"
#include "codegen/operators/probe/candidates.h"

namespace tenon::engine {
namespace {

class AlternativeSearch final : public Candidates {
 public:
  AlternativeSearch(Translator& translator, const Join& join) : Candidates(translator, join) {
    table_->context().memory().overflow_at_half();
  }

  IrValue evaluate_build_values(Row& row) override {
    build_hashes_ = evaluate_hashes(row, join_.build_side);
    return {};
  }

  void store_build_values(IrValue entry, EntryLayout& layout) override {
    using Link = AlternativeChains::Link;
    const size_t offset = layout.add_bytes(build_hashes_.size() * sizeof(Link));
    table_->link_shape = {offset, build_hashes_.size()};
    for (size_t i = 0; i < build_hashes_.size(); ++i)
      entry.store(build_hashes_[i], static_cast<int64_t>(offset + i * sizeof(Link)));
  }

  // The search keeps its own place, so the loop's cursor only says whether to go on.
  IrValue start(Row& row, std::span<const SqlValue> /*keys*/) override {
    Builder& code = row.code();
    chains_ = table_slot(row, "chains", [](JoinHashTable& table, Worker&) { return &table.chains(); });
    place_ = code.stack_memory(sizeof(AlternativeChains::Cursor), "cursor");
    const std::vector<IrValue> hashes = evaluate_hashes(row, opposite(join_.build_side));
    for (size_t i = 0; i < hashes.size(); ++i)
      place_.store(hashes[i], static_cast<int64_t>(i * sizeof(uint64_t)));
    code.call("start_in_chains", AlternativeChains::start, chains_, place_);
    return code.i64(1);
  }

  IrValue next(const Variable& cursor, const Label& done) override {
    done.jump_if(cursor.get() == 0);
    const IrValue address = place_.builder().call("next_in_chains", AlternativeChains::next, chains_, place_);
    done.jump_if(address == 0);
    return address.bits_as(IrType::pointer).named("entry");
  }

  bool can_be_many() const override { return true; }

 private:
  std::vector<IrValue> evaluate_hashes(Row& row, Side side) const {
    Builder& code = row.code();
    std::vector<IrValue> hashes;
    for (const Alternative& alternative : std::get<MultiHashJoin>(join_.method).alternatives) {
      const KeyValues keys(alternative.keys, side, row);
      const IrValue hash = (key_word(code, keys.values) * static_cast<int64_t>(spreading_factor)) | 1;
      hashes.push_back(
          (keys.unkeyed.exists() ? select(keys.unkeyed, code.i64(0), hash) : hash).named("hash"));
    }
    return hashes;
  }

  std::vector<IrValue> build_hashes_;
  IrValue chains_, place_;
};

}  // namespace

std::unique_ptr<Candidates> alternative_candidates(Translator& translator, const Join& join) {
  return std::make_unique<AlternativeSearch>(translator, join);
}

}  // namespace tenon::engine
