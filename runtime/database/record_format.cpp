#include "runtime/database/record_format.h"

#include <algorithm>

#include "runtime/io/parquet/format/bytes.h"

namespace tenon::engine {
namespace {

// Each struct lists its fields once, for writing and for reading.
void fields(auto& io, ExtentAddress& it) {
  io(it.offset, it.size);
  io.fixed(it.checksum);
}
void fields(auto& io, SegmentRecord& it) {
  SegmentFacts& facts = it.facts;
  io(it.address, facts.rows, facts.null_count, facts.stored.min, facts.stored.max, facts.order,
     facts.is_ascii, facts.has_dictionary, facts.bytes);
}
void fields(auto& io, PageRecord::Chunk& it) {
  io(it.rows, it.segments);
}
void fields(auto& io, PageRecord& it) {
  io(it.chunks);
}
void fields(auto& io, StructField& it) {
  io(it.name, it.type);
}
void fields(auto& io, ColumnDefinition& it) {
  io(it.name, it.type, it.not_null);
}
void fields(auto& io, ColumnRules& it) {
  io(it.default_sql, it.identity, it.sequence, it.comment);
}
void fields(auto& io, IndexDefinition& it) {
  io(it.name, it.columns, it.kind, it.method, it.comment);
}
void fields(auto& io, CheckConstraint& it) {
  io(it.name, it.sql, it.columns);
}
void fields(auto& io, ForeignKey& it) {
  io(it.name, it.columns, it.schema, it.table, it.referenced, it.on_delete, it.on_update);
}
void fields(auto& io, SurveyRecord& it) {
  io(it.distinct, it.unique, it.sample);
}
void fields(auto& io, TableRecord& it) {
  TableDefinition& table = it.definition;
  io(table.name, table.columns, table.rules, table.indexes, table.checks, table.foreign_keys, table.comment,
     it.surveyed_rows, it.rows_changed_since, it.surveys, it.pages);
}
void fields(auto& io, ObjectName& it) {
  io(it.place.database, it.place.schema, it.name);
}
void fields(auto& io, View& it) {
  io(it.name, it.sql, it.column_names, it.dependencies, it.comment);
}
void fields(auto& io, Macro& it) {
  io(it.name, it.sql);
}
void fields(auto& io, SequenceRecord& it) {
  Sequence& sequence = it.sequence;
  io(sequence.name, sequence.start, sequence.increment, sequence.least, sequence.greatest, sequence.cycles,
     sequence.is_owned, sequence.comment, it.position.value, it.position.is_used);
}
void fields(auto& io, SchemaRecord& it) {
  io(it.name, it.tables, it.views, it.macros, it.sequences);
}
void fields(auto& io, CatalogRecord& it) {
  io(it.schemas);
}

constexpr Order last_of(Order) {
  return Order::strictly_ascending;
}
constexpr Identity last_of(Identity) {
  return Identity::always;
}
constexpr IndexKind last_of(IndexKind) {
  return IndexKind::primary_key;
}
constexpr IndexMethod last_of(IndexMethod) {
  return IndexMethod::hash;
}
constexpr KeyAction last_of(KeyAction) {
  return KeyAction::set_default;
}

void require(bool condition, std::string_view cause) {
  if (!condition) parquet::throw_damaged(cause);
}

class RecordWriter {
 public:
  void operator()(const auto&... items) { (write(items), ...); }
  void fixed(uint64_t number) { parquet::append_raw(bytes, number); }

  std::string bytes;

 private:
  template <class T>
  void write(const T& item) {
    if constexpr (std::is_same_v<T, int64_t>) {
      parquet::append_zigzag(bytes, item);
    } else if constexpr (std::is_unsigned_v<T> || std::is_enum_v<T>) {
      parquet::append_varint(bytes, static_cast<uint64_t>(item));
    } else {
      fields(*this, const_cast<T&>(item));
    }
  }
  template <class T>
  void write(const std::vector<T>& items) {
    write(items.size());
    for (const T& item : items) write(item);
  }
  void write(const std::string& text) {
    write(text.size());
    bytes += text;
  }
  void write(const Type& type) {
    (*this)(std::string(traits_of(type.id).name), type.precision, type.scale, type.max_length,
            std::vector(type.fields().begin(), type.fields().end()));
  }
};

class RecordReader {
 public:
  explicit RecordReader(std::string_view bytes) : reader_(bytes) {}

