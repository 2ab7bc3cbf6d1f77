# Clang is the compiler that the tests and benchmarks use. Under pip, CXX names whatever built Python.
if(NOT CMAKE_CXX_COMPILER AND (SKBUILD OR NOT DEFINED ENV{CXX}) AND EXISTS /usr/bin/clang++-19)
  set(CMAKE_C_COMPILER clang-19)
  set(CMAKE_CXX_COMPILER clang++-19)
endif()

# Names the command that installs whatever a build lacks, rather than failing at the first missing piece.
set(missing_headers)
foreach(header absl/time/time.h fast_float/fast_float.h fmt/format.h histedit.h hwy/highway.h md5.h
               isa-l/igzip_lib.h libdeflate.h snappy-c.h lz4.h brotli/decode.h boost/multiprecision/cpp_int.hpp simdjson.h
               nlohmann/json.hpp numa.h re2/re2.h utf8proc.h xxhash.h zlib.h zstd.h llvm-19/llvm/IR/Module.h)
  if(NOT EXISTS ${CMAKE_SYSROOT}/usr/include/${header})
    list(APPEND missing_headers ${header})
  endif()
endforeach()
if(NOT EXISTS /usr/lib/llvm-19/bin/ld.lld)
  list(APPEND missing_headers ld.lld)
endif()
if(missing_headers AND EXISTS /etc/debian_version AND NOT CMAKE_PREFIX_PATH MATCHES "llvm")
  file(STRINGS ${CMAKE_CURRENT_LIST_DIR}/../tools/requirements/debian.txt packages)
  list(JOIN packages " " packages)
  list(JOIN missing_headers ", " missing_headers)
  message(FATAL_ERROR "This system lacks ${missing_headers}. Run:\n  sudo apt-get install ${packages}\n")
endif()
