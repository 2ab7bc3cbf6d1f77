#include "codegen/operators/probe/candidates.h"

#include <utility>

#include "algebra/operators/properties.h"
#include "codegen/expressions/expression_code.h"

namespace tenon::engine {

KeyValues::KeyValues(std::span<const JoinKey> keys, Side side, Row& row) {
  for (const JoinKey& key : keys) values.push_back(evaluate(*key.of(side), row));
  for (size_t i = 0; i < values.size(); ++i) {
    if (keys[i].nulls == NullKeys::never_match)
      unkeyed = either_null(unkeyed, std::exchange(values[i].null, {}));
  }
}

EntryWriter::EntryWriter(const Operator& input, IrValue entry, std::function<IrValue()> load_arena)
    : stored_text_(stored_text(input)), entry_(entry), load_arena_(std::move(load_arena)) {}

EntryField EntryWriter::add(const SqlValue& value, Column column) {
  const bool must_copy = value.is_string() && (column == nullptr || !stored_text_.contains(column));
  if (must_copy && !arena_.exists()) arena_ = load_arena_();
  const EntryField field = layout.add(value);
  field.store(entry_, value, must_copy ? arena_ : IrValue());
  if (must_copy) copied_text.push_back(field);
  return field;
}

IrValue Candidates::table_slot(Row& row, std::string_view name,
                               std::function<const void*(JoinHashTable&, Worker&)> part) const {
  return row.frame().slot(name, [table = table_, part = std::move(part)](FrameState&, Worker& worker) {
    return part(*table, worker);
  });
}

StreamPtr Candidates::produce(Side side, const ColumnSet& columns, const Consumer& consume) {
  return translator_.produce(join_.side(side), columns, consume);
}

StreamPtr Candidates::join(StreamPtr build, StreamPtr probe, EmptyBuild empty_build, JoinFunction function) {
  return make_hash_join(table_, std::move(build), std::move(probe), nullptr, empty_build,
                        std::move(function));
}

IrValue Candidates::next(const Variable& cursor, const Label& done) {
  const IrValue address = cursor.get();
  done.jump_if(address == 0);
  const IrValue entry = address.bits_as(IrType::pointer).named("entry");
  cursor.set(entry.load(IrType::i64));
  return entry;
}

}  // namespace tenon::engine
