#pragma once

#include <string>
#include <string_view>
#include <utility>

namespace tenon::engine {

// An open file. `name` is what errors call it.
class Descriptor {
 public:
  Descriptor(int number, std::string name) : number_(number), name_(std::move(name)) {}
  Descriptor(Descriptor&& other) noexcept
      : number_(std::exchange(other.number_, -1)), name_(std::move(other.name_)) {}
  ~Descriptor();

  static Descriptor open_for_reading(const std::string& path);
  // A file without a name, which is gone however the process ends.
  static Descriptor temporary(const std::string& directory);

  int number() const { return number_; }
  // These give fewer bytes only at the end of the file.
  size_t read_at(uint64_t offset, char* target, size_t size) const;
  size_t read(char* target, size_t size) const;
  void write(std::string_view bytes) const;

 private:
  int number_;
  std::string name_;
};

// For the failure of a system call, by errno: "could not ACTION "name": No such file or directory".
[[noreturn]] void throw_file_error(std::string_view action, std::string_view name);

}  // namespace tenon::engine
