// Splitting text into lists, and joining them again.
#include <algorithm>

#include "runtime/base/statement_scope.h"
#include "runtime/base/utf8.h"
#include "runtime/functions/find_text.h"
#include "runtime/functions/nested/support.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

using enum TypeId;

// Without a delimiter, each character is a part.
template <class Visit>
void for_each_part(Text s, std::optional<Text> delimiter, const Visit& visit) {
  while (true) {
    const size_t end = delimiter ? find_text(s, *delimiter) : skip_characters(s, 1);
    visit(s.substr(0, end));
    if (end >= s.size()) return;
    s.remove_prefix(end + (delimiter ? delimiter->size() : 0));
  }
}

std::shared_ptr<ScalarFunction> make_string_to_array(const CallSite& site) {
  const bool has_null_text = site.arguments.size() == 3;
  return building_function(
      Type::list(text), {}, takes_and_gives_null, [=](const Cell* a, NestedBuilder& out) {
        if (a[0].is_null) return false;
        const auto add = [&](Text part) {
          return has_null_text && !a[2].is_null && a[2].string().view() == part ? out.add_null()
                                                                                : out.add_text(part);
        };
        const Text s = a[0].string().view();
        if (s.empty()) return true;
        if (!a[1].is_null && a[1].string().size() == 0) {
          add(s);
        } else {
          for_each_part(s, a[1].is_null ? std::nullopt : std::optional(a[1].string().view()), add);
        }
        return true;
      });
}

std::shared_ptr<ScalarFunction> make_string_split(const CallSite& /*site*/) {
  return building_function(Type::list(text), {}, takes_and_gives_null, [](const Cell* a, NestedBuilder& out) {
    if (a[0].is_null) return false;
    if (a[1].is_null) {
      out.add(a[0]);
    } else if (a[0].string().size() + a[1].string().size() > 0) {
      const Text delimiter = a[1].string().view();
      for_each_part(a[0].string().view(), delimiter.empty() ? std::nullopt : std::optional(delimiter),
                    [&](Text part) { out.add_text(part); });
    }
    return true;
  });
}

struct ElementJoiner {
  void add(const NestedView& values) {
    const Type element = values.type().element();
    for (size_t i = 0; i < values.size(); ++i) {
      if (element.id == list && !values.is_null(i)) {
        add(values.child(i));
        continue;
      }
      if (values.is_null(i) && !null_text) continue;
      if (std::exchange(has_any, true)) joined += separator;
      if (values.is_null(i)) {
        joined += *null_text;
      } else {
        append_text_form(joined, element, values[i], zone);
      }
      check_text_size(joined.size());
    }
  }

  Text separator;
  std::optional<Text> null_text;
  const TimeZone& zone;
  std::string joined = {};
  bool has_any = false;
};

std::shared_ptr<ScalarFunction> make_array_to_string(const CallSite& site) {
  return nested_function(text, {}, takes_and_gives_null,
                         [type = site.types[0], has_null_text = site.types.size() == 3,
                          zone = TimeZone::named(site.environment.time_zone)](const Cell* a, Arena& arena) {
                           if (a[0].is_null || a[1].is_null) return Cell{};
                           ElementJoiner joiner{a[1].string().view(), {}, zone};
                           if (has_null_text && !a[2].is_null) joiner.null_text = a[2].string().view();
                           joiner.add(view_of(type, a[0]));
                           return result_cell(joiner.joined, arena);
                         });
}

}  // namespace

void add_list_text(FunctionList& functions) {
  functions.section = "Lists and text";
  functions.add(
      "string_to_array",
      "The parts between delimiters, or with NULL the characters. A part that equals the third argument is "
      "NULL.",
      {{{text, text}, list, make_string_to_array}, {{text, text, text}, list, make_string_to_array}});
  functions.add("string_split str_split split",
                "The same, but the empty delimiter gives the characters, and the empty text has one part.",
                {{{text, text}, list, make_string_split}});
  functions.add(
      "array_to_string", "The elements with a separator. NULL is skipped, or written as the third argument.",
      {{{list, text}, text, make_array_to_string}, {{list, text, text}, text, make_array_to_string}});
}

}  // namespace tenon::engine
