// Lists and structs are written as PostgreSQL writes arrays and rows, {1,2} and (1,a), and maps as DuckDB
// does, {a=1, b=2}. Reading also takes [1, 2] and {'a': 1}.
#include <algorithm>
#include <vector>

#include "runtime/base/statement_scope.h"
#include "runtime/base/text_reader.h"
#include "runtime/text/text_form.h"
#include "runtime/text/type_text.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

bool needs_quotes(TypeId holder, std::string_view text) {
  if (text.empty()) return true;
  if (holder == TypeId::structure) return text.find_first_of("\"\\(), \t\n\v\f\r") != std::string_view::npos;
  if (equal_ignoring_case(text, "null")) return true;
  if (holder == TypeId::list) return text.find_first_of("\"\\{}, \t\n\v\f\r") != std::string_view::npos;
  return text.find_first_of("\"'\\{}[](),=:") != std::string_view::npos || TextReader::trim(text) != text;
}

void append_child(std::string& out, TypeId holder, Type type, const Cell& cell, const TimeZone& zone) {
  if (cell.is_null) {
    if (holder != TypeId::structure) out += "NULL";
    return;
  }
  const size_t start = out.size();
  append_text_form(out, type, cell, zone);
  const bool is_bare = holder == TypeId::map ? type.is_nested() : holder == TypeId::list && type.id == holder;
  if (is_bare || !needs_quotes(holder, std::string_view(out).substr(start))) return;
  // Each level can double the quotes of the one below.
  check_text_size(2 * (out.size() - start));
  poll_statement();
  const std::string text = out.substr(start);
  const char quote = holder == TypeId::map ? '\'' : '"';
  out.resize(start);
  out += quote;
  for (const char c : text) {
    if (c == quote || c == '\\') out += holder == TypeId::structure ? c : '\\';
    out += c;
  }
  out += quote;
}

// Whose rules an item follows: PostgreSQL's for arrays or for rows, or those that allow either quote.
enum class ItemStyle : uint8_t { array, row, loose };

// After the first failure it only winds down.
class NestedTextReader {
 public:
  NestedTextReader(std::string_view text, Arena& arena, const TimeZone& zone)
      : reader_(text), arena_(arena), zone_(zone) {}

  Reading read(Type type, Cell& result) {
    result = value(type);
    reader_.skip_spaces();
    require(reader_.at_end());
    return reading_;
  }

 private:
  bool ok() const { return reading_ == Reading::ok; }
  void require(bool condition) {
    if (!condition && ok()) reading_ = Reading::malformed;
  }
  bool accept(char c) {
    reader_.skip_spaces();
    return reader_.take(c);
  }

  // Calls `read_item` for each of the items that commas separate.
  void items(char closing, const auto& read_item) {
    if (accept(closing)) return;
    do {
      read_item();
    } while (ok() && accept(','));
    require(accept(closing));
  }

  Cell value(Type type) {
    NestedBuilder builder(type);
    if (type.id == TypeId::list && accept('[')) {
      items(']', [&] { builder.add(item(type.element(), ItemStyle::loose, ",]")); });
    } else if (type.id == TypeId::structure && accept('(')) {
      for (const StructField& field : type.fields()) {
        require(&field == type.fields().data() || accept(','));
        builder.add(item(field.type, ItemStyle::row, ",)"));
      }
      require(accept(')'));
    } else if (!accept('{')) {
      require(false);
    } else if (type.id == TypeId::list) {
      items('}', [&] { builder.add(item(type.element(), ItemStyle::array, ",}")); });
    } else if (type.id == TypeId::structure) {
      named_fields(type, builder);
    } else {
      items('}', [&] { entry(type, builder); });
    }
    if (!ok()) return {};
    const String bytes = builder.finish(arena_);
    require(type.id != TypeId::map || has_valid_keys({type, bytes.view()}));
    return Cell::of(bytes);
  }

