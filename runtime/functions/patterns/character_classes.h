#pragma once

#include <string>
#include <string_view>

// The classes of regular expressions, as the C library's locale C.UTF-8 has them, which PostgreSQL asks too.
// A name is that within [: and :], such as "alpha" or "^alpha".
namespace tenon::engine {

// Whether it is a class whose members reach beyond ASCII.
bool is_unicode_class(std::string_view name);
// Its members as ranges in RE2's syntax, without the brackets around them.
const std::string& ranges_of_class(std::string_view name);

}  // namespace tenon::engine
