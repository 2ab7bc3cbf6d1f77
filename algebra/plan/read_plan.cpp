#include <algorithm>
#include <map>

#include "algebra/expressions/lambda.h"
#include "algebra/plan/plan_json.h"
#include "algebra/plan/written_members.h"
#include "runtime/base/error.h"
#include "runtime/text/type_text.h"

namespace tenon::engine {
namespace {

using Json = nlohmann::json;

[[noreturn]] void throw_unreadable(const std::string& cause) {
  throw Error(sqlstate::data_corrupted, "cannot read the plan: " + cause);
}

class PlanReader {
 public:
  PlanReader(const Json& document, const TableFinder& find_table, QueryContext& query)
      : document_(document), find_table_(find_table), query_(query) {}

  Plan read_all() {
    for (const Json& column : document_.at("columns"))
      pool_->add(column.at("name"), get<Type>(column.at("type")));
    Plan plan(pool_);
    read(document_, plan);
    return plan;
  }

 private:
  struct Members {
    PlanReader& reader;
    const Json& object;

    void operator()(std::string_view name, auto& member) { reader.read(object.at(name), member); }
    void defines(std::string_view name, auto& member) { (*this)(name, member); }
  };

  template <class T>
  T get(const Json& json) {
    T item{};
    read(json, item);
    return item;
  }

  template <class T>
  void read(const Json& json, T& item) {
    if constexpr (std::is_arithmetic_v<T> || std::is_enum_v<T> || std::is_same_v<T, std::string>) {
      json.get_to(item);
    } else {
      Members members{*this, json};
      visit_members(item, members);
    }
  }
  template <class T>
  void read(const Json& json, std::vector<T>& items) {
    for (const Json& item : json) items.push_back(get<T>(item));
  }
  template <class T>
  void read(const Json& json, std::optional<T>& item) {
    if (!json.is_null()) item = get<T>(json);
  }
  template <class... Types>
  void read(const Json& json, std::variant<Types...>& item) {
    if (!(json.contains(Types::label) || ...)) throw_unreadable("unknown case " + json.dump());
    for_each_type(&item, [&]<class T>(T*) {
      if (json.contains(T::label)) item = this->get<T>(json.at(T::label));
    });
  }

  static void read(const Json& json, Type& type) {
    const std::string name = json.at(0);
    const auto* traits = std::ranges::find(type_traits, name, &TypeTraits::name);
    if (traits == std::end(type_traits)) throw_unreadable("unknown type " + name);
    type.id = traits->id;
    json.at(1).get_to(type.precision);
    json.at(2).get_to(type.scale);
    json.at(3).get_to(type.max_length);
    if (!type.is_nested()) return;
    std::vector<StructField> fields;
    for (size_t i = 4; i < json.size(); ++i) {
      json.at(i).at(0).get_to(fields.emplace_back().name);
      read(json.at(i).at(1), fields.back().type);
    }
    if (type.has_elements() && fields.size() != (type.id == TypeId::map ? 2U : 1U))
      throw_unreadable("malformed type " + json.dump());
    type = nested_type(type.id, std::move(fields));
  }
  void read(const Json& json, Column& column) {
    if (json.is_null()) return;
    if (json.get<uint32_t>() >= pool_->end_id()) throw_unreadable("unknown column " + json.dump());
    column = pool_->at(json);
  }

  void read(const Json& json, Value& value) {
    const auto type = get<Type>(json.at("type"));
    std::string bytes = json.value("text", "");
    if (json.contains("bytes") && !try_decode_hex(json.at("bytes").get<std::string>(), bytes))
      throw_unreadable("malformed constant " + json.dump());
    Cell cell;
    if (json.contains("integer")) {
      cell = Cell::of_integer(json.at("integer").get<int64_t>());
    } else if (json.contains("text") || json.contains("bytes")) {
      cell = Cell::of(String(bytes));
      if (!type.has_bytes_elsewhere())
        std::memcpy(cell.bytes, bytes.data(), std::min(bytes.size(), type.width()));
    }
    value = Value(type, cell);
  }

