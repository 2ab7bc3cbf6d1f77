// Texts that are put together from values of any type.
#include <algorithm>

#include "runtime/base/statement_scope.h"
#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/functions/definition.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

using enum TypeId;

std::string quote_literal(Text s) {
  std::string result = s.find('\\') == Text::npos ? "'" : "E'";
  for (const char byte : s) result.append(byte == '\'' || byte == '\\' ? 2 : 1, byte);
  return result + '\'';
}

std::shared_ptr<ScalarFunction> make_quoting(const CallSite& site) {
  auto function = overload({text}, text, quote_literal).make(site);
  function->argument_types = {text};
  return function;
}

// A function of any arguments, which sees them in text form, and NULL as nothing.
using TextForms = std::vector<std::optional<std::string>>;
Overload of_text_forms(std::vector<TypeId> parameters, std::optional<std::string> (*body)(const TextForms&)) {
  const auto make = [=](const CallSite& site) {
    auto function =
        make_function(text, [body, types = site.types, zone = TimeZone::named(site.environment.time_zone)](
                                const Cell* a, Arena& arena) {
          TextForms forms(types.size());
          for (size_t i = 0; i < types.size(); ++i) {
            if (!a[i].is_null) append_text_form(forms[i].emplace(), types[i], a[i], zone);
          }
          const std::optional<std::string> result = body(forms);
          return result ? result_cell(*result, arena) : Cell{};
        });
    function->strict = false;
    function->may_return_null = true;
    return function;
  };
  return {std::move(parameters), text, make, true};
}

std::string join(std::span<const std::optional<std::string>> parts, Text separator) {
  std::string result;
  Text before;
  for (const std::optional<std::string>& part : parts) {
    if (!part) continue;
    check_text_size(result.size() + before.size() + part->size());
    result.append(std::exchange(before, separator)).append(*part);
  }
  return result;
}

// One %[position$][-][width]s or L, after its percent sign. `next` is the argument that comes without a
// position.
void append_formatted(std::string& out, TextReader& reader, const TextForms& forms, size_t& next) {
  TextReader ahead = reader;
  if (const std::optional<int64_t> position = ahead.take_number(); position > 0 && ahead.take('$')) {
    next = static_cast<size_t>(*position);
    reader = ahead;
  }
  const bool pads_end = reader.take('-');
  const int64_t width = reader.take_number().value_or(0);
  const bool quotes = reader.take('L');
  if (!quotes && !reader.take('s')) {
    throw Error(sqlstate::feature_not_supported, "format() supports only %s, %L and %%")
        .with_hint("printf() takes %d and %f.");
  }
  if (next >= forms.size()) throw Error(sqlstate::invalid_parameter_value, "too few arguments for format()");
  const std::optional<std::string>& value = forms[next++];
  const std::string form = !quotes ? value.value_or("") : value ? quote_literal(*value) : "NULL";
  const auto missing =
      static_cast<size_t>(std::max<int64_t>(width - static_cast<int64_t>(count_characters(form)), 0));
  check_text_size(out.size() + form.size() + missing);
  out.append(pads_end ? 0 : missing, ' ').append(form).append(pads_end ? missing : 0, ' ');
}

std::optional<std::string> format(const TextForms& forms) {
  if (!forms[0]) return {};
  std::string result;
  size_t next = 1;
  for (TextReader reader(*forms[0]); !reader.at_end();) {
    if (!reader.take('%') || reader.peek() == '%') {
      result += reader.take_bytes(1);
    } else {
      append_formatted(result, reader, forms, next);
    }
  }
  return result;
}

}  // namespace

void add_text_forms(FunctionList& list) {
  list.section = "Text";
  list.add(
      "concat", "Concatenation, skipping NULL.",
      {of_text_forms({any_type}, [](const TextForms& forms) { return std::optional(join(forms, "")); })});
  list.add("concat_ws", "The same, with the first argument between the others.",
           {of_text_forms({text, any_type}, [](const TextForms& forms) {
             return forms[0] ? std::optional(join(std::span(forms).subspan(1), *forms[0])) : std::nullopt;
           })});
  list.add("format",
           "Fills in %s (text) and %L (a quoted literal). %2$s is the second value, and %8s and %-8s pad. "
           "Braces mean nothing.",
           {of_text_forms({any_type}, format)});
  list.add("quote_literal", "As a literal of SQL.", {{{any_type}, text, make_quoting}});
}

}  // namespace tenon::engine
