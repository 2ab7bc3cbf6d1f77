#include "runtime/storage/text_codes.h"

#include <algorithm>
#include <utility>

namespace tenon::engine {
namespace {

// Longer texts get no code, which bounds the memory for their copies.
constexpr size_t most_coded_text_bytes = 256;

}  // namespace

int32_t TextCodes::Coder::code_of(std::string_view text) {
  if (text.size() > most_coded_text_bytes) return codes_->most_codes_;
  if (const auto known = known_.find(text); known != known_.end()) return known->second;
  const std::lock_guard lock(codes_->mutex_);
  auto shared = codes_->codes_.find(text);
  if (shared == codes_->codes_.end()) {
    const auto code = static_cast<int32_t>(codes_->codes_.size() + 1);
    if (code >= codes_->most_codes_) return codes_->most_codes_;
    auto* const copy = reinterpret_cast<char*>(codes_->texts_.allocate(text.size() + 1));
    shared = codes_->codes_.emplace(std::string_view(copy, text.copy(copy, text.size())), code).first;
  }
  return known_.insert(*shared).first->second;
}

void TextCodes::Coder::code(const void* segment, const ColumnData& data, const Selection& selection,
                            int32_t* out) {
  if (data.dictionary == nullptr) {
    uint32_t rows[batch_capacity + scan_kernels::slack];
    selection.list(rows);
    for (size_t i = 0; i < selection.count; ++i)
      out[i] = code_of(static_cast<const String*>(data.values.data)[rows[i]].view());
  } else {
    if (std::exchange(segment_, segment) != segment) by_entry_.assign(data.range.max + 1, 0);
    data.decode_integers(selection, out, sizeof(int32_t));
    int32_t* const by_entry = by_entry_.data();
    for (int32_t& value : std::span(out, selection.count)) {
      if (by_entry[value] == 0) [[unlikely]]
        by_entry[value] = code_of(data.dictionary[value].view());
      value = by_entry[value];
    }
  }
  if (data.nulls == nullptr) return;
  uint8_t nulls[batch_capacity + scan_kernels::slack];
  data.decode_nulls(selection, nulls);
  for (size_t i = 0; i < selection.count; ++i) out[i] = nulls[i] != 0 ? 0 : out[i];
}

}  // namespace tenon::engine
