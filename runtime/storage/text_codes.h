#pragma once

#include <mutex>
#include <string_view>
#include <unordered_map>

#include "runtime/memory/arena.h"
#include "runtime/scan/column_data.h"

namespace tenon::engine {

// Numbers the texts of one column as a scan meets them; see ScanRequest::Coding.
class TextCodes {
 public:
  // One worker's way to them. It takes the lock only for a text that is new to it.
  class Coder {
   public:
    explicit Coder(TextCodes& codes) : codes_(&codes) {}

    // `segment` tells whether `data` is that of the call before.
    void code(const void* segment, const ColumnData& data, const Selection& selection, int32_t* out);

   private:
    int32_t code_of(std::string_view text);

    TextCodes* codes_;
    std::unordered_map<std::string_view, int32_t> known_;
    const void* segment_ = nullptr;
    std::vector<int32_t> by_entry_;  // Of that segment's dictionary, or 0 until a row has needed it.
  };

  TextCodes(MemoryBudget& budget, uint32_t most_codes)
      : most_codes_(static_cast<int32_t>(most_codes)), texts_(budget) {}

 private:
  const int32_t most_codes_;
  std::mutex mutex_;
  Arena texts_;
  std::unordered_map<std::string_view, int32_t> codes_;
};

}  // namespace tenon::engine
