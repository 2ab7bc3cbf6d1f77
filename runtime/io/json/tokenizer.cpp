#include "runtime/io/json/tokenizer.h"

#include <simdjson.h>

#include <new>

namespace tenon::engine {
namespace {

static_assert(JsonTokenizer::padding >= simdjson::SIMDJSON_PADDING);

// Later versions of simdjson ask whether to replace a lone surrogate.
const uint8_t* unescape_into(const auto& parser, const uint8_t* text, uint8_t* out) {
  if constexpr (requires { parser.parse_string(text, out); }) {
    return parser.parse_string(text, out);
  } else {
    return parser.parse_string(text, out, /*allow_replacement=*/false);
  }
}

}  // namespace

JsonTokenizer::JsonTokenizer() {
  if (simdjson::get_active_implementation()->create_dom_parser_implementation(0, 1, parser_) !=
      simdjson::SUCCESS)
    throw std::bad_alloc();
}

JsonTokenizer::~JsonTokenizer() = default;

JsonTokenizer::Outcome JsonTokenizer::run(std::string_view text) {
  // simdjson asks for a capacity above the text's size.
  if (parser_->capacity() <= text.size() &&
      parser_->set_capacity(text.size() + text.size() / 8 + 1) != simdjson::SUCCESS)
    throw std::bad_alloc();
  const simdjson::error_code code = parser_->stage1(reinterpret_cast<const uint8_t*>(text.data()),
                                                    text.size(), simdjson::stage1_mode::regular);
  uint32_t* const starts = parser_->structural_indexes.get();
  starts_ = {starts, code == simdjson::SUCCESS ? parser_->n_structural_indexes : 0};
  starts[starts_.size()] = starts[starts_.size() + 1] = static_cast<uint32_t>(text.size());
  switch (code) {
    case simdjson::SUCCESS:
    case simdjson::EMPTY: return Outcome::ok;
    case simdjson::UNCLOSED_STRING: return Outcome::unclosed_string;
    case simdjson::UTF8_ERROR: return Outcome::invalid_utf8;
    default: return Outcome::control_character;
  }
}

std::optional<std::string_view> JsonTokenizer::unescape(std::string_view quoted) {
  if (unescaped_.size() < quoted.size() + padding) unescaped_.resize(quoted.size() + padding);
  auto* const out = reinterpret_cast<uint8_t*>(unescaped_.data());
  const uint8_t* const end =
      unescape_into(*parser_, reinterpret_cast<const uint8_t*>(quoted.data() + 1), out);
  if (end == nullptr) return {};
  return std::string_view(unescaped_.data(), static_cast<size_t>(end - out));
}

}  // namespace tenon::engine
