#include "runtime/io/remote/spool.h"

#include <fcntl.h>

#include <algorithm>

#include "runtime/base/error.h"
#include "runtime/memory/block.h"

namespace tenon::engine {

Spool::Space::Space(Spool& spool, std::optional<uint64_t> size) : spool_(spool), file_(&spool.file_) {
  if (size) {
    reserve(*size);
  } else {
    file_ = &own_.emplace(Descriptor::temporary(spool.directory_));
  }
}

void Spool::Space::reserve(uint64_t size) {
  constexpr size_t page_size = 4096;
  size_ = round_up(size, page_size);
  start_ = spool_.end_.fetch_add(size_);
}

void Spool::Space::share(uint64_t size) {
  if (!own_) return;
  reserve(size);
  file_ = &spool_.file_;
  std::string bytes(size_t{1} << 16, 0);
  for (uint64_t done = 0, count = 1; done < size && count > 0; done += count) {
    count = own_->read_at(done, bytes.data(), std::min<uint64_t>(bytes.size(), size - done));
    write(done, {bytes.data(), count});
  }
  own_.reset();
}

Spool::Space::~Space() {
  if (size_ == 0) return;
  fallocate(file_->number(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, static_cast<off_t>(start_),
            static_cast<off_t>(size_));
}

void Spool::Space::write(uint64_t offset, std::string_view bytes) const {
  file_->write_at(start_ + offset, bytes);
}

void Spool::Space::read(uint64_t offset, char* target, size_t size) const {
  if (file_->read_at(start_ + offset, target, size) != size)
    throw Error(sqlstate::io_error, "a file in temp_directory is shorter than what was written to it");
}

}  // namespace tenon::engine
