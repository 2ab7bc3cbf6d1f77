#pragma once

#include <algorithm>

#include "runtime/records/record_layout.h"

namespace tenon::engine {

// How a join's keys become the high bits of its records. Algorithms look only at a sort key of at most 32
// bits, so that 16 of them fit in a vector register.
class KeyCoding {
 public:
  enum class Form : uint8_t {
    ordered,    // Integers whose ranges take at most 32 bits. They are the sort key.
    scrambled,  // At most 64 bits, mixed one to one. The sort key is their upper half.
    hashed      // Records with equal sort keys may have different keys, which must then be compared.
  };

  // `inputs` has the keys of each input. One that is nullable here must match a NULL.
  explicit KeyCoding(std::span<const Schema> inputs);

  Form form() const { return form_; }
  // Of the first word; the rest may hold payload.
  unsigned bits() const {
    return form_ == Form::ordered ? ordered_bits_ : form_ == Form::scrambled ? 64 : 32;
  }
  // The sort key is the first word shifted right by this.
  unsigned shift() const { return 64 - std::min(bits(), 32U); }
  // Where each key lies in the first word, before any mixing. Empty if the keys are hashed.
  std::span<const RecordLayout::KeyPart> parts() const { return parts_; }
  std::span<const RecordLayout::KeyPart> readable_parts() const {
    return parts().first(form_ == Form::ordered ? parts_.size() : 0);
  }

 private:
  Form form_ = Form::hashed;
  unsigned ordered_bits_ = 1;
  std::vector<RecordLayout::KeyPart> parts_;
};

}  // namespace tenon::engine
