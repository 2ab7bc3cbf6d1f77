#include "runtime/functions/patterns/regex.h"

#include <fmt/format.h>
#include <re2/re2.h>

#include <algorithm>
#include <atomic>
#include <mutex>

#include "runtime/base/error.h"
#include "runtime/base/statement_scope.h"
#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/functions/patterns/character_classes.h"

namespace tenon::engine {
namespace {

using Text = std::string_view;

// Room for \w{255} with every script's letters.
constexpr int64_t most_regex_bytes = 32 << 20;

// Cuts a pattern into bytes, escapes, quoted stretches, named classes and the openings of brackets.
class Tokens {
 public:
  explicit Tokens(Text pattern) : rest(pattern) {}

  Text take() {
    const Text token = rest.substr(0, next_size());
    rest.remove_prefix(token.size());
    in_brackets = in_brackets ? token != "]" : token[0] == '[';
    return token;
  }

  Text rest;
  bool in_brackets = false;

 private:
  size_t next_size() const {
    const auto through = [&](Text end) { return std::min(rest.find(end, 2), rest.size()) + end.size(); };
    if (in_brackets && rest.starts_with("[:") && rest.find(":]", 2) != Text::npos) return through(":]");
    if (!in_brackets && rest.starts_with("\\Q")) return through("\\E");
    if (!in_brackets && rest[0] == '[') return rest.starts_with("[^]") ? 3 : rest.starts_with("[]") ? 2 : 1;
    if (rest.starts_with("\\p{") || rest.starts_with("\\P{") || rest.starts_with("\\x{")) return through("}");
    return rest[0] == '\\' ? 2 : 1;
  }
};

// The name of the class that a token stands for, after a ^ if it is negated. Empty for other tokens.
Text class_of(Text token) {
  static constexpr std::pair<Text, Text> escapes[] = {
      {R"(\w)", "word"}, {R"(\W)", "^word"}, {R"(\s)", "space"}, {R"(\S)", "^space"}};
  const auto* escape = std::ranges::find(escapes, token, &std::pair<Text, Text>::first);
  if (escape != std::end(escapes)) return escape->second;
  return token.size() > 4 && token.starts_with("[:") ? token.substr(2, token.size() - 4) : Text();
}

// RE2's \s lacks the vertical tab.
std::string for_ascii_text(Text token, bool in_brackets) {
  if (token != R"(\s)" && token != R"(\S)") return std::string(token);
  return fmt::format(fmt::runtime(in_brackets ? "[:{}:]" : "[[:{}:]]"), class_of(token));
}

// RE2's classes hold only ASCII.
std::string for_any_text(Text pattern) {
  std::string wider;
  for (Tokens tokens(pattern); !tokens.rest.empty();) {
    const Text token = tokens.take();
    const Text name = class_of(token);
    if (!is_unicode_class(name)) {
      wider += token;
    } else {
      wider += tokens.in_brackets ? ranges_of_class(name) : "[" + ranges_of_class(name) + "]";
    }
  }
  return wider;
}

// Whether the pattern starts with options that have an m and no s, as in (?m) or (?im).
bool is_by_lines(Text pattern) {
  TextReader reader(pattern);
  if (!reader.take('(') || !reader.take('?')) return false;
  const Text options = reader.take_letters();
  return reader.take(')') && options.find('m') != Text::npos && options.find('s') == Text::npos;
}

// Keeps negated brackets from matching a line end. That is added as a range, so that a - after it starts
// none.
std::string within_lines(Text pattern) {
  std::string result;
  for (Tokens tokens(pattern); !tokens.rest.empty();) {
    const bool is_negation = !tokens.in_brackets && tokens.rest.starts_with("[^");
    const Text token = tokens.take();
    if (!is_negation) {
      result += token;
    } else if (token == "[^]") {
      result += R"([^\n-\n\])";
    } else {
      tokens.take();
      result += R"([^\n-\n)";
    }
  }
  return result;
}

[[noreturn]] void refuse(Text part) {
  throw Error(sqlstate::feature_not_supported,
              fmt::format("{} in a regular expression is not supported", part))
      .with_hint("RE2 has no back references and no lookaround. Its \\b is the edge of an ASCII word.");
}

std::unique_ptr<RE2> compile(Text pattern, const RE2::Options& options) {
  auto compiled = std::make_unique<RE2>(re2::StringPiece(pattern.data(), pattern.size()), options);
  if (compiled->ok()) return compiled;
  const Text part = compiled->error_arg();
  const bool is_known_escape = compiled->error_code() == RE2::ErrorBadEscape && part.size() == 2 &&
                               Text("123456789mMyYZ").find(part[1]) != Text::npos;
  if (is_known_escape || part.starts_with("(?=") || part.starts_with("(?!") || part.starts_with("(?<"))
    refuse(part);
  throw Error(sqlstate::invalid_regular_expression, "invalid regular expression: " + compiled->error());
}

Regex::Groups find_from(const RE2& program, Text s, size_t start) {
  std::vector<re2::StringPiece> pieces(static_cast<size_t>(program.NumberOfCapturingGroups()) + 1);
  Regex::Groups groups;
  if (!program.Match({s.data(), s.size()}, start, s.size(), RE2::UNANCHORED, pieces.data(),
                     static_cast<int>(pieces.size())))
    return groups;
  for (const re2::StringPiece piece : pieces) groups.emplace_back(piece.data(), piece.size());
  return groups;
}

}  // namespace

// Unicode's classes take milliseconds to list and compile, so they wait for a text that needs them.
struct Regex::Programs {
  const RE2& for_text(Text s) {
    if (unicode_pattern.empty() || is_ascii(s)) return *for_ascii;
    if (!has_unicode) {
      const std::lock_guard lock(mutex);
      if (!for_unicode) for_unicode = compile(for_any_text(unicode_pattern), for_ascii->options());
      has_unicode = true;
    }
    return *for_unicode;
  }

