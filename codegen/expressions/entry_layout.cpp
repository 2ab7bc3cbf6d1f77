#include "codegen/expressions/entry_layout.h"

#include <utility>

namespace tenon::engine {
namespace {

template <class T>
bool fits(IntegerRange range) {
  return std::in_range<T>(range.min) && std::in_range<T>(range.max);
}

void grow_store(EntryStore& store) {
  store.grow();
}

size_t narrowest_width(const SqlValue& value) {
  if (!value.range) return value.type.width();
  return fits<int8_t>(*value.range)    ? 1
         : fits<int16_t>(*value.range) ? 2
         : fits<int32_t>(*value.range) ? 4
                                       : 8;
}

}  // namespace

SqlValue EntryField::load(IrValue entry) const {
  const IrValue null = field.nullable ? entry.load(IrType::i1, static_cast<int64_t>(null_offset)) : IrValue();
  return load_value(field, entry.at(static_cast<int64_t>(offset)), width, null);
}

void EntryField::store(IrValue entry, const SqlValue& value, IrValue arena) const {
  const SqlValue kept = arena.exists() ? keep_value(value, arena) : value;
  store_value(kept, entry.at(static_cast<int64_t>(offset)), width);
  if (field.nullable) entry.store(value.is_null(), static_cast<int64_t>(null_offset));
}

IrValue append_entry(IrValue store, const size_t& size, const std::function<void(IrValue entry)>& write) {
  Builder& code = store.builder();
  code.if_rarely(store.load(IrType::i64) == store.load(IrType::i64, sizeof(void*)), "store_full",
                 [&] { code.call("grow_store", grow_store, store); });
  const IrValue entry = store.load(IrType::pointer).named("entry");
  write(entry);
  store.store(entry.at(static_cast<int64_t>(size)));
  return entry;
}

size_t EntryLayout::add_bytes(size_t width) {
  if (width >= sizeof(uint64_t)) return std::exchange(size_, size_ + width);
  if (gaps_[width]) return *std::exchange(gaps_[width], std::nullopt);
  const size_t offset = add_bytes(2 * width);
  gaps_[width] = offset + width;
  return offset;
}

EntryField EntryLayout::add(const SqlValue& value) {
  const size_t width = narrowest_width(value);
  const size_t offset = add_bytes(width);
  return {{value.field(), offset, width, value.null.exists() ? add_bytes(1) : 0}};
}

}  // namespace tenon::engine
