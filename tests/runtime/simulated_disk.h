#pragma once

#include <functional>
#include <mutex>
#include <random>

#include "runtime/base/error.h"
#include "runtime/database/database_file.h"

namespace tenon::engine::test {

// A disk in memory, which knows what a power cut could lose.
struct SimulatedDrive {
  static constexpr size_t sector_size = 512;

  struct Change {
    uint64_t offset;
    std::string bytes;  // Empty for a truncation.
  };

  explicit SimulatedDrive(const std::string& image) : current(image), durable(image) {}

  static void apply(const Change& change, std::string& image) {
    if (change.bytes.empty() || image.size() < change.offset + change.bytes.size())
      image.resize(change.offset + change.bytes.size());
    image.replace(change.offset, change.bytes.size(), change.bytes);
  }

  // Of what was not synced, each sector arrives with that chance, in any order, and some only in part.
  std::string after_power_cut(std::mt19937& random, double chance) const {
    std::vector<Change> sectors;
    for (const auto& [offset, bytes] : pending) {
      for (size_t at = 0; at < std::max<size_t>(bytes.size(), 1); at += sector_size) {
        if (std::bernoulli_distribution(chance)(random))
          sectors.push_back({offset + at, bytes.substr(at, chance < 1 && random() % 8 == 0 ? 1 + random() % 60
                                                                                           : sector_size)});
      }
    }
    if (chance < 1) std::ranges::shuffle(sectors, random);
    std::string image = durable;
    for (const Change& sector : sectors) apply(sector, image);
    return image;
  }

  std::mutex mutex;
  std::string current, durable;
  std::vector<Change> pending;
  size_t calls = 0, syncs = 0, bytes_read = 0, bytes_written = 0;
  size_t failing_call = 0;  // Among those that write, counted from 1.
  std::function<void()> after_call = [] {};
};

class SimulatedDisk final : public Disk {
 public:
  explicit SimulatedDisk(SimulatedDrive& drive) : drive_(drive) {}

  uint64_t size() const override {
    const std::lock_guard lock(drive_.mutex);
    return drive_.current.size();
  }
  size_t read(uint64_t offset, std::span<char> bytes) const override {
    const std::lock_guard lock(drive_.mutex);
    drive_.bytes_read += bytes.size();
    return offset > drive_.current.size() ? 0 : drive_.current.copy(bytes.data(), bytes.size(), offset);
  }
  void write(uint64_t offset, std::string_view bytes) override {
    call([&](bool fails) {
      change({offset, std::string(bytes.substr(0, fails ? bytes.size() / 2 + 1 : bytes.size()))});
    });
  }
  void truncate(uint64_t size) override {
    call([&](bool fails) { fails ? void() : change({size, ""}); });
  }
  // As in Linux, a failure forgets what was to be stored, while reads still show it.
  void sync() override {
    call([&](bool fails) {
      ++drive_.syncs;
      for (const SimulatedDrive::Change& pending : std::exchange(drive_.pending, {})) {
        if (!fails) SimulatedDrive::apply(pending, drive_.durable);
      }
    });
  }

 private:
  void change(const SimulatedDrive::Change& made) {
    drive_.bytes_written += made.bytes.size();
    SimulatedDrive::apply(drive_.pending.emplace_back(made), drive_.current);
  }
  void call(const std::function<void(bool fails)>& body) {
    const std::lock_guard lock(drive_.mutex);
    const bool fails = ++drive_.calls == drive_.failing_call;
    body(fails);
    drive_.after_call();
    if (fails) throw Error(sqlstate::disk_full, "the simulated disk has failed");
  }

  SimulatedDrive& drive_;
};

struct OpenDatabase {
  explicit OpenDatabase(SimulatedDrive& drive, FileAccess access = FileAccess::read_write)
      : file(std::make_unique<SimulatedDisk>(drive), "simulated", access, memory, cache) {}

  MemoryBudget memory;
  SegmentCache cache{memory};
  DatabaseFile file;
};

}  // namespace tenon::engine::test
