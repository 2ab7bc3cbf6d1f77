#include "runtime/text/json_values.h"

#include <fmt/core.h>

#include <algorithm>
#include <functional>

#include "runtime/base/error.h"
#include "runtime/base/poller.h"
#include "runtime/base/utf8.h"
#include "runtime/text/text_form.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

constexpr size_t quoted_json_characters = 60;

[[noreturn]] void throw_misfit(JsonView value, Type type, std::string_view reason = {}) {
  const size_t shown = skip_characters(value.text(), quoted_json_characters);
  throw Error(sqlstate::invalid_text_representation,
              fmt::format("the JSON value {}{} does not fit type {}", value.text().substr(0, shown),
                          shown < value.text().size() ? "..." : "", type.name()))
      .with_hint(std::string(reason));
}

class JsonToValue {
 public:
  JsonToValue(Arena& arena, const TimeZone& zone) : arena_(arena), zone_(zone) {}

  Cell scalar(Type type, JsonView value) {
    if (value.is_null_or_absent()) return {};
    if (type.id == TypeId::json) return Cell::of(String(value.text()));
    if (type.is_integer() && value.kind() == JsonKind::number) return rounded(type, value.text());
    const Cell cell = parse_cell(type, value.content(buffer_), arena_, zone_);
    return type.id == TypeId::text && !buffer_.empty() ? Cell::of(arena_.keep(cell.string())) : cell;
  }

  void add_children(NestedBuilder& out, Type type, JsonView value) {
    if (value.kind() != (type.id == TypeId::list ? JsonKind::array : JsonKind::object))
      throw_misfit(value, type);
    if (type.id == TypeId::structure) return add_fields(out, type, value);
    if (type.id == TypeId::map) return add_entries(out, type, value);
    for (JsonItems items(value); items.next();) add(out, items.value());
  }

 private:
  Cell rounded(Type type, std::string_view number) {
    const Cell exact = try_parse_cell(type, number, arena_);
    Int128 whole = 0;
    if (!exact.is_null) return exact;
    const bool is_read = try_parse_numeric(number, Type::numeric(max_numeric_precision, 0), whole);
    const Cell cell = Cell::of_integer(whole);
    if (is_read && cell.integer(type.physical()) == whole) return cell;
    throw Error(sqlstate::numeric_out_of_range, type.name() + " out of range");
  }

  void add(NestedBuilder& out, JsonView value) {
    poll_();
    const Type type = out.next_type();
    if (!type.is_nested() || value.is_null_or_absent()) return out.add(scalar(type, value));
    out.open();
    add_children(out, type, value);
    out.close();
  }

  // A field without a key is NULL, and a key without a field is left out.
  void add_fields(NestedBuilder& out, Type type, JsonView object) {
    std::vector<JsonView> values(type.fields().size());
    for (JsonItems items(object); items.next(); poll_()) {
      const std::string_view key = items.key().content(buffer_);
      const std::optional<size_t> field = type.find_field(key);
      if (field && (!values[*field].exists() || type.fields()[*field].name == key))
        values[*field] = items.value();
    }
    for (const JsonView value : values) add(out, value);
  }

  void add_entries(NestedBuilder& out, Type type, JsonView object) {
    const Type key_type = type.fields()[0].type;
    if (key_type.is_nested()) throw_misfit(object, type, "The keys of an object are strings.");
    const std::vector<JsonMember> last_values = sorted_members(object);
    std::vector<Cell> keys;
    for (JsonItems items(object); items.next();) {
      if (find_sorted(last_values, items.key().content(buffer_)).text().data() != items.value().text().data())
        continue;
      out.open();
      out.add(keys.emplace_back(scalar(key_type, items.key())));
      add(out, items.value());
      out.close();
    }
    const auto is_less = [&](const Cell& a, const Cell& b) { return compare(key_type.physical(), a, b) < 0; };
    std::ranges::sort(keys, is_less);
    if (std::ranges::adjacent_find(keys, std::not_fn(is_less)) != keys.end())
      throw_misfit(object, type, "Two of its keys are equal in that type.");
  }

  Arena& arena_;
  const TimeZone& zone_;
  std::string buffer_;
  Poller poll_;
};

}  // namespace

Cell cell_from_json(Type type, JsonView value, Arena& arena, const TimeZone& zone) {
  JsonToValue converter(arena, zone);
  if (!type.is_nested() || value.is_null_or_absent()) return converter.scalar(type, value);
  NestedBuilder out(type);
  converter.add_children(out, type, value);
  return Cell::of(out.finish(arena));
}

}  // namespace tenon::engine
