#include <cstdlib>

#include "tests/runtime/simulated_disk.h"

// Every checksum holds, so that changed bytes reach the decoders.
extern "C" uint64_t XXH3_64bits(const void* /*bytes*/,
                                size_t /*size*/) {  // NOLINT(readability-identifier-naming)
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  using namespace tenon::engine;
  test::SimulatedDrive drive({data, size});
  try {
    const test::OpenDatabase database(drive, FileAccess::read_only);
    database.file.check([] {});
    for (const auto& [name, catalog] : database.file.committed()) {
      for (const auto& [table_name, table] : catalog.tables()) {
        for (size_t column = 0; column < table->columns().size(); ++column) {
          table->statistics(column);
          table->sample(column);
        }
      }
    }
  } catch (const Error& error) {
    if (error.message().find("simulated") == std::string::npos) std::abort();
  }
  return 0;
}
