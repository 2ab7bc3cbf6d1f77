#include "frontend/shell/completion.h"

#include <algorithm>
#include <filesystem>
#include <initializer_list>

#include "frontend/shell/commands.h"
#include "frontend/shell/output/display_text.h"
#include "frontend/shell/text/tokens.h"

namespace tenon::shell {
namespace {

// In FROM, these are not the registry's.
constexpr std::string_view table_functions[] = {
    "generate_series", "glob",         "parquet_metadata", "parquet_schema",  "read_csv",        "read_json",
    "read_ndjson",     "read_parquet", "sniff_csv",        "string_to_table", "tenon_functions", "range",
    "unnest"};

std::string in_upper_case(std::string_view text) {
  std::string out(text);
  for (char& c : out) c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
  return out;
}

std::string_view last_word(std::string_view text) {
  size_t start = text.size();
  while (start > 0 && is_word_byte(text[start - 1])) --start;
  return text.substr(start);
}

bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::count(words, word) > 0;
}

// Whether a value may begin after this text, unlike after a value.
bool expects_operand(std::string_view text) {
  const std::vector<Token> tokens = meaningful_tokens(text);
  if (tokens.empty()) return false;
  const Token& last = tokens.back();
  if (last.kind == Token::Kind::symbol) return !is_one_of(last.text, {")", "]", "}", "*", ";", "::"});
  return is_one_of(in_lower_case(last.text),
                   {"and", "between", "by", "case", "distinct", "else", "having", "ilike", "like", "not",
                    "on", "or", "qualify", "select", "then", "when", "where"});
}

// From the start of the statement that `text` ends in.
std::string_view last_statement_of(std::string_view text) {
  size_t start = 0;
  for (const Token& token : tokenize(text)) {
    if (token.is(";")) start = token.text.data() + 1 - text.data();
  }
  return text.substr(std::min(text.find_first_not_of(" \t\n", start), text.size()));
}

// Gathers the candidates that start with what has been typed.
class Choices {
 public:
  explicit Choices(std::string_view typed) : typed_(typed), lower_typed_(in_lower_case(typed)) {}

  bool empty() const { return choices_.empty(); }

  void offer(std::string_view word) {
    if (fits(word)) choices_.emplace_back(word);
  }

  void offer_keyword(std::string_view keyword) {
    offer(typed_ == lower_typed_ ? std::string(keyword) : in_upper_case(keyword));
  }

  void offer_function(std::string_view name) { offer_keyword(std::string(name) + '('); }

  void offer_name(const std::string& name) {
    const std::string quoted = in_quotes(name, '"');
    if (typed_.starts_with('"')) return offer(quoted);
    const bool is_plain = last_word(name) == name && !(name[0] >= '0' && name[0] <= '9');
    if (fits(name)) choices_.push_back(is_plain ? name : quoted);
  }

  // Of a file in the folder that was typed; `closing` follows the name of one that is no folder.
  void offer_files(std::string_view folder, std::string_view closing) {
    std::error_code ignored;
    const std::string path = folder.empty() ? "." : expand_home(folder);
    for (const auto& entry : std::filesystem::directory_iterator(path, ignored)) {
      std::string name = entry.path().filename();
      if (!name.starts_with(typed_) || (typed_.empty() && name[0] == '.')) continue;
      if (closing == "'") name = in_quotes(name, '\'').substr(1), name.pop_back();
      choices_.push_back(name.append(entry.is_directory(ignored) ? "/" : closing));
    }
  }

  Completion finish() {
    std::erase_if(choices_, [](const std::string& choice) { return printable(choice) != choice; });
    std::ranges::sort(choices_);
    choices_.erase(std::unique(choices_.begin(), choices_.end()), choices_.end());
    return {typed_.size(), std::move(choices_)};
  }

 private:
  bool fits(std::string_view word) const { return in_lower_case(word).starts_with(lower_typed_); }

