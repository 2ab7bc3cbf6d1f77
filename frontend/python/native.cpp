// The thin layer under the Python package. No call holds the GIL while it waits for the engine.
#include <nanobind/nanobind.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>
#include <pthread.h>

#include <utility>

#include "frontend/api/tenon.h"
#include "frontend/python/cluster.h"
#include "frontend/python/functions.h"
#include "frontend/python/interpreter.h"
#include "frontend/python/values.h"

namespace tenon::python {
namespace {

struct HeldResult {
  explicit HeldResult(Result given) : result(std::make_unique<Result>(std::move(given))) {}
  HeldResult(HeldResult&&) = default;
  ~HeldResult() {
    if (result != nullptr) drop(std::move(result));
  }

  std::unique_ptr<Result> result;
};

// One list for each column, or None after the last batch. The Python layer lets one thread in at a time.
std::optional<nb::list> next_columns(HeldResult& held) {
  const RowBatch* batch = nullptr;
  {
    const Unlocked unlocked;
    batch = held.result->next();
  }
  if (batch == nullptr) return {};
  const std::vector<ResultColumn>& described = held.result->columns();
  nb::list columns;
  for (size_t column = 0; column < described.size(); ++column) {
    nb::list values;
    for (size_t row = 0; row < batch->size(); ++row)
      values.append(value_at(*batch, row, column, described[column]));
    columns.append(values);
  }
  return columns;
}

template <class Statement>
HeldResult execute(Connection& connection, const Statement& statement, const nb::list& values) {
  std::vector<Parameter> parameters;
  for (const nb::handle value : values) parameters.push_back(parameter_of(value));
  const Unlocked unlocked;
  return HeldResult(connection.execute(statement, parameters));
}

nb::capsule export_arrow_schema(const HeldResult& held) {
  auto schema = std::make_unique<Owned<ArrowSchema>>();
  held.result->export_arrow_schema(*schema);
  return capsule_of(std::move(schema), schema_capsule);
}

nb::capsule export_arrow(HeldResult& held) {
  auto stream = std::make_unique<Owned<ArrowArrayStream>>();
  std::move(*held.result).export_arrow(*stream);
  // Some readers keep the GIL while they wait, which would shut out a thread that wants to cancel.
  static const ArrowArrayStream plain = *stream;
  stream->get_next = [](ArrowArrayStream* self, ArrowArray* array) {
    return without_python([&] { return plain.get_next(self, array); });
  };
  stream->release = [](ArrowArrayStream* self) {
    auto moved = std::make_unique<Owned<ArrowArrayStream>>();
    static_cast<ArrowArrayStream&>(*moved) = std::exchange(*self, {});
    moved->release = plain.release;
    drop(std::move(moved));
  };
  return capsule_of(std::move(stream), stream_capsule);
}

// The protocol has the reader take the stream, which marks the capsule as used up.
void take_stream(nb::handle capsule, ArrowArrayStream& out) {
  out = std::exchange(within<ArrowArrayStream>(capsule, stream_capsule), {});
}

void create_table_from_arrow(Connection& connection, const std::string& name, const nb::capsule& capsule) {
  Owned<ArrowArrayStream> stream;
  take_stream(capsule, stream);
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
          !call(handlers.attr("progress"), progress.fraction, estimates, progress.elapsed_ms).is_valid())
        throw_failure(handlers);
    });
  });
  connection.on_notice([kept](std::string_view text) {
    with_python([&, handlers = nb::handle(kept.get())] {
      if (!call(handlers.attr("notice"), decoded(text)).is_valid()) throw_failure(handlers);
    });
  });
}

void find_tables_with(Connection& connection, nb::object object) {
  connection.on_missing_table(
      [kept = shared(std::move(object))](std::string_view name, ArrowArrayStream& rows) {
        with_python([&] {
          const nb::object found = call(kept.get(), decoded(name));
          if (!found.is_valid()) throw HandlerFailure(nb::borrow(nb::python_error().value()));
          if (!found.is_none()) take_stream(found, rows);
        });
      });
}

void translate(const std::exception_ptr& failure, void* error_for) {
  try {
    std::rethrow_exception(failure);
  } catch (const HandlerFailure& error) {
    error.restore();
  } catch (const Error& error) {
    // A daemon thread must end in silence. Python aborts if it finds one printing a traceback as it exits.
    if (CallInProgress::are_ended() && error.code() == "38000" && gettid() != getpid())
      return PyErr_SetNone(PyExc_SystemExit);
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
  nb::module_::import_("atexit").attr("register")(
      nb::cpp_function(CallInProgress::end_all, nb::call_guard<Unlocked>()));
  pthread_atfork(nullptr, nullptr, CallInProgress::forget_others);
  module.def("version", version);
  module.def("keywords", keywords);
  module.def("run_task", run_task);
  nb::enum_<ColumnType>(module, "ColumnType")
      .value("numeric", ColumnType::numeric)
      .value("bytea", ColumnType::bytea)
      .value("date", ColumnType::date)
      .value("time", ColumnType::time)
      .value("timestamp", ColumnType::timestamp)
      .value("timestamptz", ColumnType::timestamptz)
      .value("interval", ColumnType::interval)
      .value("list", ColumnType::list)
      .value("structure", ColumnType::structure)
      .value("map", ColumnType::map)
      .value("uuid", ColumnType::uuid);
  nb::class_<Database>(module, "Database")
      .def(nb::init<>())
      .def("__init__", [](Database* self, const nb::bytes& path, bool is_read_only) {
        const std::string name(path.c_str(), path.size());
        const Unlocked unlocked;
        new (self) Database(name, is_read_only ? Access::read_only : Access::read_write);
      });
  nb::class_<PreparedStatement>(module, "PreparedStatement")
      .def("parameter_count", &PreparedStatement::parameter_count)
      .def("parameter_names", &PreparedStatement::parameter_names);
  nb::class_<HeldResult>(module, "Result")
      .def("columns", [](const HeldResult& held) { return describe(held.result->columns()); })
      .def("rows_affected", [](const HeldResult& held) { return held.result->rows_affected(); })
      .def("next_columns", next_columns)
      .def("export_arrow", export_arrow)
      .def("export_arrow_schema", export_arrow_schema);
  nb::class_<Connection>(module, "Connection")
      .def(nb::init<const Database&>())
      .def("execute", execute<std::string>)
      .def("execute", execute<PreparedStatement>)
      .def("prepare", &Connection::prepare, nb::call_guard<Unlocked>())
      .def("create_function", create_function)
      .def("find_tables_with", find_tables_with)
      .def("set", &Connection::set, nb::call_guard<Unlocked>())
      .def("in_transaction", &Connection::in_transaction)
      .def("cancel", &Connection::cancel)
      .def("use_cluster", use_cluster)
      .def("set_handlers", set_handlers)
      .def("create_table_from_arrow", create_table_from_arrow);
}
