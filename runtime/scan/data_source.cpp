#include "runtime/scan/data_source.h"

#include "runtime/base/error.h"

namespace tenon::engine {

StreamPtr DataSource::look_up(OperatorContext&, const std::vector<size_t>&, StreamPtr,
                              std::vector<size_t>) const {
  throw Error(sqlstate::internal_error, "\"" + name() + "\" has no index");
}

}  // namespace tenon::engine
