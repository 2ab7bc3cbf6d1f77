#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

// Finds the parts of a JSON text where they stand, without building a tree. The text is expected to be valid.
// On any other, these functions only stay within its bounds.
namespace tenon::engine {

// In the order in which PostgreSQL sorts them.
enum class JsonKind : uint8_t { null, string, number, boolean, array, object };

// The text of one value without the spaces around it, or no value at all.
class JsonView {
 public:
  JsonView() = default;
  explicit JsonView(std::string_view text) : text_(text) {
    if (!text.empty() && (text.front() <= ' ' || text.back() <= ' ')) trim();
  }

  bool exists() const { return !text_.empty(); }
  std::string_view text() const { return text_; }
  // Null if there is no value.
  JsonKind kind() const;
  bool is_object() const { return text_.starts_with('{'); }
  bool is_array() const { return text_.starts_with('['); }
  bool is_container() const { return is_object() || is_array(); }
  bool is_string() const { return text_.starts_with('"'); }
  bool is_null_or_absent() const { return text_.empty() || text_[0] == 'n'; }

  // What a string stands for, and the text of any other value. It lies in the value, or in `buffer`.
  std::string_view content(std::string& buffer) const;
  std::string content() const;

  // These three give no value if there is no such part. Of a repeated key, the last value counts.
  JsonView member(std::string_view key) const;
  // The member of that key, or else one in another letter case.
  JsonView member_ignoring_case(std::string_view key) const;
  // From 0; the last is also -1.
  JsonView element(int64_t index) const;
  // The number of elements or members.
  size_t size() const;

 private:
  friend class JsonItems;
  JsonView(const char* start, const char* end) : text_(start, static_cast<size_t>(end - start)) {}
  void trim();
  // No value where that takes a walk over the members.
  JsonView member_at_a_glance(std::string_view key) const;

  std::string_view text_;
};

// The elements of an array or the members of an object, in their order. A scalar has none.
//   for (JsonItems items(array); items.next();) use(items.value());
class JsonItems {
 public:
  explicit JsonItems(JsonView container);

  bool next();
  // Only in an object.
  JsonView key() const { return key_; }
  bool key_has_escapes() const { return key_has_escapes_; }
  JsonView value() const { return value_; }

 private:
  const char *at_, *end_;
  bool has_keys_, key_has_escapes_ = false;
  JsonView key_, value_;
};

struct JsonMember {
  std::string key;
  JsonView value;
};
// An object's members as PostgreSQL's jsonb holds them: shorter keys first, and each key once.
std::vector<JsonMember> sorted_members(JsonView object);
// No value if the key is not among them.
JsonView find_sorted(const std::vector<JsonMember>& members, std::string_view key);

// A text whose bytes sort as the values do, and are equal for 1 and 1.0. Arrays and objects sort as written.
void append_json_order_key(std::string& out, JsonView value);

// Functions that follow a value's nesting by recursion call this on each level.
inline constexpr size_t max_json_depth = 256;
void check_json_depth(size_t depth);

}  // namespace tenon::engine
