// Debian's LLVM calls arc4random(), and that call alone would make the packages need glibc 2.36. This one is
// not exported.
#include <cstdint>
#include <random>

extern "C" uint32_t tenon_arc4random() asm("__wrap_arc4random");

uint32_t tenon_arc4random() {
  return std::random_device()();
}
