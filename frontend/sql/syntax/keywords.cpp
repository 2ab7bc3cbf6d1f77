#include "frontend/sql/syntax/keywords.h"

#include <algorithm>
#include <unordered_map>

namespace tenon::engine {
namespace {

constexpr std::string_view fully_reserved =
    "all analyse analyze and any array as asc asymmetric both case cast check collate column constraint "
    "create current_catalog current_date current_role current_time current_timestamp current_user default "
    "deferrable desc distinct do else end except false fetch for foreign from grant group having in "
    "initially intersect into lateral leading limit localtime localtimestamp not null offset on only or "
    "order placing primary references returning select session_user some symmetric table then to trailing "
    "true union unique using variadic when where window with";

constexpr std::string_view reserved_but_for_functions =
    "authorization binary collation concurrently cross current_schema freeze full ilike inner is isnull "
    "join left like natural notnull outer overlaps right similar tablesample";

constexpr std::string_view unreserved =
    "add alter anti asof attach begin between bigint boolean by bytea cascade checkpoint commit conflict "
    "copy cube current date deallocate decimal "
    "delete describe detach double drop escape exclude execute exists explain extract filter first following "
    "format "
    "grouping groups if index insert integer interval key last macro matched materialized merge nothing "
    "nulls numeric over "
    "partition pivot "
    "preceding precision prepare qualify range real recursive rename replace reset rollback rollup row rows "
    "savepoint schema semi sequence set "
    "sets show smallint summarize text ties time timestamp timestamptz tolerance truncate try_cast unbounded "
    "unpivot "
    "update vacuum values varchar view within zone";

const std::unordered_map<std::string_view, Reservation>& reservations() {
  static const auto table = [] {
    std::unordered_map<std::string_view, Reservation> words;
    for (const auto word : words_of(fully_reserved)) words[word] = Reservation::full;
    for (const auto word : words_of(reserved_but_for_functions)) words[word] = Reservation::but_for_functions;
    for (const auto word : words_of(unreserved)) words[word] = Reservation::none;
    return words;
  }();
  return table;
}

}  // namespace

Reservation reservation_of(std::string_view word) {
  const auto found = reservations().find(word);
  return found == reservations().end() ? Reservation::none : found->second;
}

std::vector<std::string_view> all_keywords() {
  std::vector<std::string_view> words;
  for (const auto& [word, reservation] : reservations()) words.push_back(word);
  std::sort(words.begin(), words.end());
  return words;
}

std::vector<std::string_view> words_of(std::string_view phrase) {
  std::vector<std::string_view> words;
  for (size_t start = 0; start < phrase.size();) {
    const size_t end = std::min(phrase.find(' ', start), phrase.size());
    words.push_back(phrase.substr(start, end - start));
    start = end + 1;
  }
  return words;
}

}  // namespace tenon::engine