  std::string_view typed_;
  std::string lower_typed_;
  std::vector<std::string> choices_;
};

Completion complete_path(std::string_view path, std::string_view closing) {
  const size_t name_start = path.rfind('/') + 1;
  Choices choices(path.substr(name_start));
  choices.offer_files(path.substr(0, name_start), closing);
  return choices.finish();
}

// The columns of the table named `qualifier`; else of the tables that the statement names; else of all.
void offer_columns(Choices& choices, std::string_view before, std::string_view qualifier,
                   const std::vector<TableDescription>& tables) {
  const auto offer_from = [&](auto is_meant) {
    bool found = false;
    for (const TableDescription& table : tables) {
      if (!is_meant(in_lower_case(table.name))) continue;
      found = true;
      for (const std::string& column : table.columns) choices.offer_name(column);
    }
    return found;
  };
  if (offer_from([&](const std::string& name) { return name == qualifier; })) return;
  offer_from([&](const std::string& name) { return before.find(' ' + name + ' ') != before.npos; });
  if (choices.empty()) offer_from([](const std::string&) { return true; });
}

Completion complete_word(std::string_view text, std::string_view word,
                         const std::vector<TableDescription>& tables) {
  std::string before = in_lower_case(text.substr(0, text.size() - word.size()));
  std::ranges::replace(before, '\n', ' ');
  const std::string_view so_far = trimmed(before), previous = last_word(so_far);
  Choices choices(word);
  if (before.ends_with('.')) {
    offer_columns(choices, before, last_word(so_far.substr(0, so_far.size() - 1)), tables);
    return choices.finish();
  }
  if (is_one_of(so_far, {"set", "reset", "show"})) {
    for (std::string_view name : setting_names()) choices.offer(name);
  } else if (!so_far.empty()) {
    const bool wants_table =
        is_one_of(so_far, {"\\d", ".schema"}) ||
        is_one_of(previous, {"from", "join", "into", "update", "table", "copy", "describe", "summarize"});
    for (const TableDescription& table : tables) choices.offer_name(table.name);
    if (choices.empty() && is_one_of(previous, {"from", "join"})) {
      for (const std::string_view name : table_functions) choices.offer_function(name);
    }
    if (wants_table && !choices.empty()) return choices.finish();
    offer_columns(choices, before, {}, tables);
  }
  // SQL has hundreds of keywords and functions, which would bury the names.
  if (choices.empty() && !word.empty()) {
    for (std::string_view keyword : keywords()) choices.offer_keyword(keyword);
    if (expects_operand(before)) {
      for (const std::string& name : function_names()) choices.offer_function(name);
    }
  }
  return choices.finish();
}

}  // namespace

std::string Completion::common_start() const {
  if (choices.empty()) return {};
  const std::string& first = choices.front();
  size_t length = first.size();
  for (const std::string& choice : choices) {
    const auto differs = std::ranges::mismatch(first, choice, {}, lower, lower).in1;
    length = std::min<size_t>(length, differs - first.begin());
  }
  const auto is_inside_character = [&] { return (first[length] & 0xc0) == 0x80; };
  while (length > 0 && is_inside_character()) --length;
  return first.substr(0, length);
}

Completion complete(std::string_view text, const std::vector<TableDescription>& tables,
                    const Variables& variables) {
  text = last_statement_of(text);
  const std::string_view first_word = text.substr(0, text.find(' '));
  if (!text.empty() && is_command_prefix(text[0]) && first_word == text) {
    Choices choices(text);
    for (std::string_view name : command_names()) choices.offer(name);
    return choices.finish();
  }
  const Token last = text.empty() ? Token{Token::Kind::space} : tokenize(text).back();
  if (last.is_open && last.text[0] == '\'') return complete_path(last.text.substr(1), "'");
  if (last.is_open && last.text[0] == '"') return complete_word(text, last.text, tables);
  if (last.is_open || last.kind == Token::Kind::comment) return {};
  if (last.kind == Token::Kind::variable || last.is(":")) {
    Choices choices(last.text.substr(1));
    for (const auto& variable : variables.values()) choices.offer(variable.first);
    if (!choices.empty()) return choices.finish();
  }
  if (first_word == "\\format" || first_word == ".mode") {
    Choices choices(last_word(text));
    for (const std::string_view name : format_names) choices.offer(name);
    return choices.finish();
  }
  const std::string_view argument = text.substr(text.rfind(' ') + 1);
  if (first_word == "\\copy" &&
      is_one_of(in_lower_case(last_word(trimmed(text.substr(0, text.rfind(' '))))), {"from", "to"}))
    return complete_path(argument, "");
  if (takes_path(first_word)) return complete_path(trimmed(text.substr(first_word.size())), "");
  return complete_word(text, last_word(text), tables);
}

}  // namespace tenon::shell
