#include "runtime/spill/file_numbers.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

namespace tenon::engine {

int clear_of_standard_streams(int number) {
  if (number < 0 || number > STDERR_FILENO) return number;
  const int higher = fcntl(number, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  close(number);
  return higher;
}

int open_nameless_file(const std::string& folder) {
  int number = open(folder.c_str(), O_TMPFILE | O_EXCL | O_RDWR | O_CLOEXEC, S_IRUSR | S_IWUSR);
  if (number < 0 && (errno == EOPNOTSUPP || errno == EISDIR)) {
    // This file system has no such files, so the name is removed while the file is still empty.
    std::string path = folder + "/tenon-XXXXXX";
    number = mkostemp(path.data(), O_CLOEXEC);
    if (number >= 0) unlink(path.c_str());
  }
  return clear_of_standard_streams(number);
}

}  // namespace tenon::engine