  void read(const Json& json, OperatorPtr& node) {
    const std::string name = json.at("operator");
    for_each_type(static_cast<OperatorTypes*>(nullptr), [&]<class T>(T*) {
      if (name != T::label) return;
      node = make_operator<T>();
      read(json, node->as<T>());
    });
    if (node == nullptr) throw_unreadable("unknown operator " + name);
    read(json.at("estimated_rows"), node->estimated_rows);
    read(json.at("inputs"), node->inputs);
    if (node->is<Scan>() && promises_of(node->as<Scan>()) != json.at("promises")) {
      throw Error(sqlstate::object_not_in_prerequisite_state,
                  "\"" + node->as<Scan>().source->name() + "\" has changed since the plan was made");
    }
  }

  // Sets `item` to the entry of `table` at `position`, which `make` reads once.
  template <class T>
  void find_in(std::string_view table, const Json& position, std::shared_ptr<T>& item, const auto& make) {
    if (position.is_null()) return;
    const auto [place, is_new] = entries_.try_emplace({table, position.get<size_t>()});
    if (is_new) place->second = make(document_.at(table).at(position.get<size_t>()));
    if (place->second == nullptr) throw_unreadable("one of its " + std::string(table) + " holds itself");
    item = std::const_pointer_cast<T>(std::static_pointer_cast<const T>(place->second));
  }
  template <class T>
  void find_in(std::string_view table, const Json& position, std::shared_ptr<T>& item) {
    using Plain = std::remove_const_t<T>;
    find_in(table, position, item,
            [&](const Json& entry) { return std::make_shared<Plain>(get<Plain>(entry)); });
  }
  template <class Origin>
  auto resolve(const Json& json) {
    Origin origin;
    read(json, origin.request);
    return resolve_again(origin);
  }

  void read(const Json& json, ExpressionPtr& expression) { find_in("expressions", json, expression); }
  void read(const Json& json, std::shared_ptr<const std::vector<Value>>& list) {
    find_in("lists", json, list);
  }
  void read(const Json& json, std::shared_ptr<SharedPlan>& plan) { find_in("shared_plans", json, plan); }
  void read(const Json& json, ScalarFunctionPtr& function) {
    find_in("functions", json, function, [&](const Json& entry) {
      return entry.contains("lambda") ? make_lambda_function(get<Lambda>(entry.at("lambda")), pool_)
                                      : resolve<ScalarOrigin>(entry);
    });
  }
  void read(const Json& json, AggregateFunctionPtr& function) {
    find_in("aggregates", json, function, [&](const Json& entry) { return resolve<AggregateOrigin>(entry); });
  }
  void read(const Json& json, std::shared_ptr<const DataSource>& source) {
    find_in("sources", json, source, [&](const Json& entry) -> std::shared_ptr<const DataSource> {
      if (entry.contains("files")) return open_again(query_, get<FileAddress>(entry.at("files")));
      const std::string name = entry.at("table");
      if (auto table = find_table_(name)) return table;
      throw Error(sqlstate::undefined_table, "relation \"" + name + "\" does not exist");
    });
  }

  const Json& document_;
  const TableFinder& find_table_;
  QueryContext& query_;
  std::shared_ptr<ColumnPool> pool_ = std::make_shared<ColumnPool>();
  std::map<std::pair<std::string_view, size_t>, std::shared_ptr<const void>> entries_;
};

}  // namespace

Plan read_plan(std::string_view json, const TableFinder& find_table, QueryContext& query) {
  try {
    const Json document = Json::parse(json);
    return PlanReader(document, find_table, query).read_all();
  } catch (const Json::exception& error) {
    throw_unreadable(error.what());
  }
}

}  // namespace tenon::engine
