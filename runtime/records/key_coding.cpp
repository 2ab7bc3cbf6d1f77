#include "runtime/records/key_coding.h"

#include <cassert>

#include "runtime/types/ranges.h"

namespace tenon::engine {

KeyCoding::KeyCoding(std::span<const Schema> inputs) {
  std::vector<RecordLayout::KeyPart> parts;
  unsigned free_bits = 64;
  for (size_t key = 0; key < inputs[0].size(); ++key) {
    IntegerRange range = no_integers;
    for (const Schema& keys : inputs) {
      assert(keys.size() == inputs[0].size());
      if (!keys[key].type.fits_int64() || keys[key].nullable) return;
      range = hull(range, keys[key].range.value_or(range_of_width(keys[key].type.width())));
    }
    BitField field = BitField::holding({inputs[0][key].type, false, range});
    if (field.bits > free_bits) return;
    free_bits -= field.bits;
    field.shift = free_bits % 64;
    parts.push_back({key, field});
  }
  parts_ = std::move(parts);
  ordered_bits_ = std::max(64 - free_bits, 1U);
  form_ = ordered_bits_ <= 32 ? Form::ordered : Form::scrambled;
}

}  // namespace tenon::engine