  void operator()(auto&... items) { (read(items), ...); }
  void fixed(uint64_t& number) { number = reader_.take<uint64_t>(); }

 private:
  uint64_t up_to(uint64_t most) {
    const uint64_t number = reader_.take_varint();
    require(number <= most, "a number is too large");
    return number;
  }

  template <class T>
  void read(T& item) {
    if constexpr (std::is_same_v<T, int64_t>) {
      item = reader_.take_zigzag();
    } else if constexpr (std::is_unsigned_v<T>) {
      item = static_cast<T>(up_to(std::numeric_limits<T>::max()));
    } else if constexpr (std::is_enum_v<T>) {
      item = static_cast<T>(up_to(static_cast<uint64_t>(last_of(item))));
    } else {
      fields(*this, item);
    }
  }
  template <class T>
  void read(std::vector<T>& items) {
    for (uint64_t left = reader_.take_varint(); left > 0; --left) read(items.emplace_back());
  }
  void read(std::string& text) { text = reader_.take(reader_.take_varint()); }

  void read(Type& type) {
    require(++depth_ <= 2 * max_nesting_depth, "a type is nested too deeply");
    std::string name;
    std::vector<StructField> children;
    (*this)(name, type.precision, type.scale, type.max_length, children);
    --depth_;
    const auto* traits = std::ranges::find(type_traits, name, &TypeTraits::name);
    require(traits != std::end(type_traits), "a type is unknown");
    type.id = traits->id;
    require(type.scale <= type.precision && type.precision <= max_numeric_precision &&
                (type.precision > 0) == (type.id == TypeId::numeric) &&
                (type.id == TypeId::structure ||
                 children.size() == (type.id == TypeId::map ? 2U : type.is_nested())),
            "a type is malformed");
    if (type.is_nested()) type = nested_type(type.id, std::move(children));
  }

  parquet::ByteReader reader_;
  unsigned depth_ = 0;
};

std::string bytes_of(const auto& record) {
  RecordWriter writer;
  writer(record);
  return std::move(writer.bytes);
}

}  // namespace

std::string write_record(const CatalogRecord& record) {
  return bytes_of(record);
}
std::string write_record(const TableRecord& record) {
  return bytes_of(record);
}
std::string write_record(const PageRecord& record) {
  return bytes_of(record);
}

void read_record(std::string_view bytes, CatalogRecord& record) {
  RecordReader{bytes}(record);
  require(std::ranges::count(record.schemas, Place::default_schema, &SchemaRecord::name) == 1,
          "the default schema is missing");
}

void read_record(std::string_view bytes, PageRecord& record) {
  RecordReader{bytes}(record);
  for (const PageRecord::Chunk& chunk : record.chunks) {
    require(chunk.rows > 0 && chunk.rows <= Chunk::max_rows, "a chunk has a wrong length");
    for (const SegmentRecord& segment : chunk.segments)
      require(segment.facts.rows == chunk.rows, "a segment has a wrong length");
  }
}

void read_record(std::string_view bytes, TableRecord& record) {
  RecordReader{bytes}(record);
  const TableDefinition& table = record.definition;
  const size_t width = table.columns.size();
  require(table.rules.size() == width && (record.surveys.empty() || record.surveys.size() == width),
          "a table has a wrong number of columns");
  const auto require_columns = [&](const auto& constraints) {
    for (const auto& constraint : constraints) {
      for (const size_t column : constraint.columns)
        require(column < width, "a constraint names a missing column");
    }
  };
  require_columns(table.indexes);
  require_columns(table.checks);
  require_columns(table.foreign_keys);
  for (const ForeignKey& key : table.foreign_keys)
    require(key.columns.size() == key.referenced.size(), "a foreign key is malformed");
}

SegmentFacts typed_facts(const SegmentRecord& record, Type type) {
  SegmentFacts facts = record.facts;
  facts.type = type;
  const IntegerRange possible = facts.has_dictionary ? IntegerRange{0, INT16_MAX}
                                : type.fits_int64()  ? range_of_width(type.width())
                                                     : all_integers;
  require(facts.rows > 0 && facts.rows <= Chunk::max_rows && facts.null_count <= facts.rows &&
              !is_empty(facts.stored) && intersection(facts.stored, possible) == facts.stored &&
              (!facts.has_dictionary || (type.has_bytes_elsewhere() && facts.stored.min == 0)),
          "a segment is malformed");
  return facts;
}

}  // namespace tenon::engine
