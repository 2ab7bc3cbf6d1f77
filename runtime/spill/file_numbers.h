#pragma once

#include <string>

// Each of these gives a file's number, or -1 with the cause in errno.
namespace tenon::engine {

// Where a standard stream is closed, a new file takes its number, and what the program prints would land in
// the file. This moves it to a higher number. It passes -1 on.
int clear_of_standard_streams(int number);

// A file without a name, which is gone however the process ends.
int open_nameless_file(const std::string& folder);

}  // namespace tenon::engine
