#pragma once

#include <map>

#include "runtime/io/csv/layout.h"
#include "runtime/io/file/column_matcher.h"

namespace tenon::engine {

// From the evidence of surveys to types, with a notice for each guess. Files are typed together, as if they
// were one.
class ColumnTyper {
 public:
  // Notices call the files `name`.
  ColumnTyper(QueryContext& query, std::string name, const CsvOptions& options)
      : query_(query), name_(std::move(name)), options_(options) {}

  // Takes the layout's evidence. The layout stays where it is until finish().
  void add(CsvLayout& layout);
  // Gives the columns of all layouts their types.
  void finish();

 private:
  // The little that is kept of each file's evidence.
  struct Summary {
    ColumnStatistics statistics(Type type, Spelling spelling) const;

    size_t place;  // Among the matcher's names.
    bool has_empty, has_null_marker, has_value;
    IntegerRange integers[2], days;
  };
  struct File {
    CsvLayout* layout;
    std::vector<Summary> columns;
  };

  QueryContext& query_;
  std::string name_;
  const CsvOptions& options_;
  ColumnMatcher matcher_;
  // By the delimiter, since another one suggests another country's spellings.
  std::map<char, std::vector<ColumnEvidence>> pooled_;
  std::vector<File> files_;
};

// Gives the layout the options' declared columns.
void declare_columns(const CsvOptions& options, CsvLayout& layout);

}  // namespace tenon::engine
