#include "runtime/spill/spill_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>
#include <xxhash.h>

#include <cerrno>
#include <system_error>

#include "runtime/base/error.h"
#include "runtime/spill/file_numbers.h"

namespace tenon::engine {
namespace {

// Repeats a pread or pwrite until all is done. Returns 0, or the error's number.
template <class Transfer>
int transfer_all(size_t size, const Transfer& transfer) {
  for (size_t done = 0; done < size;) {
    const ssize_t count = transfer(done);
    if (count > 0) {
      done += static_cast<size_t>(count);
    } else if (count == 0 || errno != EINTR) {
      return count == 0 ? EIO : errno;
    }
  }
  return 0;
}

// Writing past this limit would raise a signal that ends the host program.
bool exceeds_file_size_limit(uint64_t size) {
  rlimit limit{};
  return getrlimit(RLIMIT_FSIZE, &limit) == 0 && size > limit.rlim_cur;
}

}  // namespace

SpillFile::~SpillFile() {
  for (const Stripe& stripe : stripes_) {
    if (stripe.descriptor >= 0) close(stripe.descriptor);
  }
}

SpillFile::Extent SpillFile::write(const Worker& worker, std::span<const std::byte> bytes) {
  Extent extent = reserve(worker.id % stripe_count, bytes.size());
  if (exceeds_file_size_limit(extent.offset + extent.size)) fail("write", EFBIG);
  extent.checksum = XXH3_64bits(bytes.data(), bytes.size());
  const int failure = transfer_all(extent.size, [&](size_t done) {
    return pwrite(stripes_[extent.stripe].descriptor, bytes.data() + done, extent.size - done,
                  static_cast<off_t>(extent.offset + done));
  });
  if (failure != 0) fail("write", failure);
  context_.profile().spilled_bytes += extent.size;
  return extent;
}

void SpillFile::read(const Extent& extent, std::byte* target) const {
  const int failure = transfer_all(extent.size, [&](size_t done) {
    return pread(stripes_[extent.stripe].descriptor, target + done, extent.size - done,
                 static_cast<off_t>(extent.offset + done));
  });
  if (failure != 0) fail("read", failure);
  if (XXH3_64bits(target, extent.size) != extent.checksum) {
    throw Error(sqlstate::data_corrupted,
                fmt::format("a temporary file in temp_directory \"{}\" is damaged: wrong checksum",
                            context_.settings().temp_directory));
  }
}

void SpillFile::prefetch(const Extent& extent) const {
  posix_fadvise(stripes_[extent.stripe].descriptor, static_cast<off_t>(extent.offset),
                static_cast<off_t>(extent.size), POSIX_FADV_WILLNEED);
}

std::byte* SpillFile::map(size_t size) {
  const Extent extent = reserve(0, size);
  if (exceeds_file_size_limit(extent.offset + size)) fail("write", EFBIG);
  // A store to a page for which the disk has no room would raise a signal.
  const int descriptor = stripes_[0].descriptor;
  if (const int failure =
          posix_fallocate(descriptor, static_cast<off_t>(extent.offset), static_cast<off_t>(size));
      failure != 0)
    fail("write", failure);
  void* start =
      mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, static_cast<off_t>(extent.offset));
  if (start == MAP_FAILED) fail("map", errno);
  context_.profile().spilled_bytes += size;
  return static_cast<std::byte*>(start);
}

SpillFile::Extent SpillFile::reserve(unsigned stripe, size_t size) {
  const std::lock_guard lock(mutex_);
  Stripe& file = stripes_[stripe];
  if (file.descriptor < 0) file.descriptor = create();
  file.size += size;
  return {.offset = file.size - size, .size = size, .stripe = stripe};
}

int SpillFile::create() const {
  const int descriptor = open_nameless_file(context_.settings().temp_directory);
  if (descriptor < 0) fail("create", errno);
  return descriptor;
}

void SpillFile::fail(std::string_view action, int error_number) const {
  const bool full = error_number == ENOSPC || error_number == EDQUOT || error_number == EFBIG;
  throw Error(full ? sqlstate::disk_full : sqlstate::io_error,
              fmt::format("could not {} a temporary file in temp_directory \"{}\": {}", action,
                          context_.settings().temp_directory, std::generic_category().message(error_number)))
      .with_hint("Set temp_directory to a writable folder with free space, or raise memory_limit.");
}

}  // namespace tenon::engine
