#include "runtime/database/extent_file.h"

#include <fmt/core.h>
#include <xxhash.h>

#include <algorithm>
#include <array>

#include "runtime/base/error.h"
#include "runtime/io/parquet/format/bytes.h"
#include "runtime/memory/block.h"

namespace tenon::engine {
namespace {

using parquet::append_raw;
using parquet::load;

// A transfer that changes line ends or drops the high bit breaks it.
constexpr std::string_view magic{"\x89tenon\r\n"};
// The header and each root have a page of their own, so that no write to one can tear another.
constexpr size_t page_size = 4096;
constexpr size_t slot_count = 3;
constexpr size_t confirmation_slot = 2;
constexpr size_t head_size = page_size * (1 + slot_count);
constexpr size_t sector_size = 512;

constexpr size_t root_fields_size = 3 * sizeof(uint64_t) + sizeof(ExtentAddress);
// A commit within these bounds takes one sync, since opening can verify it quickly. A larger one takes two.
constexpr size_t most_unsynced_extents = (page_size - root_fields_size) / sizeof(ExtentAddress);
constexpr uint64_t most_unsynced_bytes = uint64_t{4} << 20;

constexpr uint64_t slot_offset(size_t slot) {
  return page_size * (1 + slot);
}

uint64_t checksum_of(std::string_view bytes) {
  return XXH3_64bits(bytes.data(), bytes.size());
}

}  // namespace

FileExtent::~FileExtent() {
  file_->release(address_);
}

void FileExtent::read(char* out) const {
  if (file_->disk_->read(address_.offset, {out, address_.size}) != address_.size)
    file_->throw_damaged("it is cut short");
  if (checksum_of({out, address_.size}) != address_.checksum)
    file_->throw_damaged(
        fmt::format("the {} bytes at {} have a wrong checksum", address_.size, address_.offset));
}

std::string FileExtent::read() const {
  std::string bytes(address_.size, 0);
  read(bytes.data());
  return bytes;
}

std::string ExtentFile::Root::bytes() const {
  std::string fields, page;
  append_raw(fields, sequence);
  append_raw(fields, extent);
  append_raw(fields, uint64_t{unsynced.size()});
  for (const ExtentAddress& address : unsynced) append_raw(fields, address);
  append_raw(page, checksum_of(fields));
  return page + fields;
}

std::optional<ExtentFile::Root> ExtentFile::Root::parse(std::string_view page) {
  parquet::ByteReader reader(page);
  const auto checksum = reader.take<uint64_t>();
  Root root{reader.take<uint64_t>(), reader.take<ExtentAddress>()};
  const auto count = reader.take<uint64_t>();
  if (count > most_unsynced_extents) return std::nullopt;
  while (root.unsynced.size() < count) root.unsynced.push_back(reader.take<ExtentAddress>());
  const size_t size = page.size() - reader.rest().size();
  if (checksum_of(page.substr(sizeof checksum, size - sizeof checksum)) != checksum) return std::nullopt;
  return root;
}

std::string ExtentFile::first_bytes() {
  std::string bytes(magic);
  append_raw(bytes, version);
  for (const size_t slot : {size_t{0}, confirmation_slot}) {
    bytes.resize(slot_offset(slot));
    bytes += Root().bytes();
  }
  bytes.resize(head_size);
  return bytes;
}

ExtentFile::ExtentFile(std::unique_ptr<Disk> disk, std::string name, FileAccess access)
    : disk_(std::move(disk)), name_(std::move(name)), access_(access), opened_size_(disk_->size()) {
  std::string head(head_size, 0);
  head.resize(disk_->read(0, head));
  check_header(head);
  choose_root(head);
}

void ExtentFile::throw_damaged(std::string_view cause) const {
  disk_->require_own();
  throw Error(sqlstate::data_corrupted, fmt::format("database \"{}\" is damaged: {}", name_, cause))
      .with_hint("Restore it from a copy.");
}

void ExtentFile::check_header(std::string_view head) const {
  if (head.empty() || !magic.starts_with(head.substr(0, magic.size()))) {
    throw Error(sqlstate::wrong_object_type,
                fmt::format("\"{}\" is not a tenon database{}", name_, head.empty() ? ": it is empty" : ""))
        .with_hint("To make a new database, name a file that does not exist.");
  }
  if (head.size() < magic.size() + sizeof version) throw_damaged("it is cut short");
  const auto found = load<uint32_t>(head.data() + magic.size());
  if (found > version) {
    throw Error(
        sqlstate::feature_not_supported,
        fmt::format("database \"{}\" is from a newer version of tenon: its format is version {}, and this "
                    "one reads up to version {}",
                    name_, found, version));
  }
  if (found == 0) throw_damaged("its header has no version");
  if (head.size() < head_size) throw_damaged("it is cut short");
}

bool ExtentFile::lies_within(const ExtentAddress& address) const {
  return address.offset <= opened_size_ && address.size <= opened_size_ - address.offset;
}

bool ExtentFile::is_intact(const ExtentAddress& address) const {
  if (!lies_within(address) || address.size > most_unsynced_bytes) return false;
  std::string bytes(address.size, 0);
  return disk_->read(address.offset, bytes) == bytes.size() && checksum_of(bytes) == address.checksum;
}

// A confirmed commit was acknowledged, so a fault in it is damage. A later one counts only if it is whole.
void ExtentFile::choose_root(std::string_view head) {
  std::array<std::optional<Root>, slot_count> roots;
  for (size_t slot = 0; slot < slot_count; ++slot)
    roots[slot] = Root::parse(head.substr(slot_offset(slot), page_size));
  std::optional<Root> best = roots[confirmation_slot];
  needs_repair_ = !best;
  for (size_t slot = 0; slot < confirmation_slot; ++slot) {
    const std::optional<Root>& root = roots[slot];
    if (!root || (best && root->sequence <= best->sequence)) continue;
    needs_repair_ = true;
    if (std::ranges::all_of(root->unsynced,
                            [&](const ExtentAddress& address) { return is_intact(address); })) {
      best = root;
    } else {
      rejected_slots_.push_back(slot);
    }
  }
  if (!best) throw_damaged("none of its roots is intact");
  root_ = std::move(*best);
}

std::optional<ExtentAddress> ExtentFile::root() const {
  return root_.sequence == 0 ? std::nullopt : std::optional(root_.extent);
}

FileExtentPtr ExtentFile::claim(const ExtentAddress& address) {
  if (!lies_within(address)) throw_damaged("it is cut short");
  if (address.offset < head_size || address.offset % sector_size != 0 || address.size == 0 ||
      claims_.size() > opened_size_ / sector_size)
    throw_damaged(fmt::format("an extent cannot lie at {}", address.offset));
  claims_.push_back(address);
  return std::make_shared<FileExtent>(shared_from_this(), address, 0);
}

void ExtentFile::finish_claims() {
  std::ranges::sort(claims_, {}, &ExtentAddress::offset);
  FreeSpace space(claims_.empty() ? head_size : round_up(claims_.back().end(), sector_size));
  uint64_t end = head_size;
  for (const ExtentAddress& address : std::exchange(claims_, {})) {
    if (address.offset < end) throw_damaged(fmt::format("two extents lie at {}", address.offset));
    if (address.offset > end) space.give_back(end, address.offset - end);
    end = round_up(address.end(), sector_size);
  }
  space_ = std::move(space);
}

void ExtentFile::release(const ExtentAddress& address) {
  const std::lock_guard lock(space_mutex_);
  if (space_) space_->give_back(address.offset, round_up(address.size, sector_size));
}

// The system may have dropped what it failed to store, and a second sync would not tell.
void ExtentFile::sync() {
  ++era_;
  try {
    disk_->sync();
  } catch (const Error&) {
    has_failed_ = true;
    throw;
  }
}

// The last process may have been killed in a commit. Before any room is reused, the root that was found must
// last, and one that was rejected must never come true.
void ExtentFile::begin_writing() {
  if (access_ == FileAccess::read_only)
    throw Error(sqlstate::read_only_transaction, fmt::format("database \"{}\" is open read-only", name_));
  if (has_failed_) {
    throw Error(sqlstate::io_error,
                fmt::format("database \"{}\" takes no writes since one has failed", name_))
        .with_hint("Close it and open it again. Its last commit is safe.");
  }
  has_written_ = true;
  const std::lock_guard lock(repair_turn_);
  if (!needs_repair_) return;
  for (const size_t slot : rejected_slots_)
    disk_->write(slot_offset(slot), std::string(root_fields_size, '\xFF'));
  sync();
  needs_repair_ = false;
}

FileExtentPtr ExtentFile::write_at(uint64_t offset, std::string_view bytes) {
  const auto extent = std::make_shared<FileExtent>(
      shared_from_this(), ExtentAddress{offset, bytes.size(), checksum_of(bytes)}, 0);
  disk_->write(offset, bytes);
  extent->era_ = era_;
  return extent;
}

FileExtentPtr ExtentFile::write(std::string_view bytes) {
  begin_writing();
  std::unique_lock lock(space_mutex_);
  const uint64_t offset = space_->take(round_up(bytes.size(), sector_size));
  lock.unlock();
  return write_at(offset, bytes);
}

FileExtentPtr ExtentFile::copy_forward(const FileExtent& extent) {
  begin_writing();
  const std::string bytes = extent.read();
  std::unique_lock lock(space_mutex_);
  const std::optional<uint64_t> offset =
      space_->take_before(round_up(bytes.size(), sector_size), extent.address().offset);
  lock.unlock();
  return offset ? write_at(*offset, bytes) : nullptr;
}

FileExtentPtr ExtentFile::copy_to_end(const FileExtent& extent) {
  begin_writing();
  const std::string bytes = extent.read();
  std::unique_lock lock(space_mutex_);
  const uint64_t offset = space_->take_at_end(round_up(bytes.size(), sector_size));
  lock.unlock();
  return write_at(offset, bytes);
}

void ExtentFile::commit(const FileExtent& root, std::span<const FileExtent* const> referenced) {
  begin_writing();
  Root next{root_.sequence + 1, root.address()};
  uint64_t unsynced_bytes = 0;
  for (const FileExtent* extent : referenced) {
    if (extent->era_ != era_) continue;
    next.unsynced.push_back(extent->address());
    unsynced_bytes += extent->address().size;
  }
  if (next.unsynced.size() > most_unsynced_extents || unsynced_bytes > most_unsynced_bytes) {
    sync();
    next.unsynced.clear();
  }
  const std::string bytes = next.bytes();
  const uint64_t offset = slot_offset(next.sequence % 2);
  try {
    disk_->write(offset, bytes);
    sync();
  } catch (const Error&) {
    // The root may last or not, so no room can be reused. Whoever opens the file next must not build on a
    // root that only the system's cache holds.
    has_failed_ = true;
    disk_->write(offset, std::string(root_fields_size, '\xFF'));
    throw;
  }
  root_ = std::move(next);
  try {
    disk_->write(slot_offset(confirmation_slot), bytes);
  } catch (const Error&) {
    has_failed_ = true;  // The commit has been made all the same.
  }
}

uint64_t ExtentFile::used_bytes() const {
  const std::lock_guard lock(space_mutex_);
  return space_->end() - space_->bytes_in_holes();
}

uint64_t ExtentFile::bytes_in_holes() const {
  const std::lock_guard lock(space_mutex_);
  return space_->bytes_in_holes();
}

void ExtentFile::close() {
  has_failed_ = true;
  const std::lock_guard lock(space_mutex_);
  space_.reset();
}

void ExtentFile::trim(uint64_t least) {
  if (!has_written_ || has_failed_) return;
  const std::lock_guard lock(space_mutex_);
  if (disk_->size() >= space_->end() + least) disk_->truncate(space_->end());
}

}  // namespace tenon::engine
