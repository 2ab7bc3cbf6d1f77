#pragma once

#include <span>
#include <string>
#include <vector>

#include "runtime/io/json/indexer.h"

namespace tenon::engine {

struct JsonFile {
  TextFile text;

  // From the survey.
  bool is_array = false;
  uint64_t rows = 0;
  std::vector<JsonPiece> pieces;
  std::vector<std::string> keys;       // In the order in which they occur.
  std::vector<JsonEvidence> evidence;  // For each key.
  uint64_t skipped_lines = 0, first_skipped = 0;
};

// The pass over all of some files.
void survey_json(QueryContext& query, const JsonOptions& options, std::span<JsonFile> files);

}  // namespace tenon::engine
