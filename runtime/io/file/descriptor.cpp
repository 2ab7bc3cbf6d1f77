#include "runtime/io/file/descriptor.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <climits>
#include <system_error>

#include "runtime/base/error.h"
#include "runtime/parallel/query_context.h"
#include "runtime/parallel/worker_threads.h"
#include "runtime/spill/file_numbers.h"

namespace tenon::engine {
namespace {

template <class Call>
size_t repeat_until_done(size_t size, std::string_view action, const std::string& name, Call call) {
  size_t done = 0;
  while (done < size) {
    const ssize_t more = call(done);
    if (more == 0) break;
    if (more < 0 && errno != EINTR && errno != EAGAIN) throw_file_error(action, name);
    done += more > 0 ? static_cast<size_t>(more) : 0;
  }
  return done;
}

}  // namespace

void throw_file_error(std::string_view action, std::string_view name) {
  const int cause = errno;
  const SqlState state = cause == ENOENT                      ? sqlstate::undefined_file
                         : cause == ENOSPC || cause == EDQUOT ? sqlstate::disk_full
                         : cause == EACCES                    ? sqlstate::insufficient_privilege
                                                              : sqlstate::io_error;
  throw Error(state,
              fmt::format("could not {} \"{}\": {}", action, name, std::generic_category().message(cause)));
}

Descriptor::Descriptor(int number, std::string name)
    : number_(clear_of_standard_streams(number)), name_(std::move(name)) {
  if (number >= 0 && number_ < 0) throw_file_error("open", name_);
}

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

Descriptor Descriptor::open_for_reading(const std::string& path) {
  const int number = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (number < 0) throw_file_error("open", path);
  return {number, path};
}

Descriptor Descriptor::temporary(const std::string& directory) {
  const int number = open_nameless_file(directory);
  if (number < 0) throw_file_error("create a file in temp_directory", directory);
  return {number, directory};
}

size_t Descriptor::read_at(uint64_t offset, char* target, size_t size) const {
  return repeat_until_done(size, "read", name_, [&](size_t done) {
    return pread(number_, target + done, size - done, static_cast<off_t>(offset + done));
  });
}

void Descriptor::write_at(uint64_t offset, std::string_view bytes) const {
  const size_t written = repeat_until_done(bytes.size(), "write to", name_, [&](size_t done) {
    return pwrite(number_, bytes.data() + done, bytes.size() - done, static_cast<off_t>(offset + done));
  });
  errno = ENOSPC;
  if (written < bytes.size()) throw_file_error("write to", name_);
}

void Descriptor::wait_for(short events) const {
  if (waiting_query_ == nullptr) return;
  const LendCore lent;
  pollfd waiting{number_, events, 0};
  do waiting_query_->check_canceled();
  while (poll(&waiting, 1, pipe_poll_ms) <= 0);
}

size_t Descriptor::read_some(char* target, size_t size) const {
  return repeat_until_done(1, "read", name_, [&](size_t) {
    wait_for(POLLIN);
    return ::read(number_, target, size);
  });
}

void Descriptor::write(std::string_view bytes) const {
  // Standard output is shared with other programs, so it stays blocking. A pipe with room takes this much.
  const bool may_block = waiting_query_ != nullptr && (fcntl(number_, F_GETFL) & O_NONBLOCK) == 0;
  const size_t most = may_block ? PIPE_BUF : SIZE_MAX;
  const size_t written = repeat_until_done(bytes.size(), "write to", name_, [&](size_t done) {
    wait_for(POLLOUT);
    return ::write(number_, bytes.data() + done, std::min(most, bytes.size() - done));
  });
  errno = ENOSPC;
  if (written < bytes.size()) throw_file_error("write to", name_);
}

}  // namespace tenon::engine
