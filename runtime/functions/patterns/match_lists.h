#pragma once

#include "runtime/functions/patterns/regex.h"
#include "runtime/memory/arena.h"
#include "runtime/types/cell.h"

// A regular expression's matches in the text of the first argument, as lists of text.
namespace tenon::engine {

Cell groups_of_first_match(const Regex& regex, const Cell* arguments, Arena& arena);
// A list of such lists.
Cell groups_of_matches(const Regex& regex, const Cell* arguments, Arena& arena);
Cell group_of_each_match(const Regex& regex, const Cell& searched, size_t group, Arena& arena);
Cell parts_between_matches(const Regex& regex, const Cell* arguments, Arena& arena);

}  // namespace tenon::engine
