// What a script asks of the program that runs it.
#include <cstdlib>

#include "runtime/base/utf8.h"
#include "runtime/functions/definition.h"

namespace tenon::engine {
namespace {

using enum TypeId;

// It is a data error, so the optimiser treats it as it does a division by zero.
std::shared_ptr<ScalarFunction> make_error(const CallSite& site) {
  auto function = make_function(site.types.back(), [](const Cell* a, Arena&) {
    if (a->is_null) return Cell{};
    throw Error(sqlstate::invalid_parameter_value, std::string(a->string().view()));
  });
  function->strict = false;
  function->may_return_null = true;
  return function;
}

std::shared_ptr<ScalarFunction> make_getenv(const CallSite& site) {
  if (!site.environment.allows_getenv) {
    throw Error(sqlstate::insufficient_privilege, "getenv() is not allowed on this connection")
        .with_hint(
            "Only the shell allows it, while allowed_directories is not set. Pass the value as a parameter.");
  }
  return make_function(text, [](const Cell* a, Arena& arena) {
    const char* found = std::getenv(std::string(a->string().view()).c_str());
    const Text value = found == nullptr ? "" : found;
    check_utf8(value);
    return Cell::of(arena.keep(value));
  });
}

}  // namespace

void add_system_functions(FunctionList& list) {
  list.section = "Scripts";
  list.add(
      "error",
      "Fails with this message and SQLSTATE 22023, for a row that reaches it. It fits any type, as in CASE "
      "WHEN n > 0 THEN n ELSE error('empty') END.",
      {{{text}, any_type, make_error}});
  list.add("getenv",
           "A variable of the environment, or the empty text. Only the shell allows it, while "
           "allowed_directories is not set.",
           {{{text}, text, make_getenv}});
  list.add("version", "The program's name and version.",
           {overload({}, text, +[] { return std::string("tenon " TENON_VERSION); }, Failure::never)});
  list.section = {};
  list.add("error_as", "error(), in the type of the second.", {{{text, any_type}, any_type, make_error}});
}

}  // namespace tenon::engine
