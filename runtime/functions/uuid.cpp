// Making UUIDs, as RFC 9562 lays them out.
#include <unistd.h>

#include <array>
#include <chrono>

#include "runtime/functions/definition.h"

namespace tenon::engine {
namespace {

constexpr size_t uuid_bytes = 16, uuid_version_byte = 6, uuid_variant_byte = 8, uuid_time_bytes = 6;

using UuidBytes = std::array<unsigned char, uuid_bytes>;

// From the system, for a seeded generator would repeat itself in a forked process, and could be foreseen.
UuidBytes random_uuid_bytes() {
  UuidBytes bytes;
  if (getentropy(bytes.data(), bytes.size()) != 0)
    throw Error(sqlstate::io_error, "the system gives no random bytes");
  return bytes;
}

Cell new_uuid(unsigned version, Arena& arena) {
  UuidBytes bytes = random_uuid_bytes();
  if (version == 7) {
    const auto now = std::chrono::system_clock::now().time_since_epoch();
    const int64_t milliseconds = std::chrono::duration_cast<std::chrono::milliseconds>(now).count();
    for (size_t i = 0; i < uuid_time_bytes; ++i)
      bytes[i] = static_cast<unsigned char>(milliseconds >> 8 * (uuid_time_bytes - 1 - i));
  }
  bytes[uuid_version_byte] = static_cast<unsigned char>(version << 4 | (bytes[uuid_version_byte] & 0x0FU));
  bytes[uuid_variant_byte] = static_cast<unsigned char>(0x80U | (bytes[uuid_variant_byte] & 0x3FU));
  return Cell::of(arena.keep(Text(reinterpret_cast<const char*>(bytes.data()), bytes.size())));
}

Overload generating(unsigned version) {
  return {{}, TypeId::uuid, [version](const CallSite&) {
            auto function = make_function(
                TypeId::uuid, [version](const Cell*, Arena& arena) { return new_uuid(version, arena); },
                Failure::never);
            function->is_volatile = true;
            return function;
          }};
}

}  // namespace

void add_uuid_functions(FunctionList& list) {
  list.section = "UUID";
  list.add("gen_random_uuid uuid uuidv4", "A new random UUID at each call.", {generating(4)});
  list.add("uuidv7", "One that starts with the time in milliseconds, so that later ones sort later.",
           {generating(7)});
}

}  // namespace tenon::engine
