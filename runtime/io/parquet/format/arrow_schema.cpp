#include "runtime/io/parquet/format/arrow_schema.h"

#include "runtime/base/error.h"

namespace tenon::engine::parquet {
namespace {

std::string from_base64(std::string_view text) {
  constexpr std::string_view digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string bytes;
  unsigned pending = 0, bits = 0;
  for (const char digit : text.substr(0, text.find('='))) {
    pending = pending << 6 | (digits.find(digit) & 63);
    if ((bits += 6) >= 8) bytes += static_cast<char>(pending >> (bits -= 8));
  }
  return bytes;
}

// A place in a FlatBuffers message.
struct Place {
  std::string_view message;
  uint64_t offset;

  Place after(int64_t bytes) const { return {message, offset + static_cast<uint64_t>(bytes)}; }
  template <class T>
  T read() const {
    ByteReader reader(message);
    reader.take(offset);
    return reader.take<T>();
  }
  Place follow() const { return after(read<uint32_t>()); }

  // A table begins with the distance back to its list of the fields' offsets.
  std::optional<Place> find_field(int64_t number) const {
    const Place list = after(-int64_t{read<int32_t>()});
    const int64_t entry = 4 + 2 * number;
    const uint16_t distance = entry < list.read<uint16_t>() ? list.after(entry).read<uint16_t>() : 0;
    return distance == 0 ? std::nullopt : std::optional(after(distance));
  }
  Place field(int64_t number) const {
    const std::optional<Place> found = find_field(number);
    if (!found) throw_damaged("a field is missing");
    return *found;
  }
};

// The numbers are those of Arrow's Message.fbs and Schema.fbs.
std::optional<TimeUnit> duration_of(Place column) {
  constexpr uint8_t duration = 18;
  if (column.field(2).read<uint8_t>() != duration) return {};
  const std::optional<Place> unit = column.field(3).follow().find_field(0);
  return unit ? static_cast<TimeUnit>(unit->read<uint16_t>() & 3) : TimeUnit::milliseconds;
}

// Fields may share their children, so the walk is bounded by the leaves that there should be, and by its
// depth.
void add_durations(Place fields, size_t depth, size_t leaves, std::vector<std::optional<TimeUnit>>& units) {
  constexpr size_t deepest = 255;
  for (int64_t i = 1; i <= fields.read<uint32_t>(); ++i) {
    if (units.size() == leaves || depth > deepest) throw_damaged("it has other leaves");
    const Place field = fields.after(4 * i).follow();
    const std::optional<Place> children = field.find_field(5);
    if (children && children->follow().read<uint32_t>() > 0) {
      add_durations(children->follow(), depth + 1, leaves, units);
    } else {
      units.push_back(duration_of(field));
    }
  }
}

}  // namespace

std::vector<std::optional<TimeUnit>> find_durations(std::string_view arrow_schema, size_t leaves) try {
  if (arrow_schema.empty()) return {};
  const std::string message = from_base64(arrow_schema);
  // The length comes first, and since Arrow 0.15 a marker before that.
  const Place start{message, 0};
  const Place root = start.after(start.read<int32_t>() == -1 ? 8 : 4).follow();
  const Place columns = root.field(2).follow().field(1).follow();
  std::vector<std::optional<TimeUnit>> units;
  add_durations(columns, 0, leaves, units);
  if (units.size() != leaves) return {};
  return units;
} catch (const Error&) {
  return {};
}

}  // namespace tenon::engine::parquet
