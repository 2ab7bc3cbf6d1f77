#pragma once

#include <string>
#include <vector>

#include "runtime/catalog/catalog.h"
#include "runtime/database/extent_file.h"

// The records of a database file's catalog. docs/format.md promises their bytes, so a change needs a new
// version.

namespace tenon::engine {

// A segment, as its chunk lists it.
struct SegmentRecord {
  SegmentFacts facts;  // Without its type.
  ExtentAddress address;
};

struct SurveyRecord {
  uint64_t distinct = 0;
  bool unique = false;
  SegmentRecord sample;
};

struct TableRecord {
  TableDefinition definition;
  uint64_t surveyed_rows = 0, rows_changed_since = 0;
  std::vector<SurveyRecord> surveys;
  std::vector<ExtentAddress> pages;
};

// Consecutive chunks of a table.
struct PageRecord {
  struct Chunk {
    uint64_t rows = 0;
    std::vector<SegmentRecord> segments;
  };
  std::vector<Chunk> chunks;
};

struct SequenceRecord {
  Sequence sequence;
  SequencePosition position;
};

struct SchemaRecord {
  std::string name;
  std::vector<ExtentAddress> tables;
  std::vector<View> views;
  std::vector<Macro> macros;
  std::vector<SequenceRecord> sequences;
};

struct CatalogRecord {
  std::vector<SchemaRecord> schemas;
};

std::string write_record(const CatalogRecord& record);
std::string write_record(const TableRecord& record);
std::string write_record(const PageRecord& record);

// These throw bad_file_format for what no writer gives.
void read_record(std::string_view bytes, CatalogRecord& record);
void read_record(std::string_view bytes, TableRecord& record);
void read_record(std::string_view bytes, PageRecord& record);
// Gives a segment its type, and verifies what can be without its values.
SegmentFacts typed_facts(const SegmentRecord& record, Type type);

}  // namespace tenon::engine
