// Digests and hashes.
#include <md5.h>
#include <sha1.h>
#include <sha2.h>
#include <xxhash.h>

#include <array>

#include "runtime/functions/definition.h"
#include "runtime/text/type_text.h"

namespace tenon::engine {
namespace {

using enum TypeId;

const uint8_t* octets_of(Text bytes) {
  return reinterpret_cast<const uint8_t*>(bytes.data());
}

template <class Context, size_t Size, auto Begin, auto Add, auto Finish>
std::string digest_of(Text bytes) {
  Context context;
  Begin(&context);
  Add(&context, octets_of(bytes), bytes.size());
  std::string digest(Size, '\0');
  Finish(reinterpret_cast<uint8_t*>(digest.data()), &context);
  return digest;
}

constexpr auto md5_of = digest_of<MD5_CTX, MD5_DIGEST_LENGTH, MD5Init, MD5Update, MD5Final>;
constexpr auto sha1_of = digest_of<SHA1_CTX, SHA1_DIGEST_LENGTH, SHA1Init, SHA1Update, SHA1Final>;
constexpr auto sha256_of = digest_of<SHA2_CTX, SHA256_DIGEST_LENGTH, SHA256Init, SHA256Update, SHA256Final>;
constexpr auto sha384_of = digest_of<SHA2_CTX, SHA384_DIGEST_LENGTH, SHA384Init, SHA384Update, SHA384Final>;
constexpr auto sha512_of = digest_of<SHA2_CTX, SHA512_DIGEST_LENGTH, SHA512Init, SHA512Update, SHA512Final>;

// libmd lacks SHA-224. It is SHA-256, begun with the low halves of the words that begin SHA-384, and cut
// short.
void begin_sha224(SHA2_CTX* context) {
  SHA2_CTX wide;
  SHA384Init(&wide);
  SHA256Init(context);
  for (size_t i = 0; i < std::size(wide.state.st64); ++i)
    context->state.st32[i] = static_cast<uint32_t>(wide.state.st64[i]);
}

std::string sha224_of(Text bytes) {
  return digest_of<SHA2_CTX, SHA256_DIGEST_LENGTH, begin_sha224, SHA256Update, SHA256Final>(bytes).substr(
      0, 224 / 8);
}

template <auto Digest>
std::string hex_digest(Text bytes) {
  std::string digits;
  append_hex(digits, Digest(bytes));
  return digits;
}

template <auto Digest>
std::vector<Overload> in_hexadecimal() {
  return {overload({text}, text, hex_digest<Digest>, Failure::never),
          overload({bytea}, text, hex_digest<Digest>, Failure::never)};
}

// PostgreSQL takes only bytes, and so reads a quoted literal as them. DuckDB's result holds for a text.
template <auto Digest>
std::vector<Overload> in_kind() {
  const Overload of_bytes = overload({bytea}, bytea, Digest, Failure::never);
  const Overload of_text = overload({text}, text, hex_digest<Digest>, Failure::never);
  return {of_bytes, {{text}, text, [=](const CallSite& site) {
                       if (site.arguments[0].type.id != unknown) return of_text.make(site);
                       auto function = of_bytes.make(site);
                       function->argument_types = {bytea};
                       return function;
                     }}};
}

template <class T>
uint64_t hash_of_bits(const T& value, uint64_t seed = 0) {
  return XXH3_64bits_withSeed(&value, sizeof value, seed);
}

// An exact number hashes alike in every type that holds it.
uint64_t hash_of_value(Type type, const Cell& cell) {
  if (cell.is_null || (!type.is_integer() && type.id != numeric)) return hash(type.physical(), cell);
  Int128 digits = cell.integer(type.physical());
  unsigned scale = type.scale;
  for (; scale > 0 && digits % 10 == 0; --scale) digits /= 10;
  const auto narrow = static_cast<int64_t>(digits);
  return narrow == digits ? hash_of_bits(narrow, scale) : hash_of_bits(digits, scale);
}

std::shared_ptr<ScalarFunction> make_hash(const CallSite& site) {
  auto function = make_function(
      bigint,
      [types = site.types](const Cell* a, Arena&) {
        uint64_t result = hash_of_value(types[0], a[0]);
        for (size_t i = 1; i < types.size(); ++i)
          result = hash_of_bits(std::array{result, hash_of_value(types[i], a[i])});
        return Cell::of(result >> 1);
      },
      Failure::never);
  function->strict = site.types.size() == 1;
  return function;
}

}  // namespace

void add_digests(FunctionList& list) {
  list.section = "Bytes, encodings and digests";
  list.add("md5", "The MD5 digest, in hexadecimal.", in_hexadecimal<md5_of>());
  list.add("sha1", "The SHA-1 digest, in hexadecimal.", in_hexadecimal<sha1_of>());
  list.add("sha256",
           "The SHA-256 digest: a bytea for a bytea or a quoted literal, and hexadecimal digits for a text.",
           in_kind<sha256_of>());
  list.add("sha224", "The same by SHA-224.", in_kind<sha224_of>());
  list.add("sha384", "The same by SHA-384.", in_kind<sha384_of>());
  list.add("sha512", "The same by SHA-512.", in_kind<sha512_of>());
  list.add(
      "hash",
      "A well-spread integer that is not negative, for samples and test data. It is the same in every run, "
      "but may change between releases. Among several arguments, NULL counts as a value.",
      {{{any_type}, bigint, make_hash, true}});
  mark_costly(list, {"md5", "sha"});
}

}  // namespace tenon::engine
