#pragma once

#include <functional>
#include <list>
#include <mutex>
#include <vector>

#include "runtime/io/remote/remote_file.h"

namespace tenon::engine {

// The morsels that one scan is going to read, in order and over all its files. Whoever begins one asks for
// those that follow, so that they travel while the workers compute. Thread-safe.
class ReadAhead {
 public:
  // It is called as late as can be, since a scan learns what it may skip.
  using RangesOf = std::function<std::vector<ByteRange>(size_t morsel)>;

  class Morsels;

 private:
  struct Entry {
    const Morsels* owner;
    size_t morsel;
    bool is_asked_for = false;
    RemoteFile::Held held;
    uint64_t bytes = 0;
  };

  void ask_for(Entry& entry);

  std::mutex mutex_;
  std::list<Entry> entries_;
  uint64_t bytes_ahead_ = 0, bytes_begun_ = 0;
};

// One file's morsels, which stand in line for as long as this lives.
class ReadAhead::Morsels {
 public:
  Morsels(ReadAhead& line, RemoteFile& file, size_t count, RangesOf ranges_of);
  Morsels(const Morsels&) = delete;
  ~Morsels();

  // The result is to be held while the morsel is read.
  RemoteFile::Held begin(size_t morsel);

 private:
  friend class ReadAhead;

  ReadAhead& line_;
  RemoteFile& file_;
  RangesOf ranges_of_;
  std::vector<std::list<Entry>::iterator> entries_;
};

}  // namespace tenon::engine
