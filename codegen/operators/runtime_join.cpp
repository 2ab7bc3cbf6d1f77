#include "codegen/operators/translators.h"
#include "runtime/error.h"

namespace tenon::engine {

StreamPtr stream_runtime_join(Translator&, const Join&, const ColumnSet&) {
  throw Error(sqlstate::feature_not_supported, "this join algorithm is not supported");
}

}  // namespace tenon::engine
