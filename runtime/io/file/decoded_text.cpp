#include "runtime/io/file/decoded_text.h"

#include <algorithm>
#include <cstring>
#include <memory>
#include <utility>

namespace tenon::engine {
namespace {

constexpr size_t chunk_bytes = size_t{256} << 10;
// Workers read parts of a megabyte or two, in nearly ascending order.
constexpr size_t window_chunks_per_worker = 16;
constexpr size_t least_window_chunks = 2;
// The window, and the text that is kept, each take at most this fraction of the memory.
constexpr size_t memory_share = 5;
constexpr unsigned most_jumps = 2;
constexpr uint64_t usual_growth = 4;

// Shows the first bytes of `stream`, and leaves them in it.
std::string peek(ByteStream& stream) {
  std::string start(signature_bytes, '\0');
  start.resize(stream(start.data(), start.size()));
  stream = [rest = std::move(stream), unread = start](char* target, size_t size) mutable {
    const size_t taken = unread.copy(target, size);
    unread.erase(0, taken);
    return taken + rest(target + taken, size - taken);
  };
  return start;
}

}  // namespace

DecodedText::DecodedText(QueryContext& query, std::string path, StoredBytes stored, uint64_t stored_size)
    : query_(query),
      path_(std::move(path)),
      stored_(std::move(stored)),
      stored_size_(stored_size),
      window_chunks_(std::clamp(query.memory().available() / memory_share / chunk_bytes, least_window_chunks,
                                window_chunks_per_worker * (query.worker_count() + 1))),
      estimated_size_(stored_size * usual_growth) {}

ByteStream DecodedText::open() {
  next_chunk_ = stored_offset_ = 0;
  ByteStream stream = [this](char* target, size_t size) {
    query_.check_canceled();
    const size_t done = stored_(stored_offset_, target, size);
    stored_offset_ += done;
    return done;
  };
  if (const std::string start = peek(stream); is_compressed(start))
    stream = decompressing(std::move(stream), start, path_, query_.memory());
  if (const std::string start = peek(stream); is_utf16(start))
    stream = from_utf16(std::move(stream), start, path_);
  return stream;
}

DecodedText::Chunk DecodedText::decode_next() {
  query_.check_canceled();
  // After an exception a stream is of no more use.
  ByteStream stream = stream_ ? std::exchange(stream_, nullptr) : open();
  Chunk chunk{Block(query_.memory(), chunk_bytes)};
  chunk.size = stream(chunk.bytes.as<char>(), chunk_bytes);
  const uint64_t decoded = next_chunk_++ * chunk_bytes + chunk.size;
  if (chunk.size == chunk_bytes) {
    stream_ = std::move(stream);
    estimated_size_ =
        static_cast<uint64_t>(static_cast<double>(stored_size_) / static_cast<double>(stored_offset_) *
                              static_cast<double>(decoded));
    return chunk;
  }
  size_ = decoded;
  Block fitted(query_.memory(), chunk.size + 1);
  std::memcpy(fitted.data(), chunk.bytes.data(), chunk.size);
  return {std::move(fitted), chunk.size};
}

void DecodedText::remember(uint64_t index, Chunk chunk) {
  if (index < kept_.size()) return;
  const MemoryBudget& memory = query_.memory();
  if (index == kept_.size() && memory.used() < memory.available() / (memory_share - 1))
    return kept_.push_back(std::move(chunk));
  if (window_.size() >= window_chunks_) {
    // A chunk that nobody has read yet may belong to a worker that has fallen behind.
    const auto older_half = std::next(window_.begin(), static_cast<ptrdiff_t>(window_.size() / 2));
    const auto served = std::find_if(window_.begin(), older_half, [](const auto& entry) {
      return entry.second.served >= entry.second.size;
    });
    window_.erase(served == older_half ? window_.begin() : served);
  }
  window_[index] = std::move(chunk);
}

// Null past the end, and once there is a copy on disk.
DecodedText::Chunk* DecodedText::find(uint64_t index) {
  while (!copy_ && !ends_before(index * chunk_bytes)) {
    if (index < kept_.size()) return &kept_[index];
    if (const auto found = window_.find(index); found != window_.end()) return &found->second;
    if (index < next_chunk_ || !stream_) {
      stream_ = nullptr;
      window_.clear();
      if (index > kept_.size() + window_chunks_ && ++jumps_ > most_jumps) {
        copy_to_disk();
        break;
      }
    }
    Chunk chunk = decode_next();
    remember(next_chunk_ - 1, std::move(chunk));
  }
  return nullptr;
}

void DecodedText::copy_to_disk() {
  Descriptor copy = Descriptor::temporary(query_.settings().temp_directory);
  do {
    const Chunk chunk = decode_next();
    copy.write({chunk.bytes.as<char>(), chunk.size});
  } while (stream_);
  copy_.emplace(std::move(copy));
  kept_.clear();
}

size_t DecodedText::read(uint64_t offset, char* target, size_t size) {
  std::unique_lock lock(mutex_);
  size_t done = 0;
  while (done < size && !ends_before(offset + done)) {
    Chunk* chunk = find((offset + done) / chunk_bytes);
    const size_t first = (offset + done) % chunk_bytes;
    if (chunk == nullptr || first >= chunk->size) break;
    const size_t more = std::min(size - done, chunk->size - first);
    std::memcpy(target + done, chunk->bytes.data() + first, more);
    chunk->served += more;
    done += more;
  }
  // A pattern may have thousands of small files, and such a file is soon decoded again.
  if (ends_before(chunk_bytes)) window_.clear();
  if (!copy_) return done;
  lock.unlock();
  return done + copy_->read_at(offset + done, target + done, size - done);
}

uint64_t DecodedText::size() {
  const std::lock_guard lock(mutex_);
  if (size_) return *size_;
  while (!size_) {
    Chunk chunk = decode_next();
    remember(next_chunk_ - 1, std::move(chunk));
  }
  window_.clear();
  return *size_;
}

uint64_t DecodedText::estimated_size() {
  const std::lock_guard lock(mutex_);
  return size_.value_or(estimated_size_);
}

void DecodedText::rest() {
  const std::lock_guard lock(mutex_);
  stream_ = nullptr;
  window_.clear();
}

}  // namespace tenon::engine
