// The thin layer under the Python package. No call holds the GIL while it waits for the engine.
#include <nanobind/nanobind.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <utility>

#include "frontend/api/tenon.h"
#include "frontend/python/interpreter.h"
#include "runtime/io/arrow/c_data.h"

namespace tenon::python {
namespace {

using engine::Owned;
constexpr const char* stream_capsule = "arrow_array_stream";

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
    case ColumnType::list:
    case ColumnType::structure:
    case ColumnType::map:
    case ColumnType::json:
    case ColumnType::uuid:
    case ColumnType::numeric:
    case ColumnType::interval: return nb::cast(batch.text(row, column));
    case ColumnType::smallint:
    case ColumnType::integer:
    case ColumnType::bigint:
    case ColumnType::date:
    case ColumnType::time:
    case ColumnType::timestamp:
    case ColumnType::timestamptz: break;
  }
  return nb::int_(batch.get_int64(row, column));
}

// One list for each column, or None after the last batch. The Python layer lets one thread in at a time.
std::optional<nb::list> next_columns(Result& result) {
  const RowBatch* batch = nullptr;
  {
    const Unlocked unlocked;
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
  const Unlocked unlocked;
  return connection.execute(sql, parameters);
}

template <class Structure>
nb::capsule capsule_of(std::unique_ptr<Owned<Structure>> structure, const char* name) {
  return {structure.release(), name,
          [](void* done) noexcept { delete static_cast<Owned<Structure>*>(done); }};
}

nb::capsule export_arrow_schema(const Result& result) {
  auto schema = std::make_unique<Owned<ArrowSchema>>();
  result.export_arrow_schema(*schema);
  return capsule_of(std::move(schema), "arrow_schema");
}

nb::capsule export_arrow(Result& result) {
  auto stream = std::make_unique<Owned<ArrowArrayStream>>();
  std::move(result).export_arrow(*stream);
  // Some readers keep the GIL while they wait, which would shut out a thread that wants to cancel.
  static const auto get_next = stream->get_next;
  stream->get_next = [](ArrowArrayStream* self, ArrowArray* array) {
    return without_python([&] { return get_next(self, array); });
  };
  return capsule_of(std::move(stream), stream_capsule);
}

void create_table_from_arrow(Connection& connection, const std::string& name, const nb::capsule& capsule) {
  auto* given = static_cast<ArrowArrayStream*>(PyCapsule_GetPointer(capsule.ptr(), stream_capsule));
  if (given == nullptr) throw nb::python_error();
  // The protocol has the reader take the stream, which marks the capsule as used up.
  Owned<ArrowArrayStream> stream;
  static_cast<ArrowArrayStream&>(stream) = std::exchange(*given, {});
  const Unlocked unlocked;
  connection.create_table_from_arrow(name, stream);
}

// An exception of Python's, on its way through the engine. Arrow's streams can carry only its text.
class HandlerFailure : public std::exception {
 public:
  explicit HandlerFailure(nb::object raised)
      : text_(std::string("57014: the statement was stopped by ") + Py_TYPE(raised.ptr())->tp_name),
        raised_(shared(std::move(raised))) {}

  const char* what() const noexcept override { return text_.c_str(); }
  void restore() const { PyErr_SetObject(nb::handle(raised_.get()).type().ptr(), raised_.get()); }

 private:
  std::string text_;
  std::shared_ptr<PyObject> raised_;
};

[[noreturn]] void throw_failure(nb::handle handlers) {
  nb::object raised = nb::borrow(nb::python_error().value());
  if (!call(handlers.attr("failed"), raised).is_valid()) PyErr_Clear();
  throw HandlerFailure(std::move(raised));
}

nb::object decoded(std::string_view text) {
  return nb::steal(PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "replace"));
}

// The progress handler is always set, since it also lets Ctrl-C stop the statement.
void set_handlers(Connection& connection, nb::object object) {
  const std::shared_ptr<PyObject> kept = shared(std::move(object));
  connection.on_progress([kept](const Progress& progress) {
    with_python([&, handlers = nb::handle(kept.get())] {
      nb::list estimates;
      for (const auto& [value, low, high] : progress.estimates)
        estimates.append(nb::make_tuple(value, low, high));
      if (or_sleep(PyErr_CheckSignals) != 0 ||
          !call(handlers.attr("progress"), progress.fraction, estimates).is_valid())
        throw_failure(handlers);
    });
  });
  connection.on_notice([kept](std::string_view text) {
    with_python([&, handlers = nb::handle(kept.get())] {
      if (!call(handlers.attr("notice"), decoded(text)).is_valid()) throw_failure(handlers);
    });
  });
}

void translate(const std::exception_ptr& failure, void* error_for) {
  try {
    std::rethrow_exception(failure);
  } catch (const HandlerFailure& error) {
    error.restore();
  } catch (const Error& error) {
    const nb::object raised = call(static_cast<PyObject*>(error_for), error.code(), decoded(error.message()),
                                   decoded(error.hint()), error.position());
    if (raised.is_valid()) PyErr_SetObject(raised.type().ptr(), raised.ptr());
  }
}

}  // namespace
}  // namespace tenon::python

NB_MODULE(_native, module) {
  using namespace tenon;
  using namespace tenon::python;
  nb::set_leak_warnings(false);
  nb::object error_for = nb::module_::import_("tenon.errors").attr("error_for");
  nb::register_exception_translator(translate, error_for.release().ptr());
  // Daemon threads may still be in statements, which must not outlive the library's static objects.
  Py_AtExit(shut_down);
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
      .def("export_arrow", export_arrow)
      .def("export_arrow_schema", export_arrow_schema);
  nb::class_<Connection>(module, "Connection")
      .def(nb::init<const Database&>())
      .def("execute", execute)
      .def("set", &Connection::set, nb::call_guard<Unlocked>())
      .def("cancel", &Connection::cancel)
      .def("set_handlers", set_handlers)
      .def("create_table_from_arrow", create_table_from_arrow);
}