  std::unique_ptr<RE2> for_ascii, for_unicode;
  std::string unicode_pattern;  // Empty if none of its classes reaches beyond ASCII.
  std::mutex mutex;
  std::atomic<bool> has_unicode = false;
};

Regex::Regex(Text pattern, Text flags, LetterCase letters) : programs_(std::make_shared<Programs>()) {
  const bool by_lines = is_by_lines(pattern);
  const std::string rewritten = by_lines ? within_lines(pattern) : std::string();
  if (by_lines) pattern = rewritten;
  RE2::Options options;
  options.set_log_errors(false);
  options.set_dot_nl(!by_lines);
  options.set_max_mem(most_regex_bytes);
  options.set_case_sensitive(letters == LetterCase::matters);
  for (const char flag : flags) {
    if (flag != 'g' && flag != 'i' && flag != 'c' && flag != 's') {
      throw Error(sqlstate::feature_not_supported,
                  fmt::format("regular expression flags \"{}\" are not supported", flags))
          .with_hint("The flags are g, i, c and s.");
    }
    global |= flag == 'g';
    if (flag == 'c' || flag == 'i') options.set_case_sensitive(flag == 'c');
  }
  // POSIX takes the longest match, unless the pattern asks for the shortest.
  options.set_longest_match(true);
  std::string narrow;
  bool has_wide_class = false;
  for (Tokens tokens(pattern); !tokens.rest.empty();) {
    const Text token = tokens.take();
    // These two can match inside a character, and PostgreSQL gives them other meanings.
    if (token == R"(\B)" || token == R"(\C)") refuse(token);
    const bool repeats = !tokens.in_brackets && Text("*+?}").find(token[0]) != Text::npos;
    if (repeats && tokens.rest.starts_with('?')) options.set_longest_match(false);
    narrow += for_ascii_text(token, tokens.in_brackets);
    has_wide_class |= is_unicode_class(class_of(token));
  }
  programs_->for_ascii = compile(narrow, options);
  if (has_wide_class) programs_->unicode_pattern = pattern;
}

bool Regex::matches(Text s) const {
  return programs_->for_text(s).Match({s.data(), s.size()}, 0, s.size(), RE2::UNANCHORED, nullptr, 0);
}

bool Regex::matches_whole(Text s) const {
  return programs_->for_text(s).Match({s.data(), s.size()}, 0, s.size(), RE2::ANCHOR_BOTH, nullptr, 0);
}

Regex::Groups Regex::find(Text s) const {
  return find_from(programs_->for_text(s), s, 0);
}

void Regex::for_each_match(Text s, const std::function<bool(const Groups&)>& visit, size_t start) const {
  const RE2& program = programs_->for_text(s);
  while (start <= s.size()) {
    poll_statement();
    const Groups groups = find_from(program, s, start);
    if (groups.empty() || !visit(groups)) return;
    start = static_cast<size_t>(groups[0].end() - s.begin());
    if (groups[0].empty()) start += std::max<size_t>(skip_characters(s.substr(start), 1), 1);
  }
}

bool Regex::may_fail() const {
  return !programs_->unicode_pattern.empty();
}

std::string similar_to_regex(Text pattern, Text escape) {
  std::string result = "^(?:";
  for (Tokens tokens(pattern); !tokens.rest.empty();) {
    Text& rest = tokens.rest;
    const bool is_escaped = !escape.empty() && rest.starts_with(escape) && escape.size() < rest.size();
    if (is_escaped) rest.remove_prefix(escape.size());
    // An escaped quote only marks the part that SUBSTRING would give.
    if (is_escaped && rest[0] == '"' && !tokens.in_brackets) {
      result += ")(?:";
      rest.remove_prefix(1);
      continue;
    }
    if (is_escaped || rest[0] == '\\') {
      if (is_ascii(rest.substr(0, 1))) result += '\\';
      result += rest[0];
      rest.remove_prefix(1);
      continue;
    }
    const Text token = tokens.take();
    if (!tokens.in_brackets && (token == "%" || token == "_")) {
      result += token == "%" ? ".*" : ".";
    } else {
      result += !tokens.in_brackets && Text(".^$").find(token) != Text::npos ? "\\" : "";
      result += token;
    }
  }
  return result + ")$";
}

}  // namespace tenon::engine
