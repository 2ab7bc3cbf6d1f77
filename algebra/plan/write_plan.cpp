#include <unordered_map>

#include "algebra/expressions/lambda.h"
#include "algebra/plan/plan_json.h"
#include "algebra/plan/written_members.h"
#include "runtime/base/error.h"
#include "runtime/text/type_text.h"

namespace tenon::engine {
namespace {

using Json = nlohmann::json;

class PlanWriter {
 public:
  Json write_all(const Plan& plan) {
    Json result = write(plan);
    result.update(tables_);
    Json& columns = result["columns"] = Json::array();
    for (uint32_t id = 0; id < plan.pool->end_id(); ++id)
      columns.push_back({{"name", plan.pool->at(id)->name}, {"type", write(plan.pool->at(id)->type)}});
    return result;
  }

 private:
  struct Members {
    PlanWriter& writer;
    Json object = Json::object();

    void operator()(std::string_view name, const auto& member) { object[name] = writer.write(member); }
    void defines(std::string_view name, const auto& member) { (*this)(name, member); }
  };

  template <class T>
  Json write(const T& item) {
    if constexpr (std::is_arithmetic_v<T> || std::is_enum_v<T> || std::is_same_v<T, std::string>) {
      return item;
    } else {
      Members members{*this};
      visit_members(const_cast<T&>(item), members);
      return std::move(members.object);
    }
  }
  template <class T>
  Json write(const std::vector<T>& items) {
    Json list = Json::array();
    for (const T& item : items) list.push_back(write(item));
    return list;
  }
  template <class T>
  Json write(const std::optional<T>& item) {
    return item ? write(*item) : Json();
  }
  template <class... T>
  Json write(const std::variant<T...>& item) {
    return std::visit([this](const auto& held) { return Json::object({{held.label, this->write(held)}}); },
                      item);
  }

  static Json write(Type type) {
    Json result = Json::array({traits_of(type.id).name, type.precision, type.scale, type.max_length});
    for (const StructField& field : type.fields())
      result.push_back(Json::array({field.name, write(field.type)}));
    return result;
  }
  static Json write(Column column) { return column == nullptr ? Json() : Json(column->id); }

  // What JSON cannot hold exactly is written as its bytes.
  static Json write(const Value& value) {
    const Type type = value.type();
    const Cell& cell = value.cell();
    Json result{{"type", write(type)}};
    if (value.is_null()) return result;
    if (type.fits_int64()) {
      result["integer"] = static_cast<int64_t>(cell.integer(type.physical()));
    } else if (type.id == TypeId::text) {
      result["text"] = cell.string().view();
    } else {
      std::string hex;
      append_hex(hex, type.has_bytes_elsewhere()
                          ? cell.string().view()
                          : std::string_view(reinterpret_cast<const char*>(cell.bytes), type.width()));
      result["bytes"] = std::move(hex);
    }
    return result;
  }

  Json write(const OperatorPtr& node) {
    Json result;
    for_each_type(static_cast<OperatorTypes*>(nullptr), [&]<class T>(T*) {
      if (node->is<T>()) result = write(node->as<T>());
    });
    result["operator"] = node->name();
    result["estimated_rows"] = node->estimated_rows;
    result["inputs"] = write(node->inputs);
    if (node->is<Scan>()) result["promises"] = promises_of(node->as<Scan>());
    return result;
  }

  // The item's position in `table`, to which `describe` adds it once.
  Json position_in(const char* table, const void* item, const std::function<Json()>& describe) {
    if (item == nullptr) return {};
    if (!positions_.contains(item)) {
      Json entry = describe();
      positions_[item] = tables_[table].size();
      tables_[table].push_back(std::move(entry));
    }
    return positions_.at(item);
  }

  Json write_origin(const auto& function) {
    if (function.origin == nullptr)
      throw Error(sqlstate::internal_error, "the registry did not make the function " + function.name);
    return write(function.origin->request);
  }

  Json write(const ExpressionPtr& expression) {
    return position_in("expressions", expression.get(), [&] { return write(*expression); });
  }
  Json write(const std::shared_ptr<const std::vector<Value>>& list) {
    return position_in("lists", list.get(), [&] { return write(*list); });
  }
  Json write(const ScalarFunctionPtr& function) {
    return position_in("functions", function.get(), [&] {
      const Lambda* lambda = lambda_of(*function);
      return lambda != nullptr ? Json{{"lambda", write(*lambda)}} : write_origin(*function);
    });
  }
  Json write(const AggregateFunctionPtr& function) {
    return position_in("aggregates", function.get(), [&] { return write_origin(*function); });
  }
  Json write(const std::shared_ptr<SharedPlan>& plan) {
    return position_in("shared_plans", plan.get(), [&] { return write(*plan); });
  }
  Json write(const std::shared_ptr<const DataSource>& source) {
    return position_in("sources", source.get(), [&] {
      return source->address ? Json{{"files", write(*source->address)}} : Json{{"table", source->name()}};
    });
  }

  Json tables_ = Json::object();
  std::unordered_map<const void*, size_t> positions_;
};

}  // namespace

Json promises_of(const Scan& scan) {
  const DataSource& source = *scan.source;
  const SourceAbilities abilities = source.abilities();
  Json columns = Json::array();
  for (const auto& [column, index] : scan.columns) {
    if (index == ScanRequest::row_id) continue;
    if (index >= source.column_count()) return {};
    const ColumnStatistics statistics = source.statistics(index);
    columns.push_back({{"name", source.column_at(index).name},
                       {"type", source.column_at(index).type.name()},
                       {"may_be_null", statistics.may_be_null},
                       {"ascending", statistics.ascending},
                       {"ascii", statistics.ascii},
                       {"unique", statistics.unique}});
    if (statistics.range) columns.back()["range"] = {statistics.range->min, statistics.range->max};
  }
  return {{"columns", std::move(columns)},
          {"keys", source.unique_keys()},
          {"hash_indexes", abilities.hash_indexes}};
}

std::string write_plan(const Plan& plan) {
  try {
    return PlanWriter().write_all(plan).dump();
  } catch (const Json::exception& error) {
    throw Error(sqlstate::internal_error, std::string("cannot write the plan: ") + error.what());
  }
}

}  // namespace tenon::engine
