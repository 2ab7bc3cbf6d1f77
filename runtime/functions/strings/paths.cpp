// The parts of a file's path. Both / and \ separate them.
#include "runtime/functions/definition.h"

namespace tenon::engine {
namespace {

using enum TypeId;

constexpr Text path_separators = "/\\";

Text file_name_in(Text path, bool without_extension) {
  const Text name = path.substr(path.find_last_of(path_separators) + 1);
  return without_extension ? name.substr(0, name.rfind('.')) : name;
}

Text folder_in(Text path) {
  const size_t end = path.find_last_of(path_separators);
  if (end == Text::npos) return {};
  return path.size() == 1 ? path : path.substr(0, end);
}

}  // namespace

void add_path_functions(FunctionList& list) {
  constexpr Failure safe = Failure::never;
  list.section = "Text";
  list.add("parse_filename", "The last part of a path; with true, without its extension.",
           {overload(
                {text}, text, +[](Text path) { return file_name_in(path, false); }, safe),
            overload({text, boolean}, text, file_name_in, safe)});
  list.add("parse_dirpath", "A path without its last part.", {overload({text}, text, folder_in, safe)});
}

}  // namespace tenon::engine
