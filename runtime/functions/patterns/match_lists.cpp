#include "runtime/functions/patterns/match_lists.h"

#include <fmt/core.h>

#include "runtime/base/error.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

Type list_of_text() {
  static const Type type = Type::list(TypeId::text);
  return type;
}

void add_group(NestedBuilder& out, std::string_view group) {
  return group.data() == nullptr ? out.add_null() : out.add_text(group);
}

void add_groups(NestedBuilder& out, const Regex::Groups& groups) {
  for (size_t i = groups.size() > 1 ? 1 : 0; i < groups.size(); ++i) add_group(out, groups[i]);
}

void refuse_global(const Regex& regex) {
  if (!regex.global) return;
  throw Error(sqlstate::invalid_parameter_value, "this function does not take the flag g")
      .with_hint("regexp_matches and regexp_extract_all give every match.");
}

}  // namespace

Cell groups_of_first_match(const Regex& regex, const Cell* arguments, Arena& arena) {
  refuse_global(regex);
  const Regex::Groups groups = regex.find(arguments->string().view());
  if (groups.empty()) return {};
  NestedBuilder out(list_of_text());
  add_groups(out, groups);
  return Cell::of(out.finish(arena));
}

Cell groups_of_matches(const Regex& regex, const Cell* arguments, Arena& arena) {
  static const Type type = Type::list(list_of_text());
  NestedBuilder out(type);
  regex.for_each_match(arguments->string().view(), [&](const Regex::Groups& groups) {
    out.open();
    add_groups(out, groups);
    out.close();
    return regex.global;
  });
  return Cell::of(out.finish(arena));
}

Cell group_of_each_match(const Regex& regex, const Cell& searched, size_t group, Arena& arena) {
  NestedBuilder out(list_of_text());
  regex.for_each_match(searched.string().view(), [&](const Regex::Groups& groups) {
    if (group >= groups.size()) {
      throw Error(sqlstate::invalid_parameter_value,
                  fmt::format("the pattern has only {} groups", groups.size() - 1));
    }
    add_group(out, groups[group]);
    return true;
  });
  return Cell::of(out.finish(arena));
}

// As in PostgreSQL, an empty match does not count at either end of the text, or right after another match.
Cell parts_between_matches(const Regex& regex, const Cell* arguments, Arena& arena) {
  refuse_global(regex);
  const std::string_view text = arguments->string().view();
  NestedBuilder out(list_of_text());
  const char* start = text.begin();
  regex.for_each_match(text, [&](const Regex::Groups& groups) {
    const std::string_view match = groups[0];
    if (match.empty() && (match.begin() == start || match.begin() == text.end())) return true;
    out.add_text({start, match.begin()});
    start = match.end();
    return true;
  });
  out.add_text({start, text.end()});
  return Cell::of(out.finish(arena));
}

}  // namespace tenon::engine
