// The thin layer under the Python package. No call holds the GIL while it waits for the engine.
#include <nanobind/nanobind.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "frontend/api/tenon.h"
#include "runtime/io/arrow/c_data.h"

namespace nb = nanobind;

namespace tenon {
namespace {

using Unlocked = nb::call_guard<nb::gil_scoped_release>;
constexpr const char* capsule_name = "arrow_array_stream";

// Dates and times are integers here, and numerics and intervals text. The Python layer converts them.
nb::object value_at(const RowBatch& batch, size_t row, size_t column, ColumnType type) {
  if (batch.is_null(row, column)) return nb::none();
  switch (type) {
    case ColumnType::boolean: return nb::bool_(batch.get_bool(row, column));
    case ColumnType::real:
    case ColumnType::double_precision: return nb::float_(batch.get_double(row, column));
    case ColumnType::text: return nb::cast(batch.get_string(row, column));
    case ColumnType::bytea:
      return nb::bytes(batch.get_string(row, column).data(), batch.get_string(row, column).size());
    case ColumnType::numeric:
    case ColumnType::interval: return nb::cast(batch.text(row, column));
    default: return nb::int_(batch.get_int64(row, column));
  }
}

// One list for each column, or None after the last batch.
std::optional<nb::list> next_columns(Result& result) {
  const RowBatch* batch = nullptr;
  {
    const nb::gil_scoped_release unlocked;
    batch = result.next();
  }
  if (batch == nullptr) return {};
  nb::list columns;
  for (size_t column = 0; column < result.columns().size(); ++column) {
    nb::list values;
    for (size_t row = 0; row < batch->size(); ++row)
      values.append(value_at(*batch, row, column, result.columns()[column].type));
    columns.append(values);
  }
  return columns;
}

Result execute(Connection& connection, const std::string& sql, const nb::list& values) {
  std::vector<Parameter> parameters;
  for (const nb::handle value : values) {
    Parameter& parameter = parameters.emplace_back(nullptr);
    if (nb::isinstance<nb::bool_>(value))
      parameter = nb::cast<bool>(value);
    else if (nb::isinstance<nb::int_>(value))
      parameter = nb::cast<int64_t>(value);
    else if (nb::isinstance<nb::float_>(value))
      parameter = nb::cast<double>(value);
    else if (nb::isinstance<nb::tuple>(value))
      parameter = TypedValue{nb::cast<ColumnType>(value[0]), nb::cast<std::string>(value[1])};
    else if (!value.is_none())
      parameter = nb::cast<std::string>(value);
  }
  const nb::gil_scoped_release unlocked;
  return connection.execute(sql, parameters);
}

nb::capsule export_arrow(Result& result) {
  auto* stream = new engine::Owned<ArrowArrayStream>;
  std::move(result).export_arrow(*stream);
  return {stream, capsule_name,
          [](void* done) noexcept { delete static_cast<engine::Owned<ArrowArrayStream>*>(done); }};
}

// A result may outlive the interpreter's lock, and holds the handlers.
std::shared_ptr<nb::object> shared(nb::object object) {
  return {new nb::object(std::move(object)), [](nb::object* done) {
            if (!nb::is_alive()) return;
            const nb::gil_scoped_acquire locked;
            delete done;
          }};
}

void set_handlers(Connection& connection, nb::object on_progress, nb::object on_notice) {
  connection.on_progress([handler = shared(std::move(on_progress))](const Progress& progress) {
    const nb::gil_scoped_acquire locked;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    nb::list estimates;
    for (const auto& [value, low, high] : progress.estimates)
      estimates.append(nb::make_tuple(value, low, high));
    if (!handler->is_none()) (*handler)(progress.fraction, estimates);
  });
  connection.on_notice([handler = shared(std::move(on_notice))](std::string_view text) {
    const nb::gil_scoped_acquire locked;
    (*handler)(text);
  });
}

void translate(const std::exception_ptr& failure, void* /*payload*/) {
  try {
    std::rethrow_exception(failure);
  } catch (const Error& error) {
    const nb::bytes message(error.message().data(), error.message().size());
    const nb::object raised = nb::module_::import_("tenon.errors")
                                  .attr("error_for")(error.code(), message.attr("decode")("utf-8", "replace"),
                                                     error.hint(), error.position());
    PyErr_SetObject(raised.type().ptr(), raised.ptr());
  }
}

}  // namespace
}  // namespace tenon

NB_MODULE(_native, module) {
  using namespace tenon;
  nb::set_leak_warnings(false);
  nb::register_exception_translator(translate);
  module.def("version", version);
  nb::enum_<ColumnType>(module, "ColumnType")
      .value("numeric", ColumnType::numeric)
      .value("bytea", ColumnType::bytea)
      .value("date", ColumnType::date)
      .value("time", ColumnType::time)
      .value("timestamp", ColumnType::timestamp)
      .value("timestamptz", ColumnType::timestamptz)
      .value("interval", ColumnType::interval);
  nb::class_<Database>(module, "Database").def(nb::init<>());
  nb::class_<Result>(module, "Result")
      .def("columns",
           [](const Result& result) {
             std::vector<std::pair<std::string, std::string>> columns;
             for (const ResultColumn& column : result.columns())
               columns.emplace_back(column.name, column.type_name);
             return columns;
           })
      .def("rows_affected", &Result::rows_affected)
      .def("next_columns", next_columns)
      .def("export_arrow", export_arrow);
  nb::class_<Connection>(module, "Connection")
      .def(nb::init<const Database&>())
      .def("execute", execute)
      .def("set", &Connection::set, Unlocked())
      .def("cancel", &Connection::cancel)
      .def("set_handlers", set_handlers, nb::arg().none(), nb::arg())
      .def("create_table_from_arrow",
           [](Connection& connection, const std::string& name, const nb::capsule& capsule) {
             auto* stream = static_cast<ArrowArrayStream*>(PyCapsule_GetPointer(capsule.ptr(), capsule_name));
             if (stream == nullptr) throw nb::python_error();
             const nb::gil_scoped_release unlocked;
             connection.create_table_from_arrow(name, *stream);
           });
}
