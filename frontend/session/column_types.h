#pragma once

#include <utility>

#include "frontend/api/tenon.h"
#include "runtime/types/type.h"

// The engine's types as the public header names them.
namespace tenon::engine {

inline constexpr std::pair<TypeId, ColumnType> column_types[] = {
    {TypeId::boolean, ColumnType::boolean},
    {TypeId::smallint, ColumnType::smallint},
    {TypeId::integer, ColumnType::integer},
    {TypeId::bigint, ColumnType::bigint},
    {TypeId::real, ColumnType::real},
    {TypeId::double_precision, ColumnType::double_precision},
    {TypeId::numeric, ColumnType::numeric},
    {TypeId::text, ColumnType::text},
    {TypeId::bytea, ColumnType::bytea},
    {TypeId::date, ColumnType::date},
    {TypeId::time, ColumnType::time},
    {TypeId::timestamp, ColumnType::timestamp},
    {TypeId::timestamptz, ColumnType::timestamptz},
    {TypeId::interval, ColumnType::interval},
    {TypeId::list, ColumnType::list},
    {TypeId::structure, ColumnType::structure},
    {TypeId::map, ColumnType::map},
    {TypeId::json, ColumnType::json},
    {TypeId::uuid, ColumnType::uuid}};

// A type that the public header lacks is read in its text form.
constexpr ColumnType column_type_of(TypeId type) {
  for (const auto& [own, shown] : column_types) {
    if (own == type) return shown;
  }
  return ColumnType::text;
}

inline ResultColumn describe_column(const std::string& name, Type type) {
  ResultColumn column{name, column_type_of(type.id), type.name()};
  for (const StructField& field : type.fields())
    column.children.push_back(describe_column(field.name, field.type));
  return column;
}

constexpr TypeId type_id_of(ColumnType type) {
  for (const auto& [own, shown] : column_types) {
    if (shown == type) return own;
  }
  return TypeId::text;
}

}  // namespace tenon::engine