  void named_fields(Type type, NestedBuilder& builder) {
    std::vector<Cell> cells(type.fields().size());
    items('}', [&] {
      const std::optional<size_t> field = type.find_field(token(ItemStyle::loose, ":,}").value_or("null"));
      require(field && accept(':'));
      if (field) cells[*field] = item(type.fields()[*field].type, ItemStyle::loose, ",}");
    });
    for (const Cell& cell : cells) builder.add(cell);
  }

  void entry(Type type, NestedBuilder& builder) {
    builder.open();
    builder.add(item(type.fields()[0].type, ItemStyle::loose, "=:,}"));
    require(accept('=') || accept(':'));
    builder.add(item(type.fields()[1].type, ItemStyle::loose, ",}"));
    builder.close();
  }

  Cell item(Type type, ItemStyle style, std::string_view endings) {
    if (style != ItemStyle::row) reader_.skip_spaces();
    if (type.is_nested() && std::string_view("{[(").find(reader_.peek()) != std::string_view::npos)
      return value(type);
    const std::optional<std::string> text = token(style, endings);
    Cell cell;
    if (!text || !ok()) return cell;
    reading_ = read_cell(type, *text, arena_, zone_, cell);
    if (!ok()) return {};
    return type.has_bytes_elsewhere() ? Cell::of(arena_.keep(cell.string())) : cell;
  }

  // After the opening quote.
  void quoted_part(char quote, ItemStyle style, std::string& text) {
    while (!reader_.at_end()) {
      if (!reader_.take(quote)) {
        reader_.take('\\');
        text += reader_.take_bytes(1);
      } else if (style != ItemStyle::array && reader_.take(quote)) {
        text += quote;
      } else {
        return;
      }
    }
    require(false);
  }

  // Nothing for NULL.
  std::optional<std::string> token(ItemStyle style, std::string_view endings) {
    if (style != ItemStyle::row) reader_.skip_spaces();
    std::string text;
    bool is_quoted = false;
    size_t kept = 0;  // The size without the spaces at the end.
    size_t depth = 0;
    while (!reader_.at_end() && (depth > 0 || endings.find(reader_.peek()) == std::string_view::npos)) {
      const char c = reader_.take_bytes(1)[0];
      if (style == ItemStyle::loose ? (c == '"' || c == '\'') && text.empty() : c == '"') {
        require(style != ItemStyle::array || (text.empty() && !is_quoted));
        quoted_part(c, style, text);
        is_quoted = true;
      } else if (c == '\\' && style != ItemStyle::loose) {
        text += reader_.take_bytes(1);
        is_quoted = true;
      } else {
        require(style != ItemStyle::array || c != '{');
        if (style == ItemStyle::loose && (c == '[' || c == '{' || c == '(')) ++depth;
        if (depth > 0 && (c == ']' || c == '}' || c == ')')) --depth;
        text += c;
        if (style != ItemStyle::row && TextReader::is_space(c)) continue;
      }
      kept = text.size();
    }
    text.resize(kept);
    if (is_quoted) return text;
    if (style == ItemStyle::row ? text.empty() : equal_ignoring_case(text, "null")) return {};
    require(!text.empty());
    return text;
  }

  TextReader reader_;
  Arena& arena_;
  const TimeZone& zone_;
  Reading reading_ = Reading::ok;
};

}  // namespace

Reading read_nested(std::string_view text, Type type, Arena& arena, const TimeZone& zone, Cell& result) {
  return NestedTextReader(text, arena, zone).read(type, result);
}

void append_nested(std::string& out, Type type, std::string_view bytes, const TimeZone& zone) {
  const NestedView value(type, bytes);
  out += type.id == TypeId::structure ? '(' : '{';
  for (size_t i = 0; i < value.size(); ++i) {
    if (i > 0) out += type.id == TypeId::map ? ", " : ",";
    if (type.id == TypeId::map) {
      const NestedView entry = value.child(i);
      append_child(out, type.id, entry.type_at(0), entry[0], zone);
      out += '=';
      append_child(out, type.id, entry.type_at(1), entry[1], zone);
    } else {
      append_child(out, type.id, value.type_at(i), value[i], zone);
    }
  }
  out += type.id == TypeId::structure ? ')' : '}';
}

}  // namespace tenon::engine
