#include "frontend/explain/page.h"

namespace tenon::engine {
namespace {

// cmake/page.cmake makes this of the files in page/.
constexpr char page_text[] =
#include "explain_page.inc"
    ;

}  // namespace

std::string page_showing(std::string_view json) {
  constexpr std::string_view page(page_text, sizeof page_text - 1), placeholder = "QUERY_AS_JSON";
  const size_t place = page.find(placeholder);
  std::string out(page.substr(0, place));
  // Only a "<" can end a script element or start a comment in it, and JSON has one only inside strings.
  for (const char c : json) c == '<' ? out += "\\u003c" : out += c;
  return out.append(page.substr(place + placeholder.size()));
}

}  // namespace tenon::engine
