#pragma once

#include <string>
#include <string_view>
#include <utility>

namespace tenon::engine {

class QueryContext;

// How long a wait for a pipe goes on before it looks whether its query was canceled.
inline constexpr int pipe_poll_ms = 20;

// An open file. `name` is what errors call it.
class Descriptor {
 public:
  Descriptor(int number, std::string name);
  Descriptor(Descriptor&& other) noexcept
      : number_(std::exchange(other.number_, -1)),
        name_(std::move(other.name_)),
        waiting_query_(other.waiting_query_) {}
  ~Descriptor();

  // It does not wait for a FIFO's writer.
  static Descriptor open_for_reading(const std::string& path);
  // A file without a name, which is gone however the process ends.
  static Descriptor temporary(const std::string& directory);

  int number() const { return number_; }
  // Gives fewer bytes only at the end of the file.
  size_t read_at(uint64_t offset, char* target, size_t size) const;
  // Gives no bytes only at the end.
  size_t read_some(char* target, size_t size) const;
  void write(std::string_view bytes) const;
  void write_at(uint64_t offset, std::string_view bytes) const;

  // For a pipe or a device: from now on, canceling `query` ends a wait in read_some() or write().
  void wait_as_part_of(const QueryContext& query) { waiting_query_ = &query; }

 private:
  void wait_for(short events) const;

  int number_;
  std::string name_;
  const QueryContext* waiting_query_ = nullptr;
};

// For the failure of a system call, by errno: "could not ACTION "name": No such file or directory".
[[noreturn]] void throw_file_error(std::string_view action, std::string_view name);

}  // namespace tenon::engine
