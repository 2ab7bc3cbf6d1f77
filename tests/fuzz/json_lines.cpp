#include "tests/fuzz/support.h"

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  tenon::fuzz::read_and_rewrite(".jsonl", {data, size});
  return 0;
}
